"""Write the ledger's CSV file, and its headline results in the README.

Usage: python book/_tools/findings.py
"""

import re
from pathlib import Path

import pandas as pd

from lel_book.paper import ledger, page
from lel_book.paper.claims import PAPER_REPLICATIONS, Claim, Verdict, judge, printed_row
from lel_book.paper.columns import COLUMNS
from lel_book.sharing import one_run

ROOT = Path(__file__).resolve().parents[2]
CSV = ROOT / "book" / "_static" / "ledger.csv"
README = ROOT / "README.md"
_BLOCK = re.compile(
    r"(?<=<!-- headlines: written by book/_tools/findings.py -->\n).*?(?=<!-- end)", re.DOTALL
)


def spreadsheet(claims: list[Claim]) -> pd.DataFrame:
    """Every row, with its verdict under each guess at the paper's number of replications."""
    frame = ledger.ledger(claims)
    frame["target"], frame["paper"] = frame["paper"], [claim.printed for claim in claims]
    frame = frame.astype({"paper": float, "rival": float}).round(6)
    # A spreadsheet would read a leading "=" as a formula.
    frame["relation"] = frame["relation"].map({"=": "equals", "<": "below", ">": "above"})
    for size in ledger.GUESSES:
        if size != PAPER_REPLICATIONS:
            frame[f"verdict_if_{size}"] = ledger.ledger(claims, size)["verdict"]
    frame["result"] = [claim.result or "" for claim in claims]
    return frame.reset_index()[list(COLUMNS)].set_index("key")


def block(claims: list[Claim]) -> str:
    """A table of the theorems and propositions, each with its two verdicts and its repair."""
    table = ["| The paper's claim | As printed | As repaired | The repair |", "|---|---|---|---|"]
    for claim in page.leading(claims):
        if claim.result:
            evidence = printed_row(claim.result, claims) or claim, claim
            verdicts = map(_link, evidence, map(_word, judge(claim.result, claims)))
            row = [f"{claim.result}: *{claim.gist}*", *verdicts, claim.headline]
            table.append(f"| {' | '.join(row)} |")
    return "\n".join(table)


def readme(claims: list[Claim]) -> str:
    """The README's text, with its headline results up to date."""
    old = README.read_text(encoding="utf-8")
    text, found = _BLOCK.subn(lambda _: f"\n{block(claims)}\n\n", old)
    if found != 1:
        raise ValueError("README.md needs one pair of comments to mark its headline results.")
    return text


def _link(claim: Claim, text: str) -> str:
    return f"[{text}](book/{claim.chapter}.ipynb)"


def _word(verdict: Verdict) -> str:
    return page.WORDS[verdict].capitalize()


def write() -> None:
    """Compute the ledger, and write both files."""
    rows = ledger.claims()
    # The byte-order mark tells Excel that the file is UTF-8.
    spreadsheet(rows).to_csv(CSV, encoding="utf-8-sig", lineterminator="\n")
    README.write_text(readme(rows), encoding="utf-8", newline="\n")


if __name__ == "__main__":
    with one_run():
        write()
