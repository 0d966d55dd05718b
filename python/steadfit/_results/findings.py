"""What a default estimator's summary says can be reported."""

from typing import TYPE_CHECKING, Any

from .opening import counted
from .terms import column_names

if TYPE_CHECKING:
    from .._estimators.default import DefaultEstimator

FDR, LEVEL = 0.1, 0.95
_MOST_NAMED = 12
_MOST_SETS = 5


def described(model: "DefaultEstimator") -> tuple[str, ...]:
    if not model._model.has_findings:
        return ()
    names, table = column_names(model), model._model

    def listed(columns: list[Any]) -> str:
        shown = [repr(names[j] if isinstance(j, int) else j) for j in columns[:_MOST_NAMED]]
        return ", ".join(shown) + f" and {len(columns) - len(shown)} more" * (
            len(columns) > len(shown)
        )

    found = listed(table.discoveries(FDR)) or "no column"
    text = f"Findings: at a false discovery rate of {FDR:.0%}, {found} can be reported."
    if sets := [own for own in table.credible_sets(LEVEL) if len(own) > 1]:
        text += (
            f" Near copies cannot be told apart; with {LEVEL:.0%} probability there is an effect "
            + "; ".join(f"in one of {listed(own)}" for own in sets[:_MOST_SETS])
            + f"; and in {len(sets) - _MOST_SETS} more such sets" * (len(sets) > _MOST_SETS)
            + "."
        )
    if components := table.allowances()[1]:
        text += (
            " Many columns vary together, as they do with ancestry or a batch, and y follows that. "
            f"So the findings are beside {counted(components, 'principal component')}."
        )
    if not model.controls_:
        return (text,)
    return text, (
        f"Controls: {listed(model.controls_)} predict a forced column, so they are kept and are "
        "not shrunk, whatever their own probability. The forced effect then holds after selection, "
        "but confounders that were not measured remain. Drop any column that is a result of the "
        "forced one."
    )
