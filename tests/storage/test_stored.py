"""Stored fits open and give their results, and new ones name nothing private."""

import gzip
import io
import lzma
import pickle
from copy import deepcopy
from pathlib import Path

import joblib
import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from skii import ARMAIndirectCS, ConfidenceSet, MonteCarloTest
from skii._storage import _records
from skii.exceptions import AccuracyWarning, SkiiWarning

from ..helpers import ignore_skii_warnings
from ..stored.cases import (
    SERIES,
    cases,
    other_objects,
    results,
    set_results,
    system_results,
)

pytestmark = pytest.mark.filterwarnings(
    "ignore::sklearn.exceptions.InconsistentVersionWarning"
)
FOLDER = Path(__file__).parents[1] / "stored"
CASES = cases()
RELEASES = {
    path.name: pickle.loads(lzma.decompress(path.read_bytes()))
    for path in sorted(FOLDER.glob("*.xz"))
}
STORED = [(release, name) for release in RELEASES for name in RELEASES[release]["fits"]]
# Forecast intervals that are on the manual's upgrade page, and how far they may move: for a
# recent hole under a stated law, and for the period effects after a unit's last row.
CORRECTED = {"arma dated": 0.02, "panel long": 0.002}


def assert_same(now, then, searched=False):
    for name, value in then.items():
        # A searched set is searched again at another level, which finds its ends better.
        close = (
            {"abs": 0.1}
            if searched and name == "at_level"
            else {"abs": 1e-9, "rel": 1e-6}
        )
        assert np.asarray(now[name], float) == pytest.approx(
            np.asarray(value, float), nan_ok=True, **close
        ), name


def named_globals(stored):
    names = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            names.add(f"{module}.{name}")
            return super().find_class(module, name)

    Spy(io.BytesIO(stored)).load()
    return names


def assert_plain(item):
    names = named_globals(pickle.dumps(item))
    assert [name for name in names if name.startswith("skii.")]
    assert not [n for n in names if n.startswith(("skii.", "scipy.")) and "._" in n]


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_stored_fit_gives_its_results_and_can_be_stored_again(release, name):
    fit, then = (
        pickle.loads(RELEASES[release]["fits"][name]),
        RELEASES[release]["results"][name],
    )
    for model in (fit, pickle.loads(pickle.dumps(fit))):
        now = results(model, CASES[name][1])
        if name in CORRECTED and release < "0.3":
            ends = then["forecast_interval"]
            assert now["forecast_interval"] == pytest.approx(ends, rel=CORRECTED[name])
            now["forecast_interval"] = ends
        if name == "panel long" and release < "0.4":
            # Fitted periods now get their effects, which can only predict better.
            actual = CASES[name][1][model.target].to_numpy()
            new, old = (np.nanmean((actual - r["predict"]) ** 2) for r in (now, then))
            assert 0.9 * old < new < old
            now.update({key: then[key] for key in ("predict", "score") if key in then})
        assert_same(now, then, model.confidence_set_.is_searched)
        assert model.confidence_set_.names[0] in model.summary()
    assert_plain(fit)


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_set_that_was_stored_alone_keeps_its_test(release, name):
    region, then = (
        pickle.loads(RELEASES[release]["sets"][name]),
        RELEASES[release]["results"][name],
    )
    for copy in (region, pickle.loads(pickle.dumps(region))):
        now = set_results(copy)
        assert_same(now, {key: then[key] for key in now}, copy.is_searched)


@pytest.mark.parametrize(
    ("release", "name"),
    [(r, name) for r in RELEASES for name in RELEASES[r].get("systems", ())],
)
def test_a_stored_system_gives_its_results(release, name):
    stored, then = RELEASES[release]["systems"][name]
    model = pickle.loads(stored)
    assert_same(system_results(model), then)
    assert_plain(model)


@pytest.mark.parametrize("release", RELEASES)
def test_stored_summaries_and_results(release):
    for stored, fields in RELEASES[release]["others"]:
        item = pickle.loads(stored)
        np.testing.assert_equal({name: getattr(item, name) for name in fields}, fields)
        assert repr(item)


@pytest.mark.skipif(
    np.__version__ == "1.26.0", reason="it cannot read NumPy 2's arrays"
)
def test_fits_that_were_stored_under_numpy_2():
    stored = gzip.decompress((FOLDER / "0.1.0.pickle.gz").read_bytes())
    for model, then in pickle.loads(stored):
        region = model.confidence_set_
        now = (
            model.pvalue(model.params_ - 0.1),
            model.forecast(2),
            region.bounds(),
            region.volume,
        )
        assert_same(dict(enumerate(now)), dict(enumerate(then)))


