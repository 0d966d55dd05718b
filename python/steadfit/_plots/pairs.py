"""A pair of an additive model as a map."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._results import calendar
from .._types import Floats
from .canvas import literal, shortened
from .compression import shown_range
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis

_CELLS = 60
_MOST_LEVELS = 14


def draw_pair(
    ax: "Axes", subject: Subject, at: int, columns: list[int], rug: dict[str, Floats]
) -> int:
    """With the training rows as points, since the map means little where there are none.

    Returns the position of the class that is drawn, which is the one that the pair matters most to.
    """
    model, rows = subject.model._model, np.vstack([rug["regular"], rug["flagged"]])
    sides = [
        _side(
            axis, subject, columns[side], model.knots(at)[side], rows[:, side], len(rug["regular"])
        )
        for side, axis in enumerate((ax.xaxis, ax.yaxis))
    ]
    (x, across, x_rows), (y, down, y_rows) = sides
    effects = model.shape(at, np.dstack(np.meshgrid(across, down)).reshape(-1, 2))[0]
    most = int(effects.std(axis=0).argmax())
    values = effects[:, most].reshape(len(down), len(across))
    reach = np.abs(values).max() or 1.0
    mesh = ax.pcolormesh(x, y, values, cmap="PuOr_r", vmin=-reach, vmax=reach, rasterized=True)
    ax.figure.colorbar(mesh, ax=ax, pad=0.02).ax.tick_params(labelsize="small")
    first = len(rug["regular"])
    ax.scatter(x_rows[:first], y_rows[:first], s=4, color="0.15", alpha=0.5, linewidths=0)
    ax.scatter(x_rows[first:], y_rows[first:], s=14, color="C3", marker="x", linewidths=0.8)
    ax.set(xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
    return most


def _side(
    axis: "Axis", subject: Subject, column: int, knots: list[float], rows: Floats, regular: int
) -> tuple[Floats, Floats, Floats]:
    """The edges of the cells, the value that each stands for, and the places of `rows`."""
    axis.set_label_text(shortened(subject.column_names()[column]), **literal())
    names = subject.model._model.levels(column)
    if not names and len(knots) > 2:
        known = rows[:regular] if regular and np.ptp(rows[:regular]) else np.array(knots)
        edges = np.linspace(*shown_range(known), _CELLS + 1)
        middles = (edges[1:] + edges[:-1]) / 2
        axis.axes.locator_params(axis=axis.axis_name, nbins=5)  # type: ignore[attr-defined]
        calendar.mark(axis, calendar.unit_of(subject.model, column))
        return edges, middles, np.clip(rows, edges[0], edges[-1])
    codes = (rows if names else rows > knots[0]).astype(np.int64)
    values = np.arange(len(names), dtype=np.float64) if names else np.array(knots)
    names = names or [f"{knot:.4g}" for knot in knots]
    counts = np.bincount(codes, minlength=len(names))
    shown = np.sort(np.argsort(-counts, kind="stable")[:_MOST_LEVELS])
    turned: dict[str, Any] = (
        {"rotation": 40, "ha": "right"} if axis is axis.axes.xaxis and len(shown) > 2 else {}
    )
    labels = [shortened(names[at]) for at in shown]
    axis.set_ticks(range(len(shown)), labels, fontsize="x-small", **turned, **literal())
    places = np.full(len(names), np.nan)
    places[shown] = range(len(shown))
    jitter = np.random.default_rng(column).uniform(-0.3, 0.3, len(codes))
    return (
        np.linspace(-0.5, len(shown) - 0.5, len(shown) + 1),
        values[shown],
        places[codes] + jitter,
    )
