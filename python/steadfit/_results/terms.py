"""The columns, features and terms of a fitted estimator, and their names."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._input.training_table import forced_columns
from .._types import Bools, Floats, Ints

if TYPE_CHECKING:
    from .._estimators.base import Estimator

_MOST_LISTED = 100


class Term(NamedTuple):
    # Among the columns of X and then the cycles.
    columns: list[int]
    kind: str
    # The SD of what it adds to the rows.
    importance: float
    probability: float
    # The box of a segment, in words.
    conditions: str | None

    def as_dict(self) -> dict[str, Any]:
        return {key: value for key, value in self._asdict().items() if value is not None}


def terms_of(fitted: "Estimator") -> list[Term]:
    """Most important first."""
    model = fitted._model
    return [Term(*term, model.segment_text(at)) for at, term in enumerate(model.terms())]


def term_name(names: list[str], term: Term) -> str:
    joined = " \N{MULTIPLICATION SIGN} ".join(names[j] for j in term.columns)
    return term.conditions or joined + " is missing" * (term.kind == "gap")


def column_names(fitted: "Estimator") -> list[str]:
    """One for each column of X, and then one for each cycle of its dates."""
    cycles = fitted._model.cycles() if hasattr(fitted, "encoding_") else []
    return _table_names(fitted) + [name for _, _, name in cycles]


def cycles_of(fitted: "Estimator") -> dict[int, str]:
    """By their column in the model: "year", "week" or "day"."""
    return {column: cycle for column, cycle, _ in fitted._model.cycles()}


def public_term(fitted: "Estimator", term: Term) -> dict[str, Any]:
    """An entry of `terms_`."""
    found = term.as_dict() | {"columns": labelled(fitted, fitted._model.in_table(term.columns))}
    cycles = [cycles_of(fitted).get(j) for j in term.columns]
    return found | {"cycles": cycles} if any(cycles) else found


def _table_names(fitted: "Estimator") -> list[str]:
    names = getattr(fitted, "feature_names_in_", None)
    return [f"x{j}" for j in range(fitted.n_features_in_)] if names is None else list(names)


def feature_names(fitted: "Estimator") -> list[str]:
    """One for each coefficient. An encoded column has several."""
    return list(getattr(fitted, "coef_names_", None) or column_names(fitted))


def labelled(fitted: "Estimator", columns: list[int]) -> list[int | str]:
    """By name, or by position if X had no names."""
    names = getattr(fitted, "feature_names_in_", None)
    return [j if names is None else names[j] for j in columns]


def class_labels(fitted: "Estimator") -> list[Any]:
    """A regressor has none."""
    return list(getattr(fitted, "classes_", np.zeros(0)).tolist())


def grade_labels(fitted: "Estimator") -> list[Any]:
    """The classes of a cumulative logit model, from the lowest. Any other model has none."""
    return [class_labels(fitted)[at] for at in fitted._model.grades or []]


def features_of(fitted: "Estimator", column: int) -> Ints:
    return np.flatnonzero(fitted._model.sources() == column)


def largest_coefs(fitted: "Estimator") -> Floats:
    """One per feature: of more than two classes, the largest in size."""
    coef = np.atleast_2d(fitted.coef_)
    largest: Floats = coef[np.abs(coef).argmax(axis=0), np.arange(coef.shape[1])]
    return largest


def used_columns(fitted: "Estimator") -> Bools:
    """By column of X, whether it or a gap in it has an effect."""
    return np.isin(np.arange(fitted.n_features_in_), fitted._model.in_table(_used(fitted)))


def _used(fitted: "Estimator") -> list[int]:
    used: list[int] = fitted._model.sources()[largest_coefs(fitted) != 0].tolist()
    return used + [column for term in terms_of(fitted) for column in term.columns]


def used_features(fitted: "Estimator") -> Bools:
    """By coefficient, whether predictions depend on its feature."""
    if hasattr(fitted, "terms_"):
        return np.isin(fitted._model.sources(), _used(fitted))
    return np.not_equal(largest_coefs(fitted), 0)


def forced(fitted: "Estimator") -> list[int]:
    """The positions of the forced columns."""
    given = getattr(fitted, "forced_features", None)
    return forced_columns(given, _table_names(fitted), fitted.n_features_in_)


def is_listed(fitted: "Estimator") -> Bools:
    """By coefficient. Those of a column with over 100 levels are described together."""
    encoding = enumerate(getattr(fitted, "encoding_", None) or [])
    many = [j for j, column in encoding if len(column.get("levels", ())) > _MOST_LISTED]
    return ~np.isin(fitted._model.sources(), many)
