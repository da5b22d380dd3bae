"""
A casebook of regressors
========================

What does x do to y? Three series and four panels, each beside the answer of a usual program.

Consumption and income come with statsmodels. The other data cannot be bundled, and their cases run
if the folder ``SKII_PAPER_DATA`` holds them: ``orange_juice_monthly.csv`` from the R package AER,
``seatbelts_monthly.csv`` from R's datasets, ``panel_empluk.csv`` and ``panel_crime.csv`` from plm,
``panel_cigarette_tax.csv`` from Ecdat, and ``panel_democracy.csv`` from PanelMatch.
"""

# %%
# Each row of the picture has an outcome and its main regressor. A panel shows ten of its units.
import os
import textwrap
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import statsmodels.api as sm
from linearmodels import IV2SLS, PanelOLS

from skii import ARMAIndirectCS, PanelARIndirectCS
from skii.plot import ImpulseResponseDisplay


def read(name, **options):
    path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / f"{name}.csv"
    return pd.read_csv(path, **options) if path.exists() else None


macro = sm.datasets.macrodata.load().data
growth = 400 * np.log(macro[["realcons", "realdpi"]]).diff().dropna()
growth.index = pd.period_range("1959Q2", periods=len(growth), freq="Q")
data = {"growth": growth.set_axis(["consumption", "income"], axis=1)}
dated = {"index_col": 0, "parse_dates": True}
if (table := read("orange_juice_monthly", **dated)) is not None:
    change = 100 * np.log(table["price"] / table["ppi"]).diff()
    data["juice"] = pd.DataFrame(
        {"price": change, "frost": table["freezing_degree_days"]}
    )
if (table := read("seatbelts_monthly", **dated)) is not None:
    logs = np.log(table[["drivers", "petrol_price"]])
    data["belts"] = logs.assign(law=table["law"])[["drivers", "law", "petrol_price"]]
if (table := read("panel_empluk", index_col=[0, 1])) is not None:
    data["firms"] = np.log(table[["emp", "wage", "capital"]])
if (table := read("panel_crime", index_col=[0, 1])) is not None:
    names = ["crime", "arrests", "convictions", "police"]
    data["counties"] = np.log(table).set_axis(names, axis=1)
if (table := read("panel_cigarette_tax", index_col=[0, 1])) is not None:
    logs = np.log(
        pd.DataFrame(
            {"packs": table["packpc"], "price": table["avgprs"] / table["cpi"]}
        )
    )
    data["states"] = logs.assign(tax=table["tax"] / table["cpi"])
if (table := read("panel_democracy", index_col=[0, 1])) is not None:
    data["countries"] = table[["log_gdp", "democracy"]]

size = 8, 1.7 * len(data)
_, axes = plt.subplots(len(data), 2, figsize=size, layout="constrained", squeeze=False)
for row, frame in zip(axes, data.values()):
    for ax, (name, values) in zip(row, frame.items()):
        values = values.unstack(0).iloc[:, :10] if frame.index.nlevels > 1 else values
        values.plot(ax=ax, title=name, xlabel="", legend=False, color="C0", lw=0.6)
plt.show()
# sphinx_gallery_thumbnail_number = 3


# %%
# These functions fit a model and print its warnings, fit the peer of a panel, and print an interval
# beside the peer's.
def fit(model, frame):
    with warnings.catch_warnings(record=True) as seen:
        model.set_params(errors="robust", target=frame.columns[0], random_state=0).fit(
            frame
        )
    for warning in seen:
        print(textwrap.fill(f"Warning: {warning.message}", 88))
    return model


def fixed_effects(frame, order):
    outcome = frame.iloc[:, 0].groupby(level=0)
    rows = frame.assign(**{f"L{k}": outcome.shift(k) for k in range(1, order + 1)})
    rows = rows.dropna()
    peer = PanelOLS(
        rows.iloc[:, 0], rows.iloc[:, 1:], entity_effects=True, time_effects=True
    )
    return peer.fit(cov_type="clustered", cluster_entity=True)


def compare(model, name, peer, ends):
    ours, theirs = (
        f"[{low:.2f}, {high:.2f}]" for low, high in (model.interval(name), ends)
    )
    print(f"{name}: skii {ours}, {peer} {theirs}")


