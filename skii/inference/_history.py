"""The record of a search: every point tested so far, and its outcome."""

import numpy as np

from .._typing import Array
from ._monte_carlo import is_kept
from ._point_test import PointTest
from ._runner import Runner


class History:
    """Tests the points that a strategy proposes, and remembers the results."""

    def __init__(self, test: PointTest, runner: Runner) -> None:
        self.test = test
        self.space = test.space
        self.runner = runner
        self.points = np.empty((0, len(self.space.names)))
        self.pvalues = np.empty(0)
        self.statistics = np.empty(0)
        self.excess = np.empty(0)
        self.failed = np.empty(0, dtype=bool)
        self.n_rounds = 0

    def visit(self, points: Array, steer: bool = True) -> None:
        """Test a batch of points."""
        if not len(points):
            return
        outcome = self.test.evaluate(points, self.runner, steer)
        self.points = np.concatenate([self.points, points])
        self.pvalues = np.append(self.pvalues, outcome.pvalues)
        self.statistics = np.append(self.statistics, outcome.statistics)
        # Rounding error must not steer the search, or the tested points would change
        # with the units of the data and with the kernel.
        fraction, exponent = np.frexp(outcome.excess)
        self.excess = np.append(self.excess, np.ldexp(np.round(fraction, 4), exponent))
        self.failed = np.append(self.failed, outcome.failed)
        self.n_rounds += 1

    @property
    def accepted(self) -> Array:
        return is_kept(self.pvalues, self.test.alpha)

    @property
    def best(self) -> int:
        """The least rejected point; among ties, that with the smallest statistic.

        A point with a NaN statistic owes its p-value to the NaN, so it comes last.
        """
        pvalues = np.where(self.failed, self.pvalues - 1, self.pvalues)
        tied = np.flatnonzero(pvalues == pvalues.max())
        return int(tied[np.argmin(np.nan_to_num(self.statistics[tied], nan=np.inf))])


def gains(values: Array, inside: Array) -> Array:
    """How far each row lies beyond the range of ``inside``, above and then below.

    The unit is that range's width, so 0.01 would widen a band by 1%. The floor keeps
    responses that have died out from drawing the effort.
    """
    low, high = inside.min(axis=0), inside.max(axis=0)
    width = np.maximum(high - low, 1e-3 * np.median(high - low) + 1e-3)
    return np.hstack([(values - high) / width, (low - values) / width])
