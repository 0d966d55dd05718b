"""The parameters `monotonic_cst` and `interaction_cst` in the form that Rust reads."""

from collections.abc import Collection, Mapping
from numbers import Real
from typing import TYPE_CHECKING, Any

from . import checks
from .training_table import Encoded, forced_columns, positions

if TYPE_CHECKING:
    from .._estimators.steady import Additive

_DIRECTIONS = {1: "increasing", -1: "decreasing"}
_UNORDERED = "levels", "many_levels", "date"


def directions(name: str, value: Any) -> dict[int | str, str]:
    """The direction of each monotone column. A column that is given as 0 is left out."""
    expected = "a dict from columns to 1, -1 or 0, or a list with one of these for each column"
    if isinstance(value, Mapping):
        entries = list(value.values())
        columns = checks.features(name, list(value))
    else:
        entries = checks.per_feature(name, value, expected)
        columns = list(range(len(entries)))
    if not all(isinstance(entry, Real) and entry in (1, -1, 0) for entry in entries):
        raise checks.invalid(name, expected, value)
    return {j: _DIRECTIONS[entry] for j, entry in zip(columns, entries, strict=True) if entry}


def column_sets(name: str, value: Any) -> list[list[int | str]]:
    if isinstance(value, str) and value == "no_interactions":
        return []
    if isinstance(value, str | Mapping) or not isinstance(value, Collection):
        raise checks.invalid(name, "'no_interactions' or a list of sets of columns", value)
    return [checks.features(f"each set in {name}", columns) for columns in value]


def for_rust(draft: "Additive", encoded: Encoded) -> dict[str, Any]:
    """The `draft` has learnt the names of the columns."""
    names, found = list(getattr(draft, "feature_names_in_", [])), dict[str, Any]()
    if (given := draft.monotonic_cst) is not None:
        count = len(names) or encoded.x.shape[1]
        if not isinstance(given, Mapping) and len(given) != count:
            raise ValueError(f"monotonic_cst has {len(given)} entries for {count} columns")
        by_column = directions("monotonic_cst", given)
        columns = positions("monotonic_cst", list(by_column), names)
        forced = forced_columns(draft.forced_features, names, count)
        for column, given_as in zip(columns, by_column, strict=True):
            name = names[column] if 0 <= column < len(names) else given_as
            encodings = (encoded.encoding or [])[column : column + 1]
            if any(encoding["kind"] in _UNORDERED for encoding in encodings):
                raise ValueError(
                    f"monotonic_cst is for columns of numbers, and {name!r} has text or dates; "
                    "convert it to numbers in the order that you mean"
                )
            if column in forced:
                raise ValueError(
                    f"{name!r} is in both monotonic_cst and forced_features; take it out of one, "
                    "since a forced effect is left as the data have it"
                )
        found["monotone"] = list(zip(columns, by_column.values(), strict=True))
    if draft.interaction_cst is not None:
        sets = column_sets("interaction_cst", draft.interaction_cst)
        # An empty list, as in scikit-learn, leaves all columns in one set.
        if sets or isinstance(draft.interaction_cst, str):
            found["interactions"] = [positions("interaction_cst", each, names) for each in sets]
    return found
