"""Robust tests of a system's regressors: further lags, Granger causality and the first stage."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from .._typing import Array
from ._regressions import (
    Regressions,
    equation_stretches,
    independent_axes,
    stretches,
    triangle_of,
)

#: How many further lags are tested together. The most is what the sample allows.
FURTHER_LAGS = 1, 2, 4, 8
#: The independent rows, or clusters, that each tested coefficient needs.
ROWS_FOR_EACH = 4


class FirstStage(NamedTuple):
    """How well an instrument predicts the first series' surprise.

    Attributes
    ----------
    plain : float
        The F statistic under equal variances.
    robust : float
        The F statistic with HC1 errors, or in a panel with clustered ones.
    """

    plain: float
    robust: float


class GrangerResult(NamedTuple):
    """A test that some series do not help to predict another.

    Attributes
    ----------
    statistic : float
        About chi-square if they do not.
    df : int
        The number of coefficients that are tested.
    pvalue : float
        Small values say that they do.
    """

    statistic: float
    df: int
    pvalue: float


def _nested_tests(shares: Array, n_fitted: int) -> tuple[Array, Array]:
    """That the first row of ``shares`` has mean zero, that the first two have, and so on.

    The columns are independent. Their own squares stand in for the variance, so a few large
    ones cannot reject. The statistics then have a beta law, which is near chi-square. It allows
    for ``n_fitted`` regressors that were taken out of the columns.
    """
    count, length = shares.shape
    total = np.ones((1, length))
    triangle = triangle_of(np.vstack([shares, total]))
    statistics = np.cumsum(triangle[:count, -1] ** 2)
    sizes = np.arange(1, count + 1)
    left = np.maximum(1 - statistics / length, 0)
    return statistics, betainc((length - n_fitted - sizes) / 2, sizes / 2, left)


def further_lags(n_series: int, n_independent: int) -> list[int]:
    """The numbers of further lags that a sample can test."""
    return [n for n in FURTHER_LAGS if ROWS_FOR_EACH * n * n_series <= n_independent]


def further_lag_pvalue(
    shares: Array, sizes: Sequence[int] | Array, n_fitted: int = 0
) -> float:
    """Of the first rows of one equation's shares, with Bonferroni's correction over ``sizes``."""
    tested = np.setdiff1d(sizes, [0])
    pvalues = _nested_tests(shares, n_fitted)[1][tested - 1]
    return float(np.min(len(tested) * pvalues, initial=1))


def _less_fit(rows: Array, axes: Array) -> Array:
    return rows - rows @ axes.T @ axes


def series_lag_pvalues(fit: Regressions) -> Array:
    """For each equation but an unlagged instrument's; NaN if the sample is too short."""
    layout = fit.layout
    n_lagged = layout.n_series - layout.n_unlagged
    counts = further_lags(n_lagged, fit.n_rows - layout.n_columns)
    if not counts:
        return np.full(n_lagged, np.nan)
    design = replace(layout, order=layout.order + counts[-1]).design(
        fit.values, fit.controls
    )
    own, further, current = np.split(design, [layout.n_past, -layout.n_series])
    axes = independent_axes(np.vstack([own, current])).rows
    n_past = len(axes) - layout.n_series
    residuals = axes[n_past:] * equation_stretches(axes, n_past)
    shares = [
        _less_fit(further, axes[: n_past + k]) * residuals[k]
        for k in range(layout.n_unlagged, layout.n_series)
    ]
    sizes = n_lagged * np.array(counts)
    return np.array([further_lag_pvalue(own, sizes, len(axes) - 1) for own in shares])


def granger(fit: Regressions, causes: Sequence[int], effect: int) -> GrangerResult:
    """Toda and Yamamoto's test: one more lag is fitted and not tested, which absorbs unit roots."""
    order = fit.layout.order
    values = fit.values[fit.layout.n_unlagged :]
    layout = replace(fit.layout, n_series=len(values), order=order + 1, n_unlagged=0)
    if fit.n_rows <= layout.n_past + 2:
        raise ValueError(
            "The sample is too short for the test's spare lag. Lower order."
        )
    design = layout.design(values, fit.controls)
    tested = [
        layout.n_controls + lag * len(values) + cause
        for lag in range(order)
        for cause in causes
    ]
    others = np.setdiff1d(np.arange(layout.n_past), tested)
    axes = independent_axes(design[others]).rows
    left = _less_fit(design[[*tested, layout.n_past + effect]], axes)
    residuals = left[-1] * stretches(np.sum(axes**2, axis=0))
    statistics, pvalues = _nested_tests(left[:-1] * residuals, len(axes))
    return GrangerResult(float(statistics[-1]), len(tested), float(pvalues[-1]))


def first_stage(outcome: Array, instrument: Array, controls: Array) -> FirstStage:
    """Of the regression of ``outcome`` on the others."""
    axes = independent_axes(controls).rows
    moved, moving = _less_fit(np.array([outcome, instrument]), axes)
    moving = moving / np.linalg.norm(moving)
    effect = moved @ moving
    squares = (moved - effect * moving) ** 2
    n_free = len(outcome) - len(axes) - 1
    variances = squares.sum(), len(outcome) * squares @ moving**2
    with np.errstate(divide="ignore"):
        return FirstStage(*(float(n_free * effect**2 / own) for own in variances))
