"""The volatility-weighted score statistic.

With residuals e and weights w at the tested point, and a_t = w_t e_t,

    S = sum_t a_t z_t,    G = sum_t a_t^2 z_t z_t',    Q = S' G^-1 S.

This is Rao's score statistic with White's variance. The derivatives of e_t are lags of
e / AR(L) and of e / MA(L). They span the same space as z_t, the first p + q lags of
e / (AR(L) MA(L)), which keep their rank where roots cancel. Centring a and z keeps the
mean of skewed shocks from counting as a drift near a unit root.

With an MA part, S also vanishes at points that fit badly. The statistic is then

    2 log((exp(Q / 2) + mean_r exp(Q_r / 2)) / 2),

where Q_r is Q for the one direction e_{t-1} + r e_{t-2} + r^2 e_{t-3} + ...
"""

from collections.abc import Iterator
from itertools import chain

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

RATES = np.array([-0.95, -0.6, 0.0, 0.6, 0.95])
# Keeps directions that differ only by rounding error out of Q.
_RIDGE = 1e-11
_MAX_EXTRA_LAGS = 12
_FLOATS_IN_CHUNK = 400_000


def _sums_loops(
    residuals: Array, weights: Array, recursion: Array, n_lags: int, rates: Array
) -> tuple[Array, Array, Array]:
    length, n = residuals.shape
    depth = max(n_lags, len(recursion)) + 1
    past, decays = np.zeros((depth, n)), np.zeros((len(rates), n))
    shift, mass, power = np.zeros(n), np.zeros(n), np.zeros(n)
    means, loads = np.zeros((n_lags, n)), np.zeros((n_lags, n))
    score, gram = np.zeros((n_lags, n)), np.zeros((n_lags, n_lags, n))
    guards, norms = np.zeros((len(rates), n)), np.zeros((len(rates), n))
    a, shared, scaled = np.empty(n), np.empty(n), np.empty(n)
    for is_second in range(2):
        for t in range(length):
            e, w = residuals[t], weights[t]
            if len(w) < n:
                shared[:] = w[0]
                w = shared
            if not is_second:
                for p in range(n):
                    shift[p] += w[p] * e[p]
                    mass[p] += w[p]
                continue
            now = past[t % depth]
            for p in range(n):
                a[p] = w[p] * (e[p] - shift[p])
                power[p] += a[p] * a[p]
                now[p] = e[p]
            for lag in range(len(recursion)):
                z, weight = past[(t + depth - 1 - lag) % depth], recursion[lag]
                for p in range(n):
                    now[p] += weight * z[p]
            for i in range(n_lags):
                z = past[(t + depth - 1 - i) % depth]
                mean, load, total, square = means[i], loads[i], score[i], gram[i, i]
                for p in range(n):
                    mean[p] += w[p] * z[p]
                    total[p] += a[p] * z[p]
                for p in range(n):
                    scaled[p] = a[p] * a[p] * z[p]
                    load[p] += scaled[p]
                    square[p] += scaled[p] * z[p]
                for j in range(i):
                    other, total = past[(t + depth - 1 - j) % depth], gram[i, j]
                    for p in range(n):
                        total[p] += scaled[p] * other[p]
            for r in range(len(rates)):
                z, total, norm, rate = decays[r], guards[r], norms[r], rates[r]
                for p in range(n):
                    term = a[p] * z[p]
                    total[p] += term
                    norm[p] += term * term
                    z[p] = rate * z[p] + e[p]
        if not is_second:
            shift /= mass
    means /= mass
    for i in range(n_lags):
        for j in range(i + 1):
            gram[i, j] += means[i] * (means[j] * power - loads[j]) - loads[i] * means[j]
    return score, gram, guards * guards / norms


