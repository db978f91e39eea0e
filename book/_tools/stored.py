"""The .ipynb beside a chapter: plain Markdown to read, and all outputs for the site and the tests.

Its cells hold what a reader sees. The outputs that only the book uses, which are glued values and
tables in MyST, are kept in its metadata, so that the executed chapter can be put together again.
"""

import json
import re
from collections import Counter
from copy import deepcopy
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from chapters import code_cells, fingerprint, pages, read_source, settings
from citations import Bibliography
from commonmark import parse
from lel import __version__
from lel_book.showing.references import references, resolved
from plain import SOLUTION, Index, Writer
from unglue import unglue

WHEEL = f"lel-{__version__}-py3-none-any.whl"
ARCHIVE = "lel-notebooks.zip"
_PREFACE = (
    "> **To run this notebook**, install once, with Python 3.11 or later:\n>\n"
    '> `pip install jupyterlab "path/to/lel[notebooks]"`\n>\n'
    f"> The path is that of your clone of the repository, or of the file `{WHEEL}` from the "
    "book's download menu. Begin a relative path with `./`, or pip will search PyPI, where this "
    "library is not. The text quotes the run stored here, and does not follow your changes. "
    f"Links to other chapters work in a clone, or if you download `{ARCHIVE}` from the same menu."
)
_KEEP_REFERENCES = """\
# The book's numbers and links, for the tables below.
from lel_book.showing.references import keep_references

keep_references({})

"""


def restore(chapter: Path) -> NotebookNode | None:
    """The chapter's source with its stored outputs; None if those are not of its present code."""
    path, source = chapter.with_suffix(".ipynb"), read_source(chapter)
    if not path.exists():
        return None
    stored = nbformat.read(path, as_version=4)
    if stored.metadata.get("book", {}).get("code") != fingerprint(source):
        return None
    shown = [output for cell in code_cells(stored) for output in cell.outputs]
    kept = stored.metadata.book.outputs
    if len(shown) != sum(not is_glued(output) for outputs in kept for output in outputs):
        return None
    originals = iter(stored.metadata.book.get("myst", []))
    shown = [next(originals, output) if _is_myst(output) else output for output in shown]
    for number, (cell, outputs) in enumerate(zip(code_cells(source), kept, strict=True), start=1):
        cell.execution_count = number
        for output in outputs:
            visible = None if is_glued(output) else shown.pop(0)
            cell.outputs.append(output or visible)
    return source


def is_glued(output: NotebookNode) -> bool:
    """Whether an output is a value for the prose."""
    return "scrapbook" in output.get("metadata", {})


def assemble(
    root: Path, executed: dict[Path, NotebookNode]
) -> tuple[dict[Path, tuple[NotebookNode, list[str]]], Index]:
    """Each executed chapter's notebook, with what could not be converted; and the book's labels."""
    sources = {page: executed.get(page) or read_source(page) for page in pages(root)}
    index = Index(
        Bibliography(root / settings(root=root)["bibtex_bibfiles"][0]),
        {page.stem: _readable(page, source) for page, source in sources.items()},
        {
            (page.stem, output.metadata.scrapbook.name): value[1:-1]
            for page, source in sources.items()
            for cell in code_cells(source)
            for output in filter(is_glued, cell.outputs)
            for value in output.data.values()
        },
    )
    # The first round finds the labels, and the second can refer to all of them.
    for _ in range(2):
        notebooks = {}
        unnumbered: Counter[str] = Counter()  # Sphinx counts on through pages without a number
        for page, number in pages(root).items():
            writer = Writer(index, page, number, Counter() if number else unnumbered)
            notebooks[page] = _notebook(sources[page], writer), writer.problems
    return {page: notebooks[page] for page in executed}, index


def _readable(page: Path, source: NotebookNode) -> str:
    """The file in which Jupyter shows a page. There is none if directives supply its content."""
    if code_cells(source):
        return f"{page.stem}.ipynb"
    return "" if re.search(r"(```|~~~|:::)\{", page.read_text(encoding="utf-8")) else page.name


