"""A notebook's links lead somewhere, and its tables keep their numbers when they are run again."""

import re
import shutil

import nbformat
import pytest
from nbclient import NotebookClient

import small_book
from chapters import chapters, code_cells
from downloads import alone
from lel_book.showing.references import resolved
from lel_book.showing.tables import table
from notebook_links import dead_links, markdown

LINKS = """
from lel_book.paper.page import Markdown

display(Markdown("See [the theorem](#thm-far)."))
table(pd.DataFrame({"a": [1]}), caption="Beside {numref}`tab-long`.", name="tab-short")
"""


def rerun(notebook, folder):
    """Run a notebook in place, and return the Markdown of its outputs as Jupyter shows them."""
    NotebookClient(notebook, resources={"metadata": {"path": folder}}).execute()
    return shown(notebook)


def shown(notebook):
    data = [output.get("data", {}) for cell in code_cells(notebook) for output in cell.outputs]
    return [d.get("text/html", d["text/markdown"]) for d in data if "text/markdown" in d]


@pytest.fixture(scope="module")
def book(tmp_path_factory):
    root = tmp_path_factory.mktemp("references")
    small_book.write(root)
    small_book.edit(root / "book" / "first.md", "print(1 + 1)", LINKS.strip())
    small_book.edit(root / "book" / "first.md", "A last word.", "See {doc}`index`.")
    code = "import notebooks as n; r = n.Path.cwd(); print(n.refresh(n.chapters(r), r))"
    assert small_book.python(root, "-c", code).endswith("[]\n")
    shutil.copy(root / "quantities.py", root / "book")
    return root / "book"


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_in_a_clone_every_link_leads_to_something_that_jupyter_shows(chapter):
    assert dead_links(chapter.with_suffix(".ipynb")) == []


@pytest.mark.parametrize("chapter", chapters(), ids=lambda path: path.stem)
def test_a_table_gets_its_number_from_the_code_that_a_reader_runs(chapter):
    notebook = nbformat.read(chapter.with_suffix(".ipynb"), as_version=4)
    numbers = re.findall(r"^\*\*(Table [\d.]+)\.\*\*", "\n".join(shown(notebook)), re.MULTILINE)
    assert [n for n in numbers if f'"{n}"' not in code_cells(notebook)[0].source] == []


def test_a_second_run_shows_the_same_numbers_and_links(book):
    notebook = nbformat.read(book / "first.ipynb", as_version=4)
    stored = shown(notebook)
    assert rerun(notebook, book) == stored
    assert stored[1] == "See [the theorem](second.ipynb#Far-away)."
    assert stored[2].startswith("**Table 1.2.** Beside Table 1.1.\n")
    assert any(text.startswith("**Fig. 1.1.**") for text in markdown(notebook))


def test_alone_it_names_the_other_file_before_and_after_a_run(book, tmp_path):
    shutil.copy(book / "quantities.py", tmp_path)
    notebook = alone(book / "first.ipynb")
    stored = shown(notebook)
    assert rerun(notebook, tmp_path) == stored
    assert stored[1] == "See the theorem (`second.ipynb`)."
    nbformat.write(notebook, tmp_path / "first.ipynb")
    assert dead_links(tmp_path / "first.ipynb") == []


def test_a_page_that_only_the_site_can_show_is_named_and_not_linked(book):
    texts = markdown(nbformat.read(book / "first.ipynb", as_version=4))
    assert "See Front (on the book's site)." in "\n".join(texts)


@pytest.mark.parametrize("address", ["absent.ipynb", "second.ipynb#Near", "#Near", "index.md"])
def test_a_dead_link_is_found(book, address):
    cell = nbformat.v4.new_markdown_cell(f"[a](second.ipynb#Far-away) and [b]({address})")
    nbformat.write(nbformat.v4.new_notebook(cells=[cell]), book / "scratch.ipynb")
    assert dead_links(book / "scratch.ipynb") == [address]


@pytest.mark.parametrize(
    ("options", "cell", "expected"),
    [
        ({}, "[a](#b)", "| x |\n|:--|\n| \\[a\\](\\#b) |"),
        ({"markup": True}, "$|a|$", "| x |\n|:--|\n| $\\vert{}a\\vert{}$ |"),
        ({"caption": "Mine.", "name": "own"}, "a", "**own.** Mine.\n\n| x |\n|:--|\n| a |"),
    ],
)
def test_a_readers_own_table_is_plain_markdown(options, cell, expected):
    assert resolved(table({"x": [cell]}, **options)._repr_markdown_(), {}) == expected
