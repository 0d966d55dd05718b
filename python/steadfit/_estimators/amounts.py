"""What the default regressors share: their families, offsets and intervals."""

from typing import Any, Self

import numpy as np
from scipy import stats

from .. import _core
from .._input import checks
from .._input.arrays import Data, as_data, as_weights
from .._results import decisions, posterior
from .._results.predictive import quantiles
from .._types import Column, Floats, Table
from .base import Attributes, Evaluation, Linear, Offsets, parameters
from .default import _Steady
from .generalized import explained_deviance

# With what the exponential of a coefficient is.
FAMILIES = {
    "linear": None,
    "poisson": "rate_ratio",
    "negative_binomial": "rate_ratio",
    "gamma": "mean_ratio",
    "tweedie": "mean_ratio",
}


class _Errors(Attributes):
    family_: str
    shape_: float | None
    power_: float | None
    dispersion_: float | None
    n_censored_: int
    error_freedom_: float
    prediction_covariance_: Floats | None
    noise_terms_: list[dict[str, Any]] | None
    relative_noise_: Floats | None


@parameters
class _Amounts(_Errors, Offsets, _Steady, Linear):
    family: str = "linear"

    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        offset: Column = None,
        censored: Column = None,
    ) -> Self:
        """Set rows aside, choose features, and measure the error on held-out rows.

        `weight_type` says what `sample_weight` means. Rows with the same label in `groups` share an
        error, in the choice of features and in the intervals, and are held out together.

        `offset` is added to the log of the mean, as the log of an exposure is. The linear family
        takes `censored` instead: -1 where the true value is at most y, 1 or True where it is at
        least y, and 0 where it is y.
        """
        return self._fit(
            X, y, groups, sample_weight=sample_weight, offset=offset, censored=censored
        )

    def predict(self, X: Table, *, offset: Column = None) -> Floats:
        """For the linear family the typical response of each row of X, and otherwise the mean."""
        model, rows = self._evaluated(X)
        return model._responses(rows.linear + model._known(offset, len(rows.linear)))

    def predict_interval(self, X: Table, level: float = 0.95, *, offset: Column = None) -> Floats:
        """Lower and upper limits for the response of each row, if that row is no outlier.

        Their width comes from held-out rows. For the linear family it follows the noise where that
        varies, and in `SteadyRegressor` grows with a row's distance from the training rows. The
        other families give quantiles of their distribution.
        """
        model, rows = self._evaluated(X, features=True)
        known = model._known(offset, len(rows.linear))
        if model.family_ == "linear":
            return model._interval(rows, level)
        means = model._responses(rows.linear + known)
        return quantiles(model, means, rows.doubts, checks.share("level", level))

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """On the rows that have a response: R squared, or the share of the deviance explained."""
        X, y, sample_weight, offset = self._scored(X, y, sample_weight, offset)
        if offset is None and self._frozen().family_ == "linear":
            return float(super().score(X, y, sample_weight))
        model, rows = self._evaluated(X)
        data = as_data(rows.linear[:, None], y, offset=model._known(offset, len(rows.linear)))
        identity = 0.0, np.ones(1), model._distribution()
        return explained_deviance(identity, data, as_weights(sample_weight, len(data.y)))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "linear"
        return tags

    def _known(self, offset: Column, length: int) -> Floats | float:
        """The offset of new rows."""
        if offset is not None and self.family_ == "linear":
            raise ValueError(
                "offset must be absent for the linear family; add it to the predictions"
            )
        known = self._offset(offset, length, stacklevel=4)
        return 0.0 if known is None else known

    def _responses(self, linear: Floats) -> Floats:
        if self.family_ == "linear":
            return linear
        return np.exp(np.clip(linear, -300, 300))

    def _as_fitted(self, linear: Floats) -> Floats:
        return self._responses(linear)

    def _response(self) -> str:
        return "student" if self.family == "linear" else self.family

    def _ratio_name(self) -> str | None:
        return FAMILIES[self.family_]

    def _distribution(self) -> Any:
        if self.family_ == "tweedie":
            return {"tweedie": {"power": self.power_, "dispersion": self.dispersion_}}
        if self.family_ in ("negative_binomial", "gamma"):
            return {self.family_: {"shape": self.shape_}}
        return None if self.family_ == "linear" else self.family_

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        self._checked_parameters(family=checks.one_of(*FAMILIES))

    def _record_fit(self, fit: _core.SteadyResult, data: Data) -> None:
        self.family_, self.shape_ = self.family, fit.shape
        self.power_, self.dispersion_ = fit.tweedie or (None, None)
        self.n_censored_ = 0 if data.censored is None else int(np.count_nonzero(data.censored))
        super()._record_fit(fit, data)
        self.error_freedom_ = fit.error_freedom
        self.prediction_covariance_ = fit.prediction_covariance
        self.noise_terms_ = posterior.noise_terms(fit.noise_terms)
        self.relative_noise_ = fit.relative_noise if self.family_ == "linear" else None

    def _earlier_state(self) -> dict[str, Any]:
        absent = ("noise_terms_", "relative_noise_", "shape_", "power_", "dispersion_")
        known = {"family_": "linear", "n_censored_": 0}
        return super()._earlier_state() | dict.fromkeys(absent) | known

    def _facts(self) -> dict[str, Any]:
        return {
            "censored rows": self.n_censored_ or None,
            "set-aside rows": int(np.sum(self.weights_ == 0)),
            "errors": decisions.error_distribution(self) if self.family_ == "linear" else None,
            "power": self.power_,
            "dispersion": self.dispersion_,
        }

    def _decisions(self) -> tuple[str, ...]:
        return decisions.of_regressor(self)

    def _prediction_margin(self, rows: Evaluation, level: float) -> Floats:
        margin = super()._prediction_margin(rows, level)
        if self.noise_terms_ is None:
            return margin
        # The held-out scale is that of the errors' core, which has lighter tails than they do.
        share, freedom = (1 + level) / 2, self.error_freedom_
        tails = stats.t.ppf(share, min(freedom, 1e9)) / stats.norm.ppf(share) / (1 + 0.9 / freedom)
        noise = posterior.relative_noise(self.noise_terms_, rows.features, rows.linear)
        own = margin * max(float(tails), 1) * noise
        widened: Floats = np.hypot(own, self._quantile(level) * rows.doubts)
        return widened

    def _prediction_spread(self, rows: Evaluation) -> Floats:
        if self.prediction_covariance_ is None:
            # The rounding errors of an exact fit must not fall outside its intervals.
            least = self.outlier_bounds_[1] / 3
            return np.full(len(rows.linear), max(self.prediction_scale_, least))
        return self._spread_under(self.prediction_covariance_, rows)
