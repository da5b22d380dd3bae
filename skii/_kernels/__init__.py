"""Hot loops that run through numba when it is there, and through NumPy when not."""

from ._lanes import (
    LANES,
    STRETCH,
    Vector,
    all_less,
    if_less,
    load,
    root,
    spread,
    store,
    vectors,
)
from ._switch import compiled, numba_choice, numba_is_used, prefer_numba, use_numba

__all__ = [
    "LANES",
    "STRETCH",
    "Vector",
    "all_less",
    "compiled",
    "if_less",
    "load",
    "numba_is_used",
    "numba_choice",
    "prefer_numba",
    "root",
    "spread",
    "store",
    "use_numba",
    "vectors",
]
