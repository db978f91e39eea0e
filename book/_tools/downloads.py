"""A Sphinx extension that offers each notebook, all of them together, and the wheel they need.

The theme offers notebooks only for books that link to a hosted notebook service.
"""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import nbformat
from hatchling.builders.wheel import WheelBuilder
from nbformat import NotebookNode
from sphinx.application import Sphinx

from chapters import ROOT, chapters
from lel_book.showing.references import FILE_LINK, unlinked
from stored import ARCHIVE, WHEEL

#: For each file at the root of the site: its text in the menu, its tooltip and its label.
_OFFERS = {
    ARCHIVE: ("All notebooks (.zip)", "Download every notebook", "archive"),
    WHEEL: ("lel (.whl)", "Download the library", "wheel"),
}


def _markdown(notebook: NotebookNode) -> Iterator[tuple[NotebookNode, str]]:
    """Where a notebook holds Markdown: each cell or output's data, with the key."""
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield cell, "source"
        for output in cell.get("outputs", []):
            if "text/markdown" in output.get("data", {}):
                yield output.data, "text/markdown"


def alone(path: Path) -> NotebookNode:
    """A notebook without its links to the files beside it, which would be dead in a download."""
    notebook = nbformat.read(path, as_version=4)
    for holder, key in _markdown(notebook):
        holder[key] = unlinked(holder[key], lambda file: (path.parent / file).is_file())
    return notebook


def linked_files(path: Path) -> set[Path]:
    """The files to which a notebook links."""
    texts = [holder[key] for holder, key in _markdown(nbformat.read(path, as_version=4))]
    files = {path.parent / link["file"] for text in texts for link in FILE_LINK.finditer(text)}
    return set(filter(Path.is_file, files))


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Copy the page's notebook into the site, and name it for the theme's download menu."""
    name = f"{page}.ipynb"
    notebook, copy = Path(app.srcdir, name), Path(app.outdir, "_sources", name)
    if notebook.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(alone(notebook), copy)
        context["ipynb_source"] = name


def offer_files(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Add the archive and the library to the download menu of a page that has a notebook."""
    for menu in context.get("header_buttons", []):
        if "ipynb_source" in context and menu.get("label") == "download-buttons":
            menu["buttons"][1:1] = [
                {"type": "link", "url": context["pathto"](file, 1), "icon": "fas fa-box"}
                | {"text": text, "tooltip": tooltip, "label": label}
                for file, (text, tooltip, label) in _OFFERS.items()
            ]


def build_archive(app: Sphinx, error: Exception | None) -> None:
    """Put the notebooks, with the files to which they link, at the root of the site."""
    if error is None and app.builder.format == "html":
        root = Path(app.srcdir)
        notebooks = set(
            filter(Path.exists, (page.with_suffix(".ipynb") for page in chapters(root)))
        )
        with zipfile.ZipFile(Path(app.outdir, ARCHIVE), "w", zipfile.ZIP_DEFLATED) as archive:
            for path in sorted(notebooks.union(*map(linked_files, notebooks))):
                archive.write(path, path.relative_to(root))


def build_wheel(app: Sphinx, error: Exception | None) -> None:
    """Put the library, as it was when the book was built, at the root of the site."""
    if error is None and app.builder.format == "html":
        list(WheelBuilder(str(ROOT)).build(directory=str(app.outdir), versions=["standard"]))


def setup(app: Sphinx) -> dict[str, bool]:
    """Run before and after the theme builds its buttons."""
    app.connect("html-page-context", offer_notebook, priority=400)
    app.connect("html-page-context", offer_files, priority=600)
    app.connect("build-finished", build_archive)
    app.connect("build-finished", build_wheel)
    # Jupyter Book always sets this for an extension that we do not load, and Sphinx would warn.
    app.add_config_value("comments_config", {}, "")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
