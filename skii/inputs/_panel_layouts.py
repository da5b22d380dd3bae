"""From a long or a wide table to a panel."""

import re
from collections.abc import Hashable
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._codes import warn_of_codes
from ._frequencies import period_frequency, period_starts
from ._lags import Term, columns_of, find_terms, longest_lag, lost_to_lags
from ._numbers import is_numeric_cell, looks_numeric, missing_mask, to_numbers
from ._options import check_memory, check_regressor_count
from ._panel import Panel
from ._regressors import check_exog_are_not_lags
from ._table import Table, are_years, check_header_is_not_data, is_time_name, read_table
from ._timeline import Timeline, format_time
from ._times import is_date_cell, looks_like_dates, numbered_labels, to_times, zone_of

_PERIOD_WORDS = {"wave", "round", "month", "quarter", "week", "day", "fyear", "yr"}
_UNIT_WORDS = re.compile(
    r"(^|[\W_])(id|i|unit|entity|firm|country|state|person|code)s?($|[\W_])"
)
_NO_TARGET = object()
_FEEDBACK = "predetermined", "endogenous"
_HOW_TO_NAME = (
    "For a long panel, name its columns with entity=, time= and target=, or give it a "
    "two-level (unit, time) index. A wide panel has one row for each unit and one "
    "column for each period."
)


def read_panel(
    X: Any,
    *,
    target: Any = None,
    exog: Any = None,
    time: Any = None,
    entity: Any = None,
    predetermined: Any = None,
    endogenous: Any = None,
    instruments: Any = None,
    cluster: Any = None,
) -> Panel:
    """Lay out a long or a wide table, keeping every unit."""
    if isinstance(X, Panel):
        return X
    table = read_table(X)
    unit = None if entity is None else table.find(entity, "entity")
    if unit is None and len(table.index) == 2:
        first, second = table.index
        time = _time_level(table) if time is None else time
        unit = second if table.find(time, "time") == first else first
    roles = {
        "exog": exog,
        "predetermined": predetermined,
        "endogenous": endogenous,
        "instruments": instruments,
    }
    names_columns = any(x is not None for x in (target, time, cluster, *roles.values()))
    if unit is None and names_columns:
        raise ValueError(f"entity is not set. {_HOW_TO_NAME}")
    if unit is None or (
        not names_columns
        and _period_labels(table, _period_columns(table, unit)) is not None
    ):
        return _read_wide(table, unit)
    group = None if cluster is None else table.find(cluster, "cluster")
    return read_long(table, unit, time, target, _roles_of_terms(table, roles), group)


def _roles_of_terms(table: Table, options: dict[str, Any]) -> dict[Term, str]:
    """The option that names each regressor."""
    roles: dict[Term, str] = {}
    for option, names in options.items():
        for term in find_terms(table, names, option):
            if term in roles:
                raise ValueError(
                    f"The regressor {term.name!r} is named in {roles[term]} and again in "
                    f"{option}, so it is collinear with itself. Name each regressor once."
                )
            roles[term] = option
    check_regressor_count(len(roles))
    strict = {
        term.column: role for term, role in roles.items() if role not in _FEEDBACK
    }
    for term, role in roles.items():
        if role in _FEEDBACK and term.column in strict:
            raise ValueError(
                f"{term.column!r} is in both {strict[term.column]} and {role}. If it responds to "
                f"the outcome, none of its lags is strictly exogenous: name them all in {role}."
            )
    return roles


def _time_level(table: Table) -> Hashable:
    """Which of two index levels is the time, by the first kind of evidence that tells."""

    def evidence(name: Hashable) -> tuple[bool, ...]:
        column, word = table[name], str(name).strip().lower()
        return (
            looks_like_dates(column),
            is_time_name(name) or word in _PERIOD_WORDS,
            not _UNIT_WORDS.search(word),
            are_years(column),
            looks_numeric(column),
        )

    first, second = table.index
    if evidence(first) != evidence(second):
        return max(table.index, key=evidence)
    # Only the convention of (unit, time) is left, and a panel of few units belies it.
    if len(set(table[first].tolist())) > len(set(table[second].tolist())):
        return second
    raise ValueError(
        f"Either level of the index, {first!r} or {second!r}, could be the time. Name them "
        "with time= and entity=."
    )


