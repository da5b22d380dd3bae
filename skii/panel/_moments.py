"""Simulated panels, held as second moments of their shocks.

A panel is linear in its shocks, so one matrix ``sum_i e_i e_i'`` for each replication
and each pattern of periods gives any quadratic form at every phi. The sweep over phi
then costs the same for any number of units.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .._random import ErrorLaw, Stream, generator
from .._typing import Array
from ..auxiliary._lsdv import within
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import MAX_BYTES, check_memory
from ._design import Design
from ._process import propagator

_FLOATS_IN_BLOCK = 200_000
_MAX_KEPT_FLOATS = MAX_BYTES / 8 / 4
# Drawing this many shocks takes minutes.
_MAX_DRAWS = 1e10


@dataclass(frozen=True)
class Moments:
    """For each group and panel, ``sum_i v_i v_i'`` and ``sum_i v_i``.

    Shapes: (n_groups, n_panels, size, size) and (n_groups, n_panels, size).
    """

    squares: Array
    sums: Array

    @classmethod
    def of(cls, vectors: Array, design: Design) -> "Moments":
        """From vectors of shape (n_panels, n_units, size)."""
        parts = [vectors[:, group.units] for group in design.groups]
        squares = np.stack([part.swapaxes(1, 2) @ part for part in parts])
        return cls(squares, np.stack([part.sum(axis=1) for part in parts]))

    @classmethod
    def join(cls, parts: list["Moments"]) -> "Moments":
        squares = np.concatenate([part.squares for part in parts], axis=1)
        return cls(squares, np.concatenate([part.sums for part in parts], axis=1))

    def forms(self, weights: Array) -> Array:
        """Weights (n_groups, ..., size, size) give forms of shape (..., n_panels)."""
        size = self.squares.shape[-1] ** 2
        total = sum(
            weight.reshape(-1, size) @ squares.reshape(-1, size).T
            for weight, squares in zip(weights, self.squares)
        )
        return np.reshape(total, (*weights.shape[1:-2], -1))


def _gaussian_moments(
    rng: np.random.Generator, n_panels: int, n_units: int, size: int
) -> tuple[Array, Array]:
    """Moments of normal vectors, without drawing the vectors (Bartlett's decomposition)."""
    rank = min(n_units - 1, size)
    root = np.tril(rng.standard_normal((n_panels, size, rank)), -1)
    diagonal = np.arange(rank)
    root[:, diagonal, diagonal] = np.sqrt(
        rng.chisquare(n_units - 1 - diagonal, (n_panels, rank))
    )
    mean = rng.standard_normal((n_panels, size, 1))
    root = np.concatenate([root, mean], axis=2)
    return root @ root.swapaxes(1, 2), np.sqrt(n_units) * mean[:, :, 0]


class Simulation:
    """The shocks of calibration panels and replications, from seeds."""

    def __init__(
        self, design: Design, law: ErrorLaw, test: MonteCarloTest, seed: int
    ) -> None:
        self.design, self.law, self.seed = design, law, seed
        self.counts = {
            Stream.CALIBRATION: test.n_calibration,
            Stream.REPLICATION: test.n_replications,
        }
        self.n_panels = sum(self.counts.values())
        self.n_shocks = self.n_panels * design.n_units * (design.n_periods + 1)
        self.n_moments = (
            self.n_panels * len(design.groups) * (design.n_periods + 1) ** 2
        )
        # With few shocks, drawing them all costs little, and gives a user's own
        # transformer the very panels that the built-in statistics see.
        self.is_wishart = (
            law.is_normal
            and not design.free_scale
            and not len(design.regression.exog)
            and not (design.free_start and design.time_effects)
            and design.n_units > 1000
        )

    @property
    def has_moments(self) -> bool:
        """Whether moments that do not depend on phi exist, and fit in memory."""
        scale_moves = self.design.free_scale and not self.design.free_start
        return not scale_moves and self.n_moments <= _MAX_KEPT_FLOATS

    def check_cost(self, n_passes: float) -> None:
        check_memory(
            4 * self.design.n_units * self.design.n_periods,
            "One simulated panel",
            "Use fewer units.",
        )
        if n_passes * self.n_shocks > _MAX_DRAWS:
            raise ValueError(
                f"With these options every panel must be simulated in full: about "
                f"{n_passes * self.n_shocks:.1e} values, where the limit is "
                f"{_MAX_DRAWS:.0e}. Lower n_replications, or use initial='free' with "
                "auxiliary='lsdv', which simulates each panel only once."
            )

    def shocks(self) -> Iterator[Array]:
        """Blocks of shape (n_panels, n_units, T + 1), as they enter the recursion."""
        design = self.design
        for block in self.raw_shocks(self.counts):
            if design.free_start:
                block = design.as_shocks(design.regression.residuals(block[:, :, 2:]))
            yield block

    def raw_shocks(self, counts: dict[Stream, int]) -> Iterator[Array]:
        shape = (self.design.n_units, self.design.n_periods + 1)
        step = max(_FLOATS_IN_BLOCK // (shape[0] * shape[1]), 1)
        for stream, count in counts.items():
            rng = generator(self.seed, stream)
            for start in range(0, count, step):
                yield self.law.draw(rng, (min(step, count - start), *shape))

    def kept_shocks(self) -> list[Array]:
        """All blocks if they fit in memory; otherwise none, to be redrawn when needed."""
        return list(self.shocks()) if self.n_shocks <= _MAX_KEPT_FLOATS else []

    def moments(self) -> Moments:
        design, size = self.design, self.design.n_periods + 1
        if not self.is_wishart:
            return Moments.join([Moments.of(block, design) for block in self.shocks()])
        parts = []
        for stream, count in self.counts.items():
            rng = generator(self.seed, stream)
            drawn = [_gaussian_moments(rng, count, g.size, size) for g in design.groups]
            parts.append(Moments(*map(np.stack, zip(*drawn))))
        moments = Moments.join(parts)
        if design.free_start:
            for group, squares in zip(design.groups, moments.squares):
                used = np.append([0.0, 0.0], group.pairs)
                demean = np.diag(used) - np.outer(used, used) / used.sum()
                squares[:] = demean @ squares @ demean
        return moments


def simulated_forms(
    design: Design, moments: Moments, forms: Array, phi: Array
) -> Array:
    """Forms of the cleaned panels, shape (len(phi), n_forms, n_panels).

    ``forms`` has shape (n_groups, len(phi) or 1, n_forms, T, T).
    """
    matrix = propagator(phi, design.n_periods, design.initial)
    values = moments.forms(matrix[:, None].swapaxes(2, 3) @ forms @ matrix[:, None])
    if design.time_effects and not design.free_start:
        for k, loading in enumerate(matrix):
            at_phi = forms[:, min(k, forms.shape[1] - 1)]
            values[k] += _period_correction(design, moments.sums @ loading.T, at_phi)
    return values


def _period_correction(design: Design, sums: Array, forms: Array) -> Array:
    """How the forms change when estimated period effects are subtracted.

    Those effects are linear in each group's ``sums`` of y, shape (n_groups, n_panels, T).
    """
    masks = np.array([group.observed for group in design.groups])[:, None]
    effects = within(sums, masks).sum(axis=0) @ design.levels.period_inverse
    change = np.zeros((forms.shape[1], sums.shape[1]))
    for group, total, form in zip(design.groups, sums, forms):
        outer = effects[:, :, None] * (group.size * effects - 2 * total)[:, None, :]
        symmetric = (form + form.swapaxes(1, 2)) / 2
        change += symmetric.reshape(len(form), -1) @ outer.reshape(len(outer), -1).T
    return change
