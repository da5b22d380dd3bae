"""Tests that regressors are strictly exogenous, and that enough of their lags are listed.

If both hold, the shocks are unrelated to a regressor at every lead and lag. So the residuals are
set against its changes just after its first listed lag, and just before its last one.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from .._typing import Array
from ..inputs._lags import Term, columns_of, lags_of
from ._diagnostics import LEVEL, format_pvalue
from ._report import Facts

_N_SHIFTS = 4
# Of a change that the model's own terms explain, no more than this share is rounding error.
_NOTHING = 1e-5


@dataclass(frozen=True)
class Finding:
    """The column with the least p-value, and that p-value after Bonferroni's correction."""

    column: str = ""
    pvalue: float = np.nan


@dataclass(frozen=True)
class Exogeneity:
    """What the residuals share with later and with earlier values of the regressors."""

    leads: Finding = Finding()
    lags: Finding = Finding()

    def facts(self) -> Facts:
        found = {"Strict exogeneity": self.leads, "Regressors' lags": self.lags}
        return [
            (label, format_pvalue(finding.pvalue))
            for label, finding in found.items()
            if not np.isnan(finding.pvalue)
        ]

    def failures(self) -> dict[str, str]:
        """What each test that rejects means, under ``"leads"`` or ``"lags"``."""
        found = {}
        if self.leads.pvalue <= LEVEL:
            found["leads"] = (
                f"The residuals predict later values of {self.leads.column!r} "
                f"({format_pvalue(self.leads.pvalue)}), so it is not strictly exogenous: it "
                "responds to the outcome, or the outcome looks ahead to it. That voids the "
                "estimates and the intervals. LocalProjections lets series respond to each other."
            )
        if self.lags.pvalue <= LEVEL:
            found["lags"] = (
                f"The residuals depend on earlier values of {self.lags.column!r} "
                f"({format_pvalue(self.lags.pvalue)}), so its effect outlasts the listed lags, "
                "which biases the estimates."
            )
        return found

    def doubts(self) -> list[str]:
        """The same with the remedies for one series."""
        remedies = {
            "leads": "So does StructuralVAR; a higher order does not help.",
            "lags": f"List more: '{self.lags.column}.L0-k' gives the lags up to k.",
        }
        return [f"{words} {remedies[name]}" for name, words in self.failures().items()]


def _changes(values: Array, shifts: Array) -> Array:
    """x[t + k] - x[t + k - 1] along the last axis, for each k on a new first one.

    They are centred, and zero where unknown.
    """
    changes = np.ma.masked_invalid(np.diff(values))
    reach = np.abs(shifts).max()
    padding = [(0, 0)] * (values.ndim - 1) + [(reach + 1, reach)]
    padded = np.pad((changes - changes.mean()).filled(0), padding)
    return np.array([padded[..., reach + k :][..., : values.shape[-1]] for k in shifts])


def check_exogeneity(
    names: Sequence[str],
    exog: Array,
    test: Callable[[Array, Array], float],
    n_shifts: int,
) -> Exogeneity:
    """``exog`` has the time along its last axis.

    ``test`` gives a p-value for some changes, given others. Omitted lags would pass for feedback
    if the leads were not tested given them.
    """
    leads = {}
    lags = {}
    shifts = np.arange(n_shifts)
    for column in columns_of([*map(Term.named, names)]):
        own = lags_of(column, names)
        places = sorted(own, key=own.__getitem__)
        earlier = _changes(exog[places[-1]], -shifts)
        leads[column] = test(_changes(exog[places[0]], 1 + shifts), earlier)
        lags[column] = test(earlier, earlier[:0])
    return Exogeneity(_least(leads), _least(lags))


def _least(pvalues: dict[str, float]) -> Finding:
    known = {name: pvalue for name, pvalue in pvalues.items() if not np.isnan(pvalue)}
    if not known:
        return Finding()
    column = min(known, key=known.__getitem__)
    return Finding(column, min(len(known) * known[column], 1.0))


def beyond(columns: Array, basis: Array) -> Array:
    """Orthonormal axes of what ``columns`` add to the orthonormal ``basis``."""
    columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    axes, sizes, _ = np.linalg.svd(columns - basis @ (basis.T @ columns), False)
    return axes[:, sizes > _NOTHING]


def score_pvalue(totals: Array, shares: Array) -> float:
    """For moments, given the independent ``shares`` in their errors as rows; NaN without any."""
    if not len(totals):
        return np.nan
    weights = np.linalg.lstsq(shares.T, totals, rcond=None)[0]
    return float(chdtrc(len(totals), weights @ weights))


def series_exogeneity(
    names: Sequence[str], exog: Array, periods: Array, residuals: Array, design: Array
) -> Exogeneity:
    """Score tests that allow any volatility. The last three have a row for each residual."""
    basis = np.linalg.qr(design)[0]

    def test(changes: Array, given: Array) -> float:
        known = np.hstack([basis, beyond(given[:, periods].T, basis)])
        left = residuals - known @ (known.T @ residuals)
        shares = beyond(changes[:, periods].T, known) * left[:, None]
        return score_pvalue(shares.sum(axis=0), shares)

    return check_exogeneity(names, exog.T, test, _N_SHIFTS)
