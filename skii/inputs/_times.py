"""Columns of dates or period numbers, and the calendar that they lie on."""

import re
from collections.abc import Callable
from datetime import date, datetime, timezone
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._numbers import is_numeric_cell, missing_mask, to_numbers

_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d{1,2}):(\d{2})(?::(\d{2}(?:\.\d+)?))?\s*([AP]M)?"
    r"\s*(?:Z|UTC|([+-])(\d{2}):?(\d{2}))?$",
    re.IGNORECASE,
)
_QUARTER = re.compile(r"(\d{4})[\s\-:]?Q([1-4])|Q([1-4])[\s\-/]?(\d{4})", re.IGNORECASE)
_MONTH_CODE = re.compile(r"(\d{4})\s?[M:](\d{1,2})", re.IGNORECASE)
_SHAPE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_LABEL = re.compile(r"(\D*)(\d+)(\D*)")
# Separators are replaced by spaces before these are tried.
_FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %d %y", "%d %m %y", "%Y %m", "%m %Y"),
    *(
        template.replace("%b", month)
        for month in ("%b", "%B")
        for template in (
            *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%d%b%Y"),
            *("%b %Y", "%Y %b", "%b %y"),
        )
    ),
)


def _split_clock(text: str) -> tuple[str, float]:
    """The words of the date, and the seconds since midnight UTC."""
    text, seconds = text.strip(), 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hour, zone_minute = clock.groups()
        hours = int(hour) % 12 + 12 * (half.upper() == "PM") if half else int(hour)
        seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
        if sign:
            seconds -= int(sign + "1") * (3600 * int(zone_hour) + 60 * int(zone_minute))
        text = text[: clock.start()]
    if quarter := _QUARTER.fullmatch(text):
        text = f"{quarter[1] or quarter[4]} {3 * int(quarter[2] or quarter[3]) - 2}"
    elif month := _MONTH_CODE.fullmatch(text):
        text = f"{month[1]} {month[2]}"
    return " ".join(re.split(r"[-/.,\s]+", text)), seconds


def _parse(texts: list[str], layout: str) -> list[Any]:
    """Dates in one layout, as far as the first text that does not follow it."""
    dates = []
    for text in texts:
        words, seconds = _split_clock(text)
        try:
            day = np.datetime64(datetime.strptime(words, layout), "us")
        except ValueError:
            break
        dates.append(day + np.timedelta64(round(seconds * 1e6), "us"))
    return dates


def is_date_cell(cell: Any) -> bool:
    """Whether a cell is a date, or text that is meant as one."""
    if not isinstance(cell, str):
        return isinstance(cell, date | np.datetime64)
    if _SHAPE.match(cell.strip()):
        return not is_numeric_cell(cell)
    return not is_numeric_cell(cell) and any(_parse([cell], f) for f in _FORMATS)


def looks_like_dates(column: Array) -> bool:
    """Whether most of the filled cells are dates."""
    if column.dtype.kind not in "OU":
        return column.dtype.kind == "M"
    head = column[:200]
    cells = head[~missing_mask(head)][:15].tolist()
    return 2 * sum(map(is_date_cell, cells)) > len(cells)


def numbered_labels(labels: list[str]) -> Array | None:
    """The numbers in labels such as ``wave1, wave2``, if they have that form."""
    matches = [_LABEL.fullmatch(label.strip()) for label in labels]
    found = [match for match in matches if match]
    if len(found) < len(labels) or len({(m[1], m[3]) for m in found}) != 1:
        return None
    return np.array([float(match[2]) for match in found])


