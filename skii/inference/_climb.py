"""The search in many dimensions for a smooth statistic that needs no simulation to compute.

Newton's method descends to the pieces of the set. Around each point, a quadratic model of
the test says where every band would end; the most promising of those places are tested and
modelled in turn. Only those are simulated. ``_prospect`` then finds what the models miss.
Samples from the models fill the set, and measure it.
"""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ._cloud import angles_of, far_apart, starts
from ._prospect import MOST_PARAMS, prospect
from ._push import Pusher
from ._terrain import FRACTIONS, Bowls, Terrain

_MAX_DESCENTS, _MAX_RESTARTS = 12, 2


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


def _sample(terrain: Terrain, bowls: Bowls) -> None:
    """Sample the set by importance."""
    n, bowls = terrain.n_params, bowls[bowls.radius() > 0]
    if not len(bowls):
        return
    bowls = bowls[far_apart(angles_of(bowls.at), 64)]
    means = bowls.at + (bowls.centre[:, None] @ bowls.frame)[:, 0]
    roots = (
        bowls.frame * (np.minimum(bowls.radius(), 2) / np.sqrt(n + 1))[:, None, None]
    )
    noise = terrain.rng.standard_normal((len(bowls), max(24, 200 * n // len(bowls)), n))
    draws = means[:, None] + noise @ roots
    is_wanted = np.all(np.abs(draws) < 1, axis=2)
    is_wanted &= terrain.excess(np.clip(draws, -1, 1), bowls.at, bowls.frame) < 0.25
    wanted = terrain.rng.permutation(draws[is_wanted])
    terrain.measure(
        wanted[:200], is_wanted.size * 200 / max(len(wanted), 200), means, roots
    )


def _snap(terrain: Terrain, pusher: Pusher) -> None:
    """Test the faces beside the bands' ends."""
    inside = terrain.places[terrain.history.accepted]
    values = pusher.targets(inside)
    holders = inside[np.unique(values.argmax(axis=0))]
    faces = [
        np.where(np.abs(holders) > near, np.sign(holders), holders)
        for near in (0.99, 0.9995)
    ]
    terrain.test(
        np.unique(np.vstack([f[np.any(f != holders, axis=1)] for f in faces]), axis=0)
    )


def _restart(terrain: Terrain, pusher: Pusher, places: Array, excess: Array) -> None:
    """Seek other pieces, and other bulges of this one, from the places outside the bands."""
    left, count = np.arange(len(places)), 6 * terrain.n_params
    for _ in range(_MAX_RESTARTS):
        if not len(left := left[pusher.is_beyond(places[left])]):
            return
        chosen = starts(angles_of(places[left]), excess[left], count, 2 * count)
        rows = left[chosen[: 3 * count // 2]]
        left = np.setdiff1d(left, rows)
        pusher.frames += _descend(terrain, places[rows], -0.05, pusher.is_beyond)


def _reach_out(terrain: Terrain, centre: Array) -> None:
    """Test the way from ``centre`` to each of the landmarks that fit best."""
    history = terrain.history
    if len(landmarks := history.test.criteria[0].landmarks()):
        places = terrain.to_places(landmarks)
        best = np.argsort(history.observe(terrain.to_points(places)), kind="stable")
        terrain.test(np.linspace(centre, places[best[: 2 * len(centre)]], 7)[2:])


def climb(terrain: Terrain, hints: Array, scatter: bool) -> None:
    """Search the space from ``hints``, and with ``scatter`` from all over it too."""
    history, n = terrain.history, terrain.n_params
    has_specks = scatter and history.test.criteria[0].has_specks
    places = terrain.to_places(hints)
    if scatter:
        places = np.vstack([places, terrain.scatter(3 * has_specks)])
    terrain.test(places[:1])
    excess = terrain.excess(places[None], places[:1], 0.1 * np.eye(n)[None])[0]
    count = 3 * n if scatter else 1
    rows = starts(angles_of(places), excess, count, 2 * count)
    bowls = _descend(terrain, places[rows], -0.3)
    _reach_out(terrain, bowls.at[0])
    if not history.accepted.any():
        return
    pusher, n_pushes = Pusher(terrain, bowls), 6 if n <= MOST_PARAMS else 12
    seeds = np.flatnonzero(history.accepted)[::-1]
    pusher.add(seeds[far_apart(terrain.angles[seeds], 10 * n)])
    pusher.run(n_pushes)
    if scatter:
        _restart(terrain, pusher, places, excess)
        pusher.run(n_pushes)
    if n <= MOST_PARAMS:
        # Scouts need tested points to start from.
        terrain.test(places[np.argsort(excess, kind="stable")[: 300 * n * has_specks]])
        prospect(terrain, scatter)
    pusher.misses[:] = 0
    pusher.run(3 if n <= MOST_PARAMS else n_pushes)
    _sample(terrain, pusher.bowls)
    _snap(terrain, pusher)
