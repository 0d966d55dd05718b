"""What the classifiers share."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .._input import frames, labels
from .._input.arrays import Data
from .._types import Column, Floats, Table
from .base import Attributes, Estimator, Offsets, parameters


class _Classes(Attributes):
    classes_: NDArray[Any]
    class_weight_: Floats


@parameters
class Classifier(_Classes, Offsets, ClassifierMixin, Estimator):  # type: ignore[misc]
    _takes_many_classes: ClassVar[bool] = False

    class_weight: Mapping[Any, float] | str | None = None

    def decision_function(self, X: Table, *, offset: Column = None) -> Floats:
        """For each row of X the log odds of ``classes_[1]``, or with more classes their scores."""
        return self._decided(X, offset)[1]

    def predict_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The probability of each of `classes_`, with one row per row of X."""
        odds = self._decided(X, offset)[1]
        if odds.ndim == 2:
            return np.asarray(special.softmax(odds, axis=1))
        return np.column_stack([special.expit(-odds), special.expit(odds)])

    def predict_log_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The log of `predict_proba`, which stays finite far from the boundary."""
        odds = self._decided(X, offset)[1]
        if odds.ndim == 2:
            return np.asarray(special.log_softmax(odds, axis=1))
        return np.column_stack([special.log_expit(-odds), special.log_expit(odds)])

    def predict(self, X: Table, *, offset: Column = None) -> NDArray[Any]:
        """The most probable label of each row of X."""
        classes, odds = self._decided(X, offset)
        return classes[_likeliest(odds)]

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """The share of the rows whose label it predicts."""
        classes, odds = self._decided(X, offset)
        weights = frames.plain_column(sample_weight)
        return float(
            accuracy_score(labels.positions(y, classes), _likeliest(odds), sample_weight=weights)
        )

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = self._takes_many_classes
        return tags

    def _decided(self, X: Table, offset: Column) -> tuple[NDArray[Any], Floats]:
        model, rows = self._evaluated(X)
        known = model._offset(offset, len(rows.linear))
        return model.classes_, rows.linear if known is None else rows.linear + known

    def _response_codes(self, y: Column) -> Column:
        """A draft also learns its classes here."""
        self.classes_, codes = labels.encode(
            y, vars(self).get("classes_"), self._takes_many_classes
        )
        # An index lets a mismatch of the rows show.
        return type(y)(codes, index=y.index) if hasattr(y, "iloc") and y.ndim == 1 else codes

    def _learn_response(self, data: Data) -> None:
        if "class_weight_" not in vars(self):
            labels.require_rows(self.classes_, data.y, data.sample_weight)
            given = self.class_weight, self.classes_, data.y, data.sample_weight
            self.class_weight_ = labels.class_weights(*given)

    def _class_weights(self) -> list[float]:
        labels.check_class_weight("class_weight", self.class_weight)
        return [float(weight) for weight in vars(self).get("class_weight_", (1, 1))]

    def _set_model(self, intercept: float, coef: Floats) -> None:
        """In the shapes that scikit-learn's binary classifiers have."""
        self.__dict__.update(intercept_=np.array([intercept]), coef_=coef.reshape(1, -1))

    def _distribution(self) -> Any:
        return "binomial"


def _likeliest(odds: Floats) -> NDArray[np.intp]:
    return odds.argmax(axis=1) if odds.ndim == 2 else (odds > 0).astype(np.intp)