def _codes(table: Table, name: Hashable, what: str = "unit id") -> tuple[Array, Array]:
    ids = table[name]
    if len(absent := np.flatnonzero(missing_mask(ids) & ~np.asarray(_is_code(ids)))):
        raise ValueError(
            f"{table.describe(name)} has a missing {what} in {table.place(absent)}. "
            "Fill it in, or remove the row."
        )
    if ids.dtype.kind in "OU" and any(isinstance(cell, str) for cell in ids):
        ids = np.array([" ".join(str(cell).split()) for cell in ids])
    return np.unique(ids, return_inverse=True)


def _is_code(ids: Array) -> Any:
    """North Dakota and Namibia are ids, though they look like markers."""
    return ids.dtype.kind in "OU" and np.isin(list(map(str, ids)), ["ND", "NA"])


def _periods(times: Array, units: Array | None, n_units: int) -> tuple[Array, Array]:
    """The period of each time, and the time of each period; NaN for one that no unit has."""
    line = Timeline.of(times, units)
    if not line.is_even:
        raise ValueError(
            "The periods are not evenly spaced, even allowing for gaps: see the step from "
            f"{' to '.join(line.odd_step())}. Drop the odd period, or number them 1, 2, ... in "
            "a column of your own, leaving out any that were skipped, and name it in "
            "time=."
        )
    check_memory(
        float(line.periods[-1] + 1) * n_units,
        f"A panel of {n_units:,} units and {line.periods[-1] + 1:,} periods",
        "Check the time column for a mistyped value.",
    )
    unknown = "NaT" if times.dtype.kind == "M" else np.nan
    calendar = np.full(line.periods[-1] + 1, unknown, dtype=times.dtype)
    index = np.searchsorted(line.times, times)
    # Where a period has several dates, it goes by the most common.
    order = np.argsort(np.bincount(index), kind="stable")
    calendar[line.periods[order]] = line.times[order]
    return line.periods[index], calendar


def _clusters(table: Table, name: Hashable, units: Array, codes: Array) -> Array:
    """The number of each unit's cluster, from that of each row."""
    labels, numbers = _codes(table, name, "cluster")
    clusters = np.empty(len(units), dtype=int)
    clusters[codes] = numbers
    if len(strays := np.flatnonzero(clusters[codes] != numbers)):
        unit = codes[strays[0]]
        raise ValueError(
            f"Unit {units[unit]} is in two clusters of {table.title(name)}: "
            f"{labels[numbers[strays[0]]]} in {table.place(strays[:1])}, and "
            f"{labels[clusters[unit]]} elsewhere. A cluster must hold whole units: give each unit "
            "one, such as its first. For shocks that a period's units share, use time_effects=True."
        )
    return clusters


