"""Prints, as pip constraints, the lowest version that pyproject.toml allows of each package we run on."""

import sys
from pathlib import Path

from packaging.requirements import Requirement

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

project = tomllib.loads(Path("pyproject.toml").read_text(encoding="utf-8"))["project"]
for each in map(Requirement, [*project["dependencies"], *project["optional-dependencies"]["report"]]):
    floors = [clause.version for clause in each.specifier if clause.operator == ">="]
    if not floors:
        sys.exit(f"pyproject.toml gives {each.name} no lowest version. Write {each.name}>=VERSION.")
    print(f"{each.name}=={floors[0]}")
