"""Read what an author typed on a page, and find the numbers and verdicts in it."""

import ast
import math
import re
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import yaml

from lel_book.paper import contents
from quoted.sources import ROOT, ledger, text_of

#: The headlines and the paper's contents are typed in lel_book, and count as one more page.
PAGES = ["README", "headlines", *sorted(path.stem for path in (ROOT / "book").glob("*.md"))]
#: The pages on which single digits and numbers in words need a source too.
STRICT = ("README", "headlines", "benchmarks")
#: Stands for a role or a glued value.
GAP = "…"

_FENCE = re.compile(r"^(`{3,})([^\n]*)\n(.*?)^\1$", re.DOTALL | re.MULTILINE)
_NO_PROSE = ("{math}", "{prf:proof}", "{include}", "{eval-rst}", "{bibliography}")
_ROLE = re.compile(r"\{[a-z:]+\}`(?:([^`<]*?)\s*<[^`>]*>|[^`]*)`")
_LEFT_OUT = re.compile(
    r"""\A---\n.*?\n---\n                        # front matter
    | <!--\ headlines.*?end\ of\ headlines\ -->  # the README's generated block
    | ^\|\ What\ is\ scarce.*?\n\n               # the README's table of limits
    | ^\([\w-]+\)=$ | ^:\w+:[^\n]*               # labels and options
    | ^\ *\d\.(?=\ )                             # the numbers of a list
    | (?<=\])\([^)\s]*\) | </?(?:span|div)[^>]*> # a link's address, and HTML
    """,
    re.DOTALL | re.MULTILINE | re.VERBOSE,
)
_NAMES = re.compile(
    r"""`[^`]*` | \\[td]?frac\d\d | 401\(k\) | 2SLS | x86-64 | \b19[5-9]\d\b | \(\w\.\d\)
    | \b(?:Theorem|Proposition|Section|Remark|Table|Condition)s?\ \d(?:\.\d)?
    | \b95%(?=\ (?:interval|confidence|level)) | \b5%(?=\ (?:test|level)) | (?<=rejects\ at\ )5%
    """,
    re.VERBOSE,
)
_NUMBER = r"10\^-?\d+|\d+(?:\.\d+)?%?"
_VERDICT = r"\b(?:misprint|contradict|reproduc[ei]|determinable|inconclusive|calibration target)\w*"
_WORD = (
    r"\b(?:three|four|five|six|seven|eight|nine|tens?|eleven|twelve|dozen|\w+teen|twenty|thirty"
    r"|forty|fifty|hundred|thousand|million|twice|half|third|tenth|\w{3,}fold)\b"
)


class Passage(NamedTuple):
    """A stretch of prose or a caption, and the numbers in the cells on either side of it."""

    text: str
    nearby: set[float]


def tidy(text: str) -> str:
    """Put a text on one line, and write each number in one way."""
    text = re.sub(r"(?<=\d)(?:,|\{,\})(?=\d{3}\b)|\$|\\(?=%)", "", text).replace("−", "-")
    return " ".join(re.sub(r"\^\{(-?\d+)\}", r"^\1", text).split())


@cache
def passages(page: str) -> list[Passage]:
    if page == "headlines":
        items = [f"{item.says} {item.ours}" for item in (*contents.THEORY, *contents.EXPERIMENTS)]
        return split("\n".join([*ledger()[["gist", "headline"]].dropna().to_numpy().flat, *items]))
    return split(text_of(page))


def split(source: str) -> list[Passage]:
    """Cut a page's source into passages."""
    found, waiting, last = [], [], set()
    for is_cell, text in _blocks(source):
        if is_cell:
            captions, numbers = _cell(text)
            for passage in waiting:
                passage.nearby.update(numbers)
            found += [Passage(_plain(caption), numbers | last) for caption in captions]
            waiting, last = [], numbers
        else:
            waiting.append(Passage(_plain(text), set(last)))
            found.append(waiting[-1])
    return found


def places(fragment: str, text: str) -> list[range]:
    """Where a fragment stands in a text, other than as part of a longer number or word."""
    fragment = tidy(fragment)
    before = r"(?<![\w.-])" if fragment[0].isalnum() else ""
    after = r"(?![\w%^]|\.\d)" if fragment[-1].isalnum() else ""
    matches = re.finditer(before + re.escape(fragment) + after, text, re.IGNORECASE)
    return [range(*match.span()) for match in matches]


def typed(passage: Passage, strict: bool = False) -> Iterator[re.Match]:
    """The numbers and verdicts of a passage that need an entry."""
    text = _NAMES.sub(lambda name: " " * len(name[0]), passage.text)
    for number in re.finditer(_NUMBER, text):
        in_cell = any(math.isclose(_value(number[0]), value) for value in passage.nearby)
        if (strict or len(number[0]) > 1) and not in_cell:
            yield number
    yield from re.finditer(f"{_VERDICT}|{_WORD}" if strict else _VERDICT, text, re.IGNORECASE)


def loose(passage: Passage, fragments: list[str], strict: bool = False) -> list[str]:
    """Each number or verdict that needs an entry and stands in none, with the words around it."""
    text = passage.text
    held = {i for fragment in fragments for place in places(fragment, text) for i in place}
    return [
        f"{text[: found.start()][-50:]}«{found[0]}»{text[found.end() :][:40]}"
        for found in typed(passage, strict)
        if not held.issuperset(range(*found.span()))
    ]


def _value(number: str) -> float:
    return float(number.replace("10^", "1e").replace("%", "e-2"))


def _plain(text: str) -> str:
    return tidy(_ROLE.sub(lambda role: role[1] or GAP, _LEFT_OUT.sub("", text)))


def _blocks(source: str) -> Iterator[tuple[bool, str]]:
    """Yield the prose, that inside directives too, and the cells, which are marked True."""
    end = 0
    for fence in _FENCE.finditer(source):
        yield False, source[end : fence.start()]
        end, (name, _, title) = fence.end(), fence[2].partition(" ")
        if name == "{code-cell}":
            yield True, fence[3]
        elif name.startswith("{") and name not in _NO_PROSE:
            yield from _blocks(f"{title}\n{fence[3]}")
    yield False, source[end:]


def _cell(text: str) -> tuple[list[str], set[float]]:
    """The captions of a cell's figure and tables, and the numbers in its code."""
    captions, numbers = [], set()
    if header := re.match(r"---\n(.*?)\n---\n", text, re.DOTALL):
        figure = yaml.safe_load(header[1]).get("mystnb", {}).get("figure", {})
        captions, text = [figure.get("caption", "")], text[header.end() :]
    for node in ast.walk(ast.parse(re.sub(r"^:tags:.*", "", text))):
        match node:
            case ast.Constant(int() | float()):
                numbers.add(node.value)
            case ast.keyword("caption", caption) | ast.Call(
                ast.Name("record_table"), [_, caption, *_]
            ):
                captions.append(literal_text(caption))
    return captions, numbers


def literal_text(node: ast.expr) -> str:
    """A string or an f-string in some code, with a gap for each part that is computed."""
    parts = node.values if isinstance(node, ast.JoinedStr) else [node]
    return "".join(part.value if isinstance(part, ast.Constant) else GAP for part in parts)
