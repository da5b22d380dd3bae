"""What a fitted MAR has to say for itself: cautions, and its summary."""

from typing import Any

import numpy as np
from scipy import stats

from .._base._diagnostics import (
    ResidualDiagnostics,
    diagnose,
    diagnostic_facts,
    format_pvalue,
    jarque_bera_pvalue,
    moving_volatility,
    persistent_volatility_pvalue,
    usual_lags,
)
from .._base._exogeneity import Exogeneity, series_exogeneity
from .._base._report import Report
from .._random import ErrorLaw
from .._summary import format_number
from ..exceptions import AssumptionWarning, ConvergenceWarning
from ..inference._monte_carlo import is_kept, n_rejecting_ranks
from ._covariance import COV_TYPES, Covariance
from ._problem import MARProblem
from ._process import windows

_GAUSSIAN_LEVEL = 0.01
# A rival whose log-likelihood is this close is not clearly worse.
_CLOSE = 2.0
_ROBUST = (
    "Approximate. The robust set rests on errors whose signs are fair coins, given their "
    "sizes, which may follow any pattern."
)


def diagnostics(
    model: Any, problem: MARProblem, n_lags: int | None = None
) -> ResidualDiagnostics:
    standardised, law = model.residuals_ / model.scale_, stats.t(model.df_)
    return diagnose(
        standardised,
        usual_lags(standardised) if n_lags is None else n_lags,
        ErrorLaw(law, name=f"t({model.df_:.3g})"),
        float(stats.kstest(standardised, law.cdf).pvalue),
        robust=problem.method.is_robust,
    )


def _volatility_caution(model: Any, problem: MARProblem) -> str:
    """Empty unless the set needs i.i.d. errors, and the residuals speak against them."""
    if problem.method.is_robust or not (found := moving_volatility(model.residuals_)):
        return ""
    test = "Wald" if problem.is_wald else "rank"
    return (
        f"The residuals show {found}, and the {test} test needs i.i.d. errors, so the set can "
        "cover far less often than it claims. Moving volatility can also pass for a lead. Fit "
        "with confidence='robust', and read direction_pvalue_."
    )


def _exogeneity(model: Any, problem: MARProblem) -> Exogeneity:
    """From the ranks of the residuals, which need no finite variance."""
    series = problem.options.filled(problem.samples[0])
    n_lags, n_leads = problem.space.order
    periods = windows(series.values, n_lags + n_leads)[1] + n_lags
    design = np.column_stack([np.ones(len(periods)), series.exog[periods]])
    ranks = stats.rankdata(model.residuals_)
    return series_exogeneity(series.exog_names, series.exog, periods, ranks, design)


def cautions(model: Any, problem: MARProblem) -> list[tuple[str, type[Warning]]]:
    """Warnings about the highest maximum and its residuals."""
    maxima = problem.estimate.maxima
    found: list[tuple[str, type[Warning]]] = []
    if not maxima.converged[0]:
        message = (
            "The likelihood did not converge to a maximum. It has none if many residuals "
            "can be exactly zero, as with rounded or repeated values. Try a fixed df or a "
            "lower order."
        )
        found.append((message, ConvergenceWarning))
    if maxima.on_edge[0]:
        message = (
            "The maximum is on the edge of the stationary region, where standard errors "
            "do not hold. Difference or detrend the series."
        )
        found.append((message, ConvergenceWarning))
    if (pvalue := jarque_bera_pvalue(model.residuals_)) > _GAUSSIAN_LEVEL:
        message = (
            f"The residuals look Gaussian (Jarque-Bera p = {pvalue:.3f}), and Gaussian "
            "errors do not identify lags from leads. Do not interpret the split; "
            "confidence='exact' shows what the data can tell apart."
        )
        found.append((message, AssumptionWarning))
    if message := _volatility_caution(model, problem):
        found.append((message, AssumptionWarning))
    doubts = _exogeneity(model, problem).doubts()
    return found + [(doubt, AssumptionWarning) for doubt in doubts]


def explain(cov_type: str, covariance: Covariance) -> str:
    return f"There are no '{cov_type}' standard errors: {covariance.problem}."


