"""The transformer that fills gaps and replaces deviating cells."""

import copy
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted, validate_data

from .. import _core
from .._input import checks
from .._input.arrays import as_matrix
from .._input.frames import collected, is_frame
from .._input.names import validate_names
from .._parallel.runtime import running
from .._storage import migrations, pickles
from .._types import Bools, Column, Floats, Table
from .attributes import parameters


@parameters
class CellCleaner(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """Finds cells that do not agree with the rest of their row and column, and replaces them.

    Each cell is predicted from the columns that are correlated with its own. A gap (NaN), and a
    cell far from its prediction, take that prediction. Skewed columns are straightened first, and
    columns with three values or fewer are only filled. It does not see the response, so it takes
    a lone spike for a fault; `SteadyRegressor` asks the response first.

    Parameters
    ----------
    cutoff : float, default=2.576
        The standardized residual beyond which a cell is replaced, as 1% of normal cells are at the
        default. inf only fills gaps.
    min_correlation : float, default=0.5
        The size of the robust correlation from which one column predicts another.
    n_jobs : int, default=None
        Threads. None is every core. Results do not depend on it.

    Attributes
    ----------
    outlier_cells_ : ndarray of shape (n_samples, n_features)
        Whether each training cell is suspect. A gap is not.
    cell_residuals_ : ndarray of shape (n_samples, n_features)
        Each training cell minus its prediction, in robust SDs of that difference; 0 for a gap.
    cell_rules_ : str
        What it has learnt, as JSON.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        Their names, if X had names.
    """

    __module__ = "steadfit"

    cutoff: float = 2.576
    min_correlation: float = 0.5
    n_jobs: int | None = None

    def fit(self, X: Table, y: Column = None) -> Self:
        """Learn the columns and their links from X. y is ignored."""
        self._fit(X)
        return self

    def fit_transform(self, X: Table, y: Column = None) -> Floats:
        """`fit`, and the cleaned X."""
        return self._fit(X)

    def transform(self, X: Table) -> Floats:
        """X with its gaps and suspect cells replaced."""
        check_is_fitted(self)
        return _core.clean_cells(self._matrix(X, reset=False), self.cell_rules_)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = tags.input_tags.sparse = True
        return tags

    def __getstate__(self) -> dict[str, Any]:
        return pickles.versioned(self.__dict__)

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(migrations.later_parameters(self) | pickles.unversioned(state))

    def _fit(self, X: Table) -> Floats:
        settings = {
            name: checks.number(name, vars(self)[name]) for name in ("cutoff", "min_correlation")
        }
        draft = copy.copy(self)
        x = draft._matrix(X, reset=True)
        with running(self.n_jobs) as runtime:
            draft.cell_rules_, cleaned, draft.cell_residuals_ = _core.fit_cells(
                x, settings, runtime
            )
        draft.outlier_cells_ = _differing(x, cleaned)
        self.__dict__ = draft.__dict__
        return cleaned

    def _matrix(self, X: Table, reset: bool) -> Floats:
        X = collected(X)
        # Wrong names explain more than the values that come with them.
        if is_frame(X):
            validate_names(self, X, reset)
        x = as_matrix(X, order="F", gaps=True)
        if not is_frame(X):
            validate_data(self, x, reset=reset, skip_check_array=True)
        return x


def _differing(x: Floats, cleaned: Floats) -> Bools:
    differing: Bools = (x != cleaned) & ~np.isnan(x)
    return differing
