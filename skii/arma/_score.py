"""The volatility-weighted score statistic.

With residuals e and weights w at the tested point, and a_t = w_t e_t,

    S = sum_t a_t z_t,    G = sum_t a_t^2 z_t z_t',    Q = S' G^-1 S.

This is Rao's score statistic with White's variance. The derivatives of e_t are lags of
e / AR(L) and of e / MA(L). They span the same space as z_t, the first p + q lags of
e / (AR(L) MA(L)), which keep their rank where roots cancel. Seasonal factors
add their own lags in the same way. Centring a and z keeps the
mean of skewed shocks from counting as a drift near a unit root.

With an MA part, S also vanishes at points that fit badly. The statistic is then

    2 log[(exp(Q / 2) + 0.02 exp(Q_+ / 2) + mean_r exp(Q_r / 2)) / 2.02],

where Q_+ is Q with one more lag in z (and again with one more season), and
Q_r is Q for the single direction
e_{t-1} + r e_{t-2} + r^2 e_{t-3} + ..., at r = -0.9 and 0.9.
"""

from collections.abc import Sequence

import numpy as np
from scipy.signal import lfilter

from .._kernels import compiled
from .._polynomials import multiply, with_leading_one
from .._typing import Array
from ..inference._criterion import Score
from ..inference._monte_carlo import MonteCarloTest
from ._inverse import Data, Inverse
from ._shocks import Source
from ._space import ARMASpace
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
    residuals: Array,
    weights: Array,
    recursions: Array,
    period: int,
    lags: Array,
    rates: Array,
    slopes: bool,
) -> tuple[Array, Array, Array]:
    (n, length), n_lags, depth = residuals.shape, len(lags), np.abs(lags).max()
    score, gram = np.empty((n_lags, n)), np.zeros((n_lags, n_lags, n))
    guards, means = np.empty((2, n)), np.empty(n_lags)
    a, driven = np.empty(length), np.zeros((2, depth + length))
    plain, seasonal = driven[0, depth:], driven[1, depth:]
    for p in range(n):
        e, w, phi = (
            residuals[p],
            weights[p % len(weights)],
            recursions[p % len(recursions)],
        )
        total = mass = 0.0
        for t in range(length):
            total += w[t] * e[t]
            mass += w[t]
        shift = total / mass
        for t in range(length):
            a[t] = w[t] * (e[t] - shift)
        guards[0, p], guards[1, p] = _recur(e, a, phi[0], plain, rates[0], rates[1])
        for t in range(length * slopes):
            a[t] = np.sqrt(w[t])
        for t in range(length * (period > 1)):
            seasonal[t] = e[t]
            for k in range(min(phi.shape[1], t // period)):
                seasonal[t] += phi[1, k] * seasonal[t - (k + 1) * period]
        for i in range(n_lags):
            z, total = driven[int(lags[i] < 0), depth - abs(lags[i]) :], 0.0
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
                other = driven[int(lags[j] < 0), depth - abs(lags[j]) :]
                centre, total = means[j], 0.0
                for t in range(length):
                    total += a[t] * a[t] * (z[t] - mean) * (other[t] - centre)
                gram[i, j, p] = total
    return score, gram, guards


@compiled(_sums_loops, _recur, sums=True)
def _sums(
    residuals: Array,
    weights: Array,
    recursions: Array,
    period: int,
    lags: Array,
    rates: Array,
    slopes: bool,
) -> tuple[Array, Array, Array]:
    """S, the lower triangle of G, and both Q_r, with the paths along their last axis.

    ``residuals`` has shape (n_paths, n_timesteps); ``weights`` and ``recursions`` have a row
    for each path, or one for all. The residuals drive two autoregressions, the second in
    steps of ``period``. z holds ``lags`` of the first, and where they are negative, of the second.
    With ``slopes``, sum w z z' takes the place of G.
    """
    e, shares = residuals, weights / weights.sum(axis=1, keepdims=True)
    shares, depth = np.broadcast_to(shares, e.shape), np.abs(lags).max()
    a = weights * (e - np.einsum("pt,pt->p", shares, e)[:, None])
    driven, count = (
        np.zeros((1 + (period > 1), len(e), depth + e.shape[1])),
        len(e) // len(recursions),
    )
    for k, pair in enumerate(recursions):
        own = slice(k * count, (k + 1) * count)
        for out, recursion, step in zip(driven, pair, (1, period)):
            polynomial = np.zeros(1 + step * len(recursion))
            polynomial[::step] = np.append(1, -recursion)
            out[own, depth:] = lfilter([1.0], np.trim_zeros(polynomial), e[own])
    terms = np.empty((len(e), len(lags), e.shape[1]))
    for lag, term in zip(lags, terms.swapaxes(0, 1)):
        z = driven[int(lag < 0), :, depth - abs(lag) : -abs(lag)]
        np.subtract(z, np.einsum("pt,pt->p", shares, z)[:, None], out=term)
        term *= np.sqrt(weights) if slopes else a
    guards = np.empty((len(rates), len(e)))
    for guard, rate in zip(guards, rates):
        term = lfilter([1.0], [1.0, -rate], e[:, :-1])
        term *= a[:, 1:]
        guard[:] = term.sum(axis=1) ** 2 / np.einsum("pt,pt->p", term, term)
    gram = np.moveaxis(terms @ terms.swapaxes(1, 2), 0, 2)
    return terms.sum(axis=2).T, gram, guards


def _whiten(gram: Array, score: Array) -> None:
    """Multiply S, in place, by the inverse of G's Cholesky factor. G is overwritten."""
    floors = [_RIDGE * gram[i, i] + 1e-300 for i in range(len(gram))]
    for i, floor in enumerate(floors):
        root = np.sqrt(np.maximum(gram[i, i], 0) + floor)
        column = gram[i + 1 :, i] / root
        gram[i + 1 :, i + 1 :] -= column[:, None] * column
        score[i] /= root
        score[i + 1 :] -= column * score[i]


class ScoreStatistic(Score):
    """The statistic of this module, on ``data``. Sign flips serve one sample only."""

    def __init__(
        self, test: MonteCarloTest, simulation: Source, space: ARMASpace, data: Data
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.space, self.data = simulation, space, data
        self.n_floats, self.usual = simulation.n_floats, 2.0 + 2 * len(space.names)
        width = max(
            data.values.shape[1], 3 * (max(space.order.lags) + data.basis.shape[1])
        )
        self.block_width = max(_FLOATS_IN_BLOCK // len(data.values), 1)
        self.chunk_size = int(
            np.clip(_FLOATS_IN_CHUNK // (len(data.values) * width), 1, 64)
        )

    def parts(
        self, points: Array, extra: Sequence[int], simulate: bool, slopes: bool = False
    ) -> list[Array]:
        """S and G with some ``extra`` lags in z, and each Q_r.

        Their last two axes are (n_points, n_samples + n_replications).
        """
        order, inverse = self.space.order, Inverse(*self.space.split(points), self.data)
        recursions = np.zeros((len(points), 2, max(points.shape[1], 4)))
        lags, factors = [], order.factors(points)
        for k, step in enumerate((1, -order.period)):
            ar, ma = factors[2 * k : 2 * k + 2]
            terms = multiply(with_leading_one(-ar), with_leading_one(ma))[:, 1:]
            recursions[:, k, : terms.shape[1]] = -terms
            lags += [step * (lag + 1) for lag in range(terms.shape[1])]
        used = np.array([*lags, *extra])

        def sums(fit: tuple[Array, Array], recursions: Array) -> tuple[Array, ...]:
            residuals, weights = map(inverse.in_time, fit)
            return _sums(
                residuals, weights, recursions, order.period, used, RATES, slopes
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
        return parts

    @property
    def decisive(self) -> float:
        # Near a unit root each deterministic term and regressor moves the null law up.
        return self.aim_weight * (
            36 + 3 * len(self.space.names) + 6 * self.data.basis.shape[1]
        )

    def observe(self, points: Array) -> Array:
        return self._values(points, simulate=False)

    def _further(self, count: int) -> list[int]:
        """The next few lags after those of z, and the next season."""
        order = self.space.order
        seasonal = [-order.period * (sum(order.counts[2:]) + 1)] * order.is_seasonal
        return [
            *seasonal,
            *range(order.ar + order.ma + 1, order.ar + order.ma + 1 + count),
        ]

    def main(self, points: Array) -> Array:
        """Q of the first sample."""
        score, gram, _ = self.parts(points, [], False)
        _whiten(gram, score)
        return (score[..., 0] ** 2).sum(axis=0)

    def _values(self, points: Array, simulate: bool) -> Array:
        order, n = self.space.order, points.shape[1]
        extra = self._further(1) * bool(order.lags[1])
        score, gram, guards = self.parts(points, extra, simulate)
        own = (
            0.0
            if self.directions is None
            else self._aimed(points, score[:n], gram[:n, :n], simulate)
        )
        _whiten(gram, score)
        values = (score[:n] ** 2).sum(axis=0)
        if extra:
            more = (values + score[n:] ** 2) / 2 + np.log(_NEXT_LAG_WEIGHT)
            terms = [values / 2, *more, *guards / 2 - np.log(len(RATES))]
            values = 2 * np.logaddexp.reduce(terms) - 2 * np.log(
                2 + _NEXT_LAG_WEIGHT * len(extra)
            )
        return np.maximum(values, self.aim_weight * own)

    def _aimed(self, points: Array, score: Array, gram: Array, simulate: bool) -> Array:
        """Neyman's C(alpha) statistic, (d' S)^2 / d' G d.

        d solves (sum w z z') d = the gradient, so that d' S ignores small errors in the other
        directions. G in that place would be too noisy to do so.
        """
        assert self.directions is not None
        slopes, along = self.parts(points, [], simulate, True)[1], np.empty(score.shape)
        along[:] = self._in_lags(points, self.directions(points)).T[..., None]
        lower = np.tril(np.moveaxis(slopes, (0, 1), (2, 3)))
        full = (
            lower
            + np.tril(lower, -1).swapaxes(2, 3)
            + _RIDGE * lower * np.eye(len(score))
        )
        d = np.linalg.solve(full, np.moveaxis(along, 0, 2)[..., None])[..., 0]
        counts = 2 * np.tri(len(score)) - np.eye(len(score))
        variance = np.einsum("psi,ij,ijps,psj->ps", d, counts, gram, d)
        return np.einsum("psi,ips->ps", d, score) ** 2 / np.maximum(variance, 1e-300)

    def _in_lags(self, points: Array, gradients: Array) -> Array:
        """Gradients with respect to the coefficients, as ones with respect to those on z."""
        n, factors = points.shape[1], self.space.order.factors(points)
        change, start = np.zeros((len(points), n, n)), 0
        for ar, ma in (factors[:2], factors[2:]):
            row = start
            for own, other in ((ar, ma), (ma, -ar)):
                for k in range(own.shape[1]):
                    change[:, start + k : start + k + other.shape[1] + 1, row] = (
                        with_leading_one(other)
                    )
                    row += 1
            start = row
        # Where roots cancel this has no inverse, but a function that is identified needs none.
        normal = change @ change.swapaxes(1, 2) + 1e-12 * np.eye(n)
        return np.linalg.solve(normal, change @ gradients[..., None])[..., 0] + 1e-100

    def statistics(self, points: Array) -> tuple[Array, Array]:
        values, n_samples = self._values(points, True), self.data.values.shape[1]
        return values[:, :n_samples], values[:, n_samples:]

    def portmanteau(self, point: Array) -> Array:
        """A statistic for the order, on the samples and then the replications.

        It takes what up to twelve further lags, and one further season, add to Q. The
        estimation of the coefficients leaves those alone. It is the log of a sum of Bayes
        factors, for the first k of them and for each by itself, with a prior variance of 3.
        """
        extra = self._further(int(np.clip(self.data.n_free // 5, 1, _MAX_EXTRA_LAGS)))
        score, gram, _ = self.parts(point[None], extra, True)
        _whiten(gram, score)
        factors = 3 / 8 * score[len(point) :, 0] ** 2 - np.log(2)
        return np.logaddexp.reduce(np.vstack([factors, factors.cumsum(axis=0)]))
