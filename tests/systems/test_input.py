"""What the estimators of systems read, and what they refuse."""

import numpy as np
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from skii import LocalProjections, MonteCarloTest, StructuralVAR
from skii.exceptions import DataWarning

from .cases import MACRO, NAMES, QUICK

both = pytest.mark.parametrize("kind", [StructuralVAR, LocalProjections])
ROWS = np.arange(len(MACRO))


@both
def test_every_kind_of_table_gives_the_same_fit(kind):
    model = kind(4, **QUICK)
    expected = clone(model).fit(MACRO).irf_
    dated = MACRO.reset_index().assign(note="text")
    for table in (
        MACRO.to_numpy(),
        dated.sample(frac=1, random_state=0),
        pl.from_pandas(MACRO, include_index=True),
    ):
        assert model.fit(table).irf_ == pytest.approx(expected)
    frame = model.irf_frame("t_bill", "t_bill")
    assert frame.columns[:3] == ["response", "horizon", "estimate"]
    assert model.set_params(columns=NAMES[::-1]).fit(dated).columns_ == NAMES[::-1]


def test_polars_gets_its_own_tables_and_dates():
    table = pl.from_pandas(MACRO, include_index=True).with_columns(
        pl.col("date").cast(pl.Date)
    )
    model = StructuralVAR(4).fit(table)
    assert model.history_frame()["date"][:198].equals(table["date"][4:])
    assert model.forecast_frame(2)["series"].to_list() == np.repeat(NAMES, 2).tolist()
    assert model.variance_frame().columns == ["response", "horizon", *NAMES]


@both
def test_missing_ends_are_trimmed(kind):
    frame = MACRO.copy()
    frame.iloc[:3, 0] = frame.iloc[-2:, 2] = np.nan
    assert kind(4, **QUICK).fit(frame).irf_ == pytest.approx(
        kind(4, **QUICK).fit(MACRO[3:-2]).irf_
    )


@both
@pytest.mark.parametrize(
    ("columns", "options", "message"),
    [
        (
            {"t_bill": MACRO.t_bill.mask(ROWS == 50)},
            {},
            "'t_bill' has NaN.*row 50.*1971-10.*Fill",
        ),
        ({"flat": 2.0}, {}, "'flat' is constant"),
        ({"real": MACRO.t_bill - MACRO.inflation}, {}, "'real' is collinear.*columns="),
        (
            {"real": (100 + MACRO.t_bill - MACRO.inflation).astype("float32")},
            {},
            "'real' is collinear",
        ),
        ({"count": ROWS}, {}, "'count' is collinear.*name it in exog"),
        (
            {"count": ROWS},
            {"exog": "count", "trend": "ct"},
            "control 'count' is constant, or collinear",
        ),
        ({"dummy": ROWS == 1}, {"exog": "dummy"}, "control 'dummy'.*4 lag"),
        (
            {"past": MACRO.t_bill.shift(8)},
            {"exog": "past"},
            "'past' is the outcome shifted",
        ),
        (
            {"z": np.where(ROWS < 9, ROWS, np.nan)},
            {"instrument": "z"},
            "'z' must have at least 10",
        ),
        ({"z": MACRO.t_bill}, {"instrument": "z"}, "'t_bill' is collinear"),
        ({"name": "a"}, {"columns": ["t_bill", "name"]}, "'name' holds no numbers"),
        ({}, {"columns": NAMES, "exog": "t_bill.L8"}, "'t_bill' is named twice"),
        ({}, {"instrument": NAMES[:2]}, "one column"),
        ({}, {"order": 60}, "too short.*Lower order to 47"),
        ({}, {"order": 140}, "limit is 400"),
        ({}, {"order": "hqic"}, "'aic' or 'bic'"),
        ({}, {"order": 0}, "order must be"),
        ({}, {"trend": "t"}, "trend must be"),
        ({}, {"horizon": 501}, "horizon must be"),
        ({}, {"test": MonteCarloTest(5)}, "n_replications"),
        (
            {f"c{k}": np.sin(k * ROWS**2) for k in range(1, 19)},
            {},
            "21 series.*1 to 20",
        ),
    ],
)
def test_bad_input_is_named(kind, columns, options, message):
    with pytest.raises(ValueError, match=message):
        kind(**options).fit(MACRO.assign(**columns))


def test_the_advised_order_fits():
    assert StructuralVAR(47).fit(MACRO).n_observations_ == 155
    with pytest.raises(ValueError, match="too short"):
        StructuralVAR(48).fit(MACRO)


def test_twelve_series_with_thirteen_lags():
    values = np.random.default_rng(0).standard_normal((500, 12))
    assert StructuralVAR(13).fit(values).irf_.shape == (41, 12, 12)


@both
def test_a_skipped_period_and_an_empty_column_are_warned_of(kind):
    with pytest.warns(DataWarning, match="'lost' has no values"):
        kind(4, **QUICK).fit(MACRO.assign(lost=np.nan))
    with pytest.warns(DataWarning, match="skips 1 period.*dummy"):
        kind(4, **QUICK).fit(MACRO[ROWS != 90])


@both
def test_an_unfitted_model_says_so(kind):
    for use in (
        kind().summary,
        kind().irf_frame,
        kind().diagnostics,
        lambda: kind().interval("irf.1"),
    ):
        with pytest.raises(NotFittedError):
            use()


def test_diagnostics_are_by_series():
    tests = StructuralVAR(4).fit(MACRO).diagnostics()
    assert list(tests) == NAMES
    assert tests["t_bill"].volatility_pvalue < 0.001
