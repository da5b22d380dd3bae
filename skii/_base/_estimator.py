"""What every estimator does, and what each must supply."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import AbstractContextManager
from copy import copy, deepcopy
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np
from sklearn.base import BaseEstimator, clone
from sklearn.utils.validation import check_is_fitted

from .._profile._profile import Profile
from .._profile._quantities import Dynamic, Quantities, sums
from .._random import draw_seed
from .._storage._origin import Origin
from .._storage._records import Stored, decode, encode
from .._summary import Summary
from .._typing import Array, RandomState
from ..exceptions import DataWarning, _quiet, _warn
from ..inference._runner import Runner, job
from ..inputs._frames import column_names
from ..inputs._lags import Term
from ._intervals import Intervals, Region, custom
from ._method import Method
from ._problem import Problem
from ._report import Measure, Report, Results, rejection_notes, summarise

P = TypeVar("P", bound=Problem)


class _Whole(tuple):
    """A tuple that ``reprlib`` does not cut short."""


class Estimator(Stored, BaseEstimator, ABC, Generic[P]):
    """Fitting, storing, intervals and the summary.

    ``fit`` runs ``_fit`` and then ``_derive``; loading a pickle runs ``_pose`` and then
    ``_derive``. So a fit stores nothing but its public attributes and its Origin.
    Responses, forecasts and a joint set are subclasses, of which a model takes any.
    """

    alpha: float
    n_jobs: int | None = None
    verbose: int = 0
    random_state: RandomState = None

    params_: Array
    param_names_: list[str]
    standard_errors_: Array
    method_: Method
    n_features_in_: int
    feature_names_in_: Array
    _origin: Origin[P]
    _intervals: Intervals

    @property
    @abstractmethod
    def _sample_type(self) -> type:
        """The dataclass of plain values that ``_read`` returns. A pickle holds its fields."""

    @abstractmethod
    def _read(self, X: Any, fitting: bool = True) -> Any:
        """X as a checked sample, which itself passes through unchanged.

        Data are trimmed and judged only when ``fitting``.
        """

    @abstractmethod
    def _pose(self, samples: list[Any], seed: int) -> P:
        """Resolve the options, and join them to checked samples."""

    @abstractmethod
    def _fit(self, X: Any, seed: int) -> P:
        """Pose the problem of X, and set the attributes that take a search to find."""

    def _derive(self, problem: P) -> None:
        """Set the attributes that follow quickly from those of ``_fit``."""

    def _check_fit(self) -> None:
        """Warn of whatever the finished fit puts in doubt."""

    def _region(self) -> Region:
        return Profile(self._problem.misfit())

    def _report(self) -> Report:
        """The model's own part of the summary."""
        return Report(type(self).__name__)

    def _measures(self) -> list[Measure]:
        """The functions of the parameters that every table shows."""
        return []

    def _sizes(self) -> dict[str, int]:
        values = self._problem.samples[0].values
        return {"n_observations": int(np.sum(~np.isnan(values)))}

    def _region_report(self) -> Report:
        """What the summary says of the region."""
        pvalue = self._intervals.region.pvalue
        return Report(notes=rejection_notes(pvalue, self._problem.alpha))

    def _learned(self, problem: P) -> dict[str, Any]:
        """Options that the fit has trained. A stored fit keeps them, and does not train again."""
        return {}

    def _job(self) -> AbstractContextManager[Runner]:
        return job(self.n_jobs, self.verbose)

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

    @property
    def _point(self) -> Array:
        """The part of ``params_`` that lies in the problem's space."""
        return self.params_[: len(self._problem.space.names)]

    def _unfitted(self) -> Any:
        """A copy that a later ``set_params``, or an edit of an option, leaves alone."""
        unfitted = object.__new__(type(self))
        unfitted.__dict__ = {
            name: _detached(value)
            for name, value in vars(self).items()
            if _is_option(name)
        }
        return unfitted

    def fit(self, X: Any, y: Any = None) -> Any:
        """Estimate the parameters, and set up their intervals.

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
        has_target = vars(self).get("target") is not None
        if y is not None and not has_target and not _same_values(X, y):
            _warn(
                "y is ignored: X itself is modelled. For a regression, put the outcome "
                "and the regressors in one frame, and name them with target= (for several "
                "series, columns=) and exog=.",
                DataWarning,
            )

    def _fitted_copy(self, X: Any) -> "Estimator[P]":
        """Working on a copy leaves the estimator as it was if the fit is interrupted."""
        unfitted = self._unfitted()
        fitted = copy(unfitted)
        # One job, so that its later steps find the draws of the search.
        with fitted._job():
            problem = fitted._fit(X, draw_seed(self.random_state))
            for name, value in fitted._learned(problem).items():
                setattr(unfitted, name, value)
                setattr(fitted, f"{name}_", value)
            fitted._attach(Origin.of(unfitted, problem))
        fitted._check_names()
        fitted._check_fit()
        fitted.n_features_in_, names = column_names(X)
        if names:
            fitted.feature_names_in_ = np.array(names, dtype=object)
        return fitted

    def _check_names(self) -> None:
        """Refuse a regressor that would take the row of another quantity."""
        problem = self._problem
        given = problem.exog_names
        others = [*problem.space.functions(), *problem.slope_names[len(given) :]]
        others += [f"long_run.{Term.named(name).column}" for name in given]
        for name in given:
            if name in others or self.param_names_.count(name) > 1:
                raise ValueError(
                    f"The regressor {name!r} has the name of another of the model's "
                    "quantities. Rename its column."
                )

    def _attach(self, origin: Origin[P]) -> None:
        """Set all that a pickle leaves out."""
        problem = origin.problem
        self._origin = origin
        self.method_ = problem.method
        self.param_names_ = [*problem.space.names, *problem.exog_names]
        self._intervals = Intervals(problem, self._region, self._job)
        self._derive(problem)

    def _store(self, fitted: "Estimator[P]") -> None:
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
            A parameter's name, or a function of a vector like ``params_``. That of
            :class:`~skii.IndirectCS` can be read by name too.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        (float, float)
            The ends, which can be infinite; NaN if the region is empty.
        """
        return self._interval(func, alpha)

    def _interval(self, func: Any, alpha: float | None) -> tuple[float, float]:
        return self._ends(self._quantity(func), alpha)

    def _ends(self, quantity: Quantities, alpha: float | None) -> tuple[float, float]:
        ((low, high),) = self._intervals.pointwise(quantity, alpha)
        return float(low), float(high)

    def _value(self, func: Any) -> float:
        """The function of ``interval`` at ``params_``, whether or not those are an estimate."""
        return self._quantity(func)(self._all_params[None]).item()

    @property
    def _all_params(self) -> Array:
        """``params_``, and then the problem's other slopes."""
        return self.params_

    def _quantity(self, func: Any) -> Quantities:
        problem = self._problem
        if callable(func):
            count = len(problem.space.names) + len(problem.exog_names)
            return custom(func, self.params_[:count], problem.space)
        if isinstance(func, str) and (quantity := self._named(func)):
            return quantity
        names = [*problem.space.functions(), *problem.slope_names]
        raise ValueError(
            f"func must be a function or one of {names}; got {func!r}. Dynamic models also "
            "know names such as 'irf.4', and 'long_run.x' for a regressor x."
        )

    def _named(self, name: str) -> Quantities | None:
        """The one function of that name, if there is any."""
        space = self._problem.space
        slopes = self._problem.slope_names
        if name in slopes:
            return sums(np.eye(len(slopes))[[slopes.index(name)]], len(space.names))
        function = space.functions().get(name)
        if function is None:
            return None
        return Dynamic(lambda points: function(points)[:, None], len(space.names))

    def summary(self) -> Summary:
        """Report the fit: estimates, intervals, checks, and the method with its assumptions.

        Returns
        -------
        Summary
            Prints as text, and shows as a table in a notebook.
        """
        with self._job():
            results = self._results()
            own = self._report()
            errors = own.errors or {"std. error": self.standard_errors_}
            return summarise(self._problem, results, errors, own, self._region_report())

    def _results(self) -> Results:
        pieces = self._intervals.of_parameters
        return Results(
            self.param_names_, self.params_, pieces, self._measures(), self._sizes()
        )


