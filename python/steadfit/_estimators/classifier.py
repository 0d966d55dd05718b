"""What the classifiers share."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .. import _core
from .._input import labels
from .._input.arrays import Data, as_column
from .._types import Column, Floats, Table
from .base import Attributes, Estimator, parameters


class _Classes(Attributes):
    classes_: NDArray[Any]
    class_weight_: Floats


@parameters
class Classifier(_Classes, ClassifierMixin, Estimator):  # type: ignore[misc]
    class_weight: Mapping[Any, float] | str | None = None

    def decision_function(self, X: Table, *, offset: Column = None) -> Floats:
        """The log odds of ``classes_[1]`` for each row of X."""
        return self._decided(X, offset)[1]

    def predict_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The probability of each of `classes_`, with one row per row of X."""
        odds = self._decided(X, offset)[1]
        return np.column_stack([special.expit(-odds), special.expit(odds)])

    def predict_log_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The log of `predict_proba`, which stays finite far from the boundary."""
        odds = self._decided(X, offset)[1]
        return np.column_stack([special.log_expit(-odds), special.log_expit(odds)])

    def predict(self, X: Table, *, offset: Column = None) -> NDArray[Any]:
        """The more probable label of each row of X."""
        classes, odds = self._decided(X, offset)
        return classes[(odds > 0).astype(np.intp)]

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """The share of the rows whose label it predicts."""
        predicted = self.predict(X, offset=offset)
        return float(accuracy_score(y, predicted, sample_weight=sample_weight))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def _decided(self, X: Table, offset: Column) -> tuple[NDArray[Any], Floats]:
        model, x = self._checked(X)
        odds = _core.predict((*model._model()[:2], None), x, None, None)
        return model.classes_, odds if offset is None else odds + as_column(
            offset, "offset", len(x)
        )

    def _data(self, X: Table, y: Column, columns: dict[str, Column]) -> Data:
        """A draft also learns its classes here."""
        classes, codes = labels.encode(y, vars(self).get("classes_"))
        # An index lets a mismatch of the rows show.
        indexed = type(y)(codes, index=y.index) if hasattr(y, "iloc") and y.ndim == 1 else codes
        data = self._arrays(X, indexed, columns)
        if "classes_" not in vars(self):
            weights = labels.class_weights(self.class_weight, classes, codes, data.sample_weight)
            self.classes_, self.class_weight_ = classes, weights
        return data

    def _class_weights(self) -> list[float]:
        labels.check_class_weight("class_weight", self.class_weight)
        return [float(weight) for weight in vars(self).get("class_weight_", (1, 1))]

    def _set_model(self, intercept: float, coef: Floats) -> None:
        """In the shapes that scikit-learn's binary classifiers have."""
        self.__dict__.update(intercept_=np.array([intercept]), coef_=coef.reshape(1, -1))

    def _distribution(self) -> Any:
        return "binomial"
