"""Compiled twins of the hot NumPy loops. Importing this module needs numba.

Paths lie along the last axis, so each innermost loop is a vector operation across
paths. Those loops run over views from index 0: numba does not vectorise an index that
could be negative.
"""

from typing import Any

import numba
import numpy as np

from ._typing import Array
from .auxiliary._moments import PIVOT_FLOOR

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "fastmath": {"contract"}}
_compile = numba.njit(cache=True, nogil=True, **_OPTIONS)
_inline = numba.njit(inline="always", **_OPTIONS)
# Paths that are factored together: their matrices stay in the cache. A power of two
# would map all their rows to the same few cache sets.
_LANES = 160
_POINTS_IN_TILE = 8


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
def solve_windows(packed: Array, places: Array, out: Array) -> None:
    n_targets, size = places.shape
    n_paths = packed.shape[1]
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
                if places[index, i] >= 0:
                    row = out[places[index, i], start : start + n]
                    for p in range(n):
                        row[p] = solution[i, p] * total[p]


@_compile
def squared_distances(simulated: Array, n_calibration: int) -> tuple[Array, Array]:
    n_statistics, n_points, n_paths = simulated.shape
    centres = np.empty((n_statistics, n_points, 1))
    distances = np.zeros((n_points, n_paths - n_calibration))
    for point in range(n_points):
        total = distances[point]
        for k in range(n_statistics):
            centre = simulated[k, point, :n_calibration].mean()
            centres[k, point, 0], row = centre, simulated[k, point, n_calibration:]
            for p in range(len(total)):
                total[p] += (row[p] - centre) ** 2
    return centres, distances


@_compile
def filter_each(numerators: Array, denominators: Array, series: Array) -> Array:
    """Vectorised across the filters, since each has only a few columns."""
    n_timesteps, n_columns = series.shape
    n_filters = len(numerators)
    forward, backward = numerators.T.copy(), denominators.T.copy()
    result = np.empty((n_filters, n_timesteps, n_columns))
    filtered = np.empty((n_timesteps, n_filters))
    for column in range(n_columns):
        for t in range(n_timesteps):
            row = filtered[t]
            row[:] = 0
            for lag in range(min(len(forward), t + 1)):
                weights, value = forward[lag], series[t - lag, column]
                for p in range(n_filters):
                    row[p] += weights[p] * value
            for lag in range(1, min(len(backward), t + 1)):
                weights, earlier = backward[lag], filtered[t - lag]
                for p in range(n_filters):
                    row[p] -= weights[p] * earlier[p]
            for p in range(n_filters):
                row[p] = 0 if abs(row[p]) < 1e-100 else row[p]
        result[:, :, column] = filtered.T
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


@_inline
def _combine(weights: Array, forms: Array, alternative: int, out: Array) -> None:
    if len(weights) == 3:
        a, b, c = forms[0, alternative], forms[1, alternative], forms[2, alternative]
        x, y, z = weights[0], weights[1], weights[2]
        for p in range(len(out)):
            out[p] = x * a[p] + y * b[p] + z * c[p]
        return
    out[:] = 0
    for term in range(len(weights)):
        form, weight = forms[term, alternative], weights[term]
        for p in range(len(out)):
            out[p] += weight * form[p]


@_inline
def _add_power(base: Array, n_halves: int, power: Array, total: Array) -> None:
    """Add ``base ** (n_halves / 2)`` by repeated squaring. ``base`` is overwritten."""
    if n_halves % 2:
        for p in range(len(base)):
            power[p] = np.sqrt(base[p])
    else:
        power[:] = 1
    exponent = n_halves // 2
    while exponent:
        # Three binary digits in one pass.
        one, two, four = exponent & 1, exponent & 2, exponent & 4
        exponent >>= 3
        for p in range(len(base)):
            x = base[p]
            square = x * x
            fourth = square * square
            factor = (x if one else 1.0) * (square if two else 1.0)
            power[p] *= factor * (fourth if four else 1.0)
            base[p] = fourth * fourth
    for p in range(len(base)):
        total[p] += power[p]


@_compile
def log_mixture(weights: Array, forms: Array, n_free: int) -> Array:
    """Without logs or exponentials, and skipping alternatives that no path can feel."""
    n_terms, n_alternatives, n_given = forms.shape
    n_paths = n_given
    if len(weights) >= _POINTS_IN_TILE:
        # Whole vectors leave no scalar remainder, which would cost as much as the rest.
        n_paths = -(-n_given // 32) * 32
        padded = np.empty((n_terms, n_alternatives, n_paths))
        for term in range(n_terms):
            for c in range(n_alternatives):
                source, copy = forms[term, c], padded[term, c]
                copy[n_given:] = source[0]
                for p in range(n_given):
                    copy[p] = source[p]
        forms = padded
    negligible = np.exp(-2 * 30 / n_free)
    smallest = np.full((len(weights), n_paths), np.inf)
    total = np.zeros((len(weights), n_paths))
    is_felt = np.empty((n_alternatives, _POINTS_IN_TILE), dtype=np.bool_)
    row, power = np.empty(n_paths), np.empty(n_paths)
    # Each alternative is read once for a whole tile of points.
    for start in range(0, len(weights), _POINTS_IN_TILE):
        count = min(_POINTS_IN_TILE, len(weights) - start)
        for c in range(n_alternatives):
            for k in range(count):
                _combine(weights[start + k], forms, c, row)
                least, felt = smallest[start + k], False
                for p in range(n_paths):
                    value, bound = row[p], least[p]
                    felt |= not bound < negligible * value
                    least[p] = value if value < bound else bound
                is_felt[c, k] = felt
        for c in range(n_alternatives):
            for k in range(count):
                if not is_felt[c, k]:
                    continue
                _combine(weights[start + k], forms, c, row)
                least, felt = smallest[start + k], False
                for p in range(n_paths):
                    felt |= not least[p] < negligible * row[p]
                if felt:
                    for p in range(n_paths):
                        ratio = least[p] / row[p]
                        row[p] = negligible if ratio < negligible else ratio
                    _add_power(row, n_free, power, total[start + k])
    total, smallest = total[:, :n_given], smallest[:, :n_given]
    return np.log(total / n_alternatives) - n_free / 2 * np.log(smallest)
