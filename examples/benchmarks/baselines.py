"""The obvious NumPy and SciPy code that the speed ratios are measured against."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import optimize, signal, stats


def arma_statistics(paths):
    """The three auxiliaries of demeaned paths, all solved in one batch."""
    paths = paths - paths.mean(axis=1, keepdims=True)
    windows = np.ascontiguousarray(sliding_window_view(paths, 9, axis=1))
    moments = windows.swapaxes(1, 2) @ windows
    blocks = []
    for target in (4, 8):
        others = np.delete(np.arange(9), target)
        system = moments[:, others[:, None], others]
        blocks.append(np.linalg.solve(system, moments[:, others, target, None])[..., 0])
    products = [
        np.einsum("pt,pt->p", paths[:, k:], paths[:, : paths.shape[1] - k])
        for k in range(9)
    ]
    return np.hstack([*blocks, np.transpose(products[1:] / products[0])])


def pvalue(observed, simulated, n_calibration):
    centre = simulated[:n_calibration].mean(axis=0)
    distances = ((simulated[n_calibration:] - centre) ** 2).sum(axis=1)
    return (1 + np.sum(distances >= ((observed - centre) ** 2).sum())) / (
        len(distances) + 1
    )


def arma_pvalue(observed, shocks, ar, ma):
    """One point: simulate every path from shocks that were drawn beforehand."""
    start = shocks[:, :1] / np.sqrt(1 - ar**2)
    w = signal.lfilter([1.0], [1, -ar], np.hstack([start, shocks[:, 1:]]))
    return pvalue(observed, arma_statistics(w[:, 1:] + ma * w[:, :-1]), 3)


def panel_estimates(shocks, phi):
    """LSDV at one point; ``shocks`` has shape (n_periods + 1, n_panels, n_units)."""
    y = shocks.copy()
    y[0] /= np.sqrt(1 - phi**2)
    for t in range(1, len(y)):
        y[t] += phi * y[t - 1]
    lag = y[1:-1] - y[1:-1].mean(axis=0)
    return np.einsum("tpi,tpi->p", lag, y[2:]) / np.einsum("tpi,tpi->p", lag, lag)


def mar_log_likelihood(y):
    """The height that one BFGS run with numerical gradients reaches for a MAR(1, 1)."""

    def loss(theta):
        causal = y[1:] - theta[0] * y[:-1]
        errors = causal[:-1] - theta[1] * causal[1:] - theta[2]
        return -stats.t.logpdf(errors, np.exp(theta[4]), scale=np.exp(theta[3])).sum()

    start = [0.3, 0.3, 0.0, np.log(stats.median_abs_deviation(np.diff(y))), np.log(4)]
    with np.errstate(all="ignore"):
        return -optimize.minimize(loss, start, method="BFGS").fun
