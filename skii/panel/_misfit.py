"""The misfits behind a robust panel's profile intervals.

Strictly exogenous slopes enter neither: in a continuously updated objective, a few large units
would let remote slopes pass. They get a Wald form instead.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import chdtr, chdtri

from .._chunks import chunks
from .._profile._misfit import Misfit, neighbours
from .._profile._wald import appended
from .._typing import Array
from ..inference._space import ExtendedSpace, Space
from ._regressors import ClusteredSlopes
from ._statistics._gmm import LinearMoments, compressed, whitened, whitener
from ._statistics._score import RobustScore

_FLOATS_IN_CHUNK = 500_000
_N_NODES = 400


class PanelMisfit(Misfit):
    """``test`` gives the joint test's p-values at some of the space's points.

    ``strict`` marks the entries of ``estimate`` that ``slopes`` are for.
    """

    def __init__(
        self,
        space: Space,
        anchor: Array,
        estimate: Array,
        strict: Array,
        slopes: ClusteredSlopes | None,
        test: Callable[[Array], Array],
    ) -> None:
        self.space = space
        self.anchor = anchor
        self.estimate = estimate
        self.slopes = slopes
        self.test = test
        self.n_chains = min(16 * len(anchor), 64)
        # From the searched parameters followed by the slopes, to the order of the estimate.
        self._order = np.argsort(np.argsort(strict, kind="stable"))

    def complete(self, points: Array, alpha: float) -> tuple[Array, Array]:
        if not self.slopes:
            return super().complete(points, alpha)
        centres, roots = appended(points, *self.slopes(points, alpha))
        return centres[:, self._order], roots[:, self._order]

    def pvalue(self, points: Array) -> float:
        return float(self.test(points).max())


class ScoreMisfit(PanelMisfit):
    """The corrected score's statistic, as the chi-square quantile of its p-value under the flips.

    Where a few units dominate, the statistic itself stays too small to rule out a remote point.
    With one lag and a root, the region is the joint set.
    """

    def __init__(self, score: RobustScore, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.score = score
        self.columns = compressed(score.features)
        self.flipped = score.flipped(score.features)
        order = len(self.anchor)
        count = score.test.n_replications
        self.quantiles = chdtri(order, 1 - np.arange(count + 1) / (count + 1))
        width = order * max(len(self.columns), count)
        self.chunk_size = max(_FLOATS_IN_CHUNK // width, 4)

    def starts(self) -> Array:
        """A unit root, from which a descent finds any second root."""
        return np.append(1, self.anchor[1:])[None]

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The statistic itself, which is smooth, and so gives the slopes."""
        residuals = whitened(np.tensordot(self._weights(points), self.columns, 1))
        return self._with_veto(points, (residuals**2).sum(axis=1)), residuals

    def _weights(self, points: Array) -> Array:
        return self.score.scores.weights(points)

    def _with_veto(self, points: Array, statistics: Array) -> Array:
        return np.maximum(statistics, chdtri(1, self.score.second_root_pvalues(points)))

    def values(self, points: Array) -> Array:
        """Linear between the replications' values, and in proportion beyond the largest."""
        weights = self._weights(points)
        moments = np.tensordot(weights, self.columns, 1)
        whiteners = whitener(moments)
        observed = ((whiteners @ moments[..., :1]) ** 2).sum(axis=(1, 2))
        observed = self._with_veto(points, observed)
        drawn = (np.tensordot(whiteners @ weights, self.flipped, 1) ** 2).sum(axis=1)
        is_below = drawn < observed[:, None]
        ranks = is_below.sum(axis=1)
        below = np.where(is_below, drawn, 0).max(axis=1)
        above = np.where(is_below, np.inf, drawn).min(axis=1)
        spacings = np.append(np.diff(self.quantiles), 0)[ranks]
        between = spacings * (observed - below) / np.maximum(above - below, 1e-300)
        beyond = np.where(np.isinf(above), observed / below, 1.0)
        return self.quantiles[ranks] * beyond + between


class GMMMisfit(PanelMisfit):
    """The continuously updated objective. ``rank`` says how strong the instruments are."""

    space: ExtendedSpace
    # With weak instruments the region is long and bent.
    n_moves = 16

    def __init__(
        self, moments: LinearMoments, rank: float, others: Array, *arguments: Any
    ) -> None:
        super().__init__(*arguments)
        self.moments = moments
        self.rank = rank
        self.others = others
        width = len(moments.totals) * moments.columns.shape[1]
        self.chunk_size = max(_FLOATS_IN_CHUNK // width, 4)

    def starts(self) -> Array:
        """Also both far ends of the slopes' weakest direction, where a region can go on."""
        order = len(self.space.inner.names)
        if order == len(self.anchor):
            return self.others
        curvature = self.expand(self.anchor[None])[1][0, order:, order:]
        weakest = np.linalg.eigh(curvature)[1][:, 0]
        way = np.append(np.zeros(order), weakest / np.abs(weakest).max())
        far = 2 * self.space.reach * way
        return np.vstack([self.others, self.anchor + far, self.anchor - far])

    def values(self, points: Array) -> Array:
        return self.moments.objective(points)

    def expand(self, coordinates: Array) -> tuple[Array, Array]:
        parts = (coordinates[k] for k in chunks(len(coordinates), self.chunk_size))
        found = [expand_objective(self.moments, self.space, part) for part in parts]
        _, slopes, curvatures = map(np.concatenate, zip(*found))
        return slopes, curvatures

    def surcharge(self, alpha: float) -> float:
        n_spare = len(self.moments.totals) - len(self.anchor)
        return conditional_level(self.rank, n_spare, alpha) - chdtri(1, alpha)


def expand_objective(
    moments: LinearMoments, space: Space, coordinates: Array
) -> tuple[Array, Array, Array]:
    """The objective, and its slope and Gauss-Newton curvature in search coordinates."""
    around, steps = neighbours(coordinates, space.box)
    points = space.to_points(np.vstack([*around])).reshape(around.shape)
    # The map is linear in each coordinate, so a difference is its derivative.
    tangents = (points[:, :-1] - points[:, -1:]) / steps[..., None]
    found = moments.expand(points[:, -1])
    changes = tangents @ found.purged.swapaxes(1, 2)
    slopes = 2 * (changes @ found.totals[..., None])[..., 0]
    return (found.totals**2).sum(axis=1), slopes, changes @ changes.swapaxes(1, 2)


def conditional_level(rank: float, n_spare: int, alpha: float) -> float:
    """Moreira's (2003) critical value of a likelihood ratio, given the rank statistic.

    The ratio is below c just if Q_1 + Q_spare c / (c + rank) is, for independent chi-squares. So
    c runs from chi-square with 1 + n_spare degrees of freedom down to chi-square with one.
    """
    if not n_spare:
        return float(chdtri(1, alpha))
    nodes = (np.arange(_N_NODES) + 0.5) / _N_NODES

    def excess(level: float) -> float:
        # Over the normal whose square is Q_1, in shares of its greatest value.
        densities = np.sqrt(2 * level / np.pi) * np.exp(-level * nodes**2 / 2)
        below = chdtr(n_spare, (level + rank) * (1 - nodes**2))
        return np.mean(densities * below) - (1 - alpha)

    return brentq(excess, 0, 2 * chdtri(1 + n_spare, alpha), xtol=1e-4)
