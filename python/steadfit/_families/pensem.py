"""PENSEM: the penalized MM-estimator (Cohen Freue et al. 2019, section 3)."""

from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .._types import Seed
from .pense import AutomaticS, SFamily


@parameters
class MFamily(SFamily):
    efficiency: float = 0.9
    scale: float | None = None
    random_state: Seed = 0

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(
            efficiency=checks.number, scale=checks.optional(checks.number)
        )
        return {"pensem": super()._family_settings() | own}


@public
class PENSEM(MFamily, Single):
    """An M-step from a tuned `PENSE` fit: as robust, and more efficient.

    The loss is ``mean(rho(r / scale))``, scaled to be ``r**2 / 2`` near 0. With ``l1_ratio=1`` it
    is the MM-Lasso, and with ``alpha=0`` the classical MM-estimator.
    """


@public
class PENSEMCV(AutomaticS, MFamily, Tuned):
    """`PENSEM` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptivePENSEMCV(AutomaticS, MFamily, Adaptive):
    """`PENSEMCV` with penalty weights from a tuned ridge fit: the adaptive MM-estimator."""
