"""The volatility-weighted score statistic.

With residuals e and weights w at the tested point, and a_t = w_t e_t,

    S = sum_t a_t z_t,    G = sum_t a_t^2 z_t z_t',    Q = S' G^-1 S.

This is Rao's score statistic with White's variance. The derivatives of e_t are lags of
e / AR(L) and of e / MA(L). They span the same space as z_t, the first p + q lags of
e / (AR(L) MA(L)), which keep their rank where roots cancel. Centring a and z keeps the
mean of skewed shocks from counting as a drift near a unit root.

With an MA part, S also vanishes at points that fit badly. The statistic is then

    2 log[(exp(Q / 2) + 0.02 exp(Q_+ / 2) + mean_r exp(Q_r / 2)) / 2.02],

where Q_+ is Q with one more lag in z, and Q_r is Q for the single direction
e_{t-1} + r e_{t-2} + r^2 e_{t-3} + ..., at r = -0.9 and 0.9.
"""

import numpy as np
from scipy.signal import lfilter
from scipy.special import logsumexp

from .._kernels import compiled
from .._polynomials import multiply, with_leading_one
from .._typing import Array
from ..inference._criterion import Criterion
from ..inference._monte_carlo import MonteCarloTest, single_result
from ._inverse import Data, Inverse
from ._process import ARMASpace
from ._shocks import Source
from ._weights import reweight

RATES = np.array([-0.9, 0.9])
_NEXT_LAG_WEIGHT = 0.02
# Keeps directions that differ only by rounding error out of Q.
_RIDGE = 1e-11
_MAX_EXTRA_LAGS = 12
_FLOATS_IN_CHUNK, _FLOATS_IN_BLOCK = 400_000, 50_000


def _recur(
    e: Array, a: Array, phi: Array, out: Array, first: float, second: float
) -> tuple[float, float]:
    """Run the autoregression into ``out``, and give Q_r at two rates on the way."""
    z1 = z2 = z3 = z4 = x = y = x_sum = y_sum = x_norm = y_norm = 0.0
    phi1, phi2, phi3, phi4 = phi[0], phi[1], phi[2], phi[3]
    for t in range(len(e)):
        z = e[t]
        for lag in range(4, min(len(phi), t)):
            z += phi[lag] * out[t - 1 - lag]
        # The newest value comes last, so that only one step waits for it.
        z = z + phi4 * z4 + phi3 * z3 + phi2 * z2 + phi1 * z1
        out[t], z1, z2, z3, z4 = z, z, z1, z2, z3
        x_sum, x_norm = x_sum + a[t] * x, x_norm + (a[t] * x) ** 2
        y_sum, y_norm = y_sum + a[t] * y, y_norm + (a[t] * y) ** 2
        x, y = first * x + e[t], second * y + e[t]
    return x_sum**2 / x_norm, y_sum**2 / y_norm


def _sums_loops(
    residuals: Array, weights: Array, recursions: Array, n_lags: int, rates: Array
) -> tuple[Array, Array, Array]:
    n, length = residuals.shape
    depth = max(n_lags, recursions.shape[1], 4)
    score, gram = np.empty((n_lags, n)), np.zeros((n_lags, n_lags, n))
    guards, means = np.empty((2, n)), np.empty(n_lags)
    a, driven, phi = np.empty(length), np.zeros(depth + length), np.zeros(depth)
    now, first, second = driven[depth:], rates[0], rates[1]
    for p in range(n):
        e, w = residuals[p], weights[p % len(weights)]
        phi[: recursions.shape[1]] = recursions[p % len(recursions)]
        total = mass = 0.0
        for t in range(length):
            total += w[t] * e[t]
            mass += w[t]
        shift = total / mass
        for t in range(length):
            a[t] = w[t] * (e[t] - shift)
        guards[:, p] = _recur(e, a, phi, now, first, second)
        for i in range(n_lags):
            z, total = driven[depth - 1 - i :], 0.0
            for t in range(length):
                total += w[t] * z[t]
            mean = means[i] = total / mass
            total = square = 0.0
            for t in range(length):
                term = a[t] * (z[t] - mean)
                total += term
                square += term * term
            score[i, p], gram[i, i, p] = total, square
            for j in range(i):
                other, centre, total = driven[depth - 1 - j :], means[j], 0.0
                for t in range(length):
                    total += a[t] * a[t] * (z[t] - mean) * (other[t] - centre)
                gram[i, j, p] = total
    return score, gram, guards


@compiled(_sums_loops, _recur, sums=True)
def _sums(
    residuals: Array, weights: Array, recursions: Array, n_lags: int, rates: Array
) -> tuple[Array, Array, Array]:
    """S, the lower triangle of G, and both Q_r, with the paths along their last axis.

    ``residuals`` has shape (n_paths, n_timesteps); ``weights`` and ``recursions`` have a row
    for each path, or one for all. z holds lags of the autoregression that the residuals drive.
    """
    e, shares = residuals, weights / weights.sum(axis=1, keepdims=True)
    shares = np.broadcast_to(shares, e.shape)
    a = weights * (e - np.einsum("pt,pt->p", shares, e)[:, None])
    driven = np.zeros((len(e), n_lags + e.shape[1]))
    for rows, recursion in zip(
        np.split(np.arange(len(e)), len(recursions)), recursions
    ):
        own = slice(rows[0], rows[-1] + 1)
        driven[own, n_lags:] = lfilter([1.0], np.append(1, -recursion), e[own])
    terms = np.empty((len(e), n_lags, e.shape[1]))
    for lag in range(n_lags):
        z, term = driven[:, n_lags - 1 - lag : -1 - lag], terms[:, lag]
        np.subtract(z, np.einsum("pt,pt->p", shares, z)[:, None], out=term)
        term *= a
    guards = np.empty((len(rates), len(e)))
    for guard, rate in zip(guards, rates):
        term = lfilter([1.0], [1.0, -rate], e[:, :-1])
        term *= a[:, 1:]
        guard[:] = term.sum(axis=1) ** 2 / np.einsum("pt,pt->p", term, term)
    gram = np.moveaxis(terms @ terms.swapaxes(1, 2), 0, 2)
    return terms.sum(axis=2).T, gram, guards


