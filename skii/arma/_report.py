"""What a fitted ARMA has to say for itself: diagnostics, cautions, and its summary."""

import numpy as np

from .._summary import Summary
from .._typing import Array
from ..exceptions import AccuracyWarning, AssumptionWarning, _warn
from ..inference._base import DynamicEstimator
from ..inference._confidence_set import ConfidenceSet
from ..inference._diagnostics import (
    ResidualDiagnostics,
    contradictions,
    diagnose,
    diagnostic_facts,
    shape_pvalue,
    usual_lags,
)
from ..inference._report import LEAST_REJECTED, summarise
from ..inference._search import warn_if_empty, warn_if_misspecified
from ._cleaning import TREND_NAMES
from ._estimate import deviance
from ._model import FittedARMA
from ._problem import ARMAProblem

# The portmanteau test has its full size, so it warns at a stricter level than alpha.
_PORTMANTEAU_LEVEL = 0.01
# A sliver has a deviance this far above the least, and widens a band this many times.
_SLIVER_DEVIANCE, _SLIVER_FACTOR = 40.0, 4.0
_ROBUST = (
    "Approximate. The set rests on shocks whose signs are fair coins, given their sizes. The "
    "sizes may follow any pattern: clusters, breaks, outliers or infinite variance. Skewed "
    "shocks and the estimated mean move the level a little."
)


def diagnostics(
    problem: ARMAProblem, model: FittedARMA, n_lags: int | None = None
) -> ResidualDiagnostics:
    residuals, laws = model.residuals / model.scale, [p.law for p in problem.processes]
    pvalues = [shape_pvalue(residuals, law, problem.seed) for law in laws]
    law = laws[int(np.argmax(pvalues))]
    n_lags = usual_lags(residuals) if n_lags is None else n_lags
    stretch = law.scale_of(residuals)
    return diagnose(residuals, n_lags, law, max(pvalues), stretch, problem.is_robust)


def _doubts(problem: ARMAProblem, model: FittedARMA) -> str:
    """A warning if the residuals contradict the stated law; else empty."""
    found = "" if problem.is_robust else contradictions(diagnostics(problem, model))
    if found and problem.kind == "distance":
        # A distance's estimate can be poor, and the shocks are not to blame for that.
        best = problem.model_at(problem.space.to_points(problem.maxima)[0])
        found = contradictions(diagnostics(problem, best)) and found
    return found and (
        f"The residuals show {found}. The set assumes i.i.d. errors of the stated law, so it "
        "can cover far less often than it claims. Pass errors='robust'."
    )


def _slivers(problem: ARMAProblem, region: ConfidenceSet, bands: Array) -> str:
    """A warning if points that fit very badly set the width of the bands; else empty."""
    space, data = problem.space, problem.data
    if problem.kind != "distance" or len(space.names) < 2 or not region.touches_edge:
        return ""
    inside = region.points[region.accepted]
    inside = inside[:: len(inside) // 400 + 1]
    deviances = deviance(inside, space, data)
    sound = inside[deviances < deviances.min() + _SLIVER_DEVIANCE]
    widths, usual = np.diff(bands)[:, 0], np.ptp(space.responses(sound), axis=0).max()
    if len(sound) < 10 or widths.max() <= _SLIVER_FACTOR * usual:
        return ""
    low, high = bands[widths.argmax()]
    return (
        f"The band at horizon {widths.argmax()} is [{low:.3g}, {high:.3g}] because of slivers "
        "of the set near the unit circle. Those points fit very badly, but a distance has "
        "little power there. Use auxiliary='likelihood' or 'score', which reject them."
    )


def warn(
    estimator: DynamicEstimator,
    problem: ARMAProblem,
    model: FittedARMA,
    specification: float,
) -> None:
    region, doubts = estimator.confidence_set_, _doubts(problem, model)
    remedy = "Try " + "errors='robust', or " * bool(doubts) + "another order or trend."
    if doubts:
        _warn(doubts, AssumptionWarning)
    warn_if_empty(region, not region.is_searched, remedy)
    if problem.kind != "distance":
        level = _PORTMANTEAU_LEVEL if problem.has_portmanteau else region.alpha
        warn_if_misspecified(specification, level, remedy)
    if slivers := _slivers(problem, region, estimator.irf_bands_):
        _warn(slivers, AccuracyWarning)


def summary(
    estimator: DynamicEstimator,
    problem: ARMAProblem,
    model: FittedARMA,
    specification: float,
) -> Summary:
    region, series = estimator.confidence_set_, problem.series
    laws = " or ".join(process.law.name for process in problem.processes)
    start = "stationary" if model.process.stationary else "zero"
    facts = [
        ("Observations", f"{series.observed.sum():,}"),
        (
            "Removed",
            ", ".join(TREND_NAMES[model.trend] + series.exog_names) or "nothing",
        ),
        ("Errors", "robust (sign flips)" if problem.is_robust else laws),
        ("Statistic", problem.statistic_name),
        ("Specification test", f"p = {specification:.3f}"),
        *diagnostic_facts(diagnostics(problem, model)),
    ]
    if problem.space.unit_root and model.process.order[0] and not region.is_empty:
        facts.append(("Unit root", _unit_root_fact(region, model.process.order[0])))
    exact = f"Exact if the errors are i.i.d. {laws} and the start is {start}."
    notes = [_ROBUST if problem.is_robust else _doubts(problem, model) or exact]
    if series.exog_names:
        notes.append("Regressors must be strictly exogenous; they get no set.")
    notes += [_slivers(problem, region, estimator.irf_bands_), _estimate_note(problem)]
    title = "ARMA({}, {}) confidence set".format(*model.process.order)
    criterion = problem.tests[0].criteria[0]
    return summarise(estimator, criterion, title, facts, [*filter(None, notes)])


def _estimate_note(problem: ARMAProblem) -> str:
    if problem.kind == "distance":
        return LEAST_REJECTED
    is_score = problem.kind == "score"
    estimate = (
        "is the root of the weighted score" if is_score else "maximises the likelihood"
    )
    source = "a sandwich" if is_score or problem.is_robust else "the information matrix"
    return (
        f"The estimate {estimate}. Standard errors come from {source}, and fail near unit "
        "and cancelling roots: report the set."
    )


def _unit_root_fact(region: ConfidenceSet, n_ar: int) -> str:
    at_root = region.points[:, :n_ar].sum(axis=1) > 1 - 1e-9
    if not at_root.any():
        return "not among the tested points"
    verdict = "in the set" if region.accepted[at_root].any() else "rejected"
    return f"{verdict} (largest p = {region.pvalues[at_root].max():.3f})"
