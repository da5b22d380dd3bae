"""The estimates of StructuralVAR, against statsmodels and the papers."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from statsmodels.tsa.api import VAR

from skii import LocalProjections, StructuralVAR, compare, difference
from skii.exceptions import AssumptionWarning

from ..helpers import Z, binomial_error, ignore_skii_warnings, paper_data
from .cases import MACRO, NAMES, QUICK, gertler_karadi, instrumented, simulate


@pytest.fixture(scope="module")
def model():
    return StructuralVAR(4, **QUICK).fit(MACRO)


def assert_like_statsmodels(model, peer, steps=5, future=None):
    last = model.irf_horizons_[-1]
    assert pytest.approx(peer.params, abs=1e-8) == model.params_.reshape(3, -1).T
    assert model.residuals_ == pytest.approx(peer.resid, abs=1e-9)
    orthogonal = peer.orth_ma_rep(last)
    assert model.irf_ * model.shock_sd_ == pytest.approx(orthogonal, abs=1e-9)
    shares = model.variance_frame().to_numpy().reshape(3, -1, 3)
    assert shares == pytest.approx(peer.fevd(last + 1).decomp, abs=1e-9)
    centre, *ends = peer.forecast_interval(peer.endog, steps, exog_future=future)
    assert model.forecast(steps, future) == pytest.approx(centre)
    assert model.forecast_interval(steps, future) == pytest.approx(np.dstack(ends))


@pytest.mark.parametrize("trend", ["n", "c", "ct", "ctt"])
def test_every_trend_equals_statsmodels(trend):
    model = StructuralVAR(4, trend=trend, horizon=12).fit(MACRO)
    assert_like_statsmodels(model, VAR(MACRO.to_numpy()).fit(4, trend=trend))


def test_the_stock_watson_file_equals_statsmodels():
    table = paper_data("stock_watson2001")
    model = StructuralVAR(4).fit(table)
    assert_like_statsmodels(model, VAR(table.iloc[:, 1:].to_numpy()).fit(4))
    shares = model.variance_frame().loc["unemp", 11]
    assert (100 * shares).round().tolist() == [21, 60, 19]


def test_a_dummy_for_one_period_removes_that_row():
    dummy = 1.0 * (MACRO.index == "1980-04-01")
    model = StructuralVAR(4, exog="dummy", **QUICK).fit(MACRO.assign(dummy=dummy))
    peer = VAR(MACRO.to_numpy(), dummy[:, None]).fit(4)
    assert_like_statsmodels(model, peer, 2, np.zeros((2, 1)))
    assert model.residuals_[dummy[4:] == 1] == pytest.approx(0, abs=1e-9)
    assert np.isfinite(model.irf_frame("t_bill", "t_bill")).all(axis=None)


def test_errors_are_hc2(model):
    design = VAR(MACRO.to_numpy()).fit(4).endog_lagged
    peer = sm.OLS(MACRO["t_bill"].to_numpy()[4:], design).fit(cov_type="HC2")
    assert model.standard_errors_[-13:] == pytest.approx(peer.bse)
    # On impact, a response is the coefficient of the shock's series.
    both = np.column_stack([design, MACRO["inflation"][4:]])
    peer = sm.OLS(MACRO["unemployment"].to_numpy()[4:], both).fit(cov_type="HC2")
    assert model.irf_standard_errors_[0, 1, 0] == pytest.approx(peer.bse[-1])


@pytest.mark.parametrize("criterion", ["aic", "bic"])
def test_criteria_equal_statsmodels(criterion):
    with pytest.warns() if criterion == "bic" else np.errstate():
        model = StructuralVAR(criterion).fit(MACRO)
    peer = VAR(MACRO.to_numpy()).select_order(max(model.order_scores_))
    assert list(model.order_scores_.values()) == pytest.approx(peer.ics[criterion][1:])
    assert model.order_ == getattr(peer, criterion)


@ignore_skii_warnings
def test_the_papers_instruments():
    model = StructuralVAR(12, instrument="ff4_tc").fit(gertler_karadi())
    assert model.first_stage_ == pytest.approx((21.55, 17.50), abs=0.005)
    assert model.irf_[0, [0, 3], 0] == pytest.approx([1, 0.578], abs=5e-4)

    oil = paper_data("kanzig2021_oil_news").set_index("date")
    logs = 100 * np.log(oil.iloc[:, :6].assign(poil=oil["poil"] / oil["cpi"]))
    model = StructuralVAR(12, instrument="surprise").fit(logs.join(oil["surprise"]))
    assert model.first_stage_ == pytest.approx((22.67, 10.55), abs=0.005)

    model = StructuralVAR(24, instrument="supply_iv").fit(
        paper_data("kilian2009_oil").dropna()
    )
    assert model.irf_[[0, 3], 2, 0] == pytest.approx([-0.140, -0.218], abs=5e-4)
    assert "The instrument is weak" in " ".join(model.summary().notes)


def test_an_instrument_with_holes_gives_the_proxy_estimate():
    frame = instrumented(1.0)
    frame.loc[[*range(30), 70, 71], "z"] = np.nan
    model = StructuralVAR(2, instrument="z").fit(frame)
    peer = VAR(frame[["x", "y"]].to_numpy()).fit(2)
    seen = frame["z"].notna()[2:]
    covariances = np.cov(frame["z"].dropna(), peer.resid[seen].T)[0, 1:]
    expected = peer.ma_rep(40) @ (covariances / covariances[0])
    assert model.irf_[..., 0] == pytest.approx(expected)


@pytest.mark.parametrize("instrument", [None, "z"])
def test_the_parts_add_up(instrument):
    frame = instrumented(1.0)
    model = StructuralVAR(2, instrument=instrument, trend="ct").fit(frame)
    history = model.history_frame()
    for name in model.columns_:
        assert history.loc[name].sum(axis=1).to_numpy() == pytest.approx(
            frame[name][2:]
        )
        assert history.loc[name].index.equals(frame.index[2:])
    shares = model.variance_frame()
    assert shares.sum(axis=1).to_numpy() == pytest.approx(1)
    assert shares.ge(0).all(axis=None)
    # The first shock's part is its past values times its responses.
    part = history.loc["x", "x"].to_numpy()[:41]
    shocks = np.linalg.solve(
        np.tril(sm.tsa.tsatools.lagmat(model.irf_[:, 0, 0], 40, original="in")), part
    )
    expected = np.convolve(shocks, model.irf_[:, 1, 0])[:41]
    assert history.loc["y", "x"].to_numpy()[:41] == pytest.approx(expected)


def test_an_instrument_finds_the_size_of_its_shock():
    model = StructuralVAR(1, instrument="z", horizon=0).fit(instrumented(2.0, 20_000))
    assert model.shock_sd_ == pytest.approx([1], abs=0.03)
    assert model.variance_frame().loc[("x", 0), "x"] == pytest.approx(0.8, abs=0.02)


def test_uncertain_forecasts_add_the_variance_of_the_coefficients(model):
    peer = VAR(MACRO.to_numpy()).fit(4)
    covariance = np.kron(
        np.linalg.inv(peer.endog_lagged.T @ peer.endog_lagged), peer.sigma_u
    )

    def forecast(flat):
        path = list(MACRO.to_numpy())
        for _ in range(3):
            path.append(np.hstack([1, *path[:-5:-1]]) @ flat.reshape(13, 3))
        return path[-1]

    flat = peer.params.ravel()
    slopes = (
        np.array([forecast(flat + 1e-7 * e) - forecast(flat) for e in np.eye(39)])
        / 1e-7
    )
    variances = np.diag(peer.mse(3)[-1] + slopes.T @ covariance @ slopes)
    ends = model.forecast_interval(3, parameters="uncertain")[-1]
    assert np.diff(ends)[:, 0] == pytest.approx(
        2 * 1.959964 * np.sqrt(variances), rel=1e-5
    )


def test_forecasts_are_dated(model):
    frame = model.forecast_frame(2)
    assert frame.loc["t_bill"].index.tolist() == [
        pd.Timestamp("2009-10"),
        pd.Timestamp("2010-01"),
    ]
    assert frame.loc["t_bill", "forecast"].to_numpy() == pytest.approx(
        model.forecast(2)[:, 2]
    )
    assert frame.loc["t_bill", "upper"].to_numpy() == pytest.approx(
        model.forecast_interval(2)[:, 2, 1]
    )


def test_new_rows_continue_the_fit():
    frame = MACRO.assign(push=np.sin(np.arange(len(MACRO))))
    model = StructuralVAR(4, trend="ct", exog="push.L0-1").fit(frame[:150])
    predictions = model.predict(frame[150:][::-1])[::-1]
    assert predictions[0] == pytest.approx(model.forecast(1, frame[150:151])[0])
    assert predictions == pytest.approx(model.predict(frame)[150:])
    errors = frame[NAMES].to_numpy()[150:] - predictions
    assert model.score(frame[150:]) == pytest.approx(-np.mean(errors**2))
    assert frame[NAMES].to_numpy()[5:150] - model.predict(frame)[
        5:150
    ] == pytest.approx(model.residuals_)
    assert np.isnan(model.set_params(history="none").predict(frame[150:])[:4]).all()


def test_a_trend_needs_to_know_where_new_rows_lie():
    model = StructuralVAR(4, trend="ct").fit(MACRO.to_numpy()[:150])
    with pytest.raises(ValueError, match="history='fit'"):
        model.predict(MACRO.to_numpy()[150:])
    first = model.set_params(history="fit").predict(MACRO.to_numpy()[150:])[0]
    assert first == pytest.approx(model.forecast()[0])


@ignore_skii_warnings
def test_a_search_over_orders_finds_the_true_one():
    lags = [0.3 * np.eye(2), [[0, 0.6], [0.6, 0]]]
    values, _ = simulate(lags, np.eye(2), (300,), np.random.default_rng(0))
    pipeline = make_pipeline(FunctionTransformer(np.log), StructuralVAR())
    search = GridSearchCV(
        pipeline, {"structuralvar__order": [1, 2, 12]}, cv=TimeSeriesSplit(3)
    )
    assert search.fit(pd.DataFrame(np.exp(values))).best_params_ == {
        "structuralvar__order": 2
    }


def test_granger_is_the_robust_score_test_with_a_spare_lag(model):
    design = VAR(MACRO.to_numpy()).fit(5).endog_lagged
    tested = [3, 6, 9, 12]
    others = np.delete(design, tested, axis=1)
    null = sm.OLS(MACRO["inflation"].to_numpy()[5:], others).fit()
    sizes = null.resid / np.sqrt(1 - null.get_influence().hat_matrix_diag)
    scores = sm.OLS(design[:, tested], others).fit().resid * sizes[:, None]
    result = model.granger("t_bill", "inflation")
    assert result.statistic == pytest.approx(
        len(scores) - sm.OLS(np.ones(len(scores)), scores).fit().ssr
    )
    assert result.df == 4
    assert model.granger(["inflation", "unemployment"], "t_bill").df == 8
    follower = StructuralVAR(1, columns=["x", "y"]).fit(instrumented(1.0, 1000))
    assert follower.granger("x", "y").pvalue < 0.001
    with pytest.raises(ValueError, match="other than effect"):
        model.granger("t_bill", "t_bill")


@pytest.mark.slow
@ignore_skii_warnings
def test_sizes_of_the_tests_for_random_walks_with_moving_volatility():
    rng = np.random.default_rng(0)
    steps = rng.standard_normal((3000, 200, 2)) * np.linspace(1, 3, 200)[:, None]
    fits = [StructuralVAR(2, horizon=0).fit(walks) for walks in steps.cumsum(axis=1)]
    rate = np.mean([fit.granger(0, 1).pvalue <= 0.05 for fit in fits])
    assert rate == pytest.approx(0.05, abs=Z * binomial_error(0.05, 3000))
    assert 0.003 < np.mean([fit.specification_pvalue_ <= 0.02 for fit in fits]) < 0.03


def test_a_missed_hump_is_warned_of():
    lags = np.zeros((6, 2, 2))
    lags[0], lags[5, 1, 0] = 0.5 * np.eye(2), 0.6
    values, _ = simulate(lags, np.eye(2), (250,), np.random.default_rng(0))
    with pytest.warns(
        AssumptionWarning, match="beyond the 2 .* predict 1 .*LocalProjections"
    ):
        summary = StructuralVAR(2).fit(values).summary()
    assert dict(summary.facts)["Coverage"] == "in doubt"
    assert (
        dict(StructuralVAR(6).fit(values).summary().facts)["Coverage"] == "approximate"
    )


def test_summary_and_comparison(model):
    summary = model.summary()
    assert (
        summary.to_frame().loc["t_bill~inflation.L2", "estimate"] == model.params_[30]
    )
    root = np.abs(1 / VAR(MACRO.to_numpy()).fit(4).roots).max()
    assert dict(summary.facts)["Largest root"] == f"{root:.4f}"
    assert "assume that 4 lag(s) are enough" in summary
    rows = ["t_bill~inflation.irf.2", "t_bill~inflation.L2"]
    fits = {"VAR": model, "LP": LocalProjections(4, **QUICK).fit(MACRO)}
    table = compare(fits, rows).to_frame()
    for name, fit in fits.items():
        ends = fit.interval("irf.2", shock="inflation", response="t_bill")
        assert table.loc[rows[0], name].tolist() == [fit.irf_[2, 2, 0], *ends]
    assert table.loc[rows[1], "VAR"].tolist()[1:] == list(model.interval(rows[1]))


@ignore_skii_warnings
def test_the_difference_of_two_spans():
    early, late = (
        StructuralVAR(2, **QUICK).fit(span) for span in (MACRO[:90], MACRO[100:])
    )
    estimate, low, high = difference(early, late, "t_bill~t_bill.irf.2")
    assert low < estimate == early.irf_[2, 2, 2] - late.irf_[2, 2, 2] < high


@pytest.mark.parametrize("kind", [StructuralVAR, LocalProjections])
def test_a_pickle_gives_the_same_intervals_and_names_no_private_class(kind):
    options = {**QUICK, "random_state": None}
    model = kind("aic", instrument="z", **options).fit(instrumented(1.0))
    stored = pickle.dumps(model.set_params(order=9, alpha=0.5))
    assert b"skii.systems._" not in stored
    assert b"skii.inputs" not in stored
    loaded = pickle.loads(stored)
    assert loaded.irf_frame().equals(model.irf_frame())
    assert repr(loaded.summary()) == repr(model.summary())
    assert loaded.first_stage_ == model.first_stage_
