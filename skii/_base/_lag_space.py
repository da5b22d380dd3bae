"""The space of a model with lag polynomials, and the functions on it that have names."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .._polynomials import half_life, impulse_response
from .._profile._quantities import Linear, sums
from .._typing import Array
from ..inference._space import DynamicSpace


class LagSpace(DynamicSpace):
    """If ``unit_root``, the first search coordinate reaches 1, and there the model has one."""

    unit_root: bool
    #: Whether regressors act through the lags, as in a panel, or beside an ARMA error.
    propagates_regressors: bool

    @abstractmethod
    def split(self, points: Array) -> tuple[Array, Array]:
        """The AR and MA coefficients of every lag."""

    def level_polynomials(self, points: Array) -> tuple[Array, Array]:
        """The same for the series as given, with any differences multiplied in."""
        return self.split(points)

    def responses(self, points: Array) -> Array:
        return impulse_response(*self.level_polynomials(points), self.horizon)

    def targets(self, points: Array) -> Array:
        responses = self.responses(points)[:, 1:]
        return np.hstack([points, responses, responses.cumsum(axis=1)[:, 1:]])

    def functions(self) -> dict[str, Callable[[Array], Array]]:
        return {
            **super().functions(),
            "ar_sum": lambda points: 1 - self.room(points),
            "half_life": lambda points: half_life(*self.level_polynomials(points)),
            "long_run": self.long_run,
        }

    def room(self, points: Array) -> Array:
        """One less the AR sum, which is zero at a unit root and never below."""
        room = 1 - self.split(points)[0].sum(axis=1)
        return np.where(room < 1e-12, 0.0, room)

    def long_run(self, points: Array) -> Array:
        """The sum of all the responses."""
        room = self.room(points)
        gain = np.maximum(1 + self.split(points)[1].sum(axis=1), 0)
        return np.divide(gain, room, out=np.full(len(points), np.inf), where=room > 0)

    def responses_to(self, lags: dict[int, int], cumulative: bool) -> Linear:
        """To one unit of a regressor for one period, given its lags by place among the slopes."""

        def weights(points: Array) -> Array:
            own = np.eye(1, self.horizon + 1)
            if self.propagates_regressors:
                own = self.responses(points)
            found = np.zeros((*own.shape, max(lags) + 1))
            for place, lag in lags.items():
                found[:, lag:, place] = own[:, : max(own.shape[1] - lag, 0)]
            return found.cumsum(axis=1) if cumulative else found

        return Linear(weights, len(self.names))

    def long_runs(self, places: list[list[int]]) -> Linear:
        """The sum of those responses, for each regressor's ``places`` among the slopes."""
        slopes = np.arange(max(map(max, places)) + 1)
        weights = np.array([np.isin(slopes, own) for own in places], float)
        total = sums(weights, len(self.names))
        return (
            replace(total, divisor=self.room) if self.propagates_regressors else total
        )
