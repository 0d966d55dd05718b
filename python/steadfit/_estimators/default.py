"""What the default estimators share, and what their regressors and their classifiers add."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import RegressorMixin

from .. import _core
from .._input import checks, labels
from .._input.arrays import Census, Note, as_column, as_stored, as_weights
from .._input.frames import is_partitioned
from .._input.responses import with_response
from .._input.training_table import Encoded, Request, TrainingTable, prepare
from .._parallel.cluster import active_cluster
from .._parallel.runtime import Runtime, running
from .._results import decisions, effects
from .._results.terms import labelled, public_term, terms_of
from .._types import Column, Floats, Seed, Table
from .attributes import ByRow, Fitted, parameters
from .base import warned
from .by_partition import by_partition
from .classifier import Classifier
from .raw import RawTableEstimator

FAMILIES = ("linear", "poisson", "negative_binomial", "gamma", "tweedie")


@parameters
class DefaultEstimator(RawTableEstimator):
    # Changes to the rules of src/steady/rules.rs, for the study that tests them.
    _rules: ClassVar[dict[str, float]] = {}
    _takes_partitions = True

    forced_features: Sequence[int | str] | None = None
    weight_type: str = "auto"
    random_state: Seed = 0

    cell_rules_ = Fitted[str]()
    domain_ = Fitted[str | None]()
    gap_effects_ = Fitted[dict[str, Any]]()
    inclusion_probabilities_ = Fitted[Floats]()
    feature_spreads_ = Fitted[Floats]()
    weight_type_ = Fitted[str | None]()
    controls_ = Fitted[list[int | str]]()
    has_offset_ = Fitted[bool | None]()
    suspect_cells_ = ByRow[dict[str, Any]]()

    def discoveries(self, fdr: float = 0.1) -> list[int | str]:
        """The columns that can be reported at the false discovery rate `fdr`, surest first.

        Of these, an expected share of at most `fdr` have no effect given the other columns, and
        each is more likely to have one than not. They are names, or positions if X had none. Forced
        columns are not tested. Near copies share their probability, so see `credible_sets` too.
        """
        fitted = self._frozen()
        return labelled(fitted, fitted._model.discoveries(checks.share("fdr", fdr)))

    def credible_sets(self, level: float = 0.95) -> list[list[int | str]]:
        """Sets of columns, each of which holds one with an effect with the probability `level`.

        They say "one of these" where near copies cannot be told apart. Any two columns of a set
        correlate by 0.5 or more, and no two sets overlap. The smallest come first, and in each the
        likeliest columns.
        """
        fitted = self._frozen()
        sets = fitted._model.credible_sets(checks.share("level", level))
        return [labelled(fitted, columns) for columns in sets]

    def effects_table(self, level: float = 0.95) -> dict[str, list[Any]]:
        """The model as a dict of columns, with a row for each level or knot of each term.

        `term` is the name, and `value` the level or the number, or for a pair a tuple of two. The
        first row is the `"intercept"`. `effect` is what the term adds to the intercept at that
        value, on the model's scale, and is linear between knots. Under a log or logit link, `ratio`
        is the exponential of the effect. More than two classes add `class`.

        `lower` and `upper` are the confidence interval at this `level`, which a pair lacks. A line
        that starts at 0, and a column of two levels, have it against their first value. Other terms
        have it against the average row. `rows` counts the training rows that are nearest to a
        value. The outer knots have no rows, and say how a term goes on beyond the data.
        """
        return effects.effects_table(self._frozen(), checks.share("level", level))

    def explain(self, X: Table) -> dict[str, Floats]:
        """What `"intercept"` and each term, by name, add to the prediction for each row of X.

        The parts add up to the prediction on the model's scale, without any offset. With more than
        two classes, each part has a column per class.
        """
        fitted = self._frozen()
        return effects.parts_by_row(fitted, fitted._term_values(X))

    def _term_values(self, X: Table) -> Floats:
        """What each term adds. The axes are the rows, the terms and the linear predictors."""
        rows = self._rows(X, offset=0 if self.has_offset_ else None)
        return warned(self._model.term_values(rows))

    def _check_parameter_types(self) -> None:
        self._checked_parameters(
            fit_intercept=checks.flag,
            forced_features=checks.optional(checks.features),
            weight_type=checks.one_of("auto", "frequency", "sampling", "precision"),
        )

    def _request(self) -> Request:
        return Request(lambda X: Encoded(as_stored(X)), self.weight_type, self.forced_features)

    def _fit(self, response: str, X: Table, y: Column, **columns: Column) -> Self:
        """`response` is as Rust names it."""
        self._check_parameter_types()
        draft = self._unfitted()
        with running(self.n_jobs, self.verbose) as runtime:
            if is_partitioned(X):
                from .._partitions import fit as on_partitions

                fit = on_partitions.fit(draft, response, X, y, columns, runtime)
            else:
                table = draft._prepared(X, y, columns, runtime)
                settings = draft._settings(response, table)
                cluster = active_cluster(table.data, runtime)
                folds = cluster.run_folds if cluster else None
                given = table.data, table.about, settings, table.encoded.encoding
                fit = _core.fit_steady(*given, runtime, table.groups, folds)
        return self._adopt(draft, fit, X)

    def _prepared(
        self,
        X: Table,
        y: Column,
        columns: dict[str, Column],
        runtime: Runtime,
        census: Census | None = None,
    ) -> TrainingTable:
        """A draft learns the names and any classes here. With a `census`, X is a sample."""
        table = prepare(self, X, y, columns, replace(self._request(), census=census), runtime)
        spellings = labels.spelling_notes(vars(self).get("classes_", np.zeros(0)))
        notes = [Note(text=text, examples="", column=None) for text in spellings]
        return replace(table, about=replace(table.about, notes=table.about.notes + notes))

    def _settings(self, response: str, table: TrainingTable | None) -> dict[str, Any]:
        """The settings for Rust. Without a `table`, they leave out all that names a column."""
        return {
            "response": response,
            "additive": self._is_additive,
            "terms": table.terms if table else {},
            "fit_intercept": bool(self.fit_intercept),
            "forced_features": table.forced if table else [],
            "weight_type": self.weight_type,
            "seed": checks.seed(self.random_state),
            "rules": self._rules,
        }

    def _python_forms(self, found: dict[str, Any]) -> dict[str, Any]:
        forms = super()._python_forms(found)
        if "controls_" in found:
            forms["controls_"] = labelled(self, found["controls_"])
        if "response_scale_" in found:
            forms["terms_"] = [public_term(self, term) for term in terms_of(self)]
        return forms

    def _column_importances(self) -> Floats:
        """In a GAM, the size of all terms that a column is in."""
        if not self._is_additive:
            return super()._column_importances()
        importances = np.zeros(self.n_features_in_)
        for term in terms_of(self):
            columns = self._model.in_table(term.columns)
            importances[columns] = np.hypot(importances[columns], term.importance)
        return importances


@parameters
class DefaultRegressor(RegressorMixin, DefaultEstimator):  # type: ignore[misc]
    _families = FAMILIES

    family: str = "linear"

    family_ = Fitted[str]()
    shape_ = Fitted[float | None]()
    power_ = Fitted[float | None]()
    dispersion_ = Fitted[float | None]()
    n_censored_ = Fitted[int]()
    error_freedom_ = Fitted[float]()
    prediction_covariance_ = Fitted[Floats | None]()
    noise_terms_ = Fitted[list[dict[str, Any]] | None]()
    relative_noise_ = ByRow[Floats | None]()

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

        X may be a Dask frame or array, with the other arguments split alike. It is then read
        partition by partition, and takes no `groups`.
        """
        response = "student" if self.family == "linear" else self.family
        columns = {"groups": groups, "offset": offset, "censored": censored}
        return self._fit(response, X, y, sample_weight=sample_weight, **columns)

    @by_partition()
    def predict(self, X: Table, *, offset: Column = None) -> Floats:
        """For the linear family the typical response of each row of X, and otherwise the mean.

        X may be a list of dicts. Those and a frame need only the columns that the model uses.
        """
        fitted = self._frozen()
        return warned(fitted._model.values(fitted._rows(X, offset)))

    @by_partition(lambda _: np.empty((0, 2)))
    def predict_interval(self, X: Table, level: float = 0.95, *, offset: Column = None) -> Floats:
        """Lower and upper limits for the response of each row, if that row is no outlier.

        Their width comes from held-out rows. For the linear family it follows the noise where that
        varies, and in `SteadyRegressor` grows with a row's distance from the training rows. The
        other families give quantiles of their distribution.
        """
        fitted, level = self._frozen(), checks.share("level", level)
        return warned(fitted._model.intervals(fitted._rows(X, offset), level))

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """On the rows that have a response: R squared, or the share of the deviance explained."""
        fitted = self._frozen()
        X, y, sample_weight, offset = with_response(X, y, sample_weight, offset)
        if offset is None and fitted.family_ == "linear":
            return float(super().score(X, y, sample_weight))
        rows = fitted._rows(X, offset)
        y, weights = as_column(y, "y", len(rows), False), as_weights(sample_weight, len(rows))
        return warned(fitted._model.explained_deviance(rows, y, weights))

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.target_tags.positive_only = self.family != "linear"
        return tags

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        self._checked_parameters(family=checks.one_of(*FAMILIES))

    def _facts(self) -> dict[str, Any]:
        return decisions.regression_facts(self)


@parameters
class DefaultClassifier(DefaultEstimator, Classifier):
    _families = ("binomial", "multinomial", "ordinal")

    held_out_log_loss_ = Fitted[float | None]()
    thresholds_ = Fitted[Floats | None]()
    class_domains_ = Fitted[list[str]]()

    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        offset: Column = None,
    ) -> Self:
        """Judge the labels, choose features, and measure the log loss on held-out rows.

        y has two labels or more. An ordered categorical, or a polars Enum, gets a cumulative logit
        model unless a row of coefficients per class predicts better. With two labels, `offset` is
        added to the log odds. `sample_weight`, `groups` and Dask input are as for
        `SteadyRegressor`.
        """
        columns = {"sample_weight": sample_weight, "groups": groups, "offset": offset}
        return self._fit("bernoulli", X, y, **columns)

    def score(
        self, X: Table, y: Column, sample_weight: Column = None, *, offset: Column = None
    ) -> float:
        """The share of the rows with a label whose label it predicts."""
        *scored, offset = with_response(X, y, sample_weight, offset)
        return super().score(*scored, offset=offset)

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        labels.check_class_weight("class_weight", self.class_weight)

    def _facts(self) -> dict[str, Any]:
        return {"held-out log loss": self.held_out_log_loss_}
