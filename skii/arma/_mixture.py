"""The fixed alternatives of the likelihood ratio, and their likelihoods for many series."""

from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import qmc

from .._polynomials import from_partial
from .._typing import Array
from ..inference._criterion import for_this_job
from ._process import carry_over, start_factor
from ._space import Order
from ._whitening import Whitening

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


class Mixture:
    """The quadratic forms of all alternatives, as a few matrix products.

    The sum of squares of the filtered series, run on for ever, is a weighted sum of
    its periodogram. Q is that, less the squares of a few linear functions of the
    series: its run past the end of the sample, and the columns integrated out.
    Alternatives with one MA part span few such functions between them.
    """

    def __init__(self, order: Order, stationary: bool, basis: Array) -> None:
        length = len(basis)
        self.n_fft = 2 * fft.next_fast_len(length, real=True)
        ar_parts, ma_parts = alternatives(order, length)
        gains = np.array([_cosine_terms(np.append(1, -ar)) for ar in ar_parts])
        spectra, bases, loadings, scales = [], [], [], []
        for ma in ma_parts:
            points = np.hstack([ar_parts, np.tile(ma, (len(ar_parts), 1))])
            whitening = Whitening(points, order.lags, stationary, basis)
            covariances = _autocovariances(-ma, length + max(order.lags) + 1)
            spectra.append(self._spectral_weights(covariances, length, order.lags[0]))
            rows = _linear_terms(whitening, covariances, max(order.lags))
            bases.append(_row_space(rows.reshape(-1, length), 4 + 3 * rows.shape[1]))
            loadings.append(rows @ bases[-1].T)
            scales.append(whitening.scale)
        self.spectra, self.size = np.vstack(spectra), len(ma_parts) * len(ar_parts)
        rank = max(map(len, bases))
        stacked = np.vstack([np.pad(b, [(0, rank - len(b)), (0, 0)]) for b in bases])
        #: The functions of all MA parts are combinations of these few.
        self.bases = _row_space(stacked, min(16 * rank, len(stacked) + 2))
        self.combinations = stacked @ self.bases.T
        padded = np.array(
            [np.pad(x, [(0, 0), (0, 0), (0, rank - x.shape[2])]) for x in loadings]
        )
        self.pairs = first, second = np.triu_indices(rank)
        squares = (padded.swapaxes(2, 3) @ padded)[..., first, second] * (
            2 - (first == second)
        )
        gains = np.broadcast_to(gains, (len(ma_parts), *gains.shape))
        #: On the weighted sums of the periodogram, then on the products of the functions.
        self.weights = (
            np.concatenate([gains, -squares], axis=2) * np.array(scales)[..., None]
        )

    def _spectral_weights(self, covariances: Array, length: int, n_ar: int) -> Array:
        """Weights on the periodogram for each lag of the AR polynomial's square."""
        lags = np.arange(length)
        shifts = np.arange(n_ar + 1)[:, None]
        weights = (covariances[lags + shifts] + covariances[np.abs(lags - shifts)]) / 2
        weights[:, 1:] *= 2
        spectrum = fft.rfft(weights, self.n_fft).real / self.n_fft
        spectrum[:, 1:-1] *= 2
        return spectrum

    def forms(self, series: Array) -> Array:
        """Shape (n_alternatives, n_paths), from series of shape (n_timesteps, n_paths)."""
        transform = np.ascontiguousarray(fft.rfft(series, self.n_fft, axis=0))
        squares = np.square(transform.view(float), out=transform.view(float))
        totals = self.spectra @ (squares[:, ::2] + squares[:, 1::2])
        shape = len(self.weights), -1, series.shape[1]
        reduced = (self.combinations @ (self.bases @ series)).reshape(shape)
        products = reduced[:, self.pairs[0]] * reduced[:, self.pairs[1]]
        terms = np.concatenate([totals.reshape(shape), products], axis=1)
        return (self.weights @ terms).reshape(self.size, -1)


@lru_cache(maxsize=1)
def _small_mixture(
    order: Order, stationary: bool, length: int, basis: bytes
) -> Mixture:
    return Mixture(
        order,
        stationary,
        np.frombuffer(basis).reshape(length, len(basis) // 8 // length),
    )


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
    return lfilter([1.0], polynomial, forcing)


def mixture_of(order: Order, stationary: bool, basis: Array) -> Mixture:
    """A study asks for the same mixture many times: keep the last, if it is small."""
    key = order, stationary, len(basis), basis.tobytes()
    if len(basis) * max(basis.shape[1], 1) > 2000:
        return for_this_job(key, lambda: Mixture(order, stationary, basis))
    return _small_mixture(*key)


def _linear_terms(whitening: Whitening, covariances: Array, size: int) -> Array:
    """Rows R such that Q / scale is the unending sum of squares less ``|R x|^2``.

    The points share their MA part. The shape is (n_points, n_rows, n_timesteps).
    """
    numerators, denominator = whitening.numerators, whitening.denominators[0]
    last = np.eye(size, whitening.rows.shape[2])[:, ::-1]
    rows = np.concatenate(
        [np.broadcast_to(last, (len(numerators), *last.shape)), whitening.rows], 1
    )
    # Filtering in reverse time applies the transpose of the filter. The tiny constant keeps
    # values that die out from becoming subnormal, which is slow.
    inverted = lfilter([1.0], denominator, rows[..., ::-1] + 1e-100)[..., ::-1]
    rows = inverted.copy()
    for lag in range(1, numerators.shape[1]):
        rows[..., :-lag] += numerators[:, lag, None, None] * inverted[..., lag:]
    state = carry_over(numerators[:, 1:], size) @ last
    state -= carry_over(denominator[1:], size) @ rows[:, :size]
    rows[:, :size] = np.linalg.cholesky(toeplitz(covariances[:size])).T @ state
    return rows


def _row_space(rows: Array, count: int) -> Array:
    """Orthonormal rows that span ``rows``, from ``count`` random combinations or more."""
    mixed = np.random.default_rng(0).standard_normal((count, len(rows))) @ rows
    _, values, right = np.linalg.svd(mixed, full_matrices=False)
    rank = max(int(np.sum(values > 1e-14 * values[0])), 1)
    return right[:rank] if rank < count - 1 else _row_space(rows, 2 * count)
