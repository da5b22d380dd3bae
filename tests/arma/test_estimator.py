"""What ARMAIndirectCS does for its user."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skii import ARMAIndirectCS, AuxiliaryEstimator, MonteCarloTest
from skii.auxiliary import LongAR
from skii.datasets import load_wti, make_arma
from skii.exceptions import AccuracyWarning, AssumptionWarning, EmptySetWarning

from ..helpers import SMALL, ignore_doubts, ignore_skii_warnings, paper_data

X = make_arma(150, ar=0.6, ma=0.3, random_state=0)


def fit(x=X, **options):
    return ARMAIndirectCS(
        **{"test": SMALL, "grid": 0.2, "random_state": 0, **options}
    ).fit(x)


@ignore_doubts
def test_oil_on_the_papers_grid():
    prices = np.log(paper_data("wti_monthly").value)
    model = ARMAIndirectCS(grid=0.01, test=MonteCarloTest(199, 3), random_state=0).fit(
        prices
    )
    assert len(model.confidence_set_.points) == 199**2
    ar, ma = model.confidence_set_.bounds()
    assert ar == pytest.approx([0.95, 0.99], abs=0.021)
    assert ma == pytest.approx([-0.2, 0.3], abs=0.1)


@ignore_doubts
def test_the_default_grid_reaches_the_unit_root_of_oil():
    model = ARMAIndirectCS(random_state=0).fit(np.log(load_wti().data))
    region = model.confidence_set_
    assert region.bounds()[0, 1] == 1
    assert region.touches_edge
    assert "in the set" in model.summary()
    assert np.array_equal(model.pvalue(region.points[::97]), region.pvalues[::97])
    assert model.pvalue(model.params_)[0] == region.pvalues.max()
    bands = region.project(lambda p: p[0] ** np.arange(40) * (p[0] + p[1]))
    assert model.irf_bands_[1:] == pytest.approx(bands)
    assert (1.01, 0.1) not in region


@ignore_skii_warnings
@pytest.mark.parametrize("auxiliary", ["average", "likelihood"])
@given(exponent=st.integers(-8, 8), level=st.floats(-1e4, 1e4), slope=st.floats(-5, 5))
def test_units_level_and_trend_do_not_matter(auxiliary, exponent, level, slope):
    moved = 10.0**exponent * (X + level + slope * np.arange(len(X)))
    first, second = (
        fit(x, auxiliary=auxiliary, trend="ct", grid=0.3) for x in (X, moved)
    )
    assert np.array_equal(first.confidence_set_.pvalues, second.confidence_set_.pvalues)
    assert first.params_ == pytest.approx(second.params_, abs=1e-6)
    assert first.standard_errors_ == pytest.approx(second.standard_errors_, rel=1e-5)
    assert second.scale_ == pytest.approx(10.0**exponent * first.scale_)


@pytest.mark.parametrize("order", [(1, 1), (2, 1)])
@pytest.mark.filterwarnings("ignore:.*slivers")
@pytest.mark.slow
def test_the_search_itself_ignores_units(order):
    first, second = (fit(x, order=order, grid=None) for x in (X, 1e-7 * (X + 50)))
    assert np.array_equal(first.confidence_set_.points, second.confidence_set_.points)


@pytest.mark.slow
def test_adaptive_bands_match_a_fine_grid():
    adaptive = fit(grid="adaptive")
    (a, b), (c, d) = adaptive.confidence_set_.bounds()
    fine = fit(
        grid={
            "ar.L1": np.linspace(a - 0.03, b + 0.03, 300),
            "ma.L1": np.linspace(c - 0.03, d + 0.03, 200),
        }
    )
    assert not fine.confidence_set_.touches_edge
    assert np.all(
        np.abs(adaptive.irf_bands_ - fine.irf_bands_)[:13]
        <= 0.02 * np.diff(fine.irf_bands_)[:13]
    )
    assert "adaptive" in adaptive.summary()


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*(slivers|still growing)")
def test_an_overfitted_order_finds_the_cancellation_ridge():
    x = make_arma(200, ar=0.6, random_state=0)
    model = fit(x, order=(2, 1), grid=None)
    ridge = [(0.6 + c, -0.6 * c, -c) for c in (-0.95, 0.0, 0.95)]
    assert all(point in model.confidence_set_ for point in ridge)
    assert model.confidence_set_.intervals("ma.L1") == [
        pytest.approx((-0.999, 0.999), abs=0.01)
    ]


@ignore_doubts
def test_a_wrong_model_gives_an_empty_set():
    x = make_arma(500, ar=[0.2, -0.8], random_state=0)
    with pytest.warns(EmptySetWarning, match="reject the model"):
        model = fit(x, grid=None)
    assert model.confidence_set_.is_empty
    assert np.isnan(model.irf_bands_).all()
    assert "empty" in model.summary()
    assert "nan" not in model.summary()
    with pytest.warns(AssumptionWarning, match="specification test rejects"):
        assert fit(x, auxiliary="likelihood").specification_pvalue_ < 0.05


@ignore_doubts
def test_a_list_of_laws_takes_the_largest_pvalue():
    laws = ["normal", stats.t(2)]
    single = [fit(errors=law).confidence_set_.pvalues for law in laws]
    assert not np.array_equal(*single)
    assert np.array_equal(
        fit(errors=laws).confidence_set_.pvalues, np.max(single, axis=0)
    )


class Autocovariance(AuxiliaryEstimator):
    def transform(self, X):
        return np.column_stack([(X[:, k:] * X[:, :-k]).mean(axis=1) for k in (1, 2)])


def test_an_auxiliary_that_sees_the_scale_is_reported_and_repaired():
    with pytest.warns(AssumptionWarning, match="not invariant to scale"):
        model = fit(1000 * X, auxiliary=Autocovariance())
    scaled = fit(
        auxiliary=lambda x: (
            Autocovariance().transform(x) / (x**2).mean(1, keepdims=True)
        )
    )
    assert np.array_equal(model.confidence_set_.pvalues, scaled.confidence_set_.pvalues)


def test_a_subclass_keeps_its_own_transform():
    class Last(LongAR):
        def transform(self, X):
            return super().transform(X)[:, -1:]

    assert (
        fit(auxiliary=Last()).confidence_set_.volume
        > 3 * fit(auxiliary=LongAR()).confidence_set_.volume
    )


def test_an_auxiliary_that_mixes_samples_is_refused():
    with pytest.raises(ValueError, match="other samples"):
        fit(auxiliary=FunctionTransformer(StandardScaler().fit_transform))


def test_nan_on_simulated_paths_does_not_reject():
    def fragile(x):
        correlation = (x[:, 1:] * x[:, :-1]).sum(axis=1) / (x**2).sum(axis=1)
        return np.where(correlation < -0.5, np.nan, correlation)

    with pytest.warns(AccuracyWarning, match="NaN"):
        model = fit(order=(1, 0), auxiliary=fragile)
    assert model.confidence_set_.pvalues[0] == 1
    assert model.params_[0] > 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (0, 0)}, "1 to 12"),
        ({"order": (7, 6)}, "1 to 12"),
        ({"order": (4, 3), "auxiliary": "average", "grid": None}, "1 to 6"),
        ({"order": (1, 0, 1, 1)}, "pair"),
        ({"order": (1, 3, 0)}, "at most 2"),
        ({"order": "hq"}, "'bic'"),
        ({"seasonal_order": (1, 0, 0)}, "P, D, Q, s"),
        ({"seasonal_order": (1, 0, 0, 1)}, "period"),
        (
            {"order": (4, 0), "seasonal_order": (1, 0, 0, 4)},
            "both a plain and a seasonal",
        ),
        ({"history": "all"}, "history"),
        ({"auxiliary": "mle"}, "likelihood"),
        ({"auxiliary": LongAR}, "instance"),
        ({"errors": stats.t}, "frozen"),
        ({"errors": stats.t(-1)}, "valid law"),
        ({"errors": []}, "empty"),
        ({"trend": "t"}, "trend"),
        ({"initial": "free"}, "initial"),
        ({"grid": {"ar.L1": [0.1]}}, "ma.L1"),
        ({"grid": [[1.2, 0.0]]}, "ar.L1=1.2"),
        ({"grid": [[1.0, 0.0]], "trend": "n"}, "unit root needs"),
        ({"grid": [[0.1, 0.1, 0.1]]}, "one value for each"),
        ({"grid": np.nan}, "step"),
        ({"test": MonteCarloTest(199, 3, "optimal")}, "at least 10 calibration"),
        ({"test": MonteCarloTest(999_999, 999_999)}, "GB"),
        ({"order": (2, 2), "grid": 0.01}, "limit is 2,000,000"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)


def test_a_deterministic_series_is_refused():
    with pytest.raises(ValueError, match="deterministic"):
        fit(np.arange(100.0))
    with pytest.raises(ValueError, match="Nothing is left"):
        fit(np.arange(100.0), trend="ct")


def test_a_unit_root_forecasts_the_last_value():
    x = make_arma(100, ar=1.0, mean=500, random_state=0)
    model = fit(x, order=(1, 0), grid=[1.0])
    assert model.forecast(3) == pytest.approx([x[-1]] * 3)
    assert model.predict(x)[1:] == pytest.approx(x[:-1])
    widths = np.diff(model.forecast_interval(4)).ravel()
    assert widths / widths[0] == pytest.approx(np.sqrt([1, 2, 3, 4]))


def test_intervals_follow_a_skewed_law():
    x = make_arma(400, ar=0.5, errors=stats.expon(), random_state=0)
    model = fit(x, order=(1, 0), grid=[0.5], errors=stats.expon())
    ends = (model.forecast_interval(1)[0] - model.forecast(1)) / model.scale_
    assert ends == pytest.approx(stats.expon.ppf([0.025, 0.975]) - 1, rel=0.05)


@pytest.mark.parametrize("dated", [True, False])
def test_a_trend_continues_on_later_data(dated):
    x = make_arma(300, ar=0.5, random_state=0) + 0.5 * np.arange(300)
    data = pd.Series(x, pd.date_range("2000", periods=300, freq="MS")) if dated else x
    model = fit(data[:200], order=(1, 0), trend="ct")
    errors = x[200:] - model.predict(data[200:])
    assert np.mean(errors**2) < 1.3


def test_samples_follow_the_fit():
    model = fit(3 * X + 7, order=(1, 0), grid=[0.7])
    paths = model.sample(2, n_series=20_000, random_state=0)
    assert paths.mean() == pytest.approx(model.trend_coef_[0], abs=0.15)
    assert paths.std() == pytest.approx(model.scale_ / np.sqrt(0.51), rel=0.02)
    assert model.sample().shape == X.shape


@ignore_skii_warnings
def test_a_leading_nan_does_not_move_a_trend():
    x = X + 0.5 * np.arange(len(X))
    model = fit(x, order=(1, 0), trend="ct")
    assert model.predict(np.r_[np.nan, np.nan, x])[2:] == pytest.approx(
        model.predict(x)
    )


def test_predict_refuses_other_columns():
    frame = pd.DataFrame({"y": X, "x": np.cos(np.arange(len(X)))})
    model = fit(frame, target=0, exog=1)
    for other in (
        frame[["x", "y"]],
        frame.assign(z=1.0),
        frame.to_numpy()[:, [0, 1, 1]],
    ):
        with pytest.raises(ValueError, match="feature"):
            model.predict(other)


@pytest.mark.filterwarnings("ignore::skii.exceptions.SkiiWarning")
@pytest.mark.parametrize(
    ("drawn", "options", "edge"),
    [
        ({"ar": 1.0}, {"order": (1, 0)}, "a unit root."),
        ({"ma": -0.99}, {"order": (0, 1)}, "a unit root."),
        ({"ar": -0.99}, {"order": (1, 0)}, "a unit root of another kind"),
        ({"ar": 0.5}, {"order": (1, 0), "grid": [0.4, 0.5]}, "the edge of your grid"),
    ],
)
def test_the_summary_names_the_edge_that_a_set_reaches(drawn, options, edge):
    model = ARMAIndirectCS(random_state=0, **options).fit(
        make_arma(100, random_state=0, **drawn)
    )
    assert f"The set reaches {edge}" in model.summary()
