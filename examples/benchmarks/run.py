"""Print every speed and memory figure that the manual quotes. It takes a quarter of an hour.

    python examples/benchmarks/run.py [table ...]

Ratios compare timings within this run, on one BLAS thread. Each timing is the best of a
few. Memory is the peak resident size of a fresh process, imports included. The last table needs
``pip install optimagic``, and that of regressors uses pydynpd and ``SKII_PAPER_DATA`` if it can.
"""

import os
import resource
import subprocess
import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from contextlib import redirect_stdout
from functools import partial
from importlib.util import find_spec
from multiprocessing import get_context
from pathlib import Path
from runpy import run_path
from tempfile import TemporaryDirectory

import baselines
import numpy as np
import pandas as pd
from arch.data import sp500
from common import FITS, arma, fit, print_tables
from joblib.externals.loky import get_reusable_executor
from linearmodels import PanelOLS
from scipy.signal import lfilter
from statsmodels.datasets import macrodata
from statsmodels.tsa.api import VAR
from statsmodels.tsa.arima.model import ARIMA

from skii import (
    ARMAIndirectCS,
    LocalProjections,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
    StructuralVAR,
    use_numba,
)
from skii.datasets import (
    load_us_inflation,
    load_us_macro,
    load_wti,
    make_arma,
    make_mar,
    make_panel_ar,
)

RNG = np.random.default_rng(0)
HEADER = "Measure", "Result", "Times"
KERNELS = {"NumPy": False, "numba": True}


def theirs(x, order, seasonal_order=(0, 0, 0, 0)):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        ARIMA(x, order=order, seasonal_order=seasonal_order).fit()


def seconds(function, *arguments, repeats=3):
    return in_turns([partial(function, *arguments)], repeats)[0]


def in_turns(jobs, repeats=3):
    """The best time of each job. Taking turns shares out a machine's slow spells."""
    best = np.full(len(jobs), np.inf)
    for _ in range(repeats):
        for k, job in enumerate(jobs):
            start = time.perf_counter()
            job()
            best[k] = min(best[k], time.perf_counter() - start)
    return best


def with_bands(model, data, compiled=True):
    with use_numba(compiled):
        return fit(model, data, compiled).irf_bands_


def _measure(model, data, pair):
    job = _table(model, data, *pair) if pair else partial(with_bands, model, data)
    elapsed = seconds(job, repeats=1)
    if sys.platform == "linux":
        # getrusage would report the parent's peak, which a new process inherits.
        with open("/proc/self/status") as status:
            return elapsed, next(
                int(x.split()[1]) for x in status if "VmHWM" in x
            ) / 1e3
    return elapsed, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(model, data, pair=None):
    """The seconds and the peak memory of one fit with its bands, or a shock's and a response's."""
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        elapsed, megabytes = pool.submit(_measure, model, data, pair).result()
    return elapsed, f"{megabytes:.0f} MB"


def ratio(label, top, bottom):
    return label, f"{top / bottom:.3g}x", f"{top:.3g} s / {bottom:.3g} s"


def paper_grid(n_replications=199, **options):
    return ARMAIndirectCS(
        grid=0.01, test=MonteCarloTest(n_replications, 3), random_state=0, **options
    )


def profile():
    """Profile bands and intervals, as multiples of one statsmodels fit"""

    def interval(model, compiled):
        with use_numba(compiled):
            model.interval("irf.12")

    yield "Model", "T", "statsmodels", "Errors", "Fit", "With its band", "One interval"
    inflation, gdp = load_us_inflation().data, macrodata.load().data["realgdp"]
    season = np.r_[1, np.zeros(11)]
    airline = lfilter(
        np.convolve([1, -0.4], np.r_[season, -0.56]),
        np.convolve([1, -1], np.r_[season, -1]),
        make_arma(144, random_state=0),
    )
    for label, x, order, seasonal in [
        ("Inflation, AR(2)", inflation, (2, 0, 0), (0, 0, 0, 0)),
        ("Inflation, AR(4)", inflation, (4, 0, 0), (0, 0, 0, 0)),
        ("Inflation, AR(12)", inflation, (12, 0, 0), (0, 0, 0, 0)),
        ("Simulated airline", airline, (0, 1, 1), (0, 1, 1, 12)),
        ("GDP, ARIMA(2, 1, 2)", 100 * np.log(gdp.to_numpy()), (2, 1, 2), (0, 0, 0, 0)),
    ]:
        for kind in ("robust", "default"):
            model = arma(
                kind,
                order,
                seasonal_order=seasonal,
                trend="n" if any(seasonal) else "c",
            )
            jobs = [partial(theirs, x, order, seasonal)]
            for on in (True, False):
                # The last job finds the fit that the one before it has left.
                jobs += [partial(job, model, x, on) for job in (fit, with_bands)]
                jobs.append(partial(interval, model, on))
            unit, *timings = in_turns(jobs, 3)
            cells = (
                f"{a:.1f} / {b:.1f}" for a, b in np.reshape(timings / unit, (2, 3)).T
            )
            yield label, str(len(x)), f"{unit:.3f} s", kind, *cells


