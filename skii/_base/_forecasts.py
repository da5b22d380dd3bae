"""An estimator that predicts: its score, and its forecasts as a table."""

from abc import abstractmethod
from numbers import Integral
from typing import Any, ClassVar

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._typing import Array
from ..exceptions import DataWarning, _quiet, _warn
from ..inputs._frames import labelled_frame
from ..inputs._options import HISTORY, check_choice
from ..inputs._table import check_same_columns
from ._estimator import Estimator, P

PARAMETERS = ("estimate", "uncertain")


class Forecaster(Estimator[P]):
    """A model supplies its predictions and forecasts, and gets what follows from them."""

    _lack: ClassVar[str] = "does not forecast."

    history: str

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

    def _past(self, history: Any = None) -> Any:
        """The checked sample that a forecast continues."""
        if history is not None:
            raise ValueError("Only MixedCausalAR forecasts from another history.")
        return self._problem.samples[0]

    def _validate(self, X: Any, y: Any) -> None:
        super()._validate(X, y)
        check_choice(self.history, "history", HISTORY)

    def _read_like_fit(self, X: Any) -> Any:
        check_is_fitted(self)
        if isinstance(X, Integral):
            raise ValueError(
                f"X must be data, whose rows are then predicted; got the number {X}. For the "
                f"periods after the sample, use forecast({X})."
            )
        if self._has_fixed_columns():
            names = list(vars(self).get("feature_names_in_", []))
            owner = type(self).__name__
            is_named = vars(self).get("target") is not None
            check_same_columns(X, self.n_features_in_, names, owner, is_named)
        return self._read(X, fitting=False)

    def _has_fixed_columns(self) -> bool:
        return True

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
        history: Any = None,
    ) -> Any:
        """Forecasts and their intervals as a table.

        Parameters
        ----------
        steps, exog, alpha, parameters
            As in :meth:`forecast_interval`.
        history : array-like or frame, optional
            For :class:`~skii.MixedCausalAR`, data to forecast from in place of the fitted series.

        Returns
        -------
        frame
            The columns ``forecast``, ``lower`` and ``upper``, labelled by date or period and
            by any unit. It is of the library that the data came in, or else of pandas.
        """
        sample = self._past(history)
        start = {} if history is None else {"history": history}
        ends = self.forecast_interval(
            steps, exog, alpha=alpha, parameters=parameters, **start
        )
        # The interval has given any warnings.
        with _quiet():
            forecast = self.forecast(steps, exog, **start)
        parts = {"forecast": forecast, "lower": ends[..., 0], "upper": ends[..., 1]}
        columns = {k: self._steps_last(own, steps).ravel() for k, own in parts.items()}
        labels, formats = sample.following(steps)
        return labelled_frame(sample.library, labels, columns, formats)

    def _steps_last(self, values: Any, steps: int) -> Array:
        """From the layout of a forecast to an array in which any units or series come first."""
        return np.asarray(values)[..., -steps:].astype(float)

    def _interval_level(self, alpha: float | None) -> float:
        check_is_fitted(self)
        return self._intervals.level(alpha)


def past_of(estimator: Forecaster, history: Any = None) -> Any:
    """The checked sample that a fitted estimator's forecasts continue."""
    return estimator._past(history)


def steps_last(estimator: Forecaster, values: Any, steps: int) -> Array:
    """A fit's forecasts, or one end of their intervals, with a row for any unit or series."""
    return estimator._steps_last(values, steps)
