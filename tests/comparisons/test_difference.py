"""The difference between two fits."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from skii import ARMAIndirectCS, IndirectCS, PanelARIndirectCS, difference
from skii._comparisons._difference import _lower_end
from skii.datasets import make_arma, make_panel_ar
from skii.exceptions import AssumptionWarning

from ..base.toy import Toy
from ..helpers import SMALL, Z, binomial_error, ignore_skii_warnings

DATES = pd.period_range("1950", periods=300, freq="Q")
SERIES = pd.Series(make_arma(300, ar=0.7, random_state=0), DATES)
OTHER = pd.Series(make_arma(300, ar=0.3, random_state=1), DATES)


def robust(series, order=(1, 0), **options):
    return ARMAIndirectCS(order, errors="robust", random_state=0, **options).fit(series)


@given(st.floats(0.01, 0.5))
def test_symmetric_intervals_give_the_usual_one_of_two_samples(alpha):
    one = Toy().fit(SERIES[:150])
    other = Toy().fit(OTHER[150:])
    estimate = one.params_[0] - other.params_[0]
    error = np.hypot(one.standard_errors_[0], other.standard_errors_[0])
    expected = estimate, *stats.norm.interval(1 - alpha, estimate, error)
    found = difference(one, other, "rho", alpha=alpha)
    assert found == pytest.approx(expected, abs=5e-4)
    swapped = difference(other, one, "rho", alpha=alpha)
    assert swapped == pytest.approx([-found[0], -found[2], -found[1]])


def test_newcombes_example_of_two_proportions():
    """56 of 70 against 48 of 80, from Wilson's intervals (Statistics in Medicine 17, 873-890)."""
    a, b = (
        (k / n, np.array(stats.binomtest(k, n).proportion_ci(method="wilson")))
        for k, n in [(56, 70), (48, 80)]
    )
    ends = _lower_end(*a, *b), -_lower_end(*b, *a)
    assert ends == pytest.approx([0.0524, 0.3339], abs=5e-5)


@ignore_skii_warnings
def test_infinite_values_and_ends():
    walk = robust(OTHER.to_numpy().cumsum(), (1, 1, 0))
    quick = robust(SERIES)
    assert walk.half_life_ == np.inf
    least = walk.interval("half_life")[0] - quick.interval("half_life")[1]
    assert difference(walk, quick, "half_life") == (np.inf, least, np.inf)
    estimate, *ends = difference(walk, walk, "half_life")
    assert np.isnan(estimate)
    assert ends == [-np.inf, np.inf]


@ignore_skii_warnings
def test_an_empty_set_gives_no_ends():
    empty = robust(SERIES[:150], grid=[[-0.5]])
    assert np.isnan(difference(empty, robust(OTHER[150:]), "ar.L1")[1:]).all()


def test_levels_must_agree_or_be_given():
    fits = robust(SERIES[:150]), robust(SERIES[150:], alpha=0.1)
    with pytest.raises(ValueError, match="Pass alpha="):
        difference(*fits, "ar_sum")
    expected = difference(fits[0], robust(SERIES[150:]), "ar_sum")
    assert difference(*fits, "ar_sum", alpha=0.05) == expected


@pytest.mark.parametrize(
    ("one", "other", "shared"),
    [
        (SERIES[:200], SERIES[150:], "values"),
        (SERIES.to_numpy()[:200].round(1), SERIES.to_numpy()[150:].round(1), "values"),
        (SERIES[:151], OTHER[150:], "dates"),
    ],
)
def test_series_that_overlap_warn(one, other, shared):
    with pytest.warns(AssumptionWarning, match=f"{shared} in common"):
        difference(robust(one), robust(other), "ar_sum")


def test_panels_overlap_only_in_the_same_units_and_periods():
    frame = make_panel_ar(80, 12, as_frame=True, random_state=0)

    def fit(part):
        options = {"test": SMALL, "grid": 0.1, "initial": "free", "random_state": 0}
        return PanelARIndirectCS(entity="unit", **options).fit(frame.query(part))

    early = fit("unit < 40 and time <= 6")
    for apart in ("unit >= 40 and time <= 6", "unit < 40 and time > 6"):
        _, low, high = difference(early, fit(apart), "ar.L1")
        assert low < 0 < high
    with pytest.warns(AssumptionWarning, match="dates in common"):
        difference(early, fit("unit > 10 and time >= 6"), "ar.L1")


def test_independent_counts_do_not_overlap():
    model = IndirectCS(
        lambda p, size, rng: rng.poisson(p[0], size),
        lambda counts: counts.mean(axis=1),
        {"rate": np.linspace(0.7, 1.3, 31)},
        test=SMALL,
        random_state=0,
    )
    counts = np.random.default_rng(0).poisson(1, (2, 300))
    fits = [IndirectCS(**model.get_params(deep=False)).fit(x) for x in counts]
    _, low, high = difference(*fits, "rate")
    assert low < 0 < high


@pytest.mark.slow
@ignore_skii_warnings
def test_coverage_next_to_a_unit_root():
    count = 400
    first, second = (
        make_arma(150, ar=[total + 0.3, -0.3], n_series=count, random_state=seed)
        for total, seed in [(0.97, 0), (0.8, 1)]
    )
    found = [
        difference(robust(one, (2, 0)), robust(other, (2, 0)), "ar_sum")
        for one, other in zip(first, second)
    ]
    rate = np.mean([low <= 0.17 <= high for _, low, high in found])
    assert rate == pytest.approx(0.95, abs=Z * binomial_error(0.95, count))
