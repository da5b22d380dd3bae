"""The last part of the way to each end of a band, where the boundary of the set is ragged.

Each try draws an end, and a price for excess in shares of that band's width. It starts from a
tested point that offers most at this price, and tests the move that a local model values most.
High prices refine the present ends. Low ones favour rejected points far past them, where other
bulges and specks of the set hide. A few scouts meanwhile walk downhill in other parts of the box.
"""

import numpy as np

from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ._cloud import Cloud, places_of
from ._criterion import Criterion
from ._history import Bands
from ._local import LocalModels

#: Above this many parameters random steps find little, and Newton's take their place.
MOST_PARAMS = 6
# The least number of tries, by whether a criterion observes alone, and whether it has specks.
_TRIES = {
    (True, False): 900,
    (True, True): 2400,
    (False, False): 2400,
    (False, True): 15000,
}
# While the latter half of the tries has found _NEWS of some band, there are more, up to half as
# many again. If it has then found _UNSETTLED, the user is told.
_NEWS, _UNSETTLED = 0.02, 0.1
# The range of a parent's prices, its price within the set, and the price of a move.
_PRICES, _INNER_PRICE, _MOVE_PRICE = (0.015, 1.2), 0.03, 0.7
# Passing an end counts up to this share of its band, and a move aims this far inside the set.
_MAX_LEAD, _MARGIN = 0.15, 0.003
# Parents come from the best _N_POOLED points at each of three prices, and a try takes any of its
# best _N_RIVALS. Of its random moves, the data's statistic is computed for the best few.
_N_POOLED, _N_RIVALS, _N_MOVES, _N_OBSERVED = 300, 6, 20, 10
# The range of the moves' lengths, in units of the spread of a parent's neighbours.
_SCALES = 0.7, 5.0
# A quarter of the tries are scouts, which walk for _WALK rounds from cells of this width.
_WALK, _CELL = 10, 0.7


