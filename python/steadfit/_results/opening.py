"""A fit in a few plain sentences."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from .tables import cell
from .terms import column_names, feature_names, terms_of, used_columns

if TYPE_CHECKING:
    from .._estimators.base import Estimator
    from .._estimators.tuned import Tuned

_NAMED = 3
_FIRST_ON_PATH = 5
# A gain in deviance of fewer standard errors is too small to rely on.
_LEAST_Z = 1.5


def number(value: float, spread: float = 0.0) -> str:
    """With three digits of its own size, or of the `spread` of its neighbours if that is less."""
    value, size = float(value), min(abs(value), abs(spread) or math.inf)
    if not 1e-4 <= size <= abs(value) < 1e13:
        return f"{value + 0.0:.3g}" if size == abs(value) else f"{value:.10g}"
    decimals = 2 - math.floor(math.log10(size))
    text = format(round(value, decimals), f"{',' * (abs(value) >= 1e4)}.{max(decimals, 0)}f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float) -> str:
    """Only all or nothing is 100% or 0%."""
    if 0 < share < 0.001 or 0.999 < share < 1:
        return "under 0.1%" if share < 0.5 else "over 99.9%"
    return f"{share:.{int(0 < share < 0.095 or 0.97 < share < 1)}%}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def duration(days: float) -> str:
    units = {"year": 365.25, "day": 1, "hour": 1 / 24, "minute": 1 / 1440, "second": 1 / 86_400}
    unit = next((unit for unit, length in units.items() if days >= 2 * length), "second")
    return counted(round(days / units[unit]), unit)


def joined(parts: Sequence[str]) -> str:
    return " and ".join([", ".join(parts[:-1]), parts[-1]] if len(parts) > 1 else parts)


def opening(fitted: "Estimator") -> str:
    names, totals = column_names(fitted), fitted._model.totals()
    columns = fitted._model.in_table([j for term in terms_of(fitted) for j in term.columns])
    largest = list(dict.fromkeys(columns))
    used = int(used_columns(fitted).sum())
    text = f"The model uses {used:,} of {counted(fitted.n_features_in_, 'column')}"
    if not used:
        text += ", so it predicts the same for every row"
    if named := [repr(cell(names[j])) for j in largest[:_NAMED]]:
        text += f", above all {joined(named)}" if used > len(named) else f": {joined(named)}"
    sentences = [text + ".", *_of_empty_path(fitted)]
    unseen = "unseen rows"
    if totals and totals["forecast"]:
        unseen = f"rows up to {duration(totals['forecast'][1])} ahead"
    if totals and totals["held_out"] and hasattr(fitted, "classes_"):
        sentences.append(_right_labels(unseen, *totals["held_out"]))
    elif totals and totals["explained_deviance"]:
        sentences.append(f"On {unseen} it {deviance_verdict(*totals['explained_deviance'])}.")
    elif totals and totals["held_out"]:
        sentences.append(_misses(unseen, *totals["held_out"], totals["miss_of_all"]))
    if totals:
        count, rows = totals["flagged"], counted(totals["rows"], "row")
        verb = "do not fit and are" if count > 1 else "does not fit and is"
        flagged = f"Of its {rows}, {count:,} {verb} flagged for checking."
        sentences.append(flagged if count else f"None of its {rows} is flagged as an outlier.")
    if fitted.warnings_:
        sentences.append(f"Read the {counted(len(fitted.warnings_), 'warning')} before you use it.")
    return " ".join(sentences)


def _of_empty_path(fitted: "Estimator") -> list[str]:
    """Why a tuned fit has no feature, and which came nearest."""
    if not hasattr(fitted, "path_") or np.any(fitted.coef_):
        return []
    tuned = cast("Tuned", fitted)
    scores, coefs = tuned.cv_results_["mean_score"], tuned.path_.coefs
    text = "No model on the path beat a constant."
    if scores[tuned.cv_results_["n_nonzero"] > 0].min(initial=np.inf) < scores[tuned.best_index_]:
        text = "A model with features scores better, but this penalty leaves only a constant."
    features = np.flatnonzero(coefs.any(axis=0))
    entries = (coefs[:, features] != 0).argmax(axis=0)
    sizes = np.abs(coefs[entries, features])
    if tuned.feature_spreads_ is not None:
        sizes *= tuned.feature_spreads_[features]
    names = feature_names(fitted)
    first = [repr(cell(names[j])) for j in features[np.lexsort([-sizes, entries])][:_FIRST_ON_PATH]]
    return [text, f"The first to enter the path: {joined(first)}."] if first else [text]


def _right_labels(unseen: str, of_model: float, of_constant: float) -> str:
    return (
        f"On {unseen} it gets {percent(of_model)} of the labels right, where always "
        f"guessing the commonest gets {percent(of_constant)}."
    )


def deviance_verdict(explained: float, error: float) -> str:
    """What a model of the mean does, as the end of a sentence.

    A mean of mostly zeros misses nearly every row, so the absolute error says little about it.
    """
    if explained <= _LEAST_Z * error:
        return "predicts no better than one average for all rows, or too little to rely on"
    return (
        f"predicts better than one average for all rows, and explains {percent(explained)} of the "
        f"deviance, give or take {percent(error)}"
    )


def _misses(unseen: str, of_model: float, of_constant: float, of_all: float | None) -> str:
    aside = "" if of_all == of_model else ", outliers aside,"
    text = (
        f"On {unseen}{aside} it misses by {number(of_model)} on average, where a constant "
        f"guess misses by {number(of_constant)}."
    )
    return text + (f" With the outliers it misses by {number(of_all)}." if aside and of_all else "")
