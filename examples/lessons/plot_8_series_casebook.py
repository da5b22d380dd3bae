"""
A casebook of series
====================

Classic analyses, with statsmodels' Gaussian estimates and robust Wald intervals beside ours.
The estimates differ where volatility moves, since ours give volatile periods less weight.
The intervals differ near unit and cancelling roots, where the Wald ones do not cover.

Three series cannot be bundled. Their cases run if the folder ``SKII_PAPER_DATA`` holds
``lake_huron_annual.csv`` and ``airline_monthly.csv``, from R's datasets package, and
``us_cpi_monthly.csv``, from the Bureau of Labor Statistics.
"""

# %%
# Here are the series. The quarterly ones, the Nile's flow and the sunspots come with statsmodels,
# and the stock index with arch.
import os
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from arch.data import sp500

from skii import ARMAIndirectCS
from skii.datasets import load_wti
from skii.plot import ForecastDisplay, ImpulseResponseDisplay

macro = sm.datasets.macrodata.load().data
macro.index = pd.period_range("1959Q1", periods=len(macro), freq="Q")
data = {
    "US unemployment, %": macro["unemp"],
    "US inflation, %": macro["infl"][1:],
    "US real GDP, 100 log": 100 * np.log(macro["realgdp"]),
    "Flow of the Nile": sm.datasets.nile.load().data.set_index("year")["volume"],
    "Sunspots": sm.datasets.sunspots.load().data.set_index("YEAR")["SUNACTIVITY"],
    "Weekly oil price, log": np.log(
        load_wti("weekly", as_frame=True).frame.set_index("date")["price"]
    ),
    "Daily S&P 500 returns, %": 100 * np.log(sp500.load()["Adj Close"]).diff()[1:],
}
folder = Path(os.environ.get("SKII_PAPER_DATA", "."))
for title, name, transform in [
    ("Lake Huron, feet", "lake_huron_annual", lambda x: x),
    (
        "Monthly US inflation, %",
        "us_cpi_monthly",
        lambda x: 1200 * np.log(x).diff()[1:],
    ),
    ("Airline passengers, log", "airline_monthly", np.log),
]:
    if (path := folder / f"{name}.csv").exists():
        table = pd.read_csv(path, index_col=0, parse_dates="monthly" in name)
        data[title] = transform(table.iloc[:, 0])

_, axes = plt.subplots(5, 2, figsize=(8, 9), layout="constrained")
for ax, (title, series) in zip(axes.flat, data.items()):
    series.plot(ax=ax, title=title, xlabel="", lw=0.8)
plt.show()
# sphinx_gallery_thumbnail_number = 2


# %%
# These three functions fit both ways, print the intervals and any warning of ours, and draw the
# response to a shock.
def case(title, order, seasonal=(0, 0, 0, 0), trend="c", errors="robust"):
    model = ARMAIndirectCS(
        order, seasonal_order=seasonal, trend=trend, errors=errors, random_state=0
    )
    with warnings.catch_warnings(record=True) as seen:
        model.fit(data[title])
    drift = "t" if order[1] and trend == "c" else trend
    with warnings.catch_warnings(record=True):
        peer = sm.tsa.ARIMA(
            data[title].reset_index(drop=True), None, order, seasonal, drift
        )
        theirs = peer.fit(cov_type="robust")
    names = model.param_names_
    ours = np.column_stack([model.params_, [model.interval(name) for name in names]])
    wald = np.column_stack([theirs.params[names], theirs.conf_int().loc[names]])
    header = pd.MultiIndex.from_product(
        [["skii", "statsmodels"], ["estimate", "lower", "upper"]]
    )
    print(pd.DataFrame(np.hstack([ours, wald]), names, header).round(2))
    for warning in seen:
        print(textwrap.fill(f"Warning: {warning.message}", 88))
    return model, theirs


def show(model, *functions):
    for name in functions:
        low, high = model.interval(name)
        print(f"{name}: [{low:.2f}, {high:.2f}]")


def draw(model, theirs, title, **options):
    response = {"statsmodels": np.asarray(theirs.impulse_responses(model.horizon))}
    ImpulseResponseDisplay.from_estimator(
        model, comparison=response, **options
    ).ax_.set_title(title)
    plt.show()


