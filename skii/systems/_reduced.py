"""The reduced form of a VAR: its coefficients, its forecasts and its decompositions."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ._layout import propagate
from ._regressions import Regressions, stretches


class ReducedForm:
    """Each series on the controls and the lags. The regressions saw them less their ``centres``."""

    def __init__(self, fit: Regressions, centres: Array) -> None:
        self.fit = fit
        self.centres = centres
        n_past = fit.layout.n_past
        self.layout = replace(fit.layout, n_series=len(centres), n_unlagged=0)
        fitted = fit.triangle[:n_past, -len(centres) :]
        self._inverse = fit.inverse[:n_past, :n_past]
        #: For the centred series, shape (n_series, n_past).
        self.centred = (self._inverse @ fitted).T
        #: Shape (n_rows, n_series).
        self.residuals = fit.reduced_residuals(len(centres))
        self.covariance = self.residuals.T @ self.residuals / (fit.n_rows - n_past)
        #: Row c sums an equation's ``centred`` coefficients to the c-th of the series as given.
        self.uncentring = np.eye(n_past)
        self.uncentring[0, self.layout.n_controls :] -= np.tile(
            centres, self.layout.order
        )

    @property
    def coefficients(self) -> Array:
        """Shape (n_series, n_past)."""
        coefficients = self.centred @ self.uncentring.T
        coefficients[:, 0] += self.centres
        return coefficients

    @property
    def standard_errors(self) -> Array:
        """HC2, in the same shape."""
        axes = self.fit.axes[: self.layout.n_past]
        weights = self.uncentring @ self._inverse @ axes
        sizes = self.residuals.T * stretches(np.sum(axes**2, axis=0))
        return np.sqrt(sizes**2 @ weights.T**2)

    @property
    def lags(self) -> Array:
        """Shape (n_series, order, n_series)."""
        count = self.layout.n_series
        return self.centred[:, self.layout.n_controls :].reshape(count, -1, count)

    @cached_property
    def largest_root(self) -> float:
        """The largest modulus among the eigenvalues of the companion matrix."""
        count = self.layout.n_series
        companion = np.eye(count * self.layout.order, k=-count)
        companion[:count] = self.lags.reshape(count, -1)
        return float(np.abs(np.linalg.eigvals(companion)).max())

    def _paths(self, inputs: Array, start: Array | float = 0.0) -> Array:
        """For inputs of shape (n_steps, n_series, n_paths), without the start."""
        return propagate(self.lags[None], inputs[None], start)[0, self.layout.order :]

    def _responses(self, impact: Array, n_steps: int) -> Array:
        impulses = np.zeros((n_steps, *impact.shape))
        impulses[0] = impact
        return self._paths(impulses)

    def _expected(self, start: Array, controls: Array) -> Array:
        """The centred path that follows ``start`` without shocks, shape (n_steps, n_series)."""
        drift = self.centred[:, : self.layout.n_controls] @ controls
        return self._paths(drift.T[..., None], start.T[..., None])[..., 0]

    @property
    def _values(self) -> Array:
        return self.fit.values[-self.layout.n_series :]

    def predict(self, values: Array, controls: Array) -> Array:
        """One step ahead, shape (n_series, n_periods); NaN where a regressor is unknown."""
        predictions = np.full(values.shape, np.nan)
        if values.shape[1] > self.layout.order:
            centres = self.centres[:, None]
            design = self.layout.design(values - centres, controls)
            expected = self.centred @ design[: self.layout.n_past]
            predictions[:, self.layout.order :] = expected + centres
        return predictions

    def forecast(self, controls: Array) -> Array:
        """Shape (n_steps, n_series)."""
        return (
            self._expected(self._values[:, -self.layout.order :], controls)
            + self.centres
        )

    def forecast_variances(self, controls: Array, is_uncertain: bool) -> Array:
        """From the shocks to come, and if ``is_uncertain`` from the coefficients' errors too."""
        layout = self.layout
        n_steps = controls.shape[1]
        responses = self._responses(np.linalg.cholesky(self.covariance), n_steps)
        variances = np.sum(responses**2, axis=2).cumsum(axis=0)
        if is_uncertain:
            start = self._values[:, -layout.order :]
            path = np.hstack([start, self._expected(start, controls).T])
            design = layout.design(path, np.pad(controls, [(0, 0), (layout.order, 0)]))
            # An error in a coefficient acts as a shock of the size of its regressor.
            sizes = design[: layout.n_past].T @ self._inverse
            for step in range(n_steps):
                errors = np.tensordot(responses[step::-1], sizes[: step + 1], (0, 0))
                variances[step] += np.sum(errors**2, axis=(1, 2))
        return variances

    def variance_shares(self, impact: Array, horizon: int) -> Array:
        """Of shocks with that ``impact``, in the forecast errors: (n_steps, n_series, n_shocks)."""
        own = self._responses(
            impact * shock_deviations(impact, self.covariance), horizon + 1
        )
        every = self._responses(np.linalg.cholesky(self.covariance), horizon + 1)
        totals = np.sum(every**2, axis=2, keepdims=True)
        return np.cumsum(own**2, axis=0) / totals.cumsum(axis=0)

    def history(self, impact: Array) -> Array:
        """Shape (n_rows, n_series, n_shocks + 2): each shock's part, any others', and the rest."""
        order = self.layout.order
        loadings = np.linalg.solve(self.covariance, impact)
        shocks = (
            self.residuals @ loadings * shock_deviations(impact, self.covariance) ** 2
        )
        own = impact * shocks[:, None]
        others = self.residuals - own.sum(axis=2)
        parts = self._paths(np.dstack([own, others]))
        baseline = self._expected(self._values[:, :order], self.fit.controls[:, order:])
        return np.dstack([parts, baseline + self.centres])


def shock_deviations(impact: Array, covariance: Array) -> Array:
    """Of uncorrelated shocks with that impact, if they are combinations of the residuals."""
    return np.sum(impact * np.linalg.solve(covariance, impact), axis=0) ** -0.5