@ignore_skii_warnings
@pytest.mark.skipif(np.__version__ < "2", reason="it cannot read NumPy 2's arrays")
def test_fits_above_first_order_keep_the_projections_of_their_release():
    stored = gzip.decompress((FOLDER / "0.2.0.pickle.gz").read_bytes())
    for model, then, table in pickle.loads(stored):
        assert model.interval_method == "projection"
        assert model.summary().table == table
        assert_same(vars(model), then)
        assert_same(vars(clone(model).fit(SERIES)), then)
        region = model.confidence_set_
        new = clone(model).set_params(interval_method="auto").fit(SERIES)
        assert np.array_equal(new.pvalue(region.points), region.pvalues)


@pytest.fixture(scope="module")
def fits():
    with pytest.warns(SkiiWarning):
        return {name: model.fit(data) for name, (model, data) in cases().items()}


@pytest.mark.parametrize("name", CASES)
@pytest.mark.slow
def test_a_new_fit_is_a_plain_record(fits, name, tmp_path):
    fit, data = fits[name], CASES[name][1]
    joblib.dump(fit, tmp_path / "fit")
    assert_same(results(joblib.load(tmp_path / "fit"), data), results(fit, data))
    alone = pickle.loads(pickle.dumps(fit.confidence_set_))
    assert_same(set_results(alone), set_results(fit.confidence_set_))
    assert_plain(fit)


@pytest.mark.parametrize(("release", "name"), STORED)
def test_a_seed_gives_the_released_pvalues(fits, release, name):
    region = pickle.loads(RELEASES[release]["sets"][name])
    model = getattr(fits[name], "best_estimator_", fits[name])
    assert model.pvalue(region.points) == pytest.approx(region.pvalues, abs=1e-6)


def test_what_methods_return_is_plain_too(fits):
    assert_plain([*other_objects(fits), ConfidenceSet(["a"], [0, 1], [0.5, 0.01])])
    assert_plain(ARMAIndirectCS(errors=["normal", stats.t(3)]))


class Logistic(stats.rv_continuous):
    def _ppf(self, share):
        return np.log(share / (1 - share))

    def _stats(self):
        return 0.0, np.pi**2 / 3, None, None


@ignore_skii_warnings
@pytest.mark.parametrize("law", [stats.gamma(2, scale=3), Logistic(name="t")()])
def test_later_changes_stay_apart_from_the_fit(law):
    model = ARMAIndirectCS(
        (1, 0), errors=law, test=MonteCarloTest(19), grid=0.1, random_state=0
    )
    region = model.fit(SERIES).confidence_set_
    model.set_params(order=(2, 1), errors="normal", test__n_replications=99)
    model.note = "mine"
    for loaded in (pickle.loads(pickle.dumps(model)), deepcopy(model)):
        assert (loaded.order, loaded.test.n_replications, loaded.note) == (
            (2, 1),
            99,
            "mine",
        )
        assert np.array_equal(loaded.pvalue(region.points), region.pvalues)


def test_a_newer_format_is_refused(fits, monkeypatch):
    with monkeypatch.context() as later:
        later.setattr(_records, "FORMAT", _records.FORMAT + 1)
        stored = pickle.dumps(fits["arma"])
    with pytest.raises(ValueError, match="format 5.*Upgrade skii"):
        pickle.loads(stored)


def test_another_random_stream_is_noticed(fits, monkeypatch):
    stored = [pickle.dumps(fits["arma"]), RELEASES["0.1.0.pickle.xz"]["fits"]["arma"]]
    monkeypatch.setattr(
        np.random, "default_rng", lambda s: np.random.Generator(np.random.Philox(s))
    )
    for item in stored:
        with pytest.warns(AccuracyWarning, match="other random numbers"):
            pickle.loads(item)


def test_another_sampler_of_a_law_is_noticed(fits, monkeypatch):
    stored = pickle.dumps(fits["arma laws"])
    monkeypatch.setattr(type(stats.t), "_rvs", stats.rv_continuous._rvs)
    with pytest.warns(AccuracyWarning, match="other random numbers"):
        pickle.loads(stored)
