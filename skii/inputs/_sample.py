"""What a series and a panel have in common: their times, and the names that they came with."""

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._timeline import Timeline, format_time


def fields_of(sample: Any) -> dict[str, Any]:
    """The plain values of a checked sample, without anything that was derived from them."""
    return {field.name: getattr(sample, field.name) for field in fields(sample)}


@dataclass(frozen=True, kw_only=True)
class Timed:
    """``times`` has one entry a period, NaN or NaT where it is unknown.

    ``frequency`` is that of pandas periods, if the times came as such.
    """

    times: Array | None = None
    time_name: str | None = None
    target_name: str | None = None
    frequency: str | None = None
    library: str = "numpy"

    @cached_property
    def timeline(self) -> Timeline | None:
        return (
            None
            if self.times is None
            else Timeline.of(self.times[~np.isnan(self.times)])
        )

    def describe(self) -> str:
        """How the times were read, so that a wrong guess shows."""
        if self.timeline is None:
            return "no time column; rows are taken in order"
        return self.timeline.describe() + f", by {self.time_name}" * bool(
            self.time_name
        )

    def following(self, steps: int) -> dict[str, Array]:
        """The labels of the next periods, under the name of the time."""
        assert self.timeline is not None
        times = self.timeline.following(steps)
        is_whole = times.dtype.kind == "f" and not np.any(times % 1)
        is_named = self.time_name is not None and self.time_name.startswith("'")
        name = str(self.time_name)[1:-1] if is_named else "time"
        return {name: times.astype(int) if is_whole else times}

    def warn_unless_next(self, future: Array) -> None:
        """Future regressors should be dated in the periods that follow these."""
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
