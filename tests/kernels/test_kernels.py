"""The vectors of the kernels, the switch to NumPy, and the way back when numba fails."""

import os
import shutil
import subprocess
import sys
from itertools import count
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import skii
from skii._kernels import (
    LANES,
    _switch,
    all_less,
    compiled,
    if_less,
    load,
    root,
    spread,
    store,
    vectors,
)
from skii.arma._kernels import _sums

FIT = """
import skii, skii.datasets as data
model = skii.ARMAIndirectCS((1, 0), auxiliary="autocorrelation", grid=0.2, random_state=0)
print(model.fit(data.make_arma(random_state=0)).confidence_set_.pvalues.tolist())
"""


def one():
    return 1


def uncompilable():
    return object()


def every_operation(values, signs, out):
    n_small, room = 0, vectors(2, 3)
    for first in range(0, values.shape[1], LANES):
        room[1, 2] = load(values, (0, first)) * load(signs, (first,))
        room[1, 2] += (1 - root(load(values, (1, first)))) / spread(2) + room[0, 0]
        store(out, (0, first), if_less(room[1, 2], 0, -1.0, room[1, 2]))
        n_small += all_less(load(values, (0, first)), 0.9)
    return n_small


@pytest.mark.parametrize("n_paths", [1, LANES, 3 * LANES - 1])
@pytest.mark.parametrize(
    "function",
    [every_operation, compiled(every_operation)(one)],
    ids=["as defined", "compiled"],
)
def test_vectors_act_on_each_path_and_stop_at_the_end_of_a_row(function, n_paths):
    rng = np.random.default_rng(0)
    values, signs = (
        rng.uniform(size=(2, n_paths)),
        rng.integers(-1, 2, n_paths, np.int8),
    )
    out, plain = (
        np.full((2, n_paths), 7.0),
        values[0] * signs + (1 - np.sqrt(values[1])) / 2,
    )
    with skii.use_numba(True):
        n_small = function(values, signs, out)
    assert out[0] == pytest.approx(np.where(plain < 0, -1, plain))
    assert np.all(out[1] == 7)
    assert n_small == np.sum(
        np.maximum.reduceat(values[0], range(0, n_paths, LANES)) < 0.9
    )


def test_the_switch(monkeypatch):
    kernel = compiled(one)(lambda: 0)
    monkeypatch.setenv("SKII_NUMBA", "0")
    assert kernel() == 0
    with skii.use_numba(True):
        assert kernel() == 1
    monkeypatch.setenv("SKII_NUMBA", "1")
    assert kernel() == 1
    with skii.use_numba(False):
        assert kernel() == 0


def test_a_kernel_runs_on_numpy_until_that_has_cost_as_much_as_compiling(monkeypatch):
    monkeypatch.delenv("SKII_NUMBA")
    monkeypatch.setattr(_switch._Kernel, "is_cached", False)
    # Each reading of this clock is a second later.
    monkeypatch.setattr(_switch, "time", SimpleNamespace(perf_counter=count().__next__))
    kernel = compiled(one)(lambda: 0)
    assert [kernel() for _ in range(4)] == [0, 0, 1, 1]


@pytest.mark.slow
def test_a_first_fit_does_not_load_numba_and_a_cached_kernel_is_used(tmp_path):
    def loads_numba(variable):
        code = FIT + "import sys; print('numba' in sys.modules)"
        env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "SKII_NUMBA": variable}
        return subprocess.check_output([sys.executable, "-c", code], env=env).split()[
            -1
        ]

    assert [*map(loads_numba, ["", "1", ""])] == [b"False", b"True", b"True"]


def test_a_kernel_that_does_not_compile_says_so_once(caplog):
    kernel = compiled(uncompilable)(one)
    with skii.use_numba(True):
        assert [kernel(), kernel()] == [1, 1]
    assert caplog.text.count("runs on NumPy") == 1
    caplog.clear()


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["no cache", "broken import"])
def test_a_fit_survives(fault, tmp_path, capsys):
    source, skip = Path(skii.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(source, tmp_path / "skii", ignore=skip)
    if fault == "no cache":
        # Files in the place of the cache folders stop root as well.
        for package in tmp_path.rglob("__init__.py"):
            package.with_name("__pycache__").touch()
        (tmp_path / "home").touch()
    else:
        (tmp_path / "numba.py").write_text("raise OSError('no libllvmlite')")
    unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")
    env = {k: v for k, v in os.environ.items() if k not in unset}
    env.update(HOME=str(tmp_path / "home"), SKII_NUMBA="1")
    done = subprocess.run(
        [sys.executable, "-c", FIT],
        cwd=tmp_path,
        env=env,
        capture_output=True,
        text=True,
    )
    exec(FIT, {})
    assert done.stdout == capsys.readouterr().out, done.stderr
    assert ("runs on NumPy" in done.stderr) == (fault == "broken import")


def test_the_name_in_the_cache_follows_a_constant_from_another_file(monkeypatch):
    def name():
        return _switch._stamped(_sums._sums_loops).__qualname__

    before = name()
    assert name() == before != _sums._sums_loops.__qualname__
    monkeypatch.setattr(_sums, "TINY", 1e-90)
    assert name() != before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("_kernels/_llvm.py", '"mul": "fmul"', '"mul": "fadd"'),
        ("auxiliary/_products.py", "products[k] += a", "products[k] += a + a"),
    ],
)
def test_a_change_to_a_helper_alone_reaches_a_cached_kernel(tmp_path, file, old, new):
    package = tmp_path / "skii"
    ignore = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(skii.__file__).parent, package, ignore=ignore)
    code = (
        "import numpy as np; from skii.arma._kernels._functionals import _geometric_sums as f\n"
        "print(f(np.full((9, 2), 3.0), np.ones((1, 1, 3)), np.ones(1)).sum())"
    )

    def run():
        environment = {**os.environ, "SKII_NUMBA": "1"}
        return subprocess.check_output(
            [sys.executable, "-c", code], cwd=tmp_path, env=environment
        )

    before = run()
    assert list(package.rglob("*_geometric_sums_loops_*.nbi"))
    (package / file).write_text((package / file).read_text().replace(old, new))
    assert run() != before


def test_an_interruption_inside_a_kernel_is_passed_on():
    def interrupted():
        raise SystemError(
            "returned a result with an exception set"
        ) from KeyboardInterrupt()

    kernel = _switch._Kernel(one, (), False, one)
    kernel.dispatcher = lambda on_disk: interrupted
    with skii.use_numba(True), pytest.raises(KeyboardInterrupt):
        kernel()
    assert kernel.caches[0]


@pytest.mark.slow
def test_an_emptied_cache_index_is_written_anew(tmp_path):
    env = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path), "SKII_NUMBA": "1"}
    first = subprocess.check_output([sys.executable, "-c", FIT], env=env)
    indexes = list(tmp_path.rglob("*.nbi"))
    for index in indexes:
        index.write_bytes(b"")
    assert subprocess.check_output([sys.executable, "-c", FIT], env=env) == first
    assert min(index.stat().st_size for index in indexes) > 0
