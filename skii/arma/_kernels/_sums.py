"""The sums over time that make up the score statistic, which ``_score`` defines."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from ..._kernels import LANES, STRETCH, Vector, compiled, load, spread, store, vectors
from ..._typing import Array
from .._process import autoregress
from ._filters import TINY

_FLOATS_IN_STRETCH = 50_000
_dots = partial(np.einsum, "...tp,tp->...p")


class Residuals(NamedTuple):
    """Residuals at several points, held as ``values * sizes - rows @ fits``.

    ``values`` (n_timesteps, n_paths) serve all points. The other fields have a first axis for
    the points, and then these shapes: sizes (n_timesteps,), rows (n_timesteps, n_terms),
    fits (n_terms, n_paths), weights (n_timesteps, n_paths or 1), and the residuals'
    weighted means (n_paths,). Holes have zero residuals and weights.
    """

    values: Array
    sizes: Array
    rows: Array
    fits: Array
    weights: Array
    means: Array

    @classmethod
    def given(cls, residuals: Array, weights: Array) -> "Residuals":
        """One set of paths, from arrays of shape (n_paths, n_timesteps)."""
        count, length = residuals.shape
        means = np.einsum("pt,pt->p", residuals, weights) / weights.sum(axis=1)
        nothing = np.empty((1, length, 0)), np.empty((1, 0, count))
        return cls(
            residuals.T, np.ones((1, length)), *nothing, weights.T[None], means[None]
        )


def _each(array: Array, index: tuple[int, ...]) -> Vector:
    """``load`` from an array whose last axis has an entry for each path, or one for all."""
    return load(array, index) if array.shape[-1] > 1 else spread(array[index[:-1]][0])


def _drive(e: Vector, phi: Vector, step: int, count: int, z: Vector) -> None:
    """Continue an autoregression in steps of ``step``. z begins with its last values."""
    depth = len(z) - STRETCH
    for phase in range(min(step, count)):
        newest, second = z[depth + phase - step], z[depth + phase - 2 * step]
        for t in range(depth + phase, depth + count, step):
            total = e[t - depth]
            for k in range(2, len(phi)):
                total = total + phi[k] * z[t - (k + 1) * step]
            z[t] = value = total + phi[1] * second + phi[0] * newest
            newest, second = value, newest


def _guard(e: Vector, a: Vector, count: int, rates: Array, state: Vector) -> None:
    """For two rates: the direction, its sum against a, and the sum of those terms' squares."""
    x, x_sum, x_norm, y, y_sum, y_norm = (
        state[0],
        state[1],
        state[2],
        state[3],
        state[4],
        state[5],
    )
    for t in range(count):
        x_term, y_term = a[t] * x, a[t] * y
        x_sum, x_norm = x_sum + x_term, x_norm + x_term * x_term
        y_sum, y_norm = y_sum + y_term, y_norm + y_term * y_term
        x, y = rates[0] * x + e[t], rates[1] * y + e[t]
    state[0], state[1], state[2], state[3], state[4], state[5] = (
        x,
        x_sum,
        x_norm,
        y,
        y_sum,
        y_norm,
    )


def _add_echoes(e: Vector, a: Vector, count: int, past: Vector, sums: Vector) -> None:
    """For each of the first few lags of e: its sum against a, and that of those terms' squares."""
    depth = len(sums)
    for t in range(count):
        past[depth + t] = e[t]
    for k in range(depth):
        total = norm = spread(0)
        for t in range(count):
            term = a[t] * past[depth - 1 - k + t]
            total, norm = total + term, norm + term * term
        sums[k, 0] += total
        sums[k, 1] += norm
    for t in range(depth):
        past[t] = past[count + t]


