"""What the two estimators of systems hand to their tables: curves, and their ends at any level."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np

from .._base._method import Method
from .._base._problem import Problem
from .._base._response_tables import Response, place_of
from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ..inference._runner import current_runner, one_blas_thread
from ..inference._space import Space
from ._functions import Curve
from ._tests import FirstStage


class Ends(Protocol):
    """Those of one curve, at the horizons where it is not known. Shape (n_horizons, 2)."""

    def intervals(self, alpha: float) -> Array:
        """Each holds for its own horizon."""

    def band(self, alpha: float) -> Array:
        """They hold for all horizons at once."""


class Unrestricted(Space):
    """Parameters that can take any value, and are never searched."""

    def allowed(self, points: Array) -> Array:
        return np.ones(len(points), dtype=bool)


def warn_if_infinite(ends: Any) -> None:
    """For a function that is no ratio, and so has no plainer reason to be unbounded."""
    if np.isinf(ends).any():
        _warn(
            "Some ends are infinite: a few periods with huge shocks decide them, too few to reject "
            "any value at this level. Use a larger alpha, or give those periods dummies in exog.",
            AccuracyWarning,
        )


def _solve(ends: Ends, alpha: float, parts: list[str]) -> tuple[Ends, list[Array]]:
    """A worker sends ``ends`` back, with what it has simulated."""
    with one_blas_thread():
        return ends, [getattr(ends, part)(alpha) for part in parts]


class SystemProblem(Problem[Any], ABC):
    """A sample of several series, with its number of lags and its last horizon."""

    #: Those of the reduced form, with the series along the last axis.
    residuals: Array
    #: Their covariance.
    covariance: Array
    #: For each equation, the test of further lags.
    lag_pvalues: Array
    first_stage: FirstStage | None = None

    def __init__(
        self,
        sample: Any,
        names: Sequence[str],
        method: Method,
        order: int,
        horizon: int,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__([sample], Unrestricted(names, []), method, alpha, seed)
        self.order = order
        self.horizon = horizon
        self.series = list(sample.names)
        self.is_instrumented = sample.instrument_name is not None
        self.shocks = self.series[:1] if self.is_instrumented else self.series
        self._solvers: dict[Curve, Ends] = {}
        self._found: dict[tuple[Curve, float, str], Array] = {}

    @abstractmethod
    def estimates(self, curves: Sequence[Curve]) -> Array:
        """Shape (n_curves, horizon + 1)."""

    @abstractmethod
    def standard_errors(self, curves: Sequence[Curve]) -> Array:
        """Conventional ones, in the same shape."""

    @abstractmethod
    def _solver(self, curve: Curve, horizons: Array) -> Ends: ...

    @abstractmethod
    def sizes(self) -> dict[str, int]: ...

    @abstractmethod
    def shares_of_shocks(self) -> Array:
        """For each shock, the share in its variance of each independent period or cluster."""

    def curve(self, kind: str, shock: Any, response: Any) -> Curve:
        """From the names of the series."""
        if self.is_instrumented and shock in self.series[1:]:
            raise ValueError(
                f"The instrument identifies only the shock of the first series, "
                f"{self.series[0]!r}. For that of {shock!r}, put it first in columns."
            )
        row = place_of(response, self.series, "response")
        column = place_of(shock, self.shocks, "shock")
        return Curve.of(kind, row, column, self.is_instrumented)

    def all_curves(self, kind: str) -> list[Curve]:
        return [self.curve(kind, s, r) for r in self.series for s in self.shocks]

    def as_cube(self, rows: Array) -> Array:
        """From a row for each of ``all_curves`` to (horizon, series, shock)."""
        return rows.T.reshape(-1, len(self.series), len(self.shocks))

    def ends(
        self, curves: Sequence[Curve], alpha: float, parts: Sequence[str]
    ) -> list[Array]:
        """For each curve its ``parts``, which are methods of Ends, as (n_parts, horizon + 1, 2)."""
        tasks = {}
        for curve in curves:
            (free,) = np.nonzero(np.isnan(curve.known(self.horizon)))
            left = [part for part in parts if (curve, alpha, part) not in self._found]
            if left and len(free):
                solver = self._solvers.get(curve) or self._solver(curve, free)
                tasks[curve] = solver, alpha, left
        sizes = [self.horizon + 1] * len(tasks)
        results = current_runner().map(_solve, list(tasks.values()), sizes)
        for (curve, (*_, left)), (solver, found) in zip(tasks.items(), results):
            self._solvers[curve] = solver
            if curve.divisor is None:
                warn_if_infinite(found)
            self._found.update(
                {(curve, alpha, p): ends for p, ends in zip(left, found)}
            )
        return [np.array([self._whole(c, alpha, p) for p in parts]) for c in curves]

    def _whole(self, curve: Curve, alpha: float, part: str) -> Array:
        known = curve.known(self.horizon)
        ends = np.column_stack([known, known])
        ends[np.isnan(known)] = self._found.get((curve, alpha, part), np.nan)
        return ends

    def responses(
        self, curves: Sequence[Curve], alpha: float, pointwise: bool
    ) -> list[Response]:
        parts = ["intervals", "band"] if pointwise else ["band"]
        found = self.ends(curves, alpha, parts)
        return [
            Response(estimate, ends[0], ends[-1])
            for estimate, ends in zip(self.estimates(curves), found)
        ]
