"""Least squares, the classical baseline."""

from typing import ClassVar

from ._base import Linear, parameters, public
from ._single import Single
from ._tuned import Adaptive, Tuned


@parameters
class _LeastSquaresFamily(Linear):
    _kind: ClassVar[str] = "least_squares"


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
