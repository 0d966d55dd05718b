"""The manual's code, the examples and the example server."""

import re
import subprocess
import sys

import manual
import pytest
import steadfit
from support import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def name(page):
    return page.relative_to(ROOT).as_posix()


def python(*arguments):
    return subprocess.run(
        [sys.executable, *arguments], cwd=ROOT, capture_output=True, text=True, timeout=1200
    )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if manual.blocks(page, "python")], ids=name
)
def test_python_blocks_run(page):
    done = python("tests/python/manual.py", page)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_resolve_and_no_block_escapes_the_checks(page):
    text = page.read_text("utf-8")
    assert all((page.parent / link).exists() for link in re.findall(r"\]\(([^)#]+)[^)]*\)", text))
    languages = set(re.findall(r"^```(\w+)", text, re.M))
    assert languages <= {"python", "sh", "text"} | ({"rust"} if page.name == "rust.md" else set())


def test_the_guides_stay_short():
    assert (
        sum(len(page.read_text("utf-8").split()) for page in ROOT.glob("docs/guide/*.md")) <= 8000
    )


def test_the_reference_has_every_public_name():
    listed = re.findall(r"~steadfit\.(\w+)", (ROOT / "docs/reference/api.md").read_text("utf-8"))
    assert {*listed, "__version__"} == set(steadfit.__all__)


def test_glass_example_reads_a_csv_and_explains_a_bad_one(tmp_path):
    file = tmp_path / "data.csv"
    manual.write_example_csv(file)
    text, plain = file.read_text(), python("examples/glass.py", file).stdout
    assert "Flagged rows:" in plain
    file.write_text(text.replace(",", "; ").replace("\n", ";\n"), encoding="utf-16")
    assert python("examples/glass.py", file).stdout == plain
    file.write_text(text.partition("\n")[0])
    assert "no rows of data" in python("examples/glass.py", file).stderr


def test_server_gives_no_wrong_answer_under_load():
    done = python("benches/server_load.py")
    assert "1000 requests: 0 wrong" in done.stdout, done.stderr
