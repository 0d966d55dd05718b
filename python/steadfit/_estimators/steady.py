"""The default estimators."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from .. import _core
from .._input import checks
from .._input.arrays import column_names
from .._input.folds import group_codes
from .._parallel.cluster import active_cluster
from .._parallel.runtime import running
from .._results import decisions
from .._results.spreads import feature_spreads
from .._results.summary import Summary
from .._types import Column, Floats, Seed, Table
from .base import Attributes, Linear, parameters, public
from .classifier import Classifier
from .tables import Tabular


class _Decided(Attributes):
    inclusion_probabilities_: Floats
    selection_path_: dict[str, Any]
    feature_spreads_: Floats | None


@parameters
class _Steady(_Decided, Tabular):
    forced_features: Sequence[int | str] | None = None
    random_state: Seed = 0

    def summary(self, level: float = 0.95) -> Summary:
        """The fit as a table with confidence intervals at `level`, and the reasons for it."""
        table = super().summary(level)
        chosen = self.inclusion_probabilities_[self._coef != 0].tolist()
        intercept = [1.0] * (len(table.terms) - len(chosen))
        columns = table.columns | {"probability": intercept + chosen}
        return replace(table, columns=columns, decisions=self._decisions())

    def _fit(self, X: Table, y: Column, groups: Column, **columns: Column) -> Self:
        self._check_parameter_types()
        draft, data, kept, messages = self._table_draft(X, y, {"groups": groups, **columns})
        settings = {
            "fit_intercept": bool(self.fit_intercept),
            "forced_features": draft._forced_positions(column_names(X) or []),
            "seed": checks.seed(self.random_state),
            **draft._response_settings(),
        }
        codes = None if groups is None else group_codes(kept["groups"], len(data.y))
        with running(self.n_jobs, self.verbose) as runtime:
            cluster = active_cluster(data, runtime)
            fit = _core.fit_steady(
                data, settings, runtime, codes, cluster.run_folds if cluster else None
            )
        path = _selection_path(fit.pop("steps"))
        fit["warnings"][:0] = [(False, message) for message in messages]
        draft._record(fit, X)
        draft._record_cells(fit, X)
        at = np.abs(path["n_features"] - np.count_nonzero(draft.coef_)).argmin()
        draft.selection_path_, draft.objective_ = path, float(path["excess_error"][at])
        draft.scale_ = draft.residual_sd_
        # A bad cell is no part of its feature's spread. The array is this fit's own copy.
        for row, feature, *_ in fit["suspect_cells"]:
            data.x[row, feature] = np.nan
        draft.feature_spreads_ = feature_spreads(draft, data, path["features"])
        return self._adopt(draft, fit["warnings"])

    def _response_settings(self) -> dict[str, Any]:
        raise NotImplementedError

    def _decisions(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _check_parameter_types(self) -> None:
        self._checked_parameters(
            fit_intercept=checks.flag, forced_features=checks.optional(checks.features)
        )

    def _forced_positions(self, names: list[str]) -> list[int]:
        if self.forced_features is None:
            return []
        forced = checks.features("forced_features", self.forced_features)
        flags, count = len(self.forced_features), self.n_features_in_
        if checks.is_mask(self.forced_features) and flags != count:
            raise ValueError(f"forced_features has {flags} flags for {count} columns")
        for name in forced:
            if isinstance(name, str) and name not in names:
                known = "no such column" if names else "no column names"
                raise ValueError(f"forced_features names {name!r}, but X has {known}")
        columns = [names.index(j) if isinstance(j, str) else j for j in forced]
        if self.encoding_ is None:
            return columns
        sources, positions = np.array(self._sources()), []
        for j in columns:
            if not (own := np.flatnonzero(sources == j).tolist()):
                raise ValueError(f"forced_features has column {j}, which X lacks or cannot use")
            # All of a column's dummies together would repeat the intercept.
            positions += own[1:] if len(own) > 1 and self.fit_intercept else own
        return positions

    def _interval_note(self) -> str:
        return ", which include the doubt about which features belong"

    def _is_cross_validated(self) -> bool:
        return True


class _Errors(Attributes):
    error_freedom_: float
    prediction_covariance_: Floats | None


@public
class SteadyRegressor(_Errors, _Steady, Linear):
    """Sparse linear regression with nothing to tune, which withstands 40% of arbitrary rows.

    It sets aside the rows that do not follow the others, averages over all plausible sets of
    features, and reports a small set that predicts as well as that average. Read `summary()` for
    what it decided and why. X may have gaps, and if it is a data frame text columns. Its method
    may improve between releases.
    """

    def fit(
        self, X: Table, y: Column, sample_weight: Column = None, *, groups: Column = None
    ) -> Self:
        """Set rows aside, choose features, and measure the error on held-out rows.

        A whole `sample_weight` acts as that many copies of its row. Copies add to the evidence only
        in a frequency table, where most rows share their features; elsewhere they say how much a
        row matters. Rows with the same label in `groups` are held out together, and their errors
        may go together in the intervals.
        """
        return self._fit(X, y, groups, sample_weight=sample_weight)

    def _response_settings(self) -> dict[str, Any]:
        return {"classifies": False, "class_weights": [1.0, 1.0]}

    def _facts(self) -> dict[str, Any]:
        return {
            "set-aside rows": int(np.sum(self.weights_ == 0)),
            "errors": decisions.error_distribution(self),
        }

    def _decisions(self) -> tuple[str, ...]:
        return decisions.of_regressor(self)

    def _prediction_spread(self, x: Floats) -> Floats:
        if self.prediction_covariance_ is None:
            # The rounding errors of an exact fit must not fall outside its intervals.
            return np.full(len(x), max(self.prediction_scale_, self.outlier_bounds_[1] / 3))
        return self._spread_under(self.prediction_covariance_, x)


class _HeldOut(Attributes):
    held_out_log_loss_: float | None


@public
class SteadyClassifier(_HeldOut, _Steady, Classifier):
    """Sparse logistic regression of two classes with nothing to tune, which resists wrong labels.

    It looks for outlying rows whose labels contradict the others, averages over all plausible sets
    of features, and reports a small set whose probabilities match that average. `outlier_labels_`
    lists the rows that look mislabelled. X may have gaps, and if it is a data frame text columns.
    Its method may improve between releases.
    """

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

        y has any two labels, and `offset` is added to the log odds. `sample_weight` and `groups`
        are as for `SteadyRegressor`.
        """
        return self._fit(X, y, groups, sample_weight=sample_weight, offset=offset)

    def _response_settings(self) -> dict[str, Any]:
        return {"classifies": True, "class_weights": self._class_weights()}

    def _check_parameter_types(self) -> None:
        super()._check_parameter_types()
        self._class_weights()

    def _facts(self) -> dict[str, Any]:
        return {"held-out log loss": self.held_out_log_loss_}

    def _decisions(self) -> tuple[str, ...]:
        return decisions.of_classifier(self)


def _selection_path(steps: list[tuple[list[int], list[float], float]]) -> dict[str, Any]:
    features = np.array(sorted({j for step in steps for j in step[0]}), dtype=np.int64)
    coefs = np.zeros((len(steps), len(features)))
    for row, (members, values, _) in zip(coefs, steps, strict=True):
        row[np.searchsorted(features, members)] = values
    return {
        "n_features": np.array([len(step[0]) for step in steps], dtype=np.int64),
        "excess_error": np.array([step[2] for step in steps]),
        "features": features,
        "coefs": coefs,
    }