# %%
# Lake Huron
# ----------
# The lake's annual level, as an AR(2) around a trend. The roots are well inside the stationary
# region, so the two programs agree. The sum of the lags stops short of 1, and the band closes.
# Our interval for the trend allows for the uncertain lags, and so only just tells a fall from none.
if (title := "Lake Huron, feet") in data:
    model, theirs = case(title, (2, 0, 0), trend="ct")
    show(model, "ar_sum", "half_life")
    low, high = theirs.conf_int().loc["x1"]
    print(f"trend: {np.round(model.interval('trend'), 3)}", end=", ")
    print(f"statsmodels {np.round([low, high], 3)}")
    draw(model, theirs, "Level of Lake Huron")

# %%
# US unemployment
# ---------------
# The estimates agree, but here the data cannot rule out a unit root. So a shock may last for
# good, and the band stays open above while the estimate dies out.
model, theirs = case("US unemployment, %", (2, 0, 0))
show(model, "ar_sum", "half_life")
draw(model, theirs, "US unemployment rate")

# %%
# US inflation
# ------------
# With all defaults, the errors are taken as independent and normal. The estimates agree. But our
# fit warns that the errors are not so, and that this order leaves some correlation in them.
model, theirs = case("US inflation, %", (2, 0, 1), errors="normal")

# %%
# Robust errors give the volatile years less weight. The single coefficients move, and their sum
# stays close to 1. The warning about the order remains, and the first exercise answers it.
model, theirs = case("US inflation, %", (2, 0, 1))
show(model, "ar_sum", "irf.4")

# %%
# Monthly inflation as an AR(12). The two programs differ mainly in the first lag, which the wild
# months of 2008 pull up for statsmodels. The many small lags could add up to something lasting.
if (title := "Monthly US inflation, %") in data:
    model, theirs = case(title, (12, 0, 0))
    show(model, "ar_sum")

# %%
# US real GDP
# -----------
# How much of a shock stays in the level for good? The estimates agree, but the AR and MA roots
# can cancel, so the coefficients are barely identified. The data rule out neither a lasting
# effect near zero nor a unit root in growth. Those remote fits are thin pieces of the region.
# The search misses one of them at a few horizons, where the pointwise interval has a step.
model, theirs = case("US real GDP, 100 log", (2, 1, 2))
show(model, "irf.4", "long_run")
draw(model, theirs, "US real GDP")

# %%
# Airline passengers
# ------------------
# Box and Jenkins' seasonal model. The intervals hold their textbook's (−0.40, −0.56). Our estimate
# gives less weight to the early years, which are the noisier ones, and is a little nearer to zero.
# The forecasts, in thousands of passengers, carry the season on.
if (title := "Airline passengers, log") in data:
    model, theirs = case(title, (0, 1, 1), (0, 1, 1, 12), "n", errors="normal")
    print(np.exp(model.forecast_frame(3)).round())
    ForecastDisplay.from_estimator(model, steps=24)
    plt.show()

# %%
# The Nile
# --------
# The Wald interval for the AR coefficient passes 1, which the model does not allow. Ours
# stops at the unit root. The picture has two levels from the one fit. Each lies inside the next,
# and all inside the band, since they are ranges over nested regions.
model, theirs = case("Flow of the Nile", (1, 0, 1))
draw(model, theirs, "Flow of the Nile", alpha=[0.32, 0.05])

# %%
# Sunspots
# --------
# statsmodels fits Yule's two lags without complaint. They leave part of the cycle in the
# residuals, and our warning says so.
model, theirs = case("Sunspots", (2, 0, 0))

# %%
# Weekly oil and daily stock returns
# ----------------------------------
# Oil is close to a random walk either way. Its MA term depends on how much weight the
# wildest weeks get.
model, theirs = case("Weekly oil price, log", (1, 0, 1))

# %%
# Returns reverse most in crises, which dominate statsmodels' estimate. The reversal on an
# ordinary day is smaller.
model, theirs = case("Daily S&P 500 returns, %", (1, 0, 0))

# %%
# Exercises
# ---------
# 1. Find an autoregression of quarterly inflation that the specification test does not reject.
# 2. The sunspot cycle lasts about eleven years. Do nine lags capture it?
#
# Solutions
# ---------
# **1.** Three lags are enough.
model = ARMAIndirectCS((3, 0), errors="robust", random_state=0).fit(
    data["US inflation, %"]
)
print(f"p = {model.specification_pvalue_:.2f}")

# %%
# **2.** Largely. The ninth lag is clearly positive, and the fit no longer warns, though its
# p-value is still small.
model = ARMAIndirectCS((9, 0), errors="robust", random_state=0).fit(data["Sunspots"])
print(f"p = {model.specification_pvalue_:.3f},", np.round(model.interval("ar.L9"), 2))
