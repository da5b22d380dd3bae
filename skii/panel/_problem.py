"""Panels and options, arranged into the tests that can be run on them."""

from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._base._exogeneity import Exogeneity
from .._base._persistence import LagProblem
from .._search._inversion import SearchResult
from .._search._unit_root import unit_root_pvalue
from .._typing import Array
from ..auxiliary._learned import train
from ..auxiliary._lsdv import within
from ..inference._confidence_set import ConfidenceSet
from ..inference._criterion import Criterion, Distance
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest
from ..inputs._options import check_memory
from ..inputs._panel import Panel
from ..inputs._series import check_same_layout
from ._design import Design, canonical_order
from ._diagnostics import Checks, check_regressors, check_shocks, serial_pvalue
from ._method import Plan, Statistic
from ._misfit import PanelMisfit, ScoreMisfit
from ._model import FittedPanel
from ._process import PanelSpace, accumulate
from ._regressors import ClusteredSlopes, critical_values, regress_at, unit_scores
from ._statistics._distance import (
    PathDistance,
    RatioDistance,
    panel_features,
    panel_plugin,
    training_panels,
)
from ._statistics._forms import difference_forms, difference_lags, lsdv_forms
from ._statistics._likelihood import PanelLikelihoodRatio
from ._statistics._moments import Simulation
from ._statistics._recursion import RecursiveLSDV
from ._statistics._residual import ResidualScore
from ._statistics._score import RobustScore, first_minimum

# If fewer units decide a slope, its clustered standard error can be a small part of the true one.
_FEW_UNITS = 5
# A regressor that responds can leave the score flat, and without a root. Its standard error is
# then endless, and would excuse any residuals. So the tests of regressors bound the slope.
_LEAST_SLOPE = 0.2


