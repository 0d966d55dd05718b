"""Plots of fitted estimators. They need matplotlib, and each draws on `ax` and returns it."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats
from sklearn.utils.validation import check_is_fitted

from . import _core
from ._input.arrays import Data, row_labels
from ._parallel.runtime import running
from ._results.path import RegularizationPath
from ._results.summary import feature_names
from ._types import Floats, Table

if TYPE_CHECKING:
    from matplotlib.axes import Axes

__all__ = ["coefficient_path", "outlier_map", "residuals", "selection_frequencies", "tuning_curve"]

_GUIDE: dict[str, Any] = {"color": "0.4", "linestyle": "--", "linewidth": 0.9}
_CHOSEN: dict[str, Any] = {
    "color": "black",
    "fillstyle": "none",
    "markersize": 10,
    "label": "chosen",
    "zorder": 3,
}
# Names and labels are the user's text, never a formula.
_LITERAL: dict[str, Any] = {"parse_math": False, "usetex": False}


def coefficient_path(model: Any, *, max_labels: int = 8, ax: "Axes | None" = None) -> "Axes":
    """Each coefficient against the penalty, for a tuned estimator or a `RegularizationPath`.

    For the default estimators it is against the number of features. The `max_labels` largest in the
    chosen model, or else in the last, are named.
    """
    ax, steps = _axes(ax), getattr(model, "selection_path_", None)
    if isinstance(model, RegularizationPath):
        names = [f"x{j}" for j in range(model.coefs.shape[1])]
        _draw_path(ax, model.alphas, model.coefs, model.coefs[-1], names, max_labels)
        _penalty_axis(ax, model.alphas, None)
    elif steps is not None:
        names = np.array(feature_names(model))[steps["features"]].tolist()
        chosen = model._coef[steps["features"]]
        _draw_path(ax, steps["n_features"], steps["coefs"], chosen, names, max_labels)
        _size_axis(ax, model)
    else:
        path = _attribute(model, "path_", "a tuned estimator or a path")
        _draw_path(ax, path.alphas, path.coefs, model._coef, feature_names(model), max_labels)
        _penalty_axis(ax, path.alphas, model.alpha_)
    ax.set_ylabel("coefficient, per unit of its feature")
    return ax


def tuning_curve(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The criterion against the penalty, with error bars and the choice.

    For the default estimators, what each number of features adds to the error of the averaged fit.
    """
    if hasattr(model, "selection_path_"):
        return _excess_error_curve(model, _axes(ax))
    results = _attribute(model, "cv_results_", "a tuned estimator")
    keys = [key for key in ("l1_ratio", "exponent") if len(set(results.get(key, []))) > 1]
    labels = np.array(
        [
            ", ".join(f"{key} {results[key][i]:g}" for key in keys)
            for i in range(len(results["alpha"]))
        ]
    )
    ax = _axes(ax)
    for label in dict.fromkeys(labels):
        rows = (labels == label) & np.isfinite(results["mean_score"] + results["std_error"])
        alphas, scores, errors = (
            results[key][rows] for key in ("alpha", "mean_score", "std_error")
        )
        ax.errorbar(
            alphas, scores, errors, marker=".", linewidth=1, elinewidth=0.6, label=label or None
        )
    best = results["mean_score"][model.best_index_]
    ax.plot(model.alpha_, best, "o", **_CHOSEN)
    _penalty_axis(ax, results["alpha"], model.alpha_)
    default = "tau" if model._distribution() is None else "loss"
    ax.set_ylabel(
        f"criterion ({getattr(model.criterion, '__name__', model.criterion or default)})",
        **_LITERAL,
    )
    ax.legend(fontsize="small")
    return ax


