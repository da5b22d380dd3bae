"""The search in many dimensions for any statistic, however ragged. It tests every point it tries.

It scatters points over the box, descends from several of them to find separate
pieces, and spreads over what it has accepted. ``_prospect`` then finds the ends of the bands.
"""

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._cloud import Cloud, far_apart, places_of, starts
from ._effort import Effort
from ._local import LocalModels, root_covariance
from ._prospect import prospect

_N_DESCENTS, _N_SPREADS, _N_MOVES = 12, 12, 48
# Each point tries one bold move and one cautious one in a round.
_SCALES = np.array([2.0, 0.5])


def _step_down(cloud: Cloud, walkers: Array) -> Array:
    """Where each walker stands after trying its best moves."""
    models = LocalModels(cloud, np.repeat(walkers, len(_SCALES)))
    scales = np.tile(_SCALES, len(walkers))
    moved = models.place(
        np.hstack([models.random_moves(scales, _N_MOVES), models.newton_moves(scales)])
    )
    tried = cloud.test(
        places_of(moved[range(len(moved)), models.predict(moved).argmin(axis=1)])
    )
    options = np.column_stack([walkers, tried.reshape(len(walkers), -1)])
    return options[range(len(options)), cloud.history.excess[options].argmin(axis=1)]


def _descend(cloud: Cloud) -> None:
    """Walk downhill to the pieces of the set. The walks that lag behind are given up."""
    history, count = cloud.history, 4 * cloud.n_params
    walkers = starts(
        cloud.angles, history.excess, count, count, np.quantile(history.excess, 1 / 3)
    )
    for attempt in range(3 * _N_DESCENTS):
        walkers = walkers[~history.accepted[walkers]]
        if not len(walkers) or (attempt >= _N_DESCENTS and history.accepted.any()):
            break
        if attempt and attempt % 4 == 0:
            promising = np.argsort(history.excess[walkers], kind="stable")
            walkers = walkers[promising[: max(2 * len(walkers) // 3, 4)]]
        walkers = _step_down(cloud, walkers)


def _outskirts(cloud: Cloud, count: int) -> Array:
    """Rows of accepted points that lie far apart."""
    inside = np.flatnonzero(cloud.history.accepted)
    return inside[
        far_apart(cloud.angles[inside], count, int(cloud.rng.integers(len(inside))))
    ]


def _spread(cloud: Cloud, count: int) -> None:
    """From the outskirts of the accepted points, go where none is yet."""
    models = LocalModels(cloud, np.resize(_outskirts(cloud, count // 2), count))
    moved = models.place(
        models.random_moves(cloud.rng.choice(_SCALES, count), _N_MOVES)
    )
    novelty = cKDTree(cloud.angles[cloud.history.accepted]).query(moved)[0]
    novelty *= models.predict(moved) < 0
    best = moved[range(count), novelty.argmax(axis=1)]
    cloud.test(places_of(np.unique(best[novelty.max(axis=1) > 0], axis=0)))


def _sample(cloud: Cloud, count: int) -> None:
    """Sample the set by importance."""
    inside, centres = (
        cloud.angles[cloud.history.accepted],
        cloud.angles[_outskirts(cloud, 96)],
    )
    pool = inside if len(inside) > 8 * cloud.n_params else cloud.angles
    _, near = cKDTree(pool).query(centres, max(4 * cloud.n_params, len(inside) // 24))
    root = root_covariance(pool[near] - centres[:, None])
    # Half of the kernels are wider, to reach whatever the accepted points missed.
    centres, root = np.vstack([centres, centres]), np.vstack([0.8 * root, 1.8 * root])
    component = cloud.rng.integers(len(centres), size=count)
    noise = cloud.rng.standard_normal((count, 1, cloud.n_params))
    draws = centres[component] + (noise @ root[component])[:, 0]
    cloud.measure(
        draws[np.all(np.abs(draws) < 1, axis=1)], count, centres, root, places_of
    )


def explore(cloud: Cloud, hints: Array, effort: Effort, only_best: bool) -> None:
    """Search the space; ``hints`` are promising points, in search coordinates."""
    history = cloud.history
    has_specks = effort.has_specks and not only_best
    cloud.test(
        np.unique(
            np.vstack([cloud.scatter(int(has_specks)), cloud.to_places(hints)]), axis=0
        )
    )
    _descend(cloud)
    if history.accepted.any() and not only_best:
        for _ in range(_N_SPREADS):
            _spread(cloud, 24 * cloud.n_params)
        _sample(cloud, 384 * cloud.n_params)
        prospect(cloud, effort.n_tries)
    for _ in range(_N_DESCENTS):
        _step_down(cloud, np.array([history.best, np.argmin(history.excess)]))
