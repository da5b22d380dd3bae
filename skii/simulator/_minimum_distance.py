"""The minimum-distance estimate within bounds, and the misfit of its profile intervals.

With s the data's auxiliary statistics, m their mean over a few samples on shared shocks, and W
the inverse of their covariance, the misfit is (s - m)' W (s - m). This is the estimator of
Gouriéroux, Monfort and Renault (1993). W is held fixed during each minimisation: otherwise the
estimate would drift to where the variance is large. An interval, though, must allow for the
variance at its ends. So its misfit is a normal deviance, in which each whitened statistic has the
spread that those few samples show at the point, relative to the spread at the estimate.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import least_squares

from .._chunks import chunks
from .._profile._misfit import Misfit
from .._random import Stream
from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ..inference._criterion import root_precision, solver_of
from ..inference._descent import best_first
from ..inference._monte_carlo import single_result
from ..inference._runner import Runner
from ._distance import SimulatorDistance

#: The samples behind m. Their noise adds 1 / N_PATHS to the variance of the estimate.
N_PATHS = 20
# The best few of the scattered points start a descent each.
_N_STARTS = 4
# After the first descents, W is estimated anew so many times.
_N_UPDATES = 2
# Slopes are over a step that moves m by half a standard deviation, which suits statistics that
# jump, such as those of binary data. In search coordinates, it starts here and stays in this range.
_FIRST_STEP, _STEP_RANGE = 0.02, (1e-5, 0.1)
_POINTS_IN_TASK = 4


@dataclass(frozen=True)
class _Binding:
    """m as a function of search coordinates. It is small enough to send to a worker."""

    distance: SimulatorDistance

    def draws(self, at: Array, count: int, key: int) -> Array:
        point = self.distance.sampler.space.to_points(at)
        return self.distance.simulate(point, count, Stream.PROFILE, key)

    def gaps(self, coordinates: Array) -> Array:
        """Each sample's statistics less s, shape (n_points, n_statistics, N_PATHS).

        They are infinite where the constraint rules a point out, and NaN where samples fail.
        """
        space, observed = self.distance.sampler.space, self.distance.observed[:, :1]
        gaps = np.full((len(coordinates), len(observed), N_PATHS), np.inf)
        for k in np.flatnonzero(space.allowed(space.to_points(coordinates))):
            draws = self.draws(coordinates[k], N_PATHS, 0)
            gaps[k] = draws - observed if np.isfinite(draws).all() else np.nan
        return gaps

    def changes(self, at: Array, gap: Array, steps: Array) -> Array:
        """In ``gap``, over a step along each axis. If that way is barred, from a step back."""
        changes = np.zeros((len(at), *gap.shape))
        for k, step in enumerate(np.diag(steps)):
            for sign in (1, -1):
                if abs((moved := at + sign * step)[k]) <= 1:
                    other = self.gaps(moved[None])[0]
                    if np.isfinite(other).all() and np.isfinite(gap).all():
                        changes[k] = sign * (other - gap)
                        break
        return changes

    def slopes(self, at: Array, gap: Array, steps: Array) -> Array:
        """J, the slope of m, shape (n_statistics, n_params)."""
        return self.changes(at, gap, steps).mean(axis=2).T / steps

    def root_weights(self, at: Array) -> Array:
        """R with R'R = W, less the bias of inverting a sample covariance."""
        k = len(self.distance.observed)
        draws = self.draws(at, max(200, 15 * k), 1)
        draws = draws[:, np.isfinite(draws).all(axis=0)]
        if (count := draws.shape[1]) < k + 3:
            return np.full((k, k), np.nan)
        root = root_precision(np.cov(draws).reshape(1, k, k))[0]
        return root * np.sqrt((count - k - 2) / (count - 1))

    def descend(self, start: Array, root: Array, steps: Array) -> tuple[Array, Array]:
        """A local minimum by SciPy's trust-region least squares, and its gaps."""
        known: dict[bytes, Array] = {}

        def gap(at: Array) -> Array:
            if at.tobytes() not in known:
                known[at.tobytes()] = self.gaps(at[None])[0]
            return known[at.tobytes()]

        def residuals(at: Array) -> Array:
            return root @ gap(at).mean(axis=1)

        with np.errstate(all="ignore"):
            at = least_squares(
                residuals,
                start,
                lambda at: root @ self.slopes(at, gap(at), steps),
                bounds=(-1, 1),
                ftol=1e-2,
                xtol=1e-4,
                max_nfev=15,
            ).x
            # The optimiser stays strictly inside, though the minimum may lie on a bound.
            on_bounds = np.where(np.abs(at) > 1 - steps, np.sign(at), at)
            if np.linalg.norm(residuals(on_bounds)) < np.linalg.norm(residuals(at)):
                at = on_bounds
        return at, gap(at)

    def local(self, at: Array, gap: Array, steps: Array) -> tuple[Array, Array, Array]:
        """R, RJ, and the replications' statistics at a point."""
        root, distance = self.root_weights(at), self.distance
        count = max(distance.test.n_replications, 199)
        return root, root @ self.slopes(at, gap, steps), self.draws(at, count, 2)


