"""Frames of any library, in and out, through narwhals."""

from collections.abc import Hashable, Sequence
from typing import Any

import narwhals.stable.v2 as nw
import numpy as np

from .._extras import require
from .._typing import Array
from ._frequencies import offset_record, period_frequency, period_starts, respelt
from ._zones import holds_dates, is_fixed, to_tzinfo, zone_name

Columns = dict[Hashable, Array]
#: What a column was beyond its values, in plain terms. The keys are those of ``_read_column``.
Format = dict[str, Any]


def _read_column(series: Any) -> tuple[Array, Format]:
    """Periods become their first days, and times with a zone naive ones, as in ``_zones``."""
    native, dtype = series.to_native(), series.dtype
    if dtype == nw.Datetime and getattr(dtype, "time_zone", None):
        local = series.dt.replace_time_zone(None).to_numpy()
        utc = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        is_known = ~np.isnat(utc)
        offset = (local - utc)[is_known][np.argsort(utc[is_known])[-1:]].sum()
        zone = zone_name(dtype.time_zone, offset.astype("timedelta64[s]").item())
        in_utc = not holds_dates(local)
        return utc if in_utc else local, {"zone": zone, "in_utc": in_utc}
    if frequency := period_frequency(native):
        return period_starts(native), {"frequency": frequency}
    array = series.to_numpy()
    if array.dtype.kind == "O" and any(map(period_frequency, array[:1])):
        return period_starts(array), {"frequency": period_frequency(array[0])}
    if series.implementation.is_pandas_like():
        is_coded = dtype in (nw.Enum, nw.Categorical)
        return array, {"type": "Categorical"} if is_coded else {}
    if dtype == nw.Enum:
        return array, {"categories": list(dtype.categories)}
    if dtype.is_integer() or dtype in (nw.Date, nw.Categorical):
        return array, {"type": type(dtype).__name__}
    return array, {}


def is_categorical(form: Format) -> bool:
    return "categories" in form or form.get("type") == "Categorical"


def read_frame(X: Any) -> tuple[Columns, Columns, str, dict[Hashable, Format]] | None:
    """Columns, index levels, the library and the formats of both; None if X is no frame."""
    names = _labels(X)
    if len(set(names)) < len(names):
        raise ValueError(f"X has duplicate column names, {names}; rename them.")
    frame = nw.from_native(X, pass_through=True, allow_series=True)
    if isinstance(frame, nw.LazyFrame):
        frame = frame.collect()
    if not isinstance(frame, nw.DataFrame | nw.Series):
        return None
    columns: Columns = {}
    levels: Columns = {}
    formats: dict[Hashable, Format] = {}
    for column in [frame] if isinstance(frame, nw.Series) else frame.iter_columns():
        name = 0 if column.name is None else column.name
        columns[name], formats[name] = _read_column(column)
    if (index := nw.maybe_get_index(frame)) is not None:
        for k, name in enumerate(index.names):
            level = index.get_level_values(k).to_series(index=range(len(index)))
            label = f"<index {k}>" if name is None or name in columns else name
            levels[label], formats[label] = _read_column(
                nw.from_native(level, series_only=True)
            )
            if record := offset_record(getattr(index, "levels", [index])[k]):
                formats[label]["offset"] = record
    return columns, levels, frame.implementation.name.lower(), formats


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
        are_strings = all(isinstance(name, str) for name in names)
        return len(names), list(map(str, names)) if are_strings else []
    shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
    return shape[1] if len(shape) > 1 else 1, []


def crossed(
    title: str, names: Sequence[Any], inner: dict[str, Array]
) -> dict[str, Array]:
    """The labels of a long table, which has all the ``inner`` rows for each of ``names``."""
    ((label, rows),) = inner.items()
    outer = np.fromiter(names, dtype=object)
    return {title: np.repeat(outer, len(rows)), label: np.tile(rows, len(outer))}


def labelled_frame(
    library: str,
    labels: dict[str, Any],
    columns: dict[Any, Array],
    formats: dict[str, Format] | None = None,
) -> Any:
    """A frame of the data's own library; in pandas, ``labels`` are its index.

    Labels get the ``formats`` that they came in, so that the frame joins back to the data.
    Those with a zone are given in UTC.
    """
    forms = [(formats or {}).get(name, {}) for name in labels]
    if library not in ("pandas", "numpy"):
        cells = {
            name: values if values.dtype.kind in "Miuf" else values.tolist()
            for name, values in labels.items()
        }
        cells.update({str(name): values for name, values in columns.items()})
        frame = nw.from_dict(cells, backend=require(library, "test"))
        casts = [_as_column(frame[name], form) for name, form in zip(labels, forms)]
        return frame.with_columns(*casts).to_native()
    pandas = require("pandas", "pandas")
    levels = [
        _as_level(pandas.Index(values, name=name, tupleize_cols=False), form)
        for (name, values), form in zip(labels.items(), forms)
    ]
    return pandas.DataFrame(
        columns, pandas.MultiIndex.from_arrays(levels) if levels[1:] else levels[0]
    )


def _as_column(column: Any, form: Format) -> Any:
    if zone := form.get("zone"):
        utc = column.dt.replace_time_zone("UTC")
        return utc if is_fixed(zone) else utc.dt.convert_time_zone(zone)
    if set(column.unique()) <= set(form.get("categories", ())):
        return column.cast(nw.Enum(form["categories"]))
    # Numbers and text that were read as dates stay dates.
    if "type" in form and (form["type"] == "Date") == column.dtype.is_temporal():
        return column.cast(getattr(nw, form["type"]))
    return column


def _as_level(level: Any, form: Format) -> Any:
    if zone := form.get("zone"):
        return level.tz_localize("UTC").tz_convert(to_tzinfo(zone))
    if frequency := form.get("frequency"):
        return level.to_period(respelt(frequency))
    return level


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
