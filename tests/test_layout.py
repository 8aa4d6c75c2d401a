import ast
import subprocess
import sys
from pathlib import Path

import pytest

import epsga

ROOT = Path(__file__).parent.parent


def imported(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".")[0] for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield node.module.split(".")[0]


@pytest.mark.parametrize(
    ("package", "forbidden"),
    [
        ("grids", {"epsga", "stopping"}),
        ("stopping", {"epsga", "grids"}),
        ("_epsga_checks", {"epsga", "grids", "stopping"}),
    ],
)
def test_import_direction(package, forbidden):
    modules = {name for path in (ROOT / package).rglob("*.py") for name in imported(path)}
    assert modules
    assert not modules & forbidden


def test_deap_is_imported_in_one_place():
    assert [path.name for path in (ROOT / "epsga").rglob("*.py") if "deap" in imported(path)] == ["genetics.py"]


def test_every_public_name_exists():
    assert all(getattr(epsga, name) is not None for name in epsga.__all__)
    assert not hasattr(epsga, "missing")


def test_help_imports_nothing_heavy():
    code = "import sys, epsga.cli; print(sorted({'numpy', 'sympy', 'deap', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "[]"