def _add_sums(
    w: Vector,
    a: Vector,
    squares: Vector,
    z: Vector,
    lags: Array,
    count: int,
    sums: Vector,
) -> None:
    """For each lag, its sums against w, a and ``squares``, then its row of G. None is centred."""
    depth = z.shape[1] - STRETCH
    for i in range(len(lags)):
        own, start = z[int(lags[i] < 0)], depth - abs(lags[i])
        mean = score = first = second = spread(0)
        for t in range(count):
            value = own[start + t]
            mean, score, term = (
                mean + w[t] * value,
                score + a[t] * value,
                squares[t] * value,
            )
            first, second = first + term, second + term * value
        sums[i, 0] += mean
        sums[i, 1] += score
        sums[i, 2] += first
        sums[i, 3 + i] += second
        for j in range(0, i, 2):
            one, one_start = z[int(lags[j] < 0)], depth - abs(lags[j])
            two, two_start = z[int(lags[j + 1] < 0)], depth - abs(lags[j + 1])
            first = second = spread(0)
            for t in range(count):
                term = squares[t] * own[start + t]
                first, second = (
                    first + term * one[one_start + t],
                    second + term * two[two_start + t],
                )
            sums[i, 3 + j] += first
            if j + 1 < i:
                sums[i, 4 + j] += second


def _sums_loops(
    values: Array,
    sizes: Array,
    rows: Array,
    fits: Array,
    weights: Array,
    means: Array,
    recursions: Array,
    period: int,
    lags: Array,
    rates: Array,
    n_echoes: int,
) -> tuple[Array, Array, Array]:
    (n_points, length, n_terms), n_paths, n_lags = (
        rows.shape,
        values.shape[1],
        len(lags),
    )
    order = recursions.shape[2]
    depth, n_series = max(np.abs(lags).max(), order * period), 2 if period > 1 else 1
    score, gram = (
        np.empty((n_lags, n_points, n_paths)),
        np.zeros((n_lags, n_lags, n_points, n_paths)),
    )
    guards = np.empty((len(rates) + n_echoes, n_points, n_paths))
    e, w, a, squares = (
        vectors(STRETCH),
        vectors(STRETCH),
        vectors(STRETCH),
        vectors(STRETCH),
    )
    z, phi, fit = vectors(2, depth + STRETCH), vectors(2, order), vectors(n_terms)
    past, echoes = vectors(n_echoes + STRETCH), vectors(n_echoes, 2)
    for point in range(n_points):
        for first in range(0, n_paths, LANES):
            sums, state, mean = (
                vectors(n_lags, 3 + n_lags),
                vectors(6),
                load(means, (point, first)),
            )
            mass = size = spread(0)
            for k in range(n_echoes):
                past[k] = echoes[k, 0] = echoes[k, 1] = spread(0)
            for k in range(n_terms):
                fit[k] = load(fits, (point, k, first))
            for series in range(n_series):
                for t in range(depth):
                    z[series, t] = spread(0)
                for k in range(order):
                    phi[series, k] = _each(recursions, (point, series, k, first))
            for start in range(0, length, STRETCH):
                count = min(STRETCH, length - start)
                for t in range(count):
                    residual = (
                        load(values, (start + t, first)) * sizes[point, start + t]
                    )
                    for k in range(n_terms):
                        residual = residual - rows[point, start + t, k] * fit[k]
                    weight = _each(weights, (point, start + t, first))
                    term = weight * (residual - mean)
                    square = term * term
                    e[t], w[t], a[t], squares[t] = residual, weight, term, square
                    mass, size = mass + weight, size + square
                for series in range(n_series):
                    _drive(e, phi[series], period if series else 1, count, z[series])
                if len(rates):
                    _guard(e, a, count, rates, state)
                if n_echoes:
                    _add_echoes(e, a, count, past, echoes)
                _add_sums(w, a, squares, z, lags, count, sums)
                for series in range(n_series):
                    for t in range(depth):
                        z[series, t] = z[series, count + t]
            for k in range(n_echoes):
                ratio = echoes[k, 0] * echoes[k, 0] / (echoes[k, 1] + TINY)
                store(guards, (len(rates) + k, point, first), ratio)
            for k in range(len(rates)):
                store(
                    guards,
                    (k, point, first),
                    state[3 * k + 1] * state[3 * k + 1] / state[3 * k + 2],
                )
            for i in range(n_lags):
                centre = sums[i, 0] = sums[i, 0] / mass
                store(score, (i, point, first), sums[i, 1])
                for j in range(i + 1):
                    shift = (
                        centre * (sums[j, 2] - sums[j, 0] * size)
                        + sums[j, 0] * sums[i, 2]
                    )
                    store(gram, (i, j, point, first), sums[i, 3 + j] - shift)
    return score, gram, guards


