"""Panels whose regressors respond to the outcome."""

import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given, settings
from hypothesis import strategies as st
from linearmodels import PanelOLS
from scipy import optimize, signal, stats

from skii import MonteCarloTest, PanelARIndirectCS
from skii.datasets import make_panel_ar
from skii.exceptions import AssumptionWarning, EmptySetWarning
from skii.inputs import _options
from skii.panel._misfit import conditional_level

from ..helpers import Z, assert_size, binomial_error, ignore_skii_warnings, paper_data


def simulate(n=300, length=7, ar=0.5, same=0.0, rho=0.5, ma=0.0, start=30, seed=0):
    """x responds to the last shock, and by ``same`` to this one. Its slope is 0.5."""
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(6, (n, start + length)) * rng.uniform(0.5, 1.2, (n, 1))
    shocks, effects = signal.lfilter([1, ma], [1], shocks), rng.normal(size=(n, 1))
    drive = signal.lfilter([same, 0.4], [1], shocks) + rng.normal(size=shocks.shape)
    x = signal.lfilter([1], [1, -rho], drive + 0.3 * effects)
    y = signal.lfilter([1], [1, -ar], effects + 0.5 * x + shocks)
    unit, time = np.indices((n, length)).reshape(2, -1)
    values = {"y": y[:, start:].ravel(), "x": x[:, start:].ravel()}
    return pd.DataFrame({"unit": unit, "time": time, **values})


def gmm(**options):
    common = {"errors": "robust", "entity": "unit", "target": "y", "random_state": 0}
    return PanelARIndirectCS(**{**common, **options})


FRAME = simulate()


def plain_moments(frame, delay, system):
    """Each unit's instruments times (y, its lag, x), one period at a time."""
    y, x = (frame.pivot(index="unit", columns="time")[c].to_numpy() for c in "yx")
    length, units = y.shape[1], []
    parts = np.stack([y[:, 1:], y[:, :-1], x[:, 1:]], axis=2)

    def backward(series, t):
        return (series[t] - series[:t].mean()) * np.sqrt(t / (t + 1)) if t > 0 else 0

    for i in range(len(y)):
        rows = np.zeros((8 if system else 6, 3))
        for t in range(1, length):
            levels, later = parts[i, t - 1], parts[i, t:]
            for k, (column, lag) in enumerate([(y, 1), (x, delay)]):
                own, s = column[i], t - lag
                if len(later):
                    weight = np.sqrt(len(later) / (len(later) + 1))
                    level = own[s] - column[:, 1 - lag : length - lag].mean()
                    instruments = level, backward(own, s), backward(own, s - 1)
                    rows[3 * k : 3 * k + 3] += weight * np.outer(
                        instruments, levels - later.mean(0)
                    )
                if system and s > 0:
                    change = (
                        own[s] - own[s - 1] - np.diff(column[:, : length - lag]).mean()
                    )
                    rows[6 + k] += change * (levels - parts.mean(axis=(0, 1)))
        units.append(rows)
    return np.array(units)


def plain_objective(point, products):
    moments = products @ np.append(1, -np.asarray(point))
    return moments.sum(0) @ np.linalg.solve(moments.T @ moments, moments.sum(0))


@pytest.mark.parametrize("moments", ["difference", "system"])
@pytest.mark.parametrize(("role", "delay"), [("predetermined", 0), ("endogenous", 1)])
def test_the_estimate_and_hansens_test_are_those_of_a_plain_loop(role, delay, moments):
    products = plain_moments(FRAME, delay, moments == "system")
    best = optimize.minimize(plain_objective, [0.5, 0.5], (products,))
    model = gmm(moments=moments, **{role: "x"}).fit(FRAME)
    assert model.params_ == pytest.approx(best.x, abs=1e-4)
    expected = stats.chi2.sf(best.fun, products.shape[1] - 2)
    assert model.gmm_pvalues_["hansen"] == pytest.approx(expected, rel=1e-4)
    units, slopes = products @ np.append(1, -best.x), products.sum(axis=0)[:, 1:]
    covariance = np.linalg.inv(slopes.T @ np.linalg.solve(units.T @ units, slopes))
    assert model.standard_errors_ == pytest.approx(np.diag(covariance) ** 0.5, rel=1e-3)
    if moments == "system":
        fewer = optimize.minimize(plain_objective, [0.5, 0.5], (products[:, :6],))
        expected = stats.chi2.sf(best.fun - fewer.fun, 2)
        assert model.gmm_pvalues_["system"] == pytest.approx(expected, rel=1e-3)


