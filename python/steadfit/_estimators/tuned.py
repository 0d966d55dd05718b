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
from .._input.arrays import as_matrix
from .._input.filled_table import FilledTable
from .._input.folds import fold_settings
from .._input.frames import raw_table
from .._input.new_rows import printable_names
from .._input.training_table import Encoded, Request
from .._parallel.cluster import active_cluster
from .._parallel.runtime import running, warn
from .._results.path import RegularizationPath
from .._types import Column, Floats, Seed, Table
from .attributes import Fitted, parameters
from .penalized import Penalized
from .raw import RawTableEstimator

_CRITERIA = ("tau", "ris", "mae", "mse", "loss", "bic", "ebic", "aic")
# Where "auto" starts from.
_PUBLISHED = {
    "breakdown": 0.25,
    "scaling": "robust",
    "en_correction": False,
    "leverage_weights": False,
}


@parameters
class Tuned(Penalized, RawTableEstimator):
    # Groups that an outer splitter asks for are no error here.
    __metadata_request__fit: ClassVar[dict[str, Any]] = {"groups": False}

    scaling: str = "auto"
    alphas: Any = 50
    eps: float | None = None
    cv: Any = 5
    n_repeats: int | None = None
    criterion: str | Callable[..., float] | None = None
    n_se: float = 0.0
    average: str = "mean"
    random_state: Seed = 0

    alpha_ = Fitted[float]()
    l1_ratio_ = Fitted[float]()
    path_ = Fitted[RegularizationPath]()
    cv_results_ = Fitted[dict[str, Any]]()
    best_index_ = Fitted[int]()
    n_repeats_ = Fitted[int | None]()
    n_set_aside_ = Fitted[int]()
    scaling_ = Fitted[str]()
    feature_spreads_ = Fitted[Floats | None]()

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
        other._hold(self._model.at_point(index), None)
        if X is not None or y is not None:
            columns.pop("groups", None)  # They only make folds.
            warn(other._describe(X, y, columns), stacklevel=2)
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
        chosen = {name: getattr(self, f"{name}_") for name in self._automatic()}
        changed = {name: value for name, value in chosen.items() if value != _PUBLISHED[name]}
        changed["set-aside rows"] = self.n_set_aside_ or None
        return {"alpha": self.alpha_, "l1_ratio": self.l1_ratio_, **changed, **super()._facts()}

    def _choosable(self) -> list[str]:
        return [name for name in _PUBLISHED if f"{name}_" in self._attributes]

    def _automatic(self) -> list[str]:
        """The parameters that are left to the fit."""
        given = {name: getattr(self, name) for name in self._choosable()}
        return [name for name, value in given.items() if isinstance(value, str) and value == "auto"]

    def _checked_parameters(self, **by_name: Callable[[str, Any], Any]) -> dict[str, Any]:
        """An automatic one has its published value until the fit has chosen."""
        automatic = [name for name in self._automatic() if by_name.pop(name, None)]
        chosen = {name: vars(self).get(f"{name}_", _PUBLISHED[name]) for name in automatic}
        return super()._checked_parameters(**by_name) | chosen

    def _settings(self, l1_ratio: Any) -> dict[str, Any]:
        return super()._settings(l1_ratio) | {"automatic": dict.fromkeys(self._automatic(), True)}

    def _tuning(self) -> dict[str, Any]:
        tuning = {
            "alphas": checks.grid(self.alphas),
            "eps": checks.optional(checks.number)("eps", self.eps),
            "l1_ratios": checks.numbers("l1_ratio", self.l1_ratio),
            "n_se": checks.number("n_se", self.n_se),
            "average": checks.choice("average", self.average, ("mean", "median")),
        }
        if self.criterion is None or callable(self.criterion):
            return tuning
        return {**tuning, "criterion": checks.choice("criterion", self.criterion, _CRITERIA)}

    def _request(self) -> Request:
        """A fitted estimator keeps its encoding."""
        is_fitted = "_model" in vars(self)

        def read(X: Table) -> Encoded:
            if not (is_fitted and self.encoding_):
                return Encoded(as_matrix(X, order="F", gaps=True))
            x = _core.encode_like(self._model, raw_table(X, printable_names(self)))
            sources = self._model.sources().tolist()
            in_table = self._model.in_table(sources)
            return Encoded(x, self.encoding_, self.coef_names_, sources, in_table)

        return Request(read, weight_type="frequency", only_dummies=True, learns=not is_fitted)

    def _fit(self, X: Table, y: Column, metadata: dict[str, Any], **columns: Column) -> Self:
        tuning = self._tuning()
        draft, metadata = self._unfitted(), self._for_splitter(metadata)
        with running(self.n_jobs, self.verbose) as runtime:
            table = FilledTable.of(draft, X, y, columns, runtime)
            settings, data = table.by_feature(draft._settings(tuning["l1_ratios"][0])), table.filled
            binary = self._distribution() == "binomial" and data.trials is None
            tuning |= fold_settings(
                self.cv, self.n_repeats, settings["seed"], table, metadata, binary
            )
            scorer = (
                _scorer(self.criterion, data.sample_weight is not None)
                if callable(self.criterion)
                else None
            )
            cluster = active_cluster(data, runtime)
            jobs = cluster.run_jobs if cluster else None
            fit = _core.tune(table, settings, runtime, tuning, scorer, jobs)
        return self._adopt(draft, fit, X)

    def _for_splitter(self, metadata: dict[str, Any]) -> dict[str, Any]:
        given = {name: value for name, value in metadata.items() if value is not None}
        if get_config()["enable_metadata_routing"] and hasattr(self.cv, "get_metadata_routing"):
            return dict(process_routing(self, "fit", **given).splitter.split)
        if unknown := sorted(set(given) - {"groups"}):
            raise TypeError(f"fit() got an unexpected keyword argument {unknown[0]!r}")
        return given

    def _python_forms(self, found: dict[str, Any]) -> dict[str, Any]:
        path = {"path_": RegularizationPath(**found["path_"])} if "path_" in found else {}
        given = {name: getattr(self, name) for name in self._choosable()}
        given |= {name: _PUBLISHED[name] for name in self._automatic()}
        used = found.get("used_settings", given)
        settings = {f"{name}_": used[name] for name in given}
        settings |= {"n_repeats_": used.get("repeats"), "n_set_aside_": used.get("set_aside", 0)}
        return super()._python_forms(found) | path | settings

    def _describe(self, X: Table, y: Column, columns: dict[str, Column]) -> list[tuple[bool, str]]:
        """Record the diagnostics of the current coefficients, and return their warnings."""
        self._rows(X)  # Checks the columns.
        with running(self.n_jobs) as runtime:
            table = FilledTable.of(self, X, y, columns, runtime)
            settings = table.by_feature(self._settings(self.l1_ratio_))
            model, rows, messages = _core.describe(table, settings, runtime, self._model)
        self._hold_fit(model, rows, X)
        return messages


@parameters
class Adaptive(Tuned):
    exponent: float | Sequence[float] = 1.0

    exponent_ = Fitted[float]()
    penalty_weights_ = Fitted[Floats]()

    def _facts(self) -> dict[str, Any]:
        return {**super()._facts(), "exponent": self.exponent_}

    def _tuning(self) -> dict[str, Any]:
        return {**super()._tuning(), "exponents": checks.numbers("exponent", self.exponent)}


def _scorer(criterion: Callable[..., float], weighted: bool) -> Callable[[Floats, Floats], float]:
    def score(residuals: Floats, weights: Floats) -> float:
        return float(
            criterion(residuals, sample_weight=weights) if weighted else criterion(residuals)
        )

    return score
