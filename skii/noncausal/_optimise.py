"""Newton's method from several starts at once, within the stationary region."""

from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np

from .._chunks import chunks
from .._polynomials import to_partial
from .._typing import Array
from ._likelihood import Likelihood
from ._process import MARSpace

MAX_PARTIAL = 0.9999
DF_RANGE = (0.1, 1e5)
_MIN_LOG_SCALE = -25.0
_MAX_ITERATIONS = 200
# The gain in log-likelihood that a further Newton step must promise.
_TOLERANCE = 1e-9
_MAX_SHARINGS = 80
_FLOATS_IN_BATCH = 30_000


@dataclass(frozen=True)
class Maxima:
    """Distinct local maxima, highest first, as rows of likelihood parameters."""

    theta: Array
    values: Array
    converged: Array
    on_edge: Array


def _from_roots(roots: list[complex]) -> list[float]:
    """Coefficients with these inverse roots. Half a complex pair is made real."""
    terms = [1.0 + 0j]
    for root in roots:
        if root.conjugate() not in roots:
            root = complex(root.real + root.imag)
        root *= min(1, 0.995 / max(abs(root), 1e-300))
        terms = [a - root * b for a, b in zip([*terms, 0], [0, *terms])]
    return [-term.real for term in terms[1:]]


def _sharings(ar: Array, n_lags: int) -> Array:
    """Each way to share the roots of an autoregression between lags and leads."""
    companion = np.eye(len(ar), k=-1)
    companion[0] = ar
    roots = [complex(root) for root in np.linalg.eigvals(companion)]
    roots = [1 / root.conjugate() if abs(root) > 1 else root for root in roots]
    starts = []
    for chosen in islice(combinations(range(len(ar)), n_lags), _MAX_SHARINGS):
        lags = [root for k, root in enumerate(roots) if k in chosen]
        leads = [root for k, root in enumerate(roots) if k not in chosen]
        starts.append(_from_roots(lags) + _from_roots(leads))
    return np.array(starts)


