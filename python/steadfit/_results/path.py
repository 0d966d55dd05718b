"""The fits along a grid of penalties."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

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
    skimmed : ndarray of shape (n_alphas,)
        Whether tuning passed this large fit quickly, because a smaller one scores better. It is
        then the minimum that its neighbour leads to, and its score is approximate.
    """

    alphas: Floats
    coefs: Floats
    intercepts: Floats
    scales: Floats
    objectives: Floats
    converged: Bools
    n_iter: Ints
    skimmed: Bools = None  # type: ignore[assignment]

    def __post_init__(self) -> None:
        # Paths of earlier releases lack it.
        if self.skimmed is None:
            vars(self)["skimmed"] = np.zeros(len(self.alphas), dtype=bool)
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
