"""Follow a notebook's links as Jupyter does."""

from functools import cache
from urllib.parse import unquote

import nbformat
from bs4 import BeautifulSoup
from markdown_it import MarkdownIt


def markdown(notebook):
    """The prose, and the outputs that are Markdown."""
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    prose = [cell.source for cell in notebook.cells if cell.cell_type == "markdown"]
    return prose + [output.get("data", {}).get("text/markdown", "") for output in outputs]


@cache
def _rendered(content, suffix):
    texts = markdown(nbformat.reads(content, as_version=4)) if suffix == ".ipynb" else [content]
    return BeautifulSoup("".join(map(MarkdownIt().enable("table").render, texts)), "html.parser")


def rendered(path):
    return _rendered(path.read_text(encoding="utf-8"), path.suffix)


def dead_links(path):
    """Links to no file, to no heading, or to a page whose content is left to directives."""
    dead = []
    for address in [unquote(a["href"]) for a in rendered(path)("a") if "://" not in a["href"]]:
        file, _, anchor = address.partition("#")
        target = path.parent / (file or path.name)
        page = rendered(target) if target.is_file() else None
        headings = page.select("h1, h2, h3, h4") if page else []
        anchors = ["", *(heading.text.replace(" ", "-") for heading in headings)]
        if not page or anchor not in anchors or page.select_one('code[class^="language-{"]'):
            dead.append(address)
    return dead
