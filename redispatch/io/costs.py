"""Generation costs as the convex quadratics that the programs need."""

import warnings

import numpy as np

from redispatch.columns import Array
from redispatch.errors import InputError, InputWarning, few

DEFAULT = (0.01, 40.0)

#: Nothing; polynomial coefficients, the highest first; or (MW, cost) points, a row each.
Curve = Array | None


def _fit(power: Array, cost: Array) -> tuple[Array, float]:
    """Return the least-squares convex quadratic's two terms, and its worst relative error."""
    fit = np.polynomial.Polynomial.fit(power, cost, 2)
    if fit.coef[2] < 1e-9 * np.ptp(cost):
        fit = np.polynomial.Polynomial.fit(power, cost, 1)
    terms = np.r_[fit.convert().coef, 0, 0][[2, 1]]
    return terms, float(np.abs(fit(power) - cost).max() / max(np.ptp(cost), 1e-12))


def quadratics(curves: list[Curve], ranges: Array, names: list[str], source: str) -> Array:
    """Return each generator's quadratic and linear term, and say where they are approximate.

    ``ranges`` has each generator's least and greatest output, as a row.
    """
    terms, missing, errors = np.zeros((len(curves), 2)), [], {}
    for at, (curve, name) in enumerate(zip(curves, names, strict=True)):
        if curve is None:
            terms[at] = DEFAULT
            missing.append(name)
        elif not (np.abs(curve) < 1e15).all():
            raise InputError(f"{source}: the cost of {name} is not a finite number of usual size.")
        elif curve.ndim == 2:
            if len(curve) < 2 or (np.diff(curve[:, 0]) <= 0).any():
                raise InputError(
                    f"{source}: the cost of {name} needs points in rising order of MW."
                )
            power = np.linspace(curve[0, 0], curve[-1, 0], 101)
            terms[at], errors[name] = _fit(power, np.interp(power, *curve.T))
        elif curve[:-3].any():
            if not 0 < ranges[at, 1] - ranges[at, 0] < 1e9 or len(curve) > 10:
                raise InputError(f"{source}: the cost of {name} has too high a degree. Use 2.")
            power = np.linspace(ranges[at, 0], ranges[at, 1], 101)
            terms[at], errors[name] = _fit(power, np.polyval(curve, power))
        else:
            terms[at] = np.r_[0, 0, 0, curve][-3:-1]
        if terms[at, 0] < 0:
            raise InputError(
                f"{source}: the cost of {name} is concave. Set its quadratic term to 0 or more."
            )
    if missing:
        message = (
            f"{source} has no cost for {few(missing)}. "
            f"Each gets {DEFAULT[0]} p^2 + {DEFAULT[1]:g} p."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    if errors:
        message = (
            f"{source}: the piecewise linear or higher-degree costs of {few(list(errors))} are "
            "each approximated by the least-squares convex quadratic. The largest error is "
            f"{max(errors.values()):.1%} of a curve's span."
        )
        warnings.warn(message, InputWarning, stacklevel=4)
    return terms
