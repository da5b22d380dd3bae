"""Structural vector autoregressions."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._base._forecasts import PARAMETERS, Forecaster
from .._base._report import Report, Results
from .._base._response_tables import place_of
from .._summary import format_number
from .._typing import Array, RandomState
from ..inference._monte_carlo import MonteCarloTest
from ..inputs._frames import crossed, labelled_frame
from ..inputs._history import SeriesHistory
from ..inputs._options import check_alpha, check_choice, check_integer
from ..inputs._several import SeveralSeries, read_several
from ..inputs._table import Table
from . import _report
from ._estimator import MAX_HORIZON, SystemEstimator
from ._series import controls_of, score_orders
from ._specification import TRENDS, check_order, trend_terms
from ._tests import GrangerResult, granger
from ._var_problem import VARProblem

# A root that multiplies a shock by more than this over the sample is plainly explosive.
_EXPLOSIVE = 100


class StructuralVAR(SeriesHistory, SystemEstimator[VARProblem], Forecaster[VARProblem]):
    r"""Impulse responses of several series, with intervals that hold near unit roots.

    The model is fitted by least squares, to the series in levels:

    .. math:: y_t = C x_t + A_1 y_{t-1} + \dots + A_p y_{t-p} + B e_t.

    The shocks :math:`e_t` are identified by the order of the series, or the first series' shock
    by an external instrument. Each end of an interval is a point that a test just keeps, and
    that test is calibrated on replications of the point, with the signs of its shocks flipped.

    The intervals are approximate. They allow for unit roots, cointegration, changing volatility
    and a weak instrument. **They assume that the model has enough lags.** The fit tests that and
    warns, but a wrong model can pass: :class:`~skii.LocalProjections` rests on it less.

    X is an array, or a pandas or polars frame, with a column for each series. Rows with missing
    values are trimmed from its ends.

    Parameters
    ----------
    order : int, "aic" or "bic", default=4
        The number of lags, or the criterion that chooses it. The intervals take it as given.
        There can be 20 series, and 400 regressors in an equation.
    columns : list of str or int, optional
        The series in recursive order: a shock moves those after it at once, and those before it
        only later. By default all numeric columns that have no other role.
    instrument : str or int, optional
        A column that is related to the first series' shock and to no other. That is then the
        only shock. It may have missing values anywhere.
    exog : str, int or list of them, optional
        Controls that the series do not move, such as dummies. ``"x.L0-2"`` is x with two lags.
    trend : {"c", "ct", "ctt", "n"}, default="c"
        A constant; also a linear trend; also a quadratic one; or none of these.
    time : str or int, optional
        The column to sort by, if it cannot be told from the others.
    history : {"auto", "fit", "none"}, default="auto"
        Whether ``predict`` and ``score`` continue from the fitted data. ``"auto"`` does when
        the rows' dates, periods or integer index say that they follow it; ``"fit"`` also
        does for bare arrays.
    test : MonteCarloTest, optional
        Its ``n_replications`` calibrate each end; the default is 199.
    alpha : float, default=0.05
        One minus the coverage.
    horizon : int, default=40
        The last horizon of the impulse responses.
    n_jobs : int, optional
        Workers, as in joblib, which share out the responses. Results do not depend on it.
    verbose : int, default=0
        Show a progress bar if positive.
    random_state : int, Generator, RandomState or None
        Seeds the replications.

    Attributes
    ----------
    irf_, cumulative_irf_ : ndarray of shape (horizon + 1, n_series, n_shocks)
        The responses, and their running sums. A shock moves its own series by 1 on impact.
    irf_standard_errors_ : ndarray of shape (horizon + 1, n_series, n_shocks)
        Conventional errors, for comparison: the delta method with HC2 errors.
    irf_bands_, cumulative_irf_bands_ : ndarray of shape (horizon + 1, n_series, n_shocks, 2)
        The bands of all the responses, computed on first use. ``irf_frame`` needs only one shock's.
    irf_horizons_ : ndarray of shape (horizon + 1,)
        0 to ``horizon``.
    shock_sd_ : ndarray of shape (n_shocks,)
        The standard deviations of the shocks. ``irf_ * shock_sd_`` are the orthogonalised
        responses of statsmodels.
    params_, standard_errors_ : ndarray of shape (n_params,)
        The reduced form, equation by equation, and its conventional HC2 errors.
    param_names_ : list of str
        ``"unemp~ff.L1"`` is the first lag of ff in the equation of unemp.
    columns_ : list
        The series, in their order.
    order_ : int
        The number of lags.
    order_scores_ : dict of int -> float, or None
        If a criterion chose the order, its value for each one that was tried; the least wins.
    first_stage_ : FirstStage or None
        With an instrument, the plain and robust F of the first series' residual on it.
    specification_pvalue_ : float
        A robust test of up to eight further lags. NaN if the sample is too short for it.
    residuals_ : ndarray of shape (n_observations, n_series)
        The one-step errors, in time order.
    n_observations_ : int
        The rows that have their lags.
    method_ : Method
        What the fit did.

    References
    ----------
    Montiel Olea, J. L., Stock, J. H. and Watson, M. W. (2021). Inference in structural vector
    autoregressions identified with an external instrument. Journal of Econometrics 225, 74-87.

    Toda, H. Y. and Yamamoto, T. (1995). Statistical inference in vector autoregressions with
    possibly integrated processes. Journal of Econometrics 66, 225-250.

    Examples
    --------
    >>> from skii import StructuralVAR
    >>> from skii.datasets import load_us_macro
    >>> model = StructuralVAR(6, horizon=12, random_state=0)
    >>> model = model.fit(load_us_macro(as_frame=True).frame)
    >>> model.irf_.shape
    (13, 3, 3)
    >>> low, high = model.interval("irf.1", shock="unemployment", response="t_bill")
    >>> high < 0
    True
    """

    _sample_type = SeveralSeries

    def __init__(
        self,
        order: int | str = 4,
        *,
        columns: Any = None,
        instrument: Any = None,
        exog: Any = None,
        trend: str = "c",
        time: Any = None,
        history: str = "auto",
        test: MonteCarloTest | None = None,
        alpha: float = 0.05,
        horizon: int = 40,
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
        self.history = history
        self.test = test
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _read(self, X: Any, fitting: bool = True) -> SeveralSeries:
        options = self if fitting else self._origin.estimator
        return read_several(
            X, options.columns, options.instrument, options.exog, options.time, fitting
        )

    def _score_orders(self, sample: SeveralSeries, criterion: str) -> dict[int, float]:
        return score_orders(sample, self.trend, criterion)

    def _pose(self, samples: list[Any], seed: int) -> VARProblem:
        return VARProblem(
            samples[0],
            self.trend,
            samples[0].order or check_order(self.order),
            check_integer(self.horizon, "horizon", 0, MAX_HORIZON),
            self._n_replications(),
            check_alpha(self.alpha),
            seed,
        )

    def _derive(self, problem: VARProblem) -> None:
        super()._derive(problem)
        self.params_ = problem.reduced.coefficients.ravel()
        self.standard_errors_ = problem.reduced.standard_errors.ravel()

    def _check_names(self) -> None:
        names = self.param_names_
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise ValueError(
                f"Two coefficients would be named {twice!r}. Rename a column."
            )

    def _doubts(self) -> list[str]:
        consequence = (
            "The intervals assume that none are missing, and can then be far off. Raise order, "
            "or use LocalProjections."
        )
        doubts = (
            _report.lag_doubt(self, consequence),
            _report.event_doubt(self, "periods"),
        )
        return [*filter(None, doubts)]

    def _results(self) -> Results:
        return Results(self._problem.space.names, self.params_, [], [], self._sizes())

    def _report(self) -> Report:
        problem = self._problem
        root = problem.reduced.largest_root
        terms = [*TRENDS[problem.trend], *problem.samples[0].control_names]
        notes = [
            *self._doubts(),
            *_report.identification_notes(self),
            f"The intervals assume that {self.order_} lag(s) are enough. They allow for unit "
            "roots and for changing volatility.",
        ]
        if self.n_observations_ * np.log(root) > np.log(_EXPLOSIVE):
            notes.append(
                "The estimate is explosive, where the intervals' coverage has not been measured. "
                "Take logs of series that grow."
            )
        return Report(
            f"Structural VAR({self.order_}) of {len(self.columns_)} series",
            [*_report.model_facts(self, terms), ("Largest root", format_number(root))],
            _report.check_facts(self),
            notes,
            caption="The reduced form, with conventional robust errors. For intervals that hold "
            "near unit roots, use irf_frame or interval.",
            is_in_doubt=bool(self._doubts()),
        )

    def _value(self, func: Any) -> float:
        if callable(func):
            value = np.asarray(func(self.irf_.copy()), dtype=float)
            if value.ndim or not np.isfinite(value):
                raise ValueError(
                    f"func must give one finite number at irf_; got {value}."
                )
            return float(value)
        if isinstance(func, str) and func in self.param_names_:
            return float(self.params_[self.param_names_.index(func)])
        return super()._value(func)

    def _interval(self, func: Any, alpha: float | None) -> tuple[float, float]:
        problem = self._problem
        self._value(func)
        function = (
            problem.custom(func)
            if callable(func)
            else problem.coefficient(self.param_names_.index(func))
        )
        low, high = problem.interval(function, self._intervals.level(alpha))
        return float(low), float(high)

    def granger(self, cause: Any, effect: Any) -> GrangerResult:
        """Test that the lags of some series do not help to predict another.

        One more lag is fitted and not tested, as Toda and Yamamoto (1995) propose, so the test
        keeps its size at unit roots. It allows for changing volatility.

        Parameters
        ----------
        cause : str or list of str
            The series whose lags are tested.
        effect : str
            The series that they may predict.

        Returns
        -------
        GrangerResult
            With ``statistic``, ``df`` and ``pvalue``.
        """
        problem = self._problem
        causes = {
            place_of(name, problem.series, "cause") for name in Table.listed(cause)
        }
        row = place_of(effect, problem.series, "effect")
        if not causes or row in causes:
            raise ValueError("cause must name one or more series other than effect.")
        with self._job():
            return granger(problem.fit, sorted(causes), row)

    def _parts_frame(
        self,
        parts: Array,
        names: Sequence[Any],
        labels: dict[str, Array],
        formats: Any = None,
    ) -> Any:
        """From (n_rows, n_series, n_parts)."""
        if clash := set(map(str, self._problem.shocks)) & {*names, "response", *labels}:
            raise ValueError(
                f"The table has a column {clash.pop()!r} already. Rename that series."
            )
        columns = dict(
            zip([*self._problem.shocks, *names], parts.T.reshape(parts.shape[2], -1))
        )
        labels = crossed("response", self.columns_, labels)
        return labelled_frame(
            self._problem.samples[0].library, labels, columns, formats
        )

    def variance_frame(self) -> Any:
        """Each shock's share in the variance of each series' forecast errors, as estimates.

        Returns
        -------
        frame
            A row for each series and horizon, and a column for each shock; a row sums to 1.
            Horizon 0 is the error one step ahead. With an instrument, ``other`` has the shocks
            that it does not identify, and its own shock must be a combination of the residuals.
        """
        problem = self._problem
        shares = problem.reduced.variance_shares(self.irf_[0], problem.horizon)
        names = ["other"] if problem.is_instrumented else []
        if names:
            shares = np.dstack([shares, 1 - shares])
        return self._parts_frame(shares, names, {"horizon": self.irf_horizons_})

    def history_frame(self) -> Any:
        """Each shock's part in each series' past, as estimates.

        Returns
        -------
        frame
            A row for each series and period, and a column for each shock. ``baseline`` is the
            path that the first rows and the controls give without shocks. A row sums to the
            series' value. With an instrument there is ``other``, as in :meth:`variance_frame`.
        """
        problem = self._problem
        parts = problem.reduced.history(self.irf_[0])
        names = ["other", "baseline"]
        if not problem.is_instrumented:
            parts = np.delete(parts, -2, axis=2)
            names = ["baseline"]
        return self._parts_frame(
            parts, names, *problem.samples[0].labels_from(self.order_)
        )

    def _actual_and_predicted(self, sample: Any) -> tuple[Array, Array]:
        problem = self._problem
        if len(sample.names) != len(problem.series):
            raise ValueError(
                f"X has the series {sample.names}, and the fit had {problem.series}. Pass the "
                "same columns."
            )
        whole: Any
        whole, start = self._continued(sample, problem.samples[0], self.order_)
        if start is None and len(TRENDS[problem.trend]) > 1:
            raise ValueError(
                "The model has a trend, and nothing says where the rows of X lie in time. Give "
                "them dates, or if they follow the fitted data, pass history='fit'."
            )
        controls = controls_of(whole, problem.trend, start or 0)
        predictions = problem.reduced.predict(whole.series, controls)
        actual, predicted = (
            np.column_stack([whole.to_rows(row) for row in rows])
            for rows in (sample.series, predictions)
        )
        return actual, predicted

    def predict(self, X: Any) -> Array:
        """Predict each row of X from the rows before it.

        Those include the fitted data, as far as ``history`` allows.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_rows, n_series)
            In the row order of X; NaN for a row that lacks a lag. :meth:`score` averages the
            squared errors of all the series in their own units.
        """
        return self._actual_and_predicted(self._read_like_fit(X))[1]

    def _future(self, steps: int, exog: Any) -> Array:
        sample = self._problem.samples[0]
        periods = len(sample.values) + np.arange(check_integer(steps, "steps", 1, 1000))
        given = sample.future_controls(exog, steps, self.time)
        return np.vstack([trend_terms(self._problem.trend, periods), given])

    def forecast(self, steps: int = 1, exog: Any = None) -> Array:
        """Forecast the periods that follow the fitted sample.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their controls, if the model has any. Give each column once: its lags follow.

        Returns
        -------
        ndarray of shape (steps, n_series)
            The forecasts.
        """
        return self._problem.reduced.forecast(self._future(steps, exog))

    def forecast_interval(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
    ) -> Array:
        """Pointwise prediction intervals, for normal shocks of the sample's average variance.

        Parameters
        ----------
        steps, exog
            As in :meth:`forecast`.
        alpha : float, optional
            One minus the coverage; by default that of the fit.
        parameters : {"estimate", "uncertain"}, default="estimate"
            ``"estimate"`` takes the coefficients as known. ``"uncertain"`` adds their variance
            by the delta method, which is too small at long horizons near unit roots.

        Returns
        -------
        ndarray of shape (steps, n_series, 2)
            Lower and upper ends.
        """
        critical = ndtri(self._interval_level(alpha) / 2) * np.array([1, -1])
        is_uncertain = check_choice(parameters, "parameters", PARAMETERS) == "uncertain"
        controls = self._future(steps, exog)
        reduced = self._problem.reduced
        deviations = np.sqrt(reduced.forecast_variances(controls, is_uncertain))
        return reduced.forecast(controls)[..., None] + deviations[..., None] * critical

    def _steps_last(self, values: Any, steps: int) -> Array:
        return values.T
