"""The remainders, the corrected Proposition 1, and verdicts that change when a claim is broken."""

import numpy as np
import pandas as pd
import pytest

from lel_book.paper.claims import Verdict
from lel_book.paper.theory import expansion
from lel_book.paper.theory.design import SHAPES, Shape, simulate


def test_both_remainders_are_small_in_a_large_smooth_sample():
    sample = simulate(np.random.default_rng(0), 200_000)
    form, square = expansion.remainders(SHAPES["smooth"], sample, np.array([-1.0, 1.0]))
    assert np.abs(form).max() < 0.05
    assert square.max() < 0.002


def test_weights_that_do_not_move_leave_the_whole_leading_term():
    sample = simulate(np.random.default_rng(0), 5_000)
    square = expansion.remainders(SHAPES["jump"], sample, np.array([1e-6]))[1]
    assert square == pytest.approx(1, abs=0.06)


def test_exponents_of_exact_power_laws():
    n = np.array([10, 100, 1_000])
    frame = pd.DataFrame(
        {"form": n**-0.25, "form_mce": 0.1 * n**-0.25, "DQM": 3 / n, "DQM_mce": 0.0},
        index=pd.MultiIndex.from_product([["a"], n], names=["moment", "n"]),
    )
    found = expansion.exponents(frame).loc["a"]
    assert found.tolist() == pytest.approx([-0.25, 0.1 / (2**0.5 * np.log(10)), -1, 0])


def test_corrected_formulas_hold_and_printed_ones_do_not():
    frame = expansion.mean_model(2_500, 150)
    found = expansion.formulas(frame, 2_500)
    tolerance = 3 * found["measured_mce"] + 0.02
    assert ((found["corrected"] - found["measured"]).abs() < tolerance).all()
    assert ((found["printed"] - found["measured"]).abs() > tolerance).all()
    assert frame["straight"].abs().max() < 0.03
    assert np.abs(frame["corner"] - (frame["linear"] - 1.5)).mean() < 0.1


def theorem_2():
    return expansion.theorem_2(expansion.shrinkage.__wrapped__((160_000,), 4)).verdict()


def scale(monkeypatch, slope=1, curvature=1):
    scores, information = Shape.scores, Shape.information.fget
    monkeypatch.setattr(Shape, "scores", lambda self, sample: slope * scores(self, sample))
    monkeypatch.setattr(Shape, "information", property(lambda self: curvature * information(self)))


def test_theorem_2_holds_in_the_small_study_that_is_broken_below():
    assert theorem_2() == Verdict.READING


@pytest.mark.parametrize(("slope", "curvature"), [(1, 2), (1, 1.1), (-1, 1), (2, 1)])
def test_theorem_2_does_not_survive_a_wrong_slope_or_curvature(monkeypatch, slope, curvature):
    scale(monkeypatch, slope, curvature)
    assert theorem_2() in {Verdict.CONTRADICTED, Verdict.INCONCLUSIVE}


def test_theorem_2_does_not_survive_the_wrong_rate(monkeypatch):
    moments = Shape.moments

    def stretched(self, theta, sample):  # steps of n^-0.45 for n^-0.5
        return moments(self, 1 + (theta - 1) * len(sample[0]) ** 0.05, sample)

    monkeypatch.setattr(Shape, "moments", stretched)
    assert theorem_2() in {Verdict.CONTRADICTED, Verdict.INCONCLUSIVE}


def test_theorem_2_holds_for_a_jump_at_the_slower_rate():
    rate = expansion.exponents(expansion.shrinkage()).loc["jump"]
    assert abs(rate["form"] + 1 / 4) < 3 * rate["form_mce"] < 1 / 8


def test_the_verdict_on_proposition_1_follows_the_formula_that_is_tested():
    means = expansion.mean_model()

    def verdict(formula):
        return expansion.proposition_1(means.assign(corrected=formula)).verdict()

    assert verdict(means["corrected"]) == Verdict.MISPRINT
    assert verdict(means["printed"]) == Verdict.CONTRADICTED
    assert verdict(-2 * means["linear"] - 2) == Verdict.CONTRADICTED  # the curvature doubled
    assert verdict(2 * means["linear"] - 1) == Verdict.CONTRADICTED  # the slope's printed sign


@pytest.mark.parametrize("factor", [2, 1 / expansion.MEAN_SIZE])
def test_neither_a_doubled_curvature_nor_the_averages_is_the_information(factor):
    means = expansion.mean_model()
    claim = expansion.curvature(means.assign(K=factor * means["K"]))
    assert claim.verdict() == Verdict.CONTRADICTED


def test_quadratic_mean_does_not_survive_a_wrong_score(monkeypatch):
    def verdict():
        return expansion.quadratic_mean(expansion.shrinkage.__wrapped__((400, 6_400), 60)).verdict()

    assert verdict() == Verdict.READING
    scale(monkeypatch, slope=-1)
    assert verdict() in {Verdict.UNDETERMINED, Verdict.INCONCLUSIVE}


def test_the_printed_theorem_2_and_the_abstract_fail_only_at_a_corner():
    means = expansion.mean_model()
    assert expansion.theorem_2_as_printed(means["corner"]).verdict() == Verdict.UNDETERMINED
    assert expansion.theorem_2_as_printed(means["straight"]).verdict() == Verdict.READING
    assert expansion.no_derivative(expansion.corner_errors()).verdict() == Verdict.UNDETERMINED
    assert expansion.no_derivative(expansion.corner_errors(1.0)).verdict() == Verdict.READING


def test_a_failed_step_is_no_evidence_against_the_abstract():
    errors = np.r_[np.nan, expansion.corner_errors()]
    assert expansion.no_derivative(errors).verdict() == Verdict.INCONCLUSIVE
