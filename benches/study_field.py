"""The default estimators on the real tables of ../shared/field, beside its recorded peers."""

import json
import sys
import time
from pathlib import Path
from typing import Any

import joblib
import numpy as np
import steadfit
from common import geometric_mean, header, print_hardware, row, shared_module

ESTIMATORS = {
    "amounts": ("SteadyRegressor", "SteadyGAMRegressor"),
    "counts": ("SteadyRegressor", "SteadyGAMRegressor"),
    "classes": ("SteadyClassifier", "SteadyGAMClassifier"),
}


def score(name: str, task: str, file: Path, dirty: bool) -> dict[str, Any]:
    """Means over the folds, on one thread. `name` may be that of the linear peer."""
    field, found = shared_module("field", "run"), []
    field.quiet()
    family = {"family": "negative_binomial"} if task == "counts" else {}
    for x, y, wrong, x_test, y_test in shared_module("field", "tables").folds(task, file, dirty):
        peer = shared_module("field", "peers").linear
        model = peer(task) if name == "linear" else getattr(steadfit, name)(n_jobs=1, **family)
        started = time.process_time()
        model.fit(x, y)
        own: dict[str, Any] = {"seconds": time.process_time() - started}
        if name != "linear":
            own["loss"] = field.loss(model, task, x_test, y_test)
            own["flagged"] = 100 * np.delete(model.outliers_, wrong).mean()
            own["warned"] = 100 * bool(model.warnings_)
        if hasattr(model, "predict_interval"):
            lower, upper = model.predict_interval(x_test, 0.9).T
            hits = ((lower <= y_test) & (y_test <= upper)).to_numpy()
            fifths = np.array_split(hits[np.argsort(model.predict(x_test), kind="stable")], 5)
            own["covered"] = 100 * np.array([hits.mean(), *map(np.mean, fifths)])
        found.append(own)
    return {key: np.mean([own[key] for own in found], axis=0) for key in found[0]}


def study(task: str) -> None:
    tables = shared_module("field", "tables")
    files = sorted((tables.TABLES / task).glob("*.csv"))
    peers = {path.stem: json.loads(path.read_text()) for path in tables.TABLES.glob("peers/*.json")}
    names = ESTIMATORS[task]
    runs = [("linear", False), *((name, dirty) for name in names for dirty in (False, True))]
    parallel = joblib.Parallel(-1)
    found = {
        run: parallel(joblib.delayed(score)(run[0], task, file, run[1]) for file in files)
        for run in runs
    }

    def over(name: str, dirty: bool, only: str | None = None) -> list[float]:
        """By table, its loss over the best peer's, or over that of one."""
        keys = [f"{task}/{file.stem}/{'dirty' if dirty else 'clean'}" for file in files]
        known = [own for peer, own in peers.items() if only in (None, peer)]
        best = [min(own[key]["loss"] for own in known if key in own) for key in keys]
        return [own["loss"] / loss for own, loss in zip(found[name, dirty], best, strict=True)]

    header("Estimator", "Damaged", "Over best", "Worst", "Over linear", "Worst", "Flagged %")
    for name, dirty in runs[1:]:
        best, linear = over(name, dirty), over(name, dirty, "linear")
        flagged = [own["flagged"] for own in found[name, dirty]]
        ratios = geometric_mean(best), max(best), geometric_mean(linear), max(linear)
        row(name, dirty, *ratios, f"{np.mean(flagged):.1f} (at most {max(flagged):.1f})")
    header("Estimator", "Time over the linear peer's", "Warned %", "Covered %: all, and by fifth")
    for name in names:
        pairs = list(zip(found[name, False], found["linear", False], strict=True))
        ratio = geometric_mean(own["seconds"] / peer["seconds"] for own, peer in pairs)
        warned, covered = (
            np.mean([own.get(key, np.nan) for own, _ in pairs], axis=0).round(1)
            for key in ("warned", "covered")
        )
        row(name, ratio, warned, covered)
    header("Table", *(f"{name}{', damaged' * dirty}" for name, dirty in runs[1:]))
    for file, *by_run in zip(files, *(over(*run) for run in runs[1:]), strict=True):
        row(file.stem, *(f"{ratio:.2f}" for ratio in by_run))


if __name__ == "__main__":
    print_hardware()
    for task in sys.argv[1:] or ESTIMATORS:
        study(task)
