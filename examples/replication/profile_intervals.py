"""Coverage and length of profile intervals and bands, beside the robust delta method.

Each sample runs the whole procedure as a user would: ``fit``, ``interval`` and ``irf_bands_``.
The delta method uses statsmodels' estimate and its sandwich covariance, and its band is the
sup-t one. Last comes the power against a unit root. It takes over an hour on two cores.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from arch.unitroot import ADF, DFGLS
from common import Run, seed
from robust_sets import garch
from scipy import stats
from scipy.signal import lfilter
from statsmodels.tsa.arima.model import ARIMA

from skii import ARMAIndirectCS
from skii.datasets import make_arma

HORIZON, PART = 40, 50
SEASON = np.r_[1, np.zeros(11)]


@dataclass
class Design:
    """The true coefficients are padded with zeros to the fitted ``order``."""

    order: tuple
    ar: list = field(default_factory=list)
    ma: list = field(default_factory=list)
    length: int = 150
    functions: tuple = ("irf.1", "irf.12")
    options: dict = field(default_factory=dict)
    regressor: str = ""
    holes: float = 0.0

    @property
    def has_band(self):
        return not {"x", "trend"} & {*self.functions}

    @property
    def has_seasonal_root(self):
        return "ar.S.L12" in self.functions


def autoregression(ar):
    return Design((len(ar), 0, 0), ar, [], 200, ("ar_sum", "irf.4", "irf.12", "irf.30"))


DESIGNS = {
    "AR(2), sum 0.7": autoregression([1.0, -0.3]),
    "AR(2), sum 0.97": autoregression([1.27, -0.3]),
    "AR(2), unit root": autoregression([1.3, -0.3]),
    "AR(4), sum 0.8": autoregression([0.4, 0.2, 0.1, 0.1]),
    "AR(12), sum 0.95": autoregression([0.4, 0.2, *[0.035] * 10]),
    "ARMA(2, 1)": Design((2, 0, 1), [1.2, -0.4], [0.4]),
    "airline": Design(
        (0, 1, 1),
        ma=[-0.4, -0.56],
        functions=("irf.1", "irf.12", "ma.S.L12"),
        options={"seasonal_order": (0, 1, 1, 12), "trend": "n"},
    ),
    "nearly cancelling": Design((1, 0, 1), [0.9], [-0.8]),
    "white noise as (1, 1)": Design((1, 0, 1)),
    "AR(1) as (2, 2)": Design((2, 0, 2), [0.7]),
    "trend and holes": Design(
        (2, 0, 0),
        [1.25, -0.3],
        functions=("ar_sum", "irf.12", "half_life"),
        options={"trend": "ct", "missing": "drop"},
        holes=0.1,
    ),
    "late step": Design((1, 0, 1), [0.7], [0.3], functions=("x",), regressor="step"),
    "x drives the variance": Design(
        (1, 0, 1), [0.7], [0.3], functions=("x",), regressor="persistent"
    ),
    "five spikes": Design((2, 0, 0), [1.0, -0.3], functions=("x",), regressor="spikes"),
    "a trend, sum 0.7": Design(
        (2, 0, 0), [1.0, -0.3], functions=("trend",), options={"trend": "ct"}
    ),
    "a trend, unit root": Design(
        (2, 0, 0), [1.3, -0.3], functions=("trend", "ar_sum"), options={"trend": "ct"}
    ),
    "seasonal root 0.95": Design(
        (1, 0, 0),
        [0.5, 0.95],
        functions=("ar.L1", "ar.S.L12", "irf.12"),
        options={"seasonal_order": (1, 0, 0, 12)},
    ),
}
# name -> the fit's ``errors``
SHOCKS = {
    "normal": "robust",
    "GARCH": "robust",
    "two shocks x 12": "robust",
    "volatility falls": "robust",
    "normal, stated": "normal",
    "t(5), stated": stats.t(5),
}
CELLS = [(name, shocks) for name in DESIGNS for shocks in ("normal", "GARCH")]
CELLS += [
    (name, shocks)
    for name in ("AR(2), sum 0.97", "AR(4), sum 0.8")
    for shocks in ("two shocks x 12", "volatility falls")
]
CELLS += [
    (name, "normal, stated")
    for name in (
        "AR(2), unit root",
        "ARMA(2, 1)",
        "airline",
        "AR(1) as (2, 2)",
        "late step",
    )
]
CELLS += [("AR(2), sum 0.97", "t(5), stated")]
# The AR sum and the length of each series whose unit root is tested. The first has one.
POWER = [(1.0, 150), (0.8, 100), (0.85, 150), (0.93, 300)]


def polynomials(design, point):
    """The MA and AR polynomials of the series as given."""
    p, d, q = design.order
    top, bottom = np.r_[1, point[p : p + q]], np.r_[1, -point[:p]]
    if d:
        top = np.convolve(top, np.r_[SEASON, point[p + q]])
        bottom = np.convolve([1, -1], np.r_[SEASON, -1])
    if design.has_seasonal_root:
        bottom = np.convolve(bottom, np.r_[SEASON, -point[p]])
    return top, bottom


def values(design, point):
    """The design's functions, and then the responses from horizon 1."""
    responses = lfilter(*polynomials(design, point), np.eye(1, HORIZON + 1)[0])
    last = np.flatnonzero(np.abs(responses[:-1]) >= 0.5)[-1]
    sizes = np.abs(responses[last : last + 2]) + 1e-300
    named = {
        **{f"irf.{h}": value for h, value in enumerate(responses)},
        "ar_sum": point[: design.order[0]].sum(),
        "half_life": last + np.log(2 * sizes[0]) / np.log(sizes[0] / sizes[1] + 1e-12),
        "ar.L1": point[0],
        **dict.fromkeys(["ar.S.L12", "ma.S.L12", "x", "trend"], point[-1]),
    }
    return np.array([*(named[name] for name in design.functions), *responses[1:]])


