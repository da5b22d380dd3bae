import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from skii import (
    ARMAIndirectCS,
    ConfidenceSet,
    IndirectCS,
    MixedCausalAR,
    PanelARIndirectCS,
    plot,
)
from skii.datasets import make_arma, make_mar, make_panel_ar
from skii.panel import lsdv, nickell_bias

from ..helpers import SMALL, ignore_skii_warnings

pytestmark = ignore_skii_warnings
SERIES = make_mar(200, lag=0.3, lead=0.7, df=2, random_state=0)
PANEL = make_panel_ar(200, 5, random_state=0)
OPTIONS = {"test": SMALL, "random_state": 0}
FITS = {
    "arma": lambda: ARMAIndirectCS(grid=0.1, **OPTIONS).fit(SERIES),
    "empty": lambda: ARMAIndirectCS(grid=0.1, **OPTIONS).fit(
        make_arma(500, ar=[0, -0.9], random_state=0)
    ),
    "line": lambda: ARMAIndirectCS(
        grid={"ar.L1": [0.6, 0.7, 0.8], "ma.L1": [0.3]}, **OPTIONS
    ).fit(SERIES),
    "three": lambda: ARMAIndirectCS((2, 1), grid=0.25, **OPTIONS).fit(SERIES),
    "panel": lambda: PanelARIndirectCS(**OPTIONS).fit(PANEL),
    "mar": lambda: MixedCausalAR((1, 1), confidence="exact", grid=0.1, **OPTIONS).fit(
        SERIES
    ),
}


def line(ax, label):
    return next(drawn for drawn in ax.lines if drawn.get_label().startswith(label))


@pytest.mark.parametrize("name", FITS)
def test_every_display_draws_on_the_given_axes(name):
    model = FITS[name]()
    displays = [
        plot.ConfidenceSetDisplay,
        plot.PValueDisplay,
        plot.ImpulseResponseDisplay,
        plot.NullDistributionDisplay,
        plot.ForecastDisplay,
    ]
    displays.append(
        plot.ResidualDisplay if name == "mar" else plot.BindingFunctionDisplay
    )
    figure, axes = plt.subplots(2, 3, figsize=(12, 7), dpi=30)
    for display, ax in zip(displays, axes.flat):
        drawn = display.from_estimator(model, ax=ax)
        assert drawn.figure_ is figure
        assert np.ravel(drawn.ax_)[0].get_xlabel()
        assert np.ravel(drawn.ax_)[0].get_ylabel()
    figure.canvas.draw()
    assert plt.get_fignums() == [figure.number]
    if name == "empty":
        assert all("Empty" in ax.texts[0].get_text() for ax in axes[0])


def test_the_pictures_show_the_fit():
    model = FITS["arma"]()
    assert (
        line(plot.ConfidenceSetDisplay.from_estimator(model).ax_, "roots cancel")
        .get_xydata()
        .sum()
        == 0
    )
    display = plot.ImpulseResponseDisplay.from_estimator(
        model, cumulative=True, comparison=np.ones(41)
    )
    assert display.bands == pytest.approx(model.cumulative_irf_bands_)
    assert line(display.ax_, "comparison").get_ydata().tolist() == [1] * 41
    with pytest.raises(ValueError, match="41 values"):
        plot.ImpulseResponseDisplay.from_estimator(model, comparison=[1, 2])


@pytest.mark.parametrize("method", ["profile", "projection"])
def test_several_levels_lie_inside_each_other(method):
    model = ARMAIndirectCS(interval_method=method, horizon=4, **OPTIONS).fit(SERIES)
    display = plot.ImpulseResponseDisplay.from_estimator(model, alpha=[0.3, 0.1])
    inner = ["90% pointwise", "70% pointwise"]
    assert display.ax_.get_legend_handles_labels()[1][:-1] == [
        "90% simultaneous band",
        *(inner if method == "profile" else ["70% simultaneous band"]),
    ]
    assert np.array_equal(display.bands, model.irf_frame(alpha=0.1).iloc[:, 3:])
    assert np.array_equal(display.inner[0.3], model.irf_frame(alpha=0.3).iloc[:, 1:3])
    for alpha in ([], [0.1, 90]):
        with pytest.raises(ValueError, match="alpha"):
            plot.ImpulseResponseDisplay.from_estimator(model, alpha=alpha)


