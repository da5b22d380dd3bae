"""What a model with a joint set adds to its Problem."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np

from ..._search._grid import grid_points
from ..._search._inversion import SearchResult, search, warn_if_empty
from ..._typing import Array
from ...inference._confidence_set import ConfidenceSet
from ...inference._criterion import Distance
from ...inference._monte_carlo import MonteCarloResult
from ...inference._point_test import Outcome, PointTest
from ...inference._runner import Runner, job, running
from ...inference._space import check_has_parameters
from .._problem import Problem, Sample


class Test(Protocol):
    """A test of parameter points, on one or more samples."""

    def evaluate(self, points: Array, runner: Runner) -> Outcome: ...

    def pvalues(self, points: Any, n_jobs: int | None = None) -> Array: ...

    def result(self, point: Any) -> MonteCarloResult: ...


class SetProblem(Problem[Sample]):
    """The tests of points, and the search that inverts them."""

    #: The tests that sets invert. Together they cover the samples, in order.
    tests: Sequence[Test]
    #: The user's argument, if it says which points to test.
    grid: Any = None
    #: Whether a search in many dimensions may keep to the piece around the first hint.
    has_one_piece = False
    #: The user's auxiliary, with any LearnedAuxiliary in it trained.
    auxiliary: Any = None

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[Sample]:
        """Samples at ``point`` with the layout of the first, and none of its values."""
        raise ValueError(
            "estimator must be an ARMAIndirectCS, a PanelARIndirectCS or an IndirectCS, "
            "which simulate their own samples."
        )

    def distance(self) -> Distance | None:
        """The indirect-inference distance on the first sample, if the model has one."""
        return None

    def regress(self, points: Array) -> tuple[Array, Array]:
        """The slopes at each point, and their covariances."""
        raise NotImplementedError

    def critical_values(self, alpha: float) -> Array:
        """For each of their absolute t-ratios, at the true point."""
        raise NotImplementedError

    def confine(self, point: Array, misfit: Callable[[Array], Array]) -> Array:
        """``point``, or if it lies beyond a given grid, that grid's point of least misfit."""
        grid = self.points()
        if grid is None or np.all((point >= grid.min(0)) & (point <= grid.max(0))):
            return point
        return grid[np.argmin(misfit(grid))].copy()

    def hints(self) -> Array:
        """Search coordinates that the first sample makes promising."""
        return np.empty((0, len(self.space.names)))

    def points(self) -> Array | None:
        """The points that ``grid`` fixes; None if the search is to choose them."""
        return grid_points(self.grid, self.space)

    def search(
        self,
        runner: Runner,
        test: Test | None = None,
        only_best: bool = False,
        attempt: int = 0,
    ) -> SearchResult:
        """Invert ``test``, by default that of the first sample."""
        check_has_parameters(self.space.names)
        test = test or self.tests[0]
        assert isinstance(test, PointTest)
        if (points := self.points()) is not None:
            return search(test, points, runner)
        return search(
            test,
            None,
            runner,
            adaptive=isinstance(self.grid, str),
            hints=self.hints(),
            only_best=only_best,
            has_one_piece=self.has_one_piece,
            attempt=attempt,
        )

    def describe_test(self) -> str:
        """The simulations behind the set, for a summary; empty if there are none."""
        test = self.tests[0]
        return test.criteria[0].describe() if isinstance(test, PointTest) else ""

    def search_late(self, n_jobs: int | None, verbose: int) -> SearchResult:
        """The search that a fit with profile intervals has put off."""
        with job(n_jobs, verbose) as runner:
            found = self.search(runner)
        region = found.confidence_set
        warn_if_empty(region, not region.is_searched, "Read specification_pvalue_.")
        return found

    def region(self, alpha: float) -> ConfidenceSet:
        """The first sample's set, searched for anew at another level."""
        test = self.tests[0]
        assert isinstance(test, PointTest)
        with running() as runner:
            return self.search(runner, replace(test, alpha=alpha)).confidence_set
