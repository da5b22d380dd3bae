"""Where an adaptive search should look first: fits of the data, and their ridges.

Hints only steer the search. Every point is still judged by the test alone.
"""

from itertools import product

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from .._polynomials import from_partial, multiply, with_leading_one
from .._typing import Array
from ._space import ARMASpace, Order

_EDGE = 0.999


def _least_squares_fits(series: Array, order: tuple[int, int]) -> Array:
    """Conditional least-squares coefficients from a few starts."""
    if order == (0, 0):
        return np.empty((1, 0))
    space = ARMASpace(Order(*order), False, 1)

    def residuals(coordinates: Array) -> Array:
        ar, ma = space.split(space.to_points(coordinates[None])[0])
        return lfilter([1.0], np.append(1, ma), np.convolve(series, [1, *-ar], "valid"))

    starts = np.zeros((3, sum(order)))
    starts[1:, 0] = 0.9, -0.9
    if all(order):
        starts[1:, order[0]] = -0.8, 0.8
    fits = [
        least_squares(residuals, start, bounds=(-_EDGE, _EDGE), max_nfev=25).x
        for start in starts
    ]
    return space.to_points(np.unique(np.round(fits, 2).clip(-_EDGE, _EDGE), axis=0))


def _common_factors(degree: int) -> Array:
    """Polynomials with roots all over the region, many close to the unit circle."""
    angles = [np.linspace(0, np.pi, 25), np.linspace(0, np.pi, 7)][:degree]
    partial = _EDGE * np.cos(np.array(list(product(*angles))).reshape(-1, degree))
    return with_leading_one(-from_partial(partial))


def hints(series: Array, space: ARMASpace) -> Array:
    """Search coordinates of fits of the model, and of smaller ones with a cancelling factor."""
    n_ar, n_ma, *seasonal = space.order.counts
    points = [_least_squares_fits(series, (n_ar, n_ma))]
    for degree in range(1, min(n_ar, n_ma, 2) + 1):
        factors = _common_factors(degree)
        for fit in _least_squares_fits(series, (n_ar - degree, n_ma - degree)):
            ar, ma = np.split(fit, [n_ar - degree])
            ar = -multiply(factors, np.append(1, -ar))[:, 1:]
            points.append(np.hstack([ar, multiply(factors, np.append(1, ma))[:, 1:]]))
    coordinates = space.to_coordinates(
        np.pad(np.concatenate(points), [(0, 0), (0, sum(seasonal))])
    )
    return coordinates[np.isfinite(coordinates).all(axis=1)]
