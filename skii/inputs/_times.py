"""Columns of dates, period codes or numbers, read as times."""

import re
from collections.abc import Callable, Iterator
from datetime import date, datetime, timedelta
from functools import partial
from itertools import takewhile
from typing import Any

import numpy as np

from .._typing import Array
from ._numbers import is_numeric_cell, missing_mask, to_numbers
from ._timeline import Timeline
from ._zones import holds_dates, is_fixed, zone_name

#: Reads one text as a date or a number, or gives None.
Layout = Callable[[str], Any]

_CLOCK = re.compile(
    r"(?:T|,?\s+)(\d{1,2}):(\d{2})(?::(\d{2}(?:\.\d+)?))?\s*([AP]M)?"
    r"\s*(?:Z|UTC|([+-])(\d{2}):?(\d{2}))?$",
    re.IGNORECASE,
)
_SHAPE = re.compile(r"\d{1,4}[-/.]\d{1,2}[-/.]\d{1,4}")
_LABEL = re.compile(r"(\D*)(\d+)(\D*)")
# Separators are replaced by spaces before these are tried.
_DAY_FORMATS = (
    *("%Y %m %d", "%m %d %Y", "%d %m %Y", "%m %d %y", "%d %m %y"),
    *(
        template.replace("%b", month)
        for month in ("%b", "%B")
        for template in (
            *("%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%d%b%Y"),
            *("%b %Y", "%Y %b", "%b %y"),
        )
    ),
)
# Of readings that give the same periods, the first is kept. A capital stands for the year,
# half, quarter, month, ISO week, week of 52 (V) or day, and _ for an optional separator.
_CODES = (
    *(
        "Y_mM",
        "Y[-/.: ]?M",
        "M[-/.: ]?Y",
        "Y_q?0?Q",
        "q?0?Q_Y",
        "Qq_Y",
        "Y_[hs]H",
        "[hs]H_Y",
        "Y[.:]H",
    ),
    *("Y_w?W", "Y_w?V", "wW_Y", "YMD", "DMY", "MDY"),
    *(r"(?:fy ?)?Y(?: ?[-/–] ?\d{2,4}| \[yr\d{4}\])?", "yrY"),
)
_SPREADSHEET_1970 = 25_569
_FIELDS = {"Y": r"1[5-9]\d\d|2[01]\d\d", "H": "[12]", "Q": "[1-4]"}


def _pattern(code: str) -> re.Pattern[str]:
    digits = r"\d\d" if "D" in code else r"\d\d|(?<!\d)\d|^\d"
    named = re.sub("[A-Z]", lambda c: f"(?P<{c[0]}>{_FIELDS.get(c[0], digits)})", code)
    return re.compile(named.replace("_", "[-/.: ]?"), re.IGNORECASE)


def _read_code(pattern: re.Pattern[str], text: str) -> Any:
    if not (match := pattern.fullmatch(text)):
        return None
    part = {name: int(value) for name, value in match.groupdict().items()}
    year = part.pop("Y")
    try:
        if "W" in part:
            return datetime.fromisocalendar(year, part["W"], 1)
        if "V" in part:
            return datetime(year, 1, 1) + timedelta(
                weeks=range(52).index(part["V"] - 1)
            )
        month = part.get("M", 3 * part.get("Q", 2 * part.get("H", 1) - 1) - 2)
        return datetime(year, month, part.get("D", 1)) if part else float(year)
    except ValueError:
        return None


def _read_date(layout: str, text: str) -> Any:
    """By the local clock, whatever offset the text names."""
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half = clock.groups()[:4]
        hours = int(hour)
        if half:
            hours = hours % 12 + (12 if half.upper() == "PM" else 0)
        seconds = 3600 * hours + 60 * int(minute) + float(second or 0)
        text = text[: clock.start()]
    try:
        day = datetime.strptime(" ".join(re.split(r"[-/.,\s]+", text)), layout)
    except ValueError:
        return None
    return day + timedelta(seconds=seconds)


_DATES: dict[str, Layout] = {
    layout: partial(_read_date, layout) for layout in _DAY_FORMATS
}
_PERIODS: dict[str, Layout] = {
    code: partial(_read_code, _pattern(code)) for code in _CODES
}


