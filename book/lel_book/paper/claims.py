"""A claim of the paper, the evidence on it, and the one rule that turns evidence into a verdict."""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass
from enum import StrEnum
from typing import Literal, NamedTuple

from lel_book.paired import Measured

#: Differences within this many standard errors count as noise.
STANDARD_ERRORS = 3.0
#: The paper does not say how many replications it ran. The rule allows for as few as this.
PAPER_REPLICATIONS = 200
#: The paper's numbered results. Each is judged twice: as printed, and as we repair it.
Result = Literal[
    "Theorem 1", "Theorem 2", "Proposition 1", "Proposition 2", "Theorem 3", "Theorem 4"
]


class Verdict(StrEnum):
    """What the evidence says of a claim."""

    REPRODUCED = "reproduced"
    READING = "reproduced under a stated reading"
    CONTRADICTED = "contradicted"
    UNDETERMINED = "not determinable from the paper"
    MISPRINT = "misprint"
    INCONCLUSIVE = "inconclusive"
    CALIBRATION = "calibration target"


@dataclass(frozen=True)
class Claim:
    """One finding: the relation ``ours <relation> paper``, with all that the rule needs.

    The texts are plain Markdown with ``$`` mathematics. They hold no MyST roles, because they
    also go into a CSV file and a plain notebook.
    """

    #: A stable name, such as ``"linear/I/LS/mean"``.
    key: str
    kind: Literal["theorem", "formula", "cell", "iteration", "comparison", "beyond"]
    #: The chapter that shows the evidence.
    chapter: str
    #: The paper's claim, in the paper's sense, as one sentence. For a misprint, what is printed.
    statement: str
    #: The value that the paper prints or implies, or the bound that its claim sets.
    paper: float
    ours: float
    #: The Monte Carlo standard error of ``ours``; 0 for an exact calculation.
    error: float = 0.0
    relation: Literal["=", "<", ">"] = "="
    #: If the paper's value or comparison is itself simulated: the replications behind ours.
    replications: int = 0
    #: An allowance that is not random: rounding, or a limit's distance from a finite n.
    slack: float = 0.0
    #: The interpretation or the choice of ours that the evidence rests on, if any.
    reading: str = ""
    #: What the paper omits, if the result turns on it and nothing in the paper pins it down.
    missing: str = ""
    _: KW_ONLY
    #: Where the paper says it, such as ``"Theorem 3 (iii)"``.
    place: str = ""
    #: A label in the chapter, at the exact evidence: a ``(label)=``, or a table's or figure's name.
    anchor: str = ""
    #: One sentence on what ``ours`` measures.
    evidence: str = ""
    #: What was meant. ``paper`` is then the value that the corrected statement gives, and
    #: ``rival`` the value that the printed one gives, if it gives any.
    misprint: str = ""
    #: Whether the paper's value was used to fit our design, so that agreement is no evidence.
    calibration: bool = False
    #: For an equality, the obvious other value, such as no bias, or twice the variance.
    rival: float | None = None
    #: For the dozen results that matter, the claim in a few plain words, and a line on what we
    #: found. The gist is set in italics, so it must be something that the paper itself says. One
    #: row of each ``result`` has them, and its headline is the repair. The README repeats those,
    #: so they hold neither mathematics nor a computed number.
    gist: str = ""
    headline: str = ""
    #: The theorem or proposition on which this row is evidence.
    result: Result | None = None
    #: Whether the row tests our repair of that result, which ``reading`` then states. If not, it
    #: tests the result as printed. A misprint's row tests both.
    repaired: bool = False
    #: For a claim that fails: why it fails under every other fair reading too.
    every_reading: str = ""

    @property
    def printed(self) -> float | None:
        """The value as the paper prints it, or as its formula gives it before any correction."""
        # A simulated value is printed as a number, whatever misprint it is evidence of.
        return self.rival if self.misprint and not self.replications else self.paper

    def text(self, digits: int = 3) -> str:
        """Write our number with its Monte Carlo error, as a chapter quotes it."""
        return Measured(self.ours, self.error).text(digits)

    def tolerance(self, paper_replications: int = PAPER_REPLICATIONS) -> float:
        """Return the largest gap that noise explains: ours, and the paper's at its smaller size."""
        noise = self.error * math.sqrt(1 + self.replications / paper_replications)
        return STANDARD_ERRORS * noise + self.slack

    def margin(self) -> float:
        """Return the distance at which our own evidence rules out a value: a bound, or a rival."""
        return STANDARD_ERRORS * self.error + self.slack

    def verdict(self, paper_replications: int = PAPER_REPLICATIONS) -> Verdict:
        """Apply the rule.

        An equality fails outside the tolerance. Inside, it holds only if the rival is ruled out,
        both by the paper's value and by ours. An inequality holds if our own evidence clears the
        bound. It fails if it would not clear the slack even with all the noise in its favour, so
        an exact tie fails. Anything else is inconclusive.

        To fail under a reading of ours is not yet to be contradicted. The row must also say why
        the other fair readings fail, unless what it tests is our own repair or correction.
        """
        if self.calibration:
            return Verdict.CALIBRATION
        if self.missing:
            return Verdict.UNDETERMINED
        gap, tolerance = self.ours - self.paper, self.tolerance(paper_replications)
        own = self.margin()
        # Every comparison with a NaN is false, so that a missing number neither holds nor fails.
        if self.relation == "=":
            fails = abs(gap) > tolerance
            holds = abs(gap) <= tolerance and (
                self.rival is None
                or (abs(self.paper - self.rival) > tolerance and abs(self.ours - self.rival) > own)
            )
        else:
            lead = gap if self.relation == ">" else -gap
            fails = lead + (tolerance - self.slack) <= self.slack
            holds = lead > own
        if fails:
            settled = not self.reading or self.every_reading or self.repaired or self.misprint
            return Verdict.CONTRADICTED if settled else Verdict.UNDETERMINED
        if not holds:
            return Verdict.INCONCLUSIVE
        if self.misprint:
            return Verdict.MISPRINT
        return Verdict.READING if self.reading else Verdict.REPRODUCED


class Judgement(NamedTuple):
    """The two verdicts on a theorem or a proposition."""

    as_printed: Verdict
    as_repaired: Verdict


#: From the gravest verdict to the mildest.
_GRAVITY = (
    Verdict.CONTRADICTED,
    Verdict.MISPRINT,
    Verdict.UNDETERMINED,
    Verdict.CALIBRATION,
    Verdict.INCONCLUSIVE,
    Verdict.READING,
    Verdict.REPRODUCED,
)


def judge(result: Result, claims: Iterable[Claim]) -> Judgement:
    """Give each version of a result the gravest verdict among the rows that test it.

    A reading or a correction is part of the repair, so it does not count against the repaired
    version. A version that no row tests is inconclusive.
    """
    rows = [claim for claim in claims if claim.result == result]
    repaired = [
        Verdict.REPRODUCED
        if row.verdict() in (Verdict.READING, Verdict.MISPRINT)
        else row.verdict()
        for row in rows
        if row.repaired or row.misprint
    ]
    printed = printed_row(result, rows)
    return Judgement(
        printed.verdict() if printed else Verdict.INCONCLUSIVE,
        min(repaired, key=_GRAVITY.index, default=Verdict.INCONCLUSIVE),
    )


def printed_row(result: Result, claims: Iterable[Claim]) -> Claim | None:
    """Return the row that decides a result's verdict as printed: the first of the gravest."""
    rows = (claim for claim in claims if claim.result == result and not claim.repaired)
    return min(rows, key=lambda row: _GRAVITY.index(row.verdict()), default=None)
