"""An interval for the difference between two fits of independent samples."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._base._estimator import final_estimator
from .._typing import Array
from ..exceptions import AssumptionWarning, _warn

# Samples share data if they have a run of this many values in common, over half of them
# distinct. Counts and rounded values repeat shorter or flatter runs by chance.
_RUN = 12


def difference(
    first: Any,
    second: Any,
    func: str | Callable[[Array], float],
    *,
    alpha: float | None = None,
) -> tuple[float, float, float]:
    """A function of the first fit less the same of the second, with an approximate interval.

    Each fit's own interval says how far its estimate may be off on each side, and those
    distances add in squares (Zou and Donner 2008). So the result keeps the skew of intervals
    near a unit root. The samples must be independent, as two spans of one series or two groups
    of units are. It warns if they have dates or values in common.

    Parameters
    ----------
    first, second : fitted estimators
        Or pipelines and searches that end in one.
    func : str or callable
        As in ``interval``.
    alpha : float, optional
        One minus the coverage; by default that of both fits.

    Returns
    -------
    (float, float, float)
        The estimate, and the lower and upper ends. The estimate is NaN if a fit has none, or
        if both values are infinite. The ends are NaN if either region is empty.

    References
    ----------
    Zou, G. Y. and Donner, A. (2008). Construction of confidence limits about effect measures:
    a general approach. Statistics in Medicine 27, 1693-1702.

    Examples
    --------
    >>> from skii import ARMAIndirectCS, difference
    >>> from skii.datasets import make_arma
    >>> slow = ARMAIndirectCS((1, 0), errors="robust").fit(make_arma(ar=0.9, random_state=0))
    >>> quick = ARMAIndirectCS((1, 0), errors="robust").fit(make_arma(ar=0.5, random_state=1))
    >>> estimate, low, high = difference(slow, quick, "ar_sum")
    >>> 0 < low < 0.4 < high
    True
    """
    fits = final_estimator(first), final_estimator(second)
    one, other = (fit._problem for fit in fits)
    if alpha is None and one.alpha != other.alpha:
        raise ValueError(
            f"The fits have alpha={one.alpha:g} and alpha={other.alpha:g}. Pass alpha= to "
            "say which level the difference has."
        )
    a_ends, b_ends = (np.array(fit.interval(func, alpha=alpha)) for fit in fits)
    a, b = (fit._value(func) for fit in fits)
    if shared := _in_common(one.samples[0], other.samples[0]):
        _warn(
            f"The two samples have {shared} in common, so they need not be independent, and "
            "the interval of their difference can be too long or too short. Fit spans or "
            "units that do not overlap.",
            AssumptionWarning,
        )
    has_estimate = one.has_estimate and other.has_estimate
    low = _lower_end(a, a_ends, b, b_ends)
    high = -_lower_end(b, b_ends, a, a_ends)
    return a - b if has_estimate else np.nan, low, high


def _lower_end(a: float, a_ends: Array, b: float, b_ends: Array) -> float:
    if np.isnan([a_ends, b_ends]).any():
        return np.nan
    # A projection need not hold the estimate.
    a = np.clip(a, *a_ends)
    b = np.clip(b, *b_ends)
    with np.errstate(invalid="ignore"):
        end = a - b - np.hypot(a - a_ends[0], b_ends[1] - b)
        # An infinite estimate has no distance from its end, so the two ends are used as they are.
        if not np.isfinite([a, b]).all():
            end = a_ends[0] - b_ends[1]
    return -np.inf if np.isnan(end) else float(end)


def _in_common(one: Any, other: Any) -> str:
    """What two checked samples share, in words; empty if nothing shows."""
    if _runs(one.values) & _runs(other.values):
        return "values"
    if not all(getattr(sample, "time_name", None) for sample in (one, other)):
        return ""
    if one.times.dtype.kind != other.times.dtype.kind:
        return ""
    rows: Any = [slice(None), slice(None)]
    if one.values.ndim == other.values.ndim == 2:
        # Other units may be seen on the same dates. Rows that were only numbered say nothing.
        if not (one.unit_name and other.unit_name):
            return ""
        rows = one.shared_units(other)
    dates = [
        times[~np.isnan(np.atleast_2d(sample.values)[own]).all(axis=0)]
        for sample, own, times in zip(
            (one, other), rows, (one.times, other.times_like(one))
        )
    ]
    return "dates" if np.isin(*dates).any() else ""


def _runs(values: Array) -> set[bytes]:
    """Of consecutive values, along the rows of a panel."""
    length = min(_RUN, values.shape[-1])
    runs = sliding_window_view(values, length, axis=-1).reshape(-1, length)
    runs = runs[~np.isnan(runs).any(axis=1)]
    n_distinct = 1 + np.count_nonzero(np.diff(np.sort(runs)), axis=1)
    # Whole numbers need the full length, since few of them are common.
    is_telling = (runs % 1).any(axis=1) | (length == _RUN)
    return {run.tobytes() for run in runs[is_telling & (2 * n_distinct > length)]}
