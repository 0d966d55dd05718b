"""The constraints of a GAM, in words."""

from typing import TYPE_CHECKING

from .._input.constraints import column_sets, directions
from .opening import joined
from .tables import cell
from .terms import column_names

if TYPE_CHECKING:
    from .._estimators.base import Estimator


def described(fitted: "Estimator") -> tuple[str, ...]:
    """One paragraph, or none if the estimator has no constraint."""
    names, rules = column_names(fitted), []

    def listed(columns: list[int | str]) -> str:
        return joined([repr(cell(names[j] if isinstance(j, int) else j)) for j in columns])

    if (monotone := getattr(fitted, "monotonic_cst", None)) is not None:
        by_column = directions("monotonic_cst", monotone)
        for direction, verb in ("increasing", "lowers"), ("decreasing", "raises"):
            if columns := [j for j in by_column if by_column[j] == direction]:
                rules.append(f"a higher value never {verb} the prediction in {listed(columns)}")
    if (interactions := getattr(fitted, "interaction_cst", None)) is not None:
        sets = column_sets("interaction_cst", interactions)
        if isinstance(interactions, str):
            rules.append("no columns interact")
        elif sets:
            named = ", ".join(f"({listed(sorted(columns, key=str))})" for columns in sets)
            rules.append(f"columns interact only within {named}, or among the unnamed columns")
    return (f"Constraints: {'; '.join(rules)}.",) if rules else ()
