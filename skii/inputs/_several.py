"""Several series that respond to each other, with their controls and any instrument."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._frames import Format, crossed
from ._future import read_exog
from ._lags import Term, columns_of, find_terms, lost_to_lags
from ._numbers import looks_numeric, missing_mask
from ._panel import Panel
from ._panel_layouts import read_long
from ._regressors import check_exog_are_not_lags
from ._sample import fields_of
from ._series import (
    Series,
    check_varies,
    in_time_order,
    warn_of_reversed_steps,
    when_missing,
)
from ._table import (
    Table,
    check_columns_are_not_shifted,
    check_header_is_not_data,
    read_table,
    warn_of_unread_times,
)

MAX_SERIES = 20


class Roles(NamedTuple):
    """The columns of a table that a system uses."""

    clock: Hashable | None
    series: list[Hashable]
    instrument: Hashable | None
    controls: list[Term]


def find_roles(
    table: Table,
    columns: Any,
    instrument: Any,
    exog: Any,
    time: Any,
    taken: Sequence[Hashable] = (),
) -> Roles:
    """By default the series are the numeric columns that are neither named nor ``taken``."""
    check_columns_are_not_shifted(table)
    controls = find_terms(table, exog, "exog")
    outside = [table.find(name, "instrument") for name in table.listed(instrument)]
    if len(outside) > 1:
        raise ValueError(
            f"instrument must name one column; got {instrument!r}. Choose one, or combine them."
        )
    series = [table.find(name, "columns") for name in table.listed(columns)]
    used = [*taken, *outside, *series]
    clock = table.find_time(time, [*used, *columns_of(controls)])
    if clock is None and controls:
        # The time can be a control too, for a linear trend.
        clock = table.find_time(time, used)
    check_header_is_not_data(table, clock)
    others = list(dict.fromkeys([clock, *columns_of(controls)]))
    if columns is None:
        free = [name for name in table.columns if name not in (*used, *others)]
        series = [name for name in free if table.holds_data(name)]
        _warn_of_empty(table, free)
    named = [*taken, *outside, *series, *others]
    if twice := [name for name in named if named.count(name) > 1]:
        raise ValueError(
            f"The column {twice[0]!r} is named twice. Give each column one role: the lags of "
            "the series come from order."
        )
    if not 1 <= len(series) <= MAX_SERIES:
        raise ValueError(
            f"X has {len(series)} series among {list(table.columns)[:20]}; a system takes 1 to "
            f"{MAX_SERIES}. Name them with columns=, in their recursive order."
        )
    for name in (*series, *outside):
        if missing_mask(table[name]).all():
            if name in series:
                raise ValueError(f"{table.describe(name)} has no values. Leave it out.")
        elif not looks_numeric(table[name]):
            raise ValueError(f"{table.describe(name)} holds no numbers. Leave it out.")
    return Roles(clock, series, outside[0] if outside else None, controls)


def _warn_of_empty(table: Table, names: Sequence[Hashable]) -> None:
    """A column without a name comes from a comma that ends each row."""
    for name in names:
        if missing_mask(table[name]).all() and not str(name).startswith("Unnamed: "):
            _warn(
                f"{table.describe(name)} has no values, and is left out of the system. Fill it, "
                "or name the series with columns=.",
                DataWarning,
            )


@dataclass(frozen=True, kw_only=True)
class SeveralSeries(Series):
    """The first of the series ``names`` is ``values``, and the others begin ``exog``.

    So all are sorted, trimmed and continued as one series and its regressors are.
    """

    names: list[Hashable]
    instrument_name: Hashable | None = None
    #: For each row of X. It may be missing anywhere.
    instrument_by_row: Array | None = None
    #: The number of lags, if a criterion has chosen it.
    order: int | None = None

    @property
    def series(self) -> Array:
        """Shape (n_series, n_periods)."""
        return np.vstack([self.values, self.exog.T[: len(self.names) - 1]])

    @property
    def controls(self) -> Array:
        """Shape (n_controls, n_periods)."""
        return self.exog.T[len(self.names) - 1 :]

    @property
    def control_names(self) -> list[str]:
        return self.exog_names[len(self.names) - 1 :]

    @property
    def instrument(self) -> Array | None:
        given = self.instrument_by_row
        return None if given is None else given[self.rows]

    def following(self, steps: int) -> tuple[dict[str, Array], dict[str, Format]]:
        labels, formats = super().following(steps)
        return crossed("series", self.names, labels), formats

    def future_controls(self, exog: Any, steps: int, time: Any) -> Array:
        """Shape (n_controls, steps)."""
        ahead = self.exog_ahead
        known = None if ahead is None else ahead[:, len(self.names) - 1 :]
        return read_exog(exog, self.control_names, steps, known, self, time).T


def read_several(
    X: Any, columns: Any, instrument: Any, exog: Any, time: Any, fitting: bool
) -> SeveralSeries:
    """Apply the input rules. Only a fit trims the ends, and judges the data."""
    if isinstance(X, SeveralSeries):
        return X
    whole = read_table(X)
    roles = find_roles(whole, columns, instrument, exog, time)
    clock = roles.clock
    table = whole if clock is None else whole.without_blank_rows([clock])
    terms = [*(Term(name, 0) for name in roles.series), *roles.controls]
    numbers = {name: table.numbers(name) for name in roles.series}
    numbers.update({name: table.regressor(name) for name in columns_of(roles.controls)})
    data = np.column_stack([numbers[term.column] for term in terms])
    names = [term.name for term in terms]
    given = Series(
        data[:, 0],
        data[:, 1:],
        names[1:],
        table.rows,
        len(whole.rows),
        **table.names_for(clock, None),
    )
    given = in_time_order(given, table, clock)
    series = given.with_lags([term.lag for term in terms[1:]], seasonal=False)
    if fitting:
        if clock is None:
            warn_of_unread_times(table, [*numbers, roles.instrument])
        _check_complete(series, terms, whole)
        warn_of_reversed_steps(series.complete())
        series = series.trimmed()

    by_row = None
    if roles.instrument is not None:
        by_row = np.full(len(whole.rows), np.nan)
        by_row[table.rows] = table.numbers(roles.instrument)
    sample = SeveralSeries(
        **fields_of(series),
        names=roles.series,
        instrument_name=roles.instrument,
        instrument_by_row=by_row,
    )
    if fitting:
        _judge(sample, table)
    return sample


def _check_complete(series: Series, terms: Sequence[Term], table: Table) -> None:
    """Refuse a hole inside the span that all the columns cover."""
    is_missing = np.isnan(np.column_stack([series.values, series.exog]))
    (complete,) = np.nonzero(~is_missing.any(axis=1))
    if not len(complete):
        worst = terms[is_missing.sum(axis=0).argmax()]
        raise ValueError(
            f"No row has a value in every column, and {worst.name!r} lacks the most. Leave it "
            f"out, or name the series with columns=. {lost_to_lags([worst.name])}".rstrip()
        )
    inner = series.trimmed()
    for term, holes in zip(terms, is_missing[complete[0] : complete[-1]].T):
        if holes.any():
            (rows,) = np.nonzero(holes)
            raise ValueError(
                f"Column {term.name!r} has NaN or a missing-value marker inside the sample, in "
                f"{table.place(inner.rows[rows])}{when_missing(inner)}. Fill the holes, or keep "
                "the rows on one side of them. Only the instrument may have holes."
            )


def _judge(sample: SeveralSeries, table: Table) -> None:
    for name, values in zip(sample.names, sample.series):
        check_varies(values, table.describe(name))
        check_exog_are_not_lags(values, sample.controls, sample.control_names)
    if sample.timeline and (words := sample.timeline.gaps()):
        _warn(
            f"X {words}; its rows are taken as consecutive. Give every period a row. To set a "
            "period aside, keep its row and add a dummy for it to exog.",
            DataWarning,
        )


@dataclass(frozen=True, kw_only=True)
class SeveralPanels(Panel):
    """The first of the series ``names`` is ``values``.

    ``exog`` has the other series, then any instrument, and then the controls.
    """

    names: list[Hashable]
    instrument_name: Hashable | None = None
    #: The number of lags, if a criterion has chosen it.
    order: int | None = None

    @property
    def _n_before_controls(self) -> int:
        return len(self.names) - (self.instrument_name is None)

    @property
    def system(self) -> Array:
        """Any instrument and then the series, shape (n, n_units, n_periods)."""
        others, instrument = np.split(
            self.exog[: self._n_before_controls], [len(self.names) - 1]
        )
        return np.concatenate([instrument, self.values[None], others])

    @property
    def controls(self) -> Array:
        return self.exog[self._n_before_controls :]

    @property
    def control_names(self) -> list[str]:
        return self.exog_names[self._n_before_controls :]


def read_several_panels(
    X: Any,
    columns: Any,
    instrument: Any,
    exog: Any,
    time: Any,
    entity: Any,
    cluster: Any,
) -> SeveralPanels:
    """From a long table. Any cell may be missing."""
    if isinstance(X, SeveralPanels):
        return X
    table = read_table(X)
    unit = table.find(entity, "entity")
    group = None if cluster is None else table.find(cluster, "cluster")
    roles = find_roles(
        table, columns, instrument, exog, time, list({unit, group} - {None})
    )
    first, *others = roles.series
    outside = [] if roles.instrument is None else [roles.instrument]
    terms = [*(Term(name, 0) for name in (*others, *outside)), *roles.controls]
    panel = read_long(
        table, unit, roles.clock, first, dict.fromkeys(terms, "exog"), group
    )
    return SeveralPanels(
        **fields_of(panel), names=roles.series, instrument_name=roles.instrument
    )
