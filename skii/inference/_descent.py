"""Local minima of a function that is cheap for many points at once."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize
from scipy.stats import qmc

from .._typing import Array
from ._space import Space

Objective = Callable[[Array], Array]
_STEP = 1e-6
#: Local minima are the same if they are this near in every search coordinate.
SAME = 0.01


def scattered(n_params: int, count: int) -> Array:
    """Starts that fill the box from -1 to 1 evenly, but are denser toward its ends."""
    shares = qmc.Halton(n_params, scramble=False).random(count + 1)[1:]
    return -np.cos(np.pi * shares)


def best_first(coordinates: Array, misfits: Array, nearness: Array | float) -> Array:
    """The rows in order of their misfit, less those within ``nearness`` of a better one."""
    order = np.argsort(misfits, kind="stable")
    gaps = np.abs(coordinates[order, None] - coordinates[order])
    is_same = np.all(gaps < nearness, axis=2)
    return order[~np.tril(is_same, -1).any(axis=1)]


def descend(
    objective: Objective, start: Array, space: Space, box: Array | None = None
) -> Array:
    """A local minimum, from and in search coordinates, by central differences."""
    box = space.box if box is None else box
    n = len(start)
    steps = _STEP * np.eye(n)

    def with_gradient(at: Array, unit: float) -> tuple[float, Array]:
        around = np.clip(np.vstack([at + steps, at - steps, at]), *box.T)
        values = objective(space.to_points(around))
        widths = np.maximum(np.diag(around[:n] - around[n:-1]), _STEP) / unit
        return values[-1], (values[:n] - values[n:-1]) / widths

    return follow_gradient(with_gradient, start, box)


def follow_gradient(
    function: Callable[[Array, float], tuple[float, Array]], start: Array, box: Array
) -> Array:
    """A local minimum of a function that gives its value, and its slopes times ``unit``."""
    # The first step has unit length: in these units that does not leap across the box.
    unit = 0.05

    def with_gradient(scaled: Array) -> tuple[float, Array]:
        return function(unit * scaled, unit)

    found = minimize(
        with_gradient,
        start / unit,
        jac=True,
        method="L-BFGS-B",
        bounds=box / unit,
        options={"ftol": 1e-11, "gtol": 1e-5, "maxfun": 40 + 20 * len(start)},
    )
    return np.clip(unit * found.x, *box.T)