def _text_to_times(cells: Array, name: str, place: Callable[..., str]) -> Array:
    unique, first, inverse = np.unique(
        cells.astype(str), return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    texts, inverse = unique[order].tolist(), np.argsort(order)[inverse]
    readings = {layout: _parse(texts, layout) for layout in _FORMATS}
    whole = {k: np.array(v) for k, v in readings.items() if len(v) == len(texts)}
    if not whole:
        if (numbers := numbered_labels(texts)) is not None:
            return numbers[inverse]
        stop = max(map(len, readings.values()))
        raise ValueError(
            f"{name} holds {texts[stop]!r} in {place([first[order][stop]])}, which is "
            "not a date in the format of the others. Correct or remove that row, or "
            "convert the column first, as with pandas.to_datetime(..., format=...)."
        )
    (layout, dates), *others = whole.items()
    for _, other in others:
        if len(differing := np.flatnonzero(other != dates)):
            raise ValueError(
                f"The day/month order in {name} is ambiguous: {texts[differing[0]]!r} "
                "can be read both ways. Convert the column first, as with "
                "pandas.to_datetime(..., dayfirst=True) or dayfirst=False."
            )
    # strptime puts 69 in 1969 and 68 in 2068: data across that line would be reordered.
    years = dates.astype("datetime64[Y]").astype(int) + 1970
    if "%y" in layout and years.min() < 2000 and years.max() > date.today().year + 10:
        raise ValueError(
            f"The century of the two-digit years in {name} is ambiguous. Write the "
            "years with four digits."
        )
    return dates[inverse]


def _decode_numbers(numbers: Array) -> Array:
    """Read 20240131, 202401 and 20241 as a day, a month and a quarter."""
    if not len(numbers) or np.any(numbers != np.round(numbers)):
        return numbers
    for divisor, per_year in ((10_000, 12), (100, 12), (10, 4)):
        years, rest = np.divmod(numbers, divisor)
        part, day = np.divmod(rest, 100) if divisor == 10_000 else (rest, rest * 0 + 1)
        plausible = (years >= 1500) & (years <= 2200) & (part >= 1) & (part <= per_year)
        if np.all(plausible & (day >= 1) & (day <= 31)):
            months = 12 * (years - 1970) + (part - 1) * (12 // per_year)
            start = months.astype(int).astype("datetime64[M]").astype("datetime64[us]")
            return start + (day - 1).astype(int).astype("timedelta64[D]")
    return numbers


def _naive(cell: date) -> date:
    if isinstance(cell, datetime) and cell.tzinfo:
        return cell.astimezone(timezone.utc).replace(tzinfo=None)
    return cell


def to_times(column: Array, name: str, place: Callable[..., str]) -> Array:
    """A column without missing cells, as datetime64 or as float period numbers."""
    if len(absent := np.flatnonzero(missing_mask(column))):
        raise ValueError(
            f"{name} has a missing time in {place(absent)}. Fill it in, or remove the "
            "row."
        )
    if column.dtype.kind == "M":
        return column
    if column.dtype.kind == "m":
        return column / np.timedelta64(1, "s")
    if column.dtype.kind in "iuf" or all(map(is_numeric_cell, column.tolist())):
        return _decode_numbers(to_numbers(column, name, place))
    if all(isinstance(cell, date | np.datetime64) for cell in column):
        return np.array([_naive(cell) for cell in column], dtype="datetime64[us]")
    return _text_to_times(column, name, place)


def format_time(time: Any) -> str:
    """A date without a zero clock, or a number without a zero fraction."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="auto"))
    return f"{time:.10g}"


def _calendar_counts(dates: Array) -> Array:
    """Dates as counts of the coarsest calendar unit that tells them apart."""
    # Twelve hours of slack put local midnights that are held in UTC on their own day.
    days = (dates + np.timedelta64(12, "h")).astype("datetime64[D]")
    shortest = np.diff(dates).min() / np.timedelta64(1, "D")
    if shortest > 0.9 and np.ptp((dates - days) / np.timedelta64(1, "h")) > 12:
        days = dates.astype("datetime64[D]")
    spacing = np.diff(days).astype(int)
    if shortest > 20 and np.any(spacing % spacing.min()):
        for unit in ("Y", "M") if shortest > 300 else ("M",):
            counts = days.astype(f"datetime64[{unit}]").astype(int)
            if np.all(np.diff(counts) > 0):
                return counts
    if shortest < 0.9:
        return dates.astype("datetime64[us]").astype(np.int64)
    if shortest < 1.5 and np.is_busday(days).all():
        return np.busday_count(days[0], days)
    return days.astype(int)


def period_positions(times: Array) -> Array | None:
    """Places of sorted, distinct times on their regular grid, counted from 0.

    The step is the shortest spacing. None if the times lie on no such grid.
    """
    if len(times) < 2:
        return np.zeros(len(times), dtype=int)
    counts = _calendar_counts(times) if times.dtype.kind == "M" else times
    spacing = np.diff(counts)
    if spacing.min() <= 0:
        return None
    # Fractional years rounded to two decimals are spaced by 0.08 or 0.09.
    slack = 0.15 if np.any(counts != np.round(counts)) else 0.0
    step = spacing[spacing <= (1 + slack) * spacing.min()].mean()
    steps = np.round(spacing / step)
    if np.any(np.abs(spacing / step - steps) > slack + 1e-9):
        return None
    return np.concatenate([[0], np.cumsum(steps)]).astype(int)


def is_coarse(times: Array) -> bool:
    """Whether periods are longer than weeks, so that no holiday should skip one."""
    return times.dtype.kind != "M" or np.median(np.diff(times)) >= np.timedelta64(
        20, "D"
    )


def warn_unless_next(known: Array, future: Array) -> None:
    """Future regressors should be dated in the periods that follow the known ones."""
    if known.dtype.kind != future.dtype.kind:
        return
    is_next = future[0] > known[-1]
    if is_next and len(known) > 1 and is_coarse(known):
        positions = period_positions(np.concatenate([known, future]))
        is_next = positions is None or np.all(np.diff(positions[len(known) - 1 :]) == 1)
    if not is_next:
        _warn(
            f"exog is dated {format_time(future[0])} to {format_time(future[-1])}, but is "
            f"used for the periods right after {format_time(known[-1])}, the last with "
            "data. Pass the regressors of those periods.",
            DataWarning,
        )
