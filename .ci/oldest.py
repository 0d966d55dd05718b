"""Prints a pin for the oldest release of each dependency that pyproject.toml allows."""

import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text())["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        print(requirement.replace(">=", "=="))
# The tests' pyarrow has to work with that NumPy.
print("pyarrow<21")
