"""The set of points that a test does not reject."""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._summary import format_intervals
from .._typing import Array
from ..inputs._options import check_alpha, check_points
from ..inputs._table import make_frame
from ._monte_carlo import is_kept
from ._space import Space


@dataclass(frozen=True)
class Layout:
    """How tested points stand for the continuum.

    ``weights`` are the volumes that they represent. ``reach`` gives, along each axis,
    the next tested value above: accepted values within reach of each other belong to
    one interval. ``on_edge`` marks the boundary of the searched region.
    """

    weights: Array
    reach: Array
    on_edge: Array

    @classmethod
    def of_points(cls, points: Array) -> "Layout":
        """Read points as (part of) a product grid, or else as an even scatter."""
        n_points, n_params = points.shape
        axes = [np.unique(column, return_inverse=True) for column in points.T]
        is_grid = np.prod([float(len(values)) for values, _ in axes]) <= 20 * n_points
        weights, reach = np.ones(n_points), points.copy()
        on_edge = np.zeros(n_points, dtype=bool)
        for k, (values, index) in enumerate(axes):
            if len(values) == 1:
                continue
            if is_grid:
                padded = np.concatenate([values[:1], values, values[-1:]])
                weights *= (padded[index + 2] - padded[index]) / 2
                reach[:, k] = padded[index + 2]
            else:
                weights *= np.ptp(values)
                reach[:, k] += np.ptp(values) * n_points ** (-1 / n_params)
            on_edge |= (index == 0) | (index == len(values) - 1)
        if n_points == 1:
            return cls(np.zeros(1), reach, np.ones(1, dtype=bool))
        return cls(weights if is_grid else weights / n_points, reach, on_edge)


class _Test(Protocol):
    @property
    def space(self) -> Space: ...

    def pvalues(self, points: Any) -> Array: ...


