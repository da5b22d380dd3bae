"""What PanelARIndirectCS does for its user."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, special, stats
from sklearn.preprocessing import FunctionTransformer

from skii import MonteCarloTest, PanelARIndirectCS
from skii.auxiliary import LSDV
from skii.datasets import load_grunfeld, make_panel_ar
from skii.exceptions import AssumptionWarning, EmptySetWarning
from skii.panel import hahn_kuersteiner, lsdv, nickell_bias, wild_bootstrap
from skii.panel._statistics import _moments

from ..helpers import (
    SMALL,
    Z,
    binomial_error,
    ignore_doubts,
    ignore_skii_warnings,
    paper_data,
)

PANEL = make_panel_ar(80, 6, ar=0.6, random_state=0)
GAPPY = PANEL.copy()
GAPPY[:20, 0] = GAPPY[20:30, 3] = GAPPY[30:35, 4:] = np.nan
NAMES = {"entity": "firm", "time": "year", "target": "invest"}


def fit(X=PANEL, **options):
    return PanelARIndirectCS(**{"test": SMALL, "random_state": 0, **options}).fit(X)


@given(phi=st.floats(-0.99, 1), scale=st.floats(1e-4, 1e4), spread=st.floats(0, 1e3))
def test_theorem_1(phi, scale, spread):
    plain = make_panel_ar(20, 5, ar=phi, effect_scale=0, random_state=0)
    other = make_panel_ar(
        20, 5, ar=phi, effect_scale=spread, scale=scale, random_state=0
    )
    assert lsdv(other) == pytest.approx(lsdv(plain), abs=1e-7)


@given(
    exponent=st.integers(-8, 8), sign=st.sampled_from([-1, 1]), spread=st.floats(0, 1e4)
)
def test_corollary_1(exponent, sign, spread):
    moved = sign * 10.0**exponent * (GAPPY + spread * np.cos(np.arange(80))[:, None])
    assert lsdv(moved) == pytest.approx(lsdv(GAPPY))
    first, second = fit(GAPPY), fit(moved)
    assert np.array_equal(first.confidence_set_.pvalues, second.confidence_set_.pvalues)
    assert first.standard_errors_ == pytest.approx(second.standard_errors_)


@given(sigma=st.floats(0.1, 100))
def test_corollary_2(sigma):
    def slope(phi, initial):
        return lsdv(make_panel_ar(20, 5, ar=phi, initial=initial, random_state=0))

    assert slope(1, sigma) == pytest.approx(slope(1, "zero"))
    assert slope(0.6, sigma) != pytest.approx(slope(0.6, "zero"))


@pytest.mark.parametrize("phi", [-0.5, 0, 0.6, 0.999, 1])
@pytest.mark.parametrize("n_periods", [3, 5, 10])
def test_lsdv_has_nickells_bias(phi, n_periods):
    slopes = LSDV().transform(
        make_panel_ar(2000, n_periods, ar=phi, n_panels=50, random_state=0)
    )
    expected = phi + nickell_bias(phi, n_periods)
    assert slopes.mean() == pytest.approx(expected, abs=Z * stats.sem(slopes.ravel()))


def test_nickells_formula_as_printed():
    phi, n = np.array([-0.9, 0.3, 0.9]), 7
    a = 1 - (1 - phi**n) / (n * (1 - phi))
    expected = -(1 + phi) / (n - 1) * a / (1 - 2 * phi * a / ((1 - phi) * (n - 1)))
    assert nickell_bias(phi, n + 1) == pytest.approx(expected)


def test_lsdv_against_statsmodels():
    data = load_grunfeld(as_frame=True).frame
    data["lag"] = data.groupby("firm").invest.shift()
    data.loc[[5, 50, 51], "invest"] = data.loc[[6, 51, 52], "lag"] = np.nan
    expected = (
        smf.ols("invest ~ lag + value + C(firm) + C(year)", data.dropna())
        .fit()
        .params["lag"]
    )
    assert lsdv(data, exog="value", time_effects=True, **NAMES) == pytest.approx(
        expected
    )


def test_wild_bootstrap_against_a_plain_loop():
    phi, rng = hahn_kuersteiner(PANEL), np.random.default_rng(0)
    assert phi == pytest.approx(lsdv(PANEL) + (1 + lsdv(PANEL)) / 6)
    effects = (PANEL[:, 1:] - phi * PANEL[:, :-1]).mean(axis=1)
    lagged = np.column_stack([effects / (1 - phi), PANEL[:, :-1]])
    residuals = PANEL - effects[:, None] - phi * lagged
    draws = []
    for _ in range(600):
        y = [lagged[:, 0]]
        for shocks in residuals.T:
            y.append(effects + phi * y[-1] + shocks * rng.choice([-1, 1], 80))
        draws.append(hahn_kuersteiner(np.transpose(y[1:])))
    result = wild_bootstrap(PANEL, random_state=0)
    assert stats.ks_2samp(result.bootstrap_distribution, draws).pvalue > 0.001
    assert result.confidence_interval == pytest.approx(
        np.quantile(draws, [0.025, 0.975]), abs=0.02
    )


@ignore_skii_warnings
@pytest.mark.parametrize("panel", [PANEL, GAPPY], ids=["balanced", "gaps"])
@pytest.mark.parametrize("time_effects", [False, True])
@pytest.mark.parametrize("unit_scale", ["common", "free"])
@pytest.mark.parametrize("initial", ["stationary", 2.0, "free"])
def test_moments_give_the_pvalues_of_whole_panels(
    panel, monkeypatch, time_effects, unit_scale, initial
):
    options = {
        "time_effects": time_effects,
        "unit_scale": unit_scale,
        "initial": initial,
    }
    options["grid"] = [0.3, 0.45, 0.55, 0.65, 0.8, 1.0]
    fast = fit(panel, **options).confidence_set_.pvalues
    slow = fit(panel, auxiliary=FunctionTransformer(LSDV().transform), **options)
    assert len(set(fast)) > 2
    assert fast.tolist() == slow.confidence_set_.pvalues.tolist()
    monkeypatch.setattr(_moments, "_MAX_KEPT_FLOATS", 0)
    monkeypatch.setattr(_moments.Simulation, "has_moments", False)
    assert fast.tolist() == fit(panel, **options).confidence_set_.pvalues.tolist()


def test_likelihood_ratio_against_the_normal_density():
    model = fit(PANEL, auxiliary="likelihood")
    changes = np.diff(PANEL)

    def height(phi):
        levels = phi ** np.abs(np.subtract.outer(range(6), range(6))) / (1 - phi**2)
        matrix = np.diff(np.diff(levels, axis=0), axis=1)
        form = np.sum(changes @ np.linalg.inv(matrix) * changes)
        return -40 * np.linalg.slogdet(matrix)[1] - 200 * np.log(form)

    heights = [height(phi) for phi in -np.cos(np.pi * (np.arange(40) + 0.5) / 40)]
    expected = special.logsumexp(heights, b=1 / 40) - height(0.5)
    assert model.test_point(0.5).statistic == pytest.approx(expected)
    assert "Specification test" in model.summary()


@ignore_skii_warnings
def test_the_specification_test_sees_a_second_lag():
    panel = make_panel_ar(300, 8, ar=0.3, random_state=0)
    with pytest.warns(AssumptionWarning, match="specification"):
        fit(panel[:, 2:] + 0.8 * panel[:, :-2], auxiliary="likelihood")


def test_the_estimate_undoes_the_bias_and_the_ends_are_sharp():
    panel = make_panel_ar(3000, 5, ar=0.8, random_state=0)
    model = PanelARIndirectCS(random_state=0).fit(panel)
    inverted = optimize.brentq(
        lambda phi: phi + nickell_bias(phi, 5) - lsdv(panel), 0, 1
    )
    assert model.params_[0] == pytest.approx(inverted, abs=0.005)
    low, high = model.confidence_set_.bounds()[0]
    assert (model.pvalue([low - 1e-4, low, high, high + 1e-4]) > 0.05).tolist() == [
        0,
        1,
        1,
        0,
    ]
    assert model.half_life_interval_ == pytest.approx(np.log(0.5) / np.log([low, high]))
    assert model.irf_bands_[7] == pytest.approx([low**7, high**7])
    assert model.unit_root_pvalue_ == model.pvalue(1)[0] == 0.001
    assert "p = 0.001" in model.summary()


def test_half_life_at_zero_and_at_one():
    assert fit(make_panel_ar(50, 5, ar=0, random_state=0)).half_life_interval_[0] == 0
    assert (
        fit(make_panel_ar(50, 5, ar=1, random_state=0)).half_life_interval_[1] == np.inf
    )


def test_unequal_variances_are_reported():
    with pytest.warns(AssumptionWarning, match="unit_scale='free'"):
        fit(PANEL * np.exp(np.linspace(-1, 1, 80))[:, None], test=None)


@ignore_doubts
def test_an_explosive_panel_gives_an_empty_set():
    with pytest.warns(EmptySetWarning):
        model = fit(PANEL + 3 * 1.5 ** np.arange(6))
    assert np.isnan(model.half_life_interval_).all()
    assert "empty" in model.summary()


@ignore_skii_warnings
@pytest.mark.parametrize(
    "options", [{}, {"exog": ["wage", "capital"], "time_effects": True}], ids=str
)
def test_row_order_and_ids_do_not_matter(options):
    data = paper_data("panel_empluk")
    other = data.sample(frac=1, random_state=0).assign(
        firm=lambda d: "f" + (7 * d.firm % 141).astype(str)
    )
    first, second = (
        fit(d, entity="firm", target="output", **options) for d in (data, other)
    )
    assert np.array_equal(first.confidence_set_.pvalues, second.confidence_set_.pvalues)
    assert first.params_ == pytest.approx(second.params_)
    assert first.standard_errors_ == pytest.approx(second.standard_errors_)
    assert first.predict(data).to_numpy() == pytest.approx(
        second.predict(other).sort_index().to_numpy()
    )


def test_intervals_allow_for_scales_that_rest_on_few_periods():
    scales = np.exp(np.linspace(-0.5, 0.5, 3000))
    panel = make_panel_ar(3000, 6, scale=scales, effect_scale=10, random_state=0)
    model = fit(panel[:, :5], grid=[0.5], unit_scale="free", alpha=0.025)
    low, high = model.forecast_interval(1, alpha=0.1)[:, 0].T
    inside = (low < panel[:, 5]) & (panel[:, 5] < high)
    assert inside.mean() == pytest.approx(0.9, abs=Z * binomial_error(0.9, 3000))


def test_the_standard_error_at_a_unit_root_is_the_spread_over_the_slope():
    panels = make_panel_ar(100, 5, ar=1.0, n_panels=2000, random_state=0)
    slope = 1 + (nickell_bias(1, 5) - nickell_bias(0.999, 5)) / 0.001
    error = fit(panels[0], grid=[1.0], test=None).standard_errors_[0]
    assert error == pytest.approx(LSDV().transform(panels).std() / slope, rel=0.15)


@pytest.mark.parametrize("phi", [0.5, 1.0])
def test_forecasts_are_calibrated(phi):
    panel = make_panel_ar(3000, 9, ar=phi, effect_scale=3, random_state=0)
    panel[:1000, 5] = np.nan
    model = fit(panel[:, :6], grid=[phi], alpha=0.025)
    ends = model.forecast_interval(3, alpha=0.1)
    inside = (ends[..., 0] < panel[:, 6:]) & (panel[:, 6:] < ends[..., 1])
    assert inside.mean(axis=0) == pytest.approx(0.9, abs=Z * binomial_error(0.9, 3000))
    errors = panel[1000:, 6] - model.forecast(1)[1000:, 0]
    assert np.mean(errors**2) == pytest.approx(1.2 if phi < 1 else 1, abs=0.12)
    assert model.predict(panel)[1000:, 6] == pytest.approx(model.forecast(1)[1000:, 0])


def test_predictions_use_only_earlier_periods():
    model, changed = fit(), PANEL.copy()
    changed[:, 3:] += 5
    assert np.array_equal(model.predict(changed)[:, :4], model.predict(PANEL)[:, :4])


@ignore_skii_warnings
def test_results_are_labelled():
    data = load_grunfeld(as_frame=True).frame.sample(frac=1, random_state=0)
    model = fit(data, exog="value", unit_scale="free", **NAMES)
    assert model.param_names_ == ["ar.L1", "value"]
    assert "Approximate" in model.summary()
    assert model.predict(data).index.equals(data.index)
    future = data[data.year > 1952].assign(year=lambda d: d.year + 2)
    forecast = model.forecast(2, future)
    assert list(forecast.columns) == [1, 2]
    assert forecast[1].idxmax() == "General Motors"
    with pytest.raises(ValueError, match="regressors"):
        model.forecast(2)
    polars = fit(pl.DataFrame(data.to_dict("list")), **NAMES).forecast(2)
    assert polars["unit"].to_list() == sorted(set(data.firm))
    wide = pd.DataFrame(PANEL, columns=range(2001, 2007))
    named = wide.assign(firm=range(80))
    assert list(fit(named, entity="firm").predict(named).columns) == list(wide.columns)


def test_samples_follow_the_fit():
    model = fit(GAPPY, grid=[0.6])
    panels = model.sample(2000, random_state=0)
    assert np.array_equal(np.isnan(panels[0]), np.isnan(GAPPY))
    shocks = panels[:, 40, 1:] - 0.6 * panels[:, 40, :-1]
    assert shocks.mean() == pytest.approx(
        np.mean(GAPPY[40, 1:] - 0.6 * GAPPY[40, :-1]), abs=0.04
    )
    assert shocks.std() == pytest.approx(model.scale_, rel=0.03)


@pytest.mark.parametrize(
    ("X", "options", "message"),
    [
        (PANEL, {"initial": -1}, "non-negative"),
        (PANEL, {"unit_scale": "each"}, "unit_scale"),
        (PANEL, {"time_effects": "yes"}, "True or False"),
        (PANEL, {"auxiliary": "gmm"}, "lsdv"),
        (PANEL, {"grid": [-1.0]}, r"\(-1, 1\]"),
        (PANEL, {"auxiliary": "likelihood", "initial": "free"}, "auxiliary='lsdv'"),
        (PANEL[:, :3], {"initial": "free"}, "4 consecutive"),
        (PANEL[:1], {"time_effects": True}, "too small"),
        (
            np.tile(PANEL, (200, 1)),
            {"unit_scale": "free", "test": MonteCarloTest(99_999)},
            "limit",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_options(X, options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **options)


def test_a_regressor_that_the_effects_absorb_is_named():
    data = load_grunfeld(as_frame=True).frame.assign(
        size=lambda d: d.firm.str.len() / 7
    )
    with pytest.raises(ValueError, match="'size' is constant within each unit"):
        fit(data, exog=["value", "size"], **NAMES)
