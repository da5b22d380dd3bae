"""One view of lists, arrays, and pandas or polars objects."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from .._extras import require
from .._typing import Array
from ..exceptions import DataWarning, _warn
from ._numbers import looks_numeric, missing_mask, to_numbers
from ._times import is_date_cell, looks_like_dates, to_times

_TIME_NAMES = {"date", "time", "year", "period", "t", "observation_date", "timestamp"}
_PART_NAMES = {"month", "quarter", "week", "day"}


@dataclass(frozen=True)
class Table:
    """Raw columns, with the index levels that a pandas object had."""

    columns: dict[Hashable, Array]
    index: dict[Hashable, Array] = field(default_factory=dict)
    library: str = "numpy"
    rows: Array = field(default_factory=lambda: np.empty(0, dtype=int))

    def __getitem__(self, name: Hashable) -> Array:
        return self.columns[name] if name in self.columns else self.index[name]

    def place(self, rows: Sequence[int] | Array) -> str:
        """Positions in the caller's table, in words."""
        shown = ", ".join(str(row) for row in self.rows[np.asarray(rows[:5])])
        more = f" and {len(rows) - 5} more" if len(rows) > 5 else ""
        return f"row{'s' * (len(rows) > 1)} {shown}{more} (counting from 0)"

    def describe(self, name: Hashable) -> str:
        if self.library == "numpy" and len(self.columns) == 1:
            return "X"
        return f"Column {name!r}" if name in self.columns else "The index"

    def numbers(self, name: Hashable) -> Array:
        return to_numbers(self[name], self.describe(name), self.place)

    def times(self, name: Hashable) -> Array:
        return to_times(self[name], self.describe(name), self.place)

    def find(self, name: Any, option: str) -> Hashable:
        """The column that an option names, by label or else by position."""
        if isinstance(name, Hashable) and (name in self.columns or name in self.index):
            return name
        for label in self.columns:
            if isinstance(label, str) and label.strip() == name:
                return label
        if isinstance(name, int | np.integer) and 0 <= name < len(self.columns):
            return list(self.columns)[name]
        raise ValueError(
            f"{option}={name!r} is not a column of X, whose columns are "
            f"{list(self.columns)[:20]}. Use one of these; in a pipeline, "
            "set_output(transform='pandas') keeps the names."
        )

    def find_all(self, names: Any, option: str) -> list[Hashable]:
        if names is None:
            return []
        listed = list(names) if np.ndim(names) else [names]
        return [self.find(name, option) for name in listed]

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
        return next((n for n in self.index if n in free and _are_years(self[n])), None)

    def find_target(self, target: Any, taken: Sequence[Hashable]) -> Hashable:
        """The named target, or else the only numeric column that is left."""
        if target is not None:
            name = self.find(target, "target")
        else:
            free = [name for name in self.columns if name not in taken]
            if len(free) > 1:
                free = [name for name in free if self._holds_data(name)]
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
                "different columns."
            )
        return name

    def _holds_data(self, name: Hashable) -> bool:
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


def _are_years(column: Array) -> bool:
    return column.dtype.kind in "iu" and 1500 <= column.min() <= column.max() <= 2200


def _from_pandas(values: Any) -> Array:
    """A pandas Series or Index as a NumPy array."""
    pandas = require("pandas", "pandas")
    if isinstance(values.dtype, pandas.CategoricalDtype):
        values = pandas.Index(values.astype(object).to_numpy()).infer_objects()
    if isinstance(values.dtype, pandas.PeriodDtype):
        return pandas.PeriodIndex(values).to_timestamp().to_numpy()
    if isinstance(values.dtype, pandas.DatetimeTZDtype):
        return pandas.DatetimeIndex(values).tz_convert(None).to_numpy()
    if not isinstance(values.dtype, np.dtype) and values.dtype.kind in "iufb":
        if not values.isna().any():
            return values.to_numpy(dtype=values.dtype.numpy_dtype)
        return values.to_numpy(dtype=float, na_value=np.nan)
    return values.to_numpy()


