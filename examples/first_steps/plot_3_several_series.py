"""
Several series
==============

What does a surprise in the interest rate do to unemployment? The rate responds to unemployment
too, so neither can be a regressor for the other. A vector autoregression models them together.
"""

# %%
# The data
# --------
# US inflation, unemployment and the Treasury bill rate, quarterly from 1959 to 2009, in per cent.
import matplotlib.pyplot as plt

from skii import StructuralVAR
from skii.datasets import load_us_macro
from skii.plot import ImpulseResponseDisplay

economy = load_us_macro(as_frame=True).frame.set_index("date")
economy.plot(xlabel="", ylabel="per cent", figsize=(8, 3), lw=1)
plt.show()
# sphinx_gallery_thumbnail_number = 2

# %%
# All three wander for years. They may have unit roots, and we need not decide: leave them in
# levels.
#
# The fit
# -------
# The order of ``columns`` is an assumption. A shock moves the series after it within the quarter,
# and those before it only later. So here the rate may react to the economy at once, and the
# economy to the rate with a delay. A year of lags is usual; when in doubt, take more.
model = StructuralVAR(
    order=4,
    columns=["inflation", "unemployment", "t_bill"],
    alpha=0.1,
    horizon=20,
    random_state=0,
).fit(economy)
for label, text in model.summary().facts:
    print(f"{label:19}{text}")

# %%
# ``print(model.summary())`` adds the 39 coefficients, which say little one by one.
#
# ``Usual shocks (sd)``
#     Responses are to a shock that moves its own series by 1. These are the sizes that occurred.
# ``Largest root``
#     Near 1, the usual intervals are too short and lie too close to zero.
# ``Further lags``
#     The intervals assume that four lags are enough. This test does not object.
#
# The responses
# -------------
# Each row is a series that responds, and each column a shock.
ImpulseResponseDisplay.from_estimator(model, alpha=[0.32, 0.1], band=False)
plt.show()

# %%
# A rise in unemployment lowers the rate at once, and for about two years. A rise in inflation
# raises the rate, and later unemployment. Our own question is the last panel of the middle row.
table = model.irf_frame(shock="t_bill", response="unemployment")
print(table.iloc[::4].round(2))

# %%
# A point more on the rate goes with 0.16 points more unemployment three years later, but the
# interval holds zero. ``lower`` and ``upper`` are for one horizon that you chose in advance. To say
# something of the whole path, such as that it is positive somewhere, use the band.
#
# Which shocks matter
# -------------------
# Each shock's share in the errors of forecasting unemployment, at once and five years ahead:
print(model.variance_frame().loc["unemployment"].loc[[0, 20]].round(2))

# %%
# A forecast
# ----------
print(model.forecast_frame(2).round(1))

# %%
# :doc:`/systems` has instruments, multipliers and what the intervals assume.
# :doc:`A lesson </lessons/plot_11_var_or_projections>` says when to use local projections instead.
