"""Series and an order, arranged into Wald, rank or sign-flip tests."""

from dataclasses import dataclass, replace
from enum import Enum
from functools import cached_property
from typing import Any

import numpy as np

from .._base._method import PROJECTION, ROBUST, Method
from .._base._responses import DynamicProblem
from .._base.joint._problem import SetProblem
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._criterion import Criterion
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest
from ..inputs._series import Series, check_same_layout
from ._covariance import Covariances
from ._direction import Candidate, Direction, direction_test
from ._fit import Estimate, Standardised, check_enough
from ._flips import FlipCriterion
from ._optimise import Maxima
from ._process import MARSpace
from ._ranks import RankCriterion
from ._residuals import Regression
from ._wald import WaldTest

MAX_SEARCHED_COEFFICIENTS = 6


@dataclass(frozen=True)
class MARSample(Series):
    """A series with its order and the fields of its Maxima, as far as they are known."""

    order: tuple[int, int] | None = None
    maxima: dict[str, Array] | None = None
    #: The same for other splits of that order.
    other_maxima: dict[tuple[int, int], dict[str, Array]] | None = None


class Confidence(Enum):
    """The kinds of set, by the argument that asks for each."""

    WALD = "wald"
    RANKS = "exact"
    FLIPS = "robust"


@dataclass(frozen=True)
class Options:
    """The checked options of the likelihood and the set."""

    df: float | None
    has_intercept: bool
    interpolate: bool
    cov_type: str
    confidence: Confidence

    def method(self, is_chosen: bool) -> Method:
        """``is_chosen`` says whether the order or its split came from the data."""
        errors, test = {
            Confidence.WALD: ("Student t", f"Wald, {self.cov_type} covariance"),
            Confidence.RANKS: ("any continuous law", "rank test"),
            Confidence.FLIPS: (ROBUST, "sign flips"),
        }[self.confidence]
        is_exact = self.confidence is Confidence.RANKS and not is_chosen
        return Method(
            "Student-t maximum likelihood", errors, test, PROJECTION, is_exact
        )

    def filled(self, series: Series) -> Series:
        return series.interpolated() if self.interpolate else series

    def standardised(
        self, series: Series, n_coefficients: int, remedy: str
    ) -> Standardised:
        series = self.filled(series)
        n_terms = self.has_intercept + len(series.exog_names)
        check_enough(series, n_coefficients, n_terms, remedy)
        return Standardised.of(series, self.has_intercept)


class MARProblem(DynamicProblem[MARSample], SetProblem[MARSample]):
    """``test`` serves the direction test, and any set but the Wald set."""

    space: MARSpace

    def __init__(
        self,
        samples: list[MARSample],
        space: MARSpace,
        options: Options,
        method: Method,
        grid: Any,
        test: MonteCarloTest,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(samples, space, method, alpha, seed)
        self.options = options
        self.grid = grid
        self.test = test
        self.is_wald = options.confidence is Confidence.WALD
        if self.is_wald:
            self.tests = self.walds = [self._wald_test(k) for k in range(len(samples))]
        else:
            self.tests = [PointTest([each], space, alpha) for each in self._criteria()]

    def _estimate(self, sample: MARSample) -> Estimate:
        data = self.options.standardised(sample, len(self.space.names), "Lower order.")
        known = sample.maxima and Maxima(**sample.maxima)
        return Estimate.of(data, self.space.order, self.options.df, known or None)

    @cached_property
    def estimate(self) -> Estimate:
        return self._estimate(self.samples[0])

    @cached_property
    def covariances(self) -> Covariances:
        return Covariances(self.estimate, self.options.df is None)

    def _wald_test(self, index: int) -> WaldTest:
        estimate = self._estimate(self.samples[index]) if index else self.estimate
        covariances = (
            Covariances(estimate, self.options.df is None)
            if index
            else self.covariances
        )
        p, matrix = len(self.space.names), covariances(self.options.cov_type).matrix
        return WaldTest(self.space, estimate.maxima.theta[0, :p], matrix[:p, :p])

    def _criteria(self) -> list[Criterion]:
        """One null distribution of ranks serves all the samples, but each flips its own signs."""
        confidence = self.options.confidence
        order = self.space.order
        if sum(order) > MAX_SEARCHED_COEFFICIENTS:
            raise ValueError(
                f"confidence={confidence.value!r} can search {MAX_SEARCHED_COEFFICIENTS} "
                f"coefficients, and the order is {order}. Lower order or max_order."
            )
        if confidence is Confidence.RANKS:
            return [self._ranks()]
        return [
            FlipCriterion(self.test, self.seed, self._regression(sample, order))
            for sample in self.samples
        ]

    def _regression(self, sample: Series, order: tuple[int, int]) -> Regression:
        """Without interpolation, which would tie the signs of residuals to each other."""
        options = replace(self.options, interpolate=False)
        remedy = "Lower order: sign flips use no interpolated values."
        return Regression.of(options.standardised(sample, sum(order), remedy), order)

    def _ranks(self) -> RankCriterion:
        samples, space = self.samples, self.space
        if samples[0].exog_names:
            raise ValueError(
                "confidence='exact' cannot allow for exog: unknown coefficients of "
                "regressors change the ranks. Use confidence='robust' or 'wald'."
            )
        check_same_layout([(series.observed,) for series in samples])
        check_enough(samples[0], len(space.names), 0, "Lower order.")
        values = np.stack([Standardised.of(series, True).values for series in samples])
        return RankCriterion(self.test, self.seed, space.order, values)

    def _candidates(self) -> list[Candidate]:
        """Every local maximum of every split of the order, with the fit's own first."""
        sample, own, total = self.samples[0], self.estimate, len(self.space.names)
        estimates = {self.space.order: own}
        for split in ((r, total - r) for r in range(total + 1)):
            if split not in estimates:
                known = (sample.other_maxima or {}).get(split)
                maxima = Maxima(**known) if known else None
                estimates[split] = Estimate.of(own.data, split, self.options.df, maxima)
        candidates = []
        for split, estimate in estimates.items():
            regression = self._regression(sample, split)
            candidates += [
                Candidate(regression, theta[:total], height)
                for theta, height in zip(
                    estimate.maxima.theta, estimate.log_likelihoods
                )
            ]
        return candidates

    @cached_property
    def direction(self) -> Direction:
        try:
            fit, *rivals = self._candidates()
        except ValueError as error:
            return Direction(np.nan, None, f"There is no direction test. {error}")
        return direction_test(fit, rivals, self.test.n_replications, self.seed)

    def hints(self) -> Array:
        return self.space.to_coordinates(
            self.estimate.maxima.theta[:, : len(self.space.names)]
        )

    def region(self, alpha: float) -> ConfidenceSet:
        if not self.is_wald:
            return super().region(alpha)
        return self.walds[0].region(alpha, self.points())
