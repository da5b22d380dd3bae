"""The orders of a model, and the coefficients that they allow."""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

from .._base._lag_space import LagSpace
from .._polynomials import (
    from_partial,
    multiply,
    to_partial,
    with_leading_one,
)
from .._typing import Array
from ..inference._space import correlation_axes
from ._process import UNIT


@dataclass(frozen=True)
class Order:
    """ARIMA(ar, diff, ma)(seasonal_ar, seasonal_diff, seasonal_ma) at ``period``.

    A point lists the coefficients of its four factors in the order of ``counts``.
    """

    ar: int
    ma: int
    diff: int = 0
    seasonal_ar: int = 0
    seasonal_diff: int = 0
    seasonal_ma: int = 0
    period: int = 1

    @property
    def counts(self) -> tuple[int, int, int, int]:
        return self.ar, self.ma, self.seasonal_ar, self.seasonal_ma

    @property
    def lags(self) -> tuple[int, int]:
        """The degrees of the AR and MA polynomials, once multiplied out."""
        s = self.period
        return self.ar + s * self.seasonal_ar, self.ma + s * self.seasonal_ma

    @property
    def is_seasonal(self) -> bool:
        return self.period > 1

    @property
    def is_above_first(self) -> bool:
        """Whether there is a second AR or MA coefficient, or a seasonal one."""
        return max(self.ar, self.ma) > 1 or self.seasonal_ar + self.seasonal_ma > 0

    @property
    def differencing(self) -> Array:
        """All terms of the polynomial that differences the series."""
        terms = np.ones(1)
        for lag in [1] * self.diff + [self.period] * self.seasonal_diff:
            terms = np.convolve(terms, np.r_[1, np.zeros(lag - 1), -1])
        return terms

    def factors(self, points: Array) -> list[Array]:
        ends = np.cumsum([0, *self.counts]).tolist()
        return [points[..., a:b] for a, b in zip(ends, ends[1:])]

    def polynomials(self, points: Array) -> tuple[Array, Array]:
        """The AR and MA coefficients of every lag."""
        ar, ma, seasonal_ar, seasonal_ma = self.factors(points)
        if not self.is_seasonal:
            return ar, ma
        return -self.product(-ar, -seasonal_ar), self.product(ma, seasonal_ma)

    def expand(self, points: Array) -> Array:
        return np.concatenate(self.polynomials(points), axis=-1)

    def product(self, plain: Array, seasonal: Array) -> Array:
        """The terms of (1 + a_1 L + ...)(1 + c_1 L^s + ...) after the first."""
        return multiply(with_leading_one(plain), self.spread(seasonal))[..., 1:]

    def spread(self, seasonal: Array) -> Array:
        """All terms of 1 + c_1 L^s + c_2 L^2s + ..."""
        terms = np.zeros((*seasonal.shape[:-1], 1 + self.period * seasonal.shape[-1]))
        terms[..., :: self.period] = with_leading_one(seasonal)
        return terms

    def __str__(self) -> str:
        if not (self.diff or self.is_seasonal):
            return f"ARMA({self.ar}, {self.ma})"
        seasonal = self.seasonal_ar, self.seasonal_diff, self.seasonal_ma, self.period
        return (
            f"ARIMA{self.ar, self.diff, self.ma}{seasonal if self.is_seasonal else ''}"
        )


class ARMASpace(LagSpace):
    """Stationary, invertible factors, searched by their partial autocorrelations."""

    propagates_regressors = False

    def __init__(self, order: Order, unit_root: bool, horizon: int) -> None:
        steps = 1, 1, order.period, order.period
        names = [
            f"{prefix}.L{step * (k + 1)}"
            for prefix, step, n in zip(
                ("ar", "ma", "ar.S", "ma.S"), steps, order.counts
            )
            for k in range(n)
        ]
        self.order, self.horizon = order, horizon
        self.unit_root = unit_root and order.ar > 0
        super().__init__(names, correlation_axes(len(names), self.unit_root))
        self.rule = "be stationary and invertible" + (
            ", or have one autoregressive unit root"
            if unit_root
            else " (a unit root needs trend='c' or 'ct', or initial='zero')"
        )

    def split(self, points: Array) -> tuple[Array, Array]:
        return self.order.polynomials(points)

    def derivatives(self, point: Array) -> list[tuple[int, Array]]:
        """For each coefficient (k, P), such that it lowers e_t at the rate e_{t-k} / P(L)."""
        order, (ar, ma, *seasonal) = self.order, self.order.factors(point)
        plain = [(k + 1, np.append(1, c)) for c in (-ar, ma) for k in range(len(c))]
        return plain + [
            (order.period * (k + 1), order.spread(c))
            for c in (-seasonal[0], seasonal[1])
            for k in range(len(c))
        ]

    def _by_factor(self, convert: Callable[[Array], Array], values: Array) -> Array:
        if max(self.order.counts) == 1:
            return 0.0 + values
        parts = zip((1, -1, 1, -1), self.order.factors(values))
        return 0.0 + np.hstack(
            [sign * convert(sign * x) if x.size else x for sign, x in parts]
        )

    def to_points(self, coordinates: Array) -> Array:
        return self._by_factor(from_partial, coordinates)

    def to_coordinates(self, points: Array) -> Array:
        return self._by_factor(to_partial, points)

    def allowed(self, points: Array) -> Array:
        ar, ma, seasonal_ar, seasonal_ma = self.order.factors(
            self.to_coordinates(points)
        )
        inside = np.abs(np.hstack([ar, seasonal_ar])) < UNIT
        if self.unit_root:
            # Converting higher orders can leave some rounding error above 1.
            limit = 1 + 1e-6 if ar.shape[1] > 1 else 1
            inside[:, 0] |= (ar[:, 0] > 0) & (ar[:, 0] <= limit)
        return inside.all(axis=1) & np.all(
            np.abs(np.hstack([ma, seasonal_ma])) <= 1, axis=1
        )

    def inward(self, points: Array, step: float) -> Array:
        on_boundary = ~np.all(np.abs(self.to_coordinates(points)) < 1 - 1e-7, axis=1)
        lags = np.concatenate([np.arange(1, n + 1) for n in self.order.counts])
        return points * (1 - step * on_boundary[:, None]) ** lags

    def limits(self) -> Array:
        return np.array(
            [comb(n, k + 1) for n in self.order.counts for k in range(n)], float
        )

    def long_run(self, points: Array) -> Array:
        """After one difference, the lasting effect on the level, as a mean over any season.

        After two, the response itself grows without bound.
        """
        order = self.order
        if order.diff + order.seasonal_diff > 1:
            return np.full(len(points), np.inf)
        return super().long_run(points) / order.period**order.seasonal_diff

    def level_polynomials(self, points: Array) -> tuple[Array, Array]:
        (ar, ma), differencing = self.split(points), self.order.differencing
        if len(differencing) > 1:
            ar = -multiply(with_leading_one(-ar), differencing)[..., 1:]
        return ar, ma
