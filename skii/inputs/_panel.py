"""A panel, long or wide, laid out as units by periods."""

from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._numbers import is_numeric_cell, looks_numeric, missing_mask, to_numbers
from ._options import check_memory
from ._series import check_exog_are_not_lags
from ._table import Table, check_header_is_not_data, is_time_name, read_table
from ._times import (
    format_time,
    looks_like_dates,
    numbered_labels,
    period_positions,
    to_times,
    warn_unless_next,
)

_HOW_TO_NAME = (
    "For a long panel, name its columns with entity=, time= and target=, or give it a "
    "two-level (unit, time) index. A wide panel has one row for each unit and one "
    "column for each period."
)


@dataclass(frozen=True)
class Panel:
    """Values of shape (n_units, n_periods), NaN where unobserved.

    ``exog`` has shape (n_exog, n_units, n_periods). ``cells`` gives, in the shape
    that predictions take, the flat position in ``values`` of each entry of X, and
    -1 for a blank row. ``times`` has one entry a period, NaN or NaT if no unit has it.
    ``columns`` are the labels of the periods in a wide X.
    """

    values: Array
    exog: Array
    exog_names: list[str]
    units: Array
    cells: Array
    library: str
    times: Array
    columns: tuple[Hashable, ...] = ()

    def to_rows(self, values: Array) -> Array:
        """Put one number for each cell back in the layout of X."""
        return np.append(values.ravel(), np.nan)[self.cells]

    @property
    def pairs(self) -> Array:
        """Where a period from the second on, its lag and its regressors are known."""
        observed = ~np.isnan(self.values)
        complete = ~np.isnan(self.exog[:, :, 1:]).any(axis=0)
        return observed[:, 1:] & observed[:, :-1] & complete

    def take(self, units: Array, periods: slice = slice(None)) -> "Panel":
        return replace(
            self,
            values=self.values[units, periods],
            exog=self.exog[:, units, periods],
            units=self.units[units],
            times=self.times[periods],
            cells=np.empty(0, dtype=int),
        )


def read_panel(
    X: Any,
    *,
    target: Any = None,
    exog: Any = None,
    time: Any = None,
    entity: Any = None,
) -> Panel:
    """Lay out a long or a wide table, keeping every unit."""
    if isinstance(X, Panel):
        return X
    table = read_table(X)
    unit = None if entity is None else table.find(entity, "entity")
    if unit is None and len(table.index) == 2:
        first, second = table.index
        if time is not None:
            time_first = table.find(time, "time") == first
        else:
            time_first = table.find_time(None, [*table.columns]) == first
        unit = second if time_first else first
        time = (first if time_first else second) if time is None else time
    names_columns = not (target is None and exog is None and time is None)
    if unit is None and names_columns:
        raise ValueError(f"entity is not set. {_HOW_TO_NAME}")
    if unit is None or (not names_columns and _period_labels(table, unit) is not None):
        return _read_wide(table, unit)
    return _read_long(table, unit, time, target, exog)


def _unit_codes(table: Table, name: Hashable) -> tuple[Array, Array]:
    ids = table[name]
    if len(absent := np.flatnonzero(missing_mask(ids) & ~_is_code(ids))):
        raise ValueError(
            f"{table.describe(name)} has a missing unit id in {table.place(absent)}. "
            "Fill it in, or remove the row."
        )
    if ids.dtype.kind == "O" and any(isinstance(cell, str) for cell in ids):
        ids = np.array([" ".join(str(cell).split()) for cell in ids])
    return np.unique(ids, return_inverse=True)


def _is_code(ids: Array) -> Any:
    """North Dakota and Namibia are ids, though they look like markers."""
    return ids.dtype.kind in "OU" and np.isin(ids.astype(str), ["ND", "NA"])


def _positions(times: Array, n_units: int) -> Array:
    """The period of each time, with room left for periods that no unit has."""
    distinct, inverse = np.unique(times, return_inverse=True)
    positions = period_positions(distinct)
    if positions is None:
        raise ValueError(
            "The periods are not evenly spaced, even allowing for gaps (they begin "
            f"{', '.join(map(format_time, distinct[:5]))}). Number them 1, 2, ... in "
            "a column of your own, leaving out any that were skipped, and name it in "
            "time=."
        )
    check_memory(
        float(positions[-1] + 1) * n_units,
        f"A panel of {n_units:,} units and {positions[-1] + 1:,} periods",
        "Check the time column for a mistyped value.",
    )
    return positions[inverse]


