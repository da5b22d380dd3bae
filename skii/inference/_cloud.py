"""Scattered tested points, with local models of the statistic around them.

Points are held as angles, ``coordinate = sin(angle)``, which gives more room to the
edges of the box, where lag polynomials change fastest.
"""

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._history import History

_N_MOVES = 48
_DAMPINGS = np.array([1e-3, 0.03, 0.3, 3.0])


class Cloud:
    """The history of a search, in angles scaled to the box [-1, 1]."""

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self.history, self.rng = history, rng
        self.low, self.high = history.space.box.T
        self.n_params = len(self.low)
        self.angles = np.empty((0, self.n_params))

    def to_points(self, angles: Array) -> Array:
        share = (1 + np.sin(np.pi / 2 * angles)) / 2
        coordinates = np.minimum(self.low + share * (self.high - self.low), self.high)
        return self.history.space.to_points(coordinates)

    def to_angles(self, coordinates: Array) -> Array:
        share = np.clip((coordinates - self.low) / (self.high - self.low), 0, 1)
        return np.arcsin(2 * share - 1) * 2 / np.pi

    def visit(self, angles: Array) -> Array:
        """Test points, and return their rows in the history."""
        self.history.visit(self.to_points(angles))
        self.angles = np.concatenate([self.angles, angles])
        return np.arange(len(self.angles) - len(angles), len(self.angles))


class LocalModels:
    """Quadratic fits of the excess around some tested points.

    Each works in units in which its neighbours have unit spread, so that moves follow
    ridges, and shrink as the points crowd.
    """

    def __init__(self, cloud: Cloud, centres: Array) -> None:
        self.rng, n_params = cloud.rng, cloud.n_params
        self.origin = cloud.angles[centres, None, :]
        self.excess = cloud.history.excess[centres, None]
        n_terms = n_params * (n_params + 3) // 2
        _, near = cKDTree(cloud.angles).query(self.origin[:, 0], 2 * n_terms + 6)
        offsets = cloud.angles[near] - self.origin
        self.root = root_covariance(offsets)
        self.inverse = np.linalg.inv(self.root)
        change = (cloud.history.excess[near] - self.excess)[:, :, None]
        weights = 1 / (1 + np.abs(self.excess[:, :, None]) + np.abs(change))
        design = weights * _quadratic(offsets @ self.inverse)
        normal = design.swapaxes(1, 2) @ design
        # Neighbours that all lie on a face say nothing of the slope across it.
        size = normal[:, range(n_params), range(n_params)].max(axis=1)
        normal += (1e-7 * size[:, None, None] + 1e-200) * np.eye(n_terms)
        self.fit = np.linalg.solve(normal, design.swapaxes(1, 2) @ (weights * change))

    def predict(self, angles: Array) -> Array:
        """The excess at angles of shape (n_centres, n_moves, n_params)."""
        standard = (angles - self.origin) @ self.inverse
        return self.excess + (_quadratic(standard) @ self.fit)[..., 0]

    def place(self, moves: Array) -> Array:
        return np.clip(self.origin + moves @ self.root, -1, 1)

    def random_moves(self, scale: Array) -> Array:
        """Moves of all lengths up to about ``scale``, which is one for each centre."""
        shape = (len(self.origin), _N_MOVES)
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
