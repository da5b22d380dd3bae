"""Lag polynomials ``1 - a_1 z - ... - a_p z^p``, in batches along leading axes."""

import numpy as np
from scipy.signal import lfilter

from ._typing import Array

_ROWS_AT_ONCE = 64


def from_partial(partial: Array) -> Array:
    """Coefficients from partial autocorrelations (Durbin-Levinson).

    The open cube (-1, 1)^p maps onto the whole stationary region (Monahan 1984).
    """
    coefficients = np.array(partial, dtype=np.result_type(partial, float))
    for k in range(1, coefficients.shape[-1]):
        earlier = coefficients[..., :k]
        coefficients[..., :k] = earlier - partial[..., k, None] * earlier[..., ::-1]
    return coefficients


def to_partial(coefficients: Array) -> Array:
    """The inverse of :func:`from_partial`; not finite far outside its range."""
    partial = np.array(coefficients, dtype=float)
    with np.errstate(all="ignore"):
        for k in range(partial.shape[-1] - 1, 0, -1):
            last, earlier = partial[..., k, None], partial[..., :k]
            partial[..., :k] = (earlier + last * earlier[..., ::-1]) / (1 - last**2)
    return partial


def is_stationary(coefficients: Array) -> Array:
    """Whether all roots lie outside the unit circle."""
    return np.all(np.abs(to_partial(coefficients)) < 1, axis=-1)


def with_leading_one(terms: Array) -> Array:
    """Prepend the constant term 1."""
    return np.concatenate([np.ones((*terms.shape[:-1], 1)), terms], axis=-1)


def multiply(left: Array, right: Array) -> Array:
    """The product of two polynomials given by all their terms."""
    product = np.zeros((*left.shape[:-1], left.shape[-1] + right.shape[-1] - 1))
    for k in range(left.shape[-1]):
        product[..., k : k + right.shape[-1]] += left[..., k, None] * right
    return product


def impulse_response(ar: Array, ma: Array, horizon: int) -> Array:
    """Responses at horizons 0 to ``horizon``, shape (n_points, horizon + 1)."""
    response = np.zeros((max(horizon, ma.shape[1]) + 1, len(ar)))
    response[0] = 1
    response[1 : ma.shape[1] + 1] = ma.T
    looped = min(horizon, ma.shape[1]) if ar.shape[1] == 1 else horizon
    lags = (np.flatnonzero(ar.any(axis=0)) + 1).tolist()
    for h in range(1, looped + 1):
        for lag in lags:
            if lag <= h:
                response[h] += ar[:, lag - 1] * response[h - lag]
    if looped < horizon:
        response[looped + 1 :] = ar.T
        np.multiply.accumulate(response[looped:], out=response[looped:])
    return response[: horizon + 1].T


def half_life(ar: Array, ma: Array) -> Array:
    """Where the size of the response last falls through one half; infinite if it never does.

    Between whole horizons the decay is taken as geometric, so an AR(1) gives
    log(1/2) / log|ar|. So it is past the last horizon that is computed.
    """
    return _half_life(
        ar, ma, impulse_response(ar, ma, 23 + 4 * max(ar.shape[1], ma.shape[1]))
    )


def _half_life(ar: Array, ma: Array, responses: Array) -> Array:
    """From these responses, or from longer ones where they have not died out."""
    sizes, horizon = np.abs(responses), responses.shape[1]
    earlier, later = (part.max(axis=1) for part in np.split(sizes, 4, axis=1)[2:])
    last = horizon - 1 - np.argmax(sizes[:, ::-1] >= 0.5, axis=1)
    pair = np.take_along_axis(sizes, np.minimum(last[:, None] + [0, 1], horizon - 1), 1)
    # The crossing moves with the logarithm, which would make much of a rounding error.
    pair[pair < 1e-12] = 0
    with np.errstate(all="ignore"):
        crossing = last + np.log(2 * pair[:, 0]) / np.log(pair[:, 0] / pair[:, 1])
        rate = np.log(earlier / later) / (horizon / 4)
        beyond = np.where(
            rate > 1e-11, 0.75 * horizon + np.log(2 * later) / rate, np.inf
        )
    lives = np.where(later < 0.5, crossing, beyond)
    # A single real root, which is all that an ARMA(1, q) has, decays geometrically.
    if ar.shape[1] > 1 and horizon <= 1500:
        is_settled = (later < 0.5) & (later <= earlier + 1e-9)
        left, impulse = (
            np.flatnonzero(~is_settled & np.isfinite(later)),
            np.eye(1, 6 * horizon)[0],
        )
        tops, bottoms = with_leading_one(ma), with_leading_one(-ar)
        for start in range(0, len(left), _ROWS_AT_ONCE):
            rows = left[start : start + _ROWS_AT_ONCE]
            longer = np.array([lfilter(tops[k], bottoms[k], impulse) for k in rows])
            lives[rows] = _half_life(ar[rows], ma[rows], longer)
    return lives
