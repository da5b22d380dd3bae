"""Coverage of LocalProjections, beside statsmodels' projections and linearmodels' fixed effects.

Each cell has 300 samples, and each end of a series 99 replications. It takes about 35 minutes on
two cores.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from common import Run, seed
from linearmodels import PanelOLS
from statsmodels.tsa import api as tsa
from system_designs import (
    HORIZON,
    HORIZONS,
    covers,
    paths,
    responses,
    systems,
    tally,
    wald,
)

from skii import LocalProjections, MonteCarloTest

SERIES = [name for name in systems() if name not in ("skewed shocks", "cointegrated")]
N_DROPPED = 20


def outcome(table, truth, horizons, **peers):
    ends = {"skii": table[["lower", "upper"]].to_numpy()[horizons], **peers}
    band = table[["band_lower", "band_upper"]].to_numpy()
    return {
        "covered": {name: covers(own, truth[horizons]) for name, own in ends.items()},
        "lengths": {name: np.diff(own)[:, 0] for name, own in ends.items()},
        "band": covers(band, truth[: len(band)]).all(),
    }


def series_cell(name, shocks, n_samples):
    system = systems()[name]
    rng = np.random.default_rng(seed("projections", name, shocks))
    instrument = None if system.relevance is None else len(system.impact)
    options = {
        "instrument": instrument,
        "test": MonteCarloTest(99),
        "random_state": rng,
    }
    # A short sample does not reach the last horizon.
    horizons = [h for h in system.horizons if 4 * h < system.length]
    rows, row = [], system.response
    for _ in range(n_samples):
        data = system.sample(rng, shocks == "GARCH")
        model = LocalProjections(system.order, horizon=horizons[-1], **options).fit(
            data
        )
        peers = {}
        if instrument is None:
            usual = tsa.LocalProjections(
                data, lags=system.order, horizons=horizons[-1]
            ).fit()
            peers["peer"] = wald(
                usual.irfs[horizons, row, 0], usual.stderr[horizons, row, 0]
            )
        table = model.irf_frame(0, model.columns_[row])
        rows.append(outcome(table, system.truth(), horizons, **peers))
    return {"design": name, "shocks": shocks, **tally(rows, [1, 3, -1])}


@dataclass
class Panel:
    """x is persistent, and moves y at once. Units differ in their levels and their variances."""

    n_units: int
    n_periods: int
    phi: float
    order: int = 1
    has_hump: bool = False
    is_switch: bool = False
    has_gaps: bool = False
    n_clusters: int | None = None
    relevance: float | None = None
    #: The series to whose shock y responds.
    shock: str = "x"

    @property
    def horizons(self):
        if self.shock == "y":
            return [1, 2, 3, 4] if self.n_periods <= 10 else [1, 2, 5, 10]
        return [0, 1, 2, 4] if self.n_periods <= 10 else [0, 2, 5, 10]

    @property
    def lags(self):
        lags = np.zeros((4, 2, 2))
        lags[0] = (
            [[0.9, 0], [0.9, self.phi]]
            if self.is_switch
            else [[0.5, 0], [0.5, self.phi]]
        )
        lags[3, 1, :] = 0.3 * self.has_hump
        return lags

    def truth(self):
        if self.shock == "y":
            return self.phi ** np.arange(HORIZON + 1)
        return responses(self.lags, np.ones(2))[:, 1]

    def _shocks(self, rng, clusters):
        shape = self.n_units, N_DROPPED + self.n_periods
        shocks = rng.standard_normal((*shape, 2))
        if self.n_clusters:
            shocks += rng.standard_normal((self.n_clusters, shape[1], 2))[clusters]
        shocks *= np.exp(0.3 * rng.standard_normal((self.n_units, 1, 2)))
        if self.is_switch:
            # A state of -1 or 1 that turns once in twenty periods is an AR(1) with root 0.9.
            turns = np.where(rng.uniform(size=shape) < 0.05, -1, 1)
            states = np.cumprod(turns, axis=1) * rng.choice([-1, 1], (self.n_units, 1))
            shocks[..., 0] = states - 0.9 * np.pad(states[:, :-1], [(0, 0), (1, 0)])
        return shocks

    def sample(self, rng):
        clusters = np.arange(self.n_units)
        if self.n_clusters:
            # The largest cluster has about five times the units of the smallest.
            sizes = np.cumsum(np.linspace(1, 5, self.n_clusters))
            clusters = np.searchsorted(
                sizes / sizes[-1], (clusters + 0.5) / self.n_units
            )
        shocks = self._shocks(rng, clusters)
        impact = np.array([[1, 0.5 * bool(self.relevance)], [1, 1]])
        values = paths(self.lags, shocks @ impact.T, 0.0)[:, -self.n_periods :]
        values += rng.standard_normal((self.n_units, 1, 2))
        if self.has_gaps:
            values += rng.standard_normal((self.n_periods, 2)).cumsum(axis=0)
            values[rng.uniform(size=values.shape[:2]) < 0.05] = np.nan
        index = pd.MultiIndex.from_product(
            [range(self.n_units), range(self.n_periods)], names=["unit", "period"]
        )
        frame = pd.DataFrame(values.reshape(-1, 2), index, ["x", "y"])
        frame["cluster"] = np.repeat(clusters, self.n_periods)
        if self.relevance:
            signal = shocks[:, -self.n_periods :, 0].ravel()
            frame["z"] = self.relevance * signal + rng.standard_normal(len(frame))
        return frame


PANELS = {
    "100 x 10, 0.5": Panel(100, 10, 0.5),
    "100 x 10, 0.9": Panel(100, 10, 0.9),
    "50 x 30, 0.5": Panel(50, 30, 0.5),
    "50 x 30, 0.9": Panel(50, 30, 0.9),
    "50 x 30, 1": Panel(50, 30, 1.0),
    "a lasting 0-1 regressor": Panel(100, 30, 0.8, is_switch=True),
    "gaps, period effects": Panel(50, 30, 0.9, has_gaps=True),
    "a late hump, four lags": Panel(50, 30, 0.6, order=4, has_hump=True),
    "a late hump, one lag": Panel(50, 30, 0.6, has_hump=True),
    "30 unequal clusters": Panel(150, 20, 0.8, n_clusters=30),
    "strong instrument": Panel(100, 20, 0.8, relevance=0.7),
    "weak instrument": Panel(100, 20, 0.8, relevance=0.06),
    "100 x 10, 0.9, own shock": Panel(100, 10, 0.9, shock="y"),
    "50 x 30, 1, own shock": Panel(50, 30, 1.0, shock="y"),
}


def fixed_effects(frame, panel):
    by_unit = frame[["x", "y"]].groupby("unit")
    lags = [by_unit.shift(k + 1).add_suffix(str(k)) for k in range(panel.order)]
    current = frame.loc[:, "x" : panel.shock]
    fits = []
    for horizon in panel.horizons:
        ahead = by_unit.y.shift(-horizon).rename("ahead")
        rows = pd.concat([ahead, frame.cluster, current, *lags], axis=1).dropna()
        model = PanelOLS(
            rows.ahead,
            rows.iloc[:, 2:],
            entity_effects=True,
            time_effects=panel.has_gaps,
        )
        fit = model.fit(
            cov_type="clustered",
            clusters=rows.cluster,
            auto_df=False,
            count_effects=False,
        )
        fits.append([fit.params[panel.shock], fit.std_errors[panel.shock]])
    return wald(*np.transpose(fits))


def panel_cell(name, n_samples):
    panel = PANELS[name]
    rng = np.random.default_rng(seed("projections", name))
    model = LocalProjections(
        panel.order,
        columns=["x", "y"],
        instrument="z" if panel.relevance else None,
        entity="unit",
        time_effects=panel.has_gaps,
        cluster="cluster",
        horizon=panel.horizons[-1],
    )
    rows = []
    for _ in range(n_samples):
        frame = panel.sample(rng)
        peers = {} if panel.relevance else {"peer": fixed_effects(frame, panel)}
        table = model.fit(frame).irf_frame(panel.shock, "y")
        found = outcome(table, panel.truth(), panel.horizons, **peers)
        rows.append(found | {"warned": model.specification_pvalue_ <= 0.02})
    return {"design": name, **tally(rows, [0, -1])}


if __name__ == "__main__":
    run = Run("local_projections", __doc__)
    n_samples, step = (2, 4) if run.quick else (300, 1)
    run.show(
        "Panels: per cent covered at four horizons, and median lengths at the first and the last",
        run.steps(panel_cell, [(name, n_samples) for name in list(PANELS)[::step]]),
    )
    cells = [
        (name, s, n_samples) for name in SERIES[::step] for s in ("normal", "GARCH")
    ]
    run.show(
        f"Series: per cent covered at horizons {HORIZONS}, and median lengths at 2; 12; {HORIZON}",
        run.steps(series_cell, cells),
    )
