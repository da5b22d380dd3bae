"""A single time series, checked and in time order."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._frames import Format
from ._future import read_exog
from ._lags import Term, columns_of, find_terms, lost_to_lags
from ._options import check_choice, check_integer, check_memory
from ._regressors import check_exog_are_not_lags
from ._sample import Timed
from ._table import (
    Table,
    check_columns_are_not_shifted,
    check_header_is_not_data,
    read_table,
    warn_of_unread_times,
)
from ._timeline import Timeline, format_time


@dataclass(frozen=True)
class Series(Timed):
    """Values (NaN at holes) and regressors, with the rows of X that they came from.

    A hole that had no row has the row -1. Without ``times``, ``numbers`` are those of an
    integer index that counts the rows.
    """

    values: Array
    exog: Array
    exog_names: list[str]
    rows: Array
    n_rows: int
    numbers: Array | None = None
    #: What the lagged regressors are already known to be after the last period.
    exog_ahead: Array | None = None

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.values)

    def to_rows(self, ordered: Array) -> Array:
        """Put the last numbers, one for each period, back in the row order of X."""
        result = np.full(self.n_rows + 1, np.nan)
        result[self.rows] = ordered[-len(self.rows) :]
        return result[:-1]

    def spread(self, periods: Array) -> "Series":
        """With each row at its period, and holes between them."""
        if periods[-1] - periods[0] < len(periods):
            return self
        assert self.times is not None
        length = periods[-1] - periods[0] + 1
        check_memory(
            length * (3.0 + self.exog.shape[1]),
            f"A seasonal series of {length:,} periods",
            "Check the time column for a mistyped value.",
        )

        def filled(own: Array, absent: Any) -> Array:
            whole = np.full((length, *own.shape[1:]), absent, dtype=own.dtype)
            whole[periods - periods[0]] = own
            return whole

        return replace(
            self,
            values=filled(self.values, np.nan),
            exog=filled(self.exog, np.nan),
            rows=filled(self.rows, -1),
            times=filled(self.times, "NaT" if self.times.dtype.kind == "M" else np.nan),
        )

    def seasonal_periods(self, times: Array) -> Array | None:
        """Where increasing times, held as this series' are, lie in a season; None if on no grid."""
        line = Timeline.of(times)
        if line.n_skipped and np.all(np.diff(local := self.local(times)) > 0):
            # Office hours keep to the local clock.
            line = Timeline.of(local)
        return line.seasonal_periods() if line.is_even else None

    @property
    def number_step(self) -> int:
        """The spacing of ``numbers``."""
        return (
            1
            if self.numbers is None
            else int(np.gcd.reduce(np.diff(self.numbers))) or 1
        )

    def following(self, steps: int) -> tuple[dict[str, Array], dict[str, Format]]:
        if self.times is not None:
            return super().following(steps)
        last = self.rows[-1] if self.numbers is None else self.numbers[-1]
        return {"time": last + self.number_step * np.arange(1, steps + 1)}, {}

    def labels_from(self, first: int) -> tuple[dict[str, Array], dict[str, Format]]:
        """The same for its own periods, from the ``first`` on."""
        if self.times is not None:
            return self._labels(self._as_given(self._utc(self.times[first:])))
        return {
            "time": (self.rows if self.numbers is None else self.numbers)[first:]
        }, {}

    def sample_exog(self, n_timesteps: int | None, exog: Any) -> Array:
        """Regressors for simulated series: those given, or else this series' own."""
        own = len(self.values)
        length = own if n_timesteps is None else n_timesteps
        if check_integer(length, "n_timesteps", 1) == own and exog is None:
            return self.exog
        known = None if self.exog_ahead is None else self.exog
        return read_exog(exog, self.exog_names, length, known)

    def complete(self) -> "Series":
        """With holes where a regressor is unknown."""
        is_lacking = np.isnan(self.exog).any(axis=1)
        return replace(self, values=np.where(is_lacking, np.nan, self.values))

    def with_lags(self, lags: Sequence[int], seasonal: bool) -> "Series":
        """Each regressor delayed by its lag. In a ``seasonal`` model, skipped periods count."""
        if not any(lags):
            return self
        periods = np.arange(len(self.values))
        if seasonal and self.times is not None:
            calendar = self.seasonal_periods(self.times)
            periods = periods if calendar is None else calendar - calendar[0]
        whole = np.full((periods[-1] + 1 + max(lags), len(lags)), np.nan)
        for k, lag in enumerate(lags):
            whole[periods + lag, k] = self.exog[:, k]
        lagged = replace(self, exog=whole[periods])
        last = periods[len(periods) - 1 - np.argmax(lagged.complete().observed[::-1])]
        return replace(lagged, exog_ahead=whole[last + 1 : last + 1 + max(lags)])

    def with_lags_from(self, fitted: "Series", start: int) -> "Series":
        """With the lags filled in that reach back into ``fitted``, from its period ``start``."""
        if fitted.exog_ahead is None:
            return self
        known, exog = np.vstack([fitted.exog, fitted.exog_ahead]), self.exog.copy()
        for k, name in enumerate(self.exog_names):
            rows = np.arange(min(Term.named(name).lag, len(exog)))
            rows = rows[(start + rows >= 0) & (start + rows < len(known))]
            rows = rows[np.isnan(exog[rows, k])]
            exog[rows, k] = known[start + rows, k]
        return replace(self, exog=exog)

    def trimmed(self) -> "Series":
        """Without the incomplete periods at either end."""
        present = np.flatnonzero((complete := self.complete()).observed)
        return complete._take(slice(present[0], present[-1] + 1))

    def differenced(self, polynomial: Array) -> "Series":
        """Filtered by the terms of ``polynomial``. A hole spoils each value that needs it."""
        n_lost = len(polynomial) - 1
        if not n_lost:
            return self
        check_length(
            self.observed.sum(), n_lost + 8, "this differencing", "Lower d or D."
        )
        columns, length = np.column_stack([self.values, self.exog]), len(self.values)
        terms = [
            c * columns[n_lost - k : length - k] for k, c in enumerate(polynomial) if c
        ]
        total = np.sum(terms, axis=0)
        if np.nanmax(np.abs(total[:, 0]), initial=0) <= 1e-14 * np.nanmax(
            np.abs(self.values)
        ):
            raise ValueError(
                "Nothing is left of the series once it is differenced. Lower d or D."
            )
        rest = self._take(slice(n_lost, None))
        return replace(rest, values=total[:, 0], exog=total[:, 1:])

    def interpolated(self) -> "Series":
        """With straight lines across the holes."""
        periods, seen = np.arange(len(self.values)), self.observed
        columns = np.column_stack([self.values, self.exog]).T
        filled = np.column_stack(
            [np.interp(periods, periods[seen], c[seen]) for c in columns]
        )
        return replace(self, values=filled[:, 0], exog=filled[:, 1:])

    def _take(self, index: Any) -> "Series":
        return replace(
            self,
            values=self.values[index],
            exog=self.exog[index],
            rows=self.rows[index],
            times=None if self.times is None else self.times[index],
            numbers=None if self.numbers is None else self.numbers[index],
        )


