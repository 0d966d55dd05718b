"""What the generalized linear regressors share."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import optimize
from sklearn.base import RegressorMixin

from .. import _core
from .._input import checks
from .._input.arrays import Data, as_column, as_data, as_weights
from .._results.path import RegularizationPath
from .._types import Column, Floats, Table
from .base import Attributes, Estimator, Offsets, parameters
from .single import Single
from .tuned import Tuned

_SHAPED = ("gamma", "negative_binomial")
_FAMILIES = ("poisson", "binomial", "exponential", *_SHAPED)


def explained_deviance(model: tuple[float, Floats, object], data: Data, weights: Floats) -> float:
    """The share of the deviance of the best constant. `model` is as Rust reads it."""
    deviance = weights @ _core.deviance_residuals(model, data) ** 2
    bare = replace(data, x=np.zeros((len(data.y), 1)))

    def null_deviance(intercept: float) -> float:
        constant = intercept, np.zeros(1), model[2]
        return float(np.log1p(weights @ _core.deviance_residuals(constant, bare) ** 2))

    best = optimize.minimize_scalar(null_deviance, bounds=(-250, 250), options={"xatol": 1e-10})
    null = np.expm1(best.fun)
    return float(1 - deviance / null) if null > 1e-12 else float(deviance <= 1e-12)


@parameters
class Generalized(Offsets, RegressorMixin, Estimator):  # type: ignore[misc]
    family: str = "poisson"

    def predict(self, X: Table, *, offset: Column = None, trials: Column = None) -> Floats:
        """The mean of each row. For the binomial family without `trials`, the probability."""
        model, x = self._checked(X)
        counts = None if trials is None else as_column(trials, "trials", len(x))
        return _core.predict(model._model(), x, model._offset(offset, len(x)), counts)

    def deviance_residuals(
        self, X: Table, y: Column, *, offset: Column = None, trials: Column = None
    ) -> Floats:
        """The signed root of each row's deviance."""
        model, x = self._checked(X)
        data = as_data(x, y, offset=model._offset(offset, len(x)), trials=trials)
        return _core.deviance_residuals(model._model(), data)

    def score(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        offset: Column = None,
        trials: Column = None,
    ) -> float:
        """D squared: the share of the deviance of the best constant model that the fit explains."""
        model, x = self._checked(X)
        data = as_data(x, y, offset=model._offset(offset, len(x)), trials=trials)
        return explained_deviance(model._model(), data, as_weights(sample_weight, len(x)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


class _Shape(Attributes):
    shape_: float | None


@parameters
class AnyDistribution(_Shape, Generalized):
    shape: float | None = None
    leverage_weights: bool = False

    def _glm_settings(self) -> dict[str, Any]:
        return {
            "distribution": self._distribution(),
            "estimate_shape": self.family in _SHAPED and self.shape is None,
            **self._checked_parameters(leverage_weights=checks.flag),
        }

    def _distribution(self) -> Any:
        given = checks.optional(checks.number)("shape", self.shape)
        if checks.choice("family", self.family, _FAMILIES) in _SHAPED:
            # Until a shape has been estimated, any will do.
            estimated = vars(self).get("shape_") or 1.0
            return {self.family: {"shape": estimated if given is None else given}}
        if given is not None:
            expected = "None unless the family is gamma or negative_binomial"
            raise checks.invalid("shape", expected, self.shape)
        return self.family

    def _record(self, fit: dict[str, Any], X: Table) -> None:
        super()._record({"shape": None, **fit}, X)

    def _earlier_state(self) -> dict[str, Any]:
        shape = None if self.shape is None else float(self.shape)
        return {**super()._earlier_state(), "shape_": shape}


@parameters
class SingleGeneralized(AnyDistribution, Single):
    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        offset: Column = None,
        trials: Column = None,
    ) -> Self:
        """Fit at `alpha`. `offset` is on the link scale; a binomial y is out of `trials`."""
        return self._fit(X, y, sample_weight=sample_weight, offset=offset, trials=trials)

    def path(
        self,
        X: Table,
        y: Column,
        alphas: Any = 50,
        sample_weight: Column = None,
        *,
        offset: Column = None,
        trials: Column = None,
    ) -> RegularizationPath:
        """Fit at a number of penalties, or at given ones. The estimator itself stays as it is."""
        return self._path(X, y, alphas, sample_weight=sample_weight, offset=offset, trials=trials)


@parameters
class TunedGeneralized(AnyDistribution, Tuned):
    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        offset: Column = None,
        trials: Column = None,
        **params: Any,
    ) -> Self:
        """Choose the penalty and fit. See `MTNet.fit` and `PENSECV.fit` for the arguments."""
        metadata = {"groups": groups, **params}
        return self._fit(X, y, metadata, sample_weight=sample_weight, offset=offset, trials=trials)
