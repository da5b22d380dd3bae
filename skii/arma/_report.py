"""What a fitted ARMA has to say for itself: diagnostics, cautions, and its summary."""

from functools import partial

import numpy as np

from .._random import ErrorLaw
from .._summary import Summary, format_number
from .._typing import Array
from ..exceptions import AccuracyWarning, AssumptionWarning, _warn
from ..inference._base import DynamicEstimator
from ..inference._confidence_set import ConfidenceSet
from ..inference._diagnostics import (
    ResidualDiagnostics,
    contradictions,
    diagnose,
    diagnostic_facts,
    format_pvalue,
    shape_pvalue,
    usual_lags,
)
from ..inference._report import LEAST_REJECTED, persistence_facts, summarise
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


def _draw(law: ErrorLaw, length: int, rng: np.random.Generator, count: int) -> Array:
    return law.draw(rng, (count, length))


def diagnostics(
    problem: ARMAProblem, model: FittedARMA, n_lags: int | None = None
) -> ResidualDiagnostics:
    residuals, laws = model.residuals / model.scale, [p.law for p in problem.processes]
    pvalues = [
        shape_pvalue(residuals, partial(_draw, law, len(residuals)), problem.seed)
        for law in laws
    ]
    law = laws[int(np.argmax(pvalues))]
    n_lags = usual_lags(residuals) if n_lags is None else n_lags
    stretch = law.scale_of(residuals)
    return diagnose(residuals, n_lags, law, max(pvalues), stretch, problem.is_robust)


def _doubts(problem: ARMAProblem, tests: ResidualDiagnostics) -> str:
    """A warning if the residuals contradict the stated law; else empty."""
    found = contradictions(tests)
    if found and problem.kind == "distance":
        # A distance's estimate can be poor, and the shocks are not to blame for that.
        best = problem.model_at(problem.space.to_points(problem.maxima_from(1))[0])
        found = contradictions(diagnostics(problem, best)) and found
    return found and (
        f"The residuals show {found}. The set assumes i.i.d. errors of the stated law, so it "
        "can cover far less often than it claims. Pass errors='robust'."
    )


def _slivers(problem: ARMAProblem, region: ConfidenceSet, bands: Array) -> str:
    """A warning if points that fit very badly set the width of the bands; else empty."""
    space, data = problem.space, problem.data
    if problem.kind == "likelihood" or len(space.names) < 2 or not region.touches_edge:
        return ""
    inside = region.points[region.accepted]
    inside = inside[:: len(inside) // 400 + 1]
    deviances = deviance(inside, space, data)
    sound = inside[deviances < deviances.min() + _SLIVER_DEVIANCE]
    widths, usual = np.diff(bands)[:, 0], np.ptp(space.responses(sound), axis=0).max()
    if len(sound) < 10 or widths.max() <= _SLIVER_FACTOR * usual:
        return ""
    (low, high), others = (
        bands[widths.argmax()],
        " or 'score'" * (problem.kind == "distance"),
    )
    return (
        f"The band at horizon {widths.argmax()} is [{low:.3g}, {high:.3g}] because of slivers "
        f"of the set near the unit circle. Those points fit very badly, but the {problem.kind} "
        f"has little power there. Use auxiliary='likelihood'{others} instead."
    )


def warn(
    estimator: DynamicEstimator,
    problem: ARMAProblem,
    model: FittedARMA,
    specification: float,
) -> None:
    region = estimator.confidence_set_
    doubts = "" if problem.is_robust else _doubts(problem, diagnostics(problem, model))
    remedy = (
        "Try "
        + "errors='robust', or " * bool(doubts)
        + "another order, seasonal_order or trend."
    )
    if doubts:
        _warn(doubts, AssumptionWarning)
    warn_if_empty(region, not region.is_searched, remedy)
    if problem.kind != "distance" or (
        not region.is_empty and specification < region.pvalues.max()
    ):
        level = _PORTMANTEAU_LEVEL if problem.has_portmanteau else region.alpha
        warn_if_misspecified(specification, level, remedy)
    if slivers := _slivers(problem, region, estimator.irf_bands_):
        _warn(slivers, AccuracyWarning)


def summary(
    estimator: DynamicEstimator,
    problem: ARMAProblem,
    model: FittedARMA,
    specification: float,
    unit_root: float | None,
    exog_intervals: Array,
) -> Summary:
    region, series, space = estimator.confidence_set_, problem.samples[0], problem.space
    laws = " or ".join(process.law.name for process in problem.processes)
    terms = ["Drift" if model.n_lost else "Mean", "Trend"][
        : len(TREND_NAMES[model.trend])
    ]
    if len(terms) == 2:
        terms[0] = "Intercept"
    tests = diagnostics(problem, model)
    facts = [
        ("Sample", series.describe()),
        ("Observations", f"{series.observed.sum():,}"),
        *(
            (name, f"{format_number(value)} (std. error {_error(error, model)})")
            for name, value, error in zip(
                terms, model.coefficients, model.standard_errors
            )
        ),
        ("Scale", format_number(model.scale)),
        *persistence_facts(
            region, space, estimator.params_[: len(space.names)], unit_root
        ),
        ("Specification test", format_pvalue(specification)),
        *diagnostic_facts(tests),
        ("Errors", "robust (sign flips)" if problem.is_robust else laws),
        ("Statistic", problem.statistic_name),
    ]
    start = "stationary" if model.process.stationary else "zero"
    notes = [_ROBUST if problem.is_robust else _doubts(problem, tests)]
    if series.order is not None:
        notes.append(
            "The order came from the data, so the set's coverage is approximate."
        )
    elif not notes[0]:
        notes.append(f"Exact if the errors are i.i.d. {laws} and the start is {start}.")
    if series.exog_names:
        notes.append("Regressors must be strictly exogenous.")
    notes += [_slivers(problem, region, estimator.irf_bands_), _estimate_note(problem)]
    title, criterion = f"{space.order} confidence set", problem.tests[0].criteria[0]
    return summarise(
        estimator, criterion, title, facts, [*filter(None, notes)], exog_intervals
    )


def _error(error: float, model: FittedARMA) -> str:
    """At a unit root the mean has no finite variance, and the filter only stands in for that."""
    return format_number(np.inf if error > 1e3 * model.deviation else error)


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
