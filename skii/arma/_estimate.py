"""The point that fits best, and its conventional standard errors. No seed enters either."""

import numpy as np
from scipy.signal import lfilter

from .._chunks import in_chunks
from .._typing import Array
from ..inference._descent import SAME, Objective, best_first, descend, scattered
from ._kernels._inverse import Data, Inverse
from ._kernels._weights import DF, projector, reweight
from ._kernels._whitening import forms
from ._space import ARMASpace
from ._statistics._score import ScoreStatistic

_FLOATS_IN_BATCH = 500_000
N_STARTS = 4


def in_batches(
    function: Objective, points: Array, space: ARMASpace, data: Data
) -> Array:
    width = 3 + data.values.shape[1] + max(2 * points.shape[1], *space.order.lags)
    return in_chunks(function, points, _FLOATS_IN_BATCH // (len(data.values) * width))


def deviance(points: Array, space: ARMASpace, data: Data) -> Array:
    """-2 log of the likelihood that ``auxiliary="likelihood"`` uses, with holes allowed for."""
    if not data.observed.all():
        return in_batches(
            lambda at: Inverse(*space.split(at), data).deviance(), points, space, data
        )
    own = forms(*space.split(points), data.stationary, data.basis, data.values[:, :1])
    return data.n_free * np.log(np.maximum(own[:, 0], 1e-300))


def likelihood_maxima(
    space: ARMASpace, data: Data, hints: Array, n_starts: int = N_STARTS
) -> Array:
    """Search coordinates of local maxima, highest first."""

    def misfit(coordinates: Array) -> Array:
        return deviance(space.to_points(coordinates), space, data)

    n_params = len(space.names)
    starts = np.vstack([hints, scattered(n_params, 16 * n_params)])
    starts = np.clip(starts, *space.box.T)
    starts = starts[np.argsort(misfit(starts), kind="stable")]
    chosen = starts[:1]
    # An autoregression has one maximum.
    while space.order.lags[1] and len(chosen) < n_starts:
        apart = np.abs(starts[:, None] - chosen).max(axis=2).min(axis=1) > 0.4
        chosen = np.vstack([chosen, starts[np.argmax(apart)]])
    level = misfit(starts[:1])
    maxima = np.array(
        [
            descend(lambda at: deviance(at, space, data) - level, x, space)
            for x in chosen
        ]
    )
    return maxima[best_first(maxima, misfit(maxima), SAME)]


def score_values(
    criterion: ScoreStatistic, points: Array, guarded: bool = True
) -> Array:
    """The first sample's statistic, or Q alone."""

    values = (lambda at: criterion.observe(at)[:, 0]) if guarded else criterion.main
    return in_batches(values, points, criterion.space, criterion.data)


def score_root(criterion: ScoreStatistic, starts: Array) -> Array:
    """Of the points where Q is least, the one with the smallest statistic."""
    space = criterion.space
    roots = [
        descend(lambda at: score_values(criterion, at, False), x, space) for x in starts
    ]
    points = space.to_points(np.vstack([roots, starts]))
    # A start wins only if the way to each root led somewhere clearly worse.
    handicap = np.repeat([0.0, 4.0], len(starts))
    # Among roots that the statistic likes about as well, the likelihood decides.
    misfit = deviance(points, space, criterion.data)
    handicap += np.minimum((misfit - misfit.min()) / 2, 5)
    return points[np.argmin(score_values(criterion, points) + handicap)]


def standard_errors(
    point: Array, space: ARMASpace, data: Data, weighted: bool, robust: bool
) -> Array:
    """The root of the diagonal of A^-1 B A^-1; infinite where roots cancel.

    z holds the derivatives of the residuals, less their fit on D. With psi(e) = w e, where
    w = 1 unless ``weighted``, A = sum psi'(e) z z' and B = sum psi(e)^2 z z'. For the
    information matrix, which is neither weighted nor ``robust``, B = s^2 A.
    """
    inverse = Inverse(*space.split(point[None]), data)
    (residuals,), (weights,) = inverse.residuals(), np.ones(inverse.rows.shape[::2])
    if weighted:
        (residuals,), (weights,) = reweight(inverse.of_data()[:, 0], inverse.rows)
    in_time = inverse.in_time(residuals)
    z = np.zeros((len(point), len(residuals)))
    for row, (lag, polynomial) in zip(z, space.derivatives(point)):
        row[inverse.n_lags :] = lfilter(np.eye(lag + 1)[lag], polynomial, in_time)[
            data.observed
        ]
    z -= z @ projector(inverse.rows[0], weights).T @ inverse.rows[0]
    slopes = weights
    if weighted:
        slopes = weights * (1 - 2 * weights * residuals**2 / (DF + 1))
    squares = (weights * residuals) ** 2
    if not (weighted or robust):
        squares[:] = squares.sum() / data.n_free
    lengths = np.linalg.norm(z, axis=1)
    z /= lengths[:, None]
    bread = (z * slopes) @ z.T
    solver = np.linalg.pinv(bread, rcond=1e-12, hermitian=True)
    errors = np.sqrt((solver @ z) ** 2 @ squares * data.n_free / (data.n_free - len(z)))
    return np.where(np.diag(solver @ bread) > 1 - 1e-3, errors / lengths, np.inf)
