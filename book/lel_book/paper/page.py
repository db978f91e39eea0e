"""The ledger's rows in Markdown that reads alike on the site, in the PDF and in a notebook.

A verdict is a bold word. The HTML around it only serves the site's colours, layout and filter.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

from lel_book.paper.claims import Claim, Verdict, judge, printed_row
from lel_book.paper.columns import COLUMNS
from lel_book.paper.contents import Item
from lel_book.showing.tables import format_value

WORDS = {verdict: str(verdict) for verdict in Verdict} | {
    Verdict.READING: "reproduced under a reading",
    Verdict.UNDETERMINED: "not determinable",
}
#: An error below this comes from a solver's rounding, and its digits differ between machines.
_ROUNDING = 1e-6
_MOST_PLACES = 4


@dataclass(frozen=True, repr=False)
class Markdown:
    """A text that a notebook renders."""

    text: str

    def __repr__(self) -> str:
        return re.sub(r"</?(div|span|br)[^>]*>", "", self.text).strip()

    def _repr_markdown_(self) -> str:
        return self.text


def badge(verdict: Verdict) -> str:
    """Write a verdict in words."""
    return f'<span class="verdict {verdict.name.lower()}">**{WORDS[verdict]}**</span>'


def link(claim: Claim, text: str) -> str:
    """Link to a claim's evidence."""
    return f"[{text}](#{claim.anchor})"


def headline(claim: Claim, place: str, verdict: str) -> str:
    """Write a result on one line. The verdict follows the claim, which is what it judges."""
    return f"- {place}: *{claim.gist}* {verdict}. {claim.headline}"


def leading(claims: Iterable[Claim]) -> list[Claim]:
    """Pick the rows that have a headline, with the theorems and propositions first."""
    return sorted((claim for claim in claims if claim.headline), key=lambda c: not c.result)


def headlines(claims: Iterable[Claim]) -> Markdown:
    """List the results that matter, a line each. A theorem or a proposition has two verdicts."""
    claims = list(claims)
    lines = [
        headline(claim, claim.result, ". ".join(_two_verdicts(claim, claims)))
        if claim.result
        else headline(claim, link(claim, claim.place), badge(claim.verdict()))
        for claim in leading(claims)
    ]
    return _division("headlines", "\n".join(lines))


def side_by_side(items: Iterable[Item], claims: Iterable[Claim]) -> Markdown:
    """Tabulate parts of the paper, with what we get and the verdicts."""
    claims, lines = list(claims), []
    for item in items:
        rows, says, ours = item.rows(claims), item.says, item.ours
        verdicts = _counted(rows)
        if not says:
            (lead,) = leading(rows)
            says, ours = lead.gist, f"{lead.headline} See {{doc}}`{lead.chapter}`."
            verdicts = _two_verdicts(lead, rows) if lead.result else verdicts
        lines.append([f"**{item.name}.** *{says}*", ours, ", <br>".join(verdicts)])
    header = dict.fromkeys(["In the paper", "What we find", "Verdict"], ":--")
    return _division("contents", _table(header, lines))


def columns() -> Markdown:
    """Explain the columns of the CSV file."""
    rows = [[f"`{name}`", meaning] for name, meaning in COLUMNS.items()]
    return _division("columns", _table({"Column": ":--", "Meaning": ":--"}, rows))


def errata(claims: Iterable[Claim]) -> Markdown:
    """Tabulate the misprints."""
    rows = [
        [link(claim, claim.place), claim.statement, claim.misprint]
        for claim in claims
        if claim.verdict() is Verdict.MISPRINT
    ]
    return _division("errata", _table({"Place": ":--", "Printed": ":--", "Meant": ":--"}, rows))


def findings(claims: Iterable[Claim]) -> Markdown:
    """List claims in full."""
    return _division("findings", "\n\n".join(map(_finding, claims)))


def cells(claims: Iterable[Claim]) -> Markdown:
    """Tabulate printed cells, whose keys end in a method and a measure."""
    rows = []
    for claim in claims:
        *_, method, measure = claim.key.split("/")
        name = f"{method}, {measure if measure.startswith('me') else measure.upper()}"
        values = [claim.paper, claim.ours, claim.tolerance()]
        shown = [format_value(float(value), _MOST_PLACES) for value in values]
        rows.append([link(claim, name), *shown, badge(claim.verdict())])
    header = {"Cell": ":--", "Paper": "--:", "Ours": "--:", "Tolerance": "--:", "Verdict": ":--"}
    return _division("cells", _table(header, rows))


