"""What an ARMA model's options mean together, with each ``"auto"`` decided."""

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
from ..auxiliary._plugin import describe_auxiliary
from ..inputs._options import check_choice
from ._order import MAX_COEFFICIENTS
from ._space import Order
from ._statistics._distance import NAMED

LIKELIHOOD = "maximum likelihood"
WEIGHTED = "weighted score"
# A search by a distance tests every point that it tries, which is hopeless above this.
_MAX_FOR_DISTANCE = 6


class Statistic(Enum):
    """The kinds of joint test. Those that are no distance have a best-fitting point."""

    DISTANCE = "distance"
    LIKELIHOOD = "likelihood"
    SCORE = "score"


_FITTING = {"likelihood": Statistic.LIKELIHOOD, "score": Statistic.SCORE}


@dataclass(frozen=True)
class Plan:
    """The published ``method``, and the parts that carry it out."""

    method: Method
    statistic: Statistic
    #: What a distance compares. The other statistics keep the default one for their checks.
    auxiliary: Any
    laws: list[ErrorLaw]
    #: Whether the specification test is a portmanteau, and not a distance's largest p-value.
    has_portmanteau: bool


def most_coefficients(auxiliary: Any) -> int:
    """That a criterion may choose."""
    is_any = isinstance(auxiliary, str) and auxiliary in ("auto", *_FITTING)
    return MAX_COEFFICIENTS if is_any else _MAX_FOR_DISTANCE


def allows_no_lags(auxiliary: Any, grid: Any, interval_method: Any) -> bool:
    """Whether no option asks for a joint set."""
    is_default = isinstance(auxiliary, str) and auxiliary in ("auto", "score")
    return is_default and grid is None and interval_method != PROJECTION


def resolve(
    order: Order,
    *,
    auxiliary: Any,
    errors: Any,
    interval_method: Any,
    grid: Any,
    is_chosen: bool,
    has_regressors: bool,
) -> Plan:
    """``is_chosen`` says whether the order came from the data."""
    errors, laws = resolve_errors(errors)
    count = sum(order.counts)
    if not count and not allows_no_lags(auxiliary, grid, interval_method):
        raise ValueError(
            f"{order} has no AR or MA coefficient, so there is no joint set to search "
            "or project. Leave out auxiliary, grid and interval_method."
        )
    is_large = count > _MAX_FOR_DISTANCE
    # The paper's distances have little power here, or are too slow.
    needs_score = errors == ROBUST or is_large or order.is_seasonal

    statistic = Statistic.DISTANCE
    compared = auxiliary
    is_default = False
    if isinstance(auxiliary, str):
        check_choice(auxiliary, "auxiliary", ["auto", *NAMED, *_FITTING])
        is_default = auxiliary in ("auto", "score")
        if auxiliary == "auto":
            auxiliary = "score" if needs_score else "average"
        statistic = _FITTING.get(auxiliary, Statistic.DISTANCE)
        compared = NAMED.get(auxiliary, NAMED["average"])

    has_wide_projections = statistic is Statistic.SCORE or (
        is_default and (order.is_above_first or not count)
    )
    usual = PROFILE if has_wide_projections and grid is None else PROJECTION
    intervals = resolve_intervals(interval_method, usual)
    is_searched = grid is None or isinstance(grid, str)
    if is_large and is_searched and statistic is Statistic.DISTANCE:
        raise ValueError(
            f"A search by a distance takes 1 to {_MAX_FOR_DISTANCE} coefficients, and "
            f"{order} has {count}. Use auxiliary='score' or 'likelihood'."
        )

    if statistic is Statistic.SCORE and count:
        estimate = WEIGHTED
    elif statistic is Statistic.DISTANCE and intervals == PROJECTION:
        estimate = LEAST_REJECTED
    else:
        estimate = LIKELIHOOD
    is_approximate = errors == ROBUST or is_chosen or has_regressors
    method = Method(
        estimate,
        errors,
        describe_auxiliary(auxiliary) if count else None,
        intervals,
        is_exact=intervals == PROJECTION and not is_approximate,
    )
    has_portmanteau = (
        intervals == PROFILE
        or statistic is Statistic.SCORE
        or (statistic is Statistic.LIKELIHOOD and needs_score)
    )
    return Plan(method, statistic, compared, laws, has_portmanteau)
