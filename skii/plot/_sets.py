"""Confidence sets and p-value curves."""

from typing import Any

import numpy as np

from .._base._estimator import final_estimator
from .._base.joint._estimator import SetEstimator
from .._extras import require
from .._typing import Array
from ..inference import ConfidenceSet
from ..inference._confidence_set import tiles_of
from ._style import (
    BLUE,
    GREY,
    SKY,
    VERMILION,
    Display,
    as_text,
    legend_below,
    level,
    position_of,
    say_empty,
)


def _estimate(model: Any) -> Array:
    return model.params_[: len(model.confidence_set_.names)]


class PValueDisplay(Display):
    """The p-value along one parameter, with the set shaded.

    With several parameters the curve is the largest p-value over the others.

    Parameters
    ----------
    confidence_set : ConfidenceSet
        The set.
    name : str, optional
        The parameter; by default the first.

    Examples
    --------
    >>> from skii import PanelARIndirectCS
    >>> from skii.datasets import make_panel_ar
    >>> from skii.plot import PValueDisplay
    >>> model = PanelARIndirectCS(random_state=0).fit(make_panel_ar(random_state=0))
    >>> PValueDisplay.from_estimator(model).ax_.get_xlabel()
    'ar.L1'
    """

    def __init__(
        self, confidence_set: ConfidenceSet, *, name: str | None = None
    ) -> None:
        self.confidence_set = confidence_set
        self.name = name

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, name: str | None = None, ax: Any = None
    ) -> "PValueDisplay":
        """Draw the curve of a fitted estimator, or of a pipeline that ends in one."""
        return cls(
            final_estimator(estimator, SetEstimator).confidence_set_, name=name
        ).plot(ax)

    def plot(self, ax: Any = None) -> "PValueDisplay":
        """Draw on ``ax``, or on a new figure."""
        ax, region = self._axes(ax), self.confidence_set
        axis = position_of(self.name, region.names)
        values, pvalues = _profile(region, axis)
        ax.plot(values, pvalues, color=BLUE, label="p-value")
        ax.axhline(
            region.alpha, color=VERMILION, ls="--", label=f"α = {region.alpha:g}"
        )
        for k, (low, high) in enumerate(region.intervals(region.names[axis])):
            label = None if k else f"{level(region.alpha)} set"
            ax.axvspan(low, high, color=SKY, alpha=0.35, lw=1, label=label)
        if region.is_empty:
            say_empty(ax)
        elif (span := np.ptp(region.bounds()[axis])) > 0:
            low, high = region.bounds()[axis]
            margin = 0.03 * span
            ax.set_xlim(
                max(low - span, values[0] - margin),
                min(high + span, values[-1] + margin),
            )
        ylabel = "p-value" if len(region.names) == 1 else "largest p-value"
        ax.set(xlabel=as_text(region.names[axis]), ylabel=ylabel, ylim=(0, 1.02))
        legend_below(ax)
        return self


def _profile(region: ConfidenceSet, axis: int) -> tuple[Array, Array]:
    """For each value of a parameter, the point with the largest p-value near it."""
    values = region.points[:, axis]
    bins = np.unique(values, return_inverse=True)[1]
    if len(region.names) > 1 and region.is_searched and not region.is_empty:
        # A refined search covers the other parameters only here and there at each value.
        low, high = region.bounds()[axis]
        bins = np.floor((values - low) / max(high - low, 1e-12) * 14.999)
        # The curve goes on to the ends of the axis, such as the unit root.
        bins[values == values.max()] += 0.5
        bins[values == values.min()] -= 0.5
    order = np.lexsort((-region.pvalues, bins))
    chosen = order[np.unique(bins[order], return_index=True)[1]]
    return values[chosen], region.pvalues[chosen]


def _fill_tiles(ax: Any, tiles: Array) -> None:
    """One shape from quadrilaterals: their outline is drawn first, and half covered by them."""
    collections, colours = (
        require("matplotlib.collections", "plot"),
        require("matplotlib.colors", "plot"),
    )
    fill = 0.6 * np.array(colours.to_rgb(SKY)) + 0.4
    ax.add_collection(collections.PolyCollection(tiles, color=BLUE, lw=2.2))
    ax.add_collection(collections.PolyCollection(tiles, color=fill, lw=0.6))


