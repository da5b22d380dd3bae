"""The set of points that a test does not reject."""

from collections.abc import Callable, Sequence
from copy import copy
from typing import Any

import numpy as np

from .._chunks import chunks
from .._storage._origin import Origin
from .._storage._records import Stored
from .._summary import format_intervals
from .._typing import Array
from ..inputs._frames import make_frame
from ..inputs._options import check_alpha, check_points
from ._layout import Layout
from ._limits import values_at
from ._monte_carlo import is_kept
from ._space import snap_to_unit

_FLOATS_IN_BLOCK = 500_000
# What a deferred set has once it is searched. The last is its fit's ``search_effort_``.
_FOUND = ("points", "pvalues", "accepted", "_layout", "_smallest_pvalue", "_effort")


class ConfidenceSet(Stored):
    """The tested points whose p-value exceeds ``alpha``.

    Estimators build it as ``confidence_set_``. It can be empty, which rejects the
    model, and it can fall into several pieces. After a fit with profile intervals, the
    search for its points runs when they are first needed; ``in`` never needs them.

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
        #: None unless a search chose the points.
        self._layout: Layout | None = None
        #: None for a set that was built by hand.
        self._origin: Origin[Any] | None = None
        self._smallest_pvalue = 0.0

    @classmethod
    def _deferred(cls, names: Sequence[str], alpha: float) -> "ConfidenceSet":
        """A set that searches when its points are first needed. The fit gives it its origin."""
        region = object.__new__(cls)
        region.names, region.alpha, region._origin = list(names), alpha, None
        return region

    def __getattr__(self, name: str) -> Any:
        origin = vars(self).get("_origin")
        if name not in _FOUND or origin is None or "points" in vars(self):
            raise AttributeError(f"'ConfidenceSet' object has no attribute {name!r}")
        options = origin.estimator
        found = origin.problem.search_late(options.n_jobs, options.verbose)
        state = {**vars(found.confidence_set), "_effort": found.effort}
        vars(self).update({key: state[key] for key in _FOUND})
        return state[name]

    def _to_record(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        layout, origin = attributes.pop("_layout", None), attributes.pop("_origin")
        return {
            "smallest pvalue": attributes.pop("_smallest_pvalue", None),
            "attributes": attributes,
            "layout": layout and vars(layout),
            "origin": origin and origin.record,
        }

    def _from_record(self, record: dict[str, Any]) -> None:
        self.__dict__.update(record["attributes"])
        if "points" in record["attributes"]:
            self._smallest_pvalue = record["smallest pvalue"]
            self._layout = record["layout"] and Layout(**record["layout"])
        self._origin = record["origin"] and Origin.load(record["origin"])

    def _geometry(self) -> Layout:
        if self._layout:
            return self._layout
        allowed = self._origin.problem.space.allowed if self._origin else None
        return Layout.of_points(self.points, allowed)

    @property
    def is_searched(self) -> bool:
        """Whether a search chose the points, rather than a grid of your own."""
        return self._layout is not None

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

        All projections of one set hold simultaneously (Khalaf and Peraza López 2020,
        section 4.1). Where the function breaks down at a unit root, as a half-life does,
        its limit from inside is taken, which can be infinite.

        Parameters
        ----------
        func : callable
            Maps one point, of shape (n_params,), to a number or an array.

        Returns
        -------
        ndarray of shape (..., 2)
            Lowest and highest value of each output; NaN for an empty set.
        """
        if self._origin is None:
            return self._range(lambda points: np.array([*map(func, points)], float))
        space = self._origin.problem.space
        return self._range(lambda points: values_at(func, points, space))

    def _range(self, func: Callable[[Array], Array]) -> Array:
        """:meth:`project` for a function of many points at once."""
        if self.is_empty:
            with np.errstate(all="ignore"):
                return np.full((*func(self.points[:1].copy()).shape[1:], 2), np.nan)
        inside = self.points[self.accepted]
        lows, highs = [], []
        width = max(func(inside[:1].copy()).size, 1)
        for part in chunks(len(inside), _FLOATS_IN_BLOCK // width):
            values = func(inside[part])
            if np.isnan(values).any():
                raise ValueError(
                    "The function is NaN at some point of the set, or fails, so it has no "
                    "range there. Return a number or infinity at every point."
                )
            lows.append(values.min(axis=0))
            highs.append(values.max(axis=0))
        return np.stack([np.min(lows, axis=0), np.max(highs, axis=0)], axis=-1)

    def _plausible(
        self, alpha: float, search: Callable[[float], "ConfidenceSet"]
    ) -> Array:
        """The points of the set at a smaller ``alpha``; all tested ones if it cannot be reached."""
        is_reached = not is_kept(np.array(self._smallest_pvalue), alpha)
        region = search(alpha) if self.is_searched and is_reached else self
        return np.vstack(
            [region.points[is_kept(region.pvalues, alpha)], self.points[self.accepted]]
        )

    def at_level(self, alpha: float) -> "ConfidenceSet":
        """The set at another level, with the fit's own draws.

        A grid of your own keeps its points. Otherwise the search runs again, since it
        had looked closely only at the edge of this set.

        Parameters
        ----------
        alpha : float
            One minus the new coverage.

        Returns
        -------
        ConfidenceSet
            A new set.
        """
        alpha = check_alpha(alpha)
        if is_kept(np.array(self._smallest_pvalue), alpha):
            raise ValueError(
                f"alpha={alpha:g} cannot be reached: no p-value can be below "
                f"{self._smallest_pvalue:.3g}. Fit again with more n_replications."
            )
        if self._origin and self.is_searched and alpha != self.alpha:
            other = self._origin.problem.region(alpha)
            other._origin = self._origin
            return other
        other = copy(self)
        other.alpha, other.accepted = alpha, is_kept(self.pvalues, alpha)
        return other

    def __contains__(self, point: Any) -> bool:
        """Test the point itself, with the fit's own draws, on the grid or off it.

        A set that was built by hand has no test, and asks its nearest point.
        """
        row = check_points(point, self.names, "point")
        if len(row) != 1:
            raise ValueError(f"Give one point; got {len(row)}.")
        if self._origin is not None:
            problem = self._origin.problem
            allowed = problem.space.allowed(snap_to_unit(row))[0]
            return bool(
                allowed and is_kept(problem.tests[0].pvalues(row), self.alpha)[0]
            )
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
        """Notebooks and debuggers call this unasked, so it starts no search."""
        if "points" in vars(self):
            return str(self)
        return (
            f"<ConfidenceSet, {100 * (1 - self.alpha):g}%: not yet searched; print it>"
        )

    def __str__(self) -> str:
        ranges = (f"{n} in {format_intervals(self.intervals(n))}" for n in self.names)
        content = "empty" if self.is_empty else ", ".join(ranges)
        return f"<ConfidenceSet, {100 * (1 - self.alpha):g}%: {content}>"


def tiles_of(region: ConfidenceSet) -> Array:
    """Quadrilaterals that cover a searched set in the plane, shape (n_tiles, 4, 2)."""
    tiles = region._layout.tiles if region._layout else None
    return np.empty((0, 4, 2)) if tiles is None else region.points[tiles]
