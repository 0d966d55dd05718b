"""What the classifiers share."""

from collections.abc import Collection, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray
from sklearn.base import ClassifierMixin
from sklearn.metrics import accuracy_score

from .._input import frames, labels
from .._input.arrays import Data
from .._input.responses import gaps_in, without
from .._types import Column, Floats, Table
from .attributes import Fitted, parameters
from .base import Estimator, warned
from .by_partition import by_partition


def _no_chances(fitted: "Classifier") -> Floats:
    """The result of `predict_proba` for no rows."""
    return np.empty((0, len(fitted.classes_)))


@parameters
class Classifier(ClassifierMixin, Estimator):  # type: ignore[misc]
    _families: ClassVar[Collection[str]] = ("binomial",)

    class_weight: Mapping[Any, float] | str | None = None

    classes_ = Fitted[NDArray[Any]]()
    class_weight_ = Fitted[Floats]()
    has_offset_ = Fitted[bool | None]()

    @by_partition(lambda fitted: _no_chances(fitted) if len(fitted.classes_) > 2 else np.empty(0))
    def decision_function(self, X: Table, *, offset: Column = None) -> Floats:
        """For each row of X the log odds of ``classes_[1]``, or with more classes their scores."""
        fitted = self._frozen()
        if fitted._model.grades:
            return fitted.predict_log_proba(X, offset=offset)
        scores = warned(fitted._model.scores(fitted._rows(X, offset)))
        return scores if scores.shape[1] > 1 else scores[:, 0]

    @by_partition(_no_chances)
    def predict_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The probability of each of `classes_`, with one row per row of X."""
        fitted = self._frozen()
        return warned(fitted._model.probabilities(fitted._rows(X, offset)))

    @by_partition(_no_chances)
    def predict_log_proba(self, X: Table, *, offset: Column = None) -> Floats:
        """The log of `predict_proba`, which stays finite far from the boundary."""
        fitted = self._frozen()
        return warned(fitted._model.log_probabilities(fitted._rows(X, offset)))

    @by_partition(lambda fitted: fitted.classes_[:0])
    def predict(self, X: Table, *, offset: Column = None) -> NDArray[Any]:
        """The most probable label of each row of X."""
        fitted = self._frozen()
        return fitted.classes_[warned(fitted._model.classes(fitted._rows(X, offset)))]

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """The share of the rows whose label it predicts."""
        fitted, weights = self._frozen(), frames.plain_column(sample_weight)
        predicted = warned(fitted._model.classes(fitted._rows(X, offset)))
        actual = labels.positions(y, fitted.classes_)
        return float(accuracy_score(actual, predicted, sample_weight=weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = "multinomial" in self._families
        return tags

    def _response_codes(self, y: Column) -> Column:
        """A draft also learns its classes here."""
        known, many = vars(self).get("classes_"), "multinomial" in self._families
        self.classes_, codes = labels.encode(y, known, many)
        # An index lets a mismatch of the rows show.
        return type(y)(codes, index=y.index) if hasattr(y, "iloc") and y.ndim == 1 else codes

    def _learn_response(self, data: Data, is_ordered: bool = False) -> None:
        if "class_weight_" not in vars(self):
            if not is_ordered:
                labels.require_rows(self.classes_, data.y, data.sample_weight)
            given = self.class_weight, self.classes_, data.y, data.sample_weight
            self.class_weight_ = labels.class_weights(*given)

    def _python_forms(self, found: dict[str, Any]) -> dict[str, Any]:
        """A classifier's coefficients keep their first axis."""
        count = max(len(self._model.grades or found["coef_"]), 2)
        classes = vars(self).get("classes_")
        is_list = isinstance(classes, np.ndarray) and classes.ndim == 1
        if not (is_list and len(self.classes_) == len(set(self.classes_.tolist())) == count):
            raise ValueError(f"its classes are not {count} different labels")
        return super()._python_forms(found) | {
            name: found[name] for name in ("coef_", "intercept_")
        }

    def _given_responses(self, y: Column, length: int) -> Floats:
        """An unknown label is -1."""
        gaps = gaps_in(y := frames.plain_column(y), length)
        positions = np.full(length, np.nan)
        if not gaps.all():
            known = labels.positions(
                without(y, np.flatnonzero(gaps).tolist(), length), self.classes_
            )
            positions[~gaps] = super()._given_responses(known, int(np.sum(~gaps)))
        return positions
