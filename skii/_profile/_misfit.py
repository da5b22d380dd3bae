"""What a model supplies for profile intervals."""

from abc import ABC, abstractmethod

import numpy as np

from .._chunks import chunks, in_chunks
from .._typing import Array
from ..inference._runner import current_runner
from ..inference._space import Space

_STEP = 1e-7


def neighbours(coordinates: Array, box: Array) -> tuple[Array, Array]:
    """Each point after a small step along each axis, and then itself; and those steps."""
    n = coordinates.shape[1]
    steps = np.where(coordinates + _STEP > box[:, 1], -_STEP, _STEP)
    return coordinates[:, None] + np.eye(n + 1, n) * steps[:, None], steps


class Misfit(ABC):
    """How badly the points of ``space`` fit one sample, on the scale of -2 log likelihood.

    A model may have further parameters that enter linearly, its slopes. No search runs over
    their misfit, which is a Wald form: :meth:`complete` gives it at each point.
    """

    space: Space
    #: The search coordinates of the estimate.
    anchor: Array
    #: The estimate itself, with any slopes.
    estimate: Array
    #: The part of the box that has a unit root, if it gets a level of its own.
    edge: Array | None = None

    #: How many points ``evaluate`` should get at once.
    chunk_size = 512
    #: How many chains spread out over a region, and for how many moves.
    n_chains = 32
    n_moves = 8
    #: How many ascents seek each end.
    n_ascents = 2
    #: The misfit's own noise, and so how far outside the region an end may lie.
    slack = 0.005

    @abstractmethod
    def starts(self) -> Array:
        """Search coordinates from which descents reach every local minimum that matters."""

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The misfits, and residuals (n_points, n) whose sum of squares curves as they do.

        A misfit with derivatives of its own overrides ``values`` and ``expand`` instead.
        """
        raise NotImplementedError

    def values(self, points: Array) -> Array:
        return self.evaluate(points)[0]

    def __call__(self, coordinates: Array) -> Array:
        current_runner().advance(len(coordinates))
        return in_chunks(
            self.values, self.space.to_points(coordinates), self.chunk_size
        )

    def expand(self, coordinates: Array) -> tuple[Array, Array]:
        """m and H such that a step p adds about m'p + p'Hp to each point's misfit."""
        around, steps = neighbours(coordinates, self.space.box)
        n = coordinates.shape[1]
        slopes = []
        curvatures = []
        for part in chunks(len(around), self.chunk_size // (n + 1)):
            points = self.space.to_points(around[part].reshape(-1, n))
            values, residuals = self.evaluate(points)
            values = values.reshape(-1, n + 1)
            residuals = residuals.reshape(len(values), n + 1, -1)
            changes = residuals[:, :n] - residuals[:, n:]
            slopes.append(values[:, :n] - values[:, n:])
            curvatures.append(changes @ changes.swapaxes(1, 2))
        areas = steps[:, None] * steps[..., None]
        return np.vstack(slopes) / steps, np.vstack(curvatures) / areas

    def complete(self, points: Array, alpha: float) -> tuple[Array, Array]:
        """Each point with its best slopes, and R such that adding R z adds |z|^2 to the misfit.

        Shapes: (n_points, n_params) and (n_points, n_params, n_slopes).
        """
        return points, np.empty((*points.shape, 0))

    def surcharge(self, alpha: float) -> float:
        """What weak identification adds to the level."""
        return 0.0

    def pvalue(self, points: Array) -> float:
        """Of a test of the whole model, given its best points. If it rejects, no region is left."""
        return 1.0