def test_an_end_is_where_the_least_objective_reaches_the_conditional_level():
    products = plain_moments(FRAME, 0, False)
    model = gmm(predetermined="x", test=MonteCarloTest(9999)).fit(FRAME)
    level = conditional_level(model._problem.fit.rank, 4, 0.05)
    assert 3.84 < level < 4.2
    for phi in model.interval("ar.L1"):
        least = optimize.minimize_scalar(
            lambda b, phi=phi: plain_objective([phi, b], products), bounds=(0, 1)
        ).fun
        excess = least - plain_objective(model.params_, products)
        assert excess == pytest.approx(level, abs=0.01)


def test_the_joint_test_is_kleibergens_subset_test():
    products = plain_moments(FRAME, 0, False)
    model = gmm(predetermined="x", test=MonteCarloTest(9999)).fit(FRAME)
    for phi in model.confidence_set_.bounds()[0]:
        slope = optimize.minimize_scalar(
            lambda b, phi=phi: plain_objective([phi, b], products), bounds=(0, 1)
        ).x
        units = products @ [1, -phi, -slope]
        solved = np.linalg.solve(units.T @ units, units.sum(axis=0))
        purged = np.einsum("ima,i->ma", products[..., 1:], 1 - units @ solved)
        score = purged.T @ solved
        information = purged.T @ np.linalg.solve(units.T @ units, purged)
        assert np.sqrt(score @ np.linalg.solve(information, score)) == pytest.approx(
            1.96, abs=0.09
        )


@pytest.mark.parametrize("rank", [0, 3, 30, 1e6])
def test_the_conditional_level_is_the_quantile_of_moreiras_statistic(rank):
    own, spare = np.random.default_rng(0).chisquare([1, 4], (400_000, 2)).T
    total = own + spare
    ratios = (total - rank + np.sqrt((total + rank) ** 2 - 4 * spare * rank)) / 2
    assert conditional_level(rank, 4, 0.05) == pytest.approx(
        np.quantile(ratios, 0.95), rel=0.01
    )


@ignore_skii_warnings
@settings(max_examples=6, derandomize=True, deadline=None)
@given(st.integers(0, 999), st.floats(1e-3, 1e3), st.floats(1e-3, 1e3), st.booleans())
def test_origins_units_and_the_order_of_rows_change_nothing(
    seed, of_y, of_x, by_period
):
    rng, frame = np.random.default_rng(seed), FRAME.drop(FRAME.index[::23])
    shifts = 50 + by_period * rng.normal(size=(2, 7))[:, frame["time"]]
    moved = frame.assign(
        y=of_y * (frame["y"] + shifts[0]), x=of_x * (frame["x"] + shifts[1])
    )
    model = gmm(predetermined="x", moments="system", time_effects=by_period)
    expected = model.fit(frame).params_, model.gmm_pvalues_["hansen"]
    model.fit(moved.sample(frac=1, random_state=seed))
    assert model.params_ * [1, of_x / of_y] == pytest.approx(expected[0], abs=1e-4)
    assert model.gmm_pvalues_["hansen"] == pytest.approx(expected[1], abs=1e-4)


@pytest.mark.slow
@ignore_skii_warnings
@pytest.mark.parametrize(
    ("drawn", "options"),
    [
        ({}, {"predetermined": "x"}),
        ({"same": 0.5}, {"endogenous": "x", "moments": "system", "time_effects": True}),
    ],
)
def test_coverage_and_the_size_of_the_tests(drawn, options):
    count, hits, pvalues = 400, [], []
    for seed in range(count):
        model = gmm(**options).fit(simulate(n=200, seed=seed, **drawn))
        truths = {"ar.L1": 0.5, "x": 0.5, "long_run.x": 1.0}
        ends = np.array([model.interval(name) for name in truths])
        hits.append(np.prod(ends - np.array([*truths.values()])[:, None], axis=1) <= 0)
        pvalues.append([p for name, p in model.gmm_pvalues_.items() if name != "ar1"])
    error = Z * binomial_error(0.05, count)
    assert np.mean(hits, axis=0) == pytest.approx(0.95, abs=error)
    assert np.mean(np.less(pvalues, 0.05), axis=0) == pytest.approx(0.05, abs=error)


