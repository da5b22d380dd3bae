"""One view of lists, arrays and frames, and the roles of their columns."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._codes import warn_of_codes
from ._frames import Format, column_names, is_categorical, read_frame
from ._numbers import is_numeric_cell, looks_numeric, missing_mask, to_numbers
from ._timeline import Timeline
from ._times import is_date_cell, looks_like_dates, to_times, zone_of

_TIME_NAMES = {
    "date",
    "time",
    "year",
    "period",
    "t",
    "observation_date",
    "timestamp",
    "time_period",
}
_PART_NAMES = {"month", "quarter", "week", "day"}
_SEASON_NAME = re.compile(r"jan|feb|mar|apr|q(tr)?[1-4]$")


@dataclass(frozen=True)
class Table:
    """Raw columns, with the index levels that a pandas object had."""

    columns: dict[Hashable, Array]
    index: dict[Hashable, Array] = field(default_factory=dict)
    library: str = "numpy"
    rows: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    formats: dict[Hashable, Format] = field(default_factory=dict)

    def __getitem__(self, name: Hashable) -> Array:
        return self.columns[name] if name in self.columns else self.index[name]

    def place(self, rows: Sequence[int] | Array) -> str:
        """Positions in the caller's table, in words."""
        shown = ", ".join(str(row) for row in self.rows[np.asarray(rows[:5])])
        more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
        return f"row{'s' if len(rows) > 1 else ''} {shown}{more} (counting from 0)"

    def describe(self, name: Hashable) -> str:
        if self.library == "numpy" and len(self.columns) == 1:
            return "X"
        return f"Column {name!r}" if name in self.columns else "The index"

    def title(self, name: Hashable) -> str:
        """A column or an index level, for a summary."""
        return "the index" if str(name).startswith("<index ") else repr(name)

    def names_for(
        self, clock: Hashable | None, target: Hashable | None
    ) -> dict[str, Any]:
        """The fields of a sample that say where it came from."""
        form = (
            {}
            if clock is None
            else {**zone_of(self[clock]), **self.formats.get(clock, {})}
        )
        return {
            "time_name": None if clock is None else self.title(clock),
            "target_name": target if isinstance(target, str) and target else None,
            "frequency": form.get("frequency"),
            "time_format": form,
            "library": self.library,
        }

    def regressor(self, name: Hashable) -> Array:
        if not looks_numeric(self[name]) and not missing_mask(self[name]).all():
            raise ValueError(
                f"The regressor {name!r} holds categories or dates, not numbers. Encode it as "
                "dummy columns first, as pandas.get_dummies(..., drop_first=True) does."
            )
        numbers = self.numbers(name)
        count = len(np.unique(numbers[~np.isnan(numbers)]))
        if is_categorical(self.formats.get(name, {})) and count > 2:
            _warn(
                f"The regressor {name!r} is categorical, but its {count} codes are taken as "
                "numbers, with one slope. Encode it as dummy columns, as "
                "pandas.get_dummies(..., drop_first=True) does, or convert it to numbers.",
                DataWarning,
            )
        return numbers

    def numbers(self, name: Hashable) -> Array:
        numbers = to_numbers(self[name], self.describe(name), self.place)
        warn_of_codes(numbers, self.describe(name), self.place)
        return numbers

    def times(self, name: Hashable) -> Array:
        is_date = "date" in re.split(r"[\W_]", _plain(name))
        return to_times(self[name], self.describe(name), self.place, is_date)

    def find(self, name: Any, option: str) -> Hashable:
        """The column that an option names, by label or else by position."""
        if isinstance(name, Hashable) and (name in self.columns or name in self.index):
            return name
        for label in self.columns:
            if isinstance(label, str) and label.strip() == name:
                return label
        if isinstance(name, int | np.integer) and 0 <= name < len(self.columns):
            return list(self.columns)[name]
        if isinstance(name, float | np.floating) or np.ndim(name):
            raise ValueError(
                f"{option} takes column names, not values. Put the outcome and the regressors "
                "in one frame, and name them with target= (for several series, columns=) and exog=."
            )
        raise ValueError(
            f"{option}={name!r} is not a column of X, whose columns are "
            f"{list(self.columns)[:20]}. {self._how_to_find(str(name))}"
        )

    def _how_to_find(self, name: str) -> str:
        """The likely reason why no column has that name."""
        first_rows = [column[:20] for column in (self.index | self.columns).values()]
        if any(str(cell).strip() == name for cells in first_rows for cell in cells):
            return (
                "That name is in a row below the header: if the file begins with a title, "
                "read it with skiprows=."
            )
        if self.library == "numpy":
            return (
                "An array has positions and no names; in a pipeline, "
                "set_output(transform='pandas') keeps the names."
            )
        if all(
            isinstance(label, int) or is_numeric_cell(label) for label in self.columns
        ):
            return "If the file has no header, read it with header=None and names=."
        return "Use one of these."

    @staticmethod
    def listed(names: Any) -> list[Any]:
        if names is None:
            return []
        return list(np.asarray(names, dtype=object)) if np.ndim(names) else [names]

    def find_time(self, time: Any, taken: Sequence[Hashable]) -> Hashable | None:
        """The named time column, or else the only column that holds times."""
        if time is not None:
            return self.find(time, "time")
        free = [name for name in (*self.columns, *self.index) if name not in taken]
        found = [name for name in free if looks_like_dates(self[name])]
        if not found:
            # The only column of a table is its data, whatever it is called.
            others = free if len(self.columns) > 1 else set(free) & set(self.index)
            found = [name for name in others if is_time_name(name)]
            if found and any(_plain(name) in _PART_NAMES for name in free):
                raise ValueError(
                    f"The time is spread over {found[0]!r} and another column. Combine "
                    "them into one date column, or name the one to use with time=."
                )
        if found and all(np.array_equal(self[found[0]], self[n]) for n in found[1:]):
            return found[0]
        if len(found) > 1:
            raise ValueError(f"X has several time columns, {found}; name one in time=.")
        return next((n for n in self.index if n in free and are_years(self[n])), None)

    def find_target(self, target: Any, taken: Sequence[Hashable]) -> Hashable:
        """The named target, or else the only numeric column that is left."""
        if target is not None:
            name = self.find(target, "target")
        else:
            free = [name for name in self.columns if name not in taken]
            if len(free) > 1:
                free = [name for name in free if self.holds_data(name)]
            if len(free) > 3 and all(map(_SEASON_NAME.match, map(_plain, free[:4]))):
                raise ValueError(
                    "X looks like a table of years by months or quarters. Stack it into one "
                    "column, and combine each row's year and month into a date."
                )
            if len(free) != 1:
                raise ValueError(
                    f"X has {len(free)} numeric columns to choose from, among "
                    f"{list(self.columns)[:20]}; name the one to model with target=, "
                    "and any regressors with exog=."
                )
            name = free[0]
        if len({name, *taken}) <= len(taken):
            raise ValueError(
                "One column has two roles: target, exog, time and entity must name "
                "different columns, and the outcome's own lags come from order."
            )
        return name

    def holds_data(self, name: Hashable) -> bool:
        column = self[name]
        is_saved_index = name in ("Unnamed: 0", "") and column.dtype.kind in "iu"
        is_empty = missing_mask(column).all()
        return looks_numeric(column) and not is_saved_index and not is_empty

    def without_blank_rows(self, keys: Sequence[Hashable]) -> "Table":
        """Drop the rows in which every column and every key is empty."""
        blank = np.ones(len(self.rows), dtype=bool)
        for name in (*keys, *self.columns):
            blank[blank] = missing_mask(self[name][blank])
        if not blank.any():
            return self
        return replace(
            self,
            columns={name: column[~blank] for name, column in self.columns.items()},
            index={name: column[~blank] for name, column in self.index.items()},
            rows=self.rows[~blank],
        )


