"""An interval for one function of the parameters."""

from collections.abc import Callable
from copy import copy
from typing import Any

import numpy as np

from .._typing import Array
from ._confidence_set import ConfidenceSet
from ._criterion import Score
from ._point_test import PointTest
from ._problem import Problem
from ._runner import running
from ._space import Space

_STEP = 1e-6


class Aim:
    """A function of many points at once, on a scale that a search can steer by.

    A test that is aimed at it keeps the points that pass both a test of the function's own
    direction and, at a tenth of the level, the joint test (compare Chaudhuri and Zivot 2011).
    The direction depends on the tested point alone, so any choice of it is valid.
    """

    def __init__(
        self, function: Callable[[Array], Array], space: Space, inside: Array
    ) -> None:
        self.function, self.space = function, space
        values = function(inside[:: len(inside) // 200 + 1])
        values = (
            values[np.isfinite(values)] if np.isfinite(values).any() else np.zeros(1)
        )
        low, self.centre, high = np.quantile(values, [0.1, 0.5, 0.9])
        self.unit = high - low or 1.0

    def __call__(self, points: Array) -> Array:
        """Shape (n_points, 1), and finite."""
        with np.errstate(all="ignore"):
            values = np.nan_to_num((self.function(points) - self.centre) / self.unit)
        return np.arcsinh(np.clip(values, -1e4, 1e4))[:, None]

    def directions(self, points: Array) -> Array:
        """Gradients; where there is none, the direction that moves all coefficients alike."""
        n = points.shape[1]
        around = self.space.inward(points, 1e-3)[:, None] + _STEP * np.eye(n + 1, n)
        values = self(around.reshape(-1, n)).reshape(len(points), -1)
        slopes = values[:, :n] - values[:, n:]
        return np.where(slopes.any(axis=1, keepdims=True), slopes / _STEP, 1.0)

    def test(self, joint: PointTest, alpha: float) -> PointTest:
        """A copy of a score test that is aimed here, and whose search looks for this range."""
        space: Any = copy(joint.space)
        criteria: list[Any] = list(map(copy, joint.criteria))
        space.targets = self
        for criterion in criteria:
            criterion.aim(self.directions, len(space.names), alpha)
        return PointTest(criteria, space, alpha)


def interval(
    problem: Problem, region: ConfidenceSet, params: Array, func: Any
) -> tuple[float, float]:
    """Aimed at ``func`` if the problem's statistic is a score, and else the projection."""
    named, n = problem.space.functions(), len(region.names)
    if not (callable(func) or (isinstance(func, str) and func in named)):
        names = [*named, *problem.exog_names]
        raise ValueError(f"func must be a function or one of {names}; got {func!r}.")
    if region.is_empty:
        return np.nan, np.nan

    def at_each(points: Array, coefficients: Array = params[None, n:]) -> Array:
        others = np.broadcast_to(coefficients, (len(points), len(params) - n))
        values = region._values(func, points, others)
        if values.size != len(points):
            raise ValueError(
                "func must give one number at each point. For several at once, use "
                "confidence_set_.project."
            )
        return values.ravel()

    if callable(func) and len(params) > n:
        some = region.points[region.accepted][:: region.accepted.sum() // 5 + 1]
        if not np.array_equal(
            at_each(some),
            at_each(
                some, 1.37 * params[None, n:] + 0.41 * np.arange(1, len(params) - n + 1)
            ),
        ):
            return joint_range(problem, region, at_each)
    function, test = at_each if callable(func) else named[func], problem.tests[0]
    if n > 1 and isinstance(test, PointTest) and isinstance(test.criteria[0], Score):
        aim = Aim(_forgiving(function), problem.space, region.points[region.accepted])
        with running() as runner:
            aimed = problem.search(runner, aim.test(test, region.alpha)).confidence_set
        # The joint test keeps some point, so an aimed test that keeps none adds nothing.
        region = region if aimed.is_empty else aimed
    low, high = region._range(function).tolist()
    return low, high


def _plausible_fits(
    problem: Problem, region: ConfidenceSet
) -> tuple[Array, Array, Array]:
    """Points of the set at half of alpha, with the regressors' coefficients and covariances.

    The other half goes to those, so by Bonferroni's inequality an interval over both covers
    with probability at least 1 - alpha.
    """
    points = region._plausible(region.alpha / 2, problem.region)
    values = np.column_stack([points, points.sum(axis=1)])
    even = np.linspace(0, len(points) - 1, 400).astype(int)
    points = points[np.union1d(even, [values.argmin(axis=0), values.argmax(axis=0)])]
    return points, *problem.regress(points)


def exog_intervals(problem: Problem, region: ConfidenceSet) -> Array:
    """For each regressor, the union of its intervals over the plausible points."""
    if region.is_empty or not problem.exog_names:
        return np.full((len(problem.exog_names), 2), np.nan)
    _, estimates, covariances = _plausible_fits(problem, region)
    margins = problem.critical_values(region.alpha / 2) * np.sqrt(
        np.einsum("pkk->pk", covariances)
    )
    return np.column_stack(
        [(estimates - margins).min(axis=0), (estimates + margins).max(axis=0)]
    )


def joint_range(
    problem: Problem, region: ConfidenceSet, function: Callable[[Array, Array], Array]
) -> tuple[float, float]:
    """The same for a function of points and coefficients, which should be linear in the latter."""
    points, estimates, covariances = _plausible_fits(problem, region)
    inside = problem.space.inward(points, 1e-4)
    steps = 1e-3 * np.sqrt(np.einsum("pkk->pk", covariances))
    centre = function(inside, estimates)
    changes = [
        function(inside, estimates + steps * unit) - centre
        for unit in np.eye(steps.shape[1])
    ]
    slopes = np.transpose(changes) / steps
    toward = np.einsum("pkl,pl->pk", covariances, slopes)
    toward /= np.sqrt((toward * slopes).sum(axis=1, keepdims=True)) + 1e-300
    toward *= problem.critical_values(region.alpha / 2).max()
    values = np.array([function(points, estimates + sign * toward) for sign in (-1, 1)])
    return float(values.min()), float(values.max())


def _forgiving(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A search also visits points far outside the set, where a user's function may fail."""

    def values(points: Array) -> Array:
        try:
            return function(points)
        except (ArithmeticError, ValueError):
            if len(points) == 1:
                return np.full(1, np.nan)
            return np.concatenate([values(part) for part in np.array_split(points, 2)])

    return values
