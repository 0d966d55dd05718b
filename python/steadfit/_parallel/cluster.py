"""Work on a cluster, when joblib's active backend is one."""

import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from joblib import Parallel, delayed
from joblib.parallel import get_active_backend

from .. import _core
from .._input.arrays import Data
from .runtime import Runtime

R = TypeVar("R")

_POLL_SECONDS = 0.005
# How often the data are sent again after every worker that held them has died.
_RESENDS = 3


def active_cluster(data: object, runtime: Runtime) -> "Cluster | None":
    """None under joblib's backends for one machine, where threads are faster."""
    backend, _ = get_active_backend()
    if type(backend).__name__ == "DaskDistributedBackend":
        return _DaskCluster(data, runtime, backend.client, backend.submit_kwargs)
    return None if type(backend).__module__.startswith("joblib.") else Cluster(data, runtime)


class Cluster:
    """Runs tasks that share one set of data, on any backend of joblib."""

    def __init__(self, data: object, runtime: Runtime) -> None:
        self._data, self._runtime = data, runtime

    def map(
        self, function: Callable[[Any, Any], R], stage: str, tasks: Sequence[object]
    ) -> list[R]:
        """`function(data, task)` for each task, in order."""
        self._runtime.poll()
        backend, n_jobs = get_active_backend()
        parallel = Parallel(n_jobs=n_jobs or -1, backend=backend)
        results: list[R] = parallel(delayed(function)(self._data, task) for task in tasks)
        self._report(stage, len(tasks), len(tasks))
        self._runtime.poll()
        return results

    def run_jobs(self, stage: str, jobs: list[bytes]) -> list[bytes]:
        return self.map(_run_job, stage, jobs)

    def run_folds(self, stage: str, folds: list[bytes]) -> list[bytes]:
        return self.map(_run_fold, stage, folds)

    def _report(self, stage: str, done: int, total: int) -> None:
        if self._runtime.progress:
            self._runtime.progress(stage, done, total)


class _DaskCluster(Cluster):
    """Uses the client itself. Through joblib, the data would be sent anew at each stage of a fit,
    would not be sent again if lost, and a stopped fit could not cancel its tasks."""

    def __init__(
        self, data: object, runtime: Runtime, client: Any, options: dict[str, Any]
    ) -> None:
        """`options` are those of Dask's `submit`, such as the workers that may be used."""
        super().__init__(data, runtime)
        self._client, self._options = client, options | {"pure": False}
        self._is_restricted = bool(options.get("workers") or options.get("resources"))
        self._remote: Any = None

    def map(
        self, function: Callable[[Any, Any], R], stage: str, tasks: Sequence[object]
    ) -> list[R]:
        results: list[R] = []
        with worker_thread_freed():
            for _ in range(1 + _RESENDS):
                # Dask cancels the tasks whose data are lost.
                with suppress(CancelledError):
                    self._send_data()
                    waiting = list(tasks[len(results) :])
                    with self._submitted(
                        function, [self._remote] * len(waiting), waiting
                    ) as futures:
                        for future in futures:
                            results.append(awaited(future, self._runtime))
                            self._report(stage, len(results), len(tasks))
                    return results
                self._remote = None
        raise RuntimeError("the Dask cluster kept losing the data of this fit")

    def _send_data(self) -> None:
        if self._remote is not None:
            return
        # A probe finds a worker that is allowed, from which Dask copies the data to any other that
        # gets a task. It also makes an adaptive cluster start its first worker.
        needs_probe = self._is_restricted or not self._client.nthreads()
        with self._submitted(_worker_address, [None] * needs_probe) as probes:
            allowed = [awaited(probe, self._runtime) for probe in probes]
            place = {"workers": allowed} if self._is_restricted else {"broadcast": True}
            key = f"steadfit-data-{uuid.uuid4().hex}"
            self._remote = self._client.scatter({key: self._data}, **place)[key]

    @contextmanager
    def _submitted(
        self, function: Callable[..., Any], *arguments: list[Any]
    ) -> Iterator[list[Any]]:
        futures = self._client.map(function, *arguments, **self._options) if arguments[0] else []
        try:
            yield futures
        finally:
            # Every client hears of a cancellation, and one that is just connecting fails on it.
            if not all(future.done() for future in futures):
                self._client.cancel(futures)
            for future in futures:
                future.release()


def awaited(future: Any, runtime: Runtime) -> Any:
    """The result of a Dask future, unless the fit is stopped first."""
    runtime.poll()
    while not future.done():
        time.sleep(_POLL_SECONDS)
        runtime.poll()
    return future.result()


@contextmanager
def worker_thread_freed() -> Iterator[None]:
    """A fit that is itself a task must not hold the thread that its own tasks wait for."""
    from distributed import rejoin, secede, threadpoolexecutor

    # False also in a task that has already given its thread up.
    nested = getattr(threadpoolexecutor.thread_state, "proceed", False)
    if nested:
        secede()
    try:
        yield
    finally:
        if nested:
            rejoin()


def _worker_address(_: None) -> str:
    from distributed import get_worker

    return str(get_worker().address)


def _run_job(data: Data, job: bytes) -> bytes:
    # A worker runs one task per thread of its own.
    return _core.run_job(data, Runtime(threads=1), job)


def _run_fold(data: Data, fold: bytes) -> bytes:
    return _core.run_fold(data, Runtime(threads=1), fold)
