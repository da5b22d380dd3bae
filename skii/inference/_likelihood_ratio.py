"""The ratio of a mixture of Gaussian likelihoods to the likelihood of the null.

With location and scale integrated out, a Gaussian likelihood is ``Q ** (-n / 2)``:
n is the degrees of freedom and Q a quadratic form in the data, once the model's
determinant is folded into it.
"""

import numpy as np

from .._extras import compiled_kernels
from .._typing import Array
from ._criterion import Criterion

# Under Gaussian errors the ratio has mean 1, so a replication exceeds this bound with
# probability below 1e-6 (Markov's inequality).
DECISIVE = np.log(1e6)


def log_mixture(weights: Array, forms: Array, n_free: int) -> Array:
    """log mean_c Q_c ** (-n_free / 2), where Q = weights @ forms.

    Shapes: weights (n_points, n_terms), forms (n_terms, n_alternatives, n_paths);
    the result is (n_points, n_paths).
    """
    if kernels := compiled_kernels():
        arrays = map(np.ascontiguousarray, (weights, forms))
        return kernels.log_mixture(*arrays, n_free)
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
    """log mean_c L(c) - log L(null), over alternatives c that ignore the data."""

    def excess(self, observed: Array, critical: Array) -> Array:
        return (observed - critical) / 3