@pytest.mark.slow
def test_the_joint_test_of_system_moments_has_its_size():
    samples = make_panel_ar(100, 7, ar=0.6, n_panels=2000, random_state=0)
    model = PanelARIndirectCS(
        errors="robust", moments="system", test=MonteCarloTest(199)
    )
    assert_size(model, samples, [0.6])


@pytest.mark.filterwarnings("default::skii.exceptions.SkiiWarning")
@pytest.mark.parametrize(
    ("drawn", "options", "test", "remedy"),
    [
        ({"ma": 0.7}, {"predetermined": "x"}, "ar2", "serial correlation"),
        ({"same": 0.8}, {"predetermined": "x"}, "hansen", "instruments"),
        (
            {"start": 0},
            {"predetermined": "x", "moments": "system"},
            "system",
            "'difference'",
        ),
    ],
)
def test_each_test_finds_its_fault(drawn, options, test, remedy):
    with pytest.warns(AssumptionWarning) as seen:
        model = gmm(**options).fit(simulate(n=4000, **drawn))
    assert model.gmm_pvalues_[test] < 0.004
    assert any(remedy in str(warning.message) for warning in seen)


def test_a_right_model_fails_only_the_first_order_test():
    pvalues = dict(gmm(predetermined="x", moments="system").fit(FRAME).gmm_pvalues_)
    assert pvalues.pop("ar1") < 1e-6 < 0.01 < min(pvalues.values())


def test_weak_instruments_give_unbounded_intervals_and_a_note():
    # Nothing predicts a regressor that is pure noise.
    noise = FRAME.assign(w=np.random.default_rng(1).normal(size=len(FRAME)))
    model = gmm(predetermined="x", endogenous="w").fit(noise)
    assert model.interval("w") == (-np.inf, np.inf)
    assert model.interval(lambda p: np.tanh(p[2])) == (-1, 1)
    assert model.interval("long_run.w") == (-np.inf, np.inf)
    assert "instruments are weak" in model.summary()
    assert "instruments are weak" not in gmm(predetermined="x").fit(FRAME).summary()


def test_system_moments_shorten_the_interval_without_regressors():
    panel = make_panel_ar(300, 7, ar=0.8, random_state=0)
    fits = [
        PanelARIndirectCS(errors="robust", moments=moments, random_state=0).fit(panel)
        for moments in ("system", "difference")
    ]
    (low, high), wider = (fit.interval("ar.L1") for fit in fits)
    assert low < 0.8 < high
    assert high - low < 0.8 * np.ptp(wider)
    assert fits[0].irf_bands_[1] == pytest.approx((low, high), abs=0.01)


def test_later_lags_of_an_endogenous_regressor_are_predetermined():
    whole = gmm(endogenous="x.L0-1").fit(FRAME)
    split = gmm(predetermined="x.L1", endogenous="x").fit(FRAME)
    assert split.param_names_ == ["ar.L1", "x.L1", "x"]
    assert split.params_[[0, 2, 1]] == pytest.approx(whole.params_, abs=1e-3)


@ignore_skii_warnings
def test_the_response_to_a_regressor_follows_the_recursion():
    frame = simulate(length=12).assign(w=np.random.default_rng(1).normal(size=3600))
    model = gmm(order=4, predetermined="x.L0-1", exog="w", time_effects=True, horizon=6)
    ar, (_, *slopes) = np.split(model.fit(frame.drop(frame.index[::17])).params_, [4])
    response = signal.lfilter(slopes, [1, *-ar], np.eye(7)[0])
    for cumulative, expected in ((False, response), (True, response.cumsum())):
        table = model.irf_frame("x", cumulative=cumulative)
        assert table["estimate"].to_numpy() == pytest.approx(expected)
        nested = table[["band_lower", "lower", "estimate", "upper", "band_upper"]]
        assert (np.diff(nested) > 0).all()
        assert tuple(table.loc[0, ["lower", "upper"]]) == pytest.approx(
            model.interval("x"), abs=1e-3
        )
    assert model.interval("long_run.x") == pytest.approx(
        model.interval(lambda p: p[5:].sum() / (1 - p[:4].sum())), abs=1e-3
    )


