"""What the summaries and the warnings of the two estimators of systems say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._diagnostics import LEVEL, format_pvalue
from .._base._report import Facts
from .._summary import format_number
from ._estimator import SystemEstimator
from ._functions import IRF
from ._panel_projections import PanelProjections

# The test of further lags is conservative, so right models are doubted less often than this.
_LEVEL = 0.02
# The usual rule of thumb for a first stage.
_WEAK = 10
# If fewer periods or units decide a coefficient, its robust error is a small part of the true one.
_FEW = 5
_ENOUGH_CLUSTERS = 20


def lag_doubt(fit: SystemEstimator, consequence: str) -> str:
    """In words, if further lags matter; else empty."""
    if not fit.specification_pvalue_ <= _LEVEL:
        return ""
    worst = fit.columns_[np.argmin(fit._problem.lag_pvalues)]
    return (
        f"Lags beyond the {fit.order_} in the model help to predict {worst!r} "
        f"({format_pvalue(fit.specification_pvalue_)}). {consequence}"
    )


def event_doubt(fit: SystemEstimator, noun: str) -> str:
    """In words, if a few periods or units have nearly all of some shock; else empty."""
    problem = fit._problem
    counts = 1 / np.sum(problem.shares_of_shocks() ** 2, axis=1)
    if counts.min() >= _FEW:
        return ""
    name = problem.shocks[np.argmin(counts)]
    if problem.is_instrumented:
        name = problem.samples[0].instrument_name
    return (
        f"The shocks of {name!r} come from a few {noun}: as good as {counts.min():.1f} of equal "
        "weight. Whatever else happened there passes for their effect, and the errors cannot show "
        "that. So the intervals of that shock can be far too short."
    )


def panel_doubts(fit: SystemEstimator, problem: PanelProjections) -> list[str]:
    """Some may be empty."""
    noun = "units" if problem.samples[0].clusters is None else "clusters"
    consequence = (
        "The correction assumes that none are missing, and can then be far off."
    )
    doubts = [lag_doubt(fit, f"{consequence} Raise order."), event_doubt(fit, noun)]
    counts = np.min(
        [*map(problem.clusters_by_horizon, problem.all_curves(IRF))], axis=0
    )
    if counts.min() < _ENOUGH_CLUSTERS:
        first = np.argmax(counts < _ENOUGH_CLUSTERS)
        doubts.append(
            f"From horizon {first} on, only {counts[first]} {noun} or fewer enter the "
            f"regressions. The intervals need about {_ENOUGH_CLUSTERS}, and can be too short."
            + (f" Use horizon={first - 1}." if first else "")
        )
    pvalues = problem.common_pvalues()
    if not problem.design.time_effects and len(pvalues) * pvalues.min() <= LEVEL:
        doubts.append(
            f"The {noun} share the shocks of {problem.shocks[np.argmin(pvalues)]!r}, so they are "
            "not independent, and the intervals can be far too short. Pass time_effects=True. If "
            "a series is the same for all units, a panel cannot help: average the units, and "
            "project those series."
        )
    return doubts


def _listed(names: Sequence[Any]) -> str:
    return ", ".join(map(str, names))


def model_facts(fit: SystemEstimator, terms: Sequence[str]) -> Facts:
    """``terms`` are the deterministic ones and the controls."""
    problem = fit._problem
    lags = str(fit.order_)
    if fit.order_scores_:
        criterion = str(fit._origin.estimator.order).upper()
        lags += f", chosen by {criterion} from 1 to {max(fit.order_scores_)}"
    identification = "recursive, in the order of the series"
    if problem.is_instrumented:
        name = problem.samples[0].instrument_name
        identification = f"the shock of {problem.series[0]}, by the instrument {name}"
    sizes = map("{} {}".format, problem.shocks, map(format_number, fit.shock_sd_))
    return [
        ("Series", _listed(problem.series)),
        ("Lags", lags),
        ("Other terms", _listed(terms) or "none"),
        ("Identification", identification),
        ("Usual shocks (sd)", _listed(list(sizes))),
    ]


def check_facts(fit: SystemEstimator) -> Facts:
    pvalue = fit.specification_pvalue_
    facts = [
        (
            "Further lags",
            "too few rows to test" if np.isnan(pvalue) else format_pvalue(pvalue),
        )
    ]
    if stage := fit.first_stage_:
        facts.append(
            ("First stage", f"F = {stage.plain:.2f}, robust F = {stage.robust:.2f}")
        )
    return facts


def identification_notes(fit: SystemEstimator) -> list[str]:
    stage = fit.first_stage_
    if stage is None:
        return [
            "A shock moves its own series by 1 on impact, those after it at once, and those "
            "before it only later. The data cannot test that order."
        ]
    strength = (
        f"The instrument is weak (robust F = {stage.robust:.1f}). The intervals allow for that, "
        "so they are long, or unbounded where it may have no effect on impact. A multiplier "
        "rests on its later effects too, and can be bounded all the same."
        if stage.robust < _WEAK
        else "The intervals allow for a weak instrument. At a level where it may have no effect "
        "at all, they are unbounded; bands reach that level first."
    )
    return [
        f"The shock moves {fit.columns_[0]} by 1 on impact. The instrument must be unrelated to "
        "every other shock, which the data cannot test.",
        strength,
    ]
