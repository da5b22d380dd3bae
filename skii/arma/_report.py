"""What a fitted ARMA has to say for itself: diagnostics, cautions, and its summary."""

from functools import partial

import numpy as np

from .._base._diagnostics import (
    LEVEL,
    ResidualDiagnostics,
    contradictions,
    correlation_pvalue,
    diagnose,
    diagnostic_facts,
    format_pvalue,
    shape_pvalue,
    strong_skew,
    usual_lags,
)
from .._base._estimator import problem_of
from .._base._method import LEAST_REJECTED, PROJECTION
from .._base._persistence import LagEstimator
from .._base._report import Report
from .._base.joint._report import LEAST_REJECTED_NOTE
from .._random import ErrorLaw
from .._search._inversion import warn_if_empty, warn_if_misspecified
from .._summary import format_number
from .._typing import Array
from ..exceptions import AccuracyWarning, AssumptionWarning, _warn
from ._cleaning import TREND_NAMES
from ._estimate import deviance
from ._method import WEIGHTED, Statistic
from ._model import FittedARMA
from ._problem import ARMAProblem

# The portmanteau test has its full size, so it warns at a stricter level than alpha.
_PORTMANTEAU_LEVEL = 0.01
# A sliver has a deviance this far above the least, and widens a band this many times.
_SLIVER_DEVIANCE = 40.0
_SLIVER_FACTOR = 4.0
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
    residuals = model.residuals / model.scale
    laws = problem.plan.laws
    pvalues = [
        shape_pvalue(residuals, partial(_draw, law, len(residuals)), problem.seed)
        for law in laws
    ]
    law = laws[int(np.argmax(pvalues))]
    n_lags = usual_lags(residuals) if n_lags is None else n_lags
    stretch = law.scale_of(residuals)
    return diagnose(
        residuals, n_lags, law, max(pvalues), stretch, problem.method.is_robust
    )


def _best_model(problem: ARMAProblem, model: FittedARMA) -> FittedARMA:
    """A distance's estimate can be poor, and the model is not to blame for that."""
    if problem.method.estimate != LEAST_REJECTED:
        return model
    return problem.model_at(problem.space.to_points(problem.maxima_from(1))[0])


def _law_doubt(
    problem: ARMAProblem, model: FittedARMA, tests: ResidualDiagnostics
) -> str:
    """A warning if the residuals contradict the stated law; else empty."""
    if problem.method.is_robust or not (found := contradictions(tests)):
        return ""
    best = _best_model(problem, model)
    if best is not model and not contradictions(diagnostics(problem, best)):
        return ""
    return (
        f"The residuals show {found}. The fit assumes i.i.d. errors of the stated law, so its "
        "sets and intervals can cover far less often than they claim. Pass errors='robust'."
    )


def _skew_doubt(problem: ARMAProblem, model: FittedARMA) -> str:
    """Without ARMA terms the estimate is least squares, which skew does not move."""
    is_exposed = problem.method.is_robust and problem.space.names
    found = strong_skew(model.residuals) if is_exposed else ""
    return found and (
        f"The residuals show {found}. Robust errors take the shocks as symmetric, so the "
        "estimate may be biased, and the intervals cover less often than they claim. Fit logs "
        "or roots of the series, or state a skewed law in errors."
    )


def _order_doubt(problem: ARMAProblem, model: FittedARMA) -> str:
    """A distance has little power against an order that is too low; a portmanteau has its own."""
    robust = problem.method.is_robust
    if (
        problem.plan.has_portmanteau
        or correlation_pvalue(model.residuals, robust) > LEVEL
    ):
        return ""
    pvalue = correlation_pvalue(_best_model(problem, model).residuals, robust)
    if pvalue > LEVEL:
        return ""
    return (
        f"The residuals show serial correlation ({format_pvalue(pvalue)}), even at the best fit, "
        "so the order is too low and the set has no guaranteed coverage. Raise order, or pass "
        "order='bic'."
    )


def _doubts(problem: ARMAProblem, model: FittedARMA, of_law: str) -> list[str]:
    """What speaks against the intervals' coverage, each with its remedy."""
    doubts = [of_law, _skew_doubt(problem, model), _order_doubt(problem, model)]
    return [*filter(None, doubts), *model.exogeneity.doubts()]


