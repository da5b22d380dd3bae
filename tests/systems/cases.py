"""Samples that the tests of systems share."""

import numpy as np
import pandas as pd

from skii import MonteCarloTest
from skii.datasets import load_us_macro

from ..helpers import paper_data

QUICK = {"test": MonteCarloTest(19), "horizon": 4, "random_state": 0}
MACRO = load_us_macro(as_frame=True).frame.set_index("date")
NAMES = list(MACRO.columns)


def simulate(lags, impact, shape, rng):
    """A VAR from zero, with the series along the last axis; and its shocks."""
    shocks = rng.standard_normal((*shape, len(impact)))
    values = shocks @ np.transpose(impact)
    for t in range(1, shape[-1]):
        for k, lag in enumerate(lags[:t], start=1):
            values[..., t, :] += values[..., t - k, :] @ np.transpose(lag)
    return values, shocks


def instrumented(relevance, length=150, seed=0):
    rng = np.random.default_rng(seed)
    lags = [[[0.7, 0], [0.3, 0.6]]]
    values, shocks = simulate(lags, [[1, 0.5], [0.8, 1]], (length,), rng)
    frame = pd.DataFrame(values, columns=["x", "y"])
    return frame.assign(z=relevance * shocks[:, 0] + rng.standard_normal(length))


def panel(n_units=60, n_periods=10, phi=0.7, seed=0, late=0.0):
    """x has the root 0.5, and moves y by 1 at once. ``late`` is its effect after three periods."""
    rng = np.random.default_rng(seed)
    lags = [[[0.5, 0], [0.5, phi]], np.zeros((2, 2)), [[0, 0], [late, 0]]]
    values, shocks = simulate(lags, [[1, 0], [1, 1]], (n_units, 10 + n_periods), rng)
    values = values[:, 10:] + rng.standard_normal((n_units, 1, 2))
    unit, period = np.indices((n_units, n_periods)).reshape(2, -1)
    columns = dict(zip("xy", values.reshape(-1, 2).T))
    z = shocks[:, 10:, 0].ravel() + rng.standard_normal(len(unit))
    return pd.DataFrame({"unit": unit, "period": period, **columns, "z": z})


def gertler_karadi():
    table = paper_data("gertler_karadi2015")
    table.loc[table["date"] < "1991", "ff4_tc"] = np.nan
    return table[["date", "gs1", "logip", "logcpi", "ebp", "ff4_tc"]]
