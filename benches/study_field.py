"""The default estimators on real tables as they come, beside what one would fit instead."""

import argparse
import importlib.util
import itertools
import time
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import steadfit
from common import geometric_mean, header, print_hardware, row
from real_tables import FOLDS, PUBLIC, SMALL, splits, tables
from sklearn import compose, ensemble, impute, linear_model, metrics, preprocessing
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

OURS = ("GAM", "Steady")
# A wider table takes an explainable boosting machine minutes.
MOST_EBM_COLUMNS = 60
# The peers that are left out where their package is not installed.
OPTIONAL_PEERS = {"EBM": "interpret", "CatBoost": "catboost"}
# A third of a large table is test rows enough.
SCORED_FOLDS = {"small": FOLDS, "large": 1}
# Of a predicted count or probability, so that one sure mistake does not decide a table.
LEAST = 1e-3


def on_numbers(model: Any) -> Any:
    filled = impute.SimpleImputer(strategy="median", add_indicator=True)
    numbers = make_pipeline(filled, preprocessing.StandardScaler())
    dummies = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    is_number = compose.make_column_selector(dtype_include="number")
    encoder = compose.ColumnTransformer([("numbers", numbers, is_number)], remainder=dummies)
    return make_pipeline(encoder, model)


def text_as_strings(x: pd.DataFrame) -> pd.DataFrame:
    """CatBoost refuses gaps in a categorical column."""
    text = x.select_dtypes(exclude="number").astype(object)
    return x.assign(**{name: column.map(str).astype(object) for name, column in text.items()})


def catboost_at_defaults(task: str, x: pd.DataFrame) -> Any:
    """It minimizes the loss that the task is scored by."""
    import catboost

    options = {
        "cat_features": list(x.select_dtypes(exclude="number")),
        "thread_count": 1,
        "verbose": 0,
        "allow_writing_files": False,
    }
    if task == "classes":
        model = catboost.CatBoostClassifier(**options)
    else:
        objective = "Poisson" if task == "counts" else "MAE"
        model = catboost.CatBoostRegressor(loss_function=objective, **options)
    return make_pipeline(preprocessing.FunctionTransformer(text_as_strings), model)


def models(task: str, x: pd.DataFrame) -> dict[str, Any]:
    kind = "Classifier" if task == "classes" else "Regressor"
    family = {"family": "negative_binomial"} if task == "counts" else {}
    loss = {"amounts": "absolute_error", "counts": "poisson", "classes": "log_loss"}[task]
    trees = {"max_features": 0.33, "min_samples_leaf": 1 if task == "amounts" else 5}
    peers = {
        "linear": {
            "amounts": linear_model.LassoCV(),
            "counts": GridSearchCV(
                linear_model.PoissonRegressor(), {"alpha": np.logspace(-3, 1, 5)}
            ),
            "classes": linear_model.LogisticRegressionCV(scoring="neg_log_loss"),
        }[task],
        "boosting": getattr(ensemble, f"HistGradientBoosting{kind}")(
            loss=loss, early_stopping=task != "amounts", random_state=0
        ),
        "forest": getattr(ensemble, f"RandomForest{kind}")(random_state=0, **trees),
    }
    found = {
        "GAM": getattr(steadfit, f"SteadyGAM{kind}")(n_jobs=1, **family),
        "Steady": getattr(steadfit, f"Steady{kind}")(n_jobs=1, **family),
    } | {name: on_numbers(peer) for name, peer in peers.items()}
    if x.shape[1] <= MOST_EBM_COLUMNS and importlib.util.find_spec("interpret"):
        from interpret import glassbox

        objective = {"objective": "poisson_deviance"} if task == "counts" else {}
        build = getattr(glassbox, f"ExplainableBoosting{kind}")
        # It has its default pairs. Its default of 14 bags would take seven times as long.
        found["EBM"] = build(outer_bags=2, n_jobs=1, **objective)
    if importlib.util.find_spec("catboost"):
        found["CatBoost"] = catboost_at_defaults(task, x)
    return found


