"""Regressions with a panel's effects, and the bias that those give a dynamic model.

Demeaning puts a unit's later errors beside its earlier regressors. The normal equations then
fall short, on average, by

    sum over units i, dates t and shocks k of  v[k, i, t] A[k, i, t] B[k, i, t] / n[i],

where n counts the unit's rows and v is the variance of the shock. A and B are the responses to it
of a regressor and of the regression's error, each summed over those rows.
"""

from functools import lru_cache

import numpy as np
from scipy.linalg import solve_triangular

from .._base._effects import Projection
from .._typing import Array
from ._regressions import independent_axes


@lru_cache(maxsize=1)
def _distances(n_rows: int) -> Array:
    """Row less column, or where that is negative, the place after the last."""
    gaps = np.subtract.outer(np.arange(n_rows), np.arange(n_rows))
    return np.where(gaps < 0, n_rows, gaps)


def _toeplitz(responses: Array) -> Array:
    """Entry (t, s) is the response at t to a shock at s."""
    padded = np.concatenate([responses, np.zeros_like(responses[..., :1])], axis=-1)
    return padded[..., _distances(responses.shape[-1])]


def _by_distance(matrices: Array) -> Array:
    """The sums along each diagonal, from the main one down: the transpose of ``_toeplitz``."""
    n_rows = matrices.shape[-1]
    places = _distances(n_rows).ravel()
    return np.array([np.bincount(places, own.ravel())[:n_rows] for own in matrices])


def with_pairs(rows: Array) -> Array:
    """Without the units that have one row, which their effect fits."""
    return rows & (rows.sum(axis=1, keepdims=True) > 1)


class Within:
    """Regressors of shape (n_regressors, n_units, n_rows) without their effects, in some ``rows``.

    Arrays keep that shape, and are zero in the other cells.
    """

    def __init__(self, regressors: Array, rows: Array, time_effects: bool) -> None:
        self.rows = rows
        self.mask = rows.astype(float)
        self.units = rows.any(axis=1)
        self.counts = np.maximum(rows.sum(axis=1, keepdims=True), 1)
        nothing = np.empty((0, *rows[self.units].shape))
        self._effects = Projection(rows[self.units], time_effects, nothing, [])
        left = self.demeaned(regressors)[:, rows]
        # Of a regressor that the effects absorb, only rounding error is left.
        sizes = np.linalg.norm(regressors[:, rows], axis=1)
        left[np.linalg.norm(left, axis=1) <= 1e-11 * sizes] = 0
        axes, self.triangle, self.kept = independent_axes(left)
        self.axes = np.zeros((len(axes), *rows.shape))
        self.axes[:, rows] = axes
        self.inverse = solve_triangular(self.triangle, np.eye(len(axes)))
        self.n_free = self._effects.n_free - len(axes)

    def demeaned(self, values: Array) -> Array:
        left = np.zeros(values.shape)
        left[..., self.units, :] = self._effects.without_effects(
            values[..., self.units, :]
        )
        return left

    def before(self, responses: Array) -> Array:
        """A: for a shock at each date, responses of shape (..., n_rows) summed over the rows."""
        return self.mask @ _toeplitz(responses)

    def after(self, responses: Array) -> Array:
        """B: the same where entry s is the response to a shock s periods after the row's date."""
        return self.mask @ _toeplitz(responses).swapaxes(-1, -2)

    def slope_before(self, weights: Array) -> Array:
        """The gradient of ``sum(weights * before(responses))``, for each shock."""
        return _by_distance(self.mask.T @ weights)

    def slope_after(self, weights: Array) -> Array:
        return _by_distance(weights.swapaxes(-1, -2) @ self.mask)
