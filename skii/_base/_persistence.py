"""Models with lag polynomials and regressors, and their measures of persistence."""

from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._profile._quantities import Quantities
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import is_kept
from ..inputs._lags import Term, columns_of, lags_of
from ._forecasts import Forecaster
from ._lag_space import LagSpace
from ._method import PROJECTION
from ._problem import Sample
from ._report import Facts, Measure
from ._response_tables import place_of
from ._responses import DynamicProblem, ResponseEstimator
from .joint._auxiliary import IndirectEstimator
from .joint._problem import SetProblem


class LagProblem(DynamicProblem[Sample], SetProblem[Sample]):
    """The problem of an ARMA model or a panel."""

    space: LagSpace

    def unit_root_pvalue(self, region: ConfidenceSet, point: Array) -> float | None:
        """The joint test's largest p-value at a unit root, if the space has any."""
        raise NotImplementedError


L = TypeVar("L", bound=LagProblem)


class LagEstimator(ResponseEstimator[L], Forecaster[L], IndirectEstimator[L]):
    """An estimator whose space is a LagSpace, and which may have regressors."""

    _projected = (
        "irf_bands_",
        "cumulative_irf_bands_",
        "half_life_interval_",
        "exog_intervals_",
        "unit_root_pvalue_",
    )

    half_life_: float
    scale_: float
    residuals_: Array
    n_observations_: int

    def _derive(self, problem: L) -> None:
        super()._derive(problem)
        self.half_life_ = self._value("half_life")

    @cached_property
    def unit_root_pvalue_(self) -> float | None:
        return self._problem.unit_root_pvalue(self.confidence_set_, self._point)

    @cached_property
    def half_life_interval_(self) -> Array:
        return np.array(self.interval("half_life"))

    @cached_property
    def exog_intervals_(self) -> Array:
        return self._intervals.of_regressors.copy()

    def _interval(self, func: Any, alpha: float | None) -> tuple[float, float]:
        low, high = super()._interval(func, alpha)
        space = self._problem.space
        if func == "half_life" and space.names == ["ar.L1"]:
            # An AR(1) that passes through zero has a cusp there, between a grid's points.
            (pieces,) = self._intervals.region.pieces(1, self._intervals.level(alpha))
            if any(first <= 0 <= last for first, last in pieces):
                low = min(low, space.functions()[func](np.zeros((1, 1))).item())
        return low, high

    def _named(self, name: str) -> Quantities | None:
        problem = self._problem
        kind, _, regressor = name.partition(".")
        if name not in problem.slope_names:
            if (spelling := Term.named(name).name) in problem.slope_names:
                return super()._named(spelling)
            if kind == "long_run" and regressor:
                return problem.space.long_runs([list(self._lags_of(regressor))])
        return super()._named(name)

    def _lags_of(self, regressor: Any) -> dict[int, int]:
        """The lags of a column, or the one term of that name, by position among the regressors."""
        names = self._problem.exog_names
        regressor = str(regressor)
        if lags := lags_of(regressor, names):
            return lags
        if regressor in names:
            return {names.index(regressor): Term.named(regressor).lag}
        columns = [*dict.fromkeys(Term.named(name).column for name in names)]
        raise ValueError(
            f"{regressor!r} is not a regressor of this fit. "
            + (f"Name one of {columns}." if names else "It has none: see exog.")
        )

    def _responses(
        self, shock: Any, cumulative: bool, response: Any = None
    ) -> Quantities:
        if shock is None:
            return super()._responses(shock, cumulative, response)
        space = self._problem.space
        place_of(response, space.series, "response")
        return space.responses_to(self._lags_of(shock), cumulative)

    def _measures(self) -> list[Measure]:
        """An empty region has none."""
        measures = [*self._persistence(), *self._long_runs()]
        return [measure for measure in measures if not np.isnan(measure.ends).any()]

    def _persistence(self) -> list[Measure]:
        problem = self._problem
        if not problem.space.names:
            return []
        labels = {"half_life": "Half-life", "long_run": "Long run of a shock"}
        if problem.space.split(self._point[None])[0].size:
            labels = {"ar_sum": "AR sum", **labels}
        units = {"half_life": problem.samples[0].period_words()}
        return [
            Measure(
                name, label, self._value(name), self.interval(name), units.get(name, "")
            )
            for name, label in labels.items()
        ]

    def _long_runs(self) -> list[Measure]:
        """Of each regressor, unless that is just its coefficient."""
        space = self._problem.space
        names = self._problem.exog_names
        columns = columns_of([*map(Term.named, names)])
        terms = {name: list(lags_of(name, names)) for name in columns}
        if not space.propagates_regressors:
            terms = {name: places for name, places in terms.items() if len(places) > 1}
        if not terms:
            return []
        effects = space.long_runs(list(terms.values()))
        (values,) = effects(self.params_[None]).tolist()
        ends = self._intervals.pointwise(effects).tolist()
        return [
            Measure(f"long_run.{name}", f"Long run of {name}", value, (low, high))
            for name, value, (low, high) in zip(terms, values, ends)
        ]

    def _unit_root_facts(self) -> Facts:
        """The one verdict on a unit root. An empty region gives none."""
        problem = self._problem
        if not problem.space.unit_root or np.isnan(high := self.interval("ar_sum")[1]):
            return []
        if self.method_.intervals != PROJECTION:
            return [("Unit root", "not rejected" if high == 1 else "rejected")]
        pvalue = self.unit_root_pvalue_
        if not is_kept(np.array(pvalue), problem.alpha):
            verdict = "rejected"
        elif high < 1:
            verdict = "not rejected, but beyond the tested points"
        else:
            verdict = "in the set"
        return [("Unit root", f"{verdict} (p = {pvalue:.3f})")]
