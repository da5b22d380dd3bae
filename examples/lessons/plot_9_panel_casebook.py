"""
A casebook of panels
====================

How persistent are wages, sales, output and income? Four well-known panels, in logs, with period
effects and robust errors. Beside each is the fixed-effects estimate of linearmodels, which is
biased downward.

The wage panel comes with linearmodels. The others cannot be bundled, and run if the folder
``SKII_PAPER_DATA`` holds them: ``panel_cigar.csv`` and ``panel_produc.csv`` from the R package
plm, and ``panel_gapminder.csv`` from the R package gapminder, each with years written in full.
"""

# %%
# Each picture shows the outcome of twenty units.
import os
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from linearmodels import PanelOLS
from linearmodels.datasets import wage_panel

from skii import PanelARIndirectCS

panels = {"Wages": wage_panel.load().set_index(["nr", "year"])[["lwage"]]}
for title, name, columns in [
    ("Cigarette sales", "cigar", ["sales", "price", "ndi"]),
    ("State output", "produc", ["gsp", "pcap", "pc", "emp"]),
    ("Income per head", "gapminder", ["gdpPercap"]),
]:
    path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / f"panel_{name}.csv"
    if path.exists():
        table = pd.read_csv(path, index_col=[0, 1])
        panels[title] = np.log(table[columns])
        if "cpi" in table:
            panels[title][["price", "ndi"]] -= np.log(table[["cpi"]].to_numpy())

_, axes = plt.subplots(2, 2, figsize=(8, 5), layout="constrained")
for ax, (title, frame) in zip(axes.flat, panels.items()):
    outcome = frame.iloc[:, 0].unstack(0).iloc[:, :20]
    outcome.plot(ax=ax, title=title, xlabel="", legend=False, color="C0", lw=0.5)
    ax.locator_params(axis="x", integer=True, nbins=5)
plt.show()


# %%
# The first column of a panel is its outcome, and any others are strictly exogenous regressors.
# This function prints the sum of the lags by both programs, and any warning of ours.
def case(frame, order):
    target, *exog = frame.columns
    model = PanelARIndirectCS(
        order=order,
        errors="robust",
        time_effects=True,
        target=target,
        exog=exog,
        random_state=0,
    )
    with warnings.catch_warnings(record=True) as seen:
        model.fit(frame)
    lags = {
        f"L{k}": frame[target].groupby(level=0).shift(k) for k in range(1, order + 1)
    }
    rows = frame.assign(**lags).dropna()
    peer = PanelOLS(
        rows[target], rows[[*lags, *exog]], entity_effects=True, time_effects=True
    )
    low, high = model.interval("ar_sum")
    print(
        f"order={order}: sum of the lags in [{low:.2f}, {high:.2f}], fixed effects "
        f"{peer.fit().params[list(lags)].sum():.2f}, specification p = "
        f"{model.specification_pvalue_:.3f}"
    )
    for warning in seen:
        print(textwrap.fill(f"Warning: {warning.message}", 88))
    return model


# %%
# Wages of young men
# ------------------
# Vella and Verbeek's 545 men, 1980 to 1987. With so few years, fixed effects find almost no
# persistence. With one lag our fit warns of serial correlation, and names an order that passes.
# Three lags leave only five years to fit, so the interval is long, and fixed effects even turn
# negative.
for order in (1, 3):
    wages = case(panels["Wages"], order)

# %%
# Cigarette sales in US states
# ----------------------------
# Baltagi and Levin's demand equation, in real price and income, for 46 states and 30 years. With
# that many years the bias is small, and the programs are close. By this equation a price rise of 1%
# cuts sales by about a quarter of a percent at once, and by more than 1% in the long run. But the
# fit warns that last year's price matters too. With ``"price.L0-1"`` the first effect is larger,
# and the long run has no bounds.
if "Cigarette sales" in panels:
    model = case(panels["Cigarette sales"], 1)
    print(np.round([model.interval("price"), model.interval("long_run.price")], 2))

# %%
# Output of US states
# -------------------
# Munnell's production function, in public capital, private capital and employment, for 48 states
# and 17 years. Fixed effects put the sum of the lags well below 1. We cannot rule out a unit root,
# and the fit asks for lags of employment too.
if "State output" in panels:
    case(panels["State output"], 3)

# %%
# Income of countries
# -------------------
# Gapminder's GDP per head of 142 countries, every five years. Fixed effects suggest that countries
# return to levels of their own. Our interval reaches a unit root, and the fit warns that no number
# of lags fits the levels. It has tried the growth rates, and they pass: growth itself is mildly
# persistent.
if "Income per head" in panels:
    case(panels["Income per head"], 1)
    case(panels["Income per head"].groupby(level=0).diff().dropna(), 1)

# %%
# Exercises
# ---------
# 1. How much of a shock to a man's wage is left after three years?
# 2. System GMM is often used on such panels, since its intervals are short. It assumes a
#    stationary start. Is that plausible for men at the beginning of their careers? Test it.
#
# Solutions
# ---------
# **1.** Some of it, and perhaps most. A response has a name, like any coefficient.
print(np.round(wages.interval("irf.3"), 2))

# %%
# **2.** The test does not reject it, and in return the sum of the lags is pinned down well.
system = PanelARIndirectCS(
    order=2, errors="robust", moments="system", time_effects=True, random_state=0
).fit(panels["Wages"])
print(
    f"p = {system.gmm_pvalues_['system']:.2f},", np.round(system.interval("ar_sum"), 2)
)