def _plain(name: Hashable) -> str:
    return str(name).strip().lower()


def is_time_name(name: Hashable) -> bool:
    return _plain(name) in _TIME_NAMES


def are_years(column: Array) -> bool:
    return column.dtype.kind in "iu" and 1500 <= column.min() <= column.max() <= 2200


def _check_header(names: list[Hashable]) -> None:
    """Catch files that were read with the wrong separator."""
    for name in names:
        if len(names) == 1 and (found := re.search(r"[;\t|]|^sep=", str(name))):
            separator = ";" if found[0] == "sep=" else found[0]
            raise ValueError(
                f"X has the single column {name!r}, so the file was probably read "
                f"with the wrong separator. Try read_csv(..., sep={separator!r})."
            )


def read_table(X: Any) -> Table:
    """View ``X`` as named columns, without changing it."""
    found = read_frame(X) or (dict(enumerate(_as_matrix(X).T)), {}, "numpy", {})
    columns, index, library, formats = found
    n_rows = len(next(iter(columns.values()), ()))
    if not n_rows:
        raise ValueError("X is empty: it has no rows or no columns.")
    _check_header(list(columns))
    return Table(columns, index, library, np.arange(n_rows), formats)


def _as_matrix(X: Any) -> Array:
    if isinstance(X, str | os.PathLike):
        raise ValueError("X must be data, not a path: load it with pandas.read_csv.")
    if sparse.issparse(X):
        raise TypeError("Sparse input is not supported: pass X.toarray().")
    if isinstance(X, dict):
        raise ValueError(
            "X is a dictionary. Pass a frame or an array; for a skii dataset, its "
            ".data or its .frame."
        )
    if np.ma.isMaskedArray(X):
        X = np.ma.filled(X.astype(float), np.nan)
    try:
        array = np.asarray(X)
    except ValueError as error:
        raise ValueError(
            "The rows of X differ in length: pad the shorter ones with NaN."
        ) from error
    if array.ndim not in (1, 2):
        raise ValueError(f"X must have one or two dimensions; got shape {array.shape}.")
    return array[:, None] if array.ndim == 1 else array


