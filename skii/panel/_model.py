"""A panel AR(1) at one phi, with its effects and scales fitted to the data."""

import numpy as np
from scipy.special import ndtri, stdtrit

from .._random import ErrorLaw
from .._typing import Array
from ..inputs._panel import Panel
from ._design import Design
from ._diagnostics import regress
from ._process import accumulate

_N_FORECAST_PATHS = 20_000


class FittedPanel:
    """y_it = a_i + phi y_{i,t-1} + x_it' b + d_t + e_it, with the d_t centred.

    ``panel`` is in the order that results are reported in; ``order`` takes it to the
    order of ``design``.
    """

    def __init__(
        self, panel: Panel, order: Array, design: Design, phi: float, law: ErrorLaw
    ) -> None:
        self.panel, self.phi, self.law, self.initial = panel, phi, law, design.initial
        values, back = panel.values[order], np.argsort(order)
        outcome = values[:, 1:] - phi * values[:, :-1]
        self.coefficients, self.standard_errors = regress(design, outcome)
        #: How much the coefficients fall when phi rises by one.
        self.sensitivity = design.regression.coefficients(values[:, :-1])
        outcome = outcome - np.tensordot(self.coefficients, panel.exog[:, order, 1:], 1)
        self.period_effects = np.zeros(design.n_periods - 1)
        if design.time_effects:
            self.period_effects = design.regression.period_effects(outcome)[0]
        self.counts = design.pairs.sum(axis=1)[back]
        totals = np.where(design.pairs, outcome - self.period_effects, 0).sum(axis=1)
        self.intercepts = totals[back] / self.counts
        residuals = design.quasi_residuals(values, phi)[back]
        pooled = np.sqrt((residuals**2).sum() / design.regression.n_free)
        self.deviations = np.full(design.n_units, pooled)
        self.dof = np.full(design.n_units, design.regression.n_free)
        if design.free_scale:
            self.dof = self.counts - 1
            self.deviations = np.sqrt((residuals**2).sum(axis=1) / self.dof)
        correction = np.sqrt(self.counts.sum() / design.regression.n_free)
        self.scale = law.scale_of(correction * residuals[panel.pairs])
        self.unit_scales = self.scale * self.deviations / pooled
        self.mean = float(np.nanmean(values))
        # Unit intercepts are shrunk toward their mean by the share of their spread
        # that is noise; at a unit root, where they are zero, that is nearly all.
        noise = pooled**2
        spread = np.var(self.intercepts) - noise * np.mean(1 / self.counts)
        self.prior_count = noise / max(spread, 1e-6 * noise)
        self.period_deviation = float(np.std(self.period_effects))

    def _drive(self, exog: Array) -> Array:
        return np.tensordot(self.coefficients, exog, 1)

    def predict(self, panel: Panel) -> Array:
        """One-step predictions, learning each unit's intercept from its earlier rows."""
        values, drive = panel.values, self._drive(panel.exog)
        drive_known = np.where(
            np.isnan(drive), np.nanmean(self._drive(self.panel.exog)), drive
        )
        predictions = np.empty(values.shape)
        total = np.full(len(values), self.prior_count * self.intercepts.mean())
        count = np.full(len(values), self.prior_count)
        previous = np.full(len(values), np.nan)
        for t in range(values.shape[1]):
            step = total / count + self.phi * previous + drive_known[:, t]
            predictions[:, t] = np.where(np.isnan(previous), self.mean, step)
            if t:
                surprise = values[:, t] - self.phi * values[:, t - 1] - drive[:, t]
                total += np.nan_to_num(surprise)
                count += ~np.isnan(surprise)
            previous = np.where(np.isnan(values[:, t]), step, values[:, t])
        return predictions

    def _shrunk_intercepts(self) -> Array:
        weight = self.counts / (self.counts + self.prior_count)
        return weight * self.intercepts + (1 - weight) * self.intercepts.mean()

    def forecast(self, exog: Array) -> tuple[Array, Array]:
        """Forecasts after the last period, and how far ahead each is for its unit."""
        values = np.pad(
            self.panel.values, [(0, 0), (0, exog.shape[2])], constant_values=np.nan
        )
        past = self._drive(self.panel.exog)
        # A regressor that was not observed is taken at its unit's mean.
        past = np.where(np.isnan(past), np.nanmean(past, axis=1, keepdims=True), past)
        past[:, 1:] += self.period_effects
        drive = (
            np.hstack([past, self._drive(exog)]) + self._shrunk_intercepts()[:, None]
        )
        ahead = np.zeros(values.shape, dtype=int)
        for t in range(1, values.shape[1]):
            unknown = np.isnan(values[:, t])
            values[unknown, t] = (self.phi * values[:, t - 1] + drive[:, t])[unknown]
            ahead[:, t] = unknown * (ahead[:, t - 1] + 1)
        return values[:, -exog.shape[2] :], ahead[:, -exog.shape[2] :]

    def interval(self, exog: Array, alpha: float, rng: np.random.Generator) -> Array:
        """Shape (n_units, steps, 2). The error of each unit's intercept is included."""
        centre, ahead = self.forecast(exog)
        shocks = self.law.draw(rng, (_N_FORECAST_PATHS, ahead.max() + 1))
        errors = accumulate(self.phi, shocks, 0.0)
        offsets = np.quantile(errors, [alpha / 2, 1 - alpha / 2], axis=0).T[ahead - 1]
        powers = self.phi ** np.arange(ahead.max())
        linear, squared = np.cumsum(powers)[ahead - 1], np.cumsum(powers**2)[ahead - 1]
        inflation = 1 + linear**2 / squared / (self.counts + self.prior_count)[:, None]
        inflation += (self.period_deviation / self.deviations[:, None]) ** 2
        spread = self.unit_scales[:, None] * np.sqrt(inflation)
        # A scale that rests on few residuals widens the interval, as t does the normal.
        spread *= (stdtrit(self.dof, 1 - alpha / 2) / ndtri(1 - alpha / 2))[:, None]
        return centre[..., None] + spread[..., None] * offsets

    def sample(self, rng: np.random.Generator, n_panels: int) -> Array:
        """New panels that start from each unit's first observation."""
        values = self.panel.values
        drive = np.nan_to_num(self._drive(self.panel.exog)) + self.intercepts[:, None]
        drive[:, 1:] += self.period_effects
        panels = drive + self.unit_scales[:, None] * self.law.draw(
            rng, (n_panels, *values.shape)
        )
        first = np.argmax(~np.isnan(values), axis=1)
        for t in range(values.shape[1]):
            if t:
                panels[:, :, t] += self.phi * panels[:, :, t - 1]
            panels[:, first == t, t] = values[first == t, t]
        return np.where(np.isnan(values), np.nan, panels)
