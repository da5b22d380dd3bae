"""The ends of the bands that a search in many dimensions has reached so far."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ._cloud import Cloud
from ._history import Bands

#: In steering, passing an end counts up to this share of its band.
MAX_LEAD = 0.15
# A point is near an end within this share of its band.
_NEAR = 0.05
# A walk favours the ends that it starts close to, on this scale.
_REACH = 0.14
# The odds of the further directions, against those of the space's own targets.
_FURTHER = 0.3
# A search goes on while its latter half has found _NEWS of some band. If it must end when that
# half has found _UNSETTLED, the user is told.
_NEWS, _UNSETTLED = 0.02, 0.1


class Frontier:
    """Ends are numbered with the upper ones first. ``holders`` are their rows in the history.

    ``n_directions`` linear functions join the space's targets, for projections of the user's:
    the sum of the parameters, and random ones.
    """

    def __init__(self, cloud: Cloud, n_directions: int = 0) -> None:
        self.cloud, self.holders, self._n_seen = cloud, np.arange(0), 0
        self._directions = cloud.rng.standard_normal((cloud.n_params, n_directions))
        self._directions[:, :1] = 1
        self.update()

    def _targets(self, places: Array) -> Array:
        points = self.cloud.to_points(places)
        values = self.cloud.history.space.targets(points)
        if not self._directions.size:
            return values
        return np.hstack([values, points @ self._directions])

    def update(self) -> None:
        """Take in the points that were tested since the last call."""
        new = np.flatnonzero(self.cloud.history.accepted[self._n_seen :])
        rows = np.union1d(self.holders, self._n_seen + new)
        values, self._n_seen = self._targets(self.cloud.places[rows]), len(self.cloud)
        self.holders = rows[np.append(values.argmax(axis=0), values.argmin(axis=0))]
        self.bands = Bands(values)

    def gains(self, places: Array) -> Array:
        """How far each place lies past each end, in shares of its band."""
        return self.bands.gains(self._targets(places))

    def own_gains(self, places: Array, ends: Array) -> Array:
        """The same for places of shape (n_ends, n_moves, n_params), each at its own end."""
        bands, (is_low, column) = self.bands, np.divmod(ends, len(self.bands.widths))
        values = self._targets(places).reshape(*places.shape[:2], -1)
        own = values[range(len(ends)), :, column].T
        past = np.where(is_low, bands.low[column] - own, own - bands.high[column])
        return (past / bands.widths[column]).T

    def _odds(self) -> Array:
        """Neighbouring horizons gain together, so the ends that one point nears share its odds.

        An end also counts as far as it varies unlike the one before it.
        """
        rows, holder = np.unique(self.holders, return_inverse=True)
        gains = self.gains(self.cloud.places[rows])
        units = gains - gains.mean(axis=0)
        units /= np.linalg.norm(units, axis=0) + 1e-100
        turns = np.linalg.norm(units - np.roll(units, 1, axis=1), axis=0)
        odds = 1 / (gains > -_NEAR).sum(axis=1)[holder] + np.minimum(turns, 1) ** 2
        odds.reshape(2, -1)[:, len(odds) // 2 - self._directions.shape[1] :] *= _FURTHER
        return odds

    def draw(self, count: int) -> Array:
        """Ends at random. Evenly spaced draws leave none out for long."""
        odds, rng = self._odds(), self.cloud.rng
        shares = (np.arange(count) + rng.uniform()) / count
        return rng.permutation(np.searchsorted(np.cumsum(odds), shares * odds.sum()))

    def choose(self, places: Array) -> Array:
        """An end at random for a walk from each place."""
        gains = np.minimum(self.gains(places), _NEAR)
        luck = self.cloud.rng.gumbel(size=gains.shape)
        return np.argmax(gains / _REACH + np.log(self._odds()) + luck, axis=1)

    def rounds(self, least: int, most: int) -> Iterator[int]:
        """Count the rounds of a search until the bands have settled."""
        past, late = [self.bands], 0.0
        for k in range(most):
            yield k
            past.append(now := self.bands)
            before = past[len(past) // 2]
            growth = np.maximum(now.high - before.high, before.low - now.low)
            late = np.max(growth / now.widths)
            if k + 1 >= least and late < _NEWS:
                return
        if late > _UNSETTLED:
            other = ", or auxiliary='likelihood', whose sets are smoother"
            _warn(
                f"The search ended while the set was still growing: {late:.0%} of one band was "
                "found late. Intervals and bands are likely too short. Use fewer coefficients"
                f"{other * self.cloud.history.test.criteria[0].has_specks}.",
                AccuracyWarning,
            )