def _check_header(names: list[Hashable]) -> None:
    """Catch files that were read with the wrong separator or without a header."""
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate column names, {names}; rename them.")
    for name in names:
        if len(names) == 1 and (found := re.search(r"[;\t|]|^sep=", str(name))):
            separator = ";" if found[0] == "sep=" else found[0]
            raise ValueError(
                f"X has the single column {name!r}, so the file was probably read "
                f"with the wrong separator. Try read_csv(..., sep={separator!r})."
            )


def read_table(X: Any) -> Table:
    """View ``X`` as named columns, without changing it."""
    library = type(X).__module__.split(".")[0]
    if hasattr(X, "iloc"):
        library = "pandas"
    index: dict[Hashable, Array] = {}
    if library == "pandas" and hasattr(X, "index"):
        frame = X.to_frame() if X.ndim == 1 else X
        names = list(frame.columns)
        values = [_from_pandas(frame.iloc[:, k]) for k in range(len(names))]
        for k, name in enumerate(frame.index.names):
            label = f"<index {k}>" if name is None or name in names else name
            index[label] = _from_pandas(frame.index.get_level_values(k))
    elif library == "polars":
        frame = X.collect() if hasattr(X, "collect") else X
        frame = frame if hasattr(frame, "columns") else frame.to_frame()
        names = list(frame.columns)
        values = [frame[name].to_numpy() for name in names]
    else:
        array, library = _as_matrix(X), "numpy"
        names, values = list(range(array.shape[1])), list(array.T)
    if not names or not len(values[0]):
        raise ValueError("X is empty: it has no rows or no columns.")
    _check_header(names)
    return Table(dict(zip(names, values)), index, library, np.arange(len(values[0])))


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


def column_names(X: Any) -> tuple[int, list[str]]:
    """The number of columns, and their names if all are text."""
    if hasattr(X, "collect_schema"):
        names = X.collect_schema().names()
        return len(names), names
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    names = list(getattr(X, "columns", []))
    is_text = all(isinstance(name, str) for name in names)
    return shape[1] if len(shape) > 1 else 1, names if is_text else []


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


def has_time_column(X: Any) -> bool:
    """Whether one of the columns of X, and not just its index, holds the time."""
    table = read_table(X)
    return table.find_time(None, list(table.index)) is not None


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


def warn_of_unread_times(table: Table) -> None:
    """With no time column, point at text that looks as if it were meant as one."""
    for name in (*table.index, *table.columns):
        head = table[name][:50]
        if head.dtype.kind not in "OU" or looks_numeric(head):
            continue
        texts = set(map(str, head))
        if len(texts) == len(head) and all(re.search(r"\d", text) for text in texts):
            _warn(
                f"{table.describe(name)} could not be read as times (it begins "
                f"{head[0]!r}), so the rows are taken to be in order, oldest first. "
                "Convert it to dates, or drop it.",
                DataWarning,
            )


def labelled_frame(library: str, index: Array, columns: dict[Any, Array]) -> Any:
    """One row for each label in ``index``, in the library that the data came in."""
    if library == "pandas":
        pandas = require("pandas", "pandas")
        return pandas.DataFrame(columns, index=pandas.Index(index, name="unit"))
    if library == "polars":
        named = {str(name): values for name, values in columns.items()}
        return require("polars", "test").DataFrame({"unit": index.tolist(), **named})
    return np.column_stack(list(columns.values()))


def labelled_like(X: Any, values: Array, columns: Sequence[Hashable]) -> Any:
    """``values`` under the index of a pandas ``X``; otherwise as they are."""
    if not hasattr(X, "iloc"):
        return values
    pandas = require("pandas", "pandas")
    if values.ndim == 1:
        return pandas.Series(values, index=X.index, name="prediction")
    return pandas.DataFrame(values, index=X.index, columns=columns)


def make_frame(columns: dict[str, Any]) -> Any:
    """A pandas frame."""
    return require("pandas", "pandas").DataFrame(columns)
