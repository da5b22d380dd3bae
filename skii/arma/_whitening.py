"""The Gaussian ARMA likelihood with location and scale integrated out.

Filtering a series by the inverse of the model gives its shocks, plus a few columns
with unknown coefficients: one for each presample value and each deterministic term.
Integrating those out leaves ``Q ** (-n_free / 2)``, for a quadratic form Q.
"""

from copy import copy

import numpy as np

from .._polynomials import with_leading_one
from .._typing import Array
from ._inverse import filter_each, filtered_design, times

_FLOATS_IN_BLOCK = 500_000


class Whitening:
    """The likelihood at several points, for series with one design."""

    def __init__(
        self, points: Array, order: tuple[int, int], stationary: bool, basis: Array
    ) -> None:
        size, (length, n_terms) = max(order), basis.shape
        ar, ma = points[:, : order[0]], points[:, order[0] :]
        self.numerators, self.denominators = with_leading_one(-ar), with_leading_one(ma)
        self.n_free = length - n_terms
        design, self.carried = filtered_design(ar, ma, stationary, basis)
        gram = design.swapaxes(1, 2) @ design
        gram[:, :size, :size] += np.eye(size)
        root = np.linalg.cholesky(gram)
        #: Q is ``scale`` times the sum of squares that these rows leave unexplained.
        self.rows = np.linalg.inv(root) @ design.swapaxes(1, 2)
        log_root = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        self.scale = np.exp(2 * log_root / self.n_free)

    def take(self, index: slice) -> "Whitening":
        part = copy(self)
        for name in ("numerators", "denominators", "carried", "rows", "scale"):
            setattr(part, name, getattr(self, name)[index])
        return part

    def forms(self, series: Array) -> Array:
        """Q at each point for each column of ``series``."""
        step = max(_FLOATS_IN_BLOCK // (len(self.rows) * len(series)), 1)
        forms = []
        for start in range(0, series.shape[1], step):
            columns = series[:, start : start + step]
            filtered = filter_each(self.numerators, self.denominators, columns)
            explained = ((self.rows @ filtered) ** 2).sum(axis=1)
            forms.append(np.einsum("ntp,ntp->np", filtered, filtered) - explained)
        return self.scale[:, None] * np.hstack(forms)

    def own_forms(self, presample: Array, shocks: Array) -> Array:
        """Q at each point for that point's own paths, whose filtered values are known."""
        newest, carried = presample[::-1], self.carried.swapaxes(1, 2)
        stacked = np.concatenate([carried, self.rows], axis=1)
        products = (stacked.reshape(-1, len(shocks)) @ shocks).reshape(
            *stacked.shape[:2], -1
        )
        of_filtered = products + times(stacked @ self.carried, newest)
        size = len(newest)
        total = np.einsum("tp,tp->p", shocks, shocks)
        total = total + (newest * (products + of_filtered)[:, :size]).sum(axis=1)
        return self.scale[:, None] * (total - (of_filtered[:, size:] ** 2).sum(axis=1))
