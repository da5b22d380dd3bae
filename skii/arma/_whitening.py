"""The Gaussian ARMA likelihood with location and scale integrated out.

Filtering a series by the inverse of the model gives its shocks, plus a few columns
with unknown coefficients: one for each presample value and each deterministic term.
Integrating those out leaves ``Q ** (-n_free / 2)``, for a quadratic form Q.
"""

from functools import cached_property

import numpy as np

from .._polynomials import with_leading_one
from .._typing import Array
from ._inverse import filter_each, filtered_design, times

_FLOATS_IN_BLOCK = 500_000


def explained(design: Array, n_lags: int, n_free: int) -> tuple[Array, Array]:
    """Rows whose squares on a filtered series are integrated out, and the factor on the rest."""
    gram = design @ design.swapaxes(1, 2)
    gram[:, :n_lags, :n_lags] += np.eye(n_lags)
    root = np.linalg.cholesky(gram)
    log_root = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
    return np.linalg.inv(root) @ design, np.exp(2 * log_root / n_free)


class Whitening:
    """The likelihood at several points, for series with one design."""

    def __init__(self, ar: Array, ma: Array, stationary: bool, basis: Array) -> None:
        self.filters = with_leading_one(-ar), with_leading_one(ma)
        design, self.carried = filtered_design(ar, ma, stationary, basis)
        self.rows, self.scale = explained(
            design, self.carried.shape[1], len(basis) - basis.shape[1]
        )

    def forms(self, series: Array, points: slice = slice(None)) -> Array:
        """Q at each of these points for each column of ``series``."""
        rows, filters = (
            self.rows[points].swapaxes(1, 2),
            [part[points] for part in self.filters],
        )
        step, forms = max(_FLOATS_IN_BLOCK // (len(rows) * len(series)), 1), []
        for start in range(0, series.shape[1], step):
            filtered = filter_each(*filters, series[:, start : start + step].T)
            total = np.einsum("npt,npt->np", filtered, filtered)
            forms.append(total - ((filtered @ rows) ** 2).sum(axis=2))
        return self.scale[points, None] * np.hstack(forms)

    def own_forms(self, presample: Array, shocks: Array) -> Array:
        """Q at each point for that point's own paths, whose filtered values are known.

        ``presample`` has shape (n_points, n_lags, n_paths).
        """
        (stacked, overlaps), newest = self._stacked, presample[:, ::-1]
        products = (stacked.reshape(-1, len(shocks)) @ shocks).reshape(
            *stacked.shape[:2], -1
        )
        of_filtered, size = products + times(overlaps, newest), newest.shape[1]
        total = np.einsum("tp,tp->p", shocks, shocks)
        total = total + (newest * (products + of_filtered)[:, :size]).sum(axis=1)
        return self.scale[:, None] * (total - (of_filtered[:, size:] ** 2).sum(axis=1))

    @cached_property
    def _stacked(self) -> tuple[Array, Array]:
        stacked = np.hstack([self.carried, self.rows])
        return stacked, stacked @ self.carried.swapaxes(1, 2)
