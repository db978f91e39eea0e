"""Build the book from the outputs stored in its .ipynb files, or from a parallel run of it."""

import argparse
import re
import subprocess
import sys
import tempfile
from pathlib import Path

import nbformat
import yaml
from myst_nb.core.read import read_myst_markdown_notebook
from nbformat import NotebookNode

from chapters import ROOT, chapters, code_cells, execute, fingerprint, settings
from lel_book.sharing import one_run
from stored import restore

# Sphinx keeps its trees to the end, and searching them for garbage would take a third of its time.
_JUPYTER_BOOK = "import gc; gc.disable(); from jupyter_book.cli.main import main; main()"
#: A finished progress bar, which tells the reader of a page nothing.
_BAR = re.compile(r"^\r?[\d,]+/[\d,]+ .*\|.*\| .* left *\n", re.MULTILINE)


def render(builder: str, folder: Path, root: Path = ROOT, *, afresh: bool = False) -> int:
    """Build the book at `root` into `folder`/_build, and return the exit status."""
    paths = chapters(root)
    with one_run():
        executed = dict(execute(paths)) if afresh else {path: restore(path) for path in paths}
    if missing := ", ".join(path.name for path in paths if not executed[path]):
        remedy = "The cause is shown above." if afresh else "Run: make notebooks"
        print(f"There is no clean run of {missing}. {remedy}", file=sys.stderr)
        return 1
    with tempfile.TemporaryDirectory() as outputs:
        for notebook in filter(None, executed.values()):
            nbformat.write(notebook, Path(outputs, fingerprint(notebook)))
        config = settings(root=root)
        config["execute"]["execute_notebooks"] = "off"
        reader = ["render.read_page", {"outputs": outputs, "folds": builder == "html"}]
        config["sphinx"]["config"]["nb_custom_formats"] = {".md": reader}
        extensions = config["sphinx"]["local_extensions"]
        extensions.update({name: str(ROOT / path) for name, path in extensions.items()})
        Path(outputs, "_config.yml").write_text(yaml.safe_dump(config), encoding="utf-8")
        command = [sys.executable, "-c", _JUPYTER_BOOK, "build"]
        places = [str(root), "--path-output", str(folder), "--config", f"{outputs}/_config.yml"]
        strict = ["--all", "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
        return subprocess.call([*command, *places, *strict, "--builder", builder])


def read_page(text: str, outputs: str, folds: bool) -> NotebookNode:
    """MyST-NB's reader of a page, which also fills in the outputs from the folder `outputs`.

    Paper has no `folds`, so there the code that the site folds away is left out.
    """
    page = read_myst_markdown_notebook(text, add_source_map=True)
    if cells := code_cells(page):
        executed = nbformat.read(Path(outputs, fingerprint(page)), as_version=4)
        page.metadata["language_info"] = {"name": "python", "pygments_lexer": "ipython3"}
        for cell, done in zip(cells, code_cells(executed), strict=True):
            for output in done.outputs:
                if output.output_type == "stream":
                    output.text = _BAR.sub("", output.text)
            cell.outputs = [output for output in done.outputs if output.get("text") != ""]
            if not folds:
                tags = cell.metadata.get("tags", [])
                cell.metadata["tags"] = [tag.replace("hide-", "remove-") for tag in tags]
    return page


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("builder", help="html or pdflatex")
    parser.add_argument("folder", type=Path, help="where _build goes")
    parser.add_argument("--execute", action="store_true", help="run the chapters first")
    options = parser.parse_args()
    sys.exit(render(options.builder, options.folder.resolve(), afresh=options.execute))
