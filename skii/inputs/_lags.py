"""Lags of regressors by name: ``x.L1`` is the last period's ``x``, and ``x.L0-2`` three terms."""

import re
from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

from ._options import MAX_REGRESSOR_LAG, check_regressor_count
from ._table import Table

_LAGS = re.compile(r"(.+)\.L(\d+)(?:-(\d+))?")


class Term(NamedTuple):
    """One lag of one column."""

    column: Hashable
    lag: int

    @property
    def name(self) -> str:
        return f"{self.column}.L{self.lag}" if self.lag else str(self.column)

    @classmethod
    def named(cls, name: str) -> "Term":
        """The inverse of ``name``."""
        match = _LAGS.fullmatch(name)
        return cls(match[1], int(match[2])) if match and not match[3] else cls(name, 0)


def find_terms(table: Table, names: Any, option: str) -> list[Term]:
    """The regressors that an option names. A column of the very name comes first."""
    terms = []
    for name in table.listed(names):
        match = _LAGS.fullmatch(name) if isinstance(name, str) else None
        stata = re.fullmatch(r"[Ll](\d*)\.(.+)", str(name))
        if stata and name not in table.columns and stata[2] in table.columns:
            raise ValueError(
                f"{option}={name!r} is not a column. For that lag, write "
                f"'{stata[2]}.L{stata[1] or 1}'."
            )
        if not match or name in table.columns:
            terms.append(Term(table.find(name, option), 0))
            continue
        first, last = int(match[2]), int(match[3] or match[2])
        if last < first:
            raise ValueError(
                f"{option}={name!r} counts down. Write '{match[1]}.L{last}-{first}'."
            )
        if last > MAX_REGRESSOR_LAG:
            raise ValueError(
                f"{option}={name!r} reaches back {last:,} periods; the limit for a lag is "
                f"{MAX_REGRESSOR_LAG:,}. Shift the column yourself, or use longer periods."
            )
        column = table.find(match[1], option)
        terms += [Term(column, lag) for lag in range(first, last + 1)]
    check_regressor_count(len(terms))
    return terms


def columns_of(terms: Sequence[Term]) -> list[Any]:
    """Each column once, in the order of the terms."""
    return list(dict.fromkeys(term.column for term in terms))


def lags_of(column: str, names: Sequence[str]) -> dict[int, int]:
    """From the position of each of a column's terms among ``names``, to its lag."""
    terms = enumerate(map(Term.named, names))
    return {k: term.lag for k, term in terms if term.column == column}


def longest_lag(names: Sequence[str]) -> int:
    return max((Term.named(name).lag for name in names), default=0)


def lost_to_lags(names: Sequence[str]) -> str:
    """A remedy for too few observations, if the regressors have lags; else empty."""
    if not (lag := longest_lag(names)):
        return ""
    return f"The regressors' lags use up the first {lag} period(s): list fewer lags."
