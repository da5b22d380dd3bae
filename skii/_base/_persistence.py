"""Models with lag polynomials, and their measures of persistence."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from .._polynomials import half_life, impulse_response
from .._profile._quantities import Linear, Quantities
from .._search._inversion import SearchResult
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._runner import Runner
from ..inference._space import DynamicSpace
from ..inputs._lags import Term, lags_of
from ._estimator import P
from ._responses import DynamicEstimator
from .joint._auxiliary import IndirectEstimator


class LagSpace(DynamicSpace):
    """If ``unit_root``, the first search coordinate reaches 1, and there the model has one."""

    unit_root: bool
    #: Whether regressors act through the lags, as in a panel, or beside an ARMA error.
    propagates_regressors: bool

    @abstractmethod
    def split(self, points: Array) -> tuple[Array, Array]:
        """The AR and MA coefficients of every lag."""

    def level_polynomials(self, points: Array) -> tuple[Array, Array]:
        """The same for the series as given, with any differences multiplied in."""
        return self.split(points)

    def responses(self, points: Array) -> Array:
        return impulse_response(*self.level_polynomials(points), self.horizon)

    def targets(self, points: Array) -> Array:
        responses = self.responses(points)[:, 1:]
        return np.hstack([points, responses, responses.cumsum(axis=1)[:, 1:]])

    def functions(self) -> dict[str, Callable[[Array], Array]]:
        return {
            **super().functions(),
            "ar_sum": lambda points: 1 - self.room(points),
            "half_life": lambda points: half_life(*self.level_polynomials(points)),
            "long_run": self.long_run,
        }

    def room(self, points: Array) -> Array:
        """One less the AR sum, which is zero at a unit root and never below."""
        room = 1 - self.split(points)[0].sum(axis=1)
        return np.where(room < 1e-12, 0.0, room)

    def long_run(self, points: Array) -> Array:
        """The sum of all the responses."""
        room, gain = (
            self.room(points),
            np.maximum(1 + self.split(points)[1].sum(axis=1), 0),
        )
        return np.divide(gain, room, out=np.full(len(points), np.inf), where=room > 0)

    def sums(self, weights: Array) -> Linear:
        """Fixed sums of the slopes, from weights of shape (n_sums, n_slopes)."""
        return Linear(lambda _: weights[None], len(self.names))

    def responses_to(self, lags: dict[int, int], cumulative: bool) -> Linear:
        """To one unit of a regressor for one period, given its lags by place among the slopes."""

        def weights(points: Array) -> Array:
            own = np.eye(1, self.horizon + 1)
            if self.propagates_regressors:
                own = self.responses(points)
            found = np.zeros((*own.shape, max(lags) + 1))
            for place, lag in lags.items():
                found[:, lag:, place] = own[:, : max(own.shape[1] - lag, 0)]
            return found.cumsum(axis=1) if cumulative else found

        return Linear(weights, len(self.names))

    def long_runs(self, places: list[list[int]]) -> Linear:
        """The sum of those responses, for each regressor's ``places`` among the slopes."""
        slopes = np.arange(max(map(max, places)) + 1)
        sums = self.sums(np.array([np.isin(slopes, own) for own in places], float))
        return replace(sums, divisor=self.room) if self.propagates_regressors else sums


class LagEstimator(DynamicEstimator[P], IndirectEstimator[P]):
    """An estimator whose space is a LagSpace, and which may have regressors."""

    half_life_: float

    def _search(self, problem: P, runner: Runner) -> SearchResult | None:
        """Set ``confidence_set_``. With profile intervals its search waits until it is needed."""
        if problem.is_profile:
            names, alpha = problem.space.names, self._checked_test()[1]
            self.confidence_set_ = ConfidenceSet._deferred(names, alpha)
            return None
        found = problem.search(runner)
        self.confidence_set_, self.search_effort_ = found.confidence_set, found.effort
        return found

    def _derive_responses(self, space: DynamicSpace) -> None:
        super()._derive_responses(space)
        self.half_life_ = float(space.functions()["half_life"](self._point[None])[0])
        if not self._problem.is_profile:
            self._compute("half_life_interval_", "exog_intervals_", "unit_root_pvalue_")

    @cached_property
    def unit_root_pvalue_(self) -> float | None:
        problem: Any = self._problem
        return problem.unit_root_pvalue(self.confidence_set_, self._point)

    @cached_property
    def half_life_interval_(self) -> Array:
        region = self.confidence_set_
        ends = np.array(self.interval("half_life"))
        if self._problem.is_profile or region.names != ["ar.L1"]:
            return ends
        # An AR(1) that passes through zero has a cusp there, between the tested points.
        at_zero = self._problem.space.functions()["half_life"](np.zeros((1, 1)))[0]
        if any(low <= 0 <= high for low, high in region.intervals("ar.L1")):
            ends[0] = min(ends[0], at_zero)
        return ends

    @cached_property
    def exog_intervals_(self) -> Array:
        problem: Any = self._problem
        if not problem.exog_names:
            return np.empty((0, 2))
        return self._intervals.pointwise(
            problem.space.sums(np.eye(len(problem.exog_names)))
        )

    def _named(self, name: str) -> Quantities | None:
        problem: Any = self._problem
        names = problem.slope_names
        for spelling in (name, Term.named(name).name):
            if spelling in names:
                return problem.space.sums(np.eye(len(names))[[names.index(spelling)]])
        kind, _, regressor = name.partition(".")
        if kind == "long_run" and regressor:
            return problem.space.long_runs([list(self._lags_of(regressor))])
        return super()._named(name)

    def _lags_of(self, regressor: Any) -> dict[int, int]:
        """The lags of a column, or the one term of that name, by position among the regressors."""
        names, regressor = self._problem.exog_names, str(regressor)
        if lags := lags_of(regressor, names):
            return lags
        if regressor in names:
            return {names.index(regressor): Term.named(regressor).lag}
        columns = [*dict.fromkeys(Term.named(name).column for name in names)]
        raise ValueError(
            f"{regressor!r} is not a regressor of this fit. "
            + (f"Name one of {columns}." if names else "It has none: see exog.")
        )

    def _responses(self, shock: Any, cumulative: bool) -> Quantities:
        if shock is None:
            return super()._responses(shock, cumulative)
        space: Any = self._problem.space
        return space.responses_to(self._lags_of(shock), cumulative)
