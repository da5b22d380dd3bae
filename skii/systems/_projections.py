"""Local projections, of series or of panels: one regression for each horizon, and its ends."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

from .._profile._profile import sup_t_level
from .._typing import Array
from ._extremes import SIDES
from ._functions import IRF, Curve, Total
from ._problem import SystemProblem
from ._regressions import triangle_of

_DEFAULT_HORIZON = 20


class Effect(NamedTuple):
    """An estimate, and the shares in its error of the rows or clusters that are independent."""

    estimate: float
    shares: Array


class Projector(Protocol):
    """The regression on one shock's series, in one set of rows."""

    def __call__(self, total: Total, horizon: int) -> Effect:
        """The shock's effect on that total."""


class Ratios:
    """A curve's effects over those on its divisor. Without one, that is 1 and has no error."""

    def __init__(self, effects: Sequence[Sequence[Effect]]) -> None:
        above = np.array([own[0].estimate for own in effects])
        self.shares = np.array([own[0].shares for own in effects])
        self.estimates = above
        #: Those of the divisor, in units of its estimate.
        self.divisor_shares = np.zeros((len(effects), 1))
        self.signs = np.ones(len(effects))
        if len(effects[0]) > 1:
            below = np.array([own[1].estimate for own in effects])
            self.signs = np.sign(below)
            self.estimates = above / below
            self.divisor_shares = (
                np.array([own[1].shares for own in effects]) / below[:, None]
            )
            self.shares = self.shares / below[:, None]
            self.shares -= self.estimates[:, None] * self.divisor_shares

    @property
    def standard_errors(self) -> Array:
        return np.linalg.norm(self.shares, axis=1)

    def ends(self, horizons: Array, criticals: Array) -> Array:
        """Where the t-ratio of effect - value * divisor reaches them, both (n_horizons, 2).

        That is Fieller's quadratic. It has no root on a side where the divisor may be zero.
        """
        own = self.shares[horizons]
        below = self.divisor_shares[horizons]
        variances = np.sum(own**2, axis=1, keepdims=True)
        tilts = criticals * np.sum(own * below, axis=1, keepdims=True)
        room = 1 - criticals**2 * np.sum(below**2, axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            moves = (
                criticals
                * (SIDES * np.sqrt(tilts**2 + room * variances) - tilts)
                / room
            )
        return self.estimates[horizons, None] + np.where(
            room > 0, moves, SIDES * np.inf
        )


class ProjectedEnds:
    """``criticals`` gives those of both sides at each horizon, for the chance of one tail."""

    def __init__(
        self, ratios: Ratios, horizons: Array, criticals: Callable[[float], Array]
    ) -> None:
        self.ratios = ratios
        self.horizons = horizons
        self.criticals = criticals

    def intervals(self, alpha: float) -> Array:
        return self.ratios.ends(self.horizons, self.criticals(alpha / 2))

    def band(self, alpha: float) -> Array:
        """At the level of the plug-in sup-t value, from the shares at all the horizons."""
        root = triangle_of(self.ratios.shares[self.horizons]).T
        return self.intervals(2 * ndtr(-np.sqrt(sup_t_level(root, alpha))))


class ProjectionProblem(SystemProblem):
    """A subclass sets the attributes below, and then calls ``_set_horizon``."""

    #: Any instrument and the series, in the periods that have their lags: (n_series, ..., n_rows).
    current: Array
    #: Where all the regressors are known.
    is_usable: Array
    _ratios: dict[Curve, Ratios]

    @abstractmethod
    def _projector(self, rows: Array, shock: int) -> Projector | str:
        """Or in words, why these rows allow none."""

    @abstractmethod
    def _criticals(self, curve: Curve, horizons: Array) -> Callable[[float], Array]: ...

    def rows_of(self, curve: Curve, horizon: int) -> Array:
        """Those in which the regressors, and what the curve reads ahead, are known."""
        ahead = [
            total.ahead(self.current[total.series], horizon) for total in curve.totals
        ]
        return self.is_usable & ~np.isnan(np.sum(ahead, axis=0))

    def _effects(
        self, curves: Sequence[Curve], horizon: int
    ) -> list[list[Effect]] | str:
        """For each curve and each of its totals. Neighbours share their regression if they can."""
        effects = {}
        last = None
        for curve in sorted(curves, key=lambda curve: curve.shock):
            rows = self.rows_of(curve, horizon)
            if (key := (curve.shock, rows.tobytes())) != last:
                last = key
                projector = self._projector(rows, curve.shock)
            if isinstance(projector, str):
                return projector
            effects[curve] = [projector(total, horizon) for total in curve.totals]
        return [effects[curve] for curve in curves]

    def _project(self, curves: Sequence[Curve], may_stop: bool = False) -> None:
        """Up to the horizon. If ``may_stop``, that becomes the last one that the data allow."""
        found = []
        for horizon in range(self.horizon + 1):
            effects = self._effects(curves, horizon)
            if not isinstance(effects, str):
                found.append(effects)
            elif may_stop and horizon:
                self.horizon = horizon - 1
                break
            else:
                remedy = "Lower order, or name fewer columns."
                if horizon:
                    remedy = (
                        f"The data go as far as horizon={horizon - 1}: fit with that."
                    )
                raise ValueError(f"At horizon {horizon}, {effects}. {remedy}")
        self._ratios.update(zip(curves, map(Ratios, zip(*found))))

    def _set_horizon(self, horizon: int | None) -> None:
        self.horizon = _DEFAULT_HORIZON if horizon is None else horizon
        self._ratios = {}
        self._project(self.all_curves(IRF), may_stop=horizon is None)

    def ratios(self, curves: Sequence[Curve]) -> list[Ratios]:
        if new := [curve for curve in curves if curve not in self._ratios]:
            self._project(new)
        return [self._ratios[curve] for curve in curves]

    def estimates(self, curves: Sequence[Curve]) -> Array:
        known = np.array([curve.known(self.horizon) for curve in curves])
        estimates = [ratios.estimates for ratios in self.ratios(curves)]
        return np.where(np.isnan(known), estimates, known)

    def standard_errors(self, curves: Sequence[Curve]) -> Array:
        is_free = np.isnan([curve.known(self.horizon) for curve in curves])
        return is_free * [ratios.standard_errors for ratios in self.ratios(curves)]

    def _solver(self, curve: Curve, horizons: Array) -> ProjectedEnds:
        (ratios,) = self.ratios([curve])
        return ProjectedEnds(ratios, horizons, self._criticals(curve, horizons))
