"""Confidence sets for dynamic panels with fixed effects."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base._diagnostics import ResidualDiagnostics
from .._base._forecasts import PARAMETERS
from .._base._persistence import LagEstimator
from .._base._report import Report
from .._random import Stream, draw_seed, generator
from .._search._inversion import search
from .._storage._origin import Origin
from .._typing import Array, RandomState
from ..exceptions import _quiet
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._frames import labelled_frame, labelled_like
from ..inputs._options import (
    HISTORY,
    check_choice,
    check_count,
    check_integer,
    check_memory,
)
from ..inputs._panel import Panel
from ..inputs._panel_layouts import read_future_panel, read_panel, usable_units
from . import _report
from ._diagnostics import diagnose, equal_variance_pvalue
from ._effects import RULES
from ._faults import Fault, Findings, faults_of
from ._gmm import GMMProblem
from ._method import Statistic, resolve
from ._model import FittedPanel
from ._problem import PanelProblem
from ._remedies import Trial, advise


class PanelARIndirectCS(LagEstimator[PanelProblem]):
    r"""Confidence sets for the persistence of a dynamic panel.

    The model is

    .. math::

        y_{it} = a_i + \sum_j \phi_j y_{i,t-j} + x_{it}' b + d_t + \sigma e_{it},

    stationary or with one unit root.
    The set holds the :math:`\phi` that a Monte Carlo test does not reject (Khalaf and
    Saunders 2014). That test is exact for any number of units and periods if the
    :math:`e_{it}` are independent draws from ``errors``, the start is as ``initial``
    says, and neither the regressors nor the pattern of gaps depends on the errors. The
    exception is ``unit_scale="free"`` together with ``time_effects`` or ``exog``, which
    is approximate. So is ``errors="robust"``, which allows any variances, given many units.
    It also gives profile intervals, and allows regressors that respond to the outcome.

    X is long (a frame with named columns or a two-level index) or wide (one row for
    each unit, with NaN where a period is unobserved).

    Parameters
    ----------
    order : int, default=1
        The lags, from 1 to 4. Above 1 the start is free.
    auxiliary : "auto", "lsdv", "likelihood", "score" or transformer, default="auto"
        The statistic. ``"auto"`` is ``"lsdv"`` for one lag and a stated law, and otherwise
        ``"score"``, which has a free start. ``"likelihood"`` needs a stated start and a common
        scale. A transformer receives panels of shape (n_panels, n_units, n_periods).
    test : MonteCarloTest, optional
        The default has 999 replications and 100 calibration panels.
    errors : "normal", "robust", frozen SciPy distribution, or list of laws, default="normal"
        The law of the shocks up to scale; it is centred. With a list, a point is kept
        if any law keeps it. ``"robust"`` flips the signs of whole units' scores, and implies a
        free start and free scales.
    initial : {"stationary", "zero", "free"} or float, default="stationary"
        The start :math:`y_{i0} = \mu_i + \sigma_\gamma \sigma e_{i0}`, one period
        before the panel's first. ``"stationary"`` is :math:`\sigma_\gamma =
        (1 - \phi^2)^{-1/2}`, and 0 at the unit root; a number is :math:`\sigma_\gamma`
        itself. ``"free"`` assumes nothing, gives wider sets, and is implied by ``exog``.
    unit_scale : {"common", "free"}, default="common"
        Whether all units have the same :math:`\sigma`. Under ``"common"`` this is
        tested, and a warning given if it is rejected at the 1% level.
    time_effects : bool, default=False
        Allow any effect :math:`d_t` for each period.
    future_effects : {"mean", "last", "trend"}, default="mean"
        What predictions take for those effects after the last period: their mean, the last
        one, or that plus their mean change for each period ahead. Like ``history``, it can be
        set after the fit. ``"mean"`` warns if the last effect would clearly do better.
    entity : str or int, optional
        The column of unit ids.
    grid : None, float, dict or array-like, default=None
        None follows the boundary of the set. A step, a dict of name -> values,
        or an array tests exactly those points.
    target : str or int, optional
        The column to model, if a long X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of strictly exogenous regressors. ``"x.L1"`` is the first lag of ``"x"``,
        and ``"x.L0-2"`` is ``"x"`` with two lags.
    predetermined : str, int or list of them, optional
        Further regressors, named as in ``exog``, that may respond to earlier shocks. They
        need ``errors="robust"``, and the fit is then by GMM.
    endogenous : str, int or list of them, optional
        The same for regressors that may also respond to the shock of their own period.
    instruments : str, int or list of them, optional
        Outside instruments for ``endogenous``, named as in ``exog``, and at least one for each of
        its coefficients. They must be strictly exogenous, and replace those columns' own lags.
    moments : {"auto", "difference", "system"}, default="auto"
        ``"difference"`` is GMM on forward deviations, with a few instruments whatever the
        number of periods. ``"system"`` adds moments in levels, which assume a stationary start.
        ``"auto"`` is ``"difference"`` if a regressor responds to the outcome, and else no GMM.
    cluster : str or int, optional
        A column that groups whole units, if those of a group share shocks. It needs
        ``errors="robust"``, and all that must be many is then the clusters.
    time : str or int, optional
        The column of periods, if it cannot be told from the others.
    history : {"auto", "fit", "none"}, default="auto"
        Whether ``predict`` and ``score`` continue from the fitted data. ``"auto"`` does when
        the rows' dates, periods or integer index say that they follow it; ``"fit"`` also
        does for bare arrays.
    interval_method : {"auto", "profile", "projection"}, default="auto"
        The region that every interval is a range over. ``"projection"`` is the joint set, and
        ``"profile"``, which needs robust errors, the points that fit nearly as well as the best.
        ``"auto"`` is ``"profile"`` for robust errors without a ``grid``, and whenever a
        regressor responds to the outcome.
    alpha : float, default=0.05
        One minus the coverage.
    horizon : int, default=40
        The last horizon of the impulse responses.
    n_jobs : int, optional
        Workers, as in joblib. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the simulations.

    Attributes
    ----------
    params_ : ndarray of shape (order + n_exog,)
        The least rejected phi, the root of the corrected score, or the GMM estimate. All
        correct the bias of LSDV. The regressors' coefficients follow. If the score has no
        root, this is the point that comes nearest.
    param_names_ : list of str
        ``ar.L1, ...``, then the names in ``exog``, ``predetermined`` and ``endogenous``.
    standard_errors_ : ndarray of shape (order + n_exog,)
        Conventional errors, for comparison; under ``"score"`` and GMM, clustered.
        NaN if the score has no root, or GMM's minimum is on the edge of the model.
    method_ : Method
        What the fit did, with every option decided.
    confidence_set_ : ConfidenceSet
        The set for phi. With profile intervals it is searched on first use.
    exog_intervals_ : ndarray of shape (n_exog, 2)
        An interval for each regressor that allows for the uncertainty in phi. A projection
        has coverage of at least 1 - alpha, and is NaN if the set is empty.
    irf_, irf_horizons_ : ndarray of shape (horizon + 1,)
        The responses to a unit shock, and their horizons.
    irf_bands_ : ndarray of shape (horizon + 1, 2)
        Simultaneous bands; NaN if the region is empty.
    cumulative_irf_, cumulative_irf_bands_ : ndarray
        The same for the running sums of the responses.
    half_life_ : float
        Where the size of the response last falls through one half.
    half_life_interval_ : ndarray of shape (2,)
        Its interval, of the same kind as the bands; the upper end is infinite at a unit root.
    unit_root_pvalue_ : float
        The largest p-value found among points with a unit root.
    equal_variance_pvalue_ : float or None
        Of a Monte Carlo Bartlett test at the estimate; None for free unit scales.
    specification_pvalue_ : float or None
        Bonferroni's combination of the tests against serial correlation, and against moving
        variances and common shocks unless the fit allows those. With ``"likelihood"``, the
        largest p-value of a distance between the autocorrelations of first differences.
    gmm_pvalues_ : dict of str -> float, or None
        For a fit by GMM: ``"hansen"``, of the over-identifying restrictions; ``"ar1"`` and
        ``"ar2"``, of Arellano and Bond's tests on the differenced residuals, of which a right
        model fails only the first; and with system moments ``"system"``, of those alone. A test
        that the panel is too short for is NaN. All but ``"ar1"`` enter ``specification_pvalue_``.
    residuals_ : ndarray of shape (n_residuals,)
        Unit by unit, in time order, for the periods that have all their lags.
    units_ : ndarray of shape (n_units,)
        The ids of the units that were used, in the order of :meth:`forecast`.
    scale_ : float
        The pooled factor on the law of the errors.
    n_observations_ : int
        The observed values that enter a pair of consecutive periods.
    auxiliary_ : transformer
        The trained auxiliary, if it has a :class:`~skii.auxiliary.LearnedAuxiliary`.
    search_effort_ : str
        How many points were tested, and how.

    References
    ----------
    Khalaf, L. and Saunders, C. J. (2014). Confidence intervals in autoregressive panels,
    invariance, and indirect inference. Working paper, Carleton University.

    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters: a general approach to
    finite-sample inference and nonstandard asymptotics. Journal of Econometrics 133, 443-477.

    Dhaene, G. and Jochmans, K. (2016). Likelihood inference in an autoregression with fixed
    effects. Econometric Theory 32, 1178-1215.

    Kleibergen, F. (2005). Testing parameters in GMM without assuming that they are identified.
    Econometrica 73, 1103-1123.

    Examples
    --------
    >>> from skii import PanelARIndirectCS
    >>> from skii.datasets import make_panel_ar
    >>> panel = make_panel_ar(200, 5, ar=0.6, random_state=0)
    >>> model = PanelARIndirectCS(random_state=0).fit(panel)
    >>> 0.6 in model.confidence_set_, model.unit_root_pvalue_ < 0.05
    (True, True)
    """

    _default_replications = 999
    _sample_type = Panel

    equal_variance_pvalue_: float | None
    specification_pvalue_: float | None
    gmm_pvalues_: dict[str, float] | None
    units_: Array
    _model: FittedPanel

    def __init__(
        self,
        *,
        order: int = 1,
        auxiliary: Any = "auto",
        test: MonteCarloTest | None = None,
        errors: Any = "normal",
        initial: str | float = "stationary",
        unit_scale: str = "common",
        time_effects: bool = False,
        future_effects: str = "mean",
        entity: Any = None,
        grid: Any = None,
        target: Any = None,
        exog: Any = None,
        predetermined: Any = None,
        endogenous: Any = None,
        instruments: Any = None,
        moments: str = "auto",
        cluster: Any = None,
        time: Any = None,
        history: str = "auto",
        interval_method: str = "auto",
        alpha: float = 0.05,
        horizon: int = 40,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.auxiliary = auxiliary
        self.test = test
        self.errors = errors
        self.initial = initial
        self.unit_scale = unit_scale
        self.time_effects = time_effects
        self.future_effects = future_effects
        self.entity = entity
        self.grid = grid
        self.target = target
        self.exog = exog
        self.predetermined = predetermined
        self.endogenous = endogenous
        self.instruments = instruments
        self.moments = moments
        self.cluster = cluster
        self.time = time
        self.history = history
        self.interval_method = interval_method
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _read(self, X: Any, fitting: bool = True) -> Panel:
        panel = read_panel(
            X,
            target=self.target,
            exog=self.exog,
            time=self.time,
            entity=self.entity,
            predetermined=self.predetermined,
            endogenous=self.endogenous,
            instruments=self.instruments,
            cluster=self.cluster,
        )
        return panel if panel is X or not fitting else self._usable(panel)

    def _usable(self, panel: Panel) -> Panel:
        plan = resolve(vars(self), panel)
        # A start of a given size is tied to the first period.
        is_dated = not isinstance(plan.initial, str)
        n_pairs = 3 if plan.statistic is Statistic.SCORE else 2
        return usable_units(panel, n_pairs, is_dated, plan.order)

    def _pose(self, samples: list[Panel], seed: int) -> PanelProblem:
        test, alpha = self._checked_test()
        plan = resolve(vars(self), samples[0])
        kind = GMMProblem if plan.statistic.is_gmm else PanelProblem
        return kind(
            samples,
            plan,
            auxiliary=self.auxiliary,
            grid=self.grid,
            test=test,
            alpha=alpha,
            horizon=check_integer(self.horizon, "horizon", 0, 2000),
            seed=seed,
        )

    def _fit(self, X: Any, seed: int) -> PanelProblem:
        check_choice(self.future_effects, "future_effects", RULES)
        problem = self._pose([self._read(X)], seed)
        with self._job() as runner:
            found = self._search(problem, runner)
            self.params_, self.standard_errors_ = problem.estimate(found)
            self.specification_pvalue_ = self.equal_variance_pvalue_ = None
            if problem.plan.statistic is Statistic.LIKELIHOOD:
                checked = search(
                    problem.specification_test(), None, runner, only_best=True
                )
                self.specification_pvalue_ = float(checked.confidence_set.pvalues.max())
            if not problem.design.free_scale:
                residuals = problem.residuals(self.params_)
                self.equal_variance_pvalue_ = max(
                    equal_variance_pvalue(s, residuals) for s in problem.simulations
                )
        return problem

    def _derive(self, problem: PanelProblem) -> None:
        point = self._point
        model = self._model = problem.model_at(self.params_)
        self.params_ = np.append(point, model.coefficients)
        self.units_ = problem.panel.units
        self.scale_ = model.scale
        self.residuals_ = model.residuals[model.used]
        self.n_observations_ = int(problem.panel.used_cells(len(point)).sum())
        self.gmm_pvalues_ = problem.gmm_pvalues(point)
        if self.specification_pvalue_ is None:
            checks = problem.checks(point)
            assumed = checks.assumed(
                problem.method.is_robust, problem.plan.time_effects
            )
            if assumed:
                least = min(assumed.values())
                self.specification_pvalue_ = min(len(assumed) * least, 1.0)
        super()._derive(problem)

    def _sizes(self) -> dict[str, int]:
        design = self._problem.design
        periods = self._problem.panel.used_cells(design.order).any(axis=0)
        sizes = {
            "n_observations": self.n_observations_,
            "n_units": design.n_units,
            "n_periods": int(periods.sum()),
        }
        if design.clusters.is_given:
            sizes["n_clusters"] = design.clusters.count
        return sizes

    def _findings(self) -> Findings:
        checks = self._problem.checks(self._point)
        return Findings(
            checks,
            self.specification_pvalue_,
            self.equal_variance_pvalue_,
            self.gmm_pvalues_ or {},
        )

    def _refit(
        self, panel: Panel, options: dict[str, Any]
    ) -> tuple[PanelProblem, list[Fault]]:
        """A trial of other options, with this fit's seed."""
        trial = self._origin.estimator._unfitted()
        vars(trial).update(options)
        with _quiet():
            problem = trial._fit(trial._usable(panel), self._problem.seed)
            trial._attach(Origin.of(trial, problem))
            return problem, faults_of(trial, trial._findings())

    def _faults(self) -> tuple[list[Fault], str]:
        """The checks that the fit fails, and what to do about them."""
        problem = self._problem
        faults = faults_of(self, self._findings())
        if faults and problem.advice is None:
            first = Trial(vars(self._origin.estimator), problem.panel)
            with self._job():
                problem.advice = advise(first, problem, faults, self._refit)
        return faults, problem.advice or ""

    def _check_fit(self) -> None:
        _report.warn(self, *self._faults())
        self._warn_of_scales()

    @property
    def _rule(self) -> str:
        return check_choice(self.future_effects, "future_effects", RULES)

    def _has_fixed_columns(self) -> bool:
        """The columns of a wide panel are periods, and may be any."""
        return not self._model.panel.columns

    def _actual_and_predicted(self, sample: Panel) -> tuple[Array, Array]:
        mode = check_choice(self.history, "history", HISTORY)
        periods = sample.periods_within(self._model.panel, mode == "fit")
        predictions = self._model.predict(sample, periods, self._rule, mode != "none")
        return sample.to_rows(sample.values), sample.to_rows(predictions)

    def _lacks_history(self, sample: Panel, fitted: Panel) -> bool:
        is_shorter = sample.time_name is None and len(sample.times) < len(fitted.times)
        return is_shorter and len(sample.units) == len(fitted.units)

    def predict(self, X: Any) -> Any:
        """Predict each observation from the earlier rows of its unit, at ``params_``.

        Those include its fitted rows, as far as ``history`` allows. A unit's effect is learned
        from them, so units need not be the fitted ones. With no earlier row, the prediction
        is the mean of the fitted panel. Fitted periods have their estimated effects, and new ones
        those of ``future_effects``.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.

        Returns
        -------
        array or pandas object
            One value for each row of a long X, or each cell of a wide one; labelled
            like X if that is a pandas object.
        """
        panel = self._read_like_fit(X)
        return labelled_like(X, self._actual_and_predicted(panel)[1], panel.columns)

    def _future(self, steps: int, exog: Any) -> Array:
        steps, panel = check_integer(steps, "steps", 1, 1000), self._model.panel
        check_memory(
            # An interval holds about this many arrays of forecasts at once.
            12.0 * len(panel.units) * steps,
            f"{steps:,} steps for {len(panel.units):,} units",
            "Forecast fewer steps.",
        )
        return read_future_panel(exog, panel, steps, entity=self.entity, time=self.time)

    def forecast(self, steps: int = 1, exog: Any = None) -> Any:
        """Forecast every unit for the periods after the panel's last, at ``params_``.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : long frame or array of shape (n_units, steps, n_exog), optional
            The regressors in those periods, if the model has any.

        Returns
        -------
        frame or ndarray of shape (n_units, steps)
            Rows are ``units_`` and columns the steps 1, 2, ...; a frame if the
            estimator was fitted on one.
        """
        check_is_fitted(self)
        centre = self._model.forecast(self._future(steps, exog), self._rule)[0]
        columns = dict(enumerate(centre.T, start=1))
        panel = self._model.panel
        if panel.library == "numpy":
            return centre
        labels, formats = panel.unit_labels()
        return labelled_frame(panel.library, labels, columns, formats)

    def forecast_interval(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
    ) -> Array:
        """Pointwise prediction intervals. They are approximate.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : long frame or array of shape (n_units, steps, n_exog), optional
            The regressors in those periods, if the model has any.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        parameters : {"estimate", "uncertain"}, default="estimate"
            Both allow for the errors in a unit's effect and scale. ``"uncertain"`` adds the
            variance of the forecasts over the coefficients that the set holds.

        Returns
        -------
        ndarray of shape (n_units, steps, 2)
            Lower and upper ends, for the units in ``units_``.
        """
        level = self._interval_level(alpha)
        rng = generator(self._problem.seed, Stream.FORECAST)
        future, region = self._future(steps, exog), self.confidence_set_
        ends = self._model.interval(future, self._rule, level, rng)
        if (
            check_choice(parameters, "parameters", PARAMETERS) == "estimate"
            or region.is_empty
        ):
            return ends
        inside, model_at = region.points[region.accepted], self._problem.model_at
        return self._model.widened(ends, future, self._rule, level, inside, model_at)

    def sample(
        self, n_panels: int | None = None, *, random_state: RandomState = None
    ) -> Array:
        """Simulate the fitted panel anew, from each unit's first observation.

        Regressors keep their observed values, even those that respond to the outcome.

        Parameters
        ----------
        n_panels : int, optional
            How many panels; by default one, without a leading axis.
        random_state : int, Generator, RandomState or None
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_units, n_periods) or (n_panels, n_units, n_periods)
            Wide panels with the gaps of the data, for the units in ``units_``.
        """
        check_is_fitted(self)
        count = check_count(n_panels, "n_panels", self._model.panel.values.size)
        panels = self._model.sample(
            generator(draw_seed(random_state), Stream.DATA), count
        )
        return panels[0] if n_panels is None else panels

    def diagnostics(self, n_lags: int = 10) -> ResidualDiagnostics:
        """Test the residuals for serial correlation, unequal variances and common shocks.

        Parameters
        ----------
        n_lags : int, default=10
            The most lags of the autocorrelations that are reported.

        Returns
        -------
        ResidualDiagnostics
            The p-values.
        """
        problem, point = self._problem, self._point
        return diagnose(
            problem.simulations,
            problem.residuals(point),
            self.scale_,
            problem.checks(point),
            n_lags,
        )

    def _report(self) -> Report:
        return _report.report(self, self._findings(), *self._faults())
