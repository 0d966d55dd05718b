"""One term as a picture and a sentence: the prediction for an average row as its column varies."""

from collections.abc import Callable, Sequence
from xml.etree.ElementTree import Element

import numpy as np

from .._plots.compression import shown_range
from .._results import calendar
from .._results.opening import counted, number, percent
from .._results.terms import Term, features_of, forced, is_listed
from .._types import Floats
from . import pictures
from .markup import Content, bar, table, tag, user_text
from .subject import Subject

_MOST_LEVELS = 10
_MOST_CELLS = 5
_RUG = 150
# A caption describes a curve without a tail of the rows at each end. It takes the first of these
# tails that leaves at least the share `_LEAST_SHOWN` of the curve's movement.
_TAILS = 0.1, 0.05, 0.01
_LEAST_SHOWN = 0.6

# From points to the effects against an average row, and the half widths of their intervals. Both
# have a row per point, and a column per linear predictor.
_Shape = Callable[[Floats], tuple[Floats, Floats | None]]


def title(subject: Subject, term: Term) -> Element:
    if term.conditions:
        return tag("span", "Rows with ", user_text(term.conditions))
    first, *others = (user_text(subject.names[j]) for j in term.columns)
    if others:
        return tag("span", first, " together with ", *others)
    return tag("span", first, " is missing" * (term.kind == "gap"))


def card(subject: Subject, at: int) -> Element:
    term = subject.terms[at]
    draw = {"line": _curve, "curve": _curve, "pair": _pair, "gap": _gap, "segment": _segment}
    body = draw.get(term.kind, _levels)(subject, term)
    return tag("article", tag("h3", title(subject, term)), *body, _certainty(subject, term))


def _certainty(subject: Subject, term: Term) -> Content:
    if not subject.has_evidence:
        return None
    if set(term.columns) <= set(forced(subject.model)):
        return tag("p.aside", "It was forced into the model, so being here is no evidence.")
    verdict = "Doubtful: it may be chance, or stand in for a similar column"
    if term.probability >= 0.5:
        verdict = "Very likely real" if term.probability >= 0.95 else "More likely real than not"
    chance = "over 99%" if term.probability > 0.99 else f"{term.probability:.0%}"
    return tag("p.aside", f"{verdict} (probability {chance}).")


def _shape(subject: Subject, term: Term) -> _Shape:
    fitted, at, means = subject.model, subject.terms.index(term), None
    if not fitted._is_additive:
        features = features_of(fitted, term.columns[0])
        is_dense = is_listed(fitted)[features[0]]
        usual = subject.values(features).mean(axis=0) if is_dense else 1 / len(features)
        means = (np.atleast_2d(fitted.coef_)[:, features] * usual).sum(axis=1).tolist()

    def shape(points: Floats) -> tuple[Floats, Floats | None]:
        points = np.reshape(points, (-1, 1 if term.conditions else len(term.columns))).astype(
            np.float64
        )
        effects, errors = fitted._model.shape(at, points, means)
        return effects, None if errors is None else fitted._model.quantile(0.95) * errors

    return shape


def _limits(subject: Subject, effects: Floats, margins: Floats | None) -> Floats | None:
    """The lower and the upper limits of the outcomes. More than two classes have none."""
    if margins is None or len(subject.usual) > 1:
        return None
    return subject.outcomes(subject.usual + effects + np.multiply.outer([-1, 1], margins))


def _spread(subject: Subject, outcomes: Floats) -> tuple[int, float]:
    """The series that moves most, and by how much."""
    moves = np.ptp(outcomes.reshape(-1, len(subject.usual)), axis=0)
    return int(moves.argmax()), float(moves.max())


