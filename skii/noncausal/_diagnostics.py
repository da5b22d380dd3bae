"""Checks of the residuals that need no finite variance."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

from .._typing import Array


def jarque_bera_pvalue(residuals: Array) -> float:
    """The same as ``scipy.stats.jarque_bera``, without its overhead."""
    centred = residuals - residuals.mean()
    standard = centred / max(np.sqrt(centred @ centred / len(centred)), 1e-300)
    squares = standard * standard
    skewness, kurtosis = (
        squares @ standard / len(centred),
        squares @ squares / len(centred),
    )
    return float(np.exp(-len(centred) / 12 * (skewness**2 + (kurtosis - 3) ** 2 / 4)))


def _rank_autocorrelations(values: Array, n_lags: int) -> Array:
    ranks = stats.rankdata(values) - (len(values) + 1) / 2
    return np.array([ranks[k:] @ ranks[:-k] for k in range(1, n_lags + 1)]) / (
        ranks @ ranks
    )


def _ljung_box_pvalue(correlations: Array, n: int) -> float:
    lags = np.arange(1, len(correlations) + 1)
    return float(
        stats.chi2.sf(n * (n + 2) * np.sum(correlations**2 / (n - lags)), len(lags))
    )


@dataclass(frozen=True)
class ResidualDiagnostics:
    """Approximate tests of a fitted MAR; they ignore that parameters were estimated.

    Attributes
    ----------
    normality_pvalue : float
        Jarque-Bera. It should be small: Gaussian errors do not identify leads.
    student_t_pvalue : float
        Kolmogorov-Smirnov against the fitted law. It is conservative.
    autocorrelation_pvalue : float
        Ljung-Box on the ranks of the residuals. Small values ask for a higher order.
    volatility_pvalue : float
        The same on the ranks of their sizes. Small values point to clustered
        volatility, or to a wrong split between lags and leads.
    autocorrelations, volatility_autocorrelations : ndarray of shape (n_lags,)
        The rank autocorrelations behind those two tests.
    """

    normality_pvalue: float
    student_t_pvalue: float
    autocorrelation_pvalue: float
    volatility_pvalue: float
    autocorrelations: Array
    volatility_autocorrelations: Array


def diagnose(standardised: Array, df: float, n_lags: int) -> ResidualDiagnostics:
    """From residuals divided by the fitted scale."""
    levels = _rank_autocorrelations(standardised, n_lags)
    sizes = _rank_autocorrelations(np.abs(standardised), n_lags)
    return ResidualDiagnostics(
        jarque_bera_pvalue(standardised),
        float(stats.kstest(standardised, stats.t(df).cdf).pvalue),
        _ljung_box_pvalue(levels, len(standardised)),
        _ljung_box_pvalue(sizes, len(standardised)),
        levels,
        sizes,
    )
