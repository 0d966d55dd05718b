"""Plots with a line for each feature."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from .._results.terms import largest_coefs
from .._types import Ints
from .canvas import GUIDE, axes, literal, shortened
from .subject import PER_UNIT, Subject, class_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def coefficients(
    model: Any,
    *,
    level: float = 0.95,
    standardize: bool = True,
    max_features: int = 20,
    ax: "Axes | None" = None,
) -> "Axes":
    """The `max_features` largest effects, with confidence intervals at `level` if the fit has any.

    An effect is the coefficient times the feature's SD. With `standardize=False`, and for a model
    without `feature_spreads_`, it is the coefficient itself. More than two classes have a colour
    each.
    """
    level, subject = checks.share("level", level), Subject.of(model)
    max_features = checks.count("max_features", max_features, least=1)
    subject.require("converged_", "a steadfit estimator")
    model, (units, label) = subject.model, subject.effect_units()
    if not checks.flag("standardize", standardize):
        units, label = np.ones(len(units)), PER_UNIT
    coef = largest_coefs(model)
    effects, chosen = coef * units, np.flatnonzero(coef)
    top = chosen[np.argsort(-np.abs(effects[chosen]), kind="stable")[:max_features]][::-1]
    ax = axes(ax)
    for line in (series := subject.predictors()):
        places = np.arange(len(top)) + line.shift
        if model.standard_errors_ is not None:
            lower, upper = model._model.confidence_intervals(level)[line.at, 1:][top].T * units[top]
            ax.hlines(places, lower, upper, color=line.color)
        ax.plot(
            (np.atleast_2d(model.coef_)[line.at] * units)[top],
            places,
            "o",
            color=line.color,
            markersize=5,
        )
    class_legend(ax, series)
    label += f", with {100 * level:g}% interval" * (model.standard_errors_ is not None)
    ax.axvline(0, **GUIDE)
    _name_lines(ax, subject, top)
    ax.grid(axis="y", color="0.93")
    ax.set(xlabel=label, ylim=(-0.7, max(len(top), 1) - 0.3), axisbelow=True)
    if not len(top):
        ax.set_ylabel("no feature was chosen")
    elif len(top) < len(chosen):
        ax.set_ylabel(f"the largest {len(top)} of {len(chosen)}")
    return ax


def selection_frequencies(
    selector: Any, *, max_features: int = 20, ax: "Axes | None" = None
) -> "Axes":
    """How often a fitted `StabilitySelection` saw its most frequent features chosen."""
    max_features = checks.count("max_features", max_features, least=1)
    subject = Subject.of(selector, having="frequencies_")
    frequencies = subject.require("frequencies_", "a StabilitySelection")
    top = np.argsort(-frequencies, kind="stable")[:max_features][::-1]
    kept, ax = subject.model.get_support(), axes(ax)
    ax.barh(range(len(top)), frequencies[top], color=["C0" if kept[j] else "0.7" for j in top])
    _name_lines(ax, subject, top)
    ax.axvline(subject.model.threshold, **GUIDE)
    ax.set(xlim=(0, 1), xlabel="share of subsamples")
    return ax


def _name_lines(ax: "Axes", subject: Subject, features: Ints) -> None:
    names = subject.feature_names()
    labels = [shortened(names[j]) for j in features]
    ax.set_yticks(range(len(features)), labels, fontsize="small", **literal())
