"""Forecasts of a MAR whose parameters are taken as known.

The noncausal component ``v_t = lag(L) y_t`` is observed, and its last s values say all
that the sample knows about future shocks.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import toeplitz
from scipy.signal import lfilter

from .._chunks import chunks
from .._random import Stream, generator
from .._typing import Array
from ..exceptions import AccuracyWarning, _warn
from ._bank import Bank
from ._process import margins, memory, solve
from ._sampler import Predictive, Sampler

_N_DRAWS = 40_000
_N_DRAWS_FOR_ROW = 2_000
_MAX_SHOCKS = 2_000
# Below this share of effective draws, probabilities can be off by more than 0.02.
_MIN_SHARE = 0.015
_NODE_STEP = 0.1


@dataclass(frozen=True)
class MARModel:
    """``mean_drive`` is the usual value of the intercept plus the regressors' term."""

    lag: Array
    lead: Array
    scale: float
    df: float
    mean_drive: float = 0.0
    seed: int = 0

    @property
    def level(self) -> float:
        return self.mean_drive / (1 - self.lag.sum()) / (1 - self.lead.sum())

    def _n_shocks(self, tolerance: float) -> int:
        """A shock j periods ahead matters with a chance of about root ** (df j)."""
        return memory(self.lead, tolerance ** (1 / min(self.df, 1.5)))

    def _effects(self, steps: int, tolerance: float) -> tuple[Array, Array]:
        """Of each future shock, on the state and on the next values."""
        s = len(self.lead)
        n_shocks = min(self._n_shocks(tolerance), _MAX_SHOCKS) + s + steps
        ahead = lfilter([1.0], np.append(1, -self.lead), np.eye(1, n_shocks)[0])
        rows = toeplitz(np.eye(1, s + steps)[0], ahead)
        outcomes = lfilter([1.0], np.append(1, -self.lag), rows[s:], axis=0)
        return rows[:s], outcomes

    def _sampler(self, effects: tuple[Array, Array], n_draws: int) -> Sampler:
        return Sampler(
            *effects, self.df, n_draws, generator(self.seed, Stream.FORECAST)
        )

    def _known_part(self, recent: Array, drive: Array) -> tuple[Array, Array]:
        """The state, and the path without future shocks.

        ``recent`` holds the last r + s deviations of y from its level, and ``drive``
        the deviations of the drive in the last s periods and the future ones.
        """
        r, s = len(self.lag), len(self.lead)
        driven = solve(self.lag[:0], self.lead, drive)
        component = np.convolve(recent, np.append(1, -self.lag))[r : r + s]
        path = np.append(recent, driven[s:])
        for t in range(r + s, len(path)):
            path[t] += self.lag[::-1] @ path[t - r : t]
        return (component - driven[:s]) / self.scale, self.level + path[r + s :]

    def predictive(
        self, values: Array, drive: Array, future_drive: Array
    ) -> Predictive:
        """The law of the values after ``values``, in the units of the data."""
        p, s = len(self.lag) + len(self.lead), len(self.lead)
        if len(values) < p or np.isnan(values[-p:]).any():
            raise ValueError(
                f"A forecast needs the last {p} observations, without holes. End the "
                "series earlier, or fill them in."
            )
        drive = np.append(drive[len(drive) - s :], future_drive) - self.mean_drive
        state, path = self._known_part(values[-p:] - self.level, drive)
        law = self._sampler(self._effects(len(future_drive), 1e-5), _N_DRAWS)(state)
        self._warn_if_rough([law])
        return replace(
            law,
            draws=path + self.scale * law.draws,
            means=path + self.scale * law.means,
            deviations=self.scale * law.deviations,
        )

    def _surprise(self, rough: list[Predictive]) -> Callable[[list[float]], float]:
        """From a state to the mean effect of future shocks. A rough law is noted in ``rough``."""
        effects = self._effects(1, 1e-3)
        sampler = cache(partial(self._sampler, effects, _N_DRAWS_FOR_ROW))

        @cache
        def mean_at(*state: float) -> float:
            law = sampler()(np.array(state), only_means=True)
            if not rough and _is_rough(law):
                rough.append(law)
            return float(law.mean()[0])

        def interpolated(state: list[float]) -> float:
            # The mean is smooth and odd in one number.
            size = abs(state[0])
            below = math.asinh(size) // _NODE_STEP
            low, high = (
                math.sinh(_NODE_STEP * below),
                math.sinh(_NODE_STEP * (below + 1)),
            )
            start = mean_at(low) if low else 0.0
            mean = start + (size - low) / (high - low) * (mean_at(high) - start)
            return mean if state[0] >= 0 else -mean

        if len(self.lead) < 2:
            return interpolated if len(self.lead) else lambda state: 0.0
        bank = Bank(*effects, self.df, generator(self.seed, Stream.FORECAST))

        def reweighted(state: list[float]) -> float:
            mean = bank.mean(np.array(state))
            return mean_at(*state) if mean is None else mean

        return reweighted

    def predict(self, values: Array, drive: Array) -> Array:
        """The mean of each value given the earlier ones and its own regressors.

        Before the series the level stands in, and at a hole the prediction does.
        """
        p, s = len(self.lag) + len(self.lead), len(self.lead)
        deviations = np.append(np.zeros(p), values - self.level)
        drive = np.append(np.zeros(s), np.nan_to_num(drive - self.mean_drive))
        rough: list[Predictive] = []
        surprise = self._surprise(rough)
        # The state and the known part are linear in the last deviations and drives.
        centred = replace(self, mean_drive=0.0)
        linear = np.array(
            [
                np.append(*centred._known_part(unit[:p], unit[p:]))
                for unit in np.eye(p + s + 1)
            ]
        )
        driven, level = sliding_window_view(drive, s + 1) @ linear[p:], self.level
        predictions = np.empty(len(values))
        for t, is_hole in enumerate(np.isnan(values).tolist()):
            *state, known = (driven[t] + deviations[t : t + p] @ linear[:p]).tolist()
            predictions[t] = level + known + self.scale * surprise(state)
            if is_hole:
                deviations[t + p] = predictions[t] - level
        self._warn_if_rough(rough)
        return predictions

    def _warn_if_rough(self, laws: list[Predictive]) -> None:
        if self._n_shocks(1e-2) > _MAX_SHOCKS:
            _warn(
                "This forecast is not accurate: a lead root is so close to 1 that shocks "
                f"more than {_MAX_SHOCKS:,} periods ahead matter. Model the differences "
                "of the series instead.",
                AccuracyWarning,
            )
        elif any(map(_is_rough, laws)):
            _warn(
                "This forecast is not accurate: the last observations are so extreme for "
                f"the fitted errors (df = {self.df:.3g}) that it rests on "
                f"{laws[0].effective_size:.0f} effective draws of {len(laws[0].weights):,}, "
                "or on numbers near the limits of floating point. Check them for errors, "
                "or fit heavier tails with df=.",
                AccuracyWarning,
            )

    def simulate(
        self, drive: Array, count: int, draw: Callable[[tuple[int, int]], Array]
    ) -> Array:
        """``count`` stationary series; ``draw(shape)`` gives shocks of unit scale."""
        before, after = margins(self.lag, self.lead)
        forcing = np.pad(drive - self.mean_drive, (before, after))
        series = np.empty((count, len(drive)))
        for part in chunks(count, 1_000_000 // len(forcing)):
            shocks = self.scale * draw((part.stop - part.start, len(forcing)))
            series[part] = solve(self.lag, self.lead, forcing + shocks)[
                :, before:-after
            ]
        return self.level + series


def _is_rough(law: Predictive) -> bool:
    return not (law.is_in_range and law.effective_size > _MIN_SHARE * len(law.weights))
