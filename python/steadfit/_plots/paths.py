"""Plots along the penalty, or along the number of features."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._input import checks
from .._results.path import RegularizationPath
from .._types import Floats, Ints
from .canvas import GUIDE, axes, legend_on_top, literal
from .compression import compress
from .subject import PER_UNIT, Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MARK: dict[str, Any] = {"color": "black", "fillstyle": "none", "linestyle": "", "zorder": 3}
_CHOSEN: dict[str, Any] = {**_MARK, "marker": "o", "markersize": 10, "label": "chosen"}
# The default cycle without its grey, which is for the curves that have no name.
_COLOURS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C9", "C8")
_COUNTS_SHOWN = 6


def coefficient_path(model: Any, *, max_labels: int = 8, ax: "Axes | None" = None) -> "Axes":
    """Each feature's effect against the penalty, with the number of features along the top.

    For the default estimators it is against the number of features. An effect is the coefficient
    times the feature's SD, so that units do not matter. The `max_labels` largest in the chosen
    model, or else in the last, are named. A bare `RegularizationPath` and a model without
    `feature_spreads_` know no SDs, and show the coefficients themselves.
    """
    max_labels, subject = checks.count("max_labels", max_labels, least=0), Subject.of(model)
    model, steps = subject.model, getattr(subject.model, "selection_path_", None)
    if isinstance(model, RegularizationPath):
        path, effects, chosen, label = model, model.coefs, model.coefs[-1], PER_UNIT
        names = [f"x{j}" for j in range(len(chosen))]
    else:
        if steps is None:
            path = subject.require("path_", "a tuned estimator or a path")
        shown = np.arange(model.coef_.size) if steps is None else steps["features"]
        (units, label), known = subject.effect_units(), subject.feature_names()
        effects = (path.coefs if steps is None else steps["coefs"]) * units[shown]
        chosen, names = (np.ravel(model.coef_) * units)[shown], [known[j] for j in shown]
    ax = axes(ax)
    ax.set_ylabel(label)
    x = _positions(path.alphas) if steps is None else steps["n_features"]
    named = _draw_curves(ax, x, effects, chosen, max_labels)
    if steps is None:
        _penalty_axis(ax, path.alphas)
        _count_axis(ax, x, np.count_nonzero(path.coefs, axis=1))
        if hasattr(model, "alpha_"):
            ax.axvline(x[path.alphas == model.alpha_][0], **GUIDE)
    else:
        _size_axis(ax, model)
    if named:
        from .labels import EndLabels

        ends = np.array([(x[-1], effects[-1, j]) for j in named])
        EndLabels(ax, ends, [names[j] for j in named], list(named.values()))
    return ax


def tuning_curve(model: Any, *, ax: "Axes | None" = None) -> "Axes":
    """The criterion against the penalty, with error bars and the choice.

    After cross-validation it also marks the largest penalty within one standard error of the best
    score, which `n_se=1` takes. For the default estimators it shows what each number of features
    adds to the error of the averaged fit.
    """
    subject = Subject.of(model)
    model = subject.model
    if getattr(model, "selection_path_", None):
        return _excess_error_curve(model, axes(ax))
    results, ax = subject.require("cv_results_", "a tuned estimator"), axes(ax)
    x, scores, errors = _positions(results["alpha"]), results["mean_score"], results["std_error"]
    keys = [key for key in ("l1_ratio", "exponent") if len(set(results.get(key, []))) > 1]
    labels = np.array(
        [", ".join(f"{key} {results[key][i]:g}" for key in keys) for i in range(len(x))]
    )
    finite = np.isfinite(scores + errors)
    for label in dict.fromkeys(labels):
        rows = (labels == label) & finite
        style: dict[str, Any] = {"marker": ".", "linewidth": 1, "elinewidth": 0.6}
        ax.errorbar(x[rows], scores[rows], errors[rows], label=label or None, **style)
    ax.plot(x[model.best_index_], scores[model.best_index_], **_CHOSEN)
    own = labels == labels[model.best_index_]
    _mark_one_standard_error(ax, x[own & finite], scores[own & finite], errors[own & finite])
    _penalty_axis(ax, results["alpha"])
    _count_axis(ax, x[own], results["n_nonzero"][own])
    centred = model._model.family == "linear" and getattr(model, "quantile", 0.5) == 0.5
    default = "tau" if centred else "loss"
    name = getattr(model.criterion, "__name__", model.criterion or default)
    ax.set_ylabel(f"criterion ({name})", **literal())
    if finite.any():
        # Small penalties can give scores that dwarf those from the empty model to the best.
        ordinary = max(scores[finite][0], np.median(scores[finite]))
        compress(ax.yaxis, (scores + errors)[finite], (scores - errors)[finite].min(), ordinary)
    ax.axvline(x[model.best_index_], ymax=legend_on_top(ax), **GUIDE)
    return ax


def _draw_curves(
    ax: "Axes", x: Floats, effects: Floats, chosen: Floats, max_labels: int
) -> dict[int, str]:
    """Returns the colour of each curve that is to be named."""
    sizes = np.abs(chosen if chosen.any() else effects[-1])
    largest = [int(j) for j in np.argsort(-sizes, kind="stable")[:max_labels] if sizes[j] > 0]
    named = {j: _COLOURS[rank % len(_COLOURS)] for rank, j in enumerate(largest)}
    others = np.count_nonzero(effects, axis=0) > 0
    others[largest] = False
    if others.any():
        ax.plot(x, effects[:, others], color="0.8", linewidth=0.7)
    for j, colour in named.items():
        ax.plot(x, effects[:, j], color=colour)
    if chosen.any():
        reach = 1.5 * np.abs(chosen).max()
        compress(ax.yaxis, np.array([effects.min(), effects.max()]), -reach, reach)
    return named


def _mark_one_standard_error(ax: "Axes", x: Floats, scores: Floats, errors: Floats) -> None:
    if not errors.any():  # An information criterion has none.
        return
    best, within = (_core.choose(scores.tolist(), errors.tolist(), n_se) for n_se in (0.0, 1.0))
    ax.axhline(scores[best] + errors[best], color="0.4", linestyle=":", linewidth=0.9)
    ax.plot(x[within], scores[within], marker="D", markersize=7, label="within one SE", **_MARK)


def _excess_error_curve(model: Any, ax: "Axes") -> "Axes":
    steps = model.selection_path_
    ax.plot(steps["n_features"], 100 * steps["excess_error"], marker=".", linewidth=1)
    ax.plot(np.count_nonzero(model.coef_), 100 * model.objective_, clip_on=False, **_CHOSEN)
    ax.set_yscale("symlog", linthresh=1)
    linear = model._model.family == "linear"
    label = "excess error, % of noise variance" if linear else "excess deviance per 100 rows"
    ax.set(ylim=(0, max(130 * steps["excess_error"].max(), 1)), ylabel=label)
    ax.yaxis.set_major_formatter("{x:g}")
    _size_axis(ax, model, legend_on_top(ax))
    return ax


def _size_axis(ax: "Axes", model: Any, height: float = 1) -> None:
    from matplotlib.ticker import MaxNLocator

    most = int(model.selection_path_["n_features"].max())
    ticks = MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]).tick_values(0, max(most, 1))
    # Fixed, so that none stands in the margin for the names.
    ax.set_xticks([tick for tick in ticks if 0 <= tick <= most])
    ax.axvline(int(np.count_nonzero(model.coef_)), ymax=height, **GUIDE)
    ax.set_xlabel("number of features")


def _positions(alphas: Floats) -> Floats:
    """A log axis has no 0, so that penalty stands one decade past the smallest other."""
    return np.where(alphas > 0, alphas, alphas[alphas > 0].min() / 10 if alphas.any() else 1.0)


def _penalty_axis(ax: "Axes", alphas: Floats) -> None:
    ax.set_xscale("log")
    ax.xaxis.set_inverted(True)
    ax.set_xlabel("alpha")
    ticks, positive = dict[float, str](), alphas[alphas > 0]
    if positive.size:
        low, high = np.log10([positive.min(), positive.max()])
        powers = np.arange(np.floor(high), np.ceil(low) - 1, -np.ceil((high - low + 0.1) / 5))
        values = 10**powers if len(powers) > 1 else np.unique([positive.min(), positive.max()])
        ticks = {value: f"{value:.3g}" for value in values}
    if not alphas.all():
        ticks[_positions(alphas).min()] = "0"
    ax.set_xticks(list(ticks), list(ticks.values()))
    ax.set_xticks([], minor=True)


def _count_axis(ax: "Axes", x: Floats, counts: Ints) -> None:
    logs = np.log(x)
    even = np.linspace(logs[0], logs[-1], _COUNTS_SHOWN)
    at = np.unique(np.abs(logs[:, None] - even).argmin(axis=0))
    # On an uneven grid, two of the nearest penalties can be too close for their labels.
    at = at[np.append(True, np.abs(np.diff(logs[at])) > np.ptp(logs) / (2 * _COUNTS_SHOWN))]
    # The default functions are lambdas, with which the figure could not be pickled.
    top = ax.secondary_xaxis("top", functions=(np.positive, np.positive))
    top.set_xlabel("number of features")
    # The top axis takes on the log scale when it is first drawn, which would reset its ticks.
    top.apply_aspect()
    top.set_ticks(x[at], [str(count) for count in counts[at]])
    top.set_ticks([], minor=True)
