"""The parts of a summary that every set has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._summary import Summary, format_intervals, format_number, table_of
from ._base import SetEstimator
from ._confidence_set import ConfidenceSet
from ._criterion import Criterion
from ._space import Space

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
    columns = {"estimate": model.params_, "std. error": model.standard_errors_}
    table = table_of(model.param_names_, columns, ranges, region.alpha)
    facts = [*facts, ("Test", criterion.describe()), ("Search", model.search_effort_)]
    return Summary(title, facts, notes=[*set_notes(region), *notes], **table)


def persistence_facts(
    region: ConfidenceSet, space: Space, point: np.ndarray, unit_root: float | None
) -> list[tuple[str, str]]:
    """Each measure with its range over the set. An empty set gives no verdicts."""
    if region.is_empty:
        return []
    facts, functions = [], space.functions()
    for label, name in (
        ("AR sum", "ar_sum"),
        ("Half-life", "half_life"),
        ("Long-run effect", "long_run"),
    ):
        ends = format_intervals([region._range(functions[name])])
        facts.append(
            (label, f"{format_number(functions[name](point[None])[0])}, in {ends}")
        )
    if unit_root is not None:
        verdict = "in the set" if unit_root > region.alpha + 1e-12 else "rejected"
        facts.append(("Unit root", f"{verdict} (p = {unit_root:.3f})"))
    return facts


def set_notes(region: ConfidenceSet) -> list[str]:
    if region.is_empty:
        return [
            "The set is empty: the model is rejected at every tested point. The "
            "estimates, and forecasts from them, are not to be trusted."
        ]
    notes = ["The set reaches the edge of the searched region."] * region.touches_edge
    if region.is_searched and len(region.names) > 2:
        notes.append(
            "Above two coefficients the search is a heuristic. It can miss parts of the set, "
            "so intervals and bands can be too short."
        )
    return [*filter(None, [nearly_empty(region)]), *notes]


def nearly_empty(region: ConfidenceSet) -> str:
    """A caution if even the best point of a searched set is close to rejection; else empty."""
    if (
        region.is_empty
        or not region.is_searched
        or region.pvalues.max() > min(2 * region.alpha, 0.1)
    ):
        return ""
    return (
        f"The set is nearly empty: its largest p-value is {region.pvalues.max():.3f}. It is small "
        "because the model barely fits, which is no sign of precision."
    )
