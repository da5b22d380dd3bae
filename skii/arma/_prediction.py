"""Predictions from given ARMA coefficients, by the Kalman filter."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ._process import start_factor

# The variance that stands in for the unknown level of a unit-root process.
_DIFFUSE = 1e7


@dataclass(frozen=True)
class StateSpace:
    """The state is (w_t, w_{t-1}, ...); shocks have unit variance."""

    transition: Array
    loading: Array
    start_covariance: Array

    @classmethod
    def of(cls, ar: Array, ma: Array, stationary: bool) -> "StateSpace":
        size = max(len(ar), len(ma) + 1)
        transition = np.eye(size, k=-1)
        transition[0, : len(ar)] = ar
        factor = start_factor(ar, size)[::-1] * stationary
        covariance = factor @ factor.T
        if stationary and factor[-1, 0] == 0:
            covariance += _DIFFUSE
        loading = np.concatenate([[1], ma, np.zeros(size - len(ma) - 1)])
        return cls(transition, loading, covariance)

    def filter(self, columns: Array) -> tuple[Array, Array]:
        """One-step predictions of each column, and their variances.

        A row with NaN is predicted and teaches nothing, so rows of NaN at the end
        give forecasts.
        """
        state = np.zeros((len(self.loading), columns.shape[1]))
        covariance = self.start_covariance
        predictions, variances = np.empty_like(columns), np.empty(len(columns))
        gain, is_steady = self.loading, False
        for t, (row, is_hole) in enumerate(zip(columns, np.isnan(columns.sum(axis=1)))):
            state = self.transition @ state
            predictions[t] = self.loading @ state
            if is_steady and not is_hole:
                variances[t] = variances[t - 1]
            else:
                previous = covariance
                covariance = self.transition @ covariance @ self.transition.T
                covariance[0, 0] += 1
                moment = covariance @ self.loading
                variances[t] = self.loading @ moment
                gain = moment / variances[t] * (not is_hole)
                covariance = covariance - np.outer(gain, moment)
                is_steady = not is_hole and np.abs(covariance - previous).max() < 1e-14
            if not is_hole:
                state = state + np.outer(gain, row - predictions[t])
        return predictions, variances


@dataclass(frozen=True)
class Regression:
    """Generalised least squares of a series on its deterministic terms."""

    coefficients: Array
    standard_errors: Array
    residuals: Array


def generalised_least_squares(
    model: StateSpace, values: Array, design: Array, robust: bool
) -> Regression:
    """The fit, with standardised one-step errors as its residuals.

    ``robust`` standard errors are the sandwich ones, in the form HC2.
    """
    columns = np.column_stack([values, design])
    predictions, variances = model.filter(columns)
    errors = ((columns - predictions) / np.sqrt(variances)[:, None])[~np.isnan(values)]
    lengths = np.linalg.norm(errors[:, 1:], axis=0)
    inverse = np.linalg.pinv(errors[:, 1:] / lengths) / lengths[:, None]
    coefficients = inverse @ errors[:, 0]
    residuals = errors[:, 0] - errors[:, 1:] @ coefficients
    variances = np.full(
        len(residuals), residuals @ residuals / (len(residuals) - design.shape[1])
    )
    if robust:
        unexplained = 1 - (inverse.T * errors[:, 1:]).sum(axis=1)
        # An observation with a term of its own leaves no residual: the usual variance stands in.
        np.divide(residuals**2, unexplained, out=variances, where=unexplained > 0.1)
    return Regression(coefficients, np.sqrt(inverse**2 @ variances), residuals)
