"""Where the shocks of the replications come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._kernels import compiled
from .._random import Stream, generator
from .._typing import Array
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_memory
from ._cleaning import Cleaning
from ._inverse import Data, Inverse
from ._process import Process, Shocks, autoregress, moving_average
from ._weights import projector, reweight

_FLOATS_IN_BLOCK = 250_000
# A residual that the fit has all but absorbed says nothing of its shock's size.
_MAX_LEVERAGE = 0.9


class Source(ABC):
    """Replications from seeds: as cleaned paths for an auxiliary, or as residuals for the score.

    The same random numbers serve every point.
    """

    #: Whether the shocks themselves are the same at every point, and for every sample.
    is_shared = True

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
        check_memory(
            self.n_floats,
            f"The shocks of {self.n_paths:,} paths of length {cleaning.n_timesteps:,}",
            "Lower n_replications or n_calibration, or use a shorter series.",
        )

    @property
    def n_floats(self) -> int:
        return self.n_paths * (self.cleaning.n_timesteps + self.process.n_before)

    def _blocks(self, max_width: int | None) -> list[slice]:
        width = max(_FLOATS_IN_BLOCK // self.cleaning.n_timesteps, 8)
        count = -(-self.n_paths // min(width, max_width or width))
        ends = np.linspace(0, self.n_paths, count + 1).astype(int)
        return list(map(slice, ends, ends[1:]))

    @abstractmethod
    def draw(self, max_width: int | None = None) -> list[Any]:
        """The random numbers, in blocks of paths that bound the working memory."""

    @abstractmethod
    def paths(self, block: Any, ar: Array, ma: Array) -> Iterator[Array]:
        """Cleaned paths (n_timesteps, n_paths) for one AR part and each row of ``ma``."""

    @abstractmethod
    def residuals(
        self, blocks: list[Any], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterator[tuple[Array, Array]]]:
        """For each point and block, residuals (n_paths, length) and their weights.

        ``own`` holds those of the first sample, each of shape (n_points, length).
        """

    def apply(
        self,
        function: Callable[[Array], Array],
        blocks: list[Any],
        ar: Array,
        ma: Array,
    ) -> Array:
        """``function`` of the cleaned paths, shape (len(ma), n_outputs, n_paths)."""
        parts = [
            np.stack([function(paths) for paths in self.paths(block, ar, ma)])
            for block in blocks
        ]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2)

    def _run(self, shocks: Shocks, ar: Array, ma: Array) -> Iterator[Array]:
        path = autoregress(ar, self.process.presample(ar, shocks.before), shocks.during)
        for row in ma:
            yield self.cleaning(moving_average(row, path, self.process.n_lags))


class LawDraws(Source):
    """Independent draws from the process's law. The test is exact if the data's are too."""

    def draw(self, max_width: int | None = None) -> list[Shocks]:
        batches = [(generator(self.seed, s), n) for s, n in self.counts.items()]
        shocks = self.process.draw(self.cleaning.n_timesteps, *batches)
        return [
            Shocks(shocks.before[:, block], shocks.during[:, block])
            for block in self._blocks(max_width)
        ]

    def paths(self, block: Shocks, ar: Array, ma: Array) -> Iterator[Array]:
        return self._run(block, ar, ma)

    def residuals(
        self, blocks: list[Shocks], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterator[tuple[Array, Array]]]:
        def at(k: int, block: Shocks) -> tuple[Array, Array]:
            presample = self.process.presample(inverse.ar[k], block.before)
            filtered = inverse.of_paths(k, presample, block.during)
            return reweight(filtered, inverse.rows[k : k + 1])

        for k in range(len(inverse.ar)):
            yield (at(k, block) for block in blocks)


def _flip_loops(signs: Array, sizes: Array, rows: Array, solver: Array) -> Array:
    length, fit = len(sizes), np.empty(len(rows))
    flipped = np.empty((len(signs), length))
    for p in range(len(signs)):
        out, sign = flipped[p], signs[p]
        for t in range(length):
            out[t] = sizes[t] * sign[t]
        for term in range(len(rows)):
            weights, total = solver[term], 0.0
            for t in range(length):
                total += weights[t] * out[t]
            fit[term] = total
        for term in range(len(rows)):
            row, coefficient = rows[term], fit[term]
            for t in range(length):
                out[t] -= coefficient * row[t]
    return flipped


@compiled(_flip_loops, sums=True)
def _flip(signs: Array, sizes: Array, rows: Array, solver: Array) -> Array:
    """Sizes with each row of signs, less their fit on ``rows``."""
    flipped = signs[:, : len(sizes)] * sizes
    flipped -= flipped @ solver.T @ rows
    return flipped


class SignFlips(Source):
    """One sample's residuals at the tested point, with random signs.

    At the true point and the true c, and if each shock's sign is a fair coin given all
    their sizes, the data are one more replication, whatever those sizes are, as in the
    method of sign-perturbed sums. With c fitted, or with skewed
    shocks, that holds approximately. Each residual is divided by sqrt(1 - leverage), which
    gives back what the fit of c took from its size.
    """

    is_shared = False

    def __init__(self, data: Data, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.data = data

    def draw(self, max_width: int | None = None) -> list[Array]:
        length = self.process.n_lags + self.cleaning.n_timesteps
        coins = [
            generator(self.seed, stream).integers(
                2, size=(count, length), dtype=np.int8
            )
            for stream, count in self.counts.items()
        ]
        signs = 2 * np.vstack(coins) - 1
        return [signs[block] for block in self._blocks(max_width)]

    @staticmethod
    def _sizes(
        inverse: Inverse, residuals: Array, weights: Array
    ) -> tuple[Array, Array]:
        solver = projector(inverse.rows, weights)
        leverage = np.minimum((solver * inverse.rows).sum(axis=1), _MAX_LEVERAGE)
        return residuals / np.sqrt(1 - leverage), solver

    def paths(self, block: Array, ar: Array, ma: Array) -> Iterator[Array]:
        inverse, size = (
            Inverse(np.tile(ar, (len(ma), 1)), ma, self.data),
            self.process.n_lags,
        )
        sizes = self._sizes(inverse, *reweight(inverse.of_data()[:, 0], inverse.rows))[
            0
        ]
        # The shock in a hole takes the size of the next innovation, which it is part of.
        observed = np.append(np.ones(size, dtype=bool), self.data.observed)
        for row, own in zip(
            ma, sizes[:, np.minimum(np.cumsum(observed) - observed, sizes.shape[1] - 1)]
        ):
            shocks = own[:, None] * block.T
            yield from self._run(Shocks(shocks[:size], shocks[size:]), ar, row[None])

    def residuals(
        self, blocks: list[Array], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterator[tuple[Array, Array]]]:
        for sizes, solver, rows, weights in zip(
            *self._sizes(inverse, *own), inverse.rows, own[1]
        ):
            yield (
                (_flip(block, sizes, rows, solver), weights[None]) for block in blocks
            )
