"""Estimators that choose their penalty, in one stage or two."""

import copy
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRouter, MethodMapping, process_routing
from sklearn.utils.validation import check_is_fitted

from .. import _core
from .._input import checks
from .._input.folds import fold_settings
from .._parallel.cluster import active_cluster
from .._parallel.runtime import running, warn
from .._results.path import RegularizationPath
from .._results.spreads import feature_spreads
from .._types import Column, Floats, Seed, Table
from .base import DIAGNOSTICS, Attributes, parameters
from .penalized import Penalized

_CRITERIA = ("tau", "ris", "mae", "mse", "loss", "bic", "ebic", "aic")


class _Chosen(Attributes):
    alpha_: float
    l1_ratio_: float
    path_: RegularizationPath
    cv_results_: dict[str, Any]
    best_index_: int
    feature_spreads_: Floats | None


@parameters
class Tuned(_Chosen, Penalized):
    # Groups that an outer splitter asks for are no error here.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    alphas: Any = 50
    cv: Any = 5
    n_repeats: int | None = None
    criterion: str | Callable[..., float] | None = None
    n_se: float = 0.0
    average: str = "mean"
    random_state: Seed = 0

    def fit(
        self,
        X: Table,
        y: Column,
        sample_weight: Column = None,
        *,
        groups: Column = None,
        **params: Any,
    ) -> Self:
        """Choose the penalty and fit.

        A whole `sample_weight` acts as that many copies of its row. `groups` go to the splitter,
        as do `params` under metadata routing; with a number for `cv`, no group is split, and
        routing brings the groups after ``set_fit_request(groups=True)``.
        """
        return self._fit(X, y, {"groups": groups, **params}, sample_weight=sample_weight)

    def at_penalty(
        self,
        alpha: float | None = None,
        *,
        n_se: float | None = None,
        X: Table = None,
        y: Column = None,
        **columns: Column,
    ) -> Self:
        """A copy that stands at another point of `path_`, without refitting.

        Parameters
        ----------
        alpha : float, optional
            Take the point whose penalty is closest to this.
        n_se : float, optional
            Or take the largest penalty within this many standard errors of the best score.
        X, y, **columns : optional
            The training data, as given to `fit`. Without them the copy predicts, but its residuals,
            outliers and standard errors are None.
        """
        check_is_fitted(self)
        path, results = self.path_, self.cv_results_
        first = self.best_index_ - int(np.flatnonzero(path.alphas == self.alpha_)[0])
        rows = slice(first, first + len(path.alphas))
        if (alpha is None) == (n_se is None):
            raise ValueError("give either alpha or n_se")
        if alpha is None:
            scores, errors = (results[name][rows].tolist() for name in ("mean_score", "std_error"))
            index = _core.choose(scores, errors, checks.number("n_se", n_se))
        elif not 0 <= checks.number("alpha", alpha) < np.inf:
            raise checks.invalid("alpha", "at least 0 and finite", alpha)
        else:
            index = int(np.abs(path.alphas - alpha).argmin())
        other = copy.deepcopy(self)
        other.__dict__.update(dict.fromkeys(DIAGNOSTICS))
        other.alpha_, other.best_index_ = float(path.alphas[index]), first + index
        other._set_model(float(path.intercepts[index]), path.coefs[index].copy())
        other.scale_ = float(path.scales[index])
        if other.best_index_ != self.best_index_:
            other.warnings_ = []
        if X is not None or y is not None:
            columns.pop("groups", None)  # They only make folds.
            warn(other._describe(X, y, columns), stacklevel=2)
        other.objective_, other.n_iter_ = float(path.objectives[index]), int(path.n_iter[index])
        other.converged_ = bool(path.converged[index])
        return other

    def get_metadata_routing(self) -> Any:
        """Route metadata such as `groups` to the splitter."""
        splitter = self.cv if hasattr(self.cv, "get_metadata_routing") else None
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        if splitter is None:
            return router
        return router.add(
            splitter=splitter, method_mapping=MethodMapping().add(caller="fit", callee="split")
        )

    def _facts(self) -> dict[str, Any]:
        return {"alpha": self.alpha_, "l1_ratio": self.l1_ratio_, **super()._facts()}

    def _is_cross_validated(self) -> bool:
        return "holdout_scale" in self.cv_results_

    def _tuning(self) -> dict[str, Any]:
        tuning = {
            "alphas": checks.grid(self.alphas),
            "l1_ratios": checks.numbers("l1_ratio", self.l1_ratio),
            "n_se": checks.number("n_se", self.n_se),
            "average": checks.choice("average", self.average, ("mean", "median")),
        }
        if self.criterion is None or callable(self.criterion):
            return tuning
        return {**tuning, "criterion": checks.choice("criterion", self.criterion, _CRITERIA)}

    def _fit(self, X: Table, y: Column, metadata: dict[str, Any], **columns: Column) -> Self:
        tuning = self._tuning()
        draft, data = self._draft(X, y, columns)
        settings = draft._settings(tuning["l1_ratios"][0])
        binary = self._distribution() == "binomial" and data.trials is None
        tuning |= fold_settings(
            self.cv, self.n_repeats, settings["seed"], data, self._for_splitter(metadata), binary
        )
        scorer = (
            _scorer(self.criterion, data.sample_weight is not None)
            if callable(self.criterion)
            else None
        )
        with running(self.n_jobs, self.verbose) as runtime:
            cluster = active_cluster(data, runtime)
            tuned = _core.tune(
                data, settings, runtime, tuning, scorer, cluster.run_jobs if cluster else None
            )
        draft._record(tuned["fit"], X)
        draft._record_choice(tuned)
        on_path = np.flatnonzero(draft.path_.coefs.any(axis=0))
        draft.feature_spreads_ = feature_spreads(draft, data, on_path)
        return self._adopt(draft, tuned["fit"]["warnings"])

    def _for_splitter(self, metadata: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in metadata.items() if value is not None}
        if get_config()["enable_metadata_routing"] and hasattr(self.cv, "get_metadata_routing"):
            return dict(process_routing(self, "fit", **given).splitter.split)
        if unknown := sorted(set(given) - {"groups"}):
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
        return given

    def _record_choice(self, tuned: dict[str, Any]) -> None:
        scores, self.best_index_ = tuned["scores"], tuned["chosen"]
        self.cv_results_ = {
            "mean_score" if name == "score" else name: np.array([score[name] for score in scores])
            for name, value in scores[0].items()
            if value is not None
        }
        self.alpha_, self.l1_ratio_ = (
            scores[self.best_index_][name] for name in ("alpha", "l1_ratio")
        )
        self.path_ = RegularizationPath(
            **{key: value for key, value in tuned["path"].items() if key != "warnings"}
        )

    def _describe(self, X: Table, y: Column, columns: dict[str, Column]) -> list[tuple[bool, str]]:
        """Record the diagnostics of the current coefficients, and return their warnings."""
        self._checked(X)
        settings = self._settings(self.l1_ratio_)
        weights = self.penalty_weights_.tolist() if isinstance(self, Adaptive) else None
        scales = self.cv_results_.get("holdout_scale")
        held_out = None if scales is None else float(scales[self.best_index_])
        point = self.alpha_, self._intercept, self._coef.tolist(), self.scale_, held_out
        with running(self.n_jobs) as runtime:
            fit = _core.describe(self._data(X, y, columns), settings, runtime, point, weights)
        self._record(fit, X)
        return list(fit["warnings"])


class _Weighted(Attributes):
    exponent_: float
    penalty_weights_: Floats


@parameters
class Adaptive(_Weighted, Tuned):
    exponent: float | Sequence[float] = 1.0

    def _facts(self) -> dict[str, Any]:
        return {**super()._facts(), "exponent": self.exponent_}

    def _interval_note(self) -> str:
        return ", conditional on the selection: they take the chosen features as given"

    def _tuning(self) -> dict[str, Any]:
        return {**super()._tuning(), "exponents": checks.numbers("exponent", self.exponent)}

    def _record_choice(self, tuned: dict[str, Any]) -> None:
        super()._record_choice(tuned)
        self.exponent_ = tuned["scores"][self.best_index_]["exponent"]
        self.penalty_weights_ = tuned["penalty_weights"]


def _scorer(criterion: Callable[..., float], weighted: bool) -> Callable[[Floats, Floats], float]:
    def score(residuals: Floats, weights: Floats) -> float:
        return float(
            criterion(residuals, sample_weight=weights) if weighted else criterion(residuals)
        )

    return score
