"""Series and options, arranged into the tests that can be run on them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from .._base._diagnostics import seasonal_pvalue
from .._base._problem import Problem
from .._random import ErrorLaw
from .._search._inversion import SearchResult
from .._search._unit_root import unit_root_pvalue
from .._typing import Array
from ..auxiliary._learned import train
from ..auxiliary._plugin import describe_auxiliary
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import MonteCarloTest, single_result
from ..inference._point_test import PointTest
from ..inference._runner import Runner
from ..inputs._options import check_choice, check_laws
from ..inputs._series import Series, check_length, check_same_layout
from ._cleaning import TREND_NAMES, Cleaning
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
from ._misfit import ARMAMisfit
from ._model import FittedARMA
from ._process import Process
from ._regressors import Slopes
from ._shocks import LawDraws, SignFlips, Source
from ._space import ARMASpace
from ._statistics import _distance
from ._statistics._likelihood import ARMALikelihoodRatio
from ._statistics._score import ScoreStatistic

# The statistics that are no distance. Each has a best-fitting point of its own.
FITTING = ("likelihood", "score")


# A search by a distance tests every point that it tries, which is hopeless above this.
MAX_FOR_DISTANCE = 6
# The test for an omitted season is reported only if it rejects at this level.
_SEASON_LEVEL = 0.002


@dataclass(frozen=True)
class ARMASample(Series):
    """A series with the (p, q) that was chosen for it, if any was."""

    order: tuple[int, int] | None = None


class ARMAProblem(Problem[ARMASample]):
    """One or more series with the same holes and regressors."""

    space: ARMASpace
    tests: list[PointTest]

    def __init__(
        self,
        samples: list[ARMASample],
        space: ARMASpace,
        *,
        auxiliary: Any,
        errors: Any,
        trend: str,
        stationary: bool,
        missing: str,
        interval_method: str,
        grid: Any,
        test: MonteCarloTest,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(samples, space, grid, seed)
        check_same_layout([(s.observed, s.exog) for s in samples])
        series = [sample.differenced(space.order.differencing) for sample in samples]
        #: ``series`` is the first sample after differencing.
        self.series, self.trend, self.test, self.alpha = series[0], trend, test, alpha
        self.exog_names = self.series.exog_names
        self.slope_names = [*self.exog_names, *TREND_NAMES[trend][1:]]
        is_large = len(space.names) > MAX_FOR_DISTANCE
        self.is_robust = isinstance(errors, str) and errors == "robust"
        laws = [ErrorLaw()] if self.is_robust else check_laws(errors, "'robust', ")
        self.processes = [Process(space.order.lags, law, stationary) for law in laws]
        #: One of FITTING, or "distance".
        self.kind, self._auxiliary = "distance", auxiliary
        is_default = isinstance(auxiliary, str) and auxiliary in ("auto", "score")
        if isinstance(auxiliary, str):
            check_choice(auxiliary, "auxiliary", ["auto", *_distance.NAMED, *FITTING])
            if auxiliary == "auto":
                auxiliary = (
                    "score"
                    if self.is_robust or is_large or space.order.is_seasonal
                    else "average"
                )
            self.kind = auxiliary if auxiliary in FITTING else "distance"
            self._auxiliary = _distance.NAMED.get(auxiliary, _distance.NAMED["average"])
        self.statistic_name = describe_auxiliary(auxiliary)
        self.has_one_piece = self.kind != "distance" and not space.order.lags[1]
        is_auto = interval_method == "auto"
        if not space.names and not (
            is_default and grid is None and interval_method != "projection"
        ):
            raise ValueError(
                f"{space.order} has no AR or MA coefficient, so there is no joint set to search "
                "or project. Leave out auxiliary, grid and interval_method."
            )
        has_wide_projections = self.kind == "score" or (
            is_default and space.order.is_above_first
        )
        self.is_profile = (
            interval_method == "profile"
            or not space.names
            or (is_auto and grid is None and has_wide_projections)
        )
        #: What the estimate comes from. With profile intervals there is no least rejected point.
        self.estimator = self.kind
        if self.is_profile and self.kind == "distance":
            self.estimator = "likelihood"
        self.has_portmanteau = (
            self.is_profile
            or self.kind == "score"
            or (
                self.kind == "likelihood"
                and (self.is_robust or is_large or space.order.is_seasonal)
            )
        )
        if (
            is_large
            and self.kind == "distance"
            and (grid is None or isinstance(grid, str))
        ):
            raise ValueError(
                f"A search by a distance takes 1 to {MAX_FOR_DISTANCE} coefficients, and "
                f"{space.order} has {len(space.names)}. Use auxiliary='score' or 'likelihood'."
            )
        self._check_length(self.kind)
        self.cleaning = Cleaning(self.series, trend, missing)
        self.cleaned = self.cleaning.standardise(
            np.column_stack([s.values for s in series])
        )
        self.data = Data.of(series, trend, stationary)
        self.auxiliary = self._auxiliary = train(
            self._auxiliary, space.names, _distance.NAMED["average"], self._training
        )
        indices: list[int | None] = [*range(len(samples))] if self.is_robust else [None]
        self.tests = [self.test_of(self.kind, index) for index in indices]

    def _training(self, n_points: int, count: int, rng: np.random.Generator) -> Any:
        """Points from all over the space, and samples that are cleaned like the data."""
        space, process, length = self.space, self.processes[0], len(self.series.values)
        points = space.random_points(n_points, rng)
        paths = (
            process.sample(at, length, count, rng) for at in space.order.expand(points)
        )
        return points, (self.cleaning.standardise(x.T).T for x in paths)

    def _check_length(self, kind: str) -> None:
        needed, remedy = (
            len(self.space.names) + max(self.space.order.lags) + 8,
            "Lower the order.",
        )
        if kind != "score":
            needed = max(
                _distance.min_length(self._auxiliary), sum(self.space.order.lags) + 3
            )
            remedy = "An auxiliary with fewer lags needs less: try auxiliary=LongAR(n_lags=2)."
        needed += len(TREND_NAMES[self.trend]) + len(self.series.exog_names)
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
        self._check_length("distance")
        return _distance.auxiliary_statistics(self._auxiliary, len(self.cleaned))

    def criteria(
        self, kind: str, index: int | None = 0, test: MonteCarloTest | None = None
    ) -> list[Any]:
        """One for each law, on one sample or on all."""
        test = test or self.test
        data = self.data if index is None else self.data.sample(index)
        cleaned = self.cleaned if index is None else self.cleaned[:, [index]]
        source: Callable[..., Source] = (
            partial(SignFlips, data) if self.is_robust else LawDraws
        )
        sources = [
            source(process, self.cleaning, test, self.seed, kind == "distance")
            for process in self.processes
        ]
        if kind == "score":
            return [ScoreStatistic(test, s, self.space, data) for s in sources]
        if kind == "likelihood":
            return [
                ARMALikelihoodRatio(test, s, self.space.order, cleaned) for s in sources
            ]
        return [
            _distance.ARMADistance(test, s, self.space.order, self._statistics, cleaned)
            for s in sources
        ]

    def test_of(self, kind: str, index: int | None = 0) -> PointTest:
        return PointTest(self.criteria(kind, index), self.space, self.alpha)

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[ARMASample]:
        series, order = self.samples[0], self.space.order
        paths = self.processes[0].sample(
            order.expand(point), len(series.values), count, rng
        )
        paths = lfilter([1.0], order.differencing, paths)
        return [
            replace(series, values=np.where(series.observed, x, np.nan)) for x in paths
        ]

    def _slopes(self, robust_errors: str) -> Slopes:
        errors = robust_errors if self.is_robust else "usual"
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
        return self.criteria("distance")[0]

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
        if self.kind == "distance":
            return self._hints if is_adaptive else super().hints()
        return np.vstack([self.maxima, self._hints]) if is_adaptive else self.maxima[:1]

    def model_at(self, point: Array) -> FittedARMA:
        process, order = self.processes[0], self.space.order
        return FittedARMA(
            process, order, point, self.trend, self.samples[0], self.is_robust
        )

    @cached_property
    def best_fit(self) -> Array:
        """The root of the score if that is the statistic, or else the likelihood's maximum."""
        if self.kind == "score" and self.space.names:
            return score_root(self.criteria("score")[0], self.maxima)
        return self.space.to_points(self.maxima)[0]

    def estimate(self, found: SearchResult | None) -> tuple[Array, Array]:
        """The estimate and its standard errors. A grid of the user's confines it."""
        space, data = self.space, self.data
        if found and self.estimator == "distance":
            return found.best, self.distance().standard_errors(
                found.best, space.allowed
            )
        if self.kind == "score":
            misfit = partial(score_values, self.criteria("score")[0])
        else:
            misfit = partial(deviance, space=space, data=data)
        point = self.confine(self.best_fit.copy(), misfit)
        return point, standard_errors(
            point, space, data, self.kind == "score", self.is_robust
        )

    def misfit(self) -> ARMAMisfit:
        return ARMAMisfit(
            self.space,
            self.data.sample(0),
            self.best_fit,
            self.maxima,
            self._slopes("HC2") if self.slope_names else None,
            is_weighted=self.is_robust or self.kind == "score",
        )

    def _portmanteau_pvalue(self, point: Array) -> float:
        # It needs its replications, however few the set's test has.
        test = MonteCarloTest(max(self.test.n_replications, 199))
        drawn = (score.portmanteau(point) for score in self.criteria("score", 0, test))
        return max(single_result(values[0], values[1:]).pvalue for values in drawn)

    def specification_pvalue(
        self, found: SearchResult | None, point: Array, runner: Runner
    ) -> float:
        if found is None or self.has_portmanteau:
            pvalue = self._portmanteau_pvalue(point)
        else:
            if self.kind == "likelihood":
                found = self.search(runner, self.test_of("distance"), only_best=True)
            pvalue = float(found.confidence_set.pvalues.max())
        if (
            seasonal_pvalue(self.model_at(point).residuals, self.is_robust)
            > _SEASON_LEVEL
        ):
            return pvalue
        # A distance's estimate can be poor, and leave a correlation that the order does not.
        best = self.model_at(self.space.to_points(self.maxima)[0])
        seasonal = seasonal_pvalue(best.residuals, self.is_robust)
        return min(pvalue, seasonal) if seasonal <= _SEASON_LEVEL else pvalue
