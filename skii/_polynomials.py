"""Lag polynomials ``1 - a_1 z - ... - a_p z^p``, in batches along leading axes."""

import numpy as np

from ._typing import Array


def from_partial(partial: Array) -> Array:
    """Coefficients from partial autocorrelations (Durbin-Levinson).

    The open cube (-1, 1)^p maps onto the whole stationary region.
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
    for h in range(1, horizon + 1):
        for lag in range(1, min(h, ar.shape[1]) + 1):
            response[h] += ar[:, lag - 1] * response[h - lag]
    return response[: horizon + 1].T
