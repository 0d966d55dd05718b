"""MT-estimators of generalized linear models.

Valdora and Yohai (2014); Valdora and Agostinelli (2023).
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
from .._types import Seed
from .bounded import Bounded


@parameters
class _MTFamily(Bounded, AnyDistribution):
    random_state: Seed = 0

    def _family_settings(self) -> dict[str, Any]:
        return {"mt": {"bounded": self._bounded_settings(), "glm": self._glm_settings()}}


@public
class MTNet(_MTFamily, SingleGeneralized):
    """A generalized linear model with an elastic-net penalty that resists outliers in y and in X.

    The loss is ``mean(rho(t(y) - m(mean))) / 2``, where ``t`` stabilizes the variance and ``m``
    centres the result. The link is the logit for the binomial family, and otherwise the log.
    """


@public
class MTNetCV(AutomaticLeverage, _MTFamily, TunedGeneralized):
    """`MTNet` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptiveMTNetCV(AutomaticLeverage, _MTFamily, TunedGeneralized, Adaptive):
    """`MTNetCV` with penalty weights from a tuned ridge fit, for sparser, less biased models."""
