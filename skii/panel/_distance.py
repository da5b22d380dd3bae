"""The indirect-inference distance for panels."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._typing import Array
from ..auxiliary._plugin import Plugin, check_observed
from ..inference._criterion import Distance
from ..inference._monte_carlo import MonteCarloTest
from ._design import Design
from ._moments import Moments, Simulation, pack, simulated_forms
from ._process import accumulate, propagator
from ._samples import Samples

# Roughly how many values of phi a default search tests when each one is costly.
_N_COSTLY_POINTS = 150
_FLOATS_IN_BATCH = 2_000_000


def _simulated(design: Design, shocks: Array, phi: float) -> Array:
    panels = accumulate(phi, shocks, design.initial)
    return panels if design.free_start else design.clean(panels)


class RatioDistance(Distance):
    """Auxiliary statistics that are quadratic forms over a first one, as LSDV is.

    ``forms`` has shape (n_groups, 1 + n_statistics, T, T), and ``samples``
    (n_samples, n_units, T).
    """

    def __init__(
        self, test: MonteCarloTest, simulation: Simulation, forms: Array, samples: Array
    ) -> None:
        super().__init__(test, simulation.seed, [forms.shape[1] - 1])
        self.simulation, self.design, self.forms = simulation, simulation.design, forms
        self.n_floats = simulation.n_floats
        if not simulation.has_moments:
            simulation.check_cost(_N_COSTLY_POINTS / 10)
        elif not simulation.is_wishart:
            simulation.check_cost(1)
        self.chunk_size = 256 if simulation.has_moments else 64
        cleaned = Samples(self.design, samples)
        self.fixed = Moments.of(cleaned.at(0.0), self.design).forms(forms)
        self.samples = cleaned if self.design.free_start else None
        check_observed(_ratios(self.fixed[None]))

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

    def _unit_by_unit(self, phi: Array) -> Array:
        """Forms when there are no shared moments: one pass over all the shocks."""
        design, simulation = self.design, self.simulation
        blocks = self._cached(simulation.kept_shocks) or simulation.shocks()
        matrix = propagator(phi, design.n_periods, design.initial)
        is_large = len(design.groups) * design.n_periods > design.n_units
        if is_large or (design.time_effects and len(design.groups) > 1):
            return np.concatenate(
                [self._by_paths(block, phi) for block in blocks], axis=2
            )
        # The last form is the unit's own sum of squares, which it is divided by.
        own = [
            np.diag(g.observed) - np.outer(g.observed, g.observed) / g.observed.sum()
            for g in design.groups
        ]
        forms = np.concatenate([self.forms, np.array(own)[:, None]], axis=1)
        weights = pack(matrix.swapaxes(1, 2) @ forms[:, :, None] @ matrix)
        return np.concatenate(
            [self._by_units(block, weights) for block in blocks], axis=2
        )

    def _by_paths(self, shocks: Array, phi: Array) -> Array:
        design = self.design
        sizes = [group.size for group in design.groups]
        by_unit = np.repeat(self.forms, sizes, axis=0).swapaxes(0, 1)
        values = []
        for value in phi:
            panels = _simulated(design, shocks, value).swapaxes(0, 1)
            values.append(np.einsum("kipt,ipt->kp", panels @ by_unit, panels))
        return np.stack(values)

    def _by_units(self, shocks: Array, weights: Array) -> Array:
        design = self.design
        if design.time_effects and not design.free_start:
            shocks = shocks - shocks.mean(axis=1, keepdims=True)
        n_forms, n_points = weights.shape[1:3]
        first, second = np.triu_indices(shocks.shape[2])
        total = np.zeros((n_forms - 1, n_points, len(shocks)))
        for group, weight in zip(design.groups, weights):
            for start in range(group.units.start, group.units.stop, 4000):
                units = shocks[:, start : min(start + 4000, group.units.stop)]
                columns = np.ascontiguousarray(units.reshape(-1, units.shape[2]).T)
                products = columns[first] * columns[second]
                values = weight.reshape(-1, len(first)) @ products
                values = values.reshape(n_forms, n_points, *units.shape[:2])
                if design.free_scale and not design.free_start:
                    total += np.einsum("kpbi,pbi->kpb", values[:-1], 1 / values[-1])
                else:
                    total += values[:-1].sum(axis=3)
        return total.swapaxes(0, 1)

    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        step = max(_FLOATS_IN_BATCH // self.forms.size, 1)
        for start in range(0, len(points), step):
            phi = points[start : start + step, 0]
            if self.simulation.has_moments:
                moments = self._cached(self.simulation.moments)
                values = simulated_forms(self.design, moments, self.forms[:, None], phi)
            else:
                values = self._unit_by_unit(phi)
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
        check_observed(self._apply(self.samples.at(0.0)))

    def _apply(self, panels: Array) -> Array:
        return self.plugin(np.where(self.design.observed, panels, np.nan))

    def batches(self, points: Array) -> Iterator[tuple[Array, Array]]:
        design, simulation = self.design, self.simulation
        for phi in points[:, 0]:
            blocks = self._cached(simulation.kept_shocks) or simulation.shocks()
            parts = [self._apply(_simulated(design, block, phi)) for block in blocks]
            observed = self._apply(self.samples.at(phi))
            yield observed[:, None], np.concatenate(parts, axis=1)[:, None]


def panel_plugin(auxiliary: Any, design: Design) -> Plugin:
    """A user's auxiliary, checked on panels of this layout."""
    plugin = Plugin(auxiliary, design.observed.shape, ~design.observed)
    plugin.ensure_scale_invariance(design.observed.shape, ~design.observed)
    return plugin
