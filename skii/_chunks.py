"""Work on many rows, a bounded number at a time."""

from collections.abc import Callable

import numpy as np

from ._typing import Array


def chunks(count: int, size: int) -> list[slice]:
    """Slices that cover ``count`` rows, each with up to ``size`` of them and at least one."""
    size = max(size, 1)
    return [slice(k, min(k + size, count)) for k in range(0, count, size)]


def in_chunks(function: Callable[[Array], Array], rows: Array, size: int) -> Array:
    """``function(rows)``, for a function that treats each row alone."""
    return np.concatenate([function(rows[part]) for part in chunks(len(rows), size)])
