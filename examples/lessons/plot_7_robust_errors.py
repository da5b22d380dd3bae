"""
When volatility moves
=====================

An exact set is exact for shocks that are independent and alike. Here we give the shocks the
sizes that the oil price really had, watch the default fail, and mend it with ``errors="robust"``.
"""

# %%
# The data are 400 weekly changes in the log price of crude oil, up to 2019. The price is calm for
# years, and then wild for months.
import textwrap
import warnings

import matplotlib.pyplot as plt
import numpy as np

from skii import ARMAIndirectCS
from skii.datasets import load_wti, make_arma
from skii.model_selection import rejection_rates
from skii.plot import ImpulseResponseDisplay, PowerDisplay, ResidualDisplay

weekly = load_wti("weekly")
changes = np.diff(np.log(weekly.data))[-400:]
_, ax = plt.subplots(figsize=(8, 2.5), layout="constrained")
ax.plot(weekly.dates[-400:], changes, lw=0.7)
ax.set(ylabel="weekly change")
plt.show()
# sphinx_gallery_thumbnail_number = 2

# %%
# We keep the sizes of those changes, toss a coin for each sign, and let these shocks drive an
# autoregression with a coefficient of 0.5.
sizes = np.abs(changes)
samples = make_arma(
    400, ar=0.5, volatility=sizes, errors="signs", n_series=300, random_state=0
)

# %%
# A 5% test should reject the true value, 0.5, in one sample of twenty. The default
# simulates calm normal shocks, so it finds the data too unusual too often. The robust test
# keeps each sample's own sizes, and simulates only the signs.
fig, ax = plt.subplots(layout="constrained")
for errors in ("normal", "robust"):
    model = ARMAIndirectCS((1, 0), errors=errors)
    study = rejection_rates(model, samples, np.linspace(0.3, 0.7, 9), random_state=0)
    print(f"{errors}: rejects the truth in {study.rates[4]:.1%} of samples")
    PowerDisplay(study, label=errors).plot(ax)
plt.show()

# %%
# The default rejects the truth several times too often, so its 95% set is far from one. The robust
# test is within simulation error of 5% there, and rejects values that are 0.2 away more often.
#
# On the real series
# ------------------
# You need no simulation to find out. On the monthly price, the default fit warns that its residuals
# are not normal, and the plots show why: fat tails, and a hint that large errors come in runs.
prices = np.log(load_wti("monthly").data)
with warnings.catch_warnings(record=True) as seen:
    stated = ARMAIndirectCS(random_state=0).fit(prices)
print(textwrap.fill(str(seen[0].message), 88))
ResidualDisplay.from_estimator(stated)
plt.show()

# %%
# The robust fit gives volatile months less weight. Its summary says what it rests on:
# shocks that are as likely to be negative as positive, whatever their size.
robust = ARMAIndirectCS(errors="robust", random_state=0).fit(prices)
print(robust.summary())
ImpulseResponseDisplay.from_estimator(robust)
plt.show()

# %%
# The data allow a unit root, so the band does not close: after 40 months, anything from a third
# of a shock to all of it may be left.
#
# Exercises
# ---------
# 1. What do robust errors cost when they are not needed? Compare the two intervals for the
#    coefficient on a series with normal shocks.
# 2. Make the last half of the shocks four times as large. Does a default fit notice?
#
# Solutions
# ---------
# **1.** Nothing here. The robust fit uses another statistic, which is the sharper of the two.
calm = make_arma(400, ar=0.5, random_state=1)
for errors in ("normal", "robust"):
    model = ARMAIndirectCS((1, 0), errors=errors, random_state=0).fit(calm)
    print(errors, np.round(model.interval("ar.L1"), 2))

# %%
# **2.** Yes. Its warning names the shift, and the remedy.
broken = make_arma(400, ar=0.5, volatility=np.repeat([1, 4], 200), random_state=1)
with warnings.catch_warnings(record=True) as seen:
    ARMAIndirectCS((1, 0), random_state=0).fit(broken)
print(textwrap.fill(str(seen[0].message), 88))
