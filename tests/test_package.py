"""What importing the package needs, and how its parts depend on each other."""

import ast
import re
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import skii

from .stored.interface import interface

STORED = Path(__file__).parent / "stored"

# Each folder or module imports only from earlier rows.
LAYERS = [
    ["_typing", "_extras", "exceptions"],
    ["_chunks", "_kernels", "_latex", "_random"],
    ["_polynomials", "_tables", "inputs"],
    ["_storage", "_summary", "auxiliary"],
    ["inference"],
    ["_profile", "_search"],
    ["_base"],
    ["_comparisons", "arma", "noncausal", "panel", "simulator", "systems"],
    ["_migrations", "datasets", "model_selection"],
    ["plot"],
]
# Defaults of 0.1.0 that are now None or "auto", which mean the same for the calls that it took.
RESPELT = {
    "skii.ARMAIndirectCS.__init__(auxiliary='average')",
    "skii.PanelARIndirectCS.__init__(auxiliary='lsdv')",
    "skii.panel.PanelARIndirectCS.__init__(auxiliary='lsdv')",
    "skii.datasets.make_arma(n_timesteps=200)",
    "skii.plot.BindingFunctionDisplay.from_estimator(statistic=0)",
}
EXTRAS = ["matplotlib", "tqdm", "pandas", "polars", "numba", "dask", "statsmodels"]


def test_works_without_any_extra_and_names_the_missing_one():
    code = f"""
import sys
class Block:
    def find_spec(self, name, path=None, target=None):
        if name.split(".")[0] in {EXTRAS}:
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Block())
import skii, skii.datasets, skii.model_selection, skii.plot
model = skii.ARMAIndirectCS((1, 0)).fit(skii.datasets.make_arma(random_state=0))
skii.MixedCausalAR().fit(skii.datasets.load_us_inflation().data).summary()
skii.PanelARIndirectCS().fit(skii.datasets.load_grunfeld().data).forecast(2)
region = model.confidence_set_
calls = region.to_frame, skii.plot.PValueDisplay(region).plot
for call in (*calls, skii.use_numba(True).__enter__):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert re.findall(r"'(\w+)' extra", done.stdout) == ["pandas", "plot", "fast"]


def imports():
    """For each module, the modules and packages of skii that it imports."""
    root = Path(skii.__file__).parent
    graph = {}
    for path in root.rglob("*.py"):
        used = graph[path.relative_to(root).with_suffix("")] = set()
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level:
                folder = path.parents[node.level - 1].relative_to(root)
                names = [node.module] if node.module else [a.name for a in node.names]
                used.update(folder.joinpath(*name.split(".")) for name in names)
    del graph[Path("__init__")]
    return graph


def test_every_folder_imports_only_from_earlier_layers():
    rows = {name: k for k, row in enumerate(LAYERS) for name in row}
    graph = imports()
    assert {path.parts[0] for path in graph} == set(rows)
    upward = [
        f"{path} imports {other}"
        for path, others in graph.items()
        for other in others
        if other.parts[0] != path.parts[0]
        and rows[other.parts[0]] >= rows[path.parts[0]]
    ]
    assert not upward


@pytest.mark.parametrize(
    "path", sorted(STORED.glob("*.interface.txt")), ids=lambda p: p.name
)
def test_released_names_defaults_options_and_attributes_stay(path):
    released = set(path.read_text().splitlines())
    assert len(released) > 500
    if path.name.startswith("0.1.0"):
        released -= RESPELT
    assert not released - set(interface())


def test_imports_form_no_circle():
    assert len(list(TopologicalSorter(imports()).static_order())) > 50


@pytest.mark.parametrize("package", ["plot", "model_selection"])
def test_displays_and_studies_read_no_private_attribute(package):
    for path in (Path(skii.__file__).parent / package).glob("*.py"):
        assert not re.findall(
            r"\b(?!self\b)[a-z]\w*\._[a-z]\w*(?![\w.]* import)", path.read_text("utf-8")
        )
