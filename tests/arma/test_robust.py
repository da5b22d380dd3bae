"""Robust errors, the score statistic, best-fitting points and residual checks."""

import warnings

import numpy as np
import pytest
import statsmodels.api as sm
from arch.data import sp500
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox
from statsmodels.tsa.arima_process import arma_acovf

from skii import ARMAIndirectCS, MixedCausalAR, MonteCarloTest, use_numba
from skii.arma._estimate import deviance
from skii.arma._kernels._sums import Residuals, sums
from skii.datasets import load_us_inflation, load_wti, make_arma
from skii.exceptions import AccuracyWarning, AssumptionWarning
from skii.model_selection import rejection_rates

from ..helpers import SMALL, Z, assert_size, binomial_error, ignore_skii_warnings

INFLATION = load_us_inflation().data
SIZES = {"volatility": np.abs(np.diff(INFLATION))[-120:], "errors": "signs"}
OUTLIERS = {"volatility": np.repeat([1, 12, 1], [90, 2, 8])}
X = make_arma(80, ar=0.6, ma=0.3, errors=stats.t(4), random_state=0)
HOLED = np.where(np.isin(np.arange(80), [1, 20, 21, 50, 78]), np.nan, X)


def robust(order=(1, 1), **options):
    return ARMAIndirectCS(order, **{"errors": "robust", "random_state": 0, **options})


def size(model, samples, truth):
    return rejection_rates(model, samples, [truth], random_state=0).rates[0]


def assert_near_five_percent(rate, n):
    assert rate == pytest.approx(0.05, abs=Z * binomial_error(0.05, n))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("point", "shocks"),
    [((0.5, 0.3), SIZES), ((1.0, 0.0), OUTLIERS), ((0.9, -0.99), SIZES)],
    ids=["inflation", "outliers at a unit root", "cancelling roots"],
)
def test_flips_hold_where_the_default_fails(point, shocks):
    samples = make_arma(
        ar=point[0], ma=point[1], n_series=2000, random_state=0, **shocks
    )
    assert_near_five_percent(size(robust(test=SMALL), samples, point), 2000)
    assert size(ARMAIndirectCS(), samples, point) > 0.1


@pytest.mark.slow
@pytest.mark.parametrize("auxiliary", ["score", "average"])
def test_size_with_a_trend_a_regressor_and_holes(auxiliary):
    regressor = np.cos(np.arange(120) / 3)
    series = make_arma(ar=[0.6, 0.3], n_series=1500, random_state=0, **SIZES)
    series[:, 3:115:9] = np.nan
    samples = [np.c_[x + 9 * regressor + np.arange(120), regressor] for x in series]
    options = {"trend": "ct", "target": 0, "exog": 1, "missing": "drop"}
    model = robust((2, 0), auxiliary=auxiliary, test=SMALL, **options)
    assert_near_five_percent(size(model, samples, (0.6, 0.3)), 1500)


@pytest.mark.slow
def test_the_score_is_exact_for_a_stated_law_with_holes():
    law = stats.expon()
    samples = make_arma(30, ar=0.95, ma=-0.5, errors=law, n_series=3000, random_state=0)
    samples[:, [4, 5, 17]] = np.nan
    model = ARMAIndirectCS(auxiliary="score", errors=law, missing="drop")
    assert_size(model, samples, (0.95, -0.5), n_batches=40)


def plain_residuals(u, design):
    """The residuals of u on the rows of the design, and their weights."""
    n, w, v = len(u), np.ones(len(u)), None
    for _ in range(3):
        e = sm.WLS(u, np.transpose(design), w).fit().resid
        recent = whole = np.mean(np.sqrt(np.abs(e))) ** 4 / 0.457
        caps, v = np.full(n, 25 * whole) if v is None else 25 * v, np.empty(n)
        for t in range(n):
            v[t] = 0.8 * recent + 0.2 * whole
            recent = 0.9 * recent + 0.1 * min(e[t] ** 2, caps[t])
        w = 7 / (6 * v + e**2)
    return sm.WLS(u, np.transpose(design), w).fit().resid, w


