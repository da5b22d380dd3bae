"""Fits side by side."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._base._estimator import Estimator, final_estimator
from .._base._intervals import Pieces
from .._base._report import Results, method_facts, outer_ends
from .._extras import require
from .._latex import latex_text
from .._summary import format_intervals, format_number
from .._tables import html_block, html_table, latex_tabular, markdown_table, plain_lines

_SIZES = {
    "n_observations": "Observations",
    "n_units": "Units",
    "n_periods": "Periods",
    "n_clusters": "Clusters",
}


@dataclass(frozen=True, repr=False)
class Comparison:
    """What :func:`compare` returns. It prints as text, and shows as a table in a notebook.

    Attributes
    ----------
    names : list of str
        The fits.
    sections : list of list of list of str
        The estimates, the sample sizes and the methods. A row is a label and a cell for each fit.
    numbers : dict of (str, str) -> list of float
        The rows of :meth:`to_frame`.
    """

    names: list[str]
    sections: list[list[list[str]]]
    numbers: dict[tuple[str, str], list[float]]

    @property
    def _header(self) -> list[str]:
        return ["", *self.names]

    @property
    def _rows(self) -> list[list[str]]:
        return [row for section in self.sections for row in section]

    def to_frame(self) -> Any:
        """The numbers in full precision. Needs the ``pandas`` extra.

        Returns
        -------
        pandas.DataFrame
            A column for each fit. A quantity has the rows ``(name, "estimate")``,
            ``(name, "lower")`` and ``(name, "upper")``, and a sample size ``(name, "count")``.
            They are NaN where a fit lacks them.
        """
        pandas = require("pandas", "pandas")
        index = pandas.MultiIndex.from_tuples(self.numbers, names=["quantity", "part"])
        return pandas.DataFrame(list(self.numbers.values()), index, self.names)

    def to_markdown(self) -> str:
        """The table as Markdown.

        Returns
        -------
        str
            A pipe table, with names escaped.
        """
        return markdown_table(self._header, self._rows) + "\n"

    def to_latex(self, caption: str | None = None) -> str:
        """The table as LaTeX that needs no package.

        Parameters
        ----------
        caption : str, optional
            Plain text, to stand above it.

        Returns
        -------
        str
            A ``table`` environment, with names escaped as in :meth:`Summary.to_latex`.
        """
        lines = [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\renewcommand{\arraystretch}{1.2}",
        ]
        if caption is not None:
            lines.append(rf"\caption{{{latex_text(caption)}}}\smallskip")
        lines += latex_tabular(self._header, *self.sections, align="c")
        return "\n".join([*lines, r"\end{table}", ""])

    def __repr__(self) -> str:
        header, *lines = plain_lines([self._header, *self._rows])
        rule = "-" * max(map(len, [header, *lines]))
        for end in np.cumsum([len(section) for section in self.sections])[::-1]:
            lines.insert(end, rule)
        return "\n".join([header, rule, *lines])

    def _repr_html_(self) -> str:
        return html_block(html_table(self._header, self._rows))


@dataclass(frozen=True)
class _Cell:
    """One quantity of one fit."""

    label: str
    value: float
    pieces: Pieces | None
    unit: str = ""


def _cells(fit: Estimator, results: Results, rows: Sequence[str]) -> dict[str, _Cell]:
    """The fit's parameters and measures, and any other of ``rows`` that it knows."""
    cells = {
        name: _Cell(name, value, pieces)
        for name, value, pieces in zip(results.names, results.params, results.sets)
    }
    for item in results.measures:
        cells[item.name] = _Cell(item.label, item.value, [item.ends], item.unit)
    for name in rows:
        has_ends = name in cells and cells[name].pieces is not None
        if not has_ends and _knows(fit, name):
            ends = fit.interval(name)
            pieces = [] if np.isnan(ends).any() else [ends]
            cells[name] = _Cell(name, fit._value(name), pieces)
    return cells


