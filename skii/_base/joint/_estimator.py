"""An estimator with a Monte Carlo test of points, and the set that inverts it."""

from functools import cached_property
from typing import Any, ClassVar, TypeVar

from sklearn.utils.validation import check_is_fitted

from ..._search._inversion import SearchResult
from ..._storage._origin import Origin
from ..._typing import Array
from ...inference._confidence_set import ConfidenceSet
from ...inference._monte_carlo import (
    MonteCarloResult,
    MonteCarloTest,
    check_level,
)
from ...inference._runner import Runner
from ...inputs._options import check_alpha
from .._intervals import Region
from .._method import PROJECTION
from .._replicated import Replicated
from .._report import Report
from ._problem import SetProblem
from ._projection import Projection
from ._report import set_notes

S = TypeVar("S", bound=SetProblem)


class SetEstimator(Replicated[S]):
    """If the set is the fit's region, ``fit`` searches it. Otherwise that waits for its use."""

    _lack: ClassVar[str] = "has no joint set."
    #: Attributes that are computed on first use, but with the fit if they are projections.
    _projected: ClassVar[tuple[str, ...]] = ()

    confidence_set_: ConfidenceSet

    @cached_property
    def search_effort_(self) -> str:
        check_is_fitted(self)
        return self.confidence_set_._effort

    def _search(self, problem: S, runner: Runner) -> SearchResult | None:
        """Set ``confidence_set_``, and return what was found if it is searched now."""
        if problem.method.intervals != PROJECTION:
            names = problem.space.names
            self.confidence_set_ = ConfidenceSet._deferred(names, problem.alpha)
            return None
        found = problem.search(runner)
        self.confidence_set_ = found.confidence_set
        self.search_effort_ = found.effort
        return found

    def _attach(self, origin: Origin[S]) -> None:
        self.confidence_set_._origin = origin
        super()._attach(origin)
        if self.method_.intervals == PROJECTION:
            for name in self._projected:
                getattr(self, name)

    def _region(self) -> Region:
        if self.method_.intervals == PROJECTION:
            return Projection(self._problem, self.confidence_set_)
        return super()._region()

    def _region_report(self) -> Report:
        if self.method_.intervals != PROJECTION:
            return super()._region_report()
        facts = {"Test": self._problem.describe_test(), "Search": self.search_effort_}
        return Report(
            facts=[(name, text) for name, text in facts.items() if text],
            notes=set_notes(self.confidence_set_),
        )

    def _checked_test(self) -> tuple[MonteCarloTest, float]:
        test = self._chosen_test()
        alpha = check_alpha(self.alpha)
        check_level(alpha, test.n_replications)
        return test, alpha

    def pvalue(self, points: Any) -> Array:
        """Test parameter points, on the grid or off it, with the fit's own draws.

        Parameters
        ----------
        points : array-like of shape (n_points, n_params) or (n_params,), or dict
            In the order of ``confidence_set_.names``.

        Returns
        -------
        ndarray of shape (n_points,)
            The p-values.
        """
        return self._problem.tests[0].pvalues(points, self.n_jobs)

    def test_point(self, point: Any) -> MonteCarloResult:
        """Test one point, and keep the simulated null distribution.

        Parameters
        ----------
        point : array-like of shape (n_params,), or dict
            In the order of ``confidence_set_.names``.

        Returns
        -------
        MonteCarloResult
            With ``statistic``, ``pvalue`` and ``null_distribution``.
        """
        return self._problem.tests[0].result(point)
