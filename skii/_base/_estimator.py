"""What the estimators share, and what each must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from functools import cached_property
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._profile._quantities import Dynamic, Quantities
from .._random import draw_seed
from .._storage._origin import Origin
from .._storage._records import Stored, decode, encode
from .._typing import Array, RandomState
from ..auxiliary._learned import is_learned
from ..auxiliary._plugin import warn_if_trained
from ..exceptions import DataWarning, _quiet, _warn
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import (
    MonteCarloResult,
    MonteCarloTest,
    check_level,
    check_test,
)
from ..inference._runner import running
from ..inputs._frames import column_names
from ..inputs._options import HISTORY, check_alpha, check_choice
from ._intervals import Intervals, custom
from ._problem import Problem

P = TypeVar("P", bound=Problem)


class _Whole(tuple):
    """A tuple that ``reprlib`` does not cut short."""


class SetEstimator(Stored, BaseEstimator, ABC, Generic[P]):
    """An estimator whose fit is a confidence set.

    ``fit`` runs ``_fit`` and then ``_derive``; loading a pickle runs ``_pose`` and then
    ``_derive``. So a fit stores nothing but its public attributes and its Origin.
    """

    #: The dataclass of plain values that ``_read`` returns.
    _sample_type: ClassVar[type]
    _default_replications: ClassVar[int] = 199

    test: MonteCarloTest | None
    alpha: float
    n_jobs: int | None
    verbose: int
    random_state: RandomState

    params_: Array
    param_names_: list[str]
    standard_errors_: Array
    confidence_set_: ConfidenceSet
    n_features_in_: int
    feature_names_in_: Array
    _origin: Origin[P]
    _intervals: Intervals

    @abstractmethod
    def _read(self, X: Any, fitting: bool = True) -> Any:
        """X as a checked sample, which itself passes through unchanged.

        Data are trimmed and judged only when ``fitting``.
        """

    @abstractmethod
    def _pose(self, samples: list[Any], seed: int) -> P:
        """Check the options, and set up the tests of checked samples."""

    @abstractmethod
    def _fit(self, X: Any, seed: int) -> P:
        """Pose the problem of X, and set the attributes that take a search to find."""

    def _derive(self, problem: P) -> None:
        """Set the attributes that follow quickly from those of ``_fit``."""

    def _check_fit(self) -> None:
        """Warn of whatever the finished fit puts in doubt."""

    @property
    def _problem(self) -> P:
        check_is_fitted(self)
        return self._origin.problem

    def __dir__(self) -> list[str]:
        """Without what waits for its first use: a notebook's display reads all that is listed."""
        return [
            name
            for name in object.__dir__(self)
            if name in vars(self)
            or (
                not isinstance(getattr(type(self), name, None), cached_property)
                and hasattr(self, name)
            )
        ]

    def _get_params_html(self, *args: Any, **kwargs: Any) -> Any:
        """A notebook would show ``(2, 1, 2)`` as ``(2, ...)``. Only scikit-learn calls this."""
        shown = super()._get_params_html(*args, **kwargs)
        shown.update({k: _Whole(v) for k, v in shown.items() if type(v) is tuple})
        return shown

    @cached_property
    def search_effort_(self) -> str:
        check_is_fitted(self)
        return self.confidence_set_._effort

    @property
    def _point(self) -> Array:
        """The part of ``params_`` that the set is for."""
        return self.params_[: len(self.confidence_set_.names)]

    def _unfitted(self) -> Any:
        """A copy that a later ``set_params`` leaves alone."""
        unfitted = object.__new__(type(self))
        unfitted.__dict__ = {
            name: clone(value) if isinstance(value, BaseEstimator) else value
            for name, value in vars(self).items()
            if _is_option(name)
        }
        return unfitted

    def fit(self, X: Any, y: Any = None) -> Any:
        """Estimate the parameters and find their confidence set.

        Parameters
        ----------
        X : array-like or frame
            The data; the class documents the accepted layouts.
        y : None
            Ignored, with a warning if it looks like a separate outcome.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._validate(X, y)
        self._store(self._fitted_copy(X))
        return self

    def _validate(self, X: Any, y: Any) -> None:
        """The checks that all estimators share. ``_fit`` makes those of the model and the data."""
        options = vars(self)
        if y is not None and options.get("target") is None and not _same_values(X, y):
            _warn(
                "y is ignored: X itself is modelled. For a regression, put the outcome "
                "and the regressors in one frame, and name them with target= and exog=.",
                DataWarning,
            )
        check_choice(options.get("history", "auto"), "history", HISTORY)
        warn_if_trained(options.get("auxiliary"))

    def _fitted_copy(self, X: Any) -> "SetEstimator[P]":
        """Working on a copy leaves the estimator as it was if the fit is interrupted."""
        unfitted = self._unfitted()
        fitted = copy(unfitted)
        # One job, so that its later steps find the draws of the search.
        with running():
            problem = fitted._fit(X, draw_seed(self.random_state))
            if is_learned(problem.auxiliary):
                # A stored fit keeps what it learned, and does not train again.
                unfitted.auxiliary = vars(fitted)["auxiliary_"] = problem.auxiliary
            fitted._attach(Origin.of(unfitted, problem))
        fitted._check_fit()
        fitted.n_features_in_, names = column_names(X)
        if names:
            fitted.feature_names_in_ = np.array(names, dtype=object)
        return fitted

    def _attach(self, origin: Origin[P]) -> None:
        """Set all that a pickle leaves out."""
        self._origin = self.confidence_set_._origin = origin
        self._intervals = Intervals(origin.problem, self.confidence_set_)
        self._derive(origin.problem)

    def _store(self, fitted: "SetEstimator[P]") -> None:
        """Replace any earlier results, in one assignment."""
        given = {k: v for k, v in vars(self).items() if not k.endswith("_")}
        results = {k: v for k, v in vars(fitted).items() if not _is_option(k)}
        self.__dict__ = given | results

    def _to_record(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        origin = attributes.pop("_origin", None)
        attributes.pop("_model", None)
        attributes.pop("_intervals", None)
        return {"attributes": encode(attributes), "origin": origin and origin.record}

    def _from_record(self, record: dict[str, Any]) -> None:
        attributes = decode(record["attributes"])
        if record["origin"] is not None:
            origin: Origin[P] = Origin.load(record["origin"])
            loaded = copy(origin.estimator)
            vars(loaded).update(
                {k: v for k, v in attributes.items() if k.endswith("_")}
            )
            with _quiet():
                loaded._attach(origin)
            stored = {
                k: v
                for k, v in attributes.items()
                if v is not None or not k.endswith("_")
            }
            attributes = {**vars(loaded), **stored}
        self.__dict__.update(attributes)

    def _default_test(self) -> MonteCarloTest:
        return MonteCarloTest(self._default_replications)

    def _checked_test(self) -> tuple[MonteCarloTest, float]:
        test = self._default_test() if self.test is None else check_test(self.test)
        alpha = check_alpha(self.alpha)
        check_level(alpha, test.n_replications)
        return test, alpha

    def set_params(self, **params: Any) -> Any:
        """Set parameters, nested ones included; ``test__*`` works on the default test.

        Parameters
        ----------
        **params : dict
            New values.

        Returns
        -------
        self
            The estimator.
        """
        is_nested = any(name.startswith("test__") for name in params)
        if is_nested and params.get("test", self.test) is None:
            own = {k: v for k, v in params.items() if "__" not in k}
            params["test"] = super().set_params(**own)._default_test()
        return super().set_params(**params)

    def pvalue(self, points: Any) -> Array:
        """Test parameter points, on the grid or off it, with the fit's own draws.

        Parameters
        ----------
        points : array-like of shape (n_points, n_params) or (n_params,), or dict
            In the order of ``confidence_set_.names``.

        Returns
        -------
        ndarray of shape (n_points,)
            The p-values.
        """
        return self._problem.tests[0].pvalues(points, self.n_jobs)

    def test_point(self, point: Any) -> MonteCarloResult:
        """Test one point, and keep the simulated null distribution.

        Parameters
        ----------
        point : array-like of shape (n_params,), or dict
            In the order of ``confidence_set_.names``.

        Returns
        -------
        MonteCarloResult
            With ``statistic``, ``pvalue`` and ``null_distribution``.
        """
        return self._problem.tests[0].result(point)

    def interval(
        self, func: str | Callable[[Array], float], *, alpha: float | None = None
    ) -> tuple[float, float]:
        """A confidence interval for one function of the parameters.

        It is the function's range over the fit's one region. For a profile interval that region
        holds the points that fit nearly as well as the best: it is approximate, and for one
        function that you chose in advance. For a projection it is the joint set.

        Parameters
        ----------
        func : str or callable
            A parameter's name, or a function of a vector like ``params_``. ``"irf.4"`` and
            ``"cumulative_irf.4"`` are responses at a horizon. ARMA models and panels also know
            ``"ar_sum"``, ``"half_life"`` and ``"long_run"``, and ``"long_run.x"`` for a
            regressor x with all its lags. ``"trend"`` is the slope of an ARMA model's trend.
            A MAR passes only its lags and leads.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        (float, float)
            The ends, which can be infinite; NaN if the region is empty.
        """
        problem = self._problem
        quantity: Quantities | None = None
        if callable(func):
            count = len(problem.space.names) + len(problem.exog_names)
            quantity = custom(func, self.params_[:count], problem)
        elif isinstance(func, str):
            quantity = self._named(func)
        if quantity is None:
            names = [*problem.space.functions(), *problem.slope_names]
            raise ValueError(
                f"func must be a function or one of {names}; got {func!r}. Dynamic models also "
                "know names such as 'irf.4', and 'long_run.x' for a regressor x."
            )
        ((low, high),) = self._intervals.pointwise(quantity, alpha)
        return float(low), float(high)

    def _named(self, name: str) -> Quantities | None:
        """The one function of that name, if there is any."""
        space = self._problem.space
        function = space.functions().get(name)
        if function is None:
            return None
        return Dynamic(lambda points: function(points)[:, None], len(space.names))


def _is_option(name: str) -> bool:
    """Neither private, nor the name of a result."""
    return name == name.strip("_")


def _same_values(X: Any, y: Any) -> bool:
    """Whether y repeats a column of X, as it does for scikit-learn's own scorers."""
    table, given = np.asarray(X), np.asarray(y).ravel()
    columns = table.T if table.ndim == 2 else [table]
    return any(np.array_equal(column, given) for column in columns)


def final_estimator(estimator: Any) -> Any:
    """The fitted estimator itself, or the one inside a pipeline or a search."""
    while hasattr(estimator, "steps") or hasattr(estimator, "best_estimator_"):
        estimator = (
            estimator[-1] if hasattr(estimator, "steps") else estimator.best_estimator_
        )
    check_is_fitted(estimator)
    if not isinstance(estimator, SetEstimator):
        raise ValueError(
            f"Expected an estimator of skii; got {type(estimator).__name__}."
        )
    return estimator


def problem_of(estimator: SetEstimator) -> Problem:
    """The problem that a fitted estimator solved."""
    return estimator._problem


def pose(estimator: SetEstimator, samples: list[Any], seed: int) -> Problem:
    """The problem of an estimator's options on samples that ``fit`` would accept."""
    return estimator._pose([estimator._read(sample) for sample in samples], seed)
