"""Coverage and length of intervals for persistence, for its differences, and for forecasts.

Intervals for a function come from fits with robust errors. Hansen's (1999) grid bootstrap
for the sum of an autoregression's coefficients stands beside them.
"""

import numpy as np
from common import Run, seed
from robust_sets import garch
from scipy import special
from scipy.signal import lfilter
from statsmodels.tsa.ar_model import AutoReg

from skii import ARMAIndirectCS, difference
from skii.datasets import make_arma

# name -> (ar, ma, function, its true value, length)
DESIGNS = {
    "near a unit root": ([1.27, -0.3], [], "ar_sum", 0.97, 100),
    "unit root": ([1.3, -0.3], [], "ar_sum", 1.0, 100),
    "cancelling roots": ([-0.65], [0.65], "long_run", 1.0, 100),
    "GARCH": ([1.2, -0.3], [], "ar_sum", 0.9, 200),
    "AR(4)": ([0.4, 0.2, 0.1, 0.1], [], "ar_sum", 0.8, 400),
}


def fit_sum(series, p):
    """Least squares of each row on a constant and p lags: the sum, its error, the design."""
    lags = np.stack([series[:, p - k : -k] for k in range(1, p + 1)], axis=2)
    design = np.concatenate([lags[..., :1], -np.diff(lags), lags[..., :1] ** 0], axis=2)
    inverse = np.linalg.inv(design.swapaxes(1, 2) @ design)
    fit = inverse @ design.swapaxes(1, 2) @ series[:, p:, None]
    variance = ((series[:, p:, None] - design @ fit) ** 2).mean(axis=(1, 2))
    return fit[:, 0, 0], np.sqrt(variance * inverse[:, 0, 0]), design


def grid_bootstrap(series, p, rng):
    """The sums, up to 1, whose t-ratio lies within the middle 95% of its bootstrap law."""
    (estimate,), (error,), (design,) = fit_sum(series[None], p)
    residuals = series[p:] - design @ np.linalg.lstsq(design, series[p:], rcond=None)[0]
    shocks, kept = rng.choice(residuals, (199, len(series) + 100)), []
    for total in np.unique(np.minimum(estimate + error * np.linspace(-3, 5, 33), 1)):
        rest = np.linalg.lstsq(
            design[:, 1:], series[p:] - total * design[:, 0], rcond=None
        )[0]
        ar = np.diff([-total, *rest[:-1], 0])
        sums, errors, _ = fit_sum(lfilter([1], [1, *-ar], shocks)[:, 100:], p)
        low, high = np.quantile((sums - total) / errors, [0.025, 0.975])
        kept += [total] * bool(low <= (estimate - total) / error <= high)
    return (
        (min(kept) - error / 8, min(max(kept) + error / 8, 1))
        if kept
        else (np.nan, np.nan)
    )


def intervals(name, part, count):
    """For each sample, the ends of the profile interval, the projection and the grid bootstrap."""
    ar, ma, function, _, length = DESIGNS[name]
    rng = np.random.default_rng(seed(name, part))
    options = (
        {"shocks": garch(rng, count, False)["shocks"][:, :length]}
        if name == "GARCH"
        else {}
    )
    ends = []
    for x in make_arma(
        length, ar=ar, ma=ma, n_series=count, random_state=rng, **options
    ):
        model = ARMAIndirectCS(
            (len(ar), len(ma)), errors="robust", horizon=0, random_state=rng
        ).fit(x)
        projected = model.confidence_set_.project(
            (lambda p: (1 + p[1]) / (1 - p[0])) if ma else sum
        )
        hansen = (np.nan, np.nan) if ma else grid_bootstrap(x, len(ar), rng)
        ends.append([model.interval(function), projected, hansen])
    return ends


