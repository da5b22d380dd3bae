"""Autocorrelations and autoregressions of many series, from their lagged moments.

Arrays hold paths along their last axis, so that every step is one vector operation.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._extras import compiled_kernels
from .._typing import Array

# A pivot this small beside its diagonal entry is rounding error: the regressors are
# collinear, and the coefficients are NaN.
PIVOT_FLOOR = 1e-14


@dataclass(frozen=True)
class Request:
    """Statistics of windows (x_t, x_{t-1}, ..., x_{t-span}).

    With a ``target``, the coefficients of the lags in ``keep`` when that lag is
    regressed on all others. Without, the autocorrelations at the lags in ``keep``.
    """

    span: int
    keep: tuple[int, ...]
    target: int | None = None


def lagged_products(paths: Array, span: int) -> Array:
    """sum_t x_t x_{t-k} for k = 0 to ``span``; paths have shape (n_timesteps, n)."""
    if kernels := compiled_kernels():
        return kernels.lagged_products(paths, span)
    n = len(paths)
    return np.array(
        [np.einsum("tp,tp->p", paths[k:], paths[: n - k]) for k in range(span + 1)]
    )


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

    def moments(self, paths: Array, products: Array) -> Array:
        """Whole-sample products, less the terms that hang over either end."""
        span = self.span
        if kernels := compiled_kernels():
            return kernels.window_moments(paths, products, span, self.near, self.gap)
        ends = np.stack([paths[:span], paths[: -span - 1 : -1]])
        overhang = np.zeros((2, span + 1, span + 1, paths.shape[1]))
        for count in range(span):
            step = ends[:, count, None] * ends[:, count:]
            overhang[:, count + 1, : span - count] = (
                overhang[:, count, : span - count] + step
            )
        head = overhang[0, span - self.near - self.gap, self.gap]
        return products[self.gap] - head - overhang[1, self.near, self.gap]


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
        windows = [window.moments(paths, products) for window in self.windows.values()]
        return np.concatenate([products, *windows])

    def statistics(self, moments: Array) -> Array:
        """Shape (n_statistics, n). ``moments`` is overwritten."""
        kernels = compiled_kernels()
        solve = kernels.solve_windows if kernels else solve_windows
        result = np.empty((self.n_statistics, moments.shape[1]))
        with np.errstate(all="ignore"):
            for window in self.windows.values():
                solve(moments[window.rows], window.places, result)
            inverse = 1 / moments[0]
            for row, lag in self.correlations:
                np.multiply(moments[lag], inverse, out=result[row])
        for row, source in self.repeats:
            result[row] = result[source]
        return result
