"""Intervals for a VAR: each end lies at the radius where a test of its extreme point rejects.

The statistic is the HC2 t-ratio of the function, made linear at the tested point, from residuals
that hold it at its tested value. Persistent series bias that ratio, so it is standardised by its
mean and deviation in replications of the point. That is done at a few fixed radii, which serve
every level. So intervals are nested, and lie inside their bands.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from .._profile._profile import sup_t_level
from .._typing import Array
from ._extremes import SIDES, Ascents, Extremes, lengths
from ._functions import Functions
from ._regressions import Regressions, equation_stretches, orthonormalise, triangle_of
from ._replications import Replications, between_knots, knots_of

# An end that passes its test at the last of these is infinite.
_RADII = np.array([0.0, 2.0, 4.0, 6.0, 9.0, 14.0, 20.0])
_UNCALIBRATED = np.array([[0.0], [0.0], [0.0], [1.0]])


def _ratios(fit: Regressions, values: Array, shocks: Array, gradients: Array) -> Array:
    """The t-ratios of some linear functions in some replications, shape (n, n_functions)."""
    layout = fit.layout
    axes = layout.design(values, fit.controls)
    factors = orthonormalise(axes)
    own = slice(layout.n_past, None)
    residuals = axes[:, own] / np.einsum("bcc->bc", factors)[:, own, None]
    turned = (gradients @ factors.swapaxes(1, 2)[:, None]) * layout.is_used
    # Axes: replication, function, equation, row.
    weights = turned @ axes[:, None]
    errors = np.einsum("bfkt,bkt->bf", weights, shocks)
    # Least squares under the tested value moves each equation by its part in the variance.
    variances = np.mean(residuals**2, axis=2)
    totals = np.einsum("bfkc,bfkc,bk->bf", turned, turned, variances)
    parts = variances[:, None] / totals[..., None]
    restricted = residuals[:, None] + (errors[..., None] * parts)[..., None] * weights
    shares = weights * restricted * equation_stretches(axes, layout.n_past)[:, None]
    return errors / np.sqrt(np.einsum("bfkt,bfkt->bf", shares, shares))


class TestedEnds:
    """The ends of some functions at any critical value. What is simulated is kept."""

    def __init__(self, replications: Replications, functions: Functions) -> None:
        self.replications = replications
        self.functions = functions
        below = functions.divisors
        self.divisors = None if below is None else TestedEnds(replications, below)
        #: For each side, a rung for each radius so far. Its rows are the radius, the size of the
        #: t-ratio, and the mean and the deviation of the replications' ratios.
        self._rungs: list[list[Array]] = [[], []]
        self._found: dict[float, Array] = {}

    def _extremes(self) -> Extremes:
        return Extremes(self.replications.regressions, self.functions)

    @cached_property
    def _shares(self) -> Array:
        """A square root of the estimates' covariance."""
        shares = self.replications.regressions.shares(self._extremes().centre.slopes)
        return triangle_of(shares).T

    def intervals(self, alpha: float) -> Array:
        return self._ends(-ndtri(alpha / 2))

    def band(self, alpha: float) -> Array:
        """At the plug-in sup-t value. A search can stop short, so the intervals are included."""
        ends = self._ends(np.sqrt(sup_t_level(self._shares, alpha)))
        return SIDES * np.maximum(SIDES * ends, SIDES * self.intervals(alpha))

    def _simulate(self, found: Ascents) -> Iterator[Array]:
        """The mean and the deviation of each row's t-ratio; NaN if digits were lost."""
        fit = self.replications.regressions
        gradients = (found.slopes / fit.deviations) @ fit.triangle
        # At radius zero all the rows share one point.
        n_points = len(gradients) if found.radii.any() else 1
        groups = gradients.reshape(n_points, -1, *gradients.shape[1:])
        replications = self.replications.at(found.coordinates[:n_points])
        for batches, own in zip(replications, groups):
            ratios = np.vstack([_ratios(fit, *batch, own) for batch in batches])
            yield from np.transpose([ratios.mean(axis=0), ratios.std(axis=0, ddof=1)])

    def _add_rung(self, extremes: Extremes, rung: int, sides: list[int]) -> None:
        count = self.functions.count
        found = extremes.up_to(_RADII[rung])
        shares = extremes.regressions.shares(found.slopes, found.coordinates)
        ratios = found.radii * lengths(found.slopes) / np.linalg.norm(shares, axis=1)
        observed = np.reshape([found.radii, ratios], (2, 2, count))
        rows = (count * np.array(sides)[:, None] + knots_of(count)).ravel()
        moments = np.array([*self._simulate(found[rows])]).reshape(len(sides), -1, 2)
        for side, own in zip(sides, moments):
            new = np.vstack([observed[:, side], between_knots(own.T, count)])
            # Where the replications of an explosive point have no digits left, step back.
            old = self._rungs[side][-1] if rung else _UNCALIBRATED
            self._rungs[side].append(np.where(np.isfinite(new), new, old))

    def _ladder(self, side: int) -> tuple[Array, Array]:
        """The radii and the standardised ratios, each of shape (n_functions, n_rungs)."""
        rungs = np.reshape(self._rungs[side], (-1, 4, self.functions.count))
        radii, ratios, means, deviations = rungs.transpose(1, 2, 0)
        return radii, (ratios + means) / deviations

    def _is_open(self, side: int, critical: float) -> bool:
        """Whether some function has neither passed the critical value nor met a pole."""
        radii, statistics = self._ladder(side)
        is_closed = (statistics > critical) | (radii < _RADII[: radii.shape[1]])
        return not is_closed.any(axis=1).all()

    def _radii(self, extremes: Extremes, critical: float) -> Array:
        """Where each statistic first passes the critical value, shape (2, n_functions)."""
        for rung in range(len(_RADII)):
            sides = [
                side
                for side in (0, 1)
                if len(self._rungs[side]) == rung and self._is_open(side, critical)
            ]
            if sides:
                self._add_rung(extremes, rung, sides)
        ladders = zip(*self._ladder(0)), zip(*self._ladder(1))
        return np.array(
            [[_crossing(*own, critical) for own in side] for side in ladders]
        )

    def _ends(self, critical: float) -> Array:
        """Shape (n_functions, 2)."""
        if critical not in self._found:
            self._found[critical] = self._search(critical)
        return self._found[critical]

    def _search(self, critical: float) -> Array:
        count = self.functions.count
        may_be_zero = np.zeros(count, dtype=bool)
        if self.divisors:
            may_be_zero |= np.prod(np.sign(self.divisors._ends(critical)), axis=1) <= 0
        if may_be_zero.all():
            return np.tile(SIDES * np.inf, (count, 1))
        with np.errstate(all="ignore"):
            extremes = self._extremes()
            radii = self._radii(extremes, critical)
            # The divisor of a multiplier is 1 on impact.
            radii[:, lengths(extremes.centre.slopes) == 0] = 0
            heights = extremes(np.nan_to_num(radii, posinf=0)).heights.reshape(2, count)
        return SIDES * np.where(np.isinf(radii) | may_be_zero, np.inf, heights).T


def _crossing(radii: Array, statistics: Array, critical: float) -> float:
    """An interval holds its estimate, which lies at radius zero. A ladder ends at a pole."""
    n_whole = np.sum(radii == _RADII[: len(radii)])
    (beyond,) = np.nonzero(statistics[: n_whole + 1] > critical)
    if not len(beyond):
        return np.inf
    around = slice(max(beyond[0] - 1, 0), beyond[0] + 1)
    return float(np.interp(critical, statistics[around], radii[around]))