def check_same_columns(
    X: Any, count: int, names: list[str], owner: str, has_target: bool
) -> None:
    """Refuse columns that differ from a fit's. A lone series needs no match."""
    new_count, new_names = column_names(X)
    if names and new_names and names != new_names:
        raise ValueError(
            "The feature names should match those that were passed during fit: X has "
            f"the columns {new_names[:20]}, and the fit had {names[:20]}. Pass the same "
            "columns in the same order."
        )
    if new_count != count and (has_target or min(count, new_count) > 1):
        raise ValueError(
            f"X has {new_count} features, but {owner} is expecting {count} features as "
            "input. Reshape your data to the columns of the fit."
        )


def check_header_is_not_data(table: Table, time: Hashable | None) -> None:
    """Refuse a long table whose first observation became its header."""
    if isinstance(time, str) and time in table.columns and is_date_cell(time):
        raise ValueError(
            f"The column name {time!r} is a date, so the first row of data became the "
            "header. Read the file with header=None."
        )


def check_columns_are_not_shifted(table: Table) -> None:
    """Given more fields than names, pandas takes the first for an index, and shifts the rest."""
    dates = next((name for name in table.columns if _plain(name) == "date"), None)
    if dates is None or "<index 0>" not in table.index:
        return
    if looks_like_dates(table["<index 0>"]) and looks_numeric(table[dates]):
        raise ValueError(
            f"The dates are in the index and column {dates!r} holds numbers, so the "
            "file's rows probably have more fields than its header. Look for unquoted "
            "commas in numbers; for a comma that ends each row, pass index_col=False."
        )


def warn_of_unread_times(table: Table, used: Sequence[Hashable]) -> None:
    """With no time column, point at what looks as if it were meant as one."""
    for name in (*table.index, *table.columns):
        head, problem = table[name][:50], ""
        if name in used or len(head) < 3 or len(set(map(str, head))) < len(head):
            continue
        if head.dtype.kind in "OU" and not looks_numeric(head):
            if all(re.search(r"\d", str(text)) for text in head):
                problem = f"could not be read as times (it begins {head[0]!r})"
        elif name != "<index 0>" and _runs_backward(table, name):
            problem = (
                "looks like periods that run backward, but is not known to be the time"
            )
        if problem:
            _warn(
                f"{table.describe(name)} {problem}, so the rows are taken to be in order, "
                "oldest first. Convert it to dates, name it in time=, or drop it.",
                DataWarning,
            )


def _runs_backward(table: Table, name: Hashable) -> bool:
    try:
        times = table.times(name)
    except ValueError:
        return False
    return bool(
        np.all(times[1:] < times[:-1]) and Timeline.of(times).n_skipped < len(times)
    )
