"""What the generalized linear regressors share."""

import math
from typing import Any, Self

from sklearn.base import RegressorMixin

from .._input import checks
from .._input.arrays import as_column, as_weights
from .._results.path import RegularizationPath
from .._types import Column, Floats, Table
from .attributes import Fitted, parameters
from .base import Estimator, warned
from .single import Single
from .tuned import Tuned

_SHAPED = ("gamma", "negative_binomial")
_FAMILIES = ("poisson", "binomial", "exponential", *_SHAPED)


@parameters
class Generalized(RegressorMixin, Estimator):  # type: ignore[misc]
    _families = _FAMILIES

    family: str = "poisson"

    has_offset_ = Fitted[bool | None]()

    def predict(self, X: Table, *, offset: Column = None, trials: Column = None) -> Floats:
        """The mean of each row. For the binomial family without `trials`, the probability."""
        fitted = self._frozen()
        return warned(fitted._model.values(fitted._rows(X, offset, trials)))

    def deviance_residuals(
        self, X: Table, y: Column, *, offset: Column = None, trials: Column = None
    ) -> Floats:
        """The signed root of each row's deviance."""
        fitted = self._frozen()
        rows = fitted._rows(X, offset, trials)
        return warned(fitted._model.deviance_residuals(rows, as_column(y, "y", len(rows), False)))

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
        fitted = self._frozen()
        rows = fitted._rows(X, offset, trials)
        y, weights = as_column(y, "y", len(rows), False), as_weights(sample_weight, len(rows))
        return warned(fitted._model.explained_deviance(rows, y, weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags


@parameters
class AnyDistribution(Generalized):
    shape: float | None = None
    leverage_weights: bool | str = False

    shape_ = Fitted[float | None]()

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
        if self.family == "binomial":
            shape = vars(self).get("shape_") if given is None else given
            return "binomial" if shape in (None, math.inf) else {"beta_binomial": {"shape": shape}}
        if given is not None:
            expected = "None unless the family is gamma, negative_binomial or binomial"
            raise checks.invalid("shape", expected, self.shape)
        return self.family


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
class AutomaticLeverage:
    """It has no base, so it leaves a family's other defaults alone."""

    leverage_weights: bool | str = "auto"

    leverage_weights_ = Fitted[bool]()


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

    def _settings(self, l1_ratio: Any) -> dict[str, Any]:
        settings = super()._settings(l1_ratio)
        settings["automatic"]["dispersion"] = self.shape is None
        return settings
