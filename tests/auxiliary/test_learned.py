"""Auxiliaries that learn, and the names of auxiliary statistics."""

import pickle

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.linear_model import BayesianRidge, LassoCV, LinearRegression, Ridge
from sklearn.model_selection import GridSearchCV, KFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline, make_union
from sklearn.svm import SVR
from sklearn.tree import ExtraTreeRegressor

from skii import (
    ARMAIndirectCS,
    AuxiliaryEstimator,
    IndirectCS,
    MonteCarloTest,
    PanelARIndirectCS,
)
from skii.auxiliary import LSDV, Autocorrelation, LearnedAuxiliary, LongAR
from skii.datasets import make_arma, make_panel_ar
from skii.model_selection import PowerSearch
from skii.plot import AuxiliaryTableDisplay

from ..helpers import SMALL, assert_size, ignore_skii_warnings

X = make_arma(120, ar=0.6, random_state=0)


def small(regressor=None, features=None):
    return LearnedAuxiliary(regressor, features, n_simulations=500)


def arma(auxiliary, **options):
    options = {"grid": 0.1, "test": SMALL, "random_state": 0, **options}
    return ARMAIndirectCS((1, 0), auxiliary=auxiliary, **options)


def normal(params, size, rng):
    return params[0] + params[1] * rng.standard_normal(size)


def test_it_learns_the_sample_mean_from_single_values():
    rng = np.random.default_rng(0)
    means = rng.uniform(-50, 50, 3000)
    samples = means[:, None] + rng.standard_normal((3000, 4))
    learned = LearnedAuxiliary(SVR(C=30, epsilon=0.01), lambda x: x).fit(samples, means)
    new = 10 + rng.standard_normal((200, 4))
    assert learned.transform(new)[:, 0] == pytest.approx(new.mean(axis=1), abs=0.5)


def test_training_sees_neither_the_data_nor_the_seed():
    probe = make_arma(120, ar=0.3, n_series=3, random_state=1)
    one, other = (
        arma(small(ExtraTreeRegressor(max_depth=5)), random_state=k).fit(x).auxiliary_
        for k, x in enumerate([X, X[::-1] + X])
    )
    assert np.array_equal(one.transform(probe), other.transform(probe))


def test_a_stored_fit_keeps_what_it_learned(monkeypatch):
    union = make_union(small(Ridge()), Autocorrelation(1))
    model = arma(union).fit(X)
    stored = pickle.dumps(model)
    monkeypatch.delattr(LearnedAuxiliary, "_learn")
    loaded = pickle.loads(stored)
    assert np.array_equal(loaded.pvalue([0.45, 0.75]), model.pvalue([0.45, 0.75]))
    names = ["learned ar.L1", "autocorrelation at lag 1"]
    assert loaded.auxiliary_table().index.tolist() == names
    assert not hasattr(union.transformer_list[0][1], "regressor_")


@pytest.mark.parametrize("regressor", [None, BayesianRidge()], ids=str)
def test_a_simulator_gets_intervals_near_those_of_the_sufficient_statistics(regressor):
    data, bounds = 1 + 2 * X / X.std(), {"mean": (-2, 4), "scale": (1, 4)}
    auxiliary = LearnedAuxiliary(regressor, n_simulations=1500)
    model = IndirectCS(normal, auxiliary, bounds=bounds, random_state=0)
    model.fit(np.random.default_rng(0).permutation(data))
    expected = data.mean() + np.array([-1.96, 1.96]) * 2 / np.sqrt(120)
    assert model.interval("mean") == pytest.approx(expected, abs=0.25)


