"""The last part of the way to each end of a band, where the boundary is too ragged for a model.

From a tested point that promises to pass an end, it draws places that would pass it, and tests
the one with the lowest expected excess. A point promises less each time that it is used, so the
effort moves on to other bulges and pieces of the set.
"""

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._history import Bands
from ._terrain import Bowls, Terrain

_N_PARENTS, _N_CHILDREN, _N_ONWARD = 30, 8, 2
# Promises are shares of a band's width. One counts up to _MAX_LEAD, and falls by _WEAR in use.
_MAX_LEAD, _WEAR = 0.15, 0.01
# What a unit of excess takes from a promise: inside the set, and the range for outside it.
_INNER_PRICE, _OUTER_PRICES = 0.08, (0.12, 0.4)
# This share of the moves goes far past an end, and prefers places far from any tested one.
_BOLD, _NOVELTY = 0.35, 0.4
# The search goes on while bands widen by this share.
_NEWS = 0.015


def _along(frame: Array, is_held: Array) -> Array:
    """The frame, with each step turned so as to leave the held coordinates alone."""
    normals = frame * is_held[:, None]
    gram = normals.swapaxes(1, 2) @ normals + np.eye(frame.shape[1]) * ~is_held[:, None]
    across = normals @ np.linalg.solve(gram, normals.swapaxes(1, 2) @ frame)
    return (frame - across) * ~is_held[:, None]


class Prospector:
    """Tests places just past the ends of the bands."""

    def __init__(self, terrain: Terrain, rng: np.random.Generator) -> None:
        self.terrain, self.history, self.rng = terrain, terrain.history, rng
        #: The targets and the wear of each tested point, and how often each end had a turn.
        self.values, self.wear = self._targets(terrain.places[:1])[:0], np.empty(0)
        self.turns = np.zeros(2 * self.values.shape[1])

    def _targets(self, places: Array) -> Array:
        return self.history.space.targets(
            self.terrain.to_points(np.clip(places, -1, 1))
        )

    def _bands(self) -> Bands:
        new = self.history.points[len(self.values) :]
        self.values = np.vstack([self.values, self.history.space.targets(new)])
        self.wear = np.append(self.wear, np.zeros(len(self.values) - len(self.wear)))
        return Bands(self.values[self.history.accepted])

    def run(self, bowls: Bowls, patience: int, limit: int) -> None:
        """Until ``patience`` rounds together widen no band by much. ``bowls`` give scales."""
        tree, past = cKDTree(np.arcsin(bowls.at)), [self._bands()]
        for _ in range(limit):
            parents, rivals, ends = self._choose(past[-1])
            frame = bowls.frame[tree.query(np.arcsin(self.terrain.places[parents]))[1]]
            self._try(past[-1], parents, rivals, ends, frame)
            past.append(self._bands())
            reached = np.array([past[-1].low, past[-1].high])
            if len(past) > patience and past[-1 - patience].gain(reached).max() < _NEWS:
                return

    def _choose(self, bands: Bands) -> tuple[Array, Array, Array]:
        """Rows of the history to start from, others that promise nearly as much, and their ends."""
        history, rng = self.history, self.rng
        rows = np.flatnonzero(
            history.accepted | (history.is_simulated & (history.excess < 2))
        )
        excess, price = (
            history.excess[rows],
            np.exp(rng.uniform(*np.log(_OUTER_PRICES))),
        )
        cost = np.where(excess > 0, price, _INNER_PRICE) * excess + self.wear[rows]
        cost -= _WEAR * rng.gumbel(size=len(rows))
        promise = np.minimum(bands.gains(self.values[rows]), _MAX_LEAD) - cost[:, None]
        best = promise.argmax(axis=0)
        order = np.argsort(
            _WEAR * (self.turns / 3 + rng.uniform(size=len(best))) - promise.max(axis=0)
        )
        # Ends that choose one point move together, so they share its turn.
        ends = order[np.sort(np.unique(best[order], return_index=True)[1])][:_N_PARENTS]
        self.turns[np.isin(best, best[ends])] += 1
        self.wear[rows[best[ends]]] += _WEAR
        ends = np.resize(ends, min(_N_PARENTS, 2 * len(ends)))
        ranks = np.minimum(rng.geometric(0.15, (_N_ONWARD, len(ends))), len(rows) - 1)
        rivals = np.take_along_axis(np.argsort(-promise[:, ends], axis=0), ranks, 0)
        return rows[best[ends]], rows[rivals.T], ends

    def _try(
        self, bands: Bands, parents: Array, rivals: Array, ends: Array, frame: Array
    ) -> None:
        terrain, rng, at = self.terrain, self.rng, self.terrain.places[parents]
        (count, n), (is_low, column) = at.shape, np.divmod(ends, len(bands.widths))
        edge = np.where(is_low, bands.low[column], bands.high[column])[:, None]
        unit = ((1 - 2 * is_low) * bands.widths[column])[:, None]

        def gain(places: Array) -> Array:
            values = self._targets(places).reshape(*places.shape[:2], -1)
            return (values[np.arange(count), :, column] - edge) / unit

        is_held = (np.abs(at) >= 1) & (rng.uniform(size=at.shape) < 0.75)
        free, is_bold = _along(frame, is_held), rng.uniform(size=(count, 1)) < _BOLD
        around = gain(at[:, None] + 1e-3 * np.hstack([free, -free, 0 * free[:, :1]]))
        slope, lead = (around[:, :n] - around[:, n:-1]) / 2e-3, around[:, -1:]
        reach = np.linalg.norm(slope, axis=1, keepdims=True)
        toward = slope[:, None] @ free / (reach[..., None] ** 2 + 1e-9)

        share = rng.uniform(size=(2, count, 1))
        size = np.where(is_bold, 0.4 + 1.1 * share[0], 0.1 * 7 ** share[0]) / np.sqrt(n)
        steps = size[..., None] * rng.standard_normal((count, _N_CHILDREN, n)) @ free
        # Onward from other good points, which follows a ridge that is too thin for a bowl.
        onward = (at[:, None] - terrain.places[rivals]) * ~is_held[:, None]
        steps[:, :_N_ONWARD] = steps[:, :_N_ONWARD] / 5 + onward * rng.uniform(
            0.2, 1.5, (*rivals.shape, 1)
        )
        room = np.minimum(lead, 0) - reach * self.history.excess[parents, None] / 2
        aim = np.where(
            is_bold, 0.03 + 0.17 * share[1], np.maximum(0.003 + 0.027 * share[1], room)
        )
        children = np.clip(at[:, None] + steps, -1, 1)
        for _ in range(2):
            # A parent far past the end is looking for another piece, and is not drawn back.
            short = np.maximum(aim - gain(children), np.where(lead > 0.05, 0, -np.inf))
            children = np.clip(
                children + np.clip(short, -reach / 2, reach / 2)[..., None] * toward,
                -1,
                1,
            )

        cost = terrain.excess(children, at, frame) + 4 * np.maximum(
            aim - gain(children), 0
        )
        known = terrain.places[self.history.is_simulated]
        nearest = known[cKDTree(np.arcsin(known)).query(np.arcsin(children))[1]]
        novelty = np.linalg.norm((children - nearest) @ np.linalg.inv(frame), axis=2)
        cost -= _NOVELTY * is_bold * np.minimum(novelty, 1)
        terrain.test(children[np.arange(count), cost.argmin(axis=1)])
        self.wear = np.append(self.wear, 0.7 * self.wear[parents] * ~is_bold[:, 0])
