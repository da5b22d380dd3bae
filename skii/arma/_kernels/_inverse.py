"""From a series back to its shocks, at given coefficients.

Filtering by the inverse of the model gives u = e + D c. D has a column for each presample
shock and each deterministic term, and c is unknown.
"""

from copy import copy
from dataclasses import dataclass

import numpy as np

from ..._kernels import compiled
from ..._polynomials import with_leading_one
from ..._typing import Array
from ...inputs._series import Series
from .._cleaning import Cleaning
from .._process import MANY_LAGS
from ._filters import filter_each, filtered_rows, start_shocks, times


def _bridge_holes_loops(columns: Array, ar: Array, ma: Array, is_hole: Array) -> Array:
    n_points, n_timesteps, n_columns = columns.shape
    size, log_determinants = ar.shape[1], np.zeros(n_points)
    gain, lead = np.empty(size + 1), np.empty(n_columns)
    for k in range(n_points):
        # One spare row and column of zeros serves the shift.
        state = np.zeros((size + 1, n_columns))
        covariance = np.zeros((size + 1, size + 1))
        for t in range(np.argmax(is_hole), n_timesteps):
            row = columns[k, t]
            if not is_hole[t]:
                variance = 1 + covariance[0, 0]
                log_determinants[k] += np.log(variance) / 2
                gain[:] = covariance[0]
                for c in range(n_columns):
                    row[c] -= state[0, c]
                for i in range(size):
                    share = gain[i] / variance
                    for c in range(n_columns):
                        state[i, c] += share * row[c]
                    for j in range(size):
                        covariance[i, j] -= share * gain[j]
                row /= np.sqrt(variance)
            lead[:], gain[:] = state[0], covariance[0]
            step = ar[k] if is_hole[t] else -ma[k]
            for i in range(size):
                drive = -(ar[k, i] + ma[k, i]) * is_hole[t]
                for c in range(n_columns):
                    value = state[i + 1, c] + step[i] * lead[c] + drive * row[c]
                    state[i, c] = value if abs(value) > 1e-100 else 0
                for j in range(size):
                    value = covariance[i + 1, j + 1] - drive * (ar[k, j] + ma[k, j])
                    value += step[i] * (gain[j + 1] + step[j] * gain[0])
                    value += step[j] * gain[i + 1]
                    covariance[i, j] = value if abs(value) > 1e-100 else 0
    return log_determinants


@compiled(_bridge_holes_loops)
def _bridge_holes(columns: Array, ar: Array, ma: Array, is_hole: Array) -> Array:
    """Turn filtered columns, in place, into standardised innovations past the holes.

    Whatever stood in a hole leaves an error in the filter's state, and a Kalman filter
    (Durbin and Koopman 2012) tracks that error. ``ar`` and ``ma`` are padded to one length.
    The result is half the sum of the innovations' log variances.
    """
    n_points, size = ar.shape
    state = np.zeros((n_points, size, columns.shape[2]))
    covariance, log_determinants = np.zeros((n_points, size, size)), np.zeros(n_points)
    shift, first = np.eye(size, k=1), np.eye(1, size)
    moves = shift - ma[:, :, None] * first, shift + ar[:, :, None] * first
    drive = -(ar + ma)[:, :, None]
    for t in range(int(np.argmax(is_hole)), len(is_hole)):
        row, move = columns[:, t, None], moves[int(is_hole[t])]
        if not is_hole[t]:
            variance = 1 + covariance[:, :1, :1]
            log_determinants += np.log(variance[:, 0, 0]) / 2
            gain = covariance[:, :, :1] / variance
            row -= state[:, :1]
            state, covariance = (
                state + gain * row,
                covariance - gain * covariance[:, :1],
            )
            row /= np.sqrt(variance)
        state, covariance = move @ state, move @ covariance @ move.swapaxes(1, 2)
        if is_hole[t]:
            state += drive * row
            covariance += drive * drive.swapaxes(1, 2)
    return log_determinants


def _orthonormalise_loops(rows: Array) -> tuple[Array, Array]:
    n_points, n_rows, length = rows.shape
    log_volumes = np.zeros(n_points)
    for k in range(n_points):
        for i in range(n_rows):
            row = rows[k, i]
            # A second pass takes out what rounding left in the first.
            for j in range(2 * i):
                axis, share = rows[k, j % i], 0.0
                for t in range(length):
                    share += axis[t] * row[t]
                for t in range(length):
                    row[t] -= share * axis[t]
            square = 0.0
            for t in range(length):
                square += row[t] * row[t]
            scale = 1 / np.sqrt(square)
            for t in range(length):
                row[t] *= scale
            log_volumes[k] -= np.log(scale)
    return rows, log_volumes


@compiled(
    _orthonormalise_loops, sums=True, unless=lambda rows: rows.shape[1] > MANY_LAGS
)
def _orthonormalise(rows: Array) -> tuple[Array, Array]:
    """Orthonormal rows with each point's span, and the log of the old rows' volume.

    The old rows may be overwritten.
    """
    axes, triangle = np.linalg.qr(rows.swapaxes(1, 2))
    diagonal = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
    return np.ascontiguousarray(axes.swapaxes(1, 2)), np.log(diagonal).sum(axis=1)


