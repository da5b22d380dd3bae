"""Quadratic models of a test's excess, in places, by differences of its observed statistic."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .._typing import Array
from ._cloud import Cloud, angles_of
from ._history import History

# The step of the differences, in units of the set's local radius. It is long enough to
# pass over the kinks of a simulated critical value.
_STEP = 0.15
_MAX_AXIS, _MAX_FACES = 0.6, 4
# The critical value is fitted to this many tests for each parameter.
_N_NEAR = 3

Surface = Callable[[Array], Array]


def first_frames(at: Array) -> Array:
    """A guess at the set's local axes. Near a face, things change on a small scale."""
    return (0.1 * np.sqrt(1.002 - at**2))[:, None] * np.eye(at.shape[1])


@dataclass(frozen=True)
class Bowls:
    """Around each of some points, excess(at + u @ frame) = excess + |u - centre|^2 - |centre|^2."""

    at: Array
    frame: Array
    excess: Array
    centre: Array

    def __len__(self) -> int:
        return len(self.at)

    def radius(self, level: float = 0.0) -> Array:
        """Of the ball in which the excess is below ``level``."""
        return np.sqrt(
            np.maximum((self.centre**2).sum(axis=1) - self.excess + level, 0)
        )

    def moved(self, steps: Array) -> Array:
        """Places after steps of shape (n_bowls, n_steps, n_params)."""
        return np.clip(self.at[:, None] + steps @ self.frame, -1, 1)

    def lowered(self, places: Array, drops: Array) -> Array:
        """Places moved down the slope, along any faces that they are on, to lose this excess."""
        inverse, is_free = np.linalg.inv(self.frame), np.abs(places) < 1
        slope = 2 * ((places - self.at[:, None]) @ inverse - self.centre[:, None])
        slope = (slope @ inverse.swapaxes(1, 2)) * is_free @ self.frame.swapaxes(1, 2)
        length = np.maximum(np.linalg.norm(slope, axis=2), 0.5)
        shift = np.clip(drops / length, -0.3, 0.5) / length
        return np.clip(
            places - (shift[..., None] * slope) @ self.frame * is_free, -1, 1
        )

    def furthest(self, pulls: Array, level: float) -> Array:
        """The steps that go furthest along ``pulls``, in the box and below ``level``.

        A step that leaves the box is solved for again on the face that it passes most.
        Without a pull it goes to the lowest point.
        """
        centre = np.broadcast_to(self.centre[:, None], pulls.shape)
        room = self.radius(level)[:, None, None] ** 2
        normals = np.broadcast_to(
            self.frame.swapaxes(1, 2)[:, None], (*pulls.shape, pulls.shape[2])
        )
        for _ in range(min(pulls.shape[2], _MAX_FACES) + 1):
            length = np.linalg.norm(pulls, axis=2, keepdims=True) + 1e-300
            steps = centre + np.sqrt(np.maximum(room, 0)) * pulls / length
            places = self.at[:, None] + steps @ self.frame
            sizes = np.linalg.norm(normals, axis=3) + 1e-12
            face = ((np.abs(places) - 1 - 1e-9) / sizes).argmax(axis=2)[..., None]
            place, size, base = (
                np.take_along_axis(values, face, 2)
                for values in (places, sizes, self.at[:, None] + centre @ self.frame)
            )
            is_out = np.abs(place) > 1 + 1e-9
            if not is_out.any():
                break
            unit = (
                np.take_along_axis(normals, face[..., None], 2)[:, :, 0] / size * is_out
            )
            shift = (np.sign(place) - base) / size * is_out
            centre, room = centre + shift * unit, room - shift**2
            pulls = pulls - unit * (pulls * unit).sum(axis=2, keepdims=True)
            pulls *= np.linalg.norm(pulls, axis=2, keepdims=True) > 1e-8 * length
            normals = normals - (normals @ unit[..., None]) * unit[:, :, None]
        return steps


