"""From a checked sample of several series to the regressions of its recursive VAR."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..inputs._regressors import rounding_of
from ..inputs._several import SeveralSeries
from ._layout import Layout
from ._regressions import Regressions
from ._specification import (
    LEAST_FREE,
    TRENDS,
    check_rank,
    check_size,
    most_lags,
    order_scores,
    trend_terms,
)


def controls_of(sample: SeveralSeries, trend: str, start: int = 0) -> Array:
    """Shape (n_controls, n_periods), for a sample that begins in period ``start``."""
    periods = start + np.arange(len(sample.values))
    return np.vstack([trend_terms(trend, periods), sample.controls])


def centres_of(sample: SeveralSeries, trend: str) -> Array:
    """What is taken off each series. A constant absorbs it, and the regressions keep digits."""
    return sample.series.mean(axis=1) * (trend != "n")


def _filled_instrument(sample: SeveralSeries, order: int, is_centred: bool) -> Array:
    """Zero where it is missing. Its centre is its mean where it is observed and has its lags."""
    assert sample.instrument is not None
    used = sample.instrument[order:]
    used = used[~np.isnan(used)]
    if len(used) < LEAST_FREE or np.ptp(used) <= 1e-14 * np.abs(used).max():
        raise ValueError(
            f"The instrument {sample.instrument_name!r} must have at least {LEAST_FREE} values, "
            f"not all the same, in the rows that have their lags; it has {len(used)}, of which "
            f"{len(np.unique(used))} differ. Check its dates, or leave instrument out."
        )
    return np.nan_to_num(sample.instrument - is_centred * used.mean())


def regress(
    sample: SeveralSeries, trend: str, order: int, lags_instrument: bool = False
) -> Regressions:
    """Any instrument stands first, with or without lags of its own."""
    controls = controls_of(sample, trend)
    has_instrument = sample.instrument_name is not None
    n_series = len(sample.names) + has_instrument
    layout = Layout(
        len(controls), n_series, order, has_instrument and not lags_instrument
    )
    check_size(layout, len(sample.values))
    values = sample.series - centres_of(sample, trend)[:, None]
    names = list(sample.names)
    rounding = rounding_of(sample.series.T)
    if has_instrument:
        is_centred = trend != "n" or not lags_instrument
        values = np.vstack([_filled_instrument(sample, order, is_centred), values])
        names.insert(0, sample.instrument_name)
        rounding = np.append(0, rounding)
    fit = Regressions(layout, values, controls)
    lagged = np.tile(rounding[layout.n_unlagged :], order)
    rounding = np.concatenate([rounding_of(controls.T), lagged, rounding])
    control_names = [*TRENDS[trend], *sample.control_names]
    check_rank(layout, fit.triangle, rounding, control_names, names)
    return fit


def score_orders(sample: SeveralSeries, trend: str, criterion: str) -> dict[int, float]:
    """On the rows that the longest order leaves, without any instrument."""
    plain = replace(sample, instrument_name=None, instrument_by_row=None)
    first = regress(plain, trend, 1)
    layout = replace(first.layout, order=most_lags(first.layout, len(sample.values)))
    # A dummy for one of the first periods is zero in these rows.
    controls = first.controls[first.controls[:, layout.order :].any(axis=1)]
    fit = Regressions(replace(layout, n_controls=len(controls)), first.values, controls)
    return order_scores(fit.layout, fit.triangle, fit.n_rows, criterion)
