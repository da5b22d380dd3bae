import numpy as np
import pytest
from scipy import stats

from skii import (
    ARMAIndirectCS,
    IndirectCS,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
)
from skii.auxiliary import Autocorrelation, LongAR
from skii.datasets import make_arma, make_mar, make_panel_ar
from skii.model_selection import (
    PowerSearch,
    band_width_score,
    rejection_rates,
    set_volume_score,
)

from ..helpers import SMALL, Z, ignore_skii_warnings


def shifted(params, size, rng):
    return params[0] + rng.normal(size=size)


def mean(paths):
    return paths.mean(axis=1)


def first(paths):
    return paths[:, 0]


@pytest.mark.slow
def test_power_of_the_z_test():
    samples = np.random.default_rng(0).normal(size=(3000, 25))
    shifts = np.array([0, 0.2, 0.5])
    study = rejection_rates(
        IndirectCS(shifted, mean, shifts, test=MonteCarloTest(999, 999)),
        samples,
        shifts,
        random_state=0,
    )
    expected = stats.norm.sf(1.96 - 5 * shifts) + stats.norm.cdf(-1.96 - 5 * shifts)
    assert np.all(np.abs(study.rates - expected) < Z * study.standard_errors)
    assert list(study.to_frame()) == ["param0", "rate", "standard_error"]


@pytest.mark.slow
def test_monte_carlo_errors_allow_for_shared_simulations():
    model, rng = (
        IndirectCS(shifted, mean, [0.0], test=MonteCarloTest(19, 5)),
        np.random.default_rng(0),
    )
    studies = [
        rejection_rates(
            model, rng.normal(size=(400, 4)), [0.0], n_batches=5, random_state=seed
        )
        for seed in range(80)
    ]
    spread = np.std([study.rates for study in studies])
    assert spread > 1.5 * np.sqrt(0.0475 / 400)
    assert np.sqrt(
        np.mean([study.standard_errors**2 for study in studies])
    ) == pytest.approx(spread, rel=0.25)


def test_wald_tests_are_refitted():
    samples = make_mar(200, lead=0.6, df=2, n_series=4, random_state=0)
    study = rejection_rates(MixedCausalAR((0, 1)), samples, [0.6, 0.1])
    assert study.pvalues[2] == pytest.approx(
        MixedCausalAR((0, 1)).fit(samples[2]).pvalue([0.6, 0.1])
    )


def test_samples_must_share_their_layout():
    samples = [make_arma(length, random_state=0) for length in (50, 50, 60, 60)]
    with pytest.raises(ValueError, match="differs from sample 0"):
        rejection_rates(ARMAIndirectCS(), samples[::2] * 2, [0, 0], n_batches=2)


@ignore_skii_warnings
def test_an_empty_set_never_wins():
    x = make_arma(300, ma=0.9, random_state=0)
    empty, wide = (
        ARMAIndirectCS(order, test=SMALL, random_state=0).fit(x)
        for order in [(1, 0), (0, 1)]
    )
    assert empty.confidence_set_.is_empty
    for scorer in (set_volume_score, band_width_score):
        assert scorer(empty, x) < scorer(wide, x) < 0


@ignore_skii_warnings
@pytest.mark.parametrize(
    ("estimator", "candidates", "data"),
    [
        (
            ARMAIndirectCS((1, 0), test=SMALL),
            [LongAR(8), Autocorrelation(1)],
            make_arma(40, ar=0.5, n_series=2, random_state=0),
        ),
        (
            PanelARIndirectCS(test=SMALL, grid=0.1),
            [lambda y: y[:, 0, 1] / y[:, 0, 0], "lsdv"],
            make_panel_ar(20, 4, n_panels=2, random_state=0),
        ),
        (
            IndirectCS(shifted, mean, np.linspace(-1, 1, 21), test=SMALL),
            [first, mean],
            make_arma(30, n_series=2, random_state=0),
        ),
    ],
    ids=["arma", "panel", "own"],
)
def test_the_choice_is_sensible_and_blind_to_the_data(estimator, candidates, data):
    searches = [
        PowerSearch(
            estimator, {"auxiliary": candidates}, n_samples=64, random_state=0
        ).fit(X)
        for X in data
    ]
    assert searches[0].best_params_ == {"auxiliary": candidates[1]}
    assert np.array_equal(*(search.results_["share_kept"] for search in searches))
    assert searches[0].confidence_set_ is searches[0].best_estimator_.confidence_set_
