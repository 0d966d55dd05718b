"""Records the default fits on the arena and the field tables, or compares with a record.

Record before a change and compare after it, to see which fits it moved.
"""

import argparse
import sys
import warnings
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
from steadfit import SteadyClassifier, SteadyRegressor

SHARED = Path(__file__).resolve().parents[2] / "shared"


def predictions() -> Iterator[tuple[str, Any]]:
    """On the test rows of one sample of each design, and of one fold of each table."""
    sys.path += [str(SHARED / "arena"), str(SHARED / "field")]
    designs, tables = import_module("designs"), import_module("tables")
    for name, design in designs.DESIGNS.items():
        sample = designs.draw(name, design, 0)
        yield name, SteadyRegressor().fit(sample.X, sample.y).predict(sample.X_test)
    for task in ("amounts", "classes"):
        for file in sorted((tables.TABLES / task).glob("*.csv")):
            for state in ("clean", "dirty"):
                X, y, _, X_test, _ = next(tables.folds(task, file, state == "dirty"))
                if task == "amounts":
                    yield f"{file.stem} {state}", SteadyRegressor().fit(X, y).predict(X_test)
                else:
                    model = SteadyClassifier().fit(X, y)
                    yield f"{file.stem} {state}", model.predict_proba(X_test)[:, 1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["record", "compare"])
    parser.add_argument("file", type=Path, help="an .npz file")
    options = parser.parse_args()
    with warnings.catch_warnings(action="ignore"):
        found = dict(predictions())
    if options.action == "record":
        np.savez(options.file, **found)
        return
    recorded = np.load(options.file)
    found = {name: own for name, own in found.items() if name in recorded}
    moved = [name for name in found if not np.array_equal(found[name], recorded[name])]
    for name in moved:
        change = np.mean(np.abs(found[name] - recorded[name]))
        print(f"{name:28} moved by {change / max(np.std(recorded[name]), change):.2g} of its SD")
    print(f"{len(found) - len(moved)} of {len(found)} fits are the same to the bit")


if __name__ == "__main__":
    main()