def forecasts(errors, ar, length, count):
    """Coverage and mean width twelve steps ahead of an AR(1), for each option.

    Given a sample, the future is normal, so each interval's coverage is known.
    """
    results, spread = [], np.sqrt(np.sum(ar ** np.arange(0, 24, 2)))
    for k, x in enumerate(
        make_arma(length, ar=ar, n_series=count, random_state=seed(length))
    ):
        model = ARMAIndirectCS((1, 0), errors=errors, random_state=k).fit(x)
        for parameters in ("estimate", "uncertain"):
            ends = model.forecast_interval(12, parameters=parameters)[-1]
            results.append(
                [np.ptp(special.ndtr((ends - ar**12 * x[-1]) / spread)), np.ptp(ends)]
            )
    return np.reshape(results, (count, 4)).mean(axis=0)


def differences(first, second, count):
    """Coverage and median length for two AR(2) of 150 periods with these sums.

    The delta method takes least squares, with robust errors.
    """
    truths = {
        "ar_sum": first - second,
        "irf.12": np.subtract(
            *(
                lfilter([1], [1, -s - 0.3, 0.3], np.eye(13)[0])[12]
                for s in (first, second)
            )
        ),
    }
    rng = np.random.default_rng(seed(first, second))
    found = {name: [] for name in (*truths, "delta method")}
    for _ in range(count):
        pair = [
            make_arma(150, ar=[s + 0.3, -0.3], random_state=rng)
            for s in (first, second)
        ]
        fits = [
            ARMAIndirectCS((2, 0), errors="robust", random_state=0).fit(x) for x in pair
        ]
        for name in truths:
            found[name].append(difference(*fits, name)[1:])
        a, b = (AutoReg(x, 2).fit(cov_type="HC0").t_test([0, 1, 1]) for x in pair)
        reach = 1.96 * np.hypot(a.sd, b.sd).item()
        found["delta method"].append(
            (a.effect - b.effect).item() + np.array([-reach, reach])
        )
    row = {"sums": f"{first}, {second}"}
    for name, ends in found.items():
        low, high = np.transpose(ends)
        truth = truths.get(name, first - second)
        covers = np.mean((low <= truth + 1e-9) & (truth - 1e-9 <= high))
        row[name] = f"{covers:.1%}, {np.median(high - low):.2f}"
    return row


if __name__ == "__main__":
    run = Run("persistence", __doc__)
    cells = [("normal", 0.97, 50, 600), ("normal", 0.8, 50, 100)]
    cells += [("normal", 0.97, 1000, 40), ("robust", 0.97, 50, 200)]
    cells = [("normal", 0.97, 50, 3)] if run.quick else cells
    columns = [
        "errors",
        "ar",
        "T",
        "samples",
        "covers",
        "width",
        "covers, uncertain",
        "width, uncertain",
    ]
    rows = [
        dict(zip(columns, [*c, *r])) for c, r in zip(cells, run.steps(forecasts, cells))
    ]
    run.show("Forecasts: 95% intervals", rows)
    count = 2 if run.quick else 500
    pairs = [(1.0, 1.0), (1.0, 0.9), (0.97, 0.8), (0.9, 0.5), (0.5, 0.5)]
    rows = run.steps(differences, [(*pair, count) for pair in pairs])
    run.show(f"Differences: 95% intervals, {count} samples", rows)
    rows = []
    for name in list(DESIGNS)[: 1 if run.quick else None]:
        n_parts, count = (1, 2) if run.quick else (2 if name == "AR(4)" else 8, 25)
        ends = np.vstack(
            run.steps(intervals, [(name, k, count) for k in range(n_parts)])
        )
        truth = DESIGNS[name][3]
        for method, (low, high) in zip(
            ["profile", "projection", "grid bootstrap"], ends.transpose(1, 2, 0)
        ):
            if not np.isnan(low).all():
                covers = np.mean((low <= truth + 1e-9) & (truth - 1e-9 <= high))
                rows.append(
                    {
                        "design": name,
                        "samples": len(low),
                        "method": method,
                        "coverage": covers,
                        "median length": np.nanmedian(high - low),
                    }
                )
    run.show("Intervals: 95%", rows)
