"""A search for spaces with too many dimensions for a product grid.

It explores the box, descends from every local minimum of the statistic, spreads over
what it has accepted, and pushes the end of each band outward. It works in angles,
``coordinate = sin(angle)``, which gives more room to the edges of the box, where
lag polynomials change fastest.
"""

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp
from scipy.stats import qmc

from .._typing import Array
from ._confidence_set import Layout
from ._history import History, gains
from ._refine import jacobian

_N_DESCENTS = 12
_N_SPREADS = 4
_MAX_PUSHES = 60
_MAX_FRONTS = 40
# A band's end is left alone after this many tries that did not widen it by _GAIN.
_PATIENCE = 5
_GAIN = 0.001
_N_CANDIDATES = 64
_SCALES = (2.0, 0.5)
# Accepted values further apart than this share of their range are separate intervals.
_GAP = 0.1


class Cloud:
    """The tested points in angles scaled to the box [-1, 1]."""

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self.history, self.rng = history, rng
        self.low, self.high = np.array([a[[0, -1]] for a in history.space.axes]).T
        self.n_params = len(self.low)
        self.angles = np.empty((0, self.n_params))

    def to_points(self, angles: Array) -> Array:
        share = (1 + np.sin(np.pi / 2 * angles)) / 2
        coordinates = np.clip(self.low + share * (self.high - self.low), None, self.high)
        return self.history.space.to_points(coordinates)

    def to_angles(self, coordinates: Array) -> Array:
        share = np.clip((coordinates - self.low) / (self.high - self.low), 0, 1)
        return np.arcsin(2 * share - 1) * 2 / np.pi

    def visit(self, angles: Array) -> None:
        self.history.visit(self.to_points(angles))
        self.angles = np.concatenate([self.angles, angles])

    def candidates(self, centres: Array, scale: float | Array) -> tuple[Array, Array]:
        """Random moves from some tested points, with their predicted excess.

        Moves have the covariance of a centre's neighbours, so they follow ridges and
        shrink as the points crowd. The prediction is a local quadratic fit.
        """
        n_terms = (self.n_params + 1) * (self.n_params + 2) // 2
        origin = self.angles[centres, None, :]
        _, near = cKDTree(self.angles).query(origin[:, 0], 2 * n_terms + 4)
        offsets = self.angles[near] - origin
        root = _root_covariance(offsets)
        excess = self.history.excess[near] - self.history.excess[centres, None]
        weights = 1 / (1 + np.abs(excess))[:, :, None]
        design = weights * _quadratic(offsets @ np.linalg.inv(root))
        normal = design.swapaxes(1, 2) @ design + 1e-6 * np.eye(n_terms - 1)
        fit = np.linalg.solve(normal, design.swapaxes(1, 2) @ (weights * excess[..., None]))

        shape = (len(centres), _N_CANDIDATES, self.n_params)
        lengths = np.reshape(scale, (-1, 1, 1)) * self.rng.uniform(size=(*shape[:2], 1))
        moved = np.clip(origin + lengths * self.rng.standard_normal(shape) @ root, -1, 1)
        change = _quadratic((moved - origin) @ np.linalg.inv(root)) @ fit
        return moved, self.history.excess[centres, None] + change[..., 0]


def _root_covariance(offsets: Array) -> Array:
    """R with R'R the second moments of the offsets, kept from collapsing."""
    moments = offsets.swapaxes(1, 2) @ offsets / offsets.shape[1]
    floor = 1e-3 * np.trace(moments, axis1=1, axis2=2)[:, None, None] + 1e-12
    return np.linalg.cholesky(moments + floor * np.eye(offsets.shape[2])).swapaxes(1, 2)


def _quadratic(offsets: Array) -> Array:
    first, second = np.triu_indices(offsets.shape[-1])
    return np.concatenate([offsets, offsets[..., first] * offsets[..., second]], axis=-1)


def _far_apart(angles: Array, count: int) -> Array:
    """Rows chosen one by one, each as far as possible from those before."""
    chosen, distance = [0], np.full(len(angles), np.inf)
    for _ in range(min(count, len(angles)) - 1):
        distance = np.minimum(distance, ((angles - angles[chosen[-1]]) ** 2).sum(axis=1))
        chosen.append(int(np.argmax(distance)))
    return np.array(chosen)


def _descend(cloud: Cloud) -> None:
    """Step downhill from the lowest local minima, which may be separate pieces."""
    history = cloud.history
    _, near = cKDTree(cloud.angles).query(cloud.angles, 2 * cloud.n_params + 2)
    is_minimum = history.excess <= history.excess[near].min(axis=1)
    minima = np.flatnonzero(is_minimum & ~history.accepted)
    minima = minima[np.argsort(history.excess[minima])[: 5 * cloud.n_params]]
    _step_down(cloud, np.append(minima, [history.best, np.argmin(history.excess)]))


def _step_down(cloud: Cloud, centres: Array) -> None:
    moved, predicted = cloud.candidates(np.repeat(centres, 2), np.tile(_SCALES, len(centres)))
    cloud.visit(moved[np.arange(len(moved)), predicted.argmin(axis=1)])


