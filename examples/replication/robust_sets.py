"""Size, width and warnings of ARMA sets when volatility moves.

Every rate is that of a 5% test of the true point. "Sizes" are a real series' own absolute
changes, with random signs. The S&P 500 comes with the arch package.
"""

import warnings

import numpy as np
from arch.data import sp500
from common import Run, seed
from scipy import stats
from statsmodels.tsa.arima.model import ARIMA

from skii import ARMAIndirectCS
from skii.datasets import load_us_inflation, load_wti, make_arma
from skii.model_selection import rejection_rates

POINTS = [(0.5, 0.3), (0.97, 0.1), (1, 0), (-0.65, 0.65), (0.99, 0.99), (0.9, -0.99)]


def garch(rng, count, leverage):
    """GARCH(0.1, 0.88) with t(6) errors. With leverage, only falls raise the variance."""
    shocks, variance = rng.standard_t(6, (900, count)) / np.sqrt(1.5), np.ones(count)
    for row in shocks:
        row *= np.sqrt(variance)
        impact = 0.2 * (row < 0) if leverage else 0.1
        variance = 0.02 + impact * row**2 + 0.88 * variance
    return {"shocks": shocks[500:].T}


def sizes(levels):
    return {"volatility": np.abs(np.diff(levels)), "errors": "signs"}


SHOCKS = {
    "normal, T = 50": lambda rng, n: {"n_timesteps": 50},
    "normal": lambda rng, n: {},
    "t(3)": lambda rng, n: {"errors": stats.t(3)},
    "Cauchy": lambda rng, n: {"errors": stats.cauchy()},
    "exponential": lambda rng, n: {"errors": stats.expon()},
    "GARCH": lambda rng, n: garch(rng, n, False),
    "GARCH with leverage": lambda rng, n: garch(rng, n, True),
    "falls to a quarter": lambda rng, n: {"volatility": np.repeat([1, 0.25], 100)},
    "two shocks x 12": lambda rng, n: {
        "volatility": np.repeat([1, 12, 1], [180, 2, 18])
    },
    "monthly oil": lambda rng, n: sizes(np.log(load_wti("monthly").data)),
    "weekly oil": lambda rng, n: sizes(np.log(load_wti("weekly").data)),
    "US inflation": lambda rng, n: sizes(load_us_inflation().data),
    "daily S&P": lambda rng, n: sizes(
        np.log(sp500.load()["Adj Close"].to_numpy()[:2501])
    ),
}
# name -> (ar, ma, options)
MODELS = {
    "trend": ([0.97], [0.1], {"trend": "ct"}),
    "two regressors": ([0.97], [0.1], {"target": 0, "exog": [1, 2]}),
    "10% holes": ([0.97], [0.1], {"missing": "drop"}),
    "10% holes, MA near -1": ([0.5], [-0.95], {"missing": "drop"}),
    "AR(4)": ([0.4, 0.2, 0.3, 0.05], [], {}),
    "ARMA(2, 2)": ([1.2, -0.4], [-0.3, 0.2], {}),
    **{
        name: ([0.97], [0.1], {"auxiliary": name})
        for name in ("average", "two_sided", "long_ar", "autocorrelation", "likelihood")
    },
    "first_ar": ([], [0.6], {"auxiliary": "first_ar"}),
}


def simulate(shocks, ar, ma, count):
    key = seed(shocks, ar, ma)
    options = SHOCKS[shocks](np.random.default_rng(key), count)
    return make_arma(ar=ar, ma=ma, n_series=count, random_state=key, **options)


def size(model, samples, truth):
    return rejection_rates(model, samples, [truth], random_state=seed(truth)).rates[0]


def sizes_at(shocks, point, count):
    samples = simulate(shocks, *point, count)
    return [
        size(ARMAIndirectCS(errors=e), samples, point) for e in ("robust", "normal")
    ]


