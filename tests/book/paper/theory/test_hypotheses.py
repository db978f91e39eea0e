"""Theorem 3 on the models that its repair excludes, and its step from DQM to LAN."""

import numpy as np
import pytest
from scipy import stats

import lel
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import hypotheses, normality


def test_a_model_that_meets_the_repair_has_the_normal_limit():
    last = hypotheses.medians("normal").iloc[-1]
    assert last["K"] == pytest.approx(1, abs=0.01)
    assert last["error"] == pytest.approx(stats.norm.ppf(0.75), abs=3 * last["error_mce"])


def test_the_step_on_a_cube_is_a_third():
    last = hypotheses.medians("cube").iloc[-1]
    assert last[["K", "error"]].tolist() == pytest.approx([0, 1 / 3], abs=1e-3)


def test_without_a_variance_the_error_grows_like_that_of_the_mean():
    power, error = normality.exponent(hypotheses.medians("t(1.5)"), "error")
    assert power == pytest.approx(1 / 6, abs=3 * error)


@pytest.mark.parametrize("name", ["t(1.5)", "t(1.5), own rate", "normal"])
def test_the_error_is_unbounded_only_with_heavy_tails_at_the_usual_rate(name):
    verdict = Verdict.UNDETERMINED if name == "t(1.5)" else Verdict.READING
    assert normality.counterexample_claim(hypotheses.medians(name)).verdict() == verdict


@pytest.mark.parametrize(("name", "expected"), [("normal", 1), ("cube", 0), ("t(1.5)", 0)])
def test_the_counterexamples_are_dqm_with_a_score_of_zero(name, expected):
    example, n = hypotheses.EXAMPLES[name], 400_000
    x = example.draw(np.random.default_rng(0), n)
    before, after = (lel.el_ratio(x - theta**example.power).weights for theta in (0, n**-0.5))
    assert 4 * n * np.sum((after**0.5 - before**0.5) ** 2) == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("information", "verdict"), [(1, Verdict.READING), (1.5, Verdict.CONTRADICTED)]
)
def test_only_the_right_score_gives_dqm_and_lan(information, verdict):
    remainders = hypotheses.implied_laws(information=information)
    assert normality.lan_claim(remainders).verdict() == verdict
    assert (remainders.mean() < 0.1).tolist() == [information == 1] * 3
