"""The training rows of a fitted estimator that still has them."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._input.arrays import row_labels
from .._input.new_rows import Rows
from .._types import Floats, Ints, Table

if TYPE_CHECKING:
    from .._estimators.base import Estimator

# Up to this share of the regular rows may be predicted otherwise than they were fitted, since the
# lines of a model can end before a row without weight.
_MOST_DIFFERING = 0.02


def has_rows(fitted: "Estimator") -> bool:
    return getattr(fitted, "outliers_", None) is not None


def centred_residuals(fitted: "Estimator") -> Floats:
    """Residuals from the middle of the regular ones, which a quantile's fit is not at.

    Where the noise varies by row, they are scaled to that of a typical row.
    """
    is_linear = fitted._model.family == "linear"
    centred: Floats = fitted.residuals_ - (fitted.outlier_bounds_.mean() if is_linear else 0)
    noise = getattr(fitted, "relative_noise_", None)
    with np.errstate(over="ignore"):
        return centred if noise is None else centred / noise


def worst_first(fitted: "Estimator") -> tuple[Ints, list[int | str]]:
    """The positions and the labels of the flagged rows, by the size of their residuals."""
    rows = np.flatnonzero(fitted.outliers_)
    order = np.argsort(-np.abs(centred_residuals(fitted)[rows]), kind="stable")
    return rows[order], [fitted.outlier_labels_[index] for index in order]


def training_rows(fitted: "Estimator", X: Table, needed: str) -> tuple[Rows, Ints]:
    """X as the model reads it, and the positions in it of the rows that were fitted.

    Unless X is the training table, this raises an error that begins with what is `needed`.
    """
    rows, dropped = fitted._rows(X), getattr(fitted, "dropped_rows_", [])
    if len(rows) != (count := len(fitted.outliers_) + len(dropped)):
        raise ValueError(f"{needed}, which had {count} rows; this one has {len(rows)}")
    kept = np.delete(np.arange(count), dropped)
    flagged = kept[fitted.outliers_].tolist()
    is_labelled = hasattr(X, "iloc") and hasattr(fitted, "feature_names_in_")
    has_labels = not is_labelled or fitted.outlier_labels_ in (row_labels(X, flagged), flagged)
    if not (has_labels and _gives_the_fit(fitted, rows, kept)):
        raise ValueError(
            f"{needed}, with its rows in the same order; the rows of this one have other labels, "
            "other values or another order"
        )
    return rows, kept


def _gives_the_fit(fitted: "Estimator", rows: Rows, kept: Ints) -> bool:
    if (offset := getattr(fitted, "training_offset_", None)) is not None:
        rows = replace(rows, offset=np.bincount(kept, offset, len(rows)).astype(np.float64))
    elif getattr(fitted, "has_offset_", False) is not False and fitted._model.family != "linear":
        return True  # Its fitted values depend on offsets that it has not kept.
    if getattr(fitted, "family", None) == "binomial":
        return True  # And these on the trials.
    values, found = fitted.fitted_values_[:, None], fitted._model.as_fitted(rows)[0][kept]
    is_same = np.isclose(found, values, atol=1e-6 * np.ptp(values)).any(axis=1)
    # A model treats the far cells of new rows otherwise than its fit did.
    replaced = getattr(fitted, "suspect_cells_", {}).get("row", [])
    is_regular = ~fitted.outliers_ & ~np.isin(kept, replaced)
    return bool(np.sum(is_regular & ~is_same) <= _MOST_DIFFERING * len(kept))