def _slivers(estimator: LagEstimator, problem: ARMAProblem) -> str:
    """A warning if points that fit very badly set the width of projected bands; else empty."""
    space = problem.space
    region = estimator.confidence_set_
    statistic = problem.plan.statistic
    if problem.method.intervals != PROJECTION or statistic is Statistic.LIKELIHOOD:
        return ""
    if len(space.names) < 2 or not region.touches_edge:
        return ""
    bands = estimator.irf_bands_
    inside = region.points[region.accepted]
    inside = inside[:: len(inside) // 400 + 1]
    deviances = deviance(inside, space, problem.data)
    sound = inside[deviances < deviances.min() + _SLIVER_DEVIANCE]
    widths = np.diff(bands)[:, 0]
    usual = np.ptp(space.responses(sound), axis=0).max()
    if len(sound) < 10 or widths.max() <= _SLIVER_FACTOR * usual:
        return ""
    low, high = bands[widths.argmax()]
    return (
        f"The band at horizon {widths.argmax()} is [{low:.3g}, {high:.3g}] because of slivers "
        f"of the set near the unit circle. Those points fit very badly, but the {statistic.value} "
        "has little power there. Use interval_method='profile', or auxiliary='likelihood'."
    )


def warn(
    estimator: LagEstimator,
    problem: ARMAProblem,
    model: FittedARMA,
    specification: float,
) -> None:
    region = estimator.confidence_set_
    of_law = ""
    if not problem.method.is_robust:
        of_law = _law_doubt(problem, model, diagnostics(problem, model))
    for doubt in _doubts(problem, model, of_law):
        _warn(doubt, AssumptionWarning)
    remedy = "Try another order, seasonal_order or trend."
    if of_law:
        remedy = "Try errors='robust', or another order, seasonal_order or trend."
    if problem.method.intervals == PROJECTION:
        warn_if_empty(region, not region.is_searched, remedy)
    if problem.method.estimate != LEAST_REJECTED or (
        not region.is_empty and specification < region.pvalues.max()
    ):
        level = _PORTMANTEAU_LEVEL if problem.plan.has_portmanteau else problem.alpha
        warn_if_misspecified(specification, level, remedy)
    if slivers := _slivers(estimator, problem):
        _warn(slivers, AccuracyWarning)


def report(
    estimator: LagEstimator[ARMAProblem],
    model: FittedARMA,
    specification: float,
    scores: dict[tuple[int, int, int], float] | None,
) -> Report:
    """``scores`` are those of a criterion that chose the order."""
    problem = problem_of(estimator)
    terms = ["Drift" if model.n_lost else "Mean"]
    if len(TREND_NAMES[model.trend]) != 1:
        terms = ["Intercept", "Trend"][: len(TREND_NAMES[model.trend])]
    facts = [
        (name, f"{format_number(value)} (std. error {_error(error, model)})")
        for name, value, error in zip(terms, model.coefficients, model.standard_errors)
    ]
    facts.append(("Scale", format_number(model.scale)))
    tests = diagnostics(problem, model)
    checks = [
        *estimator._unit_root_facts(),
        ("Specification test", format_pvalue(specification)),
        *diagnostic_facts(tests),
        *model.exogeneity.facts(),
    ]
    doubts = _doubts(problem, model, _law_doubt(problem, model, tests))
    notes = [_ROBUST, *doubts] if problem.method.is_robust else [*doubts]
    if problem.samples[0].order is not None:
        notes.append("The order came from the data, so coverage is approximate.")
        prefers_none = scores and not any(min(scores, key=scores.__getitem__))
        if prefers_none and any(problem.samples[0].order):
            notes.append(
                "The criterion prefers no ARMA terms at all; this is its next choice."
            )
    elif not notes:
        notes.append(_exactness(problem))
    if problem.exog_names:
        notes.append("Regressors must be strictly exogenous.")
    if problem.space.names:
        notes += [_slivers(estimator, problem), _estimate_note(problem)]
    kind = "confidence set" if problem.method.intervals == PROJECTION else "model"
    return Report(
        f"{problem.space.order} {kind}", facts, checks, notes, is_in_doubt=bool(doubts)
    )


def _exactness(problem: ARMAProblem) -> str:
    method = problem.method
    start = "stationary" if problem.data.stationary else "zero"
    terms = f"the errors are i.i.d. {method.errors} and the start is {start}"
    if method.is_exact:
        return f"Exact if {terms}."
    joint = " The joint set is then exact." if method.test else ""
    return f"The intervals assume that {terms}.{joint}"


def _error(error: float, model: FittedARMA) -> str:
    """At a unit root the mean has no finite variance, and the filter only stands in for that."""
    return format_number(np.inf if error > 1e3 * model.deviation else error)


def _estimate_note(problem: ARMAProblem) -> str:
    method = problem.method
    if method.estimate == LEAST_REJECTED:
        return LEAST_REJECTED_NOTE
    estimate = "The estimate maximises the likelihood."
    source = "a sandwich" if method.is_robust else "the information matrix"
    if method.estimate == WEIGHTED:
        estimate = (
            "The estimate is the root of the weighted score. It gives less weight to volatile "
            "periods and to large shocks, so it differs from the textbook one, which weighs all "
            "periods alike. If the order is right, both estimate the same coefficients."
        )
        source = "a sandwich"
    answer = "set" if method.intervals == PROJECTION else "intervals"
    return (
        f"{estimate} Standard errors come from {source}, and fail near unit and cancelling "
        f"roots: report the {answer}."
    )
