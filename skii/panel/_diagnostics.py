"""Inference that follows the set: the regressors, and the equality of variances."""

from collections.abc import Callable

import numpy as np
from scipy.special import digamma, gammaincc, polygamma

from .._random import Stream, generator
from .._typing import Array
from ..inference._confidence_set import ConfidenceSet
from ..inference._monte_carlo import is_kept, n_rejecting_ranks, single_result
from ._design import Design
from ._moments import Simulation

N_VARIANCE_REPLICATIONS = 199
_MANY_UNITS = 1000


def _bartlett(squares: Array, dof: Array) -> Array:
    """Bartlett's statistic, from each unit's sum of squares along the last axis."""
    pooled = squares.sum(axis=-1, keepdims=True) / dof.sum()
    return -(dof * np.log(np.maximum(squares / dof / pooled, 1e-300))).sum(axis=-1)


def equal_variance_pvalue(simulation: Simulation, values: Array, phi: float) -> float:
    """A Monte Carlo test under the stated error law, treating ``phi`` as known."""
    design = simulation.design
    dof = design.pairs.sum(axis=1) - 1
    observed = _bartlett((design.quasi_residuals(values, phi) ** 2).sum(axis=-1), dof)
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
    residuals = (design.regression.residuals(block[:, :, 2:]) for block in blocks)
    simulated = [_bartlett((block**2).sum(axis=-1), dof) for block in residuals]
    return single_result(float(observed), np.concatenate(simulated)).pvalue


def regress(design: Design, outcome: Array) -> tuple[Array, Array]:
    """Coefficients of the regressors and their errors, given the dynamics.

    The errors are clustered by unit when units may differ in scale.
    """
    regression = design.regression
    residuals = regression.residuals(outcome)
    if design.free_scale:
        solver = regression.solver.reshape(regression.exog.shape)
        scores = np.einsum("kit,...it->...ki", solver, residuals)
        variances = (scores**2).sum(axis=-1)
    else:
        variance = (residuals**2).sum(axis=(-2, -1))[..., None] / regression.n_free
        variances = variance * (regression.solver**2).sum(axis=1)
    return regression.coefficients(outcome), np.sqrt(variances)


def _critical_values(simulation: Simulation, alpha: float) -> Array:
    """For each regressor's absolute t-ratio, which is pivotal at the true phi."""
    count = simulation.counts[Stream.REPLICATION]
    blocks = simulation.raw_shocks({Stream.REPLICATION: count})
    ratios = [np.divide(*regress(simulation.design, b[:, :, 2:])) for b in blocks]
    ordered = np.sort(np.abs(np.concatenate(ratios)), axis=0)
    beyond = np.full(ordered.shape[1], np.inf)
    return np.vstack([ordered, beyond])[count - n_rejecting_ranks(alpha, count)]


def exog_intervals(
    simulations: list[Simulation],
    values: Array,
    region: ConfidenceSet,
    wider: Callable[[float], ConfidenceSet],
) -> Array:
    """For each regressor, the union of its intervals over the plausible phi.

    Half of alpha goes to phi and half to the regressor, so by Bonferroni's inequality
    each interval covers with probability at least 1 - alpha. ``wider`` searches for the
    set at another level.
    """
    design = simulations[0].design
    if region.is_empty or not len(design.regression.exog):
        return np.full((len(design.regression.exog), 2), np.nan)
    critical = np.max(
        [_critical_values(s, region.alpha / 2) for s in simulations], axis=0
    )
    half, n_replications = region.alpha / 2, simulations[0].counts[Stream.REPLICATION]
    if region.is_searched and n_rejecting_ranks(half, n_replications):
        region = wider(half)
    kept = region.points[is_kept(region.pvalues, half), 0]
    ends = []
    # The upper end is convex in phi and the lower concave: the extremes suffice.
    for phi in (kept.min(), kept.max()):
        estimate, error = regress(design, values[:, 1:] - phi * values[:, :-1])
        ends += [estimate - critical * error, estimate + critical * error]
    return np.column_stack([np.min(ends, axis=0), np.max(ends, axis=0)])
