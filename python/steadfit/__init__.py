"""Sparse regression that outliers cannot wreck.

Start with ``AdaptivePENSECV().fit(X, y).summary()``.
"""

from . import datasets, metrics, plot, robust
from ._compare import compare_estimators
from ._core import FitCancelledError, __version__
from ._huber import AdaptiveHuberNetCV, HuberNet, HuberNetCV
from ._lad import AdaptiveLADNetCV, LADNet, LADNetCV
from ._least_squares import AdaptiveLeastSquaresNetCV, LeastSquaresNet, LeastSquaresNetCV
from ._mt import AdaptiveMTNetCV, MTNet, MTNetCV
from ._path import RegularizationPath
from ._pense import PENSE, PENSECV, AdaptivePENSECV
from ._pensem import PENSEM, PENSEMCV, AdaptivePENSEMCV
from ._runtime import DataWarning, fit_control
from ._stability import StabilitySelection
from ._storage import from_json
from ._summary import Summary

__all__ = [
    "PENSE",
    "PENSECV",
    "PENSEM",
    "PENSEMCV",
    "AdaptiveHuberNetCV",
    "AdaptiveLADNetCV",
    "AdaptiveLeastSquaresNetCV",
    "AdaptiveMTNetCV",
    "AdaptivePENSECV",
    "AdaptivePENSEMCV",
    "DataWarning",
    "FitCancelledError",
    "HuberNet",
    "HuberNetCV",
    "LADNet",
    "LADNetCV",
    "LeastSquaresNet",
    "LeastSquaresNetCV",
    "MTNet",
    "MTNetCV",
    "RegularizationPath",
    "StabilitySelection",
    "Summary",
    "__version__",
    "compare_estimators",
    "datasets",
    "fit_control",
    "from_json",
    "metrics",
    "plot",
    "robust",
]
