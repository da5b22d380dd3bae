"""What the summaries and the warnings of the two estimators of systems say."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._diagnostics import format_pvalue
from .._base._report import Facts
from .._summary import format_number
from ._estimator import SystemEstimator

# The test of further lags is conservative, so right models are doubted less often than this.
_LEVEL = 0.02
# The usual rule of thumb for a first stage.
_WEAK = 10


def lacks_lags(fit: SystemEstimator) -> bool:
    return fit.specification_pvalue_ <= _LEVEL


def lag_doubt(fit: SystemEstimator, consequence: str) -> str:
    """In words, if further lags matter; else empty."""
    if not lacks_lags(fit):
        return ""
    worst = fit.columns_[np.argmin(fit._problem.lag_pvalues)]
    return (
        f"Lags beyond the {fit.order_} in the model help to predict {worst!r} "
        f"({format_pvalue(fit.specification_pvalue_)}). {consequence}"
    )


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
