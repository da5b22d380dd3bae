"""The package installs, with no extra, and runs away from its source."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PROGRAM = """
import skii
from skii import datasets
print(skii.__file__)
print(skii.ARMAIndirectCS((1, 0)).fit(datasets.load_wti().data).summary())
print(skii.PanelARIndirectCS().fit(datasets.load_grunfeld().data).summary())
print(skii.MixedCausalAR().fit(datasets.load_us_inflation().data).summary())
"""


def call(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
@pytest.mark.parametrize("source", ["wheel", "git"])
def test_install(source, tmp_path):
    call(sys.executable, "-m", "venv", "env", folder=tmp_path)
    python = tmp_path / "env" / "bin" / "python"
    target = f"git+{ROOT.as_uri()}"
    if source == "wheel":
        call(python, "-m", "pip", "wheel", "--no-deps", ROOT, folder=tmp_path)
        (target,) = tmp_path.glob("skii-*.whl")
    call(python, "-m", "pip", "install", target, folder=tmp_path)
    printed = call(python, "-I", "-c", PROGRAM, folder=tmp_path)
    assert printed.startswith(str(tmp_path))
    assert printed.count("95% set") == 3


@pytest.mark.slow
def test_the_source_distribution_can_run_its_tests(tmp_path):
    call(sys.executable, "-m", "build", "--sdist", "--outdir", tmp_path, folder=ROOT)
    shutil.unpack_archive(next(tmp_path.glob("*.tar.gz")), tmp_path / "unpacked")
    (source,) = (tmp_path / "unpacked").iterdir()
    call(sys.executable, "-m", "pytest", "--collect-only", folder=source)
    call(sys.executable, "-m", "pytest", "-k", "released or quick_start", folder=source)