def test_the_panel_binding_function_is_nickells():
    ax = plot.BindingFunctionDisplay.from_estimator(FITS["panel"]()).ax_
    phi, mean = line(ax, "binding").get_data()
    assert mean == pytest.approx(phi + nickell_bias(phi, 5), abs=0.02)
    assert line(ax, "data").get_ydata() == pytest.approx(lsdv(PANEL))


def test_a_disjoint_set_is_shaded_in_pieces():
    region = ConfidenceSet(["a"], np.arange(7), [0, 0.5, 0.5, 0, 0.2, 0.2, 0])
    assert len(plot.PValueDisplay(region).plot().ax_.patches) == 2


def test_power_curves_share_axes():
    samples, ax = make_arma(50, ar=0.5, n_series=20, random_state=0), plt.gca()
    for name in ("long_ar", "first_ar"):
        model = ARMAIndirectCS((1, 0), auxiliary=name, test=SMALL)
        display = plot.PowerDisplay.from_estimator(
            model, samples, [0.5, -0.9], label=name, ax=ax, random_state=0
        )
        assert line(ax, name).get_ydata().tolist() == display.study.rates[::-1].tolist()
    assert line(ax, "long_ar").get_linestyle() != line(ax, "first_ar").get_linestyle()


def test_user_text_stays_text():
    odd = ["_US$_a_b$", r"$\nonsense{$"]
    frame = pd.DataFrame(PANEL[:20], index=[f"{odd[0]}{k}" for k in range(20)])
    own = IndirectCS(
        lambda p, size, rng: p[0] + p[1] * rng.normal(size=size),
        lambda x: np.c_[x.mean(axis=1), x.std(axis=1)],
        dict(zip(odd, [np.linspace(-3, 3, 5), np.linspace(1, 9, 5)])),
        **OPTIONS,
    ).fit(SERIES)
    curves = plot.ImpulseResponseDisplay.from_estimator(
        FITS["panel"](), comparison=dict.fromkeys(odd, np.ones(41))
    )
    assert len(curves.ax_.get_legend().get_texts()) == 4
    points = [[0, 1], [1, 1]]
    for display in [
        curves,
        plot.ForecastDisplay.from_estimator(PanelARIndirectCS(**OPTIONS).fit(frame)),
        plot.ConfidenceSetDisplay.from_estimator(own),
        plot.PValueDisplay.from_estimator(own),
        plot.BindingFunctionDisplay.from_estimator(own),
        plot.PowerDisplay.from_estimator(
            own, [SERIES] * 2, points, label=odd[1], random_state=0
        ),
    ]:
        display.figure_.canvas.draw()
    assert (
        own.summary()
        ._repr_html_()
        .startswith('<div class="tex2jax_ignore mathjax_ignore"')
    )


@pytest.mark.parametrize("layout", ["constrained", None])
@pytest.mark.parametrize("size", [(3, 2.6), (4, 3), (9, 3)])
@pytest.mark.parametrize("calendar", ["MS", "D"])
def test_a_small_figure_has_room_for_its_legend_and_its_dates(calendar, size, layout):
    dates = pd.date_range("2000", periods=80, freq=calendar)
    series = pd.Series(make_arma(80, ar=0.5, random_state=0), dates)
    model = ARMAIndirectCS((1, 0), grid=[[0.5]], random_state=0).fit(series)
    figure, ax = plt.subplots(figsize=size, layout=layout)
    plot.ForecastDisplay.from_estimator(model, ax=ax)
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert figure.bbox.count_contains(legend.corners()) == 4
    assert not legend.overlaps(ax.xaxis.label.get_window_extent())
    ticks = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(ticks) > 1
    assert all(left.x1 < right.x0 for left, right in zip(ticks, ticks[1:]))


def test_an_unbounded_band_fills_the_axes():
    bands = np.array([[0.5, 1.5], [0.0, np.inf], [-np.inf, np.inf]])
    ax = plot.ImpulseResponseDisplay(np.arange(3), np.ones(3), bands).plot().ax_
    (band,) = ax.collections
    heights = band.get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == ax.get_ylim()
    assert band.get_label().endswith("unbounded")
