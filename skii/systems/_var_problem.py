"""A structural VAR on one sample."""

from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from .._base._method import PROFILE, ROBUST, Method
from .._typing import Array
from ..inputs._options import check_memory
from ..inputs._several import SeveralSeries
from ._extremes import Extremes
from ._functions import Coefficient, Curve, Custom, Functions, Totals
from ._layout import Responses
from ._problem import SystemProblem, warn_if_infinite
from ._reduced import ReducedForm
from ._replications import Replications
from ._series import centres_of, regress
from ._specification import TRENDS
from ._tested import TestedEnds
from ._tests import first_stage, series_lag_pvalues

_METHOD = Method("least squares", ROBUST, None, PROFILE, is_exact=False)


class VARProblem(SystemProblem):
    def __init__(
        self,
        sample: SeveralSeries,
        trend: str,
        order: int,
        horizon: int,
        n_replications: int,
        alpha: float,
        seed: int,
    ) -> None:
        fit = self.fit = regress(sample, trend, order)
        check_memory(
            (8.0 * horizon + 3 * n_replications) * fit.residuals.size,
            f"The intervals of {len(fit.values)} series of {fit.n_rows:,} rows",
            "Use a shorter sample, a lower horizon or fewer replications.",
        )
        terms = [*TRENDS[trend], *sample.control_names]
        terms += [f"{name}.L{k + 1}" for k in range(order) for name in sample.names]
        names = [f"{name}~{term}" for name in sample.names for term in terms]
        super().__init__(sample, names, _METHOD, order, horizon, alpha, seed)
        self.trend = trend
        self.replications = Replications(fit, n_replications, seed)
        self.reduced = ReducedForm(fit, centres_of(sample, trend))
        self.residuals = self.reduced.residuals
        self.covariance = self.reduced.covariance
        self.lag_pvalues = series_lag_pvalues(fit)
        if sample.instrument is not None:
            instrument = sample.instrument[order:]
            seen = ~np.isnan(instrument)
            constant = np.ones((1, seen.sum()))
            self.first_stage = first_stage(
                self.residuals[seen, 0], instrument[seen], constant
            )

    def shares_of_shocks(self) -> Array:
        return self.fit.shares_of_shocks(len(self.shocks))

    def sizes(self) -> dict[str, int]:
        return {"n_observations": self.fit.n_rows}

    @cached_property
    def _responses(self) -> Array:
        """Those of the recursive system, shape (horizon + 1, n_series, n_shocks)."""
        fit = self.fit
        shocks = slice(len(self.shocks))
        return Responses(fit.layout, fit.estimate[None], shocks, self.horizon).values[0]

    def estimates(self, curves: Sequence[Curve]) -> Array:
        return np.array([curve.read(self._responses) for curve in curves])

    def _totals(self, curve: Curve, horizons: Array) -> Totals:
        return Totals(self.fit.layout, curve, horizons, self.fit.estimate)

    def standard_errors(self, curves: Sequence[Curve]) -> Array:
        """By the delta method, with HC2 errors."""
        horizons = np.arange(self.horizon + 1)
        errors = []
        for curve in curves:
            slopes = Extremes(self.fit, self._totals(curve, horizons)).centre.slopes
            errors.append(np.linalg.norm(self.fit.shares(slopes), axis=1))
        return np.array(errors)

    def _solver(self, curve: Curve, horizons: Array) -> TestedEnds:
        return TestedEnds(self.replications, self._totals(curve, horizons))

    def coefficient(self, place: int) -> Coefficient:
        """That of a place in ``params_``."""
        layout = self.fit.layout
        series, column = divmod(place, layout.n_past)
        offset = 0.0 if column else self.reduced.centres[series]
        weights = self.reduced.uncentring[column]
        return Coefficient(layout, series + layout.n_unlagged, weights, offset)

    def custom(self, func: Callable[[Array], float]) -> Custom:
        return Custom(self.fit.layout, func, self.horizon, self.fit.estimate)

    def interval(self, function: Functions, alpha: float) -> Array:
        if not Extremes(self.fit, function).centre.slopes.any():
            raise ValueError(
                "func does not change with the coefficients near their estimate, as the place of "
                "a peak or a response that the ordering fixes does not. Give a smooth function."
            )
        (ends,) = TestedEnds(self.replications, function).intervals(alpha)
        if isinstance(function, Coefficient):
            warn_if_infinite(ends)
        return ends
