"""Autocorrelations and autoregressions of many series, from their lagged moments.

Arrays hold paths along their last axis, so that every step is one vector operation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._kernels import compiled
from .._typing import Array

# A pivot this small beside its diagonal entry is rounding error: the regressors are
# collinear, and the coefficients are NaN.
PIVOT_FLOOR = 1e-14
# Paths that are factored together: their matrices stay in the cache. A power of two
# would map all their rows to the same few cache sets.
_LANES = 160


@dataclass(frozen=True)
class Request:
    """Statistics of windows (x_t, x_{t-1}, ..., x_{t-span}).

    With a ``target``, the coefficients of the lags in ``keep`` when that lag is
    regressed on all others. Without, the autocorrelations at the lags in ``keep``.
    """

    span: int
    keep: tuple[int, ...]
    target: int | None = None

    def name(self, lag: int) -> str:
        if self.target is None:
            return f"autocorrelation at lag {lag}"
        if not self.target:
            return f"lag {lag} of an AR({self.span})"
        side = "lead" if lag < self.target else "lag"
        return f"{side} {abs(lag - self.target)} of a two-sided regression"


def _lagged_products_loops(paths: Array, span: int) -> Array:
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


@compiled(_lagged_products_loops)
def lagged_products(paths: Array, span: int) -> Array:
    """sum_t x_t x_{t-k} for k = 0 to ``span``; paths have shape (n_timesteps, n)."""
    n = len(paths)
    return np.array(
        [np.einsum("tp,tp->p", paths[k:], paths[: n - k]) for k in range(span + 1)]
    )


def _window_moments_loops(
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


@compiled(_window_moments_loops)
def window_moments(
    paths: Array, products: Array, span: int, near: Array, gap: Array
) -> Array:
    """Whole-sample products, less the terms that hang over either end."""
    ends = np.stack([paths[:span], paths[: -span - 1 : -1]])
    overhang = np.zeros((2, span + 1, span + 1, paths.shape[1]))
    for count in range(span):
        step = ends[:, count, None] * ends[:, count:]
        overhang[:, count + 1, : span - count] = (
            overhang[:, count, : span - count] + step
        )
    head = overhang[0, span - near - gap, gap]
    return products[gap] - head - overhang[1, near, gap]


def _solve_windows_loops(packed: Array, places: Array, out: Array) -> None:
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


@compiled(_solve_windows_loops)
def solve_windows(packed: Array, places: Array, out: Array) -> None:
    """Regress each of the last few variables on all the others.

    ``packed`` holds the lower triangle of each moment matrix, row by row, and is
    overwritten. Every such regression is a row of the inverse, so one LDL'
    factorisation serves them all. ``places[target, variable]`` is the row of ``out``
    that gets that coefficient, or -1.
    """
    n_targets, size = places.shape
    rows = [packed[i * (i + 1) // 2 :][: i + 1] for i in range(size)]
    pivots = np.empty((size, packed.shape[1]))
    for j in range(size):
        scaled = rows[j][:j] * pivots[:j]
        pivot = rows[j][j] - np.einsum("kn,kn->n", rows[j][:j], scaled)
        floor = PIVOT_FLOOR * rows[j][j]
        # The last pivot is a residual sum of squares, and may well be zero.
        pivots[j] = np.where(pivot > floor, pivot, floor if j == size - 1 else np.nan)
        inverse = 1 / pivots[j]
        for row in rows[j + 1 :]:
            if j:
                row[j] -= np.einsum("kn,kn->n", row[:j], scaled)
            row[j] *= inverse
    for place, target in zip(places, range(size - n_targets, size)):
        solution = np.zeros(pivots.shape)
        solution[target] = 1
        for i in range(target + 1, size):
            solution[i] = -np.einsum("kn,kn->n", rows[i][target:i], solution[target:i])
        solution[target:] /= pivots[target:]
        for i in range(size - 1, 0, -1):
            solution[:i] -= rows[i][:i] * solution[i]
        factor = -1 / solution[target]
        for i in np.flatnonzero(place >= 0).tolist():
            np.multiply(solution[i], factor, out=out[place[i]])


class _Window:
    """All regressions on windows of one span, with their targets ordered last."""

    def __init__(self, span: int, targets: list[int], start: int) -> None:
        self.span, self.targets = span, targets
        self.lags = [lag for lag in range(span + 1) if lag not in targets] + targets
        first, second = (np.take(self.lags, i) for i in np.tril_indices(span + 1))
        self.near, self.gap = np.minimum(first, second), np.abs(first - second)
        self.rows = slice(start, start + len(first))
        self.places = np.full((len(targets), span + 1), -1)


class MomentPlan:
    """The second moments that some requests need, and the way from them to answers.

    Each moment is a quadratic form in the series, so a model may compute it for a
    few series and combine the results, instead of simulating each one.
    """

    def __init__(self, requests: Sequence[Request]) -> None:
        self.requests = list(requests)
        self.span = max(request.span for request in requests)
        self.n_moments = self.span + 1
        self.n_statistics = sum(len(request.keep) for request in requests)
        self.windows: dict[int, _Window] = {}
        regressions = {(r.span, r.target) for r in requests if r.target is not None}
        for span in sorted({span for span, _ in regressions}):
            targets = sorted(target for s, target in regressions if s == span)
            self.windows[span] = _Window(span, targets, self.n_moments)
            self.n_moments = self.windows[span].rows.stop

        # Each statistic is computed once, in the first row that asks for it.
        self.correlations: list[tuple[int, int]] = []
        self.repeats: list[tuple[int, int]] = []
        wanted = [(request, lag) for request in requests for lag in request.keep]
        for row, (request, lag) in enumerate(wanted):
            if request.target is None:
                self.correlations.append((row, lag))
                continue
            window = self.windows[request.span]
            at = window.targets.index(request.target), window.lags.index(lag)
            if window.places[at] < 0:
                window.places[at] = row
            else:
                self.repeats.append((row, window.places[at]))

    def moments(self, paths: Array) -> Array:
        """Shape (n_moments, n), from paths of shape (n_timesteps, n)."""
        paths = np.ascontiguousarray(paths)
        products = lagged_products(paths, self.span)
        windows = [
            window_moments(paths, products, w.span, w.near, w.gap)
            for w in self.windows.values()
        ]
        return np.concatenate([products, *windows])

    def statistics(self, moments: Array) -> Array:
        """Shape (n_statistics, n). ``moments`` is overwritten."""
        result = np.empty((self.n_statistics, moments.shape[1]))
        with np.errstate(all="ignore"):
            for window in self.windows.values():
                solve_windows(moments[window.rows], window.places, result)
            inverse = 1 / moments[0]
            for row, lag in self.correlations:
                np.multiply(moments[lag], inverse, out=result[row])
        for row, source in self.repeats:
            result[row] = result[source]
        return result
