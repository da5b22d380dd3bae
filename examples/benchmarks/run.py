"""Print every speed and memory figure that the manual quotes. It takes about ten minutes.

    python examples/benchmarks/run.py [arma] [workers] [sharper] [panel] [mar]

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
from joblib.externals.loky import get_reusable_executor
from scipy import stats
from threadpoolctl import threadpool_limits

from skii import (
    ARMAIndirectCS,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
    use_numba,
)
from skii.datasets import load_wti, make_arma, make_mar, make_panel_ar
from skii.exceptions import SkiiWarning

RNG = np.random.default_rng(0)
KERNELS = {"NumPy": False, "numba": True}


def seconds(function, *arguments, repeats=3):
    timings = []
    for _ in range(repeats):
        start = time.perf_counter()
        function(*arguments)
        timings.append(time.perf_counter() - start)
    return min(timings)


def fit(model, data, compiled=False):
    with use_numba(compiled), warnings.catch_warnings():
        warnings.simplefilter("ignore", SkiiWarning)
        return model.fit(data)


def _peak(model, data, compiled):
    fit(model, data, compiled)
    if sys.platform == "linux":
        # getrusage would report the parent's peak, which a new process inherits.
        with open("/proc/self/status") as status:
            return (
                next(int(line.split()[1]) for line in status if "VmHWM" in line) / 1e3
            )
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def megabytes(model, data, compiled=False):
    with ProcessPoolExecutor(1, mp_context=get_context("spawn")) as pool:
        return f"{pool.submit(_peak, model, data, compiled).result():.0f} MB"


def ratio(label, top, bottom):
    return label, f"{top / bottom:.3g}x", f"{top:.3g} s / {bottom:.3g} s"


def paper_grid(n_replications=199, **options):
    return ARMAIndirectCS(
        grid=0.01, test=MonteCarloTest(n_replications, 3), random_state=0, **options
    )


def arma():
    """ARMA(1, 1) on the paper's 199 x 199 grid, H = 3, L = 199"""
    own = {}
    for length in (400, 4000):
        x = make_arma(length, ar=0.5, ma=0.3, random_state=0)
        shocks, observed = (
            RNG.normal(size=(202, length + 1)),
            baselines.arma_statistics(x[None]),
        )
        points = RNG.uniform(-0.99, 0.99, (40_000 // length, 2))

        def sample(shocks=shocks, observed=observed, points=points):
            return [baselines.arma_pvalue(observed, shocks, *point) for point in points]

        batched = seconds(sample) / len(points) * 199**2
        for name, compiled in KERNELS.items():
            own[name, length] = seconds(fit, paper_grid(), x, compiled)
            yield ratio(
                f"T = {length:,}: batched baseline / {name}", batched, own[name, length]
            )
        yield f"T = {length:,}: peak memory, NumPy", megabytes(paper_grid(), x), ""
    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    for name, compiled in KERNELS.items():
        yield ratio(f"Ten times T, {name}", own[name, 4000], own[name, 400])
        more = seconds(fit, paper_grid(1999), x, compiled, repeats=1)
        yield ratio(f"Ten times L, {name}", more, own[name, 400])


def workers():
    """Two workers, their start-up included"""

    def cold(model, data):
        get_reusable_executor().shutdown(wait=True)
        return seconds(fit, model, data, repeats=1)

    x = make_arma(400, ar=0.5, ma=0.3, random_state=0)
    for count in (999, 1999):
        timings = [cold(paper_grid(count, n_jobs=n), x) for n in (1, 2)]
        yield ratio(f"Paper's grid, L = {count:,}, NumPy: one / two", *timings)
    small = [ARMAIndirectCS(n_jobs=n, random_state=0) for n in (2, 1)]
    yield ratio(
        "Default fit at T = 100: two / one",
        *(min(cold(m, x[:100]) for _ in range(3)) for m in small),
    )


def sharper():
    """Monthly log WTI, default search"""
    x = np.log(load_wti().data)
    models = {
        "Likelihood": ARMAIndirectCS(auxiliary="likelihood", random_state=0),
        "ARMA(2, 2)": ARMAIndirectCS((2, 2), random_state=0),
    }
    for name, compiled in KERNELS.items():
        default = seconds(fit, ARMAIndirectCS(random_state=0), x, compiled)
        for label, model in models.items():
            yield ratio(
                f"{label} / default fit, {name}",
                seconds(fit, model, x, compiled, repeats=2),
                default,
            )
    for label, model in models.items():
        yield f"{label}: peak memory, numba", megabytes(model, x, True), ""
    yield ratio(
        "Likelihood, whole default fit: NumPy / numba",
        *(seconds(fit, models["Likelihood"], x, c, repeats=2) for c in (False, True)),
    )
    # Under t errors no point can be skipped, so every one is simulated.
    model = ARMAIndirectCS(
        auxiliary="likelihood", errors=stats.t(8), grid=[[0.9, 0]], random_state=0
    )
    axis = np.arange(-99, 100) / 100
    points = np.stack(np.meshgrid(axis[::5], axis), axis=-1).reshape(-1, 2)

    def sweep(compiled):
        with use_numba(compiled):
            model.pvalue(points)

    fit(model, x)
    yield ratio(
        "Likelihood statistic, 40 x 199 points, t(8) errors: NumPy / numba",
        *(seconds(sweep, c) for c in (False, True)),
    )


def panel():
    """Panel AR(1), 999 replications"""

    def timing(n_units=200, n_periods=10, n_replications=999, **options):
        model = PanelARIndirectCS(
            test=MonteCarloTest(n_replications), random_state=0, **options
        )
        return seconds(
            fit, model, make_panel_ar(n_units, n_periods, random_state=0), repeats=5
        )

    grid = np.linspace(-0.999, 0.999, 2000)
    shocks = RNG.normal(size=(11, 1099, 200))
    batched = (
        seconds(
            lambda: [baselines.panel_pvalue(0.3, shocks, phi) for phi in grid[::50]]
        )
        * 50
    )
    own = timing(grid=grid)
    yield ratio("N = 200, T = 10, 2,000 points: batched baseline / skii", batched, own)
    yield ratio("Ten times N", timing(2000, grid=grid), own)
    yield ratio("Ten times T", timing(n_periods=100, grid=grid), own)
    yield ratio("Ten times L", timing(n_replications=9999, grid=grid), own)
    yield ratio(
        "Default fit, N = 100,000 / N = 10,000", timing(100_000), timing(10_000)
    )
    yield (
        "N = 100,000: peak memory",
        megabytes(PanelARIndirectCS(), make_panel_ar(100_000, 10, random_state=0)),
        "",
    )


def mar():
    """MAR(1, 1), lag 0.65, lead 0.35"""
    model, design = MixedCausalAR((1, 1)), {"lag": 0.65, "lead": 0.35, "scale": 3}
    for df in (1.5, 3):
        plain, own, n_lower = 0.0, 0.0, 0
        for y in make_mar(500, df=df, n_series=500, random_state=0, **design):
            start = time.perf_counter()
            height = baselines.mar_log_likelihood(y)
            plain += (time.perf_counter() - start) / 500
            own += seconds(fit, model, y, repeats=1) / 500
            n_lower += model.log_likelihood_ < height - 1e-6
        yield ratio(f"T = 500, df = {df}: one BFGS run / whole fit", plain, own)
        yield (
            f"T = 500, df = {df}: samples where BFGS ends higher",
            f"{n_lower} of 500",
            "",
        )
    timings = {
        length: np.mean(
            [
                seconds(fit, model, y)
                for y in make_mar(length, df=3, n_series=8, random_state=0, **design)
            ]
        )
        for length in (1000, 10_000, 100_000)
    }
    for length in (10_000, 100_000):
        yield ratio(
            f"T = {length:,} / T = {length // 10:,}",
            timings[length],
            timings[length // 10],
        )


if __name__ == "__main__":
    groups = {group.__name__: group for group in (arma, workers, sharper, panel, mar)}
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
            print(
                f"\n### {groups[name].__doc__}\n\n| Measure | Result | Times |\n|---|---|---|"
            )
            for row in groups[name]():
                print("| " + " | ".join(row) + " |", flush=True)
