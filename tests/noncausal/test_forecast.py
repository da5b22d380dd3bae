"""Forecasts of a MAR, against closed forms and by their calibration."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.signal import lfilter

from skii import MixedCausalAR
from skii.datasets import make_mar
from skii.exceptions import AccuracyWarning
from skii.noncausal import _forecast
from skii.noncausal._forecast import MARModel

from ..helpers import Z, binomial_error


def known(lag, lead, df):
    return MARModel(np.array(lag, float), np.array(lead, float), 1.0, df)


def law_after(model, values, steps=1):
    return model.predictive(
        np.array(values, float), np.zeros(len(values)), np.zeros(steps)
    )


def cauchy_density(after, before, lead, steps=1):
    spread = (1 - lead**steps) / (1 - lead)
    ratio = (1 + (1 - lead) ** 2 * before**2) / (1 + (1 - lead) ** 2 * after**2)
    return stats.cauchy.pdf(before - lead**steps * after, scale=spread) * ratio


@pytest.mark.parametrize("lead", [0.5, 0.9, -0.7])
@pytest.mark.parametrize("before", [0, 3, -40, 1e3, 1e5])
@pytest.mark.parametrize("steps", [1, 3])
def test_density_against_the_cauchy_closed_form(lead, before, steps):
    law = law_after(known([], [lead], 1.0), [before], steps)
    at = np.add.outer([0, before / lead**steps], [-3, -1, 0, 1, 3]).ravel()
    expected = (
        cauchy_density(at, before, abs(lead), steps)
        if lead > 0
        else cauchy_density(-at, before, -lead, steps)
    )
    assert law.density(at) == pytest.approx(expected, rel=0.07)


@pytest.mark.parametrize("lead", [0.3, 0.8, 0.97])
@pytest.mark.parametrize("df", [1.0, 1.5, 3.0])
def test_the_chance_of_a_crash_far_into_a_bubble(lead, df):
    law = law_after(known([], [lead], df), [1e5])
    assert law.probability_below([5e4])[0] == pytest.approx(1 - lead**df, rel=0.03)


def test_a_bubble_with_two_leads():
    """The state is where one huge shock 12 periods ahead would put it."""
    model = known([], [1.1, -0.28], 1.5)
    weights = (0.7 ** np.arange(1, 15) - 0.4 ** np.arange(1, 15)) / 0.3
    at_peak = law_after(model, 1e4 * weights[[1, 0]])
    assert at_peak.probability_below([100])[0] > 0.99
    rising = law_after(model, 1e4 * weights[[4, 3]], steps=4)
    assert rising.quantiles([0.5])[:3, 0] == pytest.approx(
        1e4 * weights[[2, 1, 0]], rel=0.01
    )
    assert abs(rising.quantiles([0.5])[3, 0]) < 10


def test_the_cauchy_mean_is_a_random_walk():
    y = make_mar(300, lead=0.8, df=1, random_state=0)
    predictions = known([], [0.8], 1.0).predict(y, np.zeros(300))
    assert predictions[1:] == pytest.approx(y[:-1], rel=0.03, abs=0.1)


@pytest.mark.parametrize("lead", [[0.6, 0.2], [1.1, -0.5], [0.35, 0.2, 0.1]], ids=str)
def test_with_normal_shocks_leads_predict_as_lags_would(lead):
    y, s = make_mar(100, lead=lead, df=1e6, random_state=0), len(lead)
    predictions = known([], lead, 1e6).predict(y, np.zeros(100))
    assert predictions[s:] == pytest.approx(
        np.convolve(y, lead, "valid")[:-1], abs=5e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize("df", [0.6, 1.5, 4.0])
def test_rows_with_two_leads_agree_with_forecasts_from_each_history(df):
    """The last rows rise into a bubble, which draws from the shocks' own law never reach."""
    lead, shocks = [0.6, 0.2], stats.t.rvs(df, size=60, random_state=0)
    shocks[24] = 3000
    y = lfilter([1.0], [1, -0.6, -0.2], shocks[::-1])[::-1][:20]
    y = np.append(make_mar(12, lead=lead, df=df, random_state=0), y[-4:])
    model = known([], lead, df)
    predictions = model.predict(y, np.zeros(16))
    for t in [*range(2, 13), 14, 15]:
        mean = law_after(model, y[:t]).mean()[0]
        assert predictions[t] == pytest.approx(
            mean, abs=0.03 * np.abs(y[t - 2 : t]).max()
        )
    assert np.array_equal(model.predict(y[:8], np.zeros(8)), predictions[:8])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("lag", "lead", "df"),
    [([0.4], [0.7], 1.5), ([0.5, -0.3], [0.3, 0.4], 2.5)],
    ids=str,
)
def test_forecasts_are_calibrated(lag, lead, df, monkeypatch):
    """Half of the forecasts start from the most extreme histories in 20,000."""
    monkeypatch.setattr(_forecast, "_N_DRAWS", 1500)
    paths = make_mar(7, lag=lag, lead=lead, df=df, n_series=20_000, random_state=0)
    extreme = np.argsort(-np.abs(paths[:, 3]))[:200]
    for chosen in (paths[:200], paths[extreme]):
        laws = [law_after(known(lag, lead, df), y[:4], 3) for y in chosen]
        shares = [law.probability_below(y[-1:])[0] for law, y in zip(laws, chosen)]
        assert stats.kstest(shares, "uniform").pvalue > 0.001
        ends = np.array([law.quantiles([0.1, 0.9]) for law in laws])
        inside = (ends[..., 0] < chosen[:, 4:]) & (chosen[:, 4:] < ends[..., 1])
        assert inside.mean(axis=0) == pytest.approx(
            0.8, abs=Z * binomial_error(0.8, 200)
        )


