"""The code in the README, the manual and the examples runs."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

import skii

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(
    r"^```python\n(.*?)^```\n(?:\n```text\n(.*?)^```)?", re.MULTILINE | re.DOTALL
)
NUMBER = re.compile(r"-?\d+\.?\d*")
PAGES = [
    page
    for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")))
    if BLOCK.search(page.read_text("utf-8"))
]


def run(script, *arguments, folder):
    command = [sys.executable, str(ROOT / "examples" / script), *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "page",
    [
        p if p.name == "README.md" else pytest.param(p, marks=pytest.mark.slow)
        for p in PAGES
    ],
    ids=lambda page: page.name,
)
def test_python_blocks_print_what_the_page_shows(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block, shown in BLOCK.findall(page.read_text("utf-8")):
        exec(block, names)
        printed = capsys.readouterr().out
        assert NUMBER.sub(" ", printed).split() == NUMBER.sub(" ", shown).split()
        now, then = ([*map(float, NUMBER.findall(text))] for text in (printed, shown))
        # Another processor's rounding can move the last digit.
        assert now == pytest.approx(then, rel=0.01, abs=0.011)
    assert any(
        str(getattr(v, "__module__", "")).startswith("skii") for v in names.values()
    )


@pytest.mark.slow
def test_quick_start(tmp_path):
    assert "ARMA(1, 1) model" in run("quick_start.py", folder=tmp_path)
    saved = sorted(path.name for path in (tmp_path / "output").iterdir())
    assert saved == ["wti_bands.png", "wti_set.png"]


@pytest.mark.slow
def test_grunfeld(tmp_path):
    assert "General Motors" in run("grunfeld.py", folder=tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize(
    "name",
    [
        "arma_paper",
        "panel_paper",
        "mar_paper",
        "sharper_sets",
        "options",
        "robust_sets",
        "robust_panels",
        "regressors",
        "robust_mar",
        "persistence",
        "profile_intervals",
        "any_simulator",
        "guards",
        "clusters_and_instruments",
        "structural_var",
        "local_projections",
    ],
)
def test_a_quick_replication_runs_and_resumes(name, tmp_path):
    arguments = f"replication/{name}.py", "--quick", "--jobs"
    first = run(*arguments, "2", folder=tmp_path)
    *kept, lost = sorted(tmp_path.glob("output/*/steps/*.json"))
    lost.unlink()
    times = [path.stat().st_mtime_ns for path in kept]
    assert run(*arguments, "1", folder=tmp_path) == first
    assert lost.exists()
    assert [path.stat().st_mtime_ns for path in kept] == times


def test_the_citation_is_of_this_release():
    assert f"\nversion: {skii.__version__}\n" in (ROOT / "CITATION.cff").read_text(
        "utf-8"
    )
