"""The search above two parameters: evaluate, approximate, maximise.

The package's docstring has the steps. They follow Kaido, Molinari and Stoye (2019), and the
expected improvement is that of Schonlau, Welch and Jones (1998).
"""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...exceptions import AccuracyWarning, _warn
from ...inference._criterion import Criterion
from .._history import Bands
from ._cloud import Cloud, local_covariances
from ._ends import Ends
from ._sampler import Population
from ._strategy import N_OFFSPRING, maximise

# A search of one piece stops once the latter half of its rounds has found less than the first share
# of every band. The user is told if the last quarter found the second share of some band.
_SETTLED, _UNSETTLED = 0.01, 0.1


@dataclass(frozen=True)
class Effort:
    """``n_chains`` sample the set. A round evolves ``n_starts`` points for ``n_generations``."""

    n_chains: int
    n_starts: int
    n_generations: int
    n_rounds: int

    @classmethod
    def of(cls, criterion: Criterion, n_params: int) -> "Effort":
        size, few = min(n_params, 8), max(n_params - 1, 3)
        if criterion.is_costly:
            return cls(32, 8, few, 10)
        if criterion.observes_cheaply:
            return cls(256, 96, 2 * size, 12 * size)
        if criterion.observes_alone:
            return cls(128, 48, n_params + 1, 7 * size)
        return cls(96, 24, few, 12)


def _growth(before: Bands, now: Bands) -> float:
    """The most that an end has moved, in shares of its band."""
    return np.max(np.maximum(now.high - before.high, before.low - now.low) / now.widths)


def _find_ends(
    cloud: Cloud, population: Population, effort: Effort, has_one_piece: bool
) -> None:
    ends, earlier = Ends(cloud, population), []
    for k in range(effort.n_rounds):
        earlier.append(ends.bands)
        # With several pieces, bands can stand still for many rounds and then jump.
        may_stop = has_one_piece and k >= 2 * cloud.n_params
        if may_stop and _growth(earlier[k // 2], ends.bands) < _SETTLED:
            return
        ends.extend(effort.n_starts, effort.n_generations)
        population.restart()
        population.advance(max(effort.n_generations // 2, 2), effort.n_starts // 8)
    late = _growth(earlier[3 * len(earlier) // 4], ends.bands)
    if late > _UNSETTLED:
        _warn(
            f"The search ended while the set was still growing: {late:.0%} of one band was "
            "found late. Its projections are likely too short. Use fewer coefficients, or "
            "profile intervals where the model has them.",
            AccuracyWarning,
        )


def _find_least_rejected(cloud: Cloud, sample: Array) -> None:
    history, n = cloud.history, cloud.n_params
    for scale in (1.0, 0.1):
        starts = cloud.angles[[history.best, int(np.argmin(history.excess))]]
        covariances = scale * local_covariances(sample, starts, 8 * n)
        best = maximise(
            lambda angles: -cloud.excess(angles), starts, covariances, 4 * n, cloud.rng
        )
        cloud.confirm(best)


def _promising(cloud: Cloud, hints: Array) -> Array:
    """The hints, and the way from the first to each of the landmarks that fit best."""
    history, parts = cloud.history, [cloud.to_angles(hints)]
    if len(hints) and len(landmarks := history.test.criteria[0].landmarks()):
        angles = cloud.to_angles(landmarks)
        order = np.argsort(history.observe(cloud.to_points(angles)), kind="stable")
        parts += [*np.linspace(parts[0][0], angles[order[: 4 * cloud.n_params]], 7)[1:]]
    return np.vstack(parts)


def evolve(cloud: Cloud, hints: Array, has_one_piece: bool, only_best: bool) -> None:
    """Search from ``hints``, and from all over the box unless the set has one piece."""
    history, n = cloud.history, cloud.n_params
    effort = Effort.of(history.test.criteria[0], n)
    n_tests = effort.n_starts * effort.n_rounds
    if cloud.is_approximated:
        n_tests //= 2
    else:
        n_tests *= N_OFFSPRING * effort.n_generations
    history.runner.expect(len(history.test.criteria) * (4000 if only_best else n_tests))
    candidates = _promising(cloud, hints)
    n_promising = len(candidates)
    if not has_one_piece:
        candidates = np.vstack([candidates, cloud.scatter()])
    cloud.confirm(candidates[: max(n_promising, 1)])
    n_chains = effort.n_chains // 4 if only_best else effort.n_chains
    population = Population(cloud, candidates, max(n_chains, 4 * n))
    population.settle()
    _find_least_rejected(cloud, population.sample)
    if history.accepted.any() and not only_best:
        _find_ends(cloud, population, effort, has_one_piece)
        cloud.measure(population.sample, 256 * n)
        cloud.bridge()
