"""
When volatility moves
=====================

An exact set is exact for i.i.d. shocks. Here we give the shocks the sizes that the oil
price really had, watch the default fail, and mend it with ``errors="robust"``.
"""

# %%
# The weekly oil price is calm for years, and then moves by a fifth in a week. We keep
# the sizes of its last 400 changes, and toss a coin for each sign.
import matplotlib.pyplot as plt
import numpy as np

from skii import ARMAIndirectCS
from skii.datasets import load_wti, make_arma
from skii.model_selection import rejection_rates
from skii.plot import ImpulseResponseDisplay, PowerDisplay, ResidualDisplay

sizes = np.abs(np.diff(np.log(load_wti("weekly").data)))[-400:]
samples = make_arma(
    400, ar=0.5, volatility=sizes, errors="signs", n_series=400, random_state=0
)

# %%
# A 5% test should reject the true value, 0.5, in one sample of twenty. The default
# simulates calm normal shocks, so it finds the data too unusual too often. The robust test
# keeps each sample's own sizes, and simulates only the signs.
fig, ax = plt.subplots(layout="constrained")
for errors in ("normal", "robust"):
    model = ARMAIndirectCS((1, 0), errors=errors)
    study = rejection_rates(model, samples, np.linspace(0.2, 0.8, 13), random_state=0)
    print(f"{errors}: rejects the truth in {study.rates[6]:.1%} of samples")
    PowerDisplay(study, label=errors).plot(ax)
plt.show()

# %%
# On the real series
# ------------------
# You need no simulation to find out. The default fit warns that its residuals are not
# i.i.d. normal, and the plots show why: fat tails, and a hint that large errors come in runs.
prices = np.log(load_wti("monthly").data)
stated = ARMAIndirectCS(random_state=0).fit(prices)
ResidualDisplay.from_estimator(stated)
plt.show()

# %%
# The robust fit gives volatile months less weight. Its summary says what it rests on:
# shocks that are as likely to be negative as positive, whatever their size.
robust = ARMAIndirectCS(errors="robust", random_state=0).fit(prices)
print(robust.summary())
ImpulseResponseDisplay.from_estimator(robust)
plt.show()
