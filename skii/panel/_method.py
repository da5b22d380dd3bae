"""What a panel's options mean together, with each ``"auto"`` decided."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Any

from .._base._method import (
    LEAST_REJECTED,
    PROFILE,
    PROJECTION,
    ROBUST,
    Method,
    resolve_errors,
    resolve_intervals,
)
from .._random import ErrorLaw
from ..auxiliary import LSDV
from ..auxiliary._plugin import describe_auxiliary
from ..inputs._lags import Term
from ..inputs._options import check_choice, check_flag, check_integer
from ..inputs._panel import Panel
from ._process import check_initial

MAX_ORDER = 4


class Statistic(Enum):
    """The kinds of joint test. Each of the last two has an estimate by GMM."""

    LSDV = "lsdv"
    LIKELIHOOD = "likelihood"
    SCORE = "score"
    TRANSFORMER = "transformer"
    DIFFERENCE = "difference GMM"
    SYSTEM = "system GMM"

    @property
    def is_gmm(self) -> bool:
        return self in (Statistic.DIFFERENCE, Statistic.SYSTEM)


@dataclass(frozen=True)
class Plan:
    """The published ``method``, and the parts that carry it out."""

    method: Method
    statistic: Statistic
    laws: list[ErrorLaw]
    order: int
    #: As the user stated it. Some options imply a free start all the same.
    initial: str | float
    free_start: bool
    free_scale: bool
    time_effects: bool


def resolve(options: Mapping[str, Any], panel: Panel) -> Plan:
    """From the estimator's arguments."""
    order = check_integer(options["order"], "order", 1, MAX_ORDER)
    errors, laws = resolve_errors(options["errors"])
    robust = errors == ROBUST
    has_feedback = bool(panel.feedback)
    _check_instruments(panel)
    if panel.clusters is not None and not robust:
        raise ValueError(
            "cluster needs errors='robust': a stated law takes all the units to be independent."
        )
    statistic = _statistic(options["auxiliary"], robust, order)
    statistic = _moments(options["moments"], robust, has_feedback) or statistic
    intervals = _intervals(
        options["interval_method"], robust, has_feedback, options["grid"] is not None
    )
    initial = check_initial(options["initial"])
    reasons = {
        "exog": bool(panel.exog_names),
        "errors='robust'": robust,
        "An order above 1": order > 1,
        "auxiliary='score'": statistic is Statistic.SCORE,
    }
    implied = [reason for reason, holds in reasons.items() if holds]
    if implied and initial not in ("stationary", "free"):
        raise ValueError(
            f"{implied[0]} implies a free start, as nothing is assumed of the first "
            "observations. Leave initial out, or pass initial='free'."
        )
    scale = check_choice(options["unit_scale"], "unit_scale", ("common", "free"))
    free_scale = robust or scale == "free"
    time_effects = check_flag(options["time_effects"], "time_effects")

    estimate = "corrected score" if statistic is Statistic.SCORE else LEAST_REJECTED
    test = statistic.value
    if statistic.is_gmm:
        estimate = statistic.value
        test = "GMM score"
    elif statistic is Statistic.TRANSFORMER:
        test = describe_auxiliary(options["auxiliary"])
    # What is pooled over the units mixes their scales, which simulations do not know.
    is_pooled = time_effects or bool(panel.exog_names)
    is_exact = not (robust or (free_scale and is_pooled))
    return Plan(
        Method(estimate, errors, test, intervals, is_exact),
        statistic,
        laws,
        order,
        initial,
        bool(implied) or initial == "free",
        free_scale,
        time_effects,
    )


def _check_instruments(panel: Panel) -> None:
    if not (count := len(panel.instrument_names)):
        return
    roles = panel.feedback
    columns = {Term.named(name).column for name in roles if roles[name] == "endogenous"}
    replaced = [name for name in roles if Term.named(name).column in columns]
    if not replaced:
        raise ValueError(
            "instruments are for endogenous regressors, and there is none. Name it in endogenous."
        )
    if count < len(replaced):
        raise ValueError(
            f"There are too few instruments: {count} for the {len(replaced)} coefficients of "
            f"{replaced}, whose own lags they replace. Name more, such as their lags "
            f"('{Term.named(panel.instrument_names[0]).column}.L0-1'), or leave instruments out."
        )


def _statistic(auxiliary: Any, robust: bool, order: int) -> Statistic:
    name = "lsdv" if type(auxiliary) is LSDV else "transformer"
    if isinstance(auxiliary, str):
        choices = "auto", "lsdv", "likelihood", "score"
        name = check_choice(auxiliary, "auxiliary", choices)
    if robust and name not in ("auto", "score"):
        raise ValueError(
            "For panels, errors='robust' needs the score: leave auxiliary out."
        )
    # With several lags, the score is LSDV's own normal equations.
    if robust or (order > 1 and name in ("auto", "lsdv")):
        return Statistic.SCORE
    return Statistic.LSDV if name == "auto" else Statistic(name)


def _moments(moments: Any, robust: bool, has_feedback: bool) -> Statistic | None:
    """None for a fit without GMM."""
    check_choice(moments, "moments", ("auto", "difference", "system"))
    if moments == "auto" and not has_feedback:
        return None
    if not robust:
        raise ValueError(
            "predetermined, endogenous and moments need errors='robust': GMM states no law "
            "for the shocks, and has no exact test."
        )
    return Statistic.SYSTEM if moments == "system" else Statistic.DIFFERENCE


def _intervals(method: Any, robust: bool, has_feedback: bool, has_grid: bool) -> str:
    usual = PROFILE if robust and (has_feedback or not has_grid) else PROJECTION
    intervals = resolve_intervals(method, usual)
    if intervals == PROFILE and not robust:
        raise ValueError(
            "For panels, interval_method='profile' needs errors='robust'. A stated law "
            "gives projections of its exact set."
        )
    if intervals == PROJECTION and has_feedback:
        raise ValueError(
            "Projections need strictly exogenous regressors. With predetermined or "
            "endogenous ones, leave interval_method out."
        )
    return intervals
