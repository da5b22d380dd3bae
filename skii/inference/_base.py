"""What the estimators share."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils.validation import check_is_fitted

from .._summary import Summary, format_intervals, format_number
from .._typing import Array
from ..exceptions import DataWarning, _warn
from ..inputs._options import check_alpha
from ._confidence_set import ConfidenceSet
from ._monte_carlo import MonteCarloResult, MonteCarloTest, check_level, check_test
from ._point_test import PointTest


class SetEstimator(BaseEstimator):
    """An estimator whose fit is a confidence set."""

    _default_replications = 199

    test: MonteCarloTest | None
    alpha: float
    n_jobs: int | None
    params_: Array
    param_names_: list[str]
    standard_errors_: Array
    confidence_set_: ConfidenceSet
    search_effort_: str
    _point_test: Any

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
        is_named = getattr(self, "target", None) is not None
        if y is not None and not is_named and not _same_values(X, y):
            _warn(
                "y is ignored: X itself is modelled. For a regression, put the outcome "
                "and the regressors in one frame, and name them with target= and exog=.",
                DataWarning,
            )
        fitted = self._fit(X)
        shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
        fitted["n_features_in_"] = shape[1] if len(shape) > 1 else 1
        names = list(getattr(X, "columns", []))
        if names and all(isinstance(name, str) for name in names):
            fitted["feature_names_in_"] = np.array(names, dtype=object)
        # One assignment, so that an interrupted fit leaves the estimator as it was.
        kept = {k: v for k, v in vars(self).items() if not k.endswith("_")}
        self.__dict__ = {**kept, **fitted}
        return self

    def _fit(self, X: Any) -> dict[str, Any]:
        """The fitted attributes, by name."""
        raise NotImplementedError

    def _test_samples(self, samples: list[Any], seed: int) -> PointTest | None:
        """One test for many samples of one layout; None if each needs its own fit."""
        raise NotImplementedError

    def _checked_test(self) -> tuple[MonteCarloTest, float]:
        test = check_test(self.test, self._default_replications)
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
            params["test"] = MonteCarloTest(self._default_replications)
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
        check_is_fitted(self)
        return self._point_test.pvalues(points, self.n_jobs)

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
        check_is_fitted(self)
        return self._point_test.result(point)

    def _summarise(
        self,
        title: str,
        facts: list[tuple[str, str]],
        notes: list[str],
        other_intervals: Any = (),
    ) -> Summary:
        """The summary of an indirect estimator."""
        region, test = self.confidence_set_, self._point_test.criteria[0].test
        draws = f"{test.n_replications} replications"
        if hasattr(self._point_test.criteria[0], "blocks"):
            draws += f", {test.n_calibration} calibration, {test.weighting} weights"
        ranges = [region.intervals(name) for name in region.names]
        ranges += [[] if np.isnan(pair).any() else [pair] for pair in other_intervals]
        sets = [*map(format_intervals, ranges), *[""] * len(self.params_)]
        table = [["", "estimate", "std. error", f"{100 * (1 - region.alpha):g}% set"]]
        for name, value, error, intervals in zip(
            self.param_names_, self.params_, self.standard_errors_, sets
        ):
            numbers = map(format_number, (value, error))
            table.append([name, *numbers, intervals])
        notes = [
            *self._set_notes(),
            *notes,
            "The estimate is the least rejected point. Standard errors are the "
            "conventional ones, for comparison only: report the set.",
        ]
        facts = [*facts, ("Test", draws), ("Search", self.search_effort_)]
        return Summary(title, facts, table, notes)

    def _set_notes(self) -> list[str]:
        if self.confidence_set_.is_empty:
            return [
                "The set is empty: the model is rejected at every tested point. The "
                "estimates, and forecasts from them, are not to be trusted."
            ]
        if self.confidence_set_.touches_edge:
            return ["The set reaches the edge of the searched region."]
        return []


class DynamicEstimator(SetEstimator):
    """A set estimator that also predicts."""

    irf_: Array
    irf_horizons_: Array
    irf_bands_: Array

    def _actual_and_predicted(self, X: Any) -> tuple[Array, Array]:
        raise NotImplementedError

    def score(self, X: Any, y: Any = None, sample_weight: Any = None) -> float:
        """Minus the mean squared error of :meth:`predict`, over the observed values.

        Parameters
        ----------
        X : array-like or frame
            Laid out as for :meth:`fit`.
        y : None
            Ignored.
        sample_weight : array-like of shape (n_rows,), optional
            A weight for each row of X.

        Returns
        -------
        float
            Higher is better.
        """
        actual, predicted = self._actual_and_predicted(X)
        weights = np.ones(len(actual))
        if sample_weight is not None:
            weights = np.asarray(sample_weight, dtype=float)
            if weights.shape != (len(actual),):
                raise ValueError(
                    f"sample_weight must have one value for each of the {len(actual)} "
                    f"rows of X; got shape {weights.shape}."
                )
        squares = ((actual - predicted) ** 2).reshape(len(actual), -1)
        known = ~np.isnan(squares)
        weights = np.broadcast_to(weights[:, None], squares.shape)
        return -float(np.average(squares[known], weights=weights[known]))

    def _interval_level(self, alpha: float | None) -> float:
        check_is_fitted(self)
        return self.confidence_set_.alpha if alpha is None else check_alpha(alpha)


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
