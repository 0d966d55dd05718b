"""How well the model predicts rows that it has not seen."""

from xml.etree.ElementTree import Element

from .. import _core
from .._results.decisions import totals_of
from .._results.opening import counted, duration, number, percent
from .._storage.values import plain
from . import pictures
from .markup import Content, bar, section, table, tag, user_text
from .subject import Subject

# A gain over the constant below this share is too small to rely on.
_LEAST_GAIN = 0.03


def described(subject: Subject) -> Element:
    model, title = subject.model, "How well it predicts"
    if not (subject.held_out and (accuracy := _core.held_out_figures(plain(subject.held_out))[2])):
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
    parts = (_of_classes if subject.classes else _of_amounts)(subject, *accuracy)
    return section(title, *parts, tag("p.aside", method))


def _of_amounts(subject: Subject, miss: float, constant: float) -> list[Content]:
    rows = subject.held_out
    widest, gain = max(miss, constant) or 1, 1 - miss / constant if constant else 0
    verdict = "The model predicts no better than that guess, or too little to rely on."
    if gain > _LEAST_GAIN:
        verdict = f"The misses of the model are {percent(gain)} smaller."
    if rows["flagged"].any():
        with_flagged = " and ".join(map(number, _core.held_out_figures(plain(rows))[0] or []))
        verdict += (
            f" This leaves out {counted(int(rows['flagged'].sum()), 'unseen row')} with a gross "
            f"error. With all rows the two misses are {with_flagged}, so expect those if new rows "
            "have such errors too."
        )
    usual = "median" if subject.model._model.family == "linear" else "average"
    figures = tag(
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
    return [tag("div.cards", figures, picture)]


def _of_classes(subject: Subject, right: float, constant: float) -> list[Content]:
    lines: list[list[Content]] = [
        [user_text(subject.classes[at]), *map(percent, figures)]
        for at, figures in _core.held_out_figures(plain(subject.held_out))[1]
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
