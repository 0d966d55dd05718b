"""A table with text columns as features. The Rust crate reads the same `Encoding`."""

from collections import Counter
from typing import Any

import numpy as np

from .._types import Floats, Table
from .arrays import as_numbers, not_finite, printable
from .text import diagnose, is_gap, is_text_or_time

Encoding = list[dict[str, Any]]

# Levels with fewer rows are pooled, as are all but this many of the commonest.
_LEAST_ROWS = 3
_MOST_LEVELS = 100
_POOL = "(rare)"


def learn(X: Table) -> tuple[Encoding | None, list[str]]:
    """None if X is no frame or is all numbers. Also a warning for each column that is left out."""
    if not hasattr(X, "dtypes") or not hasattr(X, "columns") or all(map(_is_numeric, X.dtypes)):
        return None, []
    encoding: Encoding = []
    messages = []
    for j, (name, dtype) in enumerate(zip(X.columns, X.dtypes, strict=True)):
        values = [] if _is_numeric(dtype) else _column(X, j)
        categorical = str(dtype).lower().startswith(("categor", "enum"))
        if not categorical and not any(
            is_text_or_time(value) and not is_gap(value) for value in values
        ):
            encoding.append({"kind": "number"})
            continue
        found, levels = diagnose(values), _levels(values)
        if found.kind == "numbers" and not categorical:
            as_numbers(values, f"column {name!r} of X", X)  # Raises, with that diagnosis.
        usable = levels["levels"] and (
            found.kind == "levels" or (categorical and found.kind != "identifier")
        )
        encoding.append(levels if usable else {"kind": "unused"})
        if not usable:
            plain = found.kind in ("dates", "identifier")
            why = (
                f"{found.finding}; {found.remedy}"
                if plain
                else f"has no level with {_LEAST_ROWS} rows; merge its levels, or drop it"
            )
            messages.append(f"column {name!r} was left out: it {why}")
    if not any(map(width, encoding)):
        raise ValueError("X has no column that can be used: " + ". ".join(messages))
    return encoding, messages


def encode(X: Table, encoding: Encoding) -> Floats:
    """The features, with NaN for a gap."""
    table = X if hasattr(X, "columns") else np.array(X, dtype=object)
    names = list(getattr(X, "columns", range(len(encoding))))
    x, first = np.empty((len(table), sum(map(width, encoding))), order="F"), 0
    for j, column in enumerate(encoding):
        block, first = x[:, first : first + width(column)], first + width(column)
        if column["kind"] == "number":
            block[:, 0] = _numbers(_column(table, j), f"column {names[j]!r} of X", X)
        elif column["kind"] == "levels":
            block[:] = _dummies(_column(table, j), column)
    return x


def width(column: dict[str, Any]) -> int:
    return (
        len(_dummy_levels(column))
        if column["kind"] == "levels"
        else int(column["kind"] == "number")
    )


def feature_names(names: list[str], encoding: Encoding) -> list[str]:
    return [
        feature
        for name, column in zip(names, encoding, strict=True)
        for feature in (
            [f"{name} = {level}" for level in _dummy_levels(column)]
            if column["kind"] == "levels"
            else [name] * width(column)
        )
    ]


def sources(encoding: Encoding) -> list[int]:
    """The column of each feature."""
    return [j for j, column in enumerate(encoding) for _ in range(width(column))]


def _is_numeric(dtype: Any) -> bool:
    if hasattr(dtype, "kind"):
        return dtype.kind in "biufc"
    return bool(dtype.is_numeric()) or str(dtype) == "Boolean"


def _column(table: Table, j: int) -> Any:
    if not hasattr(table, "columns"):
        return table[:, j]
    series = table.iloc[:, j] if hasattr(table, "iloc") else table[:, j]
    if _is_numeric(series.dtype) and (values := series.to_numpy()).dtype.kind in "biuf":
        return values
    return np.fromiter(series.to_list(), dtype=object, count=len(series))


def _numbers(values: Any, name: str, source: Table) -> Floats:
    if values.dtype.kind == "O":
        values = np.where([is_gap(value) for value in values], None, values)
    numbers = as_numbers(values, name, source)
    for row in np.flatnonzero(np.isinf(numbers))[:1]:
        raise not_finite(name, numbers[row], int(row), source)
    return numbers


def _level(value: Any) -> str | None:
    """A code is the same level whether it comes as 4, 4.0 or "4"."""
    if is_gap(value):
        return None
    if isinstance(value, int | np.integer | np.bool_) or (
        isinstance(value, float | np.floating) and value.is_integer()
    ):
        return str(int(value))
    return printable(str(value).strip())


def _levels(values: Any) -> dict[str, Any]:
    counts = Counter(level for level in map(_level, values) if level is not None)
    ranked = sorted(counts, key=lambda level: (-counts[level], level))[:_MOST_LEVELS]
    common = [level for level in ranked if counts[level] >= _LEAST_ROWS]
    # Whole numbers are in order of their size.
    levels = sorted(common, key=lambda level: (len(level) * level.isdigit(), level))
    others = counts.total() - sum(counts[level] for level in levels)
    return {"kind": "levels", "levels": levels, "pooled": others >= _LEAST_ROWS}


def _dummy_levels(column: dict[str, Any]) -> list[str]:
    """No level is the base for the others, unless there are only two."""
    levels: list[str] = column["levels"] + [_POOL] * column["pooled"]
    return levels[1:] if len(levels) == 2 else levels


def _dummies(values: Any, column: dict[str, Any]) -> Floats:
    known = len(column["levels"])
    codes = {None: np.nan, **{level: code for code, level in enumerate(column["levels"])}}
    other, count = known if column["pooled"] else np.nan, known + column["pooled"]
    found = np.array([codes.get(_level(value), other) for value in values], dtype=float)[:, None]
    return np.where(np.isnan(found), np.nan, found == np.arange(count - width(column), count))
