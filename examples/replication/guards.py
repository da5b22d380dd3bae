"""How often the warnings about a model's assumptions come, on right models and on wrong ones.

Each row fits its model as a user would, and counts the warnings that it gives. It takes five
minutes on two cores.
"""

import warnings

import numpy as np
import pandas as pd
from common import Run, seed
from robust_sets import garch
from scipy.signal import lfilter

from skii import ARMAIndirectCS, MixedCausalAR, PanelARIndirectCS
from skii.datasets import make_arma, make_mar

WORDS = {
    "leads": "not strictly exogenous",
    "lags": "outlasts",
    "skew": "strong skew",
    "order": "order is too low",
    "remote": "below the fixed-effects",
    "codes": "code for a missing",
}
LENGTH = 200


def regression(rng, ar=0.6, memory=0.0, feedback=0.0, tail=0.0, is_garch=False):
    """x has the AR root ``memory``, follows the last shock by ``feedback``, and acts for long."""
    shocks = rng.standard_normal(LENGTH)
    if is_garch:
        shocks = garch(rng, 1, False)["shocks"][0, :LENGTH]
    news = rng.standard_normal(LENGTH) + feedback * np.append(0, shocks[:-1])
    x = lfilter([1], [1, -memory], news)
    y = lfilter([1], [1, -tail], x) + make_arma(ar=ar, shocks=shocks, random_state=rng)
    model = ARMAIndirectCS((1, 0), errors="robust", target="y", exog="x")
    return model, pd.DataFrame({"y": y, "x": x})


def noncausal(rng, feedback=0.0):
    x = rng.standard_normal(LENGTH)
    y = make_mar(LENGTH, lag=0.5, df=2, random_state=rng)
    x[1:] += feedback * np.tanh(y[:-1])
    model = MixedCausalAR((1, 0), target="y", exog="x", grid=0.5)
    return model, pd.DataFrame({"y": y + lfilter([1], [1, -0.5], x), "x": x})


def panel(rng, ar=0.5, feedback=0.0, tail=0.0, **options):
    effects = rng.standard_normal(100)
    scales = rng.lognormal(sigma=0.5, size=100)
    y, x, shocks = np.zeros((3, 100))
    rows = []
    for t in range(-20, 8):
        last = x
        x = 0.5 * x + feedback * shocks + 0.3 * effects + rng.standard_normal(100)
        shocks = scales * rng.standard_normal(100)
        y = (1 - ar) * effects + ar * y + x + tail * last + shocks
        rows.append(pd.DataFrame({"id": range(100), "t": t, "y": y, "x": x}))
    names = {"entity": "id", "time": "t", "target": "y", "exog": "x"}
    return PanelARIndirectCS(errors="robust", **names | options), pd.concat(rows[20:])


def skewed(rng, law, parameter):
    draws = {
        "t": rng.standard_t,
        "gamma": rng.standard_gamma,
        "lognormal": lambda sigma, size: rng.lognormal(0, sigma, size),
        "counts": rng.poisson,
    }
    shocks = draws[law](parameter, 2 * LENGTH)
    return ARMAIndirectCS((2, 0), errors="robust"), lfilter(
        [1], [1, -0.6, -0.2], shocks
    )[LENGTH:]


def default(rng, ar):
    return ARMAIndirectCS((1, 0), grid=0.05), make_arma(LENGTH, ar=ar, random_state=rng)


DESIGNS = {
    "series": (regression, {}),
    "series, GARCH": (regression, {"is_garch": True}),
    "series, two unit roots": (regression, {"ar": 1.0, "memory": 1.0}),
    "series, feedback": (regression, {"memory": 0.9, "feedback": 0.5}),
    "series, a lasting effect": (regression, {"tail": 0.7}),
    "noncausal": (noncausal, {}),
    "noncausal, feedback": (noncausal, {"feedback": 1.0}),
    "panel": (panel, {}),
    "panel, unit root, period effects": (panel, {"ar": 1.0, "time_effects": True}),
    "panel, GMM": (panel, {"moments": "difference"}),
    "panel, GMM, persistent": (panel, {"ar": 0.9, "moments": "difference"}),
    "panel, GMM with feedback": (
        panel,
        {"feedback": 0.3, "exog": None, "predetermined": "x"},
    ),
    "panel, feedback": (panel, {"feedback": 0.3}),
    "panel, an omitted lag": (panel, {"tail": 0.4}),
    "t(2)": (skewed, {"law": "t", "parameter": 2}),
    "exponential": (skewed, {"law": "gamma", "parameter": 1}),
    "lognormal(1)": (skewed, {"law": "lognormal", "parameter": 1}),
    "lognormal(1.5)": (skewed, {"law": "lognormal", "parameter": 1.5}),
    "Poisson(0.2)": (skewed, {"law": "counts", "parameter": 0.2}),
    "Poisson(2)": (skewed, {"law": "counts", "parameter": 2}),
    "AR(1)": (default, {"ar": 0.9}),
    "AR(2) as AR(1)": (default, {"ar": [1.3, -0.4]}),
}


def study(name, count):
    make, options = DESIGNS[name]
    rng = np.random.default_rng(seed(name))
    found = []
    for _ in range(count):
        model, data = make(rng, **options)
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            model.set_params(horizon=1, random_state=0).fit(data)
        said = " ".join(str(warning.message) for warning in seen)
        row = {kind: words in said for kind, words in WORDS.items()}
        if make is skewed:
            low, high = model.interval("ar_sum")
            row["misses"] = not low <= 0.8 <= high
            row["misses in silence"] = row["misses"] and not seen
        found.append(row)
    return {"design": name, **pd.DataFrame(found).mean()}


if __name__ == "__main__":
    run = Run("guards", __doc__)
    count = 1 if run.quick else 300
    rows = run.steps(study, [(name, count) for name in DESIGNS])
    run.show(f"Warnings: shares of {count} samples", rows)
