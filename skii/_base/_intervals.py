"""A fit's intervals and bands, which are all of one kind."""

from collections.abc import Callable, Hashable
from contextlib import AbstractContextManager
from functools import cached_property
from typing import Any, Protocol

import numpy as np

from .._profile._quantities import Custom, Quantities, sums
from .._typing import Array
from ..inference._limits import values_at
from ..inference._space import Space
from ..inputs._options import check_alpha
from ._problem import Problem

#: The disjoint intervals of one parameter, in increasing order.
Pieces = list[tuple[float, float]]


class Region(Protocol):
    """What intervals are ranges over: a Profile, or the Projection of a joint set.

    Ends have the shape (n_functions, 2), and are NaN where the region is empty.
    """

    @property
    def pvalue(self) -> float:
        """The least alpha at which it is empty."""

    def intervals(self, quantities: Quantities, alpha: float) -> Array:
        """Each holds for its own function."""

    def bands(self, quantities: Quantities, alpha: float) -> Array:
        """They hold for all the functions at once."""

    def pieces(self, n: int, alpha: float) -> list[Pieces]:
        """For each of the ``n`` parameters of the space."""


class Intervals:
    """The ranges over a region that is built on first use, by default at the level of the fit."""

    def __init__(
        self,
        problem: Problem,
        build: Callable[[], Region],
        job: Callable[[], AbstractContextManager],
    ) -> None:
        self.problem = problem
        self._job = job
        self._build = build
        self._bands: dict[tuple[Hashable, float], Array] = {}

    @cached_property
    def region(self) -> Region:
        with self._job():
            return self._build()

    def level(self, alpha: float | None) -> float:
        return self.problem.alpha if alpha is None else check_alpha(alpha)

    def pointwise(self, quantities: Quantities, alpha: float | None = None) -> Array:
        with self._job():
            return self.region.intervals(quantities, self.level(alpha))

    def band(
        self, quantities: Quantities, name: Hashable, alpha: float | None = None
    ) -> Array:
        """It is kept under ``name``."""
        key = name, self.level(alpha)
        if key not in self._bands:
            with self._job():
                self._bands[key] = self.region.bands(quantities, key[1])
        return self._bands[key].copy()

    @cached_property
    def of_regressors(self) -> Array:
        count = len(self.problem.exog_names)
        if not count:
            return np.empty((0, 2))
        return self.pointwise(sums(np.eye(count), len(self.problem.space.names)))

    @cached_property
    def of_parameters(self) -> list[Pieces]:
        """Those of the space, and then of the regressors."""
        with self._job():
            own = self.region.pieces(len(self.problem.space.names), self.problem.alpha)
            pairs = self.of_regressors.tolist()
        return own + [[] if np.isnan(low) else [(low, high)] for low, high in pairs]


def custom(func: Callable[[Array], Any], params: Array, space: Space) -> Custom:
    """A user's function of one vector like ``params``."""

    def named(point: Array) -> Any:
        return func(space.named(point))

    def forgiving(point: Array) -> Any:
        """A search tries remote points, where the function may fail. They have no value."""
        try:
            return np.reshape(named(point), ())
        except (ArithmeticError, ValueError):
            return np.nan

    own = values_at(named, params[None], space)
    if own.size != 1:
        raise ValueError(
            "func must give one number at each point. For several at once, use "
            "confidence_set_.project."
        )
    if np.isnan(own).any():
        raise ValueError("func is NaN at params_. Return a number or infinity.")
    return Custom(
        lambda rows: values_at(forgiving, rows, space).reshape(-1, 1), len(params)
    )
