"""The frequencies that pandas knows, as plain records that outlive its spellings of them."""

import re
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from typing import Any

import numpy as np

from .._typing import Array
from ._zones import to_tzinfo

# pandas 2.2 renamed these frequencies of periods.
_RENAMED = {"A": "Y", "H": "h", "T": "min", "S": "s", "L": "ms", "U": "us", "N": "ns"}


def _pandas() -> Any:
    with suppress(ImportError):
        return import_module("pandas")


def period_frequency(item: Any) -> str | None:
    """That of a pandas period, or of a column of them."""
    item = getattr(item, "array", item)
    return getattr(item, "freqstr", None) if hasattr(item, "to_timestamp") else None


def period_starts(periods: Any) -> Array:
    """Before pandas 3, ``to_timestamp`` counts nanoseconds, which do not reach back past 1677."""
    index = _pandas().PeriodIndex(periods)
    return index.asfreq("us", how="start").asi8.astype("datetime64[us]")


def respelt(frequency: str) -> str:
    """A stored frequency of periods, as the installed pandas spells it."""
    names = _RENAMED
    if _pandas().offsets.YearEnd().freqstr == "A-DEC":
        names = {new: old for old, new in _RENAMED.items()}
    return re.sub(
        r"^(\d*)([A-Za-z]+)", lambda m: m[1] + names.get(m[2], m[2]), frequency
    )


def period_label(time: Any, frequency: str) -> str | None:
    """The name of the period that a time lies in, if pandas is there to tell."""
    pandas = _pandas()
    return pandas and str(pandas.Timestamp(time).to_period(respelt(frequency)))


def offset_record(index: Any) -> tuple[str, int, dict[str, Any]] | None:
    """The class, multiple and arguments of the ``freq`` of an index of dates."""
    offset = getattr(index, "freq", None)
    if offset is None or index.dtype.kind != "M":
        return None
    # A calendar is spelt out in the holidays and the weekmask.
    options = {name: value for name, value in offset.kwds.items() if name != "calendar"}
    if "holidays" in options:
        days = offset.calendar
        options.update(
            holidays=days.holidays,
            weekmask="".join("01"[k] for k in days.weekmask.tolist()),
        )
    return (
        type(offset).__name__,
        int(offset.n),
        {**options, "normalize": offset.normalize},
    )


def _candidates(pandas: Any, dates: Any, record: Any) -> Iterator[Any]:
    offsets = pandas.offsets
    with suppress(AttributeError, TypeError, ValueError):
        yield getattr(offsets, record[0])(record[1], **record[2])
    if len(dates) > 2:
        yield pandas.DatetimeIndex(dates, freq="infer").freq
        # It infers neither halves of months nor office hours of one's own.
        yield from (offsets.SemiMonthBegin(), offsets.SemiMonthEnd())
        closing = max(dates.time).hour + 1
        with suppress(ValueError):
            start = min(dates.time)
            yield offsets.BusinessHour(
                start=start, end=start.replace(hour=closing % 24)
            )


def continued(times: Array, zone: str | None, record: Any, steps: int) -> Array | None:
    """The next times, if pandas has a frequency that gives these. With a zone, in UTC."""
    if (pandas := _pandas()) is None:
        return None
    dates = pandas.DatetimeIndex(times)
    if zone:
        dates = dates.tz_localize("UTC").tz_convert(to_tzinfo(zone))
    for offset in filter(None, _candidates(pandas, dates, record)):
        # Some times do not exist on a local clock, and pandas' errors for them share no class.
        with suppress(Exception):
            found = pandas.date_range(dates[0], periods=len(dates) + steps, freq=offset)
            if np.all(found[: len(dates)] == dates):
                return (found.tz_convert(None) if zone else found).to_numpy()[-steps:]
    return None
