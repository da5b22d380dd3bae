"""A fit's intervals and bands, which are all of one kind."""

from collections.abc import Callable, Hashable
from functools import cached_property
from typing import Any

import numpy as np

from .._profile._profile import Profile
from .._profile._quantities import Custom, Quantities
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._limits import values_at
from ..inputs._options import check_alpha
from ._problem import Problem
from .joint._projection import Projection

INTERVAL_METHODS = ("auto", "profile", "projection")


class Intervals:
    """Ends of shape (n_functions, 2), by default at the level of the fit."""

    def __init__(self, problem: Problem, region: ConfidenceSet) -> None:
        self.problem = problem
        self.region = region
        self._bands: dict[tuple[Hashable, float], Array] = {}

    @cached_property
    def _ranges(self) -> Profile | Projection:
        if self.problem.is_profile:
            return Profile(self.problem.misfit())
        return Projection(self.problem, self.region)

    @property
    def pvalue(self) -> float:
        """The least alpha at which the region is empty."""
        return self._ranges.pvalue

    def level(self, alpha: float | None) -> float:
        return self.region.alpha if alpha is None else check_alpha(alpha)

    def pointwise(self, quantities: Quantities, alpha: float | None = None) -> Array:
        return self._ranges.intervals(quantities, self.level(alpha))

    def band(
        self, quantities: Quantities, name: Hashable, alpha: float | None = None
    ) -> Array:
        """It is kept under ``name``."""
        key = name, self.level(alpha)
        if key not in self._bands:
            self._bands[key] = self._ranges.bands(quantities, key[1])
        return self._bands[key].copy()


def custom(func: Callable[[Array], Any], params: Array, problem: Problem) -> Custom:
    """A user's function of one vector like ``params``."""

    def forgiving(point: Array) -> Any:
        """A search tries remote points, where the function may fail. They have no value."""
        try:
            return np.reshape(func(point), ())
        except (ArithmeticError, ValueError):
            return np.nan

    own = values_at(func, params[None], problem.space)
    if own.size != 1:
        raise ValueError(
            "func must give one number at each point. For several at once, use "
            "confidence_set_.project."
        )
    if problem.is_profile and np.isnan(own).any():
        raise ValueError("func is NaN at params_. Return a number or infinity.")
    function = forgiving if problem.is_profile else func
    return Custom(
        lambda rows: values_at(function, rows, problem.space).reshape(-1, 1),
        len(params),
    )
