"""Local projections of a panel, less the bias that its units' effects give them."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import chdtrc, stdtrit

from .._base._effects import Projection
from .._base._method import ROBUST, Method
from .._typing import Array
from ..exceptions import DataWarning, _warn
from ..inputs._options import check_memory, check_regressor_count
from ..inputs._regressors import rounding_of
from ..inputs._several import SeveralPanels
from ._functions import IRF, Curve, Total
from ._layout import Layout
from ._panel_var import PanelVAR, Regressors
from ._projections import Effect, ProjectionProblem, Ratios
from ._regressions import triangle_of
from ._specification import LEAST_FREE, TRENDS, check_rank, order_scores, trend_terms
from ._tests import FirstStage, further_lag_pvalue, further_lags
from ._within import Within, with_pairs

_METHOD = Method("corrected fixed effects", ROBUST, None, "clustered t", is_exact=False)
_LEAST_CLUSTERS = 3


def _student(dof: Array, tail: float) -> Array:
    return np.repeat(-stdtrit(dof, tail)[:, None], 2, axis=1)


class PanelDesign:
    """A panel's series and controls, as the regressors of any number of lags."""

    def __init__(self, sample: SeveralPanels, trend: str, time_effects: bool) -> None:
        # The units' effects take the place of the constant.
        terms = trend_terms(trend, np.arange(len(sample.times)))[1:, None]
        if trend == "n" or (time_effects and len(terms)):
            raise ValueError(
                f"trend={trend!r} does not go with a panel's effects: its units always have "
                "constants, and period effects absorb a common trend. Use trend='c'."
            )
        terms = np.broadcast_to(terms, (len(terms), *sample.values.shape))
        self.controls = np.concatenate([terms, sample.controls])
        self.control_names = [*TRENDS[trend][1:], *sample.control_names]
        self.values = sample.system
        outside = [] if sample.instrument_name is None else [sample.instrument_name]
        self.names = [*outside, *sample.names]
        self.time_effects = time_effects

    def layout(self, order: int) -> Layout:
        return Layout(len(self.controls), len(self.values), order)

    def columns(self, order: int, first: int | None = None) -> Array:
        """Shape (n_columns, n_units, n_rows), for the periods from ``first``, or ``order``, on."""
        start = order if first is None else first
        padding = (0, 0), (0, 0), (order - start, 0)
        values, controls = (
            np.pad(own.swapaxes(0, 1), padding, constant_values=np.nan)
            for own in (self.values, self.controls)
        )
        return self.layout(order).design(values, controls).swapaxes(0, 1)

    def whole(self, order: int) -> Within:
        """The regressions of the VAR, or an error that says why there are none."""
        layout = self.layout(order)
        check_regressor_count(layout.n_past)
        n_units, n_periods = self.values.shape[1:]
        check_memory(
            layout.n_columns * n_periods * (6.0 * n_units + 3 * layout.is_used.size)
            + 4.0 * layout.n_series * n_periods**2,
            f"{layout.n_columns} columns of {n_units:,} units and {n_periods:,} periods",
            "Use fewer lags, series or units.",
        )
        rows = np.zeros((n_units, 0), dtype=bool)
        if order < n_periods:
            columns = self.columns(order)
            rows = with_pairs(~np.isnan(columns.sum(axis=0)))
        n_effects = rows.any(axis=1).sum() + self.time_effects * rows.any(axis=0).sum()
        if rows.sum() < n_effects + layout.n_columns + LEAST_FREE:
            raise ValueError(
                f"The panel is too short: with {order} lag(s), {rows.sum()} complete rows are left "
                f"for {n_effects} effects and {layout.n_columns - 1} regressors. A unit needs "
                f"{order + 2} periods in a row. Lower order, or name fewer columns."
            )
        units = rows.any(axis=1)
        own = np.delete(columns, slice(layout.n_controls, layout.n_past), axis=0)
        # It refuses a series or a control that the effects absorb.
        Projection(
            rows[units],
            self.time_effects,
            own[:, units],
            [*self.control_names, *map(str, self.names)],
            kind="column",
        )
        within = Within(columns, rows, self.time_effects)
        triangle = triangle_of(within.demeaned(columns)[:, rows])
        check_rank(
            layout,
            triangle,
            rounding_of(columns[:, rows].T),
            self.control_names,
            self.names,
        )
        return within

    def score_orders(self, criterion: str) -> dict[int, float]:
        """By the within residuals, up to a quarter of the periods."""
        order = int(np.clip(self.values.shape[2] // 4, 1, 8))
        within = self.whole(order)
        return order_scores(
            self.layout(order), within.triangle, within.rows.sum(), criterion
        )


class _Projector:
    def __init__(self, problem: "PanelProjections", within: Within, shock: int) -> None:
        self.problem = problem
        self.within = within
        self.shock = shock

    def _outcome(self, total: Total, horizon: int) -> Array:
        return self.within.demeaned(
            total.ahead(self.problem.current[total.series], horizon)
        )

    def _effect(self, coefficient: float, shares: Array) -> Effect:
        scale = self.within.inverse[-1, -1]
        count = self.problem.n_clusters(self.within.rows)
        summed = np.bincount(self.problem.groups, shares)
        return Effect(
            scale * coefficient, scale * np.sqrt(count / (count - 1)) * summed
        )

    def __call__(self, total: Total, horizon: int) -> Effect:
        layout = self.problem.var.layout
        n_held = self.shock + 1
        regressors = Regressors(layout.order, np.arange(layout.n_past + n_held), n_held)
        outcome = self._outcome(total, horizon)
        count = len(self.within.axes)
        found = self.problem.var.correct(
            self.within, regressors, outcome, total, horizon, count
        )
        return self._effect(found.coefficients[-1], found.shares[0])

    def uncorrected(self, total: Total, horizon: int) -> Effect:
        axes = self.within.axes
        outcome = self._outcome(total, horizon)
        coefficients = np.tensordot(axes, outcome, 2)
        residuals = outcome - np.tensordot(coefficients, axes, 1)
        return self._effect(coefficients[-1], np.sum(axes[-1] * residuals, axis=1))


class PanelProjections(ProjectionProblem):
    def __init__(
        self,
        sample: SeveralPanels,
        design: PanelDesign,
        order: int,
        horizon: int | None,
        alpha: float,
        seed: int,
    ) -> None:
        super().__init__(sample, [], _METHOD, order, 0, alpha, seed)
        self.design = design
        self.groups = sample.groups
        within = design.whole(order)
        if len(left_out := sample.units[~within.units]):
            _warn(
                f"{len(left_out)} of {len(sample.units)} units were left out: they lack two "
                f"complete rows with {order} lag(s). The first is {left_out[0]}.",
                DataWarning,
            )
        if (count := self.n_clusters(within.rows)) < _LEAST_CLUSTERS:
            raise ValueError(
                f"The panel has only {count} independent unit(s) or cluster(s), which give no "
                "error. Name a finer cluster, or project one unit's series without entity."
            )
        layout = design.layout(order)
        self.var = PanelVAR(layout, within)
        self.columns = design.columns(order)
        self.current = self.columns[layout.n_past :]
        self.is_usable = within.rows
        self._set_horizon(horizon)

        (impact,) = self.var.responses[None, :, -len(self.series) :, 0]
        residuals = np.tensordot(self.var.residuals, impact, (0, 0))
        self.residuals = np.where(within.rows[..., None], residuals, np.nan)
        self.covariance = (
            residuals[within.rows].T @ residuals[within.rows] / within.n_free
        )
        self.lag_pvalues = self._lag_pvalues()
        if self.is_instrumented:
            self.first_stage = self._first_stage()

    def n_clusters(self, rows: Array) -> int:
        return len(np.unique(self.groups[with_pairs(rows).any(axis=1)]))

    def clusters_by_horizon(self, curve: Curve) -> Array:
        return np.array(
            [self.n_clusters(self.rows_of(curve, h)) for h in range(self.horizon + 1)]
        )

    def sizes(self) -> dict[str, int]:
        rows = self.is_usable
        sizes = {
            "n_observations": int(rows.sum()),
            "n_units": int(rows.any(axis=1).sum()),
            "n_periods": int(rows.any(axis=0).sum()),
        }
        if self.samples[0].clusters is not None:
            sizes["n_clusters"] = self.n_clusters(rows)
        return sizes

    def _projector(self, rows: Array, shock: int) -> _Projector | str:
        rows = with_pairs(rows)
        count = self.var.layout.n_past + shock + 1
        n_units = rows.any(axis=1).sum()
        n_effects = n_units + self.design.time_effects * rows.any(axis=0).sum()
        if (
            self.n_clusters(rows) < _LEAST_CLUSTERS
            or rows.sum() < n_effects + count + LEAST_FREE
        ):
            return (
                f"only {rows.sum()} rows of {self.n_clusters(rows)} independent unit(s) are left, "
                f"for {n_effects} effects and {count} regressors"
            )
        within = Within(self.columns[:count], rows, self.design.time_effects)
        if count - 1 not in within.kept:
            return (
                f"the effects and the lags absorb the shock of {self.shocks[shock]!r}"
            )
        return _Projector(self, within, shock)

    def _criticals(self, curve: Curve, horizons: Array) -> partial[Array]:
        return partial(_student, self.clusters_by_horizon(curve)[horizons] - 1)

    def fixed_effects(self, curve: Curve, horizon: int) -> tuple[float, float]:
        """The usual estimate, and its clustered standard error."""
        projector = self._projector(self.rows_of(curve, horizon), curve.shock)
        assert not isinstance(projector, str)
        ratios = Ratios(
            [[projector.uncorrected(total, horizon) for total in curve.totals]]
        )
        return ratios.estimates[0], ratios.standard_errors[0]

    def _first_stage(self) -> FirstStage:
        """With fixed effects, as papers report it."""
        estimate, error = self.fixed_effects(Curve(0, Total(1, IRF)), 0)
        within = self.var.within
        first = self.var.layout.n_past
        explained, left = within.triangle[first : first + 2, first + 1] ** 2
        n_free = within.n_free + len(self.series)
        return FirstStage(
            float(n_free * explained / left), float(estimate / error) ** 2
        )

    def _lag_pvalues(self) -> Array:
        """Each equation with further lags, corrected by the VAR that lacks them."""
        layout = self.var.layout
        n_rows = np.median(self.is_usable.sum(axis=1)[self.var.within.units])
        counts = further_lags(layout.n_series, self.n_clusters(self.is_usable))
        counts = [count for count in counts if 2 * count <= n_rows]
        pvalues = np.full(len(self.series), np.nan)
        if not counts:
            return pvalues
        longer = replace(layout, order=layout.order + counts[-1])
        design = self.design.columns(longer.order, layout.order)
        rows = with_pairs(~np.isnan(design.sum(axis=0)))
        if (
            rows.sum()
            < rows.any(axis=1).sum() + rows.shape[1] + longer.n_columns + LEAST_FREE
        ):
            return pvalues
        own, further, current = np.split(
            np.arange(longer.n_columns), [layout.n_past, longer.n_past]
        )
        for place, k in enumerate(range(self.is_instrumented, layout.n_series)):
            columns = np.concatenate([own, current[:k], further])
            within = Within(design[columns], rows, self.design.time_effects)
            n_fitted = int(np.sum(within.kept < len(own) + k))
            outcome = within.demeaned(design[current[k]])
            regressors = Regressors(longer.order, columns, k)
            found = self.var.correct(
                within, regressors, outcome, Total(k, IRF), 0, n_fitted
            )
            shares = np.array([np.bincount(self.groups, row) for row in found.shares])
            # A late 0-1 series has distant lags that are zero, and those were not kept.
            ends = len(own) + k + layout.n_series * np.array(counts)
            sizes = np.searchsorted(within.kept, ends) - n_fitted
            pvalues[place] = further_lag_pvalue(shares[1:, shares.any(axis=0)], sizes)
        return pvalues

    def _surprises(self) -> Array:
        """What the regressors leave of each shock's series, with a unit sum of squares."""
        return self.var.within.axes[self.var.layout.n_past :][: len(self.shocks)]

    def shares_of_shocks(self) -> Array:
        squares = np.sum(self._surprises() ** 2, axis=2)
        return np.array([np.bincount(self.groups, own) for own in squares])

    def common_pvalues(self) -> Array:
        """For each shock, that in a period it has no more in common across clusters than chance."""
        pvalues = []
        for surprises in self._surprises():
            sums = np.array(
                [np.bincount(self.groups, period) for period in surprises.T]
            )
            sums = sums[sums.any(axis=1)]
            statistic = np.sum(sums.sum(axis=1) ** 2 / np.sum(sums**2, axis=1))
            pvalues.append(chdtrc(len(sums), statistic))
        return np.array(pvalues)
