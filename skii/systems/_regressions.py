"""Least squares for all the equations of a recursive VAR, on the data and on replications."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import blas, lapack

from .._typing import Array
from ._layout import Layout

# A row with less than this share of its error left has a regressor to itself, such as a dummy.
_LEAST_SHARE = 1e-8
# If the earlier columns leave less than this share of a column, its Gram matrix has no digit left.
_LEAST_PIVOT = 3e-7


def stretches(leverages: Array) -> Array:
    """The factors of HC2, which give residuals the variance of their errors."""
    left = 1 - leverages
    return (left > _LEAST_SHARE) / np.sqrt(np.maximum(left, _LEAST_SHARE))


def equation_stretches(axes: Array, n_past: int) -> Array:
    """The same for each equation, from orthonormal ``axes`` of shape (..., n_columns, n_rows)."""
    past = axes[..., :n_past, :]
    current = axes[..., n_past:, :] ** 2
    common = np.einsum("...ct,...ct->...t", past, past)[..., None, :]
    return stretches(common + np.tri(current.shape[-2], k=-1) @ current)


def triangle_of(design: Array) -> Array:
    """The R of a QR decomposition, for a design with a row for each regressor."""
    return np.asarray(np.linalg.qr(design.T, mode="r"))


class Axes(NamedTuple):
    """``rows`` are orthonormal, and ``triangle.T @ rows`` gives the ``kept`` regressors."""

    rows: Array
    triangle: Array
    kept: Array


def independent_axes(design: Array) -> Axes:
    """A regressor that repeats earlier ones, as a dummy can in a shorter span, is left out."""
    kept = np.arange(len(design))
    while True:
        axes, triangle = np.linalg.qr(design[kept].T)
        is_new = np.abs(np.diag(triangle)) > 1e-9 * np.linalg.norm(triangle, axis=0)
        if is_new.all():
            return Axes(axes.T, triangle, kept)
        kept = np.delete(kept, np.argmin(is_new))


def orthonormalise(designs: Array) -> Array:
    """Turn each of (n_designs, n_columns, n_rows) into orthonormal axes, in place.

    Returns the lower triangles that did it, which are NaN where the digits ran out.
    """
    count, n_columns, _ = designs.shape
    factors = np.full((count, n_columns, n_columns), np.nan)
    lengths = np.sqrt(np.einsum("bct,bct->bc", designs, designs))
    for design, factor in zip(designs, factors):
        # Transposed, both are in LAPACK's order. Its routines for triangles halve the work.
        gram = blas.dsyrk(1.0, design.T, trans=1)
        triangle, has_failed = lapack.dpotrf(gram, overwrite_a=1)
        if not has_failed:
            inverse, _ = lapack.dtrtri(triangle, overwrite_c=1)
            blas.dtrmm(1.0, inverse, design.T, side=1, overwrite_b=1)
            factor[:] = inverse.T
    has_digits = np.einsum("bcc->bc", factors) * lengths < 1 / _LEAST_PIVOT
    factors[~has_digits.all(axis=1)] = np.nan
    return factors


class Regressions:
    """One QR decomposition fits every equation.

    It also gives coordinates, of the shape of a point, that count standard errors. The estimate
    lies at zero, and a point's misfit is its squared length.
    """

    def __init__(self, layout: Layout, values: Array, controls: Array) -> None:
        self.layout = layout
        #: Shape (n_series, n_periods).
        self.values = values
        #: Shape (n_controls, n_periods).
        self.controls = controls
        axes, self.triangle = np.linalg.qr(layout.design(values, controls).T)
        self.axes = np.ascontiguousarray(axes.T)
        self.n_rows = len(axes)
        lengths = np.diag(self.triangle)[layout.n_past :, None]
        self.residuals = lengths * self.axes[layout.n_past :]
        n_free = self.n_rows - layout.is_used.sum(axis=1, keepdims=True)
        self.deviations = np.abs(lengths) / np.sqrt(n_free)

    @cached_property
    def inverse(self) -> Array:
        return lapack.dtrtri(self.triangle)[0]

    @cached_property
    def stretches(self) -> Array:
        return equation_stretches(self.axes, self.layout.n_past)

    @cached_property
    def estimate(self) -> Array:
        fitted = self.triangle[:, self.layout.n_past :].T * self.layout.is_used
        return fitted @ self.inverse.T

    def shares_of_shocks(self, count: int) -> Array:
        """Of each row, in the sums of squares of the first equations' residuals."""
        return self.axes[self.layout.n_past :][:count] ** 2

    def reduced_residuals(self, n_series: int) -> Array:
        """Of the last series on the controls and the lags alone, shape (n_rows, n_series)."""
        n_past = self.layout.n_past
        return self.axes[n_past:].T @ self.triangle[n_past:, -n_series:]

    def points(self, coordinates: Array) -> Array:
        return self.estimate + _times(self.deviations * coordinates, self.inverse.T)

    def slopes(self, gradients: Array) -> Array:
        """Gradients with respect to the coordinates, from those with respect to a point."""
        return _times(gradients, self.inverse) * (self.deviations * self.layout.is_used)

    def shocks(self, coordinates: Array) -> Array:
        """The stretched residuals at those coordinates, shape (..., n_series, n_rows)."""
        moves = _times(self.deviations * coordinates, self.axes)
        return (self.residuals - moves) * self.stretches

    def shares(self, slopes: Array, coordinates: Array | None = None) -> Array:
        """Each shock's share in the error of a function, shape (n_functions, n_shocks).

        Their norm is its HC2 standard error. By default the residuals are the estimate's.
        """
        at = np.zeros(self.estimate.shape) if coordinates is None else coordinates
        shares = _times(slopes / self.deviations, self.axes) * self.shocks(at)
        return shares.reshape(len(slopes), -1)


def _times(stack: Array, matrix: Array) -> Array:
    """``stack @ matrix`` as one product, which is quicker than many small ones."""
    return (stack.reshape(-1, len(matrix)) @ matrix).reshape(*stack.shape[:-1], -1)
