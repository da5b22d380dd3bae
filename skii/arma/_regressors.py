"""The coefficients of the regressors, given the dynamics."""

from dataclasses import replace

import numpy as np

from .._profile._wald import LEAST_SHARE, degrees_of_freedom, hc3_squares
from .._typing import Array
from ..inputs._series import Series
from ._cleaning import Cleaning, deterministic_terms, growth_names
from ._estimate import in_batches
from ._kernels._inverse import Data, Inverse
from ._space import ARMASpace


class Slopes:
    """Generalised least squares for the regressors, and then for any linear trend or drift.

    ``errors`` is ``"usual"``, ``"HC2"`` or ``"HC3"``. ``data`` is the series' own.
    """

    def __init__(
        self, space: ARMASpace, series: Series, trend: str, data: Data, errors: str
    ) -> None:
        self.space = space
        self.errors = errors
        self.n_free = data.n_free
        columns = [series.values, series.exog]
        if growth_names(trend, len(space.order.differencing) > 1):
            periods = np.arange(len(series.values))
            columns.append(
                deterministic_terms(trend, periods, series.exog[:, :0])[:, -1]
            )
            # The cleaning takes out only the terms before that one.
            trend = {"ct": "c", "c": "n"}[trend]
        plain = replace(series, exog=series.exog[:, :0], exog_names=[])
        cleaning = Cleaning(plain, trend, "drop")
        cleaned = cleaning(np.column_stack(columns))
        units = np.linalg.norm(cleaned, axis=0)
        #: From coefficients on the columns of unit length to those on the columns as given.
        self.ratios = units[0] / units[1:]
        spread = np.zeros((len(series.values), len(units) + cleaning.basis.shape[1]))
        spread[series.observed] = np.hstack([cleaned / units, cleaning.basis])
        values, basis = np.hsplit(spread, [len(units)])
        self.data = replace(data, values=values, basis=basis)

    def _design(self, points: Array) -> tuple[Array, Array, Array, Array]:
        """The filtered outcome and regressors, the rows that were taken out, and the solver."""
        inverse = Inverse(*self.space.split(points), self.data)
        filtered = inverse.of_data()
        filtered -= filtered @ inverse.rows.swapaxes(1, 2) @ inverse.rows
        outcome, design = np.split(filtered, [1], axis=1)
        solver = np.linalg.inv(design @ design.swapaxes(1, 2)) @ design
        return outcome, design, inverse.rows, solver

    def _fit(self, points: Array) -> Array:
        outcome, design, rows, solver = self._design(points)
        estimates = outcome @ solver.swapaxes(1, 2)
        own = (outcome - estimates @ design) ** 2
        squares = usual = own.sum(axis=2, keepdims=True) / self.n_free
        # The share of a shock's variance that its residual keeps.
        kept = 1 - np.einsum("pkt,pkt->pt", solver, design)[:, None]
        if self.errors == "HC3":
            squares = hc3_squares(own, kept, usual, bool(self.space.names))
        elif self.errors == "HC2":
            kept -= np.einsum("pkt,pkt->pt", rows, rows)[:, None]
            own += np.maximum(LEAST_SHARE - kept, 0) * usual
            squares = own / np.maximum(kept, LEAST_SHARE)
        covariances = (solver * squares) @ solver.swapaxes(1, 2)
        return np.concatenate([estimates, covariances], axis=1)

    def __call__(self, points: Array) -> tuple[Array, Array]:
        """The estimates at each point, and their covariances."""
        found = in_batches(self._fit, points, self.space, self.data)
        scales = np.outer(self.ratios, self.ratios)
        return found[:, 0] * self.ratios, found[:, 1:] * scales

    def degrees_of_freedom(self, point: Array) -> Array:
        """Of each coefficient's variance."""
        if self.errors == "usual":
            return np.full(len(self.ratios), self.n_free)
        _, (design,), (rows,), (solver,) = self._design(point[None])
        axes = np.hstack([np.linalg.qr(design.T)[0], rows.T])
        kept = np.maximum(1 - (axes**2).sum(axis=1), LEAST_SHARE)
        found = [
            degrees_of_freedom(
                shares @ shares,
                shares**2 / kept,
                (shares / np.sqrt(kept))[:, None] * axes,
            )
            for shares in solver
        ]
        return np.minimum(found, self.n_free)
