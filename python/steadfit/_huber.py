"""Huber's criterion with a concomitant scale (Lambert-Lacroix and Zwald 2011)."""

from typing import ClassVar

from ._base import Linear, parameters, public
from ._single import Single
from ._tuned import Adaptive, Tuned


@parameters
class _HuberFamily(Linear):
    _kind: ClassVar[str] = "huber"

    epsilon: float = 1.345


@public
class HuberNet(_HuberFamily, Single):
    """Huber regression with an elastic-net penalty and a jointly estimated scale.

    Convex and fast. It resists outliers in y, but not rows that are outlying in X.
    """


@public
class HuberNetCV(_HuberFamily, Tuned):
    """`HuberNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveHuberNetCV(_HuberFamily, Adaptive):
    """`HuberNetCV` with penalty weights from an unpenalized or, for wide data, a ridge fit."""
