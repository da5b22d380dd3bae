"""What a series and a panel have in common: their times, and the names that they came with."""

from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._frames import Format
from ._frequencies import continued
from ._timeline import Timeline, format_time
from ._zones import to_local, to_utc

# A frequency of pandas is accepted if it gives this many of the last times.
_N_CHECKED = 500


def fields_of(sample: Any) -> dict[str, Any]:
    """The plain values of a checked sample, without anything that was derived from them."""
    return {item.name: getattr(sample, item.name) for item in fields(sample)}


def column_title(title: str | None) -> str | None:
    """The name in a summary's words for a column, if it has one."""
    return title[1:-1] if title and title[0] in "'\"" else None


@dataclass(frozen=True, kw_only=True)
class Timed:
    """``times`` has one entry a period, NaN or NaT where it is unknown.

    ``frequency`` is that of pandas periods, if the times came as such. ``time_format`` has
    their zone, the ``freq`` of their index, or their type.
    """

    times: Array | None = None
    time_name: str | None = None
    target_name: str | None = None
    frequency: str | None = None
    library: str = "numpy"
    time_format: Format = field(default_factory=dict)

    @cached_property
    def timeline(self) -> Timeline | None:
        if self.times is None:
            return None
        line = Timeline.of(self.times[~np.isnan(self.times)])
        return replace(line, frequency=self.frequency)

    def local(self, times: Array) -> Array:
        """Times that are held as this sample's are, by the local clock."""
        form = self.time_format
        return to_local(times, form["zone"]) if form.get("in_utc") else times

    def _utc(self, times: Array) -> Array:
        form = self.time_format
        return (
            to_utc(times, form["zone"])
            if form.get("zone") and not form["in_utc"]
            else times
        )

    def times_like(self, other: "Timed") -> Array:
        """These times as ``other`` would hold them, which a few rows alone may not show."""
        assert self.times is not None
        own, form = self.time_format, other.time_format
        if not (own.get("zone") and form.get("zone")):
            return self.times
        if form["in_utc"]:
            return self._utc(self.times)
        return self.local(self.times)

    def describe(self) -> str:
        """How the times were read, so that a wrong guess shows."""
        if self.timeline is None:
            return "no time column; rows are taken in order"
        in_utc = " (UTC)" if self.time_format.get("in_utc") else ""
        name = f", by {self.time_name}{in_utc}" if self.time_name else ""
        return self.timeline.describe() + name

    def period_words(self) -> str:
        """What a length of time is counted in, such as ``months``."""
        return "periods" if self.timeline is None else self.timeline.period_words()

    def next_times(self, steps: int) -> tuple[Array, bool]:
        """The times of the next periods, in UTC if they have a zone; and whether that is sure."""
        line, form = self.timeline, self.time_format
        assert line is not None
        if line.times.dtype.kind == "M" and not self.frequency:
            known = self._utc(line.times[-_N_CHECKED:])
            found = continued(known, form.get("zone"), form.get("offset"), steps)
            if found is not None:
                return found.astype(line.times.dtype), True
        times = self._utc(line.following(steps))
        return self._as_given(times), line.is_predictable

    def _as_given(self, times: Array) -> Array:
        assert self.times is not None
        if times.dtype.kind == "M":
            return times.astype(self.times.dtype)
        return times if np.any(times % 1) else times.astype(int)

    def clock_times(self, n_past: int, steps: int) -> Array:
        """The last times and the next ones, by the local clock."""
        assert self.times is not None
        ahead, zone = self.next_times(steps)[0], self.time_format.get("zone")
        return np.append(
            self.local(self.times[-n_past:]), to_local(ahead, zone) if zone else ahead
        )

    def following(self, steps: int) -> tuple[dict[str, Array], dict[str, Format]]:
        """The labels of the next periods and their format, under the name of the time."""
        times, is_sure = self.next_times(steps)
        if not is_sure:
            _warn(
                "The times of the forecasts are a guess: those of the data skip some periods, or "
                "follow no rule that is known. The values are for the next periods all the same. "
                "To label them, give the data a pandas index with a freq.",
                DataWarning,
            )
        return self._labels(times)

    def _labels(self, times: Array) -> tuple[dict[str, Array], dict[str, Format]]:
        name = column_title(self.time_name) or "time"
        return {name: times}, {name: {**self.time_format, "frequency": self.frequency}}

    def warn_unless_next(self, sample: "Timed") -> None:
        """Future regressors should be dated in the periods that follow these."""
        future = sample.times_like(self)
        future = np.sort(future[~np.isnan(future)])
        line = self.timeline
        if line is None or line.times.dtype.kind != future.dtype.kind:
            return
        is_next = future[0] > line.times[-1] and not line.n_between(future)
        if not is_next or (
            future[1:].size
            and Timeline.of(np.append(line.times[-3:], future)).gaps()
            and not line.gaps()
        ):
            _warn(
                f"exog is dated {format_time(future[0])} to {format_time(future[-1])}, but is "
                f"used for the periods right after {line.label(line.times[-1])}, the last with "
                "data. Pass the regressors of those periods.",
                DataWarning,
            )
