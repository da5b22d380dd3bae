"""The interface that a structural VAR and local projections share."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from .._base._diagnostics import ResidualDiagnostics, diagnose, shape_pvalue
from .._base._replicated import Replicated
from .._base._report import Report
from .._base._response_tables import Response, ResponseTables, place_of
from .._random import ErrorLaw
from .._typing import Array
from ..exceptions import AssumptionWarning, _warn
from ..inputs._options import check_integer
from ._functions import CUMULATIVE, IRF, KINDS, MULTIPLIER, Curve
from ._problem import SystemProblem
from ._reduced import shock_deviations
from ._tests import FirstStage

MAX_HORIZON = 500
# Fewer give a deviation that is too rough to standardise by.
_LEAST_REPLICATIONS = 19

S = TypeVar("S", bound=SystemProblem)


class SystemEstimator(ResponseTables[S], Replicated[S]):
    """Responses of several series to their shocks, with intervals that the problem supplies."""

    order: int | str
    columns: Any
    instrument: Any
    exog: Any
    trend: str
    time: Any

    order_: int
    order_scores_: dict[int, float] | None
    columns_: list[Any]
    shock_sd_: Array
    first_stage_: FirstStage | None
    specification_pvalue_: float
    residuals_: Array
    n_observations_: int

    @abstractmethod
    def _score_orders(self, sample: Any, criterion: str) -> dict[int, float]: ...

    def _n_replications(self) -> int:
        count = self._chosen_test().n_replications
        return check_integer(count, "n_replications", _LEAST_REPLICATIONS)

    def _fit(self, X: Any, seed: int) -> S:
        sample = self._read(X)
        self.order_scores_ = None
        if isinstance(self.order, str) and self.order in ("aic", "bic"):
            scores = self.order_scores_ = self._score_orders(sample, self.order)
            sample = replace(sample, order=min(scores, key=scores.__getitem__))
        return self._pose([sample], seed)

    def _derive(self, problem: S) -> None:
        self.order_ = problem.order
        self.order_scores_ = getattr(self, "order_scores_", None)
        self.columns_ = list(problem.series)
        self.irf_horizons_ = np.arange(problem.horizon + 1)
        self.irf_ = problem.as_cube(problem.estimates(problem.all_curves(IRF)))
        self.residuals_ = problem.residuals.copy()
        self.n_observations_ = problem.sizes()["n_observations"]
        self.shock_sd_ = shock_deviations(self.irf_[0], problem.covariance)
        self.first_stage_ = problem.first_stage
        pvalues = problem.lag_pvalues
        self.specification_pvalue_ = float(np.minimum(len(pvalues) * pvalues.min(), 1))

    @cached_property
    def cumulative_irf_(self) -> Array:
        problem = self._problem
        with self._job():
            return problem.as_cube(problem.estimates(problem.all_curves(CUMULATIVE)))

    @cached_property
    def irf_standard_errors_(self) -> Array:
        problem = self._problem
        with self._job():
            return problem.as_cube(problem.standard_errors(problem.all_curves(IRF)))

    @abstractmethod
    def _doubts(self) -> list[str]:
        """What speaks against the intervals, in words."""

    def _check_fit(self) -> None:
        for doubt in self._doubts():
            _warn(doubt, AssumptionWarning)

    def _sizes(self) -> dict[str, int]:
        return self._problem.sizes()

    def _region_report(self) -> Report:
        return Report()

    def _axes(self) -> tuple[Sequence[Any], Sequence[Any]]:
        return self._problem.series, self._problem.shocks

    def _size_of(self, shock: Any, size: Any) -> float:
        if isinstance(size, str) and size == "sd":
            curve = self._problem.curve(IRF, shock, self.columns_[0])
            return float(self.shock_sd_[curve.shock])
        return super()._size_of(shock, size)

    def _responses(
        self, curves: Sequence[Curve], alpha: float | None, pointwise: bool
    ) -> list[Response]:
        with self._job():
            return self._problem.responses(
                curves, self._intervals.level(alpha), pointwise
            )

    def _curves(
        self,
        shock: Any,
        responses: Sequence[Any],
        cumulative: bool,
        alpha: float | None,
        pointwise: bool,
    ) -> list[Response]:
        kind = CUMULATIVE if cumulative else IRF
        curves = [self._problem.curve(kind, shock, name) for name in responses]
        return self._responses(curves, alpha, pointwise)

    def multiplier_frame(
        self, response: Any, shock: Any = None, *, alpha: float | None = None
    ) -> Any:
        """The summed response of one series over the summed response of the shock's own series.

        Parameters
        ----------
        response : str
            The series that responds, such as output.
        shock : str, optional
            The series whose shock it is, such as government spending. By default the first.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        frame
            As from :meth:`irf_frame`. Both sums run from 0 to the row's horizon. The ends are
            infinite where the second sum may be zero.
        """
        problem = self._problem
        curve = problem.curve(MULTIPLIER, self._or_first(shock), response)
        return self._table([None], self._responses([curve], alpha, True))

    def _or_first(self, shock: Any) -> Any:
        return self._problem.shocks[0] if shock is None else shock

    def _located(
        self, name: Any, shock: Any = None, response: Any = None
    ) -> tuple[Curve, int] | None:
        """The curve and the horizon of ``"irf.8"`` with its two series, or of ``"y~x.irf.8"``."""
        if not isinstance(name, str):
            return None
        problem = self._problem
        pair, _, horizon = name.rpartition(".")
        pair, _, kind = pair.rpartition(".")
        if kind not in KINDS:
            return None
        if pair:
            pairs = {f"{r}~{s}": (s, r) for r in problem.series for s in problem.series}
            if pair not in pairs or shock is not None or response is not None:
                return None
            shock, response = pairs[pair]
        if kind == MULTIPLIER:
            shock = self._or_first(shock)
        return problem.curve(kind, shock, response), self._horizon_in(
            f"{kind}.{horizon}"
        )

    def _unknown(self, func: Any) -> ValueError:
        last, first = self.columns_[-1], self.columns_[0]
        return ValueError(
            f"func must be 'irf.4', 'cumulative_irf.4' or 'multiplier.4' at any horizon, with "
            f"shock= and response=, or the same in one name, as '{last}~{first}.irf.4'. A "
            f"StructuralVAR also takes one of param_names_, or a function of irf_. Got {func!r}."
        )

    def _value(self, func: Any) -> float:
        if not (found := self._located(func)):
            raise self._unknown(func)
        curve, horizon = found
        return float(self._problem.estimates([curve])[0, horizon])

    def _interval(self, func: Any, alpha: float | None) -> tuple[float, float]:
        raise self._unknown(func)

    def interval(
        self,
        func: Any,
        *,
        alpha: float | None = None,
        shock: Any = None,
        response: Any = None,
    ) -> tuple[float, float]:
        """An approximate confidence interval for one quantity that you chose in advance.

        Parameters
        ----------
        func : str or callable
            ``"irf.8"``, ``"cumulative_irf.8"`` or ``"multiplier.8"``, at any horizon of the
            fit. ``"unemp~ff.irf.8"`` also names the response and the shock, as
            :func:`~skii.compare` and :func:`~skii.difference` need. A
            :class:`~skii.StructuralVAR` also takes one of ``param_names_``, or a smooth function
            of an array like ``irf_``.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        shock, response : str, optional
            As in :meth:`irf_frame` and :meth:`multiplier_frame`.

        Returns
        -------
        (float, float)
            The ends, which can be infinite.
        """
        found = self._located(func, shock, response)
        if found is None and (shock is not None or response is not None):
            raise self._unknown(func)
        with self._job():
            if found is None:
                return self._interval(func, alpha)
            curve, horizon = found
            level = self._intervals.level(alpha)
            ((ends,),) = self._problem.ends([curve], level, ["intervals"])
        return float(ends[horizon, 0]), float(ends[horizon, 1])

    def diagnostics(self, n_lags: int = 10) -> dict[Any, ResidualDiagnostics]:
        """Test each series' residuals for serial correlation, moving volatility and their tails.

        The intervals allow for the last two. ``specification_pvalue_`` is the sharper test of
        the first, as it also sees the lags of the other series.

        Parameters
        ----------
        n_lags : int, default=10
            Lags in the two portmanteau tests.

        Returns
        -------
        dict of series -> ResidualDiagnostics
            The p-values.
        """
        return {name: self._diagnose(name, n_lags) for name in self._problem.series}

    def _diagnose(self, name: Any, n_lags: int) -> ResidualDiagnostics:
        residuals = standardised_residuals(self, name)
        law = ErrorLaw()
        pvalue = shape_pvalue(
            residuals,
            lambda rng, n: law.draw(rng, (n, len(residuals))),
            self._problem.seed,
        )
        return diagnose(residuals, n_lags, law, pvalue, robust=True)


def standardised_residuals(estimator: SystemEstimator, response: Any) -> Array:
    """Those of one series, in units of their root mean square."""
    own = estimator.residuals_[..., place_of(response, estimator.columns_, "response")]
    own = own[~np.isnan(own)]
    return own / np.sqrt(np.mean(own**2))
