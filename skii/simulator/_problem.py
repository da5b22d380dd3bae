"""A user's simulator and auxiliary, arranged into the tests that can be run on them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.stats import qmc
from sklearn.base import clone

from .._base._method import LEAST_REJECTED, PROFILE, PROJECTION, Method
from .._base.joint._problem import SetProblem
from .._random import Stream, generator
from .._search._grid import grid_points
from .._search._inversion import SearchResult
from .._typing import Array
from ..auxiliary._learned import LearnedAuxiliary, generic_features, train
from ..auxiliary._plugin import Plugin, one_at_a_time
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest
from ..inputs._options import check_memory
from ._distance import SimulatorDistance
from ._minimum_distance import MinimumDistance, n_weighing_paths
from ._sampler import Sampler, UserSpace

# Points within the bounds are drawn from so many, of which the constraint may rule out most.
_LOG_N_CANDIDATES = 12
_SCATTER_FOR_EACH = 16
_FROM_BOUNDS = Method("minimum distance", "simulated", "distance", PROFILE, False)
_ON_GRID = Method(LEAST_REJECTED, "simulated", "distance", PROJECTION, True)


@dataclass(frozen=True)
class Sample:
    """The data. If ``statistics`` are given they stand for it, and only its shape counts."""

    values: Array
    statistics: Array | None = None
    description: str = "rows are taken in order"

    def describe(self) -> str:
        return self.description


def _for_one_sample(auxiliary: Any) -> Any:
    if isinstance(auxiliary, LearnedAuxiliary):
        return clone(auxiliary).set_params(features=one_at_a_time(auxiliary.features))
    return one_at_a_time(auxiliary)


class IndirectProblem(SetProblem[Sample]):
    """With bounds, ``grid`` is None, and the intervals are profile ones."""

    space: UserSpace

    def __init__(
        self,
        samples: list[Sample],
        sampler: Sampler,
        auxiliary: Any,
        *,
        grid: Any,
        refine: bool,
        test: MonteCarloTest,
        alpha: float,
        seed: int,
    ) -> None:
        space = sampler.space
        is_refinable = 0 < len(space.axes) <= 3 and min(map(len, space.axes)) > 1
        if refine and not (is_refinable and isinstance(grid, Mapping)):
            raise ValueError(
                "refine=True needs grid to be a dict of at most three parameters, each "
                "with two values or more. For more, give bounds in place of grid."
            )
        self.has_bounds = self.has_one_piece = space.bounds is not None
        method = _FROM_BOUNDS if self.has_bounds else _ON_GRID
        super().__init__(samples, space, method, alpha, seed)
        # To refine a grid is to search, with that grid as the first scan.
        self.grid = None if refine else grid
        self.sampler = sampler
        self._grid = grid
        if not sampler.vectorized:
            auxiliary = _for_one_sample(auxiliary)
        auxiliary = train(auxiliary, space.names, generic_features, self._training)
        self.auxiliary = auxiliary
        plugin = Plugin(
            auxiliary,
            sampler.shape,
            sampler.holes,
            self._examples,
        )
        n_statistics = sum(plugin.blocks)
        count = test.n_calibration + test.n_replications
        if self.has_bounds:
            count = max(count, n_weighing_paths(n_statistics))
        check_memory(
            count * float(max(n_statistics, samples[0].values.size)),
            f"{count:,} simulated samples with their {n_statistics:,} statistics",
            "Use fewer statistics, or a smaller sample.",
        )
        if (observed := samples[0].statistics) is None:
            observed = plugin.observe(np.stack([sample.values for sample in samples]))
        self.criterion = SimulatorDistance(test, seed, sampler, plugin, observed)
        self.tests = [PointTest([self.criterion], space, alpha)]

    @cached_property
    def designs(self) -> Array:
        """Allowed points from all over the space: those of the grid, or an even scatter."""
        space = self.space
        if space.bounds is None:
            points = grid_points(self._grid, space)
            assert points is not None
            return points
        sobol = qmc.Sobol(len(space.names), seed=generator(0, Stream.TRAINING))
        points = space.to_points(2 * sobol.random_base2(_LOG_N_CANDIDATES) - 1)
        if not (is_allowed := space.allowed(points)).any():
            raise ValueError(
                f"constraint rules out all of {len(points):,} points spread over the bounds. "
                "Narrow the bounds; for an equality, drop a parameter."
            )
        return points[is_allowed]

    def _training(self, n_points: int, count: int, rng: np.random.Generator) -> Any:
        points = self.designs[rng.integers(len(self.designs), size=n_points)]
        return points, self.sampler.at_each(points, count, rng)

    def _examples(self, count: int) -> Array:
        """Samples on a stream of their own. Failed ones give way to others."""
        with np.errstate(all="ignore"):
            _, parts = self._training(-(-count // 2), 2, generator(0, Stream.TRAINING))
            paths = np.concatenate(list(parts))
        is_sound = np.isfinite(paths) | self.sampler.holes
        is_sound = is_sound.reshape(len(paths), -1).all(axis=1)
        return np.resize(
            paths[is_sound] if is_sound.any() else paths, (count, *paths.shape[1:])
        )

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[Sample]:
        return [Sample(path) for path in self.sampler(point, count, rng)]

    def distance(self) -> SimulatorDistance:
        return self.criterion

    @cached_property
    def minimum_distance(self) -> MinimumDistance:
        count = _SCATTER_FOR_EACH * len(self.space.names)
        scatter = self.space.to_coordinates(self.designs[:count])
        return MinimumDistance(self.criterion, scatter)

    def settle_method(self) -> None:
        """Fall back on the exact set if the statistics are far from normal at the estimate."""
        if self.has_bounds and self.minimum_distance.is_degenerate():
            self.method = replace(self.method, intervals=PROJECTION, is_exact=True)

    def estimate(self, found: SearchResult | None) -> tuple[Array, Array, float]:
        """The estimate, its standard errors, and the p-value of the specification test."""
        if self.has_bounds:
            best = self.minimum_distance
            if found is None:
                return best.estimate.copy(), *best.assess()
            errors = np.full(len(best.estimate), np.nan)
            return (
                best.estimate.copy(),
                errors,
                float(found.confidence_set.pvalues.max()),
            )
        assert found is not None
        low = self.designs.min(axis=0)
        high = self.designs.max(axis=0)

        def allowed(points: Array) -> Array:
            is_within = np.all((points >= low) & (points <= high), axis=1)
            return is_within & self.space.allowed(points)

        errors = self.criterion.standard_errors(found.best, allowed, (high - low) / 2)
        return found.best, errors, float(found.confidence_set.pvalues.max())

    def misfit(self) -> MinimumDistance:
        return self.minimum_distance

    def hints(self) -> Array:
        return self.minimum_distance.minima if self.has_bounds else super().hints()
