"""A single time series, checked and in time order."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._options import check_choice, check_integer
from ._table import (
    Table,
    check_columns_are_not_shifted,
    check_header_is_not_data,
    read_table,
    warn_of_unread_times,
)
from ._times import format_time, is_coarse, period_positions, warn_unless_next


@dataclass(frozen=True)
class Series:
    """Values (NaN at holes) and regressors, with the rows of X that they came from."""

    values: Array
    exog: Array
    exog_names: list[str]
    rows: Array
    n_rows: int
    times: Array | None = None

    @property
    def observed(self) -> Array:
        return ~np.isnan(self.values)

    def to_rows(self, ordered: Array) -> Array:
        """Put one number for each period back in the row order of X."""
        result = np.full(self.n_rows, np.nan)
        result[self.rows] = ordered
        return result

    def start_within(self, other: "Series") -> int | None:
        """The period of ``other`` at which this series starts, if that can be told."""
        if self.times is None or other.times is None:
            lead = int(np.argmax(self.observed))
            shared = min(len(self.values) - lead, len(other.values))
            same = np.array_equal(
                self.values[lead:][:shared], other.values[:shared], True
            )
            return -lead if same else None
        if self.times.dtype.kind != other.times.dtype.kind:
            return None
        first, known = self.times[0], other.times
        if known[0] <= first <= known[-1]:
            return int(np.searchsorted(known, first))
        return round((first - known[0]) / (known[-1] - known[0]) * (len(known) - 1))

    def sample_exog(self, n_timesteps: int | None, exog: Any) -> Array:
        """Regressors for simulated series: those given, or else this series' own."""
        own = len(self.values)
        length = own if n_timesteps is None else n_timesteps
        if check_integer(length, "n_timesteps", 1) == own and exog is None:
            return self.exog
        return read_future_exog(exog, self.exog_names, length)

    def trimmed(self) -> "Series":
        """Without the missing values at either end."""
        present = np.flatnonzero(self.observed)
        return self._take(slice(present[0], present[-1] + 1))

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
        )


def read_series(
    X: Any,
    *,
    target: Any = None,
    exog: Any = None,
    time: Any = None,
    missing: str = "raise",
    fitting: bool = True,
) -> Series:
    """Apply the input rules. Ends are trimmed, and data judged, only when fitting."""
    check_choice(missing, "missing", ("raise", "drop", "interpolate"))
    if isinstance(X, Series):
        return X
    whole = read_table(X)
    check_columns_are_not_shifted(whole)
    regressors = whole.find_all(exog, "exog")
    named = [] if target is None else [whole.find(target, "target")]
    clock = whole.find_time(time, [*regressors, *named])
    check_header_is_not_data(whole, clock)
    table = whole if clock is None else whole.without_blank_rows([clock])
    name = table.find_target(target, [*regressors, *([] if clock is None else [clock])])
    data = np.column_stack([table.numbers(column) for column in (name, *regressors)])
    data[np.isnan(data).any(axis=1), 0] = np.nan
    series = Series(
        data[:, 0], data[:, 1:], list(map(str, regressors)), table.rows, len(whole.rows)
    )
    if clock is not None:
        series = _in_time_order(series, table, table.times(clock))
    elif fitting:
        warn_of_unread_times(table)

    if not series.observed.any():
        raise ValueError(f"{table.describe(name)} has no values: every row is NaN.")
    inner = series.trimmed()
    if missing == "raise" and not inner.observed.all():
        raise ValueError(
            f"X has NaN or a missing-value marker inside the series, in "
            f"{whole.place(inner.rows[~inner.observed])}{_when(inner)}. Pass "
            "missing='drop' or missing='interpolate' if these periods went unobserved, "
            "or remove the rows if they are no periods at all, like market holidays."
        )
    if not fitting:
        return series
    _warn_of_skipped_periods(inner.times)
    check_exog_are_not_lags(inner.values, inner.exog.T, inner.exog_names)
    if (
        series.rows[-1] < series.rows[0]
        and series.observed[0]
        and not series.observed[-1]
    ):
        _warn(
            "The rows are newest first, and the newest is NaN. If diff() or shift() left "
            "it, they ran backward in time: sort the rows before that step.",
            DataWarning,
        )
    values = inner.values[inner.observed]
    if len(values) > 1 and np.ptp(values) <= 1e-14 * np.abs(values).max():
        raise ValueError(
            f"{table.describe(name)} is constant (all values are {values[0]:g}), so it "
            "has no dynamics to estimate. Check that it is the column you meant."
        )
    return inner


def _when(series: Series) -> str:
    if series.times is None:
        return ""
    return f", first at {format_time(series.times[~series.observed][0])}"


