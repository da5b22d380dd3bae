"""The test of candidate points: in chunks that do not depend on the workers."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._chunks import in_chunks
from .._kernels import numba_choice, prefer_numba
from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ._criterion import Criterion
from ._monte_carlo import (
    MonteCarloResult,
    monte_carlo_pvalues,
    n_rejecting_ranks,
    single_result,
)
from ._runner import Runner, one_blas_thread, running
from ._space import Space

_MAX_FLOATS_IN_CHUNK = 400_000


@dataclass(frozen=True)
class Outcome:
    """Results of shape (n_points, n_samples), and where a statistic was NaN."""

    pvalues: Array
    statistics: Array
    excess: Array
    critical: Array
    failed: Array


def _statistics(
    criterion: Criterion, points: Array, steer: bool
) -> tuple[Array, Array]:
    """Without simulating where the data alone settle the matter."""
    if criterion.decisive == np.inf or not (steer or criterion.is_proven):
        return criterion.statistics(points)
    observed, is_open, drawn = criterion.screened(points)
    simulated = np.full((len(points), criterion.test.n_replications), criterion.usual)
    simulated[is_open] = drawn
    return observed, simulated


def _test_chunk(
    criterion: Criterion, points: Array, alpha: float | None, compiled: bool | None
) -> Array:
    """The fields of an Outcome, stacked. Without ``alpha`` those that steer are zero."""
    with prefer_numba(compiled), one_blas_thread(), np.errstate(all="ignore"):
        observed, simulated = _statistics(criterion, points, alpha is not None)
        result = np.zeros((5, *observed.shape))
        result[0], result[1] = monte_carlo_pvalues(observed, simulated), observed
        # The difference is also NaN if both sides have overflowed, and cannot be ranked.
        result[4] = np.isnan(observed - simulated.max(axis=1, keepdims=True))
        if alpha is not None:
            n_replications = simulated.shape[1]
            rank = n_replications - n_rejecting_ranks(alpha, n_replications)
            result[3] = np.partition(simulated, rank, axis=1)[:, rank, None]
            result[2] = np.nan_to_num(
                criterion.excess(observed, result[3]), posinf=1e99
            )
    return result


def _chunks(criterion: Criterion, points: Array) -> list[Array]:
    """Indices of the points in each task. They do not depend on the workers."""
    size = _MAX_FLOATS_IN_CHUNK // criterion.test.n_replications
    size = max(min(criterion.chunk_size, size), 1)
    order = np.lexsort(points.T[::-1])
    shared = points[order, : criterion.n_shared]
    starts = np.flatnonzero(np.any(shared[1:] != shared[:-1], axis=1)) + 1
    cuts = [0]
    while cuts[-1] + size < len(points):
        limit = cuts[-1] + size
        earlier = np.searchsorted(starts, limit, side="right")
        keeps_group = earlier > 0 and starts[earlier - 1] > cuts[-1]
        cuts.append(starts[earlier - 1] if keeps_group else limit)
    return np.split(order, cuts[1:])


@dataclass(frozen=True)
class PointTest:
    """Tests points with one criterion for each error law, keeping the largest p."""

    criteria: Sequence[Criterion]
    space: Space
    alpha: float

    def evaluate(self, points: Array, runner: Runner, steer: bool = False) -> Outcome:
        """``steer`` asks for the excess too, which only a search needs."""
        chunks = _chunks(self.criteria[0], points)
        compiled = numba_choice()
        tasks = [
            (criterion, points[chunk], self.alpha if steer else None, compiled)
            for criterion in self.criteria
            for chunk in chunks
        ]
        results = runner.map(_test_chunk, tasks, [len(task[1]) for task in tasks])
        by_law = np.concatenate(results, axis=1)
        by_law = by_law.reshape(5, len(self.criteria), len(points), -1)
        pvalues, statistics, excess, critical, failed = by_law[
            :, :, np.argsort(np.concatenate(chunks))
        ]
        return Outcome(
            pvalues.max(axis=0),
            statistics.min(axis=0),
            excess.min(axis=0),
            critical.max(axis=0),
            failed.any(axis=0),
        )

    def observe(self, points: Array) -> Array:
        """The first sample's statistic, if the criteria can give it without simulating."""
        criterion = self.criteria[0]
        with np.errstate(all="ignore"):
            return in_chunks(criterion.observe, points, 4 * criterion.chunk_size)[:, 0]

    def pvalues(self, points: Any, n_jobs: int | None = None) -> Array:
        """P-values of the first sample at points that a user gave."""
        with running(n_jobs) as runner:
            outcome = self.evaluate(self.space.check(points), runner)
        warn_of_failures(outcome.failed)
        return outcome.pvalues[:, 0]

    def result(self, point: Any) -> MonteCarloResult:
        """The whole test at one point, under the law that rejects it least."""
        points = self.space.check(point, "point")
        if len(points) != 1:
            raise ValueError(f"Give one point; got {len(points)}.")
        with running():
            pairs = [criterion.statistics(points) for criterion in self.criteria]
        results = [single_result(seen[0, 0], drawn[0]) for seen, drawn in pairs]
        return max(results, key=lambda result: result.pvalue)


def warn_of_failures(failed: Array) -> None:
    """Say at how many points a statistic came out NaN."""
    if failed.any():
        _warn(
            f"The statistic came out NaN at {failed.any(axis=1).sum()} of {len(failed)} points, "
            "or overflowed, on the data or on simulated paths. That counts against rejection, "
            "so p-values there are too large. Check that the auxiliary is finite. If a "
            "simulator is undefined at some points, rule them out with constraint=.",
            AccuracyWarning,
        )
