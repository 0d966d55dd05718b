"""Which columns matter, and how."""

from xml.etree.ElementTree import Element

from .._results import constraints
from .._results.findings import FDR, LEVEL
from . import cards, pictures
from .markup import Content, bar, listed, section, tag
from .subject import Subject

_MOST_RANKED = 15
_MOST_CARDS = 12
_MOST_NAMED = 30
_MOST_SETS = 5


def described(subject: Subject) -> Element:
    title, terms = "What matters", subject.terms
    rules = [tag("p", text) for text in constraints.described(subject.model)]
    if not terms:
        text = "No column predicts clearly better than a constant. More rows may show weak effects."
        return section(title, tag("p", text), *rules, *_findings(subject))
    sizes = [term.importance / (terms[0].importance or 1) for term in terms[:_MOST_RANKED]]
    ranking = [
        bar(cards.title(subject, term), (0, size), f"{100 * size:.0f}")
        for term, size in zip(terms, sizes, strict=False)
    ]
    others = [cards.title(subject, term) for term in terms[_MOST_RANKED:]]
    smaller = (
        tag("summary", f"{len(others):,} smaller ones"),
        tag("ol", *(tag("li", name) for name in others), start=str(_MOST_RANKED + 1)),
    )
    reading = (
        "Each panel shows the prediction for an average row, as one column changes and the others "
        "stay as they are. Any shaded band is the range in which the effect is likely to lie "
        "(95%), and ticks show where the rows are. These are associations, and need not be causes."
    )
    if not pictures.can_draw():
        reading += " The curves are drawn once matplotlib is installed."
    return section(
        title,
        tag("p", "How far each moves the predictions, with the largest as 100:"),
        *ranking,
        tag("details", *smaller) if others else None,
        *rules,
        *_findings(subject),
        tag("p", reading),
        tag("div.cards", *(cards.card(subject, at) for at in range(len(terms))[:_MOST_CARDS])),
    )


def _findings(subject: Subject) -> list[Content]:
    model, found = subject.model._model, list[Content]()
    if not subject.has_evidence:
        text = "A penalty chose these columns to predict well. The weakest may be there by chance."
        return [tag("p", text)] * bool(subject.terms)

    def named(columns: list[int]) -> list[Content]:
        return listed([subject.names[j] for j in columns], _MOST_NAMED)

    sets = [columns for columns in model.credible_sets(LEVEL) if len(columns) > 1]
    sure = set(model.discoveries(FDR)).difference(*sets)
    # A column whose gaps alone have an effect is named as its panel is.
    discoveries: dict[int, str] = {}
    for term in subject.terms:
        for j in (j for j in model.in_table(term.columns) if j in sure):
            if term.kind != "gap" or j not in discoveries:
                discoveries[j] = subject.names[j] + " is missing" * (term.kind == "gap")
    if discoveries:
        names = listed(list(discoveries.values()), _MOST_NAMED)
        text = f". On average, at most one in {1 / FDR:.0f} of such findings is a fluke."
        found.append(tag("p", tag("b", "Worth reporting: "), *names, text))
    for columns in sets[:_MOST_SETS]:
        text = f". With {LEVEL:.0%} probability one of them matters, but the data cannot say which."
        found.append(tag("p", tag("b", "Too alike to tell apart: "), *named(columns), text))
    return found