def _in_time_order(series: Series, table: Table, times: Array) -> Series:
    order = np.argsort(times, kind="stable")
    repeated = np.flatnonzero(times[order][1:] == times[order][:-1])
    if len(repeated):
        twins = order[repeated[0] : repeated[0] + 2]
        raise ValueError(
            f"Duplicate time {format_time(times[twins[0]])} in {table.place(twins)}. "
            "Keep one row for each time; for several units, use PanelARIndirectCS."
        )
    return replace(series, times=times)._take(order)


def _warn_of_skipped_periods(times: Array | None) -> None:
    """Daily and weekly data skip holidays; longer periods should all be there."""
    if times is None or len(times) < 3 or not is_coarse(times):
        return
    positions = period_positions(times)
    if positions is None:
        return
    gaps = np.flatnonzero(np.diff(positions) > 1)
    # Many gaps mean a trading calendar held as serial numbers.
    if 0 < len(gaps) < 0.15 * len(times):
        _warn(
            f"The series skips {positions[-1] + 1 - len(times)} period(s), first after "
            f"{format_time(times[gaps[0]])}; its rows are taken as consecutive. To "
            "respect the gaps, add those rows with NaN and pass missing='drop'.",
            DataWarning,
        )


def check_length(n_observations: int, needed: int, purpose: str, remedy: str) -> None:
    """Refuse a series that is too short."""
    if n_observations < needed:
        raise ValueError(
            f"The series is too short: {purpose} needs at least {needed} observations, "
            f"and there are n_samples={n_observations}. {remedy}"
        )


def check_full_rank(design: Array, names: Sequence[str]) -> None:
    """Refuse regressors that repeat each other or the deterministic terms."""
    norms = np.linalg.norm(design, axis=0)
    pivots = np.diag(np.linalg.qr(design / np.where(norms > 0, norms, 1), mode="r"))
    redundant = [
        *np.flatnonzero(np.abs(pivots) < 1e-11),
        *range(len(pivots), len(names)),
    ]
    if redundant:
        raise ValueError(
            f"The regressor {names[redundant[0]]!r} is constant or collinear with the "
            "other terms of the model. Remove it from exog."
        )


def read_future_exog(
    exog: Any,
    names: Sequence[str],
    steps: int,
    after: Array | None = None,
    time: Any = None,
) -> Array:
    """Regressors for the periods that follow the times ``after``, shape (steps, n_exog)."""
    if not names:
        if exog is not None:
            raise ValueError("The model has no regressors: leave exog out.")
        return np.empty((steps, 0))
    wanted = f"exog with {steps} row(s), one for each period, of {list(names)}"
    if exog is None:
        raise ValueError(f"The model has regressors: pass {wanted}.")
    table = read_table(exog)
    labels = {str(name): name for name in table.columns}
    by_name = set(names) <= set(labels)
    columns = [labels[name] for name in names] if by_name else list(table.columns)
    if by_name or table.library == "numpy":
        values = np.column_stack([table.numbers(name) for name in columns])
        if values.shape == (steps, len(names)) and not np.isnan(values).any():
            clock = table.find_time(time if time in table.columns else None, columns)
            if clock is None:
                return values
            times = table.times(clock)
            if after is not None:
                warn_unless_next(after, np.sort(times))
            return values[np.argsort(times, kind="stable")]
    raise ValueError(f"Pass {wanted}, without missing values.")


def check_same_layout(layouts: Sequence[tuple[Array, ...]]) -> None:
    """Samples can share simulations only if their holes and regressors agree."""
    for number, layout in enumerate(layouts[1:], start=1):
        if not all(np.array_equal(a, b, True) for a, b in zip(layouts[0], layout)):
            raise ValueError(
                f"Sample {number} differs from sample 0 in its shape, its missing "
                "values or its regressors. Study such samples in separate calls."
            )


def check_exog_are_not_lags(values: Array, exog: Array, names: Sequence[str]) -> None:
    """Refuse a regressor that is the outcome itself, shifted along the last axis."""
    for name, column in zip(names, exog):
        for lag in range(1, min(13, values.shape[-1] - 1)):
            for later, earlier in ((column, values), (values, column)):
                gaps = later[..., lag:] - earlier[..., :-lag]
                if np.sum(gaps == 0) == np.sum(~np.isnan(gaps)) > 3:
                    raise ValueError(
                        f"The regressor {name!r} is the outcome shifted by {lag} period(s), "
                        "so it is not strictly exogenous. Remove it from exog: the "
                        "model supplies its own lags."
                    )


class SeriesReader:
    """The options that say how an estimator reads one series."""

    _sample_type: ClassVar[type] = Series
    target: Any
    exog: Any
    time: Any
    missing: str

    def _read(self, X: Any, fitting: bool = True) -> Series:
        names = {"target": self.target, "exog": self.exog, "time": self.time}
        return read_series(X, **names, missing=self.missing, fitting=fitting)