def _driven(e: Array, recursion: Array, step: int, before: Array) -> Array:
    """Each column's autoregression, after the values ``before``: zeros, if each has its own."""
    ar = np.zeros((step * len(recursion), recursion.shape[1]))
    ar[step - 1 :: step] = recursion
    if ar.shape[1] == 1:
        return autoregress(ar[:, 0], before, e)
    polynomials = np.vstack([np.ones(ar.shape[1]), -ar]).T
    paths = [lfilter([1.0], *pair) for pair in zip(polynomials, e.T)]
    return np.vstack([before, np.transpose(paths)])


def _stretches(
    residuals: Residuals, point: int, count: int
) -> Iterator[tuple[Array, Array, Array]]:
    """For ``count`` periods at a time: e, w, and a, which is w times the centred e."""
    values, sizes, rows, fits, weights, means = residuals
    for start in range(0, len(values), count):
        now = point, slice(start, start + count)
        e, w = values[now[1]] * sizes[now][:, None], weights[now]
        if rows.size:
            e -= rows[now] @ fits[point]
        a = e - means[point]
        a *= w
        yield e, w, a


class _Moments:
    """Running sums of the terms a z for several z, and the lower triangle of their products."""

    def __init__(self, n_series: int, room: Array) -> None:
        self.room, n_paths = room[:n_series], room.shape[2]
        self.totals = np.zeros((n_series, n_paths))
        self.products = np.zeros((n_series, n_series, n_paths))

    def add(self, a: Array, series: list[Array]) -> Array:
        """Take in a stretch, and return its terms."""
        terms, ones = self.room[:, : len(a)], np.ones(len(a))
        for i, z in enumerate(series):
            self.totals[i] += ones @ np.multiply(a, z, out=terms[i])
            self.products[i, : i + 1] += _dots(terms[: i + 1], terms[i])
        return terms


class _Score:
    """S and G of one point. The lags in z are centred only at the end."""

    def __init__(
        self, recursions: Array, period: int, lags: Array, room: Array
    ) -> None:
        self.recursions, self.lags, n_paths = recursions, lags, room.shape[2]
        self.steps = (1, period) if period > 1 else (1,)
        self.depth = max(np.abs(lags).max(), recursions.shape[1] * period)
        self.driven = [np.zeros((self.depth, n_paths)) for _ in self.steps]
        self.moments = _Moments(len(lags), room)
        # The sums of w z, of a^2 z, and of a^2.
        self.weighted, self.firsts = np.zeros((2, len(lags), n_paths))
        self.size = np.zeros(n_paths)

    def add(self, e: Array, w: Array, a: Array) -> None:
        self.driven = [
            _driven(e, own, step, z[-self.depth :])
            for own, step, z in zip(self.recursions, self.steps, self.driven)
        ]
        lagged = [
            self.driven[int(lag < 0)][self.depth - abs(lag) : -abs(lag)]
            for lag in self.lags
        ]
        for total, z in zip(self.weighted, lagged):
            total += w[:, 0] @ z if w.shape[1] == 1 else _dots(w, z)
        self.firsts += _dots(self.moments.add(a, lagged), a)
        self.size += _dots(a, a)

    def result(self, total_weight: Array) -> tuple[Array, Array]:
        centres, firsts = self.weighted / total_weight, self.firsts
        shift = centres[:, None] * (firsts - centres * self.size)
        shift += centres * firsts[:, None]
        lower = np.tri(len(centres))[..., None]
        return self.moments.totals, self.moments.products - shift * lower


