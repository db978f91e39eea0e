"""A Sphinx extension that offers each chapter's stored notebook for download.

The theme does so only for books that link to a hosted notebook service.
"""

import shutil
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx


def offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], _: Any) -> None:
    """Copy the page's notebook into the site, and name it for the theme's download menu."""
    name = f"{page}.ipynb"
    notebook, copy = Path(app.srcdir, name), Path(app.outdir, "_sources", name)
    if notebook.exists():
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copyfile(notebook, copy)
        context["ipynb_source"] = name


def setup(app: Sphinx) -> dict[str, bool]:
    """Run before the theme builds its buttons."""
    app.connect("html-page-context", offer_notebook, priority=400)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
