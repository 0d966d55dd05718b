"""PENSE: the penalized elastic-net S-estimator (Cohen Freue et al. 2019; Kepplinger 2021)."""

from typing import Any

from .._estimators.attributes import Fitted, parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .bounded import Bounded


@parameters
class SFamily(Bounded, Linear):
    breakdown: float | str = 0.25
    en_correction: bool | str = False

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(breakdown=checks.number, en_correction=checks.flag)
        return {"pense": {"bounded": self._bounded_settings(), **own}}


@parameters
class AutomaticS(SFamily):
    """The settings that its tuned forms choose."""

    breakdown: float | str = "auto"
    en_correction: bool | str = "auto"

    breakdown_ = Fitted[float]()
    en_correction_ = Fitted[bool]()


@public
class PENSE(SFamily, Single):
    """Elastic-net regression that resists outliers in y and in X, at one penalty.

    The loss is ``s**2 / 2``, where the M-scale ``s`` solves ``mean(rho(r / s)) = breakdown``.
    """


@public
class PENSECV(AutomaticS, Tuned):
    """`PENSE` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptivePENSECV(AutomaticS, Adaptive):
    """`PENSECV` with penalty weights from a tuned ridge fit, for sparser, less biased models."""