def read_long(
    whole: Table,
    unit: Hashable,
    time: Any,
    target: Any,
    roles: dict[Term, str],
    cluster: Hashable | None = None,
) -> Panel:
    """From a table with a row for each unit and period."""
    ids = list(dict.fromkeys([unit] if cluster is None else [unit, cluster]))
    lagged = list(roles)
    regressors = columns_of(lagged)
    named = (
        [] if target is None or target is _NO_TARGET else [whole.find(target, "target")]
    )
    clock = whole.find_time(time, [*ids, *regressors, *named])
    if clock is None:
        # The time can be a regressor too, for a linear trend.
        clock = whole.find_time(time, [*ids, *named])
    if clock is None:
        raise ValueError(f"No time column was found. {_HOW_TO_NAME}")
    if is_time_name(unit) and not is_time_name(clock):
        raise ValueError(
            f"entity={unit!r} and time={clock!r} look swapped. Exchange them, or rename "
            "the column of units."
        )
    check_header_is_not_data(whole, clock)
    table = whole.without_blank_rows([unit, clock])
    name = None
    if target is not _NO_TARGET:
        name = table.find_target(target, [unit, *{*ids[1:], clock, *regressors}])
    units, codes = _codes(table, unit)
    times = table.times(clock)
    periods, calendar = _periods(times, codes, len(units))
    shape = (len(units), periods.max() + 1)
    flat = np.ravel_multi_index((codes, periods), shape)
    if len(repeated := np.flatnonzero(np.bincount(flat) > 1)):
        twins = np.flatnonzero(flat == repeated[0])
        raise ValueError(
            f"Duplicate (unit, time) pair ({units[codes[twins[0]]]}, "
            f"{format_time(times[twins[0]])}) in {table.place(twins)}. Keep one row "
            "for each unit and period."
        )
    n_ahead = max((lag for _, lag in lagged), default=0)
    check_memory(
        (1.0 + len(lagged)) * shape[0] * (shape[1] + n_ahead),
        f"{len(lagged)} regressors of {shape[0]:,} units and {shape[1] + n_ahead:,} periods",
        "Use fewer regressors, lags or units.",
    )
    data = np.full((1 + len(lagged), shape[0], shape[1] + n_ahead), np.nan)
    data[0, codes, periods] = np.nan if name is None else table.numbers(name)
    columns = {column: table.regressor(column) for column in regressors}
    for layer, (column, lag) in zip(data[1:], lagged):
        layer[codes, periods + lag] = columns[column]
    data, ahead = np.split(data, [shape[1]], axis=2)
    cells = np.full(len(whole.rows), -1)
    cells[table.rows] = flat
    names = [term.name for term in lagged]
    check_exog_are_not_lags(data[0], data[1:], names)
    labels = {
        "times": calendar,
        "unit_name": table.title(unit),
        "unit_format": table.formats.get(unit, {}),
        **table.names_for(clock, name),
    }
    if cluster is not None:
        labels["clusters"] = _clusters(table, cluster, units, codes)
        labels["cluster_name"] = table.title(cluster)
    # The instruments come last, and are no regressors.
    count = sum(role != "instruments" for role in roles.values())
    n_ahead = max((lag for _, lag in lagged[:count]), default=0)
    return Panel(
        data[0],
        data[1 : 1 + count],
        names[:count],
        units,
        cells,
        exog_ahead=ahead[1 : 1 + count, :, :n_ahead] if n_ahead else None,
        instruments=data[1 + count :] if names[count:] else None,
        instrument_names=tuple(names[count:]),
        feedback={term.name: role for term, role in roles.items() if role in _FEEDBACK},
        **labels,
    )


def _period_columns(table: Table, unit: Hashable | None) -> list[Hashable]:
    """The columns of a wide table, without those that describe its units or hold nothing."""
    names = [
        name
        for name in table.columns
        if name != unit and (table.holds_data(name) or _is_period_label(name))
    ]
    # Beside dates or years, a label without a digit is no period, whatever its column holds.
    dated = [
        name for name in names if re.search(r"\d", str(name)) or is_time_name(name)
    ]
    if 1 < len(dated) < len(names) and _are_dated(_period_labels(table, dated)):
        return dated
    return names


def _are_dated(times: Array | None) -> bool:
    return times is not None and (
        times.dtype.kind == "M" or are_years(times.astype(int))
    )


def _is_period_label(name: Any) -> bool:
    return (
        is_numeric_cell(name)
        or is_date_cell(_label(name))
        or bool(re.fullmatch(r"[^\d:]*\d+", str(name)))
    )


def _period_labels(table: Table, names: list[Hashable]) -> Array | None:
    """The times that head these columns; None if they are not times."""
    kind = None if all(type(name) is int for name in names) else object
    labels = np.array([_label(name) for name in names], dtype=kind)
    if names and all(is_numeric_cell(label) or is_date_cell(label) for label in labels):
        return to_times(labels, "The header", lambda at: f"column {names[at[0]]!r}")
    numbers = numbered_labels(list(map(str, names)))
    return None if numbers is None else to_times(numbers, "The header", str)


