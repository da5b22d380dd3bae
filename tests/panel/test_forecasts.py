"""Period effects that go on, units that left, and the limits of long or large panels."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.signal import lfilter

from skii import MonteCarloTest, PanelARIndirectCS
from skii._base._effects import PeriodSolver
from skii.datasets import make_panel_ar
from skii.exceptions import AssumptionWarning, DataWarning
from skii.panel._diagnostics import _friedman_pvalue

from ..helpers import SMALL, Z, ignore_doubts

pytestmark = ignore_doubts


def panel(**options):
    options = {"test": SMALL, "grid": 0.05, "random_state": 0, **options}
    return PanelARIndirectCS(errors="robust", **options)


def with_effects(effects, seed=0, n_units=60):
    shocks = np.random.default_rng(seed).normal(size=(n_units, len(effects)))
    return lfilter([1], [1, -0.5], shocks + effects)


def test_trending_period_effects_warn_at_their_mean_and_can_be_continued():
    values = pd.DataFrame(with_effects(2.0 * np.arange(14)), columns=range(2000, 2014))
    past, future = values.iloc[:, :12], values.iloc[:, 12:]
    model = panel(time_effects=True).fit(past)
    for call in (
        model.forecast,
        model.forecast_interval,
        lambda _: model.predict(future),
    ):
        with pytest.warns(AssumptionWarning, match="future_effects='last'"):
            call(2)
    errors = {
        rule: (
            future.to_numpy() - model.set_params(future_effects=rule).forecast(2)
        ).mean()
        for rule in ("last", "trend")
    }
    assert errors["last"].to_numpy() == pytest.approx([2, 5], abs=0.6)
    assert errors["trend"].to_numpy() == pytest.approx([0, 0], abs=0.6)
    assert model.predict(future)[2012].to_numpy() == pytest.approx(model.forecast(1)[1])
    with pytest.raises(ValueError, match="future_effects"):
        model.set_params(future_effects="drift").forecast(1)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skii.exceptions.EmptySetWarning")
@pytest.mark.parametrize(("rule", "drift"), [("last", 0.0), ("trend", 1.0)])
def test_intervals_allow_for_effects_that_wander(rule, drift):
    covered = []
    for seed in range(120):
        walk = np.random.default_rng([1, seed]).normal(drift, size=33).cumsum()
        values = with_effects(walk, seed, 20)
        model = panel(time_effects=True, future_effects=rule, grid=[[0.5]])
        low, high = model.fit(values[:, :30]).forecast_interval(3, alpha=0.3)[:, -1].T
        covered.append(np.mean((low < values[:, -1]) & (values[:, -1] < high)))
    assert np.mean(covered) == pytest.approx(0.7, abs=Z * stats.sem(covered))


def test_independent_period_effects_stay_at_their_mean_in_silence():
    effects = 3 * np.random.default_rng(0).normal(size=30)
    assert np.isfinite(
        panel(time_effects=True).fit(with_effects(effects)).forecast(1)
    ).all()


@pytest.mark.parametrize("has_future_row", [True, False])
def test_a_unit_that_left_gets_no_forecast_and_blocks_no_other(has_future_row):
    table = make_panel_ar(30, 9, ar=0.5, as_frame=True, random_state=0)
    table = table.assign(x=np.sin(np.arange(270) ** 2), t=np.tile(range(9), 30))
    table = table[["unit", "t", "y", "x"]]
    is_gone = (table["unit"] == 7) & table["t"].between(6, 7 if has_future_row else 8)
    past, future = (part for _, part in table[~is_gone].groupby(table["t"] == 8))
    model = panel(entity="unit", target="y", exog=["x", "x.L1"]).fit(past)
    with pytest.warns(DataWarning, match="1 of 30 units.*first is 7"):
        found = model.forecast_frame(1, future, parameters="uncertain")
    assert found.isna().any(axis=1).tolist() == [unit == 7 for unit in range(30)]
    others = future[future["unit"] != 7]
    assert found["forecast"].dropna().to_numpy() == pytest.approx(model.predict(others))


def test_uncertain_intervals_ignore_the_order_of_the_grid():
    values = make_panel_ar(30, 8, ar=[0.5, 0.2], random_state=0)
    points = panel(order=2).fit(values).confidence_set_.points
    one, other = (
        panel(order=2, grid=grid)
        .fit(values)
        .forecast_interval(3, parameters="uncertain")
        for grid in (points, np.random.default_rng(0).permutation(points))
    )
    assert one == pytest.approx(other)


@pytest.mark.parametrize("shape", [(4, 15), (15, 4), (6, 6)])
@pytest.mark.parametrize("is_split", [False, True])
def test_period_effects_are_those_of_the_plain_pseudo_inverse(shape, is_split):
    rng = np.random.default_rng(0)
    used, weights = rng.random(shape) < 0.8, rng.uniform(0.5, 2, shape[0])
    used[:, 1] = False
    used[:, [0, -1]] = True
    if is_split:
        used[:2, 3:] = used[2:, :3] = False
    gram = np.diag(weights @ used) - used.T * (weights / used.sum(axis=1)) @ used
    solver, totals = PeriodSolver(used, weights), rng.normal(size=(3, shape[1])) @ gram
    assert solver.rank == np.linalg.matrix_rank(gram, 1e-8)
    assert solver(totals) == pytest.approx(
        totals @ np.linalg.pinv(gram, 1e-8), abs=1e-8
    )


@pytest.mark.parametrize("shape", [(5, 40), (40, 5)])
def test_friedmans_test_is_that_of_scipy(shape):
    values = np.random.default_rng(0).normal(size=shape)
    assert _friedman_pvalue(values, np.ones(shape, bool)) == pytest.approx(
        stats.friedmanchisquare(*values.T).pvalue
    )


def test_what_is_too_large_is_refused_at_once():
    with pytest.raises(ValueError, match="GB.*Lower n_replications"):
        panel(test=MonteCarloTest(199_999)).fit(make_panel_ar(30, 1000, random_state=0))
    model = panel(grid=[[0.5]]).fit(make_panel_ar(25_000, 5, ar=0.5, random_state=0))
    with pytest.raises(ValueError, match="1,000 steps for 25,000 units.*fewer steps"):
        model.forecast_interval(1000)
