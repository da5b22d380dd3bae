"""The continuously updated GMM objective over units.

With each unit's moments g_i at a point, their sum g and V = sum g_i g_i', it is

    g' V^-1 g    (L. P. Hansen, Heaton and Yaron 1996).

D is the derivative of g less its regression on the g_i, which leaves it independent of g
however weak the instruments are (Kleibergen 2005). The objective's slope is 2 D' V^-1 g.
"""

from typing import NamedTuple

import numpy as np

from ..._polynomials import with_leading_one
from ..._typing import Array


def variance_floor(regressors: Array, parts: Array) -> Array:
    """Products like the units', which add a hundredth of the usual variance to normal equations.

    The units alone give none to a regressor that only one of them has, such as its own trend,
    or to more regressors than there are units. Shape (n_exog, n_exog, n_parts).
    """
    outcome, *others = flat = parts[:, parts.any(axis=0)]
    design = np.transpose(others) / np.linalg.norm(others, axis=1)
    residuals = outcome - design @ np.linalg.lstsq(design, outcome, rcond=None)[0]
    floor = np.zeros((len(regressors), len(regressors), len(flat)))
    columns = regressors.reshape(len(regressors), parts[0].size).T
    floor[..., 0] = 0.1 * residuals.std() * np.linalg.qr(columns)[1]
    return floor


def whitener(moments: Array) -> Array:
    """R with R'R = V^-1, from moments of shape (n_points, n_moments, 1 + n_rows)."""
    gram = moments[..., 1:] @ moments[..., 1:].swapaxes(1, 2)
    # Collinear moments count once.
    ridge = 1e-10 * np.einsum("pii->pi", gram)[:, None] + 1e-300
    return np.linalg.inv(np.linalg.cholesky(gram + ridge * np.eye(gram.shape[1])))


class Expansion(NamedTuple):
    """R g, R times the derivative of g, R D, and R itself, at each of some points."""

    totals: Array
    jacobians: Array
    purged: Array
    whiteners: Array


def compressed(features: Array) -> Array:
    """The sum of the units' rows, and then a few columns with the same cross-products."""
    is_tall = len(features) > features.shape[1]
    rows = np.asarray(np.linalg.qr(features, mode="r")) if is_tall else features
    return np.column_stack([features.sum(axis=0), rows.T])


def whitened(moments: Array) -> Array:
    """R g, whose sum of squares is the objective."""
    return (whitener(moments) @ moments[..., :1])[..., 0]


class LinearMoments:
    """The ``products`` of shape (n_units, n_moments, 1 + n_params), times (1, -point).

    Any rows after the first ``n_units`` are a floor: they enter the variance, but not the sum.
    """

    def __init__(self, products: Array, n_units: int) -> None:
        rows = products.swapaxes(1, 2).reshape(len(products), -1)
        self.features = rows[:n_units]
        self.columns = np.hstack([compressed(self.features), rows[n_units:].T])
        self.products = products[:n_units]
        self.totals = self.products.sum(axis=0)

    def _by_part(self, columns: Array) -> Array:
        return columns.reshape(*self.totals.T.shape, columns.shape[1])

    def of(self, points: Array, columns: Array) -> Array:
        """From features (n_features, n_columns) to shape (n_points, n_moments, n_columns)."""
        return np.tensordot(with_leading_one(-points), self._by_part(columns), 1)

    def __call__(self, points: Array) -> Array:
        return self.of(points, self.columns)

    def objective(self, points: Array) -> Array:
        return (whitened(self(points)) ** 2).sum(axis=1)

    def expand(self, points: Array) -> Expansion:
        found = self.expand_terms(with_leading_one(-points))
        return found._replace(
            jacobians=-found.jacobians[..., 1:], purged=-found.purged[..., 1:]
        )

    def expand_terms(self, terms: Array) -> Expansion:
        """For any weights on the parts, with the derivatives by those."""
        parts = self._by_part(self.columns)
        moments = np.tensordot(terms, parts, 1)
        whiteners = whitener(moments)
        totals = whiteners @ moments[..., :1]
        # Each row's weight in the regression of the derivatives on the moments.
        shares = (totals.swapaxes(1, 2) @ whiteners @ moments[..., 1:])[:, 0]
        explained = np.tensordot(shares, parts[..., 1:], (1, 2)).swapaxes(1, 2)
        jacobians = whiteners @ self.totals
        purged = jacobians - whiteners @ explained
        return Expansion(totals[..., 0], jacobians, purged, whiteners)


def solver(matrices: Array) -> Array:
    """The pseudo-inverses of tall matrices, whatever the units of their columns."""
    lengths = np.linalg.norm(matrices, axis=-2, keepdims=True) + 1e-300
    return np.linalg.pinv(matrices / lengths) / lengths.swapaxes(-1, -2)
