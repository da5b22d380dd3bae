"""Differences, seasons, chosen orders, persistence, forecasts and exported tables."""

import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal, stats

from skii import ARMAIndirectCS, MonteCarloTest, Summary
from skii.datasets import make_arma
from skii.exceptions import AssumptionWarning, DataWarning, EmptySetWarning

from ..helpers import (
    SMALL,
    Z,
    assert_size,
    ignore_doubts,
    ignore_skii_warnings,
    paper_data,
)

pytestmark = pytest.mark.filterwarnings("ignore:::statsmodels")
AIRLINE = {"order": (0, 1, 1), "seasonal_order": (0, 1, 1, 12), "trend": "n"}
X = make_arma(150, ar=0.6, ma=0.3, random_state=0)


def fit(data, order=(1, 0), **options):
    return ARMAIndirectCS(order, random_state=0, **options).fit(data)


def airline():
    return paper_data("airline_monthly").assign(value=lambda d: np.log(d["value"]))


@ignore_skii_warnings
@pytest.mark.parametrize(
    ("order", "seasonal", "point"),
    [
        ((1, 1, 1), (0, 0, 0, 0), [0.5, 0.3]),
        ((0, 2, 1), (0, 0, 0, 0), [-0.4]),
        ((1, 0, 0), (1, 0, 1, 4), [0.5, 0.6, -0.3]),
        pytest.param(
            (1, 1, 1), (1, 1, 1, 4), [0.5, 0.2, -0.3, -0.5], marks=pytest.mark.slow
        ),
    ],
)
def test_names_responses_and_forecasts_are_those_of_statsmodels(order, seasonal, point):
    levels = X.cumsum() if order[1] else X
    model = fit(levels, order, seasonal_order=seasonal, trend="n", grid=[point])
    theirs = sm.tsa.ARIMA(levels, order=order, seasonal_order=seasonal, trend="n")
    filtered = theirs.filter([*point, model.scale_**2])
    assert model.param_names_ == theirs.param_names[:-1]
    assert model.irf_ == pytest.approx(filtered.impulse_responses(40), abs=1e-8)
    assert model.predict(levels)[20:] == pytest.approx(
        filtered.predict()[20:], abs=1e-4
    )
    assert model.forecast_interval(9) == pytest.approx(
        filtered.get_forecast(9).conf_int(), abs=1e-3
    )


@ignore_skii_warnings
@settings(max_examples=8, derandomize=True, deadline=None)
@given(st.floats(-1e3, 1e3), st.lists(st.floats(-50, 50), min_size=4, max_size=4))
def test_differences_remove_any_trend_and_seasonal_pattern(slope, pattern):
    options = {"seasonal_order": (0, 1, 1, 4), "grid": [[0.2, -0.8], [-0.2, -0.95]]}
    shifted = X + slope * np.arange(150) + np.resize(pattern, 150)
    one, other = (fit(x, (0, 1, 1), test=SMALL, **options) for x in (X, shifted))
    assert other.test_point([0.2, -0.8]).statistic == pytest.approx(
        one.test_point([0.2, -0.8]).statistic, rel=1e-5
    )


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["normal", "robust"])
def test_the_airline_model_has_its_size(errors):
    shocks = np.random.default_rng(0).normal(size=(2500, 100))
    ma = np.convolve([1, -0.4], [1, 0, 0, 0, -0.56])
    samples = signal.lfilter(ma, np.convolve([1, -1], [1, 0, 0, 0, -1]), shocks)
    model = ARMAIndirectCS(
        (0, 1, 1), seasonal_order=(0, 1, 1, 4), errors=errors, test=MonteCarloTest(99)
    )
    assert_size(model, samples, [-0.4, -0.56])


def test_the_airline_set_holds_the_textbook_estimate_and_forecasts_are_dated():
    model = fit(airline(), errors="robust", **AIRLINE)
    assert (-0.40, -0.56) in model.confidence_set_
    table = model.forecast_frame(12)
    assert list(table.columns) == ["forecast", "lower", "upper"]
    assert [str(label)[:7] for label in table.index[[0, -1]]] == ["1961-01", "1961-12"]
    assert np.exp(table["forecast"].iloc[0]) == pytest.approx(450, abs=4)


@pytest.mark.parametrize("errors", ["normal", "robust"])
@ignore_doubts
def test_an_omitted_season_is_seen(errors):
    with pytest.warns(AssumptionWarning, match="seasonal_order"):
        model = fit(airline()["value"].diff().diff(12), (0, 1), errors=errors)
    assert model.specification_pvalue_ < 0.01


@pytest.mark.parametrize(("ar", "ma"), [([1.1, -0.4], []), ([], [0.7])])
def test_bic_finds_the_order_and_the_summary_says_so(ar, ma):
    model = fit(make_arma(500, ar=ar, ma=ma, random_state=0), "bic", errors="robust")
    assert model.order_ == (len(ar), 0, len(ma))
    assert "came from the data" in model.summary()
    assert "Exact" not in model.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": (13, 0)}, "1 to 12"),
        ({"order": (1, 3, 0)}, "at most 2"),
        ({"order": (4, 0), "seasonal_order": (1, 0, 0, 4)}, "both a plain and"),
        ({"seasonal_order": (1, 0, 0)}, r"\(P, D, Q, s\)"),
    ],
)
def test_bad_orders(options, message):
    with pytest.raises(ValueError, match=message):
        fit(X, **options)


def test_the_half_life_of_one_lag_is_the_closed_form():
    model = fit(make_arma(300, ar=0.85, random_state=0), auxiliary="likelihood")
    ends = model.confidence_set_.bounds()[0]
    assert model.half_life_ == pytest.approx(np.log(0.5) / np.log(model.params_[0]))
    assert model.half_life_interval_ == pytest.approx(np.log(0.5) / np.log(ends))
    assert model.interval("long_run") == pytest.approx(1 / (1 - ends))
    assert model.unit_root_pvalue_ == model.pvalue([1.0])[0]