def sets():
    """A whole fit with its joint set, as a multiple of one statsmodels fit"""

    def row(label, x):
        jobs = {
            (kind, compiled): partial(
                fit, arma(kind, interval_method="projection"), x, compiled
            )
            for kind in FITS
            for compiled in (True, False)
        }
        unit, *timings = in_turns(
            [partial(theirs, x, (1, 0, 1)), *jobs.values()],
            7 if len(x) < 1000 else 4,
        )
        cells = {kind: [] for kind in FITS}
        for (kind, _), multiple in zip(jobs, timings / unit):
            cells[kind].append(f"{multiple:.{int(multiple < 10)}f}")
        return label, f"{len(x):,}", f"{unit:.3f} s", *map(" / ".join, cells.values())

    yield "Series", "T", "statsmodels", *FITS
    oil = np.log(load_wti().data)
    returns = np.diff(np.log(sp500.load()["Adj Close"].to_numpy()))
    for length in (100, 400, 4000):
        series = {
            "(0.6, 0.3)": make_arma(length, ar=0.6, ma=0.3, random_state=0),
            "White noise": make_arma(length, random_state=0),
            "Monthly oil": oil[-length:],
            "Daily S&P": returns[-length:],
        }
        for label, x in series.items():
            if len(x) > 0.9 * length:
                yield row(label, x)


def growth():
    """Long series at (0.6, 0.3)"""
    yield "Fit", "T = 10,000 / 1,000", "T = 100,000 / 10,000", "At T = 100,000"
    x = make_arma(100_000, ar=0.6, ma=0.3, random_state=0)
    models = {
        kind: arma(kind, interval_method="projection") for kind in ("default", "robust")
    }
    models["robust ARMA(2, 1), profile band"] = arma("robust", (2, 1))
    for kind, model in models.items():
        jobs = [partial(with_bands, model, x[:n]) for n in (1000, 10_000, 100_000)]
        short, middle, long = in_turns(jobs, 2)
        _, memory = in_fresh_process(model, x)
        yield (
            kind,
            f"{middle / short:.1f}x",
            f"{long / middle:.1f}x",
            f"{long:.0f} s, {memory}",
        )


_FIRST_FIT = """
import time
from skii import ARMAIndirectCS
from skii.datasets import make_arma
series = make_arma(200, ar=0.5, ma=0.3, random_state=0)
start = time.perf_counter()
ARMAIndirectCS({}, random_state=0).fit(series).summary()
print(time.perf_counter() - start)
"""


def first():
    """A first fit of 200 values and its summary with an empty cache, against NumPy alone"""

    def timed(arguments, choice):
        with TemporaryDirectory() as folder:
            variables = {**os.environ, "NUMBA_CACHE_DIR": folder, "SKII_NUMBA": choice}
            command = [sys.executable, "-c", _FIRST_FIT.format(arguments)]
            return float(subprocess.check_output(command, env=variables))

    yield HEADER
    for arguments in ("(1, 1)", "(2, 0), errors='robust'", "(1, 1), errors='robust'"):
        times = [[timed(arguments, choice) for choice in ("", "0")] for _ in range(3)]
        yield ratio(arguments, *np.min(times, axis=0))


def grid():
    """ARMA(1, 1) on the paper's 199 x 199 grid, H = 3, L = 199, T = 400"""
    yield HEADER
    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    shocks, observed = RNG.normal(size=(202, 401)), baselines.arma_statistics(x[None])
    points = RNG.uniform(-0.99, 0.99, (200, 2))
    batched, *timings = in_turns(
        [
            lambda: [baselines.arma_pvalue(observed, shocks, *p) for p in points],
            *(partial(fit, paper_grid(), x, compiled) for compiled in KERNELS.values()),
        ],
        5,
    )
    for name, own in zip(KERNELS, timings):
        yield ratio(f"Batched baseline / {name}", batched / len(points) * 199**2, own)


def workers():
    """Two workers, their start-up included"""

    def cold(model, data):
        get_reusable_executor().shutdown(wait=True)
        return seconds(fit, model, data, False, repeats=1)

    yield HEADER
    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    timings = [cold(paper_grid(999, n_jobs=n), x) for n in (1, 2)]
    yield ratio("Paper's grid, L = 999, NumPy: one / two", *timings)


def panel():
    """Panels, 999 replications"""
    yield HEADER
    model = PanelARIndirectCS(random_state=0)
    fit(model, make_panel_ar(3, 300, random_state=0))  # loads the compiled kernels
    for n_units, n_periods, holes in [(50, 250, 0), (500, 500, 0.01), (2000, 30, 0.1)]:
        y = make_panel_ar(n_units, n_periods, ar=0.9, random_state=0)
        y[RNG.random(y.shape) < holes] = np.nan
        # A twentieth of the paths, at one point, with the shocks drawn beforehand.
        shocks = RNG.normal(size=(n_periods + 1, 55, n_units))
        plain = seconds(baselines.panel_estimates, shocks, 0.9) * 1099 / 55 * 30
        own, memory = in_fresh_process(model, y)
        if own < 5:
            own = seconds(fit, model, y, repeats=1)
        label = f"{n_units:,} x {n_periods}, {holes:.0%} holes ({memory})"
        yield ratio(f"{label}: whole fit / 30 plain points", own, plain)
    small, large = (make_panel_ar(n, 10, random_state=0) for n in (10_000, 100_000))
    timings = (seconds(fit, model, y, repeats=2) for y in (large, small))
    yield ratio("Ten periods: 100,000 / 10,000 units", *timings)


def _fixed_effects(frame, target, exog, order, time_effects):
    """linearmodels' clustered fit, as a job. Its lags are made beforehand."""
    outcome = frame[target].groupby(level=0)
    lags = {f"lag{k}": outcome.shift(k) for k in range(1, order + 1)}
    rows = frame.assign(**lags).dropna()
    effects = {"entity_effects": True, "time_effects": time_effects}
    return lambda: PanelOLS(rows[target], rows[[*lags, *exog]], **effects).fit(
        cov_type="clustered", cluster_entity=True
    )


def _robust_panel(frame, **options):
    """A fit with all the intervals of its summary, as a job."""
    model = PanelARIndirectCS(errors="robust", random_state=0, **options)
    return lambda: fit(model, frame).summary()


