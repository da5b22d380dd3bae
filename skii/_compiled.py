"""Compiled twins of the hot NumPy loops. Importing this module needs numba.

Paths lie along the last axis, so each innermost loop is a vector operation across
paths. Those loops run over views from index 0: numba does not vectorise an index that
could be negative.
"""

import numba
import numpy as np

from ._typing import Array
from .auxiliary._moments import PIVOT_FLOOR

_compile = numba.njit(
    cache=True, nogil=True, error_model="numpy", fastmath={"contract"}
)
# Paths that are factored together: their matrices stay in the first-level cache.
_LANES = 128


@_compile
def lagged_products(paths: Array, span: int) -> Array:
    n_timesteps, n_paths = paths.shape
    products = np.zeros((span + 1, n_paths))
    # Four periods at a time, which saves three stores in four.
    n_blocked = max(n_timesteps - span, 0) // 4 * 4
    for t in range(n_timesteps - n_blocked):
        for lag in range(min(span, t) + 1):
            total, a, a_lag = products[lag], paths[t], paths[t - lag]
            for p in range(n_paths):
                total[p] += a[p] * a_lag[p]
    for t in range(n_timesteps - n_blocked, n_timesteps, 4):
        a, b, c, d = paths[t], paths[t + 1], paths[t + 2], paths[t + 3]
        for lag in range(span + 1):
            total, s = products[lag], t - lag
            e, f, g, h = paths[s], paths[s + 1], paths[s + 2], paths[s + 3]
            for p in range(n_paths):
                total[p] += (a[p] * e[p] + b[p] * f[p]) + (c[p] * g[p] + d[p] * h[p])
    return products


@_compile
def window_moments(
    paths: Array, products: Array, span: int, near: Array, gap: Array
) -> Array:
    n_timesteps, n_paths = paths.shape
    moments = np.empty((len(near), n_paths))
    for entry in range(len(near)):
        total, whole = moments[entry], products[gap[entry]]
        for p in range(n_paths):
            total[p] = whole[p]
        for k in range(span - gap[entry]):
            t = n_timesteps - 1 - k if k < near[entry] else gap[entry] + k - near[entry]
            later, earlier = paths[t], paths[t - gap[entry]]
            for p in range(n_paths):
                total[p] -= later[p] * earlier[p]
    return moments