@ignore_skii_warnings
def test_the_half_life_is_the_last_fall_through_one_half():
    model = fit(X, (2, 0), grid=[[1.2, -0.9]])
    last = np.flatnonzero(np.abs(model.irf_) >= 0.5)[-1]
    assert last > 10
    assert last <= model.half_life_ < last + 1


def test_a_unit_root_gives_infinite_ends():
    model = fit(make_arma(100, ar=1.0, random_state=0), errors="robust")
    assert model.unit_root_pvalue_ > 0.05
    assert model.interval("half_life")[1] == model.interval("long_run")[1] == np.inf
    assert "inf]" in model.summary()


def test_an_empty_set_gives_no_verdict_on_a_unit_root():
    with pytest.warns(EmptySetWarning):
        model = fit(X, (1, 1), grid=[[-0.9, 0.0], [1.0, 0.9]])
    assert "Unit root" not in model.summary()
    assert np.isnan(model.interval("ar_sum")).all()


def test_a_slope_has_an_interval_a_little_wider_than_that_of_statsmodels():
    x = np.random.default_rng(1).normal(size=150)
    y = 2 * x + X
    model = fit(np.c_[y, x], (1, 1), target=0, exog=1, auxiliary="likelihood")
    low, high = sm.tsa.ARIMA(y, x, order=(1, 0, 1)).fit(cov_type="oim").conf_int()[1]
    ((own_low, own_high),) = model.exog_intervals_
    assert own_low < low < high < own_high
    assert own_high - own_low < 1.6 * (high - low)


@ignore_skii_warnings
def test_of_several_roots_of_the_score_the_estimate_is_the_one_that_fits():
    macro = sm.datasets.macrodata.load().data
    growth = 400 * np.log(macro[["realcons", "realdpi"]]).diff().dropna()
    model = fit(growth, (1, 1), errors="robust", target="realcons", exog="realdpi")
    theirs = sm.tsa.ARIMA(growth["realcons"], growth["realdpi"], order=(1, 0, 1)).fit()
    assert model.params_ == pytest.approx(
        theirs.params[model.param_names_].to_numpy(), abs=0.06
    )


@pytest.mark.slow
@ignore_skii_warnings
def test_uncertain_forecasts_cover_where_plain_ones_do_not():
    """Given a sample, the future is normal, so each interval's coverage is known."""
    covered, spread = [], np.sqrt((1 - 0.97**24) / (1 - 0.97**2))
    for x in make_arma(50, ar=0.97, n_series=60, random_state=0):
        model, law = fit(x, test=SMALL, grid=0.02), stats.norm(0.97**12 * x[-1], spread)
        ends = [
            model.forecast_interval(12, parameters=option)[-1]
            for option in ("estimate", "uncertain")
        ]
        covered.append(np.diff(law.cdf(ends))[:, 0])
    plain, uncertain = np.mean(covered, axis=0)
    assert plain < 0.91
    assert uncertain == pytest.approx(0.95, abs=Z * stats.sem(covered)[1])


def test_uncertainty_about_parameters_fades_in_a_long_series():
    model = fit(make_arma(1000, ar=0.7, random_state=0), auxiliary="likelihood")
    assert np.diff(
        model.forecast_interval(12, parameters="uncertain")
    ) == pytest.approx(np.diff(model.forecast_interval(12)), rel=0.04)


def test_robust_forecasts_follow_recent_volatility():
    def width(sizes):
        x = make_arma(300, ar=0.5, volatility=np.repeat(sizes, 150), random_state=0)
        return np.ptp(fit(x, errors="robust").forecast_interval(1))

    assert width([4, 1]) == pytest.approx(3.92, rel=0.4)
    assert width([1, 4]) == pytest.approx(4 * 3.92, rel=0.4)


@pytest.fixture(scope="module")
def awkward():
    names = ["a_b", "5% & $x$", "c|d #{~}", "inf", "Δ λ² ≥ 5°", "*Α--Ørsted’s é €"]
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(150, 6)), columns=names)
    return fit(frame.assign(y_1=X), (1, 1), target="y_1", exog=names, test=SMALL)


def test_numbers_stay_numbers_and_names_stay_text(awkward):
    table = awkward.summary().to_frame()
    assert list(table.index) == awkward.param_names_
    assert table.iloc[:, 0].to_numpy() == pytest.approx(awkward.params_)
    assert table[["lower", "upper"]][2:].to_numpy() == pytest.approx(
        awkward.exog_intervals_
    )
    assert r"c\|d" in awkward.summary().to_markdown()
    assert r"5\% \& \$x\$" in awkward.summary().to_latex()
    lines = awkward.summary().to_latex().splitlines()
    assert [line.split(" & ")[0] for line in lines[11:13]] == [
        "inf",
        r"$\Delta$ $\lambda$\textsuperscript{2} $\geq$ 5°",
    ]


def test_latex_has_infinite_numbers_and_warns_of_other_scripts():
    summary = Summary(
        "a", [("inf", "-inf, in [-inf, inf]")], [["", "b"], ["цена", "1"]], []
    )
    with pytest.warns(DataWarning, match="xelatex"):
        assert r"inf & $-\infty$, in {[}$-\infty$, $\infty$]" in summary.to_latex()


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs LaTeX")
def test_the_latex_compiles(awkward, tmp_path):
    start = r"\documentclass{article}\begin{document}"
    text = f"{start}\n{awkward.summary().to_latex()}\n\\end{{document}}"
    (tmp_path / "table.tex").write_text(text)
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "table.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout
