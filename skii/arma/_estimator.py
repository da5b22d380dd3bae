"""Exact confidence sets for ARMA models."""

from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._random import Stream, draw_seed, generator
from .._summary import Summary
from .._typing import Array, RandomState
from ..auxiliary._plugin import describe_auxiliary
from ..inference._base import DynamicEstimator
from ..inference._monte_carlo import MonteCarloTest
from ..inference._point_test import PointTest, running
from ..inference._search import grid_points, search, warn_if_empty, warn_if_misspecified
from ..inputs._options import check_choice, check_integer, check_laws, check_order
from ..inputs._series import (
    Series,
    check_length,
    check_same_layout,
    read_future_exog,
    read_series,
)
from . import _distance
from ._cleaning import TREND_NAMES, Cleaning, deterministic_terms
from ._hints import hints
from ._likelihood import ARMALikelihoodRatio
from ._model import FittedARMA
from ._process import ARMASpace, Process
from ._sweep import Simulation

MAX_COEFFICIENTS = 6


class ARMAIndirectCS(DynamicEstimator):
    r"""Exact confidence sets and simultaneous impulse-response bands for ARMA models.

    The model is a regression with ARMA errors, signed as in statsmodels:

    .. math::

        y_t = z_t' b + x_t, \qquad
        x_t = \sum_i \psi_i x_{t-i} + \sigma (e_t + \sum_j \theta_j e_{t-j}).

    The set holds the :math:`(\psi, \theta)` that a Monte Carlo test does not reject
    (Khalaf and Peraza López 2020). That test is exact at any sample size, also at
    unit and cancelling roots, if the :math:`e_t` are independent draws from
    ``errors``, the start is as ``initial`` says, and the regressors are strictly
    exogenous. :math:`b` and :math:`\sigma` need not be known.

    X is a list, an array, a Series, or a pandas or polars frame.

    Parameters
    ----------
    order : (int, int), default=(1, 1)
        The AR and MA orders, with a sum of at most 6.
    auxiliary : str, transformer or FeatureUnion, default="average"
        The statistic. ``"average"`` is the paper's mean of the ``"two_sided"``,
        ``"long_ar"`` and ``"autocorrelation"`` distances, and ``"first_ar"`` its
        simplified one. ``"likelihood"`` gives the narrowest bands.
    test : MonteCarloTest, optional
        The default has 199 replications and 100 calibration paths.
    errors : "normal", frozen SciPy distribution, or list of them, default="normal"
        The law of the shocks up to scale; it is centred on its mean, or on its median
        if it has no mean. With a list, a point is kept if any law keeps it.
    trend : {"c", "ct", "n"}, default="c"
        A constant, a constant and a linear trend, or neither.
    initial : {"stationary", "zero"}, default="stationary"
        Whether the process has always run, or values and shocks before the sample
        are zero.
    grid : None, "adaptive", float, dict or array-like, default=None
        None refines a grid near the set, and searches adaptively above two
        coefficients. A step, a dict of name -> values, or an array of shape
        (n_points, n_params) tests exactly those points.
    missing : {"raise", "drop", "interpolate"}, default="raise"
        What to do with NaN inside the series. Simulated paths get the same holes
        and the same treatment, so the test stays exact.
    target : str or int, optional
        The column to model, if X has several numeric ones.
    exog : str, int or list of them, optional
        The columns of regressors.
    time : str or int, optional
        The column to sort by, if it cannot be told from the others.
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
        The least rejected AR and MA coefficients, then those of ``exog``.
    param_names_ : list of str
        ``ar.L1, ..., ma.L1, ...``, then the names of ``exog``.
    standard_errors_ : ndarray of shape (n_params,)
        Conventional errors, for comparison; infinite where the binding function is
        flat. Those of ``exog`` take the ARMA coefficients as known.
    confidence_set_ : ConfidenceSet
        The set for the AR and MA coefficients.
    irf_, cumulative_irf_ : ndarray of shape (horizon + 1,)
        Responses to a unit shock at ``params_``, and their running sums.
    irf_horizons_ : ndarray of shape (horizon + 1,)
        0 to ``horizon``.
    irf_bands_, cumulative_irf_bands_ : ndarray of shape (horizon + 1, 2)
        Simultaneous bands; NaN if the set is empty.
    specification_pvalue_ : float
        The largest p-value of the distance test over the searched points: a
        conservative test of the model. With ``"likelihood"`` it comes from the
        ``"average"`` distance.
    trend_coef_ : ndarray of shape (0,), (1,) or (2,)
        The constant and the slope, by generalised least squares.
    scale_ : float
        The factor on the law of the errors.
    n_observations_ : int
        The observed values that were used.
    search_effort_ : str
        How many points were tested, and how.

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

    _model: FittedARMA

    def __init__(
        self,
        order: tuple[int, int] = (1, 1),
        *,
        auxiliary: Any = "average",
        test: MonteCarloTest | None = None,
        errors: Any = "normal",
        trend: str = "c",
        initial: str = "stationary",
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
        self.alpha = alpha
        self.horizon = horizon
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.random_state = random_state

    def _read(self, X: Any, fitting: bool = True) -> Series:
        names = {"target": self.target, "exog": self.exog, "time": self.time}
        return read_series(X, **names, missing=self.missing, fitting=fitting)

    def _space(self) -> ARMASpace:
        order = check_order(self.order, "(AR order, MA order)", MAX_COEFFICIENTS)
        trend = check_choice(self.trend, "trend", list(TREND_NAMES))
        initial = check_choice(self.initial, "initial", ("stationary", "zero"))
        horizon = check_integer(self.horizon, "horizon", 0, 2000)
        return ARMASpace(order, trend != "n" or initial == "zero", horizon)

    def _test_samples(self, samples: list[Any], seed: int) -> PointTest:
        return self._tests([self._read(sample) for sample in samples], seed)[0]

    def _simulate_like(
        self, X: Any, point: Array, count: int, rng: np.random.Generator
    ) -> list[Series]:
        """Samples at ``point`` with the layout of X, and none of its values."""
        series, law = self._read(X), check_laws(self.errors)[0]
        process = Process(self._space().order, law, self.initial == "stationary")
        paths = process.sample(point, len(series.values), count, rng)
        return [
            replace(series, values=np.where(series.observed, x, np.nan)) for x in paths
        ]

    def _past(self) -> Array:
        return self._model.series.values

    def _tests(self, samples: list[Series], seed: int) -> tuple[PointTest, PointTest]:
        """The test to invert, and the distance test, which may be the same."""
        space, (test, alpha) = self._space(), self._checked_test()
        check_same_layout([(s.observed, s.exog) for s in samples])
        series, auxiliary = samples[0], self.auxiliary
        if isinstance(auxiliary, str):
            check_choice(auxiliary, "auxiliary", [*_distance.NAMED, "likelihood"])
            auxiliary = _distance.NAMED.get(auxiliary, _distance.NAMED["average"])
        n_terms = len(TREND_NAMES[self.trend]) + len(series.exog_names)
        check_length(
            series.observed.sum(),
            max(_distance.min_length(auxiliary), len(space.names) + 3) + n_terms,
            "this auxiliary, order and trend",
            "An auxiliary with fewer lags needs less: try auxiliary=LongAR(n_lags=2).",
        )
        cleaning = Cleaning(series, self.trend, self.missing)
        cleaned = cleaning.standardise(np.column_stack([s.values for s in samples]))
        processes = [
            Process(space.order, law, self.initial == "stationary")
            for law in check_laws(self.errors)
        ]
        simulations = [Simulation(p, cleaning, test, seed) for p in processes]
        statistics = _distance.auxiliary_statistics(auxiliary, len(cleaned))
        criteria = [
            _distance.ARMADistance(test, s, statistics, cleaned) for s in simulations
        ]
        distance = PointTest(criteria, space, alpha)
        if self.auxiliary != "likelihood":
            return distance, distance
        ratios = [
            ARMALikelihoodRatio(
                test, Simulation(p, cleaning, test, seed, False), cleaned
            )
            for p in processes
        ]
        return PointTest(ratios, space, alpha), distance

    def _fit(self, X: Any) -> dict[str, Any]:
        space, seed = self._space(), draw_seed(self.random_state)
        points = grid_points(self.grid, space)
        series = self._read(X)
        with running(self.n_jobs, self.verbose) as runner:
            test, distance = self._tests([series], seed)
            criterion: Any = distance.criteria[0]
            cleaning = criterion.simulation.cleaning
            options: dict[str, Any] = {
                "adaptive": len(space.names) > 2 or isinstance(self.grid, str),
                "hints": lambda: hints(
                    cleaning.standardise(series.values[:, None])[:, 0], space
                ),
            }
            found = search(test, points, runner, **options)
            specification = found
            if distance is not test:
                specification = search(
                    distance, points, runner, **options, only_best=True
                )
            errors = criterion.standard_errors(found.best, space.allowed)
        region = found.confidence_set
        remedy = "Try another order or trend, or heavier-tailed errors."
        warn_if_empty(region, points is not None, remedy)
        if distance is not test:
            warn_if_misspecified(specification.confidence_set, remedy)
        model = FittedARMA(criterion.simulation.process, found.best, self.trend, series)
        n_trend = len(TREND_NAMES[self.trend])
        response = space.responses(found.best[None])[0]
        return {
            "params_": np.append(found.best, model.coefficients[n_trend:]),
            "param_names_": space.names + series.exog_names,
            "standard_errors_": np.append(errors, model.standard_errors[n_trend:]),
            "confidence_set_": region,
            "irf_": response,
            "irf_horizons_": np.arange(space.horizon + 1),
            "irf_bands_": region._range(space.responses),
            "cumulative_irf_": response.cumsum(),
            "cumulative_irf_bands_": region._range(
                lambda p: space.responses(p).cumsum(1)
            ),
            "specification_pvalue_": float(specification.confidence_set.pvalues.max()),
            "trend_coef_": model.coefficients[:n_trend],
            "scale_": model.scale,
            "n_observations_": int(series.observed.sum()),
            "search_effort_": found.effort,
            "_point_test": test,
            "_distance": criterion,
            "_model": model,
            "_statistic_name": describe_auxiliary(self.auxiliary),
        }

    def _actual_and_predicted(self, X: Any) -> tuple[Array, Array]:
        check_is_fitted(self)
        series = self._read(X, fitting=False)
        return series.to_rows(series.values), series.to_rows(
            self._model.predict(series)
        )

    def predict(self, X: Any) -> Array:
        """Predict each row of X from its earlier rows, at ``params_``.

        A fitted trend is placed by the dates of X if it has them, and otherwise by
        the level of its earlier rows, starting where the fitted sample ends.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_rows,)
            Best linear predictions, in the row order of X. The first is the mean.
        """
        return self._actual_and_predicted(X)[1]

    def forecast(self, steps: int = 1, exog: Any = None) -> Array:
        """Forecast the periods that follow the fitted sample, at ``params_``.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their regressors, if the model has any.

        Returns
        -------
        ndarray of shape (steps,)
            Best linear forecasts.
        """
        check_is_fitted(self)
        return self._model.forecast(self._future(steps, exog))[0]

    def forecast_interval(
        self, steps: int = 1, exog: Any = None, *, alpha: float | None = None
    ) -> Array:
        """Pointwise prediction intervals, taking the fitted parameters as known.

        They are not exact. With a list of error laws they use the first.

        Parameters
        ----------
        steps : int, default=1
            How many periods.
        exog : array-like or frame of shape (steps, n_exog), optional
            Their regressors, if the model has any.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        ndarray of shape (steps, 2)
            Lower and upper ends.
        """
        level = self._interval_level(alpha)
        rng = generator(self._distance.seed, Stream.FORECAST)
        return self._model.interval(self._future(steps, exog), level, rng)

    def _future(self, steps: int, exog: Any) -> Array:
        steps = check_integer(steps, "steps", 1, 10_000)
        series = self._model.series
        return read_future_exog(exog, series.exog_names, steps, series.times, self.time)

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
        periods = np.arange(len(regressors))
        mean = (
            deterministic_terms(model.trend, periods, regressors) @ model.coefficients
        )
        noise = model.process.sample(model.point, len(periods), n_series, random_state)
        return mean + model.scale * noise

    def summary(self) -> Summary:
        """Report the fit.

        Returns
        -------
        Summary
            Prints as text, and shows as a table in a notebook.
        """
        check_is_fitted(self)
        model, test = self._model, self._point_test
        laws = " or ".join(c.simulation.process.law.name for c in test.criteria)
        start = "stationary" if model.process.stationary else "zero"
        terms = TREND_NAMES[model.trend] + model.series.exog_names
        facts = [
            ("Observations", f"{self.n_observations_:,}"),
            ("Removed", ", ".join(terms) or "nothing"),
            ("Statistic", self._statistic_name),
            ("Specification test", f"p = {self.specification_pvalue_:.3f}"),
        ]
        region = self.confidence_set_
        if test.space.unit_root and model.process.order[0] and not region.is_empty:
            facts.append(("Unit root", self._unit_root_fact()))
        notes = [f"Exact if the errors are i.i.d. {laws} and the start is {start}."]
        if model.series.exog_names:
            notes.append("Regressors must be strictly exogenous; they get no set.")
        if (
            len(region.names) > 2
            and region.touches_edge
            and test.criteria[0] is self._distance
        ):
            notes.append(
                "A distance has little power near unit roots, where slivers of the set "
                "can widen the bands greatly; auxiliary='likelihood' has more."
            )
        title = "ARMA({}, {}) confidence set".format(*model.process.order)
        return self._summarise(title, facts, notes)

    def _unit_root_fact(self) -> str:
        region = self.confidence_set_
        at_root = (
            region.points[:, : self._model.process.order[0]].sum(axis=1) > 1 - 1e-9
        )
        if not at_root.any():
            return "not among the tested points"
        verdict = "in the set" if region.accepted[at_root].any() else "rejected"
        return f"{verdict} (largest p = {region.pvalues[at_root].max():.3f})"