def _spread(cloud: Cloud, count: int) -> Array:
    """Sample around the accepted points; return the volume that each draw stands for."""
    inside = cloud.angles[cloud.history.accepted]
    centres = inside[_far_apart(inside, 64)]
    pool = inside if len(inside) > 4 * cloud.n_params else cloud.angles
    n_near = min(max(4 * cloud.n_params, len(inside) // 16), len(pool))
    root = _root_covariance(pool[cKDTree(pool).query(centres, n_near)[1]] - centres[:, None])
    component = cloud.rng.integers(len(centres), size=count)
    noise = cloud.rng.standard_normal((count, 1, cloud.n_params))
    draws = centres[component] + (noise @ root[component])[:, 0]
    draws = draws[np.all(np.abs(draws) < 1, axis=1)]
    cloud.visit(draws)

    standard = (draws[None] - centres[:, None]) @ np.linalg.inv(root)
    log_kernel = -(standard**2).sum(axis=2) / 2 - np.linalg.slogdet(root)[1][:, None]
    density = np.exp(logsumexp(log_kernel, axis=0)) / len(centres)
    density /= (2 * np.pi) ** (cloud.n_params / 2)
    return jacobian(cloud.to_points, draws) / (count * density)


def _push(cloud: Cloud) -> None:
    """Move the points that hold the ends of the bands outward, within the set."""
    history, targets = cloud.history, cloud.history.space.targets
    rows = np.flatnonzero(history.accepted)
    values = targets(history.points[rows])
    misses = np.zeros(2 * values.shape[1])
    for _ in range(_MAX_PUSHES):
        holders = np.concatenate([values.argmax(axis=0), values.argmin(axis=0)])
        rows, values = rows[holders], values[holders]
        ends = np.flatnonzero(misses < _PATIENCE)
        if not len(ends):
            return
        # One end for each holder: its neighbours in horizon gain along with it.
        ends = cloud.rng.permutation(ends)
        ends = ends[np.argsort(misses[ends], kind="stable")]
        ends = ends[np.sort(np.unique(rows[ends], return_index=True)[1])[:_MAX_FRONTS]]
        misses[np.isin(rows, rows[ends])] += 1

        fronts = np.repeat(ends, len(_SCALES))
        moved, predicted = cloud.candidates(rows[fronts], np.tile(_SCALES, len(ends)))
        hopeful = predicted < 0
        reached = targets(cloud.to_points(moved[hopeful]))
        gain = np.full(hopeful.shape, -np.inf)
        gain[hopeful] = gains(reached, values)[
            np.arange(len(reached)), fronts[np.nonzero(hopeful)[0]]
        ]
        proposals = moved[np.arange(len(moved)), gain.argmax(axis=1)]
        start = len(cloud.angles)
        cloud.visit(np.unique(proposals[gain.max(axis=1) > 0], axis=0))

        new = start + np.flatnonzero(history.accepted[start:])
        if len(new):
            reached = targets(history.points[new])
            misses[gains(reached, values).max(axis=0) > _GAIN] = 0
            rows, values = np.append(rows, new), np.vstack([values, reached])


def _bridge(cloud: Cloud) -> None:
    """Test the way between accepted points that a gap in some projection divides."""
    rows = np.flatnonzero(cloud.history.accepted)
    shares = np.linspace(0, 1, 18)[1:-1, None]
    for column in cloud.history.points[rows].T:
        order = np.argsort(column)
        for gap in np.flatnonzero(np.diff(column[order]) > _GAP * np.ptp(column)):
            below, above = (cloud.angles[rows[s]] for s in np.split(order, [gap + 1]))
            distance, nearest = cKDTree(below).query(above)
            closest = np.argmin(distance)
            cloud.visit((1 - shares) * below[nearest[closest]] + shares * above[closest])


def explore(
    history: History, hints: Array, rng: np.random.Generator, only_best: bool = False
) -> Layout:
    """Search the space; ``hints`` are promising points, in search coordinates."""
    cloud = Cloud(history, rng)
    n_params = cloud.n_params
    sobol = qmc.Sobol(n_params, seed=rng).random_base2(min(6 + n_params // 2 * 2, 9))
    cloud.visit(np.vstack([2 * sobol - 1, np.unique(cloud.to_angles(hints), axis=0)]))
    for attempt in range(4 * _N_DESCENTS):
        if attempt >= _N_DESCENTS and history.accepted.any():
            break
        _descend(cloud)

    volumes, first = np.empty(0), 0
    if history.accepted.any():
        for _ in range(_N_SPREADS):
            _spread(cloud, 48 * n_params)
        if not only_best:
            first = len(cloud.angles)
            volumes = _spread(cloud, 256 * n_params)
            _push(cloud)
            _bridge(cloud)
        for _ in range(_N_DESCENTS):
            _step_down(cloud, np.repeat([history.best, np.argmin(history.excess)], 2))

    weights = np.zeros(len(cloud.angles))
    weights[first : first + len(volumes)] = volumes
    inside = history.points[history.accepted] if history.accepted.any() else history.points
    reach = history.points + _GAP * np.ptp(inside, axis=0)
    return Layout(weights, reach, np.any(np.abs(cloud.angles) > 0.99, axis=1))
