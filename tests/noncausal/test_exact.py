"""The rank-based set of MixedCausalAR."""

import numpy as np
import pytest
from scipy import stats

from skii import MixedCausalAR, MonteCarloTest
from skii.datasets import make_mar
from skii.exceptions import EmptySetWarning
from skii.model_selection import rejection_rates

from ..helpers import assert_size, ignore_skii_warnings


def exact(order=(1, 1), **options):
    return MixedCausalAR(order, confidence="exact", random_state=0, **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "errors",
    [stats.t(1.2), stats.lognorm(1), stats.norm(), stats.poisson(2)],
    ids=lambda law: law.dist.name,
)
@pytest.mark.parametrize(
    ("lag", "lead"), [([0.64], [0.36]), ([0.5, -0.3], [0.9])], ids=str
)
def test_size(errors, lag, lead):
    samples = make_mar(
        60,
        lag=lag,
        lead=lead,
        errors=errors,
        intercept=3,
        n_series=2800,
        random_state=0,
    )
    assert_size(exact((len(lag), len(lead))), samples, [*lag, *lead], n_batches=40)


@pytest.mark.slow
def test_size_with_holes():
    samples = make_mar(60, lag=0.8, lead=0.5, df=1.5, n_series=2800, random_state=0)
    samples[:, 7:55:8] = np.nan
    assert_size(exact(missing="interpolate"), samples, [0.8, 0.5], n_batches=40)


def test_keeps_at_most_a_twentieth_of_the_square():
    axis = np.arange(-0.975, 1, 0.05)
    points = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2)
    samples = make_mar(200, lag=0.64, lead=0.36, df=1.5, n_series=40, random_state=0)
    assert (
        1
        - rejection_rates(
            exact(), samples, points, n_batches=5, random_state=0
        ).rates.mean()
        < 0.05
    )


def test_the_set_ignores_units_and_mirrors_with_time():
    y = make_mar(150, lag=0.3, lead=0.8, df=1.5, random_state=0)
    model = exact(grid=0.1).fit(y)
    region = model.confidence_set_
    assert np.array_equal(
        region.pvalues, exact(grid=0.1).fit(1e-6 * (y + 1e4)).confidence_set_.pvalues
    )
    assert np.array_equal(
        region.pvalues, exact(grid=0.1).fit(y[::-1]).pvalue(region.points[:, ::-1])
    )
    assert "Exact if" in model.summary()
    assert "approximate" in exact(2, grid=0.1).fit(y).summary()


def test_three_coefficients_use_the_adaptive_search():
    y = make_mar(200, lag=[0.5, -0.3], lead=0.8, df=1.5, random_state=0)
    model = exact((2, 1), test=MonteCarloTest(199)).fit(y)
    assert "adaptive" in model.search_effort_
    low, high = model.confidence_set_.bounds().T
    draws = np.random.default_rng(0).uniform(low - 0.1, high + 0.1, (30_000, 3))
    draws = draws[model._problem.space.allowed(draws)]
    inside = draws[model.pvalue(draws) > 0.05]
    assert len(inside) > 100
    assert np.all(
        (inside > low - 0.02 * (high - low)) & (inside < high + 0.02 * (high - low))
    )


@ignore_skii_warnings
def test_a_wrong_order_gives_an_empty_set():
    y = make_mar(500, lag=[0.2, -0.8], df=2, random_state=0)
    with pytest.warns(EmptySetWarning):
        assert np.isnan(exact((0, 1)).fit(y).irf_bands_).all()
