"""What ``summary()`` returns."""

import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np

from ._latex import latex_text
from ._tables import (
    html_block,
    html_table,
    latex_rows,
    latex_tabular,
    markdown_table,
    markdown_text,
    plain_lines,
)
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
        if the model has them. ``"n_observations"``, and a panel's ``"n_units"``,
        ``"n_periods"`` and any ``"n_clusters"``, are counts.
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
            A row for each parameter. ``lower`` and ``upper`` span all pieces of its set. Where
            a fit has no estimate, that column is NaN, and ``nearest point`` has ``params_``.
        """
        header, *rows = self.table
        numbers = self.numbers or {
            name: [float(row[k].replace("n/a", "nan")) for row in rows]
            for k, name in enumerate(header[1:-1], start=1)
        }
        return make_frame(numbers, [row[0] for row in rows])

    def _chosen(self, labels: Sequence[str] | None) -> list[tuple[str, str]]:
        if labels is None:
            return self.facts
        known = dict(self.facts)
        labels = [labels] if isinstance(labels, str) else list(labels)
        if unknown := [label for label in labels if label not in known]:
            raise ValueError(f"facts must be among {list(known)}; got {unknown}.")
        return [(label, known[label]) for label in labels]

    def to_markdown(self, facts: Sequence[str] | None = None) -> str:
        """The report as Markdown.

        Parameters
        ----------
        facts : list of str, optional
            As in :meth:`to_latex`.

        Returns
        -------
        str
            Two pipe tables and the notes, with names escaped.
        """
        header, *rows = self.table
        chosen = self._chosen(facts)
        parts = [
            f"**{markdown_text(self.title)}**",
            markdown_table(header, rows),
            markdown_text(self.caption),
            markdown_table(["", ""], chosen, ":--") if chosen else "",
            *map(markdown_text, self.notes),
        ]
        return "\n\n".join(filter(None, parts)) + "\n"

    def to_latex(self, facts: Sequence[str] | None = None) -> str:
        """The report as a LaTeX table that needs no package.

        Parameters
        ----------
        facts : list of str, optional
            The rows to show under the coefficients, by their printed labels and in that
            order, such as ``["Observations", "AR sum"]``. By default all.

        Returns
        -------
        str
            A ``table`` environment, with names escaped. Greek letters and common symbols
            become mathematics; other scripts stay as they are, with a warning.
        """
        header, *rows = self.table
        lines = [
            r"\begin{table}[htbp]",
            rf"\centering\caption{{{latex_text(self.title)}}}\smallskip",
            *latex_tabular(header, rows),
            rf"\par\smallskip\footnotesize {latex_text(self.caption)}\par\medskip",
            r"\begin{tabular}{lp{0.6\linewidth}}",
            *latex_rows(self._chosen(facts)),
            r"\end{tabular}\par\medskip",
            rf"\parbox{{0.9\linewidth}}{{{latex_text(' '.join(self.notes))}}}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"

    def __repr__(self) -> str:
        label = max(len(name) for name, _ in self.facts) + 2
        lines = [self.title, "=" * _WIDTH, *plain_lines(self.table)]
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
        header, *rows = self.table
        return html_block(
            f"<h4>{escape(self.title)}</h4>",
            html_table(header, rows),
            f"<p>{escape(self.caption)}</p>",
            html_table([], self.facts),
            *(f"<p>{escape(note)}</p>" for note in self.notes),
        )
