"""Which auxiliary statistics a fitted model misses."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._base._estimator import final_estimator
from .._base.joint._auxiliary import compare_auxiliaries
from .._base.joint._estimator import SetEstimator
from .._typing import Array
from ._style import BLUE, GREY, SKY, VERMILION, Display, as_text, legend_below


class AuxiliaryTableDisplay(Display):
    """The z-scores of an estimator's ``auxiliary_table``.

    Parameters
    ----------
    names : sequence of str
        The statistics.
    scores : ndarray of shape (n_statistics,)
        How many simulated standard deviations each lies from its simulated mean.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.plot import AuxiliaryTableDisplay
    >>> model = ARMAIndirectCS((1, 0), auxiliary="autocorrelation", random_state=0)
    >>> model = model.fit(make_arma(200, ar=0.5, random_state=0))
    >>> AuxiliaryTableDisplay.from_estimator(model).names[0]
    'autocorrelation at lag 1'
    """

    def __init__(self, names: Sequence[str], scores: Array) -> None:
        self.names = names
        self.scores = scores

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, ax: Any = None
    ) -> "AuxiliaryTableDisplay":
        """Compare the data's statistics with simulations at the estimate."""
        names, columns = compare_auxiliaries(final_estimator(estimator, SetEstimator))
        return cls(names, columns["z"]).plot(ax)

    def plot(self, ax: Any = None) -> "AuxiliaryTableDisplay":
        """Draw on ``ax``, or on a new figure."""
        ax, rows = self._axes(ax), np.arange(len(self.names))
        # A statistic that never varies in simulations has an infinite score.
        limit = max(3, np.abs(self.scores[np.isfinite(self.scores)]).max(initial=0))
        scores = np.clip(self.scores, -limit, limit)
        ax.axvspan(
            -2, 2, color=SKY, alpha=0.3, lw=0, label="simulations, ± 2 deviations"
        )
        ax.axvline(0, color=GREY, lw=0.8)
        colours = np.where(np.abs(scores) > 2, VERMILION, BLUE)
        ax.hlines(rows, 0, scores, colors=colours, lw=1)
        ax.scatter(scores, rows, c=colours, zorder=3, label="data")
        ax.set_yticks(rows, [as_text(name) for name in self.names], fontsize="small")
        ax.set(
            xlabel="z-score",
            xlim=(-1.1 * limit, 1.1 * limit),
            ylim=(len(rows) - 0.5, -0.5),
        )
        legend_below(ax)
        return self
