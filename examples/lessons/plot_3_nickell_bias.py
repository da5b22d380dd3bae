"""
Nickell bias and its cure
=========================

In a short panel, removing each unit's mean also removes part of its dynamics. More
units do not help. Simulation measures the bias, and so undoes it.
"""

# %%
# Two hundred units, five periods, and a true coefficient of 0.6.
import matplotlib.pyplot as plt
import numpy as np

from skii import PanelARIndirectCS
from skii.datasets import load_grunfeld, make_panel_ar
from skii.panel import hahn_kuersteiner, lsdv, nickell_bias, wild_bootstrap
from skii.plot import BindingFunctionDisplay, PowerDisplay, PValueDisplay

panel = make_panel_ar(200, 5, ar=0.6, random_state=0)
low, high = wild_bootstrap(panel, random_state=0).confidence_interval
print(
    f"LSDV {lsdv(panel):.3f}; Nickell's formula predicts {0.6 + nickell_bias(0.6, 5):.3f}"
)
print(
    f"Hahn-Kuersteiner {hahn_kuersteiner(panel):.3f}; bootstrap [{low:.3f}, {high:.3f}]"
)

# %%
# The cure
# --------
# The binding function is the mean of LSDV at each true value. It lies far below the
# diagonal, but it rises, so it can be read backward. The estimate is where it meets the
# LSDV of the data, and the set is where that line is inside the band.
model = PanelARIndirectCS(random_state=0).fit(panel)
print(model.summary())

ax = BindingFunctionDisplay.from_estimator(model).ax_
ax.plot([-1, 1], [-1, 1], "k:", label="no bias")
ax.legend()

# %%
# The price of assuming less
# --------------------------
# The default takes the first observations to be stationary and all units to share one
# variance. Each assumption can be dropped. The size stays at 5%, and power is lost.
samples = make_panel_ar(200, 5, ar=0.6, n_panels=400, random_state=1)
_, ax = plt.subplots(layout="constrained")
for label, options in [
    ("default", {}),
    ("any start", {"initial": "free"}),
    ("any start and scales", {"initial": "free", "unit_scale": "free"}),
]:
    PowerDisplay.from_estimator(
        PanelARIndirectCS(**options),
        samples,
        np.linspace(0, 1, 21),
        label=label,
        random_state=0,
        ax=ax,
    )

# %%
# Real firms
# ----------
# Grunfeld's firms share the business cycle and differ in volatility.
firms = load_grunfeld(as_frame=True).frame
firms["invest"] = np.log(firms["invest"])
model = PanelARIndirectCS(
    entity="firm", target="invest", time_effects=True, unit_scale="free", random_state=0
)
PValueDisplay.from_estimator(model.fit(firms)).ax_.set_title(
    "Log investment of 11 firms"
)
plt.show()
