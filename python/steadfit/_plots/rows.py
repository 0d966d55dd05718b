"""Plots with a point for each training row."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from .._input import checks
from .._results.rows import centred_residuals, training_rows, worst_first
from .._results.terms import is_listed, used_features
from .._types import Floats, Table
from .canvas import GUIDE, axes, legend_on_top
from .compression import compress, ordinary_range
from .distances import robust_distances
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from .._estimators.base import Estimator


def residuals(model: Any, *, max_labels: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Residuals against fitted values, with the `max_labels` worst outliers labelled.

    Here and in the other plots of rows, an axis turns logarithmic in a shaded part where a few far
    values would flatten the rest.
    """
    model = _with_rows(model, max_labels).model
    x, ax = model.fitted_values_, axes(ax)
    _scatter(ax, model, x, "fitted value")
    if not hasattr(model, "classes_"):  # Probabilities have no far values.
        compress(ax.xaxis, x, *ordinary_range(x))
    _annotate(ax, model, x, max_labels)
    return ax


def qq(model: Any, *, max_labels: int = 10, ax: "Axes | None" = None) -> "Axes":
    """The sorted residuals against normal quantiles, with the `max_labels` worst outliers labelled.

    Normal errors follow the line, which is fitted to the quartiles of the unflagged rows. The
    residuals of a classifier are never normal, so it gets no line.
    """
    model = _with_rows(model, max_labels).model
    y, ax = _shown(model), axes(ax)
    x = stats.norm.ppf((stats.rankdata(y, "ordinal") - 0.5) / len(y))
    _scatter(ax, model, x, "normal quantile")
    regular = ~model.outliers_
    if regular.sum() > 1 and not hasattr(model, "classes_"):
        (x0, x1), (y0, y1) = (np.quantile(values[regular], [0.25, 0.75]) for values in (x, y))
        # In many pieces, since it bends where the axis does.
        grid = np.linspace(x.min(), x.max(), 100)
        ax.plot(grid, y0 + (grid - x0) * (y1 - y0) / (x1 - x0), color="0.2", linewidth=0.9)
    _annotate(ax, model, x, max_labels)
    return ax


def outlier_map(model: Any, X: Table, *, max_labels: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Residuals against the robust distance of each training row X in the chosen features.

    Rows to the right of the vertical line are leverage points: good ones between the horizontal
    lines, and bad ones outside them. Dummies do not count towards the distance. If the features
    are too many or too collinear for a robust scatter matrix, their leading principal components
    stand in for them.
    """
    subject = _with_rows(model, max_labels)
    model = subject.model
    rows, kept = training_rows(model, subject.transform(X), "X must be the training data")
    features = np.flatnonzero(used_features(model) & is_listed(model)).tolist()
    x, dimension = robust_distances(model._model.features(rows, features)[0][kept])
    ax, absent = axes(ax), "" if dimension else " (none that has a distance)"
    _scatter(ax, model, x, f"robust distance in the chosen features{absent}")
    cutoff = float(np.sqrt(stats.chi2.ppf(0.975, max(dimension, 1))))
    if dimension:
        compress(ax.xaxis, x, 0, 1.5 * cutoff)
    height = _annotate(ax, model, x, max_labels)
    if dimension:
        ax.axvline(cutoff, ymax=height, **GUIDE)
    return ax


def _with_rows(model: Any, max_labels: int) -> Subject:
    checks.count("max_labels", max_labels, least=0)
    subject = Subject.of(model)
    subject.require("residuals_", "a fit with its training data")
    return subject


def _noise_varies(model: "Estimator") -> bool:
    noise = getattr(model, "relative_noise_", None)
    return noise is not None and bool(np.ptp(noise))


def _shown(model: "Estimator") -> Floats:
    """The residuals, such that the same bounds hold for all."""
    residuals: Floats = centred_residuals(model) if _noise_varies(model) else model.residuals_
    return residuals


def _scatter(ax: "Axes", model: "Estimator", x: Floats, label: str) -> None:
    y, flagged, (low, high) = _shown(model), model.outliers_, model.outlier_bounds_
    ax.scatter(x[~flagged], y[~flagged], s=12, color="C0", alpha=0.7, linewidths=0)
    ax.scatter(x[flagged], y[flagged], s=20, color="C3", marker="x", linewidths=1, label="flagged")
    for bound in (low, high):
        ax.axhline(bound, **GUIDE)
    ax.margins(0.08)
    kind = "residual" if model._model.family == "linear" else "deviance residual"
    ax.set(xlabel=label, ylabel=kind + ", scaled by its row's noise" * _noise_varies(model))
    # The residuals of an exact fit are rounding errors, which are not worth half the plot.
    if 1e-9 * np.median(np.abs(model.fitted_values_)) < high - low < np.inf:
        compress(ax.yaxis, y, low, high)


def _annotate(ax: "Axes", model: "Estimator", x: Floats, max_labels: int) -> float:
    """Add the legend and the labels. Returns the share of the height below the legend."""
    from .labels import PointLabels

    rows, labels = worst_first(model)
    if not labels:
        return 1.0
    points = np.column_stack([x, _shown(model)])
    PointLabels(ax, points[rows[:max_labels]], labels[:max_labels], avoid=points)
    return legend_on_top(ax)
