"""Lags of a series' regressors, the model without ARMA terms, and the response to a regressor."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from skii import ARMAIndirectCS, MixedCausalAR, use_numba
from skii.datasets import make_arma
from skii.plot import ImpulseResponseDisplay

from ..helpers import Z, binomial_error, covers, ignore_skii_warnings, paper_data

pytestmark = ignore_skii_warnings


def simulate(length=160, ar=0.0, seed=0):
    x = np.random.default_rng(seed).normal(size=length + 2)
    y = np.convolve(x, [1.0, 0.5, -0.3], "valid") + make_arma(
        length, ar=ar, random_state=seed
    )
    dates = pd.period_range("2000-01", periods=length, freq="M").to_timestamp()
    return pd.DataFrame({"y": y, "x": x[2:]}, index=dates)


def by_hand(frame):
    return frame.assign(a=frame["x"].shift(1), b=frame["x"].shift(2))


def arma(order=(0, 0), exog="x.L0-2", **options):
    return ARMAIndirectCS(
        order, target="y", exog=exog, horizon=4, random_state=0, **options
    )


FRAME = simulate()


@pytest.mark.parametrize("compiled", [True, False])
def test_without_arma_terms_it_is_least_squares(compiled):
    rows = by_hand(FRAME).dropna()
    peer = sm.OLS(rows["y"], sm.add_constant(rows[["x", "a", "b"]])).fit()
    with use_numba(compiled):
        model = arma().fit(FRAME)
        assert model.param_names_ == ["x", "x.L1", "x.L2"]
        assert model.params_ == pytest.approx(peer.params[1:])
        assert model.standard_errors_ == pytest.approx(peer.bse[1:])
        assert model.exog_intervals_ == pytest.approx(
            peer.conf_int()[1:].to_numpy(), abs=0.005
        )
        total = peer.t_test("x + a + b = 0").conf_int()[0]
        assert model.interval("long_run.x") == pytest.approx(total, abs=0.01)
        assert model.interval(sum) == pytest.approx(total, abs=0.01)
        assert model.irf_bands_.tolist() == [[1, 1]] + [[0, 0]] * 4
        assert "Long run of x" in model.summary()
        assert "AR sum" not in model.summary()
        ends = model.forecast_interval(1, [0.0], parameters="uncertain")
        new = peer.get_prediction([1, 0, *FRAME["x"].to_numpy()[:-3:-1]]).conf_int(
            obs=True
        )
        assert ends == pytest.approx(new, abs=0.06)


@pytest.mark.parametrize(
    "make",
    [
        lambda exog: arma((0, 0), exog, errors="robust"),
        lambda exog: arma((1, 1, 0), exog),
        lambda exog: arma((0, 0), exog, seasonal_order=(1, 0, 0, 12)),
        lambda exog: MixedCausalAR((1, 0), target="y", exog=exog, random_state=0),
    ],
)
def test_named_lags_are_shifted_columns_in_fits_predictions_and_forecasts(make):
    whole = by_hand(FRAME)
    named = make("x.L0-2").fit(FRAME[:150].sample(frac=1, random_state=0))
    plain = make(["x", "a", "b"]).fit(whole[:150])
    named = pickle.loads(pickle.dumps(named))
    assert named.params_ == pytest.approx(plain.params_)
    for rows in (slice(150, 151), slice(150, None), slice(140, None), slice(None)):
        expected = plain.predict(whole[rows])
        assert named.predict(FRAME[rows]) == pytest.approx(expected, nan_ok=True)
    assert np.isfinite(expected[2:]).all()
    assert named.forecast(4, FRAME[150:154]) == pytest.approx(
        plain.forecast(4, whole[150:154])
    )


def test_lags_reach_back_into_the_fit_without_dates_too():
    values, plain = (
        FRAME.to_numpy(),
        arma(exog=["x", "a", "b"]).fit(by_hand(FRAME)[:150]),
    )
    model = ARMAIndirectCS((0, 0), target=0, exog="x.L0-2", history="fit")
    frame = pd.DataFrame(values, columns=["y", "x"])
    model.fit(frame[:150])
    expected = plain.predict(by_hand(FRAME)[150:])
    assert model.predict(frame[150:].reset_index(drop=True)) == pytest.approx(expected)
    assert np.isnan(model.set_params(history="none").predict(frame[150:])[:2]).all()


def test_a_lag_alone_forecasts_without_future_values():
    model = arma(exog="x.L2").fit(FRAME)
    expected = model.trend_coef_ + model.params_ * FRAME["x"].to_numpy()[-2:]
    assert model.forecast(2) == pytest.approx(expected)
    with pytest.raises(ValueError, match=r"pass exog with 3 row.*\['x'\]"):
        model.forecast(3)


def test_a_skipped_month_is_no_lag_in_a_seasonal_model():
    options = {"seasonal_order": (1, 0, 0, 12), "missing": "drop"}
    holed = FRAME.mask(np.arange(160)[:, None] == [70, 70])
    named = arma(**options).fit(holed.dropna())
    plain = arma(exog=["x", "a", "b"], **options).fit(by_hand(holed))
    assert named.n_observations_ == 155
    assert named.params_ == pytest.approx(plain.params_)


@pytest.mark.parametrize("method", ["profile", "projection"])
def test_the_response_to_a_regressor_is_its_coefficients(method):
    model = arma((1, 0), interval_method=method).fit(simulate(ar=0.6))
    table = model.irf_frame(shock="x")
    assert table["estimate"].to_numpy() == pytest.approx([*model.params_[1:], 0, 0])
    assert table[["lower", "upper"]][:3].to_numpy() == pytest.approx(
        model.exog_intervals_
    )
    assert (table["band_lower"] < table["lower"])[:3].all()
    total = model.irf_frame("x", cumulative=True).iloc[-1]
    assert (total["lower"], total["upper"]) == pytest.approx(
        model.interval("long_run.x")
    )
    display = ImpulseResponseDisplay.from_estimator(model, shock="x")
    assert display.ax_.get_ylabel() == "response to x"
    assert display.bands == pytest.approx(
        table[["band_lower", "band_upper"]].to_numpy()
    )


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["normal", "robust"])
def test_the_band_of_a_cumulative_response_covers(errors):
    count, truth = 400, np.cumsum([1.0, 0.5, -0.3, 0, 0])
    tables = (
        arma(errors=errors).fit(simulate(seed=seed)).irf_frame("x", cumulative=True)
        for seed in range(count)
    )
    hits = [covers(t[["band_lower", "band_upper"]].to_numpy(), truth) for t in tables]
    assert np.mean(hits) == pytest.approx(0.95, abs=Z * binomial_error(0.05, count))


def test_frost_raises_the_price_of_orange_juice():
    juice = paper_data("orange_juice_monthly").rename(
        columns={"freezing_degree_days": "x"}
    )
    juice = juice.assign(y=100 * np.log(juice["price"] / juice["ppi"]).diff())
    model = arma(exog="x.L0-6", errors="robust").fit(juice)
    lags = pd.concat({k: juice["x"].shift(k) for k in range(7)}, axis=1)
    peer = sm.OLS(juice["y"], sm.add_constant(lags), missing="drop").fit(cov_type="HC2")
    low, high = model.interval("long_run.x")
    assert (low + high) / 2 == pytest.approx(peer.params[1:].sum(), abs=1e-3)
    assert 0 < low < peer.t_test([0, *[1] * 7]).conf_int()[0, 0]
    assert model.interval("x.L0") == model.interval("x")


def test_a_few_treated_dates_get_the_degrees_of_freedom_of_bell_and_mccaffrey():
    """For a dummy they have a closed form, and HC2 is Welch's variance."""
    y, n, m = np.random.default_rng(0).normal(size=60), 56, 4
    frame = pd.DataFrame({"y": y, "x": 1.0 * (np.arange(60) % 15 == 7)})
    groups = frame.groupby("x")["y"]
    error = np.sqrt((groups.var() / groups.size()).sum())
    dof = (n + m) ** 2 * (n - 1) * (m - 1) / (m**2 * (m - 1) + n**2 * (n - 1))
    model = arma(exog="x", errors="robust").fit(frame)
    assert model.interval("x") == pytest.approx(
        stats.t.interval(0.95, dof, groups.mean().diff().iloc[1], error), rel=1e-3
    )


