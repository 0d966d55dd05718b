"""MT-estimators of generalized linear models.

Valdora and Yohai (2014); Valdora and Agostinelli (2023).
"""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from scipy import optimize

from .. import _core
from .._estimators.base import parameters, public
from .._estimators.single import Single
from .._estimators.tuned import Adaptive, Tuned
from .._input import checks
from .._input.arrays import as_column, as_data, as_weights
from .._results.path import RegularizationPath
from .._types import Column, Floats, Seed, Table
from .bounded import Bounded

_FAMILIES = ("poisson", "binomial", "exponential", "gamma")


@parameters
class _MTFamily(Bounded):
    family: str = "poisson"
    shape: float | None = None
    leverage_weights: bool = False
    random_state: Seed = 0

    def predict(self, X: Table, *, offset: Column = None, trials: Column = None) -> Floats:
        """The mean of each row. For the binomial family without `trials`, the probability."""
        model, x = self._checked(X)
        given = {"offset": offset, "trials": trials}
        known = [
            None if values is None else as_column(values, name, len(x))
            for name, values in given.items()
        ]
        return _core.predict(model._model(), x, known[0], known[1])

    def deviance_residuals(
        self, X: Table, y: Column, *, offset: Column = None, trials: Column = None
    ) -> Floats:
        """The signed root of each row's deviance."""
        model, x = self._checked(X)
        return _core.deviance_residuals(model._model(), as_data(x, y, offset=offset, trials=trials))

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
        data = as_data(x, y, offset=offset, trials=trials)
        weights = as_weights(sample_weight, len(x))
        deviance = weights @ _core.deviance_residuals(model._model(), data) ** 2
        bare = replace(data, x=np.zeros((len(x), 1)))

        def null_deviance(intercept: float) -> float:
            constant = intercept, np.zeros(1), model._distribution()
            return float(np.log1p(weights @ _core.deviance_residuals(constant, bare) ** 2))

        best = optimize.minimize_scalar(null_deviance, bounds=(-250, 250), options={"xatol": 1e-10})
        null = np.expm1(best.fun)
        return float(1 - deviance / null) if null > 1e-12 else float(deviance <= 1e-12)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = True
        return tags

    def _family_settings(self) -> dict[str, Any]:
        own = self._checked_parameters(leverage_weights=checks.flag)
        return {
            "mt": {"bounded": self._bounded_settings(), "distribution": self._distribution(), **own}
        }

    def _distribution(self) -> Any:
        if checks.choice("family", self.family, _FAMILIES) == "gamma":
            return {"gamma": {"shape": checks.number("the shape of the gamma family", self.shape)}}
        if self.shape is not None:
            raise checks.invalid("shape", "None unless the family is gamma", self.shape)
        return self.family


@public
class MTNet(_MTFamily, Single):
    """A generalized linear model with an elastic-net penalty that resists outliers in y and in X.

    The loss is ``mean(rho(t(y) - m(mean))) / 2``, where ``t`` stabilizes the variance and ``m``
    centres the result. The link is the logit for the binomial family, and otherwise the log.
    """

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
class _TunedMT(_MTFamily, Tuned):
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


@public
class MTNetCV(_TunedMT):
    """`MTNet` with its penalty chosen by robust cross-validation or an information criterion."""


@public
class AdaptiveMTNetCV(_TunedMT, Adaptive):
    """`MTNetCV` with penalty weights from a tuned ridge fit, for sparser, less biased models."""
