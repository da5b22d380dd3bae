"""The Wald ellipsoid, cut to the stationary region, as a confidence set."""

from dataclasses import dataclass, replace
from functools import cache
from math import gamma, pi
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri, ndtri
from scipy.stats import qmc

from .._chunks import chunks
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._layout import Layout
from ..inference._point_test import Outcome
from ..inference._runner import Runner
from ._optimise import MAX_PARTIAL
from ._process import MARSpace

# Radii of the tested shells, as multiples of the critical one.
_SHELLS = np.array([0.35, 0.7, 1 - 1e-7, 1.15, 1.5])
_LINE = np.concatenate([np.linspace(0.02, 1 - 1e-7, 50), np.linspace(1.02, 1.6, 30)])
_FLOATS_IN_BLOCK = 1_000_000


@cache
def _directions(n_params: int) -> Array:
    """Evenly spread unit vectors."""
    if n_params <= 2:
        angles = np.linspace(0, 2 * pi, 2 if n_params == 1 else 64, endpoint=False)
        return np.column_stack([np.cos(angles), np.sin(angles)])[:, :n_params]
    normal = ndtri(qmc.Halton(n_params, scramble=False).random(513)[1:])
    return _unit(np.vstack([normal, -normal]))


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-300)


@dataclass(frozen=True)
class WaldTest:
    """(x - estimate)' covariance^-1 (x - estimate), against the chi-squared law.

    The covariances are those of Giancaterini and Hecq (2020). Without one (all NaN)
    nothing is rejected.
    """

    space: MARSpace
    estimate: Array
    covariance: Array

    def evaluate(self, points: Array, runner: Runner) -> Outcome:
        pvalues = self._pvalues(points)[:, None]
        failed = np.full(pvalues.shape, np.isnan(self.covariance).any())
        return Outcome(pvalues, -pvalues, 0 * pvalues, 0 * pvalues, failed)

    def pvalues(self, points: Any, n_jobs: int | None = None) -> Array:
        return self._pvalues(self.space.check(points))

    def _pvalues(self, points: Array) -> Array:
        if np.isnan(self.covariance).any():
            return np.ones(len(points))
        standard = (points - self.estimate) @ np.linalg.inv(
            np.linalg.cholesky(self.covariance)
        ).T
        return chdtrc(len(self.estimate), (standard**2).sum(axis=1))

    def result(self, point: Any) -> Any:
        raise ValueError(
            "A Wald test simulates nothing: fit with confidence='exact' or 'robust'."
        )

    def _inside(self, points: Array) -> Array:
        return np.all(
            np.abs(self.space.to_coordinates(points)) <= MAX_PARTIAL + 1e-9, axis=-1
        )

    def _shrink(self, offsets: Array) -> Array:
        """The share of each offset from the estimate that stays stationary."""
        shares = np.ones(len(offsets))
        outside = np.flatnonzero(~self._inside(self.estimate + offsets))
        if max(self.space.order) <= 1:
            room = MAX_PARTIAL - np.sign(offsets[outside]) * self.estimate
            shares[outside] = (room / np.maximum(np.abs(offsets[outside]), 1e-300)).min(
                axis=1
            )
        elif len(outside):
            low = np.zeros(len(outside))
            for step in 0.5 ** np.arange(1, 21):
                low += step * self._inside(
                    self.estimate + (low + step)[:, None] * offsets[outside]
                )
            shares[outside] = low
        return shares

    def _extreme_directions(self, root: Array) -> Array:
        """Where on the ellipsoid each parameter and each response is largest or least."""
        n_params = len(root)
        if n_params <= 2:
            return np.vstack([_unit(root.T), -_unit(root.T)])
        # Far out, the direction changes slowly from one horizon to the next.
        far = np.abs(self.space.horizons)
        is_used = (far <= 40) | np.isin(
            far, np.geomspace(40, max(far[0], 40), 20).round()
        )
        own = np.flatnonzero(np.append(np.ones(n_params), is_used))
        signs, columns = np.repeat([1, -1], len(own)), np.tile(own, 2)
        directions, found = np.zeros((len(columns), n_params)), []
        for _ in range(4):
            offsets = directions @ root
            centres = self.estimate + 0.999 * self._shrink(offsets)[:, None] * offsets
            around = centres[:, None] + 1e-6 * np.vstack(
                [np.zeros(n_params), root / np.abs(root).max()]
            )
            values = self._own_targets(around, columns)
            directions = _unit(signs[:, None] * (values[:, 1:] - values[:, :1]))
            found.append(directions)
        return np.vstack([found[0], found[-1]])

    def _own_targets(self, points: Array, columns: Array) -> Array:
        """For each row of points (n_rows, n_points, n_params), the target in its column."""
        width = points.shape[1] * len(self.space.horizons)
        values = []
        for part in chunks(len(points), _FLOATS_IN_BLOCK // width):
            block = points[part]
            own = columns[part]
            targets = self.space.targets(block.reshape(-1, points.shape[2]))
            values.append(
                targets.reshape(*block.shape[:2], -1)[np.arange(len(own)), :, own]
            )
        return np.concatenate(values)

    def region(self, alpha: float, points: Array | None = None) -> ConfidenceSet:
        """The set on given ``points``, or else on shells around the estimate."""
        layout = None
        if points is None and np.isnan(self.covariance).any():
            points = self._whole_space()
            layout = replace(Layout.of_points(points), reach=points + np.inf)
        elif points is None:
            points, layout = self._shells(alpha)
        region = ConfidenceSet(self.space.names, points, self._pvalues(points), alpha)
        region._layout = layout
        return region

    def _whole_space(self) -> Array:
        n_params = len(self.estimate)
        axis = np.linspace(
            -MAX_PARTIAL, MAX_PARTIAL, min(max(int(4000 ** (1 / n_params)), 2), 41)
        )
        corners = np.stack(np.meshgrid(*[axis] * n_params), axis=-1).reshape(
            -1, n_params
        )
        return self.space.to_points(0.999 * corners)

    def _shells(self, alpha: float) -> tuple[Array, Layout]:
        n_params = len(self.estimate)
        root = np.sqrt(chdtri(n_params, alpha)) * np.linalg.cholesky(self.covariance).T
        even, radii = _directions(n_params), _LINE if n_params == 1 else _SHELLS
        rays = np.vstack([even, self._extreme_directions(root)]) @ root
        reach = np.minimum(radii[:, None], radii[-1] * self._shrink(radii[-1] * rays))
        points = self.estimate + (reach[:, :, None] * rays).reshape(-1, n_params)
        ball = pi ** (n_params / 2) / gamma(n_params / 2 + 1) * np.prod(np.diag(root))
        weights = ball / len(even) * np.diff(reach**n_params, axis=0, prepend=0)
        weights[:, len(even) :] = 0
        points = np.vstack([self.estimate, points])
        on_edge = np.append(False, reach < radii[:, None] - 1e-9)
        return points, Layout(
            np.append(0, weights), np.full(points.shape, np.inf), on_edge
        )
