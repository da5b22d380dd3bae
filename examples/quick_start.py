"""How long does a shock to the oil price last? Prints a summary and saves two plots."""

import argparse
from pathlib import Path

import numpy as np

from skii import ARMAIndirectCS
from skii.datasets import load_wti
from skii.plot import ConfidenceSetDisplay, ImpulseResponseDisplay

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument(
    "--output", type=Path, default=Path("output"), help="folder for the plots"
)
folder = parser.parse_args().output

model = ARMAIndirectCS(order=(1, 1), errors="robust", horizon=120, random_state=0)
model.fit(np.log(load_wti("monthly").data))
print(model.summary())

folder.mkdir(parents=True, exist_ok=True)
for name, display in [("set", ConfidenceSetDisplay), ("bands", ImpulseResponseDisplay)]:
    drawn = display.from_estimator(model)
    drawn.ax_.set_title("Monthly log WTI price, 1986 to 2018")
    drawn.figure_.savefig(folder / f"wti_{name}.png", dpi=150)
    print(f"Saved {folder / f'wti_{name}.png'}")
