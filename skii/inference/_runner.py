"""Runs tasks here, or on workers when that pays."""

import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, partial
from threading import Lock
from typing import Any

import joblib
import numpy as np
from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

from .._extras import require
from .._kernels import numba_is_used
from ..exceptions import SpeedWarning, _warn
from ..inputs._options import check_workers
from ._criterion import release_draws

# Starting worker processes takes a second or two. They are used only once a
# job has shown that it is longer than this many seconds.
_WORTH_WORKERS = 3.0
# A job that will take more seconds than this says so.
_SLOW = 10.0
# Its pace is that of the latest tasks, with the search's own work between them. The slowest are
# left out, as they may pay for draws or compilation.
_N_TIMED, _N_UNTIMED = 24, 3
_LOCK = Lock()
# One entry for each caller that holds BLAS to one thread. The first undoes the limit.
_LIMITS: list[Any] = []
_CURRENT: ContextVar["Runner | None"] = ContextVar("runner", default=None)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


@cache
def _prime_allocator() -> None:
    """Once it has freed a large block, glibc keeps smaller ones and does not fault them in anew."""
    np.empty(3_000_000)


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The products here are small: threads slow them, and oversubscribe workers.

    The limit holds for the whole process, so the last thread to leave lifts it.
    """
    _prime_allocator()
    with _LOCK:
        _LIMITS.append(
            None if _LIMITS else _thread_pools().limit(limits=1, user_api="blas")
        )
    try:
        yield
    finally:
        with _LOCK:
            if limit := _LIMITS.pop():
                limit.restore_original_limits()


def _configured(config: dict[str, Any], function: Any, task: tuple) -> Any:
    """Under the caller's settings of scikit-learn.

    Its own ``Parallel`` carries them too, but in threads it scrambles the filters of warnings.
    """
    with config_context(**config):
        return function(*task)


def _workers(n_jobs: int | None) -> joblib.Parallel:
    try:
        return joblib.Parallel(n_jobs, return_as="generator")
    except ValueError:
        # Some back ends give their results only all at once.
        return joblib.Parallel(n_jobs)


class Runner:
    """Runs tasks in order, here or on workers, and shows progress."""

    def __init__(self, n_jobs: int | None = None, verbose: int = 0) -> None:
        check_workers(n_jobs, verbose)
        self.n_jobs = n_jobs
        self._seconds = 0.0
        self._new_bar = require("tqdm.auto", "plot").tqdm if verbose else None
        self._bar: Any = None
        self._n_left = 0
        self._is_told = False
        self._start = self._now = time.perf_counter()
        self._latest: deque[tuple[float, int]] = deque(maxlen=_N_TIMED)
        #: The time spent, with at most a second for each task, which may have paid for compilation.
        self._steady = 0.0

    def expect(self, n_points: int) -> None:
        """Announce roughly how many points are to come."""
        self._n_left = n_points

    def map(self, function: Any, tasks: list[tuple], sizes: list[int]) -> list[Any]:
        """``function(*task)`` for each task; ``sizes`` count their points."""
        self._n_left = max(self._n_left, sum(sizes))
        results = []
        for size, result in zip(sizes, self._results(function, tasks)):
            self.advance(size)
            results.append(result)
        return results

    def advance(self, n_points: int) -> None:
        """Count points that are done."""
        self._n_left = max(self._n_left - n_points, 0)
        if self._new_bar is not None:
            if self._bar is None:
                self._bar = self._new_bar(total=0, unit="point", desc="Searching")
            self._bar.total = self._bar.n + n_points + self._n_left
            self._bar.update(n_points)
        last = self._now
        self._now = time.perf_counter()
        self._latest.append((self._now - last, max(n_points, 1)))
        self._steady += min(self._now - last, 1)
        self._tell_if_slow(self._now - self._start)

    def _tell_if_slow(self, spent: float) -> None:
        if self._is_told or spent < _SLOW / 20:
            return
        timed = sorted(self._latest, key=lambda task: task[0] / task[1])[:-_N_UNTIMED]
        seconds, n_points = np.reshape(timed, (-1, 2)).sum(axis=0)
        left = seconds / max(n_points, 1) * self._n_left
        if seconds > _SLOW / 100 and left > max(_SLOW - spent, _SLOW / 2):
            news = f"This will take roughly {left:.0f} more seconds."
            remedies = ["fewer replications, a coarser grid if the model has one"]
        elif self._steady > _SLOW:
            # A descent or an ascent does not know how far it has to go.
            news = f"This has taken {spent:.0f} seconds, and is not done."
            remedies = ["a smaller model or fewer horizons"]
        else:
            return
        self._is_told = True
        if joblib.effective_n_jobs(self.n_jobs) == 1:
            remedies.append("n_jobs=-1 for what is simulated")
        if not numba_is_used():
            remedies.append("the 'fast' extra")
        _warn(
            f"{news} To shorten it, use {', or '.join(remedies)}; verbose=1 shows the progress.",
            SpeedWarning,
        )

    def _results(self, function: Any, tasks: list[tuple]) -> Iterator[Any]:
        has_workers = joblib.effective_n_jobs(self.n_jobs) > 1
        done, quickest = 0, np.inf
        while done < len(tasks):
            # The first task pays for the draws, so it is no guide to the others.
            ahead = quickest * (len(tasks) - done) if done > 1 else 0.0
            is_long = self._seconds + ahead >= _WORTH_WORKERS
            if has_workers and len(tasks) - done > 1 and is_long:
                self._seconds = np.inf
                call = partial(joblib.delayed(_configured), get_config(), function)
                yield from _workers(self.n_jobs)(map(call, tasks[done:]))
                return
            start = time.perf_counter()
            result = function(*tasks[done])
            elapsed = time.perf_counter() - start
            self._seconds += elapsed
            done, quickest = done + 1, min(quickest, elapsed)
            yield result

    def close(self) -> None:
        if self._bar is not None:
            self._bar.total = self._bar.n
            self._bar.close()


@contextmanager
def running(n_jobs: int | None = None, verbose: int = 0) -> Iterator[Runner]:
    """A runner for one job, whose draws are freed when the last job ends."""
    runner = Runner(n_jobs, verbose)
    try:
        with one_blas_thread():
            yield runner
    finally:
        runner.close()
        if not _LIMITS:
            release_draws()


@contextmanager
def job(n_jobs: int | None, verbose: int) -> Iterator[Runner]:
    """One call of the user's. All its steps share a runner, and so a progress bar."""
    if (runner := _CURRENT.get()) is not None:
        yield runner
        return
    with running(n_jobs, verbose) as runner:
        token = _CURRENT.set(runner)
        try:
            yield runner
        finally:
            _CURRENT.reset(token)


def current_runner() -> Runner:
    """That of the job in hand; outside any, a serial one."""
    return _CURRENT.get() or Runner()