def test_a_forecast_that_cannot_be_trusted_says_so():
    with pytest.warns(AccuracyWarning, match="not accurate"):
        law_after(known([], [0.8], 500.0), [30.0])
    with pytest.warns(AccuracyWarning, match="not accurate"):
        law_after(known([], [0.8], 1.0), [1e9])


def test_the_estimators_forecasts_agree_with_each_other():
    y = make_mar(300, lag=0.3, lead=0.8, df=2.5, intercept=20, scale=4, random_state=0)
    model = MixedCausalAR((1, 1), random_state=0).fit(y)
    low, high = model.forecast_interval(2, alpha=0.2)[-1]
    grid = np.linspace(low, high, 101)
    assert integrate.trapezoid(
        model.predictive_density(grid, 2), grid
    ) == pytest.approx(0.8, abs=0.01)
    assert model.fall_probability(y[-1] - low, 2) == pytest.approx(0.1, abs=0.01)
    assert model.fall_probability(0.05, relative=True) == model.fall_probability(
        0.05 * abs(y[-1])
    )
    assert model.forecast(1, history=y[:200])[0] == pytest.approx(
        model.predict(y)[200], abs=0.3
    )
    assert model.score(y) > -np.mean(np.diff(y) ** 2)
    paths = model.sample(2, n_series=5000, random_state=0)
    assert np.median(paths) == pytest.approx(
        model.intercept_ / np.prod(1 - model.params_), rel=0.01
    )


def test_a_causal_model_forecasts_as_usual():
    regressor = np.cos(np.arange(302.0))
    y = make_mar(300, lag=0.5, df=3, intercept=2, random_state=0) + regressor[:300]
    data = np.c_[y, regressor[:300]]
    model = MixedCausalAR((1, 0), target=0, exog=1, random_state=0).fit(data)
    lag, slope = model.params_
    assert model.predict(data)[1:] == pytest.approx(
        model.intercept_ + lag * y[:-1] + slope * regressor[1:300]
    )
    centre = model.intercept_ + lag * y[-1] + slope * regressor[300]
    assert model.forecast(2, regressor[300:])[0] == pytest.approx(centre)
    expected = stats.t.interval(0.95, model.df_, centre, model.scale_)
    assert model.forecast_interval(1, regressor[300:301])[0] == pytest.approx(
        expected, abs=1e-3
    )


def test_future_regressors_act_through_the_leads():
    regressor = make_mar(605, df=30, scale=10, random_state=1)
    effect = np.array([regressor[t : t + 5] @ 0.2 ** np.arange(5) for t in range(600)])
    y = effect + make_mar(600, lead=0.2, df=3, scale=0.1, random_state=0)
    model = MixedCausalAR((0, 1), target=0, exog=1, random_state=0).fit(
        np.c_[y, regressor[:600]][:590]
    )
    assert model.forecast(10, regressor[590:600])[:5] == pytest.approx(
        y[590:595], abs=1
    )


@pytest.mark.filterwarnings("ignore::skii.exceptions.SkiiWarning")
def test_a_table_of_forecasts_can_start_from_another_history():
    months = pd.period_range("2000-01", periods=150, freq="M")
    series = pd.Series(make_mar(150, lag=0.6, df=2, random_state=0), months)
    model = MixedCausalAR((1, 0), random_state=0).fit(series)
    table = model.forecast_frame(2, history=series[:100])
    assert table.index.tolist() == months[100:102].tolist()
    expected = model.intercept_ + model.params_[0] * series.iloc[99]
    assert table["forecast"].iloc[0] == pytest.approx(expected, abs=0.01)