def read_series(
    X: Any,
    *,
    target: Any = None,
    exog: Any = None,
    time: Any = None,
    missing: str = "raise",
    fitting: bool = True,
    seasonal: bool = False,
    must_vary: bool = True,
) -> Series:
    """Apply the input rules. Only a fit trims the ends, judges the data, and makes it complete.

    In a ``seasonal`` model, a period without a row is a hole.
    """
    check_choice(missing, "missing", ("raise", "drop", "interpolate"))
    if isinstance(X, Series):
        return X
    whole = read_table(X)
    check_columns_are_not_shifted(whole)
    terms = find_terms(whole, exog, "exog")
    regressors = columns_of(terms)
    named = [] if target is None else [whole.find(target, "target")]
    clock = whole.find_time(time, [*regressors, *named])
    check_header_is_not_data(whole, clock)
    table = whole if clock is None else whole.without_blank_rows([clock])
    name = table.find_target(target, [*regressors, *{clock} - {None, *regressors}])
    columns = {column: table.regressor(column) for column in regressors}
    data = np.column_stack([table.numbers(name), *(columns[t.column] for t in terms)])
    names, n_rows = [term.name for term in terms], len(whole.rows)
    series = Series(
        data[:, 0],
        data[:, 1:],
        names,
        table.rows,
        n_rows,
        **table.names_for(clock, name),
    )
    series = in_time_order(series, table, clock)
    if clock is None and fitting:
        warn_of_unread_times(table, [name, *regressors])

    # New rows can take their first lags from the fitted ones, so those leave no hole yet.
    lagged = series.with_lags([term.lag for term in terms], seasonal)
    series = (lagged if fitting else series).complete()
    if not series.observed.any():
        raise ValueError(
            f"{table.describe(name)} has no values: every row is NaN"
            + (", or lacks a regressor or its lag." if terms else ".")
            + f" {lost_to_lags([term.name for term in terms])}".rstrip()
        )
    inner = series.trimmed()
    if missing == "raise" and not inner.observed.all():
        raise ValueError(
            f"X has NaN or a missing-value marker inside the series, in "
            f"{whole.place(inner.rows[~inner.observed])}{when_missing(inner)}. Pass "
            "missing='drop' or missing='interpolate' if these periods went unobserved, "
            "or remove the rows if they are no periods at all, like market holidays."
        )
    if not fitting:
        return lagged
    inner = _with_gaps_settled(inner, seasonal, missing)
    check_exog_are_not_lags(inner.values, inner.exog.T, inner.exog_names)
    warn_of_reversed_steps(series)
    if must_vary:
        check_varies(inner.values[inner.observed], table.describe(name))
    return inner