class MinimumDistance(Misfit):
    """Found from the best of some ``scatter`` in search coordinates. ``runner`` has the workers."""

    # Each misfit takes a simulation, and statistics that jump make it rough.
    n_chains = 8
    n_moves = 20
    n_ascents = 1
    slack = 0.05

    def __init__(
        self, distance: SimulatorDistance, scatter: Array, runner: Runner
    ) -> None:
        self.space, self.observed = distance.sampler.space, distance.observed[:, 0]
        self.binding, self.runner = _Binding(distance), runner
        self.steps = np.full(scatter.shape[1], _FIRST_STEP)
        # Searches for several intervals meet the same points.
        self._known: dict[bytes, Array] = {}
        self._results: dict[tuple[str, bytes], Any] = {}
        self._has_warned = False
        starts, self.root = self._best_of(scatter)
        for update in range(1 + _N_UPDATES):
            if update:
                self._reweigh(starts[0])
            descend = partial(self.binding.descend, root=self.root, steps=self.steps)
            found = runner.map(descend, [(at,) for at in starts], [1] * len(starts))
            self._known.update({at.tobytes(): gap for at, gap in found})
            starts = self._distinct(np.array([at for at, _ in found]))
        self.minima = starts
        self.anchor = starts[0]
        self.estimate = self.space.to_points(self.anchor)
        self._spreads = np.std(self.root @ self._gaps(starts[:1])[0], axis=1)

    def _best_of(self, scatter: Array) -> tuple[Array, Array]:
        """Starts, and first weights that give each statistic a like spread over the scatter."""
        gaps = self._gaps(scatter).mean(axis=2)
        is_finite = np.isfinite(gaps).all(axis=1)
        if not is_finite.any():
            raise ValueError(
                f"The auxiliary statistics are NaN or infinite at all {len(scatter)} points "
                "that were tried. Check the simulator and the auxiliary, or narrow the bounds."
            )
        scatter, gaps = scatter[is_finite], gaps[is_finite]
        sizes = np.median(np.abs(gaps), axis=0)
        sizes[sizes == 0] = np.inf
        order = np.argsort(np.sum((gaps / sizes) ** 2, axis=1), kind="stable")
        return scatter[order[:_N_STARTS]], np.diag(1 / sizes)

    def _reweigh(self, at: Array) -> None:
        self.root = self.binding.root_weights(at) / np.sqrt(1 + 1 / N_PATHS)
        if np.isnan(self.root).any():
            raise ValueError(
                "The auxiliary statistics are NaN on most samples near the best fit. Check "
                "the simulator there, or rule such points out with constraint=."
            )
        slopes = self.root @ self.binding.slopes(
            at, self._gaps(at[None])[0], self.steps
        )
        lengths = np.linalg.norm(slopes, axis=0) + 1e-300
        self.steps = np.clip(0.5 / lengths, *_STEP_RANGE)

    def _distinct(self, minima: Array) -> Array:
        """The best first, without repeats."""
        misfits = np.linalg.norm(self._gaps(minima).mean(axis=2) @ self.root.T, axis=1)
        return minima[best_first(minima, misfits, 4 * self.steps)]

    def _gaps(self, coordinates: Array) -> Array:
        new = {
            at.tobytes(): at for at in coordinates if at.tobytes() not in self._known
        }
        points = np.array(list(new.values()))
        parts = [points[part] for part in chunks(len(new), _POINTS_IN_TASK)]
        found = self.runner.map(
            self.binding.gaps, [(p,) for p in parts], [*map(len, parts)]
        )
        self._known.update(zip(new, (gap for part in found for gap in part)))
        gaps = np.array([self._known[at.tobytes()] for at in coordinates])
        if np.isnan(gaps).any() and not self._has_warned:
            self._has_warned = True
            point = self.space.to_points(coordinates[np.isnan(gaps[:, 0, 0])][0])
            _warn(
                "The auxiliary statistics of simulated samples are NaN or infinite at some "
                f"points, such as ({self.space.describe(point)}). The estimate and the intervals "
                "leave those out. If the model is undefined there, say so with constraint=.",
                AccuracyWarning,
            )
        return gaps

    def starts(self) -> Array:
        return self.minima[1:]

    def _deviances(self, gaps: Array) -> tuple[Array, Array]:
        """From shape (..., n_statistics, N_PATHS): standardised gaps, and the log determinant."""
        with np.errstate(all="ignore"):
            whitened = self.root @ gaps
            ratios = np.where(
                self._spreads > 0, whitened.std(axis=-1) / self._spreads, 1
            )
            return whitened.mean(axis=-1) / ratios, 2 * np.log(ratios).sum(axis=-1)

    def __call__(self, coordinates: Array) -> Array:
        residuals, log_determinants = self._deviances(self._gaps(coordinates))
        with np.errstate(all="ignore"):
            misfits = np.sum(residuals**2, axis=1) + log_determinants
        return np.where(np.isfinite(misfits), misfits, np.inf)

    def _each(self, function: Callable[..., Any], coordinates: Array) -> list[Any]:
        """A method of the binding function at each point."""
        keys = [(function.__name__, at.tobytes()) for at in coordinates]
        tasks = {
            key: (at, gap, self.steps)
            for key, at, gap in zip(keys, coordinates, self._gaps(coordinates))
            if key not in self._results
        }
        found = self.runner.map(function, list(tasks.values()), [1] * len(tasks))
        self._results.update(zip(tasks, found))
        return [self._results[key] for key in keys]

    def expand(self, coordinates: Array) -> tuple[Array, Array]:
        gaps = self._gaps(coordinates)[:, None]
        moved = gaps + self._each(self.binding.changes, coordinates)
        here, there = self._deviances(gaps), self._deviances(moved)
        with np.errstate(all="ignore"):
            jacobians = (there[0] - here[0]) / self.steps[:, None]
            slopes = (
                2 * (jacobians * here[0]).sum(axis=2)
                + (there[1] - here[1]) / self.steps
            )
        slopes, jacobians = (
            np.where(np.isfinite(x), x, 0) for x in (slopes, jacobians)
        )
        return slopes, jacobians @ jacobians.swapaxes(1, 2)

    @property
    def _units(self) -> Array:
        """The change in each parameter for a unit of its coordinate."""
        return np.diff(self.space.to_points(self.space.box.T), axis=0)[0] / 2

    def assess(self) -> tuple[Array, float]:
        """Standard errors, and the p-value of the over-identifying restrictions.

        That test ranks the part of R(s - mean) that no change of the parameters can remove, among
        the replications'. If all of it could be removed, the whole is ranked.
        """
        ((root, slopes, draws),) = self._each(self.binding.local, self.minima[:1])
        solver, is_identified = solver_of(slopes, np.linalg.norm(slopes, axis=0) > 1e-6)
        draws = draws[:, np.isfinite(draws).all(axis=0)]
        variances = np.var(solver @ root @ draws, axis=1, ddof=1) * (1 + 1 / N_PATHS)
        errors = np.where(is_identified, np.sqrt(variances) * self._units, np.inf)

        samples = np.column_stack([self.observed, draws])
        gaps = root @ (samples - samples.mean(axis=1, keepdims=True))
        free = slopes[:, (np.abs(self.minima[0]) < 1) & slopes.any(axis=0)]
        if np.linalg.matrix_rank(free, 1e-4) < len(gaps):
            gaps -= free @ np.linalg.pinv(free, rcond=1e-6) @ gaps
        sizes = np.sum(gaps**2, axis=0)
        return errors, single_result(sizes[0], sizes[1:]).pvalue
