"""Local projections of series, with t-ratios standardised on replications of their VAR.

With the lags among the regressors, the rows' scores are uncorrelated, so HC2 errors need no
Newey-West correction (Montiel Olea and Plagborg-Møller 2021). But the t-ratio is biased near
unit roots. Each end takes its mean and deviation from a VAR that is extreme on its side.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import ndtri

from .._base._method import ROBUST, Method
from .._typing import Array
from ..inputs._options import check_memory
from ..inputs._several import SeveralSeries
from ._extremes import SIDES, Extremes
from ._functions import Curve, Total, Totals
from ._projections import Effect, ProjectionProblem
from ._regressions import independent_axes, orthonormalise, stretches
from ._replications import Replications, between_knots, knots_of
from ._series import regress
from ._specification import LEAST_FREE
from ._tests import first_stage, series_lag_pvalues

_METHOD = Method("least squares", ROBUST, None, "calibrated t", is_exact=False)
# Of the simulated VAR. The later ones are for a point so explosive that it loses all digits.
_RADII = 3.0, 1.5, 0.0


class _Projector:
    def __init__(self, current: Array, rows: Array, axes: Array, length: float) -> None:
        self.current = current
        self.rows = rows
        self.axes = axes
        self.weights = axes[-1] / length
        self.stretches = stretches(np.sum(axes**2, axis=0))

    def __call__(self, total: Total, horizon: int) -> Effect:
        outcome = total.ahead(self.current[total.series], horizon)[self.rows]
        residuals = outcome - self.axes @ outcome @ self.axes
        shares = np.zeros(len(self.rows))
        shares[self.rows] = self.weights * residuals * self.stretches
        return Effect(self.weights @ outcome, shares)


class _Calibration:
    """The critical values of one curve. They are simulated on first use, and serve every level."""

    def __init__(
        self,
        replications: Replications,
        curve: Curve,
        horizons: Array,
        rows: Sequence[Array],
        signs: Array,
    ) -> None:
        self.replications = replications
        self.curve = Curve(curve.shock, curve.total)
        self.count = len(horizons)
        self.knots = horizons[knots_of(self.count)]
        #: Those of the regression at each knot.
        self.rows = rows
        #: Those of any divisor. Where it is negative, the sides change places.
        self.signs = signs

    def _ratios(self, values: Array, knot: int, kept: Array, truth: float) -> Array:
        """The t-ratios of a batch of replications."""
        fit = self.replications.regressions
        total = self.curve.total
        design = fit.layout.design(values, fit.controls)
        outcome = total.ahead(
            values[:, total.series, fit.layout.order :], self.knots[knot]
        )
        errors = outcome - truth * design[:, kept[-1]]
        axes = np.concatenate([design[:, kept], errors[:, None]], axis=1)
        axes = axes.compress(self.rows[knot], axis=2)
        factors = orthonormalise(axes)
        leverages = np.einsum("bct,bct->bt", axes[:, :-1], axes[:, :-1])
        shares = axes[:, -2] * axes[:, -1] * stretches(leverages)
        return -factors[:, -1, -2] / factors[:, -2, -2] / np.linalg.norm(shares, axis=1)

    @cached_property
    def _moments(self) -> Array:
        """The mean and the deviation, for each side and horizon."""
        fit = self.replications.regressions
        count = len(self.knots)
        regressors = fit.layout.design(fit.values, fit.controls)
        regressors = regressors[: fit.layout.n_past + self.curve.shock + 1]
        kept = [independent_axes(regressors[:, rows]).kept for rows in self.rows]
        extremes = Extremes(
            fit, Totals(fit.layout, self.curve, self.knots, fit.estimate)
        )
        moments = np.full((2 * count, 2), np.nan)
        for radius in _RADII:
            (lacking,) = np.nonzero(~np.isfinite(moments).all(axis=1))
            if not len(lacking):
                break
            found = extremes(np.full((2, count), radius))[lacking]
            truths = found.signs * found.heights
            batches = self.replications.at(found.coordinates)
            for row, knot, truth, own in zip(lacking, found.chosen, truths, batches):
                ratios = np.hstack(
                    [self._ratios(v, knot, kept[knot], truth) for v, _ in own]
                )
                moments[row] = ratios.mean(), ratios.std(ddof=1)
        if not np.isfinite(moments).all():
            raise ValueError(
                "The series are so explosive that their replications lose all digits, so there "
                "are no intervals. Take logs of series that grow."
            )
        return between_knots(moments.T.reshape(2, 2, count), self.count)

    def __call__(self, tail: float) -> Array:
        """An interval always holds its estimate."""
        with np.errstate(all="ignore"):
            means, deviations = self._moments
        criticals = np.maximum(-ndtri(tail) * deviations.T - SIDES * means.T, 0)
        return np.where(self.signs[:, None] > 0, criticals, criticals[:, ::-1])


class SeriesProjections(ProjectionProblem):
    def __init__(
        self,
        sample: SeveralSeries,
        trend: str,
        order: int,
        horizon: int | None,
        n_replications: int,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(sample, [], _METHOD, order, 0, alpha, seed)
        fit = self.fit = regress(sample, trend, order, lags_instrument=True)
        check_memory(
            (4.0 * (horizon or 20) * len(self.shocks) + 3 * n_replications)
            * fit.residuals.size,
            f"The projections of {len(fit.values)} series of {fit.n_rows:,} rows",
            "Use a shorter sample, a lower horizon or fewer replications.",
        )
        self.replications = Replications(fit, n_replications, seed)
        self.design = fit.layout.design(fit.values, fit.controls)
        self.current = fit.values[:, order:]
        self.is_usable = np.ones(fit.n_rows, dtype=bool)
        if sample.instrument is not None:
            windows = sliding_window_view(sample.instrument, order + 1)
            self.is_usable = ~np.isnan(windows).any(axis=1)
        self._set_horizon(horizon)

        n_past = fit.layout.n_past
        self.residuals = fit.reduced_residuals(len(self.series))
        self.covariance = self.residuals.T @ self.residuals / (fit.n_rows - n_past)
        self.lag_pvalues = series_lag_pvalues(fit)[-len(self.series) :]
        if self.is_instrumented:
            used = self.design[:, self.is_usable]
            self.first_stage = first_stage(
                used[n_past + 1], used[n_past], used[:n_past]
            )

    def shares_of_shocks(self) -> Array:
        return self.fit.shares_of_shocks(len(self.shocks))

    def sizes(self) -> dict[str, int]:
        return {"n_observations": int(self.is_usable.sum())}

    def _projector(self, rows: Array, shock: int) -> _Projector | str:
        count = self.fit.layout.n_past + shock + 1
        if rows.sum() < count + LEAST_FREE:
            return f"only {rows.sum()} rows are left for {count} regressors"
        axes = independent_axes(self.design[:count, rows])
        if axes.kept[-1] < count - 1:
            return (
                f"the controls and the lags absorb the shock of {self.shocks[shock]!r}"
            )
        return _Projector(self.current, rows, axes.rows, axes.triangle[-1, -1])

    def _criticals(self, curve: Curve, horizons: Array) -> _Calibration:
        rows = [self.rows_of(curve, h) for h in horizons[knots_of(len(horizons))]]
        (ratios,) = self.ratios([curve])
        return _Calibration(
            self.replications, curve, horizons, rows, ratios.signs[horizons]
        )
