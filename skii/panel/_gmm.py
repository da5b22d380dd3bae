"""A panel that is fitted by GMM: its estimate, and the tests that come with one."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import minimize
from scipy.special import chdtrc, ndtr

from .._base._exogeneity import beyond
from .._search._inversion import SearchResult
from .._typing import Array
from ..inference._criterion import Criterion
from ..inference._descent import follow_gradient
from ..inference._space import ExtendedSpace
from ..inputs._options import check_memory
from ._design import Design
from ._diagnostics import Checks, check_shocks
from ._method import Statistic
from ._misfit import GMMMisfit, expand_objective
from ._problem import PanelProblem
from ._process import PanelSpace
from ._regressors import ClusteredSlopes, extended
from ._statistics._gmm import LinearMoments, solver, variance_floor
from ._statistics._instruments import (
    difference_instruments,
    in_levels,
    independent,
    n_instruments,
    outside_instruments,
    shifted,
    sources,
    system_instruments,
    unit_products,
)
from ._statistics._subset import SubsetScore, completed, two_step

# The objective can have several minima. They are sought from these first partial autocorrelations.
_STARTS = (-0.5, 0.1, 0.5, 0.8, 1.0)


class GMMFit:
    """The minimum of the continuously updated objective, for one panel in canonical order."""

    def __init__(
        self,
        design: Design,
        values: Array,
        feedback: dict[str, str],
        system: bool,
    ) -> None:
        self.design = design
        self.parts = parts = design.parts(values)
        found = sources(design, values, feedback)
        self.is_strict = design.strict(feedback)
        strict = 1 + np.flatnonzero(self.is_strict)
        count = n_instruments(found) + len(strict) + len(design.instrument_names)
        check_memory(
            float(count) * design.n_units * max(len(parts), design.n_periods),
            f"{count:,} instruments for {len(parts) - 1} coefficients and {len(values):,} units",
            "Use fewer predetermined or endogenous regressors, or fewer units.",
        )
        outside = outside_instruments(design, self.is_strict[design.order :])
        instruments = np.vstack([difference_instruments(design, found), outside])
        #: The instruments of each equation, other than those regressors, and its parts.
        self.equations = [(instruments, parts)]
        products = unit_products(design, np.vstack([instruments, parts[strict]]), parts)
        self.n_differences = independent(products).shape[1]
        n_moments = products.shape[1]
        if system:
            changes = system_instruments(design, found)
            self.equations.append((changes, in_levels(design, values)))
            products = np.hstack([products, unit_products(design, *self.equations[1])])
        floor = np.zeros((len(strict), *products.shape[1:]))
        floor[:, n_moments - len(strict) : n_moments] = variance_floor(
            parts[strict], parts
        )
        self.moments = LinearMoments(
            independent(np.vstack([products, floor])), design.clusters.count
        )
        self.n_moments = len(self.moments.totals)
        self.n_params = len(parts) - 1
        self._check_size()

    def _check_size(self) -> None:
        design = self.design
        if self.n_moments < self.n_params:
            raise ValueError(
                f"There are too many predetermined or endogenous regressors for the periods: "
                f"{design.n_periods} periods give {self.n_moments} distinct instruments for "
                f"{self.n_params} coefficients. Drop regressors or lags, add periods, or move "
                "a regressor from endogenous to predetermined."
            )
        clusters = design.clusters
        if clusters.count < 2 * self.n_moments:
            raise ValueError(
                f"{clusters.count} {clusters.noun} are too few for {self.n_moments} instruments, "
                f"which need {2 * self.n_moments}. Drop regressors or lags, or add {clusters.noun}."
            )

    @cached_property
    def space(self) -> ExtendedSpace:
        lags = PanelSpace(0, order=self.design.order)
        return extended(lags, self.design, self.parts, np.arange(len(self.design.exog)))

    @cached_property
    def starts(self) -> Array:
        """Search coordinates of the minimum, and then of points from which others may be found."""
        space, p, objective = self.space, self.design.order, self.moments.objective
        rough = two_step(self.moments, np.empty((1, 0)))[:, :p]
        rough = np.nan_to_num(space.inner.to_coordinates(rough))
        starts = np.repeat(np.clip(rough, -0.9, 0.9), 1 + len(_STARTS), axis=0)
        starts[1:, 0] = _STARTS
        others = completed(self.moments, space.inner.to_points(starts))[:, p:]
        starts = np.clip(np.hstack([starts, others / space.units]), *space.box.T)
        starts = starts[np.argsort(objective(space.to_points(starts)), kind="stable")]

        def with_gradient(at: Array, unit: float) -> tuple[float, Array]:
            values, slopes, _ = expand_objective(self.moments, space, at[None])
            return values[0], slopes[0] * unit

        starts[:2] = [follow_gradient(with_gradient, x, space.box) for x in starts[:2]]
        return starts[np.argsort(objective(space.to_points(starts)), kind="stable")]

    @cached_property
    def estimate(self) -> Array:
        return self.space.to_points(self.starts)[0]

    @cached_property
    def least(self) -> float:
        return float(self.moments.objective(self.estimate[None])[0])

    @cached_property
    def influence(self) -> Array:
        """Each unit's share in the estimate's error, shape (n_params, n_units)."""
        found = self.moments.expand(self.estimate[None])
        units = self.moments.products @ np.append(1, -self.estimate)
        return -solver(found.jacobians[0]) @ found.whiteners[0] @ units.T

    def hansen_pvalue(self) -> float:
        """Of the over-identifying restrictions; NaN if there are none."""
        n_free = self.n_moments - self.n_params
        return float(chdtrc(n_free, self.least)) if n_free else np.nan

    def serial_pvalue(self, lag: int) -> float:
        """Arellano and Bond's (1991) test of the differenced residuals; NaN if too short."""
        used = self.design.pairs
        changes = np.diff(np.where(used, self.parts, np.nan)) / self.parts[0].std()
        products = np.einsum(
            "ait,bit->iab", np.nan_to_num(changes), np.nan_to_num(shifted(changes, lag))
        )
        products = self.design.clusters.sum(products)
        terms, total = np.append(1, -self.estimate), products.sum(axis=0)
        if not products.any():
            return np.nan
        own = products @ terms @ terms
        errors = own - ((total + total.T) @ terms)[1:] @ self.influence
        return float(2 * ndtr(-abs(own.sum()) / np.linalg.norm(errors)))

    @cached_property
    def slopes(self) -> ClusteredSlopes | None:
        """Those of the strictly exogenous regressors, given the other parameters."""
        if not self.is_strict.any():
            return None
        is_strict = np.append(False, self.is_strict)
        design = self.design
        sizes = design.regression.n_free, design.clusters
        return ClusteredSlopes(self.parts[~is_strict], self.parts[is_strict], *sizes)

    @cached_property
    def reduced(self) -> LinearMoments:
        """The moments whose sums those slopes do not move, with the slopes at least squares."""
        if self.slopes is None:
            return self.moments
        is_strict = np.append(False, self.is_strict)
        totals = self.moments.totals[:, is_strict]
        axes = null_space((totals / np.linalg.norm(totals, axis=0)).T)
        products = axes.T @ self.moments.products
        fitted = products[..., is_strict] @ self.slopes.coefficients.T
        return LinearMoments(products[..., ~is_strict] - fitted, len(products))

    @cached_property
    def _weakest(self) -> tuple[float, Array]:
        """The least objective without the outcome, and the weights on the regressors there."""
        moments = self.reduced
        scales = np.linalg.norm(moments.products, axis=(0, 1))[1:]

        def with_gradient(direction: Array) -> tuple[float, Array]:
            found = moments.expand_terms(np.append(0, direction / scales)[None])
            totals = found.totals[0]
            return totals @ totals, 2 * totals @ found.purged[0, :, 1:] / scales

        point = self.estimate[None, ~self.is_strict]
        start = np.linalg.svd(moments.expand(point).jacobians[0] / scales)[2][-1]
        found = minimize(with_gradient, start, jac=True)
        return found.fun, found.x / scales

    @property
    def rank(self) -> float:
        """The statistic of a test for under-identification."""
        least = self._weakest[0]
        # The objective's variance is not centred, which keeps it below the number of units.
        return float(least / max(1 - least / self.design.clusters.count, 1e-6))

    @cached_property
    def strength(self) -> float:
        """The first-stage F of the combination of regressors that is predicted worst.

        It is the clustered Wald statistic, over the degrees of freedom of Sanderson and Windmeijer.
        """
        is_strict = np.append(False, self.is_strict)
        terms = np.zeros(len(self.parts))
        terms[~is_strict] = np.append(0, self._weakest[1])
        if self.slopes:
            terms[is_strict] = -terms[~is_strict] @ self.slopes.coefficients
        clusters = self.design.clusters
        size = self.parts[0].size
        included = np.linalg.qr(self.parts[is_strict].reshape(-1, size).T)[0]
        totals = []
        shares = []
        for instruments, parts in self.equations:
            axes = beyond(instruments.reshape(-1, size).T, included)
            regressor = terms @ parts.reshape(-1, size)
            totals.append(regressor @ axes)
            own = axes * (regressor - axes @ totals[-1])[:, None]
            own = own.reshape(self.design.n_units, -1, axes.shape[1]).sum(axis=1)
            shares.append(clusters.sum(own))
            # The equation in levels has no instruments but its own.
            included = included[:, :0]
        weights = np.linalg.lstsq(np.hstack(shares).T, np.hstack(totals), rcond=None)[0]
        wald = weights @ weights * (clusters.count - 1) / clusters.count
        return float(wald / (self.n_moments - self.n_params + 1))


