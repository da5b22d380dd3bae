"""The auxiliaries of Khalaf and Peraza López (2020), section 4."""

from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._options import check_integer
from ._base import AuxiliaryEstimator
from ._moments import MomentPlan, Request

_MAX_LAGS = 100


class MomentAuxiliary(AuxiliaryEstimator):
    """An auxiliary that depends on a series through its lagged moments alone."""

    def __init__(self, n_lags: int = 8) -> None:
        self.n_lags = n_lags

    def _request(self) -> Request:
        raise NotImplementedError

    def _lags(self) -> int:
        return check_integer(self.n_lags, "n_lags", 1, _MAX_LAGS)

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the statistics, such as "autocorrelation at lag 1"."""
        request = self._request()
        return np.array([request.name(lag) for lag in request.keep], dtype=object)

    def _min_length(self) -> int:
        """The length at which the statistics are just defined."""
        request = self._request()
        return request.span + (1 if request.target is None else request.span)

    def transform(self, X: Any) -> Array:
        """Compute the statistics of each series, which is not demeaned first.

        Parameters
        ----------
        X : array-like of shape (n_series, n_timesteps)
            One series in each row.

        Returns
        -------
        ndarray of shape (n_series, n_statistics)
            NaN for a series whose lags are collinear.
        """
        series = self._validate(X, reset=False)
        if series.ndim != 2:
            raise ValueError(
                f"{self!r} is a statistic of one series, and needs shape (n_series, n_timesteps); "
                f"got {series.shape}. For panels use LSDV(), or a function of whole panels."
            )
        if series.shape[1] < self._min_length():
            raise ValueError(
                f"{self!r} needs shape (n_series, n_timesteps) with at least "
                f"{self._min_length()} timesteps; got {series.shape}, with "
                f"{series.shape[1]} feature(s). Lower n_lags, or transpose X."
            )
        return MomentPlan([self._request()]).of_paths(series.T).T


class TwoSidedAR(MomentAuxiliary):
    """Least squares of a series on its own leads and lags (equation 32).

    The statistics are the coefficients of leads 1 to ``n_leads``, then those of lags
    1 to ``n_lags``. There is no intercept.

    Parameters
    ----------
    n_lags : int, default=4
        Earlier values in the regression.
    n_leads : int, default=4
        Later values in the regression.

    Examples
    --------
    >>> from skii.auxiliary import TwoSidedAR
    >>> from skii.datasets import make_arma
    >>> series = make_arma(100_000, ar=0.5, n_series=1, random_state=0)
    >>> TwoSidedAR(n_lags=1, n_leads=1).transform(series).round(1)
    array([[0.4, 0.4]])
    """

    def __init__(self, n_lags: int = 4, n_leads: int = 4) -> None:
        self.n_lags = n_lags
        self.n_leads = n_leads

    def _request(self) -> Request:
        leads = check_integer(self.n_leads, "n_leads", 1, _MAX_LAGS)
        span = leads + self._lags()
        return Request(span, (*range(leads)[::-1], *range(leads + 1, span + 1)), leads)


class LongAR(MomentAuxiliary):
    """Least squares of a series on its own lags, without intercept (equation 33).

    Parameters
    ----------
    n_lags : int, default=8
        The order of the autoregression, and the number of statistics.

    Examples
    --------
    >>> from skii.auxiliary import LongAR
    >>> LongAR(n_lags=1).transform([[8.0, 4.0, 2.0, 1.0]])
    array([[0.5]])
    """

    def _request(self) -> Request:
        return Request(self._lags(), tuple(range(1, self._lags() + 1)), 0)


class FirstARCoefficient(MomentAuxiliary):
    """The first coefficient of a long autoregression: the paper's "simplified" one.

    One statistic cannot tell two parameters apart, so it suits MA(1) and AR(1).

    Parameters
    ----------
    n_lags : int, default=8
        The order of the autoregression.

    Examples
    --------
    >>> from skii.auxiliary import FirstARCoefficient
    >>> from skii.datasets import make_arma
    >>> series = make_arma(100_000, ma=0.6, n_series=1, random_state=0)
    >>> FirstARCoefficient().transform(series).round(1)
    array([[0.6]])
    """

    def _request(self) -> Request:
        return Request(self._lags(), (1,), 0)


class Autocorrelation(MomentAuxiliary):
    r"""Autocorrelations about zero, :math:`\sum x_t x_{t-j} / \sum x_t^2` (equation 34).

    Parameters
    ----------
    n_lags : int, default=8
        The statistics are those at lags 1 to ``n_lags``.

    Examples
    --------
    >>> from skii.auxiliary import Autocorrelation
    >>> Autocorrelation(n_lags=2).transform([[1.0, -1.0, 1.0, -1.0]])
    array([[-0.75,  0.5 ]])
    """

    def _request(self) -> Request:
        return Request(self._lags(), tuple(range(1, self._lags() + 1)))
