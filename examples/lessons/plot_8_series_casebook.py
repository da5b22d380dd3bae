"""
A casebook of series
====================

Classic analyses, with robust errors, and with statsmodels' Gaussian estimates beside ours.
The two differ where volatility moves, since ours give volatile periods less weight.

The airline series cannot be bundled. Its case runs if the folder ``SKII_PAPER_DATA`` holds
``airline_monthly.csv``, with the columns ``date`` and ``value`` (Box and Jenkins' series G).
"""

# %%
import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.data import sp500

from skii import ARMAIndirectCS
from skii.datasets import load_us_inflation, load_wti
from skii.plot import ConfidenceSetDisplay, ForecastDisplay

macro = sm.datasets.macrodata.load().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")


def case(data, order, seasonal=(0, 0, 0, 0), trend="c", exog=None):
    """Fit both ways, and print the estimates, the set's bounds and any warnings."""
    model = ARMAIndirectCS(
        order, seasonal_order=seasonal, trend=trend, errors="robust", random_state=0
    )
    if exog is not None:
        model.set_params(target=data.name, exog=exog.name)
    with warnings.catch_warnings(record=True) as seen:
        model.fit(data if exog is None else pd.concat([data, exog], axis=1))
    drift = "t" if order[1] and trend == "c" else trend
    with warnings.catch_warnings(record=True):
        theirs = sm.tsa.ARIMA(data, exog, order, seasonal, drift).fit()
    table = model.summary().to_frame()[["estimate", "lower", "upper"]]
    print(
        table.assign(statsmodels=pd.Series(theirs.params, theirs.param_names)).round(3)
    )
    for warning in seen:
        print("Warning:", warning.message)
    return model


def show(model, *functions):
    for name in functions:
        low, high = model.interval(name)
        print(f"{name}: [{low:.2f}, {high:.2f}]")


# %%
# Airline passengers
# ------------------
# The set holds the textbook's (-0.40, -0.56). Our estimate gives less weight to the early
# years, which are the noisier ones, and is a little nearer to zero.
path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / "airline_monthly.csv"
if path.exists():
    passengers = pd.read_csv(path, index_col="date", parse_dates=True)["value"]
    model = case(
        np.log(passengers).rename("log passengers"), (0, 1, 1), (0, 1, 1, 12), "n"
    )
    print((-0.40, -0.56) in model.confidence_set_)
    print(np.exp(model.forecast_frame(3, parameters="uncertain")).round())
    ForecastDisplay.from_estimator(model, steps=24)
    plt.show()

# %%
# Sunspots
# --------
# statsmodels fits Yule's two lags without complaint. They leave part of the cycle in the
# residuals, and the specification test says so.
spots = sm.datasets.sunspots.load().data["SUNACTIVITY"]
model = case(spots, (2, 0, 0))

# %%
# Nine lags pass. The ninth is clearly positive, as it is for statsmodels.
model = case(spots, (9, 0, 0))

# %%
# US real GDP
# -----------
# How much of a shock stays in the level for good? The two estimates agree, but the AR and
# MA roots can cancel, so the coefficients are barely identified. The data rule out neither
# a lasting effect of zero nor a unit root in growth. A Wald interval would hide that.
model = case(100 * np.log(macro["realgdp"]), (2, 1, 2))
show(model, "long_run")

# %%
# US inflation and unemployment
# -----------------------------
# ``interval`` aims at one function, so it is shorter than the range of that function over
# the set. Our first lag is below statsmodels' and our second above, but the sums are close.
model = case(pd.Series(load_us_inflation().data), (4, 0, 0))
show(model, "ar_sum", "half_life")

# %%
# For unemployment the estimates agree. The sum of the lags is well measured. The two apart are
# not: a few large shocks leave the robust test little power along the unit-root edge.
model = case(macro["unemp"], (2, 0, 0))
show(model, "ar_sum", "half_life")
ConfidenceSetDisplay.from_estimator(model)
plt.show()

# %%
# The Nile, weekly oil and daily stock returns
# --------------------------------------------
# The Nile's estimates are close, but a century of data leaves a long, wide set.
model = case(sm.datasets.nile.load().data["volume"], (1, 0, 1))

# %%
# Oil is close to a random walk either way. Its MA term depends on how much weight the
# wildest weeks get.
model = case(pd.Series(np.log(load_wti("weekly").data)), (1, 0, 1))

# %%
# Returns reverse most in crises, which dominate statsmodels' estimate. The reversal on an
# ordinary day is smaller.
returns = 100 * np.log(sp500.load()["Adj Close"]).diff().dropna()
model = case(returns, (1, 0, 0))

# %%
# Consumption on income
# ---------------------
# The slope's interval allows for the unknown ARMA coefficients, so it is wider than the usual
# one. It takes income as strictly exogenous, which is a strong assumption here.
growth = 400 * np.log(macro[["realcons", "realdpi"]]).diff().dropna()
model = case(growth["realcons"], (1, 0, 1), exog=growth["realdpi"])
