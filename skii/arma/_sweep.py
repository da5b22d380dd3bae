"""Sharing the work that grows with the sample among all points with the same AR part.

With common shocks a path is linear in the MA coefficients, so any quadratic form in
it is a quadratic polynomial in them. Such a polynomial is known everywhere from its
values at a few anchors: -1, 0 and 1 for a single coefficient.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from .._random import Stream, generator
from .._typing import Array
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_memory
from ._cleaning import Cleaning
from ._process import Process, Shocks, autoregress, moving_average

_MAX_FLOATS_IN_BLOCK = 1_000_000
_MAX_REMEMBERED_FLOATS = 25_000_000


def _monomials(ma: Array) -> Array:
    padded = np.hstack([np.ones((len(ma), 1)), ma])
    first, second = np.triu_indices(padded.shape[1])
    return padded[:, first] * padded[:, second]


@cache
def _anchors(n_ma: int) -> tuple[Array, Array]:
    unit = np.eye(n_ma)
    pairs = [first + second for first, second in combinations(unit, 2)]
    anchors = np.array([np.zeros(n_ma), *unit, *-unit, *pairs])
    return anchors, np.linalg.inv(_monomials(anchors))


def same_ar(points: Array, n_ar: int) -> Iterator[tuple[slice, Array, Array]]:
    """Runs of points that share their AR part: the rows, that part, the MA parts."""
    changes = np.any(points[1:, :n_ar] != points[:-1, :n_ar], axis=1)
    starts = [0, *(np.flatnonzero(changes) + 1), len(points)]
    for start, stop in zip(starts, starts[1:]):
        yield slice(start, stop), points[start, :n_ar], points[start:stop, n_ar:]


class Simulation:
    """The cleaned paths of one process, from seeds."""

    def __init__(
        self,
        process: Process,
        cleaning: Cleaning,
        test: MonteCarloTest,
        seed: int,
        calibrated: bool = True,
    ) -> None:
        self.process, self.cleaning, self.seed = process, cleaning, seed
        self.counts = {
            Stream.CALIBRATION: test.n_calibration * calibrated,
            Stream.REPLICATION: test.n_replications,
        }
        self.n_paths = sum(self.counts.values())
        self.n_floats = self.n_paths * (cleaning.n_timesteps + process.n_before)
        check_memory(
            self.n_floats,
            f"The shocks of {self.n_paths:,} paths of length {cleaning.n_timesteps:,}",
            "Lower n_replications or n_calibration, or use a shorter series.",
        )

    def draw(self) -> list[Shocks]:
        """The shocks, in blocks of paths that bound the working memory."""
        length = self.cleaning.n_timesteps
        batches = [(generator(self.seed, s), n) for s, n in self.counts.items()]
        shocks = self.process.draw(length, *batches)
        width = max(_MAX_FLOATS_IN_BLOCK // length, 8)
        return [
            Shocks(shocks.before[:, k : k + width], shocks.during[:, k : k + width])
            for k in range(0, self.n_paths, width)
        ]

    def paths(self, shocks: Shocks, ar: Array, ma: Array) -> Iterator[Array]:
        """Cleaned paths for each row of ``ma``."""
        path = autoregress(ar, self.process.presample(ar, shocks.before), shocks.during)
        for row in ma:
            yield self.cleaning(moving_average(row, path, self.process.n_lags))

    def apply(
        self,
        function: Callable[[Array], Array],
        blocks: list[Shocks],
        ar: Array,
        ma: Array,
    ) -> Array:
        """``function`` of the cleaned paths, shape (len(ma), n_outputs, n_paths)."""
        parts = [
            np.stack([function(paths) for paths in self.paths(block, ar, ma)])
            for block in blocks
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)


class Sweep:
    """Quadratic forms in the paths, at any MA coefficients.

    A refined grid comes back to the same AR values round after round, so the forms at
    the anchors are remembered, as far as memory allows.
    """

    def __init__(self, simulation: Simulation, forms: Callable[[Array], Array]) -> None:
        self.simulation, self.forms = simulation, forms
        self.blocks = simulation.draw()
        self._remembered: dict[bytes, Array] = {}

    def __call__(self, ar: Array, ma: Array) -> tuple[Array, Array]:
        """Weights (len(ma), n_terms) on terms (n_terms, n_forms, n_paths)."""
        anchors, inverse = _anchors(ma.shape[1])
        terms = self._remembered.pop(ar.tobytes(), None)
        if terms is None:
            if len(ma) < len(anchors) or len(anchors) == 1:
                return np.eye(len(ma)), self.simulation.apply(
                    self.forms, self.blocks, ar, ma
                )
            terms = self.simulation.apply(self.forms, self.blocks, ar, anchors)
        self._remembered[ar.tobytes()] = terms
        if len(self._remembered) * terms.size > _MAX_REMEMBERED_FLOATS:
            self._remembered.pop(list(self._remembered)[0], None)
        return _monomials(ma) @ inverse, terms
