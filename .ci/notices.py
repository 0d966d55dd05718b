"""Writes THIRD-PARTY-NOTICES from the licence files of the crates in the Python extension.

With --check, it only fails if that file is out of date.
"""

import json
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
INTRODUCTION = """\
steadfit's compiled extension contains the Rust crates below, and parts of Rust's standard library
(MIT or Apache-2.0, by the Rust Project Developers). Where a crate offers a choice, its MIT licence
is used.
"""


def cargo(*arguments: str) -> str:
    command = ["cargo", *arguments, "--locked", "--features", "python"]
    return subprocess.check_output(command, cwd=ROOT, encoding="utf-8")


def linked_crates() -> list[dict[str, Any]]:
    """On any platform. Macros and build scripts leave no code of their own."""
    tree = cargo("tree", "--edges", "normal,no-proc-macro", "--target", "all", "--prefix", "none")
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    crates = json.loads(cargo("metadata", "--format-version", "1"))["packages"]
    found = [
        own for own in crates if own["source"] and (own["name"], f"v{own['version']}") in linked
    ]
    return sorted(found, key=lambda own: (own["name"], own["version"]))


def notice(crate: dict[str, Any]) -> str:
    files = sorted(Path(crate["manifest_path"]).parent.iterdir())
    licences = [file for file in files if re.match("licen[cs]e|copying", file.name, re.I)]
    if re.fullmatch(r"[^()]*\bMIT\b[^()]*", crate["license"]) and "AND" not in crate["license"]:
        licences = [file for file in licences if "MIT" in file.name.upper()] or licences
    licences += [file for file in files if re.match("notice|copyright", file.name, re.I)]
    texts = [file.read_text("utf-8").strip() for file in licences if file.is_file()]
    authors = ", ".join(re.sub(r"\s*<.*", "", own) for own in crate["authors"]) or "its authors"
    return "\n\n".join(texts) or f"By {authors}. It ships no licence file of its own."


def notices() -> str:
    by_text: dict[str, list[str]] = {}
    for crate in linked_crates():
        title = f"{crate['name']} {crate['version']} ({crate['license']})"
        by_text.setdefault(notice(crate), []).append(title)
    parts = ("\n".join([*titles, "", text, ""]) for text, titles in by_text.items())
    return f"\n{'=' * 80}\n".join([INTRODUCTION, *parts])


if __name__ == "__main__":
    file = ROOT / "THIRD-PARTY-NOTICES"
    if "--check" not in sys.argv:
        file.write_text(notices(), "utf-8")
    elif file.read_text("utf-8") != notices():
        sys.exit("THIRD-PARTY-NOTICES is out of date: run python .ci/notices.py")
