"""The coefficients of the regressors, given the dynamics."""

import numpy as np

from .._polynomials import with_leading_one
from .._profile._wald import LEAST_SHARE, degrees_of_freedom, wald_roots
from .._random import Stream
from .._typing import Array
from ..inference._monte_carlo import n_rejecting_ranks
from ..inference._space import ExtendedSpace, Space
from ._clusters import Clusters
from ._design import Design
from ._statistics._moments import Simulation

# A coefficient is unbounded once it would move the outcome this many times as much as it moves.
_REACH = 10.0


def extended(
    space: Space, design: Design, parts: Array, places: Array
) -> ExtendedSpace:
    """With some regressors' coefficients, in units that would explain all of the outcome."""
    units = np.linalg.norm(parts[0]) * np.linalg.norm(design.regression.solver, axis=1)
    names = [design.exog_names[k] for k in places]
    return ExtendedSpace(space, names, units[places], _REACH)


class ClusteredSlopes:
    """Least squares for strictly exogenous ``regressors``, given the coefficients of the others.

    ``parts`` are the outcome and those others. Both have shape (n, n_units, n_rows), and are
    without their effects. The covariance is clustered, in the form CR2.
    """

    def __init__(
        self, parts: Array, regressors: Array, n_free: int, clusters: Clusters
    ) -> None:
        count, n_units, _ = regressors.shape
        axes, triangle = np.linalg.qr(regressors.reshape(count, -1).T)
        solver = np.linalg.inv(triangle)
        flat = parts.reshape(len(parts), -1)
        fits = flat @ axes
        residuals = flat - fits @ axes.T
        #: Of each part on the regressors, shape (n_parts, n_regressors).
        self.coefficients = fits @ solver.T

        axes = axes.reshape(n_units, -1, count)
        shares = clusters.sum(axes.swapaxes(1, 2) @ axes)
        leverages, turns = np.linalg.eigh(shares)
        kept = np.maximum(1 - leverages, LEAST_SHARE)
        scalers = (turns / np.sqrt(kept)[:, None]) @ turns.swapaxes(1, 2)
        by_unit = residuals.reshape(parts.shape).transpose(1, 2, 0)
        scores = solver @ scalers @ clusters.sum(axes.swapaxes(1, 2) @ by_unit)
        scores = scores.reshape(clusters.count, -1)
        squares = (scores.T @ scores).reshape(count, len(parts), count, len(parts))
        # A direction that one unit has to itself leaves no residual to judge it by.
        lost = leverages * (1 - (1 - leverages) / kept)
        lost = ((turns * lost[:, None]) @ turns.swapaxes(1, 2)).sum(axis=0)
        usual = residuals @ residuals.T / n_free
        self._squares = squares.transpose(1, 3, 0, 2)
        self._squares += usual[..., None, None] * (solver @ lost @ solver.T)

        # What follows does not depend on the units, which could put it out of range.
        rows = solver / np.linalg.norm(solver, axis=1, keepdims=True)
        own = np.einsum("ika,ka->ik", rows @ shares, rows)
        #: How many units of equal weight would decide each coefficient as these do.
        self.n_deciding = 1 / (own**2).sum(axis=0)
        dof = []
        for row in rows:
            scaled = scalers @ row
            overlaps = (shares @ scaled[..., None])[..., 0]
            sizes = (scaled * overlaps).sum(axis=1)
            dof.append(degrees_of_freedom(1.0, sizes, overlaps))
        self.dof = np.minimum(dof, max(clusters.count - 1, 1))

    def covariances(self, points: Array) -> Array:
        terms = with_leading_one(-points)
        return np.tensordot(terms[:, None] * terms[..., None], self._squares, 2)

    def __call__(self, points: Array, alpha: float) -> tuple[Array, Array]:
        """The estimates at each point, and the roots of their Wald forms."""
        estimates = with_leading_one(-points) @ self.coefficients
        return estimates, wald_roots(self.covariances(points), self.dof, alpha)


def unit_scores(design: Design, residuals: Array) -> Array:
    """Each cluster's share in the coefficients' errors, shape (..., n_exog, n_clusters)."""
    regression = design.regression
    solver = regression.solver.reshape(regression.exog.shape)
    return design.clusters.sum(
        np.einsum("kit,...it->...ki", solver, residuals), axis=-1
    )


def regress(design: Design, outcome: Array) -> tuple[Array, Array]:
    """Coefficients and their covariance, which is clustered by unit if scales may differ."""
    regression = design.regression
    residuals = regression.residuals(outcome)
    if design.free_scale:
        scores = unit_scores(design, residuals)
        covariance = scores @ scores.swapaxes(-1, -2)
    else:
        variance = (residuals**2).sum(axis=(-2, -1))[
            ..., None, None
        ] / regression.n_free
        covariance = variance * (regression.solver @ regression.solver.T)
    return regression.coefficients(outcome), covariance


def regress_at(design: Design, values: Array, points: Array) -> tuple[Array, Array]:
    """:func:`regress` at many points. Its results are linear and quadratic in them."""
    regression, terms = (
        design.regression,
        np.column_stack([np.ones(len(points)), -points]),
    )
    parts = design.lagged(values)
    residuals = regression.residuals(parts)
    if design.free_scale:
        scores = unit_scores(design, residuals)
        squares = np.einsum("aki,bli->abkl", scores, scores)
    else:
        variances = np.einsum("ait,bit->ab", residuals, residuals) / regression.n_free
        squares = variances[..., None, None] * (regression.solver @ regression.solver.T)
    return terms @ regression.coefficients(parts), np.einsum(
        "pa,pb,abkl->pkl", terms, terms, squares
    )


def critical_values(simulation: Simulation, alpha: float) -> Array:
    """For each regressor's absolute t-ratio, which is pivotal at the true point."""
    count, design = simulation.counts[Stream.REPLICATION], simulation.design
    ratios = []
    for block in simulation.raw_shocks({Stream.REPLICATION: count}):
        estimates, covariances = regress(design, block[:, :, 1 + design.order :])
        ratios.append(estimates / np.sqrt(np.einsum("pkk->pk", covariances)))
    ordered = np.sort(np.abs(np.concatenate(ratios)), axis=0)
    beyond = np.full(ordered.shape[1], np.inf)
    return np.vstack([ordered, beyond])[count - n_rejecting_ranks(alpha, count)]
