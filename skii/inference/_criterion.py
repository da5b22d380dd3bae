"""What a model hands to the test: a statistic, on data and on replications."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from itertools import starmap
from typing import Any, TypeVar
from uuid import uuid4

import numpy as np

from .._kernels import LANES, compiled, load, spread, store
from .._typing import Array
from ._monte_carlo import MonteCarloTest

_T = TypeVar("_T")

# What this process drew or built last, with its size. A worker receives a criterion anew
# with each chunk, and would otherwise redraw each time.
_DRAWS: dict[Hashable, tuple[Any, float]] = {}
_MAX_CACHED = 8
# Draws that together pass this are held one at a time: redrawing costs little beside a test.
_MAX_SHARED_FLOATS = 2_000_000


def release_draws() -> None:
    """Free the draws that this process holds."""
    _DRAWS.clear()


def for_this_job(key: Hashable, make: Callable[[], _T], n_floats: float = 0) -> _T:
    """``make()``, kept until the job ends or its ``n_floats`` of draws must make room."""
    held = _DRAWS.get(key)
    if held is None:
        sizes = {other: size for other, (_, size) in list(_DRAWS.items())}
        if len(sizes) >= _MAX_CACHED:
            release_draws()
        elif n_floats and n_floats + sum(sizes.values()) > _MAX_SHARED_FLOATS:
            for other in filter(sizes.get, sizes):
                _DRAWS.pop(other, None)
        held = _DRAWS[key] = make(), n_floats
    return held[0]


class Criterion(ABC):
    """A right-tailed statistic at candidate points, for one or more samples.

    A criterion holds seeds and never its draws, so it is cheap to send to a worker
    or to pickle. Its replications use the same shocks at every point.
    """

    #: Points that agree in this many leading coordinates share work.
    n_shared = 0
    #: Roughly how many points make one task.
    chunk_size = 512
    #: Roughly how many numbers the draws take.
    n_floats = 0.0
    #: Whether ``observe`` needs no simulation, and is the same under every law.
    observes_alone = False
    #: Whether it then costs a hundredth of a test or less.
    observes_cheaply = False
    #: Whether ``decisive`` is a proven bound, which every test may use.
    is_proven = False
    #: A typical critical value, to steer by where nothing is simulated.
    usual = 0.0
    #: Whether each point costs so much that a search should make do with few.
    is_costly = False

    def __init__(self, test: MonteCarloTest, seed: int) -> None:
        self.test = test
        self.seed = seed
        self._token = uuid4().hex

    @abstractmethod
    def statistics(self, points: Array) -> tuple[Array, Array]:
        """Observed (n_points, n_samples) and simulated (n_points, n_replications)."""

    def observe(self, points: Array) -> Array:
        """The observed statistics alone."""
        return self.statistics(points)[0]

    def screened(self, points: Array) -> tuple[Array, Array, Array]:
        """The observed statistics, where these are not decisive, and the simulated ones there."""
        observed = self.observe(points)
        is_open = self._is_open(observed)
        simulated = (
            self.statistics(points[is_open])[1] if is_open.any() else np.empty((0, 1))
        )
        return observed, is_open, simulated

    def _is_open(self, observed: Array) -> Array:
        return ~(observed.min(axis=1) > self.decisive)

    @property
    def decisive(self) -> float:
        """A value that replications all but never reach; above it a search does not simulate."""
        return np.inf

    def excess(self, observed: Array, critical: Array) -> Array:
        """How far past its critical value a statistic is, to steer the search.

        It is about -1 at the centre of the set and 0 on its edge.
        """
        return observed / np.maximum(critical, 1e-300) - 1

    def embed(self, points: Array) -> Array | None:
        """Coordinates in which the critical value varies more evenly than in the search's own."""
        return None

    def landmarks(self) -> Array:
        """Search coordinates toward which the set may reach out in long arms."""
        return np.empty((0, 0))

    def describe(self) -> str:
        """The simulations, for a summary."""
        return f"{self.test.n_replications} replications"

    def _cached(self, draw: Callable[[], _T]) -> _T:
        return for_this_job(self._token, draw, self.n_floats)


