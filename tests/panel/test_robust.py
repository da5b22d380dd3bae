"""Panels with several lags, robust errors, specification tests and many periods."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels import PanelOLS
from scipy import linalg, signal, stats

from skii import MonteCarloTest, PanelARIndirectCS, use_numba
from skii.auxiliary import LSDV
from skii.datasets import make_panel_ar
from skii.exceptions import AssumptionWarning
from skii.panel import lsdv
from skii.panel._clusters import Clusters
from skii.panel._regressors import ClusteredSlopes
from skii.panel._statistics._recursion import RecursiveLSDV

from ..helpers import SMALL, assert_size, ignore_skii_warnings, paper_data

FALLING = np.linspace(2, 0.7, 7)
Y = make_panel_ar(40, 8, ar=[0.8, -0.2], random_state=0)


def robust(**options):
    return PanelARIndirectCS(**{"errors": "robust", "random_state": 0, **options})


def plain_statistic(panel, ar):
    """The corrected score, one unit and one pair of periods at a time."""
    p, moments = len(ar), []
    response = signal.lfilter([1], [1, *-np.array(ar)], np.eye(panel.shape[1])[0])
    for y in panel:
        times = [t for t in range(p, len(y)) if np.isfinite(y[t - p : t + 1]).all()]
        rows = np.array([y[t - p : t + 1][::-1] for t in times])
        rows, n = rows - rows.mean(axis=0), len(times)
        u = rows[:, 0] - rows[:, 1:] @ ar
        v = dict(zip(times, (u**2 - u @ u / (n * (n - 1))) * n / (n - 2)))
        moments.append(
            [
                rows[:, j] @ u
                + sum(response[t - j - s] * v[s] for t in v for s in v if t - j >= s)
                / n
                for j in range(1, p + 1)
            ]
        )
    moments = np.array(moments)
    total = moments.sum(axis=0)
    return total @ np.linalg.solve(moments.T @ moments, total)


@ignore_skii_warnings
@pytest.mark.parametrize("n_periods", [10, 20])
@pytest.mark.parametrize("ar", [[0.5], [0.7, -0.25]])
def test_the_statistic_is_the_plain_one(ar, n_periods):
    panel = make_panel_ar(30, n_periods, ar=ar, random_state=0)
    panel[::3, 4] = panel[1::4, 0] = np.nan
    model = robust(order=len(ar), grid=[ar]).fit(panel)
    assert model.test_point(ar).statistic == pytest.approx(plain_statistic(panel, ar))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ar", "options"),
    [
        ([0.6], {"volatility": FALLING}),
        ([1.0], {"errors": stats.t(3), "scale": np.geomspace(0.4, 2.5, 100)}),
        ([1.1, -0.3], {"volatility": [1, 1, 1, 4, 1, 1, 1], "time_effect_scale": 1}),
    ],
)
def test_robust_size(ar, options):
    samples = make_panel_ar(100, 7, ar=ar, n_panels=2000, random_state=0, **options)
    samples[:, ::4, 0] = np.nan
    model = robust(order=len(ar), time_effects=True, test=MonteCarloTest(199))
    assert_size(model, samples, ar)


@pytest.mark.slow
@pytest.mark.parametrize("ar", [[1.1, -0.3], [1.3, -0.3], [0.4, 0.2, 0.1]])
def test_several_lags_are_exact_with_few_units(ar):
    samples = make_panel_ar(5, 8, ar=ar, n_panels=2000, random_state=0)
    model = PanelARIndirectCS(order=len(ar), test=MonteCarloTest(199))
    assert_size(model, samples, ar)


@ignore_skii_warnings
@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(1e-3, 1e3), st.sampled_from(["robust", "normal"]))
def test_effects_and_units_of_measurement_change_nothing(seed, factor, errors):
    rng = np.random.default_rng(seed)
    moved = factor * (Y + 9 * rng.normal(size=(40, 1)) + 9 * rng.normal(size=8))
    model = robust(order=2, errors=errors, time_effects=True, grid=[[0.7, -0.1]])
    one, other = (model.fit(y).test_point([0.7, -0.1]).statistic for y in (Y, moved))
    assert other == pytest.approx(one, rel=1e-6)


def test_the_second_root_is_removed():
    model = robust().fit(make_panel_ar(500, 8, ar=0.2, random_state=0))
    ((low, high),) = model.confidence_set_.intervals("ar.L1")
    assert low < 0.2 < high < 0.3


@pytest.mark.parametrize(
    ("drawn", "options", "remedy"),
    [
        ({"ar": [0.5, -0.3]}, {"errors": "robust"}, "serial correlation.*order=2"),
        ({"volatility": FALLING}, {}, "move over periods.*errors='robust'"),
        ({"time_effect_scale": 1}, {}, "common to the units.*time_effects=True"),
        ({"n_units": 12}, {"errors": "robust"}, "too few.*initial='free'"),
    ],
)
@pytest.mark.filterwarnings("default::skii.exceptions.SkiiWarning")
def test_each_fault_of_the_model_names_its_remedy(drawn, options, remedy):
    panel = make_panel_ar(**{"n_units": 200, "n_periods": 7, **drawn}, random_state=0)
    with pytest.warns(AssumptionWarning, match=remedy):
        PanelARIndirectCS(random_state=0, **options).fit(panel)


def test_a_lagged_regressor_is_that_column_shifted_within_units():
    x = np.random.default_rng(0).normal(size=(80, 8))
    frame = make_panel_ar(80, 8, exog=x, exog_coef=1.5, as_frame=True, random_state=0)
    frame = frame.iloc[:, :3].assign(x=x.ravel())
    frame["before"] = frame.groupby("unit")["x"].shift()
    columns = {"entity": "unit", "target": "y"}
    named = robust(exog=["x", "x.L1"], **columns).fit(frame)
    by_hand = robust(exog=["x", "before"], **columns).fit(frame)
    assert named.params_ == pytest.approx(by_hand.params_)
    assert named.params_ == pytest.approx([0.5, 1.5, 0], abs=0.15)
    low, high = named.interval("long_run.x")
    assert 2.5 < low < 3 < high < 4.5
    assert by_hand.interval(lambda p: (p[1] + p[2]) / (1 - p[0])) == pytest.approx(
        (low, high), rel=1e-3
    )
    assert by_hand.interval("long_run.before") == pytest.approx(
        named.interval("long_run.x.L1")
    )


def test_a_set_whose_best_point_is_almost_rejected_says_so():
    model = robust(order=2, interval_method="projection").fit(Y)
    assert "nearly empty" not in model.summary()
    region = model.confidence_set_
    region.pvalues = np.minimum(region.pvalues, 0.08)
    assert "nearly empty: its largest p-value is 0.080" in model.summary()


def test_forecasts_follow_the_recursion():
    model = robust(order=2).fit(Y)
    path = np.hstack([Y[:, -2:], model.forecast(4)])
    effects = path[:, 2:] - np.stack([path[:, 1:-1], path[:, :-2]], 2) @ model.params_
    assert effects == pytest.approx(np.tile(effects[:, :1], 4))
    response = signal.lfilter([1], [1, *-model.params_], np.eye(41)[0])
    assert model.irf_ == pytest.approx(response)


@pytest.mark.slow
def test_a_long_panel_with_holes_has_its_size():
    samples = make_panel_ar(3, 260, ar=0.9, n_panels=2500, random_state=0)
    samples[:, np.random.default_rng(0).random((3, 260)) < 0.01] = np.nan
    assert_size(PanelARIndirectCS(test=MonteCarloTest(99, 20)), samples, [0.9], 50)


@ignore_skii_warnings
@pytest.mark.parametrize("compiled", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"unit_scale": "free"},
        {"initial": "free"},
        {"initial": 2.0},
        {"time_effects": True},
    ],
)
def test_the_recursion_gives_what_whole_simulated_panels_do(options, compiled):
    panel = make_panel_ar(4, 30, ar=0.8, random_state=0)
    panel[0, :5] = panel[1, 11] = np.nan
    points = [[-0.5], [0.3], [0.7], [0.9], [1.0]]
    with use_numba(compiled):
        fast, plain = (
            PanelARIndirectCS(
                auxiliary=auxiliary, test=SMALL, grid=points, random_state=0, **options
            ).fit(panel)
            for auxiliary in ("lsdv", lambda panels: LSDV().fit_transform(panels))
        )
        assert isinstance(fast._problem.distance(), RecursiveLSDV)
        assert fast.confidence_set_.pvalues == pytest.approx(
            plain.confidence_set_.pvalues
        )
        for point in points:
            assert fast.test_point(point).null_distribution == pytest.approx(
                plain.test_point(point).null_distribution, abs=1e-10
            )


def test_a_long_panel_corrects_nickells_bias():
    panel = make_panel_ar(40, 300, ar=0.9, random_state=0)
    model = PanelARIndirectCS(test=SMALL, random_state=0).fit(panel)
    # Nickell's bias is about -(1 + phi) / T.
    assert model.params_[0] == pytest.approx(lsdv(panel) + 1.9 / 300, abs=0.003)


@ignore_skii_warnings
def test_uk_employment():
    firms = paper_data("panel_empluk")
    firms[["emp", "wage", "capital"]] = np.log(firms[["emp", "wage", "capital"]])
    model = robust(
        entity="firm", target="emp", exog=["wage", "capital"], time_effects=True
    ).fit(firms)
    assert model.interval("ar.L1") == pytest.approx((0.60, 0.97), abs=0.03)
    # The interval and the set flip the same signs, and both reject a unit root.
    assert model.interval("ar.L1") == pytest.approx(
        model.confidence_set_.bounds()[0], abs=0.01
    )
    # The long run is a ratio, which its two parts bound.
    (low, high), lag = model.interval("wage"), model.interval("ar.L1")
    long_run = model.interval("long_run.wage")
    assert low / (1 - lag[1]) < long_run[0] < long_run[1] < high / (1 - lag[0]) < 0
    assert len(model.residuals_) == len(firms) - 140
    assert len(model.diagnostics().autocorrelations) == 4


@ignore_skii_warnings
@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_gapminder_is_told_a_remedy_that_works(order):
    countries = paper_data("panel_gapminder")
    countries["gdpPercap"] = np.log(countries["gdpPercap"])
    options = {"entity": "country", "target": "gdpPercap", "time_effects": True}
    text = " ".join(
        str(robust(order=order, **options).fit(countries).summary()).split()
    )
    advice = re.search(r"With (?:order=(\d) and )?the changes of the variables", text)
    countries["gdpPercap"] = countries.groupby("country")["gdpPercap"].diff()
    model = robust(order=int(advice[1] or order), **options).fit(countries)
    assert "in doubt" not in model.summary()


@ignore_skii_warnings
def test_a_score_without_a_root_gives_no_standard_error():
    walks = np.random.default_rng(0).normal(size=(100, 8)).cumsum(axis=1)
    # With a drift for each unit, the score is positive all the way to a unit root.
    model = robust().fit(walks + np.outer(np.linspace(-1, 1, 100), np.arange(8)))
    assert np.isnan(model.standard_errors_).all()
    assert "nearest point" in model.summary()
    assert "has no root" in model.summary()
    row = model.summary().to_frame().iloc[0]
    assert np.isnan(row["estimate"])
    assert row["nearest point"] == model.params_[0]
    assert np.isnan(model.summary().measures["ar_sum"]["estimate"])
    assert "has no root" not in robust().fit(Y).summary()


@ignore_skii_warnings
def test_the_response_of_gdp_to_democracy():
    countries = paper_data("panel_democracy")
    model = robust(
        order=4,
        time_effects=True,
        entity="country",
        target="log_gdp",
        exog="democracy",
        horizon=5,
    ).fit(countries)
    assert "not yet searched" in repr(model.confidence_set_)
    table = countries.set_index(["country", "year"])
    lags = {f"L{k}": table.groupby("country")["log_gdp"].shift(k) for k in range(1, 5)}
    table = table.assign(**lags).dropna()
    peer = PanelOLS(
        table["log_gdp"],
        table[[*lags, "democracy"]],
        entity_effects=True,
        time_effects=True,
    ).fit(cov_type="clustered", cluster_entity=True)
    (low, high), theirs = model.interval("democracy"), peer.conf_int().loc["democracy"]
    assert 0 < low < peer.params["democracy"] < high < low + 1.4 * np.ptp(theirs)


@ignore_skii_warnings
@pytest.mark.parametrize(
    ("left_out", "moments", "expected"),
    [
        (0, "auto", (-0.42, -0.18)),
        (141, "auto", (-0.38, -0.15)),
        (0, "difference", (-0.47, -0.17)),
    ],
)
def test_no_county_decides_the_effect_of_arrests(left_out, moments, expected):
    counties = paper_data("panel_crime").query("county != @left_out")
    model = robust(
        target="crmrte",
        exog=["prbarr", "prbconv", "polpc"],
        time_effects=True,
        moments=moments,
    ).fit(np.log(counties.set_index(["county", "year"])))
    assert model.interval("prbarr") == pytest.approx(expected, abs=0.025)
    assert model.interval("long_run.prbarr")[1] < 0


def test_clustered_slopes_are_cr2_with_the_degrees_of_freedom_of_bell_and_mccaffrey():
    rng, n, length = np.random.default_rng(0), 12, 4
    x = rng.normal(size=(2, n, length)) * rng.uniform(0.3, 3, (n, 1))
    y = rng.normal(size=(1, n, length))
    design = x.reshape(2, -1).T
    solver = np.linalg.pinv(design)
    maker = np.eye(n * length) - design @ solver
    blocks = np.split(np.arange(n * length), n)
    # For each slope, the columns whose products with the outcome are the units' scores.
    columns = np.stack(
        [
            maker[:, b] @ linalg.inv(linalg.sqrtm(maker[np.ix_(b, b)])) @ solver[:, b].T
            for b in blocks
        ]
    ).T
    sizes = np.linalg.eigvalsh(columns.swapaxes(1, 2) @ columns)
    dof = sizes.sum(axis=1) ** 2 / (sizes**2).sum(axis=1)
    margins = stats.t.ppf(0.95, dof) * np.linalg.norm(y.ravel() @ columns, axis=1)
    (estimates,), (root,) = ClusteredSlopes(y, x, 46, Clusters(x.shape[1]))(
        np.empty((1, 0)), 0.1
    )
    assert estimates == pytest.approx(solver @ y.ravel())
    assert stats.norm.ppf(0.95) * np.linalg.norm(root, axis=1) == pytest.approx(margins)


@ignore_skii_warnings
def test_one_treated_unit_gets_the_usual_variance():
    frame = make_panel_ar(40, 10, ar=0.0, as_frame=True, random_state=0).iloc[:, :3]
    frame["x"] = 1.0 * ((frame["unit"] == 0) & (frame["time"] > frame["time"].mean()))
    model = robust(entity="unit", target="y", exog="x", time_effects=True).fit(frame)
    error = model.scale_ * np.sqrt(1 / 4 + 1 / 5)
    assert np.ptp(model.interval("x")) == pytest.approx(2 * 1.96 * error, rel=0.15)


@pytest.mark.parametrize("alpha", [0.32, 0.05, 0.01])
def test_with_one_lag_the_interval_is_the_joint_set(alpha):
    model = robust().fit(Y)
    assert model.interval("ar.L1", alpha=alpha) == pytest.approx(
        model.confidence_set_.at_level(alpha).bounds()[0], abs=0.004
    )
