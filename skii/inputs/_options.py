"""Checks of constructor and method arguments."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from .._random import ErrorLaw
from .._typing import Array

MAX_BYTES = 2e9
MAX_REGRESSORS = 400
MAX_REGRESSOR_LAG = 1000
HISTORY = ("auto", "fit", "none")


def check_integer(value: Any, name: str, low: int, high: float = np.inf) -> int:
    """An integer in [low, high]."""
    is_integer = isinstance(value, Integral) and not isinstance(value, bool)
    if not is_integer or not low <= value <= high:
        allowed = f"from {low} to {high:,}" if high < np.inf else f"of at least {low}"
        raise ValueError(f"{name} must be an integer {allowed}; got {value!r}.")
    return int(value)


def is_number(value: Any) -> bool:
    """Whether ``value`` is a finite real number, and not a bool."""
    is_real = isinstance(value, Real) and not isinstance(value, bool)
    return is_real and bool(np.isfinite(float(value)))


def check_number(value: Any, name: str) -> float:
    """A finite number."""
    if not is_number(value):
        raise ValueError(f"{name} must be a finite number; got {value!r}.")
    return float(value)


def check_positive(value: Any, name: str) -> float:
    """A finite number above zero."""
    if not is_number(value) or value <= 0:
        raise ValueError(f"{name} must be a positive number; got {value!r}.")
    return float(value)


def check_alpha(alpha: Any) -> float:
    """A significance level."""
    if not is_number(alpha) or not 0 < alpha < 1:
        raise ValueError(
            "alpha must be a number strictly between 0 and 1, such as 0.05 for 95% "
            f"coverage; got {alpha!r}."
        )
    return float(alpha)


def check_choice(value: Any, name: str, choices: Sequence[str]) -> str:
    """One of a few strings."""
    if not isinstance(value, str) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise ValueError(f"{name} must be one of {listed}; got {value!r}.")
    return value


def check_flag(value: Any, name: str) -> bool:
    """True or False, and nothing that is merely truthy."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False; got {value!r}.")
    return bool(value)


def check_order(order: Any, meaning: str, max_total: int) -> tuple[int, int]:
    """A pair of non-negative integers with a sum from 1 to ``max_total``."""
    if not isinstance(order, tuple | list | np.ndarray) or len(order) != 2:
        raise ValueError(f"order must be a pair {meaning}; got {order!r}.")
    first, second = (check_integer(part, "Each part of order", 0) for part in order)
    if not 1 <= first + second <= max_total:
        raise ValueError(
            f"order={tuple(order)!r} has {first + second} coefficients; choose an "
            f"order with 1 to {max_total}."
        )
    return first, second


def check_coefficients(values: Any, name: str) -> Array:
    """A number or a sequence of finite numbers, as a vector."""
    coefficients = np.atleast_1d(np.asarray(values, dtype=float))
    if coefficients.ndim != 1 or not np.isfinite(coefficients).all():
        raise ValueError(f"{name} must be finite numbers in a list; got {values!r}.")
    return coefficients


def check_points(points: Any, names: Sequence[str], what: str = "points") -> Array:
    """Parameter points as an array of shape (n_points, n_params)."""
    expected = f"one value for each of {', '.join(names)}"
    if isinstance(points, dict) or hasattr(points, "columns"):
        given = list(points.columns if hasattr(points, "columns") else points)
        if not set(names) <= set(given):
            raise ValueError(f"{what} must give {expected}; got the names {given}.")
        points = np.column_stack([np.asarray(points[name]) for name in names])
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{what} must be numbers, {expected} in a row.") from error
    if array.ndim < 2:
        array = array.reshape(-1, 1) if len(names) == 1 else array.reshape(1, -1)
    if array.ndim != 2 or array.shape[1] != len(names) or not len(array):
        raise ValueError(
            f"{what} must have {expected} in each row; got shape {np.shape(points)}."
        )
    if not np.isfinite(array).all():
        raise ValueError(f"{what} must be finite: remove NaN and infinity.")
    return array


def check_law(errors: Any, others: str = "") -> ErrorLaw:
    """``"normal"`` or a frozen SciPy distribution, centred on its mean or median.

    ``others`` lists what else the caller would have taken.
    """
    if isinstance(errors, str) and errors == "normal":
        return ErrorLaw()
    if not (hasattr(errors, "rvs") and hasattr(errors, "dist")):
        raise ValueError(
            f"errors must be {others}'normal' or a frozen SciPy distribution, such as "
            f"scipy.stats.t(8); got {errors!r}."
        )
    arguments = [*map(str, errors.args), *(f"{k}={v}" for k, v in errors.kwds.items())]
    name = f"{errors.dist.name}({', '.join(arguments)})"
    with np.errstate(all="ignore"):
        centre = errors.mean()
        if not np.all(np.isfinite(centre)):
            centre = errors.median()
    if np.ndim(centre) or not np.isfinite(centre):
        raise ValueError(f"errors={name} is not one valid law: check its parameters.")
    return ErrorLaw(errors, float(centre), name)


def check_laws(errors: Any, others: str = "") -> list[ErrorLaw]:
    """One law or a list of them."""
    laws = errors if isinstance(errors, list | tuple) else [errors]
    if not laws:
        raise ValueError("errors is an empty list; give at least one law.")
    return [check_law(law, "" if laws is errors else others) for law in laws]


def check_memory(n_floats: float, what: str, remedy: str) -> None:
    """Refuse, before allocating it, a store of more than ``MAX_BYTES``."""
    if 8 * n_floats > MAX_BYTES:
        raise ValueError(
            f"{what} would need about {8 * n_floats / 1e9:,.1f} GB of memory; the "
            f"limit is {MAX_BYTES / 1e9:.0f} GB. {remedy}"
        )


def check_regressor_count(count: int) -> None:
    """Time grows with the square of their number, or faster."""
    if count > MAX_REGRESSORS:
        raise ValueError(
            f"The model has {count:,} regressors, counting each lag; the limit is "
            f"{MAX_REGRESSORS}. Drop or combine some. A panel needs no dummies for its units, "
            "and time_effects=True replaces those for its periods."
        )


def check_count(count: Any, name: str, n_values: int) -> int:
    """How many samples of ``n_values`` to simulate; None means one."""
    count = 1 if count is None else check_integer(count, name, 1)
    check_memory(count * n_values, "The samples", f"Lower {name}, or their size.")
    return count


def check_workers(n_jobs: Any, verbose: Any) -> None:
    """The two arguments that say how a job runs."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None, -1 or a count; got {n_jobs!r}.")
    if not isinstance(verbose, bool):
        check_integer(verbose, "verbose", 0)
