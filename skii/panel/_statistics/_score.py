"""The corrected score of a dynamic panel, with the signs of whole units flipped.

At the tested point, u are a unit's n residuals, and y its lags, once effects and regressors
are taken out. Then

    v_t = (u_t^2 - sum u^2 / (n (n - 1))) n / (n - 2)

is unbiased for that period's own variance, and with r the impulse response,

    m_j = sum_t y_{t-j} u_t + sum_t sum_s r_{t-j-s} v_s / n

has mean zero for any variances, start and gaps (compare Dhaene and Jochmans 2016; Alvarez
and Arellano 2004). The statistic is (sum m)' (sum m m')^-1 (sum m), over the units. With
clusters, the moments of each one's units are summed first, and it counts as one unit.
"""

import numpy as np
from scipy import fft
from scipy.special import chdtrc, chdtri, ndtr

from ..._polynomials import impulse_response, with_leading_one
from ..._typing import Array
from ...inference._descent import Objective, descend
from ...inference._monte_carlo import MonteCarloTest
from ...inference._space import Space
from .._clusters import Clusters
from .._design import Design
from ._flips import UnitFlips

_STEP = 1e-5
_FLOATS_IN_CHUNK = 500_000


def lagged_sums(later: Array, earlier: Array, n_lags: int) -> Array:
    """sum_s later_{s+k} earlier_s along the last axis, for k from 1 to ``n_lags``."""
    if n_lags <= 12:
        products = (
            np.einsum("...t,...t->...", later[..., k:], earlier[..., :-k])
            for k in range(1, n_lags + 1)
        )
        return np.stack(list(products), axis=-1)
    size = fft.next_fast_len(later.shape[-1] + n_lags, real=True)
    return fft.irfft(fft.rfft(later, size) * fft.rfft(earlier, size).conj(), size)[
        ..., 1 : n_lags + 1
    ]


def quadratic_form(totals: Array, gram: Array) -> Array:
    """t' G^-1 t for totals (n_points, n_moments, n); collinear moments count once."""
    ridge = 1e-10 * np.einsum("pii->pi", gram)[:, None] + 1e-300
    return (totals * np.linalg.solve(gram + ridge * np.eye(gram.shape[1]), totals)).sum(
        axis=1
    )


class Scores:
    """The units' moments at any points. Each is a fixed ``features`` row times a point's weights.

    ``parts`` are the cleaned outcome and its lags, shape (1 + order, n_units, n_rows), and
    ``used`` marks the rows that count, at least three for each unit.
    """

    def __init__(self, parts: Array, used: Array, clusters: Clusters) -> None:
        self.parts, self.used = parts / np.abs(parts).max(), used
        self.order, self.n_lags = len(parts) - 1, used.shape[1] - 1
        self.pairs = first, second = np.triu_indices(len(parts))
        n = used.sum(axis=1, keepdims=True)
        squares = self.parts[first] * self.parts[second]
        totals = squares.sum(axis=2, keepdims=True)
        #: v_t is these times the products of the coefficients (1, -ar_1, ...).
        self.variances = used * (squares - totals / (n * (n - 1))) * n / (n - 2)
        spread = lagged_sums(used / n, self.variances, self.n_lags)
        self.features = clusters.sum(
            np.concatenate([totals, spread], axis=2)
            .swapaxes(0, 1)
            .reshape(len(used), -1)
        )
        self.total = self.features.sum(axis=0).reshape(len(first), -1)

    def products(self, points: Array) -> Array:
        (first, second), terms = self.pairs, with_leading_one(-points)
        return terms[:, first] * terms[:, second] * np.where(first == second, 1, 2)

    def _factors(self, points: Array) -> tuple[Array, Array]:
        """Each lag's weights on the products (n_points, order, n_pairs), and on their lags."""
        (first, second), terms = self.pairs, with_leading_one(-points)
        lags = np.arange(1, self.order + 1)[:, None]
        others = np.where(first == lags, second, first)
        own = np.where((first == lags) | (second == lags), terms[:, others], 0.0)
        response = impulse_response(points, points[:, :0], self.n_lags)
        delays = np.arange(1 + self.n_lags) - lags
        return own, np.where(delays >= 0, response[:, np.maximum(delays, 0)], 0.0)

    def weights(self, points: Array) -> Array:
        """Shape (n_points, order, n_features)."""
        own, responses = self._factors(points)
        weights = self.products(points)[:, None, :, None] * responses[:, :, None]
        weights[..., 0] = own
        return weights.reshape(len(points), self.order, -1)

    def totals(self, points: Array) -> Array:
        """The sums over the units, which need no weights for each feature."""
        own, responses = self._factors(points)
        spread = self.products(points) @ self.total
        return own @ self.total[:, 0] + (responses * spread[:, None]).sum(axis=2)

    def of_units(self, weights: Array) -> Array:
        """Weights (..., n_features) give moments (..., n_units)."""
        flat = weights.reshape(-1, weights.shape[-1]) @ self.features.T
        return flat.reshape(*weights.shape[:-1], -1)

    def jacobians(self, points: Array) -> Array:
        """Of the totals, shape (n_points, order of the moment, order)."""
        steps = _STEP * np.eye(self.order)
        around = points[:, None] + np.vstack([steps, -steps])
        totals = self.totals(around.reshape(-1, self.order)).reshape(around.shape)
        above, below = np.split(totals.swapaxes(1, 2), 2, axis=2)
        return (above - below) / (2 * _STEP)

    def influence(self, point: Array, least_slope: float | None = None) -> Array:
        """Each unit's share in the error of a root at ``point``, shape (order, n_units).

        The score is taken to fall by at least ``least_slope`` times what LSDV's does.
        """
        jacobian = self.jacobians(point[None])[0]
        if least_slope is not None:
            lags = self.parts[1:, self.used]
            gram = lags @ lags.T
            flattest = np.linalg.eigvals(np.linalg.pinv(gram) @ -jacobian).real.min()
            jacobian = jacobian - max(least_slope - flattest, 0) * gram
        return -np.linalg.pinv(jacobian) @ self.of_units(self.weights(point[None])[0])


