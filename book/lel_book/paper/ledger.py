"""The claims ledger: every checkable claim of the paper, with its evidence and its verdict."""

from dataclasses import asdict

import pandas as pd

from lel_book.beyond import beyond_claims
from lel_book.paper.claims import PAPER_REPLICATIONS, Claim, Judgement, Verdict, judge
from lel_book.paper.experiments import linear_claims, short_rate_claims
from lel_book.paper.theory import (
    asides,
    consistency,
    construction,
    divisibility,
    duality,
    expansion,
    kernels,
    minimax,
    normality,
    schemes,
    starts,
    sufficiency,
    unbounded,
)
from lel_book.sharing import shared

#: Guesses at the number of replications behind the paper's tables.
GUESSES = (PAPER_REPLICATIONS, 1000, 10_000)
#: The modules whose ``claims()`` give the rows, in the order of the book.
SOURCES = (
    duality,
    consistency,
    unbounded,
    expansion,
    sufficiency,
    divisibility,
    kernels,
    construction,
    starts,
    normality,
    minimax,
    asides,
    schemes,
    linear_claims,
    short_rate_claims,
    beyond_claims,
)


@shared
def claims() -> list[Claim]:
    """Run every study behind the ledger, which takes a few minutes, and return its claims."""
    return [claim for source in SOURCES for claim in source.claims()]


def ledger(rows: list[Claim], paper_replications: int = PAPER_REPLICATIONS) -> pd.DataFrame:
    """Return one row per claim, indexed by key, with the verdict under the rule.

    A row on a theorem or a proposition also has that whole result's verdicts, ``as_printed`` and
    ``as_repaired``. In other rows those two are empty.
    """
    frame = pd.DataFrame(map(asdict, rows)).set_index("key")
    frame["tolerance"] = [claim.tolerance(paper_replications) for claim in rows]
    frame["verdict"] = [str(claim.verdict(paper_replications)) for claim in rows]
    judged = [judge(claim.result, rows) if claim.result else ("", "") for claim in rows]
    frame[list(Judgement._fields)] = [list(map(str, pair)) for pair in judged]
    return frame


def tally(frame: pd.DataFrame) -> pd.DataFrame:
    """Count the verdicts for each kind of claim."""
    counts = pd.crosstab(frame["kind"], frame["verdict"])
    return counts.reindex(
        index=frame["kind"].unique(), columns=[str(v) for v in Verdict], fill_value=0
    )