class PanelProblem(LagProblem[Panel]):
    """One or more panels of one layout; ``values`` holds them in canonical order."""

    space: PanelSpace
    tests: list[PointTest]
    #: The periods with all their lags that some unit must have under a free start.
    min_pairs = 3

    def __init__(
        self,
        panels: list[Panel],
        plan: Plan,
        *,
        auxiliary: Any,
        grid: Any,
        test: MonteCarloTest,
        alpha: float,
        horizon: int,
        seed: int,
    ) -> None:
        space = PanelSpace(horizon, order=plan.order)
        super().__init__(panels, space, plan.method, alpha, seed)
        check_same_layout([(np.isnan(p.values), p.exog) for p in panels])
        self.plan = plan
        self.grid = grid
        self.test = test
        self.panel = panels[0]
        self.exog_names = self.slope_names = self.panel.exog_names
        self.order = canonical_order(self.panel)
        self.design = Design(
            self.panel.take(self.order),
            "free" if plan.free_start else plan.initial,
            plan.free_scale,
            plan.time_effects,
            plan.order,
        )
        self.values = np.stack([panel.values[self.order] for panel in panels])
        #: What to do about the checks that it fails, once that has been looked for.
        self.advice: str | None = None
        self._checks: dict[bytes, Checks] = {}
        self._check_information()
        self.simulations = [Simulation(self.design, f, test, seed) for f in plan.laws]
        draw = partial(training_panels, self.simulations[0], space)
        self.auxiliary = train(auxiliary, space.names, panel_features, draw)
        if plan.method.is_robust:
            criteria = map(self._robust_criterion, self.values)
            self.tests = [self._point_test([one], True) for one in criteria]
        else:
            self.tests = [self._test_of(plan.statistic)]

    def _robust_criterion(self, values: Array) -> Criterion:
        return RobustScore(self.test, self.seed, self.design, values)

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[Panel]:
        panel = self.panel
        n_units, n_periods = panel.values.shape
        shocks = self.simulations[0].law.draw(rng, (count, n_units, n_periods + 1))
        start = "stationary" if self.plan.initial == "free" else self.plan.initial
        panels = accumulate(point, shocks, start)
        holes = np.isnan(panel.values)
        return [replace(panel, values=np.where(holes, np.nan, y)) for y in panels]

    def distance(self) -> Distance | None:
        return None if self.panel.feedback else self._distance()

    def _distance(self) -> Distance:
        criterion = self.tests[0].criteria[0]
        if not isinstance(criterion, Distance):
            statistic = Statistic.SCORE if self.method.is_robust else Statistic.LSDV
            criterion = self._test_of(statistic).criteria[0]
        assert isinstance(criterion, Distance)
        return criterion

    def _check_information(self) -> None:
        design = self.design
        if design.regression.n_free < 2 or (design.time_effects and design.n_units < 2):
            raise ValueError(
                f"The panel is too small: {design.regression.n_free} degrees of freedom "
                "are left after the effects and regressors, and at least 2 are needed. "
                "Add units or periods, or drop time_effects or exog."
            )
        if design.clusters.is_given and design.clusters.count < 2:
            raise ValueError(
                f"All the units are in one cluster of {self.panel.cluster_name}. Name a finer "
                "grouping, or leave cluster out."
            )
        if design.free_start and design.pairs.sum(axis=1).max() < self.min_pairs:
            raise ValueError(
                "The panel is too short: a free start (initial='free', or exog) needs "
                f"units with at least {self.min_pairs + design.order} consecutive periods. "
                "With one lag, a stated start needs 3."
            )
        left = np.abs(
            design.regression.residuals(self.values[..., design.order :])
        ).max(axis=(1, 2))
        if np.any(left <= 1e-13 * np.nanmax(np.abs(self.values), axis=(1, 2))):
            raise ValueError(
                "Nothing is left of the outcome once the effects and regressors are "
                "removed: it is an exact function of them. Check target and exog."
            )

    def _ratios(self, forms_of: Any, n_forms: int) -> PointTest:
        design = self.design
        check_memory(
            4 * n_forms * len(design.groups) * design.n_periods**2,
            f"{len(design.groups):,} patterns of {design.n_periods:,} periods",
            "Use fewer periods; for one long series, use ARMAIndirectCS.",
        )
        forms = np.stack([forms_of(group) for group in design.groups])
        criteria = [
            RatioDistance(self.test, s, forms, self._centred())
            for s in self.simulations
        ]
        return self._point_test(criteria, True)

    def _centred(self) -> Array:
        """The samples without their levels and units, which only cost precision."""
        centred = within(self.values, ~np.isnan(self.values))
        return centred / np.abs(centred).max(axis=(1, 2), keepdims=True)

    def _point_test(self, criteria: list[Any], is_cheap: bool) -> PointTest:
        step = 0.01 if is_cheap else None if criteria[0].is_costly else 0.05
        space = PanelSpace(self.space.horizon, step, self.design.order)
        return PointTest(criteria, space, self.alpha)

    def _test_of(self, statistic: Statistic) -> PointTest:
        """Under the stated laws."""
        samples = self._centred()
        if statistic is Statistic.SCORE:
            return self._point_test(
                [ResidualScore(self.test, s, samples) for s in self.simulations], True
            )
        if statistic is Statistic.LSDV:
            if self.simulations[0].has_moments:
                return self._ratios(lsdv_forms, 2)
            return self._point_test(
                [RecursiveLSDV(self.test, s, samples) for s in self.simulations], False
            )
        if statistic is Statistic.LIKELIHOOD:
            ratios = [
                PanelLikelihoodRatio(self.test, s, samples) for s in self.simulations
            ]
            return self._point_test(ratios, True)
        plugin = panel_plugin(self.auxiliary, self.design)
        criteria = [
            PathDistance(self.test, s, plugin, samples) for s in self.simulations
        ]
        return self._point_test(criteria, False)

    def specification_test(self) -> PointTest:
        """More statistics than parameters: autocorrelations of first differences."""
        lags = difference_lags(self.design)
        return self._ratios(lambda group: difference_forms(group, lags), 1 + len(lags))

    @cached_property
    def _root(self) -> tuple[RobustScore, Array]:
        """The corrected score, and the search coordinates of its best root."""
        score = self.tests[0].criteria[0]
        if not isinstance(score, RobustScore):
            score = RobustScore(self.test, self.seed, self.design, self.values[0])
        return score, first_minimum(
            lambda at: score.observe(at)[:, 0], score.scores, self.space
        )

    def hints(self) -> Array:
        if self.plan.statistic is Statistic.SCORE:
            return self._root[1][None]
        return super().hints()

    @cached_property
    def best_fit(self) -> Array:
        """The root of the corrected score, or the point that comes nearest to one."""
        return self.space.to_points(self._root[1][None])[0]

    @cached_property
    def has_estimate(self) -> bool:
        """Whether the score has a root, if that is the estimate."""
        if self.plan.statistic is not Statistic.SCORE:
            return True
        return not self._root[0].main(self.best_fit) > 1e-3

    def estimate(self, found: SearchResult | None) -> tuple[Array, Array]:
        """The estimate, and its standard errors followed by those of any regressors."""
        if found and self.plan.statistic is not Statistic.SCORE:
            point = found.best
            errors = self._distance().standard_errors(point, self.space.allowed)
            own = np.sqrt(np.diag(self.regress(point[None])[1][0]))
            errors = np.append(
                errors, np.hypot(own, np.abs(self._sensitivity) @ errors)
            )
            return point, self._with_floor(point, errors)
        score = self._root[0]
        point = self.confine(self.best_fit.copy(), lambda at: score.observe(at)[:, 0])
        errors = self._with_floor(point, np.linalg.norm(self.influence(point), axis=1))
        # A standard error is that of a root.
        return point, errors if self.has_estimate else np.full(len(errors), np.nan)

    @property
    def _sensitivity(self) -> Array:
        """How far each slope falls for a unit more of each lag's coefficient."""
        design = self.design
        return design.regression.coefficients(design.lagged(self.values[0])[1:]).T

    def influence(self, point: Array, least_slope: float | None = None) -> Array:
        """Each unit's share in the error of an estimate at ``point``, shape (n_params, n_units)."""
        lags = self._root[0].scores.influence(point, least_slope)
        own = unit_scores(self.design, self.residuals(point))
        return np.vstack([lags, own - self._sensitivity @ lags])

    @cached_property
    def is_strict(self) -> Array:
        return self.design.strict(self.panel.feedback)

    @cached_property
    def slopes(self) -> ClusteredSlopes | None:
        """Those of the strictly exogenous regressors, given the other parameters."""
        if not self.exog_names:
            return None
        lagged, regressors = np.split(self.parts, [1 + self.design.order])
        design = self.design
        return ClusteredSlopes(
            lagged, regressors, design.regression.n_free, design.clusters
        )

    @cached_property
    def rests_on_few(self) -> Array:
        """Which parameters are slopes that too few units decide for errors clustered by unit."""
        is_few = np.zeros(len(self.is_strict), dtype=bool)
        if self.design.free_scale and self.slopes:
            is_few[self.is_strict] = self.slopes.n_deciding < _FEW_UNITS
        return is_few

    def _with_floor(self, point: Array, errors: Array) -> Array:
        """The errors of those slopes, raised to the ones that profile intervals rest on."""
        if not self.rests_on_few.any() or self.slopes is None:
            return errors
        others = np.append(point, self.coefficients(point))[~self.is_strict]
        floor = np.zeros(len(errors))
        floor[self.is_strict] = np.sqrt(
            np.diag(self.slopes.covariances(others[None])[0])
        )
        return np.where(self.rests_on_few, np.maximum(errors, floor), errors)

    @cached_property
    def exogeneity(self) -> Exogeneity:
        """Of the strictly exogenous regressors, at the estimate that needs no stated law."""
        if not self.is_strict.any():
            return Exogeneity()
        point = self.best_fit
        return check_regressors(
            self.design,
            self.parts,
            self.is_strict,
            self.residuals(point),
            self.influence(point, _LEAST_SLOPE),
        )

    @cached_property
    def parts(self) -> Array:
        return self.design.parts(self.values[0])

    def coefficients(self, point: Array) -> Array:
        """Those of the regressors, given the lags'."""
        outcome = np.tensordot(np.append(1, -point), self.parts[: 1 + len(point)], 1)
        return self.design.regression.coefficients(outcome)

    def residuals(self, point: Array) -> Array:
        """Of the first sample, in canonical order. At the true point they are the shocks'."""
        terms = np.r_[1, -point, -self.coefficients(point)]
        return np.tensordot(terms, self.parts, 1)

    def model_at(self, params: Array) -> FittedPanel:
        """At some lags, with the regressors' coefficients that follow them or else fit best."""
        point, coefficients = np.split(params, [self.design.order])
        if not len(coefficients):
            coefficients = self.coefficients(point)
        law = None if self.method.is_robust else self.simulations[0].law
        return FittedPanel(
            self.panel, self.order, self.design, point, law, coefficients
        )

    def misfit(self) -> PanelMisfit:
        score, anchor = self._root
        estimate = np.append(self.best_fit, self.coefficients(self.best_fit))
        test = self.tests[0].pvalues
        return ScoreMisfit(
            score, self.space, anchor, estimate, self.is_strict, self.slopes, test
        )

    def _check(self, point: Array) -> Checks:
        serial = serial_pvalue(self.design, self.values[0])
        return Checks(serial, *check_shocks(self.design, self.residuals(point)))

    def checks(self, point: Array) -> Checks:
        if (key := point.tobytes()) not in self._checks:
            self._checks[key] = self._check(point)
        return self._checks[key]

    def gmm_pvalues(self, point: Array) -> dict[str, float] | None:
        """The tests that are reported with GMM, if that is the estimator."""
        return None

    def regress(self, points: Array) -> tuple[Array, Array]:
        return regress_at(self.design, self.values[0], points)

    def critical_values(self, alpha: float) -> Array:
        if self.method.is_robust:
            n = self.design.clusters.count
            return np.full(
                len(self.exog_names),
                stdtrit(n - 1, 1 - alpha / 2) * np.sqrt(n / (n - 1)),
            )
        return np.max([critical_values(s, alpha) for s in self.simulations], axis=0)

    def unit_root_pvalue(self, region: ConfidenceSet, point: Array) -> float:
        def misfit(points: Array) -> Array:
            return np.log([(self.residuals(at) ** 2).sum() for at in points])

        spread = 2 / np.sqrt(self.design.regression.n_free)
        return unit_root_pvalue(
            self.tests[0], self.space, region, point, misfit, spread
        )