class ConfidenceSet:
    """The tested points whose p-value exceeds ``alpha``.

    Estimators build it as ``confidence_set_``. It can be empty, which rejects the
    model, and it can fall into several pieces.

    Parameters
    ----------
    names : sequence of str
        The parameters.
    points : array-like of shape (n_points, n_params)
        The tested points.
    pvalues : array-like of shape (n_points,)
        Their p-values.
    alpha : float, default=0.05
        One minus the coverage.

    Attributes
    ----------
    accepted : ndarray of bool of shape (n_points,)
        Which points are in the set.

    Examples
    --------
    >>> from skii import ConfidenceSet
    >>> points = [0.0, 0.1, 0.2, 0.3, 0.4, 0.5]
    >>> region = ConfidenceSet(["a"], points, [0.01, 0.3, 0.6, 0.02, 0.2, 0.01])
    >>> region.intervals("a")
    [(0.1, 0.2), (0.4, 0.4)]
    >>> region.project(lambda point: 10 * point[0])
    array([1., 4.])
    """

    def __init__(
        self, names: Sequence[str], points: Any, pvalues: Any, alpha: float = 0.05
    ) -> None:
        self.names = list(names)
        self.points = check_points(points, self.names)
        self.pvalues = np.array(pvalues, dtype=float)
        self.alpha = check_alpha(alpha)
        in_range = np.all((self.pvalues >= 0) & (self.pvalues <= 1))
        if self.pvalues.shape != (len(self.points),) or not in_range:
            raise ValueError("pvalues must hold one number in [0, 1] for each point.")
        self.accepted = is_kept(self.pvalues, self.alpha)
        self._layout: Layout | None = None
        self._test: _Test | None = None
        self._smallest_pvalue = 0.0

    def _attach(
        self, layout: Layout | None, test: _Test, smallest_pvalue: float = 0.0
    ) -> "ConfidenceSet":
        self._layout, self._test = layout, test
        self._smallest_pvalue = smallest_pvalue
        return self

    def _geometry(self) -> Layout:
        return self._layout or Layout.of_points(self.points)

    @property
    def is_empty(self) -> bool:
        """Whether every tested point is rejected."""
        return not self.accepted.any()

    @property
    def touches_edge(self) -> bool:
        """Whether the set reaches the boundary of the region that was searched."""
        return bool((self.accepted & self._geometry().on_edge).any())

    @property
    def volume(self) -> float:
        """Length, area or volume, in the units of the parameters.

        Parameters that the grid holds at one value are left out. After an adaptive
        search this is a Monte Carlo estimate.
        """
        return float(self._geometry().weights[self.accepted].sum())

    def bounds(self) -> Array:
        """The lowest and highest accepted value of each parameter.

        Returns
        -------
        ndarray of shape (n_params, 2)
            Simultaneous intervals; NaN for an empty set.
        """
        return self._range(lambda points: points)

    def intervals(self, name: str) -> list[tuple[float, float]]:
        """The projection on one parameter, as disjoint intervals.

        Parameters
        ----------
        name : str
            One of ``names``.

        Returns
        -------
        list of (float, float)
            In increasing order; no intervals for an empty set.
        """
        if name not in self.names:
            raise ValueError(f"name must be one of {self.names}; got {name!r}.")
        if self.is_empty:
            return []
        axis = self.names.index(name)
        values = self.points[self.accepted, axis]
        order = np.argsort(values)
        reach = np.maximum.accumulate(
            self._geometry().reach[self.accepted, axis][order]
        )
        breaks = np.flatnonzero(values[order][1:] > reach[:-1] + 1e-12) + 1
        return [(float(p[0]), float(p[-1])) for p in np.split(values[order], breaks)]

    def project(self, func: Callable[[Array], Any]) -> Array:
        """The range of a function over the set.

        All projections of one set hold simultaneously.

        Parameters
        ----------
        func : callable
            Maps one point, of shape (n_params,), to a number or an array.

        Returns
        -------
        ndarray of shape (..., 2)
            Lowest and highest value of each output; NaN for an empty set.
        """
        return self._range(lambda points: np.array([func(p) for p in points], float))

    def _range(self, func: Callable[[Array], Array]) -> Array:
        """:meth:`project` for a function of many points at once."""
        if self.is_empty:
            with np.errstate(all="ignore"):
                return np.full((*func(self.points[:1].copy()).shape[1:], 2), np.nan)
        inside = self.points[self.accepted]
        lows, highs = [], []
        for start in range(0, len(inside), 8192):
            values = func(inside[start : start + 8192])
            if np.isnan(values).any():
                raise ValueError(
                    "The function is NaN at some point of the set, so it has no range "
                    "there. Return a number or infinity at every point."
                )
            lows.append(values.min(axis=0))
            highs.append(values.max(axis=0))
        return np.stack([np.min(lows, axis=0), np.max(highs, axis=0)], axis=-1)

    def at_level(self, alpha: float) -> "ConfidenceSet":
        """The set of the same points and p-values at another level.

        The search was finest at the edge of the fitted set, so the ends of this one
        are coarser. For figures to publish, fit again with the new ``alpha``. A Wald
        set needs no search, and is drawn anew.

        Parameters
        ----------
        alpha : float
            One minus the new coverage.

        Returns
        -------
        ConfidenceSet
            A new set.
        """
        redraw = getattr(self._test, "region", None)
        if redraw and self._layout:
            return redraw(check_alpha(alpha))
        other = copy(self)
        other.alpha = check_alpha(alpha)
        if is_kept(np.array(self._smallest_pvalue), other.alpha):
            raise ValueError(
                f"alpha={alpha:g} cannot be reached: no p-value can be below "
                f"{self._smallest_pvalue:.3g}. Fit again with more n_replications."
            )
        other.accepted = is_kept(self.pvalues, other.alpha)
        return other

    def __contains__(self, point: Any) -> bool:
        """Test the point itself, with the fit's own draws, on the grid or off it.

        A set that was built by hand has no test, and asks its nearest point.
        """
        row = check_points(point, self.names, "point")
        if len(row) != 1:
            raise ValueError(f"Give one point; got {len(row)}.")
        if self._test is not None:
            allowed = self._test.space.allowed(row)[0]
            return bool(allowed and is_kept(self._test.pvalues(row), self.alpha)[0])
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        offsets = (self.points - row) / np.where(high > low, high - low, 1)
        within = np.all((row >= low) & (row <= high))
        return bool(within and self.accepted[np.argmin((offsets**2).sum(axis=1))])

    def to_frame(self) -> Any:
        """The tested points as a table. Needs the ``pandas`` extra.

        Returns
        -------
        pandas.DataFrame
            A column for each parameter, then ``pvalue`` and ``accepted``.
        """
        columns = dict(zip(self.names, self.points.T))
        return make_frame(
            {**columns, "pvalue": self.pvalues, "accepted": self.accepted}
        )

    def __repr__(self) -> str:
        ranges = (f"{n} in {format_intervals(self.intervals(n))}" for n in self.names)
        content = "empty" if self.is_empty else ", ".join(ranges)
        return f"<ConfidenceSet, {100 * (1 - self.alpha):g}%: {content}>"
