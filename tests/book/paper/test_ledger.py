"""The ledger as one table, and the files that repeat it."""

import re
from typing import get_args

import pandas as pd
import pytest

import findings
from lel_book.paper import contents, ledger
from lel_book.paper.claims import Result, Verdict
from lel_book.paper.columns import COLUMNS

STALE = "out of date. Run: python book/_tools/findings.py"
RELEASED = """
    key kind place statement verdict misprint reading missing evidence paper relation ours error
    tolerance rival chapter anchor gist headline verdict_if_1000 verdict_if_10000 result repaired
    as_printed as_repaired
"""


@pytest.fixture(scope="module")
def claims():
    return ledger.claims()


def test_every_cell_has_one_row_and_no_claim_has_two(claims):
    assert sum(claim.kind == "cell" for claim in claims) == 82
    assert len({claim.key for claim in claims}) == len(claims)
    assert len({claim.statement for claim in claims}) == len(claims)


def test_the_headlines_are_few_and_plain_and_cover_both_studies(claims):
    leading = [claim for claim in claims if claim.headline]
    places = " ".join(claim.place for claim in leading)
    assert [name for name in ("Section 5.1", "Section 5.2") if name not in places] == []
    assert len(leading) <= 14
    assert leading == [claim for claim in claims if claim.gist]
    assert not any(re.search(r"\$|\d\.\d", claim.gist + claim.headline) for claim in leading)


@pytest.mark.parametrize("result", get_args(Result))
def test_each_result_has_one_line_and_evidence_on_both_versions(claims, result):
    rows = [claim for claim in claims if claim.result == result]
    assert sum(bool(row.headline) for row in rows) == 1
    assert any(not row.repaired for row in rows)
    assert any(row.repaired or row.misprint for row in rows)
    assert all(row.reading for row in rows if row.repaired)


def test_every_row_on_a_theorem_names_its_result(claims):
    loose = [c.key for c in claims if (c.kind == "theorem" or c.repaired) and not c.result]
    assert loose == []


def test_a_claim_is_contradicted_only_with_a_word_on_the_other_readings(claims):
    contradicted = [claim for claim in claims if claim.verdict() is Verdict.CONTRADICTED]
    assert contradicted == [claim for claim in claims if claim.every_reading]


def test_every_row_belongs_to_a_part_of_the_paper_and_every_part_has_a_row(claims):
    rows = [item.rows(claims) for item in (*contents.THEORY, *contents.EXPERIMENTS)]
    assert all(rows)
    assert [claim.key for claim in claims if not any(claim in some for some in rows)] == []


def test_the_parts_hold_each_result_table_and_figure_in_the_paper_s_order():
    names = " ".join(item.name for item in (*contents.THEORY, *contents.EXPERIMENTS))
    assert re.findall(r"(?:Theorem|Proposition) \d", names) == [
        *("Theorem 1", "Theorem 2", "Proposition 1", "Proposition 2", "Theorem 3", "Theorem 4")
    ]
    assert re.findall(r"Table (\d)", names) == list("123")
    assert re.findall(r"6\.(\d)", names) == list("1234567")


def test_the_readme_and_the_front_page_give_one_summary():
    front = (findings.ROOT / "book" / "index.md").read_text(encoding="utf-8")
    summary = front.split("**Whether it works.**")[1].split("\n\n")[0]
    first = findings.README.read_text(encoding="utf-8").split("finds\n\n")[1].split("\n\n")[0]
    assert first.split() == summary.split()


def test_the_csv_file_keeps_its_released_columns_in_their_places():
    columns = list(pd.read_csv(findings.CSV))
    assert columns[: len(RELEASED.split())] == RELEASED.split()
    assert columns == list(COLUMNS)


def test_the_readme_gives_the_present_headlines(claims):
    stored = findings.README.read_text(encoding="utf-8")
    assert stored == findings.readme(claims), f"README.md is {STALE}"


def test_the_csv_file_holds_the_present_rows(claims):
    stored = pd.read_csv(findings.CSV, index_col="key")
    present = findings.spreadsheet(claims)
    numbers = list(present.select_dtypes("number"))
    texts = stored.drop(columns=numbers).fillna("").to_dict("index")
    assert texts == present.drop(columns=numbers).to_dict("index"), f"The CSV file is {STALE}"
    assert stored[numbers].to_numpy() == pytest.approx(
        present[numbers].to_numpy(), rel=1e-3, abs=1e-5, nan_ok=True
    ), f"The CSV file is {STALE}"
