"""Stability selection (Meinshausen and Bühlmann 2010)."""

import copy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import BaseEstimator, MetaEstimatorMixin, is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import get_tags
from sklearn.utils.validation import check_is_fitted, validate_data

from .._estimators.raw import RawTableEstimator
from .._families.pense import AdaptivePENSECV
from .._input import checks, labels
from .._input.arrays import as_data, as_matrix
from .._input.frames import collected, is_frame, plain_column
from .._input.names import validate_names
from .._input.training_table import prepare
from .._parallel.runtime import Runtime, running
from .._results.terms import used_columns
from .._storage import pickles
from .._types import Bools, Column, Floats, Seed, Table
from .fits import Rows, map_fits
from .routing import is_undecided, routed, router_to

_MAX_SUBSAMPLES = 100_000


class StabilitySelection(SelectorMixin, MetaEstimatorMixin, BaseEstimator):  # type: ignore[misc]
    """Keep the features that an estimator chooses in most subsamples of the rows.

    Parameters
    ----------
    estimator : estimator with ``coef_``, default=None
        Fitted afresh to each subsample. None is ``AdaptivePENSECV(n_repeats=1, n_se=1,
        breakdown=0.35, en_correction=False)``; a subsample can hold a larger share of outliers than
        the whole. With a default or a tuned estimator, X may have gaps and text. A text column
        counts as chosen if any of its levels is.
    n_subsamples : int, default=50
        How many subsamples to draw, without replacement.
    sample_fraction : float, default=0.5
        The share of the rows in each.
    threshold : float, default=0.6
        The least frequency of a feature that is kept. It can be changed after `fit`.
    random_state : int, RandomState or None, default=0
        Seeds the subsamples.
    n_jobs : int, default=None
        Threads, as for the estimators. Under a backend such as Dask, its workers do the fits.
    verbose : int, default=0
        1 shows a progress bar.

    Attributes
    ----------
    frequencies_ : ndarray of shape (n_features,)
        The share of the subsamples in which each feature was chosen.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names.
    """

    __module__ = "steadfit"
    __metadata_request__fit: ClassVar[dict[str, Any]] = dict.fromkeys(
        ("sample_weight", "offset", "trials", "groups", "censored")
    )
    frequencies_: Floats

    def __init__(
        self,
        estimator: Any = None,
        *,
        n_subsamples: int = 50,
        sample_fraction: float = 0.5,
        threshold: float = 0.6,
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.n_subsamples = n_subsamples
        self.sample_fraction = sample_fraction
        self.threshold = threshold
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose

    def fit(self, X: Table, y: Column, **columns: Column) -> Self:
        """Count the choices. `columns` are per-row arguments of the estimator's `fit`."""
        if checks.count("n_subsamples", self.n_subsamples) > _MAX_SUBSAMPLES:
            raise checks.invalid("n_subsamples", f"at most {_MAX_SUBSAMPLES}", self.n_subsamples)
        self._threshold()
        X, y = collected(X), plain_column(y)
        table, response = self._checked(X, y)
        n_rows = table.shape[0]
        size = int(checks.share("sample_fraction", self.sample_fraction) * n_rows)
        if size < 2:
            raise ValueError(
                f"subsamples need at least 2 rows, and {n_rows} sample(s) leave them {size}"
            )
        draft = copy.copy(self)
        if is_frame(X):
            validate_names(draft, X, reset=True)
        else:
            validate_data(draft, table, skip_check_array=True)
        seed = checks.seed(self.random_state)
        tasks = [(self._estimator(), size, (seed, index)) for index in range(self.n_subsamples)]
        rows = Rows.of(table, response, routed(self._estimator(), columns))
        with running(self.n_jobs, self.verbose) as runtime:
            chosen = map_fits(_chosen, rows, tasks, runtime)
        draft.frequencies_ = np.mean(chosen, axis=0)
        self.__dict__ = draft.__dict__
        return self

    def get_metadata_routing(self) -> Any:
        """Route to the estimator what it requests, and what this selector requests for it."""
        router = router_to(self._estimator(), type(self).__name__)
        own = super().get_metadata_routing()
        for name, request in list(own.fit.requests.items()):
            if request is None and not is_undecided(router, name):
                own.fit.add_request(param=name, alias=False)
        return router.add_self_request(own)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.target_tags.positive_only = get_tags(self._estimator()).target_tags.positive_only
        tags.input_tags.allow_nan = isinstance(self._estimator(), RawTableEstimator)
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return pickles.versioned(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(pickles.unversioned(state))

    def _estimator(self) -> Any:
        return (
            AdaptivePENSECV(n_repeats=1, n_se=1.0, breakdown=0.35, en_correction=False)
            if self.estimator is None
            else self.estimator
        )

    def _checked(self, X: Table, y: Column) -> tuple[Table, Column]:
        """The data to draw rows from, checked whole so that an error names the right row."""
        estimator = self._estimator()
        if isinstance(estimator, RawTableEstimator):
            prepare(estimator._unfitted(), X, y, {}, estimator._request(), Runtime(threads=1))
            return X if is_frame(X) else as_matrix(X, gaps=True), y
        classes, codes = labels.encode(y, None) if is_classifier(estimator) else (None, y)
        data = as_data(X, codes)
        return data.x, data.y if classes is None else classes[data.y.astype(np.intp)]

    def _threshold(self) -> float:
        if not 0 <= checks.number("threshold", self.threshold) <= 1:
            raise checks.invalid("threshold", "between 0 and 1", self.threshold)
        return self.threshold

    def _get_support_mask(self) -> Bools:
        check_is_fitted(self)
        return self.frequencies_ >= self._threshold()


def _chosen(rows: Rows, task: tuple[Any, int, tuple[int, int]]) -> Bools:
    estimator, size, seed = task
    subsample = np.sort(np.random.default_rng(seed).choice(len(rows.y), size, replace=False))
    model = rows.take(subsample).fit(estimator)
    if isinstance(model, RawTableEstimator):
        return used_columns(model)
    chosen: Bools = np.asarray(np.atleast_2d(model.coef_).any(axis=0))
    return chosen
