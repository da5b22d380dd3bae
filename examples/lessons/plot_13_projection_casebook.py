"""
A casebook of local projections
===============================

The government spending multiplier, and three panels beside fixed effects.

The data cannot be bundled. Each case runs if the folder ``SKII_PAPER_DATA`` holds its file:
``ramey_zubairy2018.csv`` from that paper's replication files, ``panel_cigar.csv`` and
``panel_empluk.csv`` from the R package plm, and ``panel_democracy.csv`` from PanelMatch.
"""

# %%
# ``study`` fits a panel with period effects and prints its warnings. It sets some horizons beside
# the fixed effects of linearmodels, and draws them all. The first column is the shock's.
import os
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from linearmodels import PanelOLS

from skii import LocalProjections
from skii.plot import ImpulseResponseDisplay


def read(name, index_col=(0, 1)):
    path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / f"{name}.csv"
    return pd.read_csv(path, index_col=index_col) if path.exists() else None


def fit(model, frame):
    with warnings.catch_warnings(record=True) as seen:
        model.fit(frame)
    for warning in seen:
        print(textwrap.fill(f"Warning: {warning.message}", 88))
    return model


def fixed_effects(frame, order, horizon):
    by_unit = frame.groupby(level=0)
    lags = [by_unit.shift(k).add_suffix(f".L{k}") for k in range(1, order + 1)]
    rows = pd.concat(
        [by_unit.shift(-horizon).iloc[:, 1], frame.iloc[:, 0], *lags], axis=1
    ).dropna()
    peer = PanelOLS(
        rows.iloc[:, 0], rows.iloc[:, 1:], entity_effects=True, time_effects=True
    )
    peer = peer.fit(
        cov_type="clustered", cluster_entity=True, auto_df=False, count_effects=False
    )
    return peer.params.iloc[0], *peer.conf_int().iloc[0]


def study(frame, order, horizon, shown, draws=True):
    entity = frame.index.names[0]
    model = LocalProjections(order, entity=entity, time_effects=True, horizon=horizon)
    fit(model, frame)
    shock, response = frame.columns
    table = model.irf_frame(shock, response).loc[response].iloc[:, :3]
    usual = np.array([fixed_effects(frame, order, h) for h in table.index])
    table[["fixed effects", "their lower", "their upper"]] = usual
    print(table.loc[shown].round(2))
    if draws:
        comparison = {"fixed effects": usual[:, 0]}
        ImpulseResponseDisplay.from_estimator(
            model, shock=shock, response=response, comparison=comparison
        )
        plt.show()
    return model


# %%
# Ramey and Zubairy (2018): the multiplier
# ----------------------------------------
# US government purchases and GDP, quarterly from 1889 to 2015, over the trend of GDP. The
# instrument is news of military spending. The multiplier is the summed response of GDP over the
# summed response of purchases.
if (table := read("ramey_zubairy2018", 0)) is not None:
    trend = table["rgdp_pott6"] * table["pgdp"]
    economy = pd.DataFrame(
        {
            "purchases": table["ngov"] / trend,
            "gdp": table["rgdp"] / table["rgdp_pott6"],
            "news": table["news"] / trend.shift(),
        }
    )
    model = fit(LocalProjections(4, instrument="news", random_state=0), economy)
    print(model.multiplier_frame("gdp").loc[[0, 7, 15]].iloc[:, :3].round(2))

# %%
# Over two and four years the estimates are the paper's, 0.66 and 0.71. Its errors of 0.067 and
# 0.044 give [0.53, 0.80] and [0.63, 0.80]. Our lower ends are close to those. But the news is
# mostly that of three wars, and a multiplier divides by its uncertain effect on purchases. So our
# upper ends do not rule out 1. On impact, news has not moved purchases yet, and bounds nothing.
#
# The price of cigarettes
# -----------------------
# Baltagi and Levin's 46 states, 1963 to 1992, in logs. The order says that the real price may move
# sales within a year, and sales the price only later.
if (table := read("panel_cigar")) is not None:
    states = np.log(
        pd.DataFrame({"price": table["price"] / table["cpi"], "sales": table["sales"]})
    )
    study(states, 2, 10, [0, 5])

# %%
# On impact the two agree. By fixed effects the response has mostly gone after five years. Less
# their bias, two thirds of it are left, with a much longer interval.
#
# Wages and employment
# --------------------
# Arellano and Bond's 140 UK firms have seven to nine years each. :doc:`GMM
# <plot_10_regressor_casebook>` bounds nothing here. With the wage first, projections do.
if (table := read("panel_empluk")) is not None:
    study(np.log(table[["wage", "emp"]]), 1, 3, [0, 2])

# %%
# A wage that is 1% higher costs about 0.6% of the jobs at once. Fixed effects say that they are
# all back in two years. That is their bias: so short a panel cannot tell. The warning asks for
# a second lag, which would cost one more of the few years.
#
# Democracy and growth
# --------------------
# Acemoglu, Naidu, Restrepo and Robinson's countries, 1960 to 2010, with 100 times the log of GDP
# per head. The response is to becoming a democracy, which some countries later cease to be.
if (countries := read("panel_democracy")) is not None:
    model = study(countries, 4, 20, [0, 2, 10])

# %%
# Even in fifty years, fixed effects lose half of the response at ten. The corrected one is clearly
# positive in the first years, and uncertain later.
#
# Exercises
# ---------
# 1. The correction needs enough lags. Do four change the answer for cigarettes?
# 2. How many years of democracy follow a transition, within its first decade?
#
# Solutions
# ---------
# **1.** The response after five years is smaller, but within the earlier interval.
if read("panel_cigar") is not None:
    study(states, 4, 5, [0, 5], draws=False)

# %%
# **2.** That is the cumulative response of democracy to itself, over horizons 0 to 9.
if countries is not None:
    print(np.round(model.interval("democracy~democracy.cumulative_irf.9"), 1))
