"""The estimator that a plot is about, which may be a step of a pipeline."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from .._input.frames import collected
from .._results.terms import class_labels, column_names, feature_names
from .._types import Floats, Table
from .canvas import literal, shortened


@dataclass(frozen=True)
class Subject:
    model: Any
    earlier: list[Any]

    @classmethod
    def of(cls, model: Any, having: str | None = None) -> "Subject":
        """The last step with the attribute `having`, or else the last of all."""
        steps = _steps(model)
        marked = [at for at, step in enumerate(steps) if having and hasattr(step, having)]
        at = marked[-1] if marked else len(steps) - 1
        return cls(steps[at], steps[:at])

    def require(self, name: str, needed: str) -> Any:
        if getattr(self.model, name, None) is None:
            check_is_fitted(self.model)
            kind = type(self.model).__name__
            if name in getattr(self.model, "_row_attributes", ()) and name not in vars(self.model):
                needed += ", such as one that was stored by to_json(include_rows=True)"
            raise ValueError(f"this plot needs {needed}, but this {kind} has no {name}")
        return getattr(self.model, name)

    def predictors(self) -> list["Series"]:
        """What to draw for each of more than two classes, or else for the model itself."""
        classes = class_labels(self.model)
        is_by_class = len(classes) > 2 and not self.model._model.grades
        labels: list[str | None] = [*map(shortened, classes)] if is_by_class else [None]
        shifts = np.linspace(0.3, -0.3, len(labels) + 2)[1:-1]
        return [Series(at, label, f"C{at % 10}", shifts[at]) for at, label in enumerate(labels)]

    def transform(self, X: Table) -> Table:
        X = collected(X)
        for step in self.earlier:
            X = step.transform(X)
        return X

    def column_names(self) -> list[str]:
        return self._named(column_names(self.model))

    def feature_names(self) -> list[str]:
        return self._named(feature_names(self.model))

    def effect_units(self) -> tuple[Floats, str]:
        """What to multiply the coefficients by, and what to call the products."""
        spreads = getattr(self.model, "feature_spreads_", None)
        if spreads is None:
            return np.ones(np.shape(self.model.coef_)[-1]), PER_UNIT
        return spreads, "effect of one SD of the feature"

    def _named(self, own: list[str]) -> list[str]:
        """The names that the earlier steps give their output, if the model saw none itself."""
        if not self.earlier or hasattr(self.model, "feature_names_in_"):
            return own
        names = None
        for step in self.earlier:
            try:
                names = step.get_feature_names_out(names)
            except (AttributeError, ValueError):  # It cannot name its output. A later step may.
                names = None
        return own if names is None or len(names) != len(own) else [str(name) for name in names]


@dataclass(frozen=True)
class Series:
    # The position of its linear predictor.
    at: int
    label: str | None
    color: str
    # From its line, where classes share one.
    shift: float


def class_legend(owner: Any, series: list[Series], **place: Any) -> None:
    """On axes or a figure, if there are several classes."""
    from matplotlib.lines import Line2D

    if len(series) > 1:
        handles = [Line2D([], [], color=own.color, marker="o", markersize=4) for own in series]
        legend = owner.legend(handles, [own.label for own in series], fontsize="small", **place)
        for text in legend.get_texts():
            text.set(**literal())


PER_UNIT = "coefficient, per unit of its feature"


def _steps(model: Any) -> list[Any]:
    if not isinstance(model, Pipeline):
        return [model]
    parts = [step for _, step in model.steps if step is not None and not isinstance(step, str)]
    return [step for part in parts for step in _steps(part)]
