"""Least squares, the classical baseline."""

from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned


@parameters
class _LeastSquaresFamily(Linear):
    def _family_settings(self) -> dict[str, Any]:
        return {"least_squares": {}}


@public
class LeastSquaresNet(_LeastSquaresFamily, Single):
    """The classical elastic net, which resists no outliers.

    With ``standardize=False`` it has the objective of scikit-learn's ``ElasticNet``.
    """


@public
class LeastSquaresNetCV(_LeastSquaresFamily, Tuned):
    """`LeastSquaresNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveLeastSquaresNetCV(_LeastSquaresFamily, Adaptive):
    """`LeastSquaresNetCV` with penalty weights from a first fit: the adaptive lasso."""
