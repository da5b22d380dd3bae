"""Scorers that prefer small sets, for ``scoring=`` in scikit-learn's searches."""

from typing import Any

import numpy as np

from .._base._estimator import final_estimator
from .._base._response_tables import ResponseTables
from .._base.joint._estimator import SetEstimator


def set_volume_score(estimator: Any, X: Any = None, y: Any = None) -> float:
    """Minus the volume of a fitted set; minus infinity if the set is empty.

    Refitting the winner on the data that chose it voids exactness, since small sets
    are more often wrong. :class:`PowerSearch` chooses without that cost.

    Parameters
    ----------
    estimator : fitted estimator, or a pipeline that ends in one
        Its set comes from the data that it was fitted on.
    X, y : None
        Ignored.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.model_selection import set_volume_score
    >>> model = ARMAIndirectCS((1, 0), random_state=0)
    >>> -0.5 < set_volume_score(model.fit(make_arma(ar=0.5, random_state=0))) < 0
    True
    """
    region = final_estimator(estimator, SetEstimator).confidence_set_
    return -np.inf if region.is_empty else -region.volume


def band_width_score(estimator: Any, X: Any = None, y: Any = None) -> float:
    """Minus the mean width of the impulse-response bands; minus infinity if empty.

    The mean is over all horizons but 0. The caution of :func:`set_volume_score` applies.

    Parameters
    ----------
    estimator : fitted estimator, or a pipeline that ends in one
        Its bands come from the data that it was fitted on.
    X, y : None
        Ignored.

    Returns
    -------
    float
        Higher is better.

    Examples
    --------
    >>> from skii import ARMAIndirectCS
    >>> from skii.datasets import make_arma
    >>> from skii.model_selection import band_width_score
    >>> model = ARMAIndirectCS((1, 0), random_state=0)
    >>> -0.1 < band_width_score(model.fit(make_arma(ar=0.5, random_state=0))) < 0
    True
    """
    model = final_estimator(estimator)
    if not (isinstance(model, ResponseTables) and model.irf_horizons_.any()):
        raise ValueError(
            "This estimator has no bands beyond horizon 0: use set_volume_score, or a "
            "positive horizon."
        )
    width = np.diff(model.irf_bands_[model.irf_horizons_ != 0]).mean()
    return -np.inf if np.isnan(width) else -float(width)
