"""What a fitted panel has to say for itself: cautions, and its summary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base._diagnostics import LEVEL, format_pvalue
from .._base._report import (
    LEAST_REJECTED,
    long_run_facts,
    nearly_empty,
    persistence_facts,
    summarise,
)
from .._base._responses import DynamicEstimator
from .._search._inversion import warn_if_misspecified, warn_of_empty
from .._summary import Summary, format_number
from .._typing import Array
from ..exceptions import AssumptionWarning, _warn
from ..inference._monte_carlo import is_kept
from ._diagnostics import Checks
from ._gmm import GMMProblem
from ._problem import PanelProblem
from ._remedies import for_instruments, for_rejection, for_serial_correlation

_VARIANCE_LEVEL = 0.01
_FALSE_ALARMS = 3 * LEVEL
_USUAL_LEVEL = 0.05
_FEWEST_UNITS = 20
# The usual rule of thumb. It decides a note, and no interval.
_WEAK_F = 10
_FAULTS: dict[str, tuple[str, Callable[[PanelProblem, Checks], str]]] = {
    "serial": ("serial correlation", for_serial_correlation),
    "shift": ("variances that move over periods", lambda *_: "Try errors='robust'."),
    "common": (
        "shocks that are common to the units",
        lambda *_: "Try time_effects=True.",
    ),
    "hansen": ("a correlation with the instruments", for_instruments),
    "system": (
        "a start that is not stationary",
        lambda *_: "Try moments='difference'.",
    ),
}
_GMM_TESTS = {
    "hansen": "Hansen's J",
    "ar1": "Arellano-Bond AR(1)",
    "ar2": "Arellano-Bond AR(2)",
    "system": "System moments",
}
_NO_ESTIMATE = (
    "so there is no estimate and no standard error. params_ is only the point that comes "
    "nearest, and predictions use it."
)
_NO_ROOT = f"The corrected score has no root, {_NO_ESTIMATE}"
_PERSISTENT = (
    "The AR(1) test does not reject, as it should if the shocks are uncorrelated. So the model is "
    "wrong, or its estimate is far off. Compare a fit with other lags, or with exog."
)
_ROBUST = (
    "Approximate for many independent units. Shocks must be serially uncorrelated; their law and "
    "variance may differ by unit and period, and the start may be any."
)


@dataclass(frozen=True)
class Findings:
    """The p-values that a fit reports beside its set."""

    checks: Checks
    specification: float | None
    equal_variance: float | None
    #: Empty without GMM.
    gmm: dict[str, float]


def _doubts(problem: PanelProblem, findings: Findings) -> list[str]:
    """What speaks against the set's coverage, each with its remedy."""
    design, checks, doubts = problem.design, findings.checks, []
    assumed = checks.assumed(problem.is_robust, design.time_effects)
    for name, pvalue in assumed.items():
        # Every fit has the same rate of false alarms, however many of the tests apply to it.
        if pvalue <= _FALSE_ALARMS / len(assumed):
            what, remedy = _FAULTS[name]
            doubts.append(
                f"The residuals show {what} ({format_pvalue(pvalue)}), so the set can cover far "
                f"less often than it claims. {remedy(problem, checks)}"
            )
    if (equal := findings.equal_variance) is not None and equal <= _VARIANCE_LEVEL:
        doubts.append(
            f"The units do not seem to share one variance (p = {equal:.3f}), so the set may "
            "cover far less often than it claims. Pass errors='robust', or unit_scale='free' "
            "if each unit's variance is constant."
        )
    if problem.is_robust and design.n_units < _FEWEST_UNITS:
        doubts.append(
            f"{design.n_units} units are too few for sign flips, which need {_FEWEST_UNITS}. "
            "A stated law, as errors='normal' with initial='free', is exact for any number of "
            "units, and so is unit_scale='free' without regressors or period effects."
        )
    return doubts


def _best_pvalue(estimator: DynamicEstimator, problem: PanelProblem) -> float:
    """The joint test's largest p-value. At a root of the score that takes no search."""
    if problem.is_profile and not problem.lacks_root:
        return 1.0
    return estimator._intervals.pvalue


def warn(
    estimator: DynamicEstimator, problem: PanelProblem, findings: Findings
) -> None:
    region = estimator.confidence_set_
    checks = findings.checks
    best = _best_pvalue(estimator, problem)
    is_on_grid = not (problem.is_profile or region.is_searched)
    if not is_kept(np.array(best), region.alpha):
        warn_of_empty(best, region.alpha, is_on_grid, for_rejection(problem, checks))
    elif not is_on_grid and (note := nearly_empty(best, region.alpha)):
        _warn(f"{note} {for_rejection(problem, checks)}", AssumptionWarning)
    pvalue = findings.specification
    if (
        problem.statistic_name == "likelihood"
        and pvalue is not None
        and pvalue <= region.alpha
    ):
        warn_if_misspecified(pvalue, region.alpha, for_rejection(problem, checks))
    for doubt in _doubts(problem, findings):
        _warn(doubt, AssumptionWarning)
    # A wrong model can hide from Hansen's test at a remote point, where the variance is large.
    gmm = findings.gmm
    if gmm and gmm["hansen"] <= _USUAL_LEVEL < gmm["ar1"]:
        hansen = format_pvalue(gmm["hansen"])
        _warn(
            f"Hansen's test doubts the model ({hansen}). {_PERSISTENT}",
            AssumptionWarning,
        )


