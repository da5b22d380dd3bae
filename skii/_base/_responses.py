"""An estimator whose space gives its impulse responses."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from .._profile._quantities import Dynamic, Linear, Quantities
from .._typing import Array
from ..inference._space import DynamicSpace
from ._problem import Problem, Sample
from ._response_tables import Response, ResponseTables, place_of


class DynamicProblem(Problem[Sample]):
    """A problem whose space gives responses."""

    space: DynamicSpace


D = TypeVar("D", bound=DynamicProblem)


class ResponseEstimator(ResponseTables[D]):
    """The responses are functions of the parameters, and their intervals ranges over the region."""

    cumulative_irf_: Array

    def _axes(self) -> tuple[Sequence[Any], Sequence[Any]]:
        space = self._problem.space
        return space.series, space.shocks

    def _derive(self, problem: D) -> None:
        super()._derive(problem)
        self.irf_horizons_ = problem.space.horizons
        self.irf_ = problem.space.responses(self._point[None])[0]
        self.cumulative_irf_ = self.irf_.cumsum(axis=0)

    def _responses(
        self, shock: Any, cumulative: bool, response: Any = None
    ) -> Quantities:
        """Of one series to one shock, at every horizon."""
        space = self._problem.space
        row = place_of(response, space.series, "response")
        column = place_of(shock, space.shocks, "shock")
        shape = len(space.horizons), len(space.series), len(space.shocks)
        function = space.cumulative_responses if cumulative else space.responses

        def curve(points: Array) -> Array:
            return function(points).reshape(len(points), *shape)[..., row, column]

        return Dynamic(curve, len(space.names))

    def _curves(
        self,
        shock: Any,
        responses: Sequence[Any],
        cumulative: bool,
        alpha: float | None,
        pointwise: bool,
    ) -> list[Response]:
        curves = []
        for name in responses:
            functions = self._responses(shock, cumulative, name)
            (estimate,) = functions(self.params_[None])
            band = self._intervals.band(functions, (shock, cumulative, name), alpha)
            ends = self._intervals.pointwise(functions, alpha) if pointwise else band
            # Where the two share an end, each search has left its own last digits.
            curves.append(
                Response(estimate, np.clip(ends, band[:, :1], band[:, 1:]), band)
            )
        return curves

    def _named(self, name: str) -> Quantities | None:
        return super()._named(name) or self._at_horizon(name, None, None)

    def _at_horizon(self, name: str, shock: Any, response: Any) -> Quantities | None:
        """The response of a name such as ``"irf.4"``."""
        kind = name.partition(".")[0]
        if kind not in ("irf", "cumulative_irf"):
            return None
        column = [self._horizon_in(name)]
        curve = self._responses(shock, kind != "irf", response)
        if isinstance(curve, Linear):
            return replace(curve, weights=lambda at: curve.weights(at)[:, column])
        return Dynamic(lambda points: curve(points)[:, column], curve.n)

    def interval(
        self,
        func: str | Callable[[Array], float],
        *,
        alpha: float | None = None,
        shock: Any = None,
        response: Any = None,
    ) -> tuple[float, float]:
        """A confidence interval for one function of the parameters.

        It is the function's range over the fit's one region. For a profile interval that region
        holds the points that fit nearly as well as the best: it is approximate, and for one
        function that you chose in advance. For a projection it is the joint set.

        Parameters
        ----------
        func : str or callable
            A parameter's name, or a function of a vector like ``params_``. ``"irf.4"`` and
            ``"cumulative_irf.4"`` are responses at a horizon. ARMA models and panels also know
            ``"ar_sum"``, ``"half_life"`` and ``"long_run"``, and ``"long_run.x"`` for a
            regressor x with all its lags. ``"trend"`` is the slope of an ARMA model's trend.
            A MAR passes only its lags and leads.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        shock, response : str, optional
            For a response at a horizon, as in :meth:`irf_frame`.

        Returns
        -------
        (float, float)
            The ends, which can be infinite; NaN if the region is empty.
        """
        if shock is None and response is None:
            return self._interval(func, alpha)
        quantity = isinstance(func, str) and self._at_horizon(func, shock, response)
        if not quantity:
            raise ValueError(
                "shock and response go with a name such as 'irf.4' or 'cumulative_irf.4'. "
                f"Leave them out for {func!r}."
            )
        return self._ends(quantity, alpha)
