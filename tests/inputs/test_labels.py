"""Forecasts carry the labels that the data would have had."""

import pickle
import subprocess
import sys
import warnings
from datetime import timedelta, timezone

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import Phase, assume, given, settings
from hypothesis import strategies as st
from pandas import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar

from skii import ARMAIndirectCS, MonteCarloTest, PanelARIndirectCS
from skii.datasets import make_arma, make_panel_ar
from skii.exceptions import DataWarning
from skii.plot import ForecastDisplay

from ..helpers import ignore_doubts

pytestmark = ignore_doubts
N, STEPS = 60, 12
X = make_arma(N, ar=0.5, random_state=0)
OPTIONS = {
    "test": MonteCarloTest(19, 5),
    "grid": [[0.4], [0.5], [0.6]],
    "random_state": 0,
}
HOLIDAYS = USFederalHolidayCalendar().holidays("1970", "2100")
CALENDARS = [
    *(
        "ms",
        "s",
        "min",
        "h",
        "D",
        "B",
        "W-WED",
        "WOM-3FRI",
        "LWOM-MON",
        "SMS",
        "SME",
        "bh",
    ),
    *(
        "MS",
        "ME",
        "BMS",
        "BME",
        "QS-FEB",
        "QE",
        "BQE",
        "YS",
        "YE-JUN",
        "BYE",
        "RE-L-DEC-SAT",
    ),
    offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu"),
    offsets.CustomBusinessDay(weekmask="Mon Wed Fri"),
    offsets.CustomBusinessDay(holidays=HOLIDAYS),
    offsets.CustomBusinessMonthBegin(holidays=HOLIDAYS),
    offsets.BusinessHour(start="08:30", end="12:30"),
    offsets.BusinessHour(start=["09:00", "14:00"], end=["12:00", "17:00"]),
    offsets.SemiMonthBegin(day_of_month=10),
    offsets.DateOffset(months=1),
    offsets.DateOffset(months=1, day=28),
    offsets.Easter(),
]
ZONES = [None, "UTC", "America/New_York", "Europe/Berlin", "Australia/Lord_Howe"]
ZONES += ["dateutil/Asia/Tokyo", timezone(-timedelta(hours=3, minutes=30))]


def fit(data, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)
        return ARMAIndirectCS((1, 0), **OPTIONS, **options).fit(data)


def texts(labels):
    """With the offset from UTC, which equality would ignore."""
    return [str(label) for label in labels]


