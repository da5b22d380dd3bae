"""Mixed causal and noncausal autoregressions with Student-t errors."""

from numbers import Integral
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._random import draw_seed
from .._summary import Summary
from .._typing import Array, RandomState
from ..exceptions import AccuracyWarning, AssumptionWarning, _warn
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import MonteCarloTest, check_test
from ..inference._point_test import PointTest, running
from ..inference._search import grid_points, search, warn_if_empty
from ..inputs._options import (
    check_alpha,
    check_choice,
    check_flag,
    check_integer,
    check_order,
    check_positive,
    check_workers,
)
from ..inputs._series import Series, check_same_layout
from . import _report
from ._covariance import COV_TYPES, Covariances
from ._diagnostics import ResidualDiagnostics, diagnose
from ._fit import CRITERIA, Estimate, Standardised, check_enough, information_criteria
from ._forecast import MARModel
from ._predicting import MARPredictor
from ._process import MARSpace
from ._ranks import RankCriterion
from ._wald import WaldTest

MAX_COEFFICIENTS = 12
MAX_EXACT_COEFFICIENTS = 6


class MixedCausalAR(MARPredictor):
    r"""An autoregression with lags and leads, and Student-t errors.

    The MAR(r, s) model is

    .. math::

        (1 - \phi_1 L - \dots - \phi_r L^r)
        (1 - \varphi_1 L^{-1} - \dots - \varphi_s L^{-s}) y_t = c + x_t' b + \eta e_t,

    with both polynomials stationary and :math:`e_t` independent :math:`t(\nu)`. Leads
    produce bubbles: slow rises that end in a crash. It is fitted by approximate maximum
    likelihood, with the standard errors of Giancaterini and Hecq (2020), which allow
    infinite variance. Gaussian errors do not identify lags from leads.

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
    confidence : {"wald", "exact"}, default="wald"
        ``"exact"`` inverts a rank test, which is exact for i.i.d. errors of any
        continuous law if ``order`` is a pair fixed in advance. It allows up to six
        coefficients and no ``exog``.
    test : MonteCarloTest, optional
        For the exact set. The default has 999 replications.
    grid : None, "adaptive", float, dict or array-like, default=None
        None chooses the points to test. A step, a dict of name -> values, or an array
        of shape (n_points, n_params) tests exactly those points.
    missing : {"raise", "drop", "interpolate"}, default="raise"
        What to do with NaN inside the series. ``"drop"`` leaves out each residual that
        would need a missing value, as the exact set always does.
    target : str or int, optional
        The column to model, if X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of strictly exogenous regressors.
    time : str or int, optional
        The column to sort by, if it cannot be told from the others.
    alpha : float, default=0.05
        One minus the coverage.
    horizon : int, default=40
        Responses run from ``-horizon`` to ``horizon``.
    n_jobs : int, optional
        Workers for the exact set, as in joblib. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the exact set and the forecasts. The estimates use no random numbers.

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
    confidence_set_ : ConfidenceSet
        The set for the lag and lead coefficients.
    irf_, irf_horizons_ : ndarray of shape (2 * horizon + 1,)
        The effect of a unit shock on the series h periods later, and h.
    irf_bands_ : ndarray of shape (2 * horizon + 1, 2)
        Simultaneous bands; NaN if the set is empty.
    n_observations_ : int
        The observed values that were used.
    search_effort_ : str
        How many points were tested, and how.

    Examples
    --------
    >>> from skii import MixedCausalAR
    >>> from skii.datasets import make_mar
    >>> series = make_mar(2000, lag=0.3, lead=0.8, df=1.5, random_state=0)
    >>> model = MixedCausalAR(order=2).fit(series)
    >>> model.order_, model.params_.round(1)
    ((1, 1), array([0.3, 0.8]))
    """

    _default_replications = 999

    order_: tuple[int, int]
    scale_: float
    df_: float
    log_likelihood_: float
    scale_standard_error_: float
    df_standard_error_: float
    converged_: bool
    local_maxima_: list[dict[str, Any]]
    split_table_: dict[str, Array]
    residuals_: Array
    n_observations_: int
    _covariances: Covariances
    _cov_type: str
    _cautions: list[str]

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
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _orders(
        self, series: Series
    ) -> tuple[Standardised, list[tuple[int, int]], Any]:
        """The standardised data, the splits to try, and the table that chose their sum."""
        has_intercept = check_flag(self.fit_intercept, "fit_intercept")
        n_terms = has_intercept + len(series.exog_names)
        pair, table, remedy = None, None, "Lower order."
        if isinstance(self.order, str):
            check_choice(self.order, "order", CRITERIA)
            total = check_integer(self.max_order, "max_order", 1, MAX_COEFFICIENTS)
            remedy = "Lower max_order, or give the order."
        elif isinstance(self.order, Integral):
            total = check_integer(self.order, "order", 1, MAX_COEFFICIENTS)
        else:
            pair = check_order(self.order, "(lags, leads)", MAX_COEFFICIENTS)
            total = sum(pair)
        check_enough(series, total, n_terms, remedy)
        data = Standardised.of(series, has_intercept)
        if isinstance(self.order, str):
            table = information_criteria(data, total)
            total = 1 + int(np.argmin(table[self.order][1:]))
            if table[self.order][0] < table[self.order][total]:
                _warn(
                    f"{self.order.upper()} prefers no dynamics at all; the best order of "
                    f"at least 1, which is {total}, was fitted. See order_table_.",
                    AssumptionWarning,
                )
        return (
            data,
            [pair] if pair else [(r, total - r) for r in range(total + 1)],
            table,
        )

    def _space(self, order: tuple[int, int]) -> MARSpace:
        return MARSpace(order, check_integer(self.horizon, "horizon", 0, 2000))

    def _rank_test(
        self, samples: list[Series], space: MARSpace, seed: int
    ) -> PointTest:
        test, alpha = self._checked_test()
        if samples[0].exog_names:
            raise ValueError(
                "confidence='exact' cannot allow for exog: unknown coefficients of "
                "regressors change the ranks. Use confidence='wald'."
            )
        if len(space.names) > MAX_EXACT_COEFFICIENTS:
            raise ValueError(
                f"confidence='exact' can search {MAX_EXACT_COEFFICIENTS} "
                f"coefficients, and the order is {space.order}. Lower order or max_order."
            )
        check_same_layout([(series.observed,) for series in samples])
        check_enough(samples[0], len(space.names), 0, "Lower order.")
        values = np.stack([Standardised.of(series, True).values for series in samples])
        return PointTest([RankCriterion(test, seed, space.order, values)], space, alpha)

    def _test_samples(self, samples: list[Any], seed: int) -> Any:
        space = self._space(check_order(self.order, "(lags, leads)", MAX_COEFFICIENTS))
        if self.confidence != "exact":
            return None
        return self._rank_test([self._read(sample) for sample in samples], space, seed)

    def _find_set(
        self, series: Series, estimate: Estimate, covariance: Array, seed: int
    ) -> tuple[Any, ConfidenceSet, str]:
        space = self._space(estimate.likelihood.order)
        points, p = grid_points(self.grid, space), len(space.names)
        maxima = estimate.maxima.theta[:, :p]
        if self.confidence == "wald":
            wald = WaldTest(space, maxima[0], covariance[:p, :p])
            region = wald.region(check_alpha(self.alpha), points)
            return wald, region, f"{len(region.points):,} points"
        test = self._rank_test([series], space, seed)
        with running(self.n_jobs, self.verbose) as runner:
            found = search(
                test,
                points,
                runner,
                adaptive=p > 2 or isinstance(self.grid, str),
                hints=lambda: space.to_coordinates(maxima),
            )
        return test, found.confidence_set, found.effort

    def _fit(self, X: Any) -> dict[str, Any]:
        check_choice(self.cov_type, "cov_type", COV_TYPES)
        check_choice(self.confidence, "confidence", ("wald", "exact"))
        check_test(self.test)
        check_workers(self.n_jobs, self.verbose)
        df = None if self.df is None else check_positive(self.df, "df")
        seed, raw = draw_seed(self.random_state), self._read(X)
        series = raw.interpolated() if self.missing == "interpolate" else raw
        data, orders, order_table = self._orders(series)
        estimates = [Estimate.of(data, order, df) for order in orders]
        heights = np.array([estimate.log_likelihoods[0] for estimate in estimates])
        estimate = estimates[int(np.argmax(heights))]
        order, maxima = estimate.likelihood.order, estimate.maxima
        dynamics, intercept, exog, scale, fitted_df = estimate.unpack()
        residuals = data.spread * estimate.likelihood.residuals(maxima.theta[:1])[0]
        covariances = Covariances(estimate, df is None)
        covariance = covariances(self.cov_type)
        test, region, effort = self._find_set(raw, estimate, covariance.matrix, seed)

        cautions = _report.cautions(maxima, residuals)
        for message, category in cautions:
            _warn(message, category)
        if covariance.problem:
            advice = " Try cov_type='observed', or confidence='exact'."
            _warn(_report.explain(self.cov_type, covariance) + advice, AccuracyWarning)
        warn_if_empty(region, self.grid is not None, "Try another order.")
        space, (lag, lead) = test.space, np.split(dynamics, order[:1])
        mean_drive = intercept + series.exog[series.observed].mean(axis=0) @ exog
        others = [estimate.unpack(k) for k in range(len(maxima.values))]
        return {
            "params_": np.append(dynamics, exog),
            "param_names_": space.names + series.exog_names,
            "standard_errors_": covariance.errors,
            "order_": order,
            "intercept_": intercept,
            "scale_": scale,
            "df_": fitted_df if df is None else df,
            "log_likelihood_": float(heights.max()),
            "scale_standard_error_": covariances.scale_error,
            "df_standard_error_": covariances.df_error,
            "converged_": bool(maxima.converged[0] and not maxima.on_edge[0]),
            "local_maxima_": [
                {
                    "params": np.append(at[0], at[2]),
                    "scale": at[3],
                    "df": at[4],
                    "log_likelihood": height,
                }
                for at, height in zip(others, estimate.log_likelihoods.tolist())
            ],
            "order_table_": order_table,
            "split_table_": {
                "lags": np.array([r for r, _ in orders]),
                "leads": np.array([s for _, s in orders]),
                "log_likelihood": heights,
            },
            "residuals_": residuals,
            "causal_component_": _filtered(series.values[::-1], lead)[::-1],
            "noncausal_component_": _filtered(series.values, lag),
            "confidence_set_": region,
            "irf_": space.responses(dynamics[None])[0],
            "irf_horizons_": np.arange(-space.horizon, space.horizon + 1),
            "irf_bands_": region._range(space.responses),
            "n_observations_": int(raw.observed.sum()),
            "search_effort_": effort,
            "_point_test": test,
            "_covariances": covariances,
            "_cov_type": self.cov_type,
            "_cautions": [message for message, _ in cautions],
            "_model": MARModel(lag, lead, scale, fitted_df, float(mean_drive), seed),
            "_series": series,
        }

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
        check_is_fitted(self)
        name = self._cov_type if cov_type is None else cov_type
        check_choice(name, "cov_type", COV_TYPES)
        covariance = self._covariances(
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
        check_is_fitted(self)
        n_lags = check_integer(n_lags, "n_lags", 1, len(self.residuals_) - 1)
        return diagnose(self.residuals_ / self.scale_, self.df_, n_lags)

    def summary(self) -> Summary:
        """Report the fit, with the four standard errors side by side.

        Returns
        -------
        Summary
            Prints as text, and shows as a table in a notebook.
        """
        check_is_fitted(self)
        return _report.summarise(self)


def _filtered(values: Array, coefficients: Array) -> Array:
    inner = np.convolve(values, np.append(1, -coefficients), "valid")
    return np.append(np.full(len(coefficients), np.nan), inner)
