"""Local projections of series, with t-ratios standardised on replications of their VAR.

With the lags among the regressors, the rows' scores are uncorrelated, so HC2 errors need no
Newey-West correction (Montiel Olea and Plagborg-Møller 2021). But the t-ratio is biased near
unit roots. So each end takes its mean and deviation from two VARs that fit the data, and keeps the
longer result: one is extreme on its side, and the other as near to all unit roots as may be.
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
from ._regressions import Regressions, independent_axes, orthonormalise, stretches
from ._replications import Replications, between_knots, knots_of
from ._series import regress
from ._specification import LEAST_FREE
from ._tests import first_stage, series_lag_pvalues

_METHOD = Method("least squares", ROBUST, None, "calibrated t", is_exact=False)
# Of the extreme VAR, in standard errors.
_RADIUS = 3.0


def toward_unit_roots(fit: Regressions, n_series: int) -> Array:
    """The coordinates of the best VAR in the last series' differences, or of a point on the way.

    Least squares misses n unit roots by up to about sqrt(2) * (n + 1) standard errors, the root of
    the trace test's 5% critical value. The point goes no further.
    """
    layout = fit.layout
    targets = np.eye(layout.n_series)[:, -n_series:]
    # It sums an equation's coefficients on each series, over its lags and its current value.
    sums = np.pad(
        np.tile(targets, (layout.order + 1, 1)), [(layout.n_controls, 0), (0, 0)]
    )
    slopes = fit.slopes(sums.T[:, None] * layout.is_used).swapaxes(0, 1)
    lengths = np.linalg.norm(slopes, axis=2, keepdims=True)
    gaps = (targets - fit.estimate @ sums)[..., None]
    coordinates = (np.linalg.pinv(slopes / lengths) @ (gaps / lengths))[..., 0]
    reach = np.sqrt(2) * (n_series + 1)
    return coordinates * reach / max(float(np.linalg.norm(coordinates)), reach)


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
        persistent: Array,
        curve: Curve,
        horizons: Array,
        rows: Sequence[Array],
        signs: Array,
    ) -> None:
        self.replications = replications
        #: The coordinates of the VAR that is nearest to unit roots.
        self.persistent = persistent
        self.curve = Curve(curve.shock, curve.total)
        self.count = len(horizons)
        self.knots = horizons[knots_of(self.count)]
        #: Those of the regression at each knot.
        self.rows = rows
        #: Those of any divisor. Where it is negative, the sides change places.
        self.signs = signs

    @cached_property
    def _kept(self) -> list[Array]:
        """The regressors at each knot."""
        fit = self.replications.regressions
        regressors = fit.layout.design(fit.values, fit.controls)
        regressors = regressors[: fit.layout.n_past + self.curve.shock + 1]
        return [independent_axes(regressors[:, rows]).kept for rows in self.rows]

    def _ratios(self, values: Array, knot: int, truth: float) -> Array:
        """The t-ratios of a batch of replications."""
        fit = self.replications.regressions
        total = self.curve.total
        kept = self._kept[knot]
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

    def _simulate(self, coordinates: Array, knots: Array, truths: Array) -> Array:
        """Each point serves a row of ``knots``. Shape (2, knots.size): means, then deviations."""
        found = []
        for batches, own, values in zip(
            self.replications.at(coordinates), knots, truths
        ):
            ratios = [
                [self._ratios(paths, knot, values[knot]) for knot in own]
                for paths, _ in batches
            ]
            found.append(np.hstack(ratios))
        stacked = np.vstack(found)
        return np.array([stacked.mean(axis=1), stacked.std(axis=1, ddof=1)])

    @cached_property
    def _moments(self) -> Array:
        """Axes: the two VARs, the mean and the deviation, the sides, the horizons."""
        fit = self.replications.regressions
        count = len(self.knots)
        totals = Totals(fit.layout, self.curve, self.knots, fit.estimate)
        found = Extremes(fit, totals)(np.full((2, count), _RADIUS))
        extreme = self._simulate(found.coordinates, found.chosen[:, None], found.values)
        point = self.persistent[None]
        truths, _ = totals.evaluate(fit.points(point), np.zeros(1, int))
        persistent = self._simulate(point, np.arange(count)[None], truths)
        moments = np.array([extreme, np.tile(persistent, 2)]).reshape(2, 2, 2, count)
        # Where one is so explosive that it loses all digits, the other stands in.
        moments = np.where(np.isfinite(moments), moments, moments[::-1])
        if not np.isfinite(moments).all():
            raise ValueError(
                "The series are so explosive that their replications lose all digits, so there "
                "are no intervals. Take logs of series that grow."
            )
        return between_knots(moments, self.count)

    def __call__(self, tail: float) -> Array:
        """The larger of the two VARs'. An interval always holds its estimate."""
        with np.errstate(all="ignore"):
            means, deviations = self._moments.transpose(1, 0, 3, 2)
        criticals = np.max(-ndtri(tail) * deviations - SIDES * means, axis=0, initial=0)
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
        persistent = toward_unit_roots(self.fit, len(self.series))
        return _Calibration(
            self.replications, persistent, curve, horizons, rows, ratios.signs[horizons]
        )
