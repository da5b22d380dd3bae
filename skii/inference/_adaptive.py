"""The search in many dimensions for any statistic, however ragged. It tests every point it tries.

It scatters points over the box, descends from several of them to find separate
pieces, spreads over what it has accepted, and pushes the end of each band outward.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp

from .._typing import Array
from ._cloud import Cloud, LocalModels, root_covariance
from ._history import Bands, History, jacobian, scattered
from ._layout import Layout

_N_DESCENTS = 12
_N_SPREADS = 12
_MAX_PUSHES = 70
_MAX_FRONTS = 40
#: About how many points a search may test for each parameter.
BUDGET = 2200
# A restart looks for points that would widen a band by this share.
_NEWS = 0.02
# A band's end is left alone after this many tries that did not widen it by _GAIN.
_PATIENCE = 7
_GAIN = 0.001
# Each point tries one bold move and one cautious one in a round.
_SCALES = np.array([2.0, 0.5])
# Accepted values further apart than this share of their range are separate intervals.
_GAP = 0.1


def _far_apart(cloud: Cloud, rows: Array, count: int) -> Array:
    """Rows chosen one by one, each as far as possible from those before."""
    angles = cloud.angles[rows]
    chosen, distance = [cloud.rng.integers(len(rows))], np.full(len(rows), np.inf)
    for _ in range(min(count, len(rows)) - 1):
        distance = np.minimum(
            distance, ((angles - angles[chosen[-1]]) ** 2).sum(axis=1)
        )
        chosen.append(np.argmax(distance))
    return rows[chosen]


def _pick(moved: Array, merit: Array) -> Array:
    """The best move of each centre, if it has one of positive merit."""
    best = moved[np.arange(len(moved)), merit.argmax(axis=1)]
    return np.unique(best[merit.max(axis=1) > 0], axis=0)


def _step_down(
    cloud: Cloud, walkers: Array, keep: Callable[[Array], Array] | None = None
) -> Array:
    """Where each walker stands after trying the moves that ``keep`` allows."""
    models = LocalModels(cloud, np.repeat(walkers, len(_SCALES)))
    scales = np.tile(_SCALES, len(walkers))
    moved = models.place(
        np.hstack([models.random_moves(scales), models.newton_moves(scales)])
    )
    predicted = models.predict(moved)
    if keep is not None:
        predicted[~keep(moved.reshape(-1, cloud.n_params)).reshape(predicted.shape)] = (
            np.inf
        )
    movers = np.flatnonzero(np.isfinite(predicted.min(axis=1)))
    options = np.repeat(walkers, len(_SCALES))
    options[movers] = cloud.visit(moved[movers, predicted[movers].argmin(axis=1)])
    options = np.column_stack([walkers, options.reshape(len(walkers), -1)])
    return options[
        np.arange(len(options)), cloud.history.excess[options].argmin(axis=1)
    ]


def _descend(
    cloud: Cloud, rows: Array, keep: Callable[[Array], Array] | None = None
) -> None:
    """Walk downhill from the lowest local minima among ``rows``, and from scattered ones."""
    history, count = cloud.history, 4 * cloud.n_params
    rows = rows[np.argsort(history.excess[rows], kind="stable")]
    if len(rows) < count:
        return
    _, near = cKDTree(cloud.angles[rows]).query(
        cloud.angles[rows], 2 * cloud.n_params + 2
    )
    minima = rows[near.min(axis=1) == np.arange(len(rows))]
    walkers = np.union1d(
        minima[:count], _far_apart(cloud, rows[: len(rows) // 3], count)
    )
    for attempt in range(3 * _N_DESCENTS):
        walkers = walkers[~history.accepted[walkers]]
        if not len(walkers) or (attempt >= _N_DESCENTS and history.accepted.any()):
            break
        if attempt and attempt % 4 == 0:
            promising = np.argsort(history.excess[walkers], kind="stable")
            walkers = walkers[promising[: max(2 * len(walkers) // 3, 4)]]
        walkers = _step_down(cloud, walkers, keep)


def _beyond_bands(cloud: Cloud) -> Callable[[Array], Array]:
    """A function that tells which angles would widen some band, were they accepted."""
    history = cloud.history
    values = history.space.targets(history.points[history.accepted])
    return lambda angles: (
        Bands(values).gain(history.space.targets(cloud.to_points(angles))) > _NEWS
    )


def _spread(cloud: Cloud, since: int, count: int) -> None:
    """From the outskirts of the points accepted ``since`` a row, go where none is yet."""
    inside = np.flatnonzero(cloud.history.accepted)
    centres = np.resize(_far_apart(cloud, inside[inside >= since], count // 2), count)
    models = LocalModels(cloud, centres)
    moved = models.place(models.random_moves(cloud.rng.choice(_SCALES, len(centres))))
    novelty = cKDTree(cloud.angles[inside]).query(moved)[0]
    cloud.visit(_pick(moved, novelty * (models.predict(moved) < 0)))


def _measure(cloud: Cloud, count: int) -> Array:
    """Sample the set by importance; return the volume that each tested point stands for."""
    rows = np.flatnonzero(cloud.history.accepted)
    centres = cloud.angles[_far_apart(cloud, rows, 96)]
    pool = cloud.angles[rows] if len(rows) > 8 * cloud.n_params else cloud.angles
    _, near = cKDTree(pool).query(centres, max(4 * cloud.n_params, len(rows) // 24))
    root = root_covariance(pool[near] - centres[:, None])
    # Half of the kernels are wider, to reach whatever the accepted points missed.
    centres, root = np.vstack([centres, centres]), np.vstack([0.8 * root, 1.8 * root])
    component = cloud.rng.integers(len(centres), size=count)
    noise = cloud.rng.standard_normal((count, 1, cloud.n_params))
    draws = centres[component] + (noise @ root[component])[:, 0]
    draws = draws[np.all(np.abs(draws) < 1, axis=1)]
    tested = cloud.visit(draws)

    standard = (draws[None] - centres[:, None]) @ np.linalg.inv(root)
    log_kernel = -(standard**2).sum(axis=2) / 2 - np.linalg.slogdet(root)[1][:, None]
    density = np.exp(logsumexp(log_kernel, axis=0)) / len(centres)
    density /= (2 * np.pi) ** (cloud.n_params / 2)
    volumes = np.zeros(len(cloud.angles))
    volumes[tested] = jacobian(cloud.to_points, draws) / (count * density)
    return volumes


def _outward_moves(cloud: Cloud, holders: Array, ends: Array, values: Array) -> Array:
    """For each end of a band, points near its holder that should widen it."""
    models = LocalModels(cloud, np.repeat(holders, len(_SCALES)))
    scales, ends = np.tile(_SCALES, len(ends)), np.repeat(ends, len(_SCALES))

    def gain(angles: Array, wanted: Array) -> Array:
        reached = cloud.history.space.targets(cloud.to_points(angles[wanted]))
        result = np.full(wanted.shape, -np.inf)
        own = ends[np.nonzero(wanted)[0]]
        result[wanted] = Bands(values).gains(reached)[np.arange(len(own)), own]
        return result

    around = models.origin + 1e-4 * np.vstack(
        [np.eye(cloud.n_params), -np.eye(cloud.n_params)]
    )
    above, below = np.split(
        gain(around, np.ones(around.shape[:2], dtype=bool)), 2, axis=1
    )
    aimed = models.newton_moves(scales, above - below)
    moved = models.place(np.hstack([models.random_moves(scales), aimed, aimed / 2]))
    return _pick(moved, gain(moved, models.predict(moved) < 0))


def _push(cloud: Cloud) -> None:
    """Move the points that hold the ends of the bands outward, within the set."""
    history, targets = cloud.history, cloud.history.space.targets
    rows = np.flatnonzero(history.accepted)
    values = targets(history.points[rows])
    misses = np.zeros(2 * values.shape[1])
    for _ in range(_MAX_PUSHES):
        holders = np.concatenate([values.argmax(axis=0), values.argmin(axis=0)])
        rows, values = rows[holders], values[holders]
        ends = cloud.rng.permutation(np.flatnonzero(misses < _PATIENCE))
        if not len(ends):
            return
        # One end for each holder: its neighbours in horizon gain along with it.
        ends = ends[np.argsort(misses[ends], kind="stable")]
        ends = ends[np.sort(np.unique(rows[ends], return_index=True)[1])[:_MAX_FRONTS]]
        misses[np.isin(rows, rows[ends])] += 0.5
        misses[ends] += 0.5
        new = cloud.visit(_outward_moves(cloud, rows[ends], ends, values))
        new = new[history.accepted[new]]
        if len(new):
            reached = targets(history.points[new])
            misses[Bands(values).gains(reached).max(axis=0) > _GAIN] = 0
            rows, values = np.append(rows, new), np.vstack([values, reached])


def widen(cloud: Cloud, budget: int, restart: bool) -> None:
    """Push the ends of the bands, until twice no other bulge or piece of the set widens them.

    A push climbs only from the point that holds an end. So each round looks elsewhere first:
    with ``restart`` from outside the bands, and else on the outskirts of the set. No round begins
    once ``budget`` points have been tested.
    """
    history, n_failures = cloud.history, 0
    _push(cloud)
    while n_failures < 2 and len(cloud.angles) < budget:
        is_beyond, since = _beyond_bands(cloud), len(cloud.angles) * restart
        if restart:
            _descend(cloud, np.flatnonzero(is_beyond(cloud.angles)), is_beyond)
        if history.accepted[since:].any():
            for _ in range(_N_SPREADS // 2):
                _spread(cloud, since, (6 if restart else 24) * cloud.n_params)
            _push(cloud)
        n_failures += not is_beyond(cloud.angles[history.accepted]).any()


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
            cloud.visit(
                (1 - shares) * below[nearest[closest]] + shares * above[closest]
            )


def explore(
    history: History, hints: Array, rng: np.random.Generator, only_best: bool = False
) -> Layout:
    """Search the space; ``hints`` are promising points, in search coordinates."""
    cloud = Cloud(history, rng)
    scatter = scattered(cloud.n_params, rng)
    cloud.visit(np.unique(np.vstack([scatter, cloud.to_angles(hints)]), axis=0))
    _descend(cloud, np.arange(len(cloud.angles)))
    volumes = np.empty(0)
    if history.accepted.any() and not only_best:
        for _ in range(_N_SPREADS):
            _spread(cloud, 0, 24 * cloud.n_params)
        volumes = _measure(cloud, 384 * cloud.n_params)
        widen(cloud, BUDGET * max(cloud.n_params, 4), restart=True)
        _bridge(cloud)
    for _ in range(_N_DESCENTS):
        _step_down(cloud, np.array([history.best, np.argmin(history.excess)]))

    weights = np.pad(volumes, (0, len(cloud.angles) - len(volumes)))
    inside = (
        history.points[history.accepted] if history.accepted.any() else history.points
    )
    reach = history.points + _GAP * np.ptp(inside, axis=0)
    return Layout(weights, reach, np.any(np.abs(cloud.angles) > 0.99, axis=1))
