"""The shape of the Rust source that docs/architecture.md describes."""

import re
from graphlib import TopologicalSorter

import pytest
from support import ROOT


def imports(folder):
    """For each module of the folder, the other modules there that it uses."""
    root, uses = ROOT / "src" / folder, {}
    names = {path.stem for path in root.iterdir()} - {"lib", "mod"}
    for path in root.rglob("*.rs"):
        parts = path.relative_to(root).with_suffix("").parts
        code = re.sub(r"//.*", "", path.read_text().partition("#[cfg(test)]\nmod tests {")[0])
        if parts[0] in names and parts[-1] != "tests":
            prefixes = [f"crate::{folder}::" if folder else "crate::"]
            prefixes += ["super::"] * (len(parts) == 1 or parts[1:] == ("mod",))
            used = set(re.findall(rf"(?:{'|'.join(prefixes)})(\w+)", code))
            uses.setdefault(parts[0], set()).update(used & names - {parts[0]})
    assert set(uses) == names
    return uses


@pytest.mark.parametrize("folder", ["", "steady"])
def test_modules_have_no_cycles(folder):
    uses = imports(folder)
    assert set(TopologicalSorter(uses).static_order()) == set(uses)


def test_a_folder_imports_only_from_those_above_it_in_the_architecture():
    section = (ROOT / "docs/architecture.md").read_text("utf-8").split("\n## ")[1]
    order, uses = re.findall(r"^\| `([a-z]+)` \|", section, re.M), imports("")
    assert set(order) == {path.name for path in (ROOT / "src").iterdir() if path.is_dir()}
    for at, folder in enumerate(order):
        assert uses[folder].isdisjoint(order[at + 1 :]), folder
