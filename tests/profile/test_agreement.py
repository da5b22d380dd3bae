"""A fit's intervals agree with each other, for series and panels and any function."""

from copy import deepcopy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from skii import ARMAIndirectCS
from skii.datasets import make_arma

from ..helpers import ignore_skii_warnings
from ..panel.test_gmm import gmm, simulate

pytestmark = ignore_skii_warnings
SHARE = 0.02


def series(order, ar, ma=(), errors="robust", **options):
    def fit(seed, random_state=0):
        rng = np.random.default_rng(seed)
        x = rng.normal(size=120)
        y = 0.3 * x + make_arma(120, ar=ar, ma=ma, random_state=rng)
        model = ARMAIndirectCS(
            order, errors=errors, horizon=8, random_state=random_state, **options
        )
        return model.fit(pd.DataFrame({"y": y, "x": x}) if "exog" in options else y)

    return fit


def panel(n=80, **options):
    return lambda seed: gmm(horizon=8, **options).fit(simulate(n=n, seed=seed))


SERIES = {
    "a unit root": series((2, 0), [1.3, -0.3]),
    "a cycle": series((3, 0), [1.2, -0.7], errors="normal"),
    "cancelling roots": series((1, 1), [0.5], [-0.4]),
    "a root too many": series((2, 1), [0.5], [-0.2]),
    "a regressor": series((1, 0), [0.9], target="y", exog="x.L0-1"),
}
FITS = {
    **SERIES,
    "panel": panel(exog="x"),
    "panel with two lags": panel(order=2, exog="x.L0-1"),
    "GMM": panel(predetermined="x"),
    "weak GMM": panel(n=30, endogenous="x"),
    "GMM with a strict regressor": panel(exog="x", moments="system"),
}
SEEDS = st.integers(0, 10**6)


def margins(*intervals):
    """A share of the length, for each end. Beside an infinite end, a share of its own size."""
    ends = np.array(intervals, float)
    finite = np.where(np.isfinite(ends), ends, 0)
    lengths = np.where(
        np.isfinite(ends).all(axis=-1), np.ptp(finite, axis=-1), np.abs(finite).max(-1)
    )
    return SHARE * lengths.max(axis=0)[..., None] + 1e-12


def assert_inside(inner, outer):
    signs = np.array([-1, 1])
    assert np.all(signs * inner <= signs * outer + margins(inner, outer))


def names_of(model):
    names = ["ar.L1", "ar_sum", "irf.3", "irf.8", "cumulative_irf.8", "long_run"]
    return names + ["x", "long_run.x"] * ("x" in model.param_names_)


@pytest.mark.parametrize("case", FITS)
@settings(max_examples=2)
@given(SEEDS)
def test_levels_are_nested_and_hold_the_estimate(case, seed):
    model = FITS[case](seed)
    for name in [*names_of(model), "half_life"]:
        (estimate,) = model._named(name)(model.params_[None])[0]
        found = [model.interval(name, alpha=alpha) for alpha in (0.32, 0.1, 0.05)]
        for inner, outer in zip([(estimate, estimate), *found], found):
            # An empty region has no interval.
            if not np.isnan([inner, outer]).any():
                assert_inside(inner, outer)
    assert np.isfinite(model.interval("ar.L1", alpha=0.001)).all()


@pytest.mark.parametrize("case", FITS)
@settings(max_examples=2)
@given(SEEDS)
def test_a_monotone_transformation_carries_the_ends_along(case, seed):
    model = FITS[case](seed)
    for place in {0, len(model.params_) - 1}:
        ends = np.array(model.interval(model.param_names_[place], alpha=0.01))
        found = model.interval(lambda p, k=place: -np.arcsinh(p[k]), alpha=0.01)
        assert_inside(-np.sinh(found)[::-1], ends)
        assert_inside(ends, -np.sinh(found)[::-1])
    with np.errstate(divide="ignore"):
        rooms = 1 / (1 - np.array(model.interval("ar_sum", alpha=0.01)))
    if "ma.L1" not in model.param_names_:
        assert model.interval("long_run", alpha=0.01) == pytest.approx(rooms, rel=1e-3)


@pytest.mark.parametrize("case", FITS)
@settings(max_examples=2)
@given(SEEDS, st.booleans())
def test_pointwise_intervals_lie_in_the_band_whatever_the_order(case, seed, cumulative):
    model = FITS[case](seed)
    twin, kind = deepcopy(model), "cumulative_irf" if cumulative else "irf"
    alone = np.array([model.interval(f"{kind}.{h}", alpha=0.01) for h in (1, 4, 8)])
    table = model.irf_frame(cumulative=cumulative, alpha=0.01).to_numpy()
    assert_inside(alone, table[[1, 4, 8], 3:])
    assert_inside(alone, table[[1, 4, 8], 1:3])
    assert_inside(table[[1, 4, 8], 1:3], alone)
    twin.interval("ar_sum", alpha=0.2)
    assert np.array_equal(twin.irf_frame(cumulative=cumulative, alpha=0.01), table)
    assert twin.interval(f"{kind}.4", alpha=0.01) == tuple(alone[1])
    if "x" in model.param_names_:
        table = model.irf_frame("x", alpha=0.01).to_numpy()
        assert_inside(model.interval("x", alpha=0.01), table[0, 3:])
        assert_inside(table[:, [0, 0]], table[:, 1:3])


@pytest.mark.parametrize("case", SERIES)
def test_a_series_intervals_do_not_depend_on_the_seed(case):
    one, other = (SERIES[case](0, random_state) for random_state in (1, 2))
    assert np.array_equal(one.irf_frame(), other.irf_frame())
    assert one.summary().table == other.summary().table
