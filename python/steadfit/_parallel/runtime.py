"""How a fit runs: its threads, its progress bar, its warnings, and the means to stop it."""

import multiprocessing
import os
import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any, Protocol

import joblib
from sklearn.exceptions import ConvergenceWarning
from tqdm.auto import tqdm

from .._core import FitCancelledError
from .._input import checks

_MAX_THREADS = 1024
_SECONDS_BEFORE_BAR = 0.5


class DataWarning(UserWarning):
    """The data make the fit mean less than it seems to."""

    __module__ = "steadfit"


class _Flag(Protocol):
    def is_set(self) -> bool: ...


_limits: ContextVar[tuple[tuple[float, _Flag | None], ...]] = ContextVar("limits", default=())


@contextmanager
def fit_control(*, timeout: float | None = None, cancel: _Flag | None = None) -> Iterator[None]:
    """Limit the fits that this thread or task runs inside the block.

    A stopped fit leaves its estimator as it was.

    Parameters
    ----------
    timeout : float, optional
        Seconds from entering the block, after which fits raise ``TimeoutError``.
    cancel : threading.Event, optional
        Once it is set, from any thread, fits raise `FitCancelledError`.
    """
    if timeout is not None and not checks.number("timeout", timeout) >= 0:
        raise checks.invalid("timeout", "at least 0", timeout)
    if cancel is not None and not hasattr(cancel, "is_set"):
        raise checks.invalid("cancel", "a threading.Event", cancel)
    deadline = float("inf") if timeout is None else time.monotonic() + timeout
    token = _limits.set((*_limits.get(), (deadline, cancel)))
    try:
        yield
    finally:
        _limits.reset(token)


def poll() -> None:
    """Raise if a surrounding `fit_control` says to stop."""
    for deadline, cancel in _limits.get():
        if cancel is not None and cancel.is_set():
            raise FitCancelledError("the fit was cancelled")
        if time.monotonic() >= deadline:
            raise TimeoutError("the fit ran past its deadline")


@dataclass(frozen=True)
class Runtime:
    threads: int
    poll: Callable[[], None] = poll
    progress: Callable[[str, int, int], None] | None = None


@cache
def _cores() -> int:
    return int(joblib.cpu_count())


def _in_dask_task() -> bool:
    worker = sys.modules.get("distributed.worker")
    return hasattr(getattr(worker, "thread_state", None), "execution_state")


def _dask_left_its_settings() -> bool:
    """A `LocalCluster` sets its workers' environment in the parent, and never takes it back."""
    if (
        "distributed.nanny" not in sys.modules
        or multiprocessing.parent_process()
        or _in_dask_task()
    ):
        return False
    settings = sys.modules["dask"].config.get("distributed.nanny.pre-spawn-environ")
    names = [name for name, value in settings.items() if value is not None]
    return (
        "OMP_NUM_THREADS" in names
        and all(name in os.environ for name in names)
        and os.environ["OMP_NUM_THREADS"] == str(settings["OMP_NUM_THREADS"])
    )


_openmp_cap_at_import = "" if _dask_left_its_settings() else os.environ.get("OMP_NUM_THREADS", "")


def _openmp_cap() -> str:
    if _dask_left_its_settings():
        return _openmp_cap_at_import
    return os.environ.get("OMP_NUM_THREADS", "")


def thread_count(n_jobs: Any) -> int:
    if n_jobs is None:
        for setting in (os.environ.get("RAYON_NUM_THREADS", ""), _openmp_cap()):
            cap = setting.split(",")[0].strip()
            if cap.isdecimal() and int(cap) > 0:
                return min(int(cap), _cores())
        return _cores()
    if not isinstance(n_jobs, Integral) or n_jobs == 0 or int(n_jobs) > _MAX_THREADS:
        raise checks.invalid(
            "n_jobs", f"None or a nonzero whole number up to {_MAX_THREADS}", n_jobs
        )
    return int(n_jobs) if int(n_jobs) > 0 else max(1, _cores() + 1 + int(n_jobs))


@contextmanager
def running(n_jobs: Any, verbose: Any = 0) -> Iterator[Runtime]:
    """A runtime that, if `verbose`, shows one bar which starts again at each stage."""
    threads = thread_count(n_jobs)
    if not isinstance(verbose, bool):
        checks.count("verbose", verbose, least=0)
    if not verbose:
        yield Runtime(threads)
        return
    with tqdm(delay=_SECONDS_BEFORE_BAR, unit="step") as bar:

        def progress(stage: str, done: int, total: int) -> None:
            if (stage, total) != (bar.desc, bar.total):
                bar.desc, bar.total, bar.n, bar.last_print_n = stage, total, 0, 0
            bar.update(max(done - bar.n, 0))

        yield Runtime(threads, progress=progress)


def warn(messages: list[tuple[bool, str]], stacklevel: int) -> None:
    for about_convergence, message in messages:
        category = ConvergenceWarning if about_convergence else DataWarning
        warnings.warn(message, category, stacklevel=stacklevel + 1)
