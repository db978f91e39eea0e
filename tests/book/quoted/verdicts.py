"""The verdicts that pages quote, from the ledger's CSV file."""

from lel_book.paper.claims import Verdict
from lel_book.paper.page import WORDS
from quoted.entries import on, only, provided, word
from quoted.sources import glued, ledger, numbers, stored_table

HOLDS = (WORDS[Verdict.REPRODUCED], WORDS[Verdict.READING])
MISPRINT = WORDS[Verdict.MISPRINT]


def verdicts(*patterns: str) -> list[str]:
    """The verdicts of the rows whose whole key matches a pattern."""
    rows = ledger()["verdict"].filter(regex=f"^({'|'.join(patterns)})$")
    assert len(rows) >= len(patterns), f"The ledger has too few rows for {patterns}."
    return [WORDS[Verdict(found)] for found in rows]


def verdict(*patterns: str) -> str:
    """The verdict that these rows share."""
    return only(verdicts(*patterns))


def misprints(*patterns: str) -> str:
    return f"{word(verdicts(*patterns).count(MISPRINT))} {MISPRINT}s"


def as_printed(result: str) -> str:
    """The verdict on a whole theorem or proposition."""
    return WORDS[Verdict(only(ledger().query("result == @result")["as_printed"]))]


def summary():
    """What the README and the front page both say first."""
    repaired = {WORDS[Verdict(found)] for found in ledger()["as_repaired"].dropna()}
    yield provided(repaired <= set(HOLDS), "theory holds, once a few conditions are added")
    yield f"some {verdict('quadratic-form/proposition-1', '.*/theorem-3-iii/variance')}s corrected"
    unknown = verdict("short-rate/(I|II)/.*", "linear/.*/EL/.*") == WORDS[Verdict.UNDETERMINED]
    yield provided(unknown, "omits too many settings")
    yield provided(verdict("linear/from-LS/mse") in HOLDS, "We find that gain too")
    moved = glued("contamination", "contamination-step-outcome")
    yield provided(moved > 0.1, "does not resist outliers")  # one standard error
    start, ours, papers = one_step()
    yield provided(papers > start > ours, "`lel`, takes a steadier step")


def one_step():
    """The MSE over its bound of a start, of our step from it, and of the paper's."""
    errors = numbers(stored_table("non-smooth", "tab-smooth-one-step")["MSE / bound"])
    return errors[["2SLS, the start", "Default step", "The paper's step"]]


on("README")(summary)
on("index")(summary)


@on("README")
def _():
    start, ours, papers = one_step()
    yield provided(ours < 1.15 < start, "makes an inefficient start efficient")
    yield provided(papers > start, "too noisy")


@on("headlines")
def _():
    bounded = glued("contamination", "contamination-bounded-outcome")
    yield provided(bounded < 0.1, "A bounded moment function does")


@on("appendix")
def _():
    yield f"{misprints('appendix/f', 'appendix/bracket')} in the derivation"
    yield f"this is a {verdict('appendix/chain-rule')}"
    yield f"A {verdict('appendix/reflection')} drops"
    yield f"{verdict('appendix/reflection')}ed bisection"
    yield provided(verdict("appendix/step-3") in HOLDS, "needs no correction")
    yield f"the question as {verdict('appendix/iteration')}"
    yield f"apart from {misprints('appendix/.*')}"


@on("asymptotics")
def _():
    yield f"This {as_printed('Theorem 3')} is the one fault"
    yield f"as printed the theorem is {as_printed('Theorem 4')}"


@on("calibration")
def _():
    yield f"header for a {verdict('linear/header')}"
    yield f"these rows as {verdict('linear/from-IV', 'linear/(III|IV)/Local EL/.*')}"


@on("consistency")
def _():
    yield f"# {misprints('consistency/.*')}"


@on("curvature")
def _():
    false = as_printed("Proposition 2") == WORDS[Verdict.CONTRADICTED]
    yield provided(false, "this model contradicts the printed")
    yield provided(verdict(".*/proposition-2/tails") in HOLDS, "heavy tails do not contradict")


@on("ledger")
def _():
    for name in WORDS.values():
        yield f"**{name}**"
    yield f"between is {WORDS[Verdict.INCONCLUSIVE]}"
    yield f"cells that are {verdict('linear/.*/LS/.*')}s"


@on("paper")
def _():
    yield f"a *{WORDS[Verdict.CALIBRATION]}* is"


@on("linear-study")
def _():
    holds = verdict("linear/(I|II)/Local EL/mse") in HOLDS
    yield provided(holds, "reproduces the printed MSE")
    yield provided(verdict("linear/from-LS/mse") in HOLDS, "We find the same gain")


@on("sharp-peak")
def _():
    yield provided(verdict("linear/irregular/local") in HOLDS, "The claim holds")


@on("short-rate-calibration")
def _():
    yield provided(verdict("short-rate/slip") == WORDS[Verdict.UNDETERMINED], "draws no verdict")


@on("quadratic-form")
def _():
    yield f"{verdict('quadratic-form/proposition-1')}s the right side"
    yield f"a separate {verdict('quadratic-form/sum')}"
    yield f"our verdict is *{as_printed('Theorem 2')}*"


@on("short-rate")
def _():
    open_question = verdict("short-rate/(I|II)/.*") == WORDS[Verdict.UNDETERMINED]
    yield provided(open_question, "cannot be reproduced")
