"""The Gaussian ARMA likelihood with location and scale integrated out.

Filtering a series by the inverse of the model gives its shocks, plus a few columns
with unknown coefficients: one for each presample value and each deterministic term.
Integrating those out leaves ``Q ** (-n_free / 2)``, for a quadratic form Q.
"""

from copy import copy
from functools import lru_cache

import numpy as np
from scipy import fft
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import qmc

from .._polynomials import from_partial, with_leading_one
from .._typing import Array
from ..inference._likelihood_ratio import DECISIVE, LikelihoodRatio, log_mixture
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_memory
from ._inverse import filter_each, filtered_design, times
from ._process import carry_over, start_factor
from ._shocks import Source
from ._sweep import Sweep, same_ar

_MAX_ON_AXIS = 48
_MAX_IN_PART = 40
_FLOATS_IN_BLOCK = 500_000


class Whitening:
    """The likelihood at several points, for series with one design."""

    def __init__(
        self, points: Array, order: tuple[int, int], stationary: bool, basis: Array
    ) -> None:
        size, (length, n_terms) = max(order), basis.shape
        ar, ma = points[:, : order[0]], points[:, order[0] :]
        self.numerators, self.denominators = with_leading_one(-ar), with_leading_one(ma)
        self.n_free = length - n_terms
        design, self.carried = filtered_design(ar, ma, stationary, basis)
        gram = design.swapaxes(1, 2) @ design
        gram[:, :size, :size] += np.eye(size)
        root = np.linalg.cholesky(gram)
        #: Q is ``scale`` times the sum of squares that these rows leave unexplained.
        self.rows = np.linalg.inv(root) @ design.swapaxes(1, 2)
        log_root = np.log(np.diagonal(root, axis1=1, axis2=2)).sum(axis=1)
        self.scale = np.exp(2 * log_root / self.n_free)

    def take(self, index: Array | list[int]) -> "Whitening":
        part = copy(self)
        for name in ("numerators", "denominators", "carried", "rows", "scale"):
            setattr(part, name, getattr(self, name)[index])
        return part

    def forms(self, series: Array) -> Array:
        """Q at each point for each column of ``series``."""
        step = max(_FLOATS_IN_BLOCK // (len(self.rows) * len(series)), 1)
        forms = []
        for start in range(0, series.shape[1], step):
            columns = series[:, start : start + step]
            filtered = filter_each(self.numerators, self.denominators, columns)
            explained = ((self.rows @ filtered) ** 2).sum(axis=1)
            forms.append(np.einsum("ntp,ntp->np", filtered, filtered) - explained)
        return self.scale[:, None] * np.hstack(forms)

    def own_forms(self, presample: Array, shocks: Array) -> Array:
        """Q at each point for that point's own paths, whose filtered values are known."""
        newest, carried = presample[::-1], self.carried.swapaxes(1, 2)
        stacked = np.concatenate([carried, self.rows], axis=1)
        products = (stacked.reshape(-1, len(shocks)) @ shocks).reshape(
            *stacked.shape[:2], -1
        )
        of_filtered = products + times(stacked @ self.carried, newest)
        size = len(newest)
        total = np.einsum("tp,tp->p", shocks, shocks)
        total = total + (newest * (products + of_filtered)[:, :size]).sum(axis=1)
        return self.scale[:, None] * (total - (of_filtered[:, size:] ** 2).sum(axis=1))


def _spread_polynomials(n_lags: int, length: int, alone: bool) -> Array:
    """Stationary coefficients, denser near the edges and as the sample grows."""
    per_axis = int(np.clip(np.ceil(np.sqrt(length)), 10, _MAX_ON_AXIS))
    if n_lags <= 1:
        count = (per_axis * (3 if alone else 1)) ** n_lags
        shares = ((np.arange(count) + 0.5) / count)[:, None][:, :n_lags]
    else:
        count = min(per_axis**n_lags, 1024 if alone else _MAX_IN_PART)
        shares = qmc.Halton(n_lags, scramble=False).random(count + 1)[1:]
    return from_partial(-np.cos(np.pi * shares))


def alternatives(order: tuple[int, int], length: int) -> tuple[Array, Array]:
    """The AR and the MA parts whose product is the set of alternatives."""
    alone = 0 in order
    ar, ma = (_spread_polynomials(n_lags, length, alone) for n_lags in order)
    return ar, -ma


class Mixture:
    """The quadratic forms of all alternatives, as a few matrix products.

    The sum of squares of the filtered series, run on for ever, is a weighted sum of
    its periodogram. Q is that, less the squares of a few linear functions of the
    series: its run past the end of the sample, and the columns integrated out.
    Alternatives with one MA part span few such functions between them.
    """

    def __init__(self, order: tuple[int, int], stationary: bool, basis: Array) -> None:
        length = len(basis)
        self.n_fft = 2 * fft.next_fast_len(length, real=True)
        ar_parts, ma_parts = alternatives(order, length)
        gains = np.array([_cosine_terms(np.append(1, -ar)) for ar in ar_parts])
        spectra, bases, loadings, scales = [], [], [], []
        for ma in ma_parts:
            points = np.hstack([ar_parts, np.tile(ma, (len(ar_parts), 1))])
            whitening = Whitening(points, order, stationary, basis)
            covariances = _autocovariances(-ma, length + max(order) + 1)
            spectra.append(self._spectral_weights(covariances, length, order[0]))
            rows = np.stack(
                [
                    _linear_terms(whitening, k, covariances, max(order))
                    for k in range(len(points))
                ]
            )
            left, values, right = np.linalg.svd(rows.reshape(-1, length), False)
            rank = max(int(np.sum(values > 1e-13 * values[0])), 1)
            bases.append(right[:rank])
            loadings.append(left[:, :rank] * values[:rank])
            scales.append(whitening.scale)
        self.gains, self.scales = gains, np.array(scales)
        self.spectra = np.concatenate(spectra)
        self.bases, self.loadings = np.concatenate(bases), loadings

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
        transform = fft.rfft(series, self.n_fft, axis=0)
        totals = self.spectra @ (transform.real**2 + transform.imag**2)
        n_ma, n_ar = self.scales.shape
        forms = self.gains @ totals.reshape(n_ma, -1, series.shape[1])
        reduced, start = self.bases @ series, 0
        for form, loading in zip(forms, self.loadings):
            terms = loading @ reduced[start : start + loading.shape[1]]
            terms = terms.reshape(n_ar, -1, series.shape[1])
            form -= np.einsum("akp,akp->ap", terms, terms)
            start += loading.shape[1]
        forms *= self.scales[:, :, None]
        return forms.reshape(n_ma * n_ar, -1)


@lru_cache(maxsize=1)
def _small_mixture(
    order: tuple[int, int], stationary: bool, length: int, basis: bytes
) -> Mixture:
    return Mixture(
        order,
        stationary,
        np.frombuffer(basis).reshape(length, len(basis) // 8 // length),
    )


def _mixture(order: tuple[int, int], stationary: bool, basis: Array) -> Mixture:
    """A study asks for the same mixture many times: keep the last, if it is small."""
    if len(basis) * max(basis.shape[1], 1) > 2000:
        return Mixture(order, stationary, basis)
    return _small_mixture(order, stationary, len(basis), basis.tobytes())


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


def _linear_terms(whitening: Whitening, k: int, covariances: Array, size: int) -> Array:
    """Rows R such that Q / scale is the unending sum of squares less ``|R x|^2``."""
    numerator, denominator = whitening.numerators[k], whitening.denominators[k]
    last = np.eye(whitening.rows.shape[2], size)[::-1]
    # Filtering in reverse time applies the transpose of the filter.
    columns = np.hstack([last, whitening.rows[k].T])[::-1]
    reverse = lfilter(numerator, denominator, columns, axis=0)[::-1].T
    state = carry_over(numerator[1:], size) @ last.T
    state -= carry_over(denominator[1:], size) @ reverse[:size]
    tail = np.linalg.cholesky(toeplitz(covariances[:size])).T @ state
    return np.vstack([tail, reverse[size:]])


class ARMALikelihoodRatio(LikelihoodRatio):
    """The mixture likelihood ratio of cleaned samples (n_timesteps, n_samples)."""

    def __init__(
        self, test: MonteCarloTest, simulation: Source, samples: Array
    ) -> None:
        super().__init__(test, simulation.seed)
        self.simulation, self.samples = simulation, samples
        process, cleaning = simulation.process, simulation.cleaning
        self.n_shared, self.n_floats = process.order[0], simulation.n_floats
        self.chunk_size = max(min(256, 500_000 // len(samples)), 4)
        n_parts = len(alternatives(process.order, len(samples))[1])
        check_memory(
            n_parts * len(samples) * (6 + 3 * cleaning.basis.shape[1]) * process.n_lags,
            "The alternatives of auxiliary='likelihood'",
            "Use another auxiliary, fewer regressors or a shorter series.",
        )
        # Markov's bound needs the likelihood to be the true one.
        self.can_skip = (
            simulation.is_shared and process.law.is_normal and not cleaning.has_holes
        )
        self.n_free = len(samples) - cleaning.basis.shape[1]
        forms = self._cached(self._prepare).forms(samples)
        self.numerator = log_mixture(np.ones((1, 1)), forms[None], self.n_free)

    def _prepare(self) -> Sweep:
        process, basis = self.simulation.process, self.simulation.cleaning.basis
        mixture = _mixture(process.order, process.stationary, basis)
        return Sweep(self.simulation, mixture.forms)

    def _whitening(self, points: Array) -> Whitening:
        process, basis = self.simulation.process, self.simulation.cleaning.basis
        return Whitening(points, process.order, process.stationary, basis)

    def statistics(self, points: Array) -> tuple[Array, Array]:
        return self._statistics(points, DECISIVE if self.can_skip else np.inf)

    def full_statistics(self, points: Array) -> tuple[Array, Array]:
        return self._statistics(points, np.inf)

    def _statistics(self, points: Array, decisive: float) -> tuple[Array, Array]:
        whitening = self._whitening(points)
        null = whitening.forms(self.samples)
        observed = self.numerator + self.n_free / 2 * np.log(null)
        simulated = np.zeros((len(points), self.test.n_replications))
        is_open = np.flatnonzero(~(observed.min(axis=1) > decisive))
        if len(is_open):
            for rows, ar, ma in same_ar(points[is_open], self.n_shared):
                group = is_open[rows]
                simulated[group] = self._simulate(ar, ma, whitening.take(group))
        return observed, simulated

    def _simulate(self, ar: Array, ma: Array, whitening: Whitening) -> Array:
        simulation, sweep = self.simulation, self._cached(self._prepare)
        null = []
        for block in sweep.blocks:
            if simulation.cleaning.has_holes or not simulation.is_shared:
                paths = enumerate(simulation.paths(block, ar, ma))
                null.append(np.vstack([whitening.take([k]).forms(x) for k, x in paths]))
            else:
                presample = simulation.process.presample(ar, block.before)
                null.append(whitening.own_forms(presample, block.during))
        numerator = log_mixture(*sweep(ar, ma), self.n_free)
        return numerator + self.n_free / 2 * np.log(np.hstack(null))
