import numpy as np
import pandas as pd
import pytest
from scipy import stats

from skii import IndirectCS, MonteCarloTest
from skii.auxiliary import Autocorrelation
from skii.exceptions import EmptySetWarning

from ..helpers import assert_size

X = 2 + np.random.default_rng(0).normal(size=100)


def shifted(params, size, rng):
    return params[0] + rng.normal(size=size)


def mean(paths):
    return paths.reshape(len(paths), -1).mean(axis=1)


def moving_average(params, size, rng):
    shocks = rng.laplace(size=(size[0], size[1] + 1))
    return shocks[:, 1:] + params[0] * shocks[:, :-1]


@pytest.mark.parametrize("data", [X, X.reshape(20, 5)], ids=["series", "matrix"])
def test_recovers_the_normal_interval_from_a_coarse_grid(data):
    test = MonteCarloTest(3999, 2000)
    model = IndirectCS(
        shifted, mean, {"mu": [-5, 0.5, 7]}, test=test, refine=True, random_state=0
    ).fit(data)
    assert model.confidence_set_.bounds()[0] == pytest.approx(
        stats.norm.interval(0.95, X.mean(), 0.1), abs=0.012
    )
    assert model.params_[0] == pytest.approx(X.mean(), abs=0.008)
    assert model.standard_errors_[0] == pytest.approx(0.1, rel=0.05)
    assert "mu" in model.summary()


@pytest.mark.slow
def test_size():
    samples = 7 * moving_average([0.9], (3000, 30), np.random.default_rng(0))
    assert_size(
        IndirectCS(moving_average, Autocorrelation(2), [0.9]), samples, [0.9], 40
    )


def test_a_grid_that_misses_the_set_says_so():
    with pytest.warns(EmptySetWarning, match="between or beyond"):
        model = IndirectCS(shifted, mean, [[0.0], [5.0]], random_state=0).fit(X)
    assert model.param_names_ == ["param0"]


@pytest.mark.parametrize(
    ("simulator", "options", "message"),
    [
        (lambda params, size, rng: rng.normal(size=size[1]), {}, "shape"),
        (
            lambda params, size, rng: np.random.default_rng().normal(size=size),
            {},
            "its rng",
        ),
        (shifted, {"refine": True}, "dict"),
        (None, {}, "function"),
    ],
)
def test_bad_simulators(simulator, options, message):
    with pytest.raises(ValueError, match=message):
        IndirectCS(simulator, mean, [0.0, 1.0], **options).fit(X)


def test_a_column_of_years_is_the_time_and_not_data():
    values = np.random.default_rng(0).normal(size=60)
    model = IndirectCS(
        lambda p, size, rng: p[0] + rng.normal(size=size),
        lambda x: x[:, :30].mean(axis=1),
        np.linspace(-1, 1, 21),
        random_state=0,
    )
    dated = model.fit(
        pd.DataFrame({"year": range(1900, 1960), "v": values})[::-1]
    ).confidence_set_
    assert np.array_equal(dated.pvalues, model.fit(values).confidence_set_.pvalues)
