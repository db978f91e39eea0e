"""A Sphinx extension that offers each chapter's notebook, and the wheel that it needs to run.

The theme offers notebooks only for books that link to a hosted notebook service.
"""

import shutil
from pathlib import Path
from typing import Any

from hatchling.builders.wheel import WheelBuilder
from sphinx.application import Sphinx

from chapters import ROOT
from stored import WHEEL


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Copy the page's notebook into the site, and name it for the theme's download menu."""
    name = f"{page}.ipynb"
    notebook, copy = Path(app.srcdir, name), Path(app.outdir, "_sources", name)
    if notebook.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(notebook, copy)
        context["ipynb_source"] = name


def offer_wheel(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Add the library to the download menu of a page that has a notebook."""
    for menu in context.get("header_buttons", []):
        if "ipynb_source" in context and menu.get("label") == "download-buttons":
            button = {"type": "link", "url": context["pathto"](WHEEL, 1), "icon": "fas fa-box"}
            names = {"text": "lel (.whl)", "tooltip": "Download the library", "label": "wheel"}
            menu["buttons"].insert(1, button | names)


def build_wheel(app: Sphinx, error: Exception | None) -> None:
    """Put the library, as it was when the book was built, at the root of the site."""
    if error is None and app.builder.format == "html":
        list(WheelBuilder(str(ROOT)).build(directory=str(app.outdir), versions=["standard"]))


def setup(app: Sphinx) -> dict[str, bool]:
    """Run before and after the theme builds its buttons."""
    app.connect("html-page-context", offer_notebook, priority=400)
    app.connect("html-page-context", offer_wheel, priority=600)
    app.connect("build-finished", build_wheel)
    # Jupyter Book always sets this for an extension that we do not load, and Sphinx would warn.
    app.add_config_value("comments_config", {}, "")
    return {"parallel_read_safe": True, "parallel_write_safe": True}
