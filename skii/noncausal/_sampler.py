"""Future shocks of a noncausal process, given its last s values.

Those values are s linear constraints on the shocks to come. In a bubble they are met
by one huge shock at an unknown date, which draws from the unconditional law never
produce. So each draw picks s shocks, draws all others freely, and solves for those s.
It is weighted against every choice that could have produced it (multiple importance
sampling with the balance heuristic), which keeps weights bounded however far the
bubble has run.

Everything here is in units of the scale of the shocks.
"""

from dataclasses import dataclass
from itertools import combinations
from math import comb

import numpy as np
from scipy.special import gammaln, ndtr, stdtrit

from .._typing import Array

_N_PILOTS = 9
_FLOATS_IN_BLOCK = 1_000_000
# Past this size of the state, rounding error reaches the conditional variances.
_MAX_STATE = 1e6


@dataclass(frozen=True)
class Predictive:
    """Weighted draws of shape (n_draws, steps), each with a normal law around it.

    A Student-t shock is normal given its variance. ``means`` and ``deviations`` are
    those of the outcome given a draw's variances, and give smooth densities.
    """

    weights: Array
    draws: Array
    means: Array
    deviations: Array
    is_in_range: bool

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def mean(self) -> Array:
        return self.weights @ self.means

    def quantiles(self, shares: Array) -> Array:
        """Shape (steps, len(shares))."""
        rows = []
        for column in self.draws.T:
            order = np.argsort(column)
            mass = np.cumsum(self.weights[order]) - self.weights[order] / 2
            rows.append(np.interp(shares, mass, column[order]))
        return np.array(rows)

    def density(self, values: Array) -> Array:
        """At the last step."""
        mean, deviation = self.means[:, -1], self.deviations[:, -1]
        heights = self.weights / deviation / np.sqrt(2 * np.pi)
        return np.array(
            [heights @ np.exp(-(((v - mean) / deviation) ** 2) / 2) for v in values]
        )

    def probability_below(self, values: Array) -> Array:
        """At the last step."""
        mean, deviation = self.means[:, -1], self.deviations[:, -1]
        return np.array([self.weights @ ndtr((v - mean) / deviation) for v in values])


def _choices(n_shocks: int, size: int, limit: int) -> Array:
    """Sets of ``size`` dates: all among the nearest, and some near ones with any other."""
    near = max(
        n for n in range(size, n_shocks + 1) if n == size or comb(n, size) <= limit
    )
    sets = list(combinations(range(near), size))
    for first in combinations(range(size), size - 1):
        sets += [(*first, date) for date in range(near, n_shocks)]
    return np.array(sets)


