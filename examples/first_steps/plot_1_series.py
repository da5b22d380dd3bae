"""
One series
==========

How long does a shock to US inflation last? We load the series, fit a model, read its summary,
plot the response to a shock, forecast, and export a table.
"""

# %%
# The data
# --------
# Quarterly inflation of US consumer prices, in percent a year, from the Bureau of Labor
# Statistics. It is a table with a date and a number. Your own could come from ``pandas.read_csv``.
import matplotlib.pyplot as plt

from skii import ARMAIndirectCS
from skii.datasets import load_us_inflation
from skii.plot import ForecastDisplay, ImpulseResponseDisplay

frame = load_us_inflation(as_frame=True).frame
frame.plot(x="date", figsize=(8, 2.8), legend=False, xlabel="", ylabel="inflation, %")
plt.show()
# sphinx_gallery_thumbnail_number = 2

# %%
# Inflation stays high or low for years, and it is far more volatile at some times than at others.
# Each of these makes the usual standard errors unreliable.
#
# The fit
# -------
# Two choices are enough to begin.
#
# - ``order=(3, 0)`` asks for three autoregressive lags and no moving average. The fit warns if
#   that is too few.
# - ``errors="robust"`` lets the volatility move. Use it on real data.
#
# The specification test simulates, so ``random_state`` makes its p-value repeat.
model = ARMAIndirectCS(order=(3, 0), errors="robust", random_state=0).fit(frame)
print(model.summary())

# %%
# The summary, line by line
# -------------------------
# ``ar.L1`` to ``ar.L3``
#     The coefficients of the three lags. **Report the interval.** It holds the values that fit
#     nearly as well as the best, so it need not be symmetric. The standard error is there to
#     compare with other programs.
# ``Sample``, ``Observations``
#     What skii read. Check that the dates and the frequency are yours.
# ``Mean``, ``Scale``
#     Inflation returns toward 3.8%, and a shock has a standard deviation of 2.3 points.
# ``AR sum``
#     The sum of the coefficients, which measures persistence. It may be anything from 0.77 to 1.
# ``Half-life``
#     The number of quarters after which the response stays below one half. The estimate is about
#     six weeks, yet the data put no upper limit on it.
# ``Long run of a shock``
#     The sum of all the responses to a shock of one point.
# ``Unit root``
#     An AR sum of 1 means that part of a shock never dies out. These data do not reject that,
#     which is why the last two intervals end at infinity.
# ``Specification test``, ``Serial correlation``
#     Two tests of whether the lags suffice. Large p-values, as here, are good news.
# ``Clustered volatility``, ``Shift in volatility``, ``Tails``
#     Tests of whether the shocks are alike and normal. They are not, and robust errors allow that.
# ``Estimator`` to ``Coverage``, and the notes below them
#     What the intervals assume, and how the estimate was found.
#
# The response to a shock
# -----------------------
# The dark area holds each quarter's response with 95% confidence. The light one holds the whole
# curve at once, so use it for claims about the shape.
ImpulseResponseDisplay.from_estimator(model)
plt.show()

# %%
# About a third of a shock is left after a year. After ten years it may be gone, or it may still
# be about half there. ``interval`` gives the numbers for any one quantity.
for name in ("irf.4", "irf.40"):
    low, high = model.interval(name)
    print(f"{name}: {low:.2f} to {high:.2f}")

# %%
# A forecast
# ----------
# The rows continue the dates of the data. ``parameters="uncertain"`` allows for the error in the
# coefficients.
print(model.forecast_frame(4, parameters="uncertain").round(1))
ForecastDisplay.from_estimator(model, steps=12)
plt.show()

# %%
# The intervals are wide, because the sample ends just after the violent quarters of 2008.
#
# A table for your paper
# ----------------------
# ``to_frame`` holds the numbers in full. ``to_latex`` and ``to_markdown`` give the whole summary
# as text, and ``model.irf_frame()`` has the responses.
summary = model.summary()
print(summary.to_frame().round(3))
print(summary.to_latex()[:400], "...")

# %%
# :doc:`/arma` covers differences and seasons, and :doc:`/glossary` the words.
