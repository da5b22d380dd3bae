"""From a test and a ``grid`` argument to a confidence set."""

from dataclasses import dataclass

import numpy as np

from .._random import Stream, generator
from .._typing import Array
from ..exceptions import AssumptionWarning, EmptySetWarning, _warn
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import is_kept
from ..inference._point_test import PointTest, warn_of_failures
from ..inference._runner import Runner
from ._history import History
from .boundary._tracing import trace_boundary
from .evolution._cloud import Cloud
from .evolution._rounds import evolve


@dataclass(frozen=True)
class SearchResult:
    """The set, its least rejected point, and the effort in words."""

    confidence_set: ConfidenceSet
    best: Array
    effort: str


def search(
    test: PointTest,
    points: Array | None,
    runner: Runner,
    *,
    adaptive: bool = False,
    hints: Array | None = None,
    only_best: bool = False,
    has_one_piece: bool = False,
    attempt: int = 0,
) -> SearchResult:
    """Invert ``test``: on ``points``, or else on points of the search's choosing.

    ``hints`` are promising search coordinates, the best first; with ``has_one_piece`` an
    adaptive search looks nowhere else. With ``only_best`` the aim is the largest p-value
    and not the whole set. Another ``attempt`` searches the same test with other random steps.
    """
    space, criterion, n_params = test.space, test.criteria[0], len(test.space.names)
    history, layout = History(test, runner), None
    hints = np.empty((0, n_params)) if hints is None else hints
    if points is not None:
        runner.expect(len(points) * len(test.criteria))
        history.visit(points, steer=False)
        method = "the given grid"
    elif adaptive or n_params > 2:
        cloud = Cloud(history, generator(criterion.seed, Stream.SEARCH, 0, attempt))
        evolve(cloud, hints, has_one_piece, only_best)
        layout, method = cloud.layout(), f"adaptive, {history.n_rounds} rounds"
    else:
        runner.expect(len(test.criteria) * (200 if n_params == 1 else 1200))
        layout = trace_boundary(
            history, hints, only_best, polish=not criterion.observes_alone
        )
        method = f"along the boundary, {history.n_rounds} rounds"
    warn_of_failures(history.failed[:, None])
    region = ConfidenceSet(space.names, history.points, history.pvalues, test.alpha)
    region._layout = layout
    region._smallest_pvalue = 1 / (criterion.test.n_replications + 1)
    effort = (
        f"{len(history.points):,} points ({method}), {region.accepted.sum():,} kept"
    )
    return SearchResult(region, history.points[history.best].copy(), effort)


def warn_if_empty(region: ConfidenceSet, on_given_grid: bool, remedy: str) -> None:
    """An empty set is a result, but one that must not pass unnoticed."""
    if region.is_empty:
        warn_of_empty(region.pvalues.max(), region.alpha, on_given_grid, remedy)


def warn_of_empty(
    pvalue: float, alpha: float, on_given_grid: bool, remedy: str
) -> None:
    caveat = ""
    if on_given_grid:
        caveat = ", or the set lies between or beyond your grid points"
    _warn(
        f"The {100 * (1 - alpha):g}% confidence set is empty (largest p-value "
        f"{pvalue:.3g}): the data reject the model{caveat}. {remedy}",
        EmptySetWarning,
    )


def warn_if_misspecified(pvalue: float, level: float, remedy: str) -> None:
    """A likelihood or score set is seldom empty, so its specification test must speak up."""
    if not is_kept(np.array(pvalue), level):
        _warn(
            f"The specification test rejects the model (p = {pvalue:.3g}), so its sets and "
            f"intervals have no guaranteed coverage. {remedy}",
            AssumptionWarning,
        )