def _label(name: Any) -> Any:
    return period_starts([name])[0] if period_frequency(name) else name


def _looks_long(values: Array) -> bool:
    """Whether the first two columns of an array are (unit, time) pairs."""
    if values.shape[1] < 3 or np.any(values[:, :2] != np.round(values[:, :2])):
        return False
    n_pairs = len(np.unique(values[:, :2], axis=0))
    n_distinct = max(len(np.unique(column)) for column in values[:, :2].T)
    return n_pairs == len(values) >= 2 * n_distinct


def _read_wide(whole: Table, unit: Hashable | None) -> Panel:
    first = next(iter(whole.columns))
    # A first column of text holds ids, whatever its label.
    is_text = not looks_numeric(whole[first]) and not missing_mask(whole[first]).all()
    names = _period_columns(whole, first if unit is None and is_text else unit)
    times = _period_labels(whole, names)
    sides = [*whole.index.values(), whole[first]]
    if any(map(is_time_name, (*whole.index, unit, first))) or (
        not _are_dated(times)
        and (any(map(looks_like_dates, sides)) or any(map(are_years, sides[:-1])))
    ):
        raise ValueError(
            f"The rows of X are dates, not units: transpose it. {_HOW_TO_NAME}"
        )
    if times is None:
        odd = [name for name in names if not _is_period_label(name)] or names
        raise ValueError(f"The columns {odd[:20]} of X are not periods. {_HOW_TO_NAME}")
    others = [name for name in whole.columns if name not in names and name != unit]
    if unit is None:
        texts = [
            name
            for name in others
            if not (looks_numeric(whole[name]) or missing_mask(whole[name]).all())
        ]
        unit = max(
            texts,
            key=lambda name: len(set(whole[name][~missing_mask(whole[name])].tolist())),
            default=None,
        )
    if len(np.unique(times)) < len(times):
        raise ValueError("Duplicate time: two columns of X name the same period.")
    table = whole if unit is None else whole.without_blank_rows([unit])
    # The cells are read together, since one decimal mark holds for the whole table.
    columns = [table[name] for name in names]
    is_text = any(column.dtype.kind in "OU" for column in columns)
    cells = np.column_stack([c.astype(object) if is_text else c for c in columns])

    def place(at: Array) -> str:
        row, column = divmod(int(at[0]), len(names))
        return f"column {names[column]!r}, {table.place([row])}"

    numbers = to_numbers(cells.ravel(), "X", place).reshape(cells.shape)
    warn_of_codes(numbers.ravel(), "X", place)
    if unit is None and _looks_long(numbers):
        raise ValueError(f"The first two columns of X look like ids. {_HOW_TO_NAME}")
    if unit is not None:
        units, codes = _codes(table, unit)
        if len(units) < len(codes):
            twins = np.flatnonzero(codes == np.argmax(np.bincount(codes)))
            raise ValueError(f"Duplicate unit in {table.place(twins)}. {_HOW_TO_NAME}")
        units = units[codes]
    else:
        units = next(iter(table.index.values()), table.rows)
    periods, calendar = _periods(times, None, len(units))
    values = np.full((len(units), periods.max() + 1), np.nan)
    values[:, periods] = numbers
    flat = np.full((len(whole.rows), len(names)), -1)
    flat[table.rows] = values.shape[1] * np.arange(len(units))[:, None] + periods
    exog = np.empty((0, *values.shape))
    labels = table.names_for(None, None)
    # The default labels of an array or a frame say nothing of time.
    if names != list(range(len(names))):
        labels.update(time_name="the header", frequency=period_frequency(names[0]))
        labels.update(time_format=zone_of(np.array(names, dtype=object)))
    labels.update(times=calendar, unit_name=None if unit is None else table.title(unit))
    labels.update(unit_format=table.formats.get(unit, {}))
    ignored = tuple(name for name in others if name != unit)
    return Panel(values, exog, [], units, flat, tuple(names), ignored, **labels)


