"""
A panel
=======

What does joining a union do to a man's wage, now and in the long run? We follow many people for a
few years, and let each have a wage level of his own. The data need ``pip install linearmodels``.
"""

# %%
# The data
# --------
# Vella and Verbeek's 545 young American men, from 1980 to 1987, as the linearmodels package has
# them. There is one row for each man (``nr``) and year. ``lwage`` is the log of his hourly wage,
# and ``union`` is 1 if a union sets it. Here are thirty of the men.
import matplotlib.pyplot as plt
from linearmodels.datasets import wage_panel

from skii import PanelARIndirectCS
from skii.plot import ImpulseResponseDisplay

men = wage_panel.load()[["nr", "year", "lwage", "union"]]
wages = men.pivot(index="year", columns="nr", values="lwage")
wages.iloc[:, :30].plot(
    legend=False, color="C0", lw=0.6, xlabel="", ylabel="log wage", figsize=(8, 3)
)
plt.show()
# sphinx_gallery_thumbnail_number = 2

# %%
# Wages rise for everyone, some men always earn more than others, and a few have one terrible year.
#
# The fit
# -------
# As for a series, we choose the ``order`` and ``errors="robust"``. The rest describes the data.
#
# - ``entity`` and ``target`` name the unit and the outcome. The year is found by its name.
# - ``time_effects=True`` takes out what all men share in a year.
# - ``predetermined`` names a regressor that may respond to past wages, as joining a union may. One
#   that cannot, like the weather, goes in ``exog``.
model = PanelARIndirectCS(
    order=2,
    errors="robust",
    entity="nr",
    target="lwage",
    time_effects=True,
    predetermined="union",
    horizon=8,
    random_state=0,
).fit(men)
print(model.summary())

# %%
# The summary, line by line
# -------------------------
# ``ar.L1``, ``ar.L2``, ``union``
#     The coefficients. A union raises the wage by 0.04 to 0.18 in logs, in the same year.
# ``Sample`` to ``Scale``
#     What skii read, and what it allows for: an effect for each man and each year, any first wage,
#     and a variance for each man. A shock has a standard deviation of 0.33.
# ``AR sum`` to ``Unit root``
#     How long a shock lasts, :doc:`as for a series <plot_1_series>`. It fades quickly.
# ``Long run of union``
#     The effect of joining for good, once the wage has settled: 0.06 to 0.31 in logs.
# ``Specification test``
#     One p-value for the model, which combines Hansen's test and the AR(2) test. It passes.
# ``Hansen's J``
#     Whether the earlier values that serve as instruments are unrelated to the shocks.
# ``Arellano-Bond AR(1)``, ``AR(2)``
#     Tests for correlation in the changes of the residuals. A right model fails the first and
#     passes the second, as this one does.
# ``Steady variances``
#     The shocks are larger in some years. Robust errors allow that.
# ``Instruments``
#     Their number and strength. Below an F of 10 the intervals grow long, and a note says so.
# ``Estimator`` to ``Coverage``, and the notes
#     The method, and what it assumes.
#
# The response to the regressor
# -----------------------------
# The cumulative response is the effect on the wage, year by year, of joining and staying.
ImpulseResponseDisplay.from_estimator(model, shock="union", cumulative=True)
plt.show()

# %%
# Most of it arrives at once, and nearly all within three years.
#
# A forecast
# ----------
# A forecast needs the regressor's future. Suppose that each man keeps his status of 1987.
future = men[men["year"] == 1987].assign(year=1988)
print(
    model.set_params(future_effects="trend").forecast_frame(1, future).head(3).round(2)
)

# %%
# ``future_effects="trend"`` lets wages go on rising as they have. Each man's interval reflects how
# volatile his own wage has been.
#
# A table for your paper
# ----------------------
print(model.summary().to_frame().round(3))

# %%
# ``to_latex`` and ``to_markdown`` give the whole summary. :doc:`/panel` has the exact sets for few
# units, and :doc:`/regressors` says which kind of regressor is which.
