"""What a summary says of a joint set."""

from ...inference._confidence_set import ConfidenceSet
from ...inference._space import DynamicSpace
from .._report import rejection_notes

LEAST_REJECTED_NOTE = (
    "The estimate is the least rejected point. Standard errors are the "
    "conventional ones, for comparison only: report the set."
)


def _edge_of(region: ConfidenceSet) -> str:
    """In words, the edge that a set touches."""
    space = region._origin.problem.space if region._origin else None
    if not isinstance(space, DynamicSpace):
        return "the end of the values that were tested"
    first = space.to_coordinates(region.points[region.accepted])[:, 0]
    has_sum = getattr(space, "unit_root", False)
    if has_sum and first.max() > 1 - 1e-9:
        return "a unit root"
    if not region.is_searched:
        return "the edge of your grid"
    return (
        "a unit root of another kind than an AR sum of 1" if has_sum else "a unit root"
    )


def set_notes(region: ConfidenceSet) -> list[str]:
    notes = []
    # On a grid of the user's, a small p-value may only mean that the best point was left out.
    if region.is_searched or region.is_empty:
        notes += rejection_notes(region.pvalues.max(), region.alpha)
    if region.is_empty:
        return notes
    if region.touches_edge:
        notes.append(f"The set reaches {_edge_of(region)}.")
    if region.is_searched and len(region.names) > 2:
        notes.append(
            "Above two coefficients the search is a heuristic, and gives an inner approximation "
            "of the set. So intervals and bands can be too short."
        )
    return notes
