"""Impulse responses with their intervals and bands, alone or in a grid."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._base._estimator import final_estimator, problem_of
from .._base._response_tables import ResponseTables, axes_of, responses_of
from .._typing import Array
from ..inputs._options import check_alpha
from ._style import (
    BLUE,
    CYCLE,
    GREY,
    SKY,
    Display,
    as_text,
    legend_below,
    legend_for_all,
    level,
    say_empty,
    tint,
)

# It marks the line of an estimate, so that a later fit on the same axes gets another look.
_ESTIMATE = "skii estimate"
#: A label, the ends that it names, and their colour.
Layer = tuple[str, Array, dict[str, Any]]


def _limits(*curves: Any) -> tuple[float, float]:
    """Well past zero and all finite values. An infinite end is drawn there."""
    values = np.concatenate([np.ravel(curve) for curve in (*curves, 0.0)])
    finite = values[np.isfinite(values)]
    margin = np.ptp(finite) or 1.0
    return finite.min() - margin, finite.max() + margin


def _n_fits(ax: Any) -> int:
    return sum(line.get_gid() == _ESTIMATE for line in ax.lines)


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

    For a grid, every array has two more axes after the horizon: the series and the shock.
    On axes that already show a fit, the intervals are drawn as lines over it.

    Parameters
    ----------
    horizons, response : ndarray of shape (n_horizons,)
        The curve.
    bands : ndarray of shape (n_horizons, 2), or None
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
    titles : list of list of str, optional
        For a grid, what each panel shows.
    label : str, optional
        The name of the fit in the legend.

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
        bands: Array | None,
        *,
        alpha: float = 0.05,
        comparison: Any = None,
        ylabel: str = "response to a unit shock",
        pointwise: Array | None = None,
        inner: Mapping[float, Array] | None = None,
        titles: Sequence[Sequence[str]] | None = None,
        label: str | None = None,
    ) -> None:
        self.horizons = horizons
        self.response = response
        self.bands = bands
        self.alpha = alpha
        self.comparison = comparison
        self.ylabel = ylabel
        self.pointwise = pointwise
        self.inner = inner
        self.titles = titles
        self.label = label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        shock: Any = None,
        response: Any = None,
        cumulative: bool = False,
        size: float | str = 1,
        pointwise: bool = True,
        band: bool = True,
        alpha: float | Sequence[float] | None = None,
        comparison: Any = None,
        label: str | None = None,
        ax: Any = None,
    ) -> "ImpulseResponseDisplay":
        """Draw the band of a fitted estimator; ``cumulative`` sums the responses.

        ``shock``, ``response`` and ``size`` are as in ``irf_frame``. A model of several series
        gets a grid of responses by shocks, for all those that are not named; a list names some.
        ``pointwise`` adds each horizon's own interval, where that is shorter than the band;
        ``band=False`` shows only those.
        ``alpha`` is by default that of the fit. Several, such as ``[0.32, 0.1]``, are drawn
        inside the band of the smallest. To lay this fit over another, pass that one's ``ax_``.
        """
        model = final_estimator(estimator, ResponseTables)
        alphas = _alphas(problem_of(model).alpha if alpha is None else alpha)
        series, shocks = map(_named, (response, shock), axes_of(model))
        is_grid = len(series) * len(shocks) > 1

        def arrays(alpha: float) -> list[Array]:
            found = [
                responses_of(model, name, series, cumulative, size, alpha, pointwise)
                for name in shocks
            ]
            parts = [
                np.array([[curve[k] for curve in own] for own in found])
                for k in range(3)
            ]
            return [part.swapaxes(0, 2) if is_grid else part[0, 0] for part in parts]

        (curve, intervals, bands), *others = map(arrays, alphas)
        # A projection's intervals are its band.
        is_band = np.array_equal(intervals, bands, equal_nan=True)
        ylabel = f"{'cumulative ' if cumulative else ''}response"
        if not is_grid:
            ylabel += "" if series[0] is None else f" of {series[0]}"
            ylabel += f" to {'a unit shock' if shocks[0] is None else shocks[0]}"
        if size != 1:
            ylabel = f"{ylabel.replace('a unit shock', 'a shock')} (size {size})"
        return cls(
            model.irf_horizons_,
            curve,
            bands if band or is_band else None,
            alpha=alphas[0],
            comparison=comparison,
            ylabel=ylabel,
            pointwise=None if is_band else intervals,
            inner={a: ends for a, (_, ends, _) in zip(alphas[1:], others)},
            titles=[[f"{s} → {r}" for s in shocks] for r in series]
            if is_grid
            else None,
            label=label,
        ).plot(ax)

    def plot(self, ax: Any = None) -> "ImpulseResponseDisplay":
        """Draw on ``ax``, or on a new figure. A grid takes an array of Axes, or divides one."""
        curves = self.comparison
        if not isinstance(curves, Mapping):
            curves = {} if curves is None else {"comparison": curves}
        shape = np.shape(self.response)
        if any(np.shape(curve) != shape for curve in curves.values()):
            raise ValueError(
                f"comparison must have {len(self.horizons)} values, one for each horizon"
                + (f" of each panel: the shape {shape}." if shape[1:] else ".")
            )
        if len(shape) == 1:
            ax = self._axes(ax)
            self._draw(ax, (), curves)
            ax.set(xlabel="horizon", ylabel=as_text(self.ylabel))
            legend_below(ax)
            return self
        grid = self._matched(self._panels(ax, shape[1], shape[2]))
        for (row, column), panel in np.ndenumerate(grid):
            self._draw(panel, (row, column), curves)
            if self.titles is not None:
                panel.set_label(self.titles[row][column])
                panel.set_title(as_text(self.titles[row][column]), fontsize="medium")
            if panel.get_subplotspec().is_first_col():
                panel.set_ylabel(as_text(self.ylabel))
            if panel.get_subplotspec().is_last_row():
                panel.set_xlabel("horizon")
        legend_for_all(grid)
        return self

    def _matched(self, grid: Any) -> Any:
        """If an earlier fit has the same responses in another order, its panel for each."""
        if self.titles is None or not _n_fits(grid.flat[0]):
            return grid
        shown = {panel.get_label(): panel for panel in grid.flat}
        if set(shown) != set(np.ravel(self.titles)):
            raise ValueError(
                f"ax shows {list(shown)}, and this fit has {np.ravel(self.titles).tolist()}. Name "
                "the same shocks and responses in both."
            )
        self.ax_ = np.array([[shown[title] for title in row] for row in self.titles])
        return self.ax_

    def _layers(self) -> list[Layer]:
        """What is shaded, the widest first."""
        kind = "simultaneous band" if self.pointwise is None else "pointwise"
        inner = {} if self.pointwise is None else {self.alpha: self.pointwise}
        inner.update(self.inner or {})
        layers = [
            (
                f"{level(alpha)} {kind}",
                ends,
                {"color": tint(BLUE, 0.45 + 0.3 * k / len(inner))},
            )
            for k, (alpha, ends) in enumerate(inner.items())
        ]
        if self.bands is not None:
            label = f"{level(self.alpha)} simultaneous band"
            layers.insert(0, (label, self.bands, {"color": SKY, "alpha": 0.45}))
        return layers

    def _draw(self, ax: Any, place: tuple[int, ...], curves: Mapping[str, Any]) -> None:
        def own(values: Any) -> Array:
            return np.moveaxis(values, 0, len(place))[place]

        layers = [(name, own(ends), style) for name, ends, style in self._layers()]
        widest = layers[0][1]
        n_earlier = _n_fits(ax)
        colour, dashes = CYCLE[n_earlier % len(CYCLE)]
        label = self.label or (f"fit {n_earlier + 1}" if n_earlier else "estimate")
        if np.isnan(widest).all():
            say_empty(ax)
            label = "least rejected"
        elif n_earlier:
            has_both = self.bands is not None and self.pointwise is not None
            name, ends, _ = layers[has_both]
            lower, _ = ax.plot(self.horizons, ends, color=colour, ls=":", lw=1.2)
            lower.set_label(as_text(f"{label}, {name}"))
        else:
            limits = _limits(own(self.response), widest, *map(own, curves.values()))
            _shade(ax, self.horizons, layers, limits)
        if place and self.pointwise is not None:
            _frame(
                ax, own(self.pointwise), own(self.response), *map(own, curves.values())
            )
        style = {"color": colour, "ls": dashes, "gid": _ESTIMATE}
        ax.plot(self.horizons, own(self.response), label=as_text(label), **style)
        for k, (label, curve) in enumerate(curves.items(), start=n_earlier):
            colour, dashes = CYCLE[1 + k % (len(CYCLE) - 1)]
            ax.plot(
                self.horizons, own(curve), color=colour, ls=dashes, label=as_text(label)
            )
        ax.axhline(0, color=GREY, lw=0.6)
        ax.locator_params(axis="x", integer=True)


def _shade(
    ax: Any,
    horizons: Array,
    layers: Sequence[Layer],
    limits: tuple[float, float],
) -> None:
    for label, ends, style in layers:
        if np.isinf(ends).any():
            label += ", unbounded"
            ax.set_ylim(limits)
        ax.fill_between(horizons, *np.clip(ends, *limits).T, lw=0, label=label, **style)


def _named(chosen: Any, every: Sequence[Any]) -> list[Any]:
    if isinstance(chosen, list) and not chosen:
        raise ValueError(
            "The list of shocks or responses is empty. Name some, or pass None."
        )
    if chosen is None:
        return list(every)
    return chosen if isinstance(chosen, list) else [chosen]


def _frame(ax: Any, *curves: Array) -> None:
    """Keep a small panel to these curves. A band that grows far beyond them runs off it."""
    low, high = _limits(*curves)
    inset = 0.27 * (high - low)
    shown = [low + inset, high - inset]
    if _n_fits(ax):
        shown += ax.get_ylim()
    ax.set_ylim(min(shown), max(shown))
