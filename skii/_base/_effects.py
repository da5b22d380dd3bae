"""Least squares on the effects of a panel's units and periods, with gaps."""

import numpy as np

from .._typing import Array
from ..auxiliary._lsdv import within
from ..inputs._regressors import first_redundant, rounding_of


class PeriodSolver:
    """The pseudo-inverse of the periods' Gram matrix, once unit effects are taken out.

    That matrix is diag(counts) - B'B, where B has a row for each unit. So with fewer units than
    periods, Woodbury's identity needs no matrix of periods by periods.
    """

    def __init__(self, used: Array, weights: Array) -> None:
        counts = weights @ used
        loadings = used * np.sqrt(weights / used.sum(axis=1))[:, None]
        if len(used) >= used.shape[1]:
            values, vectors = np.linalg.eigh(np.diag(counts) - loadings.T @ loadings)
            kept = values > 1e-9 * max(values[-1], 1)
            self.diagonal, self.rank = np.zeros(len(counts)), int(kept.sum())
            self.factor, self.null = (
                vectors[:, kept] / np.sqrt(values[kept]),
                vectors[:, :0],
            )
            return
        self.diagonal = np.divide(
            1, counts, out=np.zeros(len(counts)), where=counts > 0
        )
        scaled = loadings * self.diagonal
        values, vectors = np.linalg.eigh(np.eye(len(used)) - scaled @ loadings.T)
        kept, columns = values > 1e-9, scaled.T @ vectors
        self.factor = columns[:, kept] / np.sqrt(values[kept])
        # Each group of periods that no unit links to another has a level that is not identified.
        self.null = np.linalg.qr(columns[:, ~kept])[0]
        self.rank = int(np.count_nonzero(counts)) - self.null.shape[1]

    def __call__(self, totals: Array) -> Array:
        """For totals of demeaned values, with the periods along the last axis."""
        effects = totals * self.diagonal + totals @ self.factor @ self.factor.T
        return effects - effects @ self.null @ self.null.T


def _why_redundant(values: Array, used: Array, time_effects: bool) -> str:
    """Why nothing is left of a regressor, with the remedy."""
    cells = np.ma.array(values, mask=~used)
    least = 1e-6 * np.abs(cells).max()
    if cells.ptp(axis=1).max() <= least:
        return (
            "is constant within each unit, over the periods that have their lags, so it is "
            "collinear with the unit effects. Remove it."
        )
    if cells.ptp(axis=0).max() > least:
        effects = "unit and period effects" if time_effects else "unit effects"
        return f"is collinear with the other regressors and the {effects}. Remove it."
    if time_effects:
        return (
            "is the same for all units, so it is collinear with the period effects. Remove "
            "it, or leave time_effects out."
        )
    return (
        "is the same for all units, and collinear with the other regressors in the periods that "
        "have their lags; the first period has none. Remove it, or in place of dummies for "
        "the periods pass time_effects=True."
    )


class Projection:
    """Least squares on unit effects, period effects and regressors, in ``used`` cells.

    Methods take arrays of shape (..., n_units, n_periods). ``weights`` has one entry
    for each unit. ``kind`` is what an error calls a column.
    """

    def __init__(
        self,
        used: Array,
        time_effects: bool,
        exog: Array,
        names: list[str],
        weights: Array | None = None,
        kind: str = "regressor",
    ) -> None:
        self.used = used
        self.weights = np.ones(len(used)) if weights is None else weights
        self.n_free = int(used.sum() - len(used))
        self.period_solver = PeriodSolver(used, self.weights) if time_effects else None
        if self.period_solver:
            self.n_free -= self.period_solver.rank
        self.exog = self.without_effects(exog)
        flat = self.exog.reshape(len(exog), used.size)
        # Of a regressor that the effects absorb, only rounding error is left.
        size = np.abs(np.nan_to_num(exog)).max(axis=(1, 2), initial=0)
        flat[np.abs(flat).max(axis=1, initial=0) < 1e-12 * size] = 0
        rounding = rounding_of(exog[:, used].T)
        if (column := first_redundant(flat.T, rounding)) is not None:
            reason = _why_redundant(exog[column], used, time_effects)
            raise ValueError(f"The {kind} {names[column]!r} {reason}")
        self.n_free -= len(exog)
        lengths = np.linalg.norm(flat, axis=1, keepdims=True)
        roots = np.repeat(np.sqrt(self.weights), used.shape[1])
        #: Rows that give the least-squares coefficients.
        self.solver = np.linalg.pinv((flat * roots / lengths).T) * roots / lengths

    def period_effects(self, values: Array) -> Array:
        """Shape (..., 1, n_periods)."""
        assert self.period_solver is not None
        totals = self.weights[None] @ within(values, self.used)
        return self.period_solver(totals)

    def without_effects(self, values: Array) -> Array:
        if self.period_solver is not None:
            values = values - self.period_effects(values)
        return within(values, self.used)

    def coefficients(self, values: Array) -> Array:
        kept = np.where(self.used, values, 0.0)
        return kept.reshape(*values.shape[:-2], -1) @ self.solver.T

    def residuals(self, values: Array) -> Array:
        """Zero in the cells that are not used."""
        values = self.without_effects(values)
        if len(self.exog):
            values -= np.tensordot(self.coefficients(values), self.exog, axes=1)
        return values