def regressors():
    """Robust panels with regressors: a fit and all the intervals of its summary"""
    yield HEADER
    x = RNG.normal(size=(10_000, 10, 3))
    y = make_panel_ar(10_000, 10, ar=[0.7, -0.2], exog=x, random_state=0)
    index = pd.MultiIndex.from_product(
        [range(10_000), range(2000, 2010)], names=["unit", "year"]
    )
    frame = pd.DataFrame(np.c_[y.ravel(), x.reshape(-1, 3)], index, list("yabc"))
    for role in ("exog", "predetermined"):
        options = {"order": 2, "target": "y", role: list("abc")}
        model = PanelARIndirectCS(errors="robust", random_state=0, **options)
        jobs = (
            _robust_panel(frame, **options),
            _fixed_effects(frame, "y", "abc", 2, False),
        )
        label = (
            f"10,000 x 10, two lags, three {role} ({in_fresh_process(model, frame)[1]})"
        )
        yield ratio(f"{label} / linearmodels", *in_turns(jobs))
    x = RNG.normal(size=(500, 10, 20))
    y = make_panel_ar(500, 10, exog=x, exog_coef=0.1, random_state=0)
    names = [f"x{k}" for k in range(20)]
    frame = pd.DataFrame(
        np.c_[y.ravel(), x.reshape(-1, 20)], index[:5000], ["y", *names]
    )
    for role in ("exog", "predetermined"):
        options = {"target": "y", "moments": "difference"}
        jobs = [_robust_panel(frame, **options, **{role: names[:k]}) for k in (20, 2)]
        yield ratio(f"500 x 10 by GMM, {role}: 20 / 2 regressors", *in_turns(jobs))
    x = RNG.normal(size=600)
    frame = pd.DataFrame({"y": x + make_arma(600, ar=0.5, random_state=0), "x": x})
    models = [arma("robust", (1, 0), target="y", exog=f"x.L0-{k}") for k in (20, 1)]
    jobs = [lambda model=model: fit(model, frame).summary() for model in models]
    yield ratio("An AR(1) of 600 periods: 21 / 2 regressors", *in_turns(jobs))
    if not (folder := os.environ.get("SKII_PAPER_DATA")):
        return
    frame = pd.read_csv(Path(folder) / "panel_democracy.csv", index_col=[0, 1])
    options = {
        "target": "log_gdp",
        "exog": ["democracy"],
        "order": 4,
        "time_effects": True,
    }
    jobs = _robust_panel(frame, **options), _fixed_effects(frame, **options)
    yield ratio("Democracy, four lags / linearmodels", *in_turns(jobs))
    if not find_spec("pydynpd") or np.lib.NumpyVersion(np.__version__) >= "2.4.0":
        return
    from pydynpd.regression import abond

    frame = pd.read_csv(Path(folder) / "panel_empluk.csv")
    frame[["n", "w", "k"]] = np.log(frame[["emp", "wage", "capital"]])
    command = "n L1.n w L1.w k L1.k | gmm(n, 2:.) gmm(w, 2:.) gmm(k, 2:.) | timedumm"
    options = {"entity": "firm", "target": "n", "endogenous": ["w.L0-1", "k.L0-1"]}
    for moments, flag in (("difference", " nolevel"), ("system", "")):
        ours = _robust_panel(frame, moments=moments, time_effects=True, **options)
        peer = partial(abond, command + flag, frame.copy(), ["firm", "year"])
        with redirect_stdout(None):
            timings = in_turns([ours, peer])
        yield ratio(f"UK employment, {moments} GMM / pydynpd", *timings)


def _table(model, data, *names):
    def job():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            model.fit(data).irf_frame(*names)

    return job


def _projected_panel(n_units):
    x = RNG.normal(size=(n_units, 20))
    y = make_panel_ar(n_units, 20, ar=0.8, exog=x, random_state=0)
    index = pd.MultiIndex.from_product(
        [range(n_units), range(20)], names=["unit", "period"]
    )
    return pd.DataFrame({"x": x.ravel(), "y": y.ravel()}, index)


def _projections_loop(frame):
    """Of y on x with two lags of both, at horizons 0 to 10."""
    by_unit = frame.groupby("unit")
    known = frame[["x"]].join([by_unit.shift(k).add_suffix(str(k)) for k in (1, 2)])
    for horizon in range(11):
        rows = known.assign(y=by_unit.y.shift(-horizon)).dropna()
        peer = PanelOLS(rows.pop("y"), rows, entity_effects=True, time_effects=True)
        peer.fit(cov_type="clustered", cluster_entity=True).conf_int()


