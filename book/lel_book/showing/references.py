"""Give a notebook's tables the numbers and the links that only the whole book knows.

A table is written in MyST, for the site. Each generated notebook begins with a call to
`keep_references`, so that a cell which is run again shows what was stored for it.
"""

import re
from collections.abc import Callable, Mapping
from pathlib import Path

from lel_book.paper.page import Markdown
from lel_book.showing.display import notebook_shell
from lel_book.showing.tables import Table

_TABLE = re.compile(
    r"~~~~\{table\} ?(?P<caption>.*)\n(?::name: (?P<name>.*)\n|:.*\n)*\n(?P<rows>(?s:.*))\n~~~~"
)
_ROLE = re.compile(r"\{[\w:]+\}`(?P<content>[^`]+)`")
_TEXT = r"(?<!\\)\[(?P<text>(?:\\.|\[[^]]*\]|[^][\\])*)\]"
_LABEL_LINK = re.compile(_TEXT + r"\((?P<label>#[\w-]+)\)")
#: A link to a file that should lie beside the notebook.
FILE_LINK = re.compile(_TEXT + r"\(<?(?P<file>[\w./-]+\.\w+)(?:#[^)>]*)?>?\)")


def keep_references(known: Mapping[str, str]) -> None:
    """Make this notebook show tables as plain Markdown. `known` is as for `resolved`."""

    def markdown(shown: Table | Markdown) -> str:
        text = resolved(shown._repr_markdown_(), known)
        return unlinked(text, lambda file: not Path(file).exists())

    if shell := notebook_shell():
        formatters = shell.display_formatter.formatters
        for kind in (Table, Markdown):
            formatters["text/markdown"].for_type(kind, markdown)
            formatters["text/html"].for_type(kind, lambda _: None)  # which Jupyter would prefer


def references(myst: str) -> list[str]:
    """What `resolved` will look up: each role, and the ``#label`` of each link."""
    text = _TABLE.sub(_table, myst)
    links = [link["label"] for link in _LABEL_LINK.finditer(text)]
    return [role[0] for role in _ROLE.finditer(text)] + links


def resolved(myst: str, known: Mapping[str, str]) -> str:
    """An output as plain Markdown, given the text of each role and the address of each label.

    A reference that is not `known`, such as a reader's own, stays as words.

    Examples
    --------
    >>> resolved("[It](#a) is {eq}`b`, or {eq}`c`.", {"#a": "a.ipynb", "{eq}`b`": "(1.2)"})
    '[It](a.ipynb) is (1.2), or c.'
    """

    def link(match: re.Match[str]) -> str:
        address = known.get(match["label"])
        return f"[{match['text']}]({address})" if address else match["text"]

    text = _LABEL_LINK.sub(link, _TABLE.sub(_table, myst))
    return _ROLE.sub(lambda role: known.get(role[0], role["content"]), text)


def unlinked(markdown: str, absent: Callable[[str], bool]) -> str:
    """Name each file that is `absent`, in place of a link to it.

    Examples
    --------
    >>> unlinked("See [the proof](dual.ipynb#Proof).", lambda file: True)
    'See the proof (`dual.ipynb`).'
    """
    return FILE_LINK.sub(
        lambda link: f"{link['text']} (`{link['file']}`)" if absent(link["file"]) else link[0],
        markdown,
    )


def _table(table: re.Match[str]) -> str:
    number = f"**{{numref}}`{table['name']}`.** " if table["name"] else ""
    # Jupyter takes a formula out before it reads the table, and an escaped bar is then a norm.
    rows = re.sub(r"(?<!\\)\$.+?\$", lambda tex: tex[0].replace(r"\|", r"\vert{}"), table["rows"])
    return f"{number}{table['caption']}\n\n{rows}".lstrip()
