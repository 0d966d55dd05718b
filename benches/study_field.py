"""The default estimators on real tables as they come, beside what one would fit instead."""

import argparse
import importlib.util
import time
import warnings
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import pandas as pd
import steadfit
from common import geometric_mean, header, print_hardware, row
from real_tables import PUBLIC, splits, tables
from sklearn import compose, ensemble, impute, linear_model, metrics, preprocessing
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

OURS = ("GAM", "Steady")
# A wider table takes an explainable boosting machine minutes.
MOST_EBM_COLUMNS = 60
# Of a predicted count or probability, so that one sure mistake does not decide a table.
LEAST = 1e-3


def on_numbers(model: Any) -> Any:
    filled = impute.SimpleImputer(strategy="median", add_indicator=True)
    numbers = make_pipeline(filled, preprocessing.StandardScaler())
    dummies = preprocessing.OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    is_number = compose.make_column_selector(dtype_include="number")
    encoder = compose.ColumnTransformer([("numbers", numbers, is_number)], remainder=dummies)
    return make_pipeline(encoder, model)


def models(task: str, width: int) -> dict[str, Any]:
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
    if width <= MOST_EBM_COLUMNS and importlib.util.find_spec("interpret"):
        from interpret import glassbox

        objective = {"objective": "poisson_deviance"} if task == "counts" else {}
        build = getattr(glassbox, f"ExplainableBoosting{kind}")
        found["EBM"] = build(outer_bags=2, interactions=5, n_jobs=1, **objective)
    return found


def loss(task: str, model: Any, x: pd.DataFrame, y: pd.Series) -> float:
    if task == "amounts":
        return float(metrics.mean_absolute_error(y, model.predict(x)))
    if task == "counts":
        return float(metrics.mean_poisson_deviance(y, model.predict(x).clip(LEAST)))
    chances = model.predict_proba(x)[range(len(y)), np.searchsorted(model.classes_, y.to_numpy())]
    return float(-np.log(chances.clip(LEAST)).mean())


def scores(task: str, name: str, table: pd.DataFrame, damaged: bool) -> list[dict[str, Any]]:
    """For each fold and model, on one thread."""
    found = []
    with threadpool_limits(1), warnings.catch_warnings(action="ignore"):
        for x, y, is_sound, x_test, y_test in splits(task, table, damaged):
            for label, model in models(task, x.shape[1]).items():
                started = time.process_time()
                model.fit(x, y)
                own = {"table": name, "damaged": damaged, "model": label}
                own["seconds"] = time.process_time() - started
                own["loss"] = loss(task, model, x_test, y_test)
                if label in OURS:
                    own["flagged"] = 100 * model.outliers_[is_sound].mean()
                    own["warned"] = 100 * bool(model.warnings_)
                if label in OURS and task == "amounts":
                    lower, upper = model.predict_interval(x_test, 0.9).T
                    own["covered"] = 100 * y_test.between(lower, upper).mean()
                    rows = pd.DataFrame(model.held_out_).query("not flagged")
                    stated = (rows["actual"] - rows["predicted"]).abs().mean()
                    own["stated"] = 100 * stated / own["loss"]
                found.append(own)
    return found


def show(task: str, found: pd.DataFrame) -> None:
    """Each pair of figures is without and with damage."""
    means = found.groupby(["damaged", "table", "model"]).mean().unstack()
    over_best = means["loss"].div(means["loss"].drop(columns=list(OURS)).min(axis=1), axis=0)

    def pair(values: pd.Series, summary: Any, digits: int = 2) -> str:
        return " / ".join(
            f"{own:.{digits}f}" for own in values.dropna().groupby("damaged").agg(summary)
        )

    shares = [name for name in ("flagged", "warned", "covered", "stated") if name in found]
    header(task, "Over the best", "Worst", "Over linear", "Worst", "Time", *shares)
    for model in over_best:
        ratios = over_best[model], over_best[model] / over_best["linear"]
        cells = [pair(own, summary) for own in ratios for summary in (geometric_mean, "max")]
        seconds = pair(means["seconds"][model] / means["seconds"]["linear"], geometric_mean, 1)
        row(model, *cells, seconds, *(pair(means[own][model], "mean", 1) for own in shares))
    header("Table", *OURS)
    for name, own in over_best.groupby("table"):
        row(name, *(pair(own[model], "max") for model in OURS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=list(PUBLIC), help=", ".join(PUBLIC))
    parser.add_argument("--folder", type=Path, help="with TASK/NAME.csv, the response first")
    options = parser.parse_args()
    print_hardware()
    if not importlib.util.find_spec("interpret"):
        print("The explainable boosting machine (EBM) of interpret-core is not installed.")
    for task in options.tasks:
        runs = [(task, *own, damaged) for own in tables(task, options.folder) for damaged in (0, 1)]
        found = joblib.Parallel(-1)(joblib.delayed(scores)(*run) for run in runs)
        if found:
            show(task, pd.DataFrame([line for own in found for line in own]))


if __name__ == "__main__":
    main()
