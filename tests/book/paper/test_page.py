"""The ledger's rows as Markdown."""

from dataclasses import replace

import pytest

import findings
from lel_book.paper import page
from lel_book.paper.claims import Claim
from lel_book.paper.contents import Item

CLAIM = Claim(
    "study/I/Local EL/mse", "cell", "dual", "It is one.", 1, 1, place="Step 2", anchor="a-label"
)


@pytest.mark.parametrize(
    ("fields", "text"),
    [
        ({"ours": 1 + 1e-13}, "Paper: 1. Ours: 1. Tolerance: 0."),
        ({"ours": 1, "error": 1e-16, "slack": 1e-5}, "Paper: 1. Ours: 1. Tolerance: $10^{-5}$."),
        (
            {"ours": 0.648, "error": 0.016, "replications": 600, "relation": "<"},
            "Paper: below 1. Ours: 0.648 (0.016). Tolerance: 0.048 to hold, 0.096 to fail.",
        ),
        (
            {"paper": 200, "ours": 200, "slack": 20, "misprint": "a", "rival": -100},
            "Corrected: 200. Ours: 200. Tolerance: 20. Uncorrected: −100.",
        ),
    ],
)
def test_a_row_shows_its_numbers_without_rounding_noise(fields, text):
    assert page.numbers(replace(CLAIM, **fields)) == text


def test_a_finding_gives_its_verdict_in_words_with_the_reason_and_a_link():
    text = page.findings([replace(CLAIM, missing="the design", evidence="A ratio.")]).text
    for part in ("**not determinable**", "the design.", "[Evidence](#a-label): A ratio."):
        assert part in text


def test_a_headline_puts_the_verdict_after_the_claim_and_before_our_finding():
    wrong = replace(CLAIM, ours=2, gist="It is one.", headline="It is two.")
    line = "- [Step 2](#a-label): *It is one.* **contradicted**. It is two."
    assert repr(page.headlines([CLAIM, wrong])) == line


def test_a_theorem_has_one_line_with_two_verdicts_wherever_it_is_shown():
    printed = replace(CLAIM, key="printed", ours=2, result="Theorem 1", anchor="a-failure")
    printed = replace(printed, chapter="wilks", every_reading="no rate helps")
    repaired = replace(CLAIM, result="Theorem 1", repaired=True, reading="a variance")
    rows = [printed, replace(repaired, gist="It is one.", headline="Add a variance.")]
    assert repr(page.headlines(iter(rows))) == (
        "- Theorem 1: *It is one.* [As printed](#a-failure): **contradicted**. "
        "[As repaired](#a-label): **reproduced**. Add a variance."
    )
    assert (
        "*It is one.* | [Contradicted](book/wilks.ipynb) | [Reproduced](book/dual.ipynb) | Add"
    ) in findings.block(rows)
    assert repr(page.side_by_side([Item("Theorem 1")], rows)).endswith(
        "| **Theorem 1.** *It is one.* | Add a variance. See {doc}`dual`. | "
        "[As printed](#a-failure): **contradicted**, [As repaired](#a-label): **reproduced** |"
    )
    sheet = findings.spreadsheet([*rows, replace(CLAIM, key="other")])
    assert sheet["as_printed"].tolist() == ["contradicted", "contradicted", ""]
    assert sheet["as_repaired"].tolist() == ["reproduced", "reproduced", ""]
    assert "Our repair: a variance." in page.findings(rows).text
    assert "Other readings: no rate helps." in page.findings(rows).text


def test_a_part_of_the_paper_counts_the_verdicts_of_its_own_rows():
    rows = [CLAIM, CLAIM, replace(CLAIM, ours=2), replace(CLAIM, key="other", ours=2)]
    text = repr(page.side_by_side([Item("Table 1", "study/.*", "Ones.", "Mostly.")], rows))
    assert " ".join(text.split()).endswith("| Mostly. | 2 **reproduced**, 1 **contradicted** |")


def test_the_file_gives_a_misprint_s_value_as_printed_and_its_correction_as_the_target():
    slip = replace(CLAIM, key="slip", misprint="a half", rival=2)
    rows = [CLAIM, slip, replace(slip, key="no value", rival=None)]
    sheet = findings.spreadsheet([*rows, replace(slip, key="simulated", replications=100)])
    assert sheet["paper"].fillna(-1).tolist() == [1, 2, -1, 1]
    assert sheet["target"].tolist() == [1, 1, 1, 1]


def test_the_errata_hold_only_misprints_whose_correction_holds():
    good = replace(CLAIM, misprint=r"$|x| + \|y\|$")
    lines = repr(page.errata([CLAIM, good, replace(good, ours=2)])).splitlines()
    assert [line.count("|") for line in lines] == [4, 4, 4]
    assert r"$\vert{}x\vert{} + \Vert{}y\Vert{}$" in lines[-1]


def test_a_cell_shows_its_tolerance():
    cell = replace(CLAIM, ours=1.3, error=0.25, replications=600)
    assert "[Local EL, MSE](#a-label) | 1.0000 | 1.3000 | 1.5000 |" in page.cells([cell]).text