def systems():
    """VARs and local projections. A table has one shock's intervals and bands"""
    yield HEADER
    macro = load_us_macro().data
    six = make_arma(500, ar=0.95, n_series=6, random_state=0).T
    for label, data, order in (
        ("3 series, 4 lags", macro, 4),
        ("6 series, 24 lags", six, 24),
    ):
        model = StructuralVAR(order, random_state=0)
        peer = VAR(data)
        jobs = partial(model.fit, data), partial(peer.fit, order)
        with warnings.catch_warnings(record=True):
            yield ratio(f"{label}: the fit / statsmodels", *in_turns(jobs, 20))
        projections = LocalProjections(order, horizon=40, random_state=0)
        bands = partial(peer.fit(order).irf(40).errband_mc, orth=True, repl=1000)
        jobs = _table(model, data, 0), bands, _table(projections, data, 0)
        table, theirs, projected = in_turns(jobs, 3 if order == 4 else 1)
        yield ratio(f"{label}: its table / errband_mc", table, theirs)
        yield ratio(f"{label}: the projections' table / the VAR's", projected, table)
    yield (
        "6 series, 24 lags: one response's table",
        in_fresh_process(model, six, (0, 5))[1],
        "",
    )
    model = LocalProjections(2, entity="unit", time_effects=True, horizon=10)
    frames = [_projected_panel(count) for count in (100, 1000, 10_000)]
    own = [seconds(_table(model, frame, "x"), repeats=2) for frame in frames]
    for frame, time_taken in zip(frames, own):
        theirs = seconds(_projections_loop, frame, repeats=2)
        yield ratio(
            f"{len(frame) // 20:,} x 20: a panel's table / linearmodels",
            time_taken,
            theirs,
        )
    yield ratio(
        f"10,000 units ({in_fresh_process(model, frame)[1]}) / 1,000", own[2], own[1]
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
    cases = [
        ("T = 500", len(lead), make_mar(500, lag=0.65, lead=lead, df=3, random_state=0))
        for lead in ([0.35], [0.35, 0.2], [0.35, 0.2, 0.1])
    ]
    for name, n_leads, y in [*cases, ("monthly oil", 3, np.log(load_wti().data))]:
        model = fit(MixedCausalAR((1, n_leads)), y)
        own = (
            in_turns([partial(model.predict, y), partial(model.score, y)])
            / len(y)
            * 1e3
        )
        yield (
            f"MAR(1, {n_leads}), {name}: predict / score",
            "{:.2g} / {:.2g} ms a row".format(*own),
            "",
        )


def flips():
    """Sign flips for a MAR(1, 1), lag 0.3, lead 0.8, t(3), T = 400, over ten series"""

    def total(job, model, samples, compiled):
        return lambda: [job(model, x, compiled) for x in samples]

    def with_direction(model, data, compiled):
        with use_numba(compiled):
            return fit(model, data, compiled).direction_pvalue_

    yield HEADER
    design = {"n_series": 10, "random_state": 0}
    ys = make_mar(400, lag=0.3, lead=0.8, df=3, **design)
    xs = make_arma(400, ar=0.6, ma=0.3, **design)
    default = MixedCausalAR(random_state=0)
    robust = MixedCausalAR((1, 1), confidence="robust", random_state=0)
    joint = arma("robust", interval_method="projection")
    for name, on in KERNELS.items():
        jobs = [total(job, default, ys, on) for job in (with_direction, fit)]
        label = f"Default fit with its direction test / without, {name}"
        yield ratio(label, *in_turns(jobs, 5) / len(ys))
        jobs = [total(fit, robust, ys, on), total(fit, joint, xs, on)]
        label = f"Robust MAR(1, 1) / robust ARMA(1, 1), {name}"
        yield ratio(label, *in_turns(jobs, 2) / len(ys))


def simulator():
    """A New Keynesian model of five parameters, from its bounds"""
    from estimagic import estimate_msm
    from optimagic import Bounds

    script = Path(__file__).parents[1] / "replication" / "simulators.py"
    model = run_path(str(script))["MODELS"]["New Keynesian"]
    (sample,), (low, _, high) = (
        model.samples(1, RNG),
        np.transpose([*model.bounds.values()]),
    )
    covariance = np.cov(model.auxiliary(model.samples(500, RNG)).T)

    def moments(params):
        paths = model.simulator(params, (20, *model.shape), np.random.default_rng(0))
        return model.auxiliary(paths).mean(axis=0)

    def theirs(**options):
        estimate_msm(
            moments,
            model.auxiliary(sample[None])[0],
            covariance,
            (low + high) / 2,
            {"algorithm": "scipy_lbfgsb", **options},
            bounds=Bounds(low, high),
            weights="optimal",
        ).se()

    def ours():
        return fit(model.estimator(random_state=0), sample)

    yield HEADER
    own, whole, single, multiple = in_turns(
        [ours, lambda: ours().summary(), theirs, partial(theirs, multistart=True)], 2
    )
    yield ratio("Estimate / `estimate_msm` from the centre", own, single)
    yield ratio("Estimate / `estimate_msm` with `multistart`", own, multiple)
    yield ratio("With all five intervals / the estimate", whole, own)


if __name__ == "__main__":
    print_tables(
        __doc__,
        profile,
        sets,
        growth,
        first,
        grid,
        workers,
        panel,
        regressors,
        systems,
        mar,
        flips,
        simulator,
    )
