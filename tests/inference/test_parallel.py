"""Workers, clusters and interruptions."""

import os
import pickle
import signal
import threading
import warnings
from itertools import count
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import sklearn
from distributed import Client, LocalCluster
from threadpoolctl import threadpool_info

from skii import (
    ARMAIndirectCS,
    IndirectCS,
    MixedCausalAR,
    MonteCarloTest,
    PanelARIndirectCS,
)
from skii.datasets import make_arma, make_mar, make_panel_ar
from skii.exceptions import SpeedWarning
from skii.inference import _runner
from skii.model_selection import rejection_rates

from ..helpers import SMALL, ignore_doubts

pytestmark = ignore_doubts

SERIES = make_mar(100, lag=0.6, df=2, random_state=0)


def results(n_jobs):
    options = {"test": SMALL, "n_jobs": n_jobs, "random_state": 0}
    fits = [
        ARMAIndirectCS(**options).fit(SERIES),
        MixedCausalAR((1, 1), confidence="exact", grid=0.03, **options).fit(SERIES),
        PanelARIndirectCS(grid=0.002, **options).fit(make_panel_ar(random_state=0)),
    ]
    samples = make_arma(50, n_series=40, random_state=0)
    study = rejection_rates(
        ARMAIndirectCS(test=SMALL),
        samples,
        [0, 0],
        n_batches=4,
        n_jobs=n_jobs,
        random_state=0,
    )
    sets = [fit.confidence_set_ for fit in fits]
    return [
        a.tolist()
        for a in (study.pvalues, *(s.pvalues for s in sets), *(s.points for s in sets))
    ]


@pytest.fixture(scope="module")
def serial():
    return results(None)


def spy(action):
    """A model of a mean whose simulator also calls ``action(params)``."""

    def simulator(params, size, rng):
        action(params)
        return params[0] + rng.normal(size=size)

    return IndirectCS(
        simulator,
        lambda x: x.mean(axis=1),
        np.linspace(-2, 2, 81),
        test=SMALL,
        random_state=0,
    )


@pytest.mark.slow
def test_worker_processes_change_nothing(serial, monkeypatch, tmp_path):
    monkeypatch.setattr(_runner, "_WORTH_WORKERS", 0)
    assert results(2) == serial

    def record(params):
        threads = max(
            pool["num_threads"]
            for pool in threadpool_info()
            if pool["user_api"] == "blas"
        )
        (tmp_path / f"{os.getpid()} {threads}").touch()

    spy(record).set_params(n_jobs=2).fit(SERIES)
    seen = [tuple(map(int, path.name.split())) for path in tmp_path.iterdir()]
    assert {threads for pid, threads in seen if pid != os.getpid()} == {1}


@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_other_back_ends_change_nothing(serial, backend, monkeypatch):
    monkeypatch.setattr(_runner, "_WORTH_WORKERS", 0)
    filters, pools = list(warnings.filters), threadpool_info()
    with joblib.parallel_config(backend=backend):
        assert results(2) == serial
    assert (warnings.filters, threadpool_info()) == (filters, pools)


def test_a_slow_fit_says_so_early(monkeypatch):
    clock = count()
    monkeypatch.setattr(
        _runner, "time", SimpleNamespace(perf_counter=lambda: next(clock))
    )
    model = spy(len)
    with pytest.warns(SpeedWarning, match="more seconds.*n_jobs=-1") as seen:
        model.fit(SERIES)
    assert len(seen) == 1


@pytest.mark.parametrize(
    ("seconds", "n_told"),
    [([0.2] * 100, 1), ([4, 0.02, 3] + [0.02] * 97, 0)],
    ids=["slow", "compiles"],
)
def test_the_pace_is_judged_across_rounds_of_one_task(seconds, n_told, monkeypatch):
    spent = []
    monkeypatch.setattr(
        _runner, "time", SimpleNamespace(perf_counter=lambda: sum(spent))
    )
    with warnings.catch_warnings(record=True) as seen, _runner.running() as runner:
        warnings.simplefilter("always")
        runner.expect(len(seconds))
        for own in seconds:
            runner.map(spent.append, [(own,)], [1])
    assert len(seen) == n_told
    assert all("roughly 19 more seconds" in str(told.message) for told in seen)


