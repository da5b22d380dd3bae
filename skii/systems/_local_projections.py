"""Local projections of series and of panels."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._base._diagnostics import ResidualDiagnostics
from .._base._report import Report, Results
from .._typing import RandomState
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._options import check_alpha, check_flag, check_integer
from ..inputs._several import (
    SeveralPanels,
    SeveralSeries,
    read_several,
    read_several_panels,
)
from . import _report
from ._estimator import MAX_HORIZON, SystemEstimator
from ._functions import IRF, Curve
from ._panel_projections import PanelDesign, PanelProjections
from ._projections import ProjectionProblem
from ._series import score_orders
from ._series_projections import SeriesProjections
from ._specification import TRENDS, check_order

# A summary shows these horizons, and the last.
_SHOWN = 0, 1, 2, 4, 8, 12, 20


class LocalProjections(SystemEstimator[ProjectionProblem]):
    r"""Impulse responses by one regression for each horizon, for series or for a panel.

    The response of a series :math:`y` to the shock of :math:`x` is :math:`\beta_h` in

    .. math:: y_{t+h} = \beta_h x_t + \text{the series before } x
        + \text{lags of all} + \text{controls} + \xi_{t,h}

    (Jordà 2005). With an instrument, it is the instrument's effect on :math:`y_{t+h}` over its
    effect on :math:`x_t`. The intervals are approximate, and allow for unit roots, changing
    volatility and a weak instrument.

    **For series** the estimates are least squares. Their t-ratios are standardised on
    replications of a VAR, but rest little on its having enough lags.

    **For a panel**, named by ``entity``, each unit has an effect. That biases least squares, more
    at each horizon, even if the shock is exogenous. The estimates are corrected for it, through a
    VAR that must have enough lags. Units, or clusters, must be independent and many.

    X is an array, or a pandas or polars frame, with a column for each series. A panel has a row
    for each unit and period, and may have gaps.

    Parameters
    ----------
    order : int, "aic" or "bic", default=4
        The number of lags, or the criterion that chooses it. In a panel, the criteria are those
        of fixed effects, whose bias makes them choose more lags than are needed.
    columns : list of str or int, optional
        The series in recursive order: a shock moves those after it at once, and those before it
        only later. By default all numeric columns that have no other role.
    instrument : str or int, optional
        A column that is related to the first series' shock and to no other, given its own lags.
        That is then the only shock. Rows in which it or a lag of it is missing are left out.
    exog : str, int or list of them, optional
        Controls that the series do not move, such as dummies, dated as the shock is.
        ``"x.L0-2"`` is x with two lags. In a panel, put one that varies at random in ``columns``.
    trend : {"c", "ct", "ctt", "n"}, default="c"
        A constant; also a linear trend; also a quadratic one; or none of these. In a panel
        the constant is each unit's own, and a trend is common to all.
    time : str or int, optional
        The column of dates or periods, if it cannot be told from the others.
    entity : str or int, optional
        The column of a panel's units.
    time_effects : bool, default=False
        Give each period of a panel an effect.
    cluster : str or int, optional
        A column that groups a panel's units, if those of a group share shocks.
    test : MonteCarloTest, optional
        For series, its ``n_replications`` calibrate each end; the default is 199.
    alpha : float, default=0.05
        One minus the coverage.
    horizon : int, optional
        The last horizon. By default 20, or as far as the data allow.
    n_jobs : int, optional
        Workers, as in joblib, which share out the responses. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the replications of series. Nothing in a panel is simulated.

    Attributes
    ----------
    irf_ : ndarray of shape (horizon + 1, n_series, n_shocks)
        The responses. A shock moves its own series by 1 on impact.
    cumulative_irf_ : ndarray of shape (horizon + 1, n_series, n_shocks)
        The responses of the series' running sums. They are projected directly, so they differ
        a little from the sums of ``irf_``, whose rows differ by horizon.
    irf_standard_errors_ : ndarray of shape (horizon + 1, n_series, n_shocks)
        For series, conventional HC2 errors. For a panel, clustered ones that allow for the
        error in the correction.
    irf_bands_, cumulative_irf_bands_ : ndarray of shape (horizon + 1, n_series, n_shocks, 2)
        The bands of all the responses, computed on first use. ``irf_frame`` needs only one shock's.
    irf_horizons_ : ndarray of shape (horizon + 1,)
        0 to the last horizon.
    shock_sd_ : ndarray of shape (n_shocks,)
        The standard deviations of the shocks.
    columns_ : list
        The series, in their order.
    order_ : int
        The number of lags.
    order_scores_ : dict of int -> float, or None
        If a criterion chose the order, its value for each one that was tried; the least wins.
    first_stage_ : FirstStage or None
        With an instrument, its plain and robust F in the first series' regression on impact.
    specification_pvalue_ : float
        A robust test of up to eight further lags. NaN if the sample is too short for it.
    residuals_ : ndarray of shape (n_rows, n_series) or (n_units, n_rows, n_series)
        The one-step errors of the VAR, in time order, from the first period that has its lags.
    n_observations_ : int
        The rows of the regression on impact.
    method_ : Method
        What the fit did.

    References
    ----------
    Jordà, Ò. (2005). Estimation and inference of impulse responses by local projections.
    American Economic Review 95, 161-182.

    Montiel Olea, J. L. and Plagborg-Møller, M. (2021). Local projection inference is simpler and
    more robust than you think. Econometrica 89, 1789-1823.

    Examples
    --------
    >>> from skii import LocalProjections
    >>> from skii.datasets import load_us_macro
    >>> model = LocalProjections(4, horizon=8, random_state=0)
    >>> model = model.fit(load_us_macro(as_frame=True).frame)
    >>> low, high = model.interval("irf.1", shock="unemployment", response="t_bill")
    >>> high < 0
    True
    """

    def __init__(
        self,
        order: int | str = 4,
        *,
        columns: Any = None,
        instrument: Any = None,
        exog: Any = None,
        trend: str = "c",
        time: Any = None,
        entity: Any = None,
        time_effects: bool = False,
        cluster: Any = None,
        test: MonteCarloTest | None = None,
        alpha: float = 0.05,
        horizon: int | None = None,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.columns = columns
        self.instrument = instrument
        self.exog = exog
        self.trend = trend
        self.time = time
        self.entity = entity
        self.time_effects = time_effects
        self.cluster = cluster
        self.test = test
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    @property
    def _sample_type(self) -> type:
        return SeveralSeries if self.entity is None else SeveralPanels

    def _read(self, X: Any, fitting: bool = True) -> SeveralSeries | SeveralPanels:
        names = self.columns, self.instrument, self.exog, self.time
        has_effects = check_flag(self.time_effects, "time_effects")
        if self.entity is not None:
            return read_several_panels(X, *names, self.entity, self.cluster)
        if has_effects or self.cluster is not None:
            raise ValueError(
                "time_effects and cluster are for panels. Name the units in entity=."
            )
        return read_several(X, *names, fitting)

    def _score_orders(self, sample: Any, criterion: str) -> dict[int, float]:
        if self.entity is None:
            return score_orders(sample, self.trend, criterion)
        return PanelDesign(sample, self.trend, self.time_effects).score_orders(
            criterion
        )

    def _pose(self, samples: list[Any], seed: int) -> ProjectionProblem:
        (sample,) = samples
        order = sample.order or check_order(self.order)
        horizon = self.horizon
        if horizon is not None:
            horizon = check_integer(horizon, "horizon", 0, MAX_HORIZON)
        alpha = check_alpha(self.alpha)
        count = self._n_replications()
        if self.entity is None:
            return SeriesProjections(
                sample, self.trend, order, horizon, count, alpha, seed
            )
        design = PanelDesign(sample, self.trend, self.time_effects)
        return PanelProjections(sample, design, order, horizon, alpha, seed)

    def _derive(self, problem: ProjectionProblem) -> None:
        super()._derive(problem)
        del self.param_names_

    def _diagnose(self, name: Any, n_lags: int) -> ResidualDiagnostics:
        tests = super()._diagnose(name, n_lags)
        if not isinstance(self._problem, PanelProjections):
            return tests
        # Demeaned residuals are correlated, and those of all the units have no order in time.
        serial = self._problem.lag_pvalues[self.columns_.index(name)]
        return replace(tests, autocorrelation_pvalue=float(serial), shift_pvalue=np.nan)

    def _doubts(self) -> list[str]:
        """Those that are worth a warning. A series' projections forgive missing lags."""
        problem = self._problem
        if isinstance(problem, PanelProjections):
            return [*filter(None, _report.panel_doubts(self, problem))]
        return [*filter(None, [_report.event_doubt(self, "periods")])]

    def _shown(self) -> dict[str, tuple[Curve, int]]:
        """The rows of a table: the responses to the first shock, at some horizons."""
        problem = self._problem
        horizons = [*(h for h in _SHOWN if h < problem.horizon), problem.horizon]
        shock = problem.shocks[0]
        curves = {name: problem.curve(IRF, shock, name) for name in problem.series}
        return {
            f"{name}~{shock}.irf.{h}": (curve, h)
            for name, curve in curves.items()
            for h in horizons
            if np.isnan(curve.known(h)[h])
        }

    def _results(self) -> Results:
        names = list(self._shown())
        values = np.array([self._value(name) for name in names])
        pieces = [[self.interval(name)] for name in names]
        return Results(names, values, pieces, [], self._sizes())

    def _report(self) -> Report:
        problem = self._problem
        options = self._origin.estimator
        shown = self._shown().values()
        errors = [problem.standard_errors([curve])[0, h] for curve, h in shown]
        columns = {"std. error": np.array(errors)}
        terms = [*TRENDS[options.trend], *problem.samples[0].control_names]
        doubts = self._doubts()
        if isinstance(problem, PanelProjections):
            usual = np.reshape([problem.fixed_effects(*row) for row in shown], (-1, 2))
            columns.update(zip(("fixed effects", "their error"), usual.T))
            terms[0] = (
                "unit and period effects" if options.time_effects else "unit effects"
            )
            caption = "The estimates are corrected for the bias of fixed effects."
            note = (
                f"The correction assumes that {self.order_} lag(s) are enough, and the same "
                "responses in all units. The intervals need many independent units or clusters."
            )
        else:
            caption = "The errors are conventional; the intervals allow for unit roots."
            note = _report.lag_doubt(
                self,
                "Projections forgive that, unless those lags also predict the shock's series: "
                "then its surprise is no shock.",
            )
        return Report(
            f"Local projections of {len(self.columns_)} series",
            _report.model_facts(self, terms),
            _report.check_facts(self),
            [*doubts, *_report.identification_notes(self), note],
            columns,
            is_in_doubt=bool(doubts),
            caption=f"Responses to the first shock; irf_frame has all. {caption}",
        )
