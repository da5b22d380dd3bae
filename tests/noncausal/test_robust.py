"""The sign-flip set of MixedCausalAR, and the warning that leads to it."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skii import MixedCausalAR, MonteCarloTest
from skii._base._diagnostics import moving_volatility, persistent_volatility_pvalue
from skii._random import Stream, draw_signs, generator
from skii.datasets import make_mar
from skii.exceptions import AssumptionWarning
from skii.model_selection import rejection_rates

from ..helpers import (
    Z,
    assert_size,
    binomial_error,
    covers,
    ignore_skii_warnings,
    measured_size,
)
from .shocks import SHOCKS, plain_filter, plain_residuals, simulate, solve

TEST = MonteCarloTest(199)
(GARCH,) = simulate("GARCH", [0.3], [0.8])


def robust(order=(1, 1), **options):
    options = {"test": TEST, "random_state": 0, **options}
    return MixedCausalAR(order, confidence="robust", **options)


def text(model):
    return " ".join(str(model.summary()).split())


def plain_statistic(periods, e, s, order):
    a = dict(zip(periods, e / (3 * s**2 + e**2)))
    b = dict(zip(periods, e / (1 + e**2 / (16 * s**2)) ** 0.25))
    total = 0
    for k in range(1, sum(order) + 5):
        terms = np.array([(a[t] * b[t - k], a[t - k] * b[t]) for t in a if t - k in a])
        sums = terms.sum(axis=0)
        weight = 0.5 ** max(k - max(order), 0)
        total += weight * sums @ np.linalg.solve(terms.T @ terms, sums)
    return total


@ignore_skii_warnings
@pytest.mark.parametrize("missing", ["drop", "interpolate"])
@pytest.mark.parametrize("has_intercept", [True, False])
@pytest.mark.parametrize(
    ("lag", "lead"), [([0.3], [0.8]), ([0.5, -0.2], [0.4]), ([], [0.7])], ids=str
)
def test_against_a_plain_loop(lag, lead, has_intercept, missing):
    y, x = GARCH[:90].copy(), np.random.default_rng(0).normal(size=90)
    y[[20, 21, 60]] = np.nan
    order, point = (len(lag), len(lead)), [*lag, *lead]
    options = {"fit_intercept": has_intercept, "missing": missing, "grid": [point]}
    model = robust(order, target=0, exog=1, test=MonteCarloTest(19), **options)
    result = model.fit(np.c_[y, x]).test_point(point)

    filtered = plain_filter(y, lag, lead)
    design = np.c_[x, np.ones(90)][len(lag) :, : 1 + has_intercept]
    periods, e, s = plain_residuals(filtered, design)
    signs = draw_signs(generator(0, Stream.REPLICATION), 19, len(filtered))[:, periods]
    expected = [plain_statistic(periods, e * row, s, order) for row in (1, *signs)]
    found = [result.statistic, *result.null_distribution]
    assert found == pytest.approx(expected, rel=1e-4)


def test_each_distance_adds_two_to_the_mean_of_the_replications():
    model = robust(test=MonteCarloTest(19_999), grid=[[0.3, 0.8]]).fit(GARCH)
    null = model.test_point([-0.5, 0.1]).null_distribution
    error = null.std() / np.sqrt(len(null))
    assert null.mean() == pytest.approx(2 * sum(0.5 ** np.arange(6)), abs=Z * error)


@pytest.mark.parametrize("shocks", SHOCKS)
def test_no_replication_nears_the_value_at_which_the_search_stops_simulating(shocks):
    (y,) = simulate(shocks, [0.3], [0.8])
    model = robust(test=MonteCarloTest(9_999), grid=[[0.3, 0.8]]).fit(y)
    decisive = model._problem.tests[0].criteria[0].decisive
    for point in ([0.3, 0.8], [0.99, 0.99], [-0.9, 0]):
        assert model.test_point(point).null_distribution.max() < 0.75 * decisive


@pytest.mark.slow
@pytest.mark.parametrize("shocks", SHOCKS)
@pytest.mark.parametrize(
    ("lag", "lead"), [([0.3], [0.8]), ([0.5, -0.3], [0.95])], ids=str
)
def test_size(shocks, lag, lead):
    samples = simulate(shocks, lag, lead, count=2000, length=200)
    assert_size(robust((len(lag), len(lead))), samples, [*lag, *lead])


@pytest.mark.slow
def test_size_with_skewed_errors():
    design = {"lag": 0.3, "lead": 0.8, "n_series": 2000, "random_state": 0}
    samples = make_mar(400, errors=stats.lognorm(0.5), **design)
    rate, error = measured_size(robust(), samples, [0.3, 0.8])
    assert 0.02 < rate < 0.05 + Z * error


def test_wrong_points_are_rejected():
    samples = simulate("GARCH", [0.3], [0.8], count=40)
    study = rejection_rates(robust(), samples, [[0, 0.8], [0.3, 0.5]], random_state=0)
    assert np.all(study.rates > 0.9)


@ignore_skii_warnings
@given(st.floats(-1e4, 1e4), st.integers(-8, 8), st.sampled_from([-1, 1]))
def test_pvalues_ignore_location_and_scale(shift, power, sign):
    axes = {"lag.1": [0.2, 0.3, 0.4], "lead.1": [0.7, 0.8, 0.9]}
    first, second = (
        robust(grid=axes).fit(y).confidence_set_.pvalues
        for y in (GARCH, sign * 10.0**power * (GARCH + shift))
    )
    assert len(set(first)) > 3
    assert np.array_equal(first, second)


@ignore_skii_warnings
@given(st.floats(-0.9, 0.9), st.floats(-0.4, 0.4), st.floats(-0.4, 0.4))
def test_reversing_time_swaps_lags_and_leads(a, b, c):
    forward = robust((1, 2), grid=[[a, b, c]]).fit(GARCH).test_point([a, b, c])
    backward = robust((2, 1), grid=[[b, c, a]]).fit(GARCH[::-1]).test_point([b, c, a])
    assert forward.statistic == pytest.approx(backward.statistic)


def test_the_effect_of_a_regressor_is_taken_out():
    x, point = np.random.default_rng(0).normal(size=400).cumsum(), [0.3, 0.8]
    model = robust(target=0, exog=1, grid=[point])
    first, second = (
        model.fit(np.c_[GARCH + solve(slope * x, [0.3], [0.8]), x]).test_point(point)
        for slope in (0, 2)
    )
    assert first.statistic == pytest.approx(second.statistic, rel=1e-4)


@pytest.mark.slow
def test_the_search_finds_what_a_grid_does():
    model = robust().fit(GARCH)
    on_grid = robust(grid=0.02).fit(GARCH)
    assert model.confidence_set_.bounds() == pytest.approx(
        on_grid.confidence_set_.bounds(), abs=0.025
    )
    assert [0.3, 0.8] in model.confidence_set_
    truth = solve(np.eye(401)[200], [0.3], [0.8])[160:241]
    assert covers(model.irf_bands_, truth)
    assert model.interval("irf.-3") == pytest.approx(model.irf_bands_[37])
    loaded = pickle.loads(pickle.dumps(model))
    assert loaded.pvalue([0.3, 0.8]) == model.pvalue([0.3, 0.8])
    assert loaded.confidence_set_.at_level(0.2).volume < model.confidence_set_.volume


def test_the_default_warns_and_the_robust_fit_keeps_its_estimates():
    with pytest.warns(AssumptionWarning, match="clusters.*Wald.*confidence='robust'"):
        default = MixedCausalAR((1, 1), random_state=0).fit(GARCH)
    model = robust(test=None, grid=0.1).fit(GARCH)
    for name in ("params_", "standard_errors_", "direction_pvalue_"):
        assert np.array_equal(getattr(model, name), getattr(default, name))
    assert "standard errors are too small" in text(default)
    assert "standard errors are too small" in text(model)
    assert "Exact" not in text(model)
    assert "chosen on the same data" not in text(model)
    assert "chosen on the same data" in text(robust(2, grid=0.1).fit(GARCH))
    calm = MixedCausalAR((1, 1)).fit(simulate("t(3)", [0.3], [0.8])[0])
    assert "too small" not in text(calm)


@ignore_skii_warnings
@pytest.mark.parametrize(
    ("shocks", "low", "high"),
    [("t(1.5)", 0, 0.05), ("GARCH", 0.8, 1), ("break", 0.8, 1), ("oil", 0.8, 1)],
)
def test_the_warning_comes_when_volatility_moves(shocks, low, high):
    samples = simulate(shocks, [0.3], [0.8], count=100)
    model = MixedCausalAR((1, 1), grid=[[0, 0]])
    found = [bool(moving_volatility(model.fit(y).residuals_)) for y in samples]
    assert low <= np.mean(found) <= high


@pytest.mark.slow
@pytest.mark.parametrize("length", [50, 400])
def test_the_warning_is_rare_for_independent_errors(length):
    errors = np.random.default_rng(0).standard_cauchy((4000, length))
    assert np.mean([bool(moving_volatility(e)) for e in errors]) < 0.03


def test_persistent_volatility_has_nearly_uniform_pvalues():
    errors = np.random.default_rng(0).standard_cauchy((2000, 1000))
    pvalues = np.array([*map(persistent_volatility_pvalue, errors)])
    assert np.mean(pvalues <= 0.05) == pytest.approx(
        0.05, abs=Z * binomial_error(0.05, 2000)
    )


@ignore_skii_warnings
def test_a_series_that_seldom_moves_has_finite_statistics():
    steps = np.random.default_rng(0).choice([-1, 0, 1], 300, p=[0.03, 0.94, 0.03])
    model = robust((1, 0), fit_intercept=False, grid=0.1).fit(steps.astype(float))
    assert np.isfinite(model.test_point([0.0]).statistic)
    assert 0 < model.direction_pvalue_ <= 1


def test_bad_options():
    with pytest.raises(ValueError, match="'robust' can search 6.*Lower order"):
        robust((4, 3)).fit(GARCH)
    with pytest.raises(ValueError, match="cannot be reached"):
        robust(alpha=0.001).fit(GARCH)
    with pytest.raises(ValueError, match="confidence.*robust"):
        MixedCausalAR(confidence="flips").fit(GARCH)
