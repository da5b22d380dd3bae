"""Exact confidence sets for dynamic panels with fixed effects."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._random import Stream, draw_seed, generator
from .._summary import Summary, format_intervals
from .._typing import Array, RandomState
from ..exceptions import AssumptionWarning, _warn
from ..inference._base import DynamicEstimator
from ..inference._monte_carlo import MonteCarloTest
from ..inference._report import LEAST_REJECTED, summarise
from ..inference._runner import running
from ..inference._search import search, warn_if_empty, warn_if_misspecified
from ..inputs._options import (
    check_choice,
    check_count,
    check_flag,
    check_integer,
    check_laws,
)
from ..inputs._panel import Panel, read_future_panel, read_panel, usable_units
from ..inputs._table import labelled_frame, labelled_like
from ._design import Design
from ._diagnostics import equal_variance_pvalue, exog_intervals
from ._model import FittedPanel
from ._problem import PanelProblem
from ._process import check_initial, half_life

_VARIANCE_LEVEL = 0.01


class PanelARIndirectCS(DynamicEstimator[PanelProblem]):
    r"""Exact confidence sets for the persistence of a dynamic panel.

    The model is

    .. math::

        y_{it} = (1 - \phi) \mu_i + \phi y_{i,t-1} + x_{it}' b + d_t + \sigma e_{it},
        \qquad -1 < \phi \le 1.

    The set holds the :math:`\phi` that a Monte Carlo test does not reject (Khalaf and
    Saunders 2014). That test is exact for any number of units and periods if the
    :math:`e_{it}` are independent draws from ``errors``, the start is as ``initial``
    says, and neither the regressors nor the pattern of gaps depends on the errors. The
    exception is ``unit_scale="free"`` together with ``time_effects`` or ``exog``, which
    is approximate.

    X is long (a frame with named columns or a two-level index) or wide (one row for
    each unit, with NaN where a period is unobserved).

    Parameters
    ----------
    auxiliary : "lsdv", "likelihood" or transformer, default="lsdv"
        The statistic. ``"likelihood"`` needs a stated start and a common scale. A
        transformer receives panels of shape (n_panels, n_units, n_periods).
    test : MonteCarloTest, optional
        The default has 999 replications and 100 calibration panels.
    errors : "normal", frozen SciPy distribution, or list of them, default="normal"
        The law of the shocks up to scale; it is centred. With a list, a point is kept
        if any law keeps it.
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
    entity : str or int, optional
        The column of unit ids.
    grid : None, float, dict or array-like, default=None
        None covers (-1, 1] and finds the ends of the set to 1e-5. A step, a dict with
        the key ``"ar.L1"``, or an array tests exactly those points.
    target : str or int, optional
        The column to model, if a long X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of strictly exogenous regressors.
    time : str or int, optional
        The column of periods, if it cannot be told from the others.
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
    params_ : ndarray of shape (1 + n_exog,)
        The least rejected phi, which corrects the bias of LSDV, then the coefficients
        of ``exog`` at that phi.
    param_names_ : list of str
        ``ar.L1``, then the names of ``exog``.
    standard_errors_ : ndarray of shape (1 + n_exog,)
        Conventional errors, for comparison.
    confidence_set_ : ConfidenceSet
        The set for phi; ``intervals("ar.L1")`` lists its pieces.
    exog_intervals_ : ndarray of shape (n_exog, 2)
        An interval for each regressor that allows for the uncertainty in phi, with
        coverage of at least 1 - alpha; NaN if the set is empty.
    irf_, irf_horizons_ : ndarray of shape (horizon + 1,)
        The responses ``phi ** h``, and h.
    irf_bands_ : ndarray of shape (horizon + 1, 2)
        Simultaneous bands; NaN if the set is empty.
    cumulative_irf_, cumulative_irf_bands_ : ndarray
        The same for the running sums of the responses.
    half_life_ : float
        Periods until the size of a response halves.
    half_life_interval_ : ndarray of shape (2,)
        Its range over the set; the upper end is infinite at a unit root.
    unit_root_pvalue_ : float
        The p-value of phi = 1.
    equal_variance_pvalue_ : float or None
        Of a Monte Carlo Bartlett test at the estimate; None for free unit scales.
    specification_pvalue_ : float or None
        With ``"likelihood"``, the largest p-value of a distance between the
        autocorrelations of first differences: a conservative test of the model.
    units_ : ndarray of shape (n_units,)
        The ids of the units that were used, in the order of :meth:`forecast`.
    scale_ : float
        The pooled factor on the law of the errors.
    n_observations_ : int
        The observed values that were used.
    search_effort_ : str
        How many points were tested, and how.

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

    exog_intervals_: Array
    half_life_: float
    half_life_interval_: Array
    unit_root_pvalue_: float
    equal_variance_pvalue_: float | None
    specification_pvalue_: float | None
    units_: Array
    scale_: float
    n_observations_: int
    _model: FittedPanel

    def __init__(
        self,
        *,
        auxiliary: Any = "lsdv",
        test: MonteCarloTest | None = None,
        errors: Any = "normal",
        initial: str | float = "stationary",
        unit_scale: str = "common",
        time_effects: bool = False,
        entity: Any = None,
        grid: Any = None,
        target: Any = None,
        exog: Any = None,
        time: Any = None,
        alpha: float = 0.05,
        horizon: int = 40,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.auxiliary = auxiliary
        self.test = test
        self.errors = errors
        self.initial = initial
        self.unit_scale = unit_scale
        self.time_effects = time_effects
        self.entity = entity
        self.grid = grid
        self.target = target
        self.exog = exog
        self.time = time
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _read(self, X: Any, fitting: bool = True) -> Panel:
        panel = read_panel(
            X, target=self.target, exog=self.exog, time=self.time, entity=self.entity
        )
        if panel is X or not fitting:
            return panel
        # A start of a given size is tied to the first period.
        is_dated = not isinstance(check_initial(self.initial), str)
        return usable_units(panel, keep_start=is_dated)

    def _pose(self, samples: list[Panel], seed: int) -> PanelProblem:
        test, alpha = self._checked_test()
        scale = check_choice(self.unit_scale, "unit_scale", ("common", "free"))
        return PanelProblem(
            samples,
            auxiliary=self.auxiliary,
            grid=self.grid,
            initial=check_initial(self.initial),
            free_scale=scale == "free",
            time_effects=check_flag(self.time_effects, "time_effects"),
            laws=check_laws(self.errors),
            test=test,
            alpha=alpha,
            horizon=check_integer(self.horizon, "horizon", 0, 2000),
            seed=seed,
        )

    def _fit(self, X: Any, seed: int) -> PanelProblem:
        problem = self._pose([self._read(X)], seed)
        design, values = problem.design, problem.values[0]
        with running(self.n_jobs, self.verbose) as runner:
            found = problem.search(runner)
            region, phi = found.confidence_set, float(found.best[0])
            self.unit_root_pvalue_ = (
                problem.tests[0].evaluate(np.ones((1, 1)), runner).pvalues.item()
            )
            self.specification_pvalue_ = self.equal_variance_pvalue_ = None
            if problem.statistic_name == "likelihood":
                checked = search(
                    problem.specification_test(), None, runner, only_best=True
                )
                self.specification_pvalue_ = float(checked.confidence_set.pvalues.max())
            errors = problem.distance().standard_errors(
                found.best, problem.space.allowed
            )
            self.exog_intervals_ = exog_intervals(
                problem.simulations, values, region, problem.region
            )
            if not design.free_scale:
                self.equal_variance_pvalue_ = max(
                    equal_variance_pvalue(s, values, phi) for s in problem.simulations
                )
        self.confidence_set_, self.search_effort_ = region, found.effort
        self.params_, self.standard_errors_ = found.best, errors
        return problem

    def _derive(self, problem: PanelProblem) -> None:
        panel, region = problem.panel, self.confidence_set_
        phi, error = float(self.params_[0]), self.standard_errors_[0]
        model = self._model = FittedPanel(
            panel, problem.order, problem.design, phi, problem.simulations[0].law
        )
        self.param_names_ = problem.space.names + panel.exog_names
        self.params_ = np.append(phi, model.coefficients)
        self.standard_errors_ = np.append(
            error, np.hypot(model.standard_errors, model.sensitivity * error)
        )
        self.half_life_ = float(half_life(np.array(phi)))
        self.half_life_interval_ = region._range(lambda at: half_life(at[:, 0]))
        if any(low <= 0 <= high for low, high in region.intervals("ar.L1")):
            self.half_life_interval_[0] = 0.0
        self.units_, self.scale_ = panel.units, model.scale
        self.n_observations_ = int((~np.isnan(panel.values)).sum())
        self._derive_responses(problem.space)

    def _check_fit(self) -> None:
        region, remedy = self.confidence_set_, _remedy(self._problem.design)
        warn_if_empty(region, not region.is_searched, remedy)
        if self.specification_pvalue_ is not None:
            warn_if_misspecified(self.specification_pvalue_, region.alpha, remedy)
        equal = self.equal_variance_pvalue_
        if equal is not None and equal <= _VARIANCE_LEVEL:
            _warn(
                f"The units do not seem to share one variance (p = {equal:.3f}), so the "
                "set may cover far less often than it claims. Pass unit_scale='free'.",
                AssumptionWarning,
            )

    def _has_fixed_columns(self) -> bool:
        """The columns of a wide panel are periods, and may be any."""
        return not self._model.panel.columns

    def _past(self, history: Any = None) -> Array:
        return self._model.panel.values

    def _actual_and_predicted(self, X: Any) -> tuple[Array, Array]:
        panel = self._read_like_fit(X)
        return panel.to_rows(panel.values), panel.to_rows(self._model.predict(panel))

    def predict(self, X: Any) -> Any:
        """Predict each observation from the earlier rows of its unit, at ``params_``.

        A unit's effect is learned from those rows, so units need not be the fitted
        ones. Its first observation is predicted by the mean of the fitted panel, and
        period effects by their mean.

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
        return labelled_like(
            X, panel.to_rows(self._model.predict(panel)), panel.columns
        )

    def _future(self, steps: int, exog: Any) -> Array:
        steps, panel = check_integer(steps, "steps", 1, 1000), self._model.panel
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
        centre = self._model.forecast(self._future(steps, exog))[0]
        columns = dict(enumerate(centre.T, start=1))
        return labelled_frame(self._model.panel.library, self.units_, columns)

    def forecast_interval(
        self, steps: int = 1, exog: Any = None, *, alpha: float | None = None
    ) -> Array:
        """Pointwise prediction intervals, taking phi as known. They are not exact.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : long frame or array of shape (n_units, steps, n_exog), optional
            The regressors in those periods, if the model has any.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        ndarray of shape (n_units, steps, 2)
            Lower and upper ends, for the units in ``units_``.
        """
        level = self._interval_level(alpha)
        rng = generator(self._problem.seed, Stream.FORECAST)
        return self._model.interval(self._future(steps, exog), level, rng)

    def sample(
        self, n_panels: int | None = None, *, random_state: RandomState = None
    ) -> Array:
        """Simulate the fitted panel anew, from each unit's first observation.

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

    def summary(self) -> Summary:
        """Report the fit.

        Returns
        -------
        Summary
            Prints as text, and shows as a table in a notebook.
        """
        problem = self._problem
        design = problem.design
        start = design.initial
        start = start if isinstance(start, str) else f"sigma_gamma = {start:g}"
        shape = f"{design.n_units:,} units, {design.n_periods} periods"
        facts = [
            ("Observations", f"{self.n_observations_:,} ({shape})"),
            ("Effects", "unit and period" if design.time_effects else "unit"),
            ("Start", start),
            ("Unit scales", "free" if design.free_scale else "common"),
            ("Statistic", problem.statistic_name),
            ("Unit root", f"p = {self.unit_root_pvalue_:.3f}"),
        ]
        if not self.confidence_set_.is_empty:
            lives = format_intervals([self.half_life_interval_])
            facts.append(("Half-life", f"{self.half_life_:.4g}, in {lives}"))
        for name, pvalue in [
            ("Equal variances", self.equal_variance_pvalue_),
            ("Specification test", self.specification_pvalue_),
        ]:
            if pvalue is not None:
                facts.append((name, f"p = {pvalue:.3f}"))
        laws = " or ".join(s.law.name for s in problem.simulations)
        note = f"Exact if the errors are independent {laws}, with start and scales as above."
        if design.free_scale and (design.time_effects or len(self.exog_intervals_)):
            note = (
                "Approximate: period effects or regressors are pooled over units whose "
                f"scales differ. Errors are taken as independent {laws}."
            )
        notes = [note]
        if len(self.exog_intervals_):
            notes.append("Regressors must be strictly exogenous.")
        title, criterion = "Panel AR(1) confidence set", problem.tests[0].criteria[0]
        notes.append(LEAST_REJECTED)
        return summarise(self, criterion, title, facts, notes, self.exog_intervals_)


def _remedy(design: Design) -> str:
    """What is left to relax when the model is rejected."""
    in_use = {
        "initial='free'": design.free_start,
        "unit_scale='free'": design.free_scale,
        "time_effects=True": design.time_effects,
    }
    if left := [option for option, is_used in in_use.items() if not is_used]:
        return f"Try {' or '.join(left)}."
    return "Units may have trends of their own, or a second lag: try growth rates."