# %%
# Frost and the price of orange juice
# -----------------------------------
# Stock and Watson regress the monthly change in the real price, in percent, on the freezing degree
# days in Orlando and six lags of them. The weather is strictly exogenous, and ``order=(0, 0)``
# leaves out ARMA terms. The peer is least squares with Newey-West errors.
if "juice" in data:
    juice = data["juice"]
    model = fit(ARMAIndirectCS((0, 0), exog="frost.L0-6", horizon=8), juice)
    lags = pd.concat({f"L{k}": juice["frost"].shift(k) for k in range(7)}, axis=1)
    peer = sm.OLS(juice["price"], sm.add_constant(lags), missing="drop")
    peer = peer.fit(cov_type="HAC", cov_kwds={"maxlags": 7})
    total = peer.t_test(np.append(0, np.ones(7))).conf_int()[0]
    compare(model, "frost", "Newey-West", peer.conf_int().loc["L0"])
    compare(model, "long_run.frost", "Newey-West", total)
    ImpulseResponseDisplay.from_estimator(model, shock="frost", cumulative=True)
    plt.show()

# %%
# A freezing degree day raises the price for good, mostly in its first month. Both programs have the
# least-squares estimate, which rests on a few great frosts that the price leapt after. So few
# months leave few degrees of freedom, which makes our intervals the longer ones. The warning says
# that the errors are somewhat correlated. With ``order=(1, 0)`` it goes away, and the interval of
# the total hardly moves.
#
# The seat-belt law
# -----------------
# Harvey and Durbin's drivers who were killed or seriously injured in Britain, with the airline
# model for the errors. The law of 1983 cut their number by about a fifth. That rests on the few
# months around one date. Robust errors allow those months to be unusually volatile, so our
# interval is longer than the Wald one, and still below zero.
if "belts" in data:
    belts, exog = data["belts"], ["law", "petrol_price"]
    orders = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12)}
    model = fit(ARMAIndirectCS(**orders, trend="n", exog=exog), belts)
    with warnings.catch_warnings(record=True):
        peer = sm.tsa.ARIMA(belts["drivers"], belts[exog], **orders).fit(
            cov_type="robust"
        )
    compare(model, "law", "statsmodels", peer.conf_int().loc["law"])

# %%
# Consumption and income
# ----------------------
# Quarterly US growth rates. The errors are so close to white noise that the AR and MA coefficients
# could be anything, and our interval for the slope allows for that. Both programs take income as
# strictly exogenous, and our fit warns that it is not: consumption foretells later income. So
# neither interval is for an effect of income. The second warning doubts the order.
growth = data["growth"]
model = fit(ARMAIndirectCS((1, 1), exog="income"), growth)
with warnings.catch_warnings(record=True):
    peer = sm.tsa.ARIMA(growth["consumption"], growth["income"], (1, 0, 1)).fit(
        cov_type="robust"
    )
compare(model, "income", "statsmodels", peer.conf_int().loc["income"])

# %%
# Employment in UK firms
# ----------------------
# Arellano and Bond's 140 firms, 1976 to 1984. Wage and capital are endogenous, each with one lag.
# The peer is pydynpd 0.2.2, with two steps and every lag as an instrument. It does not run with
# NumPy 2.4, so its intervals are quoted from ``examples/replication/regressors.py``.
if "firms" in data:
    quoted = {
        "difference": {"ar.L1": (0.50, 0.85), "wage": (-0.96, -0.48)},
        "system": {"ar.L1": (0.88, 0.98), "wage": (-0.87, -0.40)},
    }
    for moments, theirs in quoted.items():
        model = PanelARIndirectCS(
            endogenous=["wage.L0-1", "capital.L0-1"], moments=moments, time_effects=True
        )
        facts = dict(fit(model, data["firms"]).summary().facts)
        print(f"{moments} GMM, instruments: {facts['Instruments']}")
        for name, ends in theirs.items():
            compare(model, name, "pydynpd", ends)

# %%
# The two programs disagree sharply. Some combination of the five regressors is all but
# unpredictable from the past, as an F near 1 says, so these instruments bound nothing. pydynpd has
# 91 and 113 instruments for 140 firms, and its intervals take them to be strong. Its two intervals
# for the lag do not even overlap. An answer needs a stronger assumption, such as an order within
# the year for :doc:`local projections <plot_13_projection_casebook>`, or strict exogeneity:
if "firms" in data:
    model = fit(
        PanelARIndirectCS(exog=["wage", "capital"], time_effects=True), data["firms"]
    )
    print(
        np.round(
            [model.interval(name) for name in ("ar.L1", "wage", "long_run.wage")], 2
        )
    )

