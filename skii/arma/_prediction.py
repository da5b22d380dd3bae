"""Predictions from given coefficients, by the Kalman filter (Durbin and Koopman 2012)."""

from dataclasses import dataclass

import numpy as np

from .._kernels import compiled
from .._profile._wald import hc3_squares
from .._typing import Array
from ._process import start_factor

# The variance that stands in for the unknown level of a unit-root process.
DIFFUSE = 1e7


def _filter_loops(
    transition: Array, loading: Array, start: Array, columns: Array
) -> tuple[Array, Array]:
    (length, n_columns), size = columns.shape, len(loading)
    state, moved = np.zeros((size, n_columns)), np.empty((size, n_columns))
    covariance, half, gain = start.copy(), np.empty((size, size)), np.empty(size)
    predictions, variances = np.zeros((length, n_columns)), np.empty(length)
    (rows, others), is_steady = np.nonzero(transition), False
    for t in range(length):
        is_hole = np.isnan(columns[t].sum())
        moved[:] = 0
        for row, j in zip(rows, others):
            for c in range(n_columns):
                moved[row, c] += transition[row, j] * state[j, c]
        for i in range(size):
            for c in range(n_columns):
                predictions[t, c] += loading[i] * moved[i, c]
        if is_steady and not is_hole:
            variances[t] = variances[t - 1]
        else:
            previous, covariance = covariance, np.zeros((size, size))
            half[:], gain[:], covariance[0, 0] = 0, 0, 1
            for row, j in zip(rows, others):
                for k in range(size):
                    half[row, k] += transition[row, j] * previous[j, k]
            for row, j in zip(rows, others):
                for k in range(size):
                    covariance[k, row] += half[k, j] * transition[row, j]
            variance = change = 0.0
            for i in range(size):
                for k in range(size):
                    gain[i] += covariance[i, k] * loading[k]
                variance += loading[i] * gain[i]
            gain /= variance
            if not is_hole:
                for i in range(size):
                    for k in range(size):
                        covariance[i, k] -= gain[i] * gain[k] * variance
                        change = max(change, abs(covariance[i, k] - previous[i, k]))
            variances[t], is_steady = variance, not is_hole and change < 1e-14
        for i in range(size):
            for c in range(n_columns):
                error = 0.0 if is_hole else columns[t, c] - predictions[t, c]
                state[i, c] = moved[i, c] + gain[i] * error
    return predictions, variances


@compiled(_filter_loops)
def _filter(
    transition: Array, loading: Array, start: Array, columns: Array
) -> tuple[Array, Array]:
    state, covariance = np.zeros((len(loading), columns.shape[1])), start
    predictions, variances = np.empty_like(columns), np.empty(len(columns))
    gain, is_steady = loading, False
    for t, (row, is_hole) in enumerate(zip(columns, np.isnan(columns.sum(axis=1)))):
        state = transition @ state
        predictions[t] = loading @ state
        if is_steady and not is_hole:
            variances[t] = variances[t - 1]
        else:
            previous = covariance
            covariance = transition @ covariance @ transition.T
            covariance[0, 0] += 1
            moment = covariance @ loading
            variances[t] = loading @ moment
            gain = np.zeros(len(moment)) if is_hole else moment / variances[t]
            covariance = covariance - np.outer(gain, moment)
            is_steady = not is_hole and np.abs(covariance - previous).max() < 1e-14
        if not is_hole:
            state = state + gain[:, None] * (row - predictions[t])
    return predictions, variances


@dataclass(frozen=True)
class StateSpace:
    """The state is (w_t, w_{t-1}, ...), then the levels that differencing needs.

    Shocks have unit variance.
    """

    transition: Array
    loading: Array
    start_covariance: Array

    @classmethod
    def of(
        cls, ar: Array, ma: Array, stationary: bool, differencing: Array
    ) -> "StateSpace":
        size, n_levels = max(len(ar), len(ma) + 1), len(differencing) - 1
        loading = np.r_[1, ma, np.zeros(size - len(ma) - 1), -differencing[1:]]
        transition = np.eye(size + n_levels, k=-1)
        transition[0, : len(ar)] = ar
        transition[size : size + 1] = loading
        factor = start_factor(ar, size)[::-1] if stationary else np.zeros((size, size))
        covariance = DIFFUSE * np.eye(size + n_levels)
        covariance[:size, :size] = factor @ factor.T
        if stationary and factor[-1, 0] == 0:
            covariance[:size, :size] += DIFFUSE
        return cls(transition, loading, covariance)

    def filter(self, columns: Array) -> tuple[Array, Array]:
        """One-step predictions of each column, and their variances.

        A row with NaN is predicted and teaches nothing, so rows of NaN at the end
        give forecasts.
        """
        return _filter(self.transition, self.loading, self.start_covariance, columns)


@dataclass(frozen=True)
class Regression:
    """Generalised least squares of a series on its deterministic terms.

    ``covariance`` is that of the coefficients for shocks of unit variance.
    """

    coefficients: Array
    covariance: Array
    standard_errors: Array
    residuals: Array
    #: The period of each residual, and the filtered design in those periods.
    periods: Array
    design: Array


def generalised_least_squares(
    model: StateSpace, values: Array, design: Array, n_lost: int, robust: bool
) -> Regression:
    """The fit, with standardised one-step errors as its residuals.

    The ``n_lost`` observations that differencing uses up leave none. ``robust`` standard
    errors are the sandwich ones, in the form HC3 (MacKinnon and White 1985).
    """
    columns, seen = np.column_stack([values, design]), ~np.isnan(values)
    predictions, variances = model.filter(columns)
    errors = ((columns - predictions) / np.sqrt(variances)[:, None])[seen]
    lengths = np.linalg.norm(errors[:, 1:], axis=0)
    inverse = np.linalg.pinv(errors[:, 1:] / lengths) / lengths[:, None]
    coefficients = inverse @ errors[:, 0]
    residuals = errors[:, 0] - errors[:, 1:] @ coefficients
    is_kept = np.ones(len(residuals), dtype=bool)
    is_kept[np.flatnonzero(variances[seen] > DIFFUSE / 1e3)[:n_lost]] = False
    usual = np.sum(residuals[is_kept] ** 2) / (is_kept.sum() - design.shape[1])
    squares = np.full(len(residuals), usual)
    if robust:
        unexplained = 1 - (inverse.T * errors[:, 1:]).sum(axis=1)
        is_filtered = model.transition.any() or len(model.loading) > 1
        squares = hc3_squares(residuals**2, unexplained, usual, bool(is_filtered))
    return Regression(
        coefficients,
        inverse @ inverse.T,
        np.sqrt(inverse**2 @ squares),
        residuals[is_kept],
        np.flatnonzero(seen)[is_kept],
        errors[is_kept, 1:],
    )
