"""The ``order`` and ``seasonal_order`` arguments, and the choice of an order from the data."""

from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._options import check_choice, check_integer
from ..inputs._series import Series
from ._estimate import deviance, likelihood_maxima
from ._kernels._inverse import Data
from ._space import ARMASpace, Order

MAX_COEFFICIENTS = 12
MAX_LAG = 1100
_MAX_MIXED = 3


def _integers(
    value: Any, name: str, lengths: tuple[int, ...], meaning: str
) -> list[int]:
    if not isinstance(value, tuple | list | np.ndarray) or len(value) not in lengths:
        raise ValueError(f"{name} must be {meaning}; got {value!r}.")
    return [check_integer(part, f"Each part of {name}", 0) for part in value]


def with_seasons(ar: int, diff: int, ma: int, seasonal_order: Any) -> Order:
    seasonal = [0, 0, 0, 0]
    if seasonal_order is not None:
        seasonal = _integers(
            seasonal_order, "seasonal_order", (4,), "(P, D, Q, s) or None"
        )
    if not any(seasonal[:3]):
        return Order(ar, ma, diff)
    check_integer(seasonal[3], "The period s of seasonal_order", 2, 366)
    return Order(ar, ma, diff, *seasonal)


def check_orders(
    order: Any, seasonal_order: Any, has_regressors: bool = False
) -> Order:
    meaning = "a pair (p, q), a triple (p, d, q), or for fit 'aic' or 'bic'"
    ar, *diff, ma = _integers(order, "order", (2, 3), meaning)
    checked = with_seasons(ar, sum(diff), ma, seasonal_order)
    is_enough = has_regressors or checked.diff or checked.seasonal_diff
    if not (0 if is_enough else 1) <= sum(checked.counts) <= MAX_COEFFICIENTS:
        raise ValueError(
            f"{checked} has {sum(checked.counts)} coefficients; choose orders with 1 to "
            f"{MAX_COEFFICIENTS}, or with exog or differences also none."
        )
    if checked.diff > 2 or checked.seasonal_diff > 2:
        raise ValueError(f"{checked} differences too often: d and D can be at most 2.")
    for n_plain, n_seasonal in zip(checked.counts, checked.counts[2:]):
        if n_seasonal and n_plain >= checked.period:
            raise ValueError(
                f"In {checked}, lag {checked.period} is both a plain and a seasonal one. "
                "Lower the order, or drop the seasonal term."
            )
    return checked


def check_lags(order: Order) -> None:
    """Each point costs the square of the longest lag for every observation."""
    if max(order.lags) > MAX_LAG:
        raise ValueError(
            f"seasonal_order reaches back {max(order.lags):,} periods; the limit is {MAX_LAG:,}. "
            "Use fewer seasonal lags, or describe the season by regressors, such as sines."
        )


def score_orders(
    series: Series, criterion: str, seasonal_order: Any, trend: str, limit: int
) -> dict[tuple[int, int], float]:
    """The criterion of each (p, q) of at most ``limit`` coefficients.

    The candidates are all autoregressions, and mixed models with up to three lags of each kind.
    """
    check_choice(criterion, "order", ("aic", "bic"))
    base = with_seasons(0, 0, 0, seasonal_order)
    data = Data.of([series.differenced(base.differencing)], trend, True)
    room = max(min(limit, data.n_free // 6) - sum(base.counts), 1)
    pairs = {
        *product(range(_MAX_MIXED + 1), repeat=2),
        *((p, 0) for p in range(room + 1)),
    }
    penalty = 2 if criterion == "aic" else np.log(data.n_free)
    values = {}
    fits: dict[tuple[int, int], Array] = {}
    for p, q in sorted(pairs):
        order = replace(base, ar=p, ma=q)
        overlaps = (p >= base.period and base.seasonal_ar) or (
            q >= base.period and base.seasonal_ma
        )
        if p + q > room or overlaps:
            continue
        space = ARMASpace(order, trend != "n", 0)
        # A smaller model with a zero added is a start from which the fit can only improve.
        hints = [np.zeros(len(space.names))] + [
            np.insert(fits[smaller], place, 0)
            for smaller, place in (((p - 1, q), p - 1), ((p, q - 1), p + q - 1))
            if smaller in fits
        ]
        fits[p, q] = hints[0]
        if space.names:
            fits[p, q] = likelihood_maxima(space, data, np.array(hints))[0]
        best = deviance(space.to_points(fits[p, q][None]), space, data)[0]
        values[p, q] = float(best + penalty * (p + q))
    return values
