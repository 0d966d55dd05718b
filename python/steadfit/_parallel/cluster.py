"""Work on a Dask cluster, when joblib's active backend is one."""

import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from typing import Any, TypeVar

from joblib.parallel import get_active_backend

from .. import _core
from .._input.arrays import Data
from .runtime import Runtime

R = TypeVar("R")

_POLL_SECONDS = 0.05
# How often the data are sent again after every worker that held them has died.
_RESENDS = 3


def active_client() -> Any:
    backend, _ = get_active_backend()
    return backend.client if type(backend).__name__ == "DaskDistributedBackend" else None


class Cluster:
    """Runs tasks that share one set of data, which each worker receives once."""

    def __init__(self, client: Any, data: object, runtime: Runtime) -> None:
        self._client, self._data, self._runtime = client, data, runtime
        self._remote: Any = None

    def map(
        self, function: Callable[[Any, Any], R], stage: str, tasks: Sequence[object]
    ) -> list[R]:
        """`function(data, task)` for each task, in order."""
        results: dict[int, R] = {}
        for _ in range(1 + _RESENDS):
            if self._remote is None:
                self._wait(lambda: self._client.wait_for_workers(1, timeout=_POLL_SECONDS))
                key = f"steadfit-data-{uuid.uuid4().hex}"
                self._remote = self._client.scatter({key: self._data}, broadcast=True)[key]
            self._attempt(function, stage, tasks, results)
            if len(results) == len(tasks):
                return [results[index] for index in range(len(tasks))]
            self._remote = None
        raise RuntimeError("the Dask cluster kept losing the data of this fit")

    def run_jobs(self, stage: str, jobs: list[bytes]) -> list[bytes]:
        return self.map(_run_job, stage, jobs)

    def run_folds(self, stage: str, folds: list[bytes]) -> list[bytes]:
        return self.map(_run_fold, stage, folds)

    def _attempt(
        self,
        function: Callable[[Any, Any], R],
        stage: str,
        tasks: Sequence[object],
        results: dict[int, R],
    ) -> None:
        """Add to `results` until all are in or the data are lost."""
        from distributed import wait

        pending = {}
        try:
            for index in sorted(set(range(len(tasks))) - set(results)):
                pending[self._client.submit(function, self._remote, tasks[index], pure=False)] = (
                    index
                )
            while pending:
                self._wait(
                    lambda: wait(list(pending), _POLL_SECONDS, return_when="FIRST_COMPLETED")
                )
                for future in [future for future in pending if future.done()]:
                    results[pending[future]] = future.result()
                    del pending[future]
                    if self._runtime.progress:
                        self._runtime.progress(stage, len(results), len(tasks))
        except CancelledError:
            return
        finally:
            self._client.cancel(list(pending))

    def _wait(self, attempt: Callable[[], object]) -> None:
        """Repeat a call that times out, so that the fit can be stopped meanwhile."""
        while True:
            self._runtime.poll()
            try:
                attempt()
            except TimeoutError:
                continue
            return


def _run_job(data: Data, job: bytes) -> bytes:
    # A worker runs one task per thread of its own.
    return _core.run_job(data, Runtime(threads=1), job)


def _run_fold(data: Data, fold: bytes) -> bytes:
    return _core.run_fold(data, Runtime(threads=1), fold)
