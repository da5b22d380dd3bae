"""The scattered points that a search in many dimensions has tested, and the set that they make.

A point has two sets of coordinates in the box [-1, 1]. Its *place* is its search coordinates,
scaled. Its *angles*, with ``place = sin(angle * pi / 2)``, give more room to the faces of the
box, where lag polynomials change fastest.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import logsumexp
from scipy.stats import qmc

from .._typing import Array
from ._history import History, jacobian
from ._layout import Layout

# Accepted values further apart than this share of their range are separate intervals.
_GAP = 0.1


def places_of(angles: Array) -> Array:
    return np.sin(np.pi / 2 * angles)


def angles_of(places: Array) -> Array:
    return np.arcsin(places) * 2 / np.pi


class Cloud:
    """``places`` and ``angles`` have a row for each point of the history."""

    def __init__(self, history: History, rng: np.random.Generator) -> None:
        self.history, self.rng = history, rng
        self.low, self.high = history.space.box.T
        self.n_params = len(self.low)
        self.places, self.angles = np.empty((2, 0, self.n_params))
        self._volumes = np.empty(0)

    def __len__(self) -> int:
        return len(self.places)

    def to_points(self, places: Array) -> Array:
        share = (1 + places.reshape(-1, self.n_params)) / 2
        coordinates = np.minimum(self.low + share * (self.high - self.low), self.high)
        return self.history.space.to_points(coordinates)

    def to_places(self, coordinates: Array) -> Array:
        share = np.clip((coordinates - self.low) / (self.high - self.low), 0, 1)
        return 2 * share - 1

    def test(self, places: Array) -> Array:
        """Test points, and return their rows in the history."""
        places = places.reshape(-1, self.n_params)
        self.history.visit(self.to_points(places))
        self.places = np.concatenate([self.places, places])
        self.angles = np.concatenate([self.angles, angles_of(places)])
        return np.arange(len(self) - len(places), len(self))

    def scatter(self, n_doublings: int = 0) -> Array:
        """Starting places from all over the box, many of them on its faces.

        Tests have little power near a unit root, so slivers of the set lie there, and they often
        hold the ends of bands.
        """
        n = self.n_params
        sobol = qmc.Sobol(n, seed=self.rng).random_base2(min(7 + n, 11) + n_doublings)
        angles = np.clip((1 + 2 / max(n, 3)) * (2 * sobol - 1), -1, 1)
        return places_of(np.unique(angles, axis=0))

    def measure(
        self,
        draws: Array,
        n_draws: float,
        means: Array,
        roots: Array,
        to_places: Callable[[Array], Array] = np.asarray,
    ) -> None:
        """Test ``draws``, and let them stand for the volume of the set.

        They are those of ``n_draws`` that could lie in it, from an even mixture of normal laws
        with covariances R'R.
        """
        rows = self.test(to_places(draws))
        standard = (draws - means[:, None]) @ np.linalg.inv(roots)
        kernels = -(standard**2).sum(axis=2) / 2 - np.linalg.slogdet(roots)[1][:, None]
        density = (
            np.exp(logsumexp(kernels, axis=0))
            / len(means)
            / (2 * np.pi) ** (self.n_params / 2)
        )
        self._volumes = np.zeros(len(self))
        self._volumes[rows] = jacobian(
            lambda at: self.to_points(to_places(at)), draws
        ) / (n_draws * density)

    def bridge(self) -> None:
        """Test the way between accepted points that a gap in some projection divides."""
        history = self.history
        for axis in range(self.n_params):
            rows = np.flatnonzero(history.accepted)
            rows = rows[np.argsort(history.points[rows, axis])]
            steps = np.diff(history.points[rows, axis])
            for gap in np.flatnonzero(steps > _GAP * steps.sum()):
                below, above = np.split(self.places[rows], [gap + 1])
                distance, nearest = cKDTree(below).query(above)
                ends = below[nearest[distance.argmin()]], above[distance.argmin()]
                self.test(
                    np.linspace(*ends, 3 + int(4 * steps[gap] / _GAP / steps.sum()))[
                        1:-1
                    ]
                )

    def layout(self) -> Layout:
        points, accepted = self.history.points, self.history.accepted
        return Layout(
            np.pad(self._volumes, (0, len(self) - len(self._volumes))),
            points
            + _GAP * np.ptp(points[accepted] if accepted.any() else points, axis=0),
            np.any(np.abs(self.angles) > 0.99, axis=1),
        )


def far_apart(angles: Array, count: int, first: int = 0) -> Array:
    """Rows chosen one by one, each as far as possible from those before."""
    chosen, distance = [first][: min(len(angles), count)], np.full(len(angles), np.inf)
    for _ in range(min(count, len(angles)) - 1):
        distance = np.minimum(
            distance, ((angles - angles[chosen[-1]]) ** 2).sum(axis=1)
        )
        chosen.append(int(np.argmax(distance)))
    return np.array(chosen, dtype=int)


def starts(
    angles: Array, excess: Array, n_minima: int, n_others: int, low: float = 1
) -> Array:
    """Rows of the lowest local minima, and of others from wherever the excess is ``low``."""
    order = np.argsort(excess, kind="stable")
    angles = angles[order]
    n_near = min(2 * angles.shape[1] + 2, len(angles))
    near = cKDTree(angles).query(angles, [*range(1, n_near + 1)])[1]
    minima = np.flatnonzero(near.min(axis=1) == np.arange(len(angles)))[:n_minima]
    return order[np.union1d(minima, far_apart(angles[excess[order] <= low], n_others))]