class _RateGuards:
    """Q_r of one point. Both rates' directions combine two lags of one autoregression."""

    def __init__(self, rates: Array, room: Array) -> None:
        self.ar = np.array([rates.sum(), -rates.prod()])
        self.combine = np.column_stack([np.ones(2), -rates[::-1]])
        self.driven, self.moments = np.zeros((2, room.shape[2])), _Moments(2, room)

    def add(self, e: Array, a: Array) -> None:
        self.driven = autoregress(self.ar, self.driven[-2:], e)
        self.moments.add(a, [self.driven[1:-1], self.driven[:-2]])

    def result(self) -> Array:
        # The entry below the diagonal also stands for the one above it.
        products = self.moments.products * np.array([[1, 0], [2, 1]])[..., None]
        norms = np.einsum("ri,rj,ijp->rp", self.combine, self.combine, products)
        return (self.combine @ self.moments.totals) ** 2 / norms


class _EchoGuards:
    """Q of one point for each of the first ``n_lags`` lags of e."""

    def __init__(self, n_lags: int, room: Array) -> None:
        self.past = np.zeros((n_lags, room.shape[2]))
        self.moments = [_Moments(1, room) for _ in range(n_lags)]

    def add(self, e: Array, a: Array) -> None:
        n_lags = len(self.moments)
        self.past = np.vstack([self.past[-n_lags:], e])
        for lag, own in enumerate(self.moments, 1):
            own.add(a, [self.past[n_lags - lag : -lag]])

    def result(self) -> Array:
        return np.vstack([m.totals**2 / (m.products[0] + TINY) for m in self.moments])


@compiled(_sums_loops, _each, _drive, _guard, _add_echoes, _add_sums)
def sums(
    values: Array,
    sizes: Array,
    rows: Array,
    fits: Array,
    weights: Array,
    means: Array,
    recursions: Array,
    period: int,
    lags: Array,
    rates: Array,
    n_echoes: int,
) -> tuple[Array, Array, Array]:
    """S, the lower triangle of G, and the guards, with the points and paths as their last axes.

    The first arguments are the fields of Residuals. These drive two autoregressions, the second
    in steps of ``period``; ``recursions`` has shape (n_points, 2, order, n_paths or 1). z holds
    ``lags`` of the first, and where they are negative, of the second. The guards are Q_r for two
    ``rates`` or none, and then Q for each of the first ``n_echoes`` lags of e.
    """
    (length, n_paths), n_lags, n_points = values.shape, len(lags), len(sizes)
    # As in the compiled loops, a stretch of periods stays in the cache.
    n_stretches = 1
    if recursions.shape[3] == 1:
        n_stretches = max(length * n_paths // _FLOATS_IN_STRETCH, 1)
    count = -(-length // n_stretches)
    room = np.empty((max(n_lags, 2), count, n_paths))
    values = values.astype(float, order="C", copy=False)
    residuals = Residuals(values, sizes, rows, fits, weights, means)
    scores = np.empty((n_lags, n_points, n_paths))
    grams = np.empty((n_lags, *scores.shape))
    forms = np.empty((len(rates) + n_echoes, n_points, n_paths))
    for point in range(n_points):
        score = _Score(recursions[point], period, lags, room)
        guards: list[_RateGuards | _EchoGuards] = []
        if len(rates):
            guards.append(_RateGuards(rates, room))
        if n_echoes:
            guards.append(_EchoGuards(n_echoes, room))
        for e, w, a in _stretches(residuals, point, count):
            score.add(e, w, a)
            for guard in guards:
                guard.add(e, a)
        scores[:, point], grams[:, :, point] = score.result(weights[point].sum(axis=0))
        if guards:
            forms[:, point] = np.vstack([guard.result() for guard in guards])
    return scores, grams, forms
