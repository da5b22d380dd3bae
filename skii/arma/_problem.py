"""Series and options, arranged into the tests that can be run on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._random import ErrorLaw
from .._typing import Array
from ..auxiliary._plugin import describe_auxiliary
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest
from ..inference._problem import Problem
from ..inputs._options import check_choice
from ..inputs._series import Series, check_length, check_same_layout
from . import _distance
from ._cleaning import TREND_NAMES, Cleaning
from ._hints import hints
from ._likelihood import ARMALikelihoodRatio
from ._process import ARMASpace, Process
from ._sweep import Simulation


class ARMAProblem(Problem[Series]):
    """One or more series with the same holes and regressors."""

    tests: list[PointTest]

    def __init__(
        self,
        samples: list[Series],
        space: ARMASpace,
        *,
        auxiliary: Any,
        laws: list[ErrorLaw],
        trend: str,
        stationary: bool,
        missing: str,
        grid: Any,
        test: MonteCarloTest,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(samples, space, grid, seed)
        check_same_layout([(s.observed, s.exog) for s in samples])
        self.space: ARMASpace = space
        self.series, self.trend = samples[0], trend
        self.statistic_name = describe_auxiliary(auxiliary)
        if isinstance(auxiliary, str):
            check_choice(auxiliary, "auxiliary", [*_distance.NAMED, "likelihood"])
            auxiliary = _distance.NAMED.get(auxiliary, _distance.NAMED["average"])
        n_terms = len(TREND_NAMES[trend]) + len(self.series.exog_names)
        check_length(
            self.series.observed.sum(),
            max(_distance.min_length(auxiliary), len(space.names) + 3) + n_terms,
            "this auxiliary, order and trend",
            "An auxiliary with fewer lags needs less: try auxiliary=LongAR(n_lags=2).",
        )
        cleaning = Cleaning(self.series, trend, missing)
        self.cleaned = cleaning.standardise(
            np.column_stack([s.values for s in samples])
        )
        self.processes = [Process(space.order, law, stationary) for law in laws]
        simulations = [Simulation(p, cleaning, test, seed) for p in self.processes]
        statistics = _distance.auxiliary_statistics(auxiliary, len(self.cleaned))
        self.distances = [
            _distance.ARMADistance(test, s, statistics, self.cleaned)
            for s in simulations
        ]
        self.specification = PointTest(self.distances, space, alpha)
        self.tests = [self.specification]
        if self.statistic_name == "likelihood":
            ratios = [
                ARMALikelihoodRatio(
                    test, Simulation(p, cleaning, test, seed, False), self.cleaned
                )
                for p in self.processes
            ]
            self.tests = [PointTest(ratios, space, alpha)]

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[Series]:
        series = self.series
        paths = self.processes[0].sample(point, len(series.values), count, rng)
        return [
            replace(series, values=np.where(series.observed, x, np.nan)) for x in paths
        ]

    def distance(self) -> _distance.ARMADistance:
        return self.distances[0]

    def hints(self) -> Array:
        return hints(self.cleaned[:, 0], self.space)
