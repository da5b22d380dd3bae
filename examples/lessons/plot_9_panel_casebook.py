"""
A casebook of panels
====================

Five well-known panels, in logs, with period effects and robust errors.

The wage panel comes with the linearmodels package. The others cannot be bundled, and run if
the folder ``SKII_PAPER_DATA`` holds them: ``panel_empluk.csv``, ``panel_cigar.csv`` and
``panel_produc.csv`` from the R package plm, and ``panel_gapminder.csv`` from the R package
gapminder, each with years written in full.
"""

# %%
import os
import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from linearmodels.datasets import wage_panel

from skii import PanelARIndirectCS
from skii.plot import PValueDisplay


def case(frame, entity, target, *exog):
    """Fit one lag and two, and print an interval for their sum and any warnings."""
    options = {"entity": entity, "target": target, "exog": list(exog) or None}
    fits = []
    for order in (1, 2):
        model = PanelARIndirectCS(
            order=order, errors="robust", time_effects=True, random_state=0, **options
        )
        with warnings.catch_warnings(record=True) as seen:
            fits.append(model.fit(frame))
        low, high = model.interval("ar_sum")
        print(
            f"order={order}: lags {model.params_[:order].round(2)}, "
            f"sum in [{low:.2f}, {high:.2f}], specification p = "
            f"{model.specification_pvalue_:.3f}"
        )
        for warning in seen:
            print("    Warning:", warning.message)
    return fits


def read(name, *logged):
    path = Path(os.environ.get("SKII_PAPER_DATA", ".")) / f"panel_{name}.csv"
    if not path.exists():
        print(f"Skipped: there is no {path.name}.")
        return None
    frame = pd.read_csv(path)
    return frame.assign(**np.log(frame[list(logged)]))


# %%
# Wages of young men
# ------------------
# Vella and Verbeek's 545 men, 1980 to 1987. One lag gives one short interval, but the
# specification test doubts it: a second lag is positive.
one, two = case(wage_panel.load(), "nr", "lwage")
print(one.summary())
PValueDisplay.from_estimator(one)
plt.show()

# %%
# Employment in UK firms
# ----------------------
# Arellano and Bond's unbalanced panel. The long-run effect of the wage is its coefficient
# over one less the sum of the lags, so it has no bound if the set reaches a unit root.
if (firms := read("empluk", "emp", "wage", "capital")) is not None:
    one, two = case(firms, "firm", "emp", "wage", "capital")
    print(np.round([two.interval("wage"), two.interval("long_run.wage")], 2))

# %%
# Cigarette sales in US states
# ----------------------------
# Baltagi and Levin's demand equation, in real price and income.
if (states := read("cigar", "sales", "price", "ndi", "cpi")) is not None:
    states[["price", "ndi"]] = states[["price", "ndi"]].sub(states["cpi"], axis=0)
    one, two = case(states, "state", "sales", "price", "ndi")
    print(np.round([one.interval("price"), one.interval("long_run.price")], 2))

# %%
# Output of US states
# -------------------
# Munnell's production function. A unit root cannot be ruled out.
if (states := read("produc", "gsp", "pcap", "pc", "emp")) is not None:
    case(states, "state", "gsp", "pcap", "pc", "emp")

# %%
# Income of countries
# -------------------
# Gapminder's GDP per head, every five years. There is little sign of convergence.
if (countries := read("gapminder", "gdpPercap")) is not None:
    case(countries, "country", "gdpPercap")
