"""An ARIMA model at one point, with its mean and scale fitted to a series."""

from functools import cached_property

import numpy as np
from scipy.signal import lfilter

from .._base._exogeneity import Exogeneity, series_exogeneity
from .._typing import Array, RandomState
from ..inputs._series import Series
from ._cleaning import deterministic_terms
from ._prediction import DIFFUSE, StateSpace, generalised_least_squares
from ._process import Process
from ._space import Order


class FittedARMA:
    """What prediction and simulation need from a fit. ``series`` is as it was given."""

    def __init__(
        self,
        process: Process,
        order: Order,
        point: Array,
        trend: str,
        series: Series,
        robust: bool,
    ) -> None:
        self.process, self.trend, self.series = process, trend, series
        self.ar, self.ma = order.polynomials(point)
        self.differencing = order.differencing
        self.n_lost = len(self.differencing) - 1
        self.system = StateSpace.of(
            self.ar, self.ma, process.stationary, self.differencing
        )
        # Differencing leaves the level free. Taking it out keeps the filter's start from mattering.
        self.level = series.values[0] if self.n_lost else 0.0
        self.exog_level = (
            series.exog[0] if self.n_lost else np.zeros(series.exog.shape[1])
        )
        fit = generalised_least_squares(
            self.system,
            series.values - self.level,
            self.design(series.exog),
            self.n_lost,
            robust,
        )
        self.coefficients, self.standard_errors = fit.coefficients, fit.standard_errors
        self.covariance, self.residuals = fit.covariance, fit.residuals
        self._regression = fit
        self.scale = process.law.scale_of(fit.residuals)
        self.deviation = float(np.sqrt(np.mean(fit.residuals**2)))

    @cached_property
    def exogeneity(self) -> Exogeneity:
        series = self.series
        fit = self._regression
        return series_exogeneity(
            series.exog_names, series.exog, fit.periods, fit.residuals, fit.design
        )

    def design(self, exog: Array, first: int = 0) -> Array:
        """The trend, summed up as often as the series is differenced, and the regressors."""
        periods = first - self.n_lost + np.arange(len(exog))
        trend = deterministic_terms(self.trend, periods, exog[:, :0])
        if self.n_lost and trend.size:
            trend = lfilter([1.0], self.differencing, trend, axis=0)
        return np.hstack([trend, exog - self.exog_level])

    def _predict(self, values: Array, exog: Array, first: int) -> tuple[Array, Array]:
        mean = self.level + self.design(exog, first) @ self.coefficients
        predictions, variances = self.system.filter((values - mean)[:, None])
        return mean + predictions[:, 0], variances

    def predict(self, series: Series, first: int | None) -> tuple[Array, Array]:
        """One-step predictions, and which rows follow enough others to have a real one.

        ``first`` is the period of the fitted series at which this one starts, if known.
        """
        place = len(self.series.values) if first is None else first
        predictions, variances = self._predict(series.values, series.exog, place)
        is_real = (variances < DIFFUSE / 1e3) | (not self.n_lost)
        if first is not None or self.trend != "ct" or self.n_lost:
            return predictions, is_real
        # Nothing says where on the trend these rows lie. The first is taken to follow
        # the fitted sample, and their level is then estimated from the earlier rows.
        ones = np.where(series.observed, 1.0, np.nan)
        unexplained = 1 - self.system.filter(ones[:, None])[0][:, 0]
        weights = np.nan_to_num(ones * unexplained / variances)
        moment = np.cumsum(weights * np.nan_to_num(series.values - predictions))
        level = moment / np.maximum(np.cumsum(weights * unexplained), 1e-300)
        return predictions + unexplained * np.append(0, level[:-1]), is_real

    def forecast(self, exog: Array) -> tuple[Array, Array, Array]:
        """Forecasts, their variances, and what the estimated mean adds to those.

        Variances are in units of the shocks' variance.
        """
        steps, design = len(exog), self.design(np.vstack([self.series.exog, exog]))
        values = np.append(self.series.values - self.level, np.full(steps, np.nan))
        predictions, variances = self.system.filter(np.column_stack([values, design]))
        new = (design - predictions[:, 1:])[-steps:]
        centre = self.level + predictions[-steps:, 0] + new @ self.coefficients
        return centre, variances[-steps:], ((new @ self.covariance) * new).sum(axis=1)

    def propagate(self, shocks: Array) -> Array:
        """The effect on the series of shocks of shape (steps, n_paths)."""
        recursion = np.convolve(np.append(1, -self.ar), self.differencing)
        return lfilter(np.append(1, self.ma), recursion, shocks, axis=0)

    def sample(
        self, exog: Array, n_series: int | None, random_state: RandomState
    ) -> Array:
        """New series. Differenced ones start with the fitted series' first values."""
        point, n_lost = np.append(self.ar, self.ma), min(self.n_lost, len(exog))
        noise = self.scale * self.process.sample(
            point, len(exog), n_series, random_state
        )
        mean = self.level + self.design(exog) @ self.coefficients
        if n_lost:
            start = self.series.interpolated().values[:n_lost] - mean[:n_lost]
            noise[..., :n_lost] = np.convolve(start, self.differencing)[:n_lost]
            noise = lfilter([1.0], self.differencing, noise)
        return mean + noise
