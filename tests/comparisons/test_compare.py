"""Fits side by side."""

import pickle
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import make_pipeline

from skii import ARMAIndirectCS, MixedCausalAR, PanelARIndirectCS, compare
from skii.datasets import load_us_inflation, make_panel_ar

from ..helpers import SMALL, ignore_skii_warnings

pytestmark = ignore_skii_warnings


@pytest.fixture(scope="module")
def fits():
    series = load_us_inflation().data
    frame = pd.DataFrame({"y": series, "β_1 %": np.cos(np.arange(len(series)) ** 2)})
    robust = {"errors": "robust", "horizon": 4, "random_state": 0}
    regression = ARMAIndirectCS((1, 0), target="y", exog="β_1 %", trend="ct", **robust)
    panel = PanelARIndirectCS(alpha=0.1, test=SMALL, random_state=0)
    return {
        "AR(2) & more": ARMAIndirectCS((2, 0), **robust).fit(series),
        "trend": make_pipeline(regression).fit(frame),
        "panel": panel.fit(make_panel_ar(50, 6, random_state=0)),
        "MAR": MixedCausalAR((1, 0), horizon=2, random_state=0).fit(series),
    }


def test_each_column_has_the_numbers_of_its_own_summary(fits):
    frame = compare(fits).to_frame()
    assert list(frame) == list(fits)
    for name, fit in fits.items():
        summary = (fit[-1] if name == "trend" else fit).summary()
        own = summary.to_frame()[["estimate", "lower", "upper"]].stack().to_dict()
        for key, value in summary.measures.items():
            parts = value if isinstance(value, dict) else {"count": value}
            own.update({(key, part): number for part, number in parts.items()})
        assert frame[name].dropna().to_dict() == own


def test_rows_can_be_any_names_that_interval_takes(fits):
    frame = compare(fits, ["irf.4", "trend", "ar.L1"]).to_frame()
    assert list(frame.index.unique(0)[:3]) == ["irf.4", "trend", "ar.L1"]
    model = fits["trend"][-1]
    assert frame.loc["irf.4", "trend"].tolist() == pytest.approx(
        [model.params_[0] ** 4, *model.interval("irf.4")]
    )
    assert frame.loc["trend", "trend"].tolist() == pytest.approx(
        [model.trend_coef_[1], *model.interval("trend")]
    )
    assert frame.loc["irf.4", "MAR"].isna().all()


def test_every_form_shows_the_level_the_method_and_the_unit(fits):
    table = pickle.loads(pickle.dumps(compare(fits)))
    for text in (
        repr(table),
        table.to_markdown(),
        table.to_latex(),
        table._repr_html_(),
    ):
        assert all(word in text for word in ("90", "weighted score", "lsdv", "periods"))
    assert r"AR(2) \& more" in table.to_latex()
    assert r"$\beta$\_1 \%" in table.to_latex()
    assert "AR(2) &amp; more" in table._repr_html_()


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_the_latex_compiles(fits, tmp_path):
    tables = compare(fits).to_latex("50% & more") + fits["MAR"].summary().to_latex([])
    text = r"\documentclass{article}\begin{document}" + tables + r"\end{document}"
    (tmp_path / "table.tex").write_text(text, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "table.tex"]
    assert subprocess.run(command, cwd=tmp_path).returncode == 0


def test_refusals(fits):
    with pytest.raises(ValueError, match="dict of name"):
        compare(list(fits.values()))
    with pytest.raises(ValueError, match="No fit has 'ar.L3'.*'ar.L2'"):
        compare(fits, ["ar.L3"])
    with pytest.raises(ValueError, match="list of names"):
        compare(fits, [])
    with pytest.raises(NotFittedError):
        compare({"new": ARMAIndirectCS()})
