"""The search in many dimensions for a smooth statistic that needs no simulation to compute.

Newton's method descends to the pieces of the set. Around each point, a quadratic model of
the test says where every band would end; the most promising of those places are tested and
modelled in turn. Only those are simulated. Random steps then follow what the models miss.
Samples from the models fill the set, and measure it. Sets with long arms or remote specks are
finished by ``_adaptive``.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp

from .._typing import Array
from ._adaptive import BUDGET, widen
from ._cloud import Cloud
from ._history import History, jacobian, scattered
from ._layout import Layout
from ._push import Pusher
from ._ragged import Prospector
from ._terrain import FRACTIONS, Bowls, Terrain

_MAX_DESCENTS, _MAX_RESTARTS = 12, 2
# Accepted values further apart than this share of their range are separate intervals.
_GAP = 0.1
# Above this many parameters random steps find little, and Newton's take their place.
_FEW = 6
# Up to this many, a set without specks is round enough for random steps to reach its ends.
_TAME = 4


def _far_apart(places: Array, count: int) -> Array:
    """Rows chosen one by one from the first, each as far as possible from those before."""
    chosen, distance = [0][: min(len(places), count)], np.full(len(places), np.inf)
    places = np.arcsin(places)
    for _ in range(min(count, len(places)) - 1):
        distance = np.minimum(
            distance, ((places - places[chosen[-1]]) ** 2).sum(axis=1)
        )
        chosen.append(int(np.argmax(distance)))
    return np.array(chosen, dtype=int)


def _starts(places: Array, excess: Array, count: int) -> Array:
    """The lowest local minima among these places, and others from all over the low ground."""
    order = np.argsort(excess, kind="stable")
    places = places[order]
    n_near = min(2 * places.shape[1] + 2, len(places))
    near = cKDTree(places).query(places, [*range(1, n_near + 1)])[1]
    minima = np.flatnonzero(near.min(axis=1) == np.arange(len(places)))[:count]
    return places[np.union1d(minima, _far_apart(places[excess[order] < 1], 2 * count))]


def _descend(
    terrain: Terrain,
    at: Array,
    goal: float,
    keep: Callable[[Array], Array] | None = None,
) -> Bowls:
    """Walk downhill until the excess is below ``goal``, or stops falling.

    ``keep`` tells which places the walk may go to.
    """
    # Near a face, things change on a small scale.
    frame, done = (0.1 * np.sqrt(1.002 - at**2))[:, None] * np.eye(terrain.n_params), []
    for attempt in range(_MAX_DESCENTS):
        bowls = terrain.bowls(at, frame)
        step = bowls.furthest(0 * bowls.centre[:, None], 0)[:, 0]
        length = np.linalg.norm(step[:, None] @ bowls.frame, axis=2)
        step *= np.minimum(1, 0.7 / (length + 1e-300))
        goes, at = bowls.excess > goal, bowls.at.copy()
        fall = np.zeros(len(at))
        if goes.any():
            moved = bowls[goes].moved(FRACTIONS[:, None] * step[goes, None])
            excess = terrain.excess(moved, at[goes], bowls.frame[goes])
            if keep is not None:
                excess[~keep(moved).reshape(excess.shape)] = np.inf
            fall[goes] = bowls.excess[goes] - excess.min(axis=1)
            at[fall > 0] = moved[np.arange(len(moved)), excess.argmin(axis=1)][
                fall[goes] > 0
            ]
        # The first frames are a guess, and a walk that would take long to arrive is given up.
        goes = (fall > 0.002 + 0.04 * np.maximum(bowls.excess, 0)) | (attempt < 2)
        goes &= attempt < _MAX_DESCENTS - 1
        done.append(bowls[~goes])
        at, frame = at[goes], bowls.frame[goes]
        if not len(at):
            break
        if attempt == 1:
            terrain.test(
                at[
                    np.argsort(bowls.excess[goes], kind="stable")[
                        : 2 * terrain.n_params
                    ]
                ]
            )
    bowls = sum(done[1:], done[0])
    bowls = bowls[np.argsort(bowls.excess, kind="stable")]
    offsets = (bowls.at - bowls.at[:, None]) @ np.linalg.inv(bowls.frame)
    is_repeat = np.triu((offsets**2).sum(axis=2) < 0.3, 1).any(axis=0)
    bowls = bowls[~is_repeat & ((bowls.excess < 1) | (np.arange(len(bowls)) == 0))]
    terrain.test(bowls.at)
    return bowls


def _sample(terrain: Terrain, bowls: Bowls, rng: np.random.Generator) -> Array:
    """Sample the set by importance; return the volume that each tested point stands for."""
    n, bowls = terrain.n_params, bowls[bowls.radius() > 0]
    if not len(bowls):
        return np.empty(0)
    bowls = bowls[_far_apart(bowls.at, 64)]
    means = bowls.at + (bowls.centre[:, None] @ bowls.frame)[:, 0]
    roots = (
        bowls.frame * (np.minimum(bowls.radius(), 2) / np.sqrt(n + 1))[:, None, None]
    )
    noise = rng.standard_normal((len(bowls), max(24, 200 * n // len(bowls)), n))
    draws = means[:, None] + noise @ roots
    is_wanted = np.all(np.abs(draws) < 1, axis=2)
    is_wanted &= terrain.excess(np.clip(draws, -1, 1), bowls.at, bowls.frame) < 0.25
    total, wanted = is_wanted.size, rng.permutation(draws[is_wanted])
    draws = wanted[:200]
    rows = terrain.test(draws)
    standard = (draws - means[:, None]) @ np.linalg.inv(roots)
    kernels = -(standard**2).sum(axis=2) / 2 - np.linalg.slogdet(roots)[1][:, None]
    density = np.exp(logsumexp(kernels, axis=0)) / len(bowls) / (2 * np.pi) ** (n / 2)
    volumes = np.zeros(len(terrain.places))
    volumes[rows] = jacobian(terrain.to_points, draws) / density
    return volumes * len(wanted) / max(len(draws), 1) / total


def _finish(terrain: Terrain, pusher: Pusher) -> None:
    """Test the faces beside the bands' ends, and the way across gaps in a projection."""
    history = terrain.history
    inside = terrain.places[history.accepted]
    values = pusher.targets(inside)
    holders = inside[np.unique(values.argmax(axis=0))]
    faces = [
        np.where(np.abs(holders) > near, np.sign(holders), holders)
        for near in (0.99, 0.9995)
    ]
    terrain.test(
        np.unique(np.vstack([f[np.any(f != holders, axis=1)] for f in faces]), axis=0)
    )
    for axis in range(terrain.n_params):
        rows = np.flatnonzero(history.accepted)
        rows = rows[np.argsort(history.points[rows, axis])]
        steps = np.diff(history.points[rows, axis])
        for gap in np.flatnonzero(steps > _GAP * steps.sum()):
            below, above = np.split(terrain.places[rows], [gap + 1])
            distance, nearest = cKDTree(below).query(above)
            ends = below[nearest[distance.argmin()]], above[distance.argmin()]
            terrain.test(
                np.linspace(*ends, 3 + int(2 * steps[gap] / _GAP / steps.sum()))[1:-1]
            )


