"""The bytes that a tuned fit moves on a local Dask cluster."""

import time
from typing import Any

import joblib
from common import header, leverage_data, print_hardware, row
from distributed import Client
from steadfit import AdaptivePENSECV

WORKERS = 4


def received(dask_worker: Any) -> int:
    """Copies of the data from other workers, beyond those that the client has spread."""
    keys = (key for entry in dask_worker.transfer_incoming_log for key in entry["keys"])
    return sum(str(key).startswith("steadfit-data") for key in keys)


def main() -> None:
    print_hardware()
    header("Memory manager", "Seconds", "Copies sent again", "MB in all")
    x, y = leverage_data(200, 10_000, 0.1)
    with Client(n_workers=WORKERS, threads_per_worker=1, dashboard_address=None) as client:
        for state, switch in (("on", client.amm.start), ("off", client.amm.stop)):
            switch()
            before, started = sum(client.run(received).values()), time.perf_counter()
            with joblib.parallel_config(backend="dask"):
                AdaptivePENSECV().fit(x, y)
            moved = sum(client.run(received).values()) - before
            row(state, time.perf_counter() - started, moved, (WORKERS + moved) * x.nbytes / 1e6)


if __name__ == "__main__":
    main()
