"""
A Monte Carlo test by hand, then inverted
=========================================

We test one value of an autoregressive coefficient with nothing but simulation, and
then collect every value that the test keeps.
"""

# %%
# Forty observations of a persistent series. The least-squares slope is well below the
# true 0.9: in short samples it is biased, and its law is far from normal.
import matplotlib.pyplot as plt
import numpy as np

from skii import ARMAIndirectCS, MonteCarloTest
from skii.auxiliary import LongAR
from skii.datasets import make_arma
from skii.plot import NullDistributionDisplay, PValueDisplay

series = make_arma(40, ar=0.9, random_state=0)


def slope(x):
    x = x - x.mean(axis=-1, keepdims=True)
    return (x[..., 1:] * x[..., :-1]).sum(axis=-1) / (x[..., :-1] ** 2).sum(axis=-1)


print(f"least-squares slope: {slope(series):.3f}")

# %%
# One test
# --------
# To test a value, simulate under it. A first batch of paths tells what the slope is on
# average, bias included. Our statistic is the squared distance from that average.
#
# If the value is true, the data are just one more path, so their rank among 199 others
# is uniform. Rejecting when they are in the top ten of 200 is then wrong exactly 5% of
# the time. No large-sample argument is involved. The slope ignores level and scale, so
# we need know neither.


def pvalue(phi):
    slopes = slope(make_arma(40, ar=phi, n_series=299, random_state=1))
    centre = slopes[:100].mean()
    simulated, observed = (slopes[100:] - centre) ** 2, (slope(series) - centre) ** 2
    return (1 + np.sum(simulated >= observed)) / 200


print(f"p-value of 0.9: {pvalue(0.9):.3f}, of 0.3: {pvalue(0.3):.3f}")

# %%
# :class:`~skii.MonteCarloTest` does the same bookkeeping for any statistic.
centre = slope(make_arma(40, ar=0.6, n_series=100, random_state=1)).mean()
result = MonteCarloTest(n_replications=199).run(
    series,
    statistic=lambda x: (slope(x) - centre) ** 2,
    simulator=lambda rng: make_arma(40, ar=0.6, random_state=rng),
    random_state=2,
)
NullDistributionDisplay(result).plot().ax_.set_title("Is the coefficient 0.6?")

# %%
# All tests
# ---------
# The true value is rejected 5% of the time, so the values that are *not* rejected
# include it 95% of the time: they are a confidence set. We use one seed at every value,
# which makes the curve smooth. The estimator does all this, and finds the ends finely.
# The two curves differ a little because their random draws do.
model = ARMAIndirectCS((1, 0), auxiliary=LongAR(n_lags=1), random_state=0).fit(series)
print(model.confidence_set_)

values = np.linspace(0.2, 1, 41)
ax = PValueDisplay.from_estimator(model).ax_
ax.plot(values, [pvalue(phi) for phi in values], "k.", label="by hand")
ax.legend()
plt.show()
