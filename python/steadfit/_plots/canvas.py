"""Axes, styles, and room for legends and names."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.tables import cell

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure

GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}

_LONGEST_NAME = 30
# Matplotlib's default font has no Chinese, Japanese or Korean. These fonts come with Linux, macOS
# and Windows.
_EAST_ASIAN_FONTS = (
    "Noto Sans CJK JP",
    "WenQuanYi Zen Hei",
    "Hiragino Sans",
    "Hiragino Sans GB",
    "Apple SD Gothic Neo",
    "Yu Gothic",
    "Microsoft YaHei",
    "Malgun Gothic",
)


def literal() -> dict[str, Any]:
    """The style of the user's text, which is never a formula and may be in any script."""
    from matplotlib import font_manager, rcParams

    installed = set(font_manager.get_font_names())
    fallbacks = [name for name in _EAST_ASIAN_FONTS if name in installed]
    fonts = [*rcParams["font.family"], *fallbacks]
    return {"parse_math": False, "usetex": False, "fontfamily": fonts}


def new_figure(size: tuple[float, float] | None = None) -> "Figure":
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return plt.figure(figsize=size, layout="constrained")


def axes(ax: "Axes | None") -> "Axes":
    return new_figure().add_subplot() if ax is None else ax


def shortened(name: object) -> str:
    """Cut in the middle, since names that go together often differ only at the end."""
    text, half = cell(name), _LONGEST_NAME // 2
    return text if len(text) <= _LONGEST_NAME else f"{text[: half - 1]}…{text[-half:]}"


def set_limits(axis: "Axis", start: float, end: float) -> None:
    axis.axes.set(**{"xlim" if axis is axis.axes.xaxis else "ylim": (start, end)})


def make_room(axis: "Axis", share: float) -> None:
    """Extend the axis, so that this share of it is empty at the top or the right."""
    scale = axis.get_transform()
    start, end = scale.transform(np.array(axis.get_view_interval()))
    limits = scale.inverted().transform(np.array([start, start + (end - start) / (1 - share)]))
    set_limits(axis, *limits)


def legend_on_top(ax: "Axes") -> float:
    """Put the legend in an empty band. Returns the share of the height that is left below it."""
    entries = len(ax.get_legend_handles_labels()[0])
    for columns in range(min(entries, 4), 0, -1):
        legend = ax.legend(
            loc="upper left",
            ncols=columns,
            fontsize="small" if entries <= 5 else "x-small",
            handlelength=1.4,
            borderaxespad=0.3,
            columnspacing=1,
            handletextpad=0.3,
        )
        box = legend.get_window_extent()
        if box.width < 0.95 * ax.bbox.width:
            break
    # With some to spare, since the layout may yet shrink the axes.
    share = min(1.25 * box.height / ax.bbox.height + 0.02, 0.6)
    make_room(ax.yaxis, share)
    return 1 - share
