"""Wind and solar forecasts as Beta expansions: section III-B and Algorithm 3 of the paper."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import betaincinv

from redispatch.chaos import Basis, Expansion, std
from redispatch.columns import Array, Columns
from redispatch.errors import InputError, InputWarning

CORRELATION = {"wind": 0.6, "solar": 0.85}
CURTAIL_SHARE = 0.2
CURTAIL_PRICE = 100.0
SHAPE_BOUNDS = np.log([1e-2, 1e9])
POOR_FIT = 0.05  # of the distance between the two quantiles


@dataclass(frozen=True, eq=False)
class Plants(Columns):
    """Renewable plants: the forecast in MW, and the limit and cost of curtailing each."""

    noun = "plant"
    name: Array
    bus: Array
    kind: Array
    mean: Array
    q05: Array
    q95: Array
    min: Array
    max: Array
    curtail_max: Array
    curtail_cost_quadratic: Array
    curtail_cost_linear: Array

    @property
    def uncertain(self) -> Array:
        """Whether each plant has any spread, and so a germ."""
        return self.q95 > self.q05


def beta_summary(alpha: Array, beta: Array) -> Array:
    """Return the mean and the 5% and 95% quantiles of Beta laws on [0, 1]."""
    return np.array(
        [alpha / (alpha + beta), betaincinv(alpha, beta, 0.05), betaincinv(alpha, beta, 0.95)]
    )


def beta_std(alpha: Array, beta: Array) -> Array:
    """Return the standard deviation of Beta laws on [0, 1]."""
    return np.sqrt(alpha * beta / (alpha + beta + 1)) / (alpha + beta)


def fit_beta(mean: float, q05: float, q95: float) -> tuple[float, float]:
    """Return the Beta law on [0, 1] nearest to a mean and two quantiles: equation (13).

    Each quantile of the law is paired with its own datum; the paper's formula crosses them.
    """

    def mismatch(log_shape: Array) -> Array:
        alpha, beta = np.exp(np.clip(log_shape, *SHAPE_BOUNDS))
        return (beta_summary(alpha, beta) - [mean, q05, q95]) / (q95 - q05)

    # Start from the law with this mean and the spread of a Gaussian with these quantiles.
    centre = np.clip(mean, 1e-6, 1 - 1e-6)
    size = max(centre * (1 - centre) / ((q95 - q05) / 3.29) ** 2 - 1, 0.5)
    start = np.clip(np.log([centre * size, (1 - centre) * size]), *(SHAPE_BOUNDS + [0.1, -0.1]))
    alpha, beta = np.exp(np.clip(least_squares(mismatch, start, method="lm").x, *SHAPE_BOUNDS))
    return float(alpha), float(beta)


def cholesky(correlation: Array) -> Array:
    """Return a lower triangular factor, which unlike NumPy's exists at a correlation of 1 too.

    A plant that the earlier ones already determine leaves its own column empty.
    """
    factor = np.zeros_like(correlation, dtype=float)
    for j in range(len(factor)):
        rest = correlation[j:, j] - factor[j:, :j] @ factor[j, :j]
        if rest[0] > 1e-10:
            factor[j:, j] = rest / np.sqrt(rest[0])
    return factor


def correlation_by_kind(kinds: Array, within: Mapping[str, float]) -> Array:
    """Return the matrix with one correlation within each kind, and none across kinds."""
    matrix = (kinds[:, None] == kinds) * np.array([within.get(kind, 0.0) for kind in kinds])
    np.fill_diagonal(matrix, 1.0)
    return matrix


@dataclass(frozen=True, eq=False, repr=False)
class Forecast:
    """The plants and the law of their output. Get one from :func:`~redispatch.read_forecast`.

    Attributes:
        plants: The forecast table, as read-only columns and as ``plants.table``.
        power: What the plants can produce, in MW: the paper's :math:`P_R^\\bullet`.
    """

    plants: Plants
    power: Expansion

    @property
    def correlation(self) -> pd.DataFrame:
        """The correlation between plants that the expansion has, the paper's E."""
        scaled = self._standardised()
        matrix = scaled @ scaled.T
        np.fill_diagonal(matrix, 1.0)
        return pd.DataFrame(matrix, self.power.labels, self.power.labels)

    @property
    def fits(self) -> pd.DataFrame:
        """Each uncertain plant's ``alpha`` and ``beta``, and its worst mismatch ``error_mw``."""
        plants, basis = self.plants[self.plants.uncertain], self.power.basis
        fitted = plants.min + (plants.max - plants.min) * beta_summary(basis.alpha, basis.beta)
        error = np.abs(fitted - [plants.mean, plants.q05, plants.q95]).max(axis=0)
        columns = {"alpha": basis.alpha, "beta": basis.beta, "error_mw": error}
        return pd.DataFrame(columns, pd.Index(plants.name, name="plant"))

    def variance_shares(self, quantities: Expansion, by: str = "plant") -> pd.DataFrame:
        """Return each plant's, or with ``by="kind"`` each kind's, share in each variance.

        A quantity is a weighted sum of the plants' deviations. A plant's share is the covariance
        of its term with the whole, over the variance. Shares add up to 1 and do not depend on the
        plants' order. A plant that offsets the others has a negative share, and a certain
        quantity has shares of 0. Perfectly correlated plants cannot be told apart, and get equal
        shares.
        """
        if by not in ("plant", "kind"):
            raise InputError(f"Variance shares go by 'plant' or 'kind', not by {by!r}.")
        if not isinstance(quantities, Expansion) or (
            quantities._values.shape[1] != self.power._values.shape[1]
        ):
            raise InputError("Variance shares need expansions from a 'pce' result of this study.")
        scaled, rows = self._standardised(), quantities._values[:, 1:]
        terms = (rows @ np.linalg.pinv(scaled, rcond=1e-8)) * (rows @ scaled.T)
        variance = np.sum(rows**2, axis=1, keepdims=True)
        shares = terms / np.where(variance > 1e-10, variance, np.inf)
        table = pd.DataFrame(shares, quantities.labels, self.power.labels)
        if by == "plant":
            return table
        return table.T.groupby(pd.Index(self.plants.kind, name="kind")).sum().T

    def _standardised(self) -> Array:
        spread = std(self.power._values)
        return self.power._values[:, 1:] / np.where(spread > 0, spread, 1)[:, None]

    def _basis_values(self, realised: Mapping[str, float]) -> Array:
        """Return the values of the basis at which the plants produce ``realised`` MW."""
        given = pd.Series(realised, dtype=float)
        self.plants.position(given.index)
        power = given.reindex(self.plants.name).to_numpy()
        if not np.isfinite(power).all():
            missing = self.plants.name[~np.isfinite(power)][0]
            raise InputError(f"The realised forecast has no number for plant {missing}.")
        mean, mixing = self.power._values[:, 0], self.power._values[:, 1:]
        values = np.linalg.pinv(mixing, rcond=1e-10) @ (power - mean)
        missed = np.abs(mean + mixing @ values - power)
        if missed.max(initial=0) > 1e-3:
            raise InputError(
                f"The forecast rules out this output of plant {self.plants.name[missed.argmax()]}, "
                "since it was taken as certain or as perfectly correlated, so the policy has no "
                "answer to it. Solve again with a forecast that allows it."
            )
        return np.r_[1.0, values]

    def _certain(self, power: Array) -> "Forecast":
        """Return the forecast in which the plants produce exactly ``power``."""
        plants = replace(self.plants, mean=power, q05=power, q95=power)
        basis = Basis(np.zeros(0), np.zeros(0))
        return Forecast(plants, Expansion(power[:, None], self.power.labels, basis))

    def __repr__(self) -> str:
        return f"Forecast({len(self.plants)} plants, {self.plants.mean.sum():g} MW expected)"


