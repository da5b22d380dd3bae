"""Panels and options, arranged into the tests that can be run on them."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._random import ErrorLaw
from .._typing import Array
from ..auxiliary import LSDV
from ..auxiliary._lsdv import within
from ..auxiliary._plugin import describe_auxiliary
from ..inference._criterion import Distance
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest
from ..inference._problem import Problem
from ..inputs._options import check_choice, check_memory
from ..inputs._panel import Panel
from ..inputs._series import check_same_layout
from ._design import Design, canonical_order
from ._distance import PathDistance, RatioDistance, panel_plugin
from ._forms import difference_forms, difference_lags, lsdv_forms
from ._likelihood import PanelLikelihoodRatio
from ._moments import Simulation
from ._process import PanelSpace, accumulate


class PanelProblem(Problem[Panel]):
    """One or more panels of one layout; ``values`` holds them in canonical order."""

    space: PanelSpace
    tests: list[PointTest]

    def __init__(
        self,
        panels: list[Panel],
        *,
        auxiliary: Any,
        grid: Any,
        initial: str | float,
        free_scale: bool,
        time_effects: bool,
        laws: list[ErrorLaw],
        test: MonteCarloTest,
        alpha: float,
        horizon: int,
        seed: int,
    ) -> None:
        super().__init__(panels, PanelSpace(horizon), grid, seed)
        check_same_layout([(np.isnan(p.values), p.exog) for p in panels])
        self.panel, self.test, self.alpha = panels[0], test, alpha
        self.initial, self.statistic_name = initial, describe_auxiliary(auxiliary)
        if self.panel.exog_names and initial not in ("stationary", "free"):
            raise ValueError(
                "exog implies a free start, because the first observations depend on "
                "earlier regressors. Leave initial out, or pass initial='free'."
            )
        self.order = canonical_order(self.panel)
        self.design = Design(
            self.panel.take(self.order),
            "free" if self.panel.exog_names else initial,
            free_scale,
            time_effects,
        )
        self.values = np.stack([panel.values[self.order] for panel in panels])
        self._check_information()
        self.simulations = [Simulation(self.design, law, test, seed) for law in laws]
        self.tests = [self._test_of(auxiliary)]

    def simulate(
        self, point: Array, count: int, rng: np.random.Generator
    ) -> list[Panel]:
        panel, (n_units, n_periods) = self.panel, self.panel.values.shape
        shocks = self.simulations[0].law.draw(rng, (count, n_units, n_periods + 1))
        start = "stationary" if self.initial == "free" else self.initial
        panels, holes = accumulate(point[0], shocks, start), np.isnan(panel.values)
        return [replace(panel, values=np.where(holes, np.nan, y)) for y in panels]

    def distance(self) -> Distance:
        criterion = self.tests[0].criteria[0]
        if not isinstance(criterion, Distance):
            criterion = self._test_of("lsdv").criteria[0]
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
        if design.free_start and design.pairs.sum(axis=1).max() < 3:
            raise ValueError(
                "The panel is too short: a free start (initial='free', or exog) needs "
                "units with at least 4 consecutive periods. A stated start needs 3."
            )
        left = np.abs(design.regression.residuals(self.values[..., 1:])).max(
            axis=(1, 2)
        )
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
        return self._point_test(criteria, self.simulations[0].has_moments)

    def _centred(self) -> Array:
        """The samples without their levels and units, which only cost precision."""
        centred = within(self.values, ~np.isnan(self.values))
        return centred / np.abs(centred).max(axis=(1, 2), keepdims=True)

    def _point_test(self, criteria: list[Any], is_cheap: bool) -> PointTest:
        space = PanelSpace(self.space.horizon, 0.01 if is_cheap else 0.05)
        return PointTest(criteria, space, self.alpha)

    def _test_of(self, auxiliary: Any) -> PointTest:
        """The test that the ``auxiliary`` argument asks for."""
        if isinstance(auxiliary, str):
            check_choice(auxiliary, "auxiliary", ("lsdv", "likelihood"))
        if auxiliary == "lsdv" or type(auxiliary) is LSDV:
            return self._ratios(lsdv_forms, 2)
        samples = self._centred()
        if auxiliary == "likelihood":
            ratios = [
                PanelLikelihoodRatio(self.test, s, samples) for s in self.simulations
            ]
            return self._point_test(ratios, True)
        plugin = panel_plugin(auxiliary, self.design)
        criteria = [
            PathDistance(self.test, s, plugin, samples) for s in self.simulations
        ]
        return self._point_test(criteria, False)

    def specification_test(self) -> PointTest:
        """More statistics than parameters: autocorrelations of first differences."""
        lags = difference_lags(self.design)
        return self._ratios(lambda group: difference_forms(group, lags), 1 + len(lags))
