"""A default estimator on a table that is split by rows: a survey, a sample, and then errands."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from .. import _core
from .._input.arrays import Note, RowError
from .._input.training_table import TrainingTable
from .._parallel.runtime import Runtime
from .._types import Column, Ints, Table
from . import errands, sample
from .graph import partitions, reduced, require_alike
from .rows import Layout, as_given
from .survey import Survey, survey

if TYPE_CHECKING:
    from .._estimators.default import DefaultEstimator


@dataclass(frozen=True)
class Whole:
    """The table that a sample is from."""

    parts: list[Any]
    layout: Layout
    classes: Any
    runtime: Runtime
    has_weights: bool
    sampled: Ints
    is_stratified: bool

    @property
    def rows(self) -> int:
        return sum(self.layout.lengths)

    def run(self, _: str, encoded: list[bytes]) -> list[bytes]:
        errand = errands.Errand(encoded[0], self.layout, self.classes)
        return [reduced(self.parts, errands.answer, errand, _core.add_answers, self.runtime)]


def fit(
    draft: "DefaultEstimator",
    response: str,
    X: Table,
    y: Column,
    columns: dict[str, Column],
    runtime: Runtime,
) -> "_core.Fit":
    """The attributes by row are those of an excerpt, which they name."""
    _refuse_what_needs_all_rows(draft, response, y, columns)
    arguments = require_alike({"X": X, "y": y} | columns)
    settings = draft._settings(response, None)
    by = "label" if response == "bernoulli" else "sign" * _core.has_strata(settings)
    _report(runtime, 0)
    counted = survey(arguments["y"], arguments.get("sample_weight"), by, runtime)
    if not counted.sizes:
        raise ValueError("no row of the table has a response and a weight")
    _report(runtime, 1)
    rates = _core.sampling_rates(settings, list(counted.sizes.values()), X.shape[1])
    plan = sample.Plan(
        counted.layout, by, dict(zip(counted.sizes, rates, strict=True)), settings["seed"]
    )
    parts = partitions(arguments)
    drawn = reduced(parts, sample.of_partition, plan, sample.added, runtime)
    _report(runtime, 2)

    positions, is_stratified = drawn.X.index.to_numpy(), len(set(rates)) > 1
    table = _prepared(draft, (arguments["X"], y), counted, drawn, plan, runtime)
    settings = draft._settings(response, table)
    given = table.data, table.about, settings, table.encoded.encoding, runtime
    if plan.takes_all:
        model, rows, messages = _core.fit_steady(*given, None, None)
    else:
        classes, has_weights = vars(draft).get("classes_"), "sample_weight" in arguments
        whole = Whole(
            parts, counted.layout, classes, runtime, has_weights, positions, is_stratified
        )
        (model, rows, messages), excerpt = _core.fit_partitions(*given, whole)
        positions = np.array(excerpt, dtype=np.intp)
    rows["outlier_labels_"] = counted.layout.labels(positions[rows["outliers_"]])
    rows["excerpt"] = {"lengths": list(counted.layout.lengths), "positions": positions.tolist()}
    return model, rows, messages


def _refuse_what_needs_all_rows(
    draft: "DefaultEstimator", response: str, y: Column, columns: dict[str, Column]
) -> None:
    remedy = "fit a table in memory, such as X.sample(frac=0.01).compute()"
    if y is None:
        raise ValueError("this estimator requires y to be passed, but the target y is None")
    if columns.get("groups") is not None:
        raise ValueError(
            "groups cannot be used on partitions, since the rows of a group may lie in several; "
            "put the group labels in a text column of X, which gives each group an effect, or "
            f"{remedy}"
        )
    if draft.forced_features is not None and len(draft.forced_features):
        raise ValueError(
            "forced_features cannot be used on partitions, since each needs a fit of its own for "
            f"the columns that predict it; {remedy}"
        )
    if response == "student" and columns.get("offset") is not None:
        raise ValueError("offset must be absent for a linear family; subtract it from y")
    if response != "student" and columns.get("censored") is not None:
        raise ValueError("censored must be absent unless a default regressor has the linear family")


def _report(runtime: Runtime, done: int) -> None:
    if runtime.progress:
        runtime.progress("survey and sample", done, 2)


def _prepared(
    draft: "DefaultEstimator",
    given: tuple[Table, Column],
    counted: Survey,
    drawn: sample.Sample,
    plan: sample.Plan,
    runtime: Runtime,
) -> TrainingTable:
    columns = {name: drawn.columns[name] for name in drawn.columns}
    y = (
        columns.pop("y")
        .infer_objects()
        .rename(getattr(given[1], "name", None) if hasattr(given[1], "loc") else None)
    )
    if counted.orders:
        y = y.astype(pd.CategoricalDtype(counted.order(), ordered=True))
    if len(set(plan.rates.values())) > 1:
        columns["sample_weight"] = columns.get("sample_weight", 1.0) * (
            drawn.rates.min() / drawn.rates
        )
    census = None if plan.takes_all else drawn.census(sum(counted.sizes.values()), given[0])
    with _errors_by_position(drawn.X.index, counted.layout):
        table = draft._prepared(as_given(drawn.X, given[0]), y, columns, runtime, census)
    text = f"{counted.without_response} row(s) have no response, and were dropped"
    notes = [Note(text=text, examples="", column=None)] * bool(counted.without_response)
    return replace(table, about=replace(table.about, notes=notes + table.about.notes))


@contextmanager
def _errors_by_position(positions: Any, layout: Layout) -> Iterator[None]:
    """Around work on a sample whose rows have these `positions`."""
    try:
        yield
    except RowError as error:
        [place] = layout.labels(np.asarray(positions)[[error.row]])
        raise ValueError(f"{error.before} {place}{error.after}") from None
