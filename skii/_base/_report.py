"""The parts of a summary that every set has."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._profile._quantities import Dynamic
from .._summary import Summary, format_intervals, format_number, table_of
from ..inference._confidence_set import ConfidenceSet
from ..inference._criterion import Criterion
from ..inference._monte_carlo import is_kept
from ..inference._space import DynamicSpace
from ..inputs._lags import Term, columns_of, lags_of
from ._estimator import SetEstimator, problem_of

LEAST_REJECTED = (
    "The estimate is the least rejected point. Standard errors are the "
    "conventional ones, for comparison only: report the set."
)
_PROFILE = "Profile intervals: approximate, and each for one quantity at a time."
_PROJECTION = "The intervals are projections of the joint confidence set."
_EMPTY = (
    "The set is empty: the model is rejected at every tested point. The "
    "estimates, and forecasts from them, are not to be trusted."
)
_MEASURES = {
    "ar_sum": "AR sum",
    "half_life": "Half-life",
    "long_run": "Long-run effect",
}


def summarise(
    model: SetEstimator,
    criterion: Criterion,
    title: str,
    facts: list[tuple[str, str]],
    notes: list[str],
    other_intervals: Sequence[Any] | np.ndarray = (),
    estimate: str = "estimate",
) -> Summary:
    """``other_intervals`` belong to the parameters that follow those of the set.

    ``estimate`` is printed above ``params_``.
    """
    region, problem = model.confidence_set_, problem_of(model)
    if problem.is_profile:
        own = model._intervals.pointwise(Dynamic(np.copy, len(region.names)))
        other_intervals = [*own, *other_intervals]
        ranges: list[Any] = []
        kind, caption = "interval", _PROFILE
    else:
        ranges = [region.intervals(name) for name in region.names]
        kind, caption = "set", _PROJECTION
    ranges += [[] if np.isnan(pair).any() else [pair] for pair in other_intervals]
    columns = {"estimate": model.params_, "std. error": model.standard_errors_}
    table = table_of(model.param_names_, columns, ranges, region.alpha, kind)
    table["table"][0][1] = estimate
    if not problem.is_profile:
        facts = [
            *facts,
            ("Test", criterion.describe()),
            ("Search", model.search_effort_),
        ]
        notes = [*set_notes(region), *notes]
    elif not is_kept(np.array(pvalue := model._intervals.pvalue), region.alpha):
        notes = [_EMPTY, *notes]
    elif note := nearly_empty(pvalue, region.alpha):
        notes = [note, *notes]
    return Summary(title, facts, notes=notes, caption=caption, **table)


def persistence_facts(model: Any) -> list[tuple[str, str]]:
    """Each measure with its interval. An empty set gives no verdicts."""
    region = model.confidence_set_
    problem: Any = problem_of(model)
    if not region.names:
        return []
    facts, functions = [], problem.space.functions()
    point = model.params_[None, : len(region.names)]
    ends = {name: model.interval(name) for name in _MEASURES}
    if np.isnan(ends["ar_sum"]).any():
        return []
    for name, label in _MEASURES.items():
        value = format_number(functions[name](point)[0])
        facts.append((label, f"{value}, in {format_intervals([ends[name]])}"))
    if not problem.space.unit_root:
        return facts
    if problem.is_profile:
        verdict = "not rejected" if ends["ar_sum"][1] == 1 else "rejected"
    else:
        pvalue = model.unit_root_pvalue_
        verdict = "in the set" if is_kept(pvalue, region.alpha) else "rejected"
        if verdict != "rejected" and ends["ar_sum"][1] < 1:
            verdict = "not rejected, but beyond the tested points"
        verdict += f" (p = {pvalue:.3f})"
    return [*facts, ("Unit root", verdict)]


def long_run_facts(model: Any) -> list[tuple[str, str]]:
    """Each regressor's long-run effect with its profile interval, unless that is a coefficient."""
    problem: Any = problem_of(model)
    if not problem.is_profile:
        return []
    names, space = problem.exog_names, problem.space
    terms = {
        name: list(lags_of(name, names))
        for name in columns_of([*map(Term.named, names)])
    }
    if not space.propagates_regressors:
        terms = {name: places for name, places in terms.items() if len(places) > 1}
    if not terms:
        return []
    effects = space.long_runs(list(terms.values()))
    (values,) = effects(model.params_[None])
    ends = model._intervals.pointwise(effects)
    return [
        (
            f"Long run of {name}",
            f"{format_number(value)}, in {format_intervals([pair])}",
        )
        for name, value, pair in zip(terms, values, ends)
        if not np.isnan(pair).any()
    ]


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
    if region.is_empty:
        return [_EMPTY]
    notes = []
    if region.touches_edge:
        notes.append(f"The set reaches {_edge_of(region)}.")
    if region.is_searched and len(region.names) > 2:
        notes.append(
            "Above two coefficients the search is a heuristic, and gives an inner approximation "
            "of the set. So intervals and bands can be too short."
        )
    if region.is_searched and (
        note := nearly_empty(region.pvalues.max(), region.alpha)
    ):
        notes.insert(0, note)
    return notes


def nearly_empty(pvalue: float, alpha: float) -> str:
    """A caution if even the best point, with that p-value, is close to rejection; else empty."""
    if not alpha < pvalue <= min(2 * alpha, 0.1):
        return ""
    return (
        f"The set is nearly empty: its largest p-value is {pvalue:.3f}. It is small "
        "because the model barely fits, which is no sign of precision."
    )
