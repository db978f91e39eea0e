"""The rule that turns evidence into a verdict, and the sharing of studies within a build."""

import math
from functools import partial

import pytest

from lel_book.paper.claims import Claim, Verdict, judge


@pytest.mark.parametrize(
    ("evidence", "verdict"),
    [
        ({"ours": 1.29, "error": 0.1}, Verdict.REPRODUCED),
        ({"ours": 1.31, "error": 0.1}, Verdict.CONTRADICTED),
        ({"ours": 1.59, "error": 0.1, "replications": 600}, Verdict.REPRODUCED),
        ({"ours": 1.61, "error": 0.1, "replications": 600}, Verdict.CONTRADICTED),
        ({"ours": 1.04, "slack": 0.05}, Verdict.REPRODUCED),
        ({"ours": 1, "reading": "a choice"}, Verdict.READING),
        ({"ours": 2, "reading": "a choice"}, Verdict.UNDETERMINED),
        ({"ours": 2, "reading": "a choice", "every_reading": "all fail"}, Verdict.CONTRADICTED),
        ({"ours": 2, "reading": "a condition", "repaired": True}, Verdict.CONTRADICTED),
        ({"ours": 1, "missing": "the design"}, Verdict.UNDETERMINED),
        ({"ours": math.nan}, Verdict.INCONCLUSIVE),
        ({"ours": 0.6, "error": 0.1, "relation": "<"}, Verdict.REPRODUCED),
        ({"ours": 0.8, "error": 0.1, "relation": "<"}, Verdict.INCONCLUSIVE),
        ({"ours": 1.2, "error": 0.1, "relation": "<"}, Verdict.INCONCLUSIVE),
        ({"ours": 1.4, "error": 0.1, "relation": "<"}, Verdict.CONTRADICTED),
        ({"ours": 1.4, "error": 0.1, "relation": ">"}, Verdict.REPRODUCED),
        ({"ours": 1, "relation": ">"}, Verdict.CONTRADICTED),
        ({"ours": math.nan, "relation": ">"}, Verdict.INCONCLUSIVE),
        ({"ours": 1, "misprint": "a half", "rival": 2}, Verdict.MISPRINT),
        ({"ours": 2, "misprint": "a half", "rival": 2}, Verdict.CONTRADICTED),
        ({"ours": 1, "misprint": "a half", "rival": 1}, Verdict.INCONCLUSIVE),
        ({"ours": 1, "calibration": True}, Verdict.CALIBRATION),
        ({"ours": 1, "error": 0.1, "rival": 1.4}, Verdict.REPRODUCED),
        ({"ours": 1, "error": 0.1, "rival": 1.4, "replications": 600}, Verdict.INCONCLUSIVE),
        ({"ours": 1.2, "error": 0.1, "rival": 1.4}, Verdict.INCONCLUSIVE),
        ({"ours": 2, "error": 0.1, "rival": 1.1}, Verdict.CONTRADICTED),
    ],
)
def test_the_rule(evidence, verdict):
    assert Claim("key", "cell", "ledger", "A claim.", paper=1, **evidence).verdict() is verdict


HOLDS, FAILS = {"ours": 1}, {"ours": 2}
REPAIR = {"repaired": True, "reading": "a condition"}
SLIP = {"misprint": "a half", "rival": 3}


@pytest.mark.parametrize(
    ("rows", "printed", "repaired"),
    [
        ([FAILS, HOLDS | REPAIR], Verdict.CONTRADICTED, Verdict.REPRODUCED),
        ([HOLDS, FAILS, HOLDS | REPAIR, FAILS | REPAIR], *[Verdict.CONTRADICTED] * 2),
        ([HOLDS | SLIP], Verdict.MISPRINT, Verdict.REPRODUCED),
        ([FAILS | SLIP], Verdict.CONTRADICTED, Verdict.CONTRADICTED),
        ([HOLDS | SLIP, FAILS], Verdict.CONTRADICTED, Verdict.REPRODUCED),
        ([FAILS | {"reading": "a choice"}, HOLDS], Verdict.UNDETERMINED, Verdict.INCONCLUSIVE),
        ([HOLDS | REPAIR], Verdict.INCONCLUSIVE, Verdict.REPRODUCED),
        ([HOLDS | {"reading": "a choice"}], Verdict.READING, Verdict.INCONCLUSIVE),
        ([HOLDS | REPAIR, {"ours": math.nan} | REPAIR], *[Verdict.INCONCLUSIVE] * 2),
    ],
)
def test_each_version_of_a_result_takes_the_gravest_verdict_of_its_rows(rows, printed, repaired):
    row = partial(Claim, "key", "theorem", "ledger", "A claim.", paper=1)
    others = [row(**FAILS, result="Theorem 2"), row(**FAILS | REPAIR, result="Theorem 2")]
    claims = [row(**evidence, result="Theorem 1") for evidence in rows] + others
    assert judge("Theorem 1", claims) == (printed, repaired)