@_compile
def solve_windows(packed: Array, size: int, n_targets: int) -> Array:
    n_paths = packed.shape[1]
    result = np.empty((n_targets, size, n_paths))
    factor = np.ones((size, size, _LANES))
    scaled = np.empty((size, _LANES))
    pivots = np.empty((size, _LANES))
    inverse = np.empty((size, _LANES))
    solution = np.empty((size, _LANES))
    total = np.empty(_LANES)
    for start in range(0, n_paths, _LANES):
        n = min(_LANES, n_paths - start)
        for j in range(size):
            for k in range(j):
                for p in range(n):
                    scaled[k, p] = factor[j, k, p] * pivots[k, p]
            for i in range(j, size):
                entry = packed[i * (i + 1) // 2 + j, start : start + n]
                for p in range(n):
                    total[p] = entry[p]
                for k in range(j):
                    for p in range(n):
                        total[p] -= factor[i, k, p] * scaled[k, p]
                if i > j:
                    for p in range(n):
                        factor[i, j, p] = total[p] * inverse[j, p]
                    continue
                fallback = PIVOT_FLOOR if j == size - 1 else np.nan
                for p in range(n):
                    is_sound = total[p] > PIVOT_FLOOR * entry[p]
                    pivots[j, p] = total[p] if is_sound else fallback * entry[p]
                    inverse[j, p] = 1 / pivots[j, p]
        for index in range(n_targets):
            target = size - n_targets + index
            solution[:] = 0
            solution[target] = 1
            for i in range(target + 1, size):
                for k in range(target, i):
                    for p in range(n):
                        solution[i, p] -= factor[i, k, p] * solution[k, p]
            for i in range(target, size):
                for p in range(n):
                    solution[i, p] *= inverse[i, p]
            for i in range(size - 1, 0, -1):
                for p in range(n):
                    total[p] = solution[i, p]
                for k in range(i):
                    for p in range(n):
                        solution[k, p] -= factor[i, k, p] * total[p]
            for p in range(n):
                total[p] = -1 / solution[target, p]
            for i in range(size):
                out = result[index, i, start : start + n]
                for p in range(n):
                    out[p] = solution[i, p] * total[p]
    return result


@_compile
def autoregress(ar: Array, presample: Array, shocks: Array) -> Array:
    n_before, n_paths = presample.shape
    paths = np.empty((n_before + len(shocks), n_paths))
    paths[:n_before] = presample
    for t in range(len(shocks)):
        current, shock = paths[n_before + t], shocks[t]
        for p in range(n_paths):
            current[p] = shock[p]
        for lag in range(len(ar)):
            earlier, coefficient = paths[n_before + t - 1 - lag], ar[lag]
            for p in range(n_paths):
                current[p] += coefficient * earlier[p]
    return paths


@_compile
def moving_average(ma: Array, paths: Array, n_before: int) -> Array:
    n_paths = paths.shape[1]
    result = np.empty((len(paths) - n_before, n_paths))
    for t in range(len(result)):
        out, current = result[t], paths[n_before + t]
        for p in range(n_paths):
            out[p] = current[p]
        for lag in range(len(ma)):
            earlier, coefficient = paths[n_before + t - 1 - lag], ma[lag]
            for p in range(n_paths):
                out[p] += coefficient * earlier[p]
    return result


@_compile
def project_out(basis: Array, paths: Array) -> None:
    n_paths = paths.shape[1]
    for column in range(basis.shape[1]):
        loading = np.zeros(n_paths)
        for t in range(len(paths)):
            row, weight = paths[t], basis[t, column]
            for p in range(n_paths):
                loading[p] += weight * row[p]
        for t in range(len(paths)):
            row, weight = paths[t], basis[t, column]
            for p in range(n_paths):
                row[p] -= weight * loading[p]


@_compile
def log_mixture(weights: Array, forms: Array, n_free: int) -> Array:
    """Powers by repeated squaring, skipping alternatives that no path can feel."""
    n_terms, n_alternatives, n_paths = forms.shape
    result = np.empty((len(weights), n_paths))
    negligible = np.exp(-2 * 40 / n_free)
    values = np.empty((n_alternatives, n_paths))
    base, power = np.empty(n_paths), np.empty(n_paths)
    for point in range(len(weights)):
        smallest, total = np.full(n_paths, np.inf), np.zeros(n_paths)
        for c in range(n_alternatives):
            row, form, weight = values[c], forms[0, c], weights[point, 0]
            for p in range(n_paths):
                row[p] = weight * form[p]
            for term in range(1, n_terms):
                form, weight = forms[term, c], weights[point, term]
                for p in range(n_paths):
                    row[p] += weight * form[p]
            for p in range(n_paths):
                smallest[p] = row[p] if row[p] < smallest[p] else smallest[p]
        for c in range(n_alternatives):
            row, n_felt = values[c], 0
            for p in range(n_paths):
                n_felt += not smallest[p] < negligible * row[p]
            if n_felt == 0:
                continue
            for p in range(n_paths):
                ratio = smallest[p] / row[p]
                base[p] = negligible if ratio < negligible else ratio
            if n_free % 2:
                for p in range(n_paths):
                    power[p] = np.sqrt(base[p])
            else:
                power[:] = 1
            exponent = n_free // 2
            while exponent:
                if exponent % 2:
                    for p in range(n_paths):
                        power[p] *= base[p]
                exponent //= 2
                if exponent:
                    for p in range(n_paths):
                        base[p] *= base[p]
            for p in range(n_paths):
                total[p] += power[p]
        result[point] = np.log(total / n_alternatives) - n_free / 2 * np.log(smallest)
    return result
