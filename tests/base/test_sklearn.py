"""The estimators among scikit-learn's tools."""

import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import sklearn
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    TimeSeriesSplit,
    cross_val_score,
)
from sklearn.pipeline import FeatureUnion, make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_html_repr
from sklearn.utils.estimator_checks import parametrize_with_checks
from sklearn.utils.validation import check_array

from skii import (
    ARMAIndirectCS,
    IndirectCS,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
)
from skii.auxiliary import (
    LSDV,
    Autocorrelation,
    FirstARCoefficient,
    LearnedAuxiliary,
    LongAR,
    TwoSidedAR,
)
from skii.datasets import make_mar, make_panel_ar
from skii.model_selection import band_width_score, set_volume_score

from ..helpers import SMALL, ignore_skii_warnings

pytestmark = ignore_skii_warnings
SERIES = make_mar(200, lag=0.6, df=3, scale=0.05, random_state=0)
PANEL = make_panel_ar(60, 6, random_state=0)


class Picked:
    """The checks pass any matrix with ten rows or more; a model wants one outcome."""

    def pick(self, X):
        return X[:, 0]

    def _read(self, X, fitting=True):
        checked = check_array(X, ensure_min_samples=10 if fitting else 1)
        return super()._read(self.pick(checked), fitting)


class PickedARMA(Picked, ARMAIndirectCS):
    pass


class PickedMAR(Picked, MixedCausalAR):
    pass


