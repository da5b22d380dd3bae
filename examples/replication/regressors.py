"""Coverage and length of a panel's intervals when regressors respond to the outcome.

The model is y = a + phi(L) y + 0.5 x + e. Shocks are t(6), with variances that differ over units
and periods, and the start is stationary. Each regressor is an AR(1) that moves with the unit's
effect. A predetermined one responds to the last shock, and an endogenous one to this one too.

pydynpd's two-step GMM, with all lags as instruments and Windmeijer's errors, is set beside them
if it is installed. It needs NumPy below 2.4. Strictly exogenous regressors are compared with the
clustered fixed-effects interval of linearmodels.
"""

import contextlib
import io
import os
import warnings
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Run, seed
from scipy.signal import lfilter

from skii import PanelARIndirectCS

SLOPE, BURN_IN, HORIZON = 0.5, 100, 8
QUANTITIES = ("lag", "slope", "long run")
# The band of the outcome's own response; then that to x at horizon 3, and its band.
RESPONSES = ("band", "response", "its band")


class Design(NamedTuple):
    n_units: int
    n_periods: int
    ar: tuple
    roles: tuple = ("predetermined",)
    gaps: float = 0.0
    time_effects: bool = False

    @property
    def names(self):
        return ["x", "w"][: len(self.roles)]

    def __str__(self):
        extras = ["gaps"] * (self.gaps > 0) + ["period effects"] * self.time_effects
        parts = [self.n_units, self.n_periods, *self.ar, *self.roles, *extras]
        return ", ".join(map(str, parts))


FEEDBACK = [
    Design(300, 7, (0.5,)),
    Design(100, 7, (0.5,)),
    Design(100, 7, (0.9,)),
    Design(50, 20, (0.9,)),
    Design(300, 7, (0.5,), ("endogenous",)),
    Design(200, 10, (0.5,), gaps=0.1, time_effects=True),
    Design(200, 10, (0.8, -0.3)),
    Design(200, 10, (0.5,), ("predetermined", "endogenous")),
    Design(100, 7, (0.6,), ()),
]
STRICT = [
    Design(100, 7, (0.5,), ("exog",)),
    Design(100, 7, (1.0,), ("exog",)),
    Design(50, 20, (0.5,), ("exog",)),
    Design(50, 20, (0.9,), ("exog",), time_effects=True),
    Design(100, 30, (1.1, -0.3), ("exog", "exog"), gaps=0.05),
]


def simulate(design, rng):
    n, length = design.n_units, BURN_IN + design.n_periods
    scales = np.exp(0.3 * rng.standard_normal((n, 1))) * rng.uniform(0.7, 1.3, length)
    shocks = scales * rng.standard_t(6, (n, length)) / np.sqrt(1.5)
    # At a unit root the units have no drift of their own.
    effects = rng.standard_normal(n) * (1 - sum(design.ar))
    common = rng.standard_normal(length) * design.time_effects
    last = np.array([0.3 * (role != "exog") for role in design.roles])[:, None]
    same = np.array([0.5 * (role == "endogenous") for role in design.roles])[:, None]
    y, x = np.zeros((n, length)), np.zeros((len(design.roles), n, length))
    for t in range(2, length):
        x[..., t] = (
            0.5 * x[..., t - 1] + 0.25 * effects + rng.standard_normal(x.shape[:2])
        )
        x[..., t] += last * shocks[:, t - 1] + same * shocks[:, t]
        lags = sum(c * y[:, t - 1 - j] for j, c in enumerate(design.ar))
        y[:, t] = (
            effects + lags + SLOPE * x[..., t].sum(axis=0) + common[t] + shocks[:, t]
        )
    unit, time = np.indices((n, design.n_periods)).reshape(2, -1)
    columns = {
        name: v[:, BURN_IN:].ravel() for name, v in zip(["y", *design.names], [y, *x])
    }
    frame = pd.DataFrame({"unit": unit, "time": time, **columns})
    return frame[rng.random(len(frame)) >= design.gaps]


def ours(frame, design, moments, number):
    roles = {
        role: [name for name, own in zip(design.names, design.roles) if own == role]
        for role in set(design.roles)
    }
    model = PanelARIndirectCS(
        order=len(design.ar),
        errors="robust",
        moments=moments,
        time_effects=design.time_effects,
        entity="unit",
        target="y",
        interval_method="profile",
        horizon=HORIZON,
        random_state=number,
        **roles,
    )
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model.fit(frame)
    is_below = any("below the fixed-effects" in str(item.message) for item in seen)
    names = ["ar.L1", "x", "long_run.x"] if design.roles else ["ar.L1"]
    ends = [model.interval(name) for name in names]
    return (
        ends,
        responses(model, design),
        (model.specification_pvalue_ < 0.05, is_below),
    )


def responses(model, design):
    """Whether each of RESPONSES holds the truth, and its mean length."""
    truth = lfilter([1], [1, *-np.array(design.ar)], np.eye(HORIZON + 1)[0])
    pairs = [(model.irf_bands_[1:], truth[1:])]
    if design.roles:
        table = model.irf_frame("x").to_numpy()
        pairs += [(table[[3], 1:3], SLOPE * truth[3]), (table[:, 3:], SLOPE * truth)]
    return [
        (np.all((ends[:, 0] <= true) & (true <= ends[:, 1])), np.diff(ends).mean())
        for ends, true in pairs
    ]