def numbers(claim: Claim) -> str:
    """Write all the numbers that the rule uses.

    Examples
    --------
    >>> numbers(Claim("key", "theorem", "dual", "A claim.", 1, 1.0234, 0.0151, rival=2))
    'Paper: 1. Ours: 1.023 (0.015). Tolerance: 0.045. Rival: 2.'
    """

    def plain(value: float) -> str:
        whole = len(f"{abs(value):.0f}")  # a sixth digit may differ between machines
        return re.sub(r"\.0+$", "", format_value(value, max(min(_places(claim), 5 - whole), 0)))

    ours = plain(claim.ours)
    if claim.error > _ROUNDING:
        ours = "{} ({})".format(
            *(format_value(x, _places(claim)) for x in (claim.ours, claim.error))
        )
    bound = {"=": "", "<": "below ", ">": "above "}[claim.relation]
    tolerance = claim.tolerance()
    parts = {
        "Corrected" if claim.misprint else "Paper": bound + plain(claim.paper),
        "Ours": ours,
        "Tolerance": plain(tolerance) if tolerance >= 10**-_MOST_PLACES else _tiny(claim.slack),
    }
    if bound and claim.replications and claim.error > _ROUNDING:
        parts["Tolerance"] = f"{plain(claim.margin())} to hold, {plain(tolerance)} to fail"
    if claim.rival is not None:
        parts["Uncorrected" if claim.misprint else "Rival"] = plain(claim.rival)
    return " ".join(f"{name}: {value}." for name, value in parts.items())


def _two_verdicts(claim: Claim, claims: list[Claim]) -> list[str]:
    """Both verdicts on a headline's theorem or proposition, each with a link to its evidence."""
    assert claim.result
    printed, repaired = map(badge, judge(claim.result, claims))
    return [
        f"{link(printed_row(claim.result, claims) or claim, 'As printed')}: {printed}",
        f"{link(claim, 'As repaired')}: {repaired}",
    ]


def _counted(claims: list[Claim]) -> list[str]:
    if len(claims) == 1:
        return [badge(claims[0].verdict())]
    counts = Counter(claim.verdict() for claim in claims)
    return [
        f"{counts[verdict]}\N{NO-BREAK SPACE}{badge(verdict)}"
        for verdict in Verdict
        if counts[verdict]
    ]


def _tiny(value: float) -> str:
    if value == 0:
        return "0"
    digit, power = f"{value:.0e}".split("e")
    return rf"${digit} \times 10^{{{int(power)}}}$".replace(r"$1 \times ", "$")


def _places(claim: Claim) -> int:
    """Show two digits of the Monte Carlo error, or else of the tolerance."""
    scale = claim.error if claim.error > _ROUNDING else claim.slack
    if not 0 < scale < math.inf:
        return _MOST_PLACES
    return min(max(1 - math.floor(math.log10(scale)), 0), _MOST_PLACES)


def _finding(claim: Claim) -> str:
    notes = {
        "Meant": claim.misprint,
        "Our repair" if claim.repaired else "Our reading": claim.reading,
        "Not given": claim.missing,
        "Other readings": claim.every_reading,
    }
    version = ", as repaired" if claim.repaired else ", as printed" if claim.result else ""
    lines = [
        f"**{claim.place}{version}:** {badge(claim.verdict())}",
        claim.statement,
        *(f"{name}: {note.removesuffix('.')}." for name, note in notes.items() if note),
        f"{link(claim, 'Evidence')}: {claim.evidence}",
        numbers(claim),
    ]
    return "- " + "\n\n  ".join(lines)


def _table(header: dict[str, str], rows: list[list[str]]) -> str:
    def cell(text: str) -> str:
        """Spell out the bars of a formula, which would end the cell."""
        return text.replace(r"\|", r"\Vert{}").replace("|", r"\vert{}")

    lines = [list(header), list(header.values()), *rows]
    return "\n".join("| " + " | ".join(map(cell, line)) + " |" for line in lines)


def _division(name: str, body: str) -> Markdown:
    return Markdown(f'<div class="ledger-{name}">\n\n{body}\n\n</div>')
