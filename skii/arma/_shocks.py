"""Where the shocks of the replications come from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np

from .._kernels import LANES, compiled, load, spread, store
from .._random import Stream, draw_signs, generator
from .._typing import Array
from ..auxiliary._products import moments_of
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_memory
from ._cleaning import Cleaning
from ._kernels._inverse import Data, Inverse
from ._kernels._paths import line_paths, path_moments
from ._kernels._sums import Residuals
from ._kernels._weights import projector, reweight
from ._process import Process, Shocks

_FLOATS_IN_BLOCK, _ROWS_AT_ONCE = 250_000, 3
# A residual that the fit has all but absorbed says nothing of its shock's size.
_MAX_LEVERAGE = 0.9


def _joined(blocks: list[Array]) -> Array:
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis=-1)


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

    def _width(self, n_floats: int) -> int:
        """How many paths make a block."""
        return max(n_floats // self.cleaning.n_timesteps // LANES, 1) * LANES

    @abstractmethod
    def draw(self, n_floats: int = _FLOATS_IN_BLOCK) -> list[Any]:
        """The random numbers, in blocks of paths with about ``n_floats``."""

    @abstractmethod
    def paths(self, block: Any, ar: Array, ma: Array) -> Iterator[Array]:
        """Cleaned paths (n_timesteps, n_paths) for each line, and each of its MA rows."""

    @abstractmethod
    def residuals(
        self, blocks: list[Any], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterable[tuple[slice, Residuals]]]:
        """For each block, the next few points and their residuals.

        ``own`` holds the first sample's residuals and weights, of shape (n_points, length).
        """

    def apply(
        self,
        function: Callable[[Array], Array],
        blocks: list[Any],
        ar: Array,
        ma: Array,
    ) -> Array:
        """``function`` of the cleaned paths of each line, and each of its MA rows.

        Shapes: (n_lines, p) and (n_lines, n_rows, q) to (n_lines, n_rows, n_outputs, n_paths).
        """
        parts = [
            np.array([*map(function, self.paths(block, ar, ma))]) for block in blocks
        ]
        return _joined(parts).reshape(*ma.shape[:2], len(parts[0][0]), -1)

    def moments(self, span: int) -> Callable[[Array, Array], Array]:
        """Draw, and give the function that applies ``moments_of``."""
        return partial(self.apply, lambda paths: moments_of(paths, span), self.draw())

    def _run(
        self, presample: Array, shocks: Array, ar: Array, ma: Array
    ) -> Iterator[Array]:
        cleaning = self.cleaning
        basis = (
            np.empty((cleaning.n_timesteps, 0))
            if cleaning.has_holes
            else cleaning.basis
        )
        for start in range(0, len(ma), _ROWS_AT_ONCE):
            paths = line_paths(
                presample, shocks, ar, ma[start : start + _ROWS_AT_ONCE], basis
            )
            yield from map(cleaning, paths) if cleaning.has_holes else paths


class LawDraws(Source):
    """Independent draws from the process's law. The test is exact if the data's are too."""

    def draw(self, n_floats: int = _FLOATS_IN_BLOCK) -> list[Shocks]:
        batches = [(generator(self.seed, s), n) for s, n in self.counts.items()]
        return self.process.draw(
            self.cleaning.n_timesteps, *batches, width=self._width(n_floats)
        )

    def moments(self, span: int) -> Callable[[Array, Array], Array]:
        if self.cleaning.has_holes:
            return super().moments(span)
        blocks, presample, basis = (
            self.draw(),
            self.process.presample,
            self.cleaning.basis,
        )
        return lambda ar, ma: _joined(
            [
                path_moments(presample(ar, b.before), b.during, ar, ma, basis, span)
                for b in blocks
            ]
        )

    def paths(self, block: Shocks, ar: Array, ma: Array) -> Iterator[Array]:
        for presample, *line in zip(self.process.presample(ar, block.before), ar, ma):
            yield from self._run(presample, block.during, *line)

    def residuals(
        self, blocks: list[Shocks], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterable[tuple[slice, Residuals]]]:
        def at(k: int, block: Shocks) -> tuple[slice, Residuals]:
            presample, point = (
                self.process.presample(inverse.ar[k], block.before),
                slice(k, k + 1),
            )
            fit = reweight(
                inverse.of_paths(k, presample, block.during), inverse.rows[point]
            )
            return point, Residuals.given(*map(inverse.in_time, fit))

        for block in blocks:
            yield map(partial(at, block=block), range(len(inverse.ar)))


def _signed_sums_loops(terms: Array, signs: Array) -> Array:
    result = np.empty((len(terms), signs.shape[1]))
    for row in range(0, len(terms), 3):
        second, third = min(row + 1, len(terms) - 1), min(row + 2, len(terms) - 1)
        for first in range(0, signs.shape[1], LANES):
            a = b = c = spread(0)
            for t in range(terms.shape[1]):
                sign = load(signs, (t, first))
                a, b, c = (
                    a + terms[row, t] * sign,
                    b + terms[second, t] * sign,
                    c + terms[third, t] * sign,
                )
            store(result, (row, first), a)
            store(result, (second, first), b)
            store(result, (third, first), c)
    return result


@compiled(_signed_sums_loops)
def _signed_sums(terms: Array, signs: Array) -> Array:
    return terms @ signs[: terms.shape[1]].astype(float)


class SignFlips(Source):
    """One sample's residuals at the tested point, with random signs.

    At the true point and the true c, and if each shock's sign is a fair coin given all
    their sizes, the data are one more replication, whatever those sizes are, as in the
    method of sign-perturbed sums (Csáji, Campi and Weyer 2015). With c fitted, or with skewed
    shocks, that holds approximately. Each residual is divided by sqrt(1 - leverage), which
    gives back what the fit of c took from its size.
    """

    is_shared = False

    def __init__(self, data: Data, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.data = data

    def draw(self, n_floats: int = _FLOATS_IN_BLOCK) -> list[Array]:
        length = self.process.n_lags + self.cleaning.n_timesteps
        batches = [
            draw_signs(generator(self.seed, stream), count, length)
            for stream, count in self.counts.items()
        ]
        signs, width = np.vstack(batches), self._width(n_floats)
        return [signs[k : k + width].T.copy() for k in range(0, len(signs), width)]

    @staticmethod
    def _sizes(
        inverse: Inverse, residuals: Array, weights: Array
    ) -> tuple[Array, Array]:
        solver = projector(inverse.rows, weights)
        leverage = np.minimum((solver * inverse.rows).sum(axis=1), _MAX_LEVERAGE)
        return residuals / np.sqrt(1 - leverage), solver

    def paths(self, block: Array, ar: Array, ma: Array) -> Iterator[Array]:
        size = self.process.n_lags
        # The shock in a hole takes the size of the next innovation, which it is part of.
        observed = np.append(np.ones(size, dtype=bool), self.data.observed)
        places = np.minimum(np.cumsum(observed) - observed, observed.sum() - 1)
        for own, rows in zip(ar, ma):
            inverse = Inverse(np.tile(own, (len(rows), 1)), rows, self.data)
            fit = reweight(inverse.of_data()[:, 0], inverse.rows)
            for row, sizes in zip(rows, self._sizes(inverse, *fit)[0][:, places]):
                before, during = np.split(sizes[:, None] * block, [size])
                yield from self._run(
                    self.process.presample(own, before), during, own, row[None]
                )

    def residuals(
        self, blocks: list[Array], inverse: Inverse, own: tuple[Array, Array]
    ) -> Iterator[Iterable[tuple[slice, Residuals]]]:
        (sizes, solver), weights = self._sizes(inverse, *own), inverse.in_time(own[1])
        # The fit of c, and the weighted mean of what it leaves, are both linear in the signs.
        shares = own[1] / weights.sum(axis=1, keepdims=True)
        shares[:, : inverse.n_lags] = 0
        shares = shares[:, None]
        terms = np.hstack(
            [solver, shares - shares @ inverse.rows.swapaxes(1, 2) @ solver]
        )
        terms *= sizes[:, None]
        sizes, rows = (
            inverse.in_time(sizes).copy(),
            inverse.in_time(inverse.rows).swapaxes(1, 2).copy(),
        )
        for block in blocks:
            linear = _signed_sums(terms.reshape(-1, terms.shape[2]), block).reshape(
                *terms.shape[:2], -1
            )
            signs = inverse.in_time(block[: terms.shape[2]].T).T
            yield [
                (
                    slice(None),
                    Residuals(
                        signs,
                        sizes,
                        rows,
                        linear[:, :-1],
                        weights[..., None],
                        linear[:, -1],
                    ),
                )
            ]
