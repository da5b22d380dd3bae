"""Numbers that stand for a missing value, such as -999."""

from collections.abc import Callable

import numpy as np

from .._typing import Array
from ..exceptions import DataWarning, _warn

_NINES = 10.0 ** np.arange(2, 10) - 1
_SIZES = np.concatenate(
    [
        # 99, 99.9 and 99.99; a survey's 98, 97 and 96; 88, 77 and 66.
        *(_NINES + extra for extra in (0, 0.9, 0.99, -1, -2, -3)),
        *(_NINES / 9 * digit for digit in (8, 7, 6)),
    ]
)
_EXACT = np.r_[_SIZES, -_SIZES, -9.99, -9.9, -9, -8, -7, -1].round(2)
# The data may have passed through single precision, which turns long codes into round numbers.
_CODES = np.append(_EXACT, _EXACT[np.abs(_EXACT) < 1e5].astype(np.float32))


def warn_of_codes(numbers: Array, name: str, place: Callable[..., str]) -> None:
    """Point at a customary code that the other values make implausible.

    It lies further from them than they spread, or is well below zero where they never are.
    """
    is_code = np.isin(numbers, _CODES)
    others = numbers[~is_code & ~np.isnan(numbers)]
    if not is_code.any() or not len(others) or not np.ptp(others):
        return
    low = others.min()
    high = others.max()
    is_far = np.maximum(low - numbers, numbers - high) > high - low
    rows = np.flatnonzero(is_code & (is_far | ((numbers <= -9) & (low >= 0))))
    if len(rows):
        codes = " and ".join(f"{code:.7g}" for code in np.unique(numbers[rows]))
        _warn(
            f"{name} holds {codes} in {place(rows)}, while its other values run from {low:.4g} "
            f"to {high:.4g}. That looks like a code for a missing value, and is taken as a "
            "number. Replace it with NaN, as read_csv(..., na_values=...) does.",
            DataWarning,
        )
