"""The Gaussian ARMA likelihood with location and scale integrated out.

Filtering a series by the inverse of the model gives its shocks, plus a few columns
with unknown coefficients: one for each presample value and each deterministic term.
Integrating those out leaves ``Q ** (-n_free / 2)``, for a quadratic form Q.
"""

import numpy as np

from .._polynomials import with_leading_one
from .._typing import Array
from ._filters import (
    filtered_products,
    filtered_rows,
    start_responses,
    start_shocks,
    times,
)


def explained(mix: Array, gram: Array, n_lags: int, n_free: int) -> tuple[Array, Array]:
    """For the columns ``mix @ rows``, where the rows have this Gram matrix: R, and the factor in Q.

    Q is that factor times the filtered series' sum of squares, less ``|R @ rows @ u|^2``.
    """
    # With several roots on the unit circle, rounding alone could make the matrix indefinite.
    rounding = 1e-15 * (np.abs(mix) @ np.abs(gram) * np.abs(mix)).sum(axis=2)
    unit = np.eye(mix.shape[1])
    diagonal = (rounding + (np.arange(len(unit)) < n_lags))[..., None] * unit
    root = np.linalg.cholesky(mix @ gram @ mix.swapaxes(1, 2) + diagonal)
    log_root = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return np.linalg.solve(root, mix), np.exp(2 * log_root / n_free)


def forms(ar: Array, ma: Array, stationary: bool, basis: Array, series: Array) -> Array:
    """Q at each point for each column of ``series``."""
    size, (length, n_terms) = max(ar.shape[1], ma.shape[1]), basis.shape
    count, rows = size + n_terms, np.vstack([np.eye(size, length), basis.T, series.T])
    products = filtered_products(
        with_leading_one(-ar), with_leading_one(ma), rows, size, count
    ).T
    # From the filtered impulses to the columns of the presample shocks.
    mix = np.tile(np.eye(count), (len(ar), 1, 1))
    mix[:, :size, :size] = start_shocks(ar, size, stationary) @ start_responses(ar, ma)
    upper = products[:, :count, :count]
    gram = upper + upper.swapaxes(1, 2) * np.tri(count, k=-1)
    weights, scale = explained(mix, gram, size, length - n_terms)
    fits = weights @ products[:, :count, count:]
    return scale[:, None] * (products[:, count, count:] - (fits**2).sum(axis=1))


class OwnForms:
    """Q at each of several points for that point's own paths, whose filtered values are known."""

    def __init__(self, ar: Array, ma: Array, stationary: bool, basis: Array) -> None:
        size, (length, n_terms) = max(ar.shape[1], ma.shape[1]), basis.shape
        # How the presample of w shows in the filtered series, then the filtered terms.
        self.rows = filtered_rows(ar, ma, basis)
        gram = self.rows @ self.rows.swapaxes(1, 2)
        mix = np.tile(np.eye(size + n_terms), (len(ar), 1, 1))
        mix[:, :size, :size] = start_shocks(ar, size, stationary)
        weights, self.scale = explained(mix, gram, size, length - n_terms)
        self.weights, self.overlaps = weights, gram[:, :, :size]

    def __call__(self, presample: Array, shocks: Array) -> Array:
        """``presample`` has shape (n_points, n_lags, n_paths)."""
        newest, size = presample[:, ::-1], presample.shape[1]
        products = (self.rows.reshape(-1, len(shocks)) @ shocks).reshape(
            *self.rows.shape[:2], -1
        )
        of_filtered = products + times(self.overlaps, newest)
        total = np.einsum("tp,tp->p", shocks, shocks) + (
            newest * (products + of_filtered)[:, :size]
        ).sum(axis=1)
        return self.scale[:, None] * (
            total - ((self.weights @ of_filtered) ** 2).sum(axis=1)
        )
