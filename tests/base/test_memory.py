"""Peak memory stays within the documented bound, counted by tracemalloc."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

from skii import ARMAIndirectCS, MixedCausalAR, MonteCarloTest, PanelARIndirectCS
from skii.datasets import make_arma, make_mar, make_panel_ar

from ..helpers import ignore_skii_warnings

pytestmark = ignore_skii_warnings


def peak(model, data):
    model.fit(data[:60])
    tracemalloc.start()
    try:
        model.fit(data)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(
    "options",
    [
        {"auxiliary": "likelihood"},
        {"errors": [stats.norm(scale=k) for k in range(1, 5)]},
        {"errors": "robust"},
    ],
    ids=["likelihood", "four laws", "robust"],
)
def test_many_replications(options):
    grid = {"ar.L1": [0.6], "ma.L1": np.linspace(0.25, 0.35, 5)}
    model = ARMAIndirectCS(
        grid=grid, test=MonteCarloTest(3999), random_state=0, **options
    )
    assert (
        peak(model, make_arma(500, ar=0.6, ma=0.3, random_state=0)) < 3 * 8 * 4099 * 500
    )


@pytest.mark.slow
def test_wald_bands_at_long_horizons():
    series = make_mar(500, lag=[0.3, 0.2], lead=[0.5, 0.1], df=2, random_state=0)
    assert peak(MixedCausalAR((2, 2), horizon=1000), series) < 60e6


@pytest.mark.slow
@pytest.mark.parametrize("time_effects", [False, True])
def test_a_long_panel_needs_no_square_of_its_periods(time_effects):
    model = PanelARIndirectCS(
        errors="robust",
        time_effects=time_effects,
        test=MonteCarloTest(19),
        grid=[[0.5]],
    )
    assert peak(model, make_panel_ar(6, 5000, ar=0.5, random_state=0)) < 8 * 5000**2 / 3
