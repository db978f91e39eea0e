"""Each module's rows at full size. A changed verdict fails here, whatever the notebooks say.

Test one module with ``pytest tests/book/paper/test_verdicts.py -k duality``. If a change is
right, ``python tests/book/paper/test_verdicts.py duality`` shows that module's rows and stores
its verdicts in ``tests/data/verdicts/duality.csv``.
"""

import re
import sys
from pathlib import Path

import pandas as pd
import pytest

from lel_book.paper import ledger

ROOT = Path(__file__).parents[3]
EXPECTED = ROOT / "tests" / "data" / "verdicts"
SOURCES = {source.__name__.rpartition(".")[2]: source for source in ledger.SOURCES}


@pytest.fixture(scope="module", params=SOURCES)
def name(request):
    return request.param


@pytest.fixture(scope="module")
def rows(name):
    return SOURCES[name].claims()


def test_no_verdict_has_changed(name, rows):
    expected = pd.read_csv(EXPECTED / f"{name}.csv", index_col="key")["verdict"]
    assert {row.key: row.verdict() for row in rows} == expected.to_dict()


def test_each_row_has_a_place_and_evidence_at_a_label_of_its_chapter(rows):
    for row in rows:
        assert all([row.place, row.evidence, row.anchor]), row.key
        text = (ROOT / "book" / f"{row.chapter}.md").read_text(encoding="utf-8")
        label = re.escape(row.anchor)
        forms = rf'^\({label}\)=$|\b(name|label): "?{label}"?$|(\bname=|^ +)"{label}"'
        assert re.search(forms, text, re.MULTILINE), f"{row.key}: no label {row.anchor}"


if __name__ == "__main__":
    for module in sys.argv[1:]:
        frame = ledger.ledger(SOURCES[module].claims())
        shown = ["paper", "relation", "ours", "error", "tolerance", "rival", "verdict"]
        print(frame[shown].to_string())
        frame["verdict"].to_csv(EXPECTED / f"{module}.csv", lineterminator="\n")
