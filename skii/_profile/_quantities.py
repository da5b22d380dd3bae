"""The functions that get intervals, by how they depend on a model's slopes."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._typing import Array


@dataclass(frozen=True)
class Dynamic:
    """Functions of the first ``n`` parameters: (n_points, n) to (n_points, n_functions)."""

    function: Callable[[Array], Array]
    n: int

    def __call__(self, params: Array) -> Array:
        return self.function(params[:, : self.n])

    def n_free(self, n_searched: int, n_params: int) -> int:
        """How many coordinates a search needs beside the searched parameters'."""
        return max(self.n - n_searched, 0)

    def around(self, centres: Array, roots: Array, free: Array) -> Array:
        """The values at those coordinates, given what ``Misfit.complete`` returns."""
        return self(centres + (roots[..., : free.shape[1]] @ free[..., None])[..., 0])


class Custom(Dynamic):
    """A user's function of ``n`` parameters, which may have plateaus."""

    def parameters(self) -> Dynamic:
        return Dynamic(np.copy, self.n)


@dataclass(frozen=True)
class Linear:
    """Weighted sums of the regressors' coefficients, which follow the first ``n`` parameters.

    ``weights`` maps (n_points, n) to (n_points or 1, n_functions, n_regressors), and ``divisor``
    maps it to (n_points,). Each sum moves by one coordinate, which counts its standard errors.
    """

    weights: Callable[[Array], Array]
    n: int
    divisor: Callable[[Array], Array] | None = None

    def __call__(self, params: Array) -> Array:
        nothing = np.empty((*params.shape, 0))
        return self.around(params, nothing, np.zeros((len(params), 1)))

    def n_free(self, n_searched: int, n_params: int) -> int:
        return min(n_params - n_searched, 1)

    def around(self, centres: Array, roots: Array, free: Array) -> Array:
        points = centres[:, : self.n]
        weights = self.weights(points)
        own = slice(self.n, self.n + weights.shape[2])
        errors = np.linalg.norm(weights @ roots[:, own], axis=2)
        totals = (weights @ centres[:, own, None])[..., 0] + free * errors
        if self.divisor is None:
            return totals
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(totals == 0, 0.0, totals / self.divisor(points)[:, None])


def sums(weights: Array, n: int) -> Linear:
    """Fixed sums of the slopes, from weights of shape (n_sums, n_slopes)."""
    return Linear(lambda _: weights[None], n)


Quantities = Dynamic | Linear