def _notebook(source: NotebookNode, writer: Writer) -> NotebookNode:
    cells = []
    known: dict[str, str] = {}
    for cell in source.cells:
        is_code = cell.cell_type == "code"
        cells += _code(cell, writer, known) if is_code else _prose(cell.source, writer)
    myst = [output for cell in code_cells(source) for output in cell.outputs if _is_myst(output)]
    if myst:
        first = next(cell for cell in cells if cell.cell_type == "code")
        listing = json.dumps(known, indent=4, ensure_ascii=False)
        first.source = _KEEP_REFERENCES.format(listing) + first.source
    if writer.cited:
        listing = writer.index.bibliography.listing(writer.cited)
        cells.append(new_markdown_cell(f"## References\n\n{listing}"))
    title, _, rest = cells[0].source.partition("\n\n")
    cells[0].source = f"{title}\n\n{_PREFACE}\n\n{rest}".strip()

    notebook = new_notebook(cells=cells)
    # Random identifiers and version numbers would change the file on every run.
    for number, cell in enumerate(cells):
        cell.id = f"cell-{number}"
    for number, cell in enumerate(code_cells(notebook), start=1):
        for part in [cell, *cell.outputs]:
            if "execution_count" in part:
                part.execution_count = number
    kept: list[list[dict]] = [
        [output if is_glued(output) else {} for output in cell.outputs]
        for cell in code_cells(source)
    ]
    notebook.metadata = nbformat.from_dict(
        {
            "kernelspec": {"display_name": "Python 3", "language": "python", "name": "python3"},
            "language_info": {"name": "python", "pygments_lexer": "ipython3"},
            "book": {"code": fingerprint(source), "outputs": kept, "myst": myst},
        }
    )
    return notebook


def _prose(text: str, writer: Writer) -> list[NotebookNode]:
    """A cell for each heading. JupyterLab folds the cells that follow a solution's heading."""
    cells: list[NotebookNode] = []
    solved = False
    for node in parse(text):
        block = writer.block(node)
        if solved and block and not block.startswith("#"):
            block = f"#### After the exercises\n\n{block}"  # or it would fold with the solution
        solved = (solved and not block) or (node.type == "fence" and "{solution-end}" in node.info)
        if block.startswith(SOLUTION):
            cells.append(new_markdown_cell(block, metadata={"jp-MarkdownHeadingCollapsed": True}))
        elif block and (block.startswith("#") or not cells or cells[-1].metadata):
            cells.append(new_markdown_cell(block))
        elif block:
            cells[-1].source += f"\n\n{block}"
    return cells


def _code(cell: NotebookNode, writer: Writer, known: dict[str, str]) -> list[NotebookNode]:
    """The cell without glue, and then the caption of its figure. Its references become `known`."""
    try:
        code = unglue(cell.source)
    except ValueError as error:
        code = cell.source
        writer.problems.append(str(error))
    outputs = [deepcopy(output) for output in cell.outputs if not is_glued(output)]
    for output in filter(_is_myst, outputs):
        myst = output.data["text/markdown"]
        writer.text(myst)  # which numbers the table, and reports what is unknown in it
        known |= {reference: _look_up(reference, writer) for reference in references(myst)}
        output.data["text/markdown"] = resolved(myst, known)
        output.data.pop("text/html", None)
    tags = " ".join(cell.metadata.get("tags", []))
    hidden = {
        f"{part}_hidden": True
        for part, tag in (("source", "input"), ("outputs", "output"))
        if re.search(f"(hide|remove)-({tag}|cell)", tags)
    }
    metadata = {"jupyter": hidden} if hidden else {}
    cells = [new_code_cell(code, outputs=outputs, metadata=metadata)] if code else []
    if figure := cell.metadata.get("mystnb", {}).get("figure"):
        name = writer.numbered("Fig.", figure.get("name"))
        cells.append(new_markdown_cell(f"**{name}.** {writer.line(figure.get('caption', ''))}"))
    return cells


def _look_up(reference: str, writer: Writer) -> str:
    """The text of a role, or the address of a ``#label``."""
    if not reference.startswith("#"):
        return writer.line(reference)
    target = writer.index.labels.get(reference[1:])
    return writer.address(target) if target else ""


def _is_myst(output: NotebookNode) -> bool:
    return "text/markdown" in output.get("data", {})
