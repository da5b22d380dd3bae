"""The fixed alternatives of the likelihood ratio, and their likelihoods for many series."""

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import qmc

from .._kernels import LANES, compiled, load, spread, store, vectors
from .._polynomials import from_partial, with_leading_one
from .._typing import Array
from ..auxiliary._products import add_products
from ._inverse import TINY, start_responses, start_shocks
from ._process import carry_over, start_factor
from ._space import Order
from ._whitening import explained

_MAX_ON_AXIS = 48
_MAX_IN_PART = 40


def _spread_partials(n_lags: int, length: int, alone: bool) -> Array:
    """Partial autocorrelations, denser near the edges and as the sample grows."""
    per_axis = int(np.clip(np.ceil(np.sqrt(length)), 10, _MAX_ON_AXIS))
    if n_lags <= 1:
        count = (per_axis * (3 if alone else 1)) ** n_lags
        shares = ((np.arange(count) + 0.5) / count)[:, None][:, :n_lags]
    else:
        count = min(per_axis**n_lags, 1024 if alone else _MAX_IN_PART)
        shares = qmc.Halton(n_lags, scramble=False).random(count + 1)[1:]
    return -np.cos(np.pi * shares)


def alternatives(order: Order, length: int) -> tuple[Array, Array]:
    """The AR and the MA parts whose product is the set of alternatives."""
    parts = []
    for n_plain, n_seasonal in zip(order.counts, order.counts[2:]):
        partial = _spread_partials(n_plain + n_seasonal, length, 0 in order.lags)
        plain, seasonal = map(from_partial, np.split(partial, [n_plain], axis=1))
        parts.append(order.product(-plain, -seasonal))
    return -parts[0], parts[1]


def _periodogram_sums(series: Array, spectra: Array, *_: Array) -> Array:
    """Weighted sums of each column's periodogram, shape (len(spectra), n_paths)."""
    transform = fft.rfft(series.T, 2 * spectra.shape[1] - 2)
    return spectra @ (transform.real**2 + transform.imag**2).T


def _geometric_sums_loops(series: Array, _: Array, heads: Array, rates: Array) -> Array:
    """The same from weights on the lagged products: ``heads``, and then a geometric decay."""
    (length, n_paths), (n_parts, n_sums, n_lags) = series.shape, heads.shape
    result, last = np.empty((n_parts * n_sums, n_paths)), n_lags - 1
    x, products, tails = vectors(last + length), vectors(n_lags), vectors(n_parts + 3)
    rates = np.append(rates, np.zeros(3))
    for first in range(0, n_paths, LANES):
        for t in range(length):
            x[last + t] = load(series, (t, first))
        for lag in range(n_lags):
            products[lag] = spread(0)
        add_products(x, last, length, products)
        for part in range(0, n_parts, 4):
            r, s, u, v = rates[part : part + 4]
            a = b = c = d = a_sum = b_sum = c_sum = d_sum = spread(0)
            for t in range(length):
                now, lagged = x[last + t], x[t]
                a, b, c, d = (
                    r * a + lagged,
                    s * b + lagged,
                    u * c + lagged,
                    v * d + lagged,
                )
                a_sum, b_sum, c_sum, d_sum = (
                    a_sum + a * now,
                    b_sum + b * now,
                    c_sum + c * now,
                    d_sum + d * now,
                )
            tails[part], tails[part + 1], tails[part + 2], tails[part + 3] = (
                a_sum,
                b_sum,
                c_sum,
                d_sum,
            )
        for part in range(n_parts):
            for k in range(n_sums):
                total = heads[part, k, last] * tails[part]
                for lag in range(last):
                    total = total + heads[part, k, lag] * products[lag]
                store(result, (part * n_sums + k, first), total)
    return result


_geometric_sums = compiled(_geometric_sums_loops, add_products)(_periodogram_sums)


