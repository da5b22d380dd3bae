"""The test of a panel's lags by GMM, with the regressors' coefficients at their best fit.

The statistic is Kleibergen's (2005) subset score: the part of the objective that lies along
the lags' columns of D, once the regressors' columns are taken out. Replications flip the signs
of whole units. That score also vanishes where the objective is at its worst, so the statistic
is at least the objective's excess over its minimum, less a margin.
"""

import numpy as np
from scipy.special import chdtri

from ..._polynomials import with_leading_one
from ..._typing import Array
from ...inference._monte_carlo import MonteCarloTest
from ._flips import UnitFlips
from ._gmm import LinearMoments, solver, whitener

_MARGIN = 8.0
_N_ROUNDS = 20
_SHARES = np.array([0, 0.1, 0.4, 1, 2])


def two_step(moments: LinearMoments, known: Array) -> Array:
    """``known`` leading parameters, followed by the two-step estimates of the others."""
    totals, n = moments.totals.T, known.shape[1]
    outcomes = (with_leading_one(-known) @ totals[: 1 + n])[..., None]
    whiteners = np.eye(totals.shape[1])
    for _ in range(2):
        others = solver(whiteners @ totals[1 + n :].T) @ whiteners @ outcomes
        points = np.hstack([known, others[..., 0]])
        whiteners = whitener(moments(points))
    return points


def completed(moments: LinearMoments, known: Array) -> Array:
    """The same with the least objective, by Gauss-Newton steps from there."""
    n = known.shape[1]
    if n + 1 == moments.totals.shape[1]:
        return known
    points = two_step(moments, known)
    for _ in range(_N_ROUNDS):
        found, steps = moments.expand(points), np.zeros(points.shape)
        steps[:, n:] = (solver(found.purged[..., n:]) @ found.totals[..., None])[..., 0]
        trials = points[:, None] - _SHARES[:, None] * steps[:, None]
        values = moments.objective(np.vstack([*trials])).reshape(len(points), -1)
        points = trials[np.arange(len(points)), values.argmin(axis=1)]
        if np.all(values[:, 0] - values.min(axis=1) < 1e-6):
            break
    return points


class SubsetScore(UnitFlips):
    """The statistic of this module. ``least`` is the minimum of the objective."""

    def __init__(
        self,
        test: MonteCarloTest,
        seed: int,
        moments: LinearMoments,
        least: float,
        order: int,
    ) -> None:
        super().__init__(test, seed, moments.features)
        self.moments, self.least, self.chunk_size = moments, least, 64
        self.usual = chdtri(order, 0.05)

    def _values(self, points: Array, flipped: Array) -> Array:
        whole, n = completed(self.moments, points), points.shape[1]
        found = self.moments.expand(whole)
        axes = np.linalg.qr(found.purged[..., ::-1])[0][..., -n:]
        drawn = found.whiteners @ self.moments.of(whole, flipped)
        totals = np.concatenate([found.totals[..., None], drawn], axis=2)
        values = ((axes.swapaxes(1, 2) @ totals) ** 2).sum(axis=1)
        excess = (found.totals**2).sum(axis=1) - self.least - _MARGIN
        values[:, 0] = np.maximum(values[:, 0], excess)
        return values
