"""A panel for each term of an additive model."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .. import _core
from .._input import checks
from .._results import calendar
from .._results.decisions import SCALES
from .._results.terms import term_name, terms_of
from .._types import Floats
from .canvas import GUIDE, literal, new_figure, shortened
from .compression import shown_range
from .pairs import draw_pair
from .subject import Series, Subject, class_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (3.8, 3.0)
_PANELS_ACROSS = 3
_MOST_LEVELS = 14


@dataclass(frozen=True)
class _Panel:
    ax: "Axes"
    model: _core.Model
    # The position of its term, and the name of that term's first column.
    at: int
    name: str
    # That column's unit in the calendar, if it has one.
    unit: str | None
    series: list[Series]
    # The half width of an interval, in standard errors.
    quantile: float


def effects(
    model: Any, *, level: float = 0.95, max_terms: int = 9, figure: "Figure | None" = None
) -> "Figure":
    """The `max_terms` most important terms of a GAM estimator, each against its mean.

    A line or a curve has a pointwise band at `level`, with ticks for the regular rows along the
    bottom and for the flagged rows along the top. Far rows stand at the edge. Levels are points
    with intervals. A pair is a map of what it adds to its columns' own terms. More than two classes
    have a colour each, and a pair shows the class that it matters most to. The panels are drawn on
    `figure`, or on a new one, which is returned.
    """
    subject, count = Subject.of(model), checks.count("max_terms", max_terms, least=1)
    subject.require("terms_", "a SteadyGAMRegressor or a SteadyGAMClassifier")
    fitted, series, names = subject.model, subject.predictors(), subject.column_names()
    quantile, terms = fitted._model.quantile(checks.share("level", level)), terms_of(fitted)
    listed = terms[:count]
    across = min(max(len(listed), 1), _PANELS_ACROSS)
    down = max(-(-len(listed) // across), 1)
    if figure is None:
        figure = new_figure((across * _PANEL_INCHES[0], down * _PANEL_INCHES[1] + 0.3))
    for at, (columns, kind, importance, probability, conditions) in enumerate(listed):
        ax = figure.add_subplot(down, across, at + 1)
        ax.set_title(f"importance {importance:.2g}, probability {probability:.2f}", size="small")
        name, unit = shortened(names[columns[0]]), calendar.unit_of(fitted, columns[0])
        panel = _Panel(ax, fitted._model, at, name, unit, series, quantile)
        no_rows = dict.fromkeys(("regular", "flagged"), np.zeros((0, len(columns))))
        rug = fitted.rugs_[at] if hasattr(fitted, "rugs_") else no_rows
        if kind == "pair":
            most = draw_pair(ax, subject, at, columns, rug)
            if len(series) > 1:
                ax.set_title(f"{series[most].label}: {ax.get_title()}", size="small", **literal())
        elif kind in ("line", "curve"):
            _draw_curves(panel, rug, fitted._model.usual_range(at))
        elif conditions:
            name = conditions.replace(" and ", "\nand ")
            _draw_levels(replace(panel, name=name), None, "inside")
        else:
            _draw_levels(panel, None if kind == "gap" else fitted._model.levels(columns[0]))
    class_legend(figure, series, loc="outside lower center", ncols=min(len(series), 6))
    shown = f"; the largest {count} of {len(terms)} terms" * (len(terms) > count)
    title = f"Effects on {_scale(fitted)}, with {100 * level:g}% intervals{shown}"
    figure.suptitle(title if listed else "no term was chosen", size="medium", **literal())
    return figure


def importances(model: Any, ax: "Axes", most: int = 20) -> "Axes":
    """The largest terms as bars."""
    subject = Subject.of(model)
    terms, names = terms_of(subject.model)[:most][::-1], subject.column_names()
    labels = [f"{shortened(term_name(names, term))} ({term.kind})" for term in terms]
    ax.barh(range(len(terms)), [term.importance for term in terms], color="C0")
    ax.set_yticks(range(len(terms)), labels, fontsize="small", **literal())
    ax.set_xlabel(f"SD of the effect on {_scale(subject.model)}", **literal())
    return ax


def _scale(model: Any) -> str:
    if model._model.grades:
        return "the log odds of a higher grade"
    if len(getattr(model, "classes_", [])) > 2:
        return "each class's score"
    if hasattr(model, "classes_"):
        return f"the log odds of {shortened(model.classes_[1])}"
    if model.family_ != "linear":
        return "the logarithm of the mean"
    return "y" if model.response_scale_ == "plain" else f"the {SCALES[model.response_scale_]} of y"


def _draw_curves(panel: _Panel, rug: dict[str, Floats], usual: tuple[float, float]) -> None:
    """Without regular rows, the curves are drawn over the `usual` range."""
    ax, regular, flagged = panel.ax, rug["regular"][:, 0], rug["flagged"][:, 0]
    x = np.linspace(*(shown_range(regular) if len(regular) else usual), 101)
    knots = np.ravel(panel.model.knots(panel.at))
    x = np.union1d(x, knots[(x[0] < knots) & (knots < x[-1])])
    effects, errors = panel.model.shape(panel.at, x[:, None])
    for line, y in zip(panel.series, effects.T, strict=True):
        if errors is not None:
            margin = panel.quantile * errors[:, line.at]
            ax.fill_between(x, y - margin, y + margin, color=line.color, alpha=0.2, linewidth=0)
        ax.plot(x, y, color=line.color)
    ax.axhline(0, **GUIDE)
    ax.margins(x=0.03, y=0.12)
    ax.set_xlim(ax.get_xlim())
    ticks: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 0.8}
    ax.vlines(np.clip(regular, x[0], x[-1]), 0, 0.04, color="0.2", alpha=0.35, **ticks)
    ax.vlines(np.clip(flagged, x[0], x[-1]), 0.96, 1, color="C3", label="flagged", **ticks)
    ax.set_xlabel(panel.name, **literal())
    ax.locator_params(axis="x", nbins=5)
    calendar.mark(ax.xaxis, panel.unit)


def _draw_levels(panel: _Panel, levels: list[str] | None, flag: str = "is missing") -> None:
    """A gap and a segment have no `levels`, but one point with the name `flag`."""
    ax, names = panel.ax, levels or [flag]
    points = np.arange(len(levels), dtype=np.float64) if levels else np.ones(1)
    effects, errors = panel.model.shape(panel.at, points[:, None])
    largest = np.argsort(-np.abs(effects).max(axis=1), kind="stable")[:_MOST_LEVELS]
    shown, places = largest[np.argsort(effects[largest, 0], kind="stable")], np.arange(len(largest))
    if panel.unit:  # Weekdays keep their order, from the top.
        shown = np.sort(shown)[::-1]
    for line, values in zip(panel.series, effects[shown].T, strict=True):
        if errors is not None:
            margin = panel.quantile * errors[shown, line.at]
            ax.hlines(places + line.shift, values - margin, values + margin, color=line.color)
        ax.plot(values, places + line.shift, "o", color=line.color, markersize=4)
    ax.axvline(0, **GUIDE)
    ax.set_yticks(places, [shortened(names[at]) for at in shown], fontsize="x-small", **literal())
    ax.set_ylim(-0.7, len(shown) - 0.3)
    some = f" ({len(shown)} of {len(names)} levels)" * (len(shown) < len(names))
    ax.set_xlabel(panel.name + some, **literal())
    ax.locator_params(axis="x", nbins=5)