class Distance(Criterion):
    """The distance of auxiliary statistics from their simulated mean.

        mean_b (s_b - m_b)' W_b (s_b - m_b)

    s_b is one block of statistics, with the sizes in ``blocks``, and m_b its mean over the
    calibration paths. W_b is the identity, as in Khalaf and Peraza López (2020, sections 2
    and 3), or the inverse of the block's covariance over those paths.
    """

    def __init__(self, test: MonteCarloTest, seed: int, blocks: Sequence[int]) -> None:
        super().__init__(test, seed)
        self.blocks = list(blocks)
        needed = max(blocks) + 2
        if test.weighting == "optimal" and test.n_calibration < needed:
            raise ValueError(
                f"weighting='optimal' needs at least {needed} calibration paths to "
                f"estimate the covariance of {max(blocks)} statistics, and "
                f"n_calibration={test.n_calibration}. Raise n_calibration, to "
                f"{max(100, 3 * needed):,} or more for stable weights, or use fewer statistics."
            )

    def describe(self) -> str:
        test = self.test
        return f"{super().describe()}, {test.n_calibration} calibration, {test.weighting} weights"

    @abstractmethod
    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        """The auxiliary statistics of the samples and of the simulated paths.

        Each item covers the next few points. Shapes:
        (n_statistics, n_points or 1, n_samples) and (n_statistics, n_points,
        n_calibration + n_replications), calibration paths first.
        """

    def names(self) -> list[str]:
        """What each auxiliary statistic is."""
        return [f"auxiliary statistic {k}" for k in range(sum(self.blocks))]

    def features(self, points: Array) -> tuple[Array, Array]:
        """All batches together."""
        observed, simulated = [], []
        for seen, drawn in self.batches(points):
            observed.append(np.broadcast_to(seen, (*drawn.shape[:2], seen.shape[2])))
            simulated.append(drawn)
        return np.concatenate(observed, axis=1), np.concatenate(simulated, axis=1)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        observed, simulated = zip(*starmap(self._distances, self.batches(points)))
        return np.concatenate(observed), np.concatenate(simulated)

    def _distances(self, observed: Array, simulated: Array) -> tuple[Array, Array]:
        n_calibration = self.test.n_calibration
        if self.test.weighting == "optimal":
            calibration = simulated[:, :, :n_calibration]
            centre = calibration.mean(axis=2, keepdims=True)
            root = self._root_weights(calibration - centre)
            observed, simulated = (
                (root @ (part - centre).swapaxes(0, 1)).swapaxes(0, 1)
                for part in (observed, simulated)
            )
        # With one statistic there is too little work to pay for loading numba.
        measure = _compiled_distances if len(simulated) > 1 else _squared_distances
        centre, distances = measure(simulated, n_calibration)
        gaps = observed - centre
        own = np.einsum("kps,kps->ps", gaps, gaps)
        return own / len(self.blocks), distances / len(self.blocks)

    def _root_weights(self, deviations: Array) -> Array:
        """Block-diagonal R with R'R the inverse covariance, one for each point."""
        deviations = np.nan_to_num(deviations.swapaxes(0, 1))
        root = np.zeros((*deviations.shape[:2], deviations.shape[1]))
        for stop, size in zip(np.cumsum(self.blocks), self.blocks):
            rows = slice(stop - size, stop)
            root[:, rows, rows] = whitening(deviations[:, rows])
        return root

    def standard_errors(
        self,
        point: Array,
        allowed: Callable[[Array], Array],
        units: Array | float = 1.0,
    ) -> Array:
        """Conventional indirect-inference errors (after Gouriéroux et al. 1993).

        Infinite for each parameter that moves along a flat direction of the binding
        function. ``allowed`` tells which points can be simulated, and ``units`` are
        typical sizes of the parameters.
        """
        n_params = len(point)
        # A finer step would see only noise in statistics that jump, such as signs, and
        # next to a unit root, where a stationary start moves like a square root.
        steps = 3e-3 * np.eye(n_params) * units
        around = np.concatenate([point + steps, point - steps])
        around[~allowed(around)] = point
        observed, simulated = self.features(np.vstack([around, point]))
        gaps = simulated.mean(axis=2) - observed[:, :, 0]
        widths = np.diag(around[:n_params] - around[n_params:])
        slope = (gaps[:, :n_params] - gaps[:, n_params:-1]) / np.maximum(widths, 1e-300)
        noise = simulated[:, -1] - simulated[:, -1].mean(axis=1, keepdims=True)
        if self.test.weighting == "optimal":
            root = self._root_weights(noise[:, None, :])[0]
            slope, noise = root @ slope, root @ noise
        if not (np.isfinite(slope).all() and np.isfinite(noise).all()):
            return np.full(n_params, np.inf)

        moves = (
            np.linalg.norm(slope, axis=0) * np.diag(steps) > 1e-12 * np.abs(noise).max()
        )
        solver, identified = solver_of(slope, moves)
        variance = np.var(solver @ noise, axis=1, ddof=1)
        inflated = np.sqrt((1 + 1 / self.test.n_calibration) * variance)
        return np.where(identified, inflated, np.inf)


