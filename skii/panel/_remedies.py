"""What to advise when a panel fails its checks. An option is advised only if its fit passes all.

Each fault suggests some changes. The trial with the fewest faults is changed further, until one
has none. So the advice can combine options, and it is never one that would warn in its turn.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..inputs._lags import Term, lags_of
from ..inputs._panel import Panel
from ._faults import FEWEST_UNITS, REJECTIONS, Fault
from ._method import MAX_ORDER
from ._problem import PanelProblem
from ._statistics._instruments import shifted

_MOST_TRIALS = 12
# Common shocks can look like any other fault. Period effects are tried at this p-value.
_HINT = 0.05
_IN_CHANGES = "the changes of the variables in place of their levels"
_ROBUST = {"errors": "robust", "auxiliary": "auto", "initial": "stationary"}

#: Fits a panel with some options, and gives its problem and its faults.
Refit = Callable[[Panel, dict[str, Any]], tuple[PanelProblem, list[Fault]]]


@dataclass(frozen=True)
class Trial:
    """All the estimator's options, the panel, and in words what was done to the panel."""

    options: dict[str, Any]
    panel: Panel
    edits: tuple[str, ...] = ()

    def given(self, **options: Any) -> "Trial":
        return replace(self, options=self.options | options)

    def edited(self, words: str, **fields: Any) -> "Trial":
        return Trial(self.options, replace(self.panel, **fields), (*self.edits, words))

    def robust(self) -> "Trial":
        return self if _is(self.options["errors"], "robust") else self.given(**_ROBUST)

    def beside(self, first: "Trial") -> list[str]:
        """How it differs from the fit."""
        changed = [
            f"{name}={value!r}"
            for name, value in self.options.items()
            if not _is(value, first.options[name])
        ]
        return [*changed, *sorted(self.edits)]


def _is(value: Any, other: Any) -> bool:
    return value is other or (isinstance(value, str | int) and str(value) == str(other))


def _with_role(trial: Trial, names: Sequence[str], role: str) -> Trial:
    if not names:
        return trial
    feedback = trial.panel.feedback | dict.fromkeys(names, role)
    words = f"{', '.join(map(repr, names))} moved to {role}"
    return trial.robust().edited(words, feedback=feedback)


def _with_lag(trial: Trial, column: str) -> Trial:
    panel = trial.panel
    place, lag = max(
        lags_of(column, panel.exog_names).items(), key=lambda item: item[1]
    )
    name = Term(column, lag + 1).name
    exog = np.concatenate([panel.exog, shifted(panel.exog[[place]], 1)])
    names = [*panel.exog_names, name]
    return trial.edited(
        f"{name!r} added to exog", exog=exog, exog_names=names, exog_ahead=None
    )


def _in_changes(trial: Trial) -> Trial:
    """That suits units with trends of their own."""
    if _IN_CHANGES in trial.edits:
        return trial
    levels = {
        name: getattr(trial.panel, name) for name in ("values", "exog", "instruments")
    }
    changes = {name: x - shifted(x, 1) for name, x in levels.items() if x is not None}
    return trial.edited(_IN_CHANGES, **changes)


def _suggestions(trial: Trial, problem: PanelProblem, fault: str) -> Iterator[Trial]:
    """The likeliest first. One that changes nothing is skipped later."""
    feedback = trial.panel.feedback
    if fault == "scales":
        yield trial.given(unit_scale="free")
    if fault in ("shift", "scales", *REJECTIONS):
        yield trial.robust()
    if fault == "few":
        yield trial.given(errors="normal", initial="free")
    if fault == "leads":
        names = problem.exog_names
        own = lags_of(problem.exogeneity.leads.column, names)
        yield _with_role(trial, [names[k] for k in own], "predetermined")
    if fault == "lags":
        yield _with_lag(trial, problem.exogeneity.lags.column)
    if fault in ("system", "hansen") and _is(trial.options["moments"], "system"):
        yield trial.given(moments="difference")
    if fault == "common" or problem.checks(problem.best_fit).common <= _HINT:
        yield trial.given(time_effects=True)
    if fault in REJECTIONS and not problem.design.free_start:
        yield trial.given(initial="free")
    if fault == "hansen":
        strict = [name for name in problem.exog_names if name not in feedback]
        yield _with_role(trial, strict, "predetermined")
        lagging = [name for name, role in feedback.items() if role == "predetermined"]
        yield _with_role(trial, lagging, "endogenous")
    if fault in ("serial", "hansen", "remote", *REJECTIONS):
        orders = range(problem.design.order + 1, MAX_ORDER + 1)
        # Under a stated law, the set of several lags takes a long search.
        if problem.method.is_robust or problem.design.n_units >= FEWEST_UNITS:
            trial = trial.robust()
        else:
            orders = orders[:1]
        for order in orders:
            yield trial.given(order=order)
        yield _in_changes(trial)


def advise(
    first: Trial, problem: PanelProblem, faults: list[Fault], refit: Refit
) -> str:
    """For a fit that has ``faults``."""
    tried: list[list[str]] = [[]]
    waiting: list[tuple[int, Trial]] = []

    def follow(trial: Trial, problem: PanelProblem, faults: list[Fault]) -> None:
        for fault in faults:
            waiting.extend(
                (len(faults), new) for new in _suggestions(trial, problem, fault.name)
            )
        waiting.sort(key=lambda item: item[0])

    follow(first, problem, faults)
    while waiting and len(tried) <= _MOST_TRIALS:
        _, trial = waiting.pop(0)
        if (words := trial.beside(first)) in tried:
            continue
        tried.append(words)
        try:
            problem, faults = refit(trial.panel, trial.options)
        except ValueError:
            # The options clash, or the panel is too small for them.
            continue
        if not faults:
            listed = " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))
            return f"With {listed}, the fit passes all its checks."
        follow(trial, problem, faults)
    single = [words[0] for words in tried if len(words) == 1]
    among = f", such as {', or '.join(single)}," if single else ""
    return (
        f"No change that was tried{among} passes all the checks. Look for an omitted regressor, "
        "or for groups of units or periods that differ."
    )
