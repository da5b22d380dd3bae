"""What a fit says that it did, and the words and numbers of its summary."""

import pickle
from dataclasses import FrozenInstanceError, astuple

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats

from skii import (
    ARMAIndirectCS,
    IndirectCS,
    MixedCausalAR,
    PanelARIndirectCS,
    compare,
    use_numba,
)
from skii.datasets import make_arma, make_mar, make_panel_ar

from ..helpers import SMALL, ignore_skii_warnings
from ..stored.cases import quartiles, shifted_noise

pytestmark = ignore_skii_warnings
SERIES = make_arma(80, ar=0.6, random_state=0)
FRAME = pd.DataFrame({"y": SERIES, "x": np.cos(np.arange(80) ** 2)})
HEAVY = make_mar(80, lag=0.6, df=2, random_state=0)
LONG = make_panel_ar(40, 6, as_frame=True, random_state=0).assign(
    x=np.sin(np.arange(240) ** 2)
)
QUICK = {"test": SMALL, "random_state": 0}
LEAST = "least rejected point"
MAR = "Student-t maximum likelihood"


def arma(order=(1, 0), **options):
    return ARMAIndirectCS(order, horizon=2, **QUICK, **options)


def panel(**options):
    return PanelARIndirectCS(entity="unit", target="y", horizon=2, **QUICK, **options)


def mar(order=(1, 0), **options):
    return MixedCausalAR(order, horizon=2, **QUICK, **options)


def simulator(**options):
    return IndirectCS(shifted_noise, quartiles, **QUICK, **options)


CASES = [
    (arma(), SERIES, (LEAST, "normal", "average", "projection", True)),
    (
        arma(auxiliary="likelihood", errors=["normal", stats.t(5)], grid=0.2),
        SERIES,
        ("maximum likelihood", "normal or t(5)", "likelihood", "projection", True),
    ),
    (
        arma((2, 0)),
        SERIES,
        ("maximum likelihood", "normal", "average", "profile", False),
    ),
    (
        arma(errors="robust"),
        SERIES,
        ("weighted score", "robust", "score", "profile", False),
    ),
    (
        arma(errors="robust", grid=0.2),
        SERIES,
        ("weighted score", "robust", "score", "projection", False),
    ),
    (arma("bic", grid=0.2), SERIES, (LEAST, "normal", "average", "projection", False)),
    (
        arma(target="y", exog="x", grid=0.2),
        FRAME,
        (LEAST, "normal", "average", "projection", False),
    ),
    (
        arma((0, 0), target="y", exog="x"),
        FRAME.assign(y=make_arma(80, random_state=0)),
        ("maximum likelihood", "normal", None, "profile", False),
    ),
    (panel(grid=0.2), LONG, (LEAST, "normal", "lsdv", "projection", True)),
    (
        panel(grid=0.2, unit_scale="free", time_effects=True),
        LONG,
        (LEAST, "normal", "lsdv", "projection", False),
    ),
    (
        panel(errors="robust"),
        LONG,
        ("corrected score", "robust", "score", "profile", False),
    ),
    (
        panel(errors="robust", predetermined="x"),
        LONG,
        ("difference GMM", "robust", "GMM score", "profile", False),
    ),
    (mar(), HEAVY, (MAR, "Student t", "Wald, robust covariance", "projection", False)),
    (
        mar(confidence="exact", grid=0.2),
        HEAVY,
        (MAR, "any continuous law", "rank test", "projection", True),
    ),
    (
        mar(1, confidence="exact", grid=0.2),
        HEAVY,
        (MAR, "any continuous law", "rank test", "projection", False),
    ),
    (
        simulator(grid={"mean": [0.0], "scale": [1.0, 1.5]}),
        SERIES,
        (LEAST, "simulated", "distance", "projection", True),
    ),
    (
        simulator(bounds={"mean": (-2, 2), "scale": (0.5, 4)}),
        SERIES,
        ("minimum distance", "simulated", "distance", "profile", False),
    ),
]


@pytest.mark.parametrize(("model", "data", "expected"), CASES)
def test_the_method_is_published_and_printed_in_the_same_rows(model, data, expected):
    method = model.fit(data).method_
    assert astuple(method) == expected
    with pytest.raises(FrozenInstanceError):
        method.errors = "other"
    summary = model.summary()
    labels = [label for label, _ in summary.facts]
    first = labels.index("Estimator")
    assert summary.facts[first : first + 5] == [
        ("Estimator", method.estimate),
        ("Errors", method.errors),
        ("Joint test", method.test or "none"),
        ("Intervals", method.intervals),
        ("Coverage", "exact, if as assumed" if method.is_exact else "approximate"),
    ]
    assert method.is_exact or "Exact if" not in summary
    assert len(set(labels)) == len(labels)
    assert pickle.loads(pickle.dumps(model)).method_ == method


