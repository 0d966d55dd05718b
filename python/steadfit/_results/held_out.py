"""What a default estimator predicted for rows that it had not seen, beside a constant."""

from typing import Any

import numpy as np
from scipy import special

from .._input.arrays import Data, as_weights
from .._types import Floats


def predictions(model: Any, data: Data, held_out: tuple[list[int], Floats]) -> dict[str, Any]:
    """From some rows and their linear predictors. A bound is no value to compare with."""
    rows = np.array(held_out[0], dtype=np.int64)
    linear = held_out[1].reshape(len(rows), len(model._predictors()))
    if data.censored is not None:
        rows, linear = (own[data.censored[rows] == 0] for own in (rows, linear))
    given = None if model.weight_type_ == "precision" else data.sample_weight
    weights = as_weights(given, len(data.y))[rows]
    offset = np.zeros(len(rows)) if data.offset is None else data.offset[rows]
    found = {"actual": data.y[rows], "weight": weights, "flagged": model.outliers_[rows]}
    linear = linear + offset[:, None]
    if hasattr(model, "classes_"):
        odds = np.hstack([-linear, linear]) if linear.shape[1] == 1 else linear
        scores = special.log_expit(odds) + np.log(model.class_weight_)
        return found | {"predicted": special.softmax(scores, axis=1)}
    constant = _constant(model.family_, found["actual"], _regular_shares(found), offset)
    return found | {"predicted": model._responses(linear[:, 0]), "constant": constant}


def _constant(family: str, y: Floats, shares: Floats, offset: Floats) -> Floats:
    """By row: the median, or for a model of the mean one rate for all exposures."""
    if not len(y):
        return y.copy()
    if family == "linear":
        order = np.argsort(y)
        return np.full(len(y), y[order[np.searchsorted(np.cumsum(shares[order]), 0.5)]])
    exposures = np.exp(np.maximum(offset - offset.max(), -300))
    rates: Floats = exposures * (shares @ y) / (shares @ exposures)
    return rates


def _regular_shares(held_out: dict[str, Any]) -> Floats:
    """The weights of the rows that are not flagged, unless all are."""
    regular = ~held_out["flagged"] | held_out["flagged"].all()
    return _shares(held_out["weight"] * regular)


def _shares(weights: Floats) -> Floats:
    shares: Floats = weights / weights.max(initial=0)
    shares /= shares.sum()
    return shares


def has_rows(model: Any) -> bool:
    return getattr(model, "held_out_", None) is not None and len(model.held_out_["actual"]) > 0


def misses(held_out: dict[str, Any], flagged_too: bool = False) -> tuple[float, float]:
    """The mean absolute errors of the model and of the constant."""
    shares = _shares(held_out["weight"]) if flagged_too else _regular_shares(held_out)
    own, constant = (
        2 * float(shares @ np.abs(held_out["actual"] / 2 - held_out[name] / 2))
        for name in ("predicted", "constant")
    )
    return own, constant


def confusion(held_out: dict[str, Any]) -> Floats:
    """The share of all rows by their class and the predicted one.

    Flagged rows count, since a label is flagged for being predicted wrongly.
    """
    table = np.zeros((held_out["predicted"].shape[1],) * 2)
    cells = held_out["actual"].astype(np.int64), held_out["predicted"].argmax(axis=1)
    np.add.at(table, cells, _shares(held_out["weight"]))
    return table


def hits(held_out: dict[str, Any]) -> tuple[float, float]:
    """The shares of the labels that the model and the commonest class get right."""
    table = confusion(held_out)
    return float(table.trace()), float(table.sum(axis=1).max())
