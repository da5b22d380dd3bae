"""Pictures of systems."""

import numpy as np
import pytest

from skii import LocalProjections, StructuralVAR
from skii.plot import ForecastDisplay, ImpulseResponseDisplay, ResidualDisplay

from .cases import QUICK, instrumented

FRAME = instrumented(1.0)[["x", "y"]]


@pytest.fixture(scope="module")
def model():
    return StructuralVAR(1, **QUICK).fit(FRAME)


def test_a_grid_has_responses_in_rows_and_takes_a_second_fit(model):
    display = ImpulseResponseDisplay.from_estimator(
        model, alpha=[0.32, 0.1], label="VAR"
    )
    assert [ax.get_title() for ax in display.ax_[1]] == ["x → y", "y → y"]
    assert display.ax_[1, 0].lines[0].get_ydata() == pytest.approx(model.irf_[:, 1, 0])
    assert display.inner[0.32][2, 1, 0].tolist() == list(
        model.interval("y~x.irf.2", alpha=0.32)
    )
    other = LocalProjections(1, **QUICK).fit(FRAME)
    ImpulseResponseDisplay.from_estimator(other, label="LP", ax=display.ax_)
    (legend,) = display.figure_.legends
    assert {"VAR", "LP", "LP, 95% pointwise"} < {
        text.get_text() for text in legend.get_texts()
    }
    lines = {line.get_label(): line for line in display.ax_[1, 0].lines}
    assert lines["LP"].get_ydata() == pytest.approx(other.irf_[:, 1, 0])
    assert lines["LP"].get_color() != lines["VAR"].get_color()


def test_the_named_part_is_drawn(model):
    display = ImpulseResponseDisplay.from_estimator(
        model, shock="x", size="sd", band=False
    )
    assert display.ax_.shape == (2, 1)
    assert display.response[..., 0] == pytest.approx(
        model.shock_sd_[0] * model.irf_[..., 0]
    )
    assert [area.get_label() for area in display.ax_[0, 0].collections] == [
        "95% pointwise"
    ]
    single = ImpulseResponseDisplay.from_estimator(model, shock="x", response="y")
    assert single.ax_.get_ylabel() == "response of y to x"


def test_forecasts_and_residuals_are_of_the_named_series(model):
    display = ForecastDisplay.from_estimator(model, 3, response="y", levels=[0.95])
    assert display.history == pytest.approx(FRAME.y[-50:])
    assert display.forecast == pytest.approx(model.forecast(3)[:, 1])
    assert display.intervals[0.95] == pytest.approx(model.forecast_interval(3)[:, 1])
    bare = ForecastDisplay.from_estimator(model, 3, response="y", levels=())
    assert bare.forecast == pytest.approx(display.forecast)
    residuals = ResidualDisplay.from_estimator(model, response="y").residuals
    assert np.corrcoef(residuals, model.residuals_[:, 1])[0, 1] == pytest.approx(1)


def test_a_second_fit_finds_its_panels_by_name(model):
    grid = ImpulseResponseDisplay.from_estimator(model, shock="x").ax_
    other = StructuralVAR(1, columns=["y", "x"], **QUICK).fit(FRAME)
    ImpulseResponseDisplay.from_estimator(other, shock="x", label="other", ax=grid)
    (line,) = (line for line in grid[1, 0].lines if line.get_label() == "other")
    assert grid[1, 0].get_title() == "x → y"
    assert line.get_ydata() == pytest.approx(other.irf_[:, 0, 1])
    with pytest.raises(ValueError, match="same shocks and responses"):
        ImpulseResponseDisplay.from_estimator(other, shock="y", ax=grid)
