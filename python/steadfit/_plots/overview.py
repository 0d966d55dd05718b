"""The usual four panels."""

from typing import TYPE_CHECKING, Any

from .._types import Table
from .canvas import new_figure
from .effects import importances
from .features import coefficients
from .paths import coefficient_path, tuning_curve
from .rows import outlier_map, qq, residuals
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def overview(model: Any, X: Table, *, figure: "Figure | None" = None) -> "Figure":
    """The coefficient path, tuning curve, residuals and outlier map of a fit to the rows X.

    A fit at one penalty or of more than two classes has no path, so it gets its coefficients and a
    Q-Q plot on top. A GAM estimator has the importance of its terms in place of the coefficients.
    The panels are drawn on `figure`, or on a new one, which is returned.
    """
    subject = Subject.of(model)
    subject.require("residuals_", "a fit with its training data")
    figure = new_figure((11, 8)) if figure is None else figure
    first, second, third, fourth = (figure.add_subplot(2, 2, at) for at in range(1, 5))
    has_path = any(getattr(subject.model, own, None) for own in ("path_", "selection_path_"))
    sizes: Any = importances if hasattr(subject.model, "terms_") else coefficients
    (coefficient_path if has_path else sizes)(model, ax=first)
    (tuning_curve if has_path else qq)(model, ax=second)
    residuals(model, ax=third)
    outlier_map(model, X, ax=fourth)
    return figure
