"""The four default estimators."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from .._input import checks, constraints
from .._input.training_table import TrainingTable
from .._types import Column, Floats, Table
from .attributes import ByRow, Fitted, parameters
from .base import public, warned
from .by_partition import by_partition
from .default import DefaultClassifier, DefaultEstimator, DefaultRegressor


def _no_terms(fitted: "Additive") -> Floats:
    """The result of `predict_terms` for no rows."""
    predictors = np.size(fitted.intercept_)
    return np.empty((0, len(fitted.terms_), predictors)[: 2 + (predictors > 1)])


class Straight(DefaultEstimator):
    """A model that is no more than its coefficients."""

    selection_path_ = Fitted[dict[str, Any] | None]()
    posterior_ = Fitted[dict[str, Any] | None]()


@parameters
class Additive(DefaultEstimator):
    """A model with curves and pairs."""

    _is_additive = True

    monotonic_cst: Mapping[Any, int] | Sequence[int] | None = None
    interaction_cst: str | Sequence[Collection[int | str]] | None = None

    terms_ = Fitted[list[dict[str, Any]]]()
    rugs_ = ByRow[list[dict[str, Floats]]]()

    @by_partition(_no_terms)
    def predict_terms(self, X: Table) -> Floats:
        """What each of `terms_` adds to each row of X, with one column per term.

        With `intercept_` they add up to the prediction on the model's scale: that of
        `response_scale_`, or for a classifier the log odds. More than two classes add a last axis.
        """
        values = self._frozen()._term_values(X)
        return values if values.shape[2] > 1 else values[..., 0]

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        self._checked_parameters(
            monotonic_cst=checks.optional(constraints.directions),
            interaction_cst=checks.optional(constraints.column_sets),
        )

    def _settings(self, response: str, table: TrainingTable | None) -> dict[str, Any]:
        limits = constraints.for_rust(self, table.encoded) if table else {}
        return super()._settings(response, table) | {"constraints": limits}


@public
class SteadyRegressor(Straight, DefaultRegressor):
    """Sparse linear regression with nothing to tune, which outliers cannot wreck.

    It sets aside the rows that do not follow the others, averages over all plausible sets of
    features, and reports a small set that predicts as well as that average. Read `summary()` for
    what it decided and why. X may have gaps, and if it is a data frame text columns. Counts and
    skewed amounts have a `family` of their own. Its method may improve between releases.
    """


@public
class SteadyClassifier(Straight, DefaultClassifier):
    """Sparse logistic regression of any classes with nothing to tune, which resists wrong labels.

    It looks for outlying rows whose labels contradict the others, averages over all plausible sets
    of features, and reports a small set whose probabilities match that average. `outlier_labels_`
    lists the rows that look mislabelled. X may have gaps, and if it is a data frame text columns.
    Its method may improve between releases.
    """


@public
class SteadyGAMRegressor(Additive, DefaultRegressor):
    """Regression with curves and pairs and nothing to tune, which outliers cannot wreck.

    It is `SteadyRegressor` as a generalized additive model (GAM). Each column gets nothing, a line
    or a curve, a few pairs of columns may interact, and y is fitted as it is or by its square root,
    logarithm or logit. A date gives a trend, which goes on, and cycles. With another `family` the
    terms add up to the log of the mean. Read `summary()` and `plot.effects` for the result. Its
    method may improve between releases.
    """

    response_scale_ = Fitted[str]()

    @by_partition()
    def predict_mean(self, X: Table, *, offset: Column = None) -> Floats:
        """The expected response of each row of X, if it is no outlier. These add up to totals.

        It differs from `predict` only for the linear family, where that is the median.
        """
        fitted = self._frozen()
        return warned(fitted._model.means(fitted._rows(X, offset)))


@public
class SteadyGAMClassifier(Additive, DefaultClassifier):
    """Classes, with curves and pairs in the log odds and nothing to tune.

    It is `SteadyClassifier` as a generalized additive model (GAM), and also resists wrong labels.
    Read `summary()` and `plot.effects` for the result. Its method may improve between releases.
    """
