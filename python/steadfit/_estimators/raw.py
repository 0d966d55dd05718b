"""What the estimators that take raw tables share: the default ones and the tuned ones."""

from os import PathLike
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from .._input import new_rows
from .._input.frames import collected
from .._input.training_table import Request
from .._report.page import render
from .._types import Column, Floats, Table
from .attributes import ByRow, Fitted, parameters
from .base import Estimator


@parameters
class RawTableEstimator(Estimator):
    _is_additive: ClassVar[bool] = False

    coef_names_ = Fitted[list[str]]()
    encoding_ = Fitted[list[dict[str, Any]] | None]()
    filled_cells_ = Fitted[int]()
    response_name_ = Fitted[str | None]()
    dropped_rows_ = ByRow[list[int]]()
    outlier_responses_ = ByRow[Floats | None]()
    training_offset_ = ByRow[Floats | None]()
    held_out_ = ByRow[dict[str, Any] | None]()

    def report(
        self,
        X: Table,
        path: str | PathLike[str] | None = None,
        *,
        test: tuple[Any, ...] | None = None,
    ) -> str:
        """The fit as one HTML page for a reader who is no statistician. A notebook shows it.

        It says how well the model predicts unseen rows, what matters, which rows and cells to
        check, and what the fit warned of. X is the table that it was fitted to. The page is also
        written to any `path`. It needs no network, and its curves need matplotlib.

        `test` adds a section that scores test rows: `(X_new, y_new)`, or for a model with an offset
        `(X_new, y_new, offset_new)`. Proportions have their trials in the fourth place.
        """
        if not isinstance(path, str | PathLike | None):
            raise ValueError(f"path must be a file name or None, got a {type(path).__name__}")
        fitted = self._frozen()
        if "_excerpt" in vars(fitted):
            from .._partitions.excerpt import with_excerpt

            fitted, X = with_excerpt(fitted, X)
        page = render(fitted, collected(X), test)
        if path is not None:
            Path(path).expanduser().write_text(page, encoding="utf-8")
        return page

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def _request(self) -> Request:
        """How it wants its training table."""
        raise NotImplementedError

    def _rows(self, X: Table, offset: Column = None, trials: Column = None) -> new_rows.Rows:
        return new_rows.Rows.of(new_rows.of_table(self, X), offset, trials)

    def _column_importances(self) -> Floats:
        """The range of a column's coefficients."""
        if not self.encoding_:
            return super()._column_importances()
        coef = np.atleast_2d(vars(self)["coef_"])
        highest, lowest = np.zeros(self.n_features_in_), np.zeros(self.n_features_in_)
        sources = self._model.in_table(self._model.sources().tolist())
        np.maximum.at(highest, sources, coef.max(axis=0))
        np.minimum.at(lowest, sources, coef.min(axis=0))
        return highest - lowest