def test_predictions_and_stored_fits_use_the_gmm_coefficients():
    model = gmm(predetermined="x").fit(FRAME)
    wide = FRAME.pivot(index="unit", columns="time")
    y, x = wide["y"].to_numpy(), wide["x"].to_numpy()
    left = y[:, 1:] - model.params_[0] * y[:, :-1] - model.params_[1] * x[:, 1:]
    assert model.residuals_ == pytest.approx(
        (left - left.mean(1, keepdims=True)).ravel()
    )
    one, zero = (model.forecast(1, np.full((300, 1, 1), value)) for value in (1.0, 0.0))
    assert np.ravel(one - zero) == pytest.approx(model.params_[1])
    loaded = pickle.loads(pickle.dumps(model))
    assert str(loaded.summary()) == str(model.summary())
    assert np.array_equal(loaded.predict(FRAME), model.predict(FRAME))


@pytest.mark.parametrize(
    ("options", "frame", "message"),
    [
        ({"endogenous": "x", "errors": "normal"}, FRAME, "need errors='robust'"),
        ({"moments": "levels"}, FRAME, "moments must be"),
        ({"endogenous": "x", "exog": "x"}, FRAME, "in exog and again in endogenous"),
        ({"endogenous": "x", "exog": "x.L1"}, FRAME, "none of its lags is strictly"),
        ({"endogenous": "z"}, FRAME, "endogenous='z' is not a column"),
        (
            {"endogenous": "x", "interval_method": "projection"},
            FRAME,
            "leave interval_method",
        ),
        (
            {"exog": "x", "errors": "normal", "interval_method": "profile"},
            FRAME,
            "needs errors=",
        ),
        ({"endogenous": "x.L0-1"}, simulate(length=3), "too many .* for the periods"),
        ({"endogenous": "x"}, simulate(n=11), "11 units are too few for 6 instruments"),
    ],
)
def test_bad_options_are_refused(options, frame, message):
    with pytest.raises(ValueError, match=message):
        gmm(**options).fit(frame)


def test_uk_employment_has_weak_instruments():
    firms = paper_data("panel_empluk")
    firms[["emp", "wage", "capital"]] = np.log(firms[["emp", "wage", "capital"]])
    model = gmm(
        entity="firm",
        target="emp",
        endogenous=["wage.L0-1", "capital.L0-1"],
        time_effects=True,
    ).fit(firms)
    assert model.specification_pvalue_ > 0.05
    assert "instruments are weak" in model.summary()
    assert model.interval("wage") == (-np.inf, np.inf)


@ignore_skii_warnings
@pytest.mark.parametrize(("n", "moments"), [(20, "auto"), (60, "difference")])
def test_regressors_that_few_units_have_leave_the_others_alone(n, moments):
    """Such as each unit's own trend. With "auto" they outnumber the units."""
    frame = make_panel_ar(n, 20, random_state=0, as_frame=True).iloc[:, :3]
    frame["x"] = np.random.default_rng(0).normal(size=len(frame))
    trends = {f"trend {k}": (frame["unit"] == k) * frame["time"] for k in range(20)}
    model = gmm(
        exog=["x", *trends], moments=moments, time="time", interval_method="profile"
    )
    model.fit(frame.assign(**trends))
    wald = model.params_[1] + 1.96 * model.standard_errors_[1] * np.array([-1, 1])
    ends = model.interval(lambda params: params[1])
    assert ends == pytest.approx(wald, abs=0.25 * np.ptp(wald))
    assert moments == "auto" or model.gmm_pvalues_["hansen"] > 0.01


