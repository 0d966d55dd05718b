"""The fits along a grid of penalties."""

from dataclasses import dataclass, fields
from typing import Any

from .._types import Bools, Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class RegularizationPath:
    """Fits at descending penalties. The arrays are read-only, with one entry or row per penalty.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The penalties.
    coefs : ndarray of shape (n_alphas, n_features)
        The coefficients, in the units of the data.
    intercepts, scales, objectives, converged, n_iter : ndarray of shape (n_alphas,)
        As the attributes of a fitted estimator.
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    scales: Floats
    objectives: Floats
    converged: Bools
    n_iter: Ints

    def __post_init__(self) -> None:
        for field in fields(self):
            getattr(self, field.name).flags.writeable = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self.__post_init__()

    def __repr__(self) -> str:
        n_alphas, n_features = self.coefs.shape
        span = f"{self.alphas[0]:.3g} to {self.alphas[-1]:.3g}"
        return f"RegularizationPath({n_alphas} penalties from {span}, {n_features} features)"


# Pickles name the public location, so that the private modules can move.
RegularizationPath.__module__ = "steadfit"
