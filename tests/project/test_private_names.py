"""Ruff forbids using another object's private members, but not importing a sibling module's."""

import ast
from pathlib import Path

ROOT = Path(__file__).parents[2]


def private_imports(source):
    imports = (node for node in ast.walk(ast.parse(source)) if isinstance(node, ast.ImportFrom))
    names = (alias.name for node in imports for alias in node.names)
    return [name for name in names if name.startswith("_") and not name.endswith("__")]


def test_a_private_import_is_found():
    assert private_imports("from a import b, __version__\ndef f():\n    from a import _c as c") == ["_c"]


def test_no_module_imports_a_private_name():
    packages = ("cgp_ray", "searchers", "benchmarks", "examples")
    paths = [path for package in packages for path in (ROOT / package).rglob("*.py")]
    found = {path.relative_to(ROOT): private_imports(path.read_text(encoding="utf-8")) for path in paths}
    assert found and {path: names for path, names in found.items() if names} == {}
