"""A panel, laid out as units by periods."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._typing import Array
from ._frames import Format
from ._sample import Timed, column_title


def _id_of(unit: Hashable) -> str:
    """The same for 7, 7.0 and "7", as two files can hold one id."""
    return str(int(unit) if isinstance(unit, float) and unit.is_integer() else unit)


@dataclass(frozen=True)
class Panel(Timed):
    """Values of shape (n_units, n_periods), NaN where unobserved.

    ``exog`` has shape (n_exog, n_units, n_periods). ``cells`` gives, in the shape
    that predictions take, the flat position in ``values`` of each entry of X, and
    -1 for a blank row. ``columns`` are the labels of the periods in a wide X, and
    ``ignored`` those of its other columns.
    """

    values: Array
    exog: Array
    exog_names: list[str]
    units: Array
    cells: Array
    columns: tuple[Hashable, ...] = ()
    ignored: tuple[Hashable, ...] = ()
    unit_name: str | None = None
    #: What the lagged regressors are already known to be after the last period.
    exog_ahead: Array | None = None
    unit_format: Format = field(default_factory=dict)
    #: "predetermined" or "endogenous", by name, for regressors that respond to the outcome.
    feedback: dict[str, str] = field(default_factory=dict)
    #: Outside instruments, in the shape of ``exog``.
    instruments: Array | None = None
    instrument_names: tuple[str, ...] = ()
    #: The number of each unit's cluster, if units are grouped.
    clusters: Array | None = None
    cluster_name: str | None = None
    times: Array = field(kw_only=True)

    @property
    def groups(self) -> Array:
        """The units that are independent of all others share a number, counted from 0."""
        if self.clusters is None:
            return np.arange(len(self.units))
        return np.unique(self.clusters, return_inverse=True)[1]

    def unit_labels(
        self, repeats: int = 1
    ) -> tuple[dict[str, Array], dict[str, Format]]:
        """Under ``unit``. A frame without an index also gets the data's own column, to join on."""
        names = ["unit"]
        if self.library not in ("pandas", "numpy"):
            names.append(column_title(self.unit_name) or "unit")
        labels = dict.fromkeys(names, np.repeat(self.units, repeats))
        return labels, {names[-1]: self.unit_format}

    def following(self, steps: int) -> tuple[dict[str, Array], dict[str, Format]]:
        (labels, formats), (times, forms) = (
            self.unit_labels(steps),
            super().following(steps),
        )
        labels.update(
            {name: np.tile(own, len(self.units)) for name, own in times.items()}
        )
        return labels, {**formats, **forms}

    def describe(self) -> str:
        parts = [super().describe()]
        if self.unit_name:
            parts.append(f"units by {self.unit_name}")
        if self.cluster_name:
            parts.append(f"clusters by {self.cluster_name}")
        if self.ignored:
            parts.append(f"ignored {', '.join(map(repr, self.ignored))}")
        return "; ".join(parts)

    @property
    def n_paired(self) -> int:
        """The observations that have a neighbour in time."""
        observed = np.pad(~np.isnan(self.values), [(0, 0), (1, 1)])
        return int(np.sum(observed[:, 1:-1] & (observed[:, :-2] | observed[:, 2:])))

    def periods_within(self, fitted: "Panel", follows: bool) -> Array | None:
        """The period of ``fitted`` that each of these is, or -1 for one that no unit has.

        If ``follows``, a table without times comes right after it, unless it repeats it.
        """
        line, is_known = fitted.timeline, ~np.isnan(self.times)
        if self.time_name is None and follows:
            if len(self.units) < len(fitted.units):
                raise ValueError(
                    f"history='fit' needs the fitted units in the same rows, and X has only "
                    f"{len(self.units)}. Label the units and periods, or pass history='auto'."
                )
            is_repeat = (
                np.isin(self.values[~np.isnan(self.values)][:9], fitted.values).all()
                and self.values.shape[1] > 2
            )
            return None if is_repeat else len(fitted.times) + np.arange(len(self.times))
        if line is None or self.times.dtype.kind != line.times.dtype.kind:
            return None
        periods = np.full(len(self.times), -1)
        periods[is_known] = line.periods_of(
            self.times_like(fitted)[is_known]
        ) + np.argmin(np.isnan(fitted.times))
        # Columns without labels are numbered from 0 in any table, which says nothing.
        first = 1 if self.time_name is None else 0
        is_sound = periods[is_known][0] >= first and np.all(
            np.diff(periods[is_known]) > 0
        )
        return (
            periods if is_sound and periods.max() < len(fitted.times) + 1000 else None
        )

    def to_rows(self, values: Array) -> Array:
        """Put one number for each cell back in the layout of X."""
        return np.append(values.ravel(), np.nan)[self.cells]

    @property
    def pairs(self) -> Array:
        return self.usable(1)

    def usable(self, order: int) -> Array:
        """Where a period after the first ``order``, its lags and its regressors are known."""
        if self.values.shape[1] <= order:
            return np.zeros((len(self.units), 0), dtype=bool)
        windows = sliding_window_view(~np.isnan(self.values), order + 1, axis=1)
        return np.asarray(windows.all(axis=2)) & ~np.isnan(self.exog[:, :, order:]).any(
            axis=0
        )

    def used_cells(self, order: int) -> Array:
        """Where the outcome enters a usable period, as itself or as a lag."""
        usable = self.usable(order)
        cells = np.zeros(self.values.shape, dtype=bool)
        for first in range(order + 1):
            cells[:, first : first + usable.shape[1]] |= usable
        return cells

    def shared_units(self, other: "Panel") -> tuple[Array, Array]:
        """The rows, here and in ``other``, of the units that both have."""
        rows = {_id_of(unit): row for row, unit in enumerate(other.units.tolist())}
        own = map(_id_of, self.units.tolist())
        both = [(k, rows[unit]) for k, unit in enumerate(own) if unit in rows]
        here, there = np.reshape(np.array(both, dtype=int), (-1, 2)).T
        return here, there

    def exog_after(self, fitted: "Panel", periods: Array) -> Array:
        """``exog``, with the lags that reach back into ``fitted`` filled in from it."""
        if fitted.exog_ahead is None:
            return self.exog
        known, exog = (
            np.concatenate([fitted.exog, fitted.exog_ahead], axis=2),
            self.exog.copy(),
        )
        here, there = self.shared_units(fitted)
        for column in np.flatnonzero((periods >= 0) & (periods < known.shape[2])):
            own = exog[:, here, column]
            exog[:, here, column] = np.where(
                np.isnan(own), known[:, there, periods[column]], own
            )
        return exog

    def take(self, units: Array, periods: slice = slice(None)) -> "Panel":
        ahead = self.exog_ahead
        if ahead is not None:
            later = self.exog[:, :, periods.stop or len(self.times) :]
            ahead = np.concatenate([later, ahead], axis=2)[:, units]
        return replace(
            self,
            exog_ahead=ahead,
            values=self.values[units, periods],
            exog=self.exog[:, units, periods],
            instruments=None
            if self.instruments is None
            else self.instruments[:, units, periods],
            units=self.units[units],
            clusters=None if self.clusters is None else self.clusters[units],
            times=self.times[periods],
            cells=np.empty(0, dtype=int),
        )
