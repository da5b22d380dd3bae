"""A user's simulator: the points that it takes, and the samples that it gives."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._search._grid import grid_axes
from .._typing import Array
from ..inference._space import Space
from ..inputs._options import is_number

Simulator = Callable[[Array, tuple[int, ...], np.random.Generator], Any]

MAX_PARAMS = 12
# The scan that a search for the joint set begins with, on each axis.
_SCAN = np.linspace(-1, 1, 17)


class Parameters(np.ndarray):
    """One point, as an array whose entries can also be read by name."""

    names: Sequence[str] = ()

    def __array_finalize__(self, source: Any) -> None:
        """A copy keeps the names."""
        self.names = getattr(source, "names", ())

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.names:
                raise KeyError(f"{key!r} is not among the parameters, {self.names}.")
            key = self.names.index(key)
        return np.asarray(self)[key]

    def __array_wrap__(self, array: Any, *_: Any) -> Any:
        """What is computed from a point is a plain array or number."""
        return np.asarray(array)[()]


class UserSpace(Space):
    """The points that ``constraint`` allows. ``bounds`` (n_params, 2) are those of the search."""

    rule = "satisfy constraint"
    bounds: Array | None = None
    constraint: Callable[[Array], Any] | None = None

    @classmethod
    def of(cls, grid: Any, bounds: Any, constraint: Any) -> "UserSpace":
        if (grid is None) == (bounds is None):
            raise ValueError(
                "Give either bounds, as {name: (low, high)}, for an estimate and intervals; "
                "or grid, for a test of exactly those points."
            )
        if not (constraint is None or callable(constraint)):
            raise ValueError(
                "constraint must be a function of one point that says whether it is "
                f"allowed; got {constraint!r}."
            )
        if bounds is not None:
            ends = _check_bounds(bounds)
            space = cls(list(bounds), [_SCAN] * len(ends))
            space.bounds = ends
        elif isinstance(grid, Mapping):
            space = cls(list(grid), grid_axes(grid, list(grid)))
        elif np.ndim(grid) == 0:
            raise ValueError(
                f"grid must be a dict of name -> values or an array of points; got {grid!r}."
            )
        else:
            count = np.shape(grid)[1] if np.ndim(grid) > 1 else 1
            names = getattr(grid, "columns", [f"param{k}" for k in range(count)])
            space = cls(list(names), [])
        space.constraint = constraint
        return space

    @property
    def cuts_products(self) -> bool:
        return True

    def named(self, point: Array) -> Parameters:
        named = np.array(point, dtype=float).view(Parameters)
        named.names = self.names
        return named

    def allowed(self, points: Array) -> Array:
        if self.constraint is None:
            return np.ones(len(points), dtype=bool)
        verdicts = np.array([self.constraint(self.named(point)) for point in points])
        if len(points) and (verdicts.dtype != bool or verdicts.ndim != 1):
            raise ValueError(
                f"constraint must return True or False for one point; got {verdicts[0]!r}."
            )
        return verdicts.astype(bool)

    def to_points(self, coordinates: Array) -> Array:
        if self.bounds is None:
            return coordinates
        low, high = self.bounds.T
        return ((1 - coordinates) * low + (1 + coordinates) * high) / 2

    def to_coordinates(self, points: Array) -> Array:
        if self.bounds is None:
            return points
        low, high = self.bounds.T
        return (2 * points - low - high) / (high - low)


def _check_bounds(bounds: Any) -> Array:
    if not isinstance(bounds, Mapping) or not 1 <= len(bounds) <= MAX_PARAMS:
        raise ValueError(
            f"bounds must be a dict of name -> (low, high), for 1 to {MAX_PARAMS} "
            f"parameters; got {bounds!r}."
        )
    for name, ends in bounds.items():
        is_pair = np.shape(ends) == (2,) and all(map(is_number, ends))
        if not (isinstance(name, str) and is_pair and np.diff(ends)[0] > 0):
            raise ValueError(
                f"bounds[{name!r}] must be two finite numbers (low, high) with low < high, "
                f"under a name; got {ends!r}. Hold a known parameter in the simulator itself."
            )
    return np.array(list(bounds.values()), dtype=float)


@dataclass(frozen=True)
class Sampler:
    """Samples of the data's ``shape``, with NaN at its ``holes``."""

    simulator: Simulator
    space: UserSpace
    shape: tuple[int, ...]
    holes: Any = False
    vectorized: bool = True

    def __call__(self, point: Array, count: int, rng: np.random.Generator) -> Array:
        if self.vectorized:
            paths = self._draw(point, (count, *self.shape), rng)
        else:
            # With a generator each, samples share shocks even if their numbers of draws vary.
            paths = np.array(
                [self._draw(point, self.shape, r) for r in rng.spawn(count)]
            )
        return np.where(self.holes, np.nan, paths) if np.any(self.holes) else paths

    def _draw(
        self, point: Array, size: tuple[int, ...], rng: np.random.Generator
    ) -> Array:
        paths = np.asarray(self.simulator(self.space.named(point), size, rng), float)
        if paths.shape != size:
            advice = ""
            if paths.shape == self.shape:
                advice = " For a simulator of one sample, pass vectorized=False."
            raise ValueError(
                "simulator(params, size, rng) must return an array of shape size = "
                f"{size}; got {paths.shape}.{advice}"
            )
        return paths

    def at_each(
        self, points: Array, count: int, rng: np.random.Generator
    ) -> Iterator[Array]:
        return (self(point, count, rng) for point in points)
