"""Simulators, auxiliaries and bounds that would give a wrong number in silence."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import optimize, stats

from skii import IndirectCS, MonteCarloTest
from skii.exceptions import AccuracyWarning, ConvergenceWarning
from skii.simulator import _minimum_distance

DATA = 1 + 2 * np.random.default_rng(0).normal(size=100)
BOUNDS = {"mean": (-5, 5), "scale": (0.1, 9)}
TIMES = np.linspace(0, 1, 30)


def normal(params, size, rng):
    params = params.copy()
    return params["mean"] + params["scale"] * rng.standard_normal(size)


def moments(paths):
    return np.c_[paths.mean(axis=1), np.log(paths.std(axis=1))]


def events(params, size, rng):
    return rng.random(size) < params[0]


def share(paths):
    return paths.mean(axis=1)


def fit(simulator=normal, auxiliary=moments, data=DATA, bounds=BOUNDS, **options):
    model = IndirectCS(simulator, auxiliary, bounds=bounds, random_state=0, **options)
    return model.fit(data)


@pytest.fixture(scope="module")
def usual():
    return fit()


@pytest.mark.parametrize("kind", [dict, pd.DataFrame])
def test_statistics_are_matched_by_name(kind, usual):
    def shuffled(paths):
        named = list(zip(["level", "spread"], moments(paths).T))
        return kind(dict(named[::-1] if len(paths) == 1 else named))

    assert fit(auxiliary=shuffled).params_ == pytest.approx(usual.params_)


def test_counted_values_are_matched_by_name_and_must_all_be_there():
    def shares(sample):
        return pd.Series(sample).value_counts(normalize=True)

    options = {"grid": {"p": [0.3, 0.7]}, "bounds": None, "vectorized": False}
    test = MonteCarloTest(19, 5)
    model = fit(events, shares, np.arange(100) < 70, test=test, **options)
    assert model.confidence_set_.accepted.tolist() == [False, True]
    with pytest.raises(ValueError, match="names its statistics.*empty category"):
        model.pvalue([0.0])


def test_wide_bounds_change_nothing(usual):
    wide = fit(bounds={"mean": (-1e7, 1e7), "scale": (1e-3, 1e7)})
    table = wide.summary().to_frame().to_numpy()
    assert table == pytest.approx(usual.summary().to_frame().to_numpy(), abs=0.01)
    assert "reaches its" not in wide.summary()


def saturation(times, top, rate):
    return top * (1 - np.exp(-rate * times))


def test_a_long_valley_is_followed_to_its_end(monkeypatch):
    def simulator(params, size, rng):
        return saturation(TIMES, *params) + 1e-4 * rng.standard_normal(size)

    data = simulator([20, 0.1], 30, np.random.default_rng(0))
    arguments = simulator, lambda paths: paths.reshape(-1, 5, 6).mean(axis=2), data
    bounds = {"top": (0, 1000), "rate": (0, 50)}
    best, covariance = optimize.curve_fit(saturation, TIMES, data, [20, 0.1])
    model = fit(*arguments, bounds)
    assert np.all(np.abs(model.params_ - best) < 2 * np.sqrt(np.diag(covariance)))
    monkeypatch.setattr(_minimum_distance, "_MOST_ROUNDS", 2)
    with pytest.warns(Warning) as seen:  # noqa: PT030
        fit(*arguments, bounds)
    assert ConvergenceWarning in [warning.category for warning in seen]


@pytest.mark.parametrize("size", [1e-200, 1e200])
def test_optimal_weights_take_statistics_of_any_size(size, usual):
    model = fit(auxiliary=lambda paths: size * moments(paths))
    points = [[1.0, 2.0], [2.0, 2.0]]
    assert np.array_equal(model.pvalue(points), usual.pvalue(points))


def test_distances_that_overflow_are_reported():
    grid = {"mean": [4.0], "scale": [2.0]}
    with pytest.warns(AccuracyWarning, match="overflowed"):
        fit(auxiliary=lambda paths: 1e200 * share(paths), bounds=None, grid=grid)


def test_a_few_failed_paths_are_left_out_and_counted(usual):
    def failing(params, size, rng):
        paths = normal(params, size, rng)
        paths[7::20] = np.nan
        return paths

    with pytest.warns(AccuracyWarning, match="10 of 199 simulated samples"):
        model = fit(failing)
    assert model.interval("mean") == pytest.approx(usual.interval("mean"), abs=0.05)


def test_no_events_give_the_exact_binomial_bound():
    model = fit(
        events, share, np.zeros(60), {"p": (0, 1)}, test=MonteCarloTest(999, 200)
    )
    assert model.method_.intervals == "projection"
    assert model.params_[0] == 0
    low, high = model.interval("p")
    # The test rejects once none at all is further from the mean than 95% of the samples are.
    one_sided, two_sided = (stats.beta(1, 60).isf(tail) for tail in (0.05, 0.01))
    assert low == 0
    assert 0.9 * one_sided < high < two_sided
    assert pickle.loads(pickle.dumps(model)).interval("p") == (low, high)


def test_identical_paths_are_refused():
    with pytest.raises(ValueError, match="all identical"):
        fit(
            lambda params, size, rng: np.tile(
                normal(params, size[1:], rng), (size[0], 1)
            )
        )


def test_a_fit_keeps_its_own_copy_of_the_bounds(usual):
    bounds = {name: list(ends) for name, ends in BOUNDS.items()}
    model = fit(bounds=bounds)
    bounds["mean"][1] = 1.0
    stored = pickle.loads(pickle.dumps(model))
    assert stored.interval("mean") == pytest.approx(usual.interval("mean"))


def test_without_a_spare_statistic_no_test_is_printed(usual):
    assert "not testable" in dict(usual.summary().facts)["Specification"]


@pytest.mark.parametrize("library", [pd.DataFrame, pl.DataFrame])
def test_a_frame_gives_its_numeric_columns_in_time_order(library):
    days = np.datetime64("2020-01-01") + np.arange(100)
    columns = {"day": days, "a": DATA, "note": ["a"] * 100, "b": DATA > 0}
    frame = library({name: np.array(cells)[::-1] for name, cells in columns.items()})
    sample = IndirectCS(normal, moments)._read(frame)
    assert np.array_equal(sample.values, np.c_[DATA, DATA > 0])
    with pytest.raises(ValueError, match="Duplicate time 2020-01-01"):
        IndirectCS(normal, moments)._read(
            library({**columns, "day": days[:50].repeat(2)})
        )


def test_many_statistics_get_advice_or_a_limit():
    with pytest.raises(ValueError, match="at least 302 .*to 906 or more"):
        fit(auxiliary=np.sort, data=np.tile(DATA, 3))
    with pytest.raises(ValueError, match="5,000 statistics would need about 3.0 GB"):
        fit(auxiliary=np.sort, data=np.tile(DATA, 50))
