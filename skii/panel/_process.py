"""The panel AR(1): y_it = (1 - phi) mu_i + phi y_{i,t-1} + e_it.

Period 0 is unobserved, with y_i0 = mu_i + sigma_gamma e_i0.
"""

from typing import Any

import numpy as np

from .._typing import Array
from ..inference._space import DynamicSpace, correlation_axis
from ..inputs._options import is_number


def check_initial(initial: Any, allow_free: bool = True) -> str | float:
    """``"stationary"``, ``"free"``, or sigma_gamma as a number."""
    names = ["stationary", "zero", *["free"] * allow_free]
    if isinstance(initial, str) and initial in names:
        return 0.0 if initial == "zero" else initial
    if is_number(initial) and initial >= 0:
        return float(initial)
    raise ValueError(
        f"initial must be one of {names} or a non-negative number; got {initial!r}."
    )


def start_scale(phi: Array, initial: str | float) -> Array:
    """sigma_gamma; the stationary one jumps to 0 at the unit root (assumption 3)."""
    if initial == "stationary":
        return np.where(np.abs(phi) < 1, 1 - phi**2, np.inf) ** -0.5
    return np.full(np.shape(phi), 0.0 if initial == "free" else initial)


def propagator(phi: Array, n_periods: int, initial: str | float) -> Array:
    """A with y_i - mu_i = A (e_i0, ..., e_iT); shape (len(phi), T, T + 1)."""
    lags = np.subtract.outer(np.arange(1, n_periods + 1), np.arange(n_periods + 1))
    powers = np.vander(phi, n_periods + 1, increasing=True)
    matrix = powers[:, np.maximum(lags, 0)] * (lags >= 0)
    matrix[:, :, 0] *= start_scale(phi, initial)[:, None]
    return matrix


def accumulate(phi: float, shocks: Array, initial: str | float) -> Array:
    """The same as ``shocks @ A.T``, by recursion along the last axis."""
    values = np.moveaxis(shocks, -1, 0).copy()
    values[0] *= start_scale(np.array(phi), initial)
    for t in range(1, len(values)):
        values[t] += phi * values[t - 1]
    return np.moveaxis(values[1:], 0, -1)


def half_life(phi: Array) -> Array:
    """Periods until the size of a response has halved; infinite at a unit root."""
    with np.errstate(divide="ignore"):
        return np.log(2) / np.abs(np.log(np.abs(phi)))


class PanelSpace(DynamicSpace):
    """The interval (-1, 1]."""

    rule = "lie in (-1, 1]"
    step_reaches_one = True

    def __init__(self, horizon: int, step: float = 0.01) -> None:
        axis = np.union1d(correlation_axis(step, unit_root=True), [-0.9999, 0.9999])
        super().__init__(["ar.L1"], [axis])
        self.horizon = horizon

    def allowed(self, points: Array) -> Array:
        return (points[:, 0] > -1) & (points[:, 0] <= 1)

    def inward(self, points: Array, step: float) -> Array:
        return np.where(points < 1, points, 1 - step)

    def responses(self, points: Array) -> Array:
        return points ** np.arange(self.horizon + 1)