def test_a_wrong_model_that_hides_at_a_remote_point_warns():
    states = paper_data("panel_cigar")
    states = states.assign(
        y=np.log(states["sales"]), x=np.log(states["price"] / states["cpi"])
    )
    with pytest.warns(
        AssumptionWarning, match="below the fixed-effects estimate of 0.8"
    ):
        model = gmm(entity="state", predetermined="x", time_effects=True).fit(states)
    assert "A bad sign" in model.summary()
    assert "A bad sign" not in gmm(predetermined="x").fit(FRAME).summary()


@pytest.mark.filterwarnings("ignore:The residuals show")
def test_an_explosive_panel_gives_no_estimate():
    with pytest.warns(EmptySetWarning, match="the data reject the model"):
        model = gmm(predetermined="x").fit(simulate(n=2000, ar=1.1, start=5))
    assert np.isnan(model.standard_errors_).all()
    assert "nearest point" in model.summary()
    assert "The set is empty" in model.summary()
    assert np.isnan([model.interval("x"), *model.irf_bands_]).all()


@ignore_skii_warnings
def test_the_first_stage_f_is_that_of_a_clustered_regression():
    frame = simulate(n=40, length=6)
    y = frame.y.to_numpy().reshape(40, 6)[:, :-1]
    rows = []
    for unit, own in enumerate(y):
        past = [
            0,
            0,
            *((own[t] - own[:t].mean()) * (t / (t + 1)) ** 0.5 for t in (1, 2, 3)),
        ]
        for t in range(4):
            forward = (own[t] - own[t + 1 :].mean()) * ((4 - t) / (5 - t)) ** 0.5
            rows.append([unit, forward, own[t] - y.mean(), past[t + 1], past[t]])
    units, lag, *instruments = np.transpose(rows)
    clusters = {"groups": units.astype(int), "use_correction": False}
    first = sm.OLS(lag, np.transpose(instruments)).fit("pinv", "cluster", clusters)
    fit = gmm(moments="difference").fit(frame)._problem.fit
    assert fit.strength == pytest.approx(first.fvalue * 39 / 40)


def test_too_many_instruments_for_the_memory_are_refused(monkeypatch):
    monkeypatch.setattr(_options, "MAX_BYTES", 1e5)
    with pytest.raises(ValueError, match="8 instruments.*300 units would need"):
        gmm(predetermined="x").fit(FRAME)


@ignore_skii_warnings
@pytest.mark.parametrize("moments", ["auto", "difference"])
def test_one_treated_unit_gets_the_error_of_a_difference_of_two_means(moments):
    frame = make_panel_ar(60, 9, ar=0.0, as_frame=True, random_state=0)
    frame["x"] = 1.0 * frame.index.isin([5, 6, 7, 8])
    model = gmm(exog="x", moments=moments).fit(frame)
    assert model.standard_errors_[1] == pytest.approx(np.sqrt(1 / 4 + 1 / 4), rel=0.1)
    assert "A few units decide" in model.summary()


@ignore_skii_warnings
@pytest.mark.parametrize("history", ["auto", "none"])
@pytest.mark.parametrize("first", [0, 3])
def test_predictions_do_not_depend_on_what_period_effects_absorb(history, first):
    found = []
    for frame in (FRAME, FRAME.assign(x=FRAME.x + FRAME.time**2)):
        model = gmm(exog="x", time_effects=True, history=history).fit(frame)
        rows = frame[frame.time >= first]
        found.append(model.predict(rows)[rows.time > first].to_numpy())
    assert found[0] == pytest.approx(found[1], abs=1e-5)


@ignore_skii_warnings
def test_the_summary_has_the_two_least_squares_estimates():
    facts = dict(gmm(predetermined="x", time_effects=True).fit(FRAME).summary().facts)
    rows = FRAME.assign(lag=FRAME.groupby("unit").y.shift()).dropna()
    rows = rows.set_index(["unit", "time"])
    for name, within in [("fixed effects", True), ("pooled", False)]:
        peer = PanelOLS(
            rows.y, rows[["lag", "x"]], entity_effects=within, time_effects=True
        )
        expected = peer.fit().params["lag"]
        assert float(facts[f"AR sum, {name}"]) == pytest.approx(expected, abs=1e-4)
