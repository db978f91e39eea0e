"""Execute chapters, and store each one's outputs in the .ipynb beside its .md.

Usage: python book/_tools/notebooks.py [book/chapter.md ...]
"""

import sys
import tempfile
import time
from pathlib import Path

import jupytext
import nbformat
import yaml
from nbclient import NotebookClient

BOOK = Path(__file__).resolve().parents[1]


def chapters(folder: Path = BOOK) -> list[Path]:
    """The Markdown files in `folder` that have code cells."""
    return [path for path in sorted(folder.glob("*.md")) if _has_code(read_source(path))]


def read_source(chapter: Path) -> nbformat.NotebookNode:
    """A chapter as an unexecuted notebook."""
    return jupytext.read(chapter, fmt="md:myst")


def execute(chapter: Path) -> None:
    """Run a chapter in an empty folder, as a reader who downloaded it would, and store it."""
    notebook = read_source(chapter)
    config = yaml.safe_load((BOOK.parent / "_config.yml").read_text(encoding="utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        NotebookClient(
            notebook,
            timeout=config["execute"]["timeout"],
            record_timing=False,
            coalesce_streams=True,
            resources={"metadata": {"path": folder}},
        ).execute()
    # Random identifiers and version numbers would change the file on every run.
    for number, cell in enumerate(notebook.cells):
        cell.id = f"cell-{number}"
    notebook.metadata.pop("jupytext", None)
    notebook.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
    nbformat.write(notebook, chapter.with_suffix(".ipynb"))


def faults(chapter: Path) -> list[str]:
    """Why the stored notebook is no clean run of the chapter; nbval would miss these."""
    path = chapter.with_suffix(".ipynb")
    if not path.exists():
        return ["the .ipynb is missing"]
    stored = nbformat.read(path, as_version=4)
    found = []
    if _content(stored) != _content(read_source(chapter)):
        found.append("the .ipynb is out of date")
    code = [cell for cell in stored.cells if cell.cell_type == "code" and cell.source.strip()]
    for number, cell in enumerate(code, start=1):
        if cell.execution_count != number:
            found.append(f"code cell {number} was not executed in order")
        if any(output.output_type == "error" for output in cell.outputs):
            found.append(f"code cell {number} raised an error")
        if any(output.get("name") == "stderr" for output in cell.outputs):
            found.append(f"code cell {number} wrote to stderr")
    return found


def _has_code(notebook: nbformat.NotebookNode) -> bool:
    return any(cell.cell_type == "code" for cell in notebook.cells)


def _content(notebook: nbformat.NotebookNode) -> list[tuple[str, str, dict]]:
    return [(cell.cell_type, cell.source, cell.metadata) for cell in notebook.cells]


def main(names: list[str]) -> int:
    """Execute the named chapters, or all of them, and return the exit status."""
    status = 0
    for chapter in [Path(name) for name in names] or chapters():
        started = time.perf_counter()
        execute(chapter)
        print(f"{chapter.name}: {time.perf_counter() - started:.0f} s", flush=True)
        for fault in faults(chapter):
            print(f"{chapter.name}: {fault}", file=sys.stderr)
            status = 1
    return status


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
