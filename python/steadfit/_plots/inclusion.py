"""The probability of an effect along the columns."""

from typing import TYPE_CHECKING, Any

import numpy as np

from .._input import checks
from .._results.terms import forced
from .canvas import axes, legend_on_top, literal, shortened
from .subject import Subject

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Up to this many columns are named along the axis.
_MOST_TICKS = 25
# Grey is that of the columns in no set.
_COLORS = ("C0", "C1", "C2", "C3", "C4", "C5", "C6", "C8", "C9")


def inclusion(
    model: Any,
    *,
    fdr: float = 0.1,
    level: float = 0.95,
    max_labels: int = 10,
    ax: "Axes | None" = None,
) -> "Axes":
    """The probability that each column has an effect, in the order of the table.

    Each credible set at `level` has a colour, and the discoveries at `fdr` are ringed. Of the
    first `max_labels` sets and discoveries, the likeliest column is named. Forced columns are not
    tested, and are left out.
    """
    from .labels import PointLabels

    subject, max_labels = Subject.of(model), checks.count("max_labels", max_labels, least=0)
    subject.require("inclusion_probabilities_", "a default estimator")
    table, names = subject.model._model, subject.column_names()[: subject.model.n_features_in_]
    found = table.discoveries(checks.share("fdr", fdr))
    sets, chances = table.credible_sets(checks.share("level", level)), table.column_probabilities()
    tested = np.delete(np.arange(len(names)), forced(subject.model))
    ax = axes(ax)
    ax.scatter(
        tested, chances[tested], s=8, color="0.7", linewidths=0, rasterized=len(names) > 2000
    )
    for at, own in enumerate(sets):
        ax.scatter(own, chances[own], s=24, color=_COLORS[at % len(_COLORS)], linewidths=0)
    ring: dict[str, Any] = {"s": 90, "facecolors": "none", "edgecolors": "0.15", "linewidths": 0.8}
    ax.scatter(found, chances[found], label=f"discovery at a rate of {100 * fdr:g}%", **ring)
    ax.set(ylim=(-0.04, 1.08), yticks=np.linspace(0, 1, 6), ylabel="probability of an effect")
    ax.set_xlabel(f"column; each {100 * level:g}% credible set has a colour")
    if len(names) <= _MOST_TICKS:
        ax.set_xticks(
            range(len(names)), map(shortened, names), rotation=90, fontsize="small", **literal()
        )
    else:
        labels = {
            own[0]: shortened(names[own[0]]) + f" or {len(own) - 1} more" * (len(own) > 1)
            for own in sets
        }
        named = list((labels | {j: labels.get(j, shortened(names[j])) for j in found}).items())[
            :max_labels
        ]
        points = np.column_stack([np.arange(len(names)), chances])
        if named:
            PointLabels(
                ax,
                points[[j for j, _ in named]],
                [own for _, own in named],
                avoid=points[chances > 0.01],
            )
    if found:
        legend_on_top(ax)
    return ax
