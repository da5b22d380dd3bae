"""Colours and axes that the displays share."""

from typing import Any

import numpy as np

from .._extras import require

# From the palette of Okabe and Ito, which all common colour blindness can tell apart.
# Curves also differ in their dashes.
BLUE, SKY, VERMILION, GREEN, ORANGE = (
    "#0072B2",
    "#56B4E9",
    "#D55E00",
    "#009E73",
    "#E69F00",
)
GREY = "#555555"
CYCLE = [(BLUE, "-"), (VERMILION, "--"), (GREEN, "-."), (ORANGE, ":")]
_INCHES_FOR_A_DATE = 0.7


class Display:
    """After ``plot``, ``ax_`` holds the axes and ``figure_`` their figure."""

    ax_: Any
    figure_: Any

    def _axes(self, ax: Any, shape: tuple[int, int] | None = None) -> Any:
        """One Axes, or a grid of the given shape; a single ``ax`` is divided into it."""
        pyplot = require("matplotlib.pyplot", "plot")
        if shape is None:
            self.ax_ = pyplot.subplots(layout="constrained")[1] if ax is None else ax
        elif ax is None:
            size = (1.5 + 2.6 * shape[1], 1 + 2.3 * shape[0])
            self.ax_ = pyplot.subplots(
                *shape, squeeze=False, figsize=size, layout="constrained"
            )[1]
        elif np.ndim(ax) == 0:
            grid = ax.get_subplotspec().subgridspec(*shape)
            ax.set_axis_off()
            self.ax_ = np.reshape([ax.figure.add_subplot(cell) for cell in grid], shape)
        elif np.size(ax) == shape[0] * shape[1]:
            self.ax_ = np.reshape(ax, shape)
        else:
            raise ValueError(
                f"ax must be one Axes, or an array of them of shape {shape}."
            )
        self.figure_ = np.ravel(self.ax_)[0].figure
        return self.ax_

    def _panels(self, ax: Any, n_rows: int, n_columns: int) -> Any:
        """A grid of that shape. On a new figure, a single row or column wraps to fit a page."""
        count = n_rows * n_columns
        if ax is not None or min(n_rows, n_columns) > 1:
            return self._axes(ax, (n_rows, n_columns))
        across = 2 if count in (2, 4) else 3
        panels = self._axes(None, (-(-count // across), across)).ravel()
        for spare in panels[count:]:
            spare.remove()
        self.ax_ = panels[:count].reshape(n_rows, n_columns)
        return self.ax_


def tint(colour: str, strength: float) -> Any:
    """The colour mixed with white. Unlike a translucent one, it looks as its legend shows it."""
    full = np.array(require("matplotlib.colors", "plot").to_rgb(colour))
    return tuple(1 - strength * (1 - full))


def as_text(label: Any) -> str:
    """A user's words, which Matplotlib must neither read as mathematics nor hide from a legend."""
    text = str(label).replace("$", r"\$")
    return " " + text if text.startswith("_") else text


def legend_below(ax: Any) -> None:
    """Under the axis label, in as many columns as fit. Inside, if no layout would make room."""
    figure = ax.figure
    while figure.figure is not figure:
        figure = figure.figure
    if figure.get_layout_engine() is None:
        ax.legend(fontsize="small")
        return
    transforms = require("matplotlib.transforms", "plot")
    # The tick labels and the axis label take the same room in a figure of any size.
    inches = (ax.bbox.y0 - ax.xaxis.get_tightbbox().y0) / figure.dpi
    below = ax.transAxes + transforms.ScaledTranslation(
        0, -inches, figure.dpi_scale_trans
    )
    count = len(ax.get_legend_handles_labels()[1])
    for n_rows in range(1, count + 1):
        legend = ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=below,
            ncols=-(-count // n_rows),
            borderaxespad=0.2,
            columnspacing=1.0,
            fontsize="small" if n_rows > 2 else None,
            frameon=False,
        )
        if legend.get_window_extent().width <= 1.1 * ax.bbox.width:
            return


def legend_for_all(grid: Any) -> None:
    """One legend under the figure. In the first panel, if no layout would make room."""
    entries: dict[str, Any] = {}
    for ax in grid.flat:
        handles, labels = ax.get_legend_handles_labels()
        entries.update(zip(labels, handles))
    figure = grid.flat[0].figure
    if not figure.figure.get_constrained_layout():
        grid.flat[0].legend(entries.values(), entries, fontsize="small")
        return
    figure.legends.clear()
    place = "outside lower center"
    figure.legend(entries.values(), entries, loc=place, ncols=3, frameon=False)


def date_ticks(ax: Any) -> None:
    """No more than the axis has room for."""
    dates = require("matplotlib.dates", "plot")
    room = int(ax.bbox.width / ax.figure.dpi / _INCHES_FOR_A_DATE)
    locator = dates.AutoDateLocator(minticks=2, maxticks=max(room, 5))
    ax.xaxis.set_major_locator(locator)
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def level(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def say_empty(ax: Any) -> None:
    box = {"facecolor": "white", "edgecolor": GREY}
    text = "Empty set: the model is rejected"
    ax.text(0.5, 0.5, text, ha="center", va="center", transform=ax.transAxes, bbox=box)


def position_of(name: str | None, names: list[str]) -> int:
    """The index of a parameter; the first by default."""
    if name is not None and name not in names:
        raise ValueError(f"name must be one of {names}; got {name!r}.")
    return 0 if name is None else names.index(name)