class ConfidenceSetDisplay(Display):
    """A confidence set: a region in two dimensions, and pairwise projections above.

    With one parameter this is the p-value curve. A small set fills the plot, beside an
    overview.

    Parameters
    ----------
    confidence_set : ConfidenceSet
        The set.
    estimate : array-like of shape (n_params,), optional
        A point to mark as the estimate.
    truth : array-like of shape (n_params,), optional
        A point to mark as the true value.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.plot import ConfidenceSetDisplay
    >>> series = make_arma(ar=0.5, ma=0.3, random_state=0)
    >>> model = ARMAIndirectCS(grid=0.1, random_state=0).fit(series)
    >>> ConfidenceSetDisplay.from_estimator(model).ax_.get_ylabel()
    'ma.L1'
    """

    def __init__(
        self, confidence_set: ConfidenceSet, *, estimate: Any = None, truth: Any = None
    ) -> None:
        self.confidence_set = confidence_set
        self.estimate = estimate
        self.truth = truth

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, truth: Any = None, ax: Any = None
    ) -> "ConfidenceSetDisplay":
        """Draw the set of a fitted estimator, or of a pipeline that ends in one."""
        model = final_estimator(estimator, SetEstimator)
        return cls(model.confidence_set_, estimate=_estimate(model), truth=truth).plot(
            ax
        )

    def plot(self, ax: Any = None) -> "ConfidenceSetDisplay":
        """Draw on ``ax``, or on a new figure. Above two parameters ``ax_`` is a grid."""
        region = self.confidence_set
        n_params = region.points.shape[1]
        if n_params == 1:
            ax = PValueDisplay(region).plot(self._axes(ax)).ax_
            if self.truth is not None:
                ax.axvline(
                    np.ravel(self.truth)[0], color="black", ls=":", label="true value"
                )
                legend_below(ax)
        elif n_params == 2:
            self._plane(self._axes(ax))
        else:
            self._pairs(self._axes(ax, (n_params - 1, n_params - 1)))
        return self

    def _marks(self, ax: Any, pair: list[int]) -> None:
        style = {"ls": "", "mec": "white", "mew": 0.8, "zorder": 4}
        if self.estimate is not None:
            label = "least rejected" if self.confidence_set.is_empty else "estimate"
            at = np.asarray(self.estimate)[pair]
            ax.plot(*at, marker="o", ms=7, color=VERMILION, label=label, **style)
        if self.truth is not None:
            at = np.asarray(self.truth)[pair]
            ax.plot(*at, marker="*", ms=13, color="black", label="true value", **style)

    def _scatter(self, ax: Any, pair: list[int]) -> None:
        region = self.confidence_set
        inside = region.points[region.accepted][:, pair]
        ax.scatter(*inside.T, s=6, color=SKY, lw=0, rasterized=True)

    def _region(self, ax: Any) -> None:
        region = self.confidence_set
        points, first = np.unique(region.points, axis=0, return_index=True)
        if len(tiles := tiles_of(region)):
            _fill_tiles(ax, tiles)
        elif np.linalg.matrix_rank(points - points[0]) < 2:
            self._scatter(ax, [0, 1])
        elif not region.is_empty:
            # Triangles are chosen on the scale of the set, so that a thin one keeps its shape.
            unit = np.maximum(
                np.ptp(region.bounds(), axis=1), 1e-3 * np.ptp(points, axis=0)
            )
            triangles = (
                require("matplotlib.tri", "plot")
                .Triangulation(*(points / unit).T)
                .triangles
            )
            mesh = (*points.T, triangles, region.accepted[first].astype(float))
            ax.tricontourf(*mesh, levels=[0.5, 1.5], colors=[SKY], alpha=0.6)
            if not region.accepted.all():
                ax.tricontour(*mesh, levels=[0.5], colors=[BLUE], linewidths=1)
        if region.names == ["ar.L1", "ma.L1"]:
            ax.plot([-1, 1], [1, -1], color=GREY, ls="--", lw=1, label="roots cancel")
        if region.names == ["ar.L1", "ar.L2"]:
            corners = [-2, 0, 2, -2], [-1, 1, -1, -1]
            ax.plot(*corners, color=GREY, ls="--", lw=1, label="stationary region")
        self._marks(ax, [0, 1])

    def _plane(self, ax: Any) -> None:
        region = self.confidence_set
        ax.fill([], [], color=SKY, alpha=0.6, label=f"{level(region.alpha)} set")
        self._region(ax)
        low, high = region.points.min(axis=0), region.points.max(axis=0)
        margin = np.where(high > low, 0.03 * (high - low), 0.1)
        whole = np.column_stack([low - margin, high + margin])
        ax.set(xlabel=as_text(region.names[0]), ylabel=as_text(region.names[1]))
        ax.set(xlim=whole[0], ylim=whole[1])
        legend_below(ax)
        if region.is_empty:
            say_empty(ax)
            return
        marks = [np.ravel(at) for at in (self.estimate, self.truth) if at is not None]
        shown = np.vstack([region.points[region.accepted], *marks])
        extent = np.ptp(shown, axis=0)
        if extent.min() > 0 and np.all(extent < 0.45 * (high - low)):
            self._enlarge(ax, shown, whole)

    def _enlarge(self, ax: Any, shown: Array, whole: Array) -> None:
        """Fill the axes with the set, and put the whole region in a strip that it leaves free."""
        low, extent = shown.min(axis=0), np.ptp(shown, axis=0)
        limits = low[:, None] + extent[:, None] * np.array([[-0.65, 1.1], [-0.1, 1.1]])
        ax.set(xlim=limits[0], ylim=limits[1])
        inset = ax.inset_axes([0.075, 0.66, 0.26, 0.31])
        self._region(inset)
        inset.set(xlim=whole[0], ylim=whole[1])
        inset.tick_params(labelsize="x-small")
        inset.locator_params(nbins=3)

    def _pairs(self, axes: Any) -> None:
        region = self.confidence_set
        low, high = region.points.min(axis=0), region.points.max(axis=0)
        if not region.is_empty:
            low, high = region.bounds().T
        margin = np.where(high > low, 0.08 * (high - low), 0.1)
        limits = np.column_stack([low - margin, high + margin])
        for (row, column), ax in np.ndenumerate(axes):
            if column > row:
                ax.set_axis_off()
                continue
            self._scatter(ax, [column, row + 1])
            self._marks(ax, [column, row + 1])
            ax.set(
                xlabel=as_text(region.names[column]),
                ylabel=as_text(region.names[row + 1]),
            )
            ax.set(xlim=limits[column], ylim=limits[row + 1])
        label = (
            "empty set: model rejected"
            if region.is_empty
            else f"{level(region.alpha)} set"
        )
        axes[0, 0].scatter([], [], s=20, color=SKY, label=label)
        axes[0, -1].legend(*axes[0, 0].get_legend_handles_labels(), loc="center")