class Sampler:
    """``constraints`` (s, n_shocks) and ``outcomes`` (steps, n_shocks) act on the shocks."""

    def __init__(
        self,
        constraints: Array,
        outcomes: Array,
        df: float,
        n_draws: int,
        rng: np.random.Generator,
    ) -> None:
        self.constraints, self.outcomes, self.df, self.n_draws = (
            constraints,
            outcomes,
            df,
            n_draws,
        )
        size, n_shocks = constraints.shape
        self.seed = int(rng.integers(2**63))
        self.levels = stdtrit(df, (np.arange(n_draws) + 0.5) / n_draws)
        width = n_shocks
        if size:
            sets = _choices(n_shocks, size, n_draws)
            blocks = constraints.T[sets].swapaxes(1, 2)
            volumes = np.abs(np.linalg.det(blocks))
            usable = (
                volumes
                > 1e-12 * np.prod(np.linalg.norm(blocks, axis=1), axis=1) + 1e-200
            )
            self.sets, self.volumes = sets[usable], volumes[usable]
            self.inverses = np.linalg.inv(blocks[usable])
            self.heads, head = np.unique(self.sets[:, :-1], axis=0, return_inverse=True)
            self.head = head.ravel()
            pilots = rng.standard_t(df, (n_shocks, _N_PILOTS)).clip(-10, 10)
            self.pilot_noise = (
                self.inverses @ (constraints @ pilots) - pilots[self.sets]
            )
            width = max(width, len(self.heads))
        self.n_blocks = n_draws * width // _FLOATS_IN_BLOCK + 1
        self._only_block = self._free_draws(0) if self.n_blocks == 1 else None

    def _free_draws(self, block: int) -> tuple[Array, Array]:
        """Shocks, each stratified over the draws, and chi-squares for their variances."""
        rng = np.random.default_rng([self.seed, block])
        levels = np.tile(
            self.levels[block :: self.n_blocks], (self.constraints.shape[1], 1)
        )
        shocks = np.ascontiguousarray(rng.permuted(levels, axis=1).T)
        return shocks, rng.chisquare(self.df + 1, shocks.shape)

    def _log_density(self, shocks: Array) -> Array:
        df = self.df
        constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.pi * df) / 2
        return constant - (df + 1) / 2 * np.log1p(shocks * shocks / df)

    def _chances(self, state: Array) -> Array:
        """How often to pick each set: by its typical weight in a few pilot draws."""
        solved = (self.inverses @ state)[:, :, None] - self.pilot_noise
        weights = self._log_density(solved).sum(axis=1)
        typical = np.partition(weights, _N_PILOTS // 2, axis=1)[
            :, _N_PILOTS // 2
        ] - np.log(self.volumes)
        sharp = np.exp(typical - typical.max())
        # The flatter share guards against pilots that misjudge a set.
        return 0.8 * sharp / sharp.sum() + 0.2 * np.sqrt(sharp) / np.sqrt(sharp).sum()

    def __call__(self, state: Array) -> Predictive:
        size = len(state)
        if size:
            chances = self._chances(state)
            picks = np.searchsorted(
                np.cumsum(chances), (np.arange(self.n_draws) + 0.5) / self.n_draws
            )
            table = np.zeros((self.constraints.shape[1], len(self.heads)))
            table[self.sets[:, -1], self.head] = chances * self.volumes
        parts = []
        for block in range(self.n_blocks):
            shocks, chi_squares = self._only_block or self._free_draws(block)
            weights = np.ones(len(shocks))
            if size:
                shocks, chosen = shocks.copy(), picks[block :: self.n_blocks]
                rows = np.arange(len(shocks))[:, None]
                shocks[rows, self.sets[chosen]] = 0
                gaps = state - shocks @ self.constraints.T
                shocks[rows, self.sets[chosen]] = (
                    self.inverses[chosen] @ gaps[..., None]
                )[..., 0]
                rarity = np.exp(np.minimum(-self._log_density(shocks), 650 / size))
                weights = 1 / np.einsum(
                    "nh,nh->n", rarity @ table, rarity[:, self.heads].prod(axis=2)
                )
            variances = (self.df + shocks * shocks) / chi_squares
            parts.append(
                (weights, shocks @ self.outcomes.T, *self._given(variances, state))
            )
        weights, draws, means, deviations = map(np.concatenate, zip(*parts))
        # Weights this small may have met the cap on the rarity of a shock.
        in_range = np.abs(state).max(initial=0) < _MAX_STATE and np.log(
            weights.max()
        ) > -500 / max(size, 1)
        return Predictive(
            weights / weights.sum(), draws, means, deviations, bool(in_range)
        )

    def _given(self, variances: Array, state: Array) -> tuple[Array, Array]:
        """Normal conditional means and deviations of the outcomes."""
        constraints, outcomes, size = self.constraints, self.outcomes, len(state)
        total = variances @ (outcomes**2).T
        if not size:
            return np.zeros(total.shape), np.sqrt(total)
        both = np.vstack([constraints, outcomes])
        products = (constraints[:, None] * both).reshape(-1, both.shape[1])
        moments = (variances @ products.T).reshape(len(variances), size, -1)
        own, cross = (
            moments[:, :, :size] * (1 + 1e-15 * np.eye(size)),
            moments[:, :, size:],
        )
        slopes = cross / own if size == 1 else np.linalg.solve(own, cross)
        left = total - np.einsum("nsh,nsh->nh", slopes, cross)
        return state @ slopes, np.sqrt(np.maximum(left, 1e-15 * total))
