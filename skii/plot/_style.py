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


def as_text(label: Any) -> str:
    """A user's words, which Matplotlib must neither read as mathematics nor hide from a legend."""
    text = str(label).replace("$", r"\$")
    return " " * text.startswith("_") + text


def legend_below(ax: Any) -> None:
    """Outside the axes, where it covers nothing."""
    count = len(ax.get_legend_handles_labels()[1])
    columns = count if count < 4 else -(-count // 2)
    ax.legend(
        loc="upper center", bbox_to_anchor=(0.5, -0.14), ncols=columns, frameon=False
    )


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
