"""The volatility-weighted score statistic.

With residuals e and weights w at the tested point, and a_t = w_t e_t,

    S = sum_t a_t z_t,    G = sum_t a_t^2 z_t z_t',    Q = S' G^-1 S.

This is the score statistic of Rao (1948), with a variance after White (1980). The derivatives
of e_t are lags of e / AR(L) and of e / MA(L). They span the same space as z_t, the first
p + q lags of e / (AR(L) MA(L)), which keep their rank where roots cancel. Seasonal factors
add their own lags in the same way. Centring a and z keeps the mean of skewed shocks from
counting as a drift near a unit root.

With an MA part, S also vanishes at points that fit badly. The statistic is then

    2 log[(exp(Q / 2) + 0.02 exp(Q_+ / 2) + mean_r exp(Q_r / 2)) / 2.02],

where Q_+ is Q with one more lag in z (and again with one more season), and
Q_r is Q for the single direction
e_{t-1} + r e_{t-2} + r^2 e_{t-3} + ..., at r = -0.9 and 0.9.

Each root near the unit circle takes the power from one direction of z. So with n > 2
coefficients, points that fit very badly can pass all of these. The statistic is then at least
the sum of Q for each of e_{t-1}, ..., e_{t-n}, less 8. An autoregression gets no such further
directions, so that its set holds its estimate even if the order is too low.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._kernels import LANES, numba_is_used
from ..._polynomials import multiply, with_leading_one
from ..._typing import Array
from ...inference._criterion import Criterion
from ...inference._monte_carlo import MonteCarloTest
from .._kernels._inverse import Data, Inverse
from .._kernels._sums import Residuals, sums
from .._kernels._weights import reweight
from .._kernels._whitening import whiten
from .._shocks import Source
from .._space import ARMASpace

RATES = np.array([-0.9, 0.9])
_NEXT_LAG_WEIGHT = 0.02
# With this handicap, the lags of e all but never decide a test near a good fit.
_ECHO_HANDICAP = 8.0
# Keeps directions that differ only by rounding error out of Q.
_RIDGE = 1e-11
_MAX_EXTRA_LAGS = 12
_FLOATS_IN_CHUNK = 600_000
# The compiled loops are fastest on a few paths at a time, and NumPy on many.
_FLOATS_IN_BLOCK = {True: 50_000, False: 1_000_000}


def _whiten(gram: Array, score: Array) -> None:
    """Multiply S, in place, by the inverse of G's Cholesky factor. G is overwritten."""
    whiten(gram, score, _RIDGE * np.einsum("ii...->i...", gram) + 1e-300)


class _Fits(NamedTuple):
    """Points, their inverse filters, and each sample's residuals and weights there."""

    points: Array
    inverse: Inverse
    samples: list[tuple[Array, Array]]

    def take(self, rows: Array) -> "_Fits":
        return _Fits(
            self.points[rows],
            self.inverse.take(rows),
            [(e[rows], w[rows]) for e, w in self.samples[:1]],
        )


