"""Robust panels with outside instruments."""

import pickle

import numpy as np
import pandas as pd
import pytest

from skii import PanelARIndirectCS
from skii.exceptions import AssumptionWarning

from ..helpers import Z, ignore_skii_warnings, paper_data


def market(n_units, leak=0.0):
    """The price is white noise, so its lags say nothing. ``leak`` spoils the second instrument."""
    rng = np.random.default_rng(0)
    shocks, tax, cost, noise = rng.standard_normal((4, n_units, 18))
    price = tax + cost + noise + 0.8 * shocks
    y = rng.standard_normal((n_units, 1)) - price + shocks + leak * cost
    for t in range(1, 18):
        y[:, t] += 0.5 * y[:, t - 1]
    index = pd.MultiIndex.from_product(
        [range(n_units), range(8)], names=["unit", "period"]
    )
    columns = {"y": y, "price": price, "tax": tax, "cost": cost}
    return pd.DataFrame({name: x[:, 10:].ravel() for name, x in columns.items()}, index)


def gmm(**options):
    options = {"errors": "robust", "target": "y", "endogenous": "price", **options}
    return PanelARIndirectCS(random_state=0, **options)


FRAME = market(300)


def test_an_instrument_finds_what_the_own_lags_cannot():
    model = gmm(instruments="tax").fit(FRAME)
    assert np.all(np.abs(model.params_ - [0.5, -1]) < Z * model.standard_errors_)
    assert np.diff(model.interval("price")) < 0.15
    assert dict(model.summary().facts)["Instruments"].startswith("4, with F")
    assert "the instruments tax" in " ".join(model.summary().notes)
    assert pickle.loads(pickle.dumps(model)).interval("price") == model.interval(
        "price"
    )
    assert np.diff(gmm().fit(FRAME).interval("price")) > 1


def test_an_instruments_units_origin_and_holes_cost_no_row():
    model = gmm(instruments="tax")
    expected = model.fit(FRAME).interval("price")
    moved = FRAME.assign(tax=1e6 * (FRAME.tax + FRAME.index.codes[0]))
    assert model.fit(moved).interval("price") == pytest.approx(expected, rel=1e-4)
    model.fit(FRAME.assign(tax=FRAME.tax.mask(np.arange(2400) % 11 == 0)))
    assert model.n_observations_ == 2400
    assert model.interval("price") == pytest.approx(expected, abs=0.03)


def test_hansens_test_covers_them():
    assert gmm(instruments=["tax", "cost"]).fit(FRAME).gmm_pvalues_["hansen"] > 0.05
    with pytest.warns(AssumptionWarning, match="correlation with the instruments"):
        gmm(instruments=["tax", "cost"]).fit(market(300, leak=0.3))


def test_lags_of_instruments_leave_the_regressors_and_forecasts_alone():
    model = gmm(endogenous="price.L0-1", instruments="tax.L0-2").fit(FRAME)
    assert model.param_names_ == ["ar.L1", "price", "price.L1"]
    future = FRAME.xs(7, level="period", drop_level=False).rename(
        {7: 8}, level="period"
    )
    assert np.isfinite(model.forecast(1, future[["price"]])).all(axis=None)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"endogenous": "price.L0-1", "instruments": "tax"},
            "too few instruments: 1 for the 2.*'tax.L0-1'",
        ),
        ({"endogenous": None, "exog": "price", "instruments": "tax"}, "there is none"),
        ({"instruments": "price.L2"}, "in both instruments and endogenous"),
        ({"instruments": "y.L2"}, "two roles"),
        (
            {"instruments": "tax", "exog": "tax"},
            "named in exog and again in instruments",
        ),
        ({"instruments": "size"}, "instrument 'size' is constant within each unit"),
        ({"instruments": "double", "exog": "tax"}, "instrument 'double' is collinear"),
    ],
)
def test_bad_instruments_are_named(options, message):
    with pytest.raises(ValueError, match=message):
        gmm(**options).fit(
            FRAME.assign(size=FRAME.index.codes[0] ** 2.0, double=2 * FRAME.tax)
        )


def test_the_tax_bounds_the_elasticity_of_cigarettes():
    table = paper_data("panel_cigarette_tax").set_index(["state", "year"])
    frame = np.log(pd.DataFrame({"y": table.packpc, "price": table.avgprs / table.cpi}))
    frame["tax"] = table.tax / table.cpi
    assert gmm(time_effects=True).fit(frame).interval("price")[1] > 0
    low, high = gmm(time_effects=True, instruments="tax").fit(frame).interval("price")
    assert -3.2 < low < -1.34 < high < -0.1


@ignore_skii_warnings
def test_an_unbounded_interval_names_local_projections():
    firms = np.log(
        paper_data("panel_empluk").set_index(["firm", "year"])[
            ["emp", "wage", "capital"]
        ]
    )
    model = gmm(
        target="emp", endogenous=["wage.L0-1", "capital.L0-1"], time_effects=True
    ).fit(firms)
    assert "LocalProjections" in model.summary()
