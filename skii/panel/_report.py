"""What a fitted panel has to say for itself: cautions, and its summary."""

import numpy as np

from .._base._diagnostics import format_pvalue
from .._base._estimator import problem_of
from .._base._method import LEAST_REJECTED, PROJECTION
from .._base._persistence import LagEstimator
from .._base._report import Report
from .._base.joint._report import LEAST_REJECTED_NOTE
from .._search._inversion import warn_if_misspecified, warn_of_empty
from .._summary import format_number
from ..exceptions import AssumptionWarning, _warn
from ._faults import REJECTIONS, Fault, Findings, is_on_grid
from ._gmm import GMMProblem
from ._problem import PanelProblem

_USUAL_LEVEL = 0.05
# The usual rule of thumb. It decides a note, and no interval.
_WEAK_F = 10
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
    "off."
)
_ROBUST = (
    "Approximate for many independent {}. Shocks must be serially uncorrelated; their law and "
    "variance may differ by unit and period, and the start may be any."
)
_UNBOUNDED = (
    "An interval is unbounded: these instruments cannot tell its coefficient. If a regressor can "
    "be ordered before or after the outcome within a period, LocalProjections needs no instrument."
)


def warn(estimator: LagEstimator, faults: list[Fault], advice: str) -> None:
    alpha = problem_of(estimator).alpha
    for fault in faults:
        if fault.name == "empty":
            warn_of_empty(fault.pvalue, alpha, is_on_grid(estimator), advice)
        elif fault.name == "misspecified":
            warn_if_misspecified(fault.pvalue, alpha, advice)
        else:
            _warn(f"{fault.words} {advice}", AssumptionWarning)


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
    if outside := problem.panel.instrument_names:
        notes.append(
            "Taken as strictly exogenous, and as moving the outcome only through the endogenous "
            f"regressors: the instruments {', '.join(outside)}."
        )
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
        f"Standard errors are clustered, and fail near a unit root: report the {answer}.",
    ]


def _few_units_note(problem: PanelProblem) -> str:
    few = np.flatnonzero(problem.rests_on_few) - problem.design.order
    if not len(few):
        return ""
    names = ", ".join(problem.exog_names[k] for k in few[:5]) + ", ..." * (len(few) > 5)
    return (
        f"A few {problem.design.clusters.noun} decide the coefficient of {names}, too few to "
        "estimate its variance well. Where one does so alone, the standard error takes its shocks "
        "to be of the usual size."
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


def report(
    estimator: LagEstimator[PanelProblem],
    findings: Findings,
    faults: list[Fault],
    advice: str,
) -> Report:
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
    notes = [fault.words for fault in faults if fault.name not in REJECTIONS]
    is_in_doubt = bool(notes)
    if faults:
        notes.append(advice)
    if method.is_robust:
        notes.insert(0, _ROBUST.format(design.clusters.noun))
    elif not method.is_exact:
        notes.append(
            "Approximate: period effects or regressors are pooled over units whose "
            f"scales differ. Errors are taken as independent {method.errors}."
        )
    elif not is_in_doubt:
        notes.append(
            f"Exact if the errors are independent {method.errors}, with start and scales as "
            "above."
        )
    if problem.panel.feedback and np.isinf(estimator.exog_intervals_).any():
        notes.append(_UNBOUNDED)
    kind = "confidence set" if method.intervals == PROJECTION else "model"
    return Report(
        f"Panel AR({design.order}) {kind}",
        facts,
        [*estimator._unit_root_facts(), *_test_facts(problem, findings)],
        [*notes, _few_units_note(problem), *_estimate_notes(problem, findings)],
        is_in_doubt=is_in_doubt,
    )