@compiled(_sums_loops)
def _sums(
    residuals: Array, weights: Array, recursion: Array, n_lags: int, rates: Array
) -> tuple[Array, Array, Array]:
    """S, the lower triangle of G, and each Q_r, with the paths along their last axis.

    ``residuals`` has shape (n_timesteps, n_paths) and ``weights`` that or (n_timesteps, 1).
    z holds ``n_lags`` lags of the autoregression ``recursion`` that the residuals drive.
    """
    e, w = np.ascontiguousarray(residuals.T), np.ascontiguousarray(weights.T)
    shares = w / w.sum(axis=1, keepdims=True)
    a = w * (e - (shares * e).sum(axis=1, keepdims=True))
    driven = np.pad(lfilter([1.0], np.append(1, -recursion), e), [(0, 0), (n_lags, 0)])
    terms = np.empty((len(e), n_lags, e.shape[1]))
    for lag in range(n_lags):
        z = driven[:, n_lags - 1 - lag : -1 - lag]
        mean = np.einsum("pt,pt->p", z, np.broadcast_to(shares, z.shape))
        np.multiply(z - mean[:, None], a, out=terms[:, lag])
    guards = np.empty((len(rates), len(e)))
    for guard, rate in zip(guards, rates):
        z = lfilter([1.0], [1.0, -rate], e[:, :-1]) if rate else e[:, :-1]
        term = a[:, 1:] * z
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

    def __init__(
        self, test: MonteCarloTest, simulation: Source, space: ARMASpace, data: Data
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.space, self.data = simulation, space, data
        self.n_floats = simulation.n_floats
        width = max(data.values.shape[1], 3 * (max(space.order) + data.basis.shape[1]))
        self.chunk_size = int(
            np.clip(_FLOATS_IN_CHUNK // (len(data.values) * width), 1, 64)
        )

    def parts(
        self, points: Array, n_extra: int = 0, simulate: bool = True
    ) -> tuple[Array, Array]:
        """The squares that make up Q, with ``n_extra`` further lags, and each Q_r.

        Shapes: (n_lags or n_rates, n_points, n_samples + n_replications).
        """
        ar, ma = self.space.split(points)
        inverse, n_samples = Inverse(ar, ma, self.data), self.data.values.shape[1]
        filtered = inverse.of_data().swapaxes(0, 1)
        own = reweight(filtered[0], inverse.rows)
        fits = np.array([own, *(reweight(u, inverse.rows) for u in filtered[1:])])
        replications: Iterator = iter([()] * len(points))
        if simulate:
            blocks = self._cached(self.simulation.draw)
            replications = self.simulation.residuals(blocks, inverse, own)
        recursions = -multiply(with_leading_one(-ar), with_leading_one(ma))[:, 1:]
        options = points.shape[1] + n_extra, RATES[: len(RATES) * bool(ma.shape[1])]
        sums = [
            _sums(inverse.in_time(e), inverse.in_time(w), recursion, *options)
            for recursion, seen, drawn in zip(
                recursions, fits.transpose(2, 1, 3, 0), replications
            )
            for e, w in chain([seen], drawn)
        ]
        score, gram, guards = (np.concatenate(part, axis=-1) for part in zip(*sums))
        shape = len(points), n_samples + simulate * self.test.n_replications
        return _squares(score, gram).reshape(-1, *shape), guards.reshape(-1, *shape)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        values, n_samples = combine(*self.parts(points)), self.data.values.shape[1]
        return values[:, :n_samples], values[:, n_samples:]

    def specification_pvalue(self, point: Array) -> float:
        """A portmanteau test of the first sample at its estimate.

        It takes what up to twelve further lags add to Q, which the estimation of the
        coefficients leaves alone. The statistic averages Bayes factors for the first k of
        them, and for each one by itself, with a prior variance of 3.
        """
        n_extra = int(np.clip(self.data.n_free // 5, 1, _MAX_EXTRA_LAGS))
        squares = self.parts(point[None], n_extra)[0][-n_extra:, 0]
        factors = 3 / 8 * squares - np.log(2)
        values = logsumexp(np.vstack([factors, factors.cumsum(axis=0)]), axis=0)
        return single_result(values[0], values[self.data.values.shape[1] :]).pvalue


def combine(squares: Array, guards: Array) -> Array:
    """The statistic, from the result of :meth:`ScoreStatistic.parts`."""
    main = squares.sum(axis=0)
    if not len(guards):
        return main
    top = guards.max(axis=0)
    mean = top / 2 + np.log(np.exp((guards - top) / 2).mean(axis=0))
    return 2 * np.logaddexp(main / 2, mean) - 2 * np.log(2)
