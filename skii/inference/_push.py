"""Newton steps from accepted points to the ends of the bands, in many dimensions."""

from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._history import Bands
from ._terrain import FRACTIONS, Bowls, Terrain

_MAX_MOVES = 20
# An end is pushed while it could gain this share of its band.
_GAIN = 0.005
# A move aims at this excess, just inside the set.
_AIM = -0.02
# An end is left alone after this many tries that did not move it.
_PATIENCE = 4
# Further directions are pushed to this share of their range, for projections of the user's.
_ROUGH_GAIN = 0.04
# Moves that end closer than this share of the local radius are one move.
_SAME = 0.25


class Pusher:
    """Moves the ends of the targets' ranges outward, from accepted points with a bowl."""

    def __init__(self, terrain: Terrain, bowls: Bowls) -> None:
        n, self.terrain, self.rng = terrain.n_params, terrain, terrain.rng
        self.directions = np.c_[np.ones(n), self.rng.standard_normal((n, 2 * n - 1))]
        n_targets = self.targets(bowls.at[:1]).shape[1] // 2
        self.least = np.tile(
            np.repeat([_GAIN, _ROUGH_GAIN], [n_targets - 2 * n, 2 * n]), 2
        )
        self.misses, self.n_turns = np.zeros((2, 2 * n_targets))
        self.best = np.full(2 * n_targets, -np.inf)
        self.frames, self.bowls, self.rows = bowls, bowls[np.arange(0)], np.arange(0)
        #: For each bowl and end, the place that it points to and a linear forecast there.
        self.goals, self.hopes = (
            np.empty((0, 2 * n_targets, n)),
            np.empty((0, 2 * n_targets)),
        )

    def targets(self, places: Array) -> Array:
        """Each target and its negative, so that every end is a maximum."""
        points = self.terrain.to_points(places)
        values = np.hstack(
            [self.terrain.history.space.targets(points), points @ self.directions]
        )
        return np.hstack([values, -values])

    def is_beyond(self, places: Array) -> Array:
        """Which places would widen some band clearly, were they accepted."""
        history, points = self.terrain.history, self.terrain.to_points(places)
        inside = history.space.targets(history.points[history.accepted])
        return Bands(inside).gain(history.space.targets(points)) > 6 * _GAIN

    def run(self, n_rounds: int) -> None:
        for _ in range(n_rounds):
            if not self.push():
                return

    def add(self, rows: Array) -> None:
        """Fit bowls at these rows of the history, if they have none."""
        rows, n = np.setdiff1d(rows, self.rows), self.terrain.n_params
        if not len(rows):
            return
        at, known = self.terrain.places[rows], self.frames + self.bowls
        bowls = self.terrain.bowls(at, known.frame[cKDTree(known.at).query(at)[1]])
        around = bowls.moved(1e-3 * np.vstack([np.zeros(n), np.eye(n), -np.eye(n)]))
        values = self.targets(around).reshape(len(bowls), 2 * n + 1, -1).swapaxes(1, 2)
        slopes = (values[..., 1 : n + 1] - values[..., n + 1 :]) / 2e-3
        steps = bowls.furthest(slopes, _AIM)
        self.bowls, self.rows = self.bowls + bowls, np.append(self.rows, rows)
        self.goals = np.vstack([self.goals, bowls.moved(steps)])
        self.hopes = np.vstack(
            [self.hopes, values[..., 0] + (slopes * steps).sum(axis=2)]
        )

    def push(self) -> bool:
        """Try one round of moves, and say whether any end was left to try."""
        terrain, history = self.terrain, self.terrain.history
        inside = np.flatnonzero(history.accepted)
        values = self.targets(terrain.places[inside])
        best, holders = values.max(axis=0), inside[values.argmax(axis=0)]
        width = np.tile(Bands(np.split(values, 2, axis=1)[0]).widths, 2)
        self.misses[best > self.best + self.least * width] = 0
        self.best = np.where(self.misses, self.best, best)
        ends = np.flatnonzero(self.misses < _PATIENCE)
        ends = ends[np.argsort((self.n_turns + self.rng.uniform(size=len(best)))[ends])]
        first = np.sort(np.unique(holders[ends], return_index=True)[1])[:_MAX_MOVES]
        self.add(holders[ends[first]])
        ends = ends[np.isin(holders[ends], self.rows)]
        k = np.argmax(holders[ends, None] == self.rows, axis=1)
        own, served = self._distinct(k, ends, _MAX_MOVES)
        self.n_turns[ends[served]] += 1
        self.misses[ends[served]] += 1
        # Other bowls get one try at each end that they promise to pass.
        promise = np.tanh((self.hopes - best) / width) - 4 * self.least
        promise[self.rows[:, None] == holders] = -1
        others = self.rng.permutation(np.flatnonzero(promise.max(axis=0) > 0))
        rivals = promise[:, others].argmax(axis=0)
        rival, served = self._distinct(rivals, others, _MAX_MOVES // 2)
        self.hopes[rivals[served], others[served]] = -np.inf
        k, ends = np.append(k[own], rivals[rival]), np.append(ends[own], others[rival])
        if not len(k):
            return False
        known = len(terrain)
        reached = self._move(k, ends)
        self.add(
            reached[len(own) :][
                history.accepted[reached[len(own) :]] & (reached[len(own) :] >= known)
            ]
        )
        return True

    def _distinct(self, k: Array, ends: Array, count: int) -> tuple[Array, Array]:
        """The first moves that differ from each other, and which of all moves they serve."""
        goals, chosen, served = (
            self.goals[k, ends],
            list[Any](),
            np.zeros(len(k), dtype=bool),
        )
        while not served.all() and len(chosen) < count:
            chosen.append(j := np.argmin(served))
            apart = np.linalg.solve(self.bowls.frame[k[j]].T, (goals - goals[j]).T)
            served |= (np.linalg.norm(apart, axis=0) < _SAME) & (k == k[j])
        return np.array(chosen, dtype=int), served

    def _move(self, k: Array, ends: Array) -> Array:
        """Step toward the goals, and back onto the boundary. Returns the rows that were reached."""
        terrain, bowls, n = self.terrain, self.bowls[k], self.terrain.n_params
        origins, inverse = terrain.places[self.rows[k]], np.linalg.inv(bowls.frame)
        fractions = np.tile(FRACTIONS, 2)[:, None]
        # The boundary is ragged, so a little chance finds what the bowl cannot see.
        noise = self.rng.standard_normal((len(k), len(fractions), n)) @ bowls.frame
        noise *= 0.3 / np.sqrt(n) * np.sqrt(fractions) * (np.abs(origins) < 1)[:, None]
        noise[:, : len(FRACTIONS)] *= (self.misses[ends] > 1)[:, None, None]
        moved = (
            origins[:, None]
            + fractions * (self.goals[k, ends] - origins)[:, None]
            + noise
        )
        tried, scores = [], []
        for _ in range(2):
            moved = np.clip(moved, -1, 1)
            excess = terrain.excess(moved, bowls.at, bowls.frame)
            values = self.targets(moved).reshape(*excess.shape, -1)[
                np.arange(len(k)), :, ends
            ]
            tried.append(moved)
            scores.append(np.where(excess < 0, values, -np.inf))
            slope = 2 * ((moved - bowls.at[:, None]) @ inverse - bowls.centre[:, None])
            slope = (
                (slope @ inverse.swapaxes(1, 2))
                * (np.abs(moved) < 1)
                @ bowls.frame.swapaxes(1, 2)
            )
            length = np.maximum(np.linalg.norm(slope, axis=2), 0.5)
            shift = np.clip((excess - _AIM) / length, -0.3, 0.5) / length
            moved = moved - (shift[..., None] * slope) @ bowls.frame * (
                np.abs(moved) < 1
            )
        score, rows = np.hstack(scores), self.rows[k].copy()
        at = np.hstack(tried)[np.arange(len(k)), score.argmax(axis=1)]
        gains = score.max(axis=1) > self.targets(origins)[np.arange(len(k)), ends]
        rows[gains] = terrain.test(at[gains])
        return rows
