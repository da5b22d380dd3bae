"""The lagged products of many series, which are all that the built-in auxiliaries need."""

import numpy as np

from .._kernels import LANES, STRETCH, Vector, compiled, load, spread, store, vectors
from .._typing import Array


def add_products(x: Vector, span: int, count: int, products: Vector) -> None:
    """Add x_t x_{t-k} for ``count`` periods after the first ``span``, three lags at a time."""
    for k in range(0, span + 1, 3):
        a = b = c = spread(0)
        earlier, earliest = x[max(span - k - 1, 0)], x[max(span - k - 2, 0)]
        for t in range(span, span + count):
            now, lagged = x[t], x[t - k]
            a, b, c = a + now * lagged, b + now * earlier, c + now * earliest
            earlier, earliest = lagged, earlier
        products[k] += a
        if k + 1 <= span:
            products[k + 1] += b
        if k + 2 <= span:
            products[k + 2] += c


def _moments_loops(paths: Array, span: int) -> Array:
    length, n_paths = paths.shape
    moments = np.empty((3 * span + 1, n_paths))
    for first in range(0, n_paths, LANES):
        x, products = vectors(span + STRETCH), vectors(span + 1)
        for start in range(0, length, STRETCH):
            count = min(STRETCH, length - start)
            for t in range(count):
                x[span + t] = load(paths, (start + t, first))
            add_products(x, span, count, products)
            for t in range(span):
                x[t] = x[count + t]
        for k in range(span + 1):
            store(moments, (k, first), products[k])
        for t in range(span):
            store(moments, (span + 1 + t, first), load(paths, (t, first)))
            store(moments, (2 * span + 1 + t, first), x[t])
    return moments


@compiled(_moments_loops, add_products)
def moments_of(paths: Array, span: int) -> Array:
    """sum_t x_t x_{t-k} for k = 0 to ``span``, then the first and the last ``span`` values.

    ``paths`` have shape (n_timesteps, n_paths).
    """
    n = len(paths)
    products = [
        np.einsum("tp,tp->p", paths[k:], paths[: n - k]) for k in range(span + 1)
    ]
    return np.vstack([products, paths[:span], paths[n - span :]])
