"""Robust logistic regression.

Bianco and Yohai (1996), with the loss of Croux and Haesbroeck (2003).
"""

from typing import Any, Self

import numpy as np

from .._estimators.attributes import parameters
from .._estimators.base import public
from .._estimators.classifier import Classifier
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks, labels
from .._results.path import RegularizationPath
from .._types import Column, Table
from .bounded import Searched


@parameters
class _LogisticFamily(Searched, Classifier):
    leverage_weights: bool | str = "auto"

    def _distribution(self) -> Any:
        return "binomial"

    def _family_settings(self) -> dict[str, Any]:
        labels.check_class_weight("class_weight", self.class_weight)
        weights = [float(weight) for weight in vars(self).get("class_weight_", (1, 1))]
        given = self.leverage_weights
        automatic = isinstance(given, str) and given == "auto"
        if not (automatic or isinstance(given, bool | np.bool_)):
            raise checks.invalid("leverage_weights", "True, False or 'auto'", given)
        return {
            "logistic": {
                "bounded": self._bounded_settings(),
                "glm": {
                    "distribution": "binomial",
                    "leverage_weights": not automatic and bool(given),
                },
                "remoteness_weights": automatic,
                "class_weights": weights,
            }
        }


@public
class RobustLogisticNet(_LogisticFamily, Single):
    """Logistic regression of two classes with an elastic-net penalty and a bounded loss.

    A label that the fit finds very unlikely counts for little, and so does a row with far values.
    A cluster of wrong labels at a moderate distance can still pull it; `SteadyClassifier` looks
    for those.
    """

    alpha: float = 0.02

    def fit(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> Self:
        """Fit at `alpha`. y has any two labels, and `offset` is added to the log odds."""
        return self._fit(X, y, sample_weight=sample_weight, offset=offset)

    def path(
        self,
        X: Table,
        y: Column,
        alphas: Any = 50,
        sample_weight: Column = None,
        *,
        offset: Column = None,
    ) -> RegularizationPath:
        """Fit at a number of penalties, or at given ones. The estimator itself stays as it is."""
        return self._path(X, y, alphas, sample_weight=sample_weight, offset=offset)


@parameters
class _TunedLogistic(_LogisticFamily, Tuned):
    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        offset: Column = None,
        **params: Any,
    ) -> Self:
        """Choose the penalty and fit. See `RobustLogisticNet.fit` and `PENSECV.fit`."""
        metadata = {"groups": groups, **params}
        return self._fit(X, y, metadata, sample_weight=sample_weight, offset=offset)


@public
class RobustLogisticNetCV(_TunedLogistic):
    """`RobustLogisticNet` with its penalty chosen on stratified folds, or by BIC or the like."""


@public
class AdaptiveRobustLogisticNetCV(_TunedLogistic, Adaptive):
    """`RobustLogisticNetCV` with penalty weights from a tuned ridge fit, for sparser models."""
