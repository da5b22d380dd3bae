"""Impulse-response bands and forecast fans."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base._estimator import final_estimator, problem_of
from .._base._forecasts import Forecaster, past_of
from .._base._responses import ResponseEstimator, response_of
from .._typing import Array
from ..inputs._options import check_alpha
from ._style import (
    BLUE,
    CYCLE,
    GREY,
    SKY,
    Display,
    as_text,
    date_ticks,
    legend_below,
    level,
    say_empty,
    tint,
)


def _limits(*curves: Any) -> tuple[float, float]:
    """Well past zero and all finite values. An infinite end is drawn there."""
    values = np.concatenate([np.ravel(curve) for curve in (*curves, 0.0)])
    finite = values[np.isfinite(values)]
    margin = np.ptp(finite) or 1.0
    return finite.min() - margin, finite.max() + margin


def _alphas(alpha: Any) -> list[float]:
    """One level or several, the widest first."""
    listed = list(alpha) if np.ndim(alpha) else [alpha]
    if not listed:
        raise ValueError(
            "alpha is empty. Give one number, or a list such as [0.32, 0.1]."
        )
    return sorted({*map(check_alpha, listed)})


class ImpulseResponseDisplay(Display):
    """An impulse response with its simultaneous band, and its pointwise intervals.

    Parameters
    ----------
    horizons, response : ndarray of shape (n_horizons,)
        The curve.
    bands : ndarray of shape (n_horizons, 2)
        Its band; NaN for an empty set.
    alpha : float, default=0.05
        One minus the coverage.
    comparison : array-like of shape (n_horizons,), or dict of label -> such, optional
        Other curves, such as the true response or a maximum-likelihood one.
    ylabel : str, default="response to a unit shock"
        The label of the vertical axis.
    pointwise : ndarray of shape (n_horizons, 2), optional
        An interval for each horizon alone.
    inner : dict of float -> ndarray of shape (n_horizons, 2), optional
        The same at larger alphas; or the bands at those, if there is no ``pointwise``.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.plot import ImpulseResponseDisplay
    >>> model = ARMAIndirectCS((1, 0), random_state=0)
    >>> model = model.fit(make_arma(ar=0.8, random_state=0))
    >>> truth = {"true": 0.8**model.irf_horizons_}
    >>> ImpulseResponseDisplay.from_estimator(model, comparison=truth).ax_.get_xlabel()
    'horizon'
    """

    def __init__(
        self,
        horizons: Array,
        response: Array,
        bands: Array,
        *,
        alpha: float = 0.05,
        comparison: Any = None,
        ylabel: str = "response to a unit shock",
        pointwise: Array | None = None,
        inner: Mapping[float, Array] | None = None,
    ) -> None:
        self.horizons = horizons
        self.response = response
        self.bands = bands
        self.alpha = alpha
        self.comparison = comparison
        self.ylabel = ylabel
        self.pointwise = pointwise
        self.inner = inner

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        shock: Any = None,
        response: Any = None,
        cumulative: bool = False,
        pointwise: bool = True,
        alpha: float | Sequence[float] | None = None,
        comparison: Any = None,
        ax: Any = None,
    ) -> "ImpulseResponseDisplay":
        """Draw the band of a fitted estimator; ``cumulative`` sums the responses.

        ``shock`` and ``response`` are as in ``irf_frame``. ``pointwise`` adds each horizon's own
        interval, where that is shorter than the band. ``alpha`` is by default that of the fit.
        Several, such as ``[0.32, 0.1]``, are drawn inside the band of the smallest.
        """
        model = final_estimator(estimator, ResponseEstimator)
        alphas = _alphas(problem_of(model).alpha if alpha is None else alpha)
        found = [
            response_of(model, shock, response, cumulative, a, pointwise)
            for a in alphas
        ]
        curve, intervals, bands = found[0]
        # A projection's intervals are its band.
        is_band = np.array_equal(intervals, bands, equal_nan=True)
        cause = "a unit shock" if shock is None else shock
        effect = "response" if response is None else f"response of {response}"
        ylabel = f"{'cumulative ' if cumulative else ''}{effect} to {cause}"
        return cls(
            model.irf_horizons_,
            curve,
            bands,
            alpha=alphas[0],
            comparison=comparison,
            ylabel=ylabel,
            pointwise=None if is_band else intervals,
            inner={a: ends for a, (_, ends, _) in zip(alphas[1:], found[1:])},
        ).plot(ax)

    def plot(self, ax: Any = None) -> "ImpulseResponseDisplay":
        """Draw on ``ax``, or on a new figure."""
        curves = self.comparison
        if not isinstance(curves, Mapping):
            curves = {} if curves is None else {"comparison": curves}
        if any(np.shape(curve) != np.shape(self.horizons) for curve in curves.values()):
            raise ValueError(
                f"comparison must have {len(self.horizons)} values, one for each horizon."
            )
        ax, is_empty = self._axes(ax), np.isnan(self.bands).all()
        limits = _limits(self.response, self.bands, *curves.values())
        if is_empty:
            say_empty(ax)
        else:
            label = f"{level(self.alpha)} simultaneous band"
            if np.isinf(self.bands).any():
                label += ", unbounded"
                ax.set_ylim(limits)
            ax.fill_between(
                self.horizons,
                *np.clip(self.bands, *limits).T,
                color=SKY,
                alpha=0.45,
                lw=0,
                label=label,
            )
        layers = {} if self.pointwise is None else {self.alpha: self.pointwise}
        kind = "pointwise" if layers else "simultaneous band"
        layers.update(self.inner or {})
        for k, (alpha, ends) in enumerate(layers.items()):
            ax.fill_between(
                self.horizons,
                *np.clip(ends, *limits).T,
                color=tint(BLUE, 0.45 + 0.3 * k / len(layers)),
                lw=0,
                label=f"{level(alpha)} {kind}",
            )
        ax.plot(
            self.horizons,
            self.response,
            color=BLUE,
            label="least rejected" if is_empty else "estimate",
        )
        for k, (label, curve) in enumerate(curves.items()):
            colour, dashes = CYCLE[1 + k % (len(CYCLE) - 1)]
            ax.plot(self.horizons, curve, color=colour, ls=dashes, label=as_text(label))
        ax.axhline(0, color=GREY, lw=0.6)
        ax.set(xlabel="horizon", ylabel=as_text(self.ylabel))
        ax.locator_params(axis="x", integer=True)
        legend_below(ax)
        return self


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
        history: Any = None,
        parameters: str = "estimate",
        ax: Any = None,
    ) -> "ForecastDisplay":
        """Draw the fan of a fitted estimator after its last ``n_past`` observations.

        ``levels`` are the coverages. For a panel, ``unit`` is one of ``units_``, by
        default the first. A :class:`~skii.MixedCausalAR` can forecast from another
        ``history``. ``parameters`` is as in ``forecast_interval``.
        """
        model = final_estimator(estimator, Forecaster)
        sample = past_of(model, history)
        options: dict[str, Any] = {} if history is None else {"history": history}
        forecast = model.forecast(steps, exog, **options)
        options["parameters"] = parameters
        intervals = {
            c: model.forecast_interval(steps, exog, alpha=1 - c, **options)
            for c in levels
        }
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
            past = past[row]
            forecast = np.asarray(forecast)[row, -steps:].astype(float)
            intervals = {coverage: ends[row] for coverage, ends in intervals.items()}
        return cls(
            past[-n_past:], forecast, intervals, ylabel=ylabel, times=times
        ).plot(ax)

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
