"""Maximum likelihood for a series: standardising it, and the way back to its units."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._regressors import check_full_rank, rounding_of
from ..inputs._series import Series, check_length
from ._likelihood import Likelihood
from ._optimise import Maxima, maximise
from ._process import windows


@dataclass(frozen=True)
class Standardised:
    """The series and its regressors in units that suit the optimiser.

    ``regressors`` begins with a column of ones if there is an intercept.
    """

    values: Array
    regressors: Array
    centre: float
    spread: float
    exog_centre: Array
    exog_spread: Array
    has_intercept: bool

    @classmethod
    def of(cls, series: Series, has_intercept: bool) -> "Standardised":
        seen = series.observed
        known, exog = series.values[seen], series.exog[seen]
        centre = float(np.median(known)) if has_intercept else 0.0
        changes = np.abs(np.diff(known))
        spread = float(np.median(changes[changes > 0]))
        exog_centre = exog.mean(axis=0) if has_intercept else np.zeros(exog.shape[1])
        exog_spread = np.abs(exog - exog_centre).max(axis=0)
        exog_spread[exog_spread <= 1e-14 * np.abs(exog_centre)] = np.inf
        regressors = (series.exog - exog_centre) / exog_spread
        if has_intercept:
            regressors = np.column_stack([np.ones(len(seen)), regressors])
        if series.exog_names:
            names = ["const"] * has_intercept + series.exog_names
            rounding = np.append([0] * has_intercept, rounding_of(exog) / exog_spread)
            check_full_rank(regressors[seen], names, rounding)
        values = (series.values - centre) / spread
        return cls(
            values, regressors, centre, spread, exog_centre, exog_spread, has_intercept
        )

    def check_regressors(self, periods: Array) -> None:
        """They must not be collinear in the periods that have a residual."""
        if n_exog := len(self.exog_spread):
            names = ["const"] * self.has_intercept + ["exog"] * n_exog
            check_full_rank(self.regressors[periods], names)


def check_enough(
    series: Series, n_coefficients: int, n_terms: int, remedy: str
) -> None:
    """A few more complete windows than there are parameters."""
    needed = 2 * n_coefficients + n_terms + 5
    available = int(series.observed.sum())
    if n_coefficients < available < len(series.values):
        available = len(windows(series.values, n_coefficients)[1]) + n_coefficients
    check_length(
        available, needed, f"a model with {n_coefficients} coefficient(s)", remedy
    )


@dataclass(frozen=True)
class Estimate:
    """The maxima for one order, with the way back to the units of the data."""

    data: Standardised
    likelihood: Likelihood
    maxima: Maxima
    #: The period of each residual.
    periods: Array

    @classmethod
    def of(
        cls,
        data: Standardised,
        order: tuple[int, int],
        df: float | None,
        maxima: Maxima | None = None,
    ) -> "Estimate":
        """Maximises the likelihood, unless its ``maxima`` are known."""
        rows, starts = windows(data.values, sum(order))
        periods = starts + order[0]
        likelihood = Likelihood(rows, data.regressors[periods], order)
        data.check_regressors(periods)
        return cls(data, likelihood, maxima or maximise(likelihood, df), periods)

    @property
    def log_likelihoods(self) -> Array:
        return self.maxima.values - self.likelihood.n_rows * np.log(self.data.spread)

    @property
    def exog_units(self) -> Array:
        return self.data.spread / self.data.exog_spread

    def unpack(self, index: int = 0) -> tuple[Array, float, Array, float, float]:
        """Dynamics, intercept, coefficients of exog, scale and df at one maximum."""
        data, theta = self.data, self.maxima.theta[index]
        (r, _), p = self.likelihood.order, self.likelihood.n_dynamic
        exog = theta[p + data.has_intercept : -2] * self.exog_units
        intercept = 0.0
        if data.has_intercept:
            level = data.centre * (1 - theta[:r].sum()) * (1 - theta[r:p].sum())
            intercept = float(data.spread * theta[p] + level - exog @ data.exog_centre)
        scale, df = np.exp(theta[-2:]).tolist()
        return theta[:p].copy(), intercept, exog, data.spread * scale, df

    def local_maxima(self) -> list[dict[str, Any]]:
        """All of them in the units of the data, highest first."""
        found = []
        for index, height in enumerate(self.log_likelihoods.tolist()):
            dynamics, _, exog, scale, df = self.unpack(index)
            params = np.append(dynamics, exog)
            found.append(
                {"params": params, "scale": scale, "df": df, "log_likelihood": height}
            )
        return found
