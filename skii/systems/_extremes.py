"""The least and the greatest value of a function among the points that fit as well as a radius.

In the coordinates of the regressions those points form a ball. Gradients are followed, and
projected back onto it.
"""

from dataclasses import dataclass, fields

import numpy as np

from .._chunks import chunks
from .._typing import Array
from ._functions import Functions
from ._regressions import Regressions

#: The signs that turn the lower and the upper end into maxima.
SIDES = np.array([-1, 1])
# An ascent stops once its gradient promises less than this share of what it has gained.
_TOLERANCE = 2e-3
_MOST_STEPS = 60
_N_BISECTIONS = 7
# The length of a step, in radii: the first, and the least that is worth trying.
_FIRST_STEP, _LEAST_STEP = 2.0, 1e-3
_MOST_FLOATS = 2_000_000


@dataclass
class Ascents:
    """Each row raises ``signs`` times the function ``chosen``, within its radius."""

    chosen: Array
    signs: Array
    radii: Array
    coordinates: Array
    #: Those of all the functions.
    values: Array
    #: The gradients of what is raised.
    slopes: Array

    @property
    def heights(self) -> Array:
        """Infinite where a ratio has passed its pole, or a function has no value."""
        own = self.signs * self.values[np.arange(len(self.chosen)), self.chosen]
        return np.where(np.isnan(own), np.inf, own)

    def __getitem__(self, rows: Array) -> "Ascents":
        return Ascents(*(getattr(self, item.name)[rows] for item in fields(self)))

    def __setitem__(self, rows: Array, others: "Ascents") -> None:
        for item in fields(self):
            getattr(self, item.name)[rows] = getattr(others, item.name)

    def keep_higher(self, rows: Array, others: "Ascents") -> Array:
        """Take over those of ``others`` that are higher than their ``rows``, and say which."""
        is_higher = others.heights > self.heights[rows]
        self[rows[is_higher]] = others[is_higher]
        return is_higher


def lengths(stack: Array) -> Array:
    return np.sqrt(np.einsum("bkc,bkc->b", stack, stack))


def _scaled(stack: Array, factors: Array) -> Array:
    return stack * factors[:, None, None]


class Extremes:
    """Searches for the ends of some functions."""

    def __init__(self, regressions: Regressions, functions: Functions) -> None:
        self.regressions = regressions
        self.functions = functions
        count = functions.count
        zeros = np.zeros((count, *regressions.estimate.shape))
        #: At the estimate, a row for each function.
        self.centre = self._at(np.arange(count), np.ones(count), np.zeros(count), zeros)
        self.estimates = self.centre.heights

    def _at(
        self, chosen: Array, signs: Array, radii: Array, coordinates: Array
    ) -> Ascents:
        points = self.regressions.points(coordinates)
        size = _MOST_FLOATS // (self.functions.count * points.shape[2])
        parts = [
            self.functions.evaluate(points[part], chosen[part])
            for part in chunks(len(points), size)
        ]
        values, gradients = map(np.concatenate, zip(*parts))
        slopes = _scaled(self.regressions.slopes(gradients), signs)
        return Ascents(chosen, signs, radii, coordinates, values, slopes)

    def _moved(self, old: Ascents, coordinates: Array) -> Ascents:
        return self._at(old.chosen, old.signs, old.radii, coordinates)

    def _gains(self, ascents: Ascents) -> Array:
        return ascents.heights - ascents.signs * self.estimates[ascents.chosen]

    def _climb(self, ascents: Ascents) -> Ascents:
        steps = np.full(len(ascents.chosen), _FIRST_STEP)
        for _ in range(_MOST_STEPS):
            steepness = lengths(ascents.slopes)
            reached = np.einsum("bkc,bkc->b", ascents.slopes, ascents.coordinates)
            promise = ascents.radii * steepness - reached
            is_open = promise > _TOLERANCE * self._gains(ascents)
            rows = np.flatnonzero(is_open & (steps > _LEAST_STEP))
            if not len(rows):
                break
            old = ascents[rows]
            factors = steps[rows] * old.radii / steepness[rows]
            ahead = old.coordinates + _scaled(old.slopes, factors)
            ahead = _scaled(ahead, np.minimum(old.radii / lengths(ahead), 1))
            is_higher = ascents.keep_higher(rows, self._moved(old, ahead))
            steps[rows] *= np.where(is_higher, 1.0, 0.3)
        return ascents

    def __call__(self, radii: Array) -> Ascents:
        """For ``radii`` of shape (2, n_functions); the rows have the lower ends first."""
        count = self.functions.count
        found = self.centre[np.tile(np.arange(count), 2)]
        found.signs = np.repeat(SIDES, count)
        found.slopes = _scaled(found.slopes, found.signs)
        found.radii = radii.flatten()
        self._climb(found)

        # An oscillating response has several extremes. The point of one end may serve another.
        moves = found.signs * (found.values - self.estimates)[:, found.chosen]
        rates = np.nan_to_num(moves / found.radii[:, None], nan=0, posinf=0)
        is_outdone = found.radii * rates.max(axis=0) > 1.01 * self._gains(found)
        rows = np.flatnonzero(is_outdone)
        if len(rows):
            donors = rates.argmax(axis=0)[rows]
            factors = found.radii[rows] / found.radii[donors]
            starts = self._moved(
                found[rows], _scaled(found.coordinates[donors], factors)
            )
            found.keep_higher(rows, self._climb(starts))
        return found

    def up_to(self, radius: float) -> Ascents:
        """The extremes at that radius, or just short of the radius at which one is infinite."""
        shape = 2, self.functions.count
        found = self(np.full(shape, radius))
        (rows,) = np.nonzero(np.isinf(found.heights))
        if len(rows):
            found[rows] = self(np.zeros(shape))[rows]
            for step in radius / 2.0 ** np.arange(1, _N_BISECTIONS + 1):
                further = found[rows]
                further.radii += step
                is_finite = np.isfinite(self._climb(further).heights)
                found[rows[is_finite]] = further[is_finite]
        return found
