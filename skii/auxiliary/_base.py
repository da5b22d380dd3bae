"""The base class of auxiliary estimators."""

from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils.validation import validate_data

from .._typing import Array


class AuxiliaryEstimator(TransformerMixin, BaseEstimator):
    """A stateless transformer from samples to statistics.

    Subclass it and write :meth:`transform`. Each row of the result must depend on
    its own sample alone, and should not change when that sample is rescaled.

    Examples
    --------
    >>> import numpy as np
    >>> from skii import AuxiliaryEstimator
    >>> class SignChanges(AuxiliaryEstimator):
    ...     def transform(self, X):
    ...         return np.mean(X[:, 1:] * X[:, :-1] < 0, axis=1, keepdims=True)
    >>> SignChanges().fit_transform(np.array([[1.0, -1.0, -2.0, 3.0, 4.0]]))
    array([[0.5]])
    """

    def fit(self, X: Any, y: Any = None) -> Any:
        """Check the input. Nothing is learned.

        Parameters
        ----------
        X : array-like
            Shaped as for :meth:`transform`.
        y : None
            Ignored.

        Returns
        -------
        self
            The transformer.
        """
        self._validate(X, reset=True)
        return self

    def transform(self, X: Any) -> Array:
        """Compute the statistics of each sample.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timesteps)
            For panels, (n_panels, n_units, n_periods), with NaN where unobserved.

        Returns
        -------
        ndarray of shape (n_series, n_statistics)
            One row for each sample.
        """
        raise NotImplementedError(f"{type(self).__name__} must define transform(X).")

    def _validate(self, X: Any, reset: bool) -> Array:
        is_panel = (
            getattr(X, "ndim", 2) == 3 or self.__sklearn_tags__().input_tags.allow_nan
        )
        return validate_data(
            self,
            X,
            reset=reset,
            dtype=np.float64,
            allow_nd=True,
            ensure_all_finite="allow-nan" if is_panel else True,
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        return tags
