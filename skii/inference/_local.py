"""Local models of a test, fitted to the points that have been tested nearby."""

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._cloud import Cloud

_DAMPINGS = np.array([1e-3, 0.03, 0.3, 3.0])
# How firmly the slopes and the curvature of a critical value are drawn to zero.
_RIDGES = 0.1, 1.0


class LocalModels:
    """Quadratic fits of the excess around some tested points, in angles.

    Each works in units in which its neighbours have unit spread, so that moves follow
    ridges, and shrink as the points crowd.
    """

    def __init__(self, cloud: Cloud, centres: Array) -> None:
        self.rng, self.history, n_params = cloud.rng, cloud.history, cloud.n_params
        self.origin = cloud.angles[centres, None, :]
        self.excess = self.history.excess[centres, None]
        n_terms = n_params * (n_params + 3) // 2
        tree = cKDTree(cloud.angles, balanced_tree=False, compact_nodes=False)
        self._near = tree.query(self.origin[:, 0], min(2 * n_terms + 6, len(cloud)))[1]
        offsets = cloud.angles[self._near] - self.origin
        self.root = root_covariance(offsets)
        self.inverse = np.linalg.inv(self.root)
        self._terms = _quadratic(offsets @ self.inverse)
        change = (self.history.excess[self._near] - self.excess)[:, :, None]
        weights = 1 / (1 + np.abs(self.excess[:, :, None]) + np.abs(change))
        design = weights * self._terms
        normal = design.swapaxes(1, 2) @ design
        # Neighbours that all lie on a face say nothing of the slope across it.
        size = normal[:, range(n_params), range(n_params)].max(axis=1)
        normal += (1e-7 * size[:, None, None] + 1e-200) * np.eye(n_terms)
        self.fit = np.linalg.solve(normal, design.swapaxes(1, 2) @ (weights * change))

    def _at(self, angles: Array, fit: Array) -> Array:
        return (_quadratic((angles - self.origin) @ self.inverse) @ fit)[..., 0]

    def predict(self, angles: Array) -> Array:
        """The excess at angles of shape (n_centres, n_moves, n_params)."""
        return self.excess + self._at(angles, self.fit)

    @cached_property
    def _critical_fit(self) -> tuple[Array, Array, Array]:
        """The nearest simulated critical value, a fit of the change from it, and its limit."""
        n_params, n_terms = self.origin.shape[2], self._terms.shape[2]
        known, is_simulated = (
            self.history.critical[self._near],
            self.history.is_simulated[self._near],
        )
        typical = np.median(self.history.critical[self.history.is_simulated])
        nearest = np.where(
            is_simulated.any(axis=1),
            known[range(len(known)), is_simulated.argmax(axis=1)],
            typical,
        )[:, None]
        change = (known - nearest) * is_simulated
        design = self._terms * is_simulated[..., None]
        ridge = np.diag(np.repeat(_RIDGES, [n_params, n_terms - n_params]))
        fit = np.linalg.solve(
            design.swapaxes(1, 2) @ design + ridge,
            design.swapaxes(1, 2) @ change[..., None],
        )
        return nearest, fit, 1.3 * np.abs(change).max(axis=1, keepdims=True)

    def critical(self, angles: Array) -> Array:
        """The critical value there, from the neighbours that were simulated."""
        nearest, fit, reach = self._critical_fit
        return nearest + np.clip(self._at(angles, fit), -reach, reach)

    def place(self, moves: Array) -> Array:
        return np.clip(self.origin + moves @ self.root, -1, 1)

    def random_moves(self, scale: Array, count: int) -> Array:
        """Moves of all lengths up to about ``scale``, which is one for each centre."""
        shape = (len(self.origin), count)
        lengths = scale[:, None, None] * self.rng.uniform(size=(*shape, 1))
        return lengths * self.rng.standard_normal((*shape, self.origin.shape[2]))

    def newton_moves(self, limit: Array, pull: Array | None = None) -> Array:
        """Damped steps that lower the excess, no longer than ``limit``.

        With ``pull``, a gradient in angles, they instead go as far along it as the
        model allows while keeping the excess below zero.
        """
        n_params = self.origin.shape[2]
        hessian = np.zeros((len(self.fit), n_params, n_params))
        first, second = np.triu_indices(n_params)
        hessian[:, first, second] = self.fit[:, n_params:, 0]
        values, vectors = np.linalg.eigh(hessian + hessian.swapaxes(1, 2))
        slope = self.fit[:, :n_params].swapaxes(1, 2) @ vectors
        size = np.linalg.norm(slope, axis=2, keepdims=True) + 1e-100
        curvature = np.abs(values)[:, None] + size * _DAMPINGS[:, None]
        steps = -slope / curvature
        if pull is not None:
            along = pull[:, None] @ self.root.swapaxes(1, 2) @ vectors / curvature
            depth = -(steps * slope).sum(axis=2) - 2 * self.excess
            reach = np.maximum(depth, 0) / ((along**2 * curvature).sum(axis=2) + 1e-200)
            steps = steps + 0.99 * np.sqrt(reach)[..., None] * along
        lengths = np.linalg.norm(steps, axis=2, keepdims=True) + 1e-100
        steps *= np.minimum(1, 1.5 * limit[:, None, None] / lengths)
        return steps @ vectors.swapaxes(1, 2)


def root_covariance(offsets: Array) -> Array:
    """R with R'R the second moments of the offsets, kept from collapsing."""
    moments = offsets.swapaxes(1, 2) @ offsets / offsets.shape[1]
    floor = 1e-3 * np.trace(moments, axis1=1, axis2=2)[:, None, None] + 1e-12
    return np.linalg.cholesky(moments + floor * np.eye(offsets.shape[2])).swapaxes(1, 2)


def _quadratic(offsets: Array) -> Array:
    first, second = np.triu_indices(offsets.shape[-1])
    return np.concatenate(
        [offsets, offsets[..., first] * offsets[..., second]], axis=-1
    )
