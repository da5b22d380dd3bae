"""What goes into a system's design: its controls and its lags, and the refusal of bad ones."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._options import MAX_REGRESSORS, check_choice, check_integer
from ._layout import Layout

TRENDS = {"n": [], "c": ["const"], "ct": ["const", "trend"]}
TRENDS["ctt"] = [*TRENDS["ct"], "trend_squared"]
#: The degrees of freedom that a regression must keep.
LEAST_FREE = 10
# A column of which the earlier ones leave less than this share repeats them.
_LEAST_LEFT = 1e-6


def trend_terms(trend: str, periods: Array) -> Array:
    """Shape (n_terms, n_periods). As in statsmodels, the trend is 1 in the first period."""
    powers = np.arange(len(TRENDS[check_choice(trend, "trend", list(TRENDS))]))
    return (periods + 1.0) ** powers[:, None]


def check_order(order: Any) -> int:
    if isinstance(order, str):
        raise ValueError(
            f"order must be a number of lags, 'aic' or 'bic'; got {order!r}."
        )
    return check_integer(order, "order", 1)


def check_size(layout: Layout, n_periods: int) -> None:
    """Refuse a system that is too large, in itself or for its sample."""
    n_lagged = layout.n_series - layout.n_unlagged
    if layout.n_past > MAX_REGRESSORS:
        raise ValueError(
            f"Each equation would have {layout.n_past:,} regressors, from {layout.order} lags of "
            f"{n_lagged} series and {layout.n_controls} other terms; the limit is "
            f"{MAX_REGRESSORS}. Lower order, or name fewer columns."
        )
    if (lack := layout.order + layout.n_columns + LEAST_FREE - n_periods) > 0:
        most = layout.order + -lack // (n_lagged + 1)
        remedy = f"Lower order to {most} or less" if most > 0 else "Use a longer sample"
        raise ValueError(
            f"X is too short: order={layout.order} with {n_lagged} series needs at least "
            f"{n_periods + lack} complete rows, and there are n_samples={n_periods}. {remedy}, "
            "or name fewer columns."
        )


def check_rank(
    layout: Layout,
    triangle: Array,
    rounding: Array,
    controls: Sequence[str],
    series: Sequence[Any],
) -> None:
    """From the R of a design, and what rounding could leave of each of its columns."""
    least = np.maximum(_LEAST_LEFT * np.linalg.norm(triangle, axis=0), rounding)
    (redundant,) = np.nonzero(np.abs(np.diag(triangle)) <= least)
    if not len(redundant):
        return
    if redundant[0] < layout.n_controls:
        raise ValueError(
            f"The control {controls[redundant[0]]!r} is constant, or collinear with the other "
            f"terms, in the rows that have their {layout.order} lag(s). Remove it."
        )
    names = [*series[layout.n_unlagged :]] * layout.order + [*series]
    raise ValueError(
        f"The series {names[redundant[0] - layout.n_controls]!r} is collinear: the other "
        "columns and the lags give it all but exactly. Leave it out with columns=, or if it is "
        "a trend or a dummy, name it in exog. If it grows explosively, take its log."
    )


def most_lags(layout: Layout, n_rows: int) -> int:
    """That a criterion tries: Schwert's rule, while there are three rows to a coefficient."""
    room = min(n_rows // 3, MAX_REGRESSORS) - layout.n_controls
    return max(min(round(12 * (n_rows / 100) ** 0.25), room // layout.n_series), 1)


def order_scores(
    layout: Layout, triangle: Array, n_rows: int, criterion: str
) -> dict[int, float]:
    """For each order up to the layout's, on its rows, in the units of statsmodels."""
    penalty = 2 if criterion == "aic" else np.log(n_rows)
    scores = {}
    for order in range(1, layout.order + 1):
        count = layout.n_controls + order * layout.n_series
        left = np.linalg.qr(triangle[count:, layout.n_past :], mode="r")
        misfit = 2 * np.log(np.abs(np.diag(left)) / np.sqrt(n_rows)).sum()
        scores[order] = float(misfit + penalty * count * layout.n_series / n_rows)
    return scores
