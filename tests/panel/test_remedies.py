"""Advice is given only if following it gives a fit without warnings, which are errors here."""

import numpy as np
import pytest

from skii import PanelARIndirectCS
from skii.datasets import make_panel_ar
from skii.exceptions import SkiiWarning

from ..helpers import paper_data
from ..systems.cases import panel


def advice(data, **options):
    with pytest.warns(SkiiWarning) as seen:
        model = PanelARIndirectCS(random_state=0, **options).fit(data)
    last = model._problem.advice
    assert all(str(warning.message).endswith(last) for warning in seen)
    assert last in model.summary().notes
    return last


def test_two_faults_get_one_advice_that_mends_both():
    data = make_panel_ar(200, 8, ar=[0.5, -0.3], time_effect_scale=1, random_state=0)
    expected = "With order=2 and time_effects=True, the fit passes all its checks."
    assert advice(data, errors="robust") == expected
    PanelARIndirectCS(order=2, time_effects=True, errors="robust").fit(data)


def test_a_regressor_that_responds_is_moved_and_one_that_lasts_gets_a_lag():
    frame = panel(300, 8)
    options = {"errors": "robust", "entity": "unit", "target": "y"}
    data = make_panel_ar(300, 8, random_state=0)
    noise = np.random.default_rng(1).normal(size=data.shape)
    frame = frame.assign(
        y=data.ravel(), x=(noise + 0.5 * np.pad(data[:, :-1], [(0, 0), (1, 0)])).ravel()
    )
    # This one leaves the score without a root, which must not blunt the test.
    assert advice(frame, exog="x", **options).startswith(
        "With 'x' moved to predetermined,"
    )
    PanelARIndirectCS(predetermined="x", **options).fit(frame)

    table = paper_data("panel_cigar").set_index(["state", "year"])
    frame = np.log(table[["sales"]].assign(price=table.price / table.cpi))
    options = {"errors": "robust", "target": "sales", "time_effects": True}
    assert advice(frame, exog="price", **options).startswith(
        "With 'price.L1' added to exog,"
    )
    PanelARIndirectCS(exog="price.L0-1", **options).fit(frame)


def test_difference_moments_are_not_advised_where_they_fit_a_remote_point():
    countries = np.log(paper_data("panel_gapminder").set_index(["country", "year"]))
    options = {"errors": "robust", "time_effects": True}
    with pytest.warns(
        SkiiWarning, match="lies below the fixed-effects estimate of 0.90"
    ):
        PanelARIndirectCS(moments="difference", **options).fit(countries)
    assert advice(countries, moments="system", **options).startswith("With order=3,")
    PanelARIndirectCS(moments="system", order=3, random_state=0, **options).fit(
        countries
    )


def test_where_nothing_helps_nothing_is_advised():
    data = make_panel_ar(400, 14, ar=0.3, random_state=0)
    data += (
        2 * np.random.default_rng(0).normal(size=(400, 1)) * np.sin(np.arange(14) ** 2)
    )
    assert advice(data, errors="robust").startswith("No change that was tried, such as")