def _detached(option: Any) -> Any:
    if isinstance(option, BaseEstimator):
        return clone(option)
    is_data = isinstance(option, dict | list | np.ndarray) or hasattr(option, "columns")
    return deepcopy(option) if is_data else option


def _is_option(name: str) -> bool:
    """Neither private, nor the name of a result."""
    return name == name.strip("_")


def _same_values(X: Any, y: Any) -> bool:
    """Whether y repeats a column of X, as it does for scikit-learn's own scorers."""
    table, given = np.asarray(X), np.asarray(y).ravel()
    columns = table.T if table.ndim == 2 else [table]
    return any(np.array_equal(column, given) for column in columns)


def final_estimator(estimator: Any, kind: Any = Estimator) -> Any:
    """The fitted estimator itself, or the one inside a pipeline or a search, if it is of a kind."""
    while hasattr(estimator, "steps") or hasattr(estimator, "best_estimator_"):
        estimator = (
            estimator[-1] if hasattr(estimator, "steps") else estimator.best_estimator_
        )
    if not isinstance(estimator, Estimator):
        raise ValueError(
            f"Expected an estimator of skii; got {type(estimator).__name__}."
        )
    check_is_fitted(estimator)
    if not isinstance(estimator, kind):
        raise ValueError(f"{type(estimator).__name__} {kind._lack}")
    return estimator


def problem_of(estimator: Estimator[P]) -> P:
    """The problem that a fitted estimator solved."""
    return estimator._problem


def pose(estimator: Estimator[P], samples: list[Any], seed: int) -> P:
    """The problem of an estimator's options on samples that ``fit`` would accept."""
    return estimator._pose([estimator._read(sample) for sample in samples], seed)
