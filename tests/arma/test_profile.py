"""Profile intervals and bands of ARMA models, and the joint set that waits beside them."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import linalg, stats
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.utils import estimator_html_repr
from statsmodels.tsa.arima_process import arma_acovf

from skii import ARMAIndirectCS
from skii._base._estimator import pose
from skii._base.joint._problem import SetProblem
from skii.datasets import load_us_inflation, make_arma
from skii.exceptions import EmptySetWarning
from skii.model_selection import PowerSearch, band_width_score, set_volume_score
from skii.plot import ConfidenceSetDisplay, ImpulseResponseDisplay

from ..helpers import SMALL, Z, binomial_error, ignore_skii_warnings, paper_data

pytestmark = [pytest.mark.filterwarnings("ignore:::statsmodels"), ignore_skii_warnings]
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "trend": "n"}
MACRO = sm.datasets.macrodata.load().data
X = make_arma(120, ar=[0.9, -0.3], random_state=0)
REGRESSOR = make_arma(120, ar=0.5, random_state=1)


def fit(data=X, order=(2, 0), errors="robust", **options):
    options = {"horizon": 6, "random_state": 0, **options}
    return ARMAIndirectCS(order, errors=errors, **options).fit(data)


def with_regressor(y=X + REGRESSOR, x=REGRESSOR, **options):
    return fit(pd.DataFrame({"y": y, "x": x}), target="y", exog="x", **options)


@pytest.fixture
def no_search(monkeypatch):
    def refuse(*_, **__):
        raise AssertionError("The joint set was searched.")

    monkeypatch.setattr(SetProblem, "search", refuse)


def test_lake_huron():
    model = fit(paper_data("lake_huron_annual").iloc[:, 1], trend="ct", horizon=40)
    assert -0.6 < model.interval("ar.L2")[0] < model.interval("ar.L2")[1] < 0
    assert -0.4 < model.irf_bands_[12:].min() < model.irf_bands_[12:].max() < 1.1
    assert model.interval("ar_sum")[1] < 1
    assert dict(model.summary().facts)["Unit root"] == "rejected"
    low, high = model.interval("trend")
    assert -0.045 < low < model.trend_coef_[1] < high < 0.005


def test_unemployment():
    model = fit(MACRO["unemp"], horizon=40)
    assert -0.6 < model.irf_bands_.min() < model.irf_bands_.max() < 6
    assert model.interval("ar_sum")[1] == 1
    assert model.interval("half_life")[1] == model.interval("long_run")[1] == np.inf
    assert dict(model.summary().facts)["Unit root"] == "not rejected"


def test_inflation_with_all_defaults():
    model = ARMAIndirectCS((2, 1), random_state=0).fit(load_us_inflation().data)
    assert -0.3 < model.irf_bands_[4:].min() < model.irf_bands_[4:].max() < 1


def test_the_airline_model_with_default_errors():
    model = fit(
        np.log(paper_data("airline_monthly")["value"]), errors="normal", **AIRLINE
    )
    low, high = model.interval("ma.S.L12")
    assert low < -0.56 < high < -0.2


def test_the_seat_belt_law():
    belts = paper_data("seatbelts_monthly")
    logs = np.log(belts[["drivers", "petrol_price"]]).assign(law=belts["law"])
    model = fit(logs, target="drivers", exog=["petrol_price", "law"], **AIRLINE)
    low, high = model.interval("law")
    assert low < -0.25 < high < 0


def test_consumption_on_income():
    growth = 400 * np.log(MACRO[["realcons", "realdpi"]]).diff().dropna()
    low, high = fit(growth, (1, 1), target="realcons", exog="realdpi").interval(
        "realdpi"
    )
    assert 0 < low < 0.25 < high < low + 0.45


def test_the_nile():
    low, high = fit(sm.datasets.nile.load().data["volume"], (1, 1)).interval("ar.L1")
    assert 0.7 < low < 0.86 < high == 1


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["normal", "robust", stats.t(30)])
def test_on_a_long_series_the_intervals_are_those_of_statsmodels(errors):
    x = make_arma(3000, ar=0.5, random_state=1)
    y = 2 * x + make_arma(3000, ar=[0.9, -0.3], ma=0.4, random_state=0)
    model = with_regressor(y, x, order=(2, 1), errors=errors)
    theirs = sm.tsa.ARIMA(y, x, order=(2, 0, 1)).fit(cov_type="oim")
    wald, table = theirs.conf_int()[[2, 3, 4, 1]], model.summary().to_frame()
    lengths = np.diff(wald)[:, 0]
    assert (table.upper - table.lower).to_numpy() == pytest.approx(lengths, rel=0.15)
    assert np.all(
        np.abs((table.upper + table.lower) / 2 - wald.mean(1)) < 0.2 * lengths
    )
    # A function of the dynamics and the regressor, against the delta method.
    slope, first = theirs.params[1:3]
    gradient = np.array([first, slope])
    error = np.sqrt(gradient @ theirs.cov_params()[1:3, 1:3] @ gradient)
    assert np.ptp(model.interval(lambda p: p[0] * p[3])) == pytest.approx(
        3.92 * error, rel=0.15
    )


def test_the_gaussian_misfit_is_the_restricted_deviance_at_a_fixed_scale():
    problem = pose(ARMAIndirectCS((2, 1)), [X], 0)
    misfit, ones = problem.misfit(), np.ones((len(X), 1))

    def plain(point):
        covariances = arma_acovf([1, *-point[:2]], [1, point[2]], len(X))
        precision = np.linalg.inv(linalg.toeplitz(covariances))
        information = (ones.T @ precision @ ones).item()
        centred = X - (precision @ X).sum() / information
        volume = np.log(information) - np.linalg.slogdet(precision)[1]
        return centred @ precision @ centred, volume

    points = np.array([problem.best_fit, [0.5, 0.2, -0.7], [1.4, -0.45, 0.9]])
    squares, volumes = np.transpose([plain(point) for point in points])
    expected = squares / squares[0] * (len(X) - 1) + volumes
    assert np.diff(misfit.values(points)) * misfit.scale == pytest.approx(
        np.diff(expected)
    )


def test_the_scale_is_the_ratio_of_whites_variance_to_the_usual_one():
    shocks = np.random.default_rng(0).normal(size=2000) * np.repeat([1, 3], 1000)
    y = make_arma(ar=0.5, shocks=shocks, random_state=0)
    theirs = sm.OLS(y[1:], sm.add_constant(y[:-1])).fit()
    model = ARMAIndirectCS((1, 0), interval_method="profile")
    assert pose(model, [y], 0).misfit().scale == pytest.approx(
        (theirs.HC0_se[1] / theirs.bse[1]) ** 2, rel=0.01
    )


def test_only_roots_that_may_cancel_raise_the_level():
    def surcharge(ar, ma):
        y = make_arma(300, ar=ar, ma=ma, random_state=0)
        return pose(ARMAIndirectCS(errors="robust"), [y], 0).misfit().surcharge(0.05)

    assert surcharge(0.6, 0.4) == 0
    assert surcharge(0.6, -0.6) == pytest.approx(5.991 - 3.841, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("ar", [[0.4, 0.2, 0.1, 0.1], [1.3, -0.3]])
def test_a_late_response_is_covered_when_the_volatility_falls(ar):
    count, rng = 500, np.random.default_rng(0)
    truth = sm.tsa.ArmaProcess([1, *-np.array(ar)]).arma2ma(13)[12]
    hits = []
    for shocks in rng.normal(size=(count, 150)) * np.repeat([4, 1, 1], 50):
        y = make_arma(ar=ar, shocks=shocks, random_state=rng)
        low, high = fit(y, (len(ar), 0), horizon=12).interval("irf.12")
        hits.append(low <= truth <= high)
    assert np.mean(hits) == pytest.approx(0.95, abs=Z * binomial_error(0.05, count))


@pytest.mark.parametrize("method", ["profile", "projection"])
def test_another_level_is_that_of_a_new_fit(method):
    options = {"order": (1, 0), "interval_method": method}
    model, other = with_regressor(**options), with_regressor(alpha=0.1, **options)
    for func in ("ar.L1", "x", lambda p: p[0] * p[1]):
        assert model.interval(func, alpha=0.1) == other.interval(func)
    for shock in (None, "x"):
        assert np.array_equal(model.irf_frame(shock, alpha=0.1), other.irf_frame(shock))
    with pytest.raises(ValueError, match="strictly between 0 and 1"):
        model.interval("x", alpha=95)


@pytest.mark.parametrize("method", ["profile", "projection"])
def test_functions_of_a_regressor_that_may_be_zero(method):
    model = with_regressor(X, order=(1, 0), interval_method=method)
    low, high = model.interval("x")
    assert low < 0 < model.params_[1] + 0.05 < high
    knee = model.params_[1] + 0.05
    for func, expected in [
        (lambda p: p[1], (low, high)),
        (lambda p: abs(p[1]), (0, max(-low, high))),
        (lambda p: max(p[1], knee), (knee, high)),
        (lambda p: p[1] > knee, (0, 1)),
        (lambda p: 1 / p[1], (-np.inf, np.inf)),
        (lambda p: p[0], model.interval("ar.L1")),
    ]:
        assert model.interval(func) == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", ["profile", "projection"])
def test_a_trend_has_the_interval_of_the_same_regressor(method):
    options = {"order": (1, 0), "interval_method": method}
    assert fit(trend="ct", **options).interval("trend") == pytest.approx(
        with_regressor(X, np.arange(120), **options).interval("x")
    )


def test_an_empty_set_gives_no_interval():
    model = with_regressor(grid=[[-0.5, 0.0]])
    for func in ("ar_sum", "x", "irf.2", np.sum):
        assert np.isnan(model.interval(func)).all()
    assert model.irf_frame("x").iloc[:, 1:].isna().all(axis=None)
    assert "Unit root" not in dict(model.summary().facts)


def test_a_grid_that_stops_short_of_a_kept_unit_root_says_so():
    model = fit(make_arma(100, ar=1, random_state=0), (1, 0), grid=0.01)
    assert model.interval("ar_sum")[1] < 1
    assert "beyond the tested points" in dict(model.summary().facts)["Unit root"]


def test_a_profile_interval_is_shorter_than_the_projection():
    model = fit()
    profile, projected = model.interval("ar_sum"), model.confidence_set_.project(sum)
    assert profile[0] < model.params_.sum() < profile[1]
    assert np.ptp(profile) < 0.9 * np.ptp(projected)
    assert model.interval(np.sum) == pytest.approx(profile, abs=0.005)
    assert model.interval("long_run") == pytest.approx(
        1 / (1 - np.array(profile)), rel=0.02
    )


def test_the_half_life_of_one_lag_follows_from_its_interval():
    model = fit(make_arma(200, ar=0.8, random_state=0), (1, 0))
    assert model.interval("half_life") == pytest.approx(
        np.log(0.5) / np.log(model.interval("ar.L1")), rel=0.02
    )


@settings(max_examples=5)
@given(
    *[st.floats(-6, 6)] * 2, st.floats(-100, 100), st.sampled_from(["robust", "normal"])
)
def test_units_of_measurement_change_nothing(power, other, shift, errors):
    scale, unit = 10**power, 10**other
    y, x = scale * (X + (1 + shift) * REGRESSOR + shift), unit * (REGRESSOR - shift)
    plain, changed = with_regressor(errors=errors), with_regressor(y, x, errors=errors)
    assert changed.exog_intervals_ * unit / scale - shift == pytest.approx(
        plain.exog_intervals_, abs=0.005
    )
    assert changed.interval("irf.3") == pytest.approx(plain.interval("irf.3"), abs=0.01)


def test_a_stated_law_does_not_enter_the_intervals():
    laws = ["normal", stats.expon()]
    assert len({fit(errors=law).interval("ar.L1") for law in (*laws, laws)}) == 1


def test_holes_widen_an_interval():
    holed = np.where(np.arange(120) % 3 == 1, np.nan, X)
    low, high = fit(holed, missing="drop").interval("ar.L2")
    assert low < -0.3 < high
    assert high - low > 1.1 * np.ptp(fit().interval("ar.L2"))


@pytest.mark.parametrize("cumulative", [False, True])
def test_the_table_of_responses(cumulative):
    model, name = fit(), "cumulative_irf" if cumulative else "irf"
    table = model.irf_frame(cumulative=cumulative)
    assert table.index.name == "horizon"
    assert table["estimate"].to_numpy() == pytest.approx(getattr(model, f"{name}_"))
    assert np.array_equal(table.iloc[:, 3:], getattr(model, f"{name}_bands_"))
    assert table.loc[4, ["lower", "upper"]].tolist() == pytest.approx(
        model.interval(f"{name}.4"), abs=1e-4
    )
    nested = table[["band_lower", "lower", "estimate", "upper", "band_upper"]]
    assert np.all(nested.loc[0] == 1)
    assert np.all(np.diff(nested[1:], axis=1) > 0)


def test_under_projection_the_intervals_are_the_band():
    model = fit(interval_method="projection", test=SMALL)
    table = model.irf_frame().to_numpy()
    assert np.array_equal(table[:, 1:3], table[:, 3:])
    assert model.interval("irf.1") == tuple(model.confidence_set_.bounds()[0])
    assert "projections" in model.summary().caption


@pytest.mark.parametrize(
    ("options", "is_profile"),
    [
        ({"order": (1, 1), "errors": "normal"}, False),
        ({"order": (1, 1)}, True),
        ({"order": (1, 1), "errors": "normal", "interval_method": "profile"}, True),
        ({"order": (0, 2), "errors": "normal"}, True),
        ({"order": (0, 0), "seasonal_order": (1, 0, 0, 4)}, True),
        ({"order": (1, 0), "seasonal_order": (0, 1, 0, 4)}, True),
        ({"auxiliary": "score", "errors": "normal"}, True),
        ({"auxiliary": "likelihood"}, False),
        ({"auxiliary": "average"}, False),
        ({"grid": 0.2}, False),
        ({"grid": 0.2, "errors": "normal"}, False),
        ({"interval_method": "projection"}, False),
    ],
)
def test_which_kind_a_fit_gives(options, is_profile):
    model = fit(test=SMALL, **options)
    assert ("Profile intervals" in model.summary()) == is_profile
    projected = model.confidence_set_._range(model._problem.space.responses)
    assert np.array_equal(model.irf_bands_, projected) != is_profile


def test_under_the_default_distance_the_estimate_maximises_the_likelihood():
    model, likelihood = (
        fit(errors="normal"),
        fit(errors="normal", auxiliary="likelihood"),
    )
    assert np.array_equal(model.params_, likelihood.params_)
    assert np.array_equal(model.standard_errors_, likelihood.standard_errors_)
    assert "maximises the likelihood" in model.summary()


def test_only_the_points_of_the_set_take_a_search(no_search):
    model = with_regressor()
    assert "ARMAIndirectCS" in estimator_html_repr(model)
    assert "irf_bands_" not in vars(model)
    assert (0.9, -0.3) in model.confidence_set_
    assert model.pvalue([0.0, 0.0]) == 0.005
    lines = repr(model.summary()).splitlines()
    assert [line.split()[0] for line in lines[3:7]] == [*model.param_names_, "Profile"]
    assert model.half_life_interval_[0] < model.half_life_
    assert band_width_score(model) == -np.diff(model.irf_bands_[1:]).mean()
    assert model.forecast_interval(2, [0, 0], parameters="uncertain").shape == (2, 2)
    assert np.array_equal(
        pickle.loads(pickle.dumps(model)).irf_frame(), model.irf_frame()
    )
    labels = ImpulseResponseDisplay.from_estimator(
        model
    ).ax_.get_legend_handles_labels()
    assert labels[1] == ["95% simultaneous band", "95% pointwise", "estimate"]
    assert (
        ImpulseResponseDisplay.from_estimator(model, pointwise=False).pointwise is None
    )
    with pytest.raises(AssertionError, match="searched"):
        model.confidence_set_.bounds()


def test_a_grid_search_pays_for_neither_sets_nor_bands(no_search, monkeypatch):
    monkeypatch.delattr("skii._profile._profile.Profile._ranges")
    search = GridSearchCV(
        ARMAIndirectCS(history="fit", random_state=0),
        {"order": [(2, 0), (0, 2)]},
        cv=TimeSeriesSplit(2),
        error_score="raise",
    )
    assert np.isfinite(search.fit(X).cv_results_["mean_test_score"]).all()


@pytest.mark.parametrize("errors", ["normal", "robust"])
def test_the_set_that_waited_is_the_one_that_a_projection_fit_finds(errors):
    now = fit(errors=errors, test=SMALL, interval_method="projection")
    model = fit(errors=errors, test=SMALL)
    lone = pickle.loads(pickle.dumps(model.confidence_set_))
    model.set_params(order=(1, 1), alpha=0.5, random_state=1)
    assert "not yet searched" in repr(lone)
    assert str(lone) == repr(now.confidence_set_)
    assert set_volume_score(model) == set_volume_score(now)
    assert model.search_effort_ == now.search_effort_
    assert model.unit_root_pvalue_ == now.unit_root_pvalue_
    stored = pickle.loads(pickle.dumps(model))
    assert "points" in vars(stored.confidence_set_)
    for region in (lone, model.confidence_set_, stored.confidence_set_):
        assert np.array_equal(region.to_frame(), now.confidence_set_.to_frame())
    assert ConfidenceSetDisplay.from_estimator(model).ax_ is not None


def test_a_set_that_turns_out_empty_says_so():
    model = fit(errors="normal", grid=[[-0.5, 0.0]], interval_method="profile")
    with pytest.warns(EmptySetWarning):
        assert model.confidence_set_.is_empty


def test_a_new_fit_forgets_the_old_bands():
    model = fit()
    before = model.irf_bands_
    assert not np.allclose(model.fit(X[:60]).irf_bands_, before)
    assert not hasattr(ARMAIndirectCS(), "irf_bands_")


def test_power_search_may_choose_a_fit_with_profile_bands(no_search):
    search = PowerSearch(
        ARMAIndirectCS((2, 0), test=SMALL, horizon=2, random_state=0),
        {"auxiliary": ["auto", "score"]},
        n_samples=8,
        designs=[[0.9, -0.3]],
        random_state=0,
    )
    assert "Profile intervals" in pickle.loads(pickle.dumps(search.fit(X))).summary()


def test_a_function_may_fail_far_from_the_estimate():
    def fussy(params):
        if params[1] > -0.05:
            raise ValueError
        return params[0]

    model = fit()
    assert model.interval(fussy) == pytest.approx(model.interval("ar.L1"), abs=0.005)


@pytest.mark.parametrize(
    ("func", "message"),
    [
        ("halflife", "half_life"),
        ("irf.7", "from 0 to 6.*larger horizon"),
        ("irf", "from 0 to 6"),
        (3, "must be a function"),
        (lambda p: p, "one number"),
        (lambda p: np.nan, "NaN"),
    ],
)
def test_bad_functions(func, message):
    with pytest.raises(ValueError, match=message):
        fit().interval(func)


def test_a_bad_method():
    with pytest.raises(ValueError, match="interval_method.*'profile'"):
        fit(interval_method="wald")
