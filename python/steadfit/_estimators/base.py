"""What all estimators share. A class's parameters are its dataclass fields.

A fitted estimator holds a model that Rust owns, and beside it the attributes by row. Every other
attribute is a copy of something in that model.
"""

import sys
from collections.abc import Callable, Collection
from typing import Any, ClassVar, Self, TypeVar, dataclass_transform

import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils.validation import check_is_fitted

from .. import _core
from .._input import checks, new_rows
from .._input.arrays import About, Data, as_column, as_data, row_labels
from .._input.frames import collected, column_names, is_frame
from .._input.names import validate_names
from .._parallel.runtime import warn
from .._results.description import summarize
from .._results.summary import Summary
from .._storage import json_format, pickles
from .._types import Bools, Column, Floats, Table
from .attributes import ByRow, Coefficients, Fitted, declared, parameters
from .by_partition import by_partition
from .docstrings import document

T = TypeVar("T")


@dataclass_transform(kw_only_default=True, eq_default=False)
def public(cls: type[T]) -> type[T]:
    """Finish an estimator. Pickles name its public location, so private modules can move."""
    cls = parameters(cls)
    cls._attributes, cls._row_attributes = declared(cls), declared(cls, ByRow)  # type: ignore[attr-defined]
    cls.__doc__, cls.__module__ = document(cls), "steadfit"
    json_format.ESTIMATORS[cls.__name__] = cls
    return cls


