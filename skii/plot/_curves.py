"""The inner workings of a test: its binding function, null distribution and power."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._estimator import final_estimator, problem_of
from .._base.joint._estimator import SetEstimator
from .._typing import Array, RandomState
from ..inference import MonteCarloResult
from ..inference._runner import running
from ..model_selection import RejectionRates, rejection_rates
from ._style import (
    BLUE,
    CYCLE,
    GREY,
    SKY,
    VERMILION,
    Display,
    as_text,
    legend_below,
    position_of,
)


def _ranges(model: Any, axis: int) -> tuple[Any, Any]:
    """The values of one parameter that were searched, and those that are plausible."""
    region, space = model.confidence_set_, problem_of(model).space
    if (bounds := getattr(space, "bounds", None)) is not None:
        return bounds[axis], model.interval(region.names[axis])
    ends = region.points[:, axis].min(), region.points[:, axis].max()
    return ends, ends if region.is_empty else region.bounds()[axis]


class BindingFunctionDisplay(Display):
    """The mean of one auxiliary statistic as a parameter moves, and its value on the data.

    Where the curve is flat, that statistic says little about the parameter.

    Parameters
    ----------
    values : ndarray of shape (n_values,)
        Values of the parameter.
    simulated : ndarray of shape (n_values, n_paths)
        The statistic on simulated samples.
    observed : ndarray of shape (n_values,)
        The statistic on the data.
    name : str, default="parameter"
        The label of the horizontal axis.
    ylabel : str, default="auxiliary statistic"
        The name of the statistic.

    Examples
    --------
    >>> from skii import PanelARIndirectCS
    >>> from skii.datasets import make_panel_ar
    >>> from skii.plot import BindingFunctionDisplay
    >>> model = PanelARIndirectCS(random_state=0).fit(make_panel_ar(random_state=0))
    >>> BindingFunctionDisplay.from_estimator(model).ax_.get_xlabel()
    'ar.L1'
    """

    def __init__(
        self,
        values: Array,
        simulated: Array,
        observed: Array,
        *,
        name: str = "parameter",
        ylabel: str = "auxiliary statistic",
    ) -> None:
        self.values = values
        self.simulated = simulated
        self.observed = observed
        self.name = name
        self.ylabel = ylabel

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        *,
        name: str | None = None,
        statistic: int | None = None,
        ax: Any = None,
    ) -> "BindingFunctionDisplay":
        """Vary the parameter ``name``, holding the others at their estimates.

        ``statistic`` is a position among the auxiliary's outputs; by default the one that the
        distance leans on most near the set. The data can miss the band of another everywhere,
        and the set still not be empty. Under ``auxiliary="likelihood"`` or ``"score"``, the
        outputs are those of the model's distance.
        """
        model = final_estimator(estimator, SetEstimator)
        problem = problem_of(model)
        region, criterion = model.confidence_set_, problem.distance()
        if criterion is None:
            raise ValueError(
                f"{type(model).__name__} has no auxiliary, so no binding function."
            )
        if statistic is not None and statistic not in range(sum(criterion.blocks)):
            raise ValueError(
                f"statistic must be from 0 to {sum(criterion.blocks) - 1}."
            )
        axis = position_of(name, region.names)
        points = np.tile(model.params_[: len(region.names)], (61, 1))
        ends, near = _ranges(model, axis)
        # The set gets points of its own, since near a unit root it is short and the curve steep.
        spans = np.linspace(ends[0], ends[1], 41), np.linspace(near[0], near[1], 20)
        points[:, axis] = np.sort(np.concatenate(spans))
        points = points[problem.space.allowed(points)]
        with running():
            observed, simulated = criterion.features(points)
        if statistic is None:
            is_near = (points[:, axis] >= near[0]) & (points[:, axis] <= near[1])
            statistic = int(
                np.argmax(np.ptp(simulated[:, is_near].mean(axis=2), axis=1))
            )
        return cls(
            points[:, axis],
            simulated[statistic],
            observed[statistic, :, 0],
            name=region.names[axis],
            ylabel=criterion.names()[statistic],
        ).plot(ax)

    def plot(self, ax: Any = None) -> "BindingFunctionDisplay":
        """Draw on ``ax``, or on a new figure."""
        ax = self._axes(ax)
        low, high = np.quantile(self.simulated, [0.025, 0.975], axis=1)
        ax.fill_between(
            self.values,
            low,
            high,
            color=SKY,
            alpha=0.45,
            lw=0,
            label="95% of simulations",
        )
        ax.plot(
            self.values,
            self.simulated.mean(axis=1),
            color=BLUE,
            label="binding function",
        )
        ax.plot(self.values, self.observed, color=VERMILION, ls="--", label="data")
        ax.set(xlabel=as_text(self.name), ylabel=as_text(self.ylabel))
        legend_below(ax)
        return self


class NullDistributionDisplay(Display):
    """The simulated null distribution of a statistic, with its observed value.

    Parameters
    ----------
    result : MonteCarloResult
        From :meth:`skii.MonteCarloTest.run` or an estimator's ``test_point``.

    Examples
    --------
    >>> from skii import PanelARIndirectCS
    >>> from skii.datasets import make_panel_ar
    >>> from skii.plot import NullDistributionDisplay
    >>> model = PanelARIndirectCS(random_state=0).fit(make_panel_ar(random_state=0))
    >>> NullDistributionDisplay.from_estimator(model, [-0.9]).result.pvalue
    0.001
    """

    def __init__(self, result: MonteCarloResult) -> None:
        self.result = result

    @classmethod
    def from_estimator(
        cls, estimator: Any, point: Any = None, *, ax: Any = None
    ) -> "NullDistributionDisplay":
        """Draw the test of ``point``, by default the estimate."""
        model = final_estimator(estimator, SetEstimator)
        point = (
            model.params_[: len(model.confidence_set_.names)]
            if point is None
            else point
        )
        return cls(model.test_point(point)).plot(ax)

    def plot(self, ax: Any = None) -> "NullDistributionDisplay":
        """Draw on ``ax``, or on a new figure."""
        ax, result = self._axes(ax), self.result
        null = result.null_distribution[np.isfinite(result.null_distribution)]
        label = f"{len(result.null_distribution)} replications"
        ax.hist(null, bins=30, color=SKY, edgecolor="white", linewidth=0.3, label=label)
        label = f"data: {result.statistic:.3g}, p = {result.pvalue:.3g}"
        # A value far beyond the replications would squeeze them into one bar.
        shown = min(result.statistic, null.max() + np.ptp(null))
        if shown < result.statistic:
            label += " (off the scale)"
        ax.axvline(shown, color=VERMILION, ls="--", label=label)
        ax.set(xlabel="statistic", ylabel="count")
        legend_below(ax)
        return self


class PowerDisplay(Display):
    """Rejection rates along one parameter, with two Monte Carlo errors on each side.

    Parameters
    ----------
    study : RejectionRates
        From :func:`skii.model_selection.rejection_rates`, on points that differ in one
        parameter.
    label : str, optional
        Names the curve, to tell several on one Axes apart.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.plot import PowerDisplay
    >>> samples = make_arma(50, ar=0.5, n_series=100, random_state=0)
    >>> display = PowerDisplay.from_estimator(
    ...     ARMAIndirectCS((1, 0)), samples, [0.1, 0.5, 0.9], random_state=0
    ... )
    >>> display.ax_.get_ylabel()
    'rejection rate'
    """

    def __init__(self, study: RejectionRates, *, label: str | None = None) -> None:
        self.study = study
        self.label = label

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        samples: Sequence[Any] | Array,
        points: Any,
        *,
        label: str | None = None,
        n_jobs: int | None = None,
        random_state: RandomState = None,
        ax: Any = None,
    ) -> "PowerDisplay":
        """Run :func:`~skii.model_selection.rejection_rates`, and draw the result."""
        study = rejection_rates(
            estimator, samples, points, n_jobs=n_jobs, random_state=random_state
        )
        return cls(study, label=label).plot(ax)

    def plot(self, ax: Any = None) -> "PowerDisplay":
        """Draw on ``ax``, or on a new figure."""
        study = self.study
        varying = np.flatnonzero(np.ptp(study.points, axis=0))
        if len(varying) != 1:
            raise ValueError(
                "A power curve needs points that differ in exactly one parameter."
            )
        ax = self._axes(ax)
        if not ax.lines:
            ax.axhline(study.alpha, color=GREY, lw=0.8, label=f"α = {study.alpha:g}")
        colour, dashes = CYCLE[(len(ax.lines) - 1) % len(CYCLE)]
        order = np.argsort(study.points[:, varying[0]])
        values, rates = study.points[order, varying[0]], study.rates[order]
        margin = 2 * study.standard_errors[order]
        ax.plot(
            values,
            rates,
            color=colour,
            ls=dashes,
            label=as_text(self.label or "rejection rate"),
        )
        ax.fill_between(
            values, rates - margin, rates + margin, color=colour, alpha=0.2, lw=0
        )
        ax.set(
            xlabel=as_text(f"tested {study.names[varying[0]]}"),
            ylabel="rejection rate",
            ylim=(0, 1.02),
        )
        legend_below(ax)
        return self
