"""A panel for each term of an additive model."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from .._results import shapes
from .._results.decisions import SCALES
from .._results.terms import term_name
from .._types import Floats
from .canvas import GUIDE, LITERAL, new_figure, shortened
from .compression import shown_range
from .pairs import draw_pair
from .subject import Subject, class_legend

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_PANEL_INCHES = (3.8, 3.0)
_PANELS_ACROSS = 3
_MOST_LEVELS = 14


@dataclass(frozen=True)
class _Term:
    subject: Subject
    columns: list[int]
    # In the stored format.
    stored: dict[str, Any]
    rug: dict[str, Floats]
    # The half width of an interval, in standard errors.
    quantile: float
    color: str
    shift: float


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
    model = subject.model
    quantile, listed = model._quantile(level), model._table_model().terms()[:count]
    across = min(max(len(listed), 1), _PANELS_ACROSS)
    down = max(-(-len(listed) // across), 1)
    if figure is None:
        figure = new_figure((across * _PANEL_INCHES[0], down * _PANEL_INCHES[1] + 0.3))
    series = subject.predictors()
    stored = [own.subject.model._additive()["terms"] for own in series]
    for at, (columns, kind, importance, probability) in enumerate(listed):
        terms = [
            _Term(
                own.subject, columns, effects[at], model.rugs_[at], quantile, own.color, own.shift
            )
            for own, effects in zip(series, stored, strict=True)
        ]
        ax = figure.add_subplot(down, across, at + 1)
        ax.set_title(f"importance {importance:.2g}, probability {probability:.2f}", size="small")
        if kind == "pair":
            most = int(np.argmax([np.std(own.stored["surface"]["values"]) for own in terms]))
            draw_pair(ax, subject, columns, terms[most].stored, terms[most].rug)
            if len(series) > 1:
                ax.set_title(f"{series[most].label}: {ax.get_title()}", size="small", **LITERAL)
        elif kind in ("line", "curve"):
            _draw_curves(ax, terms)
        else:
            _draw_levels(ax, terms, kind)
    class_legend(figure, series, loc="outside lower center", ncols=min(len(series), 6))
    shown = f"; the largest {count} of {len(stored[0])} terms" * (len(stored[0]) > count)
    title = f"Effects on {_scale(model)}, with {100 * level:g}% intervals{shown}"
    figure.suptitle(title if listed else "no term was chosen", size="medium", **LITERAL)
    return figure


def importances(model: Any, ax: "Axes", most: int = 20) -> "Axes":
    """The largest terms as bars."""
    subject = Subject.of(model)
    terms, names = subject.model._table_model().terms()[:most][::-1], subject.column_names()
    labels = [
        f"{shortened(term_name(names, columns, kind))} ({kind})" for columns, kind, *_ in terms
    ]
    ax.barh(range(len(terms)), [term[2] for term in terms], color="C0")
    ax.set_yticks(range(len(terms)), labels, fontsize="small", **LITERAL)
    ax.set_xlabel(f"SD of the effect on {_scale(subject.model)}", **LITERAL)
    return ax


def _scale(model: Any) -> str:
    if len(getattr(model, "classes_", [])) > 2:
        return "each class's score"
    if hasattr(model, "classes_"):
        return f"the log odds of {shortened(model.classes_[1])}"
    if model.family_ != "linear":
        return "the logarithm of the mean"
    return "y" if model.response_scale_ == "plain" else f"the {SCALES[model.response_scale_]} of y"


def _draw_curves(ax: "Axes", terms: list[_Term]) -> None:
    term = terms[0]
    regular, flagged = term.rug["regular"][:, 0], term.rug["flagged"][:, 0]
    known = regular if len(regular) else np.append(flagged, 0.0)
    points = np.linspace(*shown_range(known), 101)
    for own in terms:
        x, y, errors = shapes.curve(own.subject.model, own.stored, points)
        if errors is not None:
            margin = own.quantile * errors
            ax.fill_between(x, y - margin, y + margin, color=own.color, alpha=0.2, linewidth=0)
        ax.plot(x, y, color=own.color)
    ax.axhline(0, **GUIDE)
    ax.margins(x=0.03, y=0.12)
    ax.set_xlim(ax.get_xlim())
    ticks: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "linewidth": 0.8}
    ax.vlines(np.clip(regular, x[0], x[-1]), 0, 0.04, color="0.2", alpha=0.35, **ticks)
    ax.vlines(np.clip(flagged, x[0], x[-1]), 0.96, 1, color="C3", label="flagged", **ticks)
    ax.set_xlabel(shortened(term.subject.column_names()[term.columns[0]]), **LITERAL)
    ax.locator_params(axis="x", nbins=5)


def _draw_levels(ax: "Axes", terms: list[_Term], kind: str) -> None:
    found = [_levels(own, kind) for own in terms]
    term, first = terms[0], found[0][0]
    names = ["is missing"]
    if kind != "gap":
        names = shapes.level_names(term.subject.model, term.columns[0])
    largest = np.argsort(-np.abs([own[0] for own in found]).max(axis=0), kind="stable")[
        :_MOST_LEVELS
    ]
    shown, places = largest[np.argsort(first[largest], kind="stable")], np.arange(len(largest))
    for own, (values, errors) in zip(terms, found, strict=True):
        if errors is not None:
            margin = own.quantile * errors[shown]
            ax.hlines(
                places + own.shift, values[shown] - margin, values[shown] + margin, color=own.color
            )
        ax.plot(values[shown], places + own.shift, "o", color=own.color, markersize=4)
    ax.axvline(0, **GUIDE)
    ax.set_yticks(places, [shortened(names[at]) for at in shown], fontsize="x-small", **LITERAL)
    ax.set_ylim(-0.7, len(shown) - 0.3)
    some = f" ({len(shown)} of {len(names)} levels)" * (len(shown) < len(names))
    ax.set_xlabel(shortened(term.subject.column_names()[term.columns[0]]) + some, **LITERAL)
    ax.locator_params(axis="x", nbins=5)


def _levels(term: _Term, kind: str) -> tuple[Floats, Floats | None]:
    model, column = term.subject.model, term.columns[0]
    return shapes.gap(model, column) if kind == "gap" else shapes.levels(model, column, term.stored)
