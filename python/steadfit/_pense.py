"""PENSE: the penalized elastic-net S-estimator (Cohen Freue et al. 2019; Kepplinger 2021)."""

from collections.abc import Sequence
from typing import ClassVar

from ._base import Estimator, Linear, parameters, public
from ._single import Single
from ._tuned import Adaptive, Tuned
from ._types import Column


@parameters
class Bounded(Estimator):
    """The parameters of every family with a bounded loss."""

    l1_ratio: float | Sequence[float] = 0.75
    rho: str = "bisquare"
    tuning: float | None = None
    n_solutions: int = 5
    starts: Sequence[tuple[float, Column]] | None = None
    exact_sensitivity: bool = False


@parameters
class SFamily(Bounded, Linear):
    _kind: ClassVar[str] = "pense"

    breakdown: float = 0.25
    en_correction: bool = False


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
