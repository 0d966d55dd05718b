"""The robust quasi-likelihood of generalized linear models, and maximum likelihood.

Cantoni and Ronchetti (2001); Avella-Medina and Ronchetti (2018).
"""

from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import public
from .._estimators.generalized import (
    AnyDistribution,
    AutomaticLeverage,
    SingleGeneralized,
    TunedGeneralized,
)
from .._estimators.tuned import Adaptive
from .._input import checks


@parameters
class _QuasiFamily(AnyDistribution):
    tuning: float = 1.345

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(tuning=checks.number)
        return {"quasi": {"glm": self._glm_settings(), **own}}


@public
class QuasiLikelihoodNet(_QuasiFamily, SingleGeneralized):
    """A generalized linear model with an elastic-net penalty and clipped Pearson residuals.

    It resists outliers in y, but not rows that are outlying in X. With ``tuning=np.inf`` it is
    maximum likelihood, and its loss is half the mean deviance.
    """


@public
class QuasiLikelihoodNetCV(AutomaticLeverage, _QuasiFamily, TunedGeneralized):
    """`QuasiLikelihoodNet` with its penalty chosen by cross-validation or a criterion like BIC."""


@public
class AdaptiveQuasiLikelihoodNetCV(AutomaticLeverage, _QuasiFamily, TunedGeneralized, Adaptive):
    """`QuasiLikelihoodNetCV` with penalty weights from a tuned ridge fit."""
