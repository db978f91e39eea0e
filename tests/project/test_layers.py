"""Imports inside lel run downwards only, and never in a circle."""

import ast
import subprocess
import sys
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
#: From the ground up. A module may import from its own floor, and from those below.
FLOORS = [
    ["errors", "inputs", "linalg", "moved", "status", "wording"],
    ["dual", "local.lecam"],  # the two algorithms, which know nothing of models
    ["_optimize"],
    ["criteria"],
    ["models", "datasets"],
    ["inference"],
    ["searches"],
    ["el", "gmm", "local"],
    [],  # the package itself, which gathers all the above
    ["plots", "studies"],
]
PACKAGE = FLOORS.index([])


def floor(name):
    """The floor of a module, or of a name in it. The first entry that holds it counts."""
    for number, entries in enumerate(FLOORS):
        if any(f"{name}.".startswith(f"lel.{entry}.") for entry in entries):
            return number
    return PACKAGE


def imports(source, package):
    """Every name that is imported anywhere, be it in a function or for a type's sake."""
    imported = []
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            imported += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = resolve_name("." * node.level + (node.module or ""), package)
            imported += [f"{base}.{alias.name}" for alias in node.names]
    return imported


def upward_imports(source, package, module):
    own = [name for name in imports(source, package) if name.split(".")[0] == "lel"]
    return [name for name in own if floor(name) > floor(module)]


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
    modules = [(n, p, t + back * (n == "lel.models.design")) for n, p, t in sources()]
    with pytest.raises(CycleError):
        check_for_circles(modules)


def test_imports_run_downwards():
    found = {}
    for module, package, text in sources():
        assert module == "lel" or floor(module) != PACKAGE, f"{module} is on no floor"
        names = upward_imports(text, package, module)
        if names:
            found[module] = names
    # The package names these for type checkers, and loads them only at their first use.
    assert found == {"lel": ["lel.plots", "lel.studies"]}


@pytest.mark.parametrize(
    "source",
    ["import lel", "from lel import plots", "from ..studies import x", "def f(): import lel.plots"],
)
def test_an_upward_import_is_found(source):
    assert upward_imports(source, "lel.local", "lel.local.fit")


@pytest.mark.parametrize(
    ("part", "unknown"),
    [
        ("lel", ["lel_book"]),
        ("lel._optimize", ["pandas", "lel.inputs"]),
        ("lel.criteria", ["pandas", "lel.inputs"]),
        ("lel.dual", ["pandas", "lel.inputs"]),
        ("lel.local.lecam", ["lel.dual", "pandas", "lel.inputs"]),
    ],
)
def test_a_part_does_not_import_what_it_should_not_know(part, unknown):
    inside = [source for source in sources() if f"{source[0]}.".startswith(f"{part}.")]
    names = [name for _, package, text in inside for name in imports(text, package)]
    assert names
    assert [n for n in names if any(f"{n}.".startswith(f"{u}.") for u in unknown)] == []


def test_the_library_and_the_runner_load_no_plotting_or_book_tools():
    code = "import sys, lel, lel.studies; print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    book = {"lel_book", "IPython", "sphinx", "myst_nb", "statsmodels", "distributed"}
    assert not loaded & {"matplotlib", *book}
