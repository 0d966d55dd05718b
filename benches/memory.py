"""Peak resident memory in a fresh process. Linux only."""

import multiprocessing
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def megabytes(field: str) -> float:
    return int(re.findall(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def peak_growth(call: Callable[[], T]) -> tuple[float, T]:
    """In MB, with the result."""
    Path("/proc/self/clear_refs").write_text("5")
    before, result = megabytes("VmRSS"), call()
    return megabytes("VmHWM") - before, result


def isolated(function: Callable[..., Any], *arguments: Any) -> Any:
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply(function, arguments)
