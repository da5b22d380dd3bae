"""What ``summary()`` returns."""

import re
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from ._latex import latex_number, latex_text
from .inputs._frames import make_frame

_WIDTH = 78


def format_number(value: float) -> str:
    """Four decimals where they are informative, else four significant digits."""
    if np.isnan(value):
        return "n/a"
    if np.isinf(value):
        return f"{value:.0f}"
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
    numbers : dict of str -> list of float
        The table's columns in full precision, with the ends of each set as ``lower`` and ``upper``.
    caption : str
        What kind of intervals the table has.
    measures : dict
        The facts that are numbers. ``"ar_sum"``, ``"half_life"``, ``"long_run"`` and a
        regressor's ``"long_run.x"`` each have a dict of ``estimate``, ``lower`` and ``upper``,
        if the model has them. ``"n_observations"``, and a panel's ``"n_units"`` and
        ``"n_periods"``, are counts.
    """

    title: str
    facts: list[tuple[str, str]]
    table: list[list[str]]
    notes: list[str]
    numbers: dict[str, list[float]] | None = None
    caption: str = ""
    measures: dict[str, Any] | None = None

    def to_frame(self) -> Any:
        """The coefficients as numbers. Needs the ``pandas`` extra.

        Returns
        -------
        pandas.DataFrame
            A row for each parameter. ``lower`` and ``upper`` span all pieces of its set.
        """
        header, *rows = self.table
        numbers = self.numbers or {
            name: [float(row[k].replace("n/a", "nan")) for row in rows]
            for k, name in enumerate(header[1:-1], start=1)
        }
        return make_frame(numbers, [row[0] for row in rows])

    def to_markdown(self) -> str:
        """The whole report as Markdown.

        Returns
        -------
        str
            Two pipe tables and the notes, with names escaped.
        """

        def text(cell: str) -> str:
            return re.sub(r"([\\`*_|$<>\[\]~&#])", r"\\\1", " ".join(cell.split()))

        def table(header: Sequence[str], *rows: Sequence[str], align: str) -> str:
            lines = [map(text, header), [":--", *[align] * (len(header) - 1)]]
            lines += [map(text, row) for row in rows]
            return "\n".join(f"| {' | '.join(line)} |" for line in lines)

        parts = [
            f"**{text(self.title)}**",
            table(*self.table, align="--:"),
            text(self.caption),
            table(["", ""], *self.facts, align=":--"),
            *map(text, self.notes),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def to_latex(self) -> str:
        """The whole report as a LaTeX table that needs no package.

        Returns
        -------
        str
            A ``table`` environment, with names escaped. Greek letters and common symbols
            become mathematics; other scripts stay as they are, with a warning.
        """

        def rows(
            cells: Iterable[Sequence[str]], escape: Any = latex_number
        ) -> list[str]:
            lines = ([latex_text(name), *map(escape, rest)] for name, *rest in cells)
            return [" & ".join(line) + r" \\" for line in lines]

        header, *body = self.table
        return "\n".join(
            [
                r"\begin{table}[htbp]",
                rf"\centering\caption{{{latex_text(self.title)}}}\smallskip",
                rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
                *(
                    r"\hline",
                    *rows([header], latex_text),
                    r"\hline",
                    *rows(body),
                    r"\hline",
                ),
                r"\end{tabular}\par\smallskip\footnotesize",
                rf"{latex_text(self.caption)}\par\medskip",
                r"\begin{tabular}{lp{0.6\linewidth}}",
                *rows(self.facts),
                r"\end{tabular}\par\medskip",
                rf"\parbox{{0.9\linewidth}}{{{latex_text(' '.join(self.notes))}}}",
                r"\end{table}",
                "",
            ]
        )

    def __repr__(self) -> str:
        label = max(len(name) for name, _ in self.facts) + 2
        widths = [max(map(len, column)) for column in zip(*self.table)]
        lines = [self.title, "=" * _WIDTH]
        for name, *cells in self.table:
            padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
            lines.append("  ".join([name.ljust(widths[0]), *padded]).rstrip())
        lines += [*textwrap.wrap(self.caption, _WIDTH), "-" * _WIDTH]
        lines += [
            textwrap.fill(
                f"{name:<{label}}{value}", _WIDTH + 22, subsequent_indent=" " * label
            )
            for name, value in self.facts
        ]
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
            '<div class="tex2jax_ignore mathjax_ignore">'
            f"<h4>{escape(self.title)}</h4>"
            f"<table>{row(self.table[0], 'th')}{body}</table>"
            f"<p>{escape(self.caption)}</p><table>{facts}</table>{notes}</div>"
        )