class PickedPanel(Picked, PanelARIndirectCS):
    def pick(self, X):
        rows = np.arange(len(X))
        return np.column_stack([rows % 2, rows // 2, X[:, 0]])


class PickedIndirect(Picked, IndirectCS):
    def __repr__(self):
        """Test ids must not hold the addresses of functions."""
        return "PickedIndirect()"


class WideTwoSided(TwoSidedAR):
    """The checks pass rows of two or three values, too few for a lead and a lag."""

    def _validate(self, X, reset):
        X = super()._validate(X, reset)
        return np.hstack([np.cos(k * X + k**2) for k in range(1, 7)])


def noise(params, size, rng):
    return params[0] + rng.normal(size=size)


def mean(paths):
    return paths.mean(axis=1)


def order_matters(estimator):
    if not hasattr(estimator, "predict"):
        return {}
    return {
        "check_methods_sample_order_invariance": "rows are ordered in time",
        "check_methods_subset_invariance": "a row is predicted from earlier ones",
    }


@parametrize_with_checks(
    [
        PickedARMA((1, 0), target=0, auxiliary=LongAR(1), test=SMALL, grid=0.25),
        PickedMAR((1, 0), target=0),
        PickedPanel(entity=0, time=1, target=2, test=SMALL, grid=0.25),
        PickedIndirect(noise, mean, (0.0, 1.0), test=SMALL),
        WideTwoSided(1, 1),
        LongAR(1),
        FirstARCoefficient(1),
        Autocorrelation(1),
        LSDV(),
        LearnedAuxiliary(),
    ],
    expected_failed_checks=order_matters,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.fixture(params=["arma", "mar", "panel"])
def case(request):
    options = {"test": SMALL, "random_state": 0}
    return {
        "arma": (
            ARMAIndirectCS(auxiliary="likelihood", grid=0.1, **options),
            SERIES[:, None],
            TimeSeriesSplit(3),
            None,
        ),
        "mar": (
            MixedCausalAR((1, 1), **options),
            SERIES[:, None],
            TimeSeriesSplit(3),
            None,
        ),
        "panel": (PanelARIndirectCS(**options), PANEL, GroupKFold(3), np.arange(60)),
    }[request.param]


def test_unfitted_and_cloned(case):
    model, X, *_ = case
    for method, argument in [
        ("predict", X),
        ("forecast", 1),
        ("pvalue", [0]),
        ("sample", None),
        ("forecast_interval", 1),
    ]:
        with pytest.raises(NotFittedError):
            getattr(model, method)(argument)
    assert np.array_equal(clone(model.fit(X)).fit(X).irf_bands_, model.irf_bands_)
    assert type(model).__name__ in model._repr_html_()
    assert model.param_names_[0] in model.summary()._repr_html_()


@pytest.mark.slow
def test_pickles_are_small_and_work_in_another_process():
    fits = [
        ARMAIndirectCS(auxiliary="likelihood", grid=0.2, random_state=0).fit(SERIES),
        MixedCausalAR((1, 1), confidence="exact", grid=0.2, random_state=0).fit(SERIES),
        PanelARIndirectCS(unit_scale="free", random_state=0).fit(PANEL),
    ]
    stored = pickle.dumps(fits)
    assert len(stored) < 200_000
    report = "[[*m.pvalue(m.params_ - 0.05), *m.forecast(1).ravel()] for m in fits]"
    code = (
        "import pickle, sys; fits = pickle.load(sys.stdin.buffer); "
        f"pickle.dump({report}, sys.stdout.buffer)"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], input=stored, capture_output=True, check=True
    )
    for there, here in zip(pickle.loads(done.stdout), eval(report), strict=True):
        assert there == pytest.approx(here, rel=1e-9)


def test_nested_parameters():
    union = FeatureUnion([("ar", LongAR()), ("acf", Autocorrelation())])
    model = ARMAIndirectCS(auxiliary=union, grid=0.5)
    model.set_params(auxiliary__acf__n_lags=3, test__n_replications=19).fit(SERIES)
    assert "Autocorrelation(n_lags=3)" in model.summary()
    assert model.confidence_set_.pvalues.min() == 0.05
    assert (
        PanelARIndirectCS().set_params(test__n_calibration=5).test.n_replications == 999
    )


@pytest.mark.parametrize("routing", [False, True])
def test_pipelines_and_searches(case, routing):
    model, X, cv, groups = case
    pipeline = make_pipeline(FunctionTransformer(np.log), model)
    with sklearn.config_context(enable_metadata_routing=routing):
        extra = {} if groups is None else {"groups": groups}
        scores = cross_val_score(
            pipeline,
            np.exp(X),
            cv=cv,
            error_score="raise",
            **({"params": extra} if routing else extra),
        )
        grid = {f"{pipeline.steps[-1][0]}__alpha": [0.025, 0.1]}
        scoring = {"volume": set_volume_score, "width": band_width_score}
        search = GridSearchCV(
            pipeline, grid, cv=cv, scoring=scoring, refit="volume", error_score="raise"
        )
        search.fit(np.exp(X), **extra)
    by_hand = [
        clone(model).fit(X[train]).score(X[test])
        for train, test in cv.split(X, groups=groups)
    ]
    assert scores == pytest.approx(by_hand, rel=1e-5)
    assert np.diff(search.cv_results_["mean_test_width"]) > 0
    assert search.best_estimator_[-1].alpha == 0.1


@pytest.mark.parametrize(
    "model",
    [ARMAIndirectCS(grid=0.1, random_state=0), MixedCausalAR((1, 1))],
    ids=["arma", "mar"],
)
def test_after_a_scaler_and_a_difference(model):
    levels = pd.DataFrame({"level": np.cumsum([0, *SERIES])})
    steps = FunctionTransformer(pd.DataFrame.diff), StandardScaler(), clone(model)
    pipeline = make_pipeline(*steps).fit(levels)
    assert pipeline[-1].params_ == pytest.approx(clone(model).fit(SERIES).params_)
    assert pipeline.predict(levels).shape == (201,)
    assert -1 < pipeline.score(levels) < 0


def test_long_panels_split_by_unit():
    data = make_panel_ar(60, 6, as_frame=True, random_state=0)
    model = PanelARIndirectCS(entity="unit", test=MonteCarloTest(19), random_state=0)
    scores = cross_val_score(
        model, data, cv=GroupKFold(3), groups=data.unit, error_score="raise"
    )
    wide = cross_val_score(
        model.set_params(entity=None), PANEL, cv=GroupKFold(3), groups=np.arange(60)
    )
    assert scores == pytest.approx(wide)


def test_a_notebook_shows_the_whole_order():
    model = ARMAIndirectCS((2, 1, 2), seasonal_order=(0, 1, 1, 12))
    for shown in (model, make_pipeline(model)):
        html = estimator_html_repr(shown)
        assert "(2, ...)" not in html
        assert "(0, 1, 1, 12)" in html
    assert type(model.order) is tuple
