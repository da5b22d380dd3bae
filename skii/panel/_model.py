"""A panel autoregression at one point, with its effects and scales fitted to the data."""

from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri, stdtrit

from .._random import ErrorLaw
from .._typing import Array
from ..exceptions import _quiet
from ..inputs._panel import Panel
from ._design import Design
from ._effects import PeriodEffects

_N_FORECAST_PATHS, _MAX_FLOATS = 20_000, 40_000_000


class FittedPanel:
    """y_it = a_i + sum_j ar_j y_{i,t-j} + x_it' b + d_t + e_it, with the d_t centred.

    ``panel`` is in the order that results are reported in; ``order`` takes it to the
    order of ``design``. Without a ``law``, shocks are drawn from the residuals.
    """

    def __init__(
        self,
        panel: Panel,
        order: Array,
        design: Design,
        ar: Array,
        law: ErrorLaw | None,
        coefficients: Array,
    ) -> None:
        self.panel, self.ar, self.law, p = panel, ar, law, len(ar)
        lagged, back = design.lagged(panel.values[order]), np.argsort(order)
        outcome = lagged[0] - np.tensordot(ar, lagged[1:], 1)
        self.coefficients = coefficients
        outcome = outcome - np.tensordot(coefficients, design.exog, 1)
        residuals = design.regression.without_effects(outcome)[back]
        self.period_effects = np.zeros(design.n_periods)
        if design.time_effects:
            self.period_effects[p:] = design.regression.period_effects(outcome)[0]
        self.used, self.counts = design.pairs[back], design.pairs.sum(axis=1)[back]
        totals = np.where(design.pairs, outcome - self.period_effects[p:], 0).sum(
            axis=1
        )
        self.intercepts, self.residuals = totals[back] / self.counts, residuals
        pooled = np.sqrt((residuals**2).sum() / design.regression.n_free)
        self.deviations = np.full(design.n_units, pooled)
        self.dof = np.full(design.n_units, design.regression.n_free)
        if design.free_scale:
            self.dof = self.counts - 1
            self.deviations = np.sqrt((residuals**2).sum(axis=1) / self.dof)
        correction = np.sqrt(self.counts.sum() / design.regression.n_free)
        self.scale = (law or ErrorLaw()).scale_of(correction * residuals[self.used])
        self.unit_scales = self.scale * self.deviations / pooled
        self.mean = float(np.nanmean(panel.values))
        # Unit intercepts are shrunk toward their mean by the share of their spread
        # that is noise; at a unit root, where they are zero, that is nearly all.
        noise = pooled**2
        spread = np.var(self.intercepts) - noise * np.mean(1 / self.counts)
        self.prior_count = noise / max(spread, 1e-6 * noise)
        self.effects = PeriodEffects(
            self.period_effects[p:], design.pairs.sum(axis=0) > 0, pooled
        )

    def _drive(self, exog: Array) -> Array:
        return np.tensordot(self.coefficients, exog, 1)

    def _own_drive(self) -> tuple[Array, Array]:
        """Of the fitted periods, without and with stand-ins for regressors that are unknown."""
        drive = self._drive(self.panel.exog)
        filled = np.where(
            np.isnan(drive), np.nanmean(drive, axis=1, keepdims=True), drive
        )
        return drive, filled

    def _step(self, values: Array, t: int) -> Array:
        """The lags' term in period t. A unit's first value stands in for earlier ones."""
        total, lag = np.zeros(len(values)), np.full(len(values), np.nan)
        for j, coefficient in enumerate(self.ar, start=1):
            if j <= t:
                lag = np.where(np.isnan(values[:, t - j]), lag, values[:, t - j])
            total += coefficient * lag
        return total

    def predict(
        self, panel: Panel, periods: Array | None, rule: str, has_history: bool
    ) -> Array:
        """One-step predictions, learning each unit's intercept from its earlier rows.

        If ``periods`` place its periods among the fitted ones, they get their period effects,
        which after the fit are those of ``rule``. With ``has_history``, earlier fitted rows count.
        """
        values, drive = panel.values, self._drive(panel.exog)
        usual = float(np.nanmean(self._drive(self.panel.exog)))
        filled = np.where(np.isnan(drive), usual, drive)
        if periods is not None:
            if has_history and periods[periods >= 0][0] > 0:
                values, drive, filled = self._with_history(panel, periods, usual)
                places = np.arange(values.shape[1])
            else:
                places = periods
                periods = None
            n_new = max(places.max() + 1 - len(self.period_effects), 0)
            effects = np.append(self.period_effects, self.effects.ahead(rule, n_new))
            drive = drive + effects[places]
            filled = filled + effects[places]
        predictions, known = np.empty(values.shape), values.copy()
        total = np.full(len(values), self.prior_count * self.intercepts.mean())
        count, p = np.full(len(values), self.prior_count), len(self.ar)
        for t in range(values.shape[1]):
            step = total / count + self._step(known, t) + filled[:, t]
            predictions[:, t] = np.where(np.isnan(step), self.mean, step)
            if t >= p:
                surprise = (
                    values[:, t] - values[:, t - p : t] @ self.ar[::-1] - drive[:, t]
                )
                total += np.nan_to_num(surprise)
                count += ~np.isnan(surprise)
            known[:, t] = np.where(np.isnan(values[:, t]), step, values[:, t])
        return predictions if periods is None else predictions[:, periods]

    def _with_history(self, panel: Panel, periods: Array, usual: float) -> list[Array]:
        fitted, is_known = self.panel, periods >= 0
        rows, own = panel.shared_units(fitted)
        n_past = min(periods[is_known][0], fitted.values.shape[1])
        layers = np.full((3, len(panel.units), periods.max() + 1), np.nan)
        layers[:, rows, :n_past] = np.array([fitted.values, *self._own_drive()])[
            :, own, :n_past
        ]
        drive = self._drive(panel.exog_after(fitted, periods))
        layers[:, :, periods[is_known]] = np.array([panel.values, drive, drive])[
            :, :, is_known
        ]
        return [layers[0], layers[1], np.where(np.isnan(layers[2]), usual, layers[2])]

    def forecast(self, exog: Array, rule: str) -> tuple[Array, Array]:
        """Forecasts after the last period, and how far ahead each is for its unit."""
        steps = exog.shape[2]
        values = np.pad(self.panel.values, [(0, 0), (0, steps)], constant_values=np.nan)
        weight = self.counts / (self.counts + self.prior_count)
        intercepts = weight * self.intercepts + (1 - weight) * self.intercepts.mean()
        future = self._drive(exog) + self.effects.ahead(rule, steps)
        past = self._own_drive()[1] + self.period_effects
        drive = np.hstack([past, future]) + intercepts[:, None]
        ahead = np.zeros(values.shape, dtype=int)
        for t in range(1, values.shape[1]):
            unknown = np.isnan(values[:, t])
            values[unknown, t] = (self._step(values, t) + drive[:, t])[unknown]
            ahead[:, t] = unknown * (ahead[:, t - 1] + 1)
        return values[:, -steps:], ahead[:, -steps:]

    def _draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self.law is not None:
            return self.law.draw(rng, shape)
        pool = (self.residuals / np.maximum(self.deviations[:, None], 1e-300))[
            self.used
        ]
        return rng.choice(pool / pool.std(), shape)

    def interval(
        self, exog: Array, rule: str, alpha: float, rng: np.random.Generator
    ) -> Array:
        """Shape (n_units, steps, 2). The error of each unit's intercept is included."""
        (centre, ahead), recursion = self.forecast(exog, rule), np.append(1, -self.ar)
        count = min(_N_FORECAST_PATHS, _MAX_FLOATS // ahead.max())
        errors = lfilter(
            [1.0],
            recursion,
            self._draw(rng, (count, ahead.max() + 1))[:, 1:],
        )
        offsets = np.quantile(errors, [alpha / 2, 1 - alpha / 2], axis=0).T[ahead - 1]
        powers = lfilter([1.0], recursion, np.eye(1, ahead.max())[0])
        linear, squared = np.cumsum(powers)[ahead - 1], np.cumsum(powers**2)[ahead - 1]
        inflation = 1 + linear**2 / squared / (self.counts + self.prior_count)[:, None]
        shared = self.effects.variances(rule, powers[: centre.shape[1]])
        inflation += shared / squared / self.deviations[:, None] ** 2
        spread = self.unit_scales[:, None] * np.sqrt(inflation)
        # A scale that rests on few residuals widens the interval, as t does the normal.
        spread *= (stdtrit(self.dof, 1 - alpha / 2) / ndtri(1 - alpha / 2))[:, None]
        return centre[..., None] + spread[..., None] * offsets

    def widened(
        self,
        ends: Array,
        exog: Array,
        rule: str,
        alpha: float,
        inside: Array,
        model_at: Callable[[Array], "FittedPanel"],
    ) -> Array:
        """The ``ends`` of :meth:`interval`, plus the forecasts' variance over points of the set."""
        # Rounded sums, and then the coefficients, give an order that no machine can change.
        order = np.lexsort([*inside.T, inside.sum(axis=1).round(9)])
        inside = inside[order[np.linspace(0, len(inside) - 1, 15).astype(int)]]
        with _quiet():
            centre = self.forecast(exog, rule)[0]
            moments = np.zeros((2, *centre.shape))
            for point in inside:
                gap = model_at(point).forecast(exog, rule)[0] - centre
                moments += gap / len(inside), gap**2 / len(inside)
        spread = np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0))
        centre = centre[..., None]
        return centre + [-1, 1] * np.hypot(
            ends - centre, ndtri(alpha / 2) * spread[..., None]
        )

    def sample(self, rng: np.random.Generator, n_panels: int) -> Array:
        """New panels that start from each unit's first observations."""
        values, p = self.panel.values, len(self.ar)
        drive = np.nan_to_num(self._drive(self.panel.exog)) + self.intercepts[:, None]
        shocks = self.unit_scales[:, None] * self._draw(rng, (n_panels, *values.shape))
        panels = drive + self.period_effects + shocks
        first = np.argmax(~np.isnan(values), axis=1)
        if p > 1:
            first = np.argmax(self.used, axis=1)
        for t in range(values.shape[1]):
            if t >= p:
                panels[:, :, t] += panels[:, :, t - p : t] @ self.ar[::-1]
            panels[:, t < first + p, t] = np.nan_to_num(values[t < first + p, t])
        return np.where(np.isnan(values), np.nan, panels)