def _restart(terrain: Terrain, pusher: Pusher, places: Array, excess: Array) -> None:
    """Seek other pieces, and other bulges of this one, from the places outside the bands."""
    is_left, count = np.ones(len(places), dtype=bool), 6 * terrain.n_params
    for _ in range(_MAX_RESTARTS):
        if not (is_left := is_left & pusher.is_beyond(places)).any():
            return
        starts = _starts(places[is_left], excess[is_left], count)[: 3 * count // 2]
        is_left &= cKDTree(starts).query(places)[0] > 0
        pusher.frames += _descend(terrain, starts, -0.05, pusher.is_beyond)


def _reach_out(terrain: Terrain, centre: Array) -> None:
    """Test the way from ``centre`` to each of the landmarks that fit best."""
    history = terrain.history
    if len(landmarks := history.test.criteria[0].landmarks()):
        places = terrain.to_places(landmarks)
        best = np.argsort(history.observe(terrain.to_points(places)), kind="stable")
        terrain.test(np.linspace(centre, places[best[: 2 * len(centre)]], 7)[2:])


def _budget(n_params: int, has_specks: bool) -> int:
    """Up to how many points the search goes on with ``widen``; zero if it does not."""
    if n_params > _TAME:
        return n_params * BUDGET * (n_params <= _FEW)
    return n_params * BUDGET // 2 * has_specks


def _widen(
    terrain: Terrain, rng: np.random.Generator, budget: int, restart: bool
) -> None:
    """Hand over to models of the tests themselves, which see the critical value's curvature too."""
    cloud = Cloud(terrain.history, rng)
    cloud.angles = np.arcsin(terrain.places) * 2 / np.pi
    widen(cloud, budget, restart)
    terrain.places = np.sin(np.pi / 2 * cloud.angles)


def climb(
    history: History, hints: Array, rng: np.random.Generator, scatter: bool
) -> Layout:
    """Search the space from ``hints``, and with ``scatter`` from all over it too."""
    terrain, volumes = Terrain(history), np.empty(0)
    n, criteria = terrain.n_params, history.test.criteria
    has_specks = scatter and criteria[0].has_specks
    if budget := _budget(n, has_specks):
        history.runner.expect(budget * len(criteria))
    places = np.sin(np.pi / 2 * scattered(n, rng)[: None if scatter else 0])
    places = np.vstack([terrain.to_places(hints), places])
    terrain.test(places[:1])
    excess = terrain.excess(places[None], places[:1], 0.1 * np.eye(n)[None])[0]
    bowls = _descend(terrain, _starts(places, excess, 3 * n if scatter else 1), -0.3)
    _reach_out(terrain, bowls.at[0])
    if history.accepted.any():
        pusher, prospector = Pusher(terrain, bowls, rng), Prospector(terrain, rng)
        seeds, n_pushes = np.flatnonzero(history.accepted)[::-1], 6 if n <= _FEW else 12
        pusher.add(seeds[_far_apart(terrain.places[seeds], 10 * n)])
        pusher.run(n_pushes)
        if scatter:
            _restart(terrain, pusher, places, excess)
            pusher.run(n_pushes)
        patience = 6 + 6 * scatter + 7 * max(n - _TAME, 0) if n <= _FEW else 0
        prospector.run(pusher.frames + pusher.bowls, patience, 2 * patience)
        pusher.misses[:] = 0
        pusher.run(3 if patience else n_pushes)
        volumes = _sample(terrain, pusher.bowls, rng)
        if n > _TAME or not budget:
            prospector.run(pusher.frames + pusher.bowls, patience, 5 * patience)
        if budget:
            # Restarts need tested points to start from.
            lowest = np.argsort(excess, kind="stable")[: len(places) // 3 * has_specks]
            terrain.test(places[lowest])
            _widen(terrain, rng, budget, scatter)
        _finish(terrain, pusher)
    weights = np.pad(volumes, (0, len(terrain.places) - len(volumes)))
    inside = (
        history.points[history.accepted] if history.accepted.any() else history.points
    )
    reach = history.points + _GAP * np.ptp(inside, axis=0)
    return Layout(weights, reach, np.any(np.abs(terrain.places) > 0.9999, axis=1))
