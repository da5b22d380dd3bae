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
from ..exceptions import AccuracyWarning, ConvergenceWarning, _warn
from ..inference._criterion import solver_of, whitening
from ..inference._descent import best_first
from ..inference._monte_carlo import single_result
from ..inference._runner import current_runner
from ._distance import SimulatorDistance

#: The samples behind m. Their noise adds 1 / N_PATHS to the variance of the estimate.
N_PATHS = 20
# The best few of the scattered points start a descent each.
_N_STARTS = 4
# After the first descents, W is estimated anew at least twice, and until a round of descents
# lowers the misfit by less than this much plus this share.
_LEAST_ROUNDS, _MOST_ROUNDS = 3, 25
_SETTLED = 0.1
# Slopes are over a step that moves m by half a standard deviation, which suits statistics that
# jump, such as those of binary data. In search coordinates, it starts here and stays in this range.
_FIRST_STEP, _STEP_RANGE = 0.02, (1e-12, 0.1)
_POINTS_IN_TASK = 4
# A point is left out if more than this share of its samples fail. Otherwise only those are.
_MOST_FAILURES = 0.25


def n_weighing_paths(n_statistics: int) -> int:
    """The samples behind W."""
    return max(200, 15 * n_statistics)


@dataclass(frozen=True)
class _Binding:
    """m as a function of search coordinates. It is small enough to send to a worker."""

    distance: SimulatorDistance

    def draws(self, at: Array, count: int, key: int) -> Array:
        point = self.distance.sampler.space.to_points(at)
        return self.distance.simulate(point, count, Stream.PROFILE, key)

    def gaps(self, coordinates: Array) -> Array:
        """Each sample's statistics less s, shape (n_points, n_statistics, N_PATHS).

        They are infinite where the constraint rules a point out, and NaN where many samples fail.
        """
        space, observed = self.distance.sampler.space, self.distance.observed[:, :1]
        gaps = np.full((len(coordinates), len(observed), N_PATHS), np.inf)
        for k in np.flatnonzero(space.allowed(space.to_points(coordinates))):
            draws = self.draws(coordinates[k], N_PATHS, 0)
            is_sound = np.isfinite(draws).all(axis=0)
            gaps[k] = np.nan
            if is_sound.mean() >= 1 - _MOST_FAILURES:
                mean = draws[:, is_sound].mean(axis=1, keepdims=True)
                gaps[k] = np.where(is_sound, draws, mean) - observed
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
        draws = self.draws(at, n_weighing_paths(k), 1)
        draws = draws[:, np.isfinite(draws).all(axis=0)]
        if (count := draws.shape[1]) < k + 3:
            return np.full((k, k), np.nan)
        root = whitening(draws - draws.mean(axis=1, keepdims=True))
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
                xtol=min(1e-4, steps.min() / 10),
                max_nfev=15,
            ).x
            # The optimiser stays strictly inside, though the minimum may lie on a bound.
            on_bounds = np.where(np.abs(at) > 1 - steps, np.sign(at), at)
            if np.linalg.norm(residuals(on_bounds)) <= np.linalg.norm(residuals(at)):
                at = on_bounds
        return at, gap(at)

    def local(self, at: Array, gap: Array, steps: Array) -> tuple[Array, Array, Array]:
        """R, RJ, and the replications' statistics at a point."""
        root, distance = self.root_weights(at), self.distance
        count = max(distance.test.n_replications, 199)
        return root, root @ self.slopes(at, gap, steps), self.draws(at, count, 2)


