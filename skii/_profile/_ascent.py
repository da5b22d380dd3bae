"""The largest values of many functions over one level set, all at once.

To maximise g where the misfit M is at most a ceiling, each step replaces g by its tangent and M
by its Gauss-Newton quadratic, and solves that problem in closed form. It is sequential quadratic
programming, with damping after Levenberg (1944) and Marquardt (1963). SciPy's optimisers take
one problem at a time, and a band is eighty of them.

Only the direction of g's gradient and the order of its values enter. So an increasing
transformation of g leads to the same points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._typing import Array
from ..inference._limits import DISTANCES, limit
from ._misfit import Misfit, neighbours

#: From the numbers of some problems, and points (n_problems, n_points, n), to each one's values.
Objective = Callable[[Array, Array], Array]

# Each round tries all of these. A damping of 1 doubles the curvature, and adds _RIDGE to it,
# which shortens the steps where the misfit is flat.
_DAMPINGS = np.array([0.0, 0.6, 6.0])
_RIDGE = 30.0
_N_CORRECTIONS = 1
_MAX_ROUNDS = 60
# Each zoom tries these shares of a window, and narrows it to their spacing.
_WINDOW = np.linspace(-1, 1, 41)
_N_ZOOMS = 10


@dataclass(frozen=True)
class Candidates:
    """Points with their misfits, and the values of each one's own objective."""

    coordinates: Array
    misfits: Array
    values: Array

    def __getitem__(self, rows: Any) -> "Candidates":
        return Candidates(self.coordinates[rows], self.misfits[rows], self.values[rows])

    def __setitem__(self, rows: Array, other: "Candidates") -> None:
        self.coordinates[rows] = other.coordinates
        self.misfits[rows] = other.misfits
        self.values[rows] = other.values


class Surface:
    """A misfit within ``box``, plus the squares of ``n_free`` further coordinates."""

    def __init__(self, misfit: Misfit | None, box: Array, n_free: int = 0) -> None:
        self.misfit = misfit if len(box) else None
        self.n = len(box)
        self.box = np.vstack([box, np.tile([-np.inf, np.inf], (n_free, 1))])
        self.slack = (misfit or Misfit).slack

    def __call__(self, coordinates: Array) -> Array:
        values = (coordinates[:, self.n :] ** 2).sum(axis=1)
        if self.misfit and len(coordinates):
            values += self.misfit(coordinates[:, : self.n])
        return np.where(np.isnan(values), np.inf, values)

    def expand(self, coordinates: Array) -> tuple[Array, Array]:
        """As a misfit's. The unit in each curvature keeps standard errors below half the box."""
        n = self.n
        slopes = 2 * coordinates
        curvatures = np.tile(np.eye(len(self.box)), (len(coordinates), 1, 1))
        if self.misfit:
            slopes[:, :n], own = map(_finite, self.misfit.expand(coordinates[:, :n]))
            # A coordinate that the box pins down has no spread.
            pins = np.diag(1e12 * (self.box[:n, 0] == self.box[:n, 1]))
            curvatures[:, :n, :n] += own * (1 + 1e-10 * np.eye(n)) + pins
        return slopes, curvatures

    def damped(self, curvatures: Array, dampings: Array) -> Array:
        ridge = np.diag(_RIDGE * (np.arange(len(self.box)) < self.n))
        return curvatures + dampings[:, None, None] * (curvatures + ridge)


def _finite(values: Array) -> Array:
    return np.where(np.isfinite(values), values, 0.0)


def root_inverse(curvatures: Array) -> Array:
    """R with R R' the covariance that each curvature stands for."""
    return np.linalg.inv(np.linalg.cholesky(curvatures)).swapaxes(-1, -2)


