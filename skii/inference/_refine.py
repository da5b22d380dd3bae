"""A product grid whose cells are halved where the set needs it."""

from collections.abc import Callable
from itertools import product

import numpy as np

from .._typing import Array
from ._history import History, gains
from ._layout import Layout
from ._monte_carlo import is_kept

# Cell widths to stop at, as shares of the set's extent: inside it, on its edge, and
# around the least rejected point.
_INSIDE, _EDGE, _BEST = 1 / 16, 1 / 48, 1 / 512
# An edge cell is also halved while it could widen a band by more than this share.
_GAIN = 0.003
# No cell is halved below this share of an axis: 1e-5 on (-1, 1).
_FINEST = 5e-6
_MAX_SPLITS_IN_ROUND = 1500
_MAX_ROUNDS = 40
_USUAL_LEVELS = (0.01, 0.05, 0.1)


class Lattice:
    """Cells as integer boxes, with ``unit`` steps between neighbouring grid values."""

    def __init__(self, history: History, axes: list[Array]) -> None:
        self.history, self.axes = history, axes
        self.offsets = np.array(list(product((0, 1), repeat=len(axes))))
        bits = sum(np.log2(len(axis)) for axis in axes)
        self.unit = 2 ** min(20, int((62 - bits) / len(axes)))
        self.shape = tuple((len(axis) - 1) * self.unit + 1 for axis in axes)
        self.keys = np.empty(0, dtype=np.int64)
        cells = np.indices([len(axis) - 1 for axis in axes]).reshape(len(axes), -1).T
        self.low = cells.astype(np.int64) * self.unit
        self.size = np.full(cells.shape, self.unit)
        self.corners = self._test_corners(self.low, self.size)

    def coordinates(self, nodes: Array) -> Array:
        columns = [
            np.interp(column / self.unit, np.arange(len(axis)), axis)
            for column, axis in zip(nodes.T, self.axes)
        ]
        return np.column_stack(columns)

    def nodes(self, keys: Array) -> Array:
        return np.column_stack(np.unravel_index(keys, self.shape))

    def _test_corners(self, low: Array, size: Array) -> Array:
        """Rows of the history at the cells' corners, testing those that are new."""
        nodes = low[:, None, :] + size[:, None, :] * self.offsets
        keys = np.ravel_multi_index(tuple(np.moveaxis(nodes, 2, 0)), self.shape)
        new = np.setdiff1d(keys, self.keys)
        self.history.visit(
            self.history.space.to_points(self.coordinates(self.nodes(new)))
        )
        self.keys = np.append(self.keys, new)
        order = np.argsort(self.keys)
        return order[np.searchsorted(self.keys, keys, sorter=order)]

    def split(self, halve: Array) -> None:
        """Halve each cell along the axes that its row of ``halve`` marks."""
        cells = halve.any(axis=1)
        size = np.where(halve[cells], self.size[cells] // 2, self.size[cells])
        parent, child = np.nonzero(
            np.all(self.offsets <= halve[cells, None, :], axis=2)
        )
        low = self.low[cells][parent] + size[parent] * self.offsets[child]
        corners = self._test_corners(low, size[parent])
        self.low = np.concatenate([self.low[~cells], low])
        self.size = np.concatenate([self.size[~cells], size[parent]])
        self.corners = np.concatenate([self.corners[~cells], corners])

    def widths(self) -> Array:
        return self.coordinates(self.low + self.size) - self.coordinates(self.low)

    def rise(self, values: Array) -> Array:
        """The largest change along each axis, of values (n_cells, n_corners, ...)."""
        changes = [
            np.abs(values[:, upper == 1] - values[:, upper == 0]).max(axis=1)
            for upper in self.offsets.T
        ]
        return np.stack(changes, axis=1)

    def layout(self) -> Layout:
        space, points = self.history.space, self.history.points
        centres = self.coordinates(self.low) + self.widths() / 2
        volumes = self.widths().prod(axis=1) * jacobian(space.to_points, centres)
        weights, reach = np.zeros(len(points)), points.copy()
        np.add.at(weights, self.corners, volumes[:, None] / len(self.offsets))
        np.maximum.at(reach, self.corners, points[self.corners].max(axis=1)[:, None])
        nodes = self.nodes(self.keys)
        on_edge = np.any((nodes == 0) | (nodes == np.array(self.shape) - 1), axis=1)
        return Layout(weights, reach, on_edge)


def jacobian(transform: Callable[[Array], Array], at: Array) -> Array:
    """The absolute determinant of the derivative of ``transform``, for each row."""
    steps = 1e-6 * np.eye(at.shape[1])
    columns = [(transform(at + s) - transform(at - s)) / 2e-6 for s in steps]
    return np.abs(np.linalg.det(np.stack(columns, axis=2)))


def _may_hide_set(lattice: Lattice) -> Array:
    """Cells with a rejected corner from which the local slope leads to acceptance.

    The square root of a quadratic statistic grows like a distance. This finds a set
    that is thinner than the grid and touches none of its points.
    """
    history, corners = lattice.history, lattice.corners
    height = np.sqrt(np.maximum(history.excess + 1, 0)) - 1
    slope = np.zeros(history.points.shape)
    np.maximum.at(
        slope, corners, (lattice.rise(height[corners]) / lattice.size)[:, None]
    )
    drop = (slope[corners] * lattice.size[:, None]).max(axis=2) / 2
    return np.any((height[corners] < drop) & ~history.accepted[corners], axis=1)


def _could_widen(lattice: Lattice, cells: Array) -> Array:
    """For cells with a corner beyond some band, the axes that carry it there."""
    history = lattice.history
    used, inverse = np.unique(lattice.corners[cells], return_inverse=True)
    inside = history.space.targets(history.points[history.accepted])
    gain = gains(history.space.targets(history.points[used]), inside)
    gain = gain[inverse.reshape(-1, len(lattice.offsets))]
    rise = lattice.rise(gain)
    matters = (gain.max(axis=1) > _GAIN)[:, None] & (rise > _GAIN)
    # The edge must also be located along the other axes, to the same precision.
    tilt = lattice.rise(history.excess[lattice.corners[cells]])
    steep = tilt > tilt.max(axis=1, keepdims=True) / 2
    return matters.any(axis=2) | (matters.any(axis=(1, 2))[:, None] & steep)


def _axes_to_halve(lattice: Lattice, only_best: bool) -> Array:
    """Shape (n_cells, n_axes): where the next round should add points."""
    history, corners, widths = lattice.history, lattice.corners, lattice.widths()
    accepted = history.accepted
    span = np.array([np.ptp(axis) for axis in lattice.axes])
    best = np.any(corners == history.best, axis=1, keepdims=True)
    inside = accepted[corners].any(axis=1, keepdims=True)
    mixed = inside & ~accepted[corners].all(axis=1, keepdims=True)
    edge = mixed | _may_hide_set(lattice)[:, None]
    if not accepted.any():
        lowest = np.any(corners == np.argmin(history.excess), axis=1, keepdims=True)
        halve = (edge | best | lowest) & (widths > 1e-4 * span)
    else:
        extent = np.ptp(
            lattice.coordinates(lattice.nodes(lattice.keys[accepted])), axis=0
        )
        share = widths / np.maximum(extent, 1e-300)
        if only_best:
            halve = best & (share > _EDGE)
        elif len(span) == 1:
            # On a line it is cheap to find the ends for other levels as well.
            levels = (history.test.alpha / 2, *_USUAL_LEVELS)
            kept = np.array([is_kept(history.pvalues[corners], a) for a in levels])
            crossing = np.any(kept[:, :, :1] != kept[:, :, 1:], axis=0)
            halve = edge | best | crossing | (inside & (share > _EDGE))
        else:
            limit = np.select([best, edge, inside], [_BEST, _EDGE, _INSIDE], np.inf)
            halve = share > limit
            rest = edge[:, 0] & ~halve.any(axis=1)
            if rest.any():
                halve[rest] = _could_widen(lattice, rest)
    halve &= (lattice.size > 1) & (widths > _FINEST * span)
    cells = np.flatnonzero(halve.any(axis=1))
    lowest = history.excess[corners[cells]].min(axis=1)
    urgency = np.lexsort((lowest, -lattice.size[cells].max(axis=1)))
    halve[cells[urgency[_MAX_SPLITS_IN_ROUND:]]] = False
    return halve


def refine(history: History, axes: list[Array], only_best: bool = False) -> Layout:
    """Test the product of ``axes``, then halve cells until the set is resolved.

    With ``only_best``, look for the largest p-value and leave the edge rough.
    """
    lattice = Lattice(history, axes)
    for _ in range(_MAX_ROUNDS):
        halve = _axes_to_halve(lattice, only_best)
        if not halve.any():
            break
        lattice.split(halve)
    return lattice.layout()
