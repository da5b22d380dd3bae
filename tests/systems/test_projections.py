"""Local projections of series, against plain regressions."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from linearmodels import IV2SLS

from skii import LocalProjections
from skii.systems._projections import Effect, Ratios
from skii.systems._series_projections import toward_unit_roots

from ..helpers import paper_data
from .cases import MACRO, QUICK, gertler_karadi, instrumented, simulate


def controls(frame, order):
    lags = [frame.shift(k).add_suffix(f".L{k}") for k in range(1, order + 1)]
    return pd.concat(lags, axis=1).assign(const=1.0)


@pytest.mark.parametrize("horizon", [0, 3, 12])
def test_estimates_and_errors_are_those_of_least_squares(horizon):
    dummy = pd.Series(1.0 * (MACRO.index == "2008-10-01"), MACRO.index, name="dummy")
    model = LocalProjections(3, exog="dummy").fit(MACRO.join(dummy))
    regressors = controls(MACRO, 3).join(MACRO[["inflation", "unemployment"]])
    # The dummy's row has no outcome far ahead. Else it fits that row, as if it were left out.
    regressors = regressors[dummy == 0]
    outcome = MACRO["t_bill"]
    plain, summed = (
        sm.OLS(y.shift(-horizon)[dummy == 0], regressors, missing="drop").fit(
            cov_type="HC2"
        )
        for y in (outcome, outcome.rolling(horizon + 1).sum())
    )
    assert model.irf_[horizon, 2, 1] == pytest.approx(plain.params["unemployment"])
    assert model.irf_standard_errors_[horizon, 2, 1] == pytest.approx(
        plain.bse["unemployment"]
    )
    assert model.cumulative_irf_[horizon, 2, 1] == pytest.approx(
        summed.params["unemployment"]
    )


def test_an_instrument_with_holes_gives_two_stage_least_squares():
    frame = instrumented(1.0)
    frame.loc[[*range(20), 70, *range(140, 150)], "z"] = np.nan
    model = LocalProjections(2, instrument="z", **QUICK).fit(frame)
    known = controls(frame, 2)
    rows = known.join(frame).assign(ahead=frame.y.shift(-3)).dropna()
    peer = IV2SLS(rows.ahead, rows[known.columns], rows.x, rows.z).fit()
    assert model.irf_[3, 1, 0] == pytest.approx(peer.params.x)
    first = sm.OLS(frame.x, known.join(frame.z), missing="drop")
    expected = [
        first.fit(cov_type=kind).tvalues.z ** 2 for kind in ("nonrobust", "HC1")
    ]
    assert model.first_stage_ == pytest.approx(expected)
    assert model.n_observations_ == first.nobs
    assert np.isfinite(model.irf_frame()).all(axis=None)


def test_ramey_and_zubairys_multipliers():
    table = paper_data("ramey_zubairy2018")
    trend = table.rgdp_pott6 * table.pgdp
    frame = pd.DataFrame(
        {
            "g": table.ngov / trend,
            "y": table.rgdp / table.rgdp_pott6,
            "news": table.news / trend.shift(),
        }
    )
    model = LocalProjections(4, instrument="news", random_state=0).fit(frame)
    multipliers = model.multiplier_frame("y")
    assert multipliers.estimate[[7, 15]].tolist() == pytest.approx(
        [0.6637, 0.7134], abs=5e-5
    )
    assert model.interval("multiplier.15", response="y") == tuple(
        multipliers.iloc[15, 1:3]
    )
    assert 0.5 < multipliers.lower[15] < multipliers.upper[15] < 1.2


def test_an_instrument_that_starts_late_loses_only_its_own_rows():
    assert (
        LocalProjections(2, instrument="ff4_tc").fit(gertler_karadi()).n_observations_
        == 256
    )


@pytest.mark.parametrize("instrument", [None, "z"])
def test_the_point_with_unit_roots_is_least_squares_in_differences(instrument):
    rng = np.random.default_rng(0)
    values, shocks = simulate([np.eye(2)], [[1, 0], [0.5, 1]], (120,), rng)
    levels = pd.DataFrame(values * [1e4, 1e-3], columns=["x", "y"])
    changes = levels.diff()
    known = controls(changes, 2)
    if instrument:
        levels["z"] = shocks[:, 0] + rng.standard_normal(120)
        known = known.join([controls(levels[["z"]], 3).drop(columns="const"), levels.z])
    fit = LocalProjections(3, instrument=instrument).fit(levels)._problem.fit
    residuals = fit.shocks(toward_unit_roots(fit, 2)) / fit.stretches
    for own, name, before in zip(residuals[-2:], "xy", ([], ["x"])):
        peer = sm.OLS(changes[name], known.join(changes[before]), missing="drop").fit()
        assert own == pytest.approx(peer.resid.to_numpy(), abs=1e-6 * peer.resid.std())


def test_unit_roots_that_the_data_reject_are_only_approached():
    fit = LocalProjections(1).fit(instrumented(1.0)[["x", "z"]])._problem.fit
    coordinates = toward_unit_roots(fit, 2)
    # The 5% critical value of the trace test for two series is about 18.
    assert np.sum(coordinates**2) == pytest.approx(18)
    _, lags = fit.layout.dynamics(fit.points(np.array([0 * coordinates, coordinates])))
    before, after = np.abs(np.linalg.eigvals(lags[:, :, 0])).max(axis=1)
    assert before < after < 1


@pytest.mark.parametrize("divisor", [2.0, -2.0, 0.9])
def test_ends_are_where_the_ratio_of_the_contrast_is_critical(divisor):
    above, below = np.random.default_rng(0).normal(0, 0.1, (2, 20))
    ratios = Ratios([[Effect(1.0, above), Effect(divisor, below)]])
    criticals = np.array([1.5, 2.5])
    (ends,) = ratios.ends(np.zeros(1, int), criticals[None])
    is_bounded = abs(divisor) > criticals * np.linalg.norm(below)
    assert np.isfinite(ends).tolist() == is_bounded.tolist()
    assert ends[0] < 1 / divisor < ends[1]
    for end, critical in zip(ends[is_bounded], criticals):
        assert abs(1 - end * divisor) == pytest.approx(
            critical * np.linalg.norm(above - end * below)
        )


def test_the_default_horizon_goes_as_far_as_the_data():
    short = instrumented(1.0, 30)[["x", "y"]]
    assert LocalProjections(1).fit(short).irf_horizons_[-1] == 14
    with pytest.raises(ValueError, match="At horizon 15, only 14 rows.*horizon=14"):
        LocalProjections(1, horizon=15).fit(short)


def test_a_shock_that_comes_too_late_says_how_far_the_data_go():
    frame = instrumented(1.0).assign(z=lambda frame: frame.z * (frame.index >= 144))
    with pytest.raises(ValueError, match="absorb the shock of 'x'.*horizon=5"):
        LocalProjections(1, instrument="z", horizon=8).fit(frame)


@pytest.mark.parametrize("option", [{"time_effects": True}, {"cluster": "t_bill"}])
def test_a_panels_options_need_a_panel(option):
    with pytest.raises(ValueError, match="entity="):
        LocalProjections(**option).fit(MACRO)
