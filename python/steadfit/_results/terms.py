"""The terms of a default estimator, and their lines in its summary."""

import json
import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._types import Bools
from .opening import opening
from .summary import Summary, column_names, feature_names, largest_first


class Term(NamedTuple):
    columns: list[int]
    kind: str
    # The SD of what it adds to the rows.
    importance: float
    probability: float


def ranked(model: Any) -> list[Term]:
    """The terms of any default estimator, most important first."""
    if model._is_additive:
        return [Term(*own) for own in model._table_model().terms()]
    layout, by_class = model._layout(), [_sizes(own) for own in model._predictors()]
    gaps, terms = model.gap_effects_, []
    for column, kind in sorted(set().union(*by_class)):
        sizes = [own.get((column, kind), 0.0) for own in by_class]
        probabilities = (
            gaps["probability"][gaps["column"] == column]
            if kind == "gap"
            else model.inclusion_probabilities_[layout[column]]
        )
        importance = math.hypot(*sizes) / math.sqrt(len(sizes))
        terms.append(Term([column], kind, importance, float(probabilities.max())))
    return sorted(terms, key=lambda term: -term.importance)


def _sizes(model: Any) -> dict[tuple[int, str], float]:
    """Of one linear predictor, by column and kind."""
    sources, gaps = model._sources(), model.gap_effects_
    factors = dict(json.loads(model.domain_)["level_spreads"])
    lines = [j for j in np.flatnonzero(model._coef) if sources[j] not in factors]
    of_gaps = np.abs(gaps["effect"]) * np.sqrt(gaps["share"] * (1 - gaps["share"]))
    return (
        {(int(sources[j]), "line"): abs(model._coef[j]) * model.feature_spreads_[j] for j in lines}
        | {(column, "factor"): spread for column, spread in factors.items()}
        | {(int(j), "gap"): size for j, size in zip(gaps["column"], of_gaps, strict=True)}
    )


def plain_opening(model: Any, terms: list[Term]) -> str:
    names = column_names(model)
    used = dict.fromkeys(column for term in terms for column in term.columns)
    return opening(model, len(used), [names[j] for j in used])


def with_opening(summary: Summary, model: Any) -> Summary:
    """And in order. The levels of a column stay together, and a GAM's terms are in order."""
    if model.domain_ is None:  # Stored by an earlier release.
        return summary
    terms, given, names = ranked(model), column_names(model), feature_names(model)
    layout, sizes = model._layout(), dict[str, float]()
    for columns, kind, importance, _ in [] if model._is_additive else terms:
        lines = [names[j] for j in layout[columns[0]]]
        lines = [term_name(given, columns, kind)] if kind == "gap" else lines
        sizes |= dict.fromkeys(lines, importance)
    order = largest_first(summary.terms, sizes)
    return replace(summary, opening=plain_opening(model, terms), order=order)


def is_listed(model: Any) -> Bools:
    """By coefficient. Those of a column with many levels are described together."""
    kinds = [column["kind"] for column in model.encoding_ or []]
    return ~np.isin(model._sources(), [j for j, kind in enumerate(kinds) if kind == "many_levels"])


def with_probabilities(summary: Summary, model: Any, level: float) -> Summary:
    """With the probability that each term has an effect, and the effects of gaps."""
    chosen, gaps = model._coef != 0, model.gap_effects_
    intercept = len(summary.terms) - np.count_nonzero(chosen)
    shown = np.append(np.ones(intercept, bool), is_listed(model)[chosen])
    probabilities = np.append(np.ones(intercept), model.inclusion_probabilities_[chosen])
    margin = model._quantile(level) * gaps["standard_error"]
    of_gaps = {
        "coef": gaps["effect"],
        "std_error": gaps["standard_error"],
        "lower": gaps["effect"] - margin,
        "upper": gaps["effect"] + margin,
        "probability": gaps["probability"],
    }
    columns = {
        name: np.append(np.array(values)[shown], of_gaps[name]).tolist()
        for name, values in {**summary.columns, "probability": probabilities}.items()
    }
    names = column_names(model)
    terms = [term for term, is_shown in zip(summary.terms, shown, strict=True) if is_shown]
    terms += [f"{names[column]} is missing" for column in gaps["column"]]
    return replace(summary, terms=terms, columns=columns)


def term_name(names: list[str], columns: list[int], kind: str) -> str:
    joined = " \N{MULTIPLICATION SIGN} ".join(names[j] for j in columns)
    return joined + " is missing" * (kind == "gap")


def by_term(summary: Summary, model: Any) -> Summary:
    """A line for each term of an additive model, from a `summary` with one for each coefficient.

    A term that is one coefficient has that beside it. The levels of a forced column follow it.
    """
    numbers = {name: own for name, own in summary.columns.items() if name != "probability"}
    lines = {
        term: {name: own[at] for name, own in numbers.items()}
        for at, term in enumerate(summary.terms)
    }
    rows = [("(intercept)", lines["(intercept)"])] if "(intercept)" in lines else []
    given, names, layout = column_names(model), feature_names(model), model._layout()
    forced = model._forced(given, model.n_features_in_)
    for columns, kind, importance, probability in model._table_model().terms():
        name, levels = term_name(given, columns, kind), [names[j] for j in layout[columns[0]]]
        name = levels[0] if kind in ("line", "factor") and len(levels) == 1 else name
        facts = {"kind": kind, "importance": importance, "probability": probability}
        rows.append((name, facts | lines.get(name, {})))
        if kind == "factor" and len(levels) > 1 and columns[0] in forced:
            rows += [(own, {"kind": "level"} | lines[own]) for own in levels if own in lines]
    headers = ["kind", "importance", "probability", *numbers]
    used = f"{model._used_columns().sum()} of {model.n_features_in_}"
    return replace(
        summary,
        facts=dict(
            ("columns", used) if fact[0] == "features" else fact for fact in summary.facts.items()
        ),
        terms=[name for name, _ in rows],
        columns={header: [row.get(header) for _, row in rows] for header in headers},
    )


def of_classes(summaries: list[Summary], model: Any) -> Summary:
    """From one for each class. A term has a line per class, or one if it has no coefficient."""
    lines: dict[str, list[dict[str, Any]]] = {}
    for label, own in zip(model.classes_.tolist(), summaries, strict=True):
        for at, term in enumerate(own.terms):
            line = {name: values[at] for name, values in own.columns.items()}
            if line["coef"] is not None:
                lines.setdefault(term, []).append({"class": label, **line})
            else:
                lines.setdefault(term, [line])
    rows = [(term, line) for term, own in lines.items() for line in own]
    note = " Each class's coefficient is against the mean of all classes, so they sum to 0."
    return replace(
        summaries[0],
        terms=[term for term, _ in rows],
        columns={
            name: [line.get(name) for _, line in rows] for name in ("class", *summaries[0].columns)
        },
        note=(summaries[0].note + note).strip(),
    )


def with_ratios(summary: Summary, name: str | None) -> Summary:
    """With the exponentials of the coefficients and of their limits, if they have a `name`."""
    if name is None:
        return summary
    sources = {name: "coef", "ratio_lower": "lower", "ratio_upper": "upper"}
    ratios = {
        header: [
            None if value is None else math.exp(min(value, 700)) for value in summary.columns[own]
        ]
        for header, own in sources.items()
        if own in summary.columns
    }
    of = "odds" if name == "odds_ratio" else "mean"
    note = f" One unit more of a feature multiplies the {of} by its {name.replace('_', ' ')}."
    return replace(summary, columns=summary.columns | ratios, note=(summary.note + note).strip())
