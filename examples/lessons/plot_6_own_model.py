"""
Your own model: stochastic volatility
=====================================

:class:`~skii.IndirectCS` needs only a simulator, some statistics, and bounds. The likelihood of
a stochastic volatility model has no closed form, but simulating it takes a few lines.
"""

# %%
# The data are 1,500 daily changes in the price of crude oil, in percent. Calm and wild spells
# each last for months.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from skii import IndirectCS
from skii.auxiliary import LearnedAuxiliary
from skii.datasets import load_wti
from skii.plot import AuxiliaryTableDisplay

oil = load_wti("daily")
returns = 100 * np.diff(np.log(oil.data))[-1500:]
_, ax = plt.subplots(figsize=(8, 2.5), layout="constrained")
ax.plot(oil.dates[-1500:], returns, lw=0.5)
ax.set(ylabel="daily return, %")
plt.show()


# %%
# The model is :math:`r_t = s \, e^{h_t / 2} u_t`. Here :math:`u_t` is standard normal, :math:`s`
# is the ``scale`` of a typical day, and :math:`h_t` is a stationary AR(1) with coefficient
# ``persistence``, whose shocks have the standard deviation ``news``. The simulator draws everything
# from ``rng``, and the same numbers at any parameters.
def simulator(params, size, rng):
    shocks, noise = rng.standard_normal((2, *size))
    shocks[:, 0] /= np.sqrt(1 - params["persistence"] ** 2)
    log_variance = lfilter([params["news"]], [1, -params["persistence"]], shocks)
    return params["scale"] * np.exp(log_variance / 2) * noise


# %%
# The usual statistics are moments of the log squared returns, in which the model is linear. A small
# offset keeps days without a change from dominating. Taking out the mean lets us leave it out of
# the simulator. A dict gives the statistics names.
def log_squares(paths):
    squares = (paths - paths.mean(axis=1, keepdims=True)) ** 2
    logs = np.log(squares + 0.02 * squares.mean(axis=1, keepdims=True))
    moments = {"mean": logs.mean(axis=1), "variance": logs.var(axis=1)}
    logs -= moments["mean"][:, None]
    for k in (1, 5, 20, 60):
        moments[f"autocovariance {k}"] = np.mean(logs[:, k:] * logs[:, :-k], axis=1)
    return moments


bounds = {"scale": (0.5, 5), "persistence": (0.9, 0.998), "news": (0.02, 0.4)}
by_hand = IndirectCS(simulator, log_squares, bounds=bounds, random_state=0).fit(returns)
print(by_hand.summary())

# %%
# A typical day moves the price by about 1.6%, and volatility is very persistent. The interval
# of ``persistence`` ends just short of our bound: a change in volatility may last for a year.
# Six statistics for three parameters leave three to test the model, and it passes.
# The table shows each beside its simulations. Had the model failed, we would look here for the
# statistic that it misses.
print(by_hand.auxiliary_table().round(3))
AuxiliaryTableDisplay.from_estimator(by_hand)
plt.show()


# %%
# Six moments are a choice, and perhaps not the best. A :class:`~skii.auxiliary.LearnedAuxiliary`
# takes many features, and learns from simulations how to combine them into one prediction of each
# parameter. Ours are moments of the log squares after averaging over 1 to 100 days.
def averaged(paths):
    squares = (paths - paths.mean(axis=1, keepdims=True)) ** 2
    features = []
    for days in (1, 2, 4, 10, 25, 100):
        logs = np.log(
            squares.reshape(len(paths), -1, days).mean(axis=2)
            + 0.02 * squares.mean(axis=1, keepdims=True)
        )
        features += [
            logs.mean(axis=1),
            np.log(logs.var(axis=1)),
            np.log(np.diff(logs).var(axis=1)),
        ]
    return np.column_stack(features)


learned = IndirectCS(
    simulator, LearnedAuxiliary(features=averaged), bounds=bounds, random_state=0
).fit(returns)


def half_life(params):
    return np.log(0.5) / np.log(params["persistence"])


for label, model in [("by hand", by_hand), ("learned", learned)]:
    ends = [model.interval(name) for name in (*bounds, half_life)]
    print(f"{label}:", *(f"[{low:.3f}, {high:.3f}]" for low, high in ends))

# %%
# The columns are ``scale``, ``persistence``, ``news``, and the half-life of a change in volatility,
# in days. Both fits say that it lasts for weeks at least. The learned statistics pin ``news`` down
# better, since averages over a few days are less noisy than single squares. They gain little on the
# other two: one regression must serve all values within the bounds, and it is weakest near their
# ends, where these data lie. So learning is no guarantee of shorter intervals. Choose between
# auxiliaries on simulations, with :class:`~skii.model_selection.PowerSearch`, and not by
# which interval you like.
#
# Exercises
# ---------
# 1. Use the exact joint test on the point with a scale of 1.6, a persistence of 0.9 and news of
#    0.02, where volatility hardly moves.
# 2. Give an interval for the standard deviation of :math:`h_t`.
#
# Solutions
# ---------
# **1.** It is rejected with the smallest p-value that 199 replications allow.
print(by_hand.pvalue({"scale": 1.6, "persistence": 0.9, "news": 0.02}))


# %%
# **2.** ``interval`` takes any function of the parameters.
def spread(params):
    return params["news"] / np.sqrt(1 - params["persistence"] ** 2)


print(np.round(by_hand.interval(spread), 2))