def root_precision(covariances: Array) -> Array:
    """R with R'R the inverse of each covariance.

    A ridge keeps duplicated or constant statistics from breaking the factorisation. Any weights
    that ignore the data leave the test exact.
    """
    ridge = np.eye(covariances.shape[-1]) * (1e-10 * covariances + 1e-300)
    return np.linalg.inv(np.linalg.cholesky(covariances + ridge))


def whitening(deviations: Array) -> Array:
    """``root_precision`` of the sample covariance along the last axis, however large or small.

    Scaling by powers of two changes no digit, and keeps the squares in range.
    """
    powers = np.frexp(np.abs(deviations).max(axis=-1))[1]
    scaled = np.ldexp(deviations, -powers[..., None])
    covariances = scaled @ scaled.swapaxes(-1, -2) / (scaled.shape[-1] - 1)
    return np.ldexp(root_precision(covariances), -powers[..., None, :])


def solver_of(slope: Array, moves: Array) -> tuple[Array, Array]:
    """The least-squares map from statistics to parameters, and which of these it identifies.

    ``slope`` has a column for each parameter, and ``moves`` tells those that are not just noise.
    """
    lengths = np.where(moves, np.linalg.norm(slope, axis=0), np.inf)
    inverse = np.linalg.pinv(slope / lengths, rcond=1e-4)
    return inverse / lengths[:, None], np.diag(inverse @ (slope / lengths)) > 1 - 1e-4


def _squared_distances_loops(
    simulated: Array, n_calibration: int
) -> tuple[Array, Array]:
    n_statistics, n_points, n_paths = simulated.shape
    centres = np.empty((n_statistics, n_points, 1))
    distances = np.empty((n_points, n_paths - n_calibration))
    for point in range(n_points):
        for k in range(n_statistics):
            mean = 0.0
            for p in range(n_calibration):
                mean += simulated[k, point, p]
            centres[k, point, 0] = mean / n_calibration
        for first in range(n_calibration, n_paths, LANES):
            total = spread(0)
            for k in range(n_statistics):
                gap = load(simulated, (k, point, first)) - centres[k, point, 0]
                total += gap * gap
            store(distances, (point, first - n_calibration), total)
    return centres, distances


def _squared_distances(simulated: Array, n_calibration: int) -> tuple[Array, Array]:
    """The calibration means, and each replication's squared distance from them."""
    centre = simulated[:, :, :n_calibration].mean(axis=2, keepdims=True)
    gaps = simulated[:, :, n_calibration:] - centre
    return centre, np.einsum("kps,kps->ps", gaps, gaps)


_compiled_distances = compiled(_squared_distances_loops, sums=True)(_squared_distances)
