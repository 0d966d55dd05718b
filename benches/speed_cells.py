"""CellCleaner beside the DDC of R's cellWise, on one thread."""

from functools import partial
from typing import Any

import numpy as np
import r_peer
from common import header, print_hardware, row, timed
from scipy import signal
from steadfit import CellCleaner

ROWS, COLUMNS = 200, 2000


def shares(flagged: Any, bad: Any) -> tuple[float, float]:
    return float(100 * flagged[bad].mean()), float(100 * flagged[~bad].mean())


def main() -> None:
    """3% of the cells are moved 3 SDs across the centre, so most look regular in their column."""
    print_hardware()
    header(
        "Columns",
        "Method",
        "Seconds",
        "Over steadfit's",
        "Bad cells found %",
        "Good ones flagged %",
    )
    rng = np.random.default_rng(0)
    noise = rng.standard_normal((ROWS, COLUMNS))
    tables = {
        "Neighbours correlate 0.9": signal.lfilter([np.sqrt(0.19)], [1, -0.9], noise, axis=1),
        "All correlate 0.8": np.sqrt(0.8) * rng.standard_normal((ROWS, 1)) + np.sqrt(0.2) * noise,
    }
    for name, clean in tables.items():
        bad = rng.random(clean.shape) < 0.03
        x = clean - 3 * np.sign(clean) * bad
        seconds, cleaner = timed(partial(CellCleaner(n_jobs=1).fit, x))
        row(name, "CellCleaner", seconds, "", *shares(cleaner.outlier_cells_, bad))
        for fast in (True, False):
            found = r_peer.fastest(r_peer.releases("cellWise"), "DDC", 300, x=x, y=0, fast=fast)
            label = f"DDC, fastDDC = {str(fast).upper()}"
            if found is None or "flagged" not in found[1]:
                row(name, label, "not installed, or stopped", "", "", "")
                continue
            flagged = np.isin(np.arange(x.size), found[1]["flagged"]).reshape(x.shape, order="F")
            row(
                name,
                label,
                found[1]["seconds"],
                found[1]["seconds"] / seconds,
                *shares(flagged, bad),
            )


if __name__ == "__main__":
    main()
