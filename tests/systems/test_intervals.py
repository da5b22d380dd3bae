"""The mechanism behind a VAR's intervals, and what holds for those of both estimators."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import minimize

from skii import LocalProjections, MonteCarloTest, StructuralVAR
from skii.exceptions import AccuracyWarning, AssumptionWarning
from skii.systems._extremes import Extremes
from skii.systems._functions import Curve, Totals
from skii.systems._tested import _ratios

from ..helpers import Z, binomial_error, covers, ignore_skii_warnings
from .cases import MACRO, QUICK, instrumented, simulate

pytestmark = ignore_skii_warnings
both = pytest.mark.parametrize("kind", [StructuralVAR, LocalProjections])


def functions_of(problem):
    layout, estimate = problem.fit.layout, problem.fit.estimate
    for kind in ("irf", "cumulative_irf", "multiplier"):
        curve = Curve.of(kind, 1, 0, problem.is_instrumented)
        yield Totals(layout, curve, np.arange(1, 4), estimate)
    yield problem.coefficient(0)
    yield problem.coefficient(len(problem.space.names) - 1)
    yield problem.custom(lambda irf: irf[2, 1, -1] * irf[1, 0, 0])


@pytest.mark.parametrize("instrument", [None, "z"])
def test_gradients_equal_finite_differences(instrument):
    problem = (
        StructuralVAR(2, instrument=instrument, **QUICK)
        .fit(instrumented(1.0) + 3)
        ._problem
    )
    point, is_used = problem.fit.estimate, problem.fit.layout.is_used
    moved = np.tile(point, (is_used.sum(), 1, 1))
    moved[:, is_used] += 1e-6 * np.eye(len(moved))
    for functions in functions_of(problem):
        last = np.full(len(moved), functions.count - 1)
        (value,), (gradient,) = functions.evaluate(point[None], last[:1])
        slopes = (functions.evaluate(moved, last)[0][:, -1] - value[-1]) / 1e-6
        assert gradient[is_used] == pytest.approx(slopes, rel=1e-3, abs=1e-4)


def test_extremes_equal_those_of_a_general_optimiser():
    fit = StructuralVAR(1, columns=["x", "y"]).fit(instrumented(1.0, 60))._problem.fit
    functions = Totals(
        fit.layout, Curve.of("irf", 1, 0, False), np.array([8]), fit.estimate
    )
    found = Extremes(fit, functions)(np.full((2, 1), 3.0))

    def value(flat, sign):
        coordinates = flat.reshape(1, *fit.estimate.shape) * fit.layout.is_used
        return (
            -sign
            * functions.evaluate(fit.points(coordinates), np.zeros(1, int))[0].item()
        )

    inside = {"type": "ineq", "fun": lambda flat: 9 - flat @ flat}
    for sign, height in zip(found.signs, found.heights):
        best = minimize(
            value, np.zeros(fit.estimate.size), (sign,), constraints=inside, tol=1e-9
        )
        assert height == pytest.approx(-best.fun, rel=0.01)


def test_replications_and_their_ratios_equal_a_plain_loop():
    problem = StructuralVAR(2, trend="ct", **QUICK).fit(MACRO[:60])._problem
    fit, replications = problem.fit, problem.replications
    rng = np.random.default_rng(0)
    coordinates, gradient = (
        rng.normal(0, 0.3, (2, *fit.estimate.shape)) * fit.layout.is_used
    )
    (point,) = fit.points(coordinates[None])
    ((values, shocks),) = next(replications.at(coordinates[None]))
    design = fit.layout.design(values[0], fit.controls).T
    assert values[0, :, :2] == pytest.approx(fit.values[:, :2])
    assert design[:, -3:].T - point @ design.T == pytest.approx(shocks[0])
    assert np.abs(shocks[0]) == pytest.approx(np.abs(fit.shocks(coordinates)))
    assert (
        abs(
            np.mean(
                np.sign(shocks[:, 0] * shocks[:, 1])
                * np.sign(shocks[0, 0] * shocks[0, 1])
            )
        )
        < 0.2
    )

    parts = []
    for k in range(3):
        regressors, outcome = design[:, : 8 + k], design[:, 8 + k]
        solver = np.linalg.pinv(regressors)
        error = gradient[k, : 8 + k] @ (solver @ outcome - point[k, : 8 + k])
        residuals = outcome - regressors @ solver @ outcome
        parts.append(
            (
                error,
                gradient[k, : 8 + k] @ solver,
                residuals,
                np.diag(regressors @ solver),
            )
        )
    errors, weights, residuals, leverages = map(np.array, zip(*parts))
    pulls = weights * residuals.var(axis=1, keepdims=True)
    restricted = residuals + errors.sum() * pulls / np.sum(pulls * weights)
    expected = errors.sum() / np.sqrt(
        np.sum((weights * restricted) ** 2 / (1 - leverages))
    )
    assert _ratios(fit, values, shocks, gradient[None])[0, 0] == pytest.approx(expected)


@both
def test_intervals_are_nested_hold_the_estimate_and_ignore_the_order_of_calls(kind):
    model, other = (kind(2, **QUICK).fit(MACRO) for _ in range(2))
    names = "inflation", "t_bill"
    wide, narrow = (model.irf_frame(*names, alpha=alpha) for alpha in (0.05, 0.32))
    rising = [
        wide.band_lower,
        wide.lower,
        narrow.lower,
        wide.estimate,
        narrow.upper,
        wide.upper,
        wide.band_upper,
    ]
    assert np.all(np.diff(rising, axis=0) >= 0)
    assert other.interval("t_bill~inflation.irf.3", alpha=0.32) == tuple(
        narrow.iloc[3, 1:3]
    )
    assert other.irf_frame(*names).to_numpy() == pytest.approx(
        wide.to_numpy(), rel=1e-9
    )
    flipped = model.irf_frame(*names, size=-2)
    assert flipped.lower.to_numpy() == pytest.approx(-2 * wide.upper.to_numpy())
    assert model.irf_frame(*names, size="sd").equals(wide * model.shock_sd_[0])


@both
def test_what_the_identification_fixes_has_no_error(kind):
    model = kind(1, columns=["x", "y"], **QUICK).fit(instrumented(1.0))
    assert model.irf_bands_.shape == (5, 2, 2, 2)
    assert model.irf_bands_[0, 0].tolist() == [[1, 1], [0, 0]]
    assert np.all(np.diff(model.irf_bands_[1:]) > 0)
    assert (
        model.irf_bands_[:, 0, 1].tolist()
        == model.irf_frame("y", "x").to_numpy()[:, 3:].tolist()
    )
    assert model.multiplier_frame("x").eq(1).all(axis=None)
    assert model.interval("y~x.multiplier.0") == pytest.approx(
        model.interval("y~x.irf.0")
    )
    ratio = model.cumulative_irf_[:, 1, 0] / model.cumulative_irf_[:, 0, 0]
    assert model.multiplier_frame("y").estimate.to_numpy() == pytest.approx(ratio)


@both
@settings(max_examples=3)
@given(scale=st.sampled_from([1e-6, 3.0, 1e7]), shift=st.sampled_from([-5.0, 1e4]))
def test_units_and_origins_do_not_matter(kind, scale, shift):
    frame = instrumented(1.0)
    moved = frame.assign(y=scale * (frame.y + shift), z=shift + frame.z / scale)
    first, second = (
        kind(1, instrument="z", **QUICK).fit(X).irf_frame("x", "y")
        for X in (frame, moved)
    )
    assert second.to_numpy() / scale == pytest.approx(first.to_numpy(), rel=1e-4)


@both
def test_a_long_stationary_sample_gets_the_usual_intervals(kind):
    model = kind(1, instrument="z", horizon=2, random_state=0).fit(
        instrumented(1.0, 2000)
    )
    estimate, error = model.irf_[2, 1, 0], model.irf_standard_errors_[2, 1, 0]
    ratios = (np.array(model.interval("y~x.irf.2")) - estimate) / error
    assert ratios == pytest.approx([-1.96, 1.96], abs=0.45)


@both
def test_an_irrelevant_instrument_bounds_nothing(kind):
    frame = instrumented(0.0)
    surprises = np.append(
        0, StructuralVAR(1, instrument="z").fit(frame).residuals_[:, 0]
    )
    frame["z"] -= 0.9 * surprises * (frame.z @ surprises) / (surprises @ surprises)
    model = kind(1, instrument="z", **QUICK).fit(frame)
    assert model.interval("irf.2", response="y") == (-np.inf, np.inf)
    assert model.interval("irf.0", response="x") == (1, 1)
    assert "The instrument is weak" in model.summary()
    with pytest.raises(ValueError, match="only the shock of the first series"):
        model.irf_frame("y")


@both
@pytest.mark.parametrize("instrument", [None, "event"])
def test_a_shock_that_came_once_is_warned_of(kind, instrument):
    frame = MACRO.assign(event=MACRO.index == "1990-01-01")[["event", "t_bill"]]
    with pytest.warns(
        AssumptionWarning, match=r"'event' come from a few periods: as good as 1\."
    ):
        model = kind(4, instrument=instrument, **QUICK).fit(frame)
    assert "in doubt" in model.summary()


def test_an_end_that_a_few_periods_leave_open_is_explained():
    model = StructuralVAR(4, **QUICK).fit(MACRO["t_bill"])
    with pytest.warns(AccuracyWarning, match="a few periods.*dummies"):
        assert np.isinf(model.interval("irf.2", alpha=1e-4)).any()


def test_three_ways_to_name_one_quantity_agree():
    model = StructuralVAR(2, **QUICK).fit(MACRO)
    ends = model.interval("irf.1", shock="t_bill", response="unemployment")
    assert model.interval("unemployment~t_bill.L1") == pytest.approx(ends, rel=0.01)
    assert model.interval(lambda irf: irf[1, 1, 2]) == pytest.approx(ends, rel=0.01)
    assert np.log(model.interval(lambda irf: np.exp(irf[1, 1, 2]))) == pytest.approx(
        ends, rel=0.01
    )
    assert ends[0] < 0 < ends[1]
    assert (
        model.interval(lambda irf: math.log(irf[1, 1, 2] / model.irf_[1, 1, 2]))[0]
        == -np.inf
    )
    low, high = model.interval("t_bill~const")
    assert low < model.params_[14] < high


@pytest.mark.parametrize(
    ("func", "options", "message"),
    [
        (lambda irf: irf[:, 1, 2].argmax(), {}, "smooth function"),
        (lambda irf: irf[0], {}, "one finite number"),
        ("irf.5", {"shock": "t_bill", "response": "t_bill"}, "from 0 to 4"),
        ("irf.1", {"response": "t_bill"}, "shock must be one of"),
        ("t_bill~const", {"shock": "t_bill"}, "func must be"),
        ("half_life", {}, "t_bill~inflation.irf.4"),
    ],
)
def test_a_quantity_without_an_interval_is_refused(func, options, message):
    with pytest.raises(ValueError, match=message):
        StructuralVAR(2, **QUICK).fit(MACRO).interval(func, **options)


@both
def test_an_explosive_sample_gives_no_nan(kind):
    values, _ = simulate(
        [[[1.05, 0], [0.1, 0.5]]], np.eye(2), (200,), np.random.default_rng(0)
    )
    table = kind(1, **QUICK).fit(values).irf_frame(0, 1)
    assert np.all(
        (table.band_lower <= table.estimate) & (table.estimate <= table.band_upper)
    )


@both
@pytest.mark.slow
def test_workers_change_nothing(kind, monkeypatch, capsys):
    monkeypatch.setattr("skii.inference._runner._WORTH_WORKERS", 0)
    serial = kind(2, **QUICK).fit(MACRO).irf_frame("t_bill")
    model = kind(2, n_jobs=2, verbose=1, **QUICK).fit(MACRO)
    assert model.irf_frame("t_bill").to_numpy() == pytest.approx(serial.to_numpy())
    assert "100%" in capsys.readouterr().err


@both
@pytest.mark.slow
def test_coverage_for_random_walks_where_the_usual_intervals_fail(kind):
    rng = np.random.default_rng(0)
    own, usual = [], []
    for _ in range(300):
        values, _ = simulate([np.eye(2)], [[1, 0], [0.5, 1]], (100,), rng)
        model = kind(1, test=MonteCarloTest(49), horizon=16, random_state=rng).fit(
            values
        )
        own.append(covers(np.array([model.interval("0~0.irf.16")]), 1))
        usual.append(
            abs(model.irf_[16, 0, 0] - 1) <= 1.96 * model.irf_standard_errors_[16, 0, 0]
        )
    assert np.mean(own) > 0.95 - Z * binomial_error(0.95, 300)
    assert np.mean(usual) < 0.7
