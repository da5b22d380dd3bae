"""Columns of numbers, however they are held."""

import re
from collections.abc import Callable
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from .._typing import Array

_MARKERS = {"", ".", "..", "...", ":", "-", "--", "–", "—", "?"} | {
    *("na", "n/a", "n.a.", "#n/a", "#n/a n/a", "<na>", "nan", "nat", "nd"),
    *("null", "none"),
}
_SYMBOLS = re.compile(r"^\s*[$€£¥]\s*|(?<=-)[$€£¥]|\s*[$€£¥%]\s*$")
_INFINITY = re.compile(r"[+-]?inf(inity)?", re.IGNORECASE)


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"(\d+|[1-9]\d{{0,2}}([{thousands}\s'’]\d{{3}})+)"
    mark = re.escape(decimal)
    return re.compile(rf"[+-]?({whole}({mark}\d*)?|{mark}\d+)([eE][+-]?\d+)?")


_CONVENTIONS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, NaN, NaT, NA, or a marker such as ``.``."""
    if isinstance(cell, str):
        return cell.strip().lower() in _MARKERS
    return cell is None or str(cell) in ("nan", "NaN", "NaT", "<NA>")


def missing_mask(column: Array) -> Array:
    """:func:`is_missing` for each cell of a column."""
    if column.dtype.kind in "iub":
        return np.zeros(len(column), dtype=bool)
    if column.dtype.kind in "fMm":
        return np.isnan(column)
    cells = column.tolist()
    return np.fromiter(map(is_missing, cells), dtype=bool, count=len(cells))


def _tidy(text: str) -> str:
    text = text.strip().replace("−", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    return _SYMBOLS.sub("", text)


def _read(text: str, decimal: str) -> float:
    digits = re.sub(rf"[^\deE+\-{decimal}]", "", text)
    return float(digits.replace(",", "."))


def is_numeric_cell(cell: Any) -> bool:
    """Whether a cell is a number, or text that reads as one."""
    if isinstance(cell, str):
        text = _tidy(cell)
        return any(p.fullmatch(text) for p in (*_CONVENTIONS.values(), _INFINITY))
    return isinstance(cell, Real | Decimal | np.bool_)


def looks_numeric(column: Array) -> bool:
    """Whether most of the filled cells are numbers."""
    if column.dtype.kind not in "OUS":
        return column.dtype.kind in "iufbc"
    cells = column[~missing_mask(column)][:200].tolist()
    return 2 * sum(map(is_numeric_cell, cells)) > len(cells)


def _decimal_mark(texts: dict[int, str], name: str, place: Callable[..., str]) -> str:
    """The one decimal mark under which every text is a number."""
    failures = {
        mark: [row for row, text in texts.items() if not pattern.fullmatch(text)]
        for mark, pattern in _CONVENTIONS.items()
    }
    marks = [mark for mark, rows in failures.items() if not rows]
    if not marks:
        point, comma = failures[","][0], failures["."][0]
        raise ValueError(
            f"{name} mixes decimal marks: {texts[point]!r} in {place([point])} and "
            f"{texts[comma]!r} in {place([comma])}. Write all numbers in one way."
        )
    marked = [row for row, text in texts.items() if "," in text or "." in text]
    plain_decimals = len(marked) == len(texts) and "," not in "".join(texts.values())
    if len(marks) == 2 and marked and not plain_decimals:
        raise ValueError(
            f"The decimal mark in {name} is ambiguous: in {texts[marked[0]]!r} "
            f"({place(marked[:1])}) it could be a thousands separator. Convert the "
            "column first, for instance with read_csv(..., thousands=',') or "
            "read_csv(..., decimal=',')."
        )
    return marks[0]


def to_numbers(column: Array, name: str, place: Callable[..., str]) -> Array:
    """A float64 copy of a column, with NaN for missing cells.

    ``place(rows)`` words the position of some rows for an error message.
    """
    if column.dtype.kind in "iufb":
        numbers = column.astype(np.float64)
    elif column.dtype.kind in "OU":
        numbers = _cells_to_numbers(column, name, place)
    else:
        kind = "Complex data" if column.dtype.kind == "c" else f"{column.dtype} data"
        raise ValueError(f"{kind} not supported: {name} must hold real numbers.")
    infinite = np.flatnonzero(np.isinf(numbers))
    if len(infinite):
        raise ValueError(
            f"{name} contains infinity in {place(infinite)}. Look for a log of zero "
            "or a division by zero, and correct those values or set them to NaN."
        )
    size = np.abs(np.nan_to_num(numbers)).max(initial=0)
    if size and not 1e-100 < size < 1e100:
        raise ValueError(
            f"The values in {name} reach {size:.1e}, and their squares are beyond "
            "floating point. Rescale them: the coefficients do not depend on units."
        )
    return numbers


def _cells_to_numbers(column: Array, name: str, place: Callable[..., str]) -> Array:
    numbers = np.full(len(column), np.nan)
    texts = {}
    for row, cell in enumerate(column.tolist()):
        if is_missing(cell):
            continue
        if not is_numeric_cell(cell):
            raise ValueError(
                f"{name} holds {cell!r} in {place([row])}, which is not a number. "
                "Correct or remove it; for titles or notes around a table, read the "
                "file with skiprows= or skipfooter=."
            )
        if isinstance(cell, str) and not _INFINITY.fullmatch(cell.strip()):
            texts[row] = _tidy(cell)
        else:
            numbers[row] = float(cell)
    mark = _decimal_mark(texts, name, place)
    for row, text in texts.items():
        numbers[row] = _read(text, mark)
    return numbers