def directions(values: Array, steps: Array) -> Array:
    """Gradients of unit size from the values at ``neighbours``; zero where a function is flat."""
    slopes = (values[:, :-1] - values[:, -1:]) / steps
    # Where some steps lead to or from an infinite value, those alone count.
    is_infinite = np.isinf(slopes)
    jumps = np.where(is_infinite, np.sign(slopes), 0.0)
    slopes = _finite(np.where(is_infinite.any(axis=1, keepdims=True), jumps, slopes))
    return slopes / (np.abs(slopes).max(axis=1, keepdims=True, initial=0) + 1e-300)


def _step(
    at: Array,
    room: Array,
    slopes: Array,
    curvatures: Array,
    gradients: Array,
    box: Array,
) -> Array:
    """The end of the step p with the largest g'p and m'p + p'Hp <= room.

    Without a gradient, or without enough room, p only lowers the misfit. The first coordinate to
    leave the box is held on its edge, and the step is taken anew.
    """
    low, high = box.T
    unit = np.eye(len(box))
    rows = np.arange(len(at))
    steps = np.zeros(at.shape)
    is_free = np.tile(low < high, (len(at), 1))
    while len(rows):
        free = is_free[rows]
        held = np.where(free, 0.0, steps[rows])
        pull = np.einsum("pij,pj->pi", curvatures[rows], held)
        left = room[rows] - ((slopes[rows] + pull) * held).sum(axis=1)
        sides = np.stack([slopes[rows] / 2 + pull, gradients[rows]], 2)
        sides[~free] = 0
        block = np.where(free[:, None] & free[..., None], curvatures[rows], unit)
        solved = np.linalg.solve(block, sides)
        fall, variance = (sides * solved).sum(axis=1).T
        reach = np.sqrt(np.maximum(left + fall, 0) / np.maximum(variance, 1e-100))
        step = held - solved[..., 0] + reach[:, None] * solved[..., 1]
        inside = np.clip(step, low - at[rows], high - at[rows])
        shares = np.divide(inside, step, out=np.ones(step.shape), where=step != inside)
        steps[rows] = inside
        leaves = shares.min(axis=1) < 1
        rows = rows[leaves]
        is_free[rows, shares[leaves].argmin(axis=1)] = False
    # Rounding must not leave a point just short of the edge that it was put on.
    ends = np.where(steps >= high - at, high, at + steps)
    return np.where(steps <= low - at, low, ends)


def _trials(
    surface: Surface,
    now: Candidates,
    expansion: tuple[Array, Array],
    gradients: Array,
    dampings: Array,
    ceiling: float,
) -> tuple[Array, Array]:
    """A step for each damping, and its corrections, with their misfits.

    A correction takes the step again, with the room changed by what it missed the ceiling by.
    Shapes: (n_points, n_trials, n) and (n_points, n_trials).
    """
    count, n = now.coordinates.shape
    at, room, slopes, curvatures, gradients = (
        np.repeat(part, dampings.shape[1], axis=0)
        for part in (now.coordinates, ceiling - now.misfits, *expansion, gradients)
    )
    curvatures = surface.damped(curvatures, dampings.ravel())
    n_tries = 1 + _N_CORRECTIONS * gradients.any()
    trials = np.repeat(at[:, None], n_tries, axis=1)
    misfits = np.full(trials.shape[:2], np.inf)
    rows = np.arange(len(at))
    for k in range(n_tries):
        parts = (x[rows] for x in (at, room, slopes, curvatures, gradients))
        trials[rows, k] = _step(*parts, surface.box)  # type: ignore[call-arg]
        misfits[rows, k] = surface(trials[rows, k])
        misses = misfits[rows, k] - ceiling
        room[rows] -= misses
        rows = rows[np.isfinite(misses) & (np.abs(misses) > surface.slack)]
    return trials.reshape(count, -1, n), misfits.reshape(count, -1)


