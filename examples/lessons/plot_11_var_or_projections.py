"""
A VAR, or local projections?
============================

Both estimate the same responses. A VAR fits one step ahead, and iterates. Projections fit each
horizon by a regression of its own. This lesson shows where the two agree, and why they part.
"""

# %%
# On real data
# ------------
# We give both the same series, order and lags, and lay the second over the first.
import warnings

import matplotlib.pyplot as plt
import numpy as np

from skii import LocalProjections, StructuralVAR
from skii.datasets import load_us_macro
from skii.plot import ImpulseResponseDisplay


def overlay(data, order, horizon, truth=None, **which):
    options = {"order": order, "horizon": horizon, "alpha": 0.1, "random_state": 0}
    with warnings.catch_warnings(record=True) as seen:
        var = StructuralVAR(**options).fit(data)
    for warning in seen:
        print("Warning:", str(warning.message).partition(". ")[0])
    projections = LocalProjections(**options).fit(data)
    show = ImpulseResponseDisplay.from_estimator
    display = show(var, band=False, label="VAR", **which)
    comparison = None if truth is None else {"truth": truth}
    show(
        projections, label="projections", comparison=comparison, ax=display.ax_, **which
    )
    plt.show()
    return var, projections


economy = load_us_macro(as_frame=True).frame
var, projections = overlay(economy, 4, 20, shock="unemployment")

# %%
# On impact they are the same regression, so they agree to the last digit. Here are the two
# responses of the T-bill rate, every second quarter:
print(np.round([fit.irf_[:13:2, 2, 1] for fit in (var, projections)], 1))

# %%
# For about as many periods as there are lags, both rest on the same autocovariances. Beyond that
# the VAR extrapolates, which makes it smooth. The projections go on reading the data, with all
# their noise. Here each lies mostly within the other's intervals, so the data do not object to
# the extrapolation.
#
# When the lags are too few
# -------------------------
# Now a simulated pair in which x moves y at once, and again after six periods. We fit two lags.
rng = np.random.default_rng(0)
shocks = rng.standard_normal((300, 2))


def respond(shocks):
    series = shocks @ [[1, 0.5], [0, 1]]
    for t in range(1, len(series)):
        series[t] += 0.5 * series[t - 1]
        if t >= 6:
            series[t, 1] += 0.5 * series[t - 6, 0]
    return series


truth = respond(np.eye(15, 1) * [1, 0])[:, 1]
fits = overlay(respond(shocks), 2, 14, truth, shock=0, response=1)

# %%
# The VAR cannot see the second hump, and its intervals shrink around a wrong answer. It warns, but
# with a smaller hump or a shorter sample the test can miss it. The projections find the hump: the
# missing lags add to their error, and do not bias them.
#
# Which to report
# ---------------
# - If the two agree, the VAR's estimate is the steadier. Its intervals need not be the shorter.
# - If they differ beyond their intervals, trust the projections, or give the VAR more lags.
# - Decompositions and forecasts need the VAR. A panel needs the projections.
#
# Neither mends a wrong identification. And if the missing lags predict the shock's own series,
# its surprise is partly old news, in both.
#
# Exercises
# ---------
# 1. Give the simulated pair six lags. What happens to the VAR?
# 2. On the real data, whose interval for the T-bill rate is shorter after two and five years?
#
# Solutions
# ---------
# **1.** It finds the hump, and the warning goes.
fits = overlay(respond(shocks), 6, 14, truth, shock=0, response=1)

# %%
# **2.** The lengths, for the VAR and then for the projections:
for horizon in (8, 20):
    name = f"t_bill~unemployment.irf.{horizon}"
    print(
        horizon,
        [round(np.ptp(fit.interval(name)).item(), 1) for fit in (var, projections)],
    )

# %%
# The VAR's are the longer ones. A few wild quarters around 1980 decide its lags, and it allows
# for roots a little above 1, whose responses grow with the horizon.
