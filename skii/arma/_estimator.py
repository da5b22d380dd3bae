"""Confidence sets for ARMA models."""

from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._base._diagnostics import ResidualDiagnostics
from .._base._forecasts import PARAMETERS
from .._base._persistence import LagEstimator
from .._base._report import Report
from .._typing import Array, RandomState
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._history import SeriesReader
from ..inputs._options import check_choice, check_integer
from ..inputs._sample import fields_of
from ..inputs._series import Series, check_survives_differencing, read_future_exog
from . import _forecast, _report
from ._cleaning import TREND_NAMES, deterministic_terms
from ._method import allows_no_lags, most_coefficients, resolve
from ._model import FittedARMA
from ._order import (
    check_lags,
    check_orders,
    score_orders,
    with_seasons,
)
from ._problem import ARMAProblem, ARMASample
from ._space import ARMASpace, Order


class ARMAIndirectCS(SeriesReader, LagEstimator[ARMAProblem]):
    r"""Confidence sets, intervals and impulse-response bands for ARMA models.

    The model is a regression with ARMA errors, signed as in statsmodels:

    .. math::

        y_t = z_t' b + x_t, \qquad
        x_t = \sum_i \psi_i x_{t-i} + \sigma (e_t + \sum_j \theta_j e_{t-j}).

    The set holds the :math:`(\psi, \theta)` that a Monte Carlo test does not reject
    (Khalaf and Peraza López 2020). That test is exact at any sample size, also at
    unit and cancelling roots, if the :math:`e_t` are independent draws from
    ``errors``, the start is as ``initial`` says, and the regressors are strictly
    exogenous. :math:`b` and :math:`\sigma` need not be known. Few economic series have
    such shocks: ``errors="robust"`` allows any pattern of volatility, and is approximate.

    With robust errors, or above first order, projections of that set are wide. Intervals and
    bands are then profile ones, which are approximate, and the set is searched only if you use it.

    X is a list, an array, a Series, or a pandas or polars frame.

    Parameters
    ----------
    order : (p, q), (p, d, q), "aic" or "bic", default=(1, 1)
        The AR and MA orders, and how often to difference. A criterion chooses p and q from
        the data, which makes the set approximate. With regressors or differences, both can be zero.
    seasonal_order : (P, D, Q, s), optional
        The same at the period s. There can be 12 coefficients in all.
    auxiliary : str, transformer or FeatureUnion, default="auto"
        The statistic. ``"average"`` is the paper's mean of the ``"two_sided"``,
        ``"long_ar"`` and ``"autocorrelation"`` distances, and ``"first_ar"`` its
        simplified one. ``"likelihood"`` gives the narrowest bands under a stated law.
        ``"score"`` gives less weight to volatile periods. ``"auto"`` is ``"score"`` for
        robust errors, seasonal models and more than six coefficients, and otherwise
        ``"average"``.
    test : MonteCarloTest, optional
        The default has 199 replications and 100 calibration paths.
    errors : "normal", "robust", frozen SciPy distribution, or list of laws, default="normal"
        The law of the shocks up to scale; it is centred on its mean, or on its median
        if it has no mean. With a list, a point is kept if any law keeps it. The fit
        warns if its residuals contradict the law. ``"robust"`` states none: it flips
        the signs of the tested point's own residuals.
    trend : {"c", "ct", "n"}, default="c"
        A constant, a constant and a linear trend, or neither, after differencing.
    initial : {"stationary", "zero"}, default="stationary"
        Whether the process has always run, or values and shocks before the sample
        are zero.
    grid : None, "adaptive", float, dict or array-like, default=None
        None follows the boundary of the set, and searches adaptively above two
        coefficients. A step, a dict of name -> values, or an array of shape
        (n_points, n_params) tests exactly those points.
    missing : {"raise", "drop", "interpolate"}, default="raise"
        What to do with NaN inside the series. Simulated paths get the same holes
        and the same treatment, so the test stays exact. The score needs no filling,
        and skips the holes under either option.
    target : str or int, optional
        The column to model, if X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of regressors. ``"x.L1"`` is the first lag of ``"x"``, and ``"x.L0-6"`` is
        ``"x"`` with six lags.
    time : str or int, optional
        The column to sort by, if it cannot be told from the others.
    history : {"auto", "fit", "none"}, default="auto"
        Whether ``predict`` and ``score`` continue from the fitted data. ``"auto"`` does when
        the rows' dates, periods or integer index say that they follow it; ``"fit"`` also
        does for bare arrays.
    interval_method : {"auto", "profile", "projection"}, default="auto"
        The region that every interval is a range over. ``"projection"`` is the joint set, and
        ``"profile"`` the points that fit nearly as well as the best. Without a ``grid``,
        ``"auto"`` is ``"profile"`` for the score, and for the default ``auxiliary`` if there
        is a second AR or MA coefficient or a seasonal one.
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
    params_ : ndarray of shape (n_params,)
        The AR and MA coefficients, then those of ``exog``. Under ``"likelihood"`` and
        ``"score"`` they fit best, whatever the seed. Under a distance they are the least
        rejected point, or with profile intervals the maximum of the likelihood. They stay
        within the range of a ``grid`` of your own.
    param_names_ : list of str
        ``ar.L1, ..., ma.L1, ..., ar.S.L12, ..., ma.S.L12, ...``, then the names of ``exog``.
    standard_errors_ : ndarray of shape (n_params,)
        Conventional errors, for comparison: from the information matrix at the likelihood's
        maximum, sandwich ones under ``"score"`` or a robust likelihood, and those of indirect
        inference at a least rejected point.
        Those of ``exog`` take the ARMA coefficients as known.
    method_ : Method
        What the fit did, with every option decided.
    confidence_set_ : ConfidenceSet
        The joint set for the AR and MA coefficients.
    irf_, cumulative_irf_ : ndarray of shape (horizon + 1,)
        Responses of the series as given to a unit shock at ``params_``, and their running sums.
    irf_horizons_ : ndarray of shape (horizon + 1,)
        0 to ``horizon``.
    irf_bands_, cumulative_irf_bands_ : ndarray of shape (horizon + 1, 2)
        Simultaneous bands. Profile ones are computed on first use, as are the intervals below.
        Projections are NaN if the set is empty.
    order_ : (int, int, int)
        The (p, d, q) that was fitted.
    order_scores_ : dict of (int, int, int) -> float, or None
        If a criterion chose the order, its value for each one that was tried; the least wins.
        Only their differences have a meaning. A model without any coefficient is chosen only if
        it has regressors, and no option asks for a joint set.
    half_life_ : float
        Where the size of the response last falls through one half; infinite if it never does.
    half_life_interval_ : ndarray of shape (2,)
        Its interval, of the same kind as the bands.
    unit_root_pvalue_ : float or None
        The joint test's largest p-value among points with an AR unit root; None if there are
        none. It needs the searched set.
    exog_intervals_ : ndarray of shape (n_exog, 2)
        An interval for each regressor that allows for the uncertain ARMA coefficients.
    specification_pvalue_ : float
        A test of the order. Under a distance it is the set's largest p-value, and under
        ``"likelihood"`` that of the ``"average"`` distance. Under ``"score"``, for a
        robust likelihood and with profile intervals, it is a portmanteau test at the estimate.
        A test at the usual seasonal lags overrules any of these if it rejects at 0.2%.
    residuals_ : ndarray of shape (n_residuals,)
        One-step errors at ``params_`` in time order, each scaled to the variance of a shock.
    trend_coef_ : ndarray of shape (0,), (1,) or (2,)
        The constant and the slope, by generalised least squares.
    scale_ : float
        The factor on the law of the errors.
    n_observations_ : int
        The observed values that were used.
    auxiliary_ : transformer
        The trained auxiliary, if it has a :class:`~skii.auxiliary.LearnedAuxiliary`.
    search_effort_ : str
        How many points were tested, and how.

    References
    ----------
    Khalaf, L. and Peraza López, B. (2020). Simultaneous indirect inference, impulse responses
    and ARMA models. Econometrics 8(2), 12.

    Dufour, J.-M. (2006). Monte Carlo tests with nuisance parameters: a general approach to
    finite-sample inference and nonstandard asymptotics. Journal of Econometrics 133, 443-477.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> series = make_arma(300, ar=0.7, ma=0.3, random_state=0)
    >>> model = ARMAIndirectCS(random_state=0).fit(series)
    >>> (0.7, 0.3) in model.confidence_set_, (0.0, 0.0) in model.confidence_set_
    (True, False)
    >>> model.irf_bands_.shape
    (41, 2)
    """

    _sample_type = ARMASample

    order_: tuple[int, int, int]
    order_scores_: dict[tuple[int, int, int], float] | None
    specification_pvalue_: float
    trend_coef_: Array
    _model: FittedARMA

    def __init__(
        self,
        order: tuple[int, ...] | str = (1, 1),
        *,
        seasonal_order: tuple[int, int, int, int] | None = None,
        auxiliary: Any = "auto",
        test: MonteCarloTest | None = None,
        errors: Any = "normal",
        trend: str = "c",
        initial: str = "stationary",
        grid: Any = None,
        missing: str = "raise",
        target: Any = None,
        exog: Any = None,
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
        self.seasonal_order = seasonal_order
        self.auxiliary = auxiliary
        self.test = test
        self.errors = errors
        self.trend = trend
        self.initial = initial
        self.grid = grid
        self.missing = missing
        self.target = target
        self.exog = exog
        self.time = time
        self.history = history
        self.interval_method = interval_method
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _seasons(self) -> Order:
        return with_seasons(0, 0, 0, self.seasonal_order)

    def _is_seasonal(self) -> bool:
        return self._seasons().is_seasonal

    def _pose(self, samples: list[Any], seed: int) -> ARMAProblem:
        samples = [ARMASample(**fields_of(sample)) for sample in samples]
        first = samples[0]
        order = check_orders(
            first.order or self.order, self.seasonal_order, bool(first.exog_names)
        )
        trend = check_choice(self.trend, "trend", list(TREND_NAMES))
        initial = check_choice(self.initial, "initial", ("stationary", "zero"))
        horizon = check_integer(self.horizon, "horizon", 0, 2000)
        test, alpha = self._checked_test()
        plan = resolve(
            order,
            auxiliary=self.auxiliary,
            errors=self.errors,
            interval_method=self.interval_method,
            grid=self.grid,
            is_chosen=first.order is not None,
            has_regressors=bool(first.exog_names),
        )
        return ARMAProblem(
            samples,
            ARMASpace(order, trend != "n" or initial == "zero", horizon),
            plan,
            trend=trend,
            stationary=initial == "stationary",
            missing=self.missing,
            grid=self.grid,
            test=test,
            alpha=alpha,
            seed=seed,
        )

    def _fit(self, X: Any, seed: int) -> ARMAProblem:
        check_lags(self._seasons())
        series = self._read(X)
        if isinstance(self.order, str):
            trend = check_choice(self.trend, "trend", list(TREND_NAMES))
            limit = most_coefficients(self.auxiliary)
            scores = score_orders(series, self.order, self.seasonal_order, trend, limit)
            self.order_scores_ = {(p, 0, q): value for (p, q), value in scores.items()}
            needs_set = not allows_no_lags(
                self.auxiliary, self.grid, self.interval_method
            )
            if (needs_set or not series.exog_names) and not any(self._seasons().counts):
                del scores[0, 0]
            chosen = min(scores, key=scores.__getitem__)
            series = ARMASample(**fields_of(series), order=chosen)
        problem = self._pose([series], seed)
        if series.exog_names and problem.series is not problem.samples[0]:
            periods = np.arange(len(problem.series.values))
            terms = deterministic_terms(
                problem.trend, periods, problem.series.exog[:, :0]
            )
            check_survives_differencing(series, problem.series, terms)
        with self._job() as runner:
            found = self._search(problem, runner)
            self.params_, self.standard_errors_ = problem.estimate(found)
            self.specification_pvalue_ = problem.specification_pvalue(
                found, self.params_, runner
            )
        return problem

    def _check_fit(self) -> None:
        _report.warn(self, self._problem, self._model, self.specification_pvalue_)
        self._warn_of_scales()

    def _derive(self, problem: ARMAProblem) -> None:
        point = self._point
        n_trend = len(TREND_NAMES[problem.trend])
        model = self._model = problem.model_at(point)
        self.params_ = np.append(point, model.coefficients[n_trend:])
        self.standard_errors_ = np.append(
            self.standard_errors_[: len(point)], model.standard_errors[n_trend:]
        )
        self.trend_coef_ = model.coefficients[:n_trend]
        self.scale_ = model.scale
        self.residuals_ = model.residuals
        self.n_observations_ = int(problem.samples[0].observed.sum())
        order = problem.space.order
        self.order_ = order.ar, order.diff, order.ma
        # They are set only where a criterion has chosen the order.
        self.order_scores_ = getattr(self, "order_scores_", None)
        super()._derive(problem)

    @property
    def _all_params(self) -> Array:
        has_growth = len(self._problem.slope_names) > len(self._problem.exog_names)
        return np.append(self.params_, self.trend_coef_[-1:] if has_growth else [])

    def _actual_and_predicted(self, sample: Series) -> tuple[Array, Array]:
        seasonal = self._problem.space.order.is_seasonal
        series, start = self._continued(sample, self._model.series, seasonal=seasonal)
        predictions, is_real = self._model.predict(series, start)
        actual = np.where(is_real, series.values, np.nan)
        return series.to_rows(actual), series.to_rows(predictions)

    def predict(self, X: Any) -> Array:
        """Predict each row of X from what came before it, at ``params_``.

        That includes the fitted data, as far as ``history`` allows. If nothing says where
        the rows lie, a fitted trend is placed by the level of their earlier rows.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
            Best linear predictions, in the row order of X. With nothing before it, a row
            gets the mean; after differencing, such rows do not count in :meth:`score`.
        """
        return self._actual_and_predicted(self._read_like_fit(X))[1]

    def forecast(self, steps: int = 1, exog: Any = None) -> Array:
        """Forecast the periods that follow the fitted sample, at ``params_``.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their regressors, if the model has any. Give each column once: its lags follow.

        Returns
        -------
        ndarray of shape (steps,)
            Best linear forecasts.
        """
        check_is_fitted(self)
        return self._model.forecast(self._future(steps, exog))[0]

    def forecast_interval(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
    ) -> Array:
        """Pointwise prediction intervals. They are approximate.

        With a list of error laws they use the first. Under robust errors they follow the
        recent volatility and the residuals' own tails.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their regressors, if the model has any. Give each column once: its lags follow.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        parameters : {"estimate", "uncertain"}, default="estimate"
            ``"estimate"`` takes the fitted parameters as known. ``"uncertain"`` allows for
            the errors in the coefficients, the mean and the scale.

        Returns
        -------
        ndarray of shape (steps, 2)
            Lower and upper ends.
        """
        level = self._interval_level(alpha)
        is_uncertain = check_choice(parameters, "parameters", PARAMETERS) == "uncertain"
        return _forecast.interval(
            self._problem, self._point, self._future(steps, exog), level, is_uncertain
        )

    def _future(self, steps: int, exog: Any) -> Array:
        steps = check_integer(steps, "steps", 1, 10_000)
        series = self._model.series
        return read_future_exog(exog, series.exog_names, steps, series, self.time)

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
        model = self._model
        regressors = model.series.sample_exog(n_timesteps, exog)
        return model.sample(regressors, n_series, random_state)

    def diagnostics(self, n_lags: int = 10) -> ResidualDiagnostics:
        """Test the residuals for serial correlation, moving volatility and their tails.

        Parameters
        ----------
        n_lags : int, default=10
            Lags in the two portmanteau tests.

        Returns
        -------
        ResidualDiagnostics
            The p-values.
        """
        return _report.diagnostics(self._problem, self._model, n_lags)

    def _report(self) -> Report:
        return _report.report(
            self, self._model, self.specification_pvalue_, self.order_scores_
        )
