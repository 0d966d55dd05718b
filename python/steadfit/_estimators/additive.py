"""The default estimators with curves and pairs."""

import json
from typing import Any

import numpy as np

from .. import _core
from .._input.arrays import Data
from .._results import decisions
from .._results.rugs import rugs
from .._types import Bools, Column, Floats, Table
from .amounts import _Amounts
from .base import Attributes, parameters, public
from .classes import _Labels
from .default import _Steady


class _Terms(Attributes):
    terms_: list[dict[str, Any]]
    rugs_: list[dict[str, Floats]]


@parameters
class _Additive(_Terms, _Steady):
    _is_additive = True

    def predict_terms(self, X: Table) -> Floats:
        """What each of `terms_` adds to each row of X, with one column per term.

        With `intercept_` they add up to the prediction on the model's scale: that of
        `response_scale_`, or for a classifier the log odds. More than two classes add a last axis.
        """
        return self._frozen()._by_predictor(_core.TableModel.predict_terms, X)

    def _record_cells(self, fit: _core.SteadyResult, X: Table, data: Data) -> None:
        super()._record_cells(fit, X, data)
        self.terms_ = self._terms()
        self.rugs_ = rugs(self, data, [(row, feature) for row, feature, *_ in fit.suspect_cells])

    def _terms(self) -> list[dict[str, Any]]:
        return [
            {
                "columns": self._labelled(columns),
                "kind": kind,
                "importance": importance,
                "probability": probability,
            }
            for columns, kind, importance, probability in self._table_model().terms()
        ]

    def _check_restored(self) -> None:
        super()._check_restored()
        if self.terms_ != self._terms() or "additive" not in json.loads(self.domain_ or "{}"):
            raise ValueError("terms_ does not match the stored curves and pairs")

    def _additive(self) -> dict[str, Any]:
        """The curves, the pairs and the scale, in the stored format."""
        found: dict[str, Any] = json.loads(self.domain_ or "{}")["additive"]
        return found

    def _used_features(self) -> Bools:
        return self._used_columns()[self._sources()]

    def _has_blocks(self) -> bool:
        return True

    def _used_columns(self) -> Bools:
        used = [j for columns, *_ in self._table_model().terms() for j in columns]
        return np.isin(np.arange(self.n_features_in_), used)

    def _column_importances(self) -> Floats:
        """Of all the terms that a column has a part in."""
        importances = np.zeros(self.n_features_in_)
        for columns, _, importance, _ in self._table_model().terms():
            importances[columns] = np.hypot(importances[columns], importance)
        return importances


class _Scaled(Attributes):
    response_scale_: str


@public
class SteadyGAMRegressor(_Scaled, _Additive, _Amounts):
    """Regression with curves and pairs and nothing to tune, which outliers cannot wreck.

    It is `SteadyRegressor` as a generalized additive model (GAM). Each column gets nothing, a line
    or a curve, a few pairs of columns may interact, and y is fitted as it is or by its square root
    or logarithm. With another `family` the terms add up to the log of the mean. Read `summary()`
    and `plot.effects` for the result. Its method may improve between releases.
    """

    def predict_mean(self, X: Table, *, offset: Column = None) -> Floats:
        """The expected response of each row of X, if it is no outlier. These add up to totals.

        It differs from `predict` only for the linear family, where that is the median.
        """
        model = self._frozen()
        if offset is not None or model.family_ != "linear":
            return model.predict(X, offset=offset)
        return model._by_predictor(_core.TableModel.predict_mean, X)

    def _responses(self, linear: Floats) -> Floats:
        own = self._table_model().responses(np.ravel(linear)).reshape(linear.shape)
        return super()._responses(own)

    def _scale(self) -> str:
        return self._table_model().response_scale() if self.family_ == "linear" else "log"

    def _record_cells(self, fit: _core.SteadyResult, X: Table, data: Data) -> None:
        super()._record_cells(fit, X, data)
        self.response_scale_ = self._scale()

    def _check_restored(self) -> None:
        super()._check_restored()
        if self.response_scale_ != self._scale():
            raise ValueError("response_scale_ does not match the stored scale")

    def _facts(self) -> dict[str, Any]:
        scale = decisions.SCALES[self.response_scale_] if self.family_ == "linear" else None
        return {"scale of y": scale, **super()._facts()}


@public
class SteadyGAMClassifier(_Additive, _Labels):
    """Classes, with curves and pairs in the log odds and nothing to tune.

    It is `SteadyClassifier` as a generalized additive model (GAM), and also resists wrong labels.
    Read `summary()` and `plot.effects` for the result. Its method may improve between releases.
    """
