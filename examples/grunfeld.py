"""How persistent is firms' investment? A dynamic panel on Grunfeld's data."""

import numpy as np

from skii import PanelARIndirectCS
from skii.datasets import load_grunfeld
from skii.panel import hahn_kuersteiner, lsdv

firms = load_grunfeld(as_frame=True).frame
for column in ("invest", "value"):
    firms[column] = np.log(firms[column])
columns = {"entity": "firm", "time": "year", "target": "invest"}

print(
    f"LSDV {lsdv(firms, **columns):.3f}, corrected {hahn_kuersteiner(firms, **columns):.3f}\n"
)

# The firms share the business cycle, and their shocks differ in size.
model = PanelARIndirectCS(
    **columns, time_effects=True, unit_scale="free", random_state=0
)
print(model.fit(firms).summary(), end="\n\n")
print(
    "Log investment, 1955 and 1956:", model.forecast(2).round(2), sep="\n", end="\n\n"
)

# A regressor must be strictly exogenous, which market value may well not be.
print(model.set_params(exog="value").fit(firms).summary())
