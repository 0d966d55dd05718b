"""The lines of a default estimator's summary."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._types import Bools
from .summary import Summary, column_names, feature_names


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