def residuals(model: Any, *, max_labels: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Residuals against fitted values, with the `max_labels` worst outliers labelled."""
    fitted = _attribute(model, "fitted_values_", "a fit with its training data")
    ax = _residual_scatter(model, fitted, max_labels, ax)
    ax.set_xlabel("fitted value")
    return ax


def outlier_map(model: Any, X: Table, *, max_labels: int = 10, ax: "Axes | None" = None) -> "Axes":
    """Residuals against the robust distance of each training row X in the chosen features.

    Rows to the right of the vertical line are leverage points: good ones between the horizontal
    lines, and bad ones outside them. Dummies do not count towards the distance. If the features
    are too many or too collinear for a robust scatter matrix, their leading principal components
    stand in for them.
    """
    _attribute(model, "residuals_", "a fit with its training data")
    x = model._checked(X)[1][:, model._coef != 0]
    if len(x) != len(model.residuals_):
        raise ValueError(f"X must be the training data, which had {len(model.residuals_)} rows")
    if not _is_in_training_order(model, X):
        raise ValueError("X must be the training data, with its rows in the same order")
    try:
        squares, dimension = _distances(_leading_components(x) if 5 * x.shape[1] > len(x) else x)
    except ValueError:
        squares, dimension = _distances(_leading_components(x))
    ax = _residual_scatter(model, np.sqrt(squares), max_labels, ax)
    if dimension:
        ax.axvline(np.sqrt(stats.chi2.ppf(0.975, dimension)), **_GUIDE)
    absent = "" if dimension else " (none that has a distance)"
    ax.set_xlabel(f"robust distance in the chosen features{absent}")
    return ax


def selection_frequencies(
    selector: Any, *, max_features: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """How often a fitted `StabilitySelection` saw its most frequent features chosen."""
    frequencies = _attribute(selector, "frequencies_", "a StabilitySelection")
    top = np.argsort(-frequencies, kind="stable")[:max_features][::-1]
    names, kept, ax = feature_names(selector), selector.get_support(), _axes(ax)
    ax.barh(range(len(top)), frequencies[top], color=["C0" if kept[j] else "0.7" for j in top])
    ax.set_yticks(range(len(top)), [names[j] for j in top], **_LITERAL)
    ax.axvline(selector.threshold, **_GUIDE)
    ax.set(xlim=(0, 1), xlabel="share of subsamples")
    return ax


def _axes(ax: "Axes | None") -> "Axes":
    if ax is not None:
        return ax
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("plots need matplotlib: pip install matplotlib") from error
    return plt.subplots(layout="constrained")[1]


def _attribute(model: Any, name: str, needed: str) -> Any:
    check_is_fitted(model)
    if getattr(model, name, None) is None:
        raise ValueError(f"this plot needs {needed}, but this {type(model).__name__} has no {name}")
    return getattr(model, name)


def _is_in_training_order(model: Any, X: Table) -> bool:
    if model._distribution() is None:
        fitted = model.fitted_values_
        return bool(np.allclose(model.predict(X), fitted, atol=1e-6 * np.ptp(fitted)))
    # The fitted values of a GLM depend on offsets and trials too, so only labels can tell.
    labelled = hasattr(X, "iloc") and hasattr(model, "feature_names_in_")
    flagged = np.flatnonzero(model.outliers_).tolist()
    return not labelled or row_labels(X, flagged) == list(model.outlier_labels_)


def _draw_path(
    ax: "Axes", x: Floats, coefs: Floats, chosen: Floats, names: list[str], max_labels: int
) -> None:
    named = [j for j in np.argsort(-np.abs(chosen))[:max_labels] if chosen[j] != 0]
    others = np.count_nonzero(coefs, axis=0) > 0
    others[named] = False
    if others.any():
        ax.plot(x, coefs[:, others], color="0.8", linewidth=0.7)
    lines = [ax.plot(x, coefs[:, j])[0] for j in named]
    if lines:
        # Labels are set afterwards, as a legend would hide names that start with an underscore.
        legend = ax.legend(lines, ["name"] * len(lines), fontsize="small", loc="best")
        for text, j in zip(legend.get_texts(), named, strict=True):
            text.set(text=names[j], **_LITERAL)


def _excess_error_curve(model: Any, ax: "Axes") -> "Axes":
    steps = model.selection_path_
    ax.plot(steps["n_features"], 100 * steps["excess_error"], marker=".", linewidth=1)
    ax.plot(np.count_nonzero(model.coef_), 100 * model.objective_, "o", **_CHOSEN)
    ax.set_yscale("symlog", linthresh=1)
    linear = model._distribution() is None
    label = "excess error, % of noise variance" if linear else "excess deviance per 100 rows"
    ax.set(ylim=(0, None), ylabel=label)
    ax.yaxis.set_major_formatter("{x:g}")
    _size_axis(ax, model)
    ax.legend(fontsize="small")
    return ax


def _size_axis(ax: "Axes", model: Any) -> None:
    ax.axvline(int(np.count_nonzero(model.coef_)), **_GUIDE)
    ax.locator_params(axis="x", integer=True)
    ax.set_xlabel("number of features")


def _penalty_axis(ax: "Axes", alphas: Floats, chosen: float | None) -> None:
    if alphas.min() > 0:
        ax.set_xscale("log")
    elif alphas.max() > 0:
        ax.set_xscale("symlog", linthresh=alphas[alphas > 0].min())
    ax.xaxis.set_inverted(True)
    if chosen is not None:
        ax.axvline(chosen, **_GUIDE)
    ax.set_xlabel("alpha")


def _residual_scatter(model: Any, x: Floats, max_labels: int, ax: "Axes | None") -> "Axes":
    y, flagged, ax = model.residuals_, model.outliers_, _axes(ax)
    ax.scatter(x[~flagged], y[~flagged], s=12, color="C0", alpha=0.7, linewidths=0)
    ax.scatter(x[flagged], y[flagged], s=20, color="C3", marker="x", linewidths=1, label="flagged")
    if flagged.any():
        ax.legend(fontsize="small")
    for bound in model.outlier_bounds_:
        ax.axhline(bound, **_GUIDE)
    points = np.column_stack([x, y])
    spans, placed = np.maximum(np.ptp(points, axis=0), 1e-300), list[Floats]()
    for index in np.argsort(-np.abs(y[flagged])):
        point = points[flagged][index]
        if len(placed) >= max_labels:
            break
        # A label that would cover another is left out.
        if all((np.abs(point - other) / spans > (0.08, 0.04)).any() for other in placed):
            placed.append(point)
            label = str(model.outlier_labels_[index])
            ax.annotate(
                label,
                tuple(point),
                xytext=(4, 2),
                textcoords="offset points",
                fontsize="small",
                **_LITERAL,
            )
    ax.margins(0.08)
    ax.set_ylabel("residual" if model._distribution() is None else "deviance residual")
    return ax


def _distances(x: Floats) -> tuple[list[float], int]:
    if not x.shape[1]:
        return [0.0] * len(x), 0
    with running(None) as runtime:
        return _core.leverage_distances(Data(x, np.zeros(len(x))), runtime, list(range(x.shape[1])))


def _leading_components(x: Floats) -> Floats:
    """Spherical principal components, on which no row has more say than another."""
    centred = x - np.median(x, axis=0)
    spread = np.median(np.abs(centred), axis=0)
    scaled = centred[:, spread > 0] / spread[spread > 0]
    lengths = np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-300)
    _, sizes, axes = np.linalg.svd(scaled / lengths, full_matrices=False)
    components: Floats = (
        scaled @ axes[sizes > 1e-6 * sizes.max(initial=0)][: max(min(len(x) // 10, 10), 1)].T
    )
    return components
