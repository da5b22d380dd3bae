"""Series and options, arranged into the tests that can be run on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from .._base._diagnostics import seasonal_pvalue
from .._base._persistence import LagProblem
from .._search._inversion import SearchResult
from .._search._unit_root import unit_root_pvalue
from .._typing import Array
from ..auxiliary._learned import train
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import MonteCarloTest, single_result
from ..inference._point_test import PointTest
from ..inference._runner import Runner
from ..inputs._lags import lost_to_lags
from ..inputs._series import Series, check_length, check_same_layout
from ._cleaning import TREND_NAMES, Cleaning, growth_names
from ._estimate import (
    N_STARTS,
    deviance,
    likelihood_maxima,
    score_root,
    score_values,
    standard_errors,
)
from ._hints import hints
from ._kernels._inverse import Data
from ._method import Plan, Statistic
from ._misfit import ARMAMisfit
from ._model import FittedARMA
from ._process import Process
from ._regressors import Slopes
from ._shocks import LawDraws, SignFlips, Source
from ._space import ARMASpace
from ._statistics import _distance
from ._statistics._likelihood import ARMALikelihoodRatio
from ._statistics._score import ScoreStatistic

# The test for an omitted season is reported only if it rejects at this level.
_SEASON_LEVEL = 0.002


@dataclass(frozen=True)
class ARMASample(Series):
    """A series with the (p, q) that was chosen for it, if any was."""

    order: tuple[int, int] | None = None


class ARMAProblem(LagProblem[ARMASample]):
    """One or more series with the same holes and regressors."""

    space: ARMASpace
    tests: list[PointTest]

    def __init__(
        self,
        samples: list[ARMASample],
        space: ARMASpace,
        plan: Plan,
        *,
        trend: str,
        stationary: bool,
        missing: str,
        grid: Any,
        test: MonteCarloTest,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(samples, space, plan.method, alpha, seed)
        check_same_layout([(s.observed, s.exog) for s in samples])
        self.plan = plan
        self.trend = trend
        self.grid = grid
        self.test = test
        series = [sample.differenced(space.order.differencing) for sample in samples]
        #: The first sample after differencing.
        self.series = series[0]
        self.exog_names = self.series.exog_names
        growth = growth_names(trend, len(space.order.differencing) > 1)
        self.slope_names = [*self.exog_names, *growth]
        self.processes = [Process(space.order.lags, f, stationary) for f in plan.laws]
        is_distance = plan.statistic is Statistic.DISTANCE
        self.has_one_piece = not (is_distance or space.order.lags[1])
        self.auxiliary = plan.auxiliary
        self._check_length(plan.statistic)
        self.cleaning = Cleaning(self.series, trend, missing)
        self.cleaned = self.cleaning.standardise(
            np.column_stack([s.values for s in series])
        )
        self.data = Data.of(series, trend, stationary)
        self.auxiliary = train(
            plan.auxiliary, space.names, _distance.NAMED["average"], self._training
        )
        # Each sample flips its own signs, while draws from a law serve them all.
        indices = range(len(samples)) if plan.method.is_robust else [None]
        self.tests = [self.test_of(plan.statistic, index) for index in indices]

    def _training(self, n_points: int, count: int, rng: np.random.Generator) -> Any:
        """Points from all over the space, and samples that are cleaned like the data."""
        space = self.space
        process = self.processes[0]
        length = len(self.series.values)
        points = space.random_points(n_points, rng)
        paths = (
            process.sample(at, length, count, rng) for at in space.order.expand(points)
        )
        return points, (self.cleaning.standardise(x.T).T for x in paths)

    def _check_length(self, statistic: Statistic) -> None:
        needed = len(self.space.names) + max(self.space.order.lags) + 8
        remedy = "Lower the order."
        if statistic is not Statistic.SCORE:
            needed = max(
                _distance.min_length(self.auxiliary), sum(self.space.order.lags) + 3
            )
            remedy = "An auxiliary with fewer lags needs less: try auxiliary=LongAR(n_lags=2)."
        needed += len(TREND_NAMES[self.trend]) + len(self.series.exog_names)
        remedy = f"{lost_to_lags(self.exog_names)} {remedy}".lstrip()
        if n_lost := self.samples[0].observed.sum() - self.series.observed.sum():
            remedy = (
                f"Differencing has used up {n_lost} of the {self.samples[0].observed.sum()} "
                f"that were given, so the model needs {needed + n_lost}. Lower d, D or the order."
            )
        check_length(
            self.series.observed.sum(),
            needed,
            "this auxiliary, order and trend",
            remedy,
        )

    @cached_property
    def _statistics(self) -> _distance.MomentStatistics | _distance.PathStatistics:
        self._check_length(Statistic.DISTANCE)
        return _distance.auxiliary_statistics(self.auxiliary, len(self.cleaned))

    def criteria(
        self,
        statistic: Statistic,
        index: int | None = 0,
        test: MonteCarloTest | None = None,
    ) -> list[Any]:
        """One for each law, on one sample or on all."""
        test = test or self.test
        data = self.data if index is None else self.data.sample(index)
        cleaned = self.cleaned if index is None else self.cleaned[:, [index]]
        source: Callable[..., Source] = (
            partial(SignFlips, data) if self.method.is_robust else LawDraws
        )
        is_distance = statistic is Statistic.DISTANCE
        sources = [
            source(process, self.cleaning, test, self.seed, is_distance)
            for process in self.processes
        ]
        if statistic is Statistic.SCORE:
            return [ScoreStatistic(test, s, self.space, data) for s in sources]
        if statistic is Statistic.LIKELIHOOD:
            return [
                ARMALikelihoodRatio(test, s, self.space.order, cleaned) for s in sources
            ]
        return [
            _distance.ARMADistance(test, s, self.space.order, self._statistics, cleaned)
            for s in sources
        ]

    def test_of(self, statistic: Statistic, index: int | None = 0) -> PointTest:
        return PointTest(self.criteria(statistic, index), self.space, self.alpha)

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[ARMASample]:
        series = self.samples[0]
        order = self.space.order
        paths = self.processes[0].sample(
            order.expand(point), len(series.values), count, rng
        )
        paths = lfilter([1.0], order.differencing, paths)
        return [
            replace(series, values=np.where(series.observed, x, np.nan)) for x in paths
        ]

    def _slopes(self, robust_errors: str) -> Slopes:
        errors = robust_errors if self.method.is_robust else "usual"
        return Slopes(self.space, self.series, self.trend, self.data, errors)

    def regress(self, points: Array) -> tuple[Array, Array]:
        return self._slopes("HC3")(points)

    def critical_values(self, alpha: float) -> Array:
        return np.full(len(self.slope_names), stdtrit(self.data.n_free, 1 - alpha / 2))

    def unit_root_pvalue(self, region: ConfidenceSet, point: Array) -> float | None:
        if not self.space.unit_root:
            return None
        misfit = partial(deviance, space=self.space, data=self.data)
        return unit_root_pvalue(
            self.tests[0], self.space, region, point, misfit, self.data.n_free**-0.5
        )

    def distance(self) -> _distance.ARMADistance:
        return self.criteria(Statistic.DISTANCE)[0]

    @cached_property
    def _hints(self) -> Array:
        return hints(self.cleaned[:, 0], self.space)

    @cached_property
    def maxima(self) -> Array:
        """Search coordinates of the local maxima of the likelihood, highest first."""
        return self.maxima_from(N_STARTS)

    def maxima_from(self, n_starts: int) -> Array:
        if not self.space.names:
            return np.empty((1, 0))
        hints = (
            self._hints
            if len(self.space.names) > 2
            else np.zeros((1, len(self.space.names)))
        )
        return likelihood_maxima(self.space, self.data.sample(0), hints, n_starts)

    def hints(self) -> Array:
        is_adaptive = len(self.space.names) > 2 or isinstance(self.grid, str)
        if self.plan.statistic is Statistic.DISTANCE:
            return self._hints if is_adaptive else super().hints()
        return np.vstack([self.maxima, self._hints]) if is_adaptive else self.maxima[:1]

    def model_at(self, point: Array) -> FittedARMA:
        process = self.processes[0]
        order = self.space.order
        return FittedARMA(
            process, order, point, self.trend, self.samples[0], self.method.is_robust
        )

    @cached_property
    def best_fit(self) -> Array:
        """The root of the score if that is the statistic, or else the likelihood's maximum."""
        if self.plan.statistic is Statistic.SCORE and self.space.names:
            return score_root(self.criteria(Statistic.SCORE)[0], self.maxima)
        return self.space.to_points(self.maxima)[0]

    def estimate(self, found: SearchResult | None) -> tuple[Array, Array]:
        """The estimate and its standard errors. A grid of the user's confines it."""
        space = self.space
        data = self.data
        if found and self.plan.statistic is Statistic.DISTANCE:
            errors = self.distance().standard_errors(found.best, space.allowed)
            return found.best, errors
        is_weighted = self.plan.statistic is Statistic.SCORE
        if is_weighted:
            misfit = partial(score_values, self.criteria(Statistic.SCORE)[0])
        else:
            misfit = partial(deviance, space=space, data=data)
        point = self.confine(self.best_fit.copy(), misfit)
        errors = standard_errors(point, space, data, is_weighted, self.method.is_robust)
        return point, errors

    def misfit(self) -> ARMAMisfit:
        return ARMAMisfit(
            self.space,
            self.data.sample(0),
            self.best_fit,
            self.maxima,
            self._slopes("HC2") if self.slope_names else None,
            is_weighted=self.method.is_robust or self.plan.statistic is Statistic.SCORE,
        )

    def _portmanteau_pvalue(self, point: Array) -> float:
        # It needs its replications, however few the set's test has.
        test = MonteCarloTest(max(self.test.n_replications, 199))
        drawn = (
            score.portmanteau(point)
            for score in self.criteria(Statistic.SCORE, 0, test)
        )
        return max(single_result(values[0], values[1:]).pvalue for values in drawn)

    def specification_pvalue(
        self, found: SearchResult | None, point: Array, runner: Runner
    ) -> float:
        if found is None or self.plan.has_portmanteau:
            pvalue = self._portmanteau_pvalue(point)
        else:
            if self.plan.statistic is Statistic.LIKELIHOOD:
                found = self.search(
                    runner, self.test_of(Statistic.DISTANCE), only_best=True
                )
            pvalue = float(found.confidence_set.pvalues.max())
        if (
            seasonal_pvalue(self.model_at(point).residuals, self.method.is_robust)
            > _SEASON_LEVEL
        ):
            return pvalue
        # A distance's estimate can be poor, and leave a correlation that the order does not.
        best = self.model_at(self.space.to_points(self.maxima)[0])
        seasonal = seasonal_pvalue(best.residuals, self.method.is_robust)
        return min(pvalue, seasonal) if seasonal <= _SEASON_LEVEL else pvalue
