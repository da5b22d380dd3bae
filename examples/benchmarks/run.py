"""Print every speed and memory figure that the manual quotes. It takes about ten minutes.

    python examples/benchmarks/run.py [sets] [growth] [accuracy] [grid] [workers] [panel] [mar]

Ratios compare timings within this run, on one BLAS thread. Each timing is the best of a
few. Memory is the peak resident size of a fresh process, imports included.
"""

import argparse
import os
import platform
import resource
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import baselines
import numpy as np
import pandas as pd
from arch.data import sp500
from joblib.externals.loky import get_reusable_executor
from linearmodels import PanelOLS
from statsmodels.tsa.arima.model import ARIMA
from threadpoolctl import threadpool_limits

from skii import (
    ARMAIndirectCS,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
    use_numba,
)
from skii.datasets import (
    load_us_inflation,
    load_wti,
    make_arma,
    make_mar,
    make_panel_ar,
)

RNG = np.random.default_rng(0)
HEADER = "Measure", "Result", "Times"
KERNELS = {"NumPy": False, "numba": True}
FITS = {
    "default": {},
    "likelihood": {"auxiliary": "likelihood"},
    "robust": {"errors": "robust"},
}


def seconds(function, *arguments, repeats=3):
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        timings.append(time.perf_counter() - start)
    return min(timings)


def fit(model, data, compiled=False):
    with use_numba(compiled), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(data)


def _measure(model, data, compiled):
    elapsed = seconds(fit, model, data, compiled, repeats=1)
    if sys.platform == "linux":
        # getrusage would report the parent's peak, which a new process inherits.
        with open("/proc/self/status") as status:
            return elapsed, next(
                int(x.split()[1]) for x in status if "VmHWM" in x
            ) / 1e3
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(model, data, compiled=False):
    """The seconds and the peak memory of one fit."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        elapsed, megabytes = pool.submit(_measure, model, data, compiled).result()
    return elapsed, f"{megabytes:.0f} MB"


def ratio(label, top, bottom):
    return label, f"{top / bottom:.3g}x", f"{top:.3g} s / {bottom:.3g} s"


def paper_grid(n_replications=199, **options):
    return ARMAIndirectCS(
        grid=0.01, test=MonteCarloTest(n_replications, 3), random_state=0, **options
    )


def arma(kind, order=(1, 1), **options):
    return ARMAIndirectCS(order, **{"random_state": 0, **FITS[kind], **options})


def sets():
    """A whole fit, as a multiple of one statsmodels fit"""

    def row(label, x, order, kernels, kinds):
        def theirs():
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")
                ARIMA(x, order=(order[0], 0, order[1])).fit()

        unit, repeats = seconds(theirs), 2 if len(x) < 1000 and sum(order) < 3 else 1
        cells = [
            " / ".join(
                f"{seconds(fit, arma(kind, order), x, c, repeats=repeats) / unit:.0f}"
                for c in kernels
            )
            if kind in kinds
            else ""
            for kind in FITS
        ]
        return label, f"{len(x):,}", f"{unit:.3f} s", *cells

    yield "Series", "T", "statsmodels", *FITS
    oil = np.log(load_wti().data)
    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    for kind in FITS:
        fit(arma(kind), oil[:50], True)  # loads the compiled kernels
    for length in (100, 400, 4000):
        series = {
            "(0.6, 0.3)": make_arma(length, ar=0.6, ma=0.3, random_state=0),
            "White noise": make_arma(length, random_state=0),
            "Monthly oil": oil[-length:],
            "Daily S&P": returns[-length:],
        }
        for label, x in series.items():
            if len(x) > 0.9 * length:
                yield row(
                    label, x, (1, 1), [True, False] if length == 400 else [True], FITS
                )
    for label, x, order in [
        ("US inflation, AR(4)", load_us_inflation().data, (4, 0)),
        ("Monthly oil, ARMA(2, 2)", oil[-400:], (2, 2)),
    ]:
        yield row(label, x, order, [True], ["likelihood", "robust"])


def growth():
    """Long series at (0.6, 0.3)"""
    yield "Fit", "T = 10,000 / 1,000", "T = 100,000 / 10,000", "At T = 100,000"
    x = make_arma(100_000, ar=0.6, ma=0.3, random_state=0)
    for kind in ("default", "robust"):
        short, middle = (
            seconds(fit, arma(kind), x[:n], True, repeats=2) for n in (1000, 10_000)
        )
        long, memory = in_fresh_process(arma(kind), x, True)
        yield (
            kind,
            f"{middle / short:.1f}x",
            f"{long / middle:.1f}x",
            f"{long:.0f} s, {memory}",
        )


def accuracy():
    """How far the ends of bands fall short, as a share of their width, to horizon 12"""

    def shortfall(bands, reference):
        gaps = (reference - bands)[1:] * [-1, 1]
        return max((gaps / np.maximum(np.diff(reference)[1:], 0.01)).max(), 0)

    yield "Against", "Fit", "Mean of the worst ends", "Worst"
    designs = [
        (0, 0.6),
        (0, 0.99),
        (-0.65, 0.65),
        (0.85, 0.3),
        (0.5, 0.5),
        (0.99, 0.99),
    ]
    designs += [(0.97, 0.1), (0.8, -0.5), (0, 0), (1, 0)]
    for kind in FITS:
        found, lost = [], 0
        for k, (ar, ma) in enumerate(designs):
            x = make_arma(100, ar=ar, ma=ma, random_state=k)
            model = fit(arma(kind, horizon=12), x, True)
            region = model.confidence_set_
            low, high = np.clip(region.bounds().T + [[-0.05], [0.05]], -0.999, 0.999)
            axes = dict(zip(region.names, np.linspace(low, high, 100).T))
            dense = fit(arma(kind, horizon=12, grid=axes), x, True)
            found.append(shortfall(model.irf_bands_, dense.irf_bands_))
            lost += np.sum((model.pvalue(region.points) > 0.05) != region.accepted)
        label = f"100 x 100 points; {lost} verdicts differ from the test's"
        yield (
            label,
            f"ARMA(1, 1), {kind}",
            f"{np.nanmean(found):.1%}",
            f"{np.nanmax(found):.1%}",
        )


def grid():
    """ARMA(1, 1) on the paper's 199 x 199 grid, H = 3, L = 199, T = 400"""
    yield HEADER
    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    shocks, observed = RNG.normal(size=(202, 401)), baselines.arma_statistics(x[None])
    points = RNG.uniform(-0.99, 0.99, (100, 2))
    batched = seconds(
        lambda: [baselines.arma_pvalue(observed, shocks, *p) for p in points]
    )
    for name, compiled in KERNELS.items():
        own = seconds(fit, paper_grid(), x, compiled, repeats=2)
        yield ratio(f"Batched baseline / {name}", batched / 100 * 199**2, own)