def _climb(
    surface: Surface, found: Candidates, ceiling: float, objective: Objective | None
) -> Array:
    """Move ``found``, in place, to local maxima; without an objective, to the least misfits.

    The result is each one's way up at its last round, a standard error long.
    """
    ways = np.zeros(found.coordinates.shape)
    caution = np.zeros(len(ways))
    rows = np.flatnonzero(found.values < np.inf)
    for _ in range(_MAX_ROUNDS if ways.size else 0):
        gradients = np.zeros(ways[rows].shape)
        if objective and len(rows):
            around, steps = neighbours(found.coordinates[rows], surface.box)
            gradients = directions(objective(rows, around), steps)
            gradients[:, surface.box[:, 0] == surface.box[:, 1]] = 0
            # A plateau shows no way up.
            is_sloped = gradients.any(axis=1)
            ways[rows] = 0
            rows = rows[is_sloped]
            gradients = gradients[is_sloped]
        if not len(rows):
            break
        now = found[rows]
        slopes, curvatures = surface.expand(now.coordinates)
        ups = np.linalg.solve(curvatures, gradients[..., None])[..., 0]
        ways[rows] = ups / np.sqrt((ups * gradients).sum(axis=1) + 1e-300)[:, None]

        dampings = (1 + caution[rows, None]) * (1 + _DAMPINGS) - 1
        trials, misfits = _trials(
            surface, now, (slopes, curvatures), gradients, dampings, ceiling
        )
        values = -misfits
        if objective:
            is_inside = misfits <= ceiling + surface.slack
            values = np.where(is_inside, objective(rows, trials), -np.inf)
        best = np.arange(len(rows)), values.argmax(axis=1)
        gains = values[best] > now.values
        found[rows[gains]] = Candidates(trials, misfits, values)[best][gains]

        moves = trials - now.coordinates[:, None]
        squares = np.einsum("pti,pij,ptj->pt", moves, curvatures, moves)
        # A step of this square gains about as much as the slack leaves open.
        is_long = squares > surface.slack / 2
        has_moved = gains & is_long[best]
        caution[rows] = np.where(has_moved, caution[rows] / 8, 16 * caution[rows] + 15)
        has_shorter = is_long[:, -(trials.shape[1] // len(_DAMPINGS))]
        rows = rows[(has_moved | has_shorter) & (found.values[rows] < np.inf)]
    return ways


def descend(surface: Surface, starts: Array) -> Candidates:
    """The local minimum of the misfit from each start."""
    starts = np.clip(starts, *surface.box.T)
    misfits = surface(starts)
    found = Candidates(starts, misfits, -misfits)[misfits < np.inf]
    _climb(surface, found, 0.0, None)
    return found


def ascend(
    surface: Surface, objective: Objective, starts: Candidates, ceiling: float
) -> Candidates:
    """A local maximum of each objective where the misfit is at most ``ceiling``."""
    found = starts[np.arange(len(starts.values))]
    ways = _climb(surface, found, ceiling, objective)
    # What stops a climb short of the ceiling is the box, a peak, a jump or a pole.
    is_short = found.misfits < ceiling - 4 * surface.slack
    rows = np.flatnonzero(is_short & ways.any(axis=1) & np.isfinite(found.values))
    if len(rows):
        windows = 4 * np.sqrt(surface.slack) * ways[rows]
        peaks = _zoom(surface, objective, rows, found.coordinates[rows], windows)
        gains = peaks.values > found.values[rows]
        gains &= peaks.misfits <= ceiling + surface.slack
        found[rows[gains]] = peaks[gains]
    return found


def _zoom(
    surface: Surface, objective: Objective, rows: Array, at: Array, windows: Array
) -> Candidates:
    """The best point on a short line through each, to the last digits. A pole is infinite."""

    def along(shares: Array) -> Array:
        return np.clip(at[:, None] + shares[:, None] * windows[:, None], *surface.box.T)

    for zoom in range(_N_ZOOMS):
        points = along(_WINDOW * np.diff(_WINDOW)[0] ** zoom)
        at = points[np.arange(len(at)), objective(rows, points).argmax(axis=1)]
    *approach, values = objective(rows, along(-np.append(DISTANCES, 0))).T
    return Candidates(at, surface(at), np.maximum(values, limit(approach, values)))
