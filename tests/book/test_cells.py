"""The code that a page shows runs by itself, and leaves a reader's warnings on."""

import ast

import pytest
from nbformat.v4 import new_code_cell

from chapters import chapters, code_cells, read_source
from unglue import unglue


def names(code, context):
    nodes = list(ast.walk(ast.parse(code)))
    found = {node.id for node in nodes if isinstance(node, ast.Name) and type(node.ctx) is context}
    if context is ast.Store:
        found |= {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
        found |= {node.asname or node.name for node in nodes if isinstance(node, ast.alias)}
        found |= {node.arg for node in nodes if isinstance(node, ast.arg)}
    return found


def hidden_names(cells):
    """The names that a shown cell takes from one whose code the site removes."""
    shown, hidden, found = set(), set(), set()
    for cell in cells:
        code = unglue(cell.source)
        if {"remove-input", "remove-cell"} & set(cell.metadata.get("tags", [])):
            hidden |= names(code, ast.Store)
        else:
            shown |= names(code, ast.Store)
            found |= names(code, ast.Load) & hidden - shown
    return found


def lasting_filters(code):
    """The filters of warnings that stand in no ``with`` block, and so outlast their cell."""

    def outside(node):
        if isinstance(node, ast.Call):
            yield ast.unparse(node.func)
        if not (isinstance(node, ast.With) and "catch_warnings" in ast.unparse(node.items)):
            for child in ast.iter_child_nodes(node):
                yield from outside(child)

    calls = outside(ast.parse(code))
    return [name for name in calls if name.endswith(("simplefilter", "filterwarnings"))]


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_no_shown_cell_needs_a_removed_one(chapter):
    assert hidden_names(code_cells(read_source(chapter))) == set()


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_no_cell_leaves_warnings_off(chapter):
    cells = code_cells(read_source(chapter))
    assert [name for cell in cells for name in lasting_filters(cell.source)] == []


def test_both_faults_are_found():
    removed = new_code_cell("a = b = 1", metadata={"tags": ["remove-input"]})
    assert hidden_names([removed, new_code_cell("b = 2\nprint(a, b)")]) == {"a"}
    code = "warnings.simplefilter('ignore')"
    assert lasting_filters(code) == ["warnings.simplefilter"]
    assert lasting_filters(f"with warnings.catch_warnings():\n    {code}") == []
