"""Size, length and specification tests of robust panel sets, beside GMM.

Panels have seven periods unless a table says otherwise. The comparison with GMM needs the
pydynpd package, which runs only on NumPy before 2.4, and is skipped without them.
"""

import contextlib
import io
from importlib.util import find_spec

import numpy as np
from common import Run, seed
from scipy import stats

from skii import MonteCarloTest, PanelARIndirectCS
from skii.datasets import make_panel_ar
from skii.model_selection import rejection_rates

POINTS = [(0.6,), (1.0,), (1.1, -0.3)]
FALLING = np.linspace(2, 0.7, 7)
# name -> function of the number of units that gives options of make_panel_ar
DESIGNS = {
    "normal": lambda n: {},
    "t(3), unit scales": lambda n: {
        "errors": stats.t(3),
        "scale": np.geomspace(0.4, 2.5, n),
    },
    "skewed, falling variance": lambda n: {
        "errors": stats.expon(),
        "volatility": FALLING,
    },
    "falling variance": lambda n: {"volatility": FALLING},
    "crisis, period effects": lambda n: {
        "volatility": [1, 1, 1, 4, 1, 1, 1],
        "time_effect_scale": 1,
    },
    "gaps": lambda n: {"volatility": FALLING},
    "regressor": lambda n: {
        "volatility": FALLING,
        "exog": np.random.default_rng(0).normal(size=(n, 7)).cumsum(axis=1),
    },
}


def size(design, ar, n_units, count, errors="robust"):
    drawn, key = DESIGNS[design](n_units), seed(design, ar, n_units)
    samples = make_panel_ar(
        n_units, 7, ar=ar, n_panels=count, random_state=key, **drawn
    )
    options = {"time_effects": "time_effect_scale" in drawn}
    if design == "gaps":
        samples[:, ::4, 1] = samples[:, 1::4, 6] = samples[
            :, 2::8, 3 - len(ar) // 2 * 3
        ] = np.nan
    if design == "regressor":
        ids = np.indices((n_units, 7)).reshape(2, -1).T
        samples = [np.c_[ids, y.ravel(), drawn["exog"].ravel()] for y in samples]
        options.update(entity=0, time=1, target=2, exog=3)
    model = PanelARIndirectCS(
        order=len(ar), errors=errors, test=MonteCarloTest(199), **options
    )
    return rejection_rates(model, samples, [ar], n_batches=200, random_state=key).rates[
        0
    ]


def gmm(frame, system):
    """Two-step estimates with Windmeijer's errors, all lags as instruments."""
    from pydynpd import regression

    command = "y L1.y | gmm(y, 2:.)" + " | nolevel" * (not system)
    with contextlib.redirect_stdout(io.StringIO()):
        table = (
            regression.abond(command, frame, ["unit", "time"])
            .models[0]
            .regression_table
        )
    return table.coefficient[0] + 1.96 * table.std_err[0] * np.array([-1, 1])


def intervals(method, phi, count):
    """Coverage, and the median distance between the outer ends."""
    options = {
        "robust": {"errors": "robust"},
        "free start and scales": {"initial": "free", "unit_scale": "free"},
    }
    ends = []
    for k in range(count):
        frame = make_panel_ar(100, 7, ar=phi, as_frame=True, random_state=k)
        if method in options:
            model = PanelARIndirectCS(entity="unit", random_state=k, **options[method])
            ends.append(model.fit(frame).interval("ar.L1"))
        else:
            ends.append(gmm(frame, method == "system GMM"))
    low, high = np.transpose(ends)
    return np.mean((low <= phi) & (phi <= high)), np.nanmedian(high - low)


def specification(ar, count):
    """The share of p-values of at most 5%, for one lag on 140 units and 8 periods."""
    panels = make_panel_ar(140, 8, ar=ar, n_panels=count, random_state=seed(ar))
    model = PanelARIndirectCS(errors="robust", grid=[-0.99, 1], random_state=0)
    return np.mean([model.fit(panel).specification_pvalue_ <= 0.05 for panel in panels])


if __name__ == "__main__":
    run = Run("robust_panels", __doc__)
    count, few = (20, 3) if run.quick else (2000, 400)
    for n_units in [100] if run.quick else [100, 50, 20]:
        rates = run.steps(
            size, [(d, ar, n_units, count) for d in DESIGNS for ar in POINTS]
        )
        rows = [
            {"design": d, **dict(zip(POINTS, r))}
            for d, r in zip(DESIGNS, np.reshape(rates, (-1, 3)))
        ]
        run.show(f"Robust size {n_units} units: {count:,} samples", rows)
    cells = [
        ("normal", ar, n, 4 * count, "normal")
        for ar in [(1.1, -0.3), (1.3, -0.3)]
        for n in (5, 100)
    ]
    rows = [
        {"ar": c[1], "units": c[2], "size": r}
        for c, r in zip(cells, run.steps(size, cells))
    ]
    run.show(f"Exact size: two lags, {4 * count:,} samples", rows)
    cells = [
        (ar, few) for ar in [(0.6,), (1.0,), (0.9, -0.3), (0.5, -0.3), (1.1, -0.3)]
    ]
    rows = [
        {"ar": c[0], "rejected": r}
        for c, r in zip(cells, run.steps(specification, cells))
    ]
    run.show(f"Specification test: {few} samples", rows)
    methods = ["robust", "free start and scales"]
    if find_spec("pydynpd") and np.lib.NumpyVersion(np.__version__) < "2.4.0":
        methods += ["Arellano-Bond", "system GMM"]
    cells = [(method, phi, few) for phi in (0.6, 0.9, 1.0) for method in methods]
    rows = [
        {"phi": phi, "method": method, "coverage": coverage, "length": length}
        for (method, phi, _), (coverage, length) in zip(
            cells, run.steps(intervals, cells)
        )
    ]
    run.show(f"Intervals: 100 units, normal shocks, {few} samples", rows)