def is_date_cell(cell: Any) -> bool:
    """Whether a cell is a date, or text that is meant as a date or a period and is no number."""
    if not isinstance(cell, str):
        return isinstance(cell, date | np.datetime64)
    text, layouts = cell.strip(), (*_DATES.values(), *_PERIODS.values())
    return not is_numeric_cell(text) and bool(
        _SHAPE.match(text) or any(f(text) for f in layouts)
    )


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


def _readings(
    texts: list[str], layouts: dict[str, Layout]
) -> Iterator[tuple[str, Array]]:
    """The layouts that all the texts follow, with the times that they give."""
    for name, layout in layouts.items():
        times = list(takewhile(bool, map(layout, texts)))
        if len(times) == len(texts):
            yield (
                name,
                np.array(
                    times, float if isinstance(times[0], float) else "datetime64[us]"
                ),
            )


def _number_readings(numbers: Array, is_date: bool = False) -> Iterator[Array]:
    """Numbers as codes, such as 200001, 2000.1 and 1.2000, and as fractional years.

    Under a date's name they can also be a spreadsheet's days.
    """
    # Other programs count days from 1960 or 1970, and have not yet reached the lower limit.
    if is_date and numbers.min() > 60 and _SPREADSHEET_1970 <= numbers.max() < 73_000:
        seconds = np.round(86_400 * (numbers - _SPREADSHEET_1970)).astype(int)
        yield seconds.astype("datetime64[s]").astype("datetime64[us]")
    for decimals in (0, 1, 2, 4):
        if np.allclose(numbers, numbers.round(decimals), 1e-7 if decimals else 0, 0):
            # A number has lost the zero that began its day.
            width = 8 if decimals == 0 and numbers.min() > 1e6 else 0
            if (
                numbers.min() >= 1
                and numbers.max() < 1e8
                and (decimals or numbers.min() > 1e4)
            ):
                texts = [
                    f"{number:0{width}.{decimals}f}" for number in numbers.tolist()
                ]
                yield from (times for _, times in _readings(texts, _PERIODS))
    months = 12 * (numbers - 1970)
    is_fractional = np.any(numbers % 1) and np.all(np.abs(numbers - 1850) < 350)
    if is_fractional and np.abs(months - months.round()).max() < 0.07:
        yield (
            months.round().astype(int).astype("datetime64[M]").astype("datetime64[us]")
        )


def _without_false_gaps(readings: list[Array], name: str, cells: Array) -> Array:
    """The reading that skips the fewest periods."""
    lines = [Timeline.of(times) for times in readings]
    # Two cells that differ are not the same time.
    ranks = [(-len(line.times), line.n_skipped) for line in lines]
    best, *others = (k for k, rank in enumerate(ranks) if rank == min(ranks))
    for k in others:
        first, second = (lines[j].periods_of(readings[j]) for j in (best, k))
        if len(differing := np.flatnonzero(first != second)):
            raise ValueError(
                f"The periods in {name} are ambiguous: {cells.tolist()[differing[0]]!r} can be "
                "read in two ways. Convert the column to dates first, as with "
                "pandas.to_datetime(..., format=...)."
            )
    return readings[best]


def _read_dates(texts: list[str], name: str) -> Array | None:
    readings = list(_readings(texts, _DATES))
    if not readings:
        return None
    if readings[1:]:
        # A reading that leaves few gaps rules out those that leave more gaps than dates.
        skipped = [Timeline.of(dates).n_skipped / len(texts) for _, dates in readings]
        if min(skipped) <= 0.1:
            readings = [found for found, n in zip(readings, skipped) if n <= 1]
    layout, dates = readings[0]
    # strptime puts 69 in 1969 and 68 in 2068: data across that line would be reordered.
    years = dates.astype("datetime64[Y]").astype(int) + 1970
    if "%y" in layout and years.min() < 2000 and years.max() > date.today().year + 10:
        raise ValueError(
            f"The century of the two-digit years in {name} is ambiguous. Write the "
            "years with four digits."
        )
    for _, other in readings[1:]:
        if len(differing := np.flatnonzero(other != dates)):
            raise ValueError(
                f"The day/month order in {name} is ambiguous: {texts[differing[0]]!r} "
                "can be read both ways. Convert the column first, as with "
                "pandas.to_datetime(..., dayfirst=True) or dayfirst=False."
            )
    return dates


