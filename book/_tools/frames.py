"""A Sphinx extension that puts the frames of a moving figure beside its still, for moving.js."""

from pathlib import Path

import nbformat
from docutils import nodes
from sphinx.application import Sphinx

#: As in lel_book.showing.moving.figure, which would bring matplotlib into the build.
FRAMES = "lel_frames"


def add_frames(app: Sphinx, page: nodes.document) -> None:
    """Read the frames from the executed page, since MyST-NB's tree has no output's metadata."""
    executed = Path(app.outdir).parent / "jupyter_execute" / f"{app.env.docname}.ipynb"
    if not executed.exists() or FRAMES not in (text := executed.read_text(encoding="utf-8")):
        return
    cells = nbformat.reads(text, as_version=4).cells
    for cell in list(page.findall(nodes.container)):
        outputs = cells[cell["cell_index"]].outputs if cell.get("nb_element") == "cell_code" else []
        for frames in filter(None, (output.get("metadata", {}).get(FRAMES) for output in outputs)):
            data = frames.replace("<", r"\u003c")
            script = f'<script type="application/json" class="frames">{data}</script>'
            for figure in cell.findall(nodes.figure):
                figure.insert(1, nodes.raw("", script, format="html"))


def setup(app: Sphinx) -> dict[str, bool]:
    """Add the frames once a page has run."""
    app.connect("doctree-read", add_frames)
    return {"parallel_read_safe": True, "parallel_write_safe": True}