def usable_units(
    panel: Panel, min_pairs: int = 2, keep_start: bool = False, order: int = 1
) -> Panel:
    """Leave out, with a warning, the units that are too short or constant.

    With ``keep_start``, the first period stays even if only such units have it.
    """
    pairs = panel.usable(order)
    short = pairs.sum(axis=1) < min_pairs
    change = np.where(pairs, np.abs(np.diff(panel.values, axis=1))[:, order - 1 :], 0)
    size = np.abs(np.nan_to_num(panel.values)).max(axis=1)
    constant = ~short & (change.max(axis=1, initial=0) <= 1e-14 * size)
    keep = ~(short | constant)
    n_lost = max(order, longest_lag(panel.exog_names))
    counts = (
        f"{short.sum()} too short (a unit needs {min_pairs} observations with their "
        f"lags, as {min_pairs + n_lost} consecutive periods give) and "
        f"{constant.sum()} constant"
    )
    if not keep.any():
        remedy = lost_to_lags(panel.exog_names) or _HOW_TO_NAME
        raise ValueError(f"The panel has no usable unit: {counts}. {remedy}")
    if not keep.all():
        _warn(
            f"{(~keep).sum()} of {len(keep)} units were left out: {counts}. The first "
            f"is {panel.units[~keep][0]}.",
            DataWarning,
        )
    seen = np.flatnonzero(~np.isnan(panel.values[keep]).all(axis=0))
    first = np.argmin(np.isnan(panel.values).all(axis=0)) if keep_start else seen[0]
    panel = panel.take(keep, slice(first, seen[-1] + 1))
    if n_lone := np.sum(~np.isnan(panel.values)) - panel.n_paired:
        _warn(
            f"{n_lone:,} observation(s) have no neighbour in time ({panel.describe()}), so they "
            "enter no pair of consecutive periods. If the spacing changes, keep the periods of "
            "one spacing.",
            DataWarning,
        )
    return panel


def read_future_panel(
    exog: Any, panel: Panel, steps: int, entity: Any, time: Any
) -> Array:
    """Regressors after the panel's last period, shape (n_exog, n_units, steps); NaN if unknown."""
    names, shape = panel.exog_names, (len(panel.exog_names), len(panel.units), steps)
    if not names:
        if exog is not None:
            raise ValueError("The model has no regressors: leave exog out.")
        return np.empty(shape)
    values = None
    if hasattr(exog, "columns"):
        future = read_panel(
            exog, target=_NO_TARGET, exog=names, entity=entity, time=time
        )
        here, there = panel.shared_units(future)
        if not len(here):
            raise ValueError(
                f"exog has none of the fitted units: its ids begin {future.units[:3].tolist()}, "
                f"and the fit's {panel.units[:3].tolist()}. Write the ids as in the fit."
            )
        panel.warn_unless_next(future)
        known = future.exog_after(
            panel, len(panel.times) + np.arange(len(future.times))
        )
        values = np.full((*shape[:2], known.shape[2]), np.nan)
        values[:, here] = known[:, there]
    elif exog is not None:
        values = np.moveaxis(np.atleast_3d(np.asarray(exog, dtype=float)), 2, 0)
    if (
        values is None
        or values.shape != shape
        or np.isinf(values).any()
        or (is_lacking := np.isnan(values).any(axis=(0, 2))).all()
    ):
        raise ValueError(
            f"The model has regressors: pass exog with {names} for every fitted unit in "
            f"each of the next {steps} period(s), as a long frame or as an array of "
            f"shape {(*shape[1:], shape[0])}."
        )
    if is_lacking.any():
        _warn(
            f"{is_lacking.sum()} of {shape[1]} units lack a regressor, or the past value that its "
            f"lag needs, so their forecasts are NaN from there on. The first is "
            f"{panel.units[is_lacking][0]}.",
            DataWarning,
        )
    return values
