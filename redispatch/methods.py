"""The one entry point to every method."""

from numbers import Integral
from time import perf_counter
from typing import Any

import numpy as np

from redispatch import montecarlo, solvers
from redispatch.errors import InputError
from redispatch.program import solve_program
from redispatch.reference import solve_written_out
from redispatch.result import Critical, Iteration, Overload, Result
from redispatch.screening import Violations
from redispatch.secure import Search
from redispatch.study import Study

METHODS = ("pce", "deterministic", "monte-carlo")
CHECKS = ("certified", "sampled")
FORMULATIONS = {"fast": solve_program, "written-out": solve_written_out}
MAX_SAMPLES = 10_000_000


def require_choice(name: str, value: object, choices: Any) -> None:
    """Fail unless ``value`` is one of ``choices``."""
    if value not in list(choices):
        raise InputError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def require_sampling(samples: int, seed: int) -> None:
    """Fail unless these can draw samples."""
    if not (isinstance(samples, Integral) and 1 <= samples <= MAX_SAMPLES):
        raise InputError(
            f"samples must be a whole number from 1 to {MAX_SAMPLES}, not {samples!r}."
        )
    if not (isinstance(seed, Integral) and seed >= 0):
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}.")


def solve(
    study: Study,
    *,
    method: str = "pce",
    check: str = "certified",
    solver: str = "clarabel",
    samples: int = 10_000,
    seed: int = 0,
    formulation: str = "fast",
    progress: bool = False,
) -> Result:
    """Find the cheapest (N-1)-secure redispatch.

    If there is none, the result has ``status == "insecure"`` and the least total overload.

    Args:
        study: The problem.
        method: ``"pce"`` for an affine policy, ``"deterministic"`` for one answer at the mean
            forecast, or ``"monte-carlo"`` for one answer per sample.
        check: ``"certified"`` holds every flow's margin under every outage, and adds many
            constraints a round. ``"sampled"`` is the paper's loop, one outage a round:
            Algorithm 2, or Algorithm 1 where nothing is uncertain.
        solver: ``"clarabel"``, ``"mosek"``, or another solver that CVXPY knows.
        samples: How many samples the sampled check and Monte Carlo draw.
        seed: Their seed.
        formulation: ``"fast"``, or ``"written-out"`` for the program as the paper writes it.
        progress: Show a progress bar on standard error.

    Raises:
        InputError: An argument cannot be used.
        InfeasibleError: The generators cannot balance the grid, whatever the flows.
        SolverError: The solver is unavailable, or its answer failed the check.
    """
    require_choice("method", method, METHODS)
    require_choice("check", check, CHECKS)
    require_choice("formulation", formulation, FORMULATIONS)
    require_sampling(samples, seed)
    solvers.require(solver)

    start = perf_counter()
    study = study.at_mean() if method == "deterministic" else study
    basis, found = study.forecast.power.basis, dict[str, Any]()
    if method == "monte-carlo":
        values = basis.sample(samples, seed)
        actions, secure = montecarlo.simulate(study, values, solver, progress)
        overloads = montecarlo.worst_overloads(study, values[:, ~secure], actions[:, ~secure])
        cost, status = float(study._actions.costs(actions).mean()), bool(secure.all())
        found.update(_values=values, insecure_samples=tuple(np.flatnonzero(~secure).tolist()))
    else:
        search = Search(study, solver, check == "sampled", program=FORMULATIONS[formulation])
        if check == "sampled" and study.forecast.power._values.shape[1] > 1:
            search.values = basis.sample(samples, seed)
        actions, overloads = search.run()
        cost, status = study._actions.expected_cost(actions), not len(overloads)
        found.update(iterations=tuple(_iteration(study, *each) for each in search.rounds))
    return Result(
        study=study,
        status="secure" if status else "insecure",
        method=method,
        check=check,
        solver=solver.lower(),
        samples=int(samples),
        seed=int(seed),
        expected_cost=cost,
        cost_lower_bound=cost,
        _actions=actions,
        _overloads=_overloads(study, overloads),
        seconds=perf_counter() - start,
        **found,
    )


def _iteration(study: Study, cost: float, critical: Violations) -> Iteration:
    """Group pairs, which come the worst first, by their outage."""
    groups: dict[int, list[int]] = {}
    for at, outage in enumerate(critical.outage.tolist()):
        groups.setdefault(outage, []).append(at)
    rows, share = study.grid.branches.row[critical.branch], critical.share
    return Iteration(
        cost,
        tuple(
            Critical(
                study._outages.row(outage),
                tuple(rows[at].tolist()),
                float(critical.violation[at[0]]),
                None if np.isnan(share[at[0]]) else float(share[at].max()),
            )
            for outage, at in groups.items()
        ),
    )


def _overloads(study: Study, worst: Violations) -> tuple[Overload, ...]:
    """List overloads, the largest first, rounded up so that adding them to the limits suffices."""
    worst = worst[np.argsort(-worst.excess.round(8), kind="stable")]
    rows, mw = study.grid.branches.row[worst.branch], np.ceil(worst.excess * 1e4) / 1e4
    return tuple(
        Overload(study._outages.row(outage), int(row), float(excess))
        for outage, row, excess in zip(worst.outage, rows, mw, strict=True)
    )
