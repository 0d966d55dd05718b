"""Records the default fits on simulated designs and real tables, or compares with a record.

Record before a change and compare after it, to see which fits it moved.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from designs import DESIGNS
from real_tables import splits, tables
from steadfit import SteadyClassifier, SteadyRegressor


def predictions() -> Iterator[tuple[str, Any]]:
    """On the test rows of one sample of each design, and of one fold of each table."""
    for name, design in DESIGNS.items():
        sample = design.sample(0)
        yield name, SteadyRegressor().fit(sample.x, sample.y).predict(sample.x_test)
    for task in ("amounts", "classes"):
        for name, table in tables(task):
            for damaged in (False, True):
                x, y, _, x_test, _ = next(splits(task, table, damaged))
                label = name + ", damaged" * damaged
                if task == "amounts":
                    yield label, SteadyRegressor().fit(x, y).predict(x_test)
                else:
                    yield label, SteadyClassifier().fit(x, y).predict_proba(x_test)[:, 1]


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
