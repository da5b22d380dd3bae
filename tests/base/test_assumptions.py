"""Warnings of regressors that respond, of lags that are too few, of skew and of a low order."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.signal import lfilter

from skii import ARMAIndirectCS, MixedCausalAR, PanelARIndirectCS
from skii._base._exogeneity import series_exogeneity
from skii.datasets import make_arma, make_mar
from skii.exceptions import AssumptionWarning

from ..helpers import SMALL, Z, binomial_error, ignore_skii_warnings
from ..panel.test_gmm import simulate

SHOCKS, NEWS = np.random.default_rng(0).normal(size=(2, 300))
QUICK = {"target": "y", "exog": "x", "test": SMALL, "random_state": 0}


def regression(y, x, order=(1, 0), **options):
    model = ARMAIndirectCS(order, errors="robust", **QUICK | options)
    return model.fit(pd.DataFrame({"y": y, "x": x}))


def panel(**options):
    return PanelARIndirectCS(entity="unit", errors="robust", **QUICK | options)


def test_the_test_of_lags_is_a_robust_score_test_by_two_regressions():
    change = pd.Series(NEWS).diff()
    design = sm.add_constant(NEWS)
    residuals = sm.OLS(SHOCKS + 0.1 * np.roll(NEWS, 1), design).fit().resid
    changes = [(change - change.mean()).shift(lag).fillna(0) for lag in range(4)]
    shares = [sm.OLS(own, design).fit().resid * residuals for own in changes]
    statistic = 300 - sm.OLS(np.ones(300), np.transpose(shares)).fit().ssr
    found = series_exogeneity(["x"], NEWS[:, None], np.arange(300), residuals, design)
    assert found.lags.pvalue == pytest.approx(stats.chi2(4).sf(statistic))


def test_the_tests_keep_their_size_when_a_persistent_regressor_drives_the_variance():
    rng = np.random.default_rng(1)
    pvalues = []
    for _ in range(500):
        x = lfilter([1], [1, -0.95], rng.normal(size=200))
        shocks = np.exp(x / 6) * rng.normal(size=200)
        found = series_exogeneity(
            ["x"], x[:, None], np.arange(200), shocks, sm.add_constant(x)
        )
        pvalues.append([found.leads.pvalue, found.lags.pvalue])
    rates = np.mean(np.array(pvalues) <= 0.1, axis=0)
    assert rates == pytest.approx(0.1, abs=Z * binomial_error(0.1, 500))


@pytest.mark.filterwarnings("ignore:The specification test")
@pytest.mark.slow
def test_a_series_tells_feedback_from_a_lasting_effect():
    answers = lfilter([0, 0.6], [1, -0.9], SHOCKS) + NEWS
    with pytest.warns(AssumptionWarning, match="later values of 'x'.*VAR"):
        model = regression(SHOCKS + answers, answers)
    assert dict(model.summary().facts)["Coverage"] == "in doubt"
    lasting = SHOCKS + lfilter([1, 0.8, 0.6], [1], NEWS)
    with pytest.warns(AssumptionWarning, match="outlasts") as seen:
        regression(lasting, NEWS)
    assert not any("later values" in str(warning.message) for warning in seen)
    facts = dict(regression(lasting, NEWS, exog="x.L0-2").summary().facts)
    assert facts["Coverage"] == "approximate"
    assert {"Strict exogeneity", "Regressors' lags"} <= set(facts)


def test_a_trend_has_nothing_to_test():
    facts = dict(regression(SHOCKS, np.arange(300)).summary().facts)
    assert "Strict exogeneity" not in facts


def test_a_noncausal_model_is_tested_too():
    y = make_mar(300, lead=0.6, df=2, random_state=0)
    shocks = y[:-1] - 0.6 * y[1:]
    x = NEWS + np.append(0, np.tanh(shocks))
    with pytest.warns(AssumptionWarning, match="later values of 'x'"):
        MixedCausalAR((0, 1), **QUICK).fit(pd.DataFrame({"y": y, "x": x}))


@pytest.mark.filterwarnings("ignore:The residuals show")
def test_a_panel_s_regressor_that_responds_is_sent_to_predetermined():
    frame = simulate(n=200)
    with pytest.warns(AssumptionWarning, match="later values of 'x'.*predetermined"):
        panel().fit(frame)
    facts = dict(panel(exog=None, predetermined="x").fit(frame).summary().facts)
    assert "Strict exogeneity" not in facts


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize("moments", ["auto", "difference"])
def test_the_panel_s_tests_keep_their_size(moments):
    pvalues = []
    for seed in range(300):
        frame = simulate(n=100, seed=seed)
        shocks = np.random.default_rng([1, seed]).normal(size=(100, 7))
        drive = frame.x.to_numpy().reshape(100, 7) + shocks
        frame["y"] = lfilter([1], [1, -0.5], drive).ravel()
        found = panel(moments=moments).fit(frame)._problem.exogeneity
        pvalues.append([found.leads.pvalue, found.lags.pvalue])
    rates = np.mean(np.array(pvalues) <= 0.1, axis=0)
    assert rates == pytest.approx(0.1, abs=Z * binomial_error(0.1, 300))


@pytest.mark.parametrize("sign", [1, -1])
def test_counts_of_rare_events_are_too_skewed_for_robust_errors(sign):
    events = sign * np.random.default_rng(0).poisson(0.3, 300)
    model = ARMAIndirectCS((1, 0), errors="robust", test=SMALL, random_state=0)
    side = "above" if sign > 0 else "below"
    with pytest.warns(AssumptionWarning, match=f"strong skew.* {side} the median"):
        model.fit(lfilter([1], [1, -0.6], events))


def test_a_default_fit_warns_of_an_order_that_is_too_low():
    series = make_arma(300, ar=[1.3, -0.5], random_state=0)
    with pytest.warns(Warning, match="serial correlation|empty") as seen:
        ARMAIndirectCS((1, 0), test=SMALL, random_state=0).fit(series)
    assert any("order is too low" in str(warning.message) for warning in seen)
