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
from .._input.arrays import Data, as_column, as_data, as_matrix, row_labels
from .._input.frames import collected, is_frame
from .._input.names import validate_names
from .._parallel.runtime import warn
from .._results.summary import Summary, summarize
from .._storage import json_format, versions
from .._types import Bools, Column, Floats, Ints, Table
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


@dataclass(frozen=True)
class Evaluation:
    """A model on some rows."""

    values: Floats
    linear: Floats
    # The SD that gaps and unseen levels add to each row's prediction.
    doubts: Floats | float = 0.0
    # The feature behind each column of `values`, unless those are all.
    used: list[int] | None = None

    def features(self, wanted: Ints | list[int]) -> Floats:
        """Those of the `wanted` ones that it has."""
        return self.values[:, wanted if self.used is None else np.isin(self.used, wanted)]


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


class Offsets(Attributes):
    has_offset_: bool | None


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
        left out has the limits 0 and 0. Those of the default estimators include the doubt about
        which features belong.
        """
        check_is_fitted(self)
        if self.standard_errors_ is None:
            raise ValueError(
                "this fit has no covariance: only unpenalized fits (alpha=0), adaptive fits "
                "and the default estimators have one, and only if their features are "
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
        optional = {"feature_spreads_", "has_offset_"} & set(self._attributes)
        return {"warnings_": [], **dict.fromkeys(optional)}

    def _quantile(self, level: float) -> float:
        spare = max(self.sample_size_ - self.degrees_of_freedom_, 1.0)
        return float(stats.t.ppf((1 + checks.share("level", level)) / 2, spare))

    def _draft(self, X: Table, y: Column, columns: dict[str, Column]) -> tuple[Self, Data]:
        """An unfitted copy that knows the columns of X. A fit fills it in, then `_adopt`s it."""
        X, draft = collected(X), self._unfitted()
        data = draft._data(X, y, columns)
        draft._learn_columns(X, data.x.shape[1])
        draft._learn_offset(data)
        return draft, data

    def _unfitted(self) -> Self:
        draft = copy.copy(self)
        for name in self._attributes:
            draft.__dict__.pop(name, None)
        return draft

    def _learn_offset(self, data: Data) -> None:
        if "has_offset_" in self._attributes:
            self.__dict__["has_offset_"] = data.offset is not None and bool(data.offset.any())

    def _learn_columns(self, X: Table, count: int) -> None:
        self.n_features_in_ = count
        if is_frame(X):
            validate_names(self, X, reset=True)

    def _data(self, X: Table, y: Column, columns: dict[str, Column]) -> Data:
        data = as_data(X, self._response_codes(y), **columns)
        self._learn_response(data)
        return data

    def _response_codes(self, y: Column) -> Column:
        """y as numbers."""
        return y

    def _learn_response(self, data: Data) -> None:
        """What a draft has to know of the checked response."""

    def _shared_keys(self) -> dict[str, Any]:
        """What its JSON has at the top level for the Rust crate, beyond the coefficients."""
        return {}

    def _read_shared_keys(self, document: dict[str, Any]) -> None:
        """Any of those that are no attribute as they stand."""

    def _predictors(self) -> list[Self]:
        """A model of each linear predictor: itself, or one for each of more than two classes."""
        return [self]

    @property
    def _coef(self) -> Floats:
        """One per feature, whatever the shape of `coef_`."""
        return self.coef_.ravel()

    def _used_features(self) -> Bools:
        """By coefficient, whether predictions depend on its feature."""
        return np.not_equal(self._coef, 0)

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
        self.standard_errors_ = None
        if self.covariance_ is not None:
            self.standard_errors_ = np.zeros(1 + len(self._coef))
            self.standard_errors_[np.append(True, self.coef_ != 0)] = np.sqrt(
                np.abs(np.diag(self.covariance_))
            )

    def _adopt(self, draft: Self, messages: list[tuple[bool, str]]) -> Self:
        """Take on a finished fit in one step, so that no thread and no failure sees half of it."""
        warn(messages, stacklevel=4)
        self.__dict__ = draft.__dict__
        return self

    def _frozen(self) -> Self:
        """This estimator as it is now, whatever other threads do."""
        check_is_fitted(self)
        frozen = object.__new__(type(self))
        frozen.__dict__ = self.__dict__
        return frozen

    def _evaluated(self, X: Table, features: bool = False) -> tuple[Self, Evaluation]:
        """For a prediction that the user asked for."""
        model, x = self._checked(X)
        return model, Evaluation(x, _core.predict((*model._model()[:2], None), x, None, None))

    def _offset(self, offset: Column, length: int, stacklevel: int = 3) -> Floats | None:
        if offset is None and vars(self).get("has_offset_"):
            text = (
                "this model was fitted with an offset, and none was given, so it counts as 0; pass "
                "offset=, or offset=0 for rates per unit of exposure"
            )
            warn([(False, text)], stacklevel=stacklevel)
        return None if offset is None else as_column(offset, "offset", length)

    def _checked(self, X: Table) -> tuple[Self, Floats]:
        """This estimator, frozen, and X checked against it."""
        X, frozen = collected(X), self._frozen()
        # Wrong names explain more than the missing values that come with them.
        if is_frame(X):
            validate_names(frozen, X, reset=False)
        return frozen, frozen._features(X)

    def _features(self, X: Table) -> Floats:
        """One column per coefficient. The names of a frame have been checked."""
        x = as_matrix(X)
        if not is_frame(X):
            validate_data(self, x, reset=False, skip_check_array=True)
        return x

    def _model(self) -> tuple[float, Floats, object]:
        return self._intercept, np.array(self._coef, dtype=np.float64), self._distribution()


class Linear(RegressorMixin, Estimator):  # type: ignore[misc]
    def predict(self, X: Table) -> Floats:
        """The fitted value of each row of X."""
        return self._evaluated(X)[1].linear

    def predict_interval(self, X: Table, level: float = 0.95) -> Floats:
        """Lower and upper limits for the response of each row, if that row is no outlier.

        After cross-validation the width comes from the held-out residuals. Otherwise it comes from
        the training residuals, and from `covariance_` if there is one.
        """
        model, rows = self._evaluated(X, features=True)
        if vars(model)["prediction_scale_"] is None:
            raise ValueError(
                "prediction intervals need the training data: pass X and y to at_penalty"
            )
        return model._interval(rows, level)

    def _interval(self, rows: Evaluation, level: float) -> Floats:
        # The bounds lie about the middle of the residuals, which a quantile's fit is not at.
        centre = rows.linear + self.outlier_bounds_.mean()
        margin = self._prediction_margin(rows, level)
        return self._responses(np.column_stack([centre - margin, centre + margin]))

    def _responses(self, linear: Floats) -> Floats:
        """From the model's scale to the units of y."""
        return linear

    def _prediction_margin(self, rows: Evaluation, level: float) -> Floats:
        return self._quantile(level) * self._prediction_spread(rows)

    def _prediction_spread(self, rows: Evaluation) -> Floats:
        spread = np.full(len(rows.linear), self.prediction_scale_)
        if self.covariance_ is None or self._is_cross_validated():
            return spread
        widened: Floats = np.hypot(spread, self._spread_under(self.covariance_, rows))
        return widened

    def _spread_under(self, covariance: Floats, rows: Evaluation) -> Floats:
        x = rows.features(np.flatnonzero(self.coef_))
        chosen = np.column_stack([np.ones(len(x)), x])
        spread: Floats = np.sqrt(np.abs((chosen @ covariance * chosen).sum(axis=1)))
        return spread