class MinimumDistance(Misfit):
    """Found from the best of some ``scatter`` in search coordinates."""

    # Each misfit takes a simulation, and statistics that jump make it rough.
    n_chains = 8
    n_moves = 20
    n_ascents = 1
    slack = 0.05

    def __init__(self, distance: SimulatorDistance, scatter: Array) -> None:
        self.space, self.observed = distance.sampler.space, distance.observed[:, 0]
        self.binding = _Binding(distance)
        self.steps = np.full(scatter.shape[1], _FIRST_STEP)
        # Searches for several intervals meet the same points.
        self._known: dict[bytes, Array] = {}
        self._results: dict[tuple[str, bytes], Any] = {}
        self._has_warned = False
        starts, self.root = self._best_of(scatter)
        self.minima = self._settled(self._descended(starts))
        self.anchor = self.minima[0]
        self.estimate = self.space.to_points(self.anchor)
        self._spreads = np.std(self.root @ self._gaps(self.minima[:1])[0], axis=1)

    def _descended(self, starts: Array) -> Array:
        """The minima below them, the best first and without repeats."""
        descend = partial(self.binding.descend, root=self.root, steps=self.steps)
        tasks = [(at,) for at in starts]
        found = current_runner().map(descend, tasks, [1] * len(starts))
        self._known.update({at.tobytes(): gap for at, gap in found})
        minima = np.array([at for at, _ in found])
        return minima[best_first(minima, self._distances(minima), 4 * self.steps)]

    def _settled(self, minima: Array) -> Array:
        for n_rounds in range(2, _MOST_ROUNDS + 1):
            self._reweigh(minima[0])
            (before,) = self._distances(minima[:1])
            minima = self._descended(minima)
            (after,) = self._distances(minima[:1])
            is_falling = before - after > _SETTLED * (1 + after)
            if n_rounds >= _LEAST_ROUNDS and not is_falling:
                return minima
        _warn(
            f"The estimate was still moving after {_MOST_ROUNDS} rounds of descents, so it and its "
            "intervals may be far off. Narrow the bounds, or give parameters that span several "
            "powers of ten as logarithms.",
            ConvergenceWarning,
        )
        return minima

    def _best_of(self, scatter: Array) -> tuple[Array, Array]:
        """Starts, and first weights that give each statistic a like spread over the scatter."""
        gaps = self._gaps(scatter).mean(axis=2)
        is_finite = np.isfinite(gaps).all(axis=1)
        if not is_finite.any():
            raise ValueError(
                f"The auxiliary statistics are NaN or infinite on over {_MOST_FAILURES:.0%} of the "
                f"samples at all {len(scatter)} points that were tried. Check the simulator and "
                "the auxiliary, or narrow the bounds."
            )
        scatter, gaps = scatter[is_finite], gaps[is_finite]
        sizes = np.median(np.abs(gaps), axis=0)
        sizes[sizes == 0] = np.inf
        with np.errstate(over="ignore"):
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

    def _distances(self, coordinates: Array) -> Array:
        with np.errstate(all="ignore"):
            whitened = self._gaps(coordinates).mean(axis=2) @ self.root.T
            return np.sum(whitened**2, axis=1)

    def _gaps(self, coordinates: Array) -> Array:
        new = {
            at.tobytes(): at for at in coordinates if at.tobytes() not in self._known
        }
        points = np.array(list(new.values()))
        parts = [points[part] for part in chunks(len(new), _POINTS_IN_TASK)]
        found = current_runner().map(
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
        found = current_runner().map(function, list(tasks.values()), [1] * len(tasks))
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

    def is_degenerate(self) -> bool:
        """Whether a statistic that the parameters move has one value in most samples at the fit."""
        ((_, _, draws),) = self._each(self.binding.local, self.minima[:1])
        is_stuck = np.mean(draws == np.nanmedian(draws, axis=1)[:, None], axis=1) > 0.5
        gaps = np.hstack(
            [gap for gap in self._known.values() if np.isfinite(gap).all()]
        )
        return bool(np.any(is_stuck & (np.ptp(gaps, axis=1) > 0)))

    def assess(self) -> tuple[Array, float]:
        """Standard errors, and the p-value of the over-identifying restrictions.

        That test ranks the part of R(s - mean) that no change of the parameters can remove, among
        the replications'. If all of it could be removed, the whole is ranked.
        """
        ((root, slopes, draws),) = self._each(self.binding.local, self.minima[:1])
        solver, is_identified = solver_of(slopes, np.linalg.norm(slopes, axis=0) > 1e-6)
        is_sound = np.isfinite(draws).all(axis=0)
        if not is_sound.all():
            _warn(
                f"At the estimate, {np.sum(~is_sound)} of {len(is_sound)} simulated samples have "
                "statistics that are NaN or infinite. The estimate and the intervals leave such "
                "samples out, and the joint test cannot reject where there are any. Mend the "
                "simulator, or the auxiliary.",
                AccuracyWarning,
            )
        draws = draws[:, is_sound]
        variances = np.var(solver @ root @ draws, axis=1, ddof=1) * (1 + 1 / N_PATHS)
        errors = np.where(is_identified, np.sqrt(variances) * self._units, np.inf)

        samples = np.column_stack([self.observed, draws])
        gaps = root @ (samples - samples.mean(axis=1, keepdims=True))
        free = slopes[:, (np.abs(self.minima[0]) < 1) & slopes.any(axis=0)]
        if np.linalg.matrix_rank(free, 1e-4) < len(gaps):
            gaps -= free @ np.linalg.pinv(free, rcond=1e-6) @ gaps
        sizes = np.sum(gaps**2, axis=0)
        return errors, single_result(sizes[0], sizes[1:]).pvalue
