"""The switch between numba and NumPy, and the way back when numba fails."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import skii
from skii._kernels import compiled

FIT = """
import skii, skii.datasets as data
model = skii.ARMAIndirectCS((1, 0), auxiliary="autocorrelation", grid=0.2, random_state=0)
print(model.fit(data.make_arma(random_state=0)).confidence_set_.pvalues.tolist())
"""


def one():
    return 1


def uncompilable():
    return object()


def test_the_switch(monkeypatch):
    kernel = compiled(one)(lambda: 0)
    monkeypatch.setenv("SKII_NUMBA", "0")
    assert kernel() == 0
    with skii.use_numba(True):
        assert kernel() == 1
    monkeypatch.delenv("SKII_NUMBA")
    assert kernel() == 1
    with skii.use_numba(False):
        assert kernel() == 0


def test_a_kernel_that_does_not_compile_says_so_once(caplog):
    kernel = compiled(uncompilable)(one)
    with skii.use_numba(True):
        assert [kernel(), kernel()] == [1, 1]
    assert caplog.text.count("runs on NumPy") == 1
    caplog.clear()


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
    unset = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "SKII_NUMBA")
    env = {k: v for k, v in os.environ.items() if k not in unset}
    env["HOME"] = str(tmp_path / "home")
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