@dataclass(frozen=True)
class Data:
    """Standardised samples and their deterministic terms, with zeros in the holes.

    Shapes: (n_timesteps, n_samples) and (n_timesteps, n_terms).
    """

    values: Array
    basis: Array
    observed: Array
    stationary: bool

    @classmethod
    def of(cls, samples: list[Series], trend: str, stationary: bool) -> "Data":
        cleaning, observed = Cleaning(samples[0], trend, "drop"), samples[0].observed
        values = cleaning.standardise(np.column_stack([s.values for s in samples]))
        whole = np.zeros((len(observed), len(samples) + cleaning.basis.shape[1]))
        whole[observed] = np.hstack([values, cleaning.basis])
        values, basis = np.split(whole, [len(samples)], axis=1)
        return cls(values, basis, observed, stationary)

    @property
    def n_free(self) -> int:
        return int(self.observed.sum()) - self.basis.shape[1]

    def sample(self, index: int) -> "Data":
        return Data(self.values[:, [index]], self.basis, self.observed, self.stationary)


class Inverse:
    """The inverse filters of several points.

    Time lies along the last axis of its results. It begins with ``n_lags`` places for the
    presample shocks, whose law is that of the others, and then skips the holes.
    """

    def __init__(self, ar: Array, ma: Array, data: Data) -> None:
        self.ar, self.ma, self.data = ar, ma, data
        self.n_lags = size = max(ar.shape[1], ma.shape[1])
        rows = filtered_rows(ar, ma, data.basis)
        (design, log_determinant), self.carried = (
            self._stacked(rows, slice(None)),
            rows[:, :size],
        )
        design[:, :size] = times(
            start_shocks(ar, size, data.stationary), design[:, :size]
        )
        design[:, :size, :size] = -np.eye(size)
        #: Orthonormal rows that span D, shape (n_points, n_lags + n_terms, length).
        self.rows, log_volume = _orthonormalise(design)
        self.log_determinant = log_determinant + log_volume

    def take(self, points: Array) -> "Inverse":
        part = copy(self)
        for name in ("ar", "ma", "carried", "rows", "log_determinant"):
            setattr(part, name, getattr(self, name)[points])
        return part

    def _stacked(self, filtered: Array, points: slice) -> tuple[Array, Array]:
        observed, size = self.data.observed, self.n_lags
        log_determinant = np.zeros(len(filtered))
        if not observed.all():
            ar, ma = (
                np.pad(part[points], [(0, 0), (0, size - part.shape[1])])
                for part in (self.ar, self.ma)
            )
            columns = filtered.swapaxes(1, 2).copy()
            # Without lags, a hole leaves no trace in later rows.
            if size:
                log_determinant = _bridge_holes(columns, ar, ma, ~observed)
            filtered = columns[:, observed].swapaxes(1, 2)
        stacked = np.concatenate(
            [np.zeros((*filtered.shape[:2], size)), filtered], axis=2
        )
        return stacked, log_determinant

    def of_data(self) -> Array:
        """u of each sample, shape (n_points, n_samples, length)."""
        filters = with_leading_one(-self.ar), with_leading_one(self.ma)
        return self._stacked(filter_each(*filters, self.data.values.T, 0), slice(None))[
            0
        ]

    def of_paths(self, index: int, presample: Array, shocks: Array) -> Array:
        """u of one point's own paths, shape (n_paths, length)."""
        filtered = shocks.T + times(presample[::-1].T, self.carried[index])
        return self._stacked(filtered[None], slice(index, index + 1))[0][0]

    def in_time(self, values: Array) -> Array:
        """From shape (..., length) to (..., n_timesteps), with zeros in the holes."""
        observed = self.data.observed
        if values.shape[-1] == self.n_lags + len(observed):
            return values[..., self.n_lags :]
        whole = np.zeros((*values.shape[:-1], len(observed)), values.dtype)
        whole[..., observed] = values[..., self.n_lags :]
        return whole

    def _left(self, filtered: Array) -> Array:
        return filtered - filtered @ self.rows.swapaxes(1, 2) @ self.rows

    def residuals(self) -> Array:
        """Least-squares e of the first sample, shape (n_points, length)."""
        return self._left(self.of_data()[:, :1])[:, 0]

    def forms(self, filtered: Array) -> Array:
        """The Q of ``_whitening``, from u of shape (n_points, n_series, length)."""
        scale = np.exp(2 * self.log_determinant / self.data.n_free)
        return scale[:, None] * (self._left(filtered) ** 2).sum(axis=2)

    def deviance(self) -> Array:
        """-2 log of the first sample's Gaussian likelihood, with c and the scale integrated out."""
        return self.data.n_free * np.log(self.forms(self.of_data()[:, :1])[:, 0])
