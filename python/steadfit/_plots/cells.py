"""The map of suspect cells."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from .._input.arrays import row_labels
from .._input.frames import collected
from .._types import Floats, Ints, Table
from .canvas import axes, literal, shortened
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# The standardized residual at which a cell has its full colour.
_DARKEST = 10


def cell_map(
    model: Any,
    X: Table = None,
    *,
    max_rows: int = 25,
    max_columns: int = 25,
    ax: "Axes | None" = None,
) -> "Axes":
    """The suspect cells of a default estimator or a `CellCleaner`: red if high, blue if low.

    It shows the rows and columns that have the most, worst first. For a `CellCleaner`, darker cells
    are further out. With the training table X, the rows have its index labels.
    """
    max_rows = checks.count("max_rows", max_rows, least=1)
    max_columns = checks.count("max_columns", max_columns, least=1)
    subject = Subject.of(model, having="outlier_cells_")
    rows, columns, shades = _suspects(subject)
    if X is not None:
        _check_length(subject.model, collected(X), rows)
    ax = axes(ax)
    if not len(rows):
        ax.set(xticks=[], yticks=[], title="no suspect cells")
        return ax
    top = _worst(rows, shades, max_rows)
    seen = np.isin(rows, top)
    left = _worst(columns[seen], shades[seen], max_columns)
    seen &= np.isin(columns, left)
    grid = np.zeros((len(top), len(left)))
    grid[_places(rows[seen], top), _places(columns[seen], left)] = shades[seen]
    edges = np.arange(len(left) + 1) - 0.5, np.arange(len(top) + 1) - 0.5
    ax.pcolormesh(*edges, grid, cmap="RdBu_r", vmin=-1.1, vmax=1.1, edgecolors="white", lw=0.5)
    names, style = subject.column_names(), {"fontsize": "small", **literal()}
    ax.set_xticks(range(len(left)), [shortened(names[j]) for j in left], rotation=90, **style)
    ax.set_yticks(range(len(top)), map(shortened, row_labels(X, top.tolist())), **style)
    # A few cells should not swell to fill the axes.
    ax.set(xlim=(-0.5, max(len(left), 6) - 0.5), ylim=(max(len(top), 10) - 0.5, -0.5))
    ax.tick_params(length=0)
    count = len(rows) if seen.all() else f"{seen.sum()} of {len(rows)}"
    ax.set_title(f"suspect cells ({count}): red is too high, blue too low", fontsize="medium")
    return ax


def _suspects(subject: Subject) -> tuple[Ints, Ints, Floats]:
    """Their rows, their columns, and shades from -1 to 1."""
    if hasattr(subject.model, "outlier_cells_"):
        rows, columns = np.nonzero(subject.model.outlier_cells_)
        far = np.clip(subject.model.cell_residuals_[rows, columns] / _DARKEST, -1, 1)
        return rows, columns, 0.25 * np.sign(far) + 0.75 * far
    cells = subject.require("suspect_cells_", "a default estimator or a CellCleaner")
    too_high = np.asarray(cells["value"]) > np.asarray(cells["replacement"])
    return np.asarray(cells["row"]), np.asarray(cells["column"]), np.where(too_high, 0.75, -0.75)


def _check_length(model: Any, X: Table, rows: Ints) -> None:
    length = X.shape[0] if hasattr(X, "shape") else len(X)
    known = len(getattr(model, "outlier_cells_", range(length)))
    if hasattr(model, "dropped_rows_"):
        known = len(model.outliers_) + len(model.dropped_rows_)
    if length != known or length <= rows.max(initial=-1):
        raise ValueError(f"X must be the training data, which did not have {length} rows")


def _worst(positions: Ints, shades: Floats, most: int) -> Ints:
    """The rows or columns with the most suspect cells, and among equals the darkest."""
    counts, darkness = np.bincount(positions), np.bincount(positions, np.abs(shades))
    return np.lexsort((-darkness, -counts))[: min(most, np.count_nonzero(counts))]


def _places(positions: Ints, among: Ints) -> Ints:
    return np.asarray((positions[:, None] == among).argmax(axis=1))
