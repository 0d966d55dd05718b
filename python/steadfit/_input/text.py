"""What a column that is not numeric really holds, and what to do about it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from typing import Any, Literal

import numpy as np

_TIMES = (date, time, timedelta, np.datetime64, np.timedelta64)

_DATE = re.compile(r"(\d{4}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?)([ T].*)?")
_NUMBER = re.compile(r"[-+\u2212(]?[$€£]?\s?[-+]?[.,]?\d[\d.,'\s]*([eE][-+]?\d+)?[-%$€£)]?")
_DECIMAL_COMMA = re.compile(r",(\d\d?|\d{4,})(\D|$)|^-?0,")
# A column with more different values than this, and than half its entries, names the rows.
_FEW_LEVELS = 10
_INSPECTED = 2000


@dataclass(frozen=True)
class Diagnosis:
    kind: Literal["numbers", "dates", "identifier", "levels"]
    # The row that shows it best.
    row: int
    # Completes "it ...".
    finding: str
    remedy: str


def is_gap(value: Any) -> bool:
    if isinstance(value, str):
        return not value.strip()
    if value is None or type(value).__name__ == "NAType":
        return True
    return not hasattr(value, "__len__") and bool(value != value)


def is_time(value: Any) -> bool:
    return isinstance(value, _TIMES) or type(value).__name__ == "Period"


def is_text_or_time(value: Any) -> bool:
    return isinstance(value, str | bytes) or is_time(value)


def diagnose(values: Sequence[Any]) -> Diagnosis:
    """For a column with at least one entry that is no number."""
    rows = [row for row, value in enumerate(values) if not is_gap(value)] or [0]
    texts = {row: str(values[row]).strip() for row in rows[:_INSPECTED]}
    dates = [row for row, text in texts.items() if is_time(values[row]) or _DATE.fullmatch(text)]
    if 2 * len(dates) > len(texts):
        remedy = "turn it into a number, such as the days since a start, or drop it"
        return Diagnosis("dates", dates[0], "holds dates or times", remedy)
    numbers = sum(bool(_NUMBER.fullmatch(text)) for text in texts.values()) / len(texts)
    distinct = len({str(values[row]) for row in rows})
    varied = distinct > max(_FEW_LEVELS, len(rows) / 2)
    # A measurement must not be left out as an identifier because of its notation.
    if numbers > (0.1 if varied else 0.5):
        return _of_numbers({row: str(values[row]).strip() for row in rows})
    if varied:
        finding = f"looks like an identifier, with {distinct} different values in {len(rows)} rows"
        return Diagnosis("identifier", rows[0], finding, "make it the index, or drop it")
    remedy = "encode it as dummies, or use SteadyRegressor or SteadyClassifier, fitted to a frame"
    return Diagnosis("levels", rows[0], "holds categories", remedy)


def _of_numbers(texts: dict[int, str]) -> Diagnosis:
    words = [row for row, text in texts.items() if not _NUMBER.fullmatch(text)]
    commas = [row for row, text in texts.items() if _DECIMAL_COMMA.search(text)]
    marked = [row for row, text in texts.items() if not _is_plain_number(text)]
    if words == [min(texts)] and words[0] < 3 and not re.search(r"^#|^\d|\W\d", texts[words[0]]):
        finding = (
            "holds numbers below one text, which may be units, or the header under a title row"
        )
        return Diagnosis(
            "numbers", words[0], finding, "read the file with skiprows=, or mend that entry"
        )
    if words:
        remedy = 'correct those, or read the file with na_values=; for codes use astype("category")'
        return Diagnosis("numbers", words[0], "holds numbers, and some words", remedy)
    if commas:
        remedy = 'read the file with decimal=","'
        return Diagnosis("numbers", commas[0], "holds numbers with decimal commas", remedy)
    if marked:
        remedy = "read the file with thousands= or decimal=, or rewrite them as plain numbers"
        return Diagnosis(
            "numbers", marked[0], "holds numbers with separators, signs or units", remedy
        )
    remedy = 'convert it to numbers, or if they are codes use astype("category")'
    return Diagnosis("numbers", min(texts), "holds numbers saved as text", remedy)


def _is_plain_number(text: str) -> bool:
    try:
        float(text)
    except ValueError:
        return False
    return True
