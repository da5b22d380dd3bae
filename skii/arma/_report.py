"""What a fitted ARMA has to say for itself: diagnostics, cautions, and its summary."""

from functools import partial
from typing import Any

import numpy as np

from .._base._diagnostics import (
    ResidualDiagnostics,
    contradictions,
    diagnose,
    diagnostic_facts,
    format_pvalue,
    shape_pvalue,
    usual_lags,
)
from .._base._report import LEAST_REJECTED, long_run_facts, persistence_facts, summarise
from .._base._responses import DynamicEstimator
from .._random import ErrorLaw
from .._search._inversion import warn_if_empty, warn_if_misspecified
from .._summary import Summary, format_number
from .._typing import Array
from ..exceptions import AccuracyWarning, AssumptionWarning, _warn
from ._cleaning import TREND_NAMES
from ._estimate import deviance
from ._model import FittedARMA
from ._problem import ARMAProblem

# The portmanteau test has its full size, so it warns at a stricter level than alpha.
_PORTMANTEAU_LEVEL = 0.01
# A sliver has a deviance this far above the least, and widens a band this many times.
_SLIVER_DEVIANCE, _SLIVER_FACTOR = 40.0, 4.0
_ROBUST = (
    "Approximate. Robust errors rest on shocks whose signs are fair coins, given their sizes. "
    "The sizes may follow any pattern: clusters, breaks, outliers or infinite variance. Skewed "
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
    if found and problem.estimator == "distance":
        # A distance's estimate can be poor, and the shocks are not to blame for that.
        best = problem.model_at(problem.space.to_points(problem.maxima_from(1))[0])
        found = contradictions(diagnostics(problem, best)) and found
    return found and (
        f"The residuals show {found}. The fit assumes i.i.d. errors of the stated law, so its "
        "sets and intervals can cover far less often than they claim. Pass errors='robust'."
    )


def _slivers(estimator: DynamicEstimator, problem: ARMAProblem) -> str:
    """A warning if points that fit very badly set the width of projected bands; else empty."""
    space, data, region = problem.space, problem.data, estimator.confidence_set_
    if problem.is_profile or problem.kind == "likelihood":
        return ""
    if len(space.names) < 2 or not region.touches_edge:
        return ""
    bands = estimator.irf_bands_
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
        f"of the set near the unit circle. Those points fit very badly, but the {problem.kind} "
        "has little power there. Use interval_method='profile', or auxiliary='likelihood'."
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
        + ("errors='robust', or " if doubts else "")
        + "another order, seasonal_order or trend."
    )
    if doubts:
        _warn(doubts, AssumptionWarning)
    if not problem.is_profile:
        warn_if_empty(region, not region.is_searched, remedy)
    if problem.estimator != "distance" or (
        not region.is_empty and specification < region.pvalues.max()
    ):
        level = _PORTMANTEAU_LEVEL if problem.has_portmanteau else region.alpha
        warn_if_misspecified(specification, level, remedy)
    if slivers := _slivers(estimator, problem):
        _warn(slivers, AccuracyWarning)


def summary(estimator: Any, problem: ARMAProblem, model: FittedARMA) -> Summary:
    series = problem.samples[0]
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
        *persistence_facts(estimator),
        *long_run_facts(estimator),
        ("Specification test", format_pvalue(estimator.specification_pvalue_)),
        *diagnostic_facts(tests),
        ("Errors", "robust (sign flips)" if problem.is_robust else laws),
    ]
    if not problem.is_profile:
        facts.append(("Statistic", problem.statistic_name))
    notes = [_ROBUST if problem.is_robust else _doubts(problem, tests)]
    if series.order is not None:
        notes.append("The order came from the data, so coverage is approximate.")
    elif not notes[0]:
        notes.append(_exactness(problem, laws))
    if series.exog_names:
        notes.append("Regressors must be strictly exogenous.")
    if problem.space.names:
        notes += [_slivers(estimator, problem), _estimate_note(problem)]
    kind = "model" if problem.is_profile else "confidence set"
    return summarise(
        estimator,
        problem.tests[0].criteria[0],
        f"{problem.space.order} {kind}",
        facts,
        [*filter(None, notes)],
        estimator.exog_intervals_,
    )


def _exactness(problem: ARMAProblem, laws: str) -> str:
    start = "stationary" if problem.data.stationary else "zero"
    terms = f"the errors are i.i.d. {laws} and the start is {start}"
    if problem.is_profile:
        return f"The intervals assume that {terms}. The joint set is then exact."
    return f"Exact if {terms}."


def _error(error: float, model: FittedARMA) -> str:
    """At a unit root the mean has no finite variance, and the filter only stands in for that."""
    return format_number(np.inf if error > 1e3 * model.deviation else error)


def _estimate_note(problem: ARMAProblem) -> str:
    if problem.estimator == "distance":
        return LEAST_REJECTED
    is_score = problem.kind == "score"
    estimate = (
        "is the root of the weighted score" if is_score else "maximises the likelihood"
    )
    source = "a sandwich" if is_score or problem.is_robust else "the information matrix"
    answer = "intervals" if problem.is_profile else "set"
    return (
        f"The estimate {estimate}. Standard errors come from {source}, and fail near unit "
        f"and cancelling roots: report the {answer}."
    )