def expand(plants: Plants, correlation: Array) -> Forecast:
    """Fit a Beta law to each plant and mix the germs to the given correlation: Algorithm 3."""
    some = plants[plants.uncertain]
    width = some.max - some.min
    data = (np.array([some.mean, some.q05, some.q95]) - some.min) / width
    alpha, beta = np.array([fit_beta(*column) for column in data.T]).reshape(-1, 2).T
    mixing = cholesky(correlation[np.ix_(plants.uncertain, plants.uncertain)])

    coefficients = np.zeros((len(plants), 1 + len(some)))
    coefficients[:, 0] = plants.mean
    coefficients[plants.uncertain, 1:] = (width * beta_std(alpha, beta))[:, None] * mixing
    labels = pd.Index(plants.name, name="plant")
    forecast = Forecast(plants, Expansion(coefficients, labels, Basis(alpha, beta)))

    error = forecast.fits["error_mw"]
    for name, mw in error[error > POOR_FIT * (some.q95 - some.q05)].items():
        message = (
            f"The best Beta fit for plant {name} misses its mean or a quantile by {mw:.3g} MW."
        )
        warnings.warn(message, InputWarning, stacklevel=3)
    return forecast


def no_forecast() -> Forecast:
    """Return the forecast of a grid with no plants."""
    text, number = np.zeros(0, str), np.zeros(0)
    return expand(Plants(text, np.zeros(0, int), text, *[number] * 8), np.zeros((0, 0)))
