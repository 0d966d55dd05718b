"""PENSE: the penalized elastic-net S-estimator (Cohen Freue et al. 2019; Kepplinger 2021)."""

from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .bounded import Bounded


@parameters
class SFamily(Bounded, Linear):
    breakdown: float = 0.25
    en_correction: bool = False

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(breakdown=checks.number, en_correction=checks.flag)
        return {"pense": {"bounded": self._bounded_settings(), **own}}


@public
class PENSE(SFamily, Single):
    """Elastic-net regression that resists outliers in y and in X, at one penalty.

    The loss is ``s**2 / 2``, where the M-scale ``s`` solves ``mean(rho(r / s)) = breakdown``.
    """


@public
class PENSECV(SFamily, Tuned):
    """`PENSE` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptivePENSECV(SFamily, Adaptive):
    """`PENSECV` with penalty weights from a tuned ridge fit, for sparser, less biased models."""