class Mixture:
    """The quadratic forms of all alternatives, as ``loadings`` on a few terms of each MA part.

    The sum of squares of the filtered series, run on for ever, is a weighted sum of
    its periodogram. Q is that, less the squares of a few linear functions of the
    series: its run past the end of the sample, and the columns integrated out.
    Alternatives with one MA part span few such functions between them.
    """

    def __init__(self, order: Order, stationary: bool, basis: Array) -> None:
        length, (n_ar, n_ma), size = len(basis), order.lags, max(order.lags)
        ar, ma_parts = alternatives(order, length)
        polynomials, starts = with_leading_one(-ar), start_shocks(ar, size, stationary)
        lag_weights, bases, squares, scales = [], [], [], []
        for ma in ma_parts:
            covariances = _autocovariances(-ma, length + size + 1)
            lag_weights.append(_lag_weights(covariances, length, n_ar))
            coordinates, rows = _linear_terms(ma, n_ar, covariances[:size], basis)
            loadings, own = _row_space(rows.reshape(-1, length))
            loadings = np.tensordot(
                polynomials, loadings.reshape(*rows.shape[:2], -1), 1
            )
            responses = starts @ start_responses(ar, np.tile(ma, (len(ar), 1)))
            terms = np.tensordot(
                polynomials,
                coordinates[size:].reshape(n_ar + 1, -1, coordinates.shape[1]),
                1,
            )
            fit, scale = explained(
                np.hstack([responses @ coordinates[:size], terms]),
                size,
                length - basis.shape[1],
            )
            loadings = np.hstack([loadings[:, :size], fit @ loadings[:, size:]])
            squares.append(loadings.swapaxes(1, 2) @ loadings)
            bases.append(own)
            scales.append(scale)
        weights = np.array(lag_weights)
        spectra = fft.rfft(weights, 2 * fft.next_fast_len(length, real=True)).real
        spectra[..., 1:-1] *= 2
        spectra = spectra.reshape(-1, spectra.shape[2]) / (2 * spectra.shape[2] - 2)
        self._sums = _geometric_sums if n_ma <= 1 else _periodogram_sums
        self._weights = (
            spectra,
            weights[..., : max(n_ar, 1) + 1].copy(),
            -ma_parts.sum(axis=1),
        )
        rank = max(map(len, bases))
        #: The functions of all MA parts are combinations of these few.
        self._combinations, self._bases = _row_space(
            np.vstack([np.pad(b, [(0, rank - len(b)), (0, 0)]) for b in bases])
        )
        self._pairs = first, second = np.triu_indices(rank)
        padded = np.array(
            [np.pad(x, [(0, 0), *[(0, rank - x.shape[2])] * 2]) for x in squares]
        )
        gains = np.array([_cosine_terms(polynomial) for polynomial in polynomials])
        parts = (
            np.broadcast_to(gains, (len(ma_parts), *gains.shape)),
            padded[..., first, second] * ((first == second) - 2),
        )
        #: Shape (n_ma_parts, n_ar_parts, n_terms).
        self.loadings = np.concatenate(parts, axis=2) * np.array(scales)[..., None]
        self.n_terms = self.loadings.shape[0] * self.loadings.shape[2]

    def terms(self, series: Array) -> Array:
        """Shape (n_terms, n_paths), from series of shape (n_timesteps, n_paths).

        Each MA part has its sums of the periodogram, then the products of its functions.
        """
        shape = len(self.loadings), -1, series.shape[1]
        sums = self._sums(series, *self._weights).reshape(shape)
        linear = (self._combinations @ (self._bases @ series)).reshape(shape)
        products = linear[:, self._pairs[0]] * linear[:, self._pairs[1]]
        return np.hstack([sums, products]).reshape(self.n_terms, -1)


def _cosine_terms(polynomial: Array) -> Array:
    """c such that the squared modulus on the unit circle is sum_k c_k cos(k w)."""
    terms = np.correlate(polynomial, polynomial, "full")[len(polynomial) - 1 :]
    return terms * np.append(1, np.full(len(terms) - 1, 2))


def _autocovariances(ar: Array, count: int) -> Array:
    """Of a stationary autoregression with unit shocks, at lags 0 to ``count - 1``."""
    factor = start_factor(ar, len(ar) + 1)
    first = factor @ factor[0]
    polynomial = np.append(1, -ar)
    forcing = np.append(lfilter(polynomial, [1.0], first), np.zeros(count))[:count]
    return lfilter([1.0], polynomial, forcing + TINY)


def _lag_weights(covariances: Array, length: int, n_ar: int) -> Array:
    """Weights on the series' lagged products, for each lag of the AR polynomial's square."""
    lags, shifts = np.arange(length), np.arange(n_ar + 1)[:, None]
    weights = covariances[lags + shifts] + covariances[np.abs(lags - shifts)]
    weights[:, 0] /= 2
    return weights


def _linear_terms(
    ma: Array, n_ar: int, covariances: Array, basis: Array
) -> tuple[Array, Array]:
    """What the alternatives with this MA part need, for each lag of their AR part.

    Their columns are combinations of the first few impulses and the lags of ``basis``, each
    filtered by the MA part. The first result gives these in orthonormal coordinates. The
    second has shape (n_ar + 1, n_rows, n_timesteps): rows whose squares add up to the filtered
    series' run past the end, and then rows that give its coordinates.
    """
    size, length, denominator = len(covariances), len(basis), np.append(1, ma)
    lagged = [np.pad(basis, [(lag, 0), (0, 0)])[:length].T for lag in range(n_ar + 1)]
    columns = lfilter(
        [1.0], denominator, np.vstack([np.eye(size, length), *lagged]) + TINY
    )
    axes, triangle = np.linalg.qr(columns.T)
    # Filtering in reverse time applies the transpose of the filter.
    last = np.eye(size, length)
    inverted = lfilter([1.0], denominator, np.vstack([last, axes.T[:, ::-1]]) + TINY)[
        :, ::-1
    ]
    rows = np.zeros((n_ar + 1, *inverted.shape))
    for lag, own in enumerate(rows):
        own[:, : length - lag] = inverted[:, lag:]
    state = carry_over(np.eye(n_ar + 1)[:, 1:], size) @ last[:, ::-1]
    state -= carry_over(ma, size) @ rows[:, :size]
    rows[:, :size] = np.linalg.cholesky(toeplitz(covariances)).T @ state
    return triangle.T, rows


def _row_space(rows: Array) -> tuple[Array, Array]:
    """Two factors of ``rows``, the second with as few rows as rounding error allows."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True) + 1e-50
    rows = rows / lengths
    left, values, _ = np.linalg.svd(np.linalg.qr(rows.T, "r").T, full_matrices=False)
    left = left[:, : max(int(np.sum(values > 1e-14 * values[0])), 1)]
    return lengths * left, left.T @ rows
