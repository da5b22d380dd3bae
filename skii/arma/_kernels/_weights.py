"""Residuals by weighted least squares, with weights that follow the volatility.

    w_t = (DF + 1) / (DF v_t + e_t^2)

are the weights of a Student-t likelihood with scale v_t. That is an exponentially weighted
mean of earlier squared residuals, blended with a scale of the whole sample. They depend on
the residuals' sizes alone, so flipping signs leaves them as they are. Later residuals stay
out of v_t, since a fall can raise later volatility more than a rise does.
"""

import numpy as np
from scipy.signal import lfilter

from ..._kernels import compiled
from ..._typing import Array
from .._process import MANY_LAGS

# These set only the power. Half or twice their values move the standard error of an AR(1)
# by a few per cent, under normal, t(3), GARCH and oil-price shocks.
DF = 6.0
_DECAY = 0.9
_WHOLE_SHARE = 0.2
# A square enters the mean at no more than this many times its own v_t of the last round.
_CAP = 25.0
_N_ROUNDS = 3
# The mean of sqrt|e| exists even for Cauchy shocks, and is not zero when most shocks are.
# This is its fourth power for the standard normal.
_NORMAL_ROOT = 0.457


def _reweight_loops(filtered: Array, rows: Array) -> tuple[Array, Array]:
    n_series, length = filtered.shape
    n_terms = rows.shape[1]
    residuals, weights = np.empty((n_series, length)), np.ones((n_series, length))
    scales, scaled = np.empty(length), np.empty(length)
    gram = np.empty((n_terms, n_terms + 1))
    for k in range(n_series):
        u, e, w, d = filtered[k], residuals[k], weights[k], rows[k % len(rows)]
        for done in range(_N_ROUNDS + 1):
            for i in range(n_terms):
                row = d[i]
                for t in range(length):
                    scaled[t] = w[t] * row[t]
                for j in range(i, n_terms + 1):
                    other, total = d[j] if j < n_terms else u, 0.0
                    for t in range(length):
                        total += scaled[t] * other[t]
                    gram[i, j] = total
            for i in range(n_terms):
                for j in range(i + 1, n_terms):
                    for m in range(j, n_terms + 1):
                        gram[j, m] -= gram[i, j] / gram[i, i] * gram[i, m]
            for t in range(length):
                e[t] = u[t]
            for i in range(n_terms - 1, -1, -1):
                row, coefficient = d[i], gram[i, n_terms] / gram[i, i]
                for j in range(i):
                    gram[j, n_terms] -= gram[j, i] * coefficient
                for t in range(length):
                    e[t] -= coefficient * row[t]
            if done == _N_ROUNDS:
                break
            total = 0.0
            for t in range(length):
                total += np.sqrt(abs(e[t]))
            recent = whole = (total / length) ** 4 / _NORMAL_ROOT
            for t in range(length):
                bound = _CAP * (scales[t] if done else whole)
                scaled[t] = (1 - _DECAY) * min(e[t] * e[t], bound)
            for t in range(length):
                scales[t] = (1 - _WHOLE_SHARE) * recent + _WHOLE_SHARE * whole
                recent = _DECAY * recent + scaled[t]
            for t in range(length):
                w[t] = (DF + 1) / (DF * scales[t] + e[t] * e[t])
    return residuals, weights


def volatility(
    residuals: Array, earlier: Array | None = None, start: Array | None = None
) -> Array:
    """v_t for each row. An ``earlier`` round's, if there is one, caps the squares.

    The mean of the recent squares begins at ``start``, or else at the whole sample's scale.
    """
    whole = np.sqrt(np.abs(residuals)).mean(axis=1, keepdims=True) ** 4 / _NORMAL_ROOT
    capped = np.minimum(residuals**2, _CAP * (whole if earlier is None else earlier))
    start = whole if start is None else start
    recent = lfilter([0, 1 - _DECAY], [1, -_DECAY], capped, zi=start)[0]
    return (1 - _WHOLE_SHARE) * recent + _WHOLE_SHARE * whole


def two_way_volatility(residuals: Array, n_skipped: int) -> Array:
    """v_t of one series, begun where a pass backward ends. The first few residuals stay out.

    From the whole sample's scale, early shocks would be outliers if the volatility falls.
    """
    kept = residuals[None, n_skipped:]
    start = volatility(kept[:, ::-1], volatility(kept[:, ::-1]))[:, -1:]
    (scales,) = volatility(kept, volatility(kept, start=start), start)
    return np.pad(scales, (n_skipped, 0), mode="edge")


@compiled(_reweight_loops, sums=True, unless=lambda _, rows: rows.shape[1] > MANY_LAGS)
def reweight(filtered: Array, rows: Array) -> tuple[Array, Array]:
    """Residuals of each series on ``rows``, and their weights.

    Shapes: (n_series, length) and (n_series or 1, n_terms, length); the rows are orthonormal.
    """
    if rows.shape[1] > MANY_LAGS and len(filtered) > 1:
        each = (
            reweight(u[None], rows[k % len(rows)][None]) for k, u in enumerate(filtered)
        )
        residuals, weights = map(np.vstack, zip(*each))
        return residuals, weights
    columns = rows.swapaxes(1, 2)
    residuals = filtered - (filtered[:, None] @ columns @ rows)[:, 0]
    scales = None
    for _ in range(_N_ROUNDS):
        scales = volatility(residuals, scales)
        weights = (DF + 1) / (DF * scales + residuals**2)
        weighted = rows * weights[:, None]
        fit = np.linalg.solve(weighted @ columns, weighted @ filtered[:, :, None])
        residuals = filtered - (fit.swapaxes(1, 2) @ rows)[:, 0]
    return residuals, weights


def projector(rows: Array, weights: Array) -> Array:
    """P such that P x are the weighted least-squares coefficients of x on ``rows``."""
    weighted = rows * weights[..., None, :]
    return np.linalg.inv(weighted @ rows.swapaxes(-1, -2)) @ weighted
