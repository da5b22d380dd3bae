"""The search in many dimensions for a smooth statistic that needs no simulation to compute.

Newton's method descends to the pieces of the set, and then walks from all over it to the ends
of the bands. ``_prospect`` finds what those smooth models miss. Samples from the models fill
the set, and measure it.
"""

import numpy as np

from .._typing import Array
from ._cloud import angles_of, far_apart, starts
from ._effort import Effort
from ._frontier import Frontier
from ._prospect import prospect
from ._push import descend, push
from ._terrain import Terrain, first_frames

# The walks of a roam go out to this excess.
_HOPEFUL = 0.45
# The least and the most rounds where there are too many parameters to prospect.
_ROUNDS = 3, 9


def _spread_out(terrain: Terrain, is_wanted: Array, count: int) -> Array:
    """Up to ``count`` tested places that lie far apart."""
    rows = terrain.rng.permutation(np.flatnonzero(is_wanted))[: 10 * count]
    return terrain.places[rows[far_apart(terrain.angles[rows], count)]]


def _sample(terrain: Terrain) -> None:
    """Sample the set by importance."""
    n, at = terrain.n_params, _spread_out(terrain, terrain.history.accepted, 64)
    frame = first_frames(at)
    for turn in (False, True, True):
        bowls, surface = terrain.bowls(at, frame, turn)
        frame = bowls.frame
    means = bowls.at + (bowls.centre[:, None] @ bowls.frame)[:, 0]
    roots = (
        bowls.frame * (np.clip(bowls.radius(), 0.1, 2) / np.sqrt(n + 1))[:, None, None]
    )
    noise = terrain.rng.standard_normal((len(bowls), max(24, 200 * n // len(bowls)), n))
    draws = means[:, None] + noise @ roots
    is_wanted = np.all(np.abs(draws) < 1, axis=2)
    is_wanted &= surface(np.clip(draws, -1, 1)) < 0.25
    wanted = terrain.rng.permutation(draws[is_wanted])
    terrain.measure(
        wanted[:200], is_wanted.size * 200 / max(len(wanted), 200), means, roots
    )


def _snap(terrain: Terrain, frontier: Frontier) -> None:
    """Test the faces beside the bands' ends."""
    frontier.update()
    holders = terrain.places[np.unique(frontier.holders)]
    faces = [
        np.where(np.abs(holders) > near, np.sign(holders), holders)
        for near in (0.99, 0.9995)
    ]
    terrain.test(
        np.unique(np.vstack([f[np.any(f != holders, axis=1)] for f in faces]), axis=0)
    )


def _reach_out(terrain: Terrain, centre: Array) -> None:
    """Test the way from ``centre`` to each of the landmarks that fit best."""
    history = terrain.history
    if len(landmarks := history.test.criteria[0].landmarks()):
        places = terrain.to_places(landmarks)
        best = np.argsort(history.observe(terrain.to_points(places)), kind="stable")
        terrain.test(np.linspace(centre, places[best[: 2 * len(centre)]], 7)[2:])


def _roam(terrain: Terrain, frontier: Frontier, effort: Effort) -> None:
    """Push from all over the set, and from as many low places elsewhere if it can have pieces."""
    history, n, count = terrain.history, terrain.n_params, effort.n_walks
    places = np.resize(_spread_out(terrain, history.excess < 0.3, count), (count, n))
    if effort.scatter:
        more = terrain.scatter(1)
        order = np.argsort(history.observe(terrain.to_points(more)), kind="stable")
        places = np.vstack([places, more[order[:count]]])
    push(terrain, frontier, places, frontier.choose(places), _HOPEFUL, 9, 5)


def _polish(terrain: Terrain, frontier: Frontier) -> None:
    """Push from the points that hold the ends."""
    frontier.update()
    ends = np.unique(frontier.draw(12 * terrain.n_params))
    push(terrain, frontier, terrain.places[frontier.holders[ends]], ends, 0.0, 3, 3)


def climb(terrain: Terrain, hints: Array, effort: Effort) -> None:
    """Search the space from ``hints``, and from all over it if the set can have pieces."""
    history, n, has_specks = terrain.history, terrain.n_params, effort.has_specks
    places = terrain.to_places(hints)
    if effort.scatter:
        places = np.vstack([places, terrain.scatter(3 * has_specks)])
    terrain.test(places[:1])
    excess = terrain.surface(places[:1], first_frames(places[:1]))(places[None])[0]
    count = 3 * n if effort.scatter else 1
    rows = starts(angles_of(places), excess, count, 2 * count)
    _reach_out(terrain, descend(terrain, places[rows], -0.3))
    if not history.accepted.any():
        return
    frontier = Frontier(terrain, 2 * n)
    if effort.n_tries:
        _polish(terrain, frontier)
        for _ in range(effort.n_roams):
            _roam(terrain, frontier, effort)
        # Scouts need tested points to start from.
        terrain.test(places[np.argsort(excess, kind="stable")[: 300 * n * has_specks]])
        prospect(terrain, effort.n_tries)
        _polish(terrain, frontier)
    else:
        for k in frontier.rounds(*_ROUNDS):
            _polish(terrain, frontier)
            if k % 3 == 1:
                _roam(terrain, frontier, effort)
    _sample(terrain)
    _snap(terrain, frontier)