def test_residuals_that_contradict_the_law_put_the_coverage_in_doubt():
    model = arma(grid=0.1).fit(HEAVY)
    assert model.method_.is_exact
    assert dict(model.summary().facts)["Coverage"] == "in doubt"
    assert "exact" not in repr(compare({"heavy": model}))


def test_the_measures_are_those_of_interval():
    model = panel(errors="robust", exog="x.L0-1").fit(LONG)
    measures = model.summary().measures
    phi, *slopes = model.params_
    expected = {
        "ar_sum": phi,
        "half_life": model.half_life_,
        "long_run": 1 / (1 - phi),
        "long_run.x": sum(slopes) / (1 - phi),
    }
    for name, value in expected.items():
        found = measures.pop(name)
        assert found["estimate"] == pytest.approx(value)
        assert (found["lower"], found["upper"]) == pytest.approx(model.interval(name))
    assert measures == {
        "n_observations": model.n_observations_,
        "n_units": 40,
        "n_periods": 6,
    }


@pytest.mark.parametrize(
    ("index", "unit"),
    [
        (pd.period_range("2000", periods=80, freq="Q"), "quarters"),
        (pd.date_range("2000", periods=80, freq="MS"), "months"),
        (pd.Index(range(1600, 2000, 5), name="year"), "periods of 5 years"),
        (None, "periods"),
    ],
)
def test_a_half_life_has_its_unit(index, unit):
    facts = dict(arma(errors="robust").fit(pd.Series(SERIES, index)).summary().facts)
    assert facts["Half-life"].endswith(f"] {unit}")


def test_only_a_model_with_ar_terms_has_an_ar_sum():
    for options, has_sum in [({}, False), ({"seasonal_order": (1, 0, 0, 4)}, True)]:
        summary = arma((0, 1), errors="robust", **options).fit(SERIES).summary()
        assert ("ar_sum" in summary.measures) == has_sum
        assert ("AR sum" in dict(summary.facts)) == has_sum


def test_latex_and_markdown_show_the_chosen_facts():
    summary = arma(errors="robust").fit(SERIES).summary()
    for render in (summary.to_latex, summary.to_markdown):
        text = render(facts=["Half-life", "Observations"])
        assert text.index("Half-life") < text.index("Observations")
        assert "Tails" in render()
        assert "Tails" not in text
        with pytest.raises(ValueError, match="among.*'Half-life'.*got.*'half'"):
            render(facts=["half"])


@pytest.mark.filterwarnings("ignore:::statsmodels")
def test_the_scores_of_the_orders_differ_as_statsmodels_do():
    series = make_arma(400, ar=[0.5, 0.3], random_state=0)
    model = arma("bic", errors="robust", trend="n").fit(series)
    scores = model.order_scores_
    assert min(scores, key=scores.get) == model.order_
    orders = [model.order_, (2, 0, 0), (1, 0, 0), (1, 0, 1), (4, 0, 0)]
    theirs = [sm.tsa.ARIMA(series, order=o, trend="n").fit().bic for o in orders]
    own = [scores[order] for order in orders]
    assert np.diff(own) == pytest.approx(np.diff(theirs), abs=0.02)
    assert pickle.loads(pickle.dumps(model)).order_scores_ == scores
    assert model.set_params(order=(1, 0)).fit(series).order_scores_ is None


def test_the_interval_of_a_response_to_a_regressor():
    model = panel(errors="robust", exog="x.L0-1").fit(LONG)
    row = model.irf_frame("x", cumulative=True).loc[2, ["lower", "upper"]]
    assert model.interval("cumulative_irf.2", shock="x") == pytest.approx(row.tolist())
    with pytest.raises(ValueError, match="Leave them out for 'ar_sum'"):
        model.interval("ar_sum", shock="x")
    with pytest.raises(ValueError, match="Leave response out"):
        model.irf_frame("x", "y")


@pytest.mark.parametrize("compiled", [False, True])
def test_a_regression_with_holes_and_no_dynamics_is_least_squares(compiled):
    frame = FRAME.assign(y=FRAME.y.mask(FRAME.index % 9 == 4))
    with use_numba(compiled):
        model = arma((0, 0), target="y", exog="x", missing="drop").fit(frame)
    theirs = sm.OLS(frame.y, sm.add_constant(frame.x), missing="drop").fit()
    assert model.params_ == pytest.approx([theirs.params["x"]])