def plain_score(x, ar, ma):
    """The statistic of the manual for an ARMA(1, 1) with a constant, term by term."""
    n = len(x)
    columns = np.c_[x, np.ones(n), (ar + ma) / np.sqrt(1 - ar**2) * ar ** np.arange(n)]
    u, *design = np.vstack(
        [[0, 0, -1], signal.lfilter([1, -ar], [1, ma], columns, axis=0)]
    ).T
    e, w = (part[1:] for part in plain_residuals(u, design))
    a = w * (e - np.average(e, weights=w))

    def lag(root, k=1):
        return signal.lfilter(np.eye(k + 1)[k], [1, -root], e)

    def q(*directions, centre=True):
        z = np.transpose(directions)
        terms = a[:, None] * (z - centre * np.average(z, axis=0, weights=w))
        return terms.sum(0) @ np.linalg.solve(terms.T @ terms, terms.sum(0))

    own = lag(ar), lag(-ma)
    guards = np.mean([np.exp(q(lag(r), centre=False) / 2) for r in (-0.9, 0.9)])
    return 2 * np.log(
        (np.exp(q(*own) / 2) + 0.02 * np.exp(q(*own, lag(0)) / 2) + guards) / 2.02
    )


@pytest.mark.parametrize("compiled", [False, True])
@pytest.mark.parametrize("point", [(0.6, 0.3), (0.99, -0.8), (-0.4, 0.95)])
def test_the_score_against_a_plain_implementation(point, compiled):
    with use_numba(compiled):
        model = robust(grid=[(0.6, 0.3)], test=SMALL).fit(X)
        assert model.test_point(point).statistic == pytest.approx(
            plain_score(X, *point), 1e-6
        )


@ignore_skii_warnings
@pytest.mark.parametrize("compiled", [False, True])
def test_correlated_residuals_set_the_score_of_three_coefficients(compiled):
    x, point = make_arma(301, ar=0.4, random_state=0), (1.8, -0.999, -0.999)
    u = np.append([0, 0], signal.lfilter([1, -1.8, 0.999], [1, -0.999], x))
    e, w = (part[2:] for part in plain_residuals(u, np.eye(2, len(u))))
    terms = [(w * (e - np.average(e, weights=w)))[k:] * e[:-k] for k in (1, 2, 3)]
    expected = sum(own.sum() ** 2 / (own @ own) for own in terms) - 8
    with use_numba(compiled):
        model = robust((2, 1), trend="n", initial="zero", grid=[point]).fit(x)
        assert model.test_point(point).statistic == pytest.approx(expected, 1e-6)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_lags_of_the_residuals_carry_across_stretches_of_time(compiled):
    e, w = np.random.default_rng(0).uniform(0.1, 1, (2, 150, 701))
    e[:, 1::2] = w[:, 1::2] = 0
    with use_numba(compiled):
        options = np.zeros((1, 2, 2, 1)), 1, np.array([1]), np.empty(0), 4
        found = sums(*Residuals.given(e, w), *options)[2][:, 0]
    a = w * (e - np.average(e, axis=1, weights=w)[:, None])
    for k in (2, 4):
        terms = a[:, k:] * e[:, :-k]
        assert found[k - 1] == pytest.approx(
            terms.sum(axis=1) ** 2 / (terms**2).sum(axis=1)
        )
        assert np.all(found[k - 2] == 0)


@pytest.mark.slow
def test_the_score_is_exact_with_three_roots_near_the_unit_circle():
    ar, ma = [1.8, -0.99], [-0.99]
    samples = make_arma(60, ar=ar, ma=ma, n_series=3000, random_state=0)
    model = ARMAIndirectCS((2, 1), auxiliary="score", test=SMALL)
    assert_size(model, samples, (*ar, *ma), n_batches=300)


@ignore_skii_warnings
def test_an_autoregression_of_too_low_an_order_keeps_its_estimate():
    levels = (
        sm.datasets.co2.load_pandas().data["co2"].resample("MS").mean().interpolate()
    )
    model = robust((3, 1, 0), test=SMALL).fit(levels)
    assert model.specification_pvalue_ < 0.01
    assert model.pvalue(model.params_) == 1


def test_cycles_that_fit_output_growth_very_badly_stay_out_of_the_bands():
    growth = np.diff(np.log(sm.datasets.macrodata.load_pandas().data["realgdp"]))
    model = robust((2, 1)).fit(growth)
    assert model.pvalue([1.826, -0.999, -0.999]) == 0.005
    assert np.abs(model.irf_bands_[20:]).max() < 0.5


