"""How well the model predicts rows that it has not seen."""

from typing import TYPE_CHECKING, Any
from xml.etree.ElementTree import Element

from .._results.decisions import totals_of
from .._results.opening import counted, deviance_verdict, duration, number, percent
from .._storage.values import plain
from . import pictures
from .markup import Content, bar, section, table, tag, user_text
from .subject import Subject

if TYPE_CHECKING:
    from .._core import HeldOutFigures

# A gain over the constant below this share is too small to rely on.
_LEAST_GAIN = 0.03


def described(subject: Subject) -> Element:
    model, title = subject.model, "How well it predicts"
    if not (subject.held_out and (figures := _figures(subject, subject.held_out))):
        cause = "this fit was not tested on unseen rows"
        if subject.has_evidence:
            cause = "there were too few rows to test it on"
        return section(title, tag("p", f"That is unknown: {cause}."))
    totals = totals_of(model)
    method = (
        "To test the model, it was fitted again without some rows, which it then had to predict. "
    )
    if totals["passes"] and not totals["forecast"]:
        method = "To test the model, some rows were each predicted without their own pull on it. "
    method += (
        f"These figures are from {counted(len(subject.held_out['actual']), 'such unseen row')}."
    )
    if forecast := totals["forecast"]:
        method += f" They came after all the rows of their fit, by up to {duration(forecast[1])}."
    elif model._is_additive:
        method += " They can be a little too good, since all rows had a say in which curves to try."
    elif not subject.has_evidence:
        method += " They can be a little too good, since the same rows chose the penalty."
    if getattr(model, "n_censored_", 0):
        method += " Rows whose value is only a bound are left out."
    return section(title, *figures, tag("p.aside", method))


def on_test_rows(subject: Subject, rows: dict[str, Any]) -> Element:
    """The user's `rows` have the form of `held_out_`."""
    method = f"These figures are from all {counted(len(rows['actual']), 'test row')} with a value."
    title = "How well it predicts your test rows"
    return section(title, *_figures(subject, rows), tag("p.aside", method))


def _figures(subject: Subject, rows: dict[str, Any]) -> list[Content]:
    """Each kind of response has its own measure. Nothing is returned if there are no rows."""
    figures = subject.model._model.held_out_figures(plain(rows))
    if not (accuracy := figures["accuracy"]):
        return []
    if subject.classes:
        return [*_of_classes(subject, figures, *accuracy), *_by_tenths(subject, figures["tenths"])]
    if explained := figures["explained_deviance"]:
        return [_of_means(rows, *explained), *_by_tenths(subject, figures["tenths"])]
    return _of_amounts(subject, rows, figures, *accuracy)


def _of_means(rows: dict[str, Any], explained: float, error: float) -> Element:
    text = (
        f"The model {deviance_verdict(explained, error)}. The deviance is the usual measure of "
        "error for such values. Where events are rare, most of the deviance is chance, so even a "
        "good model explains only a few percent."
    )
    weights = rows["weight"] * ~rows["flagged"]
    if recorded := weights @ rows["actual"]:
        share = weights @ rows["predicted"] / recorded
        text += f" The predictions add up to {share:.0%} of the recorded total."
    if rows["flagged"].any():
        text += f" This leaves out {counted(int(rows['flagged'].sum()), 'row')} with a gross error."
    return tag("p", text)


def _by_tenths(subject: Subject, tenths: list[list[float]]) -> list[Content]:
    if len(tenths) < 2:
        return []
    lines: list[list[Content]] = [
        [str(at), *map(subject.outcome_text, (predicted, actual)), f"{actual / constant:.2f}"]
        for at, (predicted, actual, constant) in enumerate(tenths, 1)
    ]
    explanation: list[Content] = [
        "The rows are sorted by their predicted rate, and grouped in tenths",
        " of their exposure" * bool(getattr(subject.model, "has_offset_", False)),
        ". The table has the average ",
        subject.outcome_name() if subject.classes else subject.response_name(),
        " per row. The model is calibrated if the predicted and the recorded averages agree. The "
        "lift is the group's recorded rate over that of all rows. The more the lift rises, the "
        "better the model tells the rows apart.",
    ]
    if len(subject.classes) > 2:
        explanation = [
            "The rows are grouped in tenths by the chance that the model gives to their likeliest "
            "label. The model is calibrated if that label is recorded as often as predicted. The "
            "lift compares it with always guessing the commonest label."
        ]
    return [tag("p", *explanation), table(("Group", "Predicted", "Recorded", "Lift"), lines)]


def _of_amounts(
    subject: Subject, rows: dict[str, Any], figures: "HeldOutFigures", miss: float, constant: float
) -> list[Content]:
    widest, gain = max(miss, constant) or 1, 1 - miss / constant if constant else 0
    verdict = "The model predicts no better than that guess, or too little to rely on."
    if gain > _LEAST_GAIN:
        verdict = f"The misses of the model are {percent(gain)} smaller."
    if rows["flagged"].any():
        with_flagged = " and ".join(map(number, figures["misses_of_all"] or []))
        verdict += (
            f" This leaves out {counted(int(rows['flagged'].sum()), 'unseen row')} with a gross "
            f"error. With all rows the two misses are {with_flagged}, so expect those if new rows "
            "have such errors too."
        )
    usual = "median" if subject.model._model.family == "linear" else "average"
    bars = tag(
        "div",
        tag("p", "The average miss in ", subject.response_name(), ", where less is better:"),
        bar("This model", (0, miss / widest), number(miss)),
        bar("A constant guess", (0, constant / widest), number(constant), "plain"),
        tag("p", f"A constant guess uses no column, and is always the {usual}. ", verdict),
    )
    picture = pictures.chart(
        pictures.scatter(rows["predicted"], rows["actual"], rows["flagged"]),
        "Predicted. The dashed line is a perfect prediction, and crosses are gross errors. Far "
        "rows are drawn at the edge.",
        tag("span", "Recorded ", subject.response_name()),
        "The recorded values of unseen rows against their predictions",
    )
    return [tag("div.cards", bars, picture)]


def _of_classes(
    subject: Subject, figures: "HeldOutFigures", right: float, constant: float
) -> list[Content]:
    by_class = dict(figures["by_class"])
    order = subject.model._model.grades or range(len(subject.classes))
    lines: list[list[Content]] = [
        [user_text(subject.classes[at]), *map(percent, by_class[at])]
        for at in order
        if at in by_class
    ]
    header = "Class", "Share of rows", "Recognized", "Chance given to its rows", "To other rows"
    return [
        tag("p", "The share of the labels that are predicted right, where more is better:"),
        bar("This model", (0, right), percent(right)),
        bar("Always the commonest", (0, constant), percent(constant), "plain"),
        tag(
            "p",
            "A rare class is seldom the likeliest, so look at the chances too. The model knows "
            "something of a class if it gives its rows a higher chance than it gives other rows.",
        ),
        table(header, lines),
    ]
