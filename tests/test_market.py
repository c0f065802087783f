import numpy as np
import pandas as pd
import pytest
from support import congested

import redispatch as rd


def with_units(study, **columns):
    return study.replace(units=rd.read_units(pd.DataFrame(columns), study.grid))


def test_the_triangle_clears_at_a_price_of_34(triangle):
    np.testing.assert_allclose(triangle.schedule.mean, [140, 40, 10], atol=1e-5)
    # The deviation is shared in inverse proportion to the quadratic costs.
    np.testing.assert_allclose(triangle.schedule.std, 122.4**0.5 * np.array([0.4, 0.4, 0.2]), 1e-5)


@pytest.mark.parametrize("seed", range(6))
def test_the_schedule_balances_and_keeps_its_margins(seed):
    case, study = congested(seed, linear=seed % 2)
    total = study.schedule.coefficients.sum() + study.forecast.power.coefficients.sum()
    np.testing.assert_allclose(total, [case["bus"][:, [2, 4]].sum(), *[0] * 6], atol=1e-9)
    mean, margin = study.schedule.mean, 20**0.5 * study.schedule.std
    assert (mean - margin > -1e-6).all() and (mean + margin < case["gen"][:, 8] + 1e-6).all()


def test_a_grid_with_no_congestion_needs_no_redispatch(triangle):
    result = rd.solve(triangle.replace(grid=triangle.grid.with_ratings({1: 999, 2: 999})))
    assert (result.status, result.expected_cost, len(result.iterations)) == ("secure", 0, 1)


def test_a_given_schedule_is_kept_and_the_market_fills_the_rest(triangle):
    study = with_units(triangle, row=[1], schedule=[100], participation=[0])
    np.testing.assert_allclose(study.schedule.mean, [100, 200 / 3, 70 / 3], atol=1e-5)
    assert study.schedule.std[1] == 0


def test_a_schedule_that_does_not_balance_is_refused(triangle):
    with pytest.raises(rd.InputError, match="does not balance. It is 10 MW below"):
        rd.solve(with_units(triangle, row=[1, 2, 3], schedule=[100, 40, 40]))


def test_a_deviation_that_no_unit_can_follow_is_infeasible(triangle):
    with pytest.raises(rd.InfeasibleError, match="No market schedule exists"):
        rd.solve(triangle.replace(epsilon=1e-4))