def _squares(score: Array, gram: Array) -> Array:
    """Q as a sum of squares: what each lag adds to the earlier ones. Overwrites both."""
    floors = [_RIDGE * gram[i, i] + 1e-300 for i in range(len(score))]
    for i, floor in enumerate(floors):
        pivot = np.maximum(gram[i, i], 0) + floor
        column = gram[i + 1 :, i] / pivot
        score[i + 1 :] -= column * score[i]
        gram[i + 1 :, i + 1 :] -= column[:, None] * gram[i + 1 :, i]
        score[i] *= score[i] / pivot
    return score


class ScoreStatistic(Criterion):
    """The statistic of this module, on ``data``. Sign flips serve one sample only."""

    observes_alone = True

    def __init__(
        self, test: MonteCarloTest, simulation: Source, space: ARMASpace, data: Data
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.space, self.data = simulation, space, data
        self.n_floats, self.usual = simulation.n_floats, 2.0 + 2 * len(space.names)
        width = max(data.values.shape[1], 3 * (max(space.order) + data.basis.shape[1]))
        self.block_width = max(_FLOATS_IN_BLOCK // len(data.values), 1)
        self.chunk_size = int(
            np.clip(_FLOATS_IN_CHUNK // (len(data.values) * width), 1, 64)
        )

    def parts(self, points: Array, n_extra: int, simulate: bool) -> tuple[Array, Array]:
        """The squares that make up Q, with ``n_extra`` further lags, and each Q_r.

        Shapes: (n_lags or n_rates, n_points, n_samples + n_replications).
        """
        ar, ma = self.space.split(points)
        inverse = Inverse(ar, ma, self.data)
        recursions = -multiply(with_leading_one(-ar), with_leading_one(ma))[:, 1:]

        def sums(fit: tuple[Array, Array], recursions: Array) -> tuple[Array, ...]:
            residuals, weights = map(inverse.in_time, fit)
            return _sums(
                residuals, weights, recursions, points.shape[1] + n_extra, RATES
            )

        fits = [reweight(u, inverse.rows) for u in inverse.of_data().swapaxes(0, 1)]
        parts = [
            np.stack(part, -1) for part in zip(*(sums(f, recursions) for f in fits))
        ]
        if simulate:
            blocks = self._cached(lambda: self.simulation.draw(self.block_width))
            drawn = [
                sums(fit, recursion[None])
                for recursion, of_point in zip(
                    recursions, self.simulation.residuals(blocks, inverse, fits[0])
                )
                for fit in of_point
            ]
            parts = [
                np.concatenate(
                    [seen, np.concatenate(rest, -1).reshape(*seen.shape[:-1], -1)], -1
                )
                for seen, rest in zip(parts, zip(*drawn))
            ]
        return _squares(parts[0], parts[1]), parts[2]

    @property
    def decisive(self) -> float:
        # Near a unit root each deterministic term and regressor moves the null law up.
        return 36 + 3 * len(self.space.names) + 6 * self.data.basis.shape[1]

    def observe(self, points: Array) -> Array:
        return self._values(points, simulate=False)

    def _values(self, points: Array, simulate: bool) -> Array:
        if not self.space.order[1]:
            return self.parts(points, 0, simulate)[0].sum(axis=0)
        squares, guards = self.parts(points, 1, simulate)
        main = squares[:-1].sum(axis=0) / 2
        terms = [main, main + squares[-1] / 2 + np.log(_NEXT_LAG_WEIGHT)]
        return 2 * np.logaddexp.reduce(
            [*terms, *guards / 2 - np.log(len(RATES))]
        ) - 2 * np.log(2 + _NEXT_LAG_WEIGHT)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        values, n_samples = self._values(points, True), self.data.values.shape[1]
        return values[:, :n_samples], values[:, n_samples:]

    def specification_pvalue(self, point: Array) -> float:
        """A portmanteau test of the first sample at its estimate.

        It takes what up to twelve further lags add to Q, which the estimation of the
        coefficients leaves alone. The statistic averages Bayes factors for the first k of
        them, and for each one by itself, with a prior variance of 3.
        """
        n_extra = int(np.clip(self.data.n_free // 5, 1, _MAX_EXTRA_LAGS))
        squares = self.parts(point[None], n_extra, True)[0][-n_extra:, 0]
        factors = 3 / 8 * squares - np.log(2)
        values = logsumexp(np.vstack([factors, factors.cumsum(axis=0)]), axis=0)
        return single_result(values[0], values[self.data.values.shape[1] :]).pvalue
