"""How a user's transformers are fitted and probed."""

import numpy as np
import pytest
from sklearn.decomposition import PCA
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

from skii import ARMAIndirectCS, IndirectCS
from skii.auxiliary import LongAR
from skii.datasets import make_arma
from skii.exceptions import AssumptionWarning

from ..helpers import SMALL, assert_size

SERIES = make_arma(100, ar=0.6, random_state=0)
PATHS = np.vstack(
    [make_arma(100, ar=a, n_series=20, random_state=1) for a in (-0.5, 0.9)]
)


def pvalues(auxiliary):
    model = ARMAIndirectCS(
        (1, 0), auxiliary=auxiliary, grid=0.2, test=SMALL, random_state=0
    )
    return model.fit(SERIES).confidence_set_.pvalues


def test_a_frozen_transformer_keeps_its_training_also_in_a_union():
    trained = make_pipeline(LongAR(8), PCA(2)).fit(PATHS)
    expected = pvalues(trained.transform)
    assert np.array_equal(pvalues(FrozenEstimator(trained)), expected)
    assert np.array_equal(
        pvalues(FeatureUnion([("a", FrozenEstimator(trained))])), expected
    )


def test_lost_training_gives_a_warning_and_the_pvalues_of_a_fit_on_four_rows_of_noise():
    noise = np.random.default_rng(0).lognormal(sigma=0.5, size=(4, 100))
    expected = pvalues(make_pipeline(LongAR(3), StandardScaler()).fit(noise).transform)
    with pytest.warns(AssumptionWarning, match="FrozenEstimator"):
        found = pvalues(make_pipeline(LongAR(3), StandardScaler()).fit(PATHS))
    assert np.array_equal(found, expected)
    assert np.array_equal(pvalues(LongAR(3).fit(PATHS)), pvalues(LongAR(3)))


@pytest.mark.slow
def test_a_transformer_that_needs_many_samples_keeps_the_size():
    model = ARMAIndirectCS((1, 0), auxiliary=make_pipeline(LongAR(8), PCA(6)))
    assert_size(model, make_arma(40, ar=0.6, n_series=4000, random_state=0), [0.6], 20)


def share(paths):
    if not np.isin(paths, (0, 1)).all():
        raise ValueError("Not binary.")
    return paths.mean(axis=1, keepdims=True)


def coins(params, size, rng):
    return 1.0 * (rng.random(size) < params[0])


@pytest.mark.parametrize(
    "auxiliary",
    [
        share,
        FunctionTransformer(share),
        make_pipeline(FunctionTransformer(share), StandardScaler()),
    ],
)
def test_an_auxiliary_for_binary_data_gets_binary_data(auxiliary):
    tosses = coins([0.3], 200, np.random.default_rng(0))
    grid = {"p": np.linspace(0.1, 0.9, 33)}
    ((low, high),) = (
        IndirectCS(coins, auxiliary, grid, random_state=0)
        .fit(tosses)
        .confidence_set_.bounds()
    )
    assert (low, high) == pytest.approx(
        tosses.mean() + np.array([-0.06, 0.06]), abs=0.03
    )
