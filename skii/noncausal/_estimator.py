"""Mixed causal and noncausal autoregressions with Student-t errors."""

from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base._diagnostics import ResidualDiagnostics
from .._base._forecasts import Forecaster
from .._base._report import Report
from .._base._responses import ResponseEstimator
from .._base.joint._estimator import SetEstimator
from .._random import Stream, draw_seed, generator
from .._search._inversion import warn_if_empty
from .._typing import Array, RandomState
from ..exceptions import AccuracyWarning, _warn
from ..inference._monte_carlo import MonteCarloTest, check_level, check_test
from ..inputs._history import SeriesReader
from ..inputs._options import (
    check_alpha,
    check_choice,
    check_coefficients,
    check_count,
    check_flag,
    check_integer,
    check_number,
    check_positive,
)
from ..inputs._sample import fields_of
from ..inputs._series import Series, read_future_exog
from . import _report
from ._covariance import COV_TYPES
from ._forecast import MARModel
from ._order import check_split, choose_order
from ._problem import Confidence, MARProblem, MARSample, Options
from ._process import MARSpace, filtered
from ._sampler import Predictive


class MixedCausalAR(
    SeriesReader,
    ResponseEstimator[MARProblem],
    Forecaster[MARProblem],
    SetEstimator[MARProblem],
):
    r"""An autoregression with lags and leads, and Student-t errors.

    The MAR(r, s) model is

    .. math::

        (1 - \phi_1 L - \dots - \phi_r L^r)
        (1 - \varphi_1 L^{-1} - \dots - \varphi_s L^{-s}) y_t = c + x_t' b + \eta e_t,

    with both polynomials stationary and :math:`e_t` independent :math:`t(\nu)`. Leads
    produce bubbles: slow rises that end in a crash. It is fitted by approximate maximum
    likelihood, with the standard errors of Giancaterini and Hecq (2020), which allow
    infinite variance. Forecasts take the fitted parameters as known, and are computed by
    simulation.

    Gaussian errors do not identify lags from leads, and volatility that moves can pass for
    a lead. The fit warns of both. Read ``direction_pvalue_`` before you report a bubble.

    X is a list, an array, a Series, or a pandas or polars frame.

    Parameters
    ----------
    order : (int, int), int, or {"bic", "aic", "hq"}, default="bic"
        The numbers of lags and leads; or their sum, split by likelihood; or the
        criterion that first chooses that sum, of at least 1.
    max_order : int, default=8
        The largest sum that a criterion considers; at most 12.
    df : float, optional
        Holds :math:`\nu` fixed. By default it is estimated, from 0.1 to 100,000.
    fit_intercept : bool, default=True
        Whether there is a :math:`c`.
    cov_type : {"robust", "expected", "observed", "block_diagonal"}, default="robust"
        The covariance behind ``standard_errors_`` and the Wald set.
    confidence : {"wald", "exact", "robust"}, default="wald"
        ``"exact"`` inverts a rank test, which is exact for i.i.d. errors of any
        continuous law if ``order`` is a pair fixed in advance, and allows no ``exog``.
        ``"robust"`` inverts a test by sign flips, which is approximate, and allows the
        volatility to move. Both allow up to six coefficients. Neither changes the
        estimates or their standard errors.
    test : MonteCarloTest, optional
        For those two sets and the direction test. The default has 999 replications.
    grid : None, "adaptive", float, dict or array-like, default=None
        None chooses the points to test. A step, a dict of name -> values, or an array
        of shape (n_points, n_params) tests exactly those points.
    missing : {"raise", "drop", "interpolate"}, default="raise"
        What to do with NaN inside the series. ``"drop"`` leaves out each residual that
        would need a missing value, as the rank test and sign flips always do.
    target : str or int, optional
        The column to model, if X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of strictly exogenous regressors.
    time : str or int, optional
        The column to sort by, if it cannot be told from the others.
    history : {"auto", "fit", "none"}, default="auto"
        Whether ``predict`` and ``score`` continue from the fitted data. ``"auto"`` does when
        the rows' dates, periods or integer index say that they follow it; ``"fit"`` also
        does for bare arrays.
    alpha : float, default=0.05
        One minus the coverage.
    horizon : int, default=40
        Responses run from ``-horizon`` to ``horizon``.
    n_jobs : int, optional
        Workers for the exact or the robust set, as in joblib. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the tests and the forecasts. The estimates use no random numbers.

    Attributes
    ----------
    params_ : ndarray of shape (n_params,)
        Lag and lead coefficients, then those of ``exog``.
    param_names_ : list of str
        ``lag.1, ..., lead.1, ...``, then the names of ``exog``.
    standard_errors_ : ndarray of shape (n_params,)
        By ``cov_type``. If that covariance does not exist they are NaN, a warning says
        why, and the Wald set rejects nothing.
    order_ : (int, int)
        The numbers of lags and leads.
    direction_pvalue_ : float
        Small if the data reject every rival way to share the order between lags and leads:
        each local maximum of each split, other than the fit. It is approximate, allows for
        moving volatility and for a split chosen on the data, and takes the total order as
        right. It is computed on first use.
    intercept_, scale_, df_, log_likelihood_ : float
        The other estimates, and the maximum.
    scale_standard_error_, df_standard_error_ : float
        From the observed information. That of ``df_`` is 0 if it was fixed and
        infinite if it is at a bound.
    converged_ : bool
        Whether the optimiser reached a maximum inside the stationary region.
    local_maxima_ : list of dict
        All that were found, highest first, with the keys ``params``, ``scale``, ``df``
        and ``log_likelihood``.
    order_table_ : dict of ndarray or None
        Columns ``p``, ``aic``, ``bic`` and ``hq``, if a criterion chose the order.
    split_table_ : dict of ndarray
        Columns ``lags``, ``leads`` and ``log_likelihood`` for each split tried.
    residuals_ : ndarray of shape (n_residuals,)
        In time order. The first r and the last s periods have none.
    causal_component_, noncausal_component_ : ndarray of shape (n_timesteps,)
        The series filtered by its leads, which is a causal AR(r), and filtered by its
        lags, which carries the bubbles; NaN where the filter runs off the sample.
    method_ : Method
        What the fit did, with every option decided.
    confidence_set_ : ConfidenceSet
        The set for the lag and lead coefficients.
    irf_, irf_horizons_ : ndarray of shape (2 * horizon + 1,)
        The effect of a unit shock on the series h periods later, and h.
    irf_bands_ : ndarray of shape (2 * horizon + 1, 2)
        Simultaneous bands; NaN if the set is empty.
    cumulative_irf_, cumulative_irf_bands_ : ndarray
        The same for the running sums of the responses.
    n_observations_ : int
        The observed values that were used.
    search_effort_ : str
        How many points were tested, and how.

    References
    ----------
    Giancaterini, F. and Hecq, A. (2020). Inference in mixed causal and noncausal models with
    generalized Student's t-distributions. arXiv:2012.01888.

    Lanne, M. and Saikkonen, P. (2011). Noncausal autoregressions for economic time series.
    Journal of Time Series Econometrics 3(3).

    Examples
    --------
    >>> from skii import MixedCausalAR
    >>> from skii.datasets import make_mar
    >>> series = make_mar(1000, lag=0.3, lead=0.8, df=1.5, random_state=0)
    >>> model = MixedCausalAR(order=2, random_state=0).fit(series)
    >>> model.order_, model.params_.round(1)
    ((1, 1), array([0.3, 0.8]))
    >>> model.direction_pvalue_
    0.001
    """

    _default_replications = 999
    _sample_type = MARSample
    _projected = "irf_bands_", "cumulative_irf_bands_"

    intercept_: float
    order_: tuple[int, int]
    scale_: float
    df_: float
    log_likelihood_: float
    scale_standard_error_: float
    df_standard_error_: float
    converged_: bool
    local_maxima_: list[dict[str, Any]]
    split_table_: dict[str, Array]
    order_table_: dict[str, Array] | None
    residuals_: Array
    causal_component_: Array
    noncausal_component_: Array
    n_observations_: int
    _model: MARModel

    def __init__(
        self,
        order: tuple[int, int] | int | str = "bic",
        *,
        max_order: int = 8,
        df: float | None = None,
        fit_intercept: bool = True,
        cov_type: str = "robust",
        confidence: str = "wald",
        test: MonteCarloTest | None = None,
        grid: Any = None,
        missing: str = "raise",
        target: Any = None,
        exog: Any = None,
        time: Any = None,
        history: str = "auto",
        alpha: float = 0.05,
        horizon: int = 40,
        n_jobs: int | None = None,
        verbose: int = 0,
        random_state: RandomState = None,
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.df = df
        self.fit_intercept = fit_intercept
        self.cov_type = cov_type
        self.confidence = confidence
        self.test = test
        self.grid = grid
        self.missing = missing
        self.target = target
        self.exog = exog
        self.time = time
        self.history = history
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _options(self) -> Options:
        kinds = [kind.value for kind in Confidence]
        return Options(
            None if self.df is None else check_positive(self.df, "df"),
            check_flag(self.fit_intercept, "fit_intercept"),
            self.missing == "interpolate",
            check_choice(self.cov_type, "cov_type", COV_TYPES),
            Confidence(check_choice(self.confidence, "confidence", kinds)),
        )

    def _pose(self, samples: list[Any], seed: int) -> MARProblem:
        samples = [MARSample(**fields_of(sample)) for sample in samples]
        order = samples[0].order or check_split(self.order)
        space = MARSpace(order, check_integer(self.horizon, "horizon", 0, 2000))
        options = self._options()
        alpha = check_alpha(self.alpha)
        test = self._default_test() if self.test is None else check_test(self.test)
        if options.confidence is not Confidence.WALD:
            check_level(alpha, test.n_replications)
        method = options.method(is_chosen=np.ndim(self.order) == 0)
        return MARProblem(samples, space, options, method, self.grid, test, alpha, seed)

    def _fit(self, X: Any, seed: int) -> MARProblem:
        chosen = choose_order(
            self._read(X), self.order, self.max_order, self._options()
        )
        self.order_table_ = chosen.order_table
        self.split_table_ = chosen.split_table
        problem = self._pose([chosen.sample], seed)
        if problem.is_wald:
            self.confidence_set_ = problem.region(self.alpha)
            self.search_effort_ = f"{len(self.confidence_set_.points):,} points"
        else:
            with self._job() as runner:
                self._search(problem, runner)
        return problem

    def _derive(self, problem: MARProblem) -> None:
        estimate = problem.estimate
        covariances = problem.covariances
        series = self._series
        order = problem.space.order
        maxima = estimate.maxima
        dynamics, self.intercept_, exog, self.scale_, df = estimate.unpack()
        lag, lead = np.split(dynamics, order[:1])
        self.order_ = order
        self.df_ = problem.options.df or df
        self.params_ = np.append(dynamics, exog)
        self.param_names_ = problem.space.names + series.exog_names
        self.standard_errors_ = covariances(problem.options.cov_type).errors
        self.log_likelihood_ = float(estimate.log_likelihoods[0])
        self.scale_standard_error_ = covariances.scale_error
        self.df_standard_error_ = covariances.df_error
        self.converged_ = bool(maxima.converged[0] and not maxima.on_edge[0])
        self.local_maxima_ = estimate.local_maxima()
        residuals = estimate.likelihood.residuals(maxima.theta[:1])[0]
        self.residuals_ = estimate.data.spread * residuals
        self.causal_component_ = filtered(series.values[::-1], lead)[::-1]
        self.noncausal_component_ = filtered(series.values, lag)
        self.n_observations_ = int(problem.samples[0].observed.sum())
        super()._derive(problem)
        drive = self.intercept_ + series.exog[series.observed].mean(axis=0) @ exog
        self._model = MARModel(lag, lead, self.scale_, df, float(drive), problem.seed)

    def _check_fit(self) -> None:
        problem = self._problem
        region = self.confidence_set_
        for message, category in _report.cautions(self, problem):
            _warn(message, category)
        covariance = problem.covariances(self.cov_type)
        if covariance.problem:
            advice = " Try cov_type='observed', or confidence='exact'."
            _warn(_report.explain(self.cov_type, covariance) + advice, AccuracyWarning)
        warn_if_empty(region, self.grid is not None, "Try another order.")

    @cached_property
    def direction_pvalue_(self) -> float:
        direction = self._problem.direction
        if direction.problem:
            _warn(direction.problem, AccuracyWarning)
        return direction.pvalue

    @property
    def _series(self) -> Series:
        problem = self._problem
        return problem.options.filled(problem.samples[0])

    def _drive(self, exog: Array) -> Array:
        return (
            self.intercept_ + exog @ self.params_[len(self.params_) - exog.shape[1] :]
        )

    def _actual_and_predicted(self, sample: Series) -> tuple[Array, Array]:
        fitted, n_lags = self._series, sum(self.order_)
        series, start = self._continued(sample, fitted, n_lags)
        predictions = self._model.predict(series.values, self._drive(series.exog))
        n_before = len(series.values) - len(sample.values)
        is_next = n_before and start == len(fitted.values) - n_before
        if is_next and not np.isnan([*fitted.values[-n_lags:], *sample.exog[0]]).any():
            # A forecast takes more draws, and this row should agree with it.
            drives = self._drive(fitted.exog), self._drive(sample.exog[:1])
            predictions[n_lags] = self._model.predictive(fitted.values, *drives).mean()[
                0
            ]
        return series.to_rows(series.values), series.to_rows(predictions)

    def predict(self, X: Any) -> Array:
        """Predict each row of X from what came before it, as far as ``history`` allows.

        With leads, the conditional mean is not linear in the past. Before the first
        row the series is taken to be at its level, and later regressors at their mean.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
            Conditional means, in the row order of X.
        """
        return self._actual_and_predicted(self._read_like_fit(X))[1]

    def _past(self, history: Any = None) -> Series:
        check_is_fitted(self)
        if history is None:
            return self._series
        series = self._read_like_fit(history).trimmed()
        return series.interpolated() if self.missing == "interpolate" else series

    def _predictive(self, steps: int, exog: Any, history: Any) -> Predictive:
        series = self._past(history)
        steps = check_integer(steps, "steps", 1, 500)
        future = read_future_exog(exog, series.exog_names, steps, series, self.time)
        return self._model.predictive(
            series.values, self._drive(series.exog), self._drive(future)
        )

    def forecast(
        self, steps: int = 1, exog: Any = None, *, history: Any = None
    ) -> Array:
        """The conditional mean of the next periods.

        In a bubble this lies between the crash and the further rise, where little
        probability is: look at :meth:`predictive_density` as well.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their regressors, if the model has any. Later ones are taken at their mean.
        history : array-like or frame, optional
            Data to forecast from, in place of the fitted series.

        Returns
        -------
        ndarray of shape (steps,)
            The forecasts.
        """
        return self._predictive(steps, exog, history).mean()

    def forecast_quantiles(
        self, quantiles: Any, steps: int = 1, exog: Any = None, *, history: Any = None
    ) -> Array:
        """Quantiles of the predictive law.

        Parameters
        ----------
        quantiles : float or array-like of shape (n_quantiles,)
            Probabilities from 0.001 to 0.999.
        steps, exog, history
            As in :meth:`forecast`.

        Returns
        -------
        ndarray of shape (steps, n_quantiles)
            The quantiles of each period.
        """
        shares = check_coefficients(quantiles, "quantiles")
        if np.any(np.abs(shares - 0.5) > 0.499 + 1e-12):
            raise ValueError(
                "Forecast quantiles must be from 0.001 to 0.999, as the simulation cannot "
                f"resolve rarer events; got {shares}."
            )
        return self._predictive(steps, exog, history).quantiles(shares)

    def forecast_interval(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
        history: Any = None,
    ) -> Array:
        """Pointwise equal-tailed intervals, taking the fitted parameters as known.

        Parameters
        ----------
        steps, exog, history
            As in :meth:`forecast`.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        parameters : "estimate"
            Uncertain parameters are not offered for this model.

        Returns
        -------
        ndarray of shape (steps, 2)
            Lower and upper ends.
        """
        check_choice(parameters, "For MixedCausalAR, parameters", ["estimate"])
        tail = self._interval_level(alpha) / 2
        return self.forecast_quantiles([tail, 1 - tail], steps, exog, history=history)

    def predictive_density(
        self, values: Any, steps: int = 1, exog: Any = None, *, history: Any = None
    ) -> Array:
        """The density of the series ``steps`` periods ahead.

        Parameters
        ----------
        values : float or array-like of shape (n_values,)
            Where to evaluate it.
        steps, exog, history
            As in :meth:`forecast`.

        Returns
        -------
        ndarray of shape (n_values,)
            The density.
        """
        values = check_coefficients(values, "values")
        return self._predictive(steps, exog, history).density(values)

    def fall_probability(
        self,
        size: float,
        steps: int = 1,
        exog: Any = None,
        *,
        relative: bool = False,
        history: Any = None,
    ) -> float:
        """The chance that in ``steps`` periods the series is at least ``size`` lower.

        Parameters
        ----------
        size : float
            The fall from the last observation, in the units of the data.
        steps, exog, history
            As in :meth:`forecast`.
        relative : bool, default=False
            Read ``size`` as a share of the last observation: 0.25 is a fall of 25%.

        Returns
        -------
        float
            The probability.
        """
        last = self._past(history).values[-1]
        fall = check_number(size, "size") * (
            abs(last) if check_flag(relative, "relative") else 1
        )
        law = self._predictive(steps, exog, history)
        return float(law.probability_below(np.array([last - fall]))[0])

    def sample(
        self,
        n_timesteps: int | None = None,
        *,
        n_series: int | None = None,
        exog: Any = None,
        random_state: RandomState = None,
    ) -> Array:
        """Simulate new series from the fitted model, in the units of the data.

        Parameters
        ----------
        n_timesteps : int, optional
            By default the length of the fitted series.
        n_series : int, optional
            How many series; by default one, returned as a vector.
        exog : array-like or frame of shape (n_timesteps, n_exog), optional
            The regressors; by default those of the fit.
        random_state : int, Generator, RandomState or None
            Seeds the draws.

        Returns
        -------
        ndarray of shape (n_timesteps,) or (n_series, n_timesteps)
            The series.
        """
        check_is_fitted(self)
        model, rng = self._model, generator(draw_seed(random_state), Stream.DATA)
        drive = self._drive(self._series.sample_exog(n_timesteps, exog))
        drive = np.where(np.isnan(drive), model.mean_drive, drive)
        count = check_count(n_series, "n_series", len(drive))
        series = model.simulate(
            drive, count, lambda shape: rng.standard_t(model.df, shape)
        )
        return series[0] if n_series is None else series

    def standard_errors(
        self, cov_type: str | None = None, *, intercept_known: bool = False
    ) -> Array:
        """Standard errors of ``params_`` by any of the four methods.

        Parameters
        ----------
        cov_type : {"robust", "expected", "observed", "block_diagonal"}, optional
            By default that of the fit.
        intercept_known : bool, default=False
            Treat the intercept, the scale and df as known, as the paper's tables do.
            This changes only ``"observed"`` and ``"block_diagonal"``, and makes them
            depend on the level of the series: use it to reproduce those tables, not
            for inference.

        Returns
        -------
        ndarray of shape (n_params,)
            NaN, with a warning that says why, if the covariance does not exist.
        """
        problem = self._problem
        name = problem.options.cov_type if cov_type is None else cov_type
        check_choice(name, "cov_type", COV_TYPES)
        covariance = problem.covariances(
            name, check_flag(intercept_known, "intercept_known")
        )
        if covariance.problem:
            _warn(_report.explain(name, covariance), AccuracyWarning)
        return covariance.errors

    def diagnostics(self, n_lags: int = 10) -> ResidualDiagnostics:
        """Test the residuals for normality, fit, autocorrelation and volatility.

        Parameters
        ----------
        n_lags : int, default=10
            Lags in the two portmanteau tests.

        Returns
        -------
        ResidualDiagnostics
            The p-values.
        """
        return _report.diagnostics(self, self._problem, n_lags)

    def _report(self) -> Report:
        return _report.report(self, self._problem)
