"""Tests of what a panel model assumes of its shocks."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import chdtrc, digamma, gammaincc, polygamma
from scipy.stats import rankdata

from .._base._diagnostics import (
    ResidualDiagnostics,
    jarque_bera_pvalue,
    shape_pvalue,
)
from .._base._effects import PeriodSolver
from .._base._exogeneity import Exogeneity, beyond, check_exogeneity, score_pvalue
from .._random import ErrorLaw, Stream, generator
from .._typing import Array
from ..auxiliary._lsdv import within
from ..inference._monte_carlo import single_result
from ..inputs._options import check_integer
from ._design import Design
from ._process import PanelSpace
from ._statistics._moments import Simulation
from ._statistics._score import Scores, first_minimum, lagged_sums, quadratic_form

N_VARIANCE_REPLICATIONS = 199
_MANY_UNITS = 1000


def _bartlett(squares: Array, dof: Array) -> Array:
    """Bartlett's (1937) statistic, from each unit's sum of squares along the last axis."""
    pooled = squares.sum(axis=-1, keepdims=True) / dof.sum()
    return -(dof * np.log(np.maximum(squares / dof / pooled, 1e-300))).sum(axis=-1)


def equal_variance_pvalue(simulation: Simulation, residuals: Array) -> float:
    """A Monte Carlo test under the stated error law, treating the coefficients as known."""
    design = simulation.design
    dof = design.pairs.sum(axis=1) - 1
    observed = _bartlett((residuals**2).sum(axis=-1), dof)
    if simulation.is_wishart and len(dof) > _MANY_UNITS:
        # For many normal units, a gamma law with the statistic's exact mean and variance.
        half, total = dof / 2, dof.sum() / 2
        mean = 2 * half @ (digamma(total) - digamma(half) + np.log(half / total))
        variance = 4 * (half**2 @ polygamma(1, half) - total**2 * polygamma(1, total))
        return float(gammaincc(mean**2 / variance, observed * mean / variance))
    if simulation.is_wishart and not design.time_effects:
        rng = generator(simulation.seed, Stream.DIAGNOSTIC)
        squares = rng.chisquare(dof, (N_VARIANCE_REPLICATIONS, len(dof)))
        return single_result(float(observed), _bartlett(squares, dof)).pvalue
    blocks = simulation.raw_shocks({Stream.DIAGNOSTIC: N_VARIANCE_REPLICATIONS})
    cleaned = (design.regression.residuals(b[:, :, 1 + design.order :]) for b in blocks)
    simulated = [_bartlett((block**2).sum(axis=-1), dof) for block in cleaned]
    return single_result(float(observed), np.concatenate(simulated)).pvalue


@dataclass(frozen=True)
class Checks:
    """P-values against serial correlation, moving variances and common shocks, or NaN.

    GMM adds Hansen's test of all the instruments, and that of the system moments alone.
    """

    serial: float
    shift: float
    common: float
    hansen: float = np.nan
    system: float = np.nan

    def assumed(self, is_robust: bool, time_effects: bool) -> dict[str, float]:
        """Those that could be run, and whose subject the fit does not allow for."""
        allowed = {"shift": is_robust, "common": time_effects}
        return {
            name: pvalue
            for name, pvalue in vars(self).items()
            if not (allowed.get(name) or np.isnan(pvalue))
        }


def _judged_units(design: Design) -> Array:
    """Large panels are judged by some thousands of their units."""
    units = np.flatnonzero(design.pairs.sum(axis=1) >= 3)
    return units[:: len(units) // 5000 + 1]


def check_shocks(design: Design, residuals: Array) -> tuple[float, float]:
    """P-values against moving variances, and against common shocks."""

    def pvalue(values: Array, units: Array | slice) -> float:
        return _friedman_pvalue(
            *design.clusters.of(units).mean(values[units], design.pairs[units])
        )

    units = _judged_units(design)
    shift = pvalue(np.abs(residuals), units) if len(units) > 1 else np.nan
    return shift, pvalue(residuals, slice(None, None, design.n_units // 5000 + 1))


def _friedman_pvalue(values: Array, used: Array) -> float:
    """Whether some periods rank high within most units, after Friedman (1937), for any gaps."""
    ranks = rankdata(np.where(used, values, np.inf), axis=1) - 1
    n = used.sum(axis=1, keepdims=True)
    totals = ((ranks - (n - 1) / 2) * used / np.sqrt(n * (n + 1) / 12)).sum(axis=0)
    solver = PeriodSolver(used, np.ones(len(used)))
    return float(chdtrc(solver.rank, solver(totals) @ totals))


def check_regressors(
    design: Design, parts: Array, is_strict: Array, residuals: Array, influence: Array
) -> Exogeneity:
    """Clustered score tests of one lead and one further lag, allowing for the estimate's error."""
    flat = parts[1:].reshape(len(is_strict), -1)
    basis = np.linalg.qr(flat[is_strict].T)[0]

    def added(changes: Array, known: Array) -> Array:
        changes = design.regression.without_effects(changes[..., design.order :])
        return beyond(changes.reshape(len(changes), len(known)).T, known)

    def test(changes: Array, given: Array) -> float:
        # What all units have in common, one panel cannot tell from chance.
        cells = np.ma.array(changes[0, :, design.order :], mask=~design.pairs)
        if not cells.ptp(axis=0).any():
            return np.nan
        axes = added(changes, np.hstack([basis, added(given, basis)]))
        own = np.einsum(
            "it,itk->ik", residuals, axes.reshape(*residuals.shape, axes.shape[1])
        )
        own = design.clusters.sum(own)
        return score_pvalue(own.sum(axis=0), own - influence.T @ (flat @ axes))

    places = np.flatnonzero(is_strict) - design.order
    names = [design.exog_names[k] for k in places]
    return check_exogeneity(names, design.all_exog[places], test, 1)


