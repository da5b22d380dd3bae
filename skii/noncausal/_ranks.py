"""A rank test of given coefficients that is exact for any continuous error law.

At the true coefficients the residuals are i.i.d., so their ranks are a random
permutation, whatever the law, the scale and the intercept. The statistic is a weighted
sum of squared cross-correlations between t-scores and t-quantiles of the ranks, at
leads and lags. Each pair at one distance is decorrelated first, since the difference
within it is what tells a lag from a lead. There is one null distribution for all points.
"""

import numpy as np
from scipy.special import stdtrit

from .._chunks import chunks
from .._random import Stream, generator
from .._typing import Array
from ..inference._criterion import Criterion
from ..inference._monte_carlo import MonteCarloTest
from ._process import window_weights, windows

# These only set the power, and gave nearly the smallest sets in simulations with df from 1.5
# to 3. They are fixed, since estimating them would void exactness.
SCORE_DF = 6.0
DECAY = 0.4
_FLOATS_IN_BLOCK = 100_000


class RankCriterion(Criterion):
    """For samples of shape (n_samples, n_timesteps) that share their holes."""

    def __init__(
        self, test: MonteCarloTest, seed: int, order: tuple[int, int], samples: Array
    ) -> None:
        super().__init__(test, seed)
        self.order, p = order, sum(order)
        self.samples = samples
        self.starts = windows(samples[0], p)[1]
        n = len(self.starts)
        quantiles = stdtrit(SCORE_DF, np.arange(1, n + 1) / (n + 1))
        scores = quantiles / (SCORE_DF + quantiles**2)
        self.quantiles, self.scores = (
            x / np.linalg.norm(x) for x in (quantiles, scores)
        )
        #: The null correlation between a cross-correlation at a lag and at that lead.
        self.overlap = (self.scores @ self.quantiles) ** 2
        lags = np.arange(1, min(p + 5, n - 1) + 1)
        self.weights = DECAY ** np.maximum(lags - max(order), 0)
        self.chunk_size = max(min(1024, 2_000_000 // (n * len(samples))), 1)

    def _statistic(self, ranking: Array) -> Array:
        """``ranking`` lists the residuals' periods from the smallest to the largest."""
        scores, quantiles = np.zeros((2, len(ranking), self.starts[-1] + 1))
        rows = np.arange(len(ranking))[:, None]
        scores[rows, ranking], quantiles[rows, ranking] = self.scores, self.quantiles
        total = np.zeros(len(ranking))
        for lag, weight in enumerate(self.weights, start=1):
            past = np.einsum("nt,nt->n", scores[:, lag:], quantiles[:, :-lag])
            future = np.einsum("nt,nt->n", scores[:, :-lag], quantiles[:, lag:])
            total += weight * (past**2 + future**2 - 2 * self.overlap * past * future)
        return len(self.starts) * total / (1 - self.overlap**2)

    def _blocks(self, count: int) -> list[slice]:
        return chunks(count, _FLOATS_IN_BLOCK // len(self.starts))

    def _draw(self) -> tuple[Array, Array, Array]:
        rng = generator(self.seed, Stream.REPLICATION)
        null = [
            self._statistic(
                rng.permuted(np.tile(self.starts, (b.stop - b.start, 1)), axis=1)
            )
            for b in self._blocks(self.test.n_replications)
        ]
        # Tied residuals are ranked in a random order: time order would look like dynamics.
        shuffle = generator(self.seed, Stream.CALIBRATION).permutation(len(self.starts))
        rows = [
            windows(sample, sum(self.order))[0][shuffle].T for sample in self.samples
        ]
        return np.concatenate(null), self.starts[shuffle], np.stack(rows)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        null, periods, data = self._cached(self._draw)
        weights = window_weights(*np.split(points, [self.order[0]], axis=1))
        observed = np.empty((len(points), len(data)))
        for block in self._blocks(len(points)):
            for column, rows in zip(observed.T, data):
                # Rounding error must not break ties, or units would matter.
                residuals = np.round(weights[block] @ rows, 9)
                column[block] = self._statistic(
                    periods[np.argsort(residuals, kind="stable")]
                )
        return observed, np.broadcast_to(null, (len(points), len(null)))
