"""Nested cross-validation of several estimators on the same splits."""

import inspect
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.model_selection import GroupKFold, KFold

from .._input import checks
from .._input.arrays import as_column
from .._input.folds import splitter_groups
from .._parallel.runtime import running
from .._results.tables import Columns
from .._types import Column, Floats, Seed, Table
from ..metrics import tau_error, trimmed_error
from .fits import Rows, map_fits
from .routing import requested


def compare_estimators(
    estimators: Mapping[str, Any],
    X: Table,
    y: Column,
    *,
    cv: Any = 5,
    n_repeats: int = 1,
    groups: Column = None,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: int = 0,
    **columns: Column,
) -> dict[str, list[Any]]:
    """Compare regressors by robust measures of their errors on held-out rows.

    Each estimator is fitted afresh, its own tuning included, to the same training sets.

    Parameters
    ----------
    estimators : dict
        Any scikit-learn regressors, by name.
    X, y
        The data.
    cv : int or splitter
        The outer folds.
    n_repeats : int
        How often a number of folds is drawn afresh.
    groups : array-like, optional
        No group is split by a number of folds. Estimators whose `fit` takes groups get them too.
    random_state, n_jobs, verbose
        As for the estimators. Under a joblib backend such as Dask, the cluster does the work.
    **columns
        Per-row arguments for every `fit`: ``sample_weight``, which also weights the errors, and
        ``offset`` and ``trials``, which also go to `predict`.

    Returns
    -------
    dict of list
        Columns for ``pandas.DataFrame``, with one entry per estimator: ``estimator``; ``tau`` and
        ``trimmed_error`` of the pooled errors, averaged over repeats; ``tau_se``, the standard
        error of the folds' tau; ``n_nonzero`` (None without ``coef_``); and ``fit_seconds``.
        It prints as a table.
    """
    if not isinstance(estimators, Mapping) or not estimators:
        raise checks.invalid("estimators", "a dict of estimators by name", estimators)
    if any(map(is_classifier, estimators.values())):
        raise ValueError(
            "compare_estimators measures the errors of regressors; compare classifiers with "
            "scikit-learn's cross_validate and scoring='neg_log_loss'"
        )
    rows = Rows.of(X, as_column(y, "y"), {**columns, "groups": groups})
    repeats = _repeats(cv, n_repeats, random_state, rows)
    splits = [split for repeat in repeats for split in repeat]
    tasks = [(estimator, *split) for estimator in estimators.values() for split in splits]
    with running(n_jobs, verbose) as runtime:
        outcomes = map_fits(_held_out, rows, tasks, runtime)

    def error(measure: Any, tests: list[Any], predictions: list[Floats]) -> float:
        test = np.concatenate(tests)
        weights = (
            np.asarray(rows.columns["sample_weight"])[test]
            if "sample_weight" in rows.columns
            else None
        )
        return float(measure(rows.y[test], np.concatenate(predictions), sample_weight=weights))

    tests, size, table = [split[1] for split in splits], len(repeats[0]), []
    for index, name in enumerate(estimators):
        predictions, sizes, seconds = map(
            list, zip(*outcomes[index * len(splits) :][: len(splits)], strict=True)
        )
        pooled = [
            (tests[at : at + size], predictions[at : at + size])
            for at in range(0, len(tests), size)
        ]
        by_fold = [
            error(tau_error, [test], [part]) for test, part in zip(tests, predictions, strict=True)
        ]
        table.append(
            {
                "estimator": name,
                "tau": float(np.mean([error(tau_error, *repeat) for repeat in pooled])),
                "tau_se": float(np.std(by_fold) / np.sqrt(max(size - 1, 1))),
                "trimmed_error": float(
                    np.mean([error(trimmed_error, *repeat) for repeat in pooled])
                ),
                "n_nonzero": None if None in sizes else float(np.mean(sizes)),
                "fit_seconds": float(np.mean(seconds)),
            }
        )
    return Columns({column: [row[column] for row in table] for column in table[0]})


def _repeats(cv: Any, n_repeats: int, random_state: Seed, rows: Rows) -> list[list[Any]]:
    groups = rows.columns.get("groups")
    groups = None if groups is None else splitter_groups(groups, len(rows.y))
    if isinstance(cv, str) or not hasattr(cv, "split"):
        state = np.random.RandomState(checks.seed(random_state) % 2**32)
        folds = checks.count("cv", cv, least=2)
        cv = (KFold if groups is None else GroupKFold)(folds, shuffle=True, random_state=state)
    elif n_repeats != 1:
        raise checks.invalid("n_repeats", "1 when cv gives the splits", n_repeats)
    return [
        list(cv.split(rows.X, rows.y, groups)) for _ in range(checks.count("n_repeats", n_repeats))
    ]


def _held_out(rows: Rows, task: tuple[Any, Any, Any]) -> tuple[Floats, int | None, float]:
    estimator, train, test = task
    training, held_out = rows.take(train), rows.take(test)
    taken = {*inspect.signature(estimator.fit).parameters, *requested(estimator, rows.columns)}
    if "groups" not in taken:
        training.columns.pop("groups", None)
    started = time.perf_counter()
    model = training.fit(estimator)
    seconds = time.perf_counter() - started
    known = {
        name: values for name, values in held_out.columns.items() if name in ("offset", "trials")
    }
    size = int(np.atleast_2d(model.coef_).any(axis=0).sum()) if hasattr(model, "coef_") else None
    return model.predict(held_out.X, **known), size, seconds
