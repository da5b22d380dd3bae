"""Residual diagnostics."""

from typing import Any

import numpy as np
from scipy.special import stdtrit

from .._base._diagnostics import ResidualDiagnostics
from .._base._estimator import final_estimator
from .._typing import Array
from ..systems._estimator import SystemEstimator, standardised_residuals
from ._style import BLUE, GREY, SKY, VERMILION, Display, as_text


class ResidualDisplay(Display):
    """Residuals over time, against the fitted law, and their rank autocorrelations.

    Parameters
    ----------
    residuals : ndarray of shape (n_residuals,)
        Divided by the fitted scale.
    df : float or None
        The degrees of freedom of the Student t to compare with. None takes the law from
        ``diagnostics``.
    diagnostics : ResidualDiagnostics
        The tests to report.

    Examples
    --------
    >>> from skii import MixedCausalAR
    >>> from skii.datasets import make_mar
    >>> from skii.plot import ResidualDisplay
    >>> model = MixedCausalAR((0, 1)).fit(make_mar(lead=0.7, df=2, random_state=0))
    >>> ResidualDisplay.from_estimator(model).ax_.shape
    (2, 2)
    """

    def __init__(
        self, residuals: Array, df: float | None, diagnostics: ResidualDiagnostics
    ) -> None:
        self.residuals = residuals
        self.df = df
        self.diagnostics = diagnostics

    @classmethod
    def from_estimator(
        cls, estimator: Any, *, n_lags: int = 10, response: Any = None, ax: Any = None
    ) -> "ResidualDisplay":
        """Draw the diagnostics of a fitted estimator; of several series, those of ``response``."""
        model = final_estimator(estimator)
        if not hasattr(model, "diagnostics"):
            raise ValueError(f"{type(model).__name__} has no residuals.")
        if isinstance(model, SystemEstimator):
            name = model.columns_[0] if response is None else response
            residuals = standardised_residuals(model, name)
            return cls(residuals, None, model.diagnostics(n_lags)[name]).plot(ax)
        df = getattr(model, "df_", None)
        return cls(model.residuals_ / model.scale_, df, model.diagnostics(n_lags)).plot(
            ax
        )

    def plot(self, ax: Any = None) -> "ResidualDisplay":
        """Draw on a 2 x 2 array of Axes, within one Axes, or on a new figure."""
        (series, law), (levels, sizes) = self._axes(ax, (2, 2))
        n, tests = len(self.residuals), self.diagnostics
        series.plot(self.residuals, color=BLUE, lw=0.8)
        series.set(xlabel="observation", ylabel="residual / scale")
        _ask(series, "Is the spread steady over time?", tests.shift_pvalue)

        name, quantiles = tests.law, tests.law_quantiles
        if self.df is not None:
            name = f"t({self.df:.3g})"
            quantiles = stdtrit(self.df, np.arange(1, n + 1) / (n + 1))
        law.plot(quantiles, np.sort(self.residuals), ".", color=BLUE, ms=4)
        law.plot(quantiles, quantiles, color=VERMILION, ls="--", lw=1)
        law.set(xlabel=as_text(f"quantile of {name}"), ylabel="residual / scale")
        _ask(law, "Do the tails fit the law?", tests.law_pvalue)

        _ask(
            levels, "Are they free of serial correlation?", tests.autocorrelation_pvalue
        )
        _ask(sizes, "Are their sizes free of clusters?", tests.volatility_pvalue)
        for panel, values in [
            (levels, tests.autocorrelations),
            (sizes, tests.volatility_autocorrelations),
        ]:
            panel.axhspan(
                -1.96 / np.sqrt(n), 1.96 / np.sqrt(n), color=SKY, alpha=0.3, lw=0
            )
            panel.bar(np.arange(1, len(values) + 1), values, width=0.4, color=BLUE)
            panel.axhline(0, color=GREY, lw=0.6)
            panel.set(xlabel="lag", ylabel="rank autocorrelation")
            panel.locator_params(axis="x", integer=True)
        return self


def _ask(ax: Any, question: str, pvalue: float) -> None:
    verdict = "no" if pvalue <= 0.05 else "not rejected"
    answer = "" if np.isnan(pvalue) else f"\n{verdict} (p = {pvalue:.3f})"
    ax.set_title(question + answer, fontsize="medium")
