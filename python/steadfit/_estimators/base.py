"""What all estimators share. A class's parameters are its dataclass fields."""

import copy
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
from scipy import stats
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _core
from .._input import checks
from .._input.arrays import Data, as_data, as_matrix, row_labels
from .._input.names import validate_names
from .._parallel.runtime import warn
from .._results.summary import Summary, summarize
from .._storage import json_format, versions
from .._types import Bools, Column, Floats, Table
from .docstrings import document

T = TypeVar("T")

# What a fit says about its rows. A model taken from a path without the data has None for these.
DIAGNOSTICS = (
    "fitted_values_",
    "residuals_",
    "weights_",
    "outliers_",
    "outlier_labels_",
    "outlier_bounds_",
    "residual_sd_",
    "prediction_scale_",
    "robust_r2_",
    "degrees_of_freedom_",
    "sample_size_",
    "covariance_",
    "standard_errors_",
)


@dataclass_transform(kw_only_default=True, eq_default=False)
def parameters(cls: type[T]) -> type[T]:
    """Give a class the `__init__` that scikit-learn expects: keywords, stored untouched."""
    return dataclass(kw_only=True, eq=False, repr=False)(cls)


@dataclass_transform(kw_only_default=True, eq_default=False)
def public(cls: type[T]) -> type[T]:
    """Finish an estimator. Pickles name its public location, so private modules can move."""
    cls = parameters(cls)
    holders = [base for base in reversed(cls.__mro__) if Attributes in base.__bases__]
    cls._attributes = tuple(name for base in holders for name in base.__annotations__)  # type: ignore[attr-defined]
    cls.__doc__, cls.__module__ = document(cls), "steadfit"
    json_format.ESTIMATORS[cls.__name__] = cls
    return cls


class Attributes:
    """The annotations of each direct subclass are attributes that `fit` sets."""


class _Fitted(Attributes):
    coef_: Floats
    intercept_: float
    scale_: float
    objective_: float
    n_iter_: int
    converged_: bool
    fitted_values_: Floats
    residuals_: Floats
    weights_: Floats
    outliers_: Bools
    outlier_labels_: list[int | str]
    outlier_bounds_: Floats
    residual_sd_: float
    prediction_scale_: float
    robust_r2_: float
    degrees_of_freedom_: float
    sample_size_: float
    covariance_: Floats | None
    standard_errors_: Floats | None
    warnings_: list[str]
    n_features_in_: int
    feature_names_in_: Any


