"""The misfit behind an ARMA model's profile intervals.

With residuals e at a point, it is the restricted deviance

    sum_t (DF + 1) log(1 + e_t^2 / (DF v_t)) + the log determinant of the start and the mean,

where the volatility v_t is held at the estimate. For a Gaussian estimate the terms are e_t^2 / v,
with one v. A restricted likelihood ratio stays near chi-square at a unit root.
The shocks need not follow this likelihood, so it is divided by the ratio of its slope's variance
to its curvature.
"""

from functools import cached_property

import numpy as np
from scipy.special import chdtri

from .._profile._misfit import Misfit, neighbours
from .._profile._profile import local_minima
from .._profile._wald import appended, wald_roots
from .._typing import Array
from ..inference._descent import scattered
from ._kernels._inverse import Data, Inverse
from ._kernels._weights import DF, reweight, two_way_volatility
from ._process import MANY_LAGS
from ._regressors import Slopes
from ._space import ARMASpace

_FLOATS_IN_CHUNK = 400_000
_STARTS_FOR_EACH = 8
# Roots may cancel if the model without a pair of them has a misfit this near the least.
_CANCELLING = 12.0


class ARMAMisfit(Misfit):
    """``maxima`` are the likelihood's, in search coordinates. ``slopes`` are any regressors'."""

    space: ARMASpace

    def __init__(
        self,
        space: ARMASpace,
        data: Data,
        point: Array,
        maxima: Array,
        slopes: Slopes | None,
        is_weighted: bool,
    ) -> None:
        self.space = space
        self.data = data
        self.maxima = maxima
        self.slopes = slopes
        self.is_weighted = is_weighted
        self.anchor = np.clip(space.to_coordinates(point[None])[0], *space.box.T)
        self.estimate = point
        if slopes:
            self.estimate = np.append(point, slopes(point[None])[0])
            self.dof = slopes.degrees_of_freedom(point)
        if space.unit_root:
            self.edge = np.vstack([[1.0, 1.0], space.box[1:]])

        inverse = Inverse(*space.split(point[None]), data)
        self.chunk_size = max(_FLOATS_IN_CHUNK // max(inverse.rows.size, 1), 4)
        self.n_chains = 8 if inverse.n_lags > MANY_LAGS else min(16 * len(point), 64)
        if space.order.lags[1]:
            # The region can wind along cancelling roots, and fall into pieces.
            self.n_moves = 48
            self.n_ascents = 4
        # The presample's residuals, and then one for each lag, are shrunk by the fitted start.
        self.n_shrunk = min(2 * inverse.n_lags, inverse.rows.shape[2] - 4)
        if is_weighted:
            (residuals,), _ = reweight(inverse.of_data()[:, 0], inverse.rows)
            self.variances = two_way_volatility(residuals, self.n_shrunk)
            self.weights = (DF + 1) / (DF * self.variances + residuals**2)
        else:
            variance = np.sum(inverse.residuals() ** 2) / data.n_free
            self.variances = np.full(inverse.rows.shape[2], variance)
        self.scale = self._scale() if len(point) else 1.0

    def _residuals(self, points: Array) -> tuple[Array, Array]:
        """In units of the volatility, and the log determinant of the start and the mean.

        Those two are fitted with the estimate's weights.
        """
        inverse = Inverse(*self.space.split(points), self.data)
        if self.is_weighted:
            series = inverse.of_data().swapaxes(1, 2)
            weighted = inverse.rows * self.weights
            columns = inverse.rows.swapaxes(1, 2)
            fits = np.linalg.solve(weighted @ columns, weighted @ series)
            residuals = (series - columns @ fits)[..., 0]
        else:
            residuals = inverse.residuals()
        return residuals / np.sqrt(self.variances), 2 * inverse.log_determinant

    def _scale(self) -> float:
        """tr(H^-1 V) / k for the curvature H and the slope's variance V, in k directions."""
        (around,), _ = neighbours(self.anchor[None], self.space.box)
        *moved, e = self._residuals(self.space.to_points(around))[0][:, self.n_shrunk :]
        weights = bends = np.ones(len(e))
        if self.is_weighted:
            weights = (DF + 1) / (DF + e**2)
            bends = weights * (DF - e**2) / (DF + e**2)
        # Where roots cancel, some directions do not move the residuals, and are left out.
        axes, sizes, _ = np.linalg.svd(((moved - e) * np.sqrt(weights)).T, False)
        axes = axes[:, sizes > 1e-6 * sizes[0]]
        leverages = (axes**2).sum(axis=1) / weights
        # An outlier bends the misfit the wrong way, but cannot undo its curvature.
        curvature = max(leverages @ bends, leverages @ weights / 2)
        n = self.data.n_free
        ratio = leverages @ (weights * e) ** 2 / curvature
        return ratio * n / max(n - len(moved) - 1, 1)

    def starts(self) -> Array:
        n = len(self.anchor)
        # An autoregression has one minimum.
        if not self.space.order.lags[1]:
            return self.maxima[:0]
        return np.vstack([self.maxima, scattered(n, _STARTS_FOR_EACH * n)])

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        residuals, log_determinant = self._residuals(points)
        terms = residuals**2
        if self.is_weighted:
            terms = (DF + 1) * np.log1p(terms / DF)
        roots = np.copysign(np.sqrt(terms / self.scale), residuals)
        # Next to a unit root the presample's residuals move like a square root, and so would
        # overstate the curvature.
        roots = roots[:, max(self.space.order.lags) :]
        return (terms.sum(axis=1) + log_determinant) / self.scale, roots

    def complete(self, points: Array, alpha: float) -> tuple[Array, Array]:
        if not self.slopes:
            return super().complete(points, alpha)
        estimates, covariances = self.slopes(points)
        return appended(points, estimates, wald_roots(covariances, self.dof, alpha))

    @cached_property
    def _may_cancel(self) -> bool:
        order = self.space.order
        ends = np.cumsum(order.counts) - 1
        pairs = [ends[k : k + 2] for k in (0, 2) if min(order.counts[k : k + 2])]
        for pair in pairs:
            # A last partial autocorrelation of zero lowers its factor's order.
            box = self.space.box
            box[pair] = 0
            starts = np.vstack([self.anchor, self.maxima, 0 * self.anchor])
            smaller = local_minima(self, box, starts).misfits[0]
            if (
                smaller
                < self(np.vstack([self.anchor, self.maxima])).min() + _CANCELLING
            ):
                return True
        return False

    def surcharge(self, alpha: float) -> float:
        """One more degree of freedom, as in Andrews and Cheng's (2011) robust critical values."""
        return chdtri(2, alpha) - chdtri(1, alpha) if self._may_cancel else 0.0
