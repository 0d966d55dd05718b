"""What all default estimators share."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np

from .. import _core
from .._input import checks
from .._input.arrays import Data
from .._input.folds import group_codes
from .._input.frames import collected, plain_column, printable
from .._input.responses import errors_by_given_row, renumbered
from .._parallel.cluster import active_cluster
from .._parallel.runtime import running
from .._report.page import render
from .._results import findings, held_out, posterior
from .._results.spreads import feature_spreads
from .._results.summary import Summary
from .._results.terms import by_term, of_classes, with_opening, with_probabilities, with_ratios
from .._types import Column, Floats, Seed, Table
from .base import Attributes, parameters
from .tables import Tabular


class _Decided(Attributes):
    inclusion_probabilities_: Floats
    feature_spreads_: Floats | None
    weight_type_: str | None
    controls_: list[int | str]
    response_name_: str | None
    outlier_responses_: Floats | None
    training_offset_: Floats | None
    held_out_: dict[str, Any] | None


@parameters
class _Steady(_Decided, Tabular):
    _is_additive: ClassVar[bool] = False

    random_state: Seed = 0

    def summary(self, level: float = 0.95) -> Summary:
        """The fit as a table with confidence intervals at `level`, and the reasons for it.

        A GAM lists its terms by importance. Where the model is of a log, each coefficient also has
        the factor by which one unit multiplies the mean or the odds.
        """
        tables = [own._term_table(level) for own in self._frozen()._predictors()]
        table = tables[0] if len(tables) == 1 else of_classes(tables, self)
        return replace(
            with_opening(with_ratios(table, self._ratio_name()), self),
            decisions=(*self._decisions(), *findings.described(self)),
        )

    def report(self, X: Table, path: str | PathLike[str] | None = None) -> str:
        """The fit as one HTML page for a reader who is no statistician. A notebook shows it.

        It says how well the model predicts unseen rows, what matters, which rows and cells to
        check, and what the fit warned of. X is the table that it was fitted to. The page is also
        written to any `path`. It needs no network, and its curves need matplotlib.
        """
        if not isinstance(path, str | PathLike | None):
            raise ValueError(f"path must be a file name or None, got a {type(path).__name__}")
        page = render(self._frozen(), collected(X))
        if path is not None:
            Path(path).expanduser().write_text(page, encoding="utf-8")
        return page

    def discoveries(self, fdr: float = 0.1) -> list[int | str]:
        """The columns that can be reported at the false discovery rate `fdr`, surest first.

        Of these, an expected share of at most `fdr` have no effect given the other columns, and
        each is more likely to have one than not. They are names, or positions if X had none. Forced
        columns are not tested. Near copies share their probability, so see `credible_sets` too.
        """
        model = self._frozen()
        return model._labelled(model._table_model().discoveries(checks.share("fdr", fdr)))

    def credible_sets(self, level: float = 0.95) -> list[list[int | str]]:
        """Sets of columns, each of which holds one with an effect with the probability `level`.

        They say "one of these" where near copies cannot be told apart. Any two columns of a set
        correlate by 0.5 or more, and no two sets overlap. The smallest come first, and in each the
        likeliest columns.
        """
        model = self._frozen()
        return list(
            map(model._labelled, model._table_model().credible_sets(checks.share("level", level)))
        )

    def _is_training_table(self, X: Table) -> bool:
        """Whether X, which has as many rows as the training table, gives the fitted values."""
        if self.training_offset_ is None and vars(self).get("has_offset_"):
            return True  # Stored by an earlier release.
        by_class = [view._evaluation(X, features=False)[0].linear for view in self._predictors()]
        rows = np.delete(np.arange(len(by_class[0])), self.dropped_rows_)
        linear = np.column_stack(by_class)[rows]
        if self.training_offset_ is not None:
            linear += self.training_offset_[:, None]
        fitted = self.fitted_values_[:, None]
        same = np.isclose(self._as_fitted(linear), fitted, atol=1e-6 * np.ptp(fitted)).any(axis=1)
        # A model treats the far cells of new rows otherwise than its fit did.
        is_regular = ~self.outliers_ & ~np.isin(rows, self.suspect_cells_["row"])
        return bool(np.sum(is_regular & ~same) <= 0.02 * len(rows))

    def _as_fitted(self, linear: Floats) -> Floats:
        """What `fitted_values_` can be for these linear predictors, with a column for each."""
        raise NotImplementedError

    def _labelled(self, columns: list[int]) -> list[int | str]:
        names = getattr(self, "feature_names_in_", range(self.n_features_in_))
        return [names[j] for j in columns]

    def _term_table(self, level: float) -> Summary:
        table = with_probabilities(super().summary(level), self, level)
        return by_term(table, self) if self._is_additive else table

    def _response(self) -> str:
        """As Rust names it."""
        raise NotImplementedError

    def _response_notes(self) -> list[str]:
        return []

    def _ratio_name(self) -> str | None:
        """What the exponential of a coefficient is, if anything."""
        raise NotImplementedError

    def _fit(self, X: Table, y: Column, groups: Column, **columns: Column) -> Self:
        self._check_parameter_types()
        name = getattr(y, "name", None)
        X, y = collected(X), plain_column(y)
        with running(self.n_jobs, self.verbose) as runtime, errors_by_given_row(X, y):
            draft, table = self._table_draft(X, y, {"groups": groups, **columns}, runtime)
            data, odds = table.data, draft._odds_weights()
            settings = {
                "response": self._response(),
                "additive": self._is_additive,
                "terms": table.terms,
                "fit_intercept": bool(self.fit_intercept),
                "forced_features": table.forced,
                "weight_type": self.weight_type,
                "seed": checks.seed(self.random_state),
            }
            codes = None if groups is None else group_codes(table.columns["groups"], len(data.y))
            cluster = active_cluster(data, runtime)
            folds = cluster.run_folds if cluster else None
            fit = _core.fit_steady(data, settings, odds, draft.encoding_, runtime, codes, folds)
        warnings = [(False, message) for message in table.messages + draft._response_notes()]
        warnings += [(kind, renumbered(text, draft.dropped_rows_)) for kind, text in fit.warnings]
        draft._record_fit(fit, data)
        draft._record_cells(fit, X, data)
        draft.response_name_ = printable(name) if isinstance(name, str) and name else None
        draft.outlier_responses_, draft.training_offset_ = data.y[draft.outliers_], data.offset
        draft.held_out_ = held_out.predictions(draft, data, fit.held_out)
        draft.warnings_ = [text for _, text in warnings]
        return self._adopt(draft, warnings)

    def _record_fit(self, fit: _core.SteadyResult, data: Data) -> None:
        self._record_model(fit)
        self.fitted_values_, self.residuals_ = fit.fitted_values, fit.residuals
        self.weights_, self.outliers_ = fit.weights, fit.outliers
        self.outlier_bounds_ = np.array(fit.outlier_bounds)
        self.scale_ = self.residual_sd_ = fit.residual_sd
        self.prediction_scale_, self.robust_r2_ = fit.prediction_scale, fit.robust_r2
        self.degrees_of_freedom_, self.sample_size_ = fit.degrees_of_freedom, fit.sample_size
        self.n_iter_, self.converged_ = fit.sweeps, fit.converged
        self.inclusion_probabilities_ = fit.inclusion_probabilities
        self.weight_type_ = None if data.sample_weight is None else fit.weight_type
        self.controls_ = self._labelled(fit.controls)
        self.objective_ = fit.excess_error
        bad_cells = [(row, feature) for row, feature, *_ in fit.suspect_cells]
        features = np.union1d(
            posterior.selection_path(fit.steps)["features"],
            np.flatnonzero(self._coef[: data.x.shape[1]]),
        )
        spreads = feature_spreads(self, data, features, bad_cells)
        self.feature_spreads_ = np.pad(spreads, (0, len(fit.coef) - len(spreads)))

    def _record_model(self, fit: _core.SteadyResult) -> None:
        self._set_model(fit.intercept, fit.coef)
        self.covariance_, self.standard_errors_ = fit.covariance, fit.standard_errors

    def _odds_weights(self) -> list[float]:
        """By class."""
        return []

    def _earlier_state(self) -> dict[str, Any]:
        absent = (
            "weight_type_",
            "response_name_",
            "outlier_responses_",
            "held_out_",
            "training_offset_",
        )
        return super()._earlier_state() | dict.fromkeys(absent) | {"controls_": []}

    def _decisions(self) -> tuple[str, ...]:
        raise NotImplementedError

    def _check_parameter_types(self) -> None:
        self._checked_parameters(
            fit_intercept=checks.flag,
            forced_features=checks.optional(checks.features),
            weight_type=checks.one_of("auto", "frequency", "sampling", "precision"),
        )

    def _interval_note(self) -> str:
        return ", which include the doubt about which features belong"

    def _is_cross_validated(self) -> bool:
        return True


class _Sampled(Attributes):
    selection_path_: dict[str, Any] | None
    posterior_: dict[str, Any] | None


@parameters
class _Straight(_Sampled, _Steady):
    """A model that is no more than its coefficients."""

    def _record_fit(self, fit: _core.SteadyResult, data: Data) -> None:
        super()._record_fit(fit, data)
        self.posterior_ = None if fit.classes else posterior.draws(fit.draws)
        self.selection_path_ = None if fit.classes else posterior.selection_path(fit.steps)

    def _earlier_state(self) -> dict[str, Any]:
        return super()._earlier_state() | {"posterior_": None}