def _gmm_notes(problem: GMMProblem, findings: Findings) -> list[str]:
    roles = {
        "exog": "strictly exogenous",
        "predetermined": "free to respond to earlier shocks",
        "endogenous": "free to respond to this period's shock too (but for earlier lags)",
    }
    notes, feedback = [], problem.panel.feedback
    for role, meaning in roles.items():
        if names := [n for n in problem.exog_names if feedback.get(n, "exog") == role]:
            notes.append(f"Taken as {meaning}: {', '.join(names)}.")
    if problem.moments == "system":
        notes.append(
            "The system moments assume a stationary start: changes must be uncorrelated with "
            "the units' effects."
        )
    if problem.fit.strength < _WEAK_F:
        notes.append(
            f"The instruments are weak (F below {_WEAK_F}). If the model is right, the intervals "
            "allow for that, and are long because of it. The estimates and standard errors "
            "do not."
        )
    if findings.gmm["ar1"] > _USUAL_LEVEL:
        notes.append(_PERSISTENT)
    if problem.lacks_root:
        return [
            *notes,
            f"The GMM objective has no minimum inside the model, {_NO_ESTIMATE}",
        ]
    return [*notes, "The estimate is continuously updated GMM. Report the intervals."]


def _estimate_notes(
    estimator: DynamicEstimator, problem: PanelProblem, findings: Findings
) -> list[str]:
    if isinstance(problem, GMMProblem):
        return _gmm_notes(problem, findings)
    notes = ["Regressors must be strictly exogenous."] if problem.exog_names else []
    if problem.statistic_name != "score":
        return [*notes, LEAST_REJECTED]
    if problem.lacks_root:
        return [*notes, _NO_ROOT + " That is common near a unit root."]
    answer = "intervals" if problem.is_profile else "set"
    return [
        *notes,
        "The estimate is the root of the corrected score. Standard errors are clustered by unit, "
        f"and fail near a unit root: report the {answer}.",
    ]


def _test_facts(problem: PanelProblem, findings: Findings) -> list[tuple[str, str]]:
    checks, gmm = findings.checks, findings.gmm
    tests = {
        "Specification test": findings.specification,
        "Serial correlation": None if gmm else checks.serial,
        **{_GMM_TESTS[name]: pvalue for name, pvalue in gmm.items()},
        "Steady variances": checks.shift,
        "Common shocks": None if problem.design.time_effects else checks.common,
        "Equal variances": findings.equal_variance,
    }
    facts = [
        (name, format_pvalue(p))
        for name, p in tests.items()
        if p is not None and not np.isnan(p)
    ]
    if isinstance(problem, GMMProblem):
        fit = problem.fit
        facts.append(("Instruments", f"{fit.n_moments}, with F = {fit.strength:.1f}"))
    return facts


def summary(
    estimator: DynamicEstimator,
    problem: PanelProblem,
    findings: Findings,
    scale: float,
    exog_intervals: Array,
) -> Summary:
    design, panel = problem.design, problem.panel
    start = (
        design.initial
        if isinstance(design.initial, str)
        else f"sigma_gamma = {design.initial:g}"
    )
    laws = " or ".join(s.law.name for s in problem.simulations)
    facts = [
        ("Sample", panel.describe()),
        (
            "Observations",
            f"{panel.n_paired:,} ({design.n_units:,} units, {design.n_periods} periods)",
        ),
        ("Effects", "unit and period" if design.time_effects else "unit"),
        ("Start", start),
        ("Unit scales", "free" if design.free_scale else "common"),
        ("Scale", format_number(scale)),
        *persistence_facts(estimator),
        *long_run_facts(estimator),
        *_test_facts(problem, findings),
        ("Errors", "robust (sign flips)" if problem.is_robust else laws),
        ("Statistic", problem.statistic_name),
    ]
    notes = _doubts(problem, findings)
    if problem.is_robust:
        notes.insert(0, _ROBUST)
    elif design.free_scale and (design.time_effects or panel.exog_names):
        notes.append(
            "Approximate: period effects or regressors are pooled over units whose "
            f"scales differ. Errors are taken as independent {laws}."
        )
    elif not notes:
        notes.append(
            f"Exact if the errors are independent {laws}, with start and scales as above."
        )
    kind = "model" if problem.is_profile else "confidence set"
    return summarise(
        estimator,
        problem.tests[0].criteria[0],
        f"Panel AR({design.order}) {kind}",
        facts,
        [*notes, *_estimate_notes(estimator, problem, findings)],
        exog_intervals,
        "nearest point" if problem.lacks_root else "estimate",
    )
