"""An estimator with impulse responses: their bands, their intervals and their table."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._profile._quantities import Dynamic, Linear, Quantities
from .._typing import Array
from ..inference._space import DynamicSpace
from ..inputs._frames import labelled_frame
from ._estimator import Estimator
from ._problem import Problem, Sample

_COLUMNS = "estimate", "lower", "upper", "band_lower", "band_upper"


class DynamicProblem(Problem[Sample]):
    """A problem whose space gives responses."""

    space: DynamicSpace


D = TypeVar("D", bound=DynamicProblem)


class ResponseEstimator(Estimator[D]):
    """Responses have an axis for the horizon, and may have two more for the series and the shock.

    A band holds for one series and one shock, at all horizons. It is computed on first use.
    """

    _lack: ClassVar[str] = (
        "has no impulse response. Compute a band with confidence_set_.project, and pass it to "
        "ImpulseResponseDisplay."
    )

    irf_: Array
    irf_horizons_: Array
    cumulative_irf_: Array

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

    def _band(
        self, shock: Any, cumulative: bool, response: Any, alpha: float | None = None
    ) -> Array:
        responses = self._responses(shock, cumulative, response)
        return self._intervals.band(responses, (shock, cumulative, response), alpha)

    def _all_bands(self, cumulative: bool) -> Array:
        space = self._problem.space
        bands = [
            self._band(shock, cumulative, response)
            for response in space.series
            for shock in space.shocks
        ]
        return np.stack(bands, axis=1).reshape(*self.irf_.shape, 2)

    @cached_property
    def irf_bands_(self) -> Array:
        return self._all_bands(False)

    @cached_property
    def cumulative_irf_bands_(self) -> Array:
        return self._all_bands(True)

    def _named(self, name: str) -> Quantities | None:
        return super()._named(name) or self._at_horizon(name, None, None)

    def _at_horizon(self, name: str, shock: Any, response: Any) -> Quantities | None:
        """The response of a name such as ``"irf.4"``."""
        kind, _, horizon = name.partition(".")
        if kind not in ("irf", "cumulative_irf"):
            return None
        horizons = [str(h) for h in self.irf_horizons_]
        if horizon not in horizons:
            raise ValueError(
                f"{name!r} must end in a horizon from {horizons[0]} to {horizons[-1]}, as "
                f"'{kind}.{horizons[-1]}' does. For later ones, fit with a larger horizon."
            )
        curve = self._responses(shock, kind != "irf", response)
        column = [horizons.index(horizon)]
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

    def irf_frame(
        self,
        shock: Any = None,
        response: Any = None,
        *,
        cumulative: bool = False,
        alpha: float | None = None,
    ) -> Any:
        """The impulse response with its intervals and its band, as a table.

        Parameters
        ----------
        shock : str, optional
            A regressor of an ARMA model or a panel. The response is then to one unit more of
            it for one period, through all its lags. By default it is to the model's own shock.
        response : str, optional
            In a model of several series, the one that responds. By default each does in turn.
        cumulative : bool, default=False
            Give the running sums of the responses.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        frame
            A row for each horizon, with the ``estimate``; ``lower`` and ``upper``, which are
            what :meth:`interval` gives for that horizon alone; and ``band_lower`` and
            ``band_upper``, which hold at all horizons at once. It is of the library that the
            data came in, or else of pandas.
        """
        problem = self._problem
        horizons = self.irf_horizons_
        names = problem.space.series if response is None else [response]
        with self._job():
            curves = [response_of(self, shock, n, cumulative, alpha) for n in names]
        table = np.vstack([np.column_stack(curve) for curve in curves])
        labels = {"horizon": np.tile(horizons, len(names))}
        if names[0] is not None:
            each = np.repeat(np.array(names, dtype=object), len(horizons))
            labels = {"response": each, **labels}
        library = problem.samples[0].library
        return labelled_frame(library, labels, dict(zip(_COLUMNS, table.T)))


def place_of(name: Any, names: Sequence[Any], option: str) -> int:
    """Along the axis of the series or of the shocks. The only one need not be named."""
    if name is None and len(names) == 1:
        return 0
    if names[0] is None:
        raise ValueError(
            "This model has intervals only for the response of its one series to its own "
            f"shock. Leave {option} out."
        )
    if name not in names:
        raise ValueError(f"{option} must be one of {list(names)}; got {name!r}.")
    return names.index(name)


def response_of(
    estimator: ResponseEstimator,
    shock: Any,
    response: Any,
    cumulative: bool,
    alpha: float | None,
    pointwise: bool = True,
) -> tuple[Array, Array, Array]:
    """One response of a fit, its pointwise intervals, and its band, which stands in for those."""
    responses = estimator._responses(shock, cumulative, response)
    (estimate,) = responses(estimator.params_[None])
    band = estimator._band(shock, cumulative, response, alpha)
    if not pointwise:
        return estimate, band, band
    # Where the two share an end, each search has left its own last digits.
    intervals = estimator._intervals.pointwise(responses, alpha)
    return estimate, np.clip(intervals, band[:, :1], band[:, 1:]), band
