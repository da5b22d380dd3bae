"""
Your own model: stochastic volatility
=====================================

:class:`~skii.IndirectCS` needs only a simulator and some statistics. The likelihood of
a stochastic volatility model has no closed form, but simulating it takes three lines.
"""

# %%
# Returns are :math:`r_t = s \, e^{h_t / 2} u_t`, where the log variance :math:`h_t` is a
# stationary AR(1) with coefficient ``persistence`` and standard deviation ``spread``.
# The simulator draws everything from ``rng``, and the same numbers at any parameters.
import matplotlib.pyplot as plt
import numpy as np
from scipy.signal import lfilter

from skii import AuxiliaryEstimator, IndirectCS, MonteCarloTest
from skii.datasets import load_wti
from skii.plot import BindingFunctionDisplay, ConfidenceSetDisplay


def simulator(params, size, rng):
    persistence, spread = params
    shocks, noise = rng.standard_normal((2, *size))
    shocks[:, 1:] *= np.sqrt(1 - persistence**2)
    return np.exp(spread * lfilter([1.0], [1, -persistence], shocks) / 2) * noise


# %%
# The scale :math:`s` and the mean return are nuisance parameters. We need not simulate
# them if the statistics ignore them, which is what keeps the test exact. Ours measure
# how uneven the sizes of returns are, and how long large ones cluster.
class Clustering(AuxiliaryEstimator):
    def transform(self, X):
        sizes = np.abs(X - X.mean(axis=1, keepdims=True))
        sizes = sizes / sizes.mean(axis=1, keepdims=True) - 1
        variance = np.mean(sizes**2, axis=1)
        products = [np.mean(sizes[:, k:] * sizes[:, :-k], axis=1) for k in (1, 2, 4, 8)]
        return np.column_stack([np.log(variance), *(products / variance)])


# %%
# The statistics have different units, so we weight them by their simulated covariance.
returns = np.diff(np.log(load_wti("monthly").data))
model = IndirectCS(
    simulator,
    Clustering(),
    grid={
        "persistence": np.linspace(0, 0.99, 34),
        "spread": np.linspace(0.05, 2.5, 36),
    },
    test=MonteCarloTest(weighting="optimal"),
    random_state=0,
).fit(returns)
print(model.summary())

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
ConfidenceSetDisplay.from_estimator(model, ax=left)
BindingFunctionDisplay.from_estimator(model, name="spread", statistic=0, ax=right)
plt.show()

# %%
# Any function of the parameters gets an interval by projection, and all such intervals
# hold together. Here is the kurtosis of returns, over the part of the set on our grid.
print(model.confidence_set_.project(lambda params: 3 * np.exp(params[1] ** 2)).round(1))