def test_a_small_fit_starts_no_workers(monkeypatch):
    monkeypatch.setattr(_runner, "_WORTH_WORKERS", 60)
    processes = []
    spy(lambda params: processes.append(os.getpid())).set_params(n_jobs=2).fit(SERIES)
    assert len(processes) > 2 * 81


def test_tasks_carry_seeds_and_not_paths():
    model = ARMAIndirectCS(
        test=MonteCarloTest(9999), grid=[[0.6, 0]], alpha=0.001, random_state=0
    ).fit(SERIES)
    assert len(pickle.dumps(model._problem.tests[0].criteria[0])) < 20_000


@pytest.mark.slow
def test_a_cluster_changes_nothing_even_if_it_loses_a_worker(
    serial, tmp_path, monkeypatch
):
    monkeypatch.setattr(_runner, "_WORTH_WORKERS", 0)
    main, marker = os.getpid(), tmp_path / "lost"

    def crash_once(params):
        if params[0] > 0 and os.getpid() != main and not marker.exists():
            marker.touch()
            os._exit(1)

    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        ) as cluster,
        Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        assert results(-1) == serial
        survived = spy(crash_once).set_params(n_jobs=-1).fit(SERIES)
    assert marker.exists()
    assert np.array_equal(
        survived.confidence_set_.pvalues,
        spy(crash_once).fit(SERIES).confidence_set_.pvalues,
    )


@pytest.mark.skipif(
    threading.current_thread() is not threading.main_thread(),
    reason="signals need the main thread",
)
def test_an_interrupt_stops_the_fit_and_leaves_the_estimator_as_it_was():
    calls = []

    def interrupt(params):
        calls.append(params[0])
        # The first two calls only make samples to probe the auxiliary with.
        if params[0] > 0 and len(calls) > 2:
            signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        fresh, fitted = spy(interrupt), spy(len).fit(SERIES)
        before = dict(vars(fitted.set_params(simulator=fresh.simulator)))
        for model in (fresh, fitted):
            with pytest.raises(KeyboardInterrupt):
                model.fit(SERIES + 1)
            assert 0 < max(calls[2:]) < 0.1
            calls.clear()
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not [name for name in vars(fresh) if name.endswith("_")]
    assert all(vars(fitted)[name] is value for name, value in before.items())


def test_progress_bar(capsys):
    spy(len).set_params(verbose=1).fit(SERIES)
    assert "81/81" in capsys.readouterr().err


def test_profile_intervals_and_bounds_show_one_bar_for_each_call(capsys):
    bounded = spy(len).set_params(grid=None, bounds={"mean": (-2, 2)}, verbose=1)
    for call in (
        lambda: bounded.fit(SERIES),
        bounded.summary,
        lambda: ARMAIndirectCS((2, 0), verbose=1).fit(SERIES).summary(),
    ):
        call()
        assert capsys.readouterr().err.count("\n") == 1


def test_a_slow_profile_says_so_once(monkeypatch):
    model = ARMAIndirectCS((2, 0), random_state=0).fit(SERIES)
    clock = count()
    monkeypatch.setattr(
        _runner, "time", SimpleNamespace(perf_counter=lambda: next(clock))
    )
    with pytest.warns(SpeedWarning, match="is not done") as seen:
        model.irf_frame()
    assert len(seen) == 1


def test_workers_get_the_configuration_of_scikit_learn(monkeypatch):
    monkeypatch.setattr(_runner, "_WORTH_WORKERS", 0)
    seen = set()
    model = spy(
        lambda _: seen.add(
            (threading.get_ident(), sklearn.get_config()["working_memory"])
        )
    )
    with (
        sklearn.config_context(working_memory=7),
        joblib.parallel_config(backend="threading"),
    ):
        model.set_params(n_jobs=2).fit(SERIES)
    assert len(seen) > 1
    assert {memory for _, memory in seen} == {7}
