"""The indirect-inference distance for panels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from ..._chunks import chunks
from ..._typing import Array
from ...auxiliary import LSDV
from ...auxiliary._learned import autocorrelations
from ...auxiliary._plugin import Plugin, check_observed
from ...inference._criterion import Distance
from ...inference._monte_carlo import MonteCarloTest
from ...inference._space import Space
from .._design import Design
from .._process import accumulate, propagator
from ._moments import Moments, Simulation, simulated_forms
from ._samples import Samples

# Roughly how many values of phi a default search tests when each one is costly.
_N_COSTLY_POINTS = 150
_FLOATS_IN_BATCH = 2_000_000


def _simulated(design: Design, shocks: Array, phi: Array) -> Array:
    panels = accumulate(phi, shocks, design.initial)
    return panels if design.free_start else design.clean(panels)


class RatioDistance(Distance):
    """Auxiliary statistics that are quadratic forms over a first one, as LSDV is.

    ``forms`` has shape (n_groups, 1 + n_statistics, T, T), and ``samples``
    (n_samples, n_units, T). Simulated panels enter through their shared moments.
    """

    chunk_size = 256

    def __init__(
        self, test: MonteCarloTest, simulation: Simulation, forms: Array, samples: Array
    ) -> None:
        super().__init__(test, simulation.seed, [forms.shape[1] - 1])
        self.simulation, self.design, self.forms = simulation, simulation.design, forms
        self.n_floats = simulation.n_floats
        if not simulation.is_wishart:
            simulation.check_cost(1)
        cleaned = Samples(self.design, samples)
        self.fixed = Moments.of(cleaned.at(0.0), self.design).forms(forms)
        self.samples = cleaned if self.design.free_start else None
        check_observed(_ratios(self.fixed[None]))

    def names(self) -> list[str]:
        return ["LSDV slope"] if self.blocks == [1] else super().names()

    def _observed(self, phi: Array) -> Array:
        design, samples = self.design, self.samples
        if samples is None:
            return self.fixed[None]
        matrix = propagator(phi, design.n_periods, "free")[:, None, :, 2:]
        weights = matrix.swapaxes(2, 3) @ self.forms[:, None] @ matrix
        if design.free_scale:
            return np.stack(
                [
                    Moments.of(design.scaled(samples.residuals(value)), design).forms(
                        weights[:, k]
                    )
                    for k, value in enumerate(phi)
                ]
            )
        # The residuals are linear in phi, so three values give the quadratic.
        low, middle, high = (
            Moments.of(samples.residuals(value), design).forms(weights)
            for value in (-1, 0, 1)
        )
        at = phi[:, None, None]
        return middle + at * (high - low) / 2 + at**2 * ((high + low) / 2 - middle)

    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        for part in chunks(len(points), _FLOATS_IN_BATCH // self.forms.size):
            phi = points[part, 0]
            moments = self._cached(self.simulation.moments)
            values = simulated_forms(self.design, moments, self.forms[:, None], phi)
            yield _ratios(self._observed(phi)), _ratios(values)


def _ratios(forms: Array) -> Array:
    """(n_points, 1 + n_statistics, n_panels) to (n_statistics, n_points, n_panels)."""
    with np.errstate(all="ignore"):
        return (forms[:, 1:] / forms[:, :1]).swapaxes(0, 1)


class PathDistance(Distance):
    """Any other auxiliary, applied to whole simulated panels."""

    chunk_size = 8

    def __init__(
        self,
        test: MonteCarloTest,
        simulation: Simulation,
        plugin: Plugin,
        samples: Array,
    ) -> None:
        super().__init__(test, simulation.seed, plugin.blocks)
        simulation.check_cost(_N_COSTLY_POINTS)
        self.n_floats = simulation.n_shocks
        self.simulation, self.design, self.plugin = (
            simulation,
            simulation.design,
            plugin,
        )
        self.samples = Samples(self.design, samples)
        check_observed(self._apply(self.samples.at(np.zeros(self.design.order))))

    def names(self) -> list[str]:
        return self.plugin.names()

    def _apply(self, panels: Array) -> Array:
        return self.plugin(np.where(self.design.observed, panels, np.nan))

    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        design, simulation = self.design, self.simulation
        for phi in points:
            blocks = self._cached(simulation.kept_shocks) or simulation.shocks()
            parts = [self._apply(_simulated(design, block, phi)) for block in blocks]
            observed = self._apply(self.samples.at(phi))
            yield observed[:, None], np.concatenate(parts, axis=1)[:, None]


def panel_features(panels: Array) -> Array:
    """What a LearnedAuxiliary reads by default."""
    levels = autocorrelations(panels, (1, 2))
    return np.column_stack(
        [
            LSDV().transform(panels),
            *levels,
            *autocorrelations(np.diff(panels), (1, 2, 3)),
        ]
    )


def training_panels(
    simulation: Simulation,
    space: Space,
    n_points: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Array, Iterator[Array]]:
    """Points from all over the space, and ``count`` panels at each, as a test would see them."""
    design, points = simulation.design, space.random_points(n_points, rng)

    def panels(point: Array) -> Array:
        test, seed = MonteCarloTest(count - 1, 1), int(rng.integers(2**63))
        shocks = np.concatenate(
            [*Simulation(design, simulation.law, test, seed).shocks()]
        )
        return np.where(design.observed, _simulated(design, shocks, point), np.nan)

    return points, map(panels, points)


def panel_plugin(auxiliary: Any, design: Design) -> Plugin:
    """A user's auxiliary, checked on panels of this layout."""
    plugin = Plugin(auxiliary, design.observed.shape, ~design.observed)
    plugin.ensure_scale_invariance(design.observed.shape, ~design.observed)
    return plugin
