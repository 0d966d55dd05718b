"""Runs the Python blocks of a page of the manual as one script, or prints its Rust blocks.

Usage: manual.py PAGE [rust]
"""

import contextlib
import re
import sys
import tempfile
from pathlib import Path


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", Path(page).read_text("utf-8"), re.M | re.S)


def write_example_csv(path):
    """The kind of file that the README's example expects."""
    import pandas as pd
    from steadfit.datasets import make_huber

    sim = make_huber(3, 120)
    table = pd.DataFrame(sim.X, columns=[f"protein_{letter}" for letter in "ABCDEFGH"])
    table.assign(response=sim.y).to_csv(path, index=False)


def run(page):
    script = "\n".join(blocks(page, "python"))
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        write_example_csv("data.csv")
        exec(compile(script, str(page), "exec"), {"__name__": "__main__"})


if __name__ == "__main__":
    if sys.argv[2:]:
        print(*blocks(sys.argv[1], sys.argv[2]))
    else:
        run(sys.argv[1])