def _calendar(times: Array, periods: Array) -> Array:
    unknown = "NaT" if times.dtype.kind == "M" else np.nan
    calendar = np.full(periods.max() + 1, unknown, dtype=times.dtype)
    calendar[periods] = times
    return calendar


def _read_long(
    whole: Table, unit: Hashable, time: Any, target: Any, exog: Any
) -> Panel:
    regressors = whole.find_all(exog, "exog")
    named = [] if target is None else [whole.find(target, "target")]
    clock = whole.find_time(time, [unit, *regressors, *named])
    if clock is None:
        raise ValueError(f"No time column was found. {_HOW_TO_NAME}")
    if is_time_name(unit) and not is_time_name(clock):
        raise ValueError(
            f"entity={unit!r} and time={clock!r} look swapped. Exchange them, or rename "
            "the column of units."
        )
    check_header_is_not_data(whole, clock)
    table = whole.without_blank_rows([unit, clock])
    name = table.find_target(target, [unit, clock, *regressors])
    units, codes = _unit_codes(table, unit)
    times = table.times(clock)
    periods = _positions(times, len(units))
    shape = (len(units), periods.max() + 1)
    flat = np.ravel_multi_index((codes, periods), shape)
    if len(repeated := np.flatnonzero(np.bincount(flat) > 1)):
        twins = np.flatnonzero(flat == repeated[0])
        raise ValueError(
            f"Duplicate (unit, time) pair ({units[codes[twins[0]]]}, "
            f"{format_time(times[twins[0]])}) in {table.place(twins)}. Keep one row "
            "for each unit and period."
        )
    data = np.full((1 + len(regressors), *shape), np.nan)
    for layer, column in zip(data, (name, *regressors)):
        layer[codes, periods] = table.numbers(column)
    cells = np.full(len(whole.rows), -1)
    cells[table.rows] = flat
    names = list(map(str, regressors))
    check_exog_are_not_lags(data[0], data[1:], names)
    calendar = _calendar(times, periods)
    return Panel(data[0], data[1:], names, units, cells, table.library, calendar)


def _period_labels(table: Table, unit: Hashable | None) -> Array | None:
    """The times that head the columns of a wide table; None if they are not times."""
    names = [name for name in table.columns if name != unit]
    labels = np.array([_label(name) for name in names], dtype=object)
    if all(map(is_numeric_cell, labels)) or looks_like_dates(labels):
        return to_times(labels, "The header", lambda at: f"column {names[at[0]]!r}")
    return numbered_labels(list(map(str, names)))


def _label(name: Any) -> Any:
    return name.to_timestamp() if hasattr(name, "to_timestamp") else name


def _looks_long(values: Array) -> bool:
    """Whether the first two columns of an array are (unit, time) pairs."""
    if values.shape[1] < 3 or np.any(values[:, :2] != np.round(values[:, :2])):
        return False
    n_pairs = len(np.unique(values[:, :2], axis=0))
    n_distinct = max(len(np.unique(column)) for column in values[:, :2].T)
    return n_pairs == len(values) >= 2 * n_distinct


