"""Rows of text as a plain, Markdown, LaTeX or HTML table. The first column has the names."""

import re
from collections.abc import Sequence
from html import escape

from ._latex import latex_number, latex_text

Rows = Sequence[Sequence[str]]


def plain_lines(rows: Rows) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows)]
    lines = []
    for name, *cells in rows:
        padded = [cell.rjust(width) for cell, width in zip(cells, widths[1:])]
        lines.append("  ".join([name.ljust(widths[0]), *padded]).rstrip())
    return lines


def markdown_text(text: str) -> str:
    return re.sub(r"([\\`*_|$<>\[\]~&#])", r"\\\1", " ".join(text.split()))


def markdown_table(header: Sequence[str], rows: Rows, align: str = "--:") -> str:
    lines = [map(markdown_text, header), [":--", *[align] * (len(header) - 1)]]
    lines += [map(markdown_text, row) for row in rows]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def latex_rows(rows: Rows) -> list[str]:
    lines = ([latex_text(name), *map(latex_number, rest)] for name, *rest in rows)
    return [" & ".join(line) + r" \\" for line in lines]


def latex_tabular(
    header: Sequence[str], *sections: Rows, align: str = "r"
) -> list[str]:
    """With a rule after the header and after each section."""
    lines = [
        rf"\begin{{tabular}}{{l{align * (len(header) - 1)}}}",
        r"\hline",
        " & ".join(map(latex_text, header)) + r" \\",
        r"\hline",
    ]
    for rows in sections:
        lines += [*latex_rows(rows), r"\hline"]
    return [*lines, r"\end{tabular}"]


def html_table(header: Sequence[str], rows: Rows) -> str:
    def line(cells: Sequence[str], tag: str) -> str:
        inner = "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)
        return f"<tr>{inner}</tr>" if cells else ""

    return f"<table>{line(header, 'th')}{''.join(line(r, 'td') for r in rows)}</table>"


def html_block(*parts: str) -> str:
    """The classes keep a notebook from reading text between dollar signs as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
