"""The panel autoregression. Of order 1, y_it = (1 - phi) mu_i + phi y_{i,t-1} + e_it.

Period 0 is unobserved, with y_i0 = mu_i + sigma_gamma e_i0.
"""

from math import comb
from typing import Any

import numpy as np

from .._base._lag_space import LagSpace
from .._polynomials import from_partial, to_partial
from .._typing import Array
from ..inference._space import correlation_axes, correlation_axis
from ..inputs._options import is_number


def check_initial(initial: Any, allow_free: bool = True) -> str | float:
    """``"stationary"``, ``"free"``, or sigma_gamma as a number."""
    names = ["stationary", "zero", "free"] if allow_free else ["stationary", "zero"]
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
    matrix = np.where(lags >= 0, powers[:, np.maximum(lags, 0)], 0.0)
    matrix[:, :, 0] *= start_scale(phi, initial)[:, None]
    return matrix


def accumulate(phi: Array | float, shocks: Array, initial: str | float) -> Array:
    """The same as ``shocks @ A.T``, along the last axis; higher orders start at zero."""
    values, ar = np.moveaxis(shocks, -1, 0).copy(), np.atleast_1d(phi)
    values[0] *= start_scale(ar[0], initial) if len(ar) == 1 else 0
    for t in range(1, len(values)):
        for lag, coefficient in enumerate(ar[:t], start=1):
            values[t] += coefficient * values[t - lag]
    return np.moveaxis(values[1:], 0, -1)


class PanelSpace(LagSpace):
    """Stationary coefficients, or ones with a unit root: for one lag, the interval (-1, 1].

    A ``step`` of None scans coarsely.
    """

    unit_root = propagates_regressors = True

    def __init__(self, horizon: int, step: float | None = 0.01, order: int = 1) -> None:
        axes = correlation_axes(order, True)
        if order == 1:
            inner = (
                correlation_axis(step) if step else [-0.9, -0.5, 0, 0.4, 0.7, 0.9, 0.98]
            )
            axes = [np.union1d(inner, [-0.9999, 0.9999, 1])]
        super().__init__([f"ar.L{k + 1}" for k in range(order)], axes)
        self.horizon, self.step_reaches_one = horizon, order == 1
        self.rule = (
            "lie in (-1, 1]" if order == 1 else "be stationary, or have one unit root"
        )

    def split(self, points: Array) -> tuple[Array, Array]:
        return points, points[:, :0]

    def to_points(self, coordinates: Array) -> Array:
        return from_partial(coordinates)

    def to_coordinates(self, points: Array) -> Array:
        return to_partial(points)

    def allowed(self, points: Array) -> Array:
        partial = to_partial(points)
        # Converting higher orders can leave some rounding error above 1.
        limit = 1 + 1e-6 if points.shape[1] > 1 else 1
        first = (partial[:, 0] > -1) & (partial[:, 0] <= limit)
        return first & np.all(np.abs(partial[:, 1:]) < 1 - 1e-10, axis=1)

    def inward(self, points: Array, step: float) -> Array:
        shrink = np.where(self.room(points) < 1e-10, 1 - step, 1.0)
        return points * shrink[:, None] ** np.arange(1, points.shape[1] + 1)

    def limits(self) -> Array:
        return np.array(
            [comb(len(self.names), k + 1) for k in range(len(self.names))], float
        )
