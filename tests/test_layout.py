import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import epsga

ROOT = Path(__file__).parent.parent


# A module imports only from its own layer and from those listed before it. The longest prefix decides.
LAYERS = [
    "grids",
    "grids.formulas",
    "grids.bounds",
    "grids.hints",
    "grids.lipschitz",
    "stopping",
    "epsga.extras",
    "epsga.objectives",
    "epsga.files",
    "epsga.archives",
    "epsga.indicators",
    "epsga.tables",
    "epsga.modelling",
    "epsga.problems",
    "epsga.results",
    "epsga.checker",
    "epsga.methods",
    "epsga.methods.lattice",
    "epsga.methods.sampling",
    "epsga.methods.proof",
    "epsga.methods.default",
    "epsga.running",
    "epsga",
    "epsga.cli",
    "epsga.__main__",
]
MODULES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for package in ("grids", "stopping", "epsga")
    for path in (ROOT / package).rglob("*.py")
}


def imported(module):
    """Every import, also those inside functions and those for type checkers."""
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{module} has a relative import"
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                yield inner if inner in MODULES else node.module


IMPORTS = {module: set(imported(module)) for module in MODULES}


def within(module, prefix):
    return f"{module}.".startswith(f"{prefix}.")


def layer(module):
    return LAYERS.index(max((prefix for prefix in LAYERS if within(module, prefix)), key=len))


def test_imports_run_against_the_flow_of_data():
    upward = [(a, b) for a, names in IMPORTS.items() for b in names & MODULES.keys() if layer(b) > layer(a)]
    assert not upward


def test_every_module_has_a_layer_of_its_own_package():
    assert [module for module in MODULES if LAYERS[layer(module)] == "epsga"] == ["epsga"]


def test_no_modules_import_each_other_in_a_circle():
    order = TopologicalSorter({module: names & MODULES.keys() for module, names in IMPORTS.items()}).static_order()
    assert set(order) == set(MODULES)


@pytest.mark.parametrize("family", ["lattice", "sampling", "proof"])
def test_the_families_of_methods_do_not_know_each_other(family):
    others = {f"epsga.methods.{name}" for name in ("lattice", "sampling", "proof") if name != family}
    used = {name for module in MODULES if within(module, f"epsga.methods.{family}") for name in IMPORTS[module]}
    assert used
    assert not [name for name in used for other in others if within(name, other)]


def test_the_trusted_side_of_a_proof_takes_nothing_from_the_guessing_side():
    trusted = [module for module in MODULES if within(module, "epsga.methods.proof.trusted")]
    used = {name for module in trusted for name in IMPORTS[module]}
    assert trusted
    assert not [name for name in used if within(name, "epsga.methods.proof.guessing") or within(name, "grids.hints")]


def test_the_checker_shares_no_code_with_the_search():
    """It names the types of a problem and its tape, to copy formulas; a test of `verify` sees neither loaded."""
    used = {name for module in MODULES if within(module, "epsga.checker") for name in IMPORTS[module]}
    assert {name for name in used & MODULES.keys() if not within(name, "epsga.checker")} == {
        *("grids.arrays", "grids.checks", "grids.errors", "epsga.extras", "epsga.files.writing"),
        *("epsga.results.guarantee", "epsga.modelling.problem", "grids.formulas.tape"),
    }


def test_rules_are_defined_in_one_place():
    definers = [
        module
        for module, path in MODULES.items()
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.FunctionDef) and node.name == "contract"
    ]
    assert set(definers) == {"epsga.methods.proof.trusted.ledger", "epsga.methods.proof.trusted.rules"}


def test_deap_is_imported_in_one_place():
    users = [module for module, names in IMPORTS.items() if any(within(name, "deap") for name in names)]
    assert users == ["epsga.methods.genetics"]


def test_every_public_name_exists():
    assert all(getattr(epsga, name) is not None for name in epsga.__all__)
    assert not hasattr(epsga, "missing")


def test_help_imports_nothing_heavy():
    code = "import sys, epsga.cli; print(sorted({'numpy', 'sympy', 'deap', 'matplotlib'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True, cwd=ROOT).strip() == "[]"
