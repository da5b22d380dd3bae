"""The layout of a panel, and what is removed from data and simulations alike."""

from dataclasses import dataclass

import numpy as np

from .._base._effects import Projection
from .._typing import Array
from ..inputs._panel import Panel
from ._clusters import Clusters


def canonical_order(panel: Panel) -> Array:
    """Units by their pattern of periods, then by their regressors.

    Simulated shocks are dealt out in this order, so results depend neither on the
    order of the rows nor on the ids. It must ignore the outcome, to keep the test exact.
    """
    regressors = (
        np.nan_to_num(panel.exog).transpose(0, 2, 1).reshape(-1, len(panel.units))
    )
    return np.lexsort([*regressors, *panel.pairs.T, *np.isnan(panel.values).T])


@dataclass(frozen=True)
class Group:
    """Consecutive units that are observed in the same periods."""

    units: slice
    observed: Array
    pairs: Array

    @property
    def size(self) -> int:
        return self.units.stop - self.units.start


class Design:
    """A panel's layout with the model's options. Units are in canonical order.

    ``pairs`` marks the periods, from the first after ``order``, that have all their lags.
    """

    def __init__(
        self,
        panel: Panel,
        initial: str | float,
        free_scale: bool,
        time_effects: bool,
        order: int = 1,
    ) -> None:
        self.order = order
        self.initial, self.free_scale = initial, free_scale
        self.time_effects = time_effects
        self.free_start = initial == "free"
        self.observed, self.pairs = ~np.isnan(panel.values), panel.usable(order)
        self.n_units, self.n_periods = panel.values.shape
        self.clusters = Clusters(self.n_units, panel.clusters)
        self.all_exog, self.exog_names = panel.exog, panel.exog_names
        self.exog = panel.exog[:, :, order:]
        self.instruments = panel.instruments
        self.instrument_names = panel.instrument_names
        self.regression = Projection(
            self.pairs, time_effects, self.exog, self.exog_names
        )
        if self.free_start:
            # The rebuilt series exist wherever a residual begins or ends.
            self.observed = panel.used_cells(order)
        self.levels = Projection(self.observed, time_effects, panel.exog[:0], [])
        pattern = np.hstack([self.observed, self.pairs])
        starts = [0, *np.flatnonzero(np.any(pattern[1:] != pattern[:-1], axis=1)) + 1]
        self.groups = [
            Group(slice(start, stop), self.observed[start], self.pairs[start])
            for start, stop in zip(starts, [*starts[1:], self.n_units])
        ]

    def strict(self, feedback: dict[str, str]) -> Array:
        """Which of the lags' and the regressors' coefficients are strictly exogenous slopes."""
        roles = [name not in feedback for name in self.exog_names]
        return np.array([False] * self.order + roles)

    def lagged(self, values: Array) -> Array:
        """The outcome and then its lags, along a new first axis."""
        p, length = self.order, values.shape[-1]
        return np.stack([values[..., p - lag : length - lag] for lag in range(p + 1)])

    def parts(self, values: Array) -> Array:
        """The outcome, its lags and the regressors, without their effects."""
        lagged = self.regression.without_effects(self.lagged(values))
        return np.vstack([lagged, self.regression.exog])

    def as_shocks(self, residuals: Array) -> Array:
        """Residuals, scaled if need be, as the shocks of a series that starts at zero."""
        padding = [(0, 0)] * (residuals.ndim - 1) + [(1 + self.order, 0)]
        return np.pad(self.scaled(residuals), padding)

    def scaled(self, values: Array) -> Array:
        """Each unit divided by its own norm, if units may differ in scale."""
        if not self.free_scale:
            return values
        norms = np.sqrt(np.einsum("...t,...t->...", values, values))[..., None]
        return values / np.where(norms > 0, norms, 1)

    def clean(self, values: Array) -> Array:
        """Levels without unit effects, period effects and, if free, unit scales."""
        return self.scaled(self.levels.without_effects(values))
