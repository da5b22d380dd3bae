"""Input that would give a wrong number in silence, and refusals that must name their cause."""

import io
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from skii import ARMAIndirectCS, MixedCausalAR, PanelARIndirectCS
from skii.auxiliary import LongAR
from skii.datasets import make_arma, make_panel_ar
from skii.exceptions import DataWarning
from skii.inputs._panel_layouts import read_panel
from skii.inputs._series import read_series

from ..helpers import SMALL, ignore_doubts

pytestmark = ignore_doubts
NOISE = np.random.default_rng(0).normal(size=(3, 240))
SERIES = pd.DataFrame({"y": make_arma(240, ar=0.5, random_state=0), "x": NOISE[0]})
UNITS, YEARS = np.divmod(np.arange(240), 6)
LONG = pd.DataFrame(
    {
        "unit": UNITS,
        "year": 1997 + YEARS,
        "y": make_panel_ar(40, 6, ar=0.4, random_state=0).ravel(),
        "x": NOISE[0],
    }
)
WIDE = LONG.pivot(index="unit", columns="year", values="y")


def arma(order=(1, 0), **options):
    return ARMAIndirectCS(order, errors="robust", target="y", test=SMALL, **options)


def panel(**options):
    names = {"entity": "unit", "target": "y", "errors": "robust"}
    return PanelARIndirectCS(test=SMALL, random_state=0, **names | options)


@pytest.mark.parametrize(
    ("values", "code"),
    [
        (NOISE[1], -999),
        (NOISE[1], 99),
        (NOISE[1].astype("float32"), -999.9),
        (np.exp(8 + NOISE[1]), -9),
        (1.0 * (NOISE[1] > 0), 9998),
        (50 + NOISE[1], -1),
    ],
)
def test_a_code_is_pointed_out_wherever_it_stands(values, code):
    values = np.where(np.arange(240) == 17, values.dtype.type(code), values)
    words = f"holds {code} in .*17.*na_values"
    with pytest.warns(DataWarning, match=words):
        read_series(values)
    with pytest.warns(DataWarning, match=words) as seen:
        read_panel(LONG.assign(x=values), entity="unit", target="y", exog="x.L0-2")
    assert len(seen) == 1
    with pytest.warns(DataWarning, match=f"holds {code} in column 5, row 2"):
        read_panel(values.reshape(40, 6))


