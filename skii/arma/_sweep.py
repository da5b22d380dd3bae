"""Sharing the work that grows with the sample among all points with the same AR part.

With common shocks a path is linear in the MA coefficients, so any quadratic form in
it is a quadratic polynomial in them. Such a polynomial is known everywhere from its
values at a few anchors: -1, 0 and 1 for a single coefficient.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from .._typing import Array
from ._shocks import Source

_MAX_REMEMBERED_FLOATS = 25_000_000


def _monomials(ma: Array) -> Array:
    padded = np.hstack([np.ones((len(ma), 1)), ma])
    first, second = np.triu_indices(padded.shape[1])
    return padded[:, first] * padded[:, second]


@cache
def _anchors(n_ma: int) -> tuple[Array, Array]:
    unit = np.eye(n_ma)
    pairs = [first + second for first, second in combinations(unit, 2)]
    anchors = np.array([np.zeros(n_ma), *unit, *-unit, *pairs])
    return anchors, np.linalg.inv(_monomials(anchors))


def same_ar(points: Array, n_ar: int) -> Iterator[tuple[slice, Array, Array]]:
    """Runs of points that share their AR part: the rows, that part, the MA parts."""
    changes = np.any(points[1:, :n_ar] != points[:-1, :n_ar], axis=1)
    starts = [0, *(np.flatnonzero(changes) + 1), len(points)]
    for start, stop in zip(starts, starts[1:]):
        yield slice(start, stop), points[start, :n_ar], points[start:stop, n_ar:]


class Sweep:
    """Quadratic forms in the paths, at any MA coefficients.

    A refined grid comes back to the same AR values round after round, so the forms at
    the anchors are remembered, as far as memory allows.
    """

    def __init__(self, simulation: Source, forms: Callable[[Array], Array]) -> None:
        self.simulation, self.forms = simulation, forms
        self.blocks = simulation.draw()
        self._remembered: dict[bytes, Array] = {}

    def __call__(self, ar: Array, ma: Array) -> tuple[Array, Array]:
        """Weights (len(ma), n_terms) on terms (n_terms, n_forms, n_paths)."""
        anchors, inverse = _anchors(ma.shape[1])
        terms = self._remembered.pop(ar.tobytes(), None)
        if terms is None:
            if (
                len(ma) < len(anchors)
                or len(anchors) == 1
                or not self.simulation.is_shared
            ):
                return np.eye(len(ma)), self.simulation.apply(
                    self.forms, self.blocks, ar, ma
                )
            terms = self.simulation.apply(self.forms, self.blocks, ar, anchors)
        self._remembered[ar.tobytes()] = terms
        if len(self._remembered) * terms.size > _MAX_REMEMBERED_FLOATS:
            self._remembered.pop(list(self._remembered)[0], None)
        return _monomials(ma) @ inverse, terms
