"""Estimates and profile intervals from bounds, against closed forms."""

import pickle

import joblib
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from skii import IndirectCS, MonteCarloTest
from skii.exceptions import AccuracyWarning, AssumptionWarning, EmptySetWarning
from skii.model_selection import PowerSearch, rejection_rates
from skii.plot import BindingFunctionDisplay

from ..helpers import SMALL, Z, binomial_error

X = 2 + 3 * np.random.default_rng(0).normal(size=200)
BOUNDS = {"mean": (-20, 20), "scale": (0.1, 30)}


def normal(params, size, rng):
    return params["mean"] + params["scale"] * rng.standard_normal(size)


def moments(paths):
    flat = paths.reshape(len(paths), -1)
    return {"mean": np.nanmean(flat, axis=1), "log sd": np.log(np.nanstd(flat, axis=1))}


def with_skew(paths):
    return {**moments(paths), "skew": stats.skew(paths, axis=1)}


def fit(data=X, simulator=normal, auxiliary=moments, **options):
    options = {"bounds": BOUNDS, "random_state": 0, **options}
    return IndirectCS(simulator, auxiliary, **options).fit(data)


def assert_close(found, expected, share=0.15):
    """Within a share of the length; the 20 samples behind a misfit move each end by some 6%."""
    assert found == pytest.approx(tuple(expected), abs=share * np.ptp(expected))


def test_intervals_are_students_and_the_chi_square_ones():
    model, n, s = fit(test=MonteCarloTest(1999, 200, "optimal")), len(X), X.std(ddof=1)
    error = s / np.sqrt(n)
    variance = (n - 1) * s**2 / stats.chi2.ppf([0.975, 0.025], n - 1)
    for func, expected in [
        ("mean", stats.t.interval(0.95, n - 1, X.mean(), error)),
        (lambda p: p["scale"] ** 2, variance),
    ]:
        assert_close(model.interval(func), expected)
        assert np.ptp(model.interval(func)) == pytest.approx(np.ptp(expected), rel=0.1)
    assert model.standard_errors_ == pytest.approx([error, error / np.sqrt(2)], rel=0.1)
    assert np.all(
        np.abs(model.params_ - [X.mean(), s]) < Z * model.standard_errors_ / 20**0.5
    )


def test_a_function_of_both_parameters_has_the_noncentral_t_interval():
    ratios = np.linspace(0.3, 1.2, 2000)
    observed = X.mean() / X.std(ddof=1) * np.sqrt(200)
    shares = stats.nct.cdf(observed, 199, ratios * np.sqrt(200))
    expected = ratios[np.abs(shares - 0.5) < 0.475][[0, -1]]
    assert_close(fit().interval(lambda p: p[0] / p[1]), expected)


def test_the_joint_test_needs_no_search_and_is_that_of_a_grid():
    model, points = fit(), [[2.0, 3.0], [2.4, 3.2], [4.0, 3.0]]
    on_grid = fit(
        bounds=None,
        grid=pd.DataFrame(points, columns=[*BOUNDS]),
        test=MonteCarloTest(199, 200, "optimal"),
    )
    assert np.array_equal(model.pvalue(points), on_grid.confidence_set_.pvalues)
    assert points[0] in model.confidence_set_
    assert "Profile intervals" in model.summary()
    curve = BindingFunctionDisplay.from_estimator(model, name="mean", statistic=0)
    assert curve.simulated.mean(axis=1) == pytest.approx(curve.values, abs=0.1)
    assert "not yet searched" in repr(model.confidence_set_)


def test_the_set_is_searched_on_first_use_and_keeps_to_the_constraint():
    model = fit(
        constraint=lambda p: p["mean"] < 2.2, test=MonteCarloTest(39, 40, "optimal")
    )
    (low, high), _ = model.confidence_set_.bounds()
    assert 2.15 < high < 2.2
    assert low == pytest.approx(X.mean() - 2.45 * X.std() / np.sqrt(200), abs=0.15)
    assert [2.3, 3.0] not in model.confidence_set_
    with pytest.raises(ValueError, match="must satisfy constraint.*mean=2.3"):
        model.pvalue([2.3, 3.0])


@settings(max_examples=3)
@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_the_units_of_the_statistics_change_nothing(shift, factor):
    def rescaled(paths):
        own = moments(paths)
        return np.column_stack([shift + factor * own["mean"], own["log sd"]])

    one, other = fit(), fit(auxiliary=rescaled)
    assert other.params_ == pytest.approx(one.params_, abs=1e-3)
    assert other.interval("mean") == pytest.approx(one.interval("mean"), abs=1e-3)


