"""Calls R packages that are already installed, and keeps their answers for this machine.

STEADFIT_R_LIBS lists R libraries to look in, separated like PATH, so that two releases of one
package can stand side by side. Without it, R's own libraries are used.
"""

import hashlib
import json
import os
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

SCRIPT = Path(__file__).parent / "r" / "peer.R"
CACHE = Path(os.environ.get("XDG_CACHE_HOME", Path.home() / ".cache")) / "steadfit" / "peers"
START_UP_SECONDS = 5.0


@dataclass(frozen=True)
class Release:
    package: str
    version: str
    library: str


def _environment(library: str) -> dict[str, str]:
    one_thread = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    return {**os.environ, **one_thread, **({"R_LIBS": library} if library else {})}


def releases(package: str) -> list[Release]:
    """The installed releases of a package, newest first."""
    if shutil.which("Rscript") is None:
        return []
    found: dict[str, Release] = {}
    for library in os.environ.get("STEADFIT_R_LIBS", "").split(os.pathsep):
        query = ["Rscript", "-e", f"cat(format(packageVersion('{package}')))"]
        reply = subprocess.run(query, env=_environment(library), capture_output=True, text=True)
        if reply.returncode == 0:
            found.setdefault(reply.stdout, Release(package, reply.stdout, library))
    return [found[version] for version in sorted(found, reverse=True)]


def call(release: Release, task: str, limit: float, x: Any, **inputs: Any) -> dict[str, Any]:
    """The peer's answer with its CPU `seconds`; `stopped` if it ran past `limit`, or `failed`."""
    plain = {key: np.asarray(value).tolist() for key, value in inputs.items()}
    request = json.dumps(
        {"package": release.package, "task": task, "shape": np.shape(x), **plain}, sort_keys=True
    )
    features = np.asarray(x, dtype=float).tobytes(order="F")
    digest = hashlib.sha256(request.encode() + features).hexdigest()
    kept = CACHE / f"{task}-{release.version}-{digest[:16]}"
    if kept.exists():
        answer: dict[str, Any] = json.loads(kept.read_text())
        if not answer.get("stopped") or answer["seconds"] >= limit:
            return answer
    answer = _run(release, request, features, limit)
    if "failed" not in answer:
        CACHE.mkdir(parents=True, exist_ok=True)
        kept.write_text(json.dumps(answer))
    return answer


def _run(release: Release, request: str, features: bytes, limit: float) -> dict[str, Any]:
    with tempfile.TemporaryDirectory() as folder:
        question, table, reply = (Path(folder, name) for name in ("request", "x", "answer"))
        question.write_text(request)
        table.write_bytes(features)
        try:
            done = subprocess.run(
                ["Rscript", SCRIPT, question, table, reply],
                env=_environment(release.library),
                capture_output=True,
                text=True,
                timeout=limit + START_UP_SECONDS,
            )
        except subprocess.TimeoutExpired:
            return {"seconds": limit, "stopped": True}
        if done.returncode != 0:
            return {"failed": done.stderr.strip()[-300:]}
        answer: dict[str, Any] = json.loads(reply.read_text())
        return answer


def fastest(
    candidates: list[Release], task: str, limit: float, **inputs: Any
) -> tuple[Release, dict[str, Any]] | None:
    """The quickest release and its answer. Each is stopped once it cannot be the quickest."""
    best = None
    for release in candidates:
        answer = call(release, task, limit, **inputs)
        if "failed" not in answer and (best is None or answer["seconds"] < limit):
            best, limit = (release, answer), answer["seconds"]
    return best


def ask(package: str, task: str, **inputs: Any) -> dict[str, Any] | None:
    """The answer of the quickest installed release, if there is one."""
    found = fastest(releases(package), task, 600, **inputs)
    return None if found is None else found[1]