def _curve(subject: Subject, term: Term) -> list[Content]:
    features, shape = features_of(subject.model, term.columns[0]), _shape(subject, term)
    values = np.sort(subject.values(features)[:, 0])
    if len(distinct := np.unique(values)) == 2 and term.kind == "line":
        effects, margins = shape(distinct)
        names = _written(subject, term.columns[0], distinct)
        return _bars(subject, names, effects, notes=_notes(subject, term, effects, margins))
    x = np.linspace(*shown_range(values), 61)
    effects, margins = shape(x)
    lines, ends = subject.outcomes(subject.usual + effects), values[[0, -1]]
    shown = np.sort(np.argsort(-np.ptp(lines, axis=0))[: len(pictures.COLOURS)])
    bands = _limits(subject, effects, margins)
    for tail in _TAILS:
        usual = np.quantile(values, [tail, 1 - tail], method="nearest")
        if np.ptp(usual):
            ends = usual
            if term.kind == "line" or _shows_most(shape, values, ends):
                break
    sentence = _movement(subject, term, ends, shape(np.linspace(ends[0], ends[1], 21))[0])
    rug = values[:: 1 + len(values) // _RUG]
    legend = [
        tag("span.key", tag("i", style=f"background:{colour}"), subject.outcome_name(series))
        for series, colour in zip(shown, pictures.COLOURS, strict=False)
    ]
    unit = calendar.unit_of(subject.model, term.columns[0])
    picture = pictures.chart(
        pictures.curves(x, lines[:, shown], bands, rug, bool(subject.classes), unit),
        title(subject, term),
        tag("span", *legend),
        "".join(sentence.itertext()),
    )
    # A count of rooms has no step below 1.
    spread = max(float(np.ptp(ends)), 2.0 * bool(np.all(ends % 1 == 0)))
    return [picture, sentence, _rate(subject, term, features[0], spread)]


def _shows_most(shape: _Shape, values: Floats, ends: Floats) -> bool:
    """Whether a curve makes most of its movement over the `values` between these `ends`."""
    points = np.quantile(values, np.linspace(_TAILS[-1], 1 - _TAILS[-1], 99), method="nearest")
    between, whole = (np.ptp(shape(x)[0], axis=0).max() for x in (np.clip(points, *ends), points))
    return bool(between >= _LEAST_SHOWN * whole)


def _written(subject: Subject, column: int, values: Floats) -> list[str]:
    unit, spread = calendar.unit_of(subject.model, column), float(np.ptp(values))
    return [calendar.written(unit, x, spread) if unit else number(x, spread) for x in values]


def _movement(subject: Subject, term: Term, ends: Floats, effects: Floats) -> Element:
    outcomes = subject.outcomes(subject.usual + effects)
    series, spread = _spread(subject, outcomes)
    line = outcomes[:, series]
    first, last = (subject.outcome_text(end, spread) for end in line[[0, -1]])
    turns = {"a high": line.max() - line[[0, -1]].max(), "a low": line[[0, -1]].min() - line.min()}
    turn, text = max(turns, key=turns.__getitem__), f"goes from {first} to {last}"
    if turns[turn] > 0.2 * spread:
        extreme = subject.outcome_text(line.max() if turn == "a high" else line.min(), spread)
        text += f", through {turn} of {extreme}"
    low, high = _written(subject, term.columns[0], ends)
    start = "As ", title(subject, term), f" goes from {low} to {high}, the "
    return tag("p", *start, subject.outcome_name(series), f" {text}.")


def _rate(subject: Subject, term: Term, feature: int, spread: float) -> Content:
    """What a round step along a line does, where that is the same everywhere."""
    model = subject.model
    link = {"linear": "plain", "binomial": "logit"}.get(model._model.family, "log")
    scale = getattr(model, "response_scale_", link)
    if term.kind != "line" or subject.classes or scale in ("sqrt", "logit") or not spread:
        return None
    step = 10.0 ** np.floor(np.log10(spread / 2))
    change = step * model.coef_[feature]
    errors = model.standard_errors_
    margin = 0 if errors is None else model._model.quantile(0.95) * step * errors[1 + feature]
    figures = change + np.array([0, -margin, margin])
    if scale == "log":
        figures = 100 * np.expm1(np.minimum(figures, 300))
    unit = "%" * (scale == "log")
    best, low, high = ("+" * int(figure > 0) + number(figure) + unit for figure in figures)
    interval = f" (likely between {low} and {high})" if margin else ""
    more = "more"
    if calendar.unit_of(model, term.columns[0]):
        more = "day later" if step == 1 else "days later"
    return tag("p", f"Each {number(step)} {more} changes it by {best}{interval}.")


def _levels(subject: Subject, term: Term) -> list[Content]:
    names = subject.model._model.levels(term.columns[0])
    effects, margins = _shape(subject, term)(np.arange(len(names), dtype=float))
    notes = _notes(subject, term, effects, margins)
    in_order = bool(calendar.unit_of(subject.model, term.columns[0]))
    return _bars(subject, names, effects, in_order, notes)


def _notes(subject: Subject, term: Term, effects: Floats, margins: Floats | None) -> list[str]:
    """For each bar, its rows and the interval of its prediction, as far as they are known."""
    counts = subject.model._model.term_nodes()[subject.terms.index(term)][1]
    notes = [[counted(count, "row")] for count in counts] if counts else [[] for _ in effects]
    if (limits := _limits(subject, effects, margins)) is not None:
        spread = float(np.ptp(limits))
        for note, low, high in zip(notes, *limits[..., 0], strict=True):
            if low != high:
                ends = (subject.outcome_text(end, spread) for end in (low, high))
                note.append("likely " + " to ".join(ends))
    return [", ".join(note) for note in notes]


def _gap(subject: Subject, term: Term) -> list[Content]:
    gaps, column = vars(subject.model)["gap_effects_"], term.columns[0]
    share = float(gaps["share"][gaps["column"] == column].max(initial=0))
    effects = _shape(subject, term)(np.ones(1))[0]
    bars = _bars(subject, ["has a value", "is missing"], np.outer([-share, 1 - share], effects))
    return [*bars, tag("p", f"It is missing in {percent(share)} of the rows.")]


def _segment(subject: Subject, term: Term) -> list[Content]:
    effects = _shape(subject, term)(np.arange(2.0))[0]
    text = "These rows agree among themselves, and are far from what the other terms predict."
    # Importance is measured on the rows that are not flagged.
    if not term.importance:
        text += " They are also far from all other rows, so they stay flagged: check them."
    return [*_bars(subject, ["other rows", "these rows"], effects), tag("p", text)]


def _bars(
    subject: Subject,
    names: list[str],
    effects: Floats,
    in_order: bool = False,
    notes: Sequence[str] = (),
) -> list[Content]:
    """Each starts from the prediction for an average row. The steps of a cycle stay `in_order`."""
    outcomes = subject.outcomes(subject.usual + effects)
    series, spread = _spread(subject, outcomes)
    values, usual = outcomes[:, series], float(subject.outcomes(subject.usual)[series])
    shown = np.argsort(-np.abs(values - usual), kind="stable")[:_MOST_LEVELS]
    shown = np.arange(len(names)) if in_order else shown[np.argsort(-values[shown], kind="stable")]
    low = min(values.min(), usual)
    width = max(values.max(), usual) - low or 1
    bars = [
        bar(
            tag("span", user_text(names[at]), tag("small", " ", notes[at]) if any(notes) else None),
            ((usual - low) / width, (values[at] - low) / width),
            subject.outcome_text(values[at], spread),
            "lower" * int(values[at] < usual),
        )
        for at in shown
    ]
    text = f"Bars start from the average row, which has {subject.outcome_text(usual, spread)}."
    if len(shown) < len(names):
        text += f" These are the {len(shown)} of {len(names):,} levels that differ most from it."
    return [tag("div.up", subject.outcome_name(series)), *bars, tag("p", text)]


def _pair(subject: Subject, term: Term) -> list[Content]:
    at = subject.terms.index(term)
    rug, knots = vars(subject.model)["rugs_"][at]["regular"], subject.model._model.knots(at)
    (top, across), (side, down) = (
        _nodes(subject, term.columns[k], knots[k], rug[:, k]) for k in range(2)
    )
    effects = _shape(subject, term)(np.dstack(np.meshgrid(across, down)))[0]
    effects = effects.reshape(len(down), len(across), -1)
    changes = subject.outcomes(subject.usual + effects) - subject.outcomes(subject.usual)
    series = _spread(subject, changes)[0]
    changes = changes[..., series] * (100 if subject.classes else 1)
    reach = np.abs(changes).max() or 1.0
    unit = 10.0 ** np.floor(np.log10(reach) - 1)

    def shaded(change: float) -> Element:
        colour = pictures.COLOURS[int(change < 0)] + f"{int(110 * abs(change) / reach):02x}"
        text = "+" * int(change > unit / 2) + number(round(change / unit) * unit)
        return tag("td", text, style=f"background:{colour}")

    rows = ([user_text(name), *map(shaded, row)] for name, row in zip(side, changes, strict=True))
    first, second = (user_text(subject.names[j]) for j in term.columns)
    points = ", in percentage points" if subject.classes else None
    return [
        tag("div.across", first),
        table([second, *map(user_text, top)], rows),
        tag(
            "p",
            "The effect of each depends on the other. The table has what the two together add to "
            "the ",
            subject.outcome_name(series),
            points,
            ", beyond their own effects.",
        ),
    ]


def _nodes(
    subject: Subject, column: int, knots: list[float], rug: Floats
) -> tuple[list[str], Floats]:
    """A few usual values of one column of a pair, as text and as the model takes them."""
    if names := subject.model._model.levels(column):
        counts = np.bincount(rug.astype(np.int64), minlength=len(names))
        most = len(names) if calendar.unit_of(subject.model, column) else _MOST_CELLS
        shown = np.sort(np.argsort(-counts, kind="stable")[:most])
        return [names[at] for at in shown], shown.astype(np.float64)
    points = np.unique(np.quantile(rug if len(rug) else knots, [0.1, 0.5, 0.9], method="nearest"))
    points = points if len(points) > 1 else np.array([knots[0], knots[-1]])
    return _written(subject, column, points), points