def warn_of_reversed_steps(series: Series) -> None:
    is_reversed = series.rows[-1] < series.rows[0]
    if is_reversed and series.observed[0] and not series.observed[-1]:
        _warn(
            "The rows are newest first, and the newest is NaN. If diff() or shift() left "
            "it, they ran backward in time: sort the rows before that step.",
            DataWarning,
        )


def check_varies(values: Array, title: str) -> None:
    if len(values) > 1 and np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise ValueError(
            f"{title} is constant (all values are {values[0]:g}), so it "
            "has no dynamics to estimate. Check that it is the column you meant."
        )


def _with_gaps_settled(series: Series, seasonal: bool, missing: str) -> Series:
    line = series.timeline
    if line is None:
        return series
    if seasonal and (periods := series.seasonal_periods(line.times)) is not None:
        gaps = np.flatnonzero(np.diff(periods) > 1)
        if len(gaps) and missing == "raise":
            _warn(
                f"The series skips {periods[-1] + 1 - len(periods)} period(s), first after "
                f"{line.label(line.times[gaps[0]])}. They are taken as holes, so that the seasons "
                "stay in step; missing='drop' accepts that. If the season counts rows and not "
                "periods, leave the dates out.",
                DataWarning,
            )
        return series.spread(periods)
    if words := line.gaps():
        _warn(
            f"The series {words}; its rows are taken as consecutive. To respect the calendar, "
            "give every period a row, with NaN where need be, and pass missing='drop'.",
            DataWarning,
        )
    return series


def when_missing(series: Series) -> str:
    if series.times is None:
        return ""
    return f", first at {format_time(series.times[~series.observed][0])}"


def in_time_order(series: Series, table: Table, clock: Hashable | None) -> Series:
    """With its times, or without a ``clock`` with the numbers of a rising integer index."""
    if clock is None:
        levels = list(table.index.values())
        is_count = len(levels) == 1 and levels[0].dtype.kind in "iu"
        is_rising = is_count and np.all(levels[0][1:] > levels[0][:-1])
        return replace(series, numbers=levels[0] if is_rising else None)
    times = table.times(clock)
    order = np.argsort(times, kind="stable")
    repeated = np.flatnonzero(times[order][1:] == times[order][:-1])
    if len(repeated):
        twins = order[repeated[0] : repeated[0] + 2]
        raise ValueError(
            f"Duplicate time {format_time(times[twins[0]])} in {table.place(twins)}. "
            "Keep one row for each time. If the time is spread over two columns or levels, "
            "such as year and month, combine them into dates. For several units, use "
            "PanelARIndirectCS, or LocalProjections with entity=."
        )
    return replace(series, times=times)._take(order)


def check_length(n_observations: int, needed: int, purpose: str, remedy: str) -> None:
    """Refuse a series that is too short."""
    if n_observations < needed:
        raise ValueError(
            f"The series is too short: {purpose} needs at least {needed} observations, "
            f"and there are n_samples={n_observations}. {remedy}"
        )


def check_survives_differencing(
    series: Series, differenced: Series, trend: Array
) -> None:
    """Refuse a regressor of which differencing and the other terms leave only rounding error."""
    design = np.hstack([trend, differenced.exog])[differenced.observed]
    left = np.abs(np.diag(np.linalg.qr(design, mode="r")))[trend.shape[1] :]
    given = series.exog[series.observed]
    rounding = np.maximum(1e-6 * given.std(axis=0), 1e-13 * np.abs(given).max(axis=0))
    for name, size, least in zip(
        series.exog_names, left / np.sqrt(len(design)), rounding
    ):
        if size <= least:
            raise ValueError(
                f"Once differenced, the regressor {name!r} is zero, or collinear with the other "
                "terms of the model. Differencing already removes a trend, and seasonal "
                "differencing a fixed seasonal pattern: remove it from exog, or lower d or D."
            )


def read_future_exog(
    exog: Any, names: Sequence[str], steps: int, after: Series, time: Any = None
) -> Array:
    """Regressors for the periods that follow the sample ``after``, shape (steps, n_exog)."""
    return read_exog(exog, names, steps, after.exog_ahead, after, time)


def check_same_layout(layouts: Sequence[tuple[Array, ...]]) -> None:
    """Samples can share simulations only if their holes and regressors agree."""
    for number, layout in enumerate(layouts[1:], start=1):
        if not all(np.array_equal(a, b, True) for a, b in zip(layouts[0], layout)):
            raise ValueError(
                f"Sample {number} differs from sample 0 in its shape, its missing "
                "values or its regressors. Study such samples in separate calls."
            )
