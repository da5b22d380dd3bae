"""A function's value where it breaks down: at a unit root, at a pole, or at infinity."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from .._typing import Array
from ._space import Space

#: The distances from such a place at which a function's approach to it is read.
DISTANCES = np.array([1e-5, 1e-7, 1e-9])


def limit(approach: Any, value: Array) -> Array:
    """Infinite if the values at ``DISTANCES`` do not settle; else ``value``, or the nearest."""
    far, near, nearest = approach
    with np.errstate(all="ignore"):
        last = np.abs(nearest - near)
        diverges = (last > 0.9 * np.abs(near - far)) & (last > 1e-3 * np.abs(nearest))
    diverges &= (near != far) & (np.abs(nearest) > np.abs(far))
    finite = np.where(np.isfinite(value), value, nearest)
    return np.where(diverges, np.copysign(np.inf, nearest), finite)


def _at_boundary(func: Callable[[Array], Any], point: Array, path: Array) -> Array:
    with np.errstate(all="ignore"):
        approach = np.array([func(inside) for inside in path], float)
        value = np.full(approach[0].shape, np.nan)
        with suppress(ArithmeticError, ValueError):
            value = np.array(func(point), float)
    return limit(approach, value)


def values_at(func: Callable[[Array], Any], params: Array, space: Space) -> Array:
    """``func`` of each row, which begins with a point. On the boundary, its limit from inside."""
    points, others = np.hsplit(params, [len(space.names)])
    paths = np.stack(
        [np.hstack([space.inward(points, step), others]) for step in DISTANCES], axis=1
    )
    on_boundary = np.any(params != paths[:, 0], axis=1)
    values = [
        _at_boundary(func, row, path) if is_on else func(row)
        for row, path, is_on in zip(params.copy(), paths, on_boundary)
    ]
    return np.array(values, float)