@given(st.integers(0, 10**6), st.sampled_from([1, 3, 30, 300]), st.integers(-100, 100))
def test_ordinary_whole_numbers_are_no_codes(seed, spread, level):
    rng = np.random.default_rng(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        read_series(np.round(level + spread * rng.normal(size=100)))
        read_series(rng.choice([-1, 0, 1], 100))


@pytest.mark.parametrize(
    ("name", "times"),
    [
        ("year", np.r_[85:100, 0:15]),
        ("t", np.r_[85:100, 0:15]),
        ("year", [f"{year % 100:02}" for year in range(1985, 2015)]),
        ("year", np.r_[20:100:5, 0:5]),
        (
            "date",
            [f"{month}/1/{year}" for year in (67, 68, 69) for month in range(1, 13)],
        ),
    ],
)
def test_two_digit_years_across_a_century_are_refused(name, times):
    with pytest.raises(ValueError, match="century"):
        read_series(pd.DataFrame({name: times, "y": NOISE[0, : len(times)]}))


def test_small_numbers_that_cross_no_century_are_times():
    for times in (np.arange(100), np.arange(60, 100)):
        series = read_series(pd.DataFrame({"year": times, "y": NOISE[0, times]})[::-1])
        assert np.array_equal(series.values, NOISE[0, times])


@pytest.mark.parametrize(
    "model",
    [arma(), MixedCausalAR((1, 0), target="y"), panel()],
    ids=["arma", "mar", "panel"],
)
def test_a_sum_in_single_precision_is_collinear(model):
    first, second = (1000 + NOISE[1:]).astype("float32")
    frame = LONG if isinstance(model, PanelARIndirectCS) else SERIES
    with pytest.raises(ValueError, match="'c' is .*collinear"):
        model.set_params(exog=["a", "b", "c"]).fit(
            frame.assign(a=first, b=second, c=first + second)
        )


def test_regressors_in_single_precision_that_differ_a_little_are_kept():
    near = SERIES.assign(z=SERIES.x + 1e-3 * NOISE[1]).astype("float32")
    assert arma(exog=["x", "z"]).fit(near).param_names_ == ["ar.L1", "x", "z"]


def test_a_categorical_is_one_slope_only_with_two_codes():
    codes = np.arange(240) % 3
    text = pl.Series(codes.astype(str), dtype=pl.Categorical)
    for frame in (
        SERIES.assign(x=pd.Categorical(codes)),
        SERIES.assign(x=pd.Categorical(codes, ordered=True)),
        pl.DataFrame({"y": NOISE[0], "x": text}),
    ):
        with pytest.warns(DataWarning, match="categorical.*3 codes.*get_dummies"):
            read_series(frame, target="y", exog="x")
    two = read_series(SERIES.assign(x=pd.Categorical(codes % 2)), target="y", exog="x")
    assert np.array_equal(two.exog[:, 0], codes % 2)


@pytest.mark.parametrize(
    "name", ["ar.L1", "ar_sum", "half_life", "trend", "long_run.x"]
)
def test_a_regressor_cannot_take_the_name_of_another_quantity(name):
    with pytest.raises(ValueError, match=f"{name}.*Rename"):
        arma(exog=["x", name], trend="ct").fit(SERIES.assign(**{name: NOISE[1]}))


def test_lags_and_regressors_have_limits():
    series = read_series(SERIES, target="y", exog="x.L120")
    assert np.array_equal(series.exog[:, 0], NOISE[0, :120])
    with pytest.raises(ValueError, match="limit for a lag is 1,000"):
        arma(exog="x.L0-99999999999").fit(SERIES)
    with pytest.raises(ValueError, match="401 regressors.*limit is 400"):
        arma(exog="x.L0-400").fit(SERIES)
    with pytest.raises(ValueError, match="402 regressors"):
        panel(exog="x.L0-200", predetermined="z.L0-200").fit(LONG.assign(z=NOISE[1]))


TITLED = pd.read_csv(io.StringIO("A survey,,,\n" + LONG.to_csv(index=False)))
DUMMIES = pd.get_dummies(LONG.year, prefix="in", drop_first=True)
MONTHS = pd.DataFrame(NOISE[0].reshape(20, 12), range(1990, 2010))
MONTHS.columns = pd.date_range("2000", periods=12, freq="MS").strftime("%b")


@pytest.mark.parametrize(
    ("model", "data", "words"),
    [
        (panel(), TITLED, "title.*skiprows"),
        (panel(), LONG.to_numpy(), "pipeline"),
        (panel(entity="firm"), LONG, r"'x'\]\. Use one of these\.$"),
        (panel(), LONG.replace({"year": {2002: 2002.6}}), "from 2001 to 2002.6"),
        (panel(exog="x.L0-6"), LONG, "as 9 consecutive.*list fewer lags"),
        (arma(exog="x.L232"), SERIES, "too short.*first 232.*list fewer lags"),
        (arma(exog="x.L300"), SERIES, "list fewer lags"),
        (panel(exog=[*DUMMIES]), LONG.join(DUMMIES), "first period.*time_effects=True"),
        (
            panel(exog="year", time_effects=True),
            LONG,
            "same for all units.*period effects",
        ),
        (ARMAIndirectCS(), MONTHS, "years by months.*Stack"),
        (ARMAIndirectCS(), MONTHS.stack(), "year and month, combine"),
        (ARMAIndirectCS(), np.r_[np.zeros(40), 1, 5, 4], "such as zero"),
        (PanelARIndirectCS(auxiliary=LongAR(1)), WIDE, "one series.*LSDV"),
    ],
)
def test_a_refusal_names_its_cause(model, data, words):
    with pytest.raises(ValueError, match=words):
        model.fit(data)


def test_predict_is_not_forecast():
    with pytest.raises(ValueError, match=r"use forecast\(4\)"):
        arma().fit(SERIES).predict(4)


def test_the_time_can_be_a_regressor():
    read = read_panel(LONG, entity="unit", target="y", exog="year")
    assert np.array_equal(read.exog[0], np.tile(read.times, (40, 1)))
    frame = SERIES.assign(t=np.arange(240))[::-1]
    series = read_series(frame, target="y", time="t", exog="t")
    assert np.array_equal(series.exog[:, 0], np.arange(240))


def test_numbers_that_describe_the_units_of_a_wide_panel_are_ignored():
    read = read_panel(WIDE.assign(area=NOISE[1, :40], code=np.arange(40)))
    assert np.array_equal(read.values, WIDE)
    assert read.ignored == ("area", "code")
    with pytest.raises(ValueError, match="not periods"):
        read_panel(WIDE.assign(**{"2003 (est.)": 1.0}))


def test_one_huge_unit_is_no_sign_of_a_shifted_outcome():
    frame = LONG.copy()
    frame.loc[frame.unit == 0, "y"] = [0, 0, 1e6, 0, 0, 0]
    frame.loc[frame.unit == 0, "x"] = [0, 0, 0, 1e6, 0, 0]
    assert read_panel(frame, entity="unit", target="y", exog="x").exog_names == ["x"]


def test_ids_are_matched_whatever_their_type():
    model = panel(exog="x").fit(LONG)
    future = pd.DataFrame({"unit": range(40), "year": 2003, "x": NOISE[1, :40]})
    for kind in (str, float):
        other = model.forecast(1, future.astype({"unit": kind}))
        assert other.equals(model.forecast(1, future))
    with pytest.raises(ValueError, match="none of the fitted units.*'u0'"):
        model.forecast(1, future.assign(unit=future.unit.map("u{}".format)))


def test_only_the_rows_that_are_used_count():
    model = panel(exog="x").fit(LONG.assign(x=LONG.x.where(LONG.year < 2001)))
    sizes = model.summary().measures
    assert (sizes["n_observations"], sizes["n_periods"]) == (160, 4)


def test_periods_can_lie_before_1677():
    years = pd.period_range("1400", periods=240, freq="Y")
    model = arma().fit(SERIES.set_axis(years))
    assert model.forecast_frame(1).index[0] == years[-1] + 1


@pytest.mark.parametrize(
    "model",
    [
        ARMAIndirectCS(
            (1, 0), target="y", exog="x", grid=0.1, test=SMALL, random_state=0
        ),
        panel(exog="x"),
        panel(predetermined="x"),
    ],
    ids=["projection", "score", "gmm"],
)
def test_extreme_units_give_the_same_table(model):
    frame = LONG if isinstance(model, PanelARIndirectCS) else SERIES
    usual = model.fit(frame).summary()
    for y, x in [(1e-85, 1e-85), (1e60, 1e-9)]:
        other = model.fit(frame.assign(y=y * frame.y, x=x * frame.x)).summary()
        table = other.to_frame().to_numpy() * [[1], [x / y]]
        assert table == pytest.approx(usual.to_frame().to_numpy(), abs=2e-3)
        assert [f for f in other.facts if f[1][:2] == "p "] == [
            f for f in usual.facts if f[1][:2] == "p "
        ]
