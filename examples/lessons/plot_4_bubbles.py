"""
Bubbles and noncausal models
============================

A series that depends on its own *future* rises toward a large shock and collapses once
the shock has passed. That is a bubble, from a linear and stationary model.
"""

# %%
import matplotlib.pyplot as plt
import numpy as np

from skii import MixedCausalAR
from skii.datasets import make_mar
from skii.plot import (
    ConfidenceSetDisplay,
    ForecastDisplay,
    ImpulseResponseDisplay,
    ResidualDisplay,
)

series = make_mar(400, lag=0.3, lead=0.85, df=1.5, random_state=0)
series *= np.sign(series[np.argmax(np.abs(series))])  # the largest episode points up
_, ax = plt.subplots(layout="constrained")
ax.plot(series, color="black", lw=1)
ax.set(xlabel="period", ylabel="series")

# %%
# Lags or leads?
# --------------
# Autocorrelations cannot tell: swapping a lag and a lead leaves them unchanged. Heavy
# tails can. BIC chooses how many coefficients there are, and the likelihood splits them.
# The errors here have infinite variance, so the "expected" standard errors do not exist.
model = MixedCausalAR(horizon=20, random_state=0).fit(series)
print(model.summary())
ImpulseResponseDisplay.from_estimator(model)
ResidualDisplay.from_estimator(model)

# %%
# A set that needs no law for the errors
# --------------------------------------
# At the true coefficients the residuals are independent, so their ranks are a random
# permutation. Testing that gives an exact set, at the price of a larger one.
exact = MixedCausalAR((1, 1), confidence="exact", random_state=0).fit(series)
ConfidenceSetDisplay.from_estimator(exact, truth=[0.3, 0.85])

# %%
# Inside a bubble
# ---------------
# Stand three periods before the peak. The next value either rises further or crashes,
# and the mean forecast lies between the two, where the series is unlikely to be.
history = series[: np.argmax(series) - 2]
chance = model.fall_probability(0.25, relative=True, history=history)
print(f"chance of a fall of 25% or more in the next period: {chance:.2f}")

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
values = np.linspace(0, 1.5 * history[-1], 400)
left.plot(values, model.predictive_density(values, history=history))
left.axvline(history[-1], color="black", ls=":", label="last value")
left.set(xlabel="next value", ylabel="predictive density")
left.legend()
ForecastDisplay.from_estimator(model, steps=6, n_past=25, history=history, ax=right)
plt.show()
