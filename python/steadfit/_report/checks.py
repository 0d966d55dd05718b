"""The rows and the cells that are worth checking, and why."""

from collections.abc import Sequence
from numbers import Real
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from .._input.arrays import row_labels
from .._input.frames import is_gap
from .._results.decisions import totals_of
from .._results.opening import counted, number, percent
from .._results.rows import centred_residuals, worst_first
from .._types import Ints
from .markup import Content, listed, section, table, tag, user_text
from .subject import Subject

_SHOWN = 10
_MOST = 500
_COLUMNS = 3


def described(subject: Subject) -> Element:
    return section("What to check", *_rows(subject), *_cells(subject), *_gaps(subject))


def _rows(subject: Subject) -> list[Content]:
    model = subject.model
    totals = totals_of(model)
    if not (count := totals["flagged"]):
        return [tag("p", "No row stands out from the pattern of the others.")]
    rows = worst_first(model)[0][:_MOST]
    places = subject.fitted[rows]
    recorded = subject.outlier_responses[np.searchsorted(subject.flagged, places)]
    explained = (_labels if subject.classes else _amounts)(subject, rows, recorded.tolist())
    columns = model._model.in_table([j for term in subject.terms for j in term.columns])
    columns = list(dict.fromkeys(columns))[:_COLUMNS]
    given = [list(map(_given, subject.given(j, places))) for j in columns]
    labels = map(user_text, subject.labels(places.tolist()))
    reasons = [
        tag("td.why", why, *_far_cells(far))
        for (*_, why), far in zip(explained, subject.far_columns(places), strict=True)
    ]
    lines: list[list[Content]] = [
        [label, *values[:2], why, *cells]
        for label, values, why, *cells in zip(labels, explained, reasons, *given, strict=True)
    ]
    text = (
        f"Flagged: {counted(count, 'row')} of {totals['rows']:,}, worst first. Such a row may "
        "be a mistake, or a real case that the columns do not explain. Compare it with its source "
        "before you change it. " + _numbering(subject)
    )
    names = (user_text(subject.names[j]) for j in columns)
    header: list[Content] = ["Row", "Recorded", "Expected", "Why", *names]
    where = (
        "is_outlier flags all {:,}."
        if subject.excerpt
        else "The model has all {:,} in outlier_labels_."
    )
    return [tag("h3", "Rows"), tag("p", text), *_folded(header, lines, count, where)]


def _far_cells(names: list[str]) -> list[Content]:
    return [". Far outside the usual range: ", *listed(names, _COLUMNS)] if names else []


def _numbering(subject: Subject) -> str:
    count = len(subject.linear)
    if subject.excerpt:
        return "Partitions and the rows in each are numbered from 0."
    if row_labels(subject.X, [0, count - 1]) == [0, count - 1]:
        return "Rows are numbered from 0, so row 0 is line 2 of a file with a header."
    return "Rows are named by the index of the table."


def _amounts(subject: Subject, rows: Ints, recorded: list[float]) -> list[list[Content]]:
    model, lines = subject.model, list[list[Content]]()
    for row, value, residual in zip(rows, recorded, centred_residuals(model)[rows], strict=True):
        expected, side = float(model.fitted_values_[row]), "Higher" if residual > 0 else "Lower"
        low, high = model.outlier_bounds_
        # The bounds of a linear model are those of a typical row, and a quiet row's are nearer.
        reach = 0.5 if model._model.family == "linear" else 1
        if reach * low <= residual <= reach * high:
            why = "Unlike the other rows, and goes against their pattern"
        elif model._model.family != "linear":
            why = f"{side} than chance explains"
        elif model.residual_sd_ > 1e-6 * abs(residual):
            times = number(round(abs(residual) / model.residual_sd_, 1))
            why = f"{side} by {times} times the usual scatter"
        else:
            why = f"{side} than a rule that the other rows follow exactly"
        lines.append([_given(value), number(expected, 10 * (value - expected)), why])
    return lines


def _labels(subject: Subject, rows: Ints, recorded: list[float]) -> list[list[Content]]:
    model, lines = subject.model, list[list[Content]]()
    likeliest = model._model.as_fitted(subject.rows)[0][subject.fitted[rows]].argmax(axis=1)
    for row, label, expected in zip(rows, map(int, recorded), likeliest, strict=True):
        chance = float(model.fitted_values_[row])
        if len(subject.classes) == 2:
            chance, expected = chance if label else 1 - chance, int(chance > 0.5)
        why = f"The chance of this label is {percent(chance)}"
        why += ", and the row is unlike the others" * int(model.weights_[row] < 0.5)
        names = (user_text(subject.classes[at]) for at in (label, expected))
        lines.append([*names, why])
    return lines


def _cells(subject: Subject) -> list[Content]:
    cells = vars(subject.model).get("suspect_cells_", {"row": []})
    if not (count := len(cells["row"])):
        return []
    count = max(count, sum(cells for _, cells in totals_of(subject.model)["replaced_cells"]))
    labels = subject.labels(cells["row"][:_MOST].tolist())
    lines: list[list[Content]] = [
        [user_text(label), user_text(subject.names[column]), _given(value), number(replacement)]
        for label, column, value, replacement in zip(
            labels, cells["column"], cells["value"], cells["replacement"], strict=False
        )
    ]
    text = (
        f"Replaced: {counted(count, 'value')}. Each is far from the rest of its row and column, "
        "and the outcome does not follow it. Look for slipped decimal points, other units, and "
        "codes for “unknown”. Your table is unchanged."
    )
    header = "Row", "Column", "Recorded", "Used instead"
    where = None if subject.excerpt else "The model has all {:,} in suspect_cells_."
    return [tag("h3", "Cells"), tag("p", text), *_folded(header, lines, count, where)]


def _gaps(subject: Subject) -> list[Content]:
    model, found = subject.model, list[Content]()
    if count := model.filled_cells_:
        text = (
            f"Filled in for the fit: {counted(count, 'empty cell')}, from related columns if any."
        )
        found.append(tag("p", text))
    for column, value in model._model.gap_codes()[:_SHOWN]:
        name, text = user_text(subject.names[column]), " is read as a code for “unknown”."
        found.append(tag("p", "In ", name, f", the value {_given(value)}", text))
    if model.dropped_rows_:
        labels = listed(row_labels(subject.X, model.dropped_rows_), 2 * _SHOWN)
        found.append(tag("p", "Rows left out for having no outcome: ", *labels, "."))
    return [tag("h3", "Gaps"), *found] if found else []


def _given(value: Any) -> Content:
    if is_gap(value):
        return tag("i", "missing")
    if not isinstance(value, Real) or isinstance(value, bool):
        return user_text(value)
    amount = float(value)
    return f"{round(amount, 2):,.15g}" if abs(amount) >= 1e4 else f"{amount:.6g}"


def _folded(
    header: Sequence[Content], lines: list[list[Content]], count: int, where: str | None
) -> list[Content]:
    """The first lines, and the others on request. `where` says where all `count` of them are."""
    more = tag("summary", f"{len(lines) - _SHOWN} more"), table(header, lines[_SHOWN:])
    return [
        table(header, lines[:_SHOWN]),
        tag("details", *more) if len(lines) > _SHOWN else None,
        tag("p.aside", where.format(count)) if where and count > len(lines) else None,
    ]
