"""The fits that are stored for each release, and the results that they must keep.

To write a release's file, run ``python -m tests.stored.cases`` with that release and the
oldest supported NumPy installed: NumPy 1.26.0 cannot read the pickles of NumPy 2.
"""

import lzma
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from sklearn.pipeline import FeatureUnion

from skii import (
    ARMAIndirectCS,
    IndirectCS,
    LocalProjections,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
    StructuralVAR,
    __version__,
)
from skii.auxiliary import Autocorrelation, LongAR
from skii.datasets import load_us_macro, make_mar, make_panel_ar
from skii.model_selection import PowerSearch, rejection_rates

TEST = MonteCarloTest(39, 20)
SERIES = make_mar(80, lag=0.3, lead=0.6, df=2, random_state=0)
FRAME = pd.DataFrame(
    {
        "date": pd.date_range("2000", periods=80, freq="QS"),
        "y": np.where(np.arange(80) % 17 == 9, np.nan, SERIES + np.cos(np.arange(80))),
        "x": np.cos(np.arange(80)),
    }
)
WIDE = make_panel_ar(30, 6, random_state=0)
LONG = make_panel_ar(30, 6, as_frame=True, random_state=0)
LONG = LONG.assign(x=np.sin(np.arange(180) ** 2)).drop([5, 12, 40])
PAIRED = LONG.assign(z=LONG["x"] + np.cos(LONG.index**2), pair=LONG["unit"] // 2)
YEARS = pd.DataFrame(WIDE, [f"firm {k}" for k in range(30)], range(1990, 1996))


def shifted_noise(params, size, rng):
    return params[0] + params[1] * rng.standard_normal(size)


def quartiles(paths):
    return np.quantile(paths, [0.25, 0.75], axis=1).T


def sign_changes(samples):
    changes = np.diff(samples)
    turns = changes[..., 1:] * changes[..., :-1] < 0
    return turns.reshape(len(samples), -1).mean(axis=1)


def cases():
    """name -> (estimator, data)."""
    shared = {"test": TEST, "horizon": 5, "random_state": 0}
    coarse = {"grid": 0.1, **shared}
    dated = {"target": "y", "exog": "x", "missing": "drop"}
    union = FeatureUnion(
        [("ar", LongAR(3)), ("acf", Autocorrelation(2))], transformer_weights={"ar": 2}
    )
    laws = ["normal", stats.t(3), stats.laplace(scale=2)]
    box = {"mean": np.linspace(-2, 2, 9), "scale": np.linspace(0.5, 4, 8)}
    arma, panel, mar = ARMAIndirectCS, PanelARIndirectCS, MixedCausalAR
    return {
        "arma": (arma((1, 0), **shared), SERIES),
        "arma likelihood": (arma(auxiliary="likelihood", **coarse), SERIES),
        "arma adaptive": (arma((2, 0), **{**shared, "grid": "adaptive"}), SERIES),
        "arma laws": (arma(errors=laws, auxiliary=union, **coarse), SERIES),
        "arma dated": (
            arma(trend="ct", errors=stats.t(df=4), **dated, **coarse),
            FRAME,
        ),
        "arma own auxiliary": (
            arma((0, 1), auxiliary=sign_changes, initial="zero", trend="n", **coarse),
            SERIES,
        ),
        "arma interpolated": (
            arma(auxiliary="likelihood", missing="interpolate", target="y", **coarse),
            FRAME,
        ),
        "arma seasonal": (
            arma(
                (0, 1, 1),
                seasonal_order=(1, 0, 0, 4),
                errors="robust",
                **dated,
                **coarse,
            ),
            FRAME,
        ),
        "arma chosen": (arma("bic", errors="robust", **shared), SERIES[:30]),
        "panel robust": (
            panel(
                order=2, errors="robust", entity="unit", target="y", exog="x", **coarse
            ),
            LONG,
        ),
        "arma profile": (arma((2, 0), errors="robust", **shared), SERIES),
        "arma lagged regressor": (
            arma((1, 0), **{**dated, "exog": "x.L0-1"}, **coarse),
            FRAME,
        ),
        "panel gmm": (
            panel(
                errors="robust",
                entity="unit",
                target="y",
                predetermined="x",
                moments="system",
                **shared,
            ),
            LONG,
        ),
        "panel clusters": (
            panel(
                errors="robust",
                entity="unit",
                target="y",
                endogenous="x",
                instruments="z",
                cluster="pair",
                **shared,
            ),
            PAIRED,
        ),
        "panel": (panel(**shared), YEARS),
        "panel likelihood": (panel(auxiliary="likelihood", **coarse), WIDE),
        "panel long": (
            panel(entity="unit", target="y", exog="x", time_effects=True, **coarse),
            LONG,
        ),
        "panel laws": (panel(errors=laws, unit_scale="free", **coarse), WIDE),
        "panel own auxiliary": (panel(auxiliary=sign_changes, **coarse), WIDE),
        "mar": (mar(2, **shared), SERIES),
        "mar chosen": (mar(max_order=2, df=2.5, cov_type="observed", **shared), SERIES),
        "mar dated": (mar((1, 1), **dated, **shared), FRAME),
        "mar exact": (
            mar(
                (1, 1), confidence="exact", missing="interpolate", target="y", **coarse
            ),
            FRAME,
        ),
        "mar robust": (mar((1, 1), confidence="robust", **coarse), SERIES),
        "indirect bounds": (
            IndirectCS(
                shifted_noise,
                quartiles,
                bounds={"mean": (-2, 2), "scale": (0.5, 4)},
                test=TEST,
                random_state=0,
            ),
            SERIES,
        ),
        "indirect": (
            IndirectCS(
                shifted_noise, quartiles, box, test=TEST, refine=True, random_state=0
            ),
            SERIES,
        ),
        "power search": (
            PowerSearch(
                arma((1, 0), errors=stats.t(3), **coarse),
                {"auxiliary": [LongAR(2), "likelihood"]},
                n_samples=32,
                random_state=0,
            ),
            SERIES,
        ),
    }


def system_cases():
    """The same for the estimators of several series, which have no joint set."""
    shared = {"test": TEST, "horizon": 2, "random_state": 0}
    economy = load_us_macro(as_frame=True).frame[:80]
    economy = economy.assign(
        z=economy["inflation"].diff() + np.sin(np.arange(80)), w=np.arange(80) == 40
    )
    roles = {"instrument": "z", "exog": "w.L0-1", "trend": "ct"}
    return {
        "var": (StructuralVAR("aic", **shared), load_us_macro().data),
        "var instrument": (StructuralVAR(2, **roles, **shared), economy),
        "projections": (LocalProjections(2, **roles, **shared), economy),
        "panel projections": (
            LocalProjections(
                1,
                instrument="z",
                columns=["x", "y"],
                entity="unit",
                time_effects=True,
                cluster="pair",
                horizon=1,
            ),
            PAIRED,
        ),
    }


def system_results(model):
    found = {
        name: getattr(model, name)
        for name in (
            "irf_",
            "cumulative_irf_",
            "irf_standard_errors_",
            "shock_sd_",
            "residuals_",
            "specification_pvalue_",
        )
    }
    found["table"] = model.irf_frame(model.columns_[0])
    found["multipliers"] = model.multiplier_frame(model.columns_[1])
    if isinstance(model, StructuralVAR):
        found["history"] = model.history_frame()
        found["forecast"] = model.forecast_interval(1, model.exog and np.zeros(1))
    return {name: np.asarray(value, dtype=float) for name, value in found.items()}


def set_results(region):
    near = region.points[np.argmax(region.pvalues)]
    steps = np.linspace(0.4, 1.3, 19)
    return {
        "bounds": region.bounds(),
        "volume": region.volume,
        "touches_edge": region.touches_edge,
        "intervals": region.intervals(region.names[0]),
        "holds": [step * near in region for step in steps],
        "at_level": region.at_level(0.5).bounds(),
    }


def results(fit, data):
    """Numbers from every method of a fit, and its fitted attributes."""
    model = getattr(fit, "best_estimator_", fit)
    region = model.confidence_set_
    found = {
        name: value
        for name, value in vars(model).items()
        if name.endswith("_") and np.asarray(value).dtype.kind in "fiub"
    }
    found["pvalue"] = model.pvalue(
        0.97 * region.points[:: len(region.points) // 20 + 1]
    )
    if hasattr(model, "forecast"):
        exog = None
        if len(model.params_) > len(region.names):
            exog = np.ones((*np.shape(getattr(model, "units_", 0)), 2, 1))
        found["predict"] = fit.predict(data)
        found["forecast"] = model.forecast(2, exog)
        found["forecast_interval"] = model.forecast_interval(2, exog)
        found["sample"] = model.sample(random_state=0)
    if hasattr(model, "standard_errors"):
        found["observed"] = model.standard_errors("observed", intercept_known=True)
        found["diagnostics"] = model.diagnostics().volatility_pvalue
    if getattr(model, "confidence", "exact") != "wald":
        found["null"] = model.test_point(region.points[-1]).null_distribution
    found.update(set_results(region))
    return {name: np.asarray(value, dtype=float) for name, value in found.items()}


def other_objects(fits):
    """What the methods of a fit return, which users store as well."""
    samples = make_mar(40, lag=0.5, n_series=4, random_state=0)
    return [
        fits["arma"].summary(),
        fits["arma"].test_point([0.5]),
        fits["mar"].diagnostics(),
        rejection_rates(fits["arma"], samples, [0.5], random_state=0),
    ]


def write():
    warnings.simplefilter("ignore")
    fits = {name: model.fit(data) for name, (model, data) in cases().items()}
    stored = {
        "fits": {name: pickle.dumps(fit, 4) for name, fit in fits.items()},
        "sets": {n: pickle.dumps(fit.confidence_set_, 4) for n, fit in fits.items()},
        "results": {n: results(fits[n], data) for n, (_, data) in cases().items()},
        "others": [(pickle.dumps(item, 4), vars(item)) for item in other_objects(fits)],
        "systems": {
            name: (pickle.dumps(model.fit(data), 4), system_results(model))
            for name, (model, data) in system_cases().items()
        },
    }
    path = Path(__file__).with_name(f"{__version__}.pickle.xz")
    path.write_bytes(lzma.compress(pickle.dumps(stored, 4)))


if __name__ == "__main__":
    # The stored fits must name this module's functions by an importable path.
    from tests.stored import cases as module

    module.write()
