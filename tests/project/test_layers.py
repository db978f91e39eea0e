"""Imports inside lel run downwards only, and never in a circle."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
# Each has a floor of its own, so no two can import each other.
ORDER = ["dual", "search", "models", "local", "inference", "estimators", "lel", "plots", "studies"]
FLOORS = {name: number for number, name in enumerate(ORDER, 1)}
# The package itself gathers the floors below the plots. Its other modules serve every floor.
PACKAGE, SHARED = FLOORS.pop("lel"), 0


def floor(module):
    parts = module.split(".")
    if len(parts) == 1:
        return PACKAGE
    if (ROOT / "lel" / parts[1]).with_suffix(".py").exists():
        return SHARED
    return FLOORS.get(parts[1], PACKAGE)


def imports(source, package):
    """Every name that is imported anywhere, be it in a function or for a type's sake."""
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            imported += [f"{base}.{alias.name}" for alias in node.names]
    return [name for name in imported if name.split(".")[0] == "lel"]


def upward_imports(source, package, module):
    return [name for name in imports(source, package) if floor(name) > floor(module)]


def sources():
    """Each module's name, its package and its text."""
    for path in (ROOT / "lel").rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        name = ".".join(parts).removesuffix(".__init__")
        yield name, ".".join(parts[:-1]), path.read_text(encoding="utf-8")


def check_for_circles(modules):
    names = {name for name, _, _ in modules}
    graph = {
        name: {i if i in names else i.rpartition(".")[0] for i in imports(text, package)}
        for name, package, text in modules
    }
    TopologicalSorter(graph).prepare()


def test_there_is_no_circle():
    check_for_circles(list(sources()))


def test_a_circle_within_one_floor_is_found():
    back = "\ndef f():\n    from lel.models.linear import LinearIV"
    modules = [(n, p, t + back * (n == "lel.models.strength")) for n, p, t in sources()]
    with pytest.raises(CycleError):
        check_for_circles(modules)


def test_imports_run_downwards():
    found = {}
    for module, package, text in sources():
        assert package == "lel" or package.split(".")[1] in FLOORS, f"{module} is on no floor"
        if names := upward_imports(text, package, module):
            found[module] = names
    assert found == {}


@pytest.mark.parametrize(
    "source",
    ["import lel", "from lel import plots", "from ..studies import x", "def f(): import lel.plots"],
)
def test_an_upward_import_is_found(source):
    assert upward_imports(source, "lel.estimators", "lel.estimators.local")


def test_the_library_and_the_runner_load_no_plotting_or_book_tools():
    code = "import sys, lel, lel.studies; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert not loaded & {"matplotlib", "IPython", "sphinx", "myst_nb", "statsmodels", "distributed"}