class ScoreStatistic(Criterion):
    """The statistic of this module, on ``data``. Sign flips serve one sample only."""

    observes_alone = True

    def __init__(
        self, test: MonteCarloTest, simulation: Source, space: ARMASpace, data: Data
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.space, self.data = simulation, space, data
        self.n_floats, self.usual = simulation.n_floats, 2.0 + 2 * len(space.names)
        width = max(
            data.values.shape[1], 3 * (max(space.order.lags) + data.basis.shape[1])
        )
        room = _FLOATS_IN_CHUNK / (len(data.values) * width)
        # The filters run on many points at once, so a long series is allowed more memory.
        self.chunk_size = int(np.clip(max(room, min(8 * room, LANES)), 1, 128))

    def _fit(self, points: Array) -> _Fits:
        inverse = Inverse(*self.space.split(points), self.data)
        return _Fits(
            points,
            inverse,
            [reweight(u, inverse.rows) for u in inverse.of_data().swapaxes(0, 1)],
        )

    def _parts(
        self,
        fits: _Fits,
        extra: Sequence[int],
        simulate: bool,
        guarded: bool = False,
    ) -> list[Array]:
        """S and G with some ``extra`` lags in z, and if ``guarded``, Q for each single direction.

        Their last two axes are the points, and the samples or else the replications.
        """
        order, (points, inverse, samples) = self.space.order, fits
        size = max(order.ar + order.ma, sum(order.counts[2:]), 2)
        recursions, lags, factors = (
            np.zeros((len(points), 2, size, 1)),
            [],
            order.factors(points),
        )
        for k, step in enumerate((1, -order.period) if order.is_seasonal else (1,)):
            ar, ma = factors[2 * k : 2 * k + 2]
            terms = multiply(with_leading_one(-ar), with_leading_one(ma))[:, 1:]
            recursions[:, k, : terms.shape[1], 0] = -terms
            lags += [step * (lag + 1) for lag in range(terms.shape[1])]
        rates = RATES if guarded else RATES[:0]
        n_echoes = len(lags) if guarded and len(lags) > 2 else 0
        options = order.period, np.array([*lags, *extra]), rates, n_echoes
        columns = []

        def of(e: Residuals, recursions: Array) -> tuple[Array, ...]:
            return sums(*e, recursions, *options)

        if simulate:
            blocks = self._cached(
                lambda: self.simulation.draw(_FLOATS_IN_BLOCK[numba_is_used()])
            )
            for block in self.simulation.residuals(blocks, inverse, samples[0]):
                drawn = (of(e, recursions[own]) for own, e in block)
                columns.append([np.concatenate(part, -2) for part in zip(*drawn)])
        else:
            # A sample has one path at each point, so there the points take the place of paths.
            for fit in samples:
                e = Residuals.given(*map(inverse.in_time, fit))
                columns.append(
                    [part[..., 0, :, None] for part in of(e, recursions.swapaxes(0, 3))]
                )
        return [np.concatenate(part, -1) for part in zip(*columns)]

    @property
    def decisive(self) -> float:
        # Near a unit root each deterministic term and regressor moves the null law up.
        return 36 + 3 * len(self.space.names) + 6 * self.data.basis.shape[1]

    def observe(self, points: Array) -> Array:
        return self._values(self._fit(points), simulate=False)

    def _further(self, count: int) -> list[int]:
        """The next few lags after those of z, and the next season."""
        order = self.space.order
        seasonal = (
            [-order.period * (sum(order.counts[2:]) + 1)] if order.is_seasonal else []
        )
        return [
            *seasonal,
            *range(order.ar + order.ma + 1, order.ar + order.ma + 1 + count),
        ]

    def main(self, points: Array) -> Array:
        """Q of the first sample."""
        score, gram, _ = self._parts(self._fit(points), [], False)
        _whiten(gram, score)
        return (score[..., 0] ** 2).sum(axis=0)

    def _values(self, fits: _Fits, simulate: bool) -> Array:
        order, n = self.space.order, fits.points.shape[1]
        extra = self._further(1) if order.lags[1] else []
        score, gram, singles = self._parts(fits, extra, simulate, guarded=bool(extra))
        _whiten(gram, score)
        values = (score[:n] ** 2).sum(axis=0)
        if extra:
            guards, echoes = np.split(singles, [len(RATES)])
            more = (values + score[n:] ** 2) / 2 + np.log(_NEXT_LAG_WEIGHT)
            terms = np.array([values / 2, *more, *guards / 2 - np.log(len(RATES))])
            top = terms.max(axis=0)
            total = np.exp(np.maximum(terms - top, -50)).sum(axis=0)
            values = 2 * (top + np.log(total / (2 + _NEXT_LAG_WEIGHT * len(extra))))
            values = np.maximum(values, echoes.sum(axis=0) - _ECHO_HANDICAP)
        return values

    def statistics(self, points: Array) -> tuple[Array, Array]:
        fits = self._fit(points)
        return self._values(fits, False), self._values(fits, True)

    def screened(self, points: Array) -> tuple[Array, Array, Array]:
        fits = self._fit(points)
        observed = self._values(fits, False)
        is_open = self._is_open(observed)
        return (
            observed,
            is_open,
            self._values(fits.take(is_open), True)
            if is_open.any()
            else np.empty((0, 1)),
        )

    def portmanteau(self, point: Array) -> Array:
        """A statistic for the order, on the samples and then the replications.

        It takes what up to twelve further lags, and one further season, add to Q. The
        estimation of the coefficients leaves those alone. It is the log of a sum of Bayes
        factors, for the first k of them and for each by itself, with a prior variance of 3.
        """
        extra = self._further(int(np.clip(self.data.n_free // 5, 1, _MAX_EXTRA_LAGS)))
        fits = self._fit(point[None])
        both = (self._parts(fits, extra, simulate) for simulate in (False, True))
        score, gram, _ = (np.concatenate(part, -1) for part in zip(*both))
        _whiten(gram, score)
        factors = 3 / 8 * score[len(point) :, 0] ** 2 - np.log(2)
        return np.logaddexp.reduce(np.vstack([factors, factors.cumsum(axis=0)]))
