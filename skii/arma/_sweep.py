"""Sharing the work that grows with the sample among all points with the same AR part.

With common shocks a path is linear in the MA coefficients, so any quadratic form in
it is a quadratic polynomial in them. Such a polynomial is known everywhere from its
values at a few anchors: -1, 0 and 1 for a single coefficient.
"""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from itertools import combinations

import numpy as np

from .._typing import Array
from ._shocks import Source

_FORMS_IN_BLOCK = 250_000
_MAX_REMEMBERED_FLOATS = 40_000_000
# With room for fewer AR values than this, each would be gone before the search came back.
_FEWEST_REMEMBERED = 10

_pairs = cache(np.triu_indices)


def _monomials(ma: Array) -> Array:
    padded = np.hstack([np.ones((len(ma), 1)), ma])
    first, second = _pairs(padded.shape[1])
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
    """``n_forms`` quadratic forms in the paths, at any MA coefficients.

    A search comes back to the same AR values round after round, so the forms at the
    anchors are remembered, as far as memory allows.
    """

    def __init__(
        self, simulation: Source, forms: Callable[[Array], Array], n_forms: int
    ) -> None:
        self.simulation, self.forms = simulation, forms
        self.blocks = simulation.draw(max(_FORMS_IN_BLOCK // n_forms, 8))
        self.n_floats = n_forms * simulation.n_paths
        self._remembered: dict[bytes, list[Array]] = {}

    def by_block(self, ar: Array, ma: Array) -> Iterator[tuple[Array, Array]]:
        """Weights (len(ma), n_terms) on terms (n_terms, n_forms, n_paths), for each block."""
        (anchors, inverse), source = _anchors(ma.shape[1]), self.simulation
        terms: Iterable[Array] | None = self._remembered.pop(ar.tobytes(), None)
        is_swept = source.is_shared and 1 < len(anchors) <= len(ma)
        if terms is None and not is_swept:
            return (
                (np.eye(len(ma)), source.apply(self.forms, [b], ar, ma))
                for b in self.blocks
            )
        terms = terms or (
            source.apply(self.forms, [b], ar, anchors) for b in self.blocks
        )
        room = _MAX_REMEMBERED_FLOATS // (len(anchors) * self.n_floats)
        if room >= _FEWEST_REMEMBERED:
            terms = self._remembered[ar.tobytes()] = list(terms)
            if len(self._remembered) > room:
                self._remembered.pop(list(self._remembered)[0], None)
        weights = _monomials(ma) @ inverse
        return ((weights, part) for part in terms)

    def __call__(self, ar: Array, ma: Array) -> tuple[Array, Array]:
        """The same for all paths."""
        weights, terms = zip(*self.by_block(ar, ma))
        return weights[0], terms[0] if len(terms) == 1 else np.concatenate(
            terms, axis=2
        )