@pytest.mark.parametrize("idle", [True, False], ids=["no effect", "only a sum"])
def test_an_interval_that_is_not_identified_fills_its_bounds(idle):
    def simulator(params, size, rng):
        return normal(params, size, rng) + (0 if idle else params["extra"])

    model = fit(X, simulator, with_skew, bounds={**BOUNDS, "extra": (-1, 2)})
    assert model.interval("extra") == (-1, 2)
    assert model.standard_errors_[2] == np.inf
    assert "extra fills its bounds" in " ".join(model.summary().notes)
    assert_close(model.interval("scale"), fit().interval("scale"))
    total = model.interval(lambda p: p["mean"] + (0 if idle else p["extra"]))
    assert_close(total, fit().interval("mean"))


def test_too_few_statistics_are_reported():
    with pytest.warns(AssumptionWarning, match="1 auxiliary.*cannot identify 2"):
        fit(auxiliary=lambda paths: paths.mean(axis=1))


def test_an_end_that_comes_from_a_bound_says_so():
    model = fit(bounds={**BOUNDS, "mean": (X.mean() + 0.1, 9)})
    assert model.params_[0] == model.interval("mean")[0] == X.mean() + 0.1
    assert "mean reaches its lower bound" in " ".join(model.summary().notes)


@pytest.mark.parametrize("auxiliary", [moments, with_skew])
def test_bounds_that_miss_the_data_are_rejected(auxiliary):
    with pytest.warns(AssumptionWarning, match="rejects the model.*misses 'mean'"):
        fit(auxiliary=auxiliary, bounds={**BOUNDS, "mean": (4, 9)})


@pytest.mark.filterwarnings("ignore:The specification test")
def test_the_best_of_several_minima_is_found():
    def simulator(params, size, rng):
        (angle,) = params
        return (
            np.sin(angle)
            + np.abs(angle - 8) / 20
            + rng.normal(0, 0.1, size) * (1 + angle / 8)
        )

    data = simulator([10.2], (400,), np.random.default_rng(1))
    assert fit(data, simulator, bounds={"angle": (0, 20)}).params_ == pytest.approx(
        [10.2], abs=0.05
    )


def test_a_rejected_model_shows_the_statistic_that_it_misses():
    skewed = np.random.default_rng(0).exponential(3, 200)
    with pytest.warns(AssumptionWarning, match="rejects the model.*misses 'skew'"):
        model = fit(skewed, auxiliary=with_skew)
    table = model.auxiliary_table()
    assert table.index.tolist() == ["mean", "log sd", "skew"]
    assert table.loc["skew", "observed"] == pytest.approx(stats.skew(skewed))
    assert table.loc["skew", "deviation"] == pytest.approx(np.sqrt(6 / 200), rel=0.15)
    assert table["z"].to_numpy() == pytest.approx(
        (table["observed"] - table["mean"]) / table["deviation"]
    )
    assert "misses 'skew'" in model.summary().notes[0]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The specification test")
def test_coverage_and_the_size_of_the_specification_test():
    rng = np.random.default_rng(0)
    fits = [
        fit(2 + 3 * rng.normal(size=40), auxiliary=with_skew, random_state=k)
        for k in range(400)
    ]
    low, high = np.transpose([model.interval("scale") for model in fits])
    rejected = np.mean([model.specification_pvalue_ <= 0.05 for model in fits])
    for rate in (np.mean((low > 3) | (high < 3)), rejected):
        assert rate == pytest.approx(0.05, abs=Z * binomial_error(0.05, 400))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nan_points_to_the_constraint_and_the_constraint_is_obeyed():
    def simulator(params, size, rng):
        return params["mean"] + np.sqrt(params["variance"]) * rng.standard_normal(size)

    bounds = {"mean": (-9, 9), "variance": (-10, 30)}
    with pytest.warns(AccuracyWarning, match="variance=-.*constraint="):
        warned = fit(X, simulator, bounds=bounds)
    model = fit(X, simulator, bounds=bounds, constraint=lambda p: p["variance"] > 0)
    assert_close(model.interval("variance"), warned.interval("variance"), 0.03)
    grid = {"mean": [2.0], "variance": [-1.0, 9.0]}
    with pytest.warns(AccuracyWarning, match="NaN.*constraint="):
        fit(X, simulator, bounds=None, grid=grid)
    model = fit(X, simulator, bounds=None, grid=grid, constraint=lambda p: p[1] > 0)
    assert model.confidence_set_.points.tolist() == [[2.0, 9.0]]