def loss(task: str, model: Any, x: pd.DataFrame, y: pd.Series) -> float:
    if task == "amounts":
        return float(metrics.mean_absolute_error(y, model.predict(x)))
    if task == "counts":
        return float(metrics.mean_poisson_deviance(y, model.predict(x).clip(LEAST)))
    chances = model.predict_proba(x)[range(len(y)), np.searchsorted(model.classes_, y.to_numpy())]
    return float(-np.log(chances.clip(LEAST)).mean())


def fit_and_score(task: str, label: str, model: Any, split: tuple[Any, ...]) -> dict[str, float]:
    x, y, is_sound, x_test, y_test = split
    started = time.process_time()
    model.fit(x, y)
    figures = {"seconds": time.process_time() - started}
    figures["loss"] = loss(task, model, x_test, y_test)
    if label in OURS:
        figures["flagged"] = 100 * model.outliers_[is_sound].mean()
        figures["warned"] = 100 * bool(model.warnings_)
    if label in OURS and task == "amounts":
        lower, upper = model.predict_interval(x_test, 0.9).T
        figures["covered"] = 100 * y_test.between(lower, upper).mean()
        rows = pd.DataFrame(model.held_out_).query("not flagged")
        stated = (rows["actual"] - rows["predicted"]).abs().mean()
        figures["stated"] = 100 * stated / figures["loss"]
    return figures


def scores(
    task: str, name: str, table: pd.DataFrame, damaged: bool, folds: int
) -> list[dict[str, Any]]:
    """The figures of each fold and model, on one thread."""
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        return [
            {"table": name, "damaged": damaged, "model": label}
            | fit_and_score(task, label, model, split)
            for split in itertools.islice(splits(task, table, damaged), folds)
            for label, model in models(task, table.iloc[:, 1:]).items()
        ]


def show(task: str, found: pd.DataFrame) -> None:
    """Each pair of figures is without and with damage."""
    means = found.groupby(["damaged", "table", "model"]).mean().unstack()
    peer_losses = means["loss"].drop(columns=list(OURS))
    over_best = means["loss"].div(peer_losses.min(axis=1), axis=0)

    def pair(values: pd.Series, summary: Any, digits: int = 2) -> str:
        by_damage = values.dropna().groupby("damaged").agg(summary)
        return " / ".join(f"{value:.{digits}f}" for value in by_damage)

    shares = [name for name in ("flagged", "warned", "covered", "stated") if name in found]
    header(task, "Over the best", "Worst", "Over linear", "Worst", "Time", *shares)
    for model in over_best:
        ratios = over_best[model], over_best[model] / over_best["linear"]
        cells = [pair(ratio, summary) for ratio in ratios for summary in (geometric_mean, "max")]
        seconds = pair(means["seconds"][model] / means["seconds"]["linear"], geometric_mean, 1)
        row(model, *cells, seconds, *(pair(means[share][model], "mean", 1) for share in shares))
    header("Table", *over_best)
    for name, of_table in over_best.groupby("table"):
        row(name, *(pair(of_table[model], "max") for model in over_best))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(SMALL), help=", ".join(SMALL))
    parser.add_argument("--size", choices=list(PUBLIC), default="small", help="of the tables")
    parser.add_argument("--folder", type=Path, help="with TASK/NAME.csv, the response first")
    options = parser.parse_args()
    print_hardware()
    for peer, package in OPTIONAL_PEERS.items():
        if not importlib.util.find_spec(package):
            print(f"{peer} is left out, since the package {package} is not installed.")
    for task in options.tasks:
        found = joblib.Parallel(-1)(
            joblib.delayed(scores)(task, name, table, damaged, SCORED_FOLDS[options.size])
            for name, table in tables(task, options.folder, options.size)
            for damaged in (False, True)
        )
        if found:
            show(task, pd.DataFrame(list(itertools.chain.from_iterable(found))))


if __name__ == "__main__":
    main()