class _Prospector:
    """``holders`` are the rows of the history that hold the bands' upper ends, then the lower."""

    def __init__(self, cloud: Cloud) -> None:
        self.cloud, self.history, self.rng = cloud, cloud.history, cloud.rng
        self.scouts = np.arange(0)
        self._hold(np.flatnonzero(self.history.accepted))
        #: How far each point lay past the bands when last looked at; negative within them.
        self.lead = self._lead(self._targets(np.arange(len(cloud))))

    def _targets(self, rows: Array) -> Array:
        return self.history.space.targets(self.history.points[rows])

    def _hold(self, rows: Array) -> None:
        values = self._targets(rows)
        self.holders = rows[np.append(values.argmax(axis=0), values.argmin(axis=0))]
        self.bands = Bands(values)

    def _lead(self, values: Array) -> Array:
        return np.minimum(self.bands.gains(values).max(axis=1), _MAX_LEAD)

    def _gains(self, angles: Array, ends: Array) -> Array:
        """How far angles of shape (n_ends, n_moves, n_params) lie past their own end."""
        bands, (is_low, column) = self.bands, np.divmod(ends, len(self.bands.widths))
        values = self.history.space.targets(self.cloud.to_points(places_of(angles)))
        own = values.reshape(*angles.shape[:2], -1)[range(len(ends)), :, column].T
        past = np.where(is_low, bands.low[column] - own, own - bands.high[column])
        return (past / bands.widths[column]).T

    def _draw(self, low: float, high: float, count: int) -> Array:
        return low * (high / low) ** self.rng.uniform(size=count)

    def _heights(self) -> Array:
        """The excess, on a scale on which remote points still differ."""
        return np.log1p(np.maximum(self.history.excess, -0.5))

    def send_scouts(self, count: int) -> None:
        """From the best points of cells that are low, little tested, and not deep in the bands."""
        n = self.cloud.n_params
        cells = np.floor((self.cloud.angles + 1) / _CELL + self.rng.uniform(size=n))
        hope = 8 * np.minimum(self.lead, 0) - 2 * np.maximum(self._heights(), 0)
        order = np.argsort(-hope, kind="stable")
        _, first, counts = np.unique(
            cells[order] @ 8.0 ** np.arange(n), return_index=True, return_counts=True
        )
        best = order[first]
        hope = hope[best] - np.log(counts + 3) / 2 + self.rng.gumbel(size=len(best))
        self.scouts = best[np.argsort(-hope)[:count]]

    def _ends(self, count: int) -> Array:
        """Neighbouring horizons gain together, so the ends that one point nears share its tries."""
        rows, holder = np.unique(self.holders, return_inverse=True)
        gains = self.bands.gains(self._targets(rows))
        odds = 1 / (gains > -0.05).sum(axis=1)[holder]
        # Evenly spaced draws leave no end out for long.
        shares = (np.arange(count) + self.rng.uniform()) / count
        return self.rng.permutation(
            np.searchsorted(np.cumsum(odds), shares * odds.sum())
        )

    def _parents(self, ends: Array, caps: Array) -> Array:
        heights, rng, pools = self._heights(), self.rng, [self.holders]
        for price in (0.03, 0.3, 3.0):
            cost = price * np.maximum(heights, 0) - self.lead
            pools.append(
                np.argpartition(cost, min(_N_POOLED, len(cost) - 1))[:_N_POOLED]
            )
        rows = np.unique(np.concatenate(pools))
        values, heights = self._targets(rows), heights[rows]
        self.lead[rows] = self._lead(values)
        prices = self._draw(*_PRICES, len(ends))[:, None]
        promise = np.minimum(self.bands.gains(values).T[ends], caps)
        promise -= np.where(heights > 0, prices, _INNER_PRICE) * heights
        rivals = np.argpartition(-promise, _N_RIVALS, axis=1)
        return rows[rivals[range(len(ends)), rng.integers(_N_RIVALS, size=len(ends))]]

    def _moves(self, models: LocalModels, ends: Array) -> Array:
        """The angles after random moves, moves downhill, and moves toward the ends."""
        n = self.cloud.n_params
        scales = self._draw(*_SCALES, len(ends))
        around = self._gains(
            models.origin + 1e-4 * np.vstack([np.eye(n), -np.eye(n)]), ends
        )
        moves = [
            models.random_moves(scales, _N_MOVES),
            models.newton_moves(scales),
            models.newton_moves(scales, around[:, :n] - around[:, n:]),
        ]
        return models.place(np.hstack(moves))

    def step(self, count: int) -> None:
        """One round of ``count`` tries, of which the scouts' come first."""
        cloud, history, n_scouts = self.cloud, self.history, len(self.scouts)
        ends = self._ends(count)
        caps = _MAX_LEAD * self.rng.uniform(0.1, 1, (count, 1))
        parents = np.append(self.scouts, self._parents(ends, caps)[n_scouts:])
        models = LocalModels(cloud, parents)
        moved = self._moves(models, ends)
        gains = np.minimum(self._gains(moved, ends), caps)

        def ranking(gains: Array, excess: Array) -> Array:
            cost = _MOVE_PRICE * np.maximum(excess + _MARGIN, 0) - gains
            return np.argsort(
                np.vstack([excess[:n_scouts], cost[n_scouts:]]), kind="stable"
            )

        order = ranking(gains, models.predict(moved))
        if history.test.criteria[0].observes_alone:
            best = np.arange(count)[:, None], order[:, :_N_OBSERVED]
            moved = moved[best]
            observed = history.observe(cloud.to_points(places_of(moved))).reshape(
                count, -1
            )
            order = ranking(
                gains[best], history.excess_of(observed, models.critical(moved))
            )
        new = cloud.test(places_of(moved[range(count), order[:, 0]]))

        is_lower = history.excess[new[:n_scouts]] < history.excess[self.scouts]
        self.scouts = np.where(is_lower, new[:n_scouts], self.scouts)
        self._hold(np.union1d(self.holders, new[history.accepted[new]]))
        self.lead = np.append(self.lead, self._lead(self._targets(new)))


def least_tries(criterion: Criterion, n_params: int, scatter: bool) -> int:
    """How many points ``prospect`` tests if the bands settle soon."""
    least = _TRIES[criterion.observes_alone, scatter and criterion.has_specks]
    return max(least, 4 * n_params**5 // 5) if n_params <= MOST_PARAMS else 0


def prospect(cloud: Cloud, scatter: bool) -> None:
    """Widen the bands of a set that is not empty; with ``scatter``, seek other pieces too."""
    criteria = cloud.history.test.criteria
    least = least_tries(criteria[0], cloud.n_params, scatter)
    # Rounds cost time of their own, but tries within one cannot learn from each other.
    count, prospector = max(48, least // 100), _Prospector(cloud)
    past, late = [prospector.bands], 0.0
    cloud.history.runner.expect(5 * least // 4 * len(criteria))
    for k in range(3 * least // 2 // count):
        if scatter and k % _WALK == 0:
            prospector.send_scouts(count // 4)
        prospector.step(count)
        past.append(now := prospector.bands)
        before = past[len(past) // 2]
        late = np.max(
            np.maximum(now.high - before.high, before.low - now.low) / now.widths
        )
        if (k + 1) * count >= least and late < _NEWS:
            return
    if late > _UNSETTLED:
        other = (
            ", or auxiliary='likelihood', whose sets are smoother"
            * criteria[0].has_specks
        )
        _warn(
            f"The search ended while the set was still growing: {late:.0%} of one band was found "
            f"late. Intervals and bands are likely too short. Use fewer coefficients{other}.",
            AccuracyWarning,
        )
