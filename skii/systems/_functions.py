"""The functions of a recursive VAR that get intervals, with their gradients."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ._layout import Layout, Responses

IRF = "irf"
CUMULATIVE = "cumulative_irf"
MULTIPLIER = "multiplier"
KINDS = IRF, CUMULATIVE, MULTIPLIER
# Of a finite difference, as a share of a response's largest size.
_STEP = 1e-6


class Total(NamedTuple):
    """What is read off the response of one series: for each horizon, the steps that are summed."""

    series: int
    kind: str

    def read(self, response: Array) -> Array:
        """From the response of its series."""
        if self.kind == "impact":
            return np.full_like(response, response[0])
        return response if self.kind == IRF else response.cumsum(axis=0)

    def steps(self, horizon: int) -> Array:
        """The weight of each step, from 0 to the horizon, in the total at that horizon."""
        return self.read(np.eye(horizon + 1))[-1]

    def ahead(self, values: Array, horizon: int) -> Array:
        """For each period, the total of its series' values from then on; NaN past the end."""
        length = values.shape[-1]
        padding = [(0, 0)] * (values.ndim - 1) + [(0, horizon)]
        padded = np.pad(values, padding, constant_values=np.nan)
        steps = np.flatnonzero(self.steps(horizon))
        return np.sum([padded[..., step : step + length] for step in steps], axis=0)

    def weights(self, n_series: int, horizon: int) -> Array:
        """Shape (horizon + 1, horizon + 1, n_series)."""
        weights = np.zeros((horizon + 1, horizon + 1, n_series))
        weights[..., self.series] = self.read(np.eye(horizon + 1))
        return weights


class Curve(NamedTuple):
    """At each horizon, a total of the responses to ``shock``, over any ``divisor``."""

    shock: int
    total: Total
    divisor: Total | None = None

    @classmethod
    def of(cls, kind: str, response: int, shock: int, is_instrumented: bool) -> "Curve":
        """From places among the user's series. An instrument stands before them all."""
        own = shock + is_instrumented
        total = Total(response + is_instrumented, IRF if kind == IRF else CUMULATIVE)
        if kind == MULTIPLIER:
            return cls(shock, total, Total(own, CUMULATIVE))
        return cls(shock, total, Total(own, "impact") if is_instrumented else None)

    @property
    def totals(self) -> list[Total]:
        return [self.total] if self.divisor is None else [self.total, self.divisor]

    def read(self, responses: Array) -> Array:
        """From those of the recursive system, shape (horizon + 1, n_series, n_shocks)."""
        own = responses[..., self.shock]
        values = self.total.read(own[:, self.total.series])
        if self.divisor is None:
            return values
        return values / self.divisor.read(own[:, self.divisor.series])

    def known(self, horizon: int) -> Array:
        """What the identification fixes at each horizon, and NaN elsewhere."""
        known = np.full(horizon + 1, np.nan)
        series = self.total.series
        if series <= self.shock:
            known[0] = series == self.shock
        if self.divisor is not None and self.divisor.series == series:
            known[: None if self.divisor == self.total else 1] = 1
        return known


class Functions(ABC):
    """Several functions of a point, in an order along which they change smoothly."""

    count = 1
    #: If they are ratios, their divisors. Where one may be zero, its ratio is unbounded.
    divisors: "Functions | None" = None

    @abstractmethod
    def evaluate(self, points: Array, chosen: Array) -> tuple[Array, Array]:
        """All the values, shape (n_points, count), and at each point one function's gradient.

        A ratio is infinite where its divisor has lost the sign that it has at the estimate.
        """


class Totals(Functions):
    """A curve at some of its horizons."""

    def __init__(
        self, layout: Layout, curve: Curve, horizons: Array, estimate: Array
    ) -> None:
        self.layout = layout
        self.count = len(horizons)
        self._shock = slice(curve.shock, curve.shock + 1)
        self._horizon = int(horizons[-1])
        self._weights = curve.total.weights(layout.n_series, self._horizon)[horizons]
        if curve.divisor is not None:
            below = Curve(curve.shock, curve.divisor)
            # An impact is the same function at every horizon.
            own = np.zeros(1, int) if curve.divisor.kind == "impact" else horizons
            self.divisors = Totals(layout, below, own, estimate)
            weights = curve.divisor.weights(layout.n_series, self._horizon)
            self._below = weights[horizons]
            at_estimate = Responses(layout, estimate[None], self._shock, self._horizon)
            self._signs = np.sign(_sums(at_estimate, self._below))

    def evaluate(self, points: Array, chosen: Array) -> tuple[Array, Array]:
        responses = Responses(self.layout, points, self._shock, self._horizon)
        values = _sums(responses, self._weights)
        weights = self._weights[chosen]
        if self.divisors is not None:
            below = _sums(responses, self._below)
            values = values * self._signs / np.maximum(below * self._signs, 0)
            own = np.arange(len(points)), chosen, None, None
            weights = (weights - values[own] * self._below[chosen]) / below[own]
        return values, responses.gradient(weights[..., None])


def _sums(responses: Responses, weights: Array) -> Array:
    values = responses.values
    return values.reshape(len(values), -1) @ weights.reshape(len(weights), -1).T


@dataclass
class Coefficient(Functions):
    """In the reduced form of one ``series``, the sum of the coefficients times ``weights``."""

    layout: Layout
    series: int
    weights: Array
    offset: float

    def evaluate(self, points: Array, chosen: Array) -> tuple[Array, Array]:
        layout = self.layout
        impact = layout.impact(points)
        sums = impact @ points[..., : layout.n_past] @ self.weights
        fixed = np.broadcast_to(self.weights, (len(points), layout.n_past))
        gradients = impact[:, self.series, :, None] * np.hstack([fixed, sums])[:, None]
        return sums[:, [self.series]] + self.offset, gradients * layout.is_used


class Custom(Functions):
    """A user's function of an array like ``irf_``."""

    def __init__(
        self,
        layout: Layout,
        func: Callable[[Array], float],
        horizon: int,
        estimate: Array,
    ) -> None:
        self.layout = layout
        self._func = func
        self._horizon = horizon
        self._shocks = slice(0, 1 if layout.n_unlagged else None)
        if layout.n_unlagged:
            impact = Curve(0, Total(1, "impact"))
            self.divisors = Totals(layout, impact, np.zeros(1, int), estimate)
            self._sign = np.sign(layout.impact(estimate[None])[0, 1, 0])

    def _value(self, responses: Array) -> float:
        """NaN where there is none: a search tries remote points, where the function may fail."""
        impact = 1.0
        if self.divisors is not None:
            impact = responses[0, 1, 0]
            if impact * self._sign <= 0:
                return np.nan
        try:
            return float(self._func(responses[:, self.layout.n_unlagged :] / impact))
        except (ArithmeticError, ValueError):
            return np.nan

    def evaluate(self, points: Array, chosen: Array) -> tuple[Array, Array]:
        responses = Responses(self.layout, points, self._shocks, self._horizon)
        values = np.array([self._value(own) for own in responses.values])
        weights = np.empty(responses.values.shape)
        for own, value, slopes in zip(responses.values.copy(), values, weights):
            sizes = np.abs(own).max(axis=0)
            steps = _STEP * np.where(sizes > 0, sizes, 1)
            for place, entry in np.ndenumerate(own):
                own[place] = entry + steps[place[1:]]
                slopes[place] = (self._value(own) - value) / steps[place[1:]]
                own[place] = entry
        return values[:, None], responses.gradient(weights)
