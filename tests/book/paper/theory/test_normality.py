"""The designs' population values, and the measures of Theorem 3."""

import numpy as np
import pandas as pd
import pytest

import lel
from lel_book.paper.theory import normality
from lel_book.paper.theory.normality import TRUTH, Instruments


@pytest.mark.parametrize("name", ["smooth", "median"])
def test_the_population_values_match_a_large_sample(name):
    design = Instruments(name, 400_000)
    model, (G, V) = design.simulate(np.random.default_rng(0)), design.population()
    g = model.moments(TRUTH)
    slopes = [(model.moments(TRUTH + h) - model.moments(TRUTH - h)).mean(0) for h in np.eye(2) / 20]
    assert g.mean(axis=0) == pytest.approx(0, abs=0.01)
    assert g.T @ g / len(g) == pytest.approx(V, rel=0.03, abs=0.02)
    np.testing.assert_allclose(10 * np.array(slopes).T, G, atol=0.02)


def test_the_corrected_gap_closes_and_the_printed_one_is_the_auxiliary_error():
    design = Instruments("smooth", 40_000)
    model = design.simulate(np.random.default_rng(0))
    found = normality.gaps(design, 1.0, model)
    auxiliary = np.linalg.norm(np.round(200 * model.two_stage()) - 200 * TRUTH)
    assert max(found["K"], found["corrected"]) < 0.1
    assert found["printed"] == pytest.approx(auxiliary, abs=0.1)


def test_half_a_step_keeps_half_of_the_error_of_the_start():
    model, tau = Instruments("smooth", 40_000).simulate(np.random.default_rng(0)), np.array([2, -1])
    fit = lel.fit_local(model, TRUTH + tau / 200, scheme="paper", damping=0.5, iterations=1)
    efficient = 200 * (lel.fit_el(model).theta - TRUTH)
    assert 200 * (fit.theta - TRUTH) == pytest.approx((tau + efficient) / 2, abs=0.1)


def test_an_unknown_design_is_refused():
    with pytest.raises(lel.LELError, match="smooth"):
        Instruments("kink", 100)


def test_the_exponent_of_a_power_law():
    frame = pd.DataFrame({"K": [1.0, 0.1], "K_mce": [0.03, 0.004]}, index=[100, 10_000])
    assert normality.exponent(frame, "K") == pytest.approx((-0.5, 0.05 / np.log(100)))


@pytest.mark.parametrize(("name", "length"), normality.LENGTHS.items())
def test_the_gaps_are_those_of_the_scheme_called_paper(name, length):
    design = Instruments(name, 2_500)
    model = design.simulate(np.random.default_rng(0))
    fit = lel.fit_local(model, model.two_stage(), scheme="paper", directions=length)
    error = normality.gaps(design, length, model)["error"]
    assert error == pytest.approx(50 * np.linalg.norm(fit.theta - TRUTH))