@pytest.mark.parametrize("calendar", CALENDARS, ids=str)
@settings(max_examples=6, phases=[Phase.generate])
@given(st.sampled_from(ZONES), st.integers(1, 3), st.integers(0, 10**6))
def test_the_labels_of_a_series_cut_short_are_those_cut_off(
    calendar, zone, multiple, seed
):
    rng = np.random.default_rng(seed)
    start = pd.Timestamp("1975") + pd.Timedelta(
        days=int(rng.integers(12_000)), hours=int(rng.choice([0, 0, 12, 23]))
    )
    step = pd.tseries.frequencies.to_offset(calendar) * multiple
    try:
        dates = pd.date_range(start, periods=N + STEPS, freq=step, tz=zone)
    except ValueError:
        assume(False)
    series = pd.Series(X, dates[:N])
    stored = pickle.loads(pickle.dumps(fit(series)))
    assert texts(stored.forecast_frame(STEPS).index) == texts(dates[N:])
    # A column has no freq, and no series tells of a holiday that it has not yet met.
    plain = getattr(step, "holidays", None) and step.base.__class__(multiple)
    assume(
        not plain
        or not pd.date_range(dates[0], periods=N, freq=plain).equals(dates[:N])
    )
    model = fit(pd.DataFrame({"date": dates[:N], "y": X}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        labels = model.forecast_frame(STEPS).index
    is_guess = any("a guess" in str(warning.message) for warning in caught)
    assert is_guess or texts(labels) == texts(dates[N:])


@pytest.mark.parametrize(
    "calendar",
    ["h", "B", "BME", "SMS", "SME", "bh", "ME", *CALENDARS[-6:-5], CALENDARS[-2]],
    ids=str,
)
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_common_calendars_need_no_freq_and_join_back_in_polars(calendar, zone):
    dates = pd.date_range(
        "2021-03-28", periods=N + STEPS, freq=calendar, tz=zone, unit="ms"
    )
    frame = pl.from_pandas(pd.DataFrame({"ds": dates, "y": np.resize(X, N + STEPS)}))
    table = fit(frame[:N]).forecast_frame(STEPS)
    assert table["ds"].equals(frame["ds"][N:], check_dtypes=True)


def test_trading_days_get_a_guess():
    days = pd.date_range(
        "2021", periods=N, freq=offsets.CustomBusinessDay(holidays=HOLIDAYS)
    )
    with pytest.warns(DataWarning, match="a guess"):
        fit(pd.DataFrame({"date": days, "y": X})).forecast_frame(2)


@pytest.mark.slow
def test_without_pandas_months_are_still_continued():
    code = """
import sys, datetime, warnings
sys.modules["pandas"] = None
warnings.filterwarnings("error", ".*guess")
import polars as pl, skii, skii.datasets
days = [datetime.date(2000 + k // 12, k % 12 + 1, 28) for k in range(62)]
frame = pl.DataFrame({"day": days, "y": skii.datasets.make_arma(62, random_state=0)})
with skii.use_numba(False):
    model = skii.ARMAIndirectCS((1, 0), grid=[[0.0]], random_state=0).fit(frame[:60])
    print(model.forecast_frame(2)["day"].to_list() == days[60:])
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True\n"


@pytest.mark.parametrize("frequency", ["Y-JUN", "Q-MAR", "M", "W-FRI", "D", "h"])
def test_periods_keep_their_names(frequency):
    periods = pd.period_range("2001-05-04", periods=N + STEPS, freq=frequency)
    model = fit(pd.Series(X, periods[:N]))
    assert model.forecast_frame(STEPS).index.equals(periods[N:])
    assert f"{periods[0]} to {periods[N - 1]}" in model.summary()


@pytest.mark.parametrize(
    ("now", "then"), [("Y-DEC", "A-DEC"), ("h", "H"), ("5min", "5T")]
)
def test_periods_that_were_stored_under_their_old_names(now, then):
    periods = pd.period_range("1950", periods=N + 1, freq=now)
    model = fit(pd.Series(X, periods[:N]))
    model._origin.record["sample"].update(frequency=then)
    assert pickle.loads(pickle.dumps(model)).forecast_frame(1).index[0] == periods[N]


@pytest.mark.parametrize(
    "spell", [lambda t: t.isoformat(), lambda t: t.to_pydatetime()]
)
@pytest.mark.parametrize("calendar", ["h", "MS"])
def test_zones_in_text_and_in_objects(calendar, spell):
    dates = pd.date_range("2020", periods=N + 3, freq=calendar, tz="Europe/Berlin")
    cells = pd.Series([spell(date) for date in dates[:N]], dtype=object)
    labels = fit(pd.DataFrame({"date": cells, "y": X})).forecast_frame(3).index
    assert labels.tz_localize(None).equals(dates[N:].tz_localize(None))


def test_one_new_hour_and_another_zone_find_their_place():
    hours = pd.date_range("2024-01-08", periods=N, freq="h", tz="America/New_York")
    series = pd.Series(X, hours)
    model = fit(series[:-1])
    for new in (series[-1:], series[-1:].tz_convert("Asia/Tokyo")):
        assert model.predict(new) == pytest.approx(model.forecast(1))
    times = ForecastDisplay.from_estimator(model, 1).times
    assert np.array_equal(times[-2:], hours[-2:].tz_localize(None))


def test_an_index_in_steps_of_five():
    series = pd.Series(X, pd.RangeIndex(0, 5 * N, 5))
    model = fit(series[:-2])
    assert list(model.forecast_frame(2).index) == list(series.index[-2:])
    assert model.predict(series[-1:])[0] == pytest.approx(model.forecast(2)[1])


@pytest.mark.parametrize(
    ("calendar", "spell"),
    [
        ("MS", lambda dates: [f"{d.month}/1/{d.year}" for d in dates]),
        ("MS", lambda dates: [f"1/{d.month}/{d.year}" for d in dates]),
        ("QS", lambda dates: dates.strftime("%m/%d/%y")),
        *(
            (c, lambda dates: (dates - pd.Timestamp("1899-12-30")).days)
            for c in ("ME", "B", "D")
        ),
    ],
)
def test_dates_that_only_one_reading_leaves_without_gaps(calendar, spell):
    dates = pd.date_range("2001", periods=N + 2, freq=calendar)
    model = ARMAIndirectCS((1, 0), **OPTIONS).fit(
        pd.DataFrame({"date": spell(dates[:N]), "y": X})
    )
    assert list(model.forecast_frame(2).index) == list(dates[N:])


def test_day_counts_of_other_programs_stay_numbers():
    model = fit(pd.DataFrame({"date": 15_000 + np.arange(N), "y": X}))
    assert model.forecast_frame(1).index[0] == 15_000 + N


@pytest.mark.parametrize(
    "ids", [pl.String, pl.Categorical, pl.Enum(list("jihgfedcba"))]
)
@pytest.mark.parametrize("dated", [False, True])
def test_a_panels_forecasts_join_back_in_polars(ids, dated):
    years = pl.Series(np.tile(np.arange(2000, 2008), 10), dtype=pl.Int16)
    frame = pl.DataFrame(
        {
            "firm": pl.Series(np.repeat(list("abcdefghij"), 8).tolist(), dtype=ids),
            "year": years,
            "y": make_panel_ar(10, 8, ar=0.5, random_state=0).ravel(),
        }
    )
    if dated:
        frame = frame.with_columns(year=pl.date("year", 6, 30))
    model = PanelARIndirectCS(entity="firm", **OPTIONS).fit(frame.filter(years < 2006))
    table = model.forecast_frame(2)
    assert table.columns[:3] == ["unit", "firm", "year"]
    assert table.select("firm", "year").schema == frame.select("firm", "year").schema
    assert table.join(frame, on=["firm", "year"]).height == 20
    assert model.forecast(1).join(frame, on="firm").height == 80
