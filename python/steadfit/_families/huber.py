"""Huber's criterion with a concomitant scale (Lambert-Lacroix and Zwald 2011)."""

from typing import Any

from .._estimators.attributes import parameters
from .._estimators.base import Linear, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks


@parameters
class _HuberFamily(Linear):
    epsilon: float = 1.345
    scale: float | None = None

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(epsilon=checks.number, scale=checks.optional(checks.number))
        return {"huber": own}


@public
class HuberNet(_HuberFamily, Single):
    """Huber regression with an elastic-net penalty and a jointly estimated scale.

    Convex and fast. It resists outliers in y, but not rows that are outlying in X. With a given
    `scale` and a concave `penalty` it is I-LAMM.
    """


@public
class HuberNetCV(_HuberFamily, Tuned):
    """`HuberNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveHuberNetCV(_HuberFamily, Adaptive):
    """`HuberNetCV` with penalty weights from an unpenalized or, for wide data, a ridge fit."""
