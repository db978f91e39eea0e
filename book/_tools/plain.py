"""Turn MyST's roles and directives into plain Markdown, numbered as on the site."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, ClassVar
from urllib.parse import quote as url_quote

from markdown_it.tree import SyntaxTreeNode as Node
from myst_parser.parsers.directives import parse_directive_text
from sphinx.pycode import ModuleAnalyzer
from sphinx_proof.proof_type import PROOF_TYPES

from citations import Bibliography
from commonmark import Markdown, display_math, escape, fenced, quote

_NOTES = {"admonition", "caution", "hint", "important", "note", "tip", "warning"}
_PYTHON_ROLES = {"attr", "class", "exc", "func", "meth", "mod"}
SOLUTION = "#### Solution to "


@dataclass(frozen=True)
class Target:
    """What a label or a page's name refers to."""

    page: str
    #: The heading under which it stands. Notebooks have no other anchors.
    section: str
    #: Such as "Table 7.1", or a heading's text.
    name: str


@dataclass
class Index:
    """What the pages know of each other."""

    bibliography: Bibliography
    #: The file to which each page's name links; empty if only the site can show the page.
    files: dict[str, str]
    #: Glued values, by page and key.
    values: dict[tuple[str, str], str]
    labels: dict[str, Target] = field(default_factory=dict)
    titles: dict[str, Target] = field(default_factory=dict)


class _AnyDirective:
    option_spec: ClassVar = {"options": True}
    required_arguments, optional_arguments, has_content = 0, 1, True


