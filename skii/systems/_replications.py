"""Samples that a point would give, from the signs of its own residuals flipped."""

from collections.abc import Iterator

import numpy as np

from .._chunks import chunks
from .._random import Stream, draw_signs, generator
from .._typing import Array
from ._layout import propagate
from ._regressions import Regressions

# The mean and the deviation of a t-ratio change slowly with the horizon, and most at the start.
_N_KNOTS = 8
# In the paths of one batch of points, and in the designs that are regressed at a time.
_PATH_FLOATS, _DESIGN_FLOATS = 2_000_000, 200_000


def knots_of(count: int) -> Array:
    """The places, among ``count`` horizons, at which replications are drawn."""
    if count <= _N_KNOTS:
        return np.arange(count)
    return np.unique(np.round(np.linspace(0, 1, _N_KNOTS) ** 2 * (count - 1))).astype(
        int
    )


def between_knots(values: Array, count: int) -> Array:
    """From the last axis of ``values``, which follows ``knots_of(count)``, to every place."""
    knots = knots_of(count)
    return np.apply_along_axis(
        lambda own: np.interp(range(count), knots, own), -1, values
    )


class Replications:
    """They start from the observed first rows. One set of coins serves every point.

    Each equation has coins of its own: with common ones, the impact would never vary.
    """

    def __init__(self, regressions: Regressions, count: int, seed: int) -> None:
        self.regressions = regressions
        self.count = count
        self.seed = seed

    def _coins(self) -> Array:
        n_series, n_rows = self.regressions.residuals.shape
        rng = generator(self.seed, Stream.REPLICATION)
        return draw_signs(rng, self.count, n_series * n_rows).reshape(
            -1, n_series, n_rows
        )

    def at(self, coordinates: Array) -> Iterator[Iterator[tuple[Array, Array]]]:
        """For each point, batches of series and their shocks, as (n, n_series, n_periods)."""
        fit = self.regressions
        layout = fit.layout
        coins = self._coins()
        start = fit.values[:, : layout.order].T[..., None]
        batches = chunks(self.count, _DESIGN_FLOATS // fit.axes.size)

        def in_batches(paths: Array, sizes: Array) -> Iterator[tuple[Array, Array]]:
            for batch in batches:
                yield paths[..., batch].T.copy(), sizes * coins[batch]

        for part in chunks(len(coordinates), _PATH_FLOATS // coins.size):
            points = fit.points(coordinates[part])
            sizes = fit.shocks(coordinates[part])
            impact, lags = layout.dynamics(points)
            drift = (
                impact
                @ points[..., : layout.n_controls]
                @ fit.controls[:, layout.order :]
            )
            loadings = impact[:, None] * sizes.swapaxes(1, 2)[:, :, None]
            inputs = loadings @ coins.T.astype(float, order="C")
            inputs += drift.swapaxes(1, 2)[..., None]
            yield from map(in_batches, propagate(lags, inputs, start), sizes)
