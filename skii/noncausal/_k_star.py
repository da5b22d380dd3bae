"""The factor that turns a median absolute deviation into a typical standard deviation."""

from functools import cache
from importlib.resources import files

import numpy as np
from scipy.interpolate import RectBivariateSpline
from scipy.special import boxcox

from .._typing import Array
from ..inputs._options import check_integer, check_positive


@cache
def _table() -> tuple[RectBivariateSpline, Array, Array]:
    text = (files("skii.noncausal") / "k_star.csv").read_text(encoding="utf-8")
    table = np.loadtxt(text.splitlines(), delimiter=",")
    lengths, inverse_df = table[1:, 0], table[0, 1:]
    return (
        RectBivariateSpline(np.log(lengths), inverse_df, np.log(table[1:, 1:])),
        lengths,
        inverse_df,
    )


def k_star(df: float, n_observations: int) -> float:
    r"""The mode of sd / MAD in samples of Student's t (Giancaterini and Hecq 2020).

    It is interpolated in a simulated table for ``df`` from 0.4 up and 8 to 8,192
    observations. In longer samples :math:`k^2` is linear in :math:`T^{2/\nu - 1}`, as a
    sample variance is; for smaller ``df``, :math:`\log k` is linear in :math:`1/\nu`.

    Parameters
    ----------
    df : float
        Degrees of freedom; ``numpy.inf`` is the normal law.
    n_observations : int
        The sample size. Below 8 the value at 8 is used.

    Returns
    -------
    float
        The factor on the unscaled median absolute deviation.

    Examples
    --------
    >>> from skii.noncausal import k_star
    >>> round(k_star(float("inf"), 10_000), 2), round(k_star(1.8, 500), 1)
    (1.48, 3.2)
    """
    inverse = 0.0 if df == np.inf else 1 / check_positive(df, "df")
    length = check_integer(n_observations, "n_observations", 2)
    spline, lengths, columns = _table()

    def interpolate(size: float) -> float:
        at = np.log(max(size, lengths[0]))
        if inverse <= columns[-1]:
            return float(spline.ev(at, inverse))
        before, last = spline.ev([at, at], columns[-2:])
        return (
            last + (last - before) * (inverse - columns[-1]) / np.diff(columns[-2:])[0]
        )

    if length <= lengths[-1]:
        return float(np.exp(interpolate(length)))
    near, far = interpolate(lengths[-1]), interpolate(lengths[-1] / 16)
    growth = boxcox(np.array([length / lengths[-1], 1 / 16]), 2 * inverse - 1)
    ratio = 1 - max(1 - np.exp(2 * (far - near)), 0) * growth[0] / growth[1]
    return float(np.exp(near) * np.sqrt(ratio))
