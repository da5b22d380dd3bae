"""The calendar that some times lie on: their frequency, their periods and their gaps."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._typing import Array
from ._frequencies import period_label

_DAY = np.timedelta64(1, "D")
_MONTHS_IN = {"year": 12, "quarter": 3, "month": 1}
_ADJECTIVES = {"year": "annual", "day": "daily", "weekday": "daily"}
# Holidays close a market for up to this many periods in a row, and this share of all.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = {"weekday": 7, "week": 2}, 0.12


@dataclass(frozen=True)
class Calendar:
    """Turns times into counts of a ``unit``, of which ``step`` make a period.

    ``offset`` moves dates first, so that those near the turn of a period fall on one side.
    ``weekmask`` marks the days that count, from Monday.
    """

    unit: str
    offset: np.timedelta64 = np.timedelta64(0, "h")
    weekmask: str = "1111111"
    step: float = 1.0

    def count(self, times: Array) -> Array:
        if self.unit == "number":
            return times
        if self.unit == "instant":
            return (times - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        days = _as_dates(times, self.offset)
        if self.unit in _MONTHS_IN:
            return days.astype("datetime64[M]").astype(int) // _MONTHS_IN[self.unit]
        if self.unit == "week":
            return (days.astype(int) + 3) // 7
        return np.busday_count(np.datetime64(0, "D"), days, self.weekmask)


def _as_dates(times: Array, offset: np.timedelta64) -> Array:
    """Days; numbers are taken as serial ones."""
    if times.dtype.kind != "M":
        return times.astype(int).astype("datetime64[D]")
    return (times + offset).astype("datetime64[D]")


def _calendars(times: Array, shortest: float) -> Iterator[Calendar]:
    """Those that could suit times which are ``shortest`` days or numbers apart, coarsest first."""
    is_dated = times.dtype.kind == "M"
    hours = (
        [0, 12, -12]
        if is_dated and np.any(times != times.astype("datetime64[D]"))
        else [0]
    )
    if not is_dated:
        yield Calendar("number")
    for unit, least in (("year", 300), ("quarter", 75), ("month", 20), ("week", 3.5)):
        # A fiscal period of whole weeks ends a few days before or after its month does.
        for shift in (*hours, -240) if is_dated and shortest > least else ():
            yield Calendar(unit, np.timedelta64(shift, "h"))
    is_serial = (
        not is_dated and shortest == 1 and len(times) > 14 and not np.any(times % 1)
    )
    for shift in hours if is_serial or (is_dated and shortest > 0.5) else ():
        offset = np.timedelta64(shift, "h")
        is_open = np.isin(range(7), (_as_dates(times, offset).astype(int) + 3) % 7)
        if is_dated and not is_open[5:].any() and shortest < 3.5:
            yield Calendar("weekday", offset, "1111100")
        elif (
            len(times) > 14
            and is_open.sum() in ((5, 6) if is_dated else (5,))
            and shortest < 1.5
        ):
            yield Calendar(
                "weekday", offset, "".join("01"[k] for k in is_open.tolist())
            )
        if is_dated:
            yield Calendar("day", offset)
    if is_dated:
        yield Calendar("instant")


@dataclass(frozen=True)
class Timeline:
    """Distinct ``times`` in order, each with its period, counted from 0.

    If they lie on no regular grid, ``is_even`` is false and each is a period of its own.
    """

    times: Array
    periods: Array
    calendar: Calendar
    is_even: bool = True
    #: The periods that are skipped between the times of one unit.
    n_skipped: float = 0
    #: That of pandas periods, if the times came as such.
    frequency: str | None = None

    @classmethod
    def of(cls, times: Array, units: Array | None = None) -> "Timeline":
        """The calendar that skips the fewest periods within each of the ``units``."""
        distinct, index = np.unique(times, return_inverse=True)
        later = np.arange(1, len(distinct))
        earlier, weights = later - 1, np.ones(len(later), dtype=int)
        if units is not None:
            keys = np.unique(units * len(distinct) + index)
            unit, index = np.divmod(keys, len(distinct))
            pairs = (index[:-1] * len(distinct) + index[1:])[unit[1:] == unit[:-1]]
            if len(pairs):
                pairs, weights = np.unique(pairs, return_counts=True)
                earlier, later = np.divmod(pairs, len(distinct))
        is_dated = times.dtype.kind == "M"
        plain = Calendar("instant" if is_dated else "number")
        best = cls(
            distinct, np.arange(len(distinct)), plain, len(distinct) == 1, np.inf
        )
        spacing = (distinct[later] - distinct[earlier]) / (_DAY if is_dated else 1)
        for calendar in _calendars(distinct, spacing.min()) if len(spacing) else ():
            found = _on_grid(calendar, calendar.count(distinct))
            if found is None or np.any(
                (steps := found[0][later] - found[0][earlier]) <= 0
            ):
                continue
            if (n_skipped := weights @ (steps - 1.0)) < best.n_skipped:
                best = cls(
                    distinct,
                    found[0],
                    replace(calendar, step=found[1]),
                    True,
                    n_skipped,
                )
        return best

    def periods_of(self, times: Array) -> Array:
        """The periods of any times of this kind, counted on from the nearest known one."""
        near = np.clip(np.searchsorted(self.times, times, "right") - 1, 0, None)
        counts = self.calendar.count(times) - self.calendar.count(self.times[near])
        step = (
            self.calendar.step
            if self.is_even
            else np.median(np.diff(self.calendar.count(self.times)))
        )
        return self.periods[near] + np.round(counts / step).astype(int)

    def n_between(self, later: Array) -> int:
        """The periods that pass between the last time and ``later[0]``, holidays apart."""
        skipped = int(self.periods_of(later[:1])[0] - self.periods[-1] - 1)
        holiday = 0
        if self.n_skipped > 0 or self.calendar.unit == "weekday":
            holiday = _LONGEST_HOLIDAY.get(self.calendar.unit, 0)
        return skipped if skipped > holiday else 0

    def times_at(self, periods: Array) -> Array:
        """The times of any periods, by the calendar's rule."""
        calendar, last = self.calendar, self.times[-1]
        if not self.is_even:
            return last + (periods - self.periods[-1]) * np.median(np.diff(self.times))
        ahead: Array = (periods - self.periods[-1]) * calendar.step
        if calendar.unit == "number":
            return last + ahead
        if calendar.unit == "instant":
            return last + (ahead * 1e6).round().astype("timedelta64[us]")
        ahead = ahead.round().astype(int)
        if calendar.unit in _MONTHS_IN:
            days = self.times.astype("datetime64[D]")
            day, month = days[-1], days[-1].astype("datetime64[M]")
            within = days - days.astype("datetime64[M]")
            # A day that short months lack, or one near each month's end, is the latest seen.
            is_late = within.min() >= 25 * _DAY
            months = month + ahead * _MONTHS_IN[calendar.unit]
            new = np.minimum(
                months.astype("datetime64[D]")
                + (within.max() if is_late else within[-1]),
                (months + 1).astype("datetime64[D]") - 1,
            )
        else:
            day = _as_dates(self.times, calendar.offset)[-1]
            ahead *= 7 if calendar.unit == "week" else 1
            new = np.busday_offset(day, ahead, weekmask=calendar.weekmask)
        return last + (
            new - day if self.times.dtype.kind == "M" else (new - day) / _DAY
        )

    def following(self, steps: int) -> Array:
        """The times of the next periods."""
        return self.times_at(self.periods[-1] + np.arange(1, steps + 1))

    @property
    def is_predictable(self) -> bool:
        """Whether the calendar's rule gives all the times, and no holiday or night is skipped."""
        if not self.is_even or (
            self.n_skipped and self.calendar.unit not in (*_MONTHS_IN, "number")
        ):
            return False
        errors = np.abs(self.times_at(self.periods) - self.times)
        return bool(np.all(errors <= 1e-6 * np.diff(self.times).min()))

    def seasonal_periods(self) -> Array:
        """The periods, less those that never have a row, such as nights or a closed season.

        Such periods are no part of a season. Any others that are skipped are holes in it.
        """
        cycles = {
            "day": [7],
            "month": [12],
            "quarter": [4],
            "instant": [604_800, 86_400],
        }
        for cycle in cycles.get(self.calendar.unit, []):
            length = round(cycle / self.calendar.step)
            is_whole = abs(length * self.calendar.step - cycle) < 1e-6 * cycle
            if is_whole and self.periods[-1] >= 2 * length:
                turns, places = np.divmod(self.periods, length)
                used, ranks = np.unique(places, return_inverse=True)
                return turns * len(used) + ranks
        return self.periods

    def label(self, time: object) -> str:
        if self.frequency and (name := period_label(time, self.frequency)):
            return name
        unit = self.calendar.unit
        if unit not in _MONTHS_IN or not isinstance(time, np.datetime64):
            return format_time(time)
        year, month = str((time + self.calendar.offset).astype("datetime64[M]")).rsplit(
            "-", 1
        )
        return {"year": year, "quarter": f"{year}Q{(int(month) + 2) // 3}"}.get(
            unit, f"{year}-{month}"
        )

    @property
    def _unit(self) -> str:
        """The calendar's, where numbers that could be years are taken as such."""
        unit = self.calendar.unit
        is_year = unit == "number" and np.all(np.abs(self.times - 1850) < 350)
        return "year" if is_year else unit

    def period_words(self) -> str:
        """Such as ``quarters``, or ``periods of 5 years``."""
        if not self.is_even or self._unit in ("number", "instant"):
            return "periods"
        step = self.calendar.step
        return f"{self._unit}s" if step == 1 else f"periods of {step:.4g} {self._unit}s"

    def describe(self) -> str:
        """Such as ``2000Q1 to 2013Q2, quarterly``."""
        unit = self._unit
        step = self.calendar.step
        frequency = (
            _ADJECTIVES.get(unit, f"{unit}ly")
            if step == 1
            else f"every {step:.4g} {unit}s"
        )
        if unit in ("number", "instant"):
            frequency = f"in steps of {step:.6g}" + (
                " seconds" if unit == "instant" else ""
            )
        span = f"{self.label(self.times[0])} to {self.label(self.times[-1])}"
        return f"{span}, {frequency if self.is_even else 'unevenly spaced'}"

    def odd_step(self) -> tuple[str, str]:
        """The first two times whose spacing is far from the usual one, or else the furthest."""
        spacing = np.diff(self.calendar.count(self.times))
        odd = np.argmax(np.minimum(np.abs(spacing / np.median(spacing) - 1), 0.3))
        return self.label(self.times[odd]), self.label(self.times[odd + 1])

    def gaps(self) -> str:
        """Where a series' rows are not one period apart, in words; empty if they all are."""
        if not self.is_even:
            return f"is not evenly spaced, first after {self.odd_step()[0]}"
        skipped = np.diff(self.periods) - 1
        if self.calendar.unit == "instant" and skipped.any():
            # Trading resumes at the same hour after each night and weekend.
            hours = self.calendar.count(self.times[1:]) // 3600 % 24
            opening = np.argmax(np.bincount(hours[skipped > 0].astype(int)))
            is_night = (np.abs(hours - opening) <= 1) & (np.diff(self.times) < 8 * _DAY)
            skipped *= ~is_night | (np.sum(is_night & (skipped > 0)) < 2)
        elif skipped.sum() <= _MOST_HOLIDAYS * len(skipped) + 1:
            skipped[skipped <= _LONGEST_HOLIDAY.get(self.calendar.unit, 0)] = 0
        at = np.flatnonzero(skipped)
        if not len(at):
            return ""
        if (
            len(at) > 3
            and np.ptp(at) == len(at) - 1
            and np.ptp(skipped[at]) <= skipped[at].min() / 4
        ):
            turn = at[0] or at[-1] + 1
            return f"changes its frequency at {self.label(self.times[turn])}"
        first, longest = (self.label(self.times[k]) for k in (at[0], skipped.argmax()))
        where = f"first after {first}"
        if longest != first:
            where += f" and most after {longest}"
        return f"skips {skipped.sum()} period(s), {where}"


def _on_grid(calendar: Calendar, counts: Array) -> tuple[Array, float] | None:
    """Periods and their length, if the counts lie on the grid of their shortest spacing."""
    spacing = np.diff(counts)
    if not spacing.any():
        return None
    # Fractional years that were rounded, and halves of months, are only roughly even.
    is_rough = (
        calendar.unit == "instant"
        or np.any(counts % 1)
        or (calendar.unit == "day" and spacing[spacing > 0].min() > 6)
    )
    slack, least = 0.35 if is_rough else 0.0, spacing[spacing > 0].min()
    step = spacing[(spacing > 0) & (spacing <= (1 + slack) * least)].mean()
    steps = np.round(spacing / step)
    if np.any(np.abs(spacing / step - steps) > 0.6 * slack + 1e-9):
        return None
    return np.append(0, np.cumsum(steps)).astype(int), float(step)


def format_time(time: object) -> str:
    """A date without a zero clock, or a number without a zero fraction."""
    if isinstance(time, np.datetime64):
        return str(np.datetime_as_string(time, unit="auto"))
    return f"{time:.10g}"
