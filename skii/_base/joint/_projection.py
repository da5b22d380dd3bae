"""Intervals as projections of the joint set."""

import numpy as np
from scipy.special import chdtri

from ..._profile._ascent import Candidates, Surface, ascend
from ..._profile._quantities import Dynamic, Linear, Quantities
from ..._profile._wald import appended, cholesky
from ..._typing import Array
from ...inference._confidence_set import ConfidenceSet
from ._problem import SetProblem

_MAX_POINTS = 400
# Stands for the critical value that too few replications cannot give.
_UNBOUNDED = 1e100


class Projection:
    """Intervals and bands at any level, each of shape (n_functions, 2); NaN for an empty set.

    Regressors are outside the set. For them, each point of the set at half of alpha gets a Wald
    region at the other half. By Bonferroni's inequality, a range over all of those covers with
    probability at least 1 - alpha.
    """

    def __init__(self, problem: SetProblem, region: ConfidenceSet) -> None:
        self.problem = problem
        self.n = len(region.names)
        self._fitted = region
        self._regions = {region.alpha: region}
        self._ellipsoids: dict[float, tuple[Array, Array]] = {}
        #: The levels that need such a critical value.
        self._unbounded: set[float] = set()

    @property
    def pvalue(self) -> float:
        """The least alpha at which the set is empty."""
        return float(self._fitted.pvalues.max())

    def region(self, alpha: float) -> ConfidenceSet:
        if alpha not in self._regions:
            self._regions[alpha] = self._fitted.at_level(alpha)
        return self._regions[alpha]

    def pieces(self, n: int, alpha: float) -> list[list[tuple[float, float]]]:
        region = self.region(alpha)
        return [region.intervals(name) for name in region.names[:n]]

    def intervals(self, quantities: Quantities, alpha: float) -> Array:
        """Each holds for its own function; those of the set's parameters hold all at once."""
        region = self.region(alpha)
        if isinstance(quantities, Dynamic) and quantities.n == self.n:
            return region._range(quantities)
        if region.is_empty:
            params = np.ones((1, self.n + len(self.problem.slope_names)))
            params[:, : self.n] = region.points[0]
            with np.errstate(all="ignore"):
                return np.full((quantities(params).size, 2), np.nan)
        if isinstance(quantities, Linear):
            return self._linear(quantities, alpha, 1.0)
        with np.errstate(all="ignore"):
            return self._nonlinear(quantities, alpha)

    def bands(self, quantities: Quantities, alpha: float) -> Array:
        """Scheffé's factor makes ranges hold for all combinations of the slopes that enter."""
        if not isinstance(quantities, Linear) or self.region(alpha).is_empty:
            return self.intervals(quantities, alpha)
        weights = quantities.weights(self._wald_regions(alpha)[0][:, : self.n])
        n_terms = max(weights.any(axis=(0, 1)).sum(), 1)
        factor = np.sqrt(chdtri(n_terms, alpha / 2) / chdtri(1, alpha / 2))
        return self._linear(quantities, alpha, factor)

    def _wald_regions(self, alpha: float) -> tuple[Array, Array]:
        """Centres c and roots R, such that the regions are the c + R z with |z| <= 1."""
        if alpha not in self._ellipsoids:
            points = self.region(alpha)._plausible(alpha / 2, self.problem.region)
            values = np.column_stack([points, points.sum(axis=1)])
            even = np.linspace(0, len(points) - 1, _MAX_POINTS).astype(int)
            points = points[np.union1d(even, [values.argmin(0), values.argmax(0)])]
            slopes, covariances = self.problem.regress(points)
            critical = self.problem.critical_values(alpha / 2)
            if np.isinf(critical).any():
                self._unbounded.add(alpha)
            roots = np.minimum(critical, _UNBOUNDED)[:, None] * cholesky(covariances)
            self._ellipsoids[alpha] = appended(points, slopes, roots)
        return self._ellipsoids[alpha]

    def _linear(self, quantities: Linear, alpha: float, radius: float) -> Array:
        centres, roots = self._wald_regions(alpha)
        radii = np.full((len(centres), 1), radius)
        lows = quantities.around(centres, roots, -radii)
        highs = quantities.around(centres, roots, radii)
        return self._ends(lows.min(axis=0), highs.max(axis=0), alpha)

    def _nonlinear(self, function: Dynamic, alpha: float) -> Array:
        """The range of one function, by two ascents in each Wald region."""
        centres, roots = self._wald_regions(alpha)
        count = len(centres)
        n_slopes = function.n - self.n

        def objective(rows: Array, free: Array) -> Array:
            places = np.repeat(rows % count, free.shape[1])
            flat = free.reshape(-1, n_slopes)
            values = function.around(centres[places], roots[places], flat)
            values = values.reshape(free.shape[:2])
            signed = np.where(rows[:, None] < count, -values, values)
            return np.where(np.isnan(signed), -np.inf, signed)

        # Each ascent starts from the best of the centre and the ends of each slope's interval.
        axes = roots[:, self.n : function.n, :n_slopes]
        axes = axes / np.linalg.norm(axes, axis=2, keepdims=True)
        options = np.tile(np.hstack([0 * axes[:, :1], axes, -axes]), (2, 1, 1))
        rows = np.arange(2 * count)
        heights = objective(rows, options)
        if np.all(heights == heights[:, :1]):
            # No slope moves the function anywhere in the regions, so the set alone bounds it.
            slopes = centres[:1, self.n :]
            return self.region(alpha)._range(
                lambda at: function(np.hstack([at, slopes.repeat(len(at), axis=0)]))
            )
        best = rows, heights.argmax(axis=1)
        starts = Candidates(options, (options**2).sum(axis=2), heights)[best]
        ball = Surface(None, np.empty((0, 2)), n_slopes)
        peaks = ascend(ball, objective, starts, 1.0).values
        return self._ends(-peaks[:count].max(), peaks[count:].max(), alpha)

    def _ends(self, lows: Array, highs: Array, alpha: float) -> Array:
        ends = np.column_stack([lows, highs])
        is_far = (np.abs(ends) > np.sqrt(_UNBOUNDED)) & (alpha in self._unbounded)
        return np.where(is_far, np.copysign(np.inf, ends), ends)
