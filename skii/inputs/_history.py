"""Where new rows of a series lie beside the fitted ones, and the history that they get."""

from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._options import HISTORY, check_choice
from ._series import Series, read_series

# Across a gap of more periods than this, the fitted data say nothing.
_LONGEST_GAP = 5000


def _differences(series: Series, fitted: Series, start: int) -> Array:
    """The absolute ones, wherever both series have a value."""
    own, known = series.values[max(-start, 0) :], fitted.values[max(start, 0) :]
    shared = min(len(own), len(known))
    gaps = np.abs(own[:shared] - known[:shared])
    return gaps[~np.isnan(gaps)]


def _is_revision(series: Series, fitted: Series, start: int) -> bool:
    """Whether at least half of the shared values differ by far less than a usual step."""
    gaps = _differences(series, fitted, start)
    usual = np.abs(np.diff(fitted.values[fitted.observed])).mean()
    return 2 * np.sum(gaps <= usual / 4) >= len(gaps)


def _is_repeat(series: Series, fitted: Series, start: int) -> bool:
    """Whether nine in ten of the shared values are the same."""
    gaps = _differences(series, fitted, start)
    return 10 * np.sum(gaps > 1e-6 * np.nanmax(np.abs(fitted.values))) <= len(gaps)


def _has_like_times(series: Series, fitted: Series) -> bool:
    return (
        series.times is not None
        and fitted.times is not None
        and series.times.dtype.kind == fitted.times.dtype.kind
    )


def start_within(series: Series, fitted: Series, follows: bool = False) -> int | None:
    """The period of ``fitted`` at which a series starts, if that can be told.

    If ``follows``, rows without times come right after it, unless they repeat it.
    """
    n_known, line = len(fitted.values), fitted.timeline
    if line and fitted.times is not None and _has_like_times(series, fitted):
        own = series.times_like(fitted)
        if own[0] > line.times[-1]:
            return n_known + line.n_between(own)
        if place := np.searchsorted(line.times, own[0]):
            return int(np.flatnonzero(~np.isnan(fitted.times))[place])
        return int(min(line.periods_of(own[:1])[0], 0))
    if (complete := series.complete()).observed.any():
        series = complete
    lead = int(np.argmax(series.observed))
    is_numbered = series.numbers is not None and fitted.numbers is not None
    if series.numbers is not None and fitted.numbers is not None:
        if (ahead := series.numbers[0] - fitted.numbers[-1]) > 0:
            return n_known + int((ahead - 1) // fitted.number_step)
        for start in (
            np.flatnonzero(fitted.numbers == series.numbers[lead]) - lead
        ).tolist():
            if (start > 0 and not follows) or _is_revision(series, fitted, start):
                return start
    starts = [-lead]
    if follows:
        # Of the first two values, one may have been revised.
        pair = series.values[lead : lead + 2]
        starts = sorted(
            int(k) - lead - j
            for j, v in enumerate(pair)
            for k in np.flatnonzero(fitted.values == v)
        )
        # A value or two can agree by chance.
        starts = [k for k in starts if k >= -lead and (is_numbered or k <= n_known - 3)]
    found = (k for k in starts if _is_repeat(series, fitted, k))
    return next(found, n_known if follows else None)


def _in_season(series: Series, fitted: Series) -> tuple[Series, int] | None:
    """With holes for the periods that it skips on the fitted calendar, and its start there."""
    if fitted.times is None or not _has_like_times(series, fitted):
        return None
    own, rows = series.times_like(fitted), np.flatnonzero(~np.isnan(fitted.times))
    times, places = np.unique(np.append(fitted.times[rows], own), return_inverse=True)
    if (periods := fitted.seasonal_periods(times)) is None:
        return None
    known, new = np.split(periods[places] - periods[places[0]], [len(rows)])
    if not np.array_equal(known, rows) or np.any(np.diff(new) < 1):
        return None
    return series.spread(new), int(new[0])


def _after(series: Series, fitted: Series, start: int, n_lags: int | None) -> Series:
    """With the periods of ``fitted`` before ``start`` in front, or the last ``n_lags`` known."""
    n_known = len(fitted.values)
    past = np.full((max(start, n_known), 1 + series.exog.shape[1]), np.nan)
    past[:n_known] = np.column_stack([fitted.values, fitted.exog])
    first = 0 if n_lags is None else max(min(start, n_known) - n_lags, 0)
    both = np.vstack([past[first:start], np.column_stack([series.values, series.exog])])
    return replace(
        series, values=both[:, 0], exog=both[:, 1:], times=None, numbers=None
    )


class SeriesHistory:
    """The option that says whether new rows continue the fitted ones."""

    history: str

    def _continued(
        self,
        series: Series,
        fitted: Series,
        n_lags: int | None = None,
        seasonal: bool = False,
    ) -> tuple[Series, int | None]:
        """New rows after the history that ``history`` grants them, and where all those start."""
        mode = check_choice(self.history, "history", HISTORY)
        placed = _in_season(series, fitted) if seasonal else None
        series, start = placed or (series, start_within(series, fitted, mode == "fit"))
        if (
            mode == "none"
            or start is None
            or not 0 < start < len(fitted.values) + _LONGEST_GAP
        ):
            return series.complete(), start
        if mode == "auto" and not _is_revision(series, fitted, start):
            _warn(
                "X overlaps the fitted data, but most of its values there differ, so it is taken "
                "as another series and predicted without that history. If it is a revision, pass "
                "history='fit'; if not, history='none'.",
                DataWarning,
            )
            return series.complete(), start
        series = series.with_lags_from(fitted, start).complete()
        whole = _after(series, fitted, start, n_lags)
        return whole, start - len(whole.values) + len(series.values)

    def _lacks_history(self, series: Series, fitted: Series) -> bool:
        return len(series.values) < 50 and start_within(series, fitted) is None


class SeriesReader(SeriesHistory):
    """The options that say how an estimator reads one series."""

    _sample_type: ClassVar[type] = Series
    target: Any
    exog: Any
    time: Any
    missing: str

    def _is_seasonal(self) -> bool:
        return False

    def _read(self, X: Any, fitting: bool = True) -> Series:
        names = {"target": self.target, "exog": self.exog, "time": self.time}
        seasonal = self._is_seasonal()
        return read_series(
            X, **names, missing=self.missing, fitting=fitting, seasonal=seasonal
        )
