"""What ``summary()`` returns."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

import numpy as np

_WIDTH = 78


def format_number(value: float) -> str:
    """Four decimals where they are informative, else four significant digits."""
    if np.isnan(value):
        return "n/a"
    if value == 0 or 1e-3 <= abs(value) < 1e5:
        return f"{value:.4f}"
    return f"{value:.3e}"


def format_intervals(intervals: Iterable[Iterable[float]]) -> str:
    """A union of intervals as text."""
    pieces = [f"[{format_number(a)}, {format_number(b)}]" for a, b in intervals]
    return " U ".join(pieces) or "empty"


@dataclass(frozen=True, repr=False)
class Summary:
    """A report that prints as text and shows as tables in a notebook.

    Attributes
    ----------
    title : str
        The model.
    facts : list of (str, str)
        Settings and single results.
    table : list of list of str
        The coefficients; the first row is the header.
    notes : list of str
        Assumptions and cautions.
    """

    title: str
    facts: list[tuple[str, str]]
    table: list[list[str]]
    notes: list[str]

    def __repr__(self) -> str:
        label = max(len(name) for name, _ in self.facts) + 2
        widths = [max(map(len, column)) for column in zip(*self.table)]
        lines = [self.title, "=" * _WIDTH]
        lines += [f"{name:<{label}}{value}" for name, value in self.facts]
        lines.append("-" * _WIDTH)
        for name, *cells in self.table:
            padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
            lines.append("  ".join([name.ljust(widths[0]), *padded]).rstrip())
        lines.append("-" * _WIDTH)
        lines += [textwrap.fill(note, _WIDTH) for note in self.notes]
        return "\n".join(lines)

    def __contains__(self, text: str) -> bool:
        return text in repr(self)

    def _repr_html_(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            inner = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
            return f"<tr>{inner}</tr>"

        facts = "".join(row(fact, "td") for fact in self.facts)
        body = "".join(row(cells, "td") for cells in self.table[1:])
        notes = "".join(f"<p>{escape(note)}</p>" for note in self.notes)
        # The classes keep a notebook from reading text between dollar signs as mathematics.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><h4>{escape(self.title)}</h4><table>{facts}</table>'
            f"<table>{row(self.table[0], 'th')}{body}</table>{notes}</div>"
        )
