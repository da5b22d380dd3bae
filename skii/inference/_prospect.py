"""The last part of the way to each end of a band, where the boundary of the set is ragged.

Each try draws an end, and a price for excess in shares of that band's width. It starts from a
tested point that offers most at this price, and tests the move that a local model values most.
High prices refine the present ends. Low ones favour rejected points far past them, where other
bulges and specks of the set hide. Scouts meanwhile walk toward ends from other parts of the box.
"""

import numpy as np

from .._typing import Array
from ._cloud import Cloud, places_of
from ._frontier import MAX_LEAD, Frontier
from ._local import LocalModels

# The range of a parent's prices, its price within the set, and the price of a move.
_PRICES, _INNER_PRICE, _MOVE_PRICE = (0.015, 1.2), 0.03, 0.7
# A move aims this far inside the set.
_MARGIN = 0.003
# Parents come from the best _N_POOLED points at each of three prices, and a try takes any of its
# best _N_RIVALS. Of its random moves, the data's statistic is computed for the best few.
_N_POOLED, _N_RIVALS, _N_MOVES, _N_OBSERVED = 300, 6, 20, 10
# If that statistic is cheap, the best move is carried on this many times before its test.
_N_ONWARD = 3
# The range of the moves' lengths, in units of the spread of a parent's neighbours.
_SCALES = 0.7, 5.0
# Scouts walk for _WALK rounds, from cells of this width.
_WALK, _CELL = 12, 0.7


class _Prospector:
    def __init__(self, cloud: Cloud) -> None:
        self.cloud, self.history, self.rng = cloud, cloud.history, cloud.rng
        self.frontier = Frontier(cloud)
        #: The rows where the scouts stand, and the ends that they seek.
        self.scouts = self.aims = np.arange(0)
        #: How far each point lay past the bands when last looked at; negative within them.
        self.lead = _lead(self.frontier.gains(cloud.places))

    def _draw(self, low: float, high: float, count: int) -> Array:
        return low * (high / low) ** self.rng.uniform(size=count)

    def _heights(self) -> Array:
        """The excess, on a scale on which remote points still differ."""
        return np.log1p(np.maximum(self.history.excess, -0.5))

    def send_scouts(self, count: int) -> None:
        """From the best points of cells that are low, little tested, and not deep in the bands."""
        n = self.cloud.n_params
        cells = np.floor((self.cloud.angles + 1) / _CELL + self.rng.uniform(size=n))
        hope = 12 * np.minimum(self.lead, 0) - 2 * np.maximum(self._heights(), 0)
        order = np.argsort(-hope, kind="stable")
        _, first, counts = np.unique(
            cells[order] @ 8.0 ** np.arange(n), return_index=True, return_counts=True
        )
        best = order[first]
        hope = hope[best] - np.log(counts + 3) / 2 + self.rng.gumbel(size=len(best))
        self.scouts = best[np.argsort(-hope)[:count]]
        self.aims = self.frontier.choose(self.cloud.places[self.scouts])

    def _parents(self, ends: Array, caps: Array) -> Array:
        heights, rng, pools = self._heights(), self.rng, [self.frontier.holders]
        for price in (0.03, 0.3, 3.0):
            cost = price * np.maximum(heights, 0) - self.lead
            pools.append(
                np.argpartition(cost, min(_N_POOLED, len(cost) - 1))[:_N_POOLED]
            )
        rows = np.unique(np.concatenate(pools))
        gains, heights = self.frontier.gains(self.cloud.places[rows]), heights[rows]
        self.lead[rows] = _lead(gains)
        prices = self._draw(*_PRICES, len(ends))[:, None]
        promise = np.minimum(gains.T[ends], caps)
        promise -= np.where(heights > 0, prices, _INNER_PRICE) * heights
        rivals = np.argpartition(-promise, _N_RIVALS, axis=1)
        return rows[rivals[range(len(ends)), rng.integers(_N_RIVALS, size=len(ends))]]

    def _move(self, parents: Array, ends: Array, caps: Array) -> Array:
        """The best of random moves, moves downhill, and moves toward the ends."""
        cloud, history, count = self.cloud, self.history, len(ends)
        models, unit = LocalModels(cloud, parents), np.eye(cloud.n_params)

        def gains(angles: Array) -> Array:
            return self.frontier.own_gains(places_of(angles), ends)

        def best(angles: Array, excess: Array, n_best: int = 1) -> Array:
            cost = _MOVE_PRICE * np.maximum(excess + _MARGIN, 0)
            order = np.argsort(cost - np.minimum(gains(angles), caps), kind="stable")
            return angles[np.arange(count)[:, None], order[:, :n_best]]

        def best_observed(angles: Array) -> Array:
            points = cloud.to_points(places_of(angles))
            return best(angles, history.guess_excess(points, models.critical(angles)))

        scales = self._draw(*_SCALES, count)
        above, below = np.hsplit(
            gains(models.origin + 1e-4 * np.vstack([unit, -unit])), 2
        )
        moves = [
            models.random_moves(scales, _N_MOVES),
            models.newton_moves(scales),
            models.newton_moves(scales, above - below),
        ]
        moved = models.place(np.hstack(moves))
        if not history.test.criteria[0].observes_alone:
            return best(moved, models.predict(moved))
        at = best_observed(best(moved, models.predict(moved), _N_OBSERVED))
        for _ in range(_N_ONWARD * history.test.criteria[0].observes_cheaply):
            onward = (at - models.origin) * self.rng.uniform(
                -0.2, 1, (count, _N_OBSERVED, 1)
            )
            noise = models.random_moves(self._draw(0.3, 2, count), _N_OBSERVED)
            more = np.clip(at + onward + noise @ models.root, -1, 1)
            at = best_observed(np.hstack([at, more]))
        return at

    def step(self, count: int) -> None:
        """One round of ``count`` tries, of which the scouts' come first."""
        cloud, frontier, n_scouts = self.cloud, self.frontier, len(self.scouts)
        ends = frontier.draw(count - n_scouts)
        caps = MAX_LEAD * self.rng.uniform(0.1, 1, (count, 1))
        parents = np.append(self.scouts, self._parents(ends, caps[n_scouts:]))
        new = cloud.test(
            places_of(self._move(parents, np.append(self.aims, ends), caps))
        )

        options = np.column_stack([self.scouts, new[:n_scouts]])
        merit = np.minimum(frontier.own_gains(cloud.places[options], self.aims), 0.03)
        merit -= _MOVE_PRICE * np.maximum(self._heights()[options], 0)
        self.scouts = options[range(n_scouts), merit.argmax(axis=1)]
        frontier.update()
        self.lead = np.append(self.lead, _lead(frontier.gains(cloud.places[new])))


def _lead(gains: Array) -> Array:
    return np.minimum(gains.max(axis=1), MAX_LEAD)


def prospect(cloud: Cloud, least: int) -> None:
    """Widen the bands of a set that is not empty, with at ``least`` so many tries."""
    # Rounds cost time of their own, but tries within one cannot learn from each other.
    count, prospector = max(48, least // 100), _Prospector(cloud)
    cloud.history.runner.expect(5 * least // 4 * len(cloud.history.test.criteria))
    for k in prospector.frontier.rounds(least // count, 3 * least // 2 // count):
        if k % _WALK == 0:
            prospector.send_scouts(3 * count // 10)
        prospector.step(count)
