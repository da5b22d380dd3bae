"""What the estimators of dynamic models share: responses, scores and forecasts."""

from abc import abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._profile._quantities import Dynamic, Quantities
from .._typing import Array
from ..exceptions import DataWarning, _quiet, _warn
from ..inference._space import DynamicSpace
from ..inputs._frames import labelled_frame
from ..inputs._table import check_same_columns
from ._estimator import P, SetEstimator

PARAMETERS = ("estimate", "uncertain")


class DynamicEstimator(SetEstimator[P]):
    """A set estimator with impulse responses, which also predicts."""

    target: Any
    history: str
    irf_: Array
    irf_horizons_: Array
    cumulative_irf_: Array

    @abstractmethod
    def _actual_and_predicted(self, sample: Any) -> tuple[Array, Array]:
        """The outcome and its one-step predictions, in the layout that the sample came in."""

    @abstractmethod
    def _lacks_history(self, sample: Any, fitted: Any) -> bool:
        """Whether a sample is short, and nothing says where it lies beside the fitted one."""

    @abstractmethod
    def forecast(self, steps: int = 1, exog: Any = None) -> Any: ...

    @abstractmethod
    def forecast_interval(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
    ) -> Array: ...

    @abstractmethod
    def _past(self, history: Any = None) -> Any:
        """The checked sample that a forecast continues."""

    def _read_like_fit(self, X: Any) -> Any:
        check_is_fitted(self)
        if self._has_fixed_columns():
            names = list(vars(self).get("feature_names_in_", []))
            owner, is_named = type(self).__name__, self.target is not None
            check_same_columns(X, self.n_features_in_, names, owner, is_named)
        return self._read(X, fitting=False)

    def _has_fixed_columns(self) -> bool:
        return True

    def _derive_responses(self, space: DynamicSpace) -> None:
        """Profile bands wait until they are asked for, so a grid search does not pay for them."""
        self.irf_horizons_ = space.horizons
        self.irf_ = space.responses(self._point[None])[0]
        self.cumulative_irf_ = self.irf_.cumsum()
        if not self._problem.is_profile:
            self._compute("irf_bands_", "cumulative_irf_bands_")

    def _compute(self, *names: str) -> None:
        """Work out now some of the attributes that are otherwise computed on first use."""
        for name in names:
            getattr(self, name)

    def _responses(self, shock: Any, cumulative: bool) -> Quantities:
        if shock is not None:
            raise ValueError(
                f"{type(self).__name__} has intervals only for the response to its own "
                "shock. Leave shock out."
            )
        space: Any = self._problem.space
        function = space.cumulative_responses if cumulative else space.responses
        return Dynamic(function, len(space.names))

    def _band(self, shock: Any, cumulative: bool, alpha: float | None = None) -> Array:
        responses = self._responses(shock, cumulative)
        return self._intervals.band(responses, (shock, cumulative), alpha)

    @cached_property
    def irf_bands_(self) -> Array:
        return self._band(None, False)

    @cached_property
    def cumulative_irf_bands_(self) -> Array:
        return self._band(None, True)

    def _named(self, name: str) -> Quantities | None:
        kind, _, horizon = name.partition(".")
        if kind not in ("irf", "cumulative_irf"):
            return super()._named(name)
        horizons = [str(h) for h in self.irf_horizons_]
        if horizon not in horizons:
            raise ValueError(
                f"{name!r} must end in a horizon from {horizons[0]} to {horizons[-1]}, as "
                f"'{kind}.{horizons[-1]}' does. For later ones, fit with a larger horizon."
            )
        responses = self._responses(None, kind != "irf")
        column = [horizons.index(horizon)]
        return Dynamic(lambda points: responses(points)[:, column], responses.n)

    def irf_frame(
        self, shock: Any = None, *, cumulative: bool = False, alpha: float | None = None
    ) -> Any:
        """The impulse response with its intervals and its band, as a table.

        Parameters
        ----------
        shock : str, optional
            A regressor of an ARMA model or a panel. The response is then to one unit more of
            it for one period, through all its lags. By default it is to the model's own shock.
        cumulative : bool, default=False
            Give the running sums of the responses.
        alpha : float, optional
            One minus the coverage; by default that of the fit.

        Returns
        -------
        frame
            A row for each horizon, with the ``estimate``; ``lower`` and ``upper``, which are
            what :meth:`interval` gives for that horizon alone; and ``band_lower`` and
            ``band_upper``, which hold at all horizons at once. It is of the library that the
            data came in, or else of pandas.
        """
        estimate, pointwise, band = response_of(self, shock, cumulative, alpha)
        names = "estimate", "lower", "upper", "band_lower", "band_upper"
        return labelled_frame(
            self._problem.samples[0].library,
            {"horizon": self.irf_horizons_},
            dict(zip(names, (estimate, *pointwise.T, *band.T))),
        )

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
        sample = self._read_like_fit(X)
        actual, predicted = self._actual_and_predicted(sample)
        if self.history == "auto" and self._lacks_history(
            sample, self._problem.samples[0]
        ):
            _warn(
                "X is short and has no times, so its first rows are predicted without the fitted "
                "data, which can decide the score. If X follows that data, as under "
                "TimeSeriesSplit, pass history='fit'; if not, history='none'.",
                DataWarning,
            )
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
        if not known.any():
            raise ValueError(
                "No row of X can be predicted: give it dates, or pass history='fit'."
            )
        weights = np.broadcast_to(weights[:, None], squares.shape)
        return -float(np.average(squares[known], weights=weights[known]))

    def forecast_frame(
        self,
        steps: int = 1,
        exog: Any = None,
        *,
        alpha: float | None = None,
        parameters: str = "estimate",
    ) -> Any:
        """Forecasts and their intervals as a table.

        Parameters
        ----------
        steps, exog, alpha, parameters
            As in :meth:`forecast_interval`.

        Returns
        -------
        frame
            The columns ``forecast``, ``lower`` and ``upper``, labelled by date or period and
            by any unit. It is of the library that the data came in, or else of pandas.
        """
        ends = self.forecast_interval(steps, exog, alpha=alpha, parameters=parameters)
        sample = self._problem.samples[0]
        # The interval has given any warnings.
        with _quiet():
            centre = np.asarray(self.forecast(steps, exog))[..., -steps:].astype(float)
        columns = dict(
            zip(
                ("forecast", "lower", "upper"), (centre.ravel(), *ends.reshape(-1, 2).T)
            )
        )
        labels, formats = sample.following(steps)
        return labelled_frame(sample.library, labels, columns, formats)

    def _interval_level(self, alpha: float | None) -> float:
        check_is_fitted(self)
        return self._intervals.level(alpha)


def response_of(
    estimator: DynamicEstimator,
    shock: Any,
    cumulative: bool,
    alpha: float | None,
    pointwise: bool = True,
) -> tuple[Array, Array, Array]:
    """A fit's response, its pointwise intervals, and its band, which stands in for those."""
    check_is_fitted(estimator)
    responses = estimator._responses(shock, cumulative)
    (estimate,) = responses(estimator.params_[None])
    band = estimator._band(shock, cumulative, alpha)
    if not pointwise:
        return estimate, band, band
    # Where the two share an end, each search has left its own last digits.
    intervals = estimator._intervals.pointwise(responses, alpha)
    return estimate, np.clip(intervals, band[:, :1], band[:, 1:]), band


def past_of(estimator: DynamicEstimator, history: Any = None) -> Any:
    """The checked sample that a fitted estimator's forecasts continue."""
    return estimator._past(history)