def wald(estimates, covariance, order):
    """For the first lag, the first slope and its long-run effect, by the delta method."""
    values, gradients = [estimates[0]], [np.eye(len(estimates))[0]]
    if len(estimates) > order:
        room, slope = 1 - estimates[:order].sum(), np.eye(len(estimates))[order]
        lags = np.arange(len(estimates)) < order
        values += [estimates[order], estimates[order] / room]
        gradients += [slope, slope / room + lags * estimates[order] / room**2]
    errors = np.sqrt([gradient @ covariance @ gradient for gradient in gradients])
    return np.array(values)[:, None] + 1.96 * errors[:, None] * [-1, 1]


def pydynpd(frame, design, moments):
    from pydynpd import regression

    order, first = len(design.ar), {"predetermined": 1, "endogenous": 2}
    instruments = [
        f"gmm({n}, {first[r]}:.)" for n, r in zip(design.names, design.roles)
    ]
    options = ["nolevel"] * (moments == "difference") + [
        "timedumm"
    ] * design.time_effects
    command = f"y L(1:{order}).y {' '.join(design.names)} | gmm(y, 2:.) {' '.join(instruments)}"
    command += f" | {' '.join(options)}" * bool(options)
    with contextlib.redirect_stdout(io.StringIO()):
        fit = regression.abond(command, frame.copy(), ["unit", "time"]).models[0]
    last, count = fit.step_results[-1], order + len(design.names)
    return wald(np.ravel(last.beta)[:count], np.array(last.vcov)[:count, :count], order)


def fixed_effects(frame, design):
    from linearmodels import PanelOLS

    table, order = frame.set_index(["unit", "time"]), len(design.ar)
    wide = table["y"].unstack()
    lags = {f"L{j}": wide.shift(j, axis=1).stack() for j in range(1, order + 1)}
    table = table.assign(**lags).dropna()
    fit = PanelOLS(
        table["y"],
        table[[*lags, *design.names]],
        entity_effects=True,
        time_effects=design.time_effects,
    ).fit(cov_type="clustered", cluster_entity=True)
    return wald(fit.params.to_numpy(), fit.cov.to_numpy(), order)


def cell(design, method, moments, count):
    """Coverage and median length of each quantity. Every method sees the same samples."""
    rng = np.random.default_rng(seed(design))
    found, bands, verdicts = [], [], []
    for number in range(count):
        frame = simulate(design, rng)
        if method == "skii":
            ends, own, verdict = ours(frame, design, moments, number)
            bands.append(own)
            verdicts.append(verdict)
        elif method == "pydynpd":
            try:
                ends = pydynpd(frame, design, moments)
            except np.linalg.LinAlgError:
                # Its weights can be singular when the instruments outnumber the units.
                continue
        else:
            ends = fixed_effects(frame, design)
        found.append(ends)
    room = 1 - sum(design.ar)
    truth = [design.ar[0], SLOPE, SLOPE / room if room else np.inf][: len(found[0])]
    low, high = np.transpose(found, (2, 0, 1))
    with np.errstate(invalid="ignore"):
        lengths = np.median(
            np.nan_to_num(high - low, nan=np.inf, posinf=np.inf), axis=0
        )
    coverage = np.mean((low <= truth) & (truth <= high), axis=0)
    row = {
        "design": str(design),
        "method": method,
        "moments": moments,
        "fits": len(found),
    }
    row |= {q: f"{c:.1%}, {w:.2f}" for q, c, w in zip(QUANTITIES, coverage, lengths)}
    for name, own in zip(RESPONSES, zip(*bands)):
        covered, length = np.transpose(own)
        row[name] = f"{covered.mean():.1%}, {np.nanmedian(length):.2f}"
    for name, own in zip(("rejected", "below fixed effects"), zip(*verdicts)):
        row[name] = f"{np.mean(own):.1%}"
    return row


def employment(moments):
    """pydynpd on Arellano and Bond's firms, as the casebook of regressors quotes it."""
    from pydynpd import regression

    firms = pd.read_csv(Path(os.environ["SKII_PAPER_DATA"]) / "panel_empluk.csv")
    firms[["n", "w", "k"]] = np.log(firms[["emp", "wage", "capital"]])
    command = "n L1.n w L1.w k L1.k | gmm(n, 2:.) gmm(w, 2:.) gmm(k, 2:.) | timedumm"
    command += " nolevel" if moments == "difference" else ""
    with contextlib.redirect_stdout(io.StringIO()):
        fit = regression.abond(command, firms, ["firm", "year"]).models[0]
    last = fit.step_results[-1]
    lag, wage, _ = wald(np.ravel(last.beta), np.array(last.vcov), 1).round(2)
    count = fit.z_information.num_instr
    return {"moments": moments, "instruments": count, "lag": lag, "wage": wage}


if __name__ == "__main__":
    run = Run("regressors", __doc__)
    count, step = (2, 4) if run.quick else (400, 1)
    has_peer = find_spec("pydynpd") and np.lib.NumpyVersion(np.__version__) < "2.4.0"
    cells = [
        (design, method, moments, count)
        for design in FEEDBACK[::step]
        for moments in ("difference", "system")
        for method in (["skii", "pydynpd"] if has_peer else ["skii"])
    ]
    run.show(
        f"Feedback: coverage and median length, {count} samples", run.steps(cell, cells)
    )
    cells = [
        (design, method, "auto", count)
        for design in STRICT[::step]
        for method in ("skii", "linearmodels")
    ]
    run.show(f"Strictly exogenous: the same, {count} samples", run.steps(cell, cells))
    if has_peer and "SKII_PAPER_DATA" in os.environ:
        rows = run.steps(employment, [("difference",), ("system",)])
        run.show("UK employment: pydynpd's 95% intervals", rows)