def _check_century(times: Array, name: str) -> Array:
    """Refuse numbers below 100 that have a wide gap, but run on smoothly from 99 to 0."""
    if (
        times.dtype.kind != "f"
        or len(times) < 3
        or not 0 <= times.min() < times.max() < 100
    ):
        return times
    ordered = np.sort(times)
    spacing = np.diff(ordered)
    turn = ordered[0] + 100 - ordered[-1]
    least_gap = (
        2 * turn if re.search("year|yr", name, re.IGNORECASE) else max(25, 2 * turn)
    )
    if turn <= np.median(spacing) + 1e-9 and spacing.max() > least_gap:
        first, last = ordered[np.argmax(spacing) + np.array([1, 0])]
        raise ValueError(
            f"{name} looks like two-digit years that cross a century, from {first:g} to {last:g}, "
            "and sorting would put them out of order. Write the years with four digits; if "
            "they are no years, add 100 to all."
        )
    return times


def _read_texts(
    cells: Array, name: str, place: Callable[..., str], is_date: bool
) -> Array:
    texts = [text.strip() for text in cells.tolist()]
    if (dates := _read_dates(texts, name)) is not None:
        return _naive(dates, texts)
    readings = [times for _, times in _readings(texts, _PERIODS)]
    if all(map(is_numeric_cell, texts)):
        numbers = to_numbers(cells, name, place)
        readings += [*_number_readings(numbers, is_date), numbers]
    elif not readings and (labels := numbered_labels(texts)) is not None:
        readings = [*_number_readings(labels), labels]
    if readings:
        return _without_false_gaps(readings, name, cells)
    sample = texts[:: len(texts) // 50 + 1]
    layouts = [*_DATES.values(), *_PERIODS.values(), is_numeric_cell]
    usual = max(layouts, key=lambda layout: sum(map(bool, map(layout, sample))))
    odd = next(k for k, text in enumerate(texts) if not usual(text))
    problem = (
        "in the format of the others"
        if any(map(usual, sample))
        else "or a period in any known format"
    )
    raise ValueError(
        f"{name} holds {texts[odd]!r} in {place([odd])}, which is not a date {problem}. Correct "
        "or remove that row, or convert the column first, as with "
        "pandas.to_datetime(..., format=...)."
    )


def to_times(
    column: Array, name: str, place: Callable[..., str], is_date: bool = False
) -> Array:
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
    if column.dtype.kind in "iuf":
        numbers, inverse = np.unique(
            to_numbers(column, name, place), return_inverse=True
        )
        readings = [*_number_readings(numbers, is_date), numbers]
        if readings[1:]:
            numbers = _without_false_gaps(readings, name, numbers)
        return _check_century(numbers, name)[inverse]
    if all(isinstance(cell, date | np.datetime64) for cell in column):
        return _naive(_local(column), column)
    texts, first, inverse = np.unique(
        column.astype(str), return_index=True, return_inverse=True
    )
    order = np.argsort(first)
    times = _read_texts(
        texts[order], name, lambda rows: place(first[order][rows]), is_date
    )
    return _check_century(times, name)[np.argsort(order)[inverse]]


def _local(cells: Array) -> Array:
    return np.array(
        [c.replace(tzinfo=None) if isinstance(c, datetime) else c for c in cells],
        dtype="datetime64[us]",
    )


def _offset(cell: Any) -> timedelta | None:
    """How far the clock of a time, or of its text, is ahead of UTC, if it says so."""
    if isinstance(cell, datetime):
        return cell.utcoffset()
    clock = _CLOCK.search(cell.strip()) if isinstance(cell, str) else None
    if clock and clock[5]:
        return int(clock[5] + "1") * timedelta(
            hours=int(clock[6]), minutes=int(clock[7])
        )
    return timedelta(0) if clock and clock[0].upper().endswith(("Z", "UTC")) else None


def _naive(local: Array, cells: Any) -> Array:
    """The cells' times as ``_zones`` holds them."""
    if holds_dates(local):
        return local
    return local - np.array(
        [_offset(c) or timedelta(0) for c in cells], "timedelta64[s]"
    )


def zone_of(column: Array) -> dict[str, Any]:
    """The format of times that are objects or text. Dates keep only a zone that has a name."""
    if column.dtype.kind not in "OU" or _offset(column[0]) is None:
        return {}
    cells = column[~missing_mask(column)]
    times = to_times(cells, "The time", str)
    last = cells[np.argmax(times)]
    zone = zone_name(getattr(last, "tzinfo", None), _offset(last) or timedelta(0))
    in_utc = not holds_dates(times)
    return {"zone": zone, "in_utc": in_utc} if in_utc or not is_fixed(zone) else {}