@parameters
class Estimator(BaseEstimator):  # type: ignore[misc]
    _attributes: ClassVar[tuple[str, ...]]
    _row_attributes: ClassVar[tuple[str, ...]]
    # The families that its model can have.
    _families: ClassVar[Collection[str]] = ("linear",)
    _takes_partitions: ClassVar[bool] = False

    fit_intercept: bool = True
    n_jobs: int | None = None
    verbose: int = 0

    _model = Fitted[_core.Model]()
    # After a fit to partitions: the attributes by row of an excerpt of the table, for a report.
    _excerpt = Fitted[dict[str, Any]]()
    coef_ = Coefficients[Floats]()
    intercept_ = Coefficients[float]()
    scale_ = Fitted[float]()
    objective_ = Fitted[float]()
    n_iter_ = Fitted[int]()
    converged_ = Fitted[bool]()
    outlier_bounds_ = Fitted[Floats]()
    residual_sd_ = Fitted[float]()
    prediction_scale_ = Fitted[float]()
    robust_r2_ = Fitted[float]()
    degrees_of_freedom_ = Fitted[float]()
    sample_size_ = Fitted[float]()
    covariance_ = Fitted[Floats | None]()
    standard_errors_ = Fitted[Floats | None]()
    warnings_ = Fitted[list[str]]()
    n_features_in_ = Fitted[int]()
    feature_names_in_ = Fitted[Any]()
    fitted_values_ = ByRow[Floats]()
    residuals_ = ByRow[Floats]()
    weights_ = ByRow[Floats]()
    outliers_ = ByRow[Bools]()
    outlier_labels_ = ByRow[list[int | str]]()

    def summary(self, level: float = 0.95) -> Summary:
        """The fit as a table, with confidence intervals at `level` where there are any.

        A default estimator adds the reasons for its decisions, and a GAM lists its terms by
        importance. Where its model is of a log, each coefficient also has the factor by which one
        unit multiplies the mean or the odds.
        """
        return summarize(self._frozen(), checks.share("level", level))

    def confidence_intervals(self, level: float = 0.95) -> Floats:
        """Lower and upper limits: one row for the intercept, then one per feature.

        For an adaptive fit they are conditional on the chosen features, and a feature that was
        left out has the limits 0 and 0. Those of the default estimators include the doubt about
        which features belong. More than two classes have one such table each, along a first axis.
        """
        limits = self._frozen()._model.confidence_intervals(checks.share("level", level))
        return limits if len(limits) > 1 else limits[0]

    @by_partition(lambda _: np.empty(0, bool))
    def is_outlier(
        self,
        X: Table,
        y: Column,
        *,
        offset: Column = None,
        trials: Column = None,
        censored: Column = None,
    ) -> Bools:
        """Whether each of any rows is an outlier, by the rule of the fit: see `outlier_bounds_`.

        A response that the model cannot have, such as a negative count or an unknown label, is an
        outlier, and a missing one is not. The keywords are those of `fit`, where it takes them.
        Every row counts as having the weight 1.
        """
        fitted = self._frozen()
        rows = fitted._rows(X, offset, trials)
        responses = fitted._given_responses(y, len(rows))
        sides = None if censored is None else as_column(censored, "censored", len(rows))
        return warned(fitted._model.outliers(rows, responses, sides))

    def to_json(self, *, include_rows: bool = False) -> str:
        """The fitted model as JSON, which `from_json` and the Rust crate read.

        It has no value, residual or label of a training row. `include_rows` adds the attributes by
        row, such as `outliers_`, which `report` and the plots of rows need.
        """
        return json_format.to_json(self._frozen(), checks.flag("include_rows", include_rows))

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

    def __getstate__(self) -> dict[str, Any]:
        return pickles.state_of(self)

    def __setstate__(self, state: dict[str, Any]) -> None:
        pickles.restore(self, state)

    # Parameters

    def _check_parameter_types(self) -> None:
        raise NotImplementedError

    def _checked_parameters(self, **by_name: Callable[[str, Any], Any]) -> dict[str, Any]:
        return {name: check(name, getattr(self, name)) for name, check in by_name.items()}

    def _facts(self) -> dict[str, Any]:
        """What its summary says about how the model was chosen."""
        raise NotImplementedError

    # Fitting

    def _draft(self, X: Table, y: Column, columns: dict[str, Column]) -> tuple[Self, Data]:
        """An unfitted copy that knows the columns of X. A fit fills it in, then `_adopt`s it."""
        X, draft = collected(X), self._unfitted()
        data = as_data(X, draft._response_codes(y), **columns)
        draft._learn_response(data)
        if is_frame(X):
            validate_names(draft, X, reset=True)
        return draft, data

    def _unfitted(self) -> Self:
        draft = object.__new__(type(self))
        kept = vars(self).items()
        draft.__dict__ = {name: value for name, value in kept if name not in self._attributes}
        return draft

    def _response_codes(self, y: Column) -> Column:
        """y as numbers."""
        return y

    def _learn_response(self, data: Data, is_ordered: bool = False) -> None:
        """What a draft has to know of the checked response."""

    def _about(self, X: Table) -> About:
        """What a draft adds to its data."""
        labels = column_names(collected(X))
        weights = vars(self).get("class_weight_", np.zeros(0)).tolist()
        return About(labels, "feature_names_in_" in vars(self), weights)

    def _adopt(self, draft: Self, fit: "_core.Fit", X: Table) -> Self:
        """Take on a finished fit in one step, so that no thread and no failure sees half of it."""
        model, rows, messages = fit
        draft._hold_fit(model, rows, X)
        warn(messages, stacklevel=4)
        self.__dict__ = draft.__dict__
        return self

    def _hold_fit(self, model: _core.Model, rows: dict[str, Any], X: Table) -> None:
        """`_hold` for a fit to X, whose flagged rows Rust has given by position."""
        if "excerpt" not in rows:
            rows = rows | {"outlier_labels_": row_labels(X, rows["outlier_labels_"])}
        self._hold(model, rows)

    def _hold(self, model: _core.Model, rows: dict[str, Any] | None) -> None:
        """Become an estimator with this model, and with any attributes by row."""
        state, found = self.__dict__, model.attributes()
        if (names := found.pop("feature_names_in_")) is not None:
            state.setdefault("feature_names_in_", np.array(names, dtype=object))
        state["_model"] = model
        if model.family not in self._families:
            raise ValueError(f"its family {model.family!r} is not that of its estimator")
        if model.totals() is None:
            found |= dict.fromkeys(self._row_attributes)
        if rows and "excerpt" in rows:
            rows = {"_excerpt": rows} | {key: rows[key] for key in rows.keys() & {"warnings_"}}
        found["coef_"].flags.writeable = found["intercept_"].flags.writeable = False
        found |= self._python_forms(found) | (rows or {})
        state.update({name: found[name] for name in self._attributes if name in found})
        optional = {"feature_names_in_", "_excerpt", *self._row_attributes}
        if absent := sorted(set(self._attributes) - set(state) - optional):
            raise ValueError(f"it is no model of a {type(self).__name__}, which has {absent[0]}")

    def _python_forms(self, found: dict[str, Any]) -> dict[str, Any]:
        """The attributes that scikit-learn's conventions want in another form than the model's."""
        return {"coef_": found["coef_"][0], "intercept_": float(found["intercept_"][0])}

    # Predicting

    def _frozen(self) -> Self:
        """This estimator as it is now, whatever other threads do."""
        frozen = object.__new__(type(self))
        frozen.__dict__ = self.__dict__
        if "_model" not in vars(frozen):
            check_is_fitted(frozen, "_model")  # Raises.
        return frozen

    def _rows(self, X: Table, offset: Column = None, trials: Column = None) -> new_rows.Rows:
        """X, checked against a frozen estimator, as its model reads it."""
        return new_rows.Rows.of(new_rows.of_numbers(self, X), offset, trials)

    def _given_responses(self, y: Column, length: int) -> Floats:
        """As numbers, with NaN for a gap."""
        return as_column(y, "y", length, broadcast=False, gaps=True)

    def _column_importances(self) -> Floats:
        """What SelectFromModel gets for `coef_`."""
        coef: Floats = vars(self)["coef_"]
        return coef


def warned(answer: tuple[T, list[str]], stacklevel: int = 3) -> T:
    """The result of a model for some rows, once the caller's caller has had its warnings."""
    result, messages = answer
    if messages:
        # A method may be called through `by_partition`.
        stacklevel += (
            sys._getframe(stacklevel - 1).f_globals.get("__name__") == by_partition.__module__
        )
        warn([(False, message) for message in messages], stacklevel)
    return result


class Linear(RegressorMixin, Estimator):  # type: ignore[misc]
    def predict(self, X: Table) -> Floats:
        """The fitted value of each row of X."""
        fitted = self._frozen()
        return warned(fitted._model.values(fitted._rows(X)))

    def predict_interval(self, X: Table, level: float = 0.95) -> Floats:
        """Lower and upper limits for the response of each row, if that row is no outlier.

        After cross-validation the width comes from the held-out residuals. Otherwise it comes from
        the training residuals, and from `covariance_` if there is one.
        """
        fitted = self._frozen()
        return warned(fitted._model.intervals(fitted._rows(X), checks.share("level", level)))