@ignore_skii_warnings
@pytest.mark.parametrize("errors", ["robust", stats.t(4)], ids=["flips", "law"])
@pytest.mark.parametrize("order", [(1, 1), (3, 2)], ids=str)
def test_both_kernels_give_one_null_distribution(errors, order):
    point, nulls = np.linspace(0.3, -0.2, sum(order)), []
    model = robust(
        order, errors=errors, auxiliary="score", missing="drop", grid=[point]
    )
    model.fit(HOLED)
    for compiled in (False, True):
        with use_numba(compiled):
            nulls.append(model.test_point(point).null_distribution)
    assert nulls[0] == pytest.approx(nulls[1], rel=1e-7)


@pytest.mark.parametrize("compiled", [False, True])
def test_the_likelihood_with_holes_against_dense_matrices(compiled):
    points, seen = (
        np.array([[0.5, 0.2, 0.4], [1.2, -0.5, -0.95], [-0.3, 0.1, 0.99]]),
        ~np.isnan(HOLED),
    )
    contrasts, expected = linalg.null_space(np.ones((1, seen.sum()))), []
    for *ar, ma in points:
        covariance = linalg.toeplitz(arma_acovf([1, *-np.array(ar)], [1, ma], 80))
        matrix, z = (
            contrasts.T @ covariance[seen][:, seen] @ contrasts,
            contrasts.T @ X[seen],
        )
        expected.append(
            np.linalg.slogdet(matrix)[1]
            + len(z) * np.log(z @ np.linalg.solve(matrix, z))
        )
    problem = robust((2, 1), missing="drop")._pose(
        [robust(missing="drop")._read(HOLED)], 0
    )
    with use_numba(compiled):
        found = deviance(points, problem.space, problem.data)
    assert np.diff(found) == pytest.approx(np.diff(expected), abs=1e-7)


@ignore_skii_warnings
@given(
    exponent=st.integers(-8, 8),
    level=st.floats(-1e4, 1e4),
    sign=st.sampled_from([-1, 1]),
)
def test_units_level_and_sign_do_not_matter(exponent, level, sign):
    first, second = (
        robust((1, 0), grid=0.2, test=SMALL).fit(x)
        for x in (X, sign * 10.0**exponent * (X + level))
    )
    assert np.array_equal(first.confidence_set_.pvalues, second.confidence_set_.pvalues)
    assert first.params_ == pytest.approx(second.params_, abs=1e-5)
    assert first.specification_pvalue_ == second.specification_pvalue_


@ignore_skii_warnings
def test_flips_give_a_users_auxiliary_the_built_in_pvalues():
    def own(x):
        return np.column_stack(
            [(x[:, k:] * x[:, :-k]).sum(1) / (x**2).sum(1) for k in range(1, 9)]
        )

    first, second = (
        robust(auxiliary=auxiliary, grid=0.3, test=SMALL).fit(X).confidence_set_
        for auxiliary in (own, "autocorrelation")
    )
    assert np.array_equal(first.pvalues, second.pvalues)
    assert 0 < first.accepted.mean() < 0.5


@ignore_skii_warnings
@pytest.mark.parametrize("name", ["inflation", "unemployment"])
def test_the_likelihood_estimate_is_the_textbooks(name):
    x, p = (
        (INFLATION, 4)
        if name == "inflation"
        else (sm.datasets.macrodata.load().data.unemp, 2)
    )
    theirs = sm.tsa.ARIMA(np.asarray(x), order=(p, 0, 0)).fit(cov_type="oim")
    grid = theirs.params[1:-1] + np.outer([-0.02, 0.008], np.ones(p))
    first, second = (
        ARMAIndirectCS(
            (p, 0), auxiliary="likelihood", grid=grid, random_state=seed
        ).fit(x)
        for seed in (0, 1)
    )
    assert np.array_equal(first.params_, second.params_)
    assert first.params_ == pytest.approx(theirs.params[1:-1], abs=0.007)
    assert first.standard_errors_ == pytest.approx(theirs.bse[1:-1], rel=0.05)