def workers():
    """Two workers, their start-up included"""

    def cold(model, data):
        get_reusable_executor().shutdown(wait=True)
        return seconds(fit, model, data, repeats=1)

    yield HEADER
    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    timings = [cold(paper_grid(999, n_jobs=n), x) for n in (1, 2)]
    yield ratio("Paper's grid, L = 999, NumPy: one / two", *timings)


def panel():
    """Panels, 999 replications"""
    yield HEADER
    model = PanelARIndirectCS(random_state=0)
    fit(
        model, make_panel_ar(3, 300, random_state=0), True
    )  # loads the compiled kernels
    for n_units, n_periods, holes in [(50, 250, 0), (500, 500, 0.01), (2000, 30, 0.1)]:
        y = make_panel_ar(n_units, n_periods, ar=0.9, random_state=0)
        y[RNG.random(y.shape) < holes] = np.nan
        # A twentieth of the paths, at one point, with the shocks drawn beforehand.
        shocks = RNG.normal(size=(n_periods + 1, 55, n_units))
        plain = seconds(baselines.panel_estimates, shocks, 0.9) * 1099 / 55 * 30
        own, memory = in_fresh_process(model, y, True)
        if own < 5:
            own = seconds(fit, model, y, True, repeats=1)
        label = f"{n_units:,} x {n_periods}, {holes:.0%} holes ({memory})"
        yield ratio(f"{label}: whole fit / 30 plain points", own, plain)
    small, large = (make_panel_ar(n, 10, random_state=0) for n in (10_000, 100_000))
    timings = (seconds(fit, model, y, True, repeats=2) for y in (large, small))
    yield ratio("Ten periods: 100,000 / 10,000 units", *timings)
    x = RNG.normal(size=(10_000, 10, 3))
    y = make_panel_ar(10_000, 10, ar=[0.7, -0.2], exog=x, random_state=0)
    index = pd.MultiIndex.from_product(
        [range(10_000), range(2000, 2010)], names=["unit", "year"]
    )
    frame = pd.DataFrame(np.c_[y.ravel(), x.reshape(-1, 3)], index, list("yabc"))
    lags = {f"lag{k}": frame["y"].groupby("unit").shift(k) for k in (1, 2)}
    rows = frame.assign(**lags).dropna()

    def fixed_effects():
        within = PanelOLS(rows["y"], rows.drop(columns="y"), entity_effects=True)
        within.fit(cov_type="clustered", cluster_entity=True)

    model = PanelARIndirectCS(
        order=2, errors="robust", target="y", exog=list("abc"), random_state=0
    )
    yield ratio(
        "Robust AR(2), three regressors, 10,000 x 10 / linearmodels' fixed effects",
        seconds(fit, model, frame, True),
        seconds(fixed_effects),
    )


def mar():
    """MAR(1, 1), lag 0.65, lead 0.35"""
    yield HEADER
    model, design = MixedCausalAR((1, 1)), {"lag": 0.65, "lead": 0.35, "scale": 3}
    for df in (1.5, 3):
        plain, own, n_lower = 0.0, 0.0, 0
        for y in make_mar(500, df=df, n_series=200, random_state=0, **design):
            start = time.perf_counter()
            height = baselines.mar_log_likelihood(y)
            plain += (time.perf_counter() - start) / 200
            own += seconds(fit, model, y, repeats=1) / 200
            n_lower += model.log_likelihood_ < height - 1e-6
        yield ratio(f"T = 500, df = {df}: one BFGS run / whole fit", plain, own)
        yield (
            f"T = 500, df = {df}: samples where BFGS ends higher",
            f"{n_lower} of 200",
            "",
        )
    yield "predict, T = 500", f"{seconds(model.predict, y) * 2:.2f} ms a row", ""


if __name__ == "__main__":
    groups = {
        group.__name__: group
        for group in (sets, growth, accuracy, grid, workers, panel, mar)
    }
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument(
        "groups", nargs="*", help=f"any of {', '.join(groups)}; all by default"
    )
    chosen = parser.parse_args().groups or list(groups)
    if not set(chosen) <= set(groups):
        parser.error(f"choose from {', '.join(groups)}")
    print(
        f"{platform.machine()}, {os.cpu_count()} cores, "
        f"Python {platform.python_version()}, NumPy {np.__version__}"
    )
    with threadpool_limits(1):
        for name in chosen:
            print(f"\n### {groups[name].__doc__}\n")
            for k, row in enumerate(groups[name]()):
                print("| " + " | ".join(row) + " |", flush=True)
                if k == 0:
                    print("|---" * len(row) + "|")
