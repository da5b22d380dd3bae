"""A recursive VAR as a row of coefficients for each series, and the responses that those imply.

Equation k has the controls, the lags, and the current values of the series before k. So the
equations have uncorrelated errors, and each one's regressors are the first columns of one design.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array


def propagate(lags: Array, inputs: Array, start: Array | float = 0.0) -> Array:
    """The paths x[t] = inputs[t] + lags[:, 0] @ x[t - 1] + ..., with their ``start`` in front.

    ``lags`` has shape (n_points, n_series, order, n_series), and ``inputs`` has shape
    (n_points, n_steps, n_series, n_paths). The paths have ``order`` more steps.
    """
    n_points, n_series, order, _ = lags.shape
    _, n_steps, _, n_paths = inputs.shape
    oldest_first = lags[:, :, ::-1].reshape(n_points, n_series, -1)
    paths = np.empty((n_points, order + n_steps, n_series, n_paths))
    paths[:, :order] = start
    paths[:, order:] = inputs
    flat = paths.reshape(n_points, -1, n_paths)
    for step in range(n_steps):
        window = flat[:, step * n_series : (step + order) * n_series]
        paths[:, step + order] += oldest_first @ window
    return paths


@dataclass(frozen=True)
class Layout:
    """The columns of the design: controls, first lags, second lags and so on, and current values.

    A point has shape (n_series, n_columns), and is zero where an equation lacks a column. The
    first ``n_unlagged`` series enter without lags, as an external instrument does.
    """

    n_controls: int
    n_series: int
    order: int
    n_unlagged: int = 0

    @property
    def n_past(self) -> int:
        """The columns that every equation has."""
        return self.n_controls + self.order * (self.n_series - self.n_unlagged)

    @property
    def n_columns(self) -> int:
        return self.n_past + self.n_series

    @cached_property
    def is_used(self) -> Array:
        """Which columns each equation has."""
        return np.tri(self.n_series, self.n_columns, self.n_past - 1, dtype=bool)

    def design(self, values: Array, controls: Array) -> Array:
        """From (..., n_series, n_periods) to (..., n_columns, n_periods - order)."""
        *batch, _, length = values.shape
        n_rows = length - self.order
        fixed = controls[..., self.order :]
        blocks = [np.broadcast_to(fixed, (*batch, self.n_controls, n_rows))]
        for lag in range(1, self.order + 1):
            blocks.append(values[..., self.n_unlagged :, self.order - lag : -lag])
        blocks.append(values[..., self.order :])
        return np.concatenate(blocks, axis=-2)

    def impact(self, points: Array) -> Array:
        """What each shock does to each series at once. It moves its own by 1."""
        current = points[..., self.n_past :]
        impact = np.broadcast_to(np.eye(self.n_series), current.shape).copy()
        for k in range(1, self.n_series):
            impact[:, k : k + 1] += current[:, k : k + 1, :k] @ impact[:, :k]
        return impact

    def dynamics(self, points: Array) -> tuple[Array, Array]:
        """The impact, and the lags of the reduced form as ``propagate`` takes them."""
        impact = self.impact(points)
        shape = len(points), self.n_series, self.order
        reduced = impact @ points[..., self.n_controls : self.n_past]
        lags = np.zeros((*shape, self.n_series))
        lags[..., self.n_unlagged :] = reduced.reshape(*shape, -1)
        return impact, lags


class Responses:
    """Those to some ``shocks`` at many points, with the gradient of any weighted sum of them."""

    def __init__(
        self, layout: Layout, points: Array, shocks: slice, horizon: int
    ) -> None:
        self.layout = layout
        self._impact, self._lags = layout.dynamics(points)
        first = self._impact[..., shocks]
        impulses = np.zeros((len(points), horizon + 1, *first.shape[1:]))
        impulses[:, 0] = first
        self._paths = propagate(self._lags, impulses)
        #: Shape (n_points, horizon + 1, n_series, n_shocks).
        self.values = self._paths[:, layout.order :]

    def gradient(self, weights: Array) -> Array:
        """Of the sum of ``weights * values``, in the shape of the points.

        A coefficient acts as a shock to its equation, of the size of its regressor. One pass
        backward in time gives the worth of such a shock at each step.
        """
        layout = self.layout
        n_points = len(weights)
        backward = propagate(self._lags.transpose(0, 3, 2, 1), weights[:, ::-1])
        worth = (
            self._impact.swapaxes(1, 2)[:, None] @ backward[:, layout.order :][:, ::-1]
        )
        worth = worth.swapaxes(1, 2).reshape(n_points, layout.n_series, -1)
        # Axes: point, step, shock, lag from 0, series.
        windows = sliding_window_view(self._paths, layout.order + 1, axis=1)
        regressors = windows[..., ::-1].transpose(0, 1, 3, 4, 2)
        products = worth @ regressors.reshape(n_points, worth.shape[2], -1)
        products = products.reshape(n_points, layout.n_series, -1, layout.n_series)
        lagged = products[:, :, 1:, layout.n_unlagged :]
        gradient = np.zeros((n_points, *layout.is_used.shape))
        gradient[..., layout.n_controls : layout.n_past] = lagged.reshape(
            n_points, layout.n_series, -1
        )
        gradient[..., layout.n_past :] = products[:, :, 0]
        return gradient * layout.is_used