# %%
# These are the lag, the wage and its long-run effect. A higher wage lowers employment, and by more
# in the long run. The warning asks for a further lag of capital.
#
# Arrests and crime
# -----------------
# Cornwell and Trumbull's 90 counties of North Carolina, 1981 to 1987, in logs. The regressors are
# arrests per offence, convictions per arrest, and police per head. County 141 has the wildest
# years, so we fit with it and without. The peer is fixed effects with clustered errors.
if "counties" in data:
    for counties in (data["counties"], data["counties"].drop(141, level=0)):
        exog = ["arrests", "convictions", "police"]
        model = fit(PanelARIndirectCS(exog=exog, time_effects=True), counties)
        peer = fixed_effects(counties, 1)
        compare(model, "arrests", "fixed effects", peer.conf_int().loc["arrests"])
        compare(model, "ar.L1", "fixed effects", peer.conf_int().loc["L1"])

# %%
# More arrests go with less crime, by both programs and with or without that county. The lag is
# another matter: in seven years, fixed effects miss much of the persistence.
#
# The price of cigarettes
# -----------------------
# Gruber's 48 states, 1985 to 1995: the logs of packs per head and of the real price. Price and
# sales are set together, so the price is endogenous. Its own lags are poor instruments, and the
# real excise tax is an outside one. The peer is two-stage least squares within states and years.
if "states" in data:
    states = data["states"]
    rows = states.assign(lag=states["packs"].groupby(level=0).shift()).dropna()
    for level in (0, 1):
        rows -= rows.groupby(level=level).transform("mean")
    peer = IV2SLS(rows["packs"], rows["lag"], rows["price"], rows["tax"])
    peer = peer.fit(cov_type="clustered", clusters=rows.index.codes[0])
    model = PanelARIndirectCS(endogenous="price", time_effects=True)
    print("Without the tax:", np.round(fit(model, states).interval("price"), 2))
    fit(model.set_params(instruments="tax"), states)
    compare(model, "price", "2SLS", peer.conf_int().loc["price"])
    compare(model, "ar.L1", "2SLS", peer.conf_int().loc["lag"])

# %%
# With the tax, a higher price lowers sales; without it, even the sign is open. Our interval is far
# longer than the peer's, because nothing here tells the lag, whose interval is the whole model.
# Do not report our estimates, then. The peer takes the lag to be exogenous, which in ten years it
# is not. The :doc:`casebook of projections <plot_13_projection_casebook>` has a longer panel.
#
# Democracy and growth
# --------------------
# Acemoglu, Naidu, Restrepo and Robinson's 184 countries, 1960 to 2010. The outcome is 100 times the
# log of GDP per head, with four lags, and the peer is fixed effects with clustered errors. The
# warning counts the countries that have too few years.
if "countries" in data:
    countries = data["countries"]
    model = PanelARIndirectCS(order=4, exog="democracy", time_effects=True, horizon=25)
    fit(model, countries)
    peer = fixed_effects(countries, 4)
    margin = 1.96 * np.sqrt(peer.cov.iloc[1:, 1:].to_numpy().sum())
    compare(model, "democracy", "fixed effects", peer.conf_int().loc["democracy"])
    compare(
        model,
        "ar_sum",
        "fixed effects",
        peer.params[1:].sum() + np.array([-margin, margin]),
    )
    path = sm.tsa.ArmaProcess([1, *-peer.params[1:]]).arma2ma(26).cumsum()
    ImpulseResponseDisplay.from_estimator(
        model,
        shock="democracy",
        cumulative=True,
        comparison={"fixed effects": peer.params["democracy"] * path},
    )
    plt.show()

# %%
# Both find that democracy raises GDP. Fixed effects understate the sum of the lags by only 0.03,
# but so near 1 that matters: their effect levels off toward 21%, while ours is more than twice
# theirs after 25 years, and has no upper limit in the long run.
#
# Exercises
# ---------
# 1. Let consumption respond to income over a year. What is the total effect?
# 2. Plot that response, quarter by quarter.
#
# Solutions
# ---------
# **1.** ``"income.L0-3"`` names the four terms, and the long-run effect is their sum. It is about
# twice that of the same quarter. More lags do not mend the feedback, so the warning stays.
model = fit(ARMAIndirectCS((0, 0), exog="income.L0-3", horizon=5), growth)
print(np.round(model.interval("long_run.income"), 2))

# %%
# **2.** Most of the response comes in the first two quarters. After the last lag it is zero by
# construction.
ImpulseResponseDisplay.from_estimator(model, shock="income")
plt.show()