@pytest.mark.filterwarnings("ignore::skii.exceptions.SkiiWarning")
def test_errors_are_hc3_however_high_the_leverage():
    x, shocks = np.random.default_rng(2).normal(size=(2, 80))
    x[9] = 60
    frame = pd.DataFrame({"y": x + shocks * (1 + np.abs(x)), "x": x})
    model = ARMAIndirectCS((0, 0), errors="robust", target="y", exog="x").fit(frame)
    theirs = sm.OLS(frame.y, sm.add_constant(x)).fit(cov_type="HC3")
    assert model.standard_errors_ == pytest.approx(theirs.bse.to_numpy()[1:])


@pytest.mark.slow
def test_a_criterion_can_choose_no_dynamics():
    x, shocks = np.random.default_rng(3).normal(size=(2, 60))
    frame = pd.DataFrame({"y": x + shocks, "x": x})
    model = ARMAIndirectCS("bic", target="y", exog="x", random_state=0).fit(frame)
    assert model.order_ == (0, 0, 0)
    model.set_params(grid=0.25).fit(frame)
    assert sum(model.order_) == 1
    assert "prefers no ARMA terms" in model.summary()


def test_a_random_walk_s_drift_has_student_s_interval():
    changes = 0.3 + np.random.default_rng(0).normal(size=80)
    model = ARMAIndirectCS((0, 1, 0), random_state=0).fit(
        np.append(0, changes.cumsum())
    )
    theirs = stats.ttest_1samp(changes, 0).confidence_interval()
    assert model.interval("drift") == pytest.approx(tuple(theirs), abs=1e-3)
    assert model.forecast(2) == pytest.approx(
        changes.sum() + changes.mean() * np.r_[1, 2]
    )
