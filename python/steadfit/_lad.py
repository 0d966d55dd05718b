"""Least absolute deviations."""

from typing import ClassVar

from ._base import Linear, parameters, public
from ._single import Single
from ._tuned import Adaptive, Tuned


@parameters
class _LADFamily(Linear):
    _kind: ClassVar[str] = "lad"


@public
class LADNet(_LADFamily, Single):
    """Median regression with an elastic-net penalty, solved exactly.

    The loss is ``mean(abs(r))``. It resists outliers in y, but not rows that are outlying in X.
    """


@public
class LADNetCV(_LADFamily, Tuned):
    """`LADNet` with its penalty chosen by cross-validation or an information criterion."""


@public
class AdaptiveLADNetCV(_LADFamily, Adaptive):
    """`LADNetCV` with penalty weights from an unpenalized or, for wide data, a ridge fit."""
