"""The check under other seeds fails when it should, and reaches the studies."""

import pandas as pd
import pytest

import findings
from lel_book.paper.theory import hypotheses
from lel_book.seeds import OFFSET
from other_seeds import compare

STORED = pd.read_csv(findings.CSV, index_col="key")
PLAIN, HEADLINE = "short-rate/bias", "linear/from-LS/mse"


def runs(key=PLAIN, times=0, column="verdict"):
    found = {j: STORED.assign(ours=STORED["ours"] + j) for j in range(1, 11)}
    for j in range(1, times + 1):
        found[j].loc[key, column] = "inconclusive"
    return found


def test_steady_verdicts_pass_and_list_nothing():
    assert compare(STORED, runs()) == ([], True)


@pytest.mark.parametrize(
    ("key", "times", "passes"), [(PLAIN, 1, True), (PLAIN, 2, False), (HEADLINE, 1, False)]
)
def test_a_row_may_move_once_and_a_headline_never(key, times, passes):
    (line,), passed = compare(STORED, runs(key, times))
    assert (key in line, line.count("inconclusive"), passed) == (True, times, passes)


def test_the_verdict_on_a_whole_theorem_is_a_headline():
    (line,), passed = compare(STORED, runs(STORED["result"] == "Theorem 3", 1, "as_repaired"))
    assert "Theorem 3, as repaired" in line
    assert not passed


def test_a_study_that_ignores_the_offset_fails():
    found = runs()
    for run in found.values():
        run.loc[PLAIN, "ours"] = STORED.loc[PLAIN, "ours"]
    (line,), passed = compare(STORED, found)
    assert PLAIN in line
    assert not passed


def test_the_offset_changes_a_study(monkeypatch):
    book = hypotheses.implied_laws(100, 2)
    monkeypatch.setenv(OFFSET, "1000")
    assert not hypotheses.implied_laws(100, 2).equals(book)