def first_minimum(statistic: Objective, scores: Scores, space: Space) -> Array:
    """Search coordinates of the first minimum above LSDV, which lies below the first root."""
    parts = scores.parts[:, scores.used]
    lsdv = np.linalg.lstsq(parts[1:].T, parts[0], rcond=None)[0]
    start = np.clip(np.nan_to_num(space.to_coordinates(lsdv[None])[0]), -0.99, 0.99)
    # The way up raises every lag alike, as the bias of LSDV lowers them.
    start = space.to_points(start[None])
    way = start + np.linspace(0, 1 - start.sum(), 40)[:, None] / scores.order
    way = np.clip(np.nan_to_num(space.to_coordinates(way)), *space.box.T)
    first = way[
        np.argmax(np.append(np.diff(statistic(space.to_points(way))) > 0, True))
    ]
    near = np.clip(first[:, None] + [-0.25, 0.25], *space.box.T[:, :, None])
    return descend(statistic, first, space, near)


def _instrumented(design: Design, parts: Array, lags: Array) -> Array:
    """Anderson-Hsiao moments for each lag and each part, shape (1 + order, order, n_units).

    They are adapted from Anderson and Hsiao (1982): a lag less its earlier values instruments
    the residual less its later ones. That ignores the unit's level, as levels for instruments
    would not.
    """
    used = design.pairs
    lags, count = np.where(used, lags, 0.0), np.cumsum(used, axis=1)
    n_later = count[:, -1:] - count
    earlier = (np.cumsum(lags, axis=2) - lags) / np.maximum(count - 1, 1)
    instruments = (lags - earlier) * (used & (count > 1) & (n_later > 0))
    shares = instruments / np.maximum(n_later, 1)
    loadings = design.regression.residuals(
        instruments - (np.cumsum(shares, axis=2) - shares)
    )
    loadings = loadings / max(np.abs(loadings).max(), 1e-300)
    return design.clusters.sum(np.einsum("jit,ait->aji", loadings, parts), axis=2)


class RobustScore(UnitFlips):
    """The statistic of this module, for one panel of shape (n_units, n_periods).

    The score has a second root toward a unit root, where its slope is positive. A point is
    therefore also rejected if both that slope and the Anderson-Hsiao moments are significant
    at a tenth of the level.
    """

    def __init__(
        self, test: MonteCarloTest, seed: int, design: Design, values: Array
    ) -> None:
        raw = design.lagged(values)
        self.scores = Scores(
            design.regression.residuals(raw), design.pairs, design.clusters
        )
        super().__init__(test, seed, self.scores.features)
        self.instrumented = _instrumented(design, self.scores.parts, raw[1:])
        self.usual = chdtri(design.order, 0.05)
        width = design.order * max(
            design.n_units, design.order * self.scores.features.shape[1]
        )
        self.chunk_size = int(np.clip(_FLOATS_IN_CHUNK // width, 1, 256))

    def _instrumented_pvalues(self, points: Array) -> Array:
        moments = np.tensordot(with_leading_one(-points), self.instrumented, 1)
        wald = quadratic_form(
            moments.sum(axis=2, keepdims=True), moments @ moments.swapaxes(1, 2)
        )
        return chdtrc(points.shape[1], wald[:, 0])

    def _slope_pvalues(self, points: Array) -> Array:
        scores, jacobian = self.scores, self.scores.jacobians(points)
        steepest = np.linalg.eigh(jacobian + jacobian.swapaxes(1, 2))[1][:, :, -1]
        step = _STEP * steepest
        changes = scores.weights(points + step) - scores.weights(points - step)
        rise = scores.of_units((steepest[:, None] @ changes)[:, 0])
        return ndtr(-rise.sum(axis=1) / np.sqrt((rise**2).sum(axis=1) + 1e-300))

    def second_root_pvalues(self, points: Array) -> Array:
        """Ten times the larger p-value of the two pretests, or 1."""
        pvalues = 10 * self._instrumented_pvalues(points)
        if (is_open := pvalues < 1).any():
            slopes = 10 * self._slope_pvalues(points[is_open])
            pvalues[is_open] = np.maximum(pvalues[is_open], slopes)
        return np.clip(pvalues, 1e-300, 1)

    def main(self, point: Array) -> float:
        """The statistic without the pretests, which is zero at a root."""
        moments = self.scores.of_units(self.scores.weights(point[None]))
        totals = moments.sum(axis=2, keepdims=True)
        return quadratic_form(totals, moments @ moments.swapaxes(1, 2)).item()

    def _values(self, points: Array, flipped: Array) -> Array:
        scores, total = self.scores, self.scores.total.ravel()
        weights = scores.weights(points)
        moments = scores.of_units(weights)
        values = quadratic_form(
            weights @ np.column_stack([total, flipped]),
            moments @ moments.swapaxes(1, 2),
        )
        pretest = chdtri(points.shape[1], self.second_root_pvalues(points))
        values[:, 0] = np.maximum(values[:, 0], pretest)
        return values
