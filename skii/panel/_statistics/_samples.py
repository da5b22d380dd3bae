"""Observed panels, as the auxiliary sees them."""

import numpy as np

from ..._base._effects import Projection
from ..._typing import Array
from .._design import Design
from .._process import accumulate

_N_REWEIGHTINGS = 8


def unit_weights(design: Design, values: Array) -> Array:
    """Weights that make the period effects close to a spatial median over units.

    A plain mean carries the shocks of the most volatile units into all the others,
    and dividing the quiet ones by their own scale then magnifies them.
    """
    changes, dof = np.diff(values)[:, design.order - 1 :], design.pairs.sum(axis=1) - 1
    weights = np.ones(design.n_units)
    for _ in range(_N_REWEIGHTINGS):
        projection = Projection(design.pairs, True, design.exog[:0], [], weights)
        variances = (projection.residuals(changes) ** 2).sum(axis=1) / dof
        # The floor keeps the effects from settling on one unit.
        weights = (variances + np.quantile(variances, 0.1) + 1e-30) ** -0.5
        weights /= weights.mean()
    return weights


class Samples:
    """Panels of shape (n_samples, n_units, T), with effects and regressors removed.

    Under a free start the auxiliary sees a series rebuilt from the residuals at phi,
    which at the true phi depend on neither the first observations nor the regressors.
    """

    def __init__(self, design: Design, values: Array) -> None:
        self.design = design
        parts = design.lagged(values) if design.free_start else values[None]
        if design.free_scale and design.time_effects:
            used = design.pairs if design.free_start else design.observed
            exog = design.exog if design.free_start else values[:0]
            cleaned = np.empty((len(parts), *parts[0].shape))
            for k, sample in enumerate(values):
                weights = unit_weights(design, sample)
                own = Projection(used, True, exog, design.exog_names, weights)
                cleaned[:, k] = [own.residuals(part[k]) for part in parts]
        else:
            shared = design.regression if design.free_start else design.levels
            cleaned = np.stack([shared.residuals(part) for part in parts])
        self._cleaned = cleaned

    def residuals(self, point: Array | float) -> Array:
        """Of y_t less its lags' term, under a free start."""
        return self._cleaned[0] - np.tensordot(
            np.atleast_1d(point), self._cleaned[1:], 1
        )

    def at(self, phi: Array | float) -> Array:
        """What the auxiliary is applied to when ``phi`` is tested."""
        if self.design.free_start:
            return accumulate(phi, self.design.as_shocks(self.residuals(phi)), "free")
        return self.design.scaled(self._cleaned[0])