def _knows(fit: Estimator, name: str) -> bool:
    try:
        fit._value(name)
    except ValueError:
        return False
    return True


def _chosen(rows: Any) -> list[str]:
    names = [rows] if isinstance(rows, str) else list(rows)
    if not names or not all(isinstance(name, str) for name in names):
        raise ValueError(
            f"rows must be a list of names, such as ['ar_sum', 'irf.4']; got {rows!r}."
        )
    return names


def compare(fits: Mapping[Any, Any], rows: Sequence[str] | None = None) -> Comparison:
    """Set fits side by side: estimates over their intervals, sample sizes and methods.

    Where the coverage is "in doubt", that fit's summary says why. Two intervals can overlap
    although the fits differ: :func:`difference` tests that.

    Parameters
    ----------
    fits : dict of name -> fitted estimator
        Of any kind, or pipelines and searches that end in one.
    rows : list of str, optional
        The quantities to show, in order: any names that ``interval`` takes. By default all
        the parameters, and then the measures of the summaries.

    Returns
    -------
    Comparison
        It prints, and has ``to_frame``, ``to_latex`` and ``to_markdown``.

    Examples
    --------
    >>> from skii import ARMAIndirectCS, compare
    >>> from skii.datasets import make_arma
    >>> series = make_arma(300, ar=[0.5, 0.3], random_state=0)
    >>> fits = {p: ARMAIndirectCS((p, 0), errors="robust").fit(series) for p in (2, 3)}
    >>> compare(fits, ["ar_sum", "irf.4"]).to_frame().shape
    (7, 2)
    """
    if not isinstance(fits, Mapping) or not fits:
        raise ValueError(
            "fits must be a dict of name -> fitted estimator, as {'AR(2)': model}."
        )
    models = [final_estimator(fit) for fit in fits.values()]
    results = [model._results() for model in models]
    names = [] if rows is None else _chosen(rows)
    columns = [_cells(*pair, names) for pair in zip(models, results)]
    if rows is None:
        names = [name for result in results for name in result.names]
        names += [name for column in columns for name in column]

    estimates = []
    numbers = {}
    for name in dict.fromkeys(names):
        cells = [column.get(name) for column in columns]
        known = [cell for cell in cells if cell]
        if not known:
            usual = [*dict.fromkeys(key for column in columns for key in column)]
            raise ValueError(
                f"No fit has {name!r}. Choose rows from {usual}, or name a response, as 'irf.4'."
            )
        centres, brackets, *parts = zip(*map(_shown, cells, models))
        estimates += [[known[0].label, *centres], ["", *brackets]]
        for part, values in zip(("estimate", "lower", "upper"), parts):
            numbers[name, part] = list(map(float, values))

    sizes = []
    for name in dict.fromkeys(name for result in results for name in result.sizes):
        counts = [result.sizes.get(name) for result in results]
        shown = ["" if count is None else f"{count:,}" for count in counts]
        sizes.append([_SIZES.get(name, name), *shown])
        numbers[name, "count"] = np.array(counts, dtype=float).tolist()

    facts = [dict(method_facts(m.method_, m._report().is_in_doubt)) for m in models]
    levels = [f"{100 * (1 - model._problem.alpha):g}%" for model in models]
    methods = [[label, *(own[label] for own in facts)] for label in facts[0]]
    sections = [estimates, sizes, [["Level", *levels], *methods]]
    return Comparison(list(map(str, fits)), sections, numbers)


def _shown(cell: _Cell | None, fit: Estimator) -> tuple[str, str, float, float, float]:
    """The estimate and the interval as text, and then as numbers."""
    if cell is None:
        return "", "", np.nan, np.nan, np.nan
    value = np.nan
    centre = "no estimate"
    if fit._problem.has_estimate:
        value = cell.value
        centre = f"{format_number(value)} {cell.unit}".strip()
    brackets = "" if cell.pieces is None else format_intervals(cell.pieces)
    return centre, brackets, value, *outer_ends(cell.pieces)