class Writer(Markdown):
    """Writes the texts of one page, which must come in order, and records its labels."""

    def __init__(self, index: Index, page: Path, number: int | None, counts: Counter[str]) -> None:
        super().__init__()
        self.index, self.page, self.counts = index, page, counts
        self.prefix = f"{number}." if number else ""
        self.cited: set[str] = set()
        self._section = ""
        self._waiting: list[str] = []

    def numbered(self, kind: str, label: str | None) -> str:
        """Number the next figure, theorem or the like, and return its name."""
        self.counts[kind] += 1
        number = f"{self.prefix}{self.counts[kind]}"
        name = f"({number})" if kind == "equation" else f"{kind} {number}"
        self._label(name, label)
        return name

    def block(self, node: Node) -> str:
        """One block, which may be a directive or a label."""
        if node.type == "myst_target":
            self._waiting.append(node.content)
            return ""
        if node.type == "heading":
            title = self.inline(node)
            self._section = "" if node.tag == "h1" else re.sub(r"[`*\\]", "", title)
            self.index.titles.setdefault(self.page.stem, Target(self.page.stem, "", title))
            self._label(title)
        if node.type == "math_block_label":
            return self._math(node.content, node.info)
        directive = node.type in ("fence", "colon_fence") and re.match(r"\{(\S+)\}(.*)", node.info)
        if directive:
            parsed = parse_directive_text(_AnyDirective, "", node.content, validate_options=False)
            self.problems += [f"{node.info}: {warning.msg}" for warning in parsed.warnings]
            name, argument = directive[1], directive[2].strip()
            text = self._directive(name, argument, parsed.options, "\n".join(parsed.body))
        else:
            text = super().block(node)
        self._label(self._section)
        return text

    def span(self, node: Node) -> str:
        """One piece of a line, which may be a role or a link within the book."""
        if node.type == "myst_role":
            return self._role(node.meta["name"], " ".join(node.content.split()))
        if node.type == "link" and "//" not in (address := str(node.attrs["href"])):
            page, _, label = address.removesuffix(".md").partition("#")
            if label or page in self.index.files or page in self.index.labels:
                role = "doc" if page in self.index.files and not label else "ref"
                return self._reference(role, label or page, self.inline(node))
        return super().span(node)

    def address(self, target: Target) -> str:
        """Where a link from this page leads; empty if only the site can show the target."""
        file = self.index.files[target.page]
        anchor = "#" + url_quote(target.section.replace(" ", "-")) if target.section else ""
        if anchor and target.page == self.page.stem:
            return anchor
        return file and file + anchor

    def _label(self, name: str, label: str | None = None) -> None:
        for key in filter(None, [*self._waiting, label]):
            self.index.labels[key] = Target(self.page.stem, self._section, name)
        self._waiting.clear()

    def _role(self, role: str, content: str) -> str:
        explicit = re.fullmatch(r"(.*?) ?<([^<>]+)>", content)
        title, target = (escape(explicit[1]), explicit[2]) if explicit else ("", content)
        if role == "glue:text":
            return self._value(content)
        if role in ("cite:p", "cite:t"):
            keys = [key.strip() for key in content.split(",")]
            if missing := [key for key in keys if key not in self.index.bibliography.entries]:
                return self.unknown(f"unknown citation: {missing[0]}")
            self.cited.update(keys)
            return self.index.bibliography.cite(keys, in_text=role == "cite:t")
        if role in ("doc", "eq", "numref", "prf:ref", "ref"):
            return self._reference(role, target, title)
        if role in _PYTHON_ROLES:
            return title or f"`{target.rpartition('.')[2] if target[0] == '~' else target}`"
        return self.unknown(f"unknown role: {role}")

    def _value(self, content: str) -> str:
        page, _, key = content.rpartition("::")
        key, _, style = key.partition(":")
        value = self.index.values.get((Path(page).stem or self.page.stem, key))
        if value is None or style:
            return self.unknown(f"unknown glued value: {content}")
        return escape(value)

    def _reference(self, role: str, key: str, title: str) -> str:
        target = (self.index.titles if role == "doc" else self.index.labels).get(key)
        if target is None:
            return self.unknown(f"unknown reference: {key}")
        text = title.replace("%s", target.name.split()[-1] if target.name else "") or target.name
        elsewhere = target.page != self.page.stem
        if not elsewhere and not title and role != "ref":
            return text  # the number is there to be seen
        address = self.address(target)
        return f"[{text}]({address})" if address else f"{text} (on the book's site)"

    def _directive(self, name: str, argument: str, options: dict[str, Any], body: str) -> str:
        label = options.get("label") or options.get("name")
        folded = "dropdown" in str(options.get("class", ""))
        match name.split(":"):
            case ["math"]:
                return self._math(f"{argument} {body}", label)
            case ["prf", "proof"]:
                text = self.text(f"{argument}\n{body}")
                return _fold("Proof", text) if folded else f"*Proof.*{_gap(text)}{text}{_end(text)}"
            case ["prf", kind] if kind in PROOF_TYPES:
                head = self._head(kind.title(), label, options)
                return self._box(head, argument and f" ({self.line(argument)})", body, folded)
            case [kind] if kind in _NOTES:
                title = self.line(argument) if kind == "admonition" else kind.title()
                self._label(title, label)
                lead = "" if kind == "admonition" else argument
                return self._box(title, "", f"{lead}\n{body}", folded)
            case ["exercise"]:
                head = self._head("Exercise", label, options)
                title = argument and f" ({self.line(argument)})"
                return f"### {head}{title}\n\n{self.text(body)}"
            case ["solution-start"]:
                return SOLUTION + self._reference("numref", argument, "")
            case ["solution-end"]:
                return ""
            case ["solution"]:
                return _fold("Solution", self.text(body))
            case ["table"] if argument:
                head = self.numbered("Table", label)
                return f"**{head}.** {self.line(argument)}\n\n{self.text(body)}"
            case ["table"]:
                return self.text(body)
            case ["rubric"]:
                return f"**{self.line(argument)}**"
            case ["literalinclude"] if set(options) <= {"pyobject", "language"}:
                return fenced(self._included(argument, options.get("pyobject")), "python")
        return self.unknown(f"unknown directive: {name}")

    def _head(self, kind: str, label: str | None, options: dict[str, Any]) -> str:
        if "nonumber" not in options:
            return self.numbered(kind, label)
        self._label(kind, label)
        return kind

    def _box(self, head: str, title: str, body: str, folded: bool) -> str:
        text = self.text(body)
        return _fold(head + title, text) if folded else quote(f"**{head}**{title}\n\n{text}")

    def _math(self, tex: str, label: str | None) -> str:
        return display_math(tex, self.numbered("equation", label).strip("()") if label else "")

    def _included(self, file: str, name: str | None) -> str:
        code = (self.page.parent / file).read_text(encoding="utf-8")
        if name is None:
            return code
        if not (tag := ModuleAnalyzer.for_string(code, "").find_tags().get(name)):
            return self.unknown(f"unknown object: {name} in {file}")
        return "\n".join(code.splitlines()[tag[1] - 1 : tag[2]])


def _fold(summary: str, text: str) -> str:
    summary = re.sub(r"`(.+?)`", r"<code>\1</code>", summary)
    return f"<details>\n<summary>{summary}</summary>\n\n{text}\n\n</details>"


def _gap(text: str) -> str:
    """What joins a word to the text that follows: a space, unless that is no paragraph."""
    return "\n\n" if re.match(r"\d+\. |- |\$\$|\|", text) else " "


def _end(text: str) -> str:
    return "\n\n∎" if text.endswith(("$$", "|")) else " ∎"
