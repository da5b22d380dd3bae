"""Several variables at once, as the array that a user's simulator must imitate."""

from typing import Any

import numpy as np

from .._typing import Array
from ._numbers import looks_numeric
from ._table import read_table
from ._timeline import format_time


def read_matrix(X: Any) -> Array | None:
    """The numeric columns in time order, or any array as it is; None if X is one series."""
    if not hasattr(X, "columns"):
        shape = X.shape if hasattr(X, "shape") else np.asarray(X, dtype=object).shape
        if len(shape) > 1 and shape[1:] != (1,) and np.asarray(X).dtype.kind in "iufb":
            return _checked(np.asarray(X, dtype=float))
    table = read_table(X)
    clock = table.find_time(None, list(table.index))
    names = [n for n in table.columns if n != clock and looks_numeric(table[n])]
    if len(names) < 2:
        return None
    if clock is None:
        clock = table.find_time(None, list(table.columns))
    else:
        table = table.without_blank_rows([clock])
    matrix = np.column_stack([table.numbers(name) for name in names])
    if clock is None:
        return _checked(matrix)
    times = table.times(clock)
    distinct, counts = np.unique(times, return_counts=True)
    if clock in table.columns and counts.max() > 1:
        raise ValueError(
            f"Duplicate time {format_time(distinct[counts.argmax()])} in column {clock!r}. Keep "
            "one row for each time, or pivot a panel into the shape that the simulator gives."
        )
    return _checked(matrix[np.argsort(times, kind="stable")])


def _checked(matrix: Array) -> Array:
    if np.isinf(matrix).any() or np.isnan(matrix).all():
        raise ValueError(
            "X contains infinity, or only NaN. Correct those entries, and use NaN "
            "only for what went unobserved."
        )
    return matrix.copy()
