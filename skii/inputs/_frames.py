"""Frames of any library, in and out, through narwhals."""

from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._extras import require
from .._typing import Array

Columns = dict[Hashable, Array]


def _to_array(series: Any) -> Array:
    """Periods become their first days, and dates with a zone become local ones."""
    native = series.to_native()
    if series.dtype == nw.Datetime and getattr(series.dtype, "time_zone", None):
        local = series.dt.replace_time_zone(None).to_numpy()
        # Within a day, the change of clocks would repeat or skip an hour.
        if np.all(
            np.diff(np.unique(local[~np.isnat(local)])) > np.timedelta64(12, "h")
        ):
            return local
        return series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
    if period_frequency(native):
        return native.dt.to_timestamp().to_numpy()
    array = series.to_numpy()
    if array.dtype.kind == "O" and any(map(period_frequency, array[:1])):
        return np.array([cell.to_timestamp() for cell in array], dtype="datetime64[us]")
    return array


def period_frequency(item: Any) -> str | None:
    """That of a pandas period, or of a column of them."""
    item = getattr(item, "array", item)
    return getattr(item, "freqstr", None) if hasattr(item, "to_timestamp") else None


def read_frame(X: Any) -> tuple[Columns, Columns, str, dict[Hashable, str]] | None:
    """Columns, index levels, the library and the frequencies of periods; None if X is no frame."""
    names = _labels(X)
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate column names, {names}; rename them.")
    frame = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame | nw.Series):
        return None
    columns = [frame] if isinstance(frame, nw.Series) else list(frame.iter_columns())
    named = {0 if column.name is None else column.name: column for column in columns}
    levels = {}
    if (index := nw.maybe_get_index(frame)) is not None:
        for k, name in enumerate(index.names):
            level = index.get_level_values(k).to_series(index=range(len(index)))
            label = f"<index {k}>" if name is None or name in named else name
            levels[label] = nw.from_native(level, series_only=True)
    periods = {
        name: period_frequency(c.to_native()) for name, c in {**named, **levels}.items()
    }
    arrays = (
        {name: _to_array(c) for name, c in part.items()} for part in (named, levels)
    )
    library = frame.implementation.name.lower()
    return next(arrays), next(arrays), library, {k: v for k, v in periods.items() if v}


def _labels(X: Any) -> list[Hashable]:
    if names := getattr(X, "column_names", None):
        return list(names)
    if hasattr(X, "collect_schema"):
        return list(X.collect_schema().names())
    return list(getattr(X, "columns", []))


def column_names(X: Any) -> tuple[int, list[str]]:
    """The number of columns, and their names if all are text."""
    names = _labels(X)
    if names:
        return len(names), list(map(str, names)) * all(
            isinstance(name, str) for name in names
        )
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    return shape[1] if len(shape) > 1 else 1, []


def labelled_frame(
    library: str,
    labels: dict[str, Any],
    columns: dict[Any, Array],
    frequency: str | None = None,
) -> Any:
    """A frame of the data's own library; in pandas, ``labels`` are its index.

    With a ``frequency``, the last of the labels are pandas periods.
    """
    if library not in ("pandas", "numpy"):
        cells = {
            name: values if values.dtype.kind in "Miuf" else values.tolist()
            for name, values in labels.items()
        }
        cells.update({str(name): values for name, values in columns.items()})
        return nw.from_dict(cells, backend=require(library, "test")).to_native()
    pandas = require("pandas", "pandas")
    levels = [
        pandas.Index(values, name=name, tupleize_cols=False)
        for name, values in labels.items()
    ]
    if frequency:
        levels[-1] = levels[-1].to_period(frequency)
    return pandas.DataFrame(
        columns, pandas.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
    )


def labelled_like(X: Any, values: Array, columns: Sequence[Hashable]) -> Any:
    """``values`` under the index of a pandas ``X``; otherwise as they are."""
    if not hasattr(X, "iloc"):
        return values
    pandas = require("pandas", "pandas")
    if values.ndim == 1:
        return pandas.Series(values, index=X.index, name="prediction")
    return pandas.DataFrame(values, index=X.index, columns=columns)


def make_frame(columns: dict[str, Any], index: Any = None) -> Any:
    """A pandas frame."""
    return require("pandas", "pandas").DataFrame(columns, index)