class GMMProblem(PanelProblem):
    """``fit`` is the first sample's."""

    min_pairs = 2

    def __init__(self, *arguments: Any, **options: Any) -> None:
        self._fits: list[GMMFit] = []
        super().__init__(*arguments, **options)
        self.fit = self._fits[0]

    @property
    def is_system(self) -> bool:
        return self.plan.statistic is Statistic.SYSTEM

    def _fit_of(self, design: Design, values: Array, system: bool) -> GMMFit:
        return GMMFit(design, values, self.panel.feedback, system)

    def _robust_criterion(self, values: Array) -> Criterion:
        fit = self._fit_of(self.design, values, self.is_system)
        self._fits.append(fit)
        return SubsetScore(
            self.test, self.seed, fit.moments, fit.least, self.design.order
        )

    def _least_squares_sum(self, parts: Array) -> float:
        outcome, others = np.split(parts.reshape(len(parts), -1), [1])
        return float((solver(others.T) @ outcome[0])[: self.design.order].sum())

    @cached_property
    def fixed_effects_sum(self) -> float:
        """The AR sum by least squares within units, which is biased downward."""
        return self._least_squares_sum(self.parts)

    @property
    def pooled_sum(self) -> float:
        """The same without unit effects, which is biased upward."""
        return self._least_squares_sum(in_levels(self.design, self.values[0]))

    def hints(self) -> Array:
        return self.fit.starts[:, : self.design.order]

    @cached_property
    def best_fit(self) -> Array:
        return self.fit.estimate[: self.design.order]

    @cached_property
    def has_estimate(self) -> bool:
        """Not if the objective still falls where the space ends."""
        return not np.isclose(self.fit.starts[0, :, None], self.fit.space.box).any()

    def estimate(self, found: SearchResult | None) -> tuple[Array, Array]:
        errors = self._with_floor(
            self.best_fit, np.linalg.norm(self.fit.influence, axis=1)
        )
        if not self.has_estimate:
            errors[:] = np.nan
        return self.best_fit, errors

    def influence(self, point: Array, least_slope: float | None = None) -> Array:
        return self.fit.influence

    @cached_property
    def slopes(self) -> ClusteredSlopes | None:
        return self.fit.slopes

    def coefficients(self, point: Array) -> Array:
        own, others = np.split(self.fit.estimate, [len(point)])
        if np.array_equal(point, own):
            return others
        return completed(self.fit.moments, point[None])[0, len(point) :]

    def regress(self, points: Array) -> tuple[Array, Array]:
        whole, p = completed(self.fit.moments, points), points.shape[1]
        shares = solver(self.fit.moments.expand(whole).jacobians[..., p:])
        return whole[:, p:], shares @ shares.swapaxes(1, 2)

    def misfit(self) -> GMMMisfit:
        fit = self.fit
        order = self.design.order
        searched = np.flatnonzero(~fit.is_strict)
        space = extended(
            fit.space.inner, self.design, fit.parts, searched[order:] - order
        )
        anchor, *others = fit.starts[:, searched]

        def test(points: Array) -> Array:
            return self.tests[0].pvalues(points[:, :order])

        return GMMMisfit(
            fit.reduced,
            fit.rank,
            np.array(others),
            space,
            anchor,
            fit.estimate,
            fit.is_strict,
            fit.slopes,
            test,
        )

    def _check(self, point: Array) -> Checks:
        fit = self.fit
        system = np.nan
        if n_extra := fit.n_moments - fit.n_differences:
            # With no instrument to spare, the differences alone are met exactly.
            least = 0.0
            if fit.n_differences > fit.n_params:
                least = self._fit_of(self.design, self.values[0], False).least
            n_free = min(n_extra, fit.n_moments - fit.n_params)
            system = (
                float(chdtrc(n_free, max(fit.least - least, 0))) if n_free else np.nan
            )
        return Checks(
            fit.serial_pvalue(2),
            *check_shocks(self.design, self.residuals(point)),
            fit.hansen_pvalue(),
            system,
        )

    def gmm_pvalues(self, point: Array) -> dict[str, float]:
        checks = self.checks(point)
        pvalues = {
            "hansen": checks.hansen,
            "ar1": self.fit.serial_pvalue(1),
            "ar2": checks.serial,
        }
        return pvalues | ({"system": checks.system} if self.is_system else {})
