"""The readings of the appendix, where their values are known."""

import numpy as np
import pytest

import lel
from lel_book.paper.theory import schemes


@pytest.fixture(scope="module")
def model():
    return schemes.draw("I", np.random.default_rng(5))


def test_least_squares(model):
    assert schemes.least_squares(model) == pytest.approx(np.linalg.lstsq(model.x, model.y)[0])


def test_the_gains_near_the_peak(model):
    steps = schemes.steps(*schemes.terms_at(model, model.two_stage() - 1e-4))
    gains = {name: step / 1e-4 for name, step in steps.items()}
    assert gains["Midpoint"] == pytest.approx(1)
    assert gains["Repaired"] == pytest.approx(1, rel=1e-3)
    assert gains["Two factors"] == pytest.approx(1.5, rel=1e-2)
    assert gains["Summed first"] > 1e3
    assert gains["Inverted p"] == pytest.approx(gains["Stated"] / 3, rel=1e-2)


def test_the_literal_reading_is_the_printed_score_over_the_printed_hessian(model):
    here, there = schemes.terms_at(model, schemes.least_squares(model))
    p, p_there = (1 / (model.nobs * at.weight) for at in (here, there))
    near, far = here.derivative[:, 0], there.derivative[:, 0]
    step = np.sum(near / p) / np.sum((near * far) ** 2 * (p**-2 + p_there**-2))
    assert schemes.steps(here, there)["Literal p"] == pytest.approx(step)
    assert step * schemes.true_score(here) < 0


def test_the_stated_reading_is_the_library_s_scheme(model):
    start = schemes.least_squares(model)
    step = schemes.steps(*schemes.terms_at(model, start))["Stated"]
    assert lel.fit_local(model, start, scheme="appendix").theta == pytest.approx(start + step)


def test_the_corrected_formulas_hold_and_the_printed_f_is_fourfold():
    found = schemes.formulas()
    for key in ("f", "bracket", "chain-rule", "reflection"):
        assert found.loc[key, "corrected"] == pytest.approx(found.loc[key, "true"], rel=0.01)
    assert found.loc["f", "printed"] == pytest.approx(4 * found.loc["f", "true"], rel=0.01)


@pytest.mark.parametrize(("damping", "miss"), [(0.1, 0.0), (0.5, 0.4)])
def test_the_damped_midpoint_shrinks_geometrically(model, damping, miss):
    found = schemes.shrinkage(model, "Midpoint", damping)
    assert found == pytest.approx({"ratio": 1 - damping, "miss": miss}, abs=1e-9)


def test_a_rule_s_row_does_not_depend_on_the_other_rules():
    usual = schemes.iteration(2)
    chosen = schemes.iteration(2, rules=[("Inverted p", 0.1), ("Stated", 0.1)])
    assert list(usual.index) == ["Stated, 1", "Stated, 0.1", "Repaired, 0.1", "Midpoint, 0.1"]
    assert list(chosen.index) == ["Inverted p, 0.1", "Stated, 0.1"]
    assert chosen.loc["Stated, 0.1"].equals(usual.loc["Stated, 0.1"])


def test_the_bisection_costs_calls_that_no_solve_shows():
    calls, solves = schemes.calls("I", 3), schemes.performance(schemes.comparison("I", 3))["solves"]
    assert calls["Definition"] == solves["Definition"]
    assert calls["Appendix"] > solves["Appendix"] + 40


def test_the_default_reproduces_iv_in_the_comparison():
    found = schemes.performance(schemes.comparison("I", 5))
    assert found.loc["Default", "mse"] == pytest.approx(found.loc["IV", "mse"], rel=1e-2)