def _read_wide(whole: Table, unit: Hashable | None) -> Panel:
    first = next(iter(whole.columns))
    is_named_time = any(map(is_time_name, (*whole.index, unit)))
    if is_named_time or any(
        map(looks_like_dates, (*whole.index.values(), whole[first]))
    ):
        raise ValueError(
            f"The rows of X are dates, not units: transpose it. {_HOW_TO_NAME}"
        )
    if unit is None and not looks_numeric(whole[first]):
        unit = first
    times = _period_labels(whole, unit)
    if times is None:
        raise ValueError(
            f"The columns of X, {list(whole.columns)[:20]}, are not periods. "
            f"{_HOW_TO_NAME}"
        )
    if len(np.unique(times)) < len(times):
        raise ValueError("Duplicate time: two columns of X name the same period.")
    table = whole if unit is None else whole.without_blank_rows([unit])
    names = [name for name in table.columns if name != unit]
    # The cells are read together, since one decimal mark holds for the whole table.
    columns = [table[name] for name in names]
    is_text = any(column.dtype.kind in "OU" for column in columns)
    cells = np.column_stack([c.astype(object) if is_text else c for c in columns])

    def place(at: Array) -> str:
        row, column = divmod(int(at[0]), len(names))
        return f"column {names[column]!r}, {table.place([row])}"

    numbers = to_numbers(cells.ravel(), "X", place).reshape(cells.shape)
    if unit is None and _looks_long(numbers):
        raise ValueError(f"The first two columns of X look like ids. {_HOW_TO_NAME}")
    if unit is not None:
        units, codes = _unit_codes(table, unit)
        if len(units) < len(codes):
            twins = np.flatnonzero(codes == np.argmax(np.bincount(codes)))
            raise ValueError(f"Duplicate unit in {table.place(twins)}. {_HOW_TO_NAME}")
        units = units[codes]
    else:
        units = next(iter(table.index.values()), table.rows)
    periods = _positions(times, len(units))
    values = np.full((len(units), periods.max() + 1), np.nan)
    values[:, periods] = numbers
    flat = np.full((len(whole.rows), len(names)), -1)
    flat[table.rows] = values.shape[1] * np.arange(len(units))[:, None] + periods
    exog = np.empty((0, *values.shape))
    calendar = _calendar(times, periods)
    return Panel(values, exog, [], units, flat, table.library, calendar, tuple(names))


def usable_units(panel: Panel, min_pairs: int = 2, keep_start: bool = False) -> Panel:
    """Leave out, with a warning, the units that are too short or constant.

    With ``keep_start``, the first period stays even if only such units have it.
    """
    pairs = panel.pairs
    short = pairs.sum(axis=1) < min_pairs
    change = np.where(pairs, np.abs(np.diff(panel.values, axis=1)), 0)
    size = np.abs(np.nan_to_num(panel.values)).max(axis=1)
    constant = ~short & (change.max(axis=1, initial=0) <= 1e-14 * size)
    keep = ~(short | constant)
    counts = (
        f"{short.sum()} too short (a unit needs {min_pairs} observations that directly "
        f"follow another, as {min_pairs + 1} consecutive periods give) and "
        f"{constant.sum()} constant"
    )
    if not keep.any():
        raise ValueError(f"The panel has no usable unit: {counts}. {_HOW_TO_NAME}")
    if not keep.all():
        _warn(
            f"{(~keep).sum()} of {len(keep)} units were left out: {counts}. The first "
            f"is {panel.units[~keep][0]}.",
            DataWarning,
        )
    seen = np.flatnonzero(~np.isnan(panel.values[keep]).all(axis=0))
    first = np.argmin(np.isnan(panel.values).all(axis=0)) if keep_start else seen[0]
    return panel.take(keep, slice(first, seen[-1] + 1))


def read_future_panel(
    exog: Any, panel: Panel, steps: int, entity: Any, time: Any
) -> Array:
    """Regressors after the panel's last period, shape (n_exog, n_units, steps)."""
    names, shape = panel.exog_names, (len(panel.exog_names), len(panel.units), steps)
    if not names:
        if exog is not None:
            raise ValueError("The model has no regressors: leave exog out.")
        return np.empty(shape)
    values = None
    if hasattr(exog, "columns"):
        future = read_panel(
            exog, target=names[0], exog=names[1:], entity=entity, time=time
        )
        rows = {unit: row for row, unit in enumerate(future.units.tolist())}
        if set(panel.units.tolist()) <= set(rows):
            warn_unless_next(*(p.times[~np.isnan(p.times)] for p in (panel, future)))
            layers = np.concatenate([future.values[None], future.exog])
            values = layers[:, [rows[unit] for unit in panel.units.tolist()]]
    elif exog is not None:
        values = np.moveaxis(np.atleast_3d(np.asarray(exog, dtype=float)), 2, 0)
    if values is None or values.shape != shape or not np.isfinite(values).all():
        raise ValueError(
            f"The model has regressors: pass exog with {names} for every fitted unit in "
            f"each of the next {steps} period(s), as a long frame or as an array of "
            f"shape {(*shape[1:], shape[0])}."
        )
    return values