@parameters
class Estimator(_Fitted, versions.Versioned, BaseEstimator):  # type: ignore[misc]
    _attributes: ClassVar[tuple[str, ...]]

    fit_intercept: bool = True
    n_jobs: int | None = None
    verbose: int = 0

    def summary(self, level: float = 0.95) -> Summary:
        """The fit as a table, with confidence intervals at `level` where there are any."""
        check_is_fitted(self)
        return summarize(self, checks.share("level", level))

    def confidence_intervals(self, level: float = 0.95) -> Floats:
        """Lower and upper limits: one row for the intercept, then one per feature.

        For an adaptive fit they are conditional on the chosen features, and a feature that was
        left out has the limits 0 and 0. Those of `SteadyRegressor` and `SteadyClassifier` include
        the doubt about which features belong.
        """
        check_is_fitted(self)
        if self.standard_errors_ is None:
            raise ValueError(
                "this fit has no covariance: only unpenalized fits (alpha=0), adaptive fits, "
                "SteadyRegressor and SteadyClassifier have one, and only if their features are "
                "fewer than the rows and not collinear"
            )
        estimates = np.append(self.intercept_, self.coef_)
        margin = self._quantile(level) * self.standard_errors_
        return np.column_stack([estimates - margin, estimates + margin])

    def to_json(self) -> str:
        """The fitted estimator as JSON, which `from_json` and the Rust crate read."""
        check_is_fitted(self)
        return json_format.to_json(self)

    @classmethod
    def from_json(cls, text: str | bytes) -> Self:
        """Read what `to_json` wrote for an estimator of this class."""
        estimator = json_format.from_json(text)
        if not isinstance(estimator, cls):
            raise ValueError(f"the JSON holds a {type(estimator).__name__}, not a {cls.__name__}")
        return estimator

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _check_parameter_types(self) -> None:
        raise NotImplementedError

    def _facts(self) -> dict[str, Any]:
        """What its summary says about how the model was chosen."""
        raise NotImplementedError

    def _interval_note(self) -> str:
        """What its summary adds about the meaning of the confidence intervals."""
        return ""

    def _checked_parameters(self, **by_name: Callable[[str, Any], Any]) -> dict[str, Any]:
        return {name: check(name, getattr(self, name)) for name, check in by_name.items()}

    def _is_cross_validated(self) -> bool:
        return False

    def _distribution(self) -> Any:
        """As Rust reads it. None for a linear model."""
        return None

    def _earlier_state(self) -> dict[str, Any]:
        """The attributes that a model from an earlier release may lack."""
        return {"warnings_": [], **dict.fromkeys({"feature_spreads_"} & set(self._attributes))}

    def _quantile(self, level: float) -> float:
        spare = max(self.sample_size_ - self.degrees_of_freedom_, 1.0)
        return float(stats.t.ppf((1 + checks.share("level", level)) / 2, spare))

    def _draft(self, X: Table, y: Column, columns: dict[str, Column]) -> tuple[Self, Data]:
        """An unfitted copy that knows the columns of X. A fit fills it in, then `_adopt`s it."""
        draft = self._unfitted()
        data = draft._data(X, y, columns)
        draft._learn_columns(X, data.x.shape[1])
        return draft, data

    def _unfitted(self) -> Self:
        draft = copy.copy(self)
        for name in self._attributes:
            draft.__dict__.pop(name, None)
        return draft

    def _learn_columns(self, X: Table, count: int) -> None:
        self.n_features_in_ = count
        if hasattr(X, "columns"):
            validate_names(self, X, reset=True)

    def _data(self, X: Table, y: Column, columns: dict[str, Column]) -> Data:
        return self._arrays(X, y, columns)

    def _arrays(self, X: Table, y: Column, columns: dict[str, Column]) -> Data:
        """`_data` for a response that is numbers."""
        return as_data(X, y, **columns)

    def _shared_keys(self) -> dict[str, Any]:
        """What its JSON has at the top level for the Rust crate, beyond the coefficients."""
        return {}

    @property
    def _coef(self) -> Floats:
        """One per feature, whatever the shape of `coef_`."""
        return self.coef_.ravel()

    @property
    def _intercept(self) -> float:
        return float(np.ravel(self.intercept_)[0])

    def _set_model(self, intercept: float, coef: Floats) -> None:
        self.intercept_, self.coef_ = intercept, coef

    def _record(self, fit: dict[str, Any], X: Table) -> None:
        self.__dict__.update({f"{key}_": value for key, value in fit.items() if key != "warnings"})
        self._set_model(fit["intercept"], fit["coef"])
        self.warnings_ = [text for convergence, text in fit["warnings"] if not convergence]
        self.outlier_labels_ = row_labels(X, np.flatnonzero(self.outliers_).tolist())
        self.standard_errors_ = fit.get("standard_errors")
        if self.standard_errors_ is None and self.covariance_ is not None:
            self.standard_errors_ = np.zeros(1 + len(self._coef))
            self.standard_errors_[np.append(True, self.coef_ != 0)] = np.sqrt(
                np.abs(np.diag(self.covariance_))
            )

    def _adopt(self, draft: Self, messages: list[tuple[bool, str]]) -> Self:
        """Take on a finished fit in one step, so that no thread and no failure sees half of it."""
        warn(messages, stacklevel=4)
        self.__dict__ = draft.__dict__
        return self

    def _checked(self, X: Table) -> tuple[Self, Floats]:
        """This estimator as it is now, whatever other threads do, and X checked against it."""
        check_is_fitted(self)
        frozen = object.__new__(type(self))
        frozen.__dict__ = self.__dict__
        # Wrong names explain more than the missing values that come with them.
        if hasattr(X, "columns"):
            validate_names(frozen, X, reset=False)
        return frozen, frozen._features(X)

    def _features(self, X: Table) -> Floats:
        """One column per coefficient. The names of a frame have been checked."""
        x = as_matrix(X)
        if not hasattr(X, "columns"):
            validate_data(self, x, reset=False, skip_check_array=True)
        return x

    def _model(self) -> tuple[float, Floats, object]:
        return self._intercept, np.array(self._coef, dtype=np.float64), self._distribution()


class Linear(RegressorMixin, Estimator):  # type: ignore[misc]
    def predict(self, X: Table) -> Floats:
        """The fitted value of each row of X."""
        model, x = self._checked(X)
        return _core.predict(model._model(), x, None, None)

    def predict_interval(self, X: Table, level: float = 0.95) -> Floats:
        """Lower and upper limits for the response of each row, if that row is no outlier.

        After cross-validation the width comes from the held-out residuals. Otherwise it comes from
        the training residuals, and from `covariance_` if there is one. That of `SteadyRegressor`
        is held out too, and grows with a row's distance from the training rows.
        """
        model, x = self._checked(X)
        if vars(model)["prediction_scale_"] is None:
            raise ValueError(
                "prediction intervals need the training data: pass X and y to at_penalty"
            )
        # The bounds lie about the middle of the residuals, which a quantile's fit is not at.
        centre = _core.predict(model._model(), x, None, None) + model.outlier_bounds_.mean()
        margin = model._quantile(level) * model._prediction_spread(x)
        return np.column_stack([centre - margin, centre + margin])

    def _prediction_spread(self, x: Floats) -> Floats:
        spread = np.full(len(x), self.prediction_scale_)
        if self.covariance_ is None or self._is_cross_validated():
            return spread
        widened: Floats = np.hypot(spread, self._spread_under(self.covariance_, x))
        return widened

    def _spread_under(self, covariance: Floats, x: Floats) -> Floats:
        chosen = np.column_stack([np.ones(len(x)), x[:, self.coef_ != 0]])
        spread: Floats = np.sqrt(np.abs((chosen @ covariance * chosen).sum(axis=1)))
        return spread
