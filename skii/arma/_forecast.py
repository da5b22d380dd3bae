"""Prediction intervals: with the parameters known or uncertain, and with moving volatility."""

from itertools import product

import numpy as np
from scipy.signal import lfilter
from scipy.special import ndtri
from scipy.stats import multivariate_t

from .._random import Stream, generator
from .._typing import Array
from ._estimate import deviance, standard_errors
from ._model import FittedARMA
from ._problem import ARMAProblem

_N_PATHS, _MAX_FLOATS = 20_000, 20_000_000
_N_POINTS = 100
# The weight of the last square, and the persistence, that a GARCH(1, 1) may have.
_GARCH = [
    (0.0, 0.0),
    *product((0.03, 0.06, 0.1, 0.15, 0.25), (0.8, 0.9, 0.96, 0.99, 1.0)),
]


def _future_shocks(
    residuals: Array, shape: tuple[int, int], rng: np.random.Generator
) -> Array:
    """Filtered historical simulation, in units of the residuals' root mean square.

    The GARCH(1, 1) with the best Gaussian likelihood gives each residual's volatility. Draws
    from the residuals, divided by that, then drive it onward from its last value (after
    Barone-Adesi, Giannopoulos and Vosper 1999).
    """
    standard = residuals / np.sqrt(np.mean(residuals**2))
    squares = standard**2

    def variances(weight: float, persistence: float) -> Array:
        drive = np.append(1, 1 - persistence + weight * squares)
        return lfilter([1.0], [1, weight - persistence], drive) + 1e-6

    def misfit(option: tuple[float, float]) -> float:
        path = variances(*option)[:-1]
        penalty = 4 if option[0] > 0 else 0
        return np.sum(np.log(path) + squares / path) + penalty

    weight, persistence = min(_GARCH, key=misfit)
    path = variances(weight, persistence)
    pool = standard / np.sqrt(path[:-1])
    shocks = rng.choice((pool - pool.mean()) / pool.std(), shape)
    variance = np.full(shape[1], path[-1])
    for row in shocks:
        row *= np.sqrt(variance)
        variance = 1 - persistence + weight * row**2 + (persistence - weight) * variance
    return shocks


def _plausible_points(
    problem: ARMAProblem, point: Array, rng: np.random.Generator
) -> Array:
    """Draws from the posterior under the Gaussian likelihood, by adaptive importance sampling.

    The prior is uniform in the arcsines of the partial autocorrelations, which for an AR(1)
    is Jeffreys's, but for a tenth on a unit root where one is allowed. Under robust errors
    the likelihood is flattened until it is as wide as the sandwich says.
    """
    space, data, n = problem.space, problem.data, len(point)
    low, high = np.arcsin(space.box.T)
    # Angles past a right one all stand for the unit root.
    high[space.box[:, 1] == 1] += np.pi / 9

    def points_at(angles: Array) -> Array:
        return space.to_points(np.sin(np.minimum(angles, np.pi / 2)))

    heat = 1.0
    if problem.method.is_robust:
        plain, robust = (
            standard_errors(point, space, data, False, r) for r in (False, True)
        )
        if (is_known := np.isfinite(plain)).any():
            heat = max(float(np.mean((robust[is_known] / plain[is_known]) ** 2)), 1.0)
    draws = np.vstack([np.arcsin(problem.maxima)] * 50)
    draws += rng.standard_normal(draws.shape) * 1.5 / np.sqrt(data.n_free)
    weights = np.full(len(draws), 1 / len(draws))
    for _ in range(5):
        spread = np.atleast_2d(np.cov(draws.T, aweights=weights, bias=True))
        spread += 0.1 * np.eye(n) / data.n_free
        proposal = multivariate_t(weights @ draws, 1.3 * spread, df=5, seed=rng)
        draws = proposal.rvs(300 + 100 * n).reshape(-1, n)
        draws = draws[np.all((draws > low) & (draws < high), axis=1)]
        logs = -deviance(points_at(draws), space, data) / 2 / heat
        logs -= proposal.logpdf(draws)
        # Capping the weights keeps one lucky draw from standing for the whole posterior.
        weights = np.exp(np.minimum(logs - np.sort(logs)[-min(n + 2, len(logs))], 0))
        weights /= weights.sum()
    order = np.argsort(draws[:, 0], kind="stable")
    picks = np.searchsorted(
        weights[order].cumsum(), (np.arange(_N_POINTS) + 0.5) / _N_POINTS
    )
    return points_at(draws[order[picks]])


def _paths(
    model: FittedARMA,
    exog: Array,
    count: int,
    robust: bool,
    uncertain: bool,
    rng: np.random.Generator,
) -> Array:
    centre, variances, of_mean = model.forecast(exog)
    shape, law = (len(exog), count), model.process.law
    if robust:
        errors = model.deviation * model.propagate(
            _future_shocks(model.residuals, shape, rng)
        )
    else:
        errors = model.scale * model.propagate(law.draw(rng, shape))
    # What the data leave open about the past shocks, as after a hole, and about the mean.
    future = np.cumsum(model.propagate(np.eye(len(exog), 1)) ** 2)
    rest = np.sqrt(np.maximum(variances - future, 0) + of_mean * uncertain)[:, None]
    errors += rest * model.scale * law.draw(rng, (count,))
    if uncertain:
        n = len(model.residuals)
        errors *= np.sqrt(n / rng.chisquare(n - len(model.coefficients), count))
    return centre[:, None] + errors


def interval(
    problem: ARMAProblem, point: Array, exog: Array, alpha: float, uncertain: bool
) -> Array:
    """Equal-tailed intervals, shape (steps, 2)."""
    rng, shares = generator(problem.seed, Stream.FORECAST), [alpha / 2, 1 - alpha / 2]
    if problem.processes[0].law.is_normal and not (
        problem.method.is_robust or uncertain
    ):
        model = problem.model_at(point)
        centre, variances, _ = model.forecast(exog)
        return centre[:, None] + model.deviation * np.sqrt(variances)[:, None] * ndtri(
            shares
        )
    points = point[None]
    if uncertain and len(point):
        points = _plausible_points(problem, point, rng)
    count = min(_N_PATHS * (1 + 2 * uncertain), _MAX_FLOATS // len(exog)) // len(points)
    paths = [
        _paths(
            problem.model_at(at), exog, count, problem.method.is_robust, uncertain, rng
        )
        for at in points
    ]
    return np.quantile(np.hstack(paths), shares, axis=1).T