class Terrain(Cloud):
    """The cloud of a test whose observed statistic costs little.

    The critical value is interpolated from the tests so far. That only steers: the history
    holds real tests alone.
    """

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        super().__init__(history, rng)
        n = self.n_params
        self._tree: cKDTree | None = None
        unit, self._pairs = np.eye(n), np.triu_indices(n, 1)
        self._stencil = _STEP * np.vstack(
            [np.zeros(n), unit, -unit, unit[self._pairs[0]] + unit[self._pairs[1]]]
        )

    def _neighbours(self, at: Array) -> Array:
        """For each place, the rows of the nearest points that were simulated."""
        known = np.flatnonzero(self.history.is_simulated)
        if not len(known):
            return np.zeros((len(at), 1), dtype=int)
        if self._tree is None or self._tree.n < len(known):
            self._tree = cKDTree(self.angles[known], balanced_tree=False)
        ranks = 1 + np.arange(min(_N_NEAR * self.n_params, len(known)))
        return known[self._tree.query(angles_of(at), ranks, eps=0.5)[1]]

    def surface(self, at: Array, frame: Array) -> Surface:
        """The excess at places (n, m, n_params) that lie near ``at``, on the scale of ``frame``."""
        history, near, inverse = (
            self.history,
            self._neighbours(at),
            np.linalg.inv(frame),
        )

        def terms(offsets: Array) -> Array:
            ones = np.ones((*offsets.shape[:2], 1))
            return np.concatenate([ones, np.tanh(offsets / 2)], axis=2)

        offsets, known = (
            (self.places[near] - at[:, None]) @ inverse,
            history.critical[near],
        )
        squares, design = (offsets**2).sum(axis=2, keepdims=True), terms(offsets)
        weights = (1 + (squares - squares.min(axis=1, keepdims=True)) / 0.1) ** -2
        weighted = (weights * design).swapaxes(1, 2)
        ridge = np.diag([1e-9, *[0.01] * self.n_params])
        fit = np.linalg.solve(weighted @ design + ridge, weighted @ known[..., None])
        limits = known.min(axis=1, keepdims=True), known.max(axis=1, keepdims=True)

        def excess(places: Array) -> Array:
            critical = (terms((places - at[:, None]) @ inverse) @ fit)[..., 0]
            return history.guess_excess(
                self.to_points(places), np.clip(critical, *limits)
            )

        return excess

    def bowls(self, at: Array, frame: Array, turn: bool) -> tuple[Bowls, Surface]:
        """Fit to the surface by differences along the rows of ``frame``, which is then adapted.

        Without ``turn`` the rows only change their lengths, which takes far fewer points.
        Near a face the fit moves inward, until its points are all in the box.
        """
        n, (first, second) = self.n_params, self._pairs
        offsets = self._stencil[: None if turn else 2 * n + 1] @ frame
        surface = self.surface(at, frame)
        at = np.clip(at, -1 - offsets.min(axis=1), 1 - offsets.max(axis=1))
        values = surface(np.clip(at[:, None] + offsets, -1, 1))
        values = np.minimum(values, 1e12)
        here, up, down, both = np.split(values, [1, n + 1, 2 * n + 1], axis=1)
        hessian = np.zeros((len(at), n, n))
        if turn:
            hessian[:, second, first] = both - up[:, first] - up[:, second] + here
        hessian[:, range(n), range(n)] = up + down - 2 * here
        curvature, axes = np.linalg.eigh(hessian / _STEP**2 / 2)
        lengths = np.linalg.norm(axes.swapaxes(1, 2) @ frame, axis=2)
        stretch = np.minimum(
            np.maximum(np.abs(curvature), 1 / 16) ** -0.5, _MAX_AXIS / lengths
        )
        change = (axes * np.maximum(stretch, 0.02)[:, None]) @ axes.swapaxes(1, 2)
        slope = change @ (up - down)[:, :, None] / (2 * _STEP)
        return Bowls(at, change @ frame, here[:, 0], -slope[..., 0] / 2), surface
