"""
A casebook of VARs
==================

Money, oil and stock returns: five well-known analyses, each beside statsmodels or its paper. All
intervals are at 90%.

The data cannot be bundled. Each case runs if the folder ``SKII_PAPER_DATA`` holds its file:
``stock_watson2001.csv``, ``kilian2009_oil.csv``, ``gertler_karadi2015.csv`` and
``kanzig2021_oil_news.csv`` from those papers' replication files, and ``welch_goyal_monthly.csv``
from Amit Goyal's predictors.
"""

# %%
# These functions read a file, fit a model and print its warnings, and set an interval beside the
# delta method of statsmodels, for a shock of one standard deviation.
import os
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm

from skii import StructuralVAR
from skii.plot import ImpulseResponseDisplay


def read(name):
    path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / f"{name}.csv"
    return pd.read_csv(path, index_col=0, parse_dates=True) if path.exists() else None


def fit(frame, order, horizon, **options):
    model = StructuralVAR(order, horizon=horizon, alpha=0.1, random_state=0, **options)
    with warnings.catch_warnings(record=True) as seen:
        model.fit(frame)
    for warning in seen:
        print(textwrap.fill(f"Warning: {warning.message}", 88))
    print("Largest root:", dict(model.summary().facts)["Largest root"])
    return model


def beside_statsmodels(model, frame, shock, response, horizons):
    peer = (
        sm.tsa.VAR(frame[model.columns_].to_numpy())
        .fit(model.order_)
        .irf(max(horizons))
    )
    place = horizons, model.columns_.index(response), model.columns_.index(shock)
    margins = 1.645 * peer.stderr(orth=True)[place]
    table = model.irf_frame(shock, response, size="sd").loc[response].loc[horizons]
    table = table[["estimate", "lower", "upper"]].assign(
        statsmodels=peer.orth_irfs[place]
    )
    ends = {
        "its lower": table.statsmodels - margins,
        "its upper": table.statsmodels + margins,
    }
    print(table.assign(**ends).round(2))


def show(model, **options):
    ImpulseResponseDisplay.from_estimator(
        model, alpha=[0.32, 0.1], band=False, **options
    )
    plt.show()


# %%
# Stock and Watson (2001): the funds rate
# ---------------------------------------
# Quarterly inflation, unemployment and the federal funds rate, 1960 to 2000, in that order.
if (table := read("stock_watson2001")) is not None:
    model = fit(table, 4, 24)
    show(model, shock="ff")
    beside_statsmodels(model, table, "ff", "unemp", [4, 8, 24])
    print((100 * model.variance_frame().xs(11, level="horizon")).round())

# %%
# Unemployment rises for about three years. The estimates are those of statsmodels. Its intervals
# take the shocks to have one variance, although the funds rate's largest all came around 1980, and
# ours are two or three times as long. The shares of the variance twelve quarters ahead are within
# six points of the paper's (82, 16, 2; 16, 66, 18; 16, 59, 25), whose data differ a little.
#
# Kilian (2009): three kinds of oil shock
# ---------------------------------------
# Monthly growth of oil production, world activity and the real price of oil, 1973 to 2007, with two
# years of lags. In that order, the shocks are to supply, to all demand, and to the demand for oil.
if (table := read("kilian2009_oil")) is not None:
    table.columns = "supply", "activity", "price", "shortfall"
    model = fit(table, 24, 18, columns=["supply", "activity", "price"])
    show(model, response="price", size="sd")
    beside_statsmodels(model, table, "activity", "price", [3, 12, 18])

# %%
# As in the paper, supply does little to the price, demand raises it slowly and for long, and a
# shock to the demand for oil raises it at once. Kilian's series of shortfalls from wars and
# revolutions, which ends in 2004, identifies the supply shock without the order.
if table is not None:
    model = fit(table.dropna(), 24, 3, instrument="shortfall")
    print(model.first_stage_)
    print(model.irf_frame(response="price").iloc[:, :3].round(2))

# %%
# Montiel Olea, Stock and Watson (2021) have the same estimates, -0.14 and -0.22. The instrument is
# weak, and the intervals allow for that.
#
# Gertler and Karadi (2015): monetary surprises
# ---------------------------------------------
# The one-year rate, industrial production, prices and the excess bond premium, monthly from 1979 to
# 2012. The instrument is the move in futures around the Fed's announcements, from 1991.
if (table := read("gertler_karadi2015")) is not None:
    table.loc[:"1990", "ff4_tc"] = np.nan
    model = fit(
        table, 12, 36, columns=["gs1", "logip", "logcpi", "ebp"], instrument="ff4_tc"
    )
    print(model.first_stage_)
    show(model, size=0.2)
    print(model.irf_frame(response="ebp").iloc[:1, :3].round(2))

# %%
# The first stage is the paper's, with an F of 21.55, and so are the curves, here for a shock of
# 20 basis points. The premium rises and production falls. But the intervals count the error in
# the instrument's effects on impact too, and at 90% they barely leave out zero.
#
# Känzig (2021): news about oil supply
# ------------------------------------
# Six monthly series, 1974 to 2017, as 100 times their logs. The instrument is the move in oil
# futures on the days of OPEC's announcements. The shock raises the real price by 10%.
if (table := read("kanzig2021_oil_news")) is not None:
    levels = table.iloc[:, :6].assign(poil=table["poil"] / table["cpi"])
    model = fit(
        100 * np.log(levels).join(table["surprise"] / 100),
        12,
        36,
        instrument="surprise",
    )
    print(model.first_stage_)
    show(model, response=["poil", "ip", "cpi"], size=10)

# %%
# The paper's F statistics are 22.67 and 10.55. US prices rise and production falls, as there.
#
# Returns and the dividend yield
# ------------------------------
# Does a high yield foretell high returns? The yield is all but a random walk, and its shocks are
# nearly the opposite of the returns'. That biases the slope upward. The data are
# Welch and Goyal's, monthly from 1952 to 2022.
if (table := read("welch_goyal_monthly")) is not None:
    table = table.loc["1952":].set_axis(["yield", "return"], axis=1)
    model = fit(table, 1, 1)
    peer = sm.OLS(table["return"], sm.add_constant(table.shift()), missing="drop")
    peer = peer.fit(cov_type="HC2")
    print("skii:       ", np.round(model.interval("return~yield.L1"), 4))
    print("statsmodels:", peer.conf_int(0.1).loc["yield"].to_numpy().round(4))

# %%
# Least squares all but finds that returns are predictable. Our interval lies further down, as the
# bias calls for, and zero is well inside it. The warning doubts the one lag that is usual here:
# the yield's dividends are sums over twelve months, so their growth has a long memory.
#
# Exercises
# ---------
# 1. By how much more does unemployment respond to the funds rate after two years than after one?
# 2. Does unemployment help to predict the funds rate?
#
# Solutions
# ---------
# **1.** ``interval`` takes any smooth function of an array like ``irf_``.
if (table := read("stock_watson2001")) is not None:
    model = fit(table, 4, 8)
    print(np.round(model.interval(lambda irf: irf[8, 1, 2] - irf[4, 1, 2]), 2))

# %%
# **2.** This test holds at unit roots, and allows the variances to change.
if table is not None:
    print(model.granger("unemp", "ff"))
