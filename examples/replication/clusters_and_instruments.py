"""Coverage of a robust panel's intervals with clusters, and with an outside instrument.

The model is y = a + 0.5 y(-1) + 0.5 x + d + e over eight periods, with t(6) shocks whose variance
differs by unit. In a cluster, half of the variance of e and of x's innovation is shared, and the
largest cluster is about five times the smallest. The peer is linearmodels, with the same effects
and clusters: fixed effects, or two-stage least squares within units.
"""

import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from common import Run, seed
from linearmodels import IV2SLS, PanelOLS

from skii import PanelARIndirectCS

PHI, SLOPE, BURN_IN, N_PERIODS = 0.5, 0.5, 20, 8


class Design(NamedTuple):
    n_units: int
    n_clusters: int | None
    #: A role of x, or "law": it turns from 0 to 1 for whole clusters, in any period or never.
    regressor: str
    #: The instrument's coefficient in x.
    relevance: float = 0.0

    def __str__(self):
        words = f"{self.n_units} units"
        words += f" in {self.n_clusters} clusters" if self.n_clusters else ""
        return f"{words}, {self.regressor}" + f", instrument {self.relevance}" * (
            self.relevance > 0
        )


DESIGNS = [
    Design(300, 30, "exog"),
    Design(300, 30, "law"),
    Design(300, 30, "predetermined"),
    Design(600, 100, "exog"),
    Design(600, 100, "law"),
    Design(600, 100, "predetermined"),
    Design(100, None, "endogenous", 0.7),
    Design(100, None, "endogenous", 0.05),
    Design(300, 30, "endogenous", 0.7),
]


def simulate(design, rng):
    n_units, length = design.n_units, BURN_IN + N_PERIODS
    clusters = np.arange(n_units)
    if design.n_clusters:
        sizes = np.cumsum(np.linspace(1, 5, design.n_clusters))
        clusters = np.searchsorted(sizes / sizes[-1], (clusters + 0.5) / n_units)

    def shared():
        own, common = rng.standard_t(6, (2, n_units, length)) / np.sqrt(3)
        return own + common[clusters]

    shocks = shared() * np.exp(0.3 * rng.standard_normal((n_units, 1)))
    instrument = shared()
    pushes = shared() + design.relevance * instrument
    pushes += 0.5 * (design.regressor == "endogenous") * shocks
    pushes[:, 1:] += (
        0.3 * (design.regressor in ("predetermined", "endogenous")) * shocks[:, :-1]
    )
    effects, common = rng.standard_normal(n_units), rng.standard_normal(length)
    starts = BURN_IN + rng.integers(1, 2 * N_PERIODS, n_units)[clusters]
    x, y = np.zeros((2, n_units, length))
    for t in range(1, length):
        x[:, t] = 0.5 * x[:, t - 1] + 0.25 * effects + pushes[:, t]
        if design.regressor == "law":
            x[:, t] = t >= starts
        y[:, t] = (
            effects + PHI * y[:, t - 1] + SLOPE * x[:, t] + common[t] + shocks[:, t]
        )
    index = pd.MultiIndex.from_product(
        [range(n_units), range(N_PERIODS)], names=["unit", "time"]
    )
    columns = {"y": y, "x": x, "z": instrument}
    frame = pd.DataFrame(
        {k: own[:, BURN_IN:].ravel() for k, own in columns.items()}, index
    )
    return frame.assign(cluster=np.repeat(clusters, N_PERIODS))


def ours(frame, design, number, cluster):
    role = "exog" if design.regressor == "law" else design.regressor
    model = PanelARIndirectCS(
        errors="robust",
        time_effects=True,
        target="y",
        instruments="z" if design.relevance else None,
        cluster=cluster,
        random_state=number,
        **{role: "x"},
    )
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("always")
        model.fit(frame)
    messages = [str(warning.message) for warning in seen]
    warned = [
        bool(messages),
        any("below the fixed-effects" in text for text in messages),
    ]
    return [model.interval("ar.L1"), model.interval("x")], warned


def peer(frame, design):
    rows = frame.assign(lag=frame.y.groupby("unit").shift()).dropna()
    if design.relevance:
        within = rows - rows.groupby("unit").transform("mean")
        within -= within.groupby("time").transform("mean")
        model = IV2SLS(within.y, within.lag, within.x, within.z)
    else:
        model = PanelOLS(
            rows.y, rows[["lag", "x"]], entity_effects=True, time_effects=True
        )
    return model.fit(cov_type="clustered", clusters=rows.cluster).conf_int().to_numpy()


def in_words(found):
    """Coverage and median length, for the lag and the slope."""
    low, high = np.transpose(found, (2, 0, 1))
    truth = [PHI, SLOPE]
    rates = np.mean((low <= truth) & (truth <= high), axis=0)
    lengths = np.median(np.nan_to_num(high - low, nan=np.inf, posinf=np.inf), axis=0)
    return [f"{rate:.1%}, {length:.2f}" for rate, length in zip(rates, lengths)]


def cell(design, count):
    rng = np.random.default_rng(seed(design))
    cluster = "cluster" if design.n_clusters else None
    own, warned, theirs = [], [], []
    for number in range(count):
        frame = simulate(design, rng)
        ends, verdicts = ours(frame, design, number, cluster)
        own.append(ends)
        warned.append(verdicts)
        theirs.append(peer(frame, design))
    titles = "lag", "slope", "lag, linearmodels", "slope, linearmodels"
    shares = (f"{share:.1%}" for share in np.mean(warned, axis=0))
    return {
        "design": str(design),
        **dict(zip(titles, [*in_words(own), *in_words(theirs)])),
        **dict(zip(("any warning", "below fixed effects"), shares)),
    }


if __name__ == "__main__":
    run = Run("clusters_and_instruments", __doc__)
    count, step = (2, 4) if run.quick else (400, 1)
    run.show(
        f"Coverage: and median length, {count} samples",
        run.steps(cell, [(design, count) for design in DESIGNS[::step]]),
    )
