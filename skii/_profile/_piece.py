"""One level set of a misfit within a box, and the ranges of functions over it."""

from functools import partial

import numpy as np

from .._random import Stream, generator
from .._typing import Array
from ..inference._limits import DISTANCES, limit
from ._ascent import Candidates, Objective, Surface, ascend, root_inverse
from ._misfit import Misfit
from ._quantities import Custom, Quantities

_FUNCTIONS_AT_ONCE = 64
# The ascents of one end start from this share of the pool, where its function is largest.
_LEADING_SHARE = 0.05


def values_at(
    misfit: Misfit, alpha: float, quantities: Quantities, coordinates: Array
) -> Array:
    """At search coordinates, followed by any of the slopes; shape (n_points, n_functions)."""
    searched, free = np.hsplit(coordinates, [len(misfit.anchor)])
    if not free.size:
        return quantities(misfit.space.to_points(searched))
    # Many rows differ in the slopes alone.
    keys = np.pad(searched, [(0, 0), (0, 1)])
    _, distinct, places = np.unique(keys, True, True, axis=0)
    parts = misfit.complete(misfit.space.to_points(searched[distinct]), alpha)
    centres, roots = (part[places.ravel()] for part in parts)
    return quantities.around(centres, roots, free)


class Piece:
    """The points of ``box`` whose misfit is at most ``ceiling``, found from local ``minima``."""

    def __init__(
        self,
        misfit: Misfit,
        alpha: float,
        box: Array,
        minima: Candidates,
        ceiling: float,
    ) -> None:
        self.misfit = misfit
        self.alpha = alpha
        self.box = box
        self.ceiling = ceiling
        self.pool, self.misfits = self._explore(minima[minima.misfits <= ceiling])
        self._landmarks: dict[int, Candidates] = {}

    def _explore(self, minima: Candidates) -> tuple[Array, Array]:
        """Points from all over the piece, by differential evolution (Storn and Price 1997).

        No seed of the user's enters, so the search adds no noise to an interval.
        """
        pool = [minima.coordinates]
        misfits = [minima.misfits]
        if not np.diff(self.box).any():
            return pool[0][:1], misfits[0][:1]
        rng = generator(0, Stream.PROFILE)
        surface = Surface(self.misfit, self.box)
        n, count = len(self.box), self.misfit.n_chains
        homes = np.arange(count) % len(minima.misfits)
        chains = minima.coordinates[homes]
        spreads = root_inverse(surface.expand(minima.coordinates)[1])[homes]
        spreads *= np.sqrt((self.ceiling - minima.misfits.min()) / 2 / n)
        for _ in range(self.misfit.n_moves):
            first, second = rng.integers(count, size=(2, count))
            moves = (chains[first] - chains[second]) * rng.random((count, 1))
            moves += (spreads @ rng.standard_normal((count, n, 1)))[..., 0]
            trials = np.clip(chains + moves, *self.box.T)
            values = surface(trials)
            is_inside = values <= self.ceiling
            chains[is_inside] = trials[is_inside]
            pool.append(trials[is_inside])
            misfits.append(values[is_inside])
        return np.vstack(pool), np.concatenate(misfits)

    def ranges(self, quantities: Quantities) -> Array:
        """Shape (n_functions, 2). A function's range does not depend on which come with it."""
        return self._ends(quantities).values.reshape(-1, 2) * [-1, 1]

    def _starts(self, quantities: Quantities, n_free: int) -> tuple[Array, Array]:
        """The pool with coordinates for the slopes, and its misfits."""
        pool = np.pad(self.pool, [(0, 0), (0, n_free)])
        misfits = self.misfits
        if n_free:
            # The room that a point leaves goes to the slopes, once in each direction.
            turns = generator(0, Stream.PROFILE, 2).standard_normal((len(pool), n_free))
            lengths = np.sqrt((self.ceiling - misfits) / (turns**2).sum(axis=1))
            moves = np.pad(turns * lengths[:, None], [(0, 0), (len(self.box), 0)])
            pool = np.vstack([pool + moves, pool - moves])
            misfits = np.full(len(pool), self.ceiling)
        if type(quantities) is Custom:
            # A plateau may end only near the end of a parameter's own interval.
            if quantities.n not in self._landmarks:
                self._landmarks[quantities.n] = self._ends(quantities.parameters())
            landmarks = self._landmarks[quantities.n]
            pool = np.vstack([pool, landmarks.coordinates])
            misfits = np.append(misfits, landmarks.misfits)
        return pool, misfits

    def _ends(self, quantities: Quantities) -> Candidates:
        """Where minus each function is largest, and then the function itself."""
        n_free = quantities.n_free(len(self.box), len(self.misfit.estimate))
        surface = Surface(self.misfit, self.box, n_free)
        values = partial(values_at, self.misfit, self.alpha, quantities)
        pool, misfits = self._starts(quantities, n_free)
        on_pool = values(pool)

        def objective(ends: Array, rows: Array, coordinates: Array) -> Array:
            flat = coordinates.reshape(np.prod(coordinates.shape[:2]), -1)
            table = values(flat).reshape(*coordinates.shape[:2], -1)
            return _signed(table[np.arange(len(rows)), :, ends[rows] // 2], ends[rows])

        n_ends = 2 * on_pool.shape[1]
        found = Candidates(np.empty((n_ends, pool.shape[1])), *np.empty((2, n_ends)))
        for first in range(0, n_ends, 2 * _FUNCTIONS_AT_ONCE):
            ends = np.arange(first, min(first + 2 * _FUNCTIONS_AT_ONCE, n_ends))
            heights = _signed(on_pool.T[ends // 2], ends)
            picks = _leaders(pool, heights, self.misfit.n_ascents)
            starts = Candidates(
                pool[picks.ravel()],
                misfits[picks.ravel()],
                np.take_along_axis(heights, picks, axis=1).ravel(),
            )
            own = partial(objective, np.repeat(ends, picks.shape[1]))
            peaks = ascend(surface, own, starts, self.ceiling)
            self._go_to_infinity(own, peaks)
            best = peaks.values.reshape(picks.shape).argmax(axis=1)
            found[ends] = peaks[np.arange(len(ends)) * picks.shape[1] + best]
        return found

    def _go_to_infinity(self, objective: Objective, peaks: Candidates) -> None:
        """Where the box cuts off a free parameter, raise each value to its limit beyond."""
        searched, free = np.hsplit(peaks.coordinates, [len(self.box)])
        way = [self.misfit.space.outward(searched, 1 / step) for step in DISTANCES]
        rows = np.flatnonzero(np.any(way[0] != searched, axis=1))
        if len(rows):
            paths = np.stack([np.hstack([part, free])[rows] for part in way], axis=1)
            approach = objective(rows, paths).T
            beyond = limit(approach, approach[-1])
            peaks.values[rows] = np.maximum(peaks.values[rows], beyond)


def _signed(values: Array, ends: Array) -> Array:
    """Each row as its end's objective: even ends are lower ones. NaN is never the largest."""
    signed = np.where(ends[:, None] % 2, values, -values)
    return np.where(np.isnan(signed), -np.inf, signed)


def _leaders(pool: Array, heights: Array, count: int) -> Array:
    """For each row, its highest point, and high ones that lie far from those before.

    A response that oscillates has several peaks, and near cancelling roots so does any function.
    """
    n_leading = max(int(_LEADING_SHARE * len(pool)), count)
    leading = np.argsort(-heights, axis=1, kind="stable")[:, :n_leading]
    places = (pool / (pool.std(axis=0) + 1e-300))[leading]
    rows = np.arange(len(leading))
    picks = [np.zeros(len(leading), int)]
    distances = np.full(leading.shape, np.inf)
    while len(picks) < min(count, leading.shape[1]):
        gaps = places - places[rows, picks[-1]][:, None]
        distances = np.minimum(distances, (gaps**2).sum(axis=2))
        picks.append(distances.argmax(axis=1))
    return np.take_along_axis(leading, np.column_stack(picks), axis=1)