def test_a_coarse_grid_names_bounds():
    with pytest.warns(EmptySetWarning, match="between or beyond.*give bounds"):
        fit(bounds=None, grid={"mean": [0, 5], "scale": [1, 5]})


def test_statistics_of_very_different_scales_under_identity_weights():
    def uneven(paths):
        return {"sum": paths.sum(axis=1), "log sd": np.log(paths.std(axis=1))}

    with pytest.warns(AccuracyWarning, match="'sum' varies.*'log sd'.*optimal"):
        fit(auxiliary=uneven, test=SMALL)
    model = IndirectCS(normal, uneven, bounds=BOUNDS).set_params(
        test__n_replications=39
    )
    assert model.test.weighting == "optimal"


def test_one_sample_at_a_time():
    def auxiliary(sample):
        assert sample.shape == (200,)
        return {"mean": sample.mean(), "log sd": np.log(sample.std())}

    def simulator(params, size, rng):
        return normal(params, size[-1], rng)

    model = fit(X, simulator, auxiliary, vectorized=False)
    assert_close(model.interval("mean"), fit().interval("mean"))
    assert model.auxiliary_table().index.tolist() == ["mean", "log sd"]
    with pytest.raises(ValueError, match="vectorized=False"):
        fit(X, simulator)


def test_an_unbalanced_panel_counts_only_what_was_observed():
    panel = np.where(
        np.arange(10) < np.arange(20)[:, None] % 5 + 1, X.reshape(20, 10), np.nan
    )
    seen = panel[~np.isnan(panel)]
    expected = stats.t.interval(0.95, len(seen) - 1, seen.mean(), stats.sem(seen))
    assert_close(fit(pd.DataFrame(panel)).interval("mean"), expected)


@pytest.mark.parametrize("shape", [(300,), (30, 10)], ids=str)
def test_binary_data_have_the_binomial_interval(shape):
    def coins(params, size, rng):
        return rng.random(size) < params["chance"]

    data = coins({"chance": 0.2}, shape, np.random.default_rng(0))
    model = fit(
        data,
        coins,
        lambda x: x.reshape(len(x), -1).mean(axis=1),
        bounds={"chance": (0, 1)},
    )
    expected = stats.binomtest(int(data.sum()), 300).proportion_ci(method="wilson")
    assert_close(model.interval("chance"), expected)


def test_workers_and_storage_change_nothing():
    model = fit()
    with joblib.parallel_config(backend="threading"):
        parallel = fit(n_jobs=2)
        assert parallel.interval("scale") == model.interval("scale")
    assert pickle.loads(pickle.dumps(model)).summary().table == model.summary().table


def test_a_simulator_computes_with_its_parameters_as_with_an_array():
    def simulator(params, size, rng):
        assert type(params * 2) is type(params[:1]) is np.ndarray
        assert isinstance(params.sum(), float)
        with pytest.raises(KeyError, match="'sd' is not among.*scale"):
            params["sd"]
        mean, scale = params
        return mean + scale * rng.standard_normal(size)

    assert np.array_equal(fit(X, simulator).params_, fit().params_)


@pytest.mark.slow
def test_power_search_and_studies_take_bounds():
    def blind(paths):
        return stats.skew(paths, axis=1)

    model = IndirectCS(
        normal, blind, bounds=BOUNDS, test=MonteCarloTest(19, 20, "optimal")
    )
    search = PowerSearch(
        model, {"auxiliary": [blind, moments]}, n_samples=32, random_state=0
    )
    assert search.fit(X[:30]).best_params_ == {"auxiliary": moments}
    study = rejection_rates(
        search.best_estimator_, [X[:100], X[100:]], [[9, 3]], random_state=0
    )
    assert study.rates == [1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bounds": None}, "either bounds"),
        ({"grid": [[0, 1]]}, "either bounds"),
        ({"bounds": [(0, 1), (0, 1)]}, "dict of name"),
        ({"bounds": {**BOUNDS, "scale": (1, np.inf)}}, "'scale'.*finite"),
        ({"bounds": {**BOUNDS, "scale": (1, 1)}}, "low < high.*simulator itself"),
        ({"bounds": dict.fromkeys("abcdefghijklm", (0, 1))}, "1 to 12"),
        ({"constraint": True}, "constraint must be a function"),
        ({"constraint": lambda p: p[0] - 1}, "True or False"),
        ({"constraint": lambda p: p[0] == 1}, "rules out all"),
        ({"refine": True}, "give bounds|needs grid"),
        ({"vectorized": "no"}, "True or False"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        fit(**options)
