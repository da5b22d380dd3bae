"""What a fitted panel has to say for itself: cautions, and its summary."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._base._diagnostics import LEVEL, format_pvalue
from .._base._estimator import problem_of
from .._base._method import LEAST_REJECTED, PROJECTION
from .._base._persistence import LagEstimator
from .._base._report import Report, rejection_notes
from .._base.joint._report import LEAST_REJECTED_NOTE
from .._search._inversion import warn_if_misspecified, warn_of_empty
from .._summary import format_number
from ..exceptions import AssumptionWarning, _warn
from ..inference._monte_carlo import is_kept
from ._diagnostics import Checks
from ._gmm import GMMProblem
from ._method import Statistic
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
    "A bad sign: the differenced residuals show no first-order correlation, which those of a "
    "right model always have (Arellano-Bond AR(1)). So the model is wrong, or its estimate is far "
    "off. Compare a fit with other lags, or with exog."
)
_FEEDBACK = "Name it in predetermined, with errors='robust', in place of exog."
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


def _below_fixed_effects(estimator: LagEstimator, problem: GMMProblem) -> list[str]:
    """A wrong model can hide from Hansen's test at a remote point, where the variance is large."""
    within = problem.fixed_effects_sum
    # The interval holds the estimate, so most fits need no search here.
    if problem.best_fit.sum() >= within:
        return []
    low, high = estimator.interval("ar_sum")
    if not high < within:
        return []
    return [
        f"The AR sum's interval, [{low:.2f}, {high:.2f}], lies below the fixed-effects estimate of "
        f"{within:.2f}, which is itself biased downward. That is the usual sign of a wrong model, "
        "whose best fit is at a remote point: do not report these intervals. Look for omitted "
        "lags or regressors, or for units with trends of their own."
    ]


def _doubts(estimator: LagEstimator, findings: Findings) -> list[str]:
    """What speaks against the set's coverage, each with its remedy."""
    problem = problem_of(estimator)
    design = problem.design
    checks = findings.checks
    doubts = []
    assumed = checks.assumed(problem.method.is_robust, design.time_effects)
    for name, pvalue in assumed.items():
        # Every fit has the same rate of false alarms, however many of the tests apply to it.
        if pvalue <= _FALSE_ALARMS / len(assumed):
            what, remedy = _FAULTS[name]
            doubts.append(
                f"The residuals show {what} ({format_pvalue(pvalue)}), so the set can cover far "
                f"less often than it claims. {remedy(problem, checks)}"
            )
    if isinstance(problem, GMMProblem):
        doubts += _below_fixed_effects(estimator, problem)
    doubts += problem.exogeneity.doubts(_FEEDBACK)
    if (equal := findings.equal_variance) is not None and equal <= _VARIANCE_LEVEL:
        doubts.append(
            f"The units do not seem to share one variance (p = {equal:.3f}), so the set may "
            "cover far less often than it claims. Pass errors='robust', or unit_scale='free' "
            "if each unit's variance is constant."
        )
    if problem.method.is_robust and design.n_units < _FEWEST_UNITS:
        doubts.append(
            f"{design.n_units} units are too few for sign flips, which need {_FEWEST_UNITS}. "
            "A stated law, as errors='normal' with initial='free', is exact for any number of "
            "units, and so is unit_scale='free' without regressors or period effects."
        )
    return doubts


def warn(estimator: LagEstimator, problem: PanelProblem, findings: Findings) -> None:
    checks = findings.checks
    alpha = problem.alpha
    is_projected = problem.method.intervals == PROJECTION
    is_on_grid = is_projected and not estimator.confidence_set_.is_searched
    # The joint test cannot reject a root of its own score, so that takes no search.
    best = 1.0
    if is_projected or not problem.has_estimate:
        best = estimator._intervals.region.pvalue
    if not is_kept(np.array(best), alpha):
        warn_of_empty(best, alpha, is_on_grid, for_rejection(problem, checks))
    elif not is_on_grid:
        for note in rejection_notes(best, alpha):
            _warn(f"{note} {for_rejection(problem, checks)}", AssumptionWarning)
    pvalue = findings.specification
    is_likelihood = problem.plan.statistic is Statistic.LIKELIHOOD
    if is_likelihood and pvalue is not None and pvalue <= alpha:
        warn_if_misspecified(pvalue, alpha, for_rejection(problem, checks))
    for doubt in _doubts(estimator, findings):
        _warn(doubt, AssumptionWarning)


