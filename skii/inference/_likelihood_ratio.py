"""The ratio of a mixture of Gaussian likelihoods to the likelihood of the null.

With location and scale integrated out, a Gaussian likelihood is ``Q ** (-n / 2)``:
n is the degrees of freedom and Q a quadratic form in the data, once the model's
determinant is folded into it.
"""

import numpy as np

from .._kernels import compiled
from .._typing import Array
from ._criterion import Criterion

# Under Gaussian errors the ratio has mean 1, so a replication exceeds this bound with
# probability below 1e-6 (Markov's inequality).
DECISIVE = np.log(1e6)
_POINTS_IN_TILE = 8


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


def _log_mixture_loops(weights: Array, forms: Array, n_free: int) -> Array:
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


@compiled(_log_mixture_loops, _combine, _add_power)
def log_mixture(weights: Array, forms: Array, n_free: int) -> Array:
    """log mean_c Q_c ** (-n_free / 2), where Q = weights @ forms.

    Shapes: weights (n_points, n_terms), forms (n_terms, n_alternatives, n_paths);
    the result is (n_points, n_paths).
    """
    result = np.empty((len(weights), forms.shape[2]))
    flat = forms.reshape(len(forms), -1)
    for row, weight in zip(result, weights):
        terms = (weight @ flat).reshape(forms.shape[1:])
        np.log(terms, out=terms)
        smallest = terms.min(axis=0)
        terms -= smallest
        terms *= -n_free / 2
        # Below this a term cannot change the sum, and exp takes a slow path.
        np.exp(np.maximum(terms, -50, out=terms), out=terms)
        row[:] = np.log(terms.mean(axis=0)) - n_free / 2 * smallest
    return result


class LikelihoodRatio(Criterion):
    """log mean_c L(c) - log L(null), over alternatives c that ignore the data.

    By Pratt's identity, this test gives the sets of least expected volume, averaged over
    those alternatives.
    """

    def excess(self, observed: Array, critical: Array) -> Array:
        return (observed - critical) / 3
