"""Walks by Newton's method on the observed statistic: downhill, or out to the ends of the bands.

A step simulates nothing, so there can be many walks. Only the best of their arrivals are tested.
"""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import pdist, squareform

from .._typing import Array
from ._cloud import angles_of
from ._frontier import MAX_LEAD, Frontier
from ._terrain import Terrain, first_frames

# The shares of a Newton step that are tried, and the longest step, in places.
_FRACTIONS, _MAX_STEP = np.array([1.0, 0.55, 0.25, 0.1]), 0.7
# A step aims this far inside the level of excess that it keeps to.
_INSET = 0.02
# From step to step, the price of excess rises from the first of these to the second.
_PRICES = 0.35, 3.0
# A walk is given up if it is set to fall short of its end by the first share. Passing it by less
# than the second is not worth a test.
_CULL, _GAIN = 0.1, 0.001
# Arrivals are one within this share of their range, or of one unit of angle.
_SAME = 0.03
# A walk's frame turns only at one step in this many.
_TURN = 3
_MAX_DESCENTS = 12


@dataclass(frozen=True)
class _Walkers:
    """Places, the frames of their last bowls, and the ends that they seek."""

    at: Array
    frame: Array
    ends: Array

    def __len__(self) -> int:
        return len(self.at)

    def __getitem__(self, index: Array) -> "_Walkers":
        return _Walkers(self.at[index], self.frame[index], self.ends[index])


def _step(
    terrain: Terrain,
    walkers: _Walkers,
    frontier: Frontier | None,
    level: float,
    price: float,
    turn: bool,
) -> tuple[_Walkers, Array, Array]:
    """Where one step leads, its merit, and how much that rose.

    The merit is the gain at a walker's end, less the price of any excess above ``level``.
    Without a frontier there is no gain, and the walkers go downhill.
    """
    n, count = terrain.n_params, len(walkers)

    def gains(places: Array) -> Array:
        if frontier is None:
            return np.zeros(places.shape[:2])
        return frontier.own_gains(places, walkers.ends)

    bowls, excess_at = terrain.bowls(walkers.at, walkers.frame, turn)
    around = gains(bowls.moved(1e-3 * np.eye(n + 1, n, -1)))
    step = bowls.furthest((around[:, 1:] - around[:, :1])[:, None], level - _INSET)
    length = np.linalg.norm(step @ bowls.frame, axis=2, keepdims=True)
    moved = bowls.moved(_FRACTIONS[:, None] * step / np.maximum(length / _MAX_STEP, 1))
    excess = excess_at(moved) - level
    more = np.hstack([bowls.lowered(moved, excess + _INSET), walkers.at[:, None]])
    moved, excess = (
        np.hstack([moved, more]),
        np.hstack([excess, excess_at(more) - level]),
    )
    merit = np.minimum(gains(moved), MAX_LEAD) - price * np.log1p(np.maximum(excess, 0))
    best = np.arange(count), merit.argmax(axis=1)
    walkers = _Walkers(moved[best], bowls.frame, walkers.ends)
    return walkers, merit[best], merit[best] - merit[:, -1]


def _test(terrain: Terrain, walkers: _Walkers, count: int) -> _Walkers:
    """Test the first ``count`` walkers that repeat no earlier one, and return those."""
    distances = squareform(pdist(angles_of(walkers.at)))
    is_same = distances <= _SAME * min(distances.max(), 1)
    walkers = walkers[np.flatnonzero(~np.triu(is_same, 1).any(axis=0))[:count]]
    terrain.test(walkers.at)
    return walkers


def descend(terrain: Terrain, places: Array, level: float) -> Array:
    """Walk until the excess is below ``level`` or stops falling. Test the arrivals that are low.

    The result is the lowest.
    """
    rows, merits = np.arange(len(places)), np.zeros(len(places))
    walkers = arrivals = _Walkers(
        places.copy(), first_frames(places), np.zeros_like(rows)
    )
    for k in range(_MAX_DESCENTS):
        walkers, merit, rise = _step(terrain, walkers, None, level, 1.0, True)
        arrivals.at[rows], merits[rows] = walkers.at, merit
        if k == 1:
            # The critical values so far are a guess.
            order = np.argsort(-merit, kind="stable")
            terrain.test(walkers.at[order[: 2 * terrain.n_params]])
        elif k:
            goes = (merit < 0) & (rise > 0.02)
            if not goes.any():
                break
            walkers, rows = walkers[goes], rows[goes]
    order = np.argsort(-merits, kind="stable")
    order = order[: 1 + np.sum(merits[order[1:]] > -1)]
    return _test(terrain, arrivals[order], len(order)).at[0]


def push(
    terrain: Terrain,
    frontier: Frontier,
    places: Array,
    ends: Array,
    level: float,
    n_steps: int,
    n_tests: int,
) -> None:
    """Walk toward the ends as far as the excess is ``level``, then test and mend ``n_tests`` times.

    Away from the tested points the critical value is a guess, so a level above zero finds arms
    of the set that the guess would hide.
    """
    walkers = _Walkers(places, first_frames(places), ends)
    for k, price in enumerate(np.geomspace(*_PRICES, n_steps)):
        turn = k % _TURN == 0
        walkers, merit, rise = _step(terrain, walkers, frontier, level, price, turn)
        goes = (merit + rise * (n_steps - k) > -_CULL) | (k < 2)
        if not len(walkers := walkers[goes]):
            return
    merit = merit[goes]
    for k in range(n_tests):
        if k:
            tested = walkers.at
            for turn in (k % 2 == 0, False):
                walkers, merit, _ = _step(
                    terrain, walkers, frontier, 0, _PRICES[1], turn
                )
            merit[np.all(walkers.at == tested, axis=1)] = -np.inf
        order = np.argsort(-merit, kind="stable")
        # A hopeful walk that falls a little short still shows ``_prospect`` the way.
        least = -_CULL / (1 + 2 * k) if level else _GAIN
        if not len(order := order[merit[order] > least]):
            return
        walkers = _test(terrain, walkers[order], 10 * terrain.n_params)
        frontier.update()
