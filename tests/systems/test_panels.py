"""Local projections of panels."""

import pickle
import re

import numpy as np
import pandas as pd
import polars as pl
import pytest
from linearmodels import PanelOLS

from skii import LocalProjections, PanelARIndirectCS
from skii.exceptions import AssumptionWarning, DataWarning

from ..helpers import Z, binomial_error, covers, ignore_skii_warnings, paper_data
from .cases import panel

FRAME = panel()


def projections(order=1, **options):
    options = {"columns": ["x", "y"], "entity": "unit", "horizon": 3, **options}
    return LocalProjections(order, **options)


def truth(phi, horizon):
    return sum(phi**k * 0.5 ** (horizon - k) for k in range(horizon + 1))


def gapped():
    return FRAME.drop(FRAME.sample(40, random_state=0).index)


@ignore_skii_warnings
def test_the_summary_has_the_fixed_effects_of_linearmodels():
    frame = gapped().assign(
        group=lambda frame: frame.unit // 2, w=lambda frame: frame.z**2
    )
    model = projections(time_effects=True, cluster="group", exog="w").fit(frame)
    whole = frame.set_index(["unit", "period"]).unstack().stack(future_stack=True)
    by_unit = whole.groupby("unit")
    rows = (
        whole.join(by_unit[["x", "y"]].shift().add_suffix("1"))
        .assign(ahead=by_unit.y.shift(-2))
        .dropna()
    )
    peer = PanelOLS(
        rows.ahead, rows[["x", "x1", "y1", "w"]], entity_effects=True, time_effects=True
    )
    peer = peer.fit(
        cov_type="clustered",
        clusters=rows.group,
        debiased=False,
        auto_df=False,
        count_effects=False,
    )
    row = model.summary().to_frame().loc["y~x.irf.2"]
    assert row["fixed effects"] == pytest.approx(peer.params.x)
    assert row["their error"] == pytest.approx(peer.std_errors.x * np.sqrt(30 / 29))
    assert (row["lower"], row["upper"]) == model.interval("y~x.irf.2")
    assert model.summary().measures["n_clusters"] == 30


def test_one_series_is_corrected_as_by_the_panel_score():
    model = projections(columns="x").fit(FRAME)
    score = PanelARIndirectCS(errors="robust", entity="unit", target="x").fit(FRAME)
    lag = model._problem.var.responses[0, 0, 1]
    assert lag == pytest.approx(score.params_[0], abs=1e-5)


@pytest.mark.parametrize("instrument", [None, "z"])
def test_many_short_gapped_units_give_the_truth_where_fixed_effects_do_not(instrument):
    frame = panel(4000, 8, seed=1).sample(frac=0.97, random_state=0)
    frame = frame[(frame.unit != 7) | (frame.period < 2)]
    with pytest.warns(DataWarning, match="1 of 4000 units were left out.*first is 7"):
        model = projections(instrument=instrument, time_effects=True).fit(frame)
    expected = np.array([truth(0.7, h) for h in range(4)])
    errors = model.irf_standard_errors_[:, 1, 0]
    assert np.all(np.abs(model.irf_[:, 1, 0] - expected) < Z * errors)
    assert (
        model.summary().to_frame().loc["y~x.irf.3", "fixed effects"] < expected[3] - 0.6
    )
    assert errors[3] < 0.08
    assert covers(
        model.irf_frame("x", "y", cumulative=True, alpha=0.001).to_numpy()[:, 3:],
        expected.cumsum(),
    )


@ignore_skii_warnings
def test_shares_are_the_effects_of_leaving_units_out(monkeypatch):
    monkeypatch.setattr("skii.systems._panel_var._FURTHER", 0)
    frame = panel(300, 7, 0.4)
    model = projections(horizon=2).fit(frame)
    problem = model._problem
    (ratios,) = problem.ratios([problem.curve("irf", "x", "y")])
    refits = [
        projections(horizon=2).fit(frame[frame.unit != k]).irf_[2, 1, 0]
        for k in range(6)
    ]
    shares = ratios.shares[2, :6]
    assert model.irf_[2, 1, 0] - refits == pytest.approx(
        shares, abs=0.06 * np.abs(shares).max()
    )


@ignore_skii_warnings
def test_labels_units_and_effects_do_not_matter():
    model = projections(time_effects=True)
    frame = gapped()
    expected = model.fit(frame).irf_frame("x", "y").to_numpy()
    moved = frame.assign(
        y=1e5 * (frame.y + frame.unit**2 + np.sqrt(frame.period)), unit=-frame.unit
    )
    assert model.fit(moved[::-1]).irf_frame("x", "y").to_numpy() == pytest.approx(
        1e5 * expected, rel=1e-3
    )
    assert model.fit(pl.from_pandas(frame)).irf_frame("x", "y")[
        :, 2:
    ].to_numpy() == pytest.approx(expected)
    loaded = pickle.loads(pickle.dumps(model.fit(frame.set_index(["unit", "period"]))))
    assert loaded.irf_frame("x", "y").to_numpy() == pytest.approx(expected)


