"""An ARMA model at one point, with its mean and scale fitted to a series."""

import numpy as np
from scipy.signal import lfilter
from scipy.stats import norm

from .._typing import Array
from ..inputs._series import Series
from ._cleaning import deterministic_terms
from ._prediction import StateSpace, generalised_least_squares
from ._process import Process

_N_FORECAST_PATHS = 20_000


class FittedARMA:
    """What prediction and simulation need from a fit."""

    def __init__(
        self, process: Process, point: Array, trend: str, series: Series, robust: bool
    ) -> None:
        self.process, self.point, self.trend, self.series = (
            process,
            point,
            trend,
            series,
        )
        self.ar, self.ma = np.split(point, [process.order[0]])
        self.system = StateSpace.of(self.ar, self.ma, process.stationary)
        design = deterministic_terms(trend, np.arange(len(series.values)), series.exog)
        fit = generalised_least_squares(self.system, series.values, design, robust)
        self.residuals = fit.residuals
        self.coefficients, self.standard_errors = fit.coefficients, fit.standard_errors
        self.scale = process.law.scale_of(fit.residuals)
        self.deviation = float(np.sqrt(np.mean(fit.residuals**2)))

    def _predict(
        self, values: Array, exog: Array, first: int = 0
    ) -> tuple[Array, Array]:
        periods = first + np.arange(len(values))
        mean = deterministic_terms(self.trend, periods, exog) @ self.coefficients
        predictions, variances = self.system.filter((values - mean)[:, None])
        return mean + predictions[:, 0], variances

    def predict(self, series: Series) -> Array:
        first = series.start_within(self.series)
        if first is not None or self.trend != "ct":
            return self._predict(series.values, series.exog, first or 0)[0]
        # Nothing says where on the trend these rows lie. The first is taken to follow
        # the fitted sample, and their level is then estimated from the earlier rows.
        first = len(self.series.values)
        predictions, variances = self._predict(series.values, series.exog, first)
        ones = np.where(series.observed, 1.0, np.nan)
        unexplained = 1 - self.system.filter(ones[:, None])[0][:, 0]
        weights = np.nan_to_num(ones * unexplained / variances)
        moment = np.cumsum(weights * np.nan_to_num(series.values - predictions))
        level = moment / np.maximum(np.cumsum(weights * unexplained), 1e-300)
        return predictions + unexplained * np.append(0, level[:-1])

    def forecast(self, exog: Array) -> tuple[Array, Array]:
        """Forecasts, and their variances in units of the shocks' variance."""
        values = np.append(self.series.values, np.full(len(exog), np.nan))
        predictions, variances = self._predict(
            values, np.vstack([self.series.exog, exog])
        )
        return predictions[-len(exog) :], variances[-len(exog) :]

    def interval(self, exog: Array, alpha: float, rng: np.random.Generator) -> Array:
        centre, variances = self.forecast(exog)
        shares = [alpha / 2, 1 - alpha / 2]
        if self.process.law.is_normal:
            offsets = self.deviation * np.sqrt(variances)[:, None] * norm.ppf(shares)
        else:
            shocks = self.process.law.draw(rng, (len(exog), _N_FORECAST_PATHS))
            paths = lfilter(
                np.append(1, self.ma), np.append(1, -self.ar), shocks, axis=0
            )
            offsets = self.scale * np.quantile(paths, shares, axis=1).T
        return centre[:, None] + offsets