@pytest.mark.slow
@ignore_skii_warnings
def test_sandwich_errors_match_the_spread_of_the_estimates():
    regressor = SIZES["volatility"] - SIZES["volatility"].mean()
    model = robust((1, 0), grid=[-0.9, 0.95], test=SMALL, target=0, exog=1)
    fits = [
        (model.fit(np.c_[x, regressor]).params_, model.standard_errors_)
        for x in make_arma(ar=0.5, n_series=150, random_state=0, **SIZES)
    ]
    estimates, errors = np.array(fits).swapaxes(0, 1)
    assert estimates.mean(axis=0) == pytest.approx([0.5, 0], abs=0.06)
    assert np.sqrt(np.mean(errors**2, axis=0)) == pytest.approx(
        estimates.std(axis=0), rel=0.2
    )


@pytest.mark.slow
def test_the_specification_test_has_its_size_and_sees_a_wrong_order():
    def pvalues(ar, count):
        samples = make_arma(ar=ar, n_series=count, random_state=0, **SIZES)
        model = robust((1, 0), grid=[-0.9, 0.95], test=SMALL)
        with warnings.catch_warnings(record=True):
            warnings.simplefilter("always")
            return np.array([model.fit(x).specification_pvalue_ for x in samples])

    assert np.mean(pvalues(0.5, 300) <= 0.2) == pytest.approx(
        0.2, abs=Z * binomial_error(0.2, 300)
    )
    assert np.mean(pvalues([0.5, -0.4], 30) <= 0.05) > 0.8
    with pytest.warns(AssumptionWarning, match="specification test rejects"):
        robust((1, 0)).fit(INFLATION)


def test_real_series():
    oil = robust().fit(np.log(load_wti().data))
    assert oil.confidence_set_.bounds()[0] == pytest.approx([0.97, 1], abs=0.01)
    assert "exact" not in repr(oil.summary()).lower()
    assert "fair coins" in " ".join(oil.summary().notes)
    returns = np.diff(np.log(sp500.load()["Adj Close"]))
    low, high = robust((1, 0)).fit(returns).confidence_set_.bounds()[0]
    assert -0.1 < low < -0.06 < -0.04 < high < 0
    bands = robust((4, 0)).fit(INFLATION).irf_bands_[4:]
    assert -0.2 < bands.min() < bands.max() < 1


@pytest.mark.filterwarnings("ignore:.*still growing")
@pytest.mark.slow
def test_slivers_of_a_distance_are_reported():
    series = make_arma(150, ar=0.6, random_state=0)
    with pytest.warns(AccuracyWarning, match="slivers.*interval_method='profile'"):
        model = ARMAIndirectCS(
            (2, 1), test=SMALL, interval_method="projection", random_state=0
        ).fit(series)
    assert model.irf_bands_.max() > 3


@pytest.mark.slow
def test_slivers_of_the_score_are_reported():
    series = make_arma(200, ar=[0.5, -0.3, 0.4], ma=[0.4, 0.3, -0.2], random_state=0)
    with pytest.warns(AccuracyWarning, match="the score has little.*'likelihood'"):
        model = ARMAIndirectCS(
            (3, 3),
            errors="robust",
            test=SMALL,
            interval_method="projection",
            random_state=0,
        ).fit(series)
    # No true response is above 1.
    assert model.irf_bands_.max() > 3


@pytest.mark.parametrize(
    ("shocks", "reason"),
    [
        ({"volatility": np.repeat([1, 0.25], 100)}, "shift in volatility"),
        ({"volatility": np.tile(np.repeat([1, 0.25], 20), 6)}, "clusters"),
        ({"errors": stats.t(2)}, "tails unlike those of the normal"),
    ],
)
def test_a_stated_law_warns_and_drops_its_claim(shocks, reason):
    x = make_arma(ar=0.5, random_state=0, **shocks)
    with pytest.warns(AssumptionWarning, match=f"{reason}.*errors='robust'"):
        model = ARMAIndirectCS((1, 0), auxiliary="score", random_state=0).fit(x)
    assert "exact" not in repr(model.summary()).lower()


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["normal", stats.t(3)], ids=["normal", "t3"])
def test_a_right_model_is_seldom_doubted(errors):
    doubted, tails = 0, []
    for seed, x in enumerate(
        make_arma(80, ar=0.9, errors=errors, n_series=200, random_state=0)
    ):
        with warnings.catch_warnings(record=True) as seen:
            warnings.simplefilter("always")
            model = ARMAIndirectCS(
                (1, 0), errors=errors, grid=[0.9], test=SMALL, random_state=seed
            )
            tails.append(model.fit(x).diagnostics().law_pvalue)
        doubted += any("residuals show" in str(w.message) for w in seen)
    assert doubted <= stats.binom.isf(0.001, 200, 0.012)
    assert stats.kstest(tails, "uniform").pvalue > 0.001


