"""Fits that were pickled by a release still open, and still give their results.

To add the file of a new release: python -m tests.test_stored
"""

import gzip
import pickle
from pathlib import Path

import pytest

import skii
from skii.datasets import make_mar, make_panel_ar

from .helpers import SMALL

FOLDER = Path(__file__).parent / "stored"


def results(model):
    region = model.confidence_set_
    assert model.param_names_[0] in model.summary()
    at = model.params_ - 0.1
    return [model.pvalue(at), model.forecast(2), region.bounds(), region.volume]


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("*.gz")), ids=lambda path: path.name
)
def test_stored_fits(path):
    for model, stored in pickle.loads(gzip.decompress(path.read_bytes())):
        for now, then in zip(results(model), stored, strict=True):
            assert now == pytest.approx(then, rel=1e-6)


if __name__ == "__main__":
    series = make_mar(100, lag=0.3, lead=0.6, df=2, random_state=0)
    panel = make_panel_ar(30, 5, random_state=0)
    options = {"test": SMALL, "grid": 0.1, "horizon": 5, "random_state": 0}
    fits = [
        skii.ARMAIndirectCS(**options).fit(series),
        skii.ARMAIndirectCS(auxiliary="likelihood", **options).fit(series),
        skii.PanelARIndirectCS(**options).fit(panel),
        skii.PanelARIndirectCS(auxiliary="likelihood", **options).fit(panel),
        skii.MixedCausalAR((1, 1), horizon=5, random_state=0).fit(series),
        skii.MixedCausalAR((1, 1), confidence="exact", **options).fit(series),
    ]
    stored = pickle.dumps([(fit, results(fit)) for fit in fits], protocol=4)
    (FOLDER / f"{skii.__version__}.pickle.gz").write_bytes(
        gzip.compress(stored, mtime=0)
    )