@ignore_skii_warnings
@pytest.mark.parametrize("options", [{}, {"initial": "free"}, {"order": 2}], ids=str)
def test_on_a_panel_with_gaps_it_agrees_with_the_default(options):
    panel = make_panel_ar(100, 7, ar=0.5, random_state=0)
    panel[::3, -1] = np.nan
    points = np.c_[np.linspace(0.2, 0.9, 8), np.zeros(8)][:, : options.get("order", 1)]
    model = PanelARIndirectCS(auxiliary=small(), grid=points, random_state=0, **options)
    assert model.set_params(test__n_replications=99).test.weighting == "optimal"
    usual = PanelARIndirectCS(grid=points, random_state=0, **options).fit(panel)
    assert usual.params_ in model.fit(panel).confidence_set_
    assert points[0] not in model.confidence_set_


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["arma", "panel", "simulator"])
def test_even_an_overfitted_regressor_keeps_the_size(kind):
    auxiliary, test = (
        small(ExtraTreeRegressor(), None),
        MonteCarloTest(99, 30, "optimal"),
    )
    auxiliary = make_union(auxiliary, small(LinearRegression()))
    if kind == "arma":
        model, truth = ARMAIndirectCS(auxiliary=auxiliary, test=test), [0.9, -0.5]
        samples = 5 + 3 * make_arma(60, ar=0.9, ma=-0.5, n_series=3000, random_state=0)
    elif kind == "panel":
        model, truth = PanelARIndirectCS(auxiliary=auxiliary, test=test), [0.8]
        samples = make_panel_ar(20, 5, ar=0.8, n_panels=3000, random_state=0)
    else:
        bounds, truth = {"mean": (-2, 4), "scale": (1, 4)}, [1, 2]
        model = IndirectCS(normal, auxiliary, bounds=bounds, test=test)
        samples = normal(truth, (3000, 30), np.random.default_rng(0))
    assert_size(model, samples, truth)


@ignore_skii_warnings
@pytest.mark.slow
def test_the_regressors_parameters_can_be_searched():
    model = arma(small(ExtraTreeRegressor(max_features=None), LongAR(1)))
    candidates = {"auxiliary__regressor__max_depth": [1, 6]}
    for search in (
        PowerSearch(model, candidates, n_samples=64, random_state=0),
        GridSearchCV(
            clone(model).set_params(history="fit"), candidates, cv=TimeSeriesSplit(2)
        ),
    ):
        best = search.fit(X).best_estimator_
        assert (
            best.auxiliary_.regressor_.max_depth == best.auxiliary.regressor.max_depth
        )
    assert search.cv_results_["std_test_score"].all()
    assert PowerSearch(model, candidates, random_state=0).fit(X).best_params_ == {
        "auxiliary__regressor__max_depth": 6
    }


@pytest.mark.parametrize(
    ("auxiliary", "message"),
    [
        (small(Ridge), "regressor must be"),
        (LearnedAuxiliary(n_simulations=5), "n_simulations"),
        (small(None, lambda x: np.full(len(x), np.nan)), "nearly all training samples"),
        (make_pipeline(small()), "in no Pipeline"),
    ],
)
def test_bad_options(auxiliary, message):
    with pytest.raises(ValueError, match=message):
        arma(auxiliary).fit(X)


class Signs(AuxiliaryEstimator):
    def transform(self, X):
        return np.column_stack(
            [np.mean(X[:, k:] * X[:, :-k] > 0, axis=1) for k in (1, 2)]
        )


@pytest.mark.parametrize(
    ("auxiliary", "names"),
    [
        (Signs(), ["signs0", "signs1"]),
        (LongAR(2), ["lag 1 of an AR(2)", "lag 2 of an AR(2)"]),
        (LSDV(), ["LSDV slope"]),
    ],
    ids=str,
)
def test_names_reach_frames_tables_and_plots(auxiliary, names):
    auxiliary = clone(auxiliary).set_output(transform="pandas")
    frame = auxiliary.fit_transform(X.reshape(3, 40))
    assert frame.columns.tolist() == names
    model = arma(auxiliary).fit(X)
    table = model.auxiliary_table()
    assert table.index.tolist() == names
    assert table["observed"].to_numpy() == pytest.approx(
        auxiliary.fit_transform((X - X.mean())[None]).iloc[0]
    )
    display = AuxiliaryTableDisplay.from_estimator(model)
    assert [label.get_text() for label in display.ax_.get_yticklabels()] == names
    assert np.array_equal(display.ax_.collections[-1].get_offsets()[:, 0], table["z"])


def test_shuffled_folds_are_seeded():
    paths = np.random.default_rng(0).normal(size=(60, 20))
    regressor = LassoCV(cv=KFold(3, shuffle=True))
    fits = [LearnedAuxiliary(regressor).fit(paths, paths[:, 0]) for _ in range(2)]
    assert np.array_equal(*(fit.regressor_.mse_path_ for fit in fits))
    assert regressor.cv.random_state is None