def test_a_list_of_laws_needs_only_one_that_fits():
    x = make_arma(300, ar=0.5, errors=stats.t(2), random_state=0)
    model = ARMAIndirectCS((1, 0), errors=["normal", stats.t(2)], random_state=0).fit(x)
    assert model.diagnostics().law == "t(2)"
    assert "Exact if" in model.summary()


def test_residuals_and_their_tests_against_statsmodels():
    x = make_arma(120, ar=0.6, ma=0.3, mean=5, random_state=0)
    model = ARMAIndirectCS(grid=[[0.6, 0.3]], random_state=0).fit(x)
    theirs = sm.tsa.ARIMA(x, order=(1, 0, 1)).filter([*model.trend_coef_, 0.6, 0.3, 1])
    assert model.residuals_ == pytest.approx(
        theirs.standardized_forecasts_error[0], abs=1e-6
    )
    tests = model.diagnostics(5)
    for pvalue, values in [
        (tests.autocorrelation_pvalue, model.residuals_),
        (tests.volatility_pvalue, np.abs(model.residuals_)),
    ]:
        assert pvalue == pytest.approx(
            acorr_ljungbox(stats.rankdata(values), [5]).lb_pvalue.item()
        )
    assert f"{model.diagnostics().shift_pvalue:.3f}" in model.summary()


def test_the_rank_set_warns_of_clustered_volatility():
    x = make_arma(
        ar=0.5, volatility=np.tile(np.repeat([1, 0.2], 20), 6), random_state=0
    )
    with pytest.warns(AssumptionWarning, match="clusters.*rank test"):
        model = MixedCausalAR((1, 0), confidence="exact", random_state=0).fit(x)
    assert "Clustered volatility" in model.summary()
    assert "Exact if" not in model.summary()


@pytest.mark.parametrize(
    ("ar", "options"),
    [([1.0], {"trend": "ct"}), ([0.5, 0.2, 0.3], {"target": 0, "exog": [1, 2, 3, 4]})],
)
def test_no_replication_nears_the_value_at_which_the_search_stops_simulating(
    ar, options
):
    walks = np.random.default_rng(0).normal(size=(300, 4)).cumsum(axis=0)
    x = make_arma(300, ar=ar, random_state=0)
    model = robust((len(ar), 1), test=MonteCarloTest(1999), **options)
    problem = model._pose([model._read(np.c_[x, walks] if "exog" in options else x)], 0)
    null = problem.tests[0].result([*ar, 0]).null_distribution
    assert np.quantile(null, 0.999) < 0.7 * problem.tests[0].criteria[0].decisive


def test_make_arma_with_given_shocks_and_sizes():
    shocks = np.random.default_rng(0).normal(size=(3, 20))
    expected = signal.lfilter([1, 0.4], [1, -0.7], shocks)
    assert make_arma(ar=0.7, ma=0.4, shocks=shocks, initial="zero") == pytest.approx(
        expected
    )
    flipped = make_arma(
        volatility=[1, 2, 3], errors="signs", n_series=400, random_state=0
    )
    assert np.all(np.abs(flipped) == [1, 2, 3])
    assert np.mean(flipped > 0) == pytest.approx(0.5, abs=Z * binomial_error(0.5, 1200))
    for options, message in [
        ({"shocks": [1], "volatility": [1]}, "not both"),
        ({"shocks": [1, np.nan]}, "finite"),
        ({"volatility": [-1]}, "negative"),
        ({"volatility": [1, 2], "n_timesteps": 3}, "does not match"),
        ({"shocks": [1, 2], "n_series": 3}, "errors='signs'"),
    ]:
        with pytest.raises(ValueError, match=message):
            make_arma(**options)
