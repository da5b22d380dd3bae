"""What a panel's options mean together, with each ``"auto"`` decided."""

from typing import Any

from ..auxiliary import LSDV
from ..inputs._options import check_choice

MAX_ORDER = 4


def is_robust(errors: Any) -> bool:
    return isinstance(errors, str) and errors == "robust"


def statistic_for(auxiliary: Any, errors: Any, order: int) -> Any:
    """The ``auxiliary`` argument, with ``"auto"`` decided."""
    name = (
        "lsdv"
        if type(auxiliary) is LSDV
        else auxiliary
        if isinstance(auxiliary, str)
        else None
    )
    if name is not None:
        check_choice(name, "auxiliary", ("auto", "lsdv", "likelihood", "score"))
    if is_robust(errors) and name not in ("auto", "score"):
        raise ValueError(
            "For panels, errors='robust' needs the score: leave auxiliary out."
        )
    # With several lags, the score is LSDV's own normal equations.
    if is_robust(errors) or (order > 1 and name in ("auto", "lsdv")):
        return "score"
    return "lsdv" if name == "auto" else auxiliary


def moments_for(moments: Any, errors: Any, has_feedback: bool) -> str | None:
    """The ``moments`` argument; None for a fit without GMM."""
    if check_choice(moments, "moments", ("auto", "difference", "system")) == "auto":
        moments = "difference" if has_feedback else None
    if moments and not is_robust(errors):
        raise ValueError(
            "predetermined, endogenous and moments need errors='robust': GMM states no law "
            "for the shocks, and has no exact test."
        )
    return moments


def is_profile(method: str, robust: bool, has_feedback: bool, has_grid: bool) -> bool:
    """Whether ``interval_method`` asks for profile intervals."""
    if method == "profile" and not robust:
        raise ValueError(
            "For panels, interval_method='profile' needs errors='robust'. A stated law "
            "gives projections of its exact set."
        )
    if method == "projection" and has_feedback:
        raise ValueError(
            "Projections need strictly exogenous regressors. With predetermined or "
            "endogenous ones, leave interval_method out."
        )
    if method == "auto":
        return robust and (has_feedback or not has_grid)
    return method == "profile"
