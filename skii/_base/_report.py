"""The one builder of summaries."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from .._summary import Summary, format_intervals, format_number
from .._typing import Array
from ..inference._monte_carlo import is_kept
from ._intervals import Pieces
from ._method import PROFILE, PROJECTION, Method
from ._problem import Problem

Facts = Sequence[tuple[str, str]]

# For each kind of interval, the heading of its column and the caption.
_KINDS = {
    PROFILE: (
        "interval",
        "Profile intervals: approximate, and each for one quantity at a time.",
    ),
    PROJECTION: ("set", "The intervals are projections of the joint confidence set."),
}
_EMPTY = (
    "The set is empty: the model is rejected at every tested point. The "
    "estimates, and forecasts from them, are not to be trusted."
)


@dataclass(frozen=True)
class Measure:
    """A function of the parameters, under the ``name`` that ``interval`` knows it by."""

    name: str
    label: str
    value: float
    ends: tuple[float, float]
    unit: str = ""


@dataclass(frozen=True)
class Results:
    """The numbers of a fit. The first parameters have ``pieces``, and any others no interval."""

    names: Sequence[str]
    params: Array
    pieces: Sequence[Pieces]
    measures: Sequence[Measure]
    sizes: dict[str, int]

    @property
    def sets(self) -> list[Pieces | None]:
        """One entry for each parameter."""
        return [*self.pieces, *[None] * (len(self.names) - len(self.pieces))]


@dataclass(frozen=True)
class Report:
    """A model's own words. ``facts`` stand before the measures, and ``checks`` after them."""

    title: str = ""
    facts: Facts = ()
    checks: Facts = ()
    notes: Sequence[str] = ()
    #: The columns beside the estimates, by their headings, if not just the standard errors.
    errors: Mapping[str, Array] | None = None
    #: Whether the residuals speak against what the method assumes.
    is_in_doubt: bool = False
    #: What the table's intervals are, if not ranges over a region.
    caption: str = ""


def method_facts(method: Method, is_in_doubt: bool) -> Facts:
    coverage = "exact, if as assumed" if method.is_exact else "approximate"
    return [
        ("Estimator", method.estimate),
        ("Errors", method.errors),
        ("Joint test", method.test or "none"),
        ("Intervals", method.intervals),
        ("Coverage", "in doubt" if is_in_doubt else coverage),
    ]


def outer_ends(pieces: Pieces | None) -> tuple[float, float]:
    return (pieces[0][0], pieces[-1][1]) if pieces else (np.nan, np.nan)


def summarise(
    problem: Problem,
    results: Results,
    errors: Mapping[str, Array],
    own: Report,
    region: Report,
) -> Summary:
    """From the model's ``own`` report, and that of its ``region``."""
    heading, caption = "interval", own.caption
    if not caption:
        heading, caption = _KINDS[problem.method.intervals]
    centre = "estimate" if problem.has_estimate else "nearest point"
    columns = {centre: results.params, **errors}
    sets = results.sets
    table = [["", *columns, f"{100 * (1 - problem.alpha):g}% {heading}"]]
    for name, pieces, *values in zip(results.names, sets, *columns.values()):
        shown = "" if pieces is None else format_intervals(pieces)
        table.append([name, *map(format_number, values), shown])
    if own.caption and not results.pieces:
        table = [row[:-1] for row in table]

    ends = np.reshape([outer_ends(pieces) for pieces in sets], (-1, 2))
    # A nearest point has a column of its own, and leaves this one NaN.
    numbers = {"estimate": np.full(len(sets), np.nan), **columns}
    numbers.update(lower=ends[:, 0], upper=ends[:, 1])

    measures = {}
    rows = []
    for measure in results.measures:
        value = measure.value if problem.has_estimate else np.nan
        low, high = measure.ends
        measures[measure.name] = {"estimate": value, "lower": low, "upper": high}
        centre = format_number(value) if problem.has_estimate else "no estimate"
        text = f"{centre}, in {format_intervals([measure.ends])} {measure.unit}"
        rows.append((measure.label, text.strip()))

    facts = [
        ("Sample", problem.samples[0].describe()),
        ("Observations", _count(results.sizes)),
        *own.facts,
        *rows,
        *own.checks,
        *method_facts(problem.method, own.is_in_doubt),
        *region.facts,
    ]
    return Summary(
        own.title,
        facts,
        table,
        [note for note in (*region.notes, *own.notes) if note],
        {name: list(map(float, values)) for name, values in numbers.items()},
        caption,
        {**measures, **results.sizes},
    )


def _count(sizes: dict[str, int]) -> str:
    """Such as ``700 (100 units, 7 periods)``."""
    total, *others = sizes.items()
    parts = ", ".join(f"{count:,} {name.removeprefix('n_')}" for name, count in others)
    return f"{total[1]:,} ({parts})" if parts else f"{total[1]:,}"


def rejection_notes(pvalue: float, alpha: float) -> list[str]:
    """A caution if even the best point, with that p-value, is rejected or close to it."""
    if not is_kept(np.array(pvalue), alpha):
        return [_EMPTY]
    if pvalue > min(2 * alpha, 0.1):
        return []
    return [
        f"The set is nearly empty: its largest p-value is {pvalue:.3f}. It is small "
        "because the model barely fits, which is no sign of precision."
    ]
