"""Forecast fans."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base._estimator import final_estimator
from .._base._forecasts import Forecaster, past_of, steps_last
from .._base._response_tables import place_of
from .._typing import Array
from ._style import BLUE, SKY, Display, as_text, date_ticks, legend_below, level


class ForecastDisplay(Display):
    """A fan of pointwise prediction intervals after the last observations.

    Parameters
    ----------
    history : ndarray of shape (n_timesteps,)
        The last observations.
    forecast : ndarray of shape (steps,)
        The point forecasts.
    intervals : dict of float -> ndarray of shape (steps, 2)
        Prediction intervals by their coverage.
    ylabel : str, default="series"
        The label of the vertical axis.
    times : ndarray of shape (n_timesteps + steps,), optional
        The dates or periods of both. By default the last observation is at 0.

    Examples
    --------
    >>> from skii import MixedCausalAR
    >>> from skii.datasets import make_mar
    >>> from skii.plot import ForecastDisplay
    >>> model = MixedCausalAR((0, 1), random_state=0)
    >>> model = model.fit(make_mar(lead=0.7, df=1.5, random_state=0))
    >>> ForecastDisplay.from_estimator(model, steps=5).forecast.shape
    (5,)
    """

    def __init__(
        self,
        history: Array,
        forecast: Array,
        intervals: Mapping[float, Array],
        *,
        ylabel: str = "series",
        times: Array | None = None,
    ) -> None:
        self.history = history
        self.forecast = forecast
        self.intervals = intervals
        self.times = times
        self.ylabel = ylabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        steps: int = 12,
        *,
        exog: Any = None,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        n_past: int = 50,
        unit: Any = None,
        response: Any = None,
        history: Any = None,
        parameters: str = "estimate",
        ax: Any = None,
    ) -> "ForecastDisplay":
        """Draw the fan of a fitted estimator after its last ``n_past`` observations.

        ``levels`` are the coverages. For a panel, ``unit`` is one of ``units_``, and for several
        series ``response`` is one of ``columns_``; by default the first. A
        :class:`~skii.MixedCausalAR` can forecast from another ``history``.
        ``parameters`` is as in ``forecast_interval``.
        """
        model = final_estimator(estimator, Forecaster)
        sample = past_of(model, history)
        options: dict[str, Any] = {} if history is None else {"history": history}
        centre = steps_last(model, model.forecast(steps, exog, **options), steps)
        options["parameters"] = parameters
        intervals = {}
        for coverage in levels:
            ends = model.forecast_interval(steps, exog, alpha=1 - coverage, **options)
            sides = [steps_last(model, ends[..., k], steps) for k in (0, 1)]
            intervals[coverage] = np.stack(sides, axis=-1)
        past = sample.values
        ylabel = sample.target_name or "series"
        times = None
        if sample.time_name is not None:
            times = sample.clock_times(n_past, steps)
        if hasattr(model, "units_"):
            units = model.units_.tolist()
            if unit is not None and unit not in units:
                raise ValueError(f"unit must be one of units_; got {unit!r}.")
            row = 0 if unit is None else units.index(unit)
            ylabel = (
                f"{ylabel}, " if sample.target_name else ""
            ) + f"unit {units[row]}"
        elif hasattr(model, "columns_"):
            name = model.columns_[0] if response is None else response
            row = place_of(name, model.columns_, "response")
            ylabel = str(name)
            past = sample.series
        if past.ndim == 2:
            past = past[row]
            centre = centre[row]
            intervals = {coverage: ends[row] for coverage, ends in intervals.items()}
        return cls(past[-n_past:], centre, intervals, ylabel=ylabel, times=times).plot(
            ax
        )

    def plot(self, ax: Any = None) -> "ForecastDisplay":
        """Draw on ``ax``, or on a new figure."""
        ax, last = self._axes(ax), self.history[-1]
        n, times = len(self.history), self.times
        times = np.arange(1 - n, len(self.forecast) + 1) if times is None else times
        ahead = times[n - 1 :]
        ax.plot(times[:n], self.history, color="black", lw=1.2, label="observed")
        for k, coverage in enumerate(sorted(self.intervals, reverse=True)):
            ends = np.vstack([[last, last], self.intervals[coverage]])
            shade = 0.2 + 0.4 * k / max(len(self.intervals) - 1, 1)
            label = f"{level(1 - coverage)} interval"
            ax.fill_between(ahead, *ends.T, color=SKY, alpha=shade, lw=0, label=label)
        ax.plot(
            ahead,
            np.append(last, self.forecast),
            color=BLUE,
            ls="--",
            label="mean forecast",
        )
        xlabel = "periods ahead" if self.times is None else "time"
        ax.set(xlabel=xlabel, ylabel=as_text(self.ylabel))
        if times.dtype.kind == "M":
            date_ticks(ax)
        else:
            ax.locator_params(axis="x", integer=True)
        legend_below(ax)
        return self
