"""How tested points stand for the continuum."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from .._typing import Array


@dataclass(frozen=True)
class Layout:
    """One row for each tested point.

    ``weights`` are the volumes that they represent. ``reach`` gives, along each axis,
    the next tested value above: accepted values within reach of each other belong to
    one interval. ``on_edge`` marks the boundary of the searched region. Each row of
    ``tiles`` lists four points, and their quadrilaterals cover a set in the plane.
    """

    weights: Array
    reach: Array
    on_edge: Array
    tiles: Array | None = None

    @classmethod
    def of_points(
        cls, points: Array, allowed: Callable[[Array], Array] | None = None
    ) -> "Layout":
        """Read points as part of a product grid, or else as an even scatter.

        A scatter is taken to fill what ``allowed`` leaves of its bounding box.
        """
        free = np.flatnonzero(np.ptp(points, axis=0))
        if not len(free):
            return cls(np.zeros(len(points)), points.copy(), np.ones(len(points), bool))
        axes = [np.unique(points[:, k], return_inverse=True) for k in free]
        counts = [float(len(values)) for values, _ in axes]
        # A grid that was cut to a small part of its box still repeats its values.
        if np.prod(counts) <= 20 * len(points) or 2 * max(counts) <= len(points):
            return cls._of_grid(points, free, axes)
        low, span = points.min(axis=0), np.ptp(points, axis=0)
        volume = span[free].prod()
        if allowed is not None:
            shares = qmc.Halton(len(low), scramble=False).random(2**17)
            volume *= allowed(low + span * shares).mean()
        on_edge = np.any(
            (points == low) | (points == points.max(axis=0)), 1, where=span > 0
        )
        reach = points + span * len(points) ** (-1 / len(free))
        return cls(np.full(len(points), volume / len(points)), reach, on_edge)

    @classmethod
    def _of_grid(
        cls, points: Array, free: Array, axes: list[tuple[Array, Array]]
    ) -> "Layout":
        weights, reach = np.ones(len(points)), points.copy()
        on_edge = np.zeros(len(points), dtype=bool)
        # Spare places at both ends of each axis keep its neighbours from wrapping round.
        strides = np.cumprod([1, *(len(values) + 2 for values, _ in axes[:-1])])
        keys = strides @ np.array([index for _, index in axes])
        for k, stride, (values, index) in zip(free, strides, axes):
            padded = np.concatenate([values[:1], values, values[-1:]])
            weights *= (padded[index + 2] - padded[index]) / 2
            reach[:, k] = padded[index + 2]
            on_edge |= ~(np.isin(keys - stride, keys) & np.isin(keys + stride, keys))
        _, same, repeats = np.unique(keys, return_inverse=True, return_counts=True)
        return cls(weights / repeats[same], reach, on_edge)
