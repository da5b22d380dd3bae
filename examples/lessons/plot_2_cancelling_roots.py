"""
Why Wald intervals fail at cancelling roots
===========================================

When the AR and MA coefficients are opposite, their factors cancel and the series is
white noise. Every point on that line is the same model, yet maximum likelihood picks
one and reports standard errors around it.
"""

# %%
import warnings

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.patches import Ellipse
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

from skii import ARMAIndirectCS
from skii.datasets import make_arma
from skii.model_selection import rejection_rates
from skii.plot import ConfidenceSetDisplay, ImpulseResponseDisplay

truth = np.array([-0.65, 0.65])
samples = make_arma(100, ar=truth[0], ma=truth[1], n_series=200, random_state=0)


def maximum_likelihood(series):
    # Most of these fits warn, and several threads only slow such small matrices.
    with warnings.catch_warnings(record=True), threadpool_limits(1):
        fit = ARIMA(series, order=(1, 0, 1)).fit()
    return fit, fit.params[1:3], fit.cov_params()[1:3, 1:3]


# %%
# Many samples
# ------------
# How often does each 95% set contain the truth?
model = ARMAIndirectCS(auxiliary="likelihood", horizon=10, random_state=0)
covered = []
for series in samples:
    _, estimate, covariance = maximum_likelihood(series)
    gap = estimate - truth
    covered.append(gap @ np.linalg.pinv(covariance) @ gap <= stats.chi2.ppf(0.95, 2))
study = rejection_rates(model, samples, [truth], random_state=0)
print(f"Wald, statsmodels: {np.mean(covered):.0%}")
print(
    f"skii: {1 - study.rates[0]:.0%} (Monte Carlo error {study.standard_errors[0]:.1%})"
)

# %%
# One sample
# ----------
# Here is the first sample in which the Wald ellipse misses. It sits around one point of
# the line. The exact set follows the line, which is all that the data can say.
series = samples[covered.index(False)]
model.fit(series)
fit, estimate, covariance = maximum_likelihood(series)

ax = ConfidenceSetDisplay.from_estimator(model, truth=truth).ax_
variances, axes = np.linalg.eigh(covariance)
width, height = 2 * np.sqrt(stats.chi2.ppf(0.95, 2) * variances)
angle = np.degrees(np.arctan2(axes[1, 0], axes[0, 0]))
ax.add_patch(Ellipse(estimate, width, height, angle=angle, fill=False, label="Wald"))
ax.legend(loc="lower left")

# %%
# The coefficients are not identified, but the impulse response is: it is near zero all
# along the line. So the band is informative although the set is long.
comparison = {"maximum likelihood": fit.impulse_responses(10)}
ImpulseResponseDisplay.from_estimator(model, comparison=comparison)
plt.show()