def truth(design):
    (p, d, q), ar, ma = design.order, design.ar, design.ma
    zeros = [0.0] * (p + q + d)
    slope = [] if design.has_band else [1.0]
    p += design.has_seasonal_root
    return np.array([*(ar + zeros)[:p], *(ma + zeros)[: q + d], *slope])


def simulate(design, shocks, rng):
    length, frame = design.length, {}
    e = rng.standard_t(5, length) if "t(5)" in shocks else rng.standard_normal(length)
    if shocks == "GARCH":
        e = garch(rng, 1, False)["shocks"][0, :length]
    if shocks == "two shocks x 12":
        e[length - 20 : length - 18] *= 12
    if shocks == "volatility falls":
        e[length // 3 :] /= 4
    if design.regressor == "spikes":
        frame["x"] = 1.0 * np.isin(np.arange(length), rng.choice(length, 5, False))
    if design.regressor == "step":
        frame["x"] = 1.0 * (np.arange(length) >= length - 15)
    if design.regressor == "persistent":
        frame["x"] = make_arma(length, ar=0.95, random_state=rng)
        e *= np.exp(0.5 * frame["x"] / 3.2)
    if design.order[1]:
        y = lfilter(*polynomials(design, truth(design)), np.r_[rng.normal(size=13), e])[
            13:
        ]
    else:
        top, bottom = polynomials(design, truth(design))
        ar, ma = np.trim_zeros(-bottom[1:], "b"), np.trim_zeros(top[1:], "b")
        y = make_arma(ar=ar, ma=ma, shocks=e, random_state=rng)
    if "trend" in design.functions:
        y += np.arange(length)
    y[1:-1][rng.random(length - 2) < design.holes] = np.nan
    return pd.DataFrame({"y": y + frame.get("x", 0), **frame})


def delta_method(design, frame, rng):
    """Pointwise intervals for the functions, and then a band."""
    options = {k: v for k, v in design.options.items() if k != "missing"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fit = ARIMA(frame["y"], frame.get("x"), design.order, **options).fit(
                cov_type="robust"
            )
        except np.linalg.LinAlgError:
            return np.full((len(design.functions) + HORIZON, 2), np.nan)
        names = [name for name in fit.param_names if name[:3] in ("ar.", "ma.")]
        if not design.has_band:
            names.append("x" if design.regressor else "x1")
        point = fit.params[names].to_numpy()
        centre = values(design, point)
        moved = [values(design, point + 1e-6 * step) for step in np.eye(len(point))]
        variances, axes = np.linalg.eigh(fit.cov_params().loc[names, names].fillna(0))
        loadings = (moved - centre).T / 1e-6 @ axes * np.sqrt(np.abs(variances))
    errors, count = np.linalg.norm(loadings, axis=1), len(design.functions)
    ratios = (
        loadings @ rng.standard_normal((len(point), 2000)) / (errors[:, None] + 1e-300)
    )
    errors[:count] *= 1.96
    errors[count:] *= np.quantile(np.abs(ratios[count:]).max(axis=0), 0.95)
    return np.column_stack([centre - errors, centre + errors])


def profile(design, frame, shocks):
    model = ARMAIndirectCS(
        design.order,
        errors=SHOCKS[shocks],
        interval_method="profile",
        target="y",
        exog="x" if design.regressor else None,
        random_state=0,
        **design.options,
    ).fit(frame)
    band = model.irf_bands_[1:] if design.has_band else np.zeros((HORIZON, 2))
    return np.vstack([*map(model.interval, design.functions), band])


def study(method, name, shocks, part, count):
    """For each sample, whether each interval and the band cover, and their lengths."""
    design, results = DESIGNS[name], []
    true, n = values(design, truth(design)), len(design.functions)
    for k in range(count):
        rng = np.random.default_rng(seed(name, shocks, part, k))
        frame = simulate(design, shocks, rng)
        if method == "profile":
            ends = profile(design, frame, shocks)
        else:
            ends = delta_method(design, frame, rng)
        covers = (ends[:, 0] <= true + 1e-9) & (true - 1e-9 <= ends[:, 1])
        lengths = ends[:, 1] - ends[:, 0]
        results.append(
            [[*covers[:n], covers[n:].all()], [*lengths[:n], lengths[n:].mean()]]
        )
    return np.array(results, float)


def power(total, length, count):
    """How often each one-sided 2.5% test rejects a unit root in an AR(2) with that sum."""
    rng, rejected = np.random.default_rng(seed(total, length)), []
    for y in make_arma(
        length, ar=[total + 0.3, -0.3], n_series=count, random_state=rng
    ):
        model = ARMAIndirectCS((2, 0), errors="robust", random_state=0).fit(y)
        tests = [test(y, lags=1).pvalue < 0.025 for test in (ADF, DFGLS)]
        rejected.append([model.interval("ar_sum")[1] < 1, *tests])
    rates = dict(zip(("profile", "ADF", "DF-GLS"), np.mean(rejected, axis=0)))
    return {"AR sum": total, "T": length, **rates}


if __name__ == "__main__":
    run = Run("profile_intervals", __doc__)
    cells, n_parts, count = (
        (CELLS[:2], 1, 2) if run.quick else (CELLS, 200 // PART, PART)
    )
    steps = [(*cell, k, count) for k in range(n_parts) for cell in cells]
    found = [
        run.steps(study, [(method, *step) for step in steps])
        for method in ("profile", "delta")
    ]
    rows = []
    for k, (name, shocks) in enumerate(cells):
        both = [np.vstack(parts[k :: len(cells)]) for parts in found]
        covers, lengths = np.transpose(both, (2, 3, 0, 1))
        design = DESIGNS[name]
        functions = [*design.functions, *["band"] * design.has_band]
        for function, covered, length in zip(functions, covers, lengths):
            own, theirs = np.nanmedian(length, axis=1)
            rows.append(
                {
                    "design": name,
                    "shocks": shocks,
                    "function": function,
                    "profile": covered[0].mean(),
                    "delta": covered[1].mean(),
                    "length": own,
                    "ratio": own / theirs,
                }
            )
    run.show(f"Coverage: 95%, {n_parts * count} samples a cell, median lengths", rows)
    count = 2 if run.quick else 1000
    rows = run.steps(power, [(*design, count) for design in POWER])
    run.show(f"Power: rejections of a unit root, {count} samples", rows)