def _starts(likelihood: Likelihood, df: float | None) -> Array:
    """Parameter rows. Lags and leads are treated alike, so reversing time swaps them."""
    p, k, data = likelihood.n_dynamic, likelihood.n_linear, likelihood.data
    gram = data @ data.T
    gram[: p + 1, : p + 1] += gram[p::-1, p::-1].copy()
    gram[p + 1 :, p + 1 :] *= 2
    gram[: p + 1, p + 1 :] += gram[p::-1, p + 1 :].copy()
    gram[p + 1 :, : p + 1] = gram[: p + 1, p + 1 :].T
    ar = np.linalg.lstsq(gram[1:, 1:], gram[1:, 0], rcond=None)[0][:p]
    dynamics = np.vstack([_sharings(ar, likelihood.order[0]), np.zeros(p)])
    theta = np.zeros((len(dynamics), k + 2))
    theta[:, :p] = dynamics
    regressors = -data[p + 1 :]
    for rows in _batches(len(theta), likelihood.n_rows):
        residuals = likelihood.residuals(theta[rows])
        if k > p:
            # Least squares on winsorised residuals, which one huge shock cannot drag.
            ordered = np.sort(residuals, axis=1)
            cut = likelihood.n_rows // 10
            tamed = np.clip(
                residuals, ordered[:, cut, None], ordered[:, -1 - cut, None]
            )
            theta[rows, p:k] = np.linalg.solve(
                regressors @ regressors.T, regressors @ tamed.T
            ).T
            residuals = residuals - theta[rows, p:k] @ regressors
        sizes = np.sort(np.abs(residuals), axis=1)
        middle, high = (
            sizes[:, [likelihood.n_rows // 2, likelihood.n_rows * 9 // 10]].T + 1e-9
        )
        theta[rows, k] = np.log(1.25 * middle)
        # The ratio of these quantiles is 2.44 for a normal law and 6.31 for a Cauchy.
        tail = np.clip(np.log(high / middle / 2.44) / 0.9, 0.1, 1.5)
        theta[rows, k + 1] = -np.log(tail) if df is None else np.log(df)
    return theta


def _batches(count: int, n_rows: int) -> list[slice]:
    return chunks(count, _FLOATS_IN_BATCH // n_rows)


class _Objective:
    """The likelihood over a box: partial autocorrelations stand in for coefficients."""

    def __init__(self, likelihood: Likelihood, df: float | None) -> None:
        self.likelihood, self.space = likelihood, MARSpace(likelihood.order, 0)
        self.p, self.is_identity = likelihood.n_dynamic, max(likelihood.order) <= 1
        tails = np.log(DF_RANGE if df is None else (df, df))
        free = [np.inf] * (likelihood.n_linear - self.p)
        self.high = np.array([MAX_PARTIAL] * self.p + free + [np.inf, tails[1]])
        self.low = np.append(-self.high[:-2], [_MIN_LOG_SCALE, tails[0]])

    def to_theta(self, x: Array) -> Array:
        if self.is_identity:
            return x
        return np.concatenate(
            [self.space.to_points(x[..., : self.p]), x[..., self.p :]], -1
        )

    def __call__(self, x: Array) -> tuple[Array, Array, Array]:
        theta = self.to_theta(x)
        value, gradient, hessian = self.likelihood(theta)
        if not self.is_identity:
            # The map is linear in each coordinate, so a unit step gives its derivative.
            # Its curvature is left out: that term vanishes at an interior maximum.
            jacobian = self.to_theta(x[:, None] + np.eye(x.shape[1])) - theta[:, None]
            gradient = (jacobian @ gradient[..., None])[..., 0]
            hessian = jacobian @ hessian @ jacobian.swapaxes(1, 2)
        return value, gradient, hessian

    def newton_step(
        self, x: Array, gradient: Array, hessian: Array
    ) -> tuple[Array, Array]:
        """An uphill step that holds still whatever presses on a bound, and its promise."""
        held = np.where(gradient > 0, x >= self.high, x <= self.low)
        unit = ~held / np.sqrt(np.abs(np.diagonal(hessian, axis1=1, axis2=2)) + 1e-12)
        values, vectors = np.linalg.eigh(hessian * unit[:, None] * unit[:, :, None])
        along = (
            (gradient * unit)[:, None]
            @ vectors
            / np.maximum(np.abs(values), 1e-8)[:, None]
        )
        step = (along @ vectors.swapaxes(1, 2))[:, 0] * unit
        promise = np.einsum("nk,nk->n", gradient, step)
        return step / np.maximum(
            np.abs(step[:, -2:]).max(axis=1, keepdims=True), 1
        ), promise


def _climb(objective: _Objective, x: Array) -> tuple[Array, Array, Array]:
    """The points reached, their values, and the gain that Newton still promises."""
    values, promise = np.full(len(x), -np.inf), np.full(len(x), np.inf)
    step, active = np.zeros(x.shape), np.arange(len(x))
    slack = 1e-13 * objective.likelihood.n_rows
    for _ in range(_MAX_ITERATIONS):
        trial = np.minimum(
            np.maximum(x[active] + step[active], objective.low), objective.high
        )
        value, gradient, hessian = objective(trial)
        better = (value > values[active] - slack) & np.isfinite(
            hessian.sum(axis=(1, 2))
        )
        moved = active
        if not better.all():
            step[active[~better]] *= 0.3
            moved, trial, value = active[better], trial[better], value[better]
            gradient, hessian = gradient[better], hessian[better]
        x[moved], values[moved] = trial, value
        step[moved], promise[moved] = objective.newton_step(trial, gradient, hessian)
        active = np.flatnonzero(
            (promise > _TOLERANCE) & (np.abs(step).max(axis=1) > 1e-14)
        )
        if not len(active):
            break
    # One last step takes the error from the root of the tolerance to its size.
    x += step * (promise <= _TOLERANCE)[:, None]
    return np.clip(x, objective.low, objective.high), values, promise


def maximise(likelihood: Likelihood, df: float | None) -> Maxima:
    """All local maxima that the starts lead to. ``df`` is held fixed if given."""
    objective, (r, _), p = (
        _Objective(likelihood, df),
        likelihood.order,
        likelihood.n_dynamic,
    )
    x = _starts(likelihood, df)
    x[:, :r], x[:, r:p] = to_partial(x[:, :r]), to_partial(x[:, r:p])
    with np.errstate(all="ignore"):
        parts = [
            _climb(objective, x[rows]) for rows in _batches(len(x), likelihood.n_rows)
        ]
    x, values, promise = map(np.concatenate, zip(*parts))
    kept: list[int] = []
    for row in np.argsort(-values, kind="stable"):
        is_new = np.all(np.abs(x[kept, :p] - x[row, :p]).max(axis=1) > 1e-4)
        if is_new and (not kept or promise[row] < 1e-4):
            kept.append(row)
    on_edge = np.abs(x[kept, :p]).max(axis=1) >= MAX_PARTIAL
    converged = (promise[kept] < 1e-4) & (x[kept, -2] > _MIN_LOG_SCALE)
    return Maxima(objective.to_theta(x[kept]), values[kept], converged, on_edge)
