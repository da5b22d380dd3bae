"""The indirect-inference distance for a user's simulator."""

from collections.abc import Iterator

import numpy as np

from .._random import Stream, generator
from .._typing import Array
from ..auxiliary._plugin import Plugin
from ..inference._criterion import Distance
from ..inference._monte_carlo import MonteCarloTest
from ._sampler import Sampler


class SimulatorDistance(Distance):
    """``observed`` has the auxiliary statistics of the samples, (n_statistics, n_samples)."""

    chunk_size = 8

    def __init__(
        self,
        test: MonteCarloTest,
        seed: int,
        sampler: Sampler,
        plugin: Plugin,
        observed: Array,
    ) -> None:
        super().__init__(test, seed, plugin.blocks)
        self.sampler, self.plugin, self.observed = sampler, plugin, observed
        self.is_costly = sampler.space.bounds is not None

    def names(self) -> list[str]:
        return self.plugin.names()

    def simulate(self, point: Array, count: int, stream: Stream, *keys: int) -> Array:
        """The statistics (n_statistics, count) of samples with the same shocks at any point."""
        rng = generator(self.seed, stream, *keys)
        with np.errstate(all="ignore"):
            return self.plugin(self.sampler(point, count, rng))

    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        for point in points:
            calibration = self.simulate(
                point, self.test.n_calibration, Stream.CALIBRATION
            )
            others = self.simulate(point, self.test.n_replications, Stream.REPLICATION)
            yield self.observed[:, None], np.hstack([calibration, others])[:, None]

    def statistics(self, points: Array) -> tuple[Array, Array]:
        """A search may try points that the constraint rules out. They are rejected unseen."""
        observed = np.full((len(points), self.observed.shape[1]), np.inf)
        simulated = np.ones((len(points), self.test.n_replications))
        if (is_allowed := self.sampler.space.allowed(points)).any():
            found = super().statistics(points[is_allowed])
            observed[is_allowed], simulated[is_allowed] = found
        return observed, simulated

    def check_draws(self, points: Array) -> None:
        """Refuse a simulator that draws from elsewhere than ``rng``, or once for all paths."""

        def draw(point: Array) -> Array:
            return self.sampler(point, 4, generator(self.seed, Stream.CALIBRATION))

        if not np.array_equal(draw(points[0]), draw(points[0]), equal_nan=True):
            raise ValueError(
                "The simulator gave different paths for the same rng. Draw every "
                "random number from its rng argument, so that all points share shocks."
            )
        # Paths without any event can be alike by right, but they are flat.
        tried = (np.nan_to_num(draw(points[k])) for k in (0, len(points) // 2, -1))
        if all(np.all(paths == paths[0]) and np.ptp(paths) for paths in tried):
            raise ValueError(
                "The simulator's paths are all identical, and they must be independent. Give "
                "each its own shocks, as rng.standard_normal(size) does, or write it for one "
                "sample and pass vectorized=False."
            )