def _gmm_notes(problem: GMMProblem, findings: Findings) -> list[str]:
    roles = {
        "exog": "strictly exogenous",
        "predetermined": "free to respond to earlier shocks",
        "endogenous": "free to respond to this period's shock too (but for earlier lags)",
    }
    notes = []
    feedback = problem.panel.feedback
    for role, meaning in roles.items():
        if names := [n for n in problem.exog_names if feedback.get(n, "exog") == role]:
            notes.append(f"Taken as {meaning}: {', '.join(names)}.")
    if problem.is_system:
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
    if not problem.has_estimate:
        return [
            *notes,
            f"The GMM objective has no minimum inside the model, {_NO_ESTIMATE}",
        ]
    return [*notes, "The estimate is continuously updated GMM. Report the intervals."]


def _estimate_notes(problem: PanelProblem, findings: Findings) -> list[str]:
    if isinstance(problem, GMMProblem):
        return _gmm_notes(problem, findings)
    notes = ["Regressors must be strictly exogenous."] if problem.exog_names else []
    if problem.method.estimate == LEAST_REJECTED:
        return [*notes, LEAST_REJECTED_NOTE]
    if not problem.has_estimate:
        return [*notes, _NO_ROOT + " That is common near a unit root."]
    answer = "set" if problem.method.intervals == PROJECTION else "intervals"
    return [
        *notes,
        "The estimate is the root of the corrected score. It removes the downward bias that the "
        "textbook fixed-effects estimate has in short panels, so it shows more persistence. "
        f"Standard errors are clustered by unit, and fail near a unit root: report the {answer}.",
    ]


def _few_units_note(problem: PanelProblem) -> str:
    few = np.flatnonzero(problem.rests_on_few) - problem.design.order
    if not len(few):
        return ""
    names = ", ".join(problem.exog_names[k] for k in few[:5]) + ", ..." * (len(few) > 5)
    return (
        f"A few units decide the coefficient of {names}, too few to estimate its variance well. "
        "Where one unit does so alone, the standard error takes its shocks to be of the usual size."
    )


def _test_facts(problem: PanelProblem, findings: Findings) -> list[tuple[str, str]]:
    checks = findings.checks
    gmm = findings.gmm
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
    facts += problem.exogeneity.facts()
    if isinstance(problem, GMMProblem):
        fit = problem.fit
        facts.append(("Instruments", f"{fit.n_moments}, with F = {fit.strength:.1f}"))
        facts.append(
            ("AR sum, fixed effects", format_number(problem.fixed_effects_sum))
        )
        facts.append(("AR sum, pooled", format_number(problem.pooled_sum)))
    return facts


def report(estimator: LagEstimator[PanelProblem], findings: Findings) -> Report:
    problem = problem_of(estimator)
    design = problem.design
    method = problem.method
    start = design.initial
    facts = [
        ("Effects", "unit and period" if design.time_effects else "unit"),
        ("Start", start if isinstance(start, str) else f"sigma_gamma = {start:g}"),
        ("Unit scales", "free" if design.free_scale else "common"),
        ("Scale", format_number(estimator.scale_)),
    ]
    notes = _doubts(estimator, findings)
    is_in_doubt = bool(notes)
    if method.is_robust:
        notes.insert(0, _ROBUST)
    elif not method.is_exact:
        notes.append(
            "Approximate: period effects or regressors are pooled over units whose "
            f"scales differ. Errors are taken as independent {method.errors}."
        )
    elif not notes:
        notes.append(
            f"Exact if the errors are independent {method.errors}, with start and scales as "
            "above."
        )
    kind = "confidence set" if method.intervals == PROJECTION else "model"
    return Report(
        f"Panel AR({design.order}) {kind}",
        facts,
        [*estimator._unit_root_facts(), *_test_facts(problem, findings)],
        [*notes, _few_units_note(problem), *_estimate_notes(problem, findings)],
        is_in_doubt=is_in_doubt,
    )