def test_copies_within_a_cluster_add_no_information():
    twice = pd.concat([FRAME, FRAME.assign(unit=FRAME.unit + 100)]).assign(
        group=lambda f: f.unit % 100
    )
    model, once = projections(cluster="group").fit(twice), projections().fit(FRAME)
    assert model.irf_frame("x").to_numpy() == pytest.approx(
        once.irf_frame("x").to_numpy(), abs=0.01
    )
    assert model.specification_pvalue_ == pytest.approx(
        once.specification_pvalue_, abs=0.01
    )


def test_a_missed_hump_and_few_units_are_warned_of():
    frame = panel(60, 20, late=0.5)
    with pytest.warns(
        AssumptionWarning, match="beyond the 1 .* predict 'y'.*Raise order"
    ):
        model = projections().fit(frame)
    assert model.diagnostics()["y"].autocorrelation_pvalue < 0.01
    assert dict(projections(3).fit(frame).summary().facts)["Coverage"] == "approximate"
    with pytest.warns(AssumptionWarning, match="only 15 clusters"):
        projections(cluster="group").fit(FRAME.assign(group=FRAME.unit % 15))
    with pytest.warns(
        AssumptionWarning, match="From horizon 3 on, only 10 units.*horizon=2"
    ):
        projections().fit(FRAME[(FRAME.unit < 10) | (FRAME.period < 5)])


@pytest.mark.parametrize(
    ("x", "message"),
    [
        (
            (FRAME.unit == 7) & (FRAME.period > 4),
            "'x' come from a few units: as good as 1.0",
        ),
        (np.sin(FRAME.period**2), "units share the shocks of 'x'.*average the units"),
    ],
)
def test_a_shock_of_one_unit_or_of_all_is_warned_of(x, message):
    frame = FRAME.assign(x=x, y=FRAME.x)
    with pytest.warns(AssumptionWarning) as seen:
        projections().fit(frame)
    assert any(re.search(message, str(warning.message)) for warning in seen)


@ignore_skii_warnings
def test_a_late_policy_leaves_the_test_of_lags_working():
    frame = FRAME.assign(x=FRAME.period >= 6 + FRAME.unit % 6, y=FRAME.x)
    assert 0.05 < projections(horizon=1).fit(frame).specification_pvalue_ <= 1
    frame["y"] += frame.groupby("unit").y.shift(2)
    assert projections(horizon=1).fit(frame).specification_pvalue_ < 0.02


@ignore_skii_warnings
def test_a_criterion_finds_the_lags_of_a_long_panel():
    assert projections("bic").fit(panel(30, 60, late=0.5)).order_ == 3


def test_the_default_horizon_goes_as_far_as_the_data():
    assert projections(horizon=None).fit(FRAME).irf_horizons_[-1] == 7


@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        ({}, {"horizon": 8}, "At horizon 8, only 0 rows.*horizon=7"),
        ({}, {"order": 9}, "too short.*11 periods in a row"),
        ({"x": FRAME.unit % 2}, {}, "'x' is constant within each unit"),
        (
            {"x": FRAME.period**2},
            {"time_effects": True},
            "'x' is the same for all units",
        ),
        (
            {"x": (FRAME.period >= 8) * FRAME.x},
            {},
            "absorb the shock of 'x'.*horizon=1",
        ),
        ({"x": FRAME.period}, {}, "'x' is collinear"),
        ({}, {"cluster": "period", "time": "period"}, "named twice"),
        (
            {"group": FRAME.period // 5},
            {"cluster": "group"},
            "Unit 0 is in two clusters",
        ),
        (
            {"group": FRAME.unit // 30},
            {"cluster": "group"},
            "only 2 independent.*finer cluster",
        ),
        ({}, {"trend": "n"}, "trend='c'"),
    ],
)
def test_bad_panels_are_named(columns, options, message):
    with pytest.raises(ValueError, match=message):
        projections(**options).fit(FRAME.assign(**columns))


@ignore_skii_warnings
def test_democracy_and_growth():
    table = paper_data("panel_democracy")
    model = LocalProjections(4, entity="country", time_effects=True, horizon=10).fit(
        table
    )
    row = model.summary().to_frame().loc["log_gdp~democracy.irf.10"]
    assert row[["fixed effects", "estimate"]].tolist() == pytest.approx(
        [4.4, 8.5], abs=0.05
    )


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize("phi", [0.5, 1.0])
def test_coverage(phi):
    fits = (
        projections(horizon=4).fit(panel(100, 10, phi, seed)) for seed in range(400)
    )
    rate = np.mean(
        [covers(np.array([fit.interval("y~x.irf.4")]), truth(phi, 4)) for fit in fits]
    )
    assert rate == pytest.approx(0.95, abs=Z * binomial_error(0.95, 400))
