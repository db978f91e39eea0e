"""One step from a good start, a slightly biased one and an inconsistent one."""

from dataclasses import replace

import pytest

from lel.local.lecam import le_cam
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import definition, starts


def test_one_step_removes_a_small_bias_and_not_a_fixed_one():
    found = starts.distances()
    assert starts.remark_8(found.loc["IV, biased"]).verdict() == Verdict.READING
    assert starts.remark_8(found.loc["LS"]).verdict() not in {Verdict.READING, Verdict.REPRODUCED}


def test_a_last_step_forgets_only_a_near_start_and_iv_is_not_as_close_to_el_as_hellinger():
    found = starts.distances()
    assert starts.last_iteration(found.loc["LS"]).verdict() != Verdict.READING
    assert starts.hellinger(found.loc["IV"]).verdict() == Verdict.CONTRADICTED


@pytest.mark.parametrize("factor", [2, -1], ids=["half a step", "no peak"])
def test_a_wrong_curvature_does_not_solve_the_minimax_problem(monkeypatch, factor):
    def spoilt(*args):
        form = le_cam(*args)
        return replace(form, K=factor * form.K)

    monkeypatch.setattr(definition, "le_cam", spoilt)
    found = starts.distances.__wrapped__(replications=20).loc["IV"]
    assert starts.linear_problem(found).verdict() in {Verdict.UNDETERMINED, Verdict.INCONCLUSIVE}
    assert found["failed"].tolist() == [20 * (factor < 0)] * 2