def _direction_note(model: Any, problem: MARProblem) -> str:
    """Whether the data tell leads from lags, at the level of the set."""
    direction = problem.direction
    alpha = problem.alpha
    if (rival := direction.rival) is None:
        return direction.problem
    if not n_rejecting_ranks(alpha, problem.test.n_replications):
        return f"The direction test cannot reach alpha={alpha:g}: raise n_replications."
    pvalue = format_pvalue(direction.pvalue)
    if not is_kept(np.array(direction.pvalue), alpha):
        return (
            "If the order is right, the data tell leads from lags: they reject every "
            f"rival split ({pvalue})."
        )
    point = ", ".join(map(format_number, rival.point))
    name = "MAR({}, {}) at ({})".format(*rival.regression.order, point)
    if rival.log_likelihood > model.log_likelihood_:
        return (
            f"The data do not support these lags and leads: {name} has a higher "
            f"likelihood, and is not rejected ({pvalue})."
        )
    return (
        f"The data do not tell leads from lags: they do not reject {name} ({pvalue})."
    )


def _guarantee_notes(model: Any, problem: MARProblem) -> list[str]:
    """What the set and the standard errors can be trusted for."""
    is_chosen = len(model.split_table_["lags"]) > 1
    notes = []
    if moves := moving_volatility(model.residuals_):
        notes.append(
            "The standard errors are too small when volatility moves, as it does here. "
            "Report the robust set."
        )
    if problem.is_wald:
        notes.append("The Wald set is approximate, and sees only the highest maximum.")
    elif problem.method.is_robust:
        notes.append(_ROBUST)
        region = model.confidence_set_
        if model.params_[: len(region.names)] not in region:
            notes.append(
                "The set leaves out the estimate, which assumes i.i.d. errors."
            )
        if is_chosen:
            notes.append(
                "This split was chosen on the same data, and the set takes it as given. Only "
                "the direction test says whether there is a lead."
            )
    elif is_chosen:
        notes.append(
            "The rank test needs i.i.d. continuous errors and an order fixed in advance. "
            "This order was chosen on the same data, so coverage is approximate."
        )
    elif not moves:
        notes.append("Exact if the errors are i.i.d. and continuous, of any law.")
    return notes


def report(model: Any, problem: MARProblem) -> Report:
    covariances = {name: problem.covariances(name) for name in COV_TYPES}

    def with_error(value: float, error: float) -> str:
        detail = f"std. error {format_number(error)}" if error else "fixed"
        return (
            f"{format_number(value)} ({'at its bound' if np.isinf(error) else detail})"
        )

    persistence = persistent_volatility_pvalue(model.residuals_)
    direction = problem.direction
    facts = [
        ("Log-likelihood", f"{model.log_likelihood_:.4f}"),
        ("Intercept", format_number(model.intercept_)),
        ("Scale", with_error(model.scale_, model.scale_standard_error_)),
        ("Degrees of freedom", with_error(model.df_, model.df_standard_error_)),
        ("Converged", "yes" if model.converged_ else "no"),
    ]
    checks = [
        *diagnostic_facts(diagnostics(model, problem)),
        ("Persistent volatility", format_pvalue(persistence)),
        ("Direction", "n/a" if direction.problem else format_pvalue(direction.pvalue)),
    ]
    notes = ["The four middle columns are standard errors."]
    notes.append(_direction_note(model, problem))
    notes += [message for message, _ in cautions(model, problem)]
    notes += [explain(name, c) for name, c in covariances.items() if c.problem]
    if model.df_ <= 1:
        notes.append("Robust errors were studied for df above 1 only.")
    for other in model.local_maxima_[1:4]:
        gap = model.log_likelihood_ - other["log_likelihood"]
        at = ", ".join(map(format_number, other["params"]))
        close = ", too close to rule out" if gap < _CLOSE else ""
        notes.append(f"Another local maximum: ({at}), lower by {gap:.2f}{close}.")
    notes += _guarantee_notes(model, problem)
    title = "MAR({}, {}) with Student-t errors".format(*model.order_)
    errors = {name: c.errors for name, c in covariances.items()}
    is_in_doubt = bool(_volatility_caution(model, problem))
    return Report(title, facts, checks, notes, errors, is_in_doubt)
