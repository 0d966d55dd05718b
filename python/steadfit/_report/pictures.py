"""Charts as images inside the page. They hold only numbers; names stay in the page's text."""

import base64
import importlib.util
import io
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element

import numpy as np

from .._plots.compression import shown_range
from .._results import calendar
from .._results.opening import number
from .._types import Bools, Floats
from .markup import Content, tag

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

# The palette of Okabe and Ito, which readers with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555")
_GUIDE = "#8a939c"
_MOST_POINTS = 600


def can_draw() -> bool:
    return importlib.util.find_spec("matplotlib") is not None


def curves(
    x: Floats, lines: Floats, bands: Floats | None, rug: Floats, are_chances: bool, unit: str | None
) -> Callable[["Axes"], None]:
    """`lines` has a column for each series, and `bands` is their lower and upper limits.

    `unit` is any that `x` has in the calendar.
    """

    def draw(ax: "Axes") -> None:
        for at, (line, colour) in enumerate(zip(lines.T, COLOURS, strict=False)):
            ax.plot(x, line, color=colour, linewidth=2)
            if bands is not None:
                ax.fill_between(x, *bands[:, :, at], color=colour, alpha=0.15, linewidth=0)
        ax.margins(x=0.02, y=0.12)
        inside = rug[(x[0] <= rug) & (rug <= x[-1])]
        ax.vlines(inside, 0, 0.04, transform=ax.get_xaxis_transform(), color=_GUIDE, linewidth=0.6)
        calendar.mark(ax.xaxis, unit)
        if are_chances:
            ax.set_ylim(top=min(ax.get_ylim()[1], 1.02), bottom=max(ax.get_ylim()[0], -0.06))
            ax.yaxis.set_major_formatter(lambda value, _: f"{100 * value:.3g}%")

    return draw


def scatter(predicted: Floats, actual: Floats, flagged: Bools) -> Callable[["Axes"], None]:
    """Far rows stand at the edge."""

    def draw(ax: "Axes") -> None:
        regular = ~flagged | flagged.all()
        low, high = shown_range(np.append(predicted[regular], actual[regular]))
        x, y = np.clip([predicted, actual], low, high)
        shown = np.flatnonzero(~flagged)[:: 1 + len(x) // _MOST_POINTS]
        ax.plot([low, high], [low, high], color=_GUIDE, linestyle="--", linewidth=1)
        ax.plot(x[shown], y[shown], ".", color=COLOURS[0], alpha=0.5, markeredgewidth=0)
        ax.plot(x[flagged], y[flagged], "x", color=COLOURS[1], markersize=4)

    return draw


def chart(
    draw: Callable[["Axes"], None], across: Content, up: Content, description: str
) -> Element | None:
    if not can_draw():
        return None
    # Without pyplot, which keeps figures and needs the main thread.
    from matplotlib.figure import Figure

    figure = Figure(figsize=(4.0, 2.5), layout="constrained")
    ax = figure.add_subplot()
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(partial(_tick, axis))
    ax.locator_params(nbins=5)
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9, color=_GUIDE)
    ax.grid(axis="y", color="#e6e9ec")
    draw(ax)
    figure.savefig(file := io.BytesIO(), format="png", dpi=180, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(file.getvalue()).decode()
    image = tag("img", src=source, alt=description)
    return tag("figure", tag("div.up", up), image, tag("div.across", across))


def _tick(axis: "Axis", value: float, _position: int) -> str:
    spread = float(np.ptp(axis.get_view_interval()))
    return "0" if abs(value) < 1e-9 * spread else number(value, spread / 10)
