"""What .ci/publishable.py makes of a checkout."""

import re
import runpy
import shutil
import subprocess
import sys
import tomllib

import pytest
from support import ROOT

SCRIPT = ".ci/publishable.py"


@pytest.fixture
def checkout(tmp_path):
    (tmp_path / ".ci").mkdir()
    for name in ("README.md", "Cargo.toml", SCRIPT):
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


def prepared(checkout, *address):
    subprocess.run([sys.executable, checkout / SCRIPT, *address], check=True)
    links = re.findall(r"\]\(([^)]+)\)", (checkout / "README.md").read_text("utf-8"))
    return links, tomllib.loads((checkout / "Cargo.toml").read_text("utf-8"))["package"]


def test_every_link_gets_the_address_once(checkout):
    address = "https://example.org/someone/steadfit"
    links, package = prepared(checkout, address)
    assert prepared(checkout, address) == (links, package)
    assert package["repository"] == address
    assert len(links) > 5
    for link in (*links, package["homepage"]):
        kind, _, path = link.removeprefix(address + "/").partition("#")[0].split("/", 2)
        assert kind == ("raw" if path.endswith(".png") else "blob")
        assert (ROOT / path).is_file()


def test_without_an_address_none_is_invented(checkout):
    links, package = prepared(checkout)
    assert not links
    assert "repository" not in package


@pytest.mark.parametrize(
    "remote",
    [
        "git@example.org:a/b.git",
        "ssh://git@example.org/a/b",
        "https://me:token@example.org/a/b.git",
    ],
)
def test_a_remote_becomes_a_web_address_without_its_secrets(remote):
    assert runpy.run_path(str(ROOT / SCRIPT))["web_address"](remote) == "https://example.org/a/b"