def size_of_model(shocks, name, count):
    ar, ma, options = MODELS[name]
    samples, rng = simulate(shocks, ar, ma, count), np.random.default_rng(0)
    length = samples.shape[1]
    if "missing" in options:
        samples[:, rng.choice(np.arange(1, length - 1), length // 10, False)] = np.nan
    if "exog" in options:
        exog = np.c_[rng.normal(size=length), rng.normal(size=length).cumsum()]
        samples = [np.c_[x + exog @ [2, -1], exog] for x in samples]
    return [
        size(ARMAIndirectCS((len(ar), len(ma)), errors=e, **options), samples, ar + ma)
        for e in ("robust", "normal")
    ]


def wald_size(shocks, point, count):
    """statsmodels with cov_type="robust", started at the truth."""
    rejected = []
    for series in simulate(shocks, *point, count):
        series = (series - series.mean()) / np.diff(series).std()
        with warnings.catch_warnings(record=True):
            fit = ARIMA(series, order=(1, 0, 1)).fit([0, *point, 1], cov_type="robust")
        gap, covariance = fit.params[1:3] - point, fit.cov_params()[1:3, 1:3]
        rejected.append(
            gap @ np.linalg.pinv(covariance) @ gap > stats.chi2.isf(0.05, 2)
        )
    return np.mean(rejected)


def warning_rate(shocks, law, count):
    """Half of the samples at each of the first two points, of which only the truth is tested."""
    errors = {"t(3)": stats.t(3), "exponential": stats.expon()}.get(law, law)
    warned = []
    for point in POINTS[:2]:
        for k, series in enumerate(simulate(shocks, *point, count // 2)):
            with warnings.catch_warnings(record=True) as seen:
                warnings.simplefilter("always")
                ARMAIndirectCS(errors=errors, grid=[point], random_state=k).fit(series)
            warned.append(any("residuals show" in str(w.message) for w in seen))
    return np.mean(warned)


def widths(shocks, point, count):
    """Mean band widths over horizons 1 to 12; NaN for an empty set."""
    return [
        [
            np.diff(
                ARMAIndirectCS(
                    errors=errors,
                    interval_method="projection",
                    horizon=12,
                    random_state=k,
                )
                .fit(x)
                .irf_bands_[1:]
            ).mean()
            for errors in ("robust", "normal")
        ]
        for k, x in enumerate(simulate(shocks, *point, count))
    ]


def show_sizes(run, kinds, count):
    cells = [(shocks, point, count) for shocks in kinds for point in POINTS]
    rates = np.reshape(run.steps(sizes_at, cells), (len(kinds), len(POINTS), 2))
    for k, name in enumerate(["Robust", "Default"]):
        rows = [
            {"shocks": s, **dict(zip(POINTS, r))} for s, r in zip(kinds, rates[..., k])
        ]
        run.show(f"{name} size: ARMA(1, 1) at (ar, ma), {count:,} samples", rows)
    cells = [(s, name, count) for name in MODELS for s in ("normal", "US inflation")]
    cells = cells[:: 4 if run.quick else 1]
    rows = [
        {"model": name, "shocks": shocks, "robust": robust, "stated normal": stated}
        for (shocks, name, _), (robust, stated) in zip(
            cells, run.steps(size_of_model, cells)
        )
    ]
    run.show("Other models: size", rows)


def show_warnings(run, kinds, count):
    cells = [(shocks, "normal", count) for shocks in kinds]
    cells += [(law, law, count) for law in ("t(3)", "exponential")]
    rates = run.steps(warning_rate, cells)
    rows = [
        {"shocks": s, "stated": law, "warned": r}
        for (s, law, _), r in zip(cells, rates)
    ]
    run.show("Warnings: share of samples", rows)


def show_statsmodels(run, kinds, count):
    rates = run.steps(wald_size, [(shocks, POINTS[1], count) for shocks in kinds])
    rows = [{"shocks": shocks, "Wald": rate} for shocks, rate in zip(kinds, rates)]
    run.show(f"Statsmodels: size with robust errors at {POINTS[1]}", rows)


def show_widths(run, points, count):
    rows = []
    for shocks in ("normal", "t(3)", "GARCH"):
        found = np.array(run.steps(widths, [(shocks, p, count) for p in points]), float)
        ratios = np.divide(*np.nanmean(found, axis=1).T)
        relative = np.subtract(*(found / np.nanmean(found, axis=1, keepdims=True)).T)
        mean = stats.gmean(ratios)
        rows.append(
            {
                "shocks": shocks,
                **dict(zip(points, ratios)),
                "geometric mean": mean,
                "error": mean * np.nanstd(relative) / np.sqrt(relative.size),
                "empty, robust": np.isnan(found[..., 0]).mean(),
                "empty, default": np.isnan(found[..., 1]).mean(),
            }
        )
    run.show(f"Widths: robust / default, {count} samples a point", rows)


if __name__ == "__main__":
    run = Run("robust_sets", __doc__)
    kinds = ["normal", "GARCH", "US inflation"] if run.quick else list(SHOCKS)
    show_sizes(run, kinds, 50 if run.quick else 4000)
    show_warnings(run, kinds, 10 if run.quick else 2000)
    show_statsmodels(run, kinds, 5 if run.quick else 2000)
    show_widths(run, POINTS[:1] if run.quick else POINTS, 2 if run.quick else 40)
