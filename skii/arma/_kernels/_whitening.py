"""The Gaussian ARMA likelihood with location and scale integrated out.

Filtering a series by the inverse of the model gives its shocks, plus a few columns
with unknown coefficients: one for each presample value and each deterministic term.
Integrating those out leaves ``Q ** (-n_free / 2)``, for a quadratic form Q.
"""

from functools import cached_property

import numpy as np

from ..._polynomials import with_leading_one
from ..._typing import Array
from .._process import MANY_LAGS
from ._filters import (
    filtered_products,
    filtered_rows,
    start_responses,
    start_shocks,
    times,
)
from ._inverse import Data, Inverse

# Where rounding could move a log likelihood by more than this, Gram matrices give way to QR.
_TOLERANCE = 1e-3


def whiten(gram: Array, values: Array, ridges: Array) -> Array:
    """Multiply ``values``, in place, by the inverse Cholesky factor of G + diag(ridges).

    The matrices lie along the first axes. G is overwritten, and the factor's diagonal returned.
    Where rounding has left G indefinite, as several roots on the unit circle can, the ridge
    stands alone.
    """
    roots = np.empty(ridges.shape)
    for i, ridge in enumerate(ridges):
        roots[i] = np.sqrt(np.maximum(gram[i, i], 0) + ridge)
        column = gram[i + 1 :, i] / roots[i]
        gram[i + 1 :, i + 1 :] -= column[:, None] * column
        values[i] /= roots[i]
        values[i + 1 :] -= column * values[i]
    return roots


class Projection:
    """Onto the columns ``mix @ rows`` of several points, where the rows have this Gram matrix.

    Q is ``scale`` times the filtered series' sum of squares, less ``|weights @ rows @ u|^2``.
    """

    def __init__(self, mix: Array, gram: Array, n_lags: int, n_free: int) -> None:
        rounding = 1e-15 * (np.abs(mix) @ np.abs(gram) * np.abs(mix)).sum(axis=2).T
        ridges = rounding + (np.arange(len(rounding)) < n_lags)[:, None]
        products = (mix @ gram @ mix.swapaxes(1, 2)).T.copy()
        inverse = np.repeat(np.eye(len(ridges))[..., None], len(mix), axis=2)
        roots = whiten(products[:, :, None], inverse, ridges)
        self.weights = np.moveaxis(inverse, 2, 0).copy() @ mix
        self.scale = np.exp(2 * np.log(roots).sum(axis=0) / n_free)
        self._rounding, self._inverse, self._n_free = rounding, inverse, n_free

    @cached_property
    def _doubt(self) -> Array:
        """The share by which rounding moves the projection, to first order."""
        share = (self._rounding * self._inverse**2).sum(axis=(0, 1))
        return self._n_free * (1e-15 + share)

    def forms(self, total: Array, products: Array) -> tuple[Array, Array]:
        """Q from ``u'u`` and ``rows @ u``, and the points at which rounding has spoilt it."""
        left = total - ((self.weights @ products) ** 2).sum(axis=1)
        is_sound = left > self._doubt[:, None] / _TOLERANCE * np.abs(total)
        return self.scale[:, None] * left, np.flatnonzero(~is_sound.all(axis=1))


def _inverse(
    ar: Array, ma: Array, stationary: bool, basis: Array, series: Array
) -> Inverse:
    return Inverse(ar, ma, Data(series, basis, np.ones(len(basis), bool), stationary))


def forms(ar: Array, ma: Array, stationary: bool, basis: Array, series: Array) -> Array:
    """Q at each point for each column of ``series``."""
    size, (length, n_terms) = max(ar.shape[1], ma.shape[1]), basis.shape
    if size > MANY_LAGS:
        each = (
            _inverse(ar[[k]], ma[[k]], stationary, basis, series)
            for k in range(len(ar))
        )
        return np.vstack([inverse.forms(inverse.of_data()) for inverse in each])
    count, rows = size + n_terms, np.vstack([np.eye(size, length), basis.T, series.T])
    products = filtered_products(
        with_leading_one(-ar), with_leading_one(ma), rows, size, count
    ).T
    # From the filtered impulses to the columns of the presample shocks.
    mix = np.tile(np.eye(count), (len(ar), 1, 1))
    mix[:, :size, :size] = start_shocks(ar, size, stationary) @ start_responses(ar, ma)
    upper = products[:, :count, :count]
    gram = upper + upper.swapaxes(1, 2) * np.tri(count, k=-1)
    values, spoilt = Projection(mix, gram, size, length - n_terms).forms(
        products[:, count, count:], products[:, :count, count:]
    )
    if len(spoilt):
        inverse = _inverse(ar[spoilt], ma[spoilt], stationary, basis, series)
        values[spoilt] = inverse.forms(inverse.of_data())
    return values


class OwnForms:
    """Q at each of several points for that point's own paths, whose filtered values are known."""

    def __init__(self, ar: Array, ma: Array, stationary: bool, basis: Array) -> None:
        size, (length, n_terms) = max(ar.shape[1], ma.shape[1]), basis.shape
        self.ar, self.ma, self.design = ar, ma, (stationary, basis)
        # How the presample of w shows in the filtered series, then the filtered terms.
        self.rows = filtered_rows(ar, ma, basis)
        gram = self.rows @ self.rows.swapaxes(1, 2)
        mix = np.tile(np.eye(size + n_terms), (len(ar), 1, 1))
        mix[:, :size, :size] = start_shocks(ar, size, stationary)
        self.projection = Projection(mix, gram, size, length - n_terms)
        self.overlaps = gram[:, :, :size]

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
        values, spoilt = self.projection.forms(total, of_filtered)
        for k in spoilt:
            inverse = _inverse(self.ar[[k]], self.ma[[k]], *self.design, shocks)
            values[k] = inverse.forms(inverse.of_paths(0, presample[k], shocks)[None])
        return values
