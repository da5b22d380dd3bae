"""Simulate the table behind ``skii.noncausal.k_star``. It takes a few minutes.

k* is the mode of sd / MAD over samples of Student's t (Giancaterini and Hecq 2020,
section 4). Run from the root of a clone: python examples/tables/make_k_star.py
"""

from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import minimize

INVERSE_DF = [0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1, 1.25, 1.5, 2, 2.5]
LENGTHS = [8 * 2**k for k in range(11)]
TABLE = Path("skii/noncausal/k_star.csv")


def log_ratios(inverse_df, length, rng):
    count = min(200_000, 80_000_000 // length)
    parts = []
    for block in np.array_split(np.arange(count), count * length // 500_000 + 1):
        shape = (len(block), length)
        x = (
            rng.standard_t(1 / inverse_df, shape)
            if inverse_df
            else rng.normal(size=shape)
        )
        mad = np.median(np.abs(x - np.median(x, axis=1, keepdims=True)), axis=1)
        parts.append(np.log(x.std(axis=1, ddof=1) / mad))
    return np.concatenate(parts)


def mode(logs):
    """Fit a smooth log density to a histogram of log k; return the mode of k itself.

    The ratio is so skewed that a kernel estimate on its own scale drifts upward.
    """
    low, high = np.quantile(logs, [0.002, 0.75])
    counts, _ = np.histogram(logs, 100, (low, high))
    basis = np.polynomial.legendre.legvander(np.linspace(-0.99, 0.99, 100), 5)

    def poisson_loss(weights):
        fitted, shares = basis @ weights, counts / counts.mean()
        return np.sum(np.exp(fitted) - shares * fitted), (
            np.exp(fitted) - shares
        ) @ basis

    weights = minimize(poisson_loss, np.zeros(6), jac=True).x
    at = np.linspace(low, high, 4001)
    log_density = np.polynomial.legendre.legval(np.linspace(-1, 1, 4001), weights) - at
    return np.exp(at[np.argmax(log_density)])


def row(length):
    return [
        mode(log_ratios(value, length, np.random.default_rng([length, k])))
        for k, value in enumerate(INVERSE_DF)
    ]


if __name__ == "__main__":
    rows = Parallel(n_jobs=-1)(delayed(row)(length) for length in LENGTHS)
    np.savetxt(
        TABLE,
        np.column_stack([[0, *LENGTHS], [INVERSE_DF, *rows]]),
        fmt="%.5g",
        delimiter=",",
        header="First row: 1 / df. First column: sample size. "
        "Made by examples/tables/make_k_star.py.",
    )
