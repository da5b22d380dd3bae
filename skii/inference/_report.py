"""The parts of a summary that every set has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._summary import Summary, format_intervals, format_number
from ._base import SetEstimator
from ._confidence_set import ConfidenceSet
from ._criterion import Criterion

LEAST_REJECTED = (
    "The estimate is the least rejected point. Standard errors are the "
    "conventional ones, for comparison only: report the set."
)


def summarise(
    model: SetEstimator,
    criterion: Criterion,
    title: str,
    facts: list[tuple[str, str]],
    notes: list[str],
    other_intervals: Sequence[Any] | np.ndarray = (),
) -> Summary:
    """``other_intervals`` belong to the parameters that follow those of the set."""
    region = model.confidence_set_
    ranges = [region.intervals(name) for name in region.names]
    ranges += [[] if np.isnan(pair).any() else [pair] for pair in other_intervals]
    sets = [*map(format_intervals, ranges), *[""] * len(model.params_)]
    table = [["", "estimate", "std. error", f"{100 * (1 - region.alpha):g}% set"]]
    for name, value, error, intervals in zip(
        model.param_names_, model.params_, model.standard_errors_, sets
    ):
        table.append([name, *map(format_number, (value, error)), intervals])
    facts = [*facts, ("Test", criterion.describe()), ("Search", model.search_effort_)]
    return Summary(title, facts, table, [*set_notes(region), *notes])


def set_notes(region: ConfidenceSet) -> list[str]:
    if region.is_empty:
        return [
            "The set is empty: the model is rejected at every tested point. The "
            "estimates, and forecasts from them, are not to be trusted."
        ]
    return ["The set reaches the edge of the searched region."] * region.touches_edge