def autocovariances(scores: Scores, n_lags: int) -> Array:
    """Each unit's sums of u_t u_{t-k}, less what demeaning puts there, for any variances.

    Shape (n_products, n_units, n_lags): they are linear in ``scores.products(points)``.
    """
    (first, second), parts, used = scores.pairs, scores.parts, 1.0 * scores.used
    both = lagged_sums(parts[first], parts[second], n_lags) + lagged_sums(
        parts[second], parts[first], n_lags
    )
    n, variances = used.sum(axis=1, keepdims=True), scores.variances
    own = lagged_sums(variances, used, n_lags) + lagged_sums(used, variances, n_lags)
    return (
        both / 2
        + own / n
        - lagged_sums(used, used, n_lags) * variances.sum(axis=2, keepdims=True) / n**2
    )


def serial_pvalue(design: Design, values: Array) -> float:
    """Hansen's J, continuously updated, of the corrected scores and a few autocovariances.

    The updating is that of L. P. Hansen, Heaton and Yaron (1996).
    """
    units = _judged_units(design)
    clusters = design.clusters.of(units)
    if clusters.count <= 5:
        return np.nan
    parts, p = design.regression.residuals(design.lagged(values)), design.order
    scores = Scores(parts[:, units], design.pairs[units], clusters)
    space = PanelSpace(0, order=p)
    n_lags = min(
        p + (2 if clusters.count > 40 else 1), scores.used.sum(axis=1).max() - 2
    )
    products = clusters.sum(autocovariances(scores, n_lags), axis=1).swapaxes(1, 2)

    def moments(points: Array) -> Array:
        own = scores.of_units(scores.weights(points))
        return np.concatenate(
            [own, np.tensordot(scores.products(points), products, 1)], axis=1
        )

    def statistic(points: Array) -> Array:
        found = moments(points)
        return quadratic_form(
            found.sum(axis=2, keepdims=True), found @ found.swapaxes(1, 2)
        )[:, 0]

    best = space.to_points(first_minimum(statistic, scores, space)[None])
    values = np.linalg.svd(moments(best)[0], compute_uv=False)
    n_free = np.sum(values > 1e-5 * values[0]) - p
    return float(chdtrc(n_free, statistic(best)[0])) if n_free > 0 else np.nan


def diagnose(
    simulations: list[Simulation],
    residuals: Array,
    scale: float,
    checks: Checks,
    n_lags: int,
) -> ResidualDiagnostics:
    """All the tests in the layout of a series'. Autocorrelations are pooled over the units."""
    design, used = simulations[0].design, simulations[0].design.pairs
    n_lags = min(check_integer(n_lags, "n_lags", 1), max(used.shape[1] // 2, 1))

    def draw(law: ErrorLaw, rng: np.random.Generator, count: int) -> Array:
        return design.scaled(
            design.regression.residuals(law.draw(rng, (count, *used.shape)))
        )[:, used]

    def correlations(values: Array) -> Array:
        # Demeaning alone gives each pair of a unit's n values a correlation of -1 / (n - 1).
        centred, n = within(values, used), used.sum(axis=1, keepdims=True)
        counts, variances = (
            lagged_sums(1.0 * used, 1.0 * used, n_lags),
            (centred**2).sum(axis=1, keepdims=True) / n,
        )
        sums = lagged_sums(centred, centred, n_lags) + counts * variances / (n - 1)
        return sums.sum(axis=0) / np.maximum((counts * variances).sum(axis=0), 1e-300)

    flat, seed = residuals[used] / scale, simulations[0].seed
    pvalues = [
        shape_pvalue(design.scaled(residuals)[used], partial(draw, s.law), seed)
        for s in simulations
    ]
    law = simulations[int(np.argmax(pvalues))].law
    return ResidualDiagnostics(
        jarque_bera_pvalue(flat),
        max(pvalues),
        checks.serial,
        max(equal_variance_pvalue(simulation, residuals) for simulation in simulations),
        correlations(residuals),
        correlations(np.abs(residuals)),
        checks.shift,
        law.name,
        law.scale_of(flat)
        * law.quantiles(np.arange(1, len(flat) + 1) / (len(flat) + 1)),
        checks.common,
    )
