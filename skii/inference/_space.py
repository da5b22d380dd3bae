"""The parameter space of a model, as the search sees it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from operator import itemgetter
from typing import Any

import numpy as np

from .._typing import Array
from ..inputs._options import check_points

_TAIL = np.array([0.96, 0.97, 0.98, 0.99, 0.995, 0.999])
_COARSE = np.array([0.2, 0.4, 0.6, 0.75, 0.86, 0.93, 0.97, 0.99, 0.999])


def correlation_axis(step: float = 0.05, unit_root: bool = False) -> Array:
    """Default values of a coefficient in (-1, 1), denser toward the ends."""
    half = np.union1d(np.round(np.arange(step, 1 - step / 2, step), 10), _TAIL)
    axis = np.concatenate([-half[::-1], [0.0], half])
    return np.append(axis, 1.0) if unit_root else axis


def correlation_axes(count: int, unit_root: bool = False) -> list[Array]:
    """The same for several coefficients, more coarsely; only the first may reach 1."""
    if count == 1:
        return [correlation_axis(unit_root=unit_root)]
    axis = np.concatenate([-_COARSE[::-1], [0.0], _COARSE])
    return [np.append(axis, 1.0) if unit_root else axis, *[axis] * (count - 1)][:count]


def check_has_parameters(names: Sequence[str]) -> None:
    if not names:
        raise ValueError(
            "The model has no AR or MA coefficient, so it has no joint set. Use interval, "
            "exog_intervals_ or irf_frame."
        )


class Space(ABC):
    """A box of search coordinates, and its map onto the parameters.

    ``axes`` hold the default grid in search coordinates; their ends bound the box.
    """

    #: The admissible points, in words that complete "must ...".
    rule = ""
    #: Whether a grid given as a step includes the value 1.
    step_reaches_one = False

    def __init__(self, names: Sequence[str], axes: Sequence[Array]) -> None:
        self.names = list(names)
        self.axes = list(axes)

    @property
    def box(self) -> Array:
        """The ends of each search coordinate, shape (n_params, 2)."""
        return np.reshape([axis[[0, -1]] for axis in self.axes], (-1, 2))

    @property
    def cuts_products(self) -> bool:
        """Whether the admissible points form no box, as above first order, so a grid is cut."""
        return bool(self.limits().max() > 1)

    @abstractmethod
    def allowed(self, points: Array) -> Array:
        """Which points can be tested."""

    def to_points(self, coordinates: Array) -> Array:
        return coordinates

    def to_coordinates(self, points: Array) -> Array:
        return points

    def random_points(self, count: int, rng: np.random.Generator) -> Array:
        """Uniform over the box of search coordinates."""
        low, high = self.box.T
        return self.to_points(rng.uniform(low, high, (count, len(low))))

    def targets(self, points: Array) -> Array:
        """The functions whose ranges over the set the search must get right."""
        return points

    def functions(self) -> dict[str, Callable[[Array], Array]]:
        """What ``interval`` knows by name, as functions of many points at once."""
        return {name: itemgetter((..., k)) for k, name in enumerate(self.names)}

    def named(self, point: Array) -> Array:
        """The point as a user's function gets it."""
        return point

    def inward(self, points: Array, step: float) -> Array:
        """The points, with those on the boundary of the model moved ``step`` inside it."""
        return points

    def outward(self, coordinates: Array, factor: float) -> Array:
        """The coordinates, ``factor`` times further where the box cuts off a free parameter."""
        return coordinates

    def limits(self) -> Array:
        """Bounds on the absolute values of the parameters."""
        return np.ones(len(self.names))

    def describe(self, point: Array) -> str:
        return ", ".join(f"{name}={value:g}" for name, value in zip(self.names, point))

    def check(self, points: Any, what: str = "points") -> Array:
        """Points as an array, or an error that names the first one not allowed."""
        check_has_parameters(self.names)
        array = snap_to_unit(check_points(points, self.names, what))
        outside = array[~self.allowed(array)]
        if len(outside):
            raise ValueError(
                f"{what} must {self.rule}; {len(outside)} of them do not, the first "
                f"being ({self.describe(outside[0])}). Leave these out."
            )
        return array


class DynamicSpace(Space):
    """The space of a model with impulse responses at ``horizons``."""

    horizon: int
    #: The names along the last two axes of the responses, if they have those.
    series: Sequence[Any] = (None,)
    shocks: Sequence[Any] = (None,)

    @property
    def horizons(self) -> Array:
        return np.arange(self.horizon + 1)

    @abstractmethod
    def responses(self, points: Array) -> Array:
        """Shape (n_points, n_horizons), or (n_points, n_horizons, n_series, n_shocks)."""

    def cumulative_responses(self, points: Array) -> Array:
        return self.responses(points).cumsum(axis=1)


class ExtendedSpace(Space):
    """Another space, and then free parameters whose coordinates count ``units``.

    A parameter that goes as far as ``reach`` units is taken to be unbounded.
    """

    def __init__(
        self,
        inner: Space,
        names: Sequence[str],
        units: Array,
        reach: float,
    ) -> None:
        line = np.array([-reach, reach])
        super().__init__([*inner.names, *names], [*inner.axes, *[line] * len(names)])
        self.inner = inner
        self.units = units
        self.reach = reach

    def allowed(self, points: Array) -> Array:
        return self.inner.allowed(points[:, : len(self.inner.names)])

    def to_points(self, coordinates: Array) -> Array:
        own, free = np.hsplit(coordinates, [len(self.inner.names)])
        return np.hstack([self.inner.to_points(own), self.units * free])

    def outward(self, coordinates: Array, factor: float) -> Array:
        own, free = np.hsplit(coordinates, [len(self.inner.names)])
        is_far = (np.abs(free) >= self.reach).any(axis=1, keepdims=True)
        # All that have moved by a unit go along, so that a sum of them keeps its sign.
        is_far = is_far & (np.abs(free) >= 1)
        return np.hstack([own, np.where(is_far, factor * free, free)])


def snap_to_unit(values: Array) -> Array:
    """Undo the rounding that ``arange`` leaves at 1 and -1."""
    return np.where(np.abs(np.abs(values) - 1) < 1e-12, np.sign(values), values)
