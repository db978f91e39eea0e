"""The primal solver on problems with known answers, and the dual beside it."""

from dataclasses import replace

import numpy as np
import pytest

import lel
from lel import dual
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import duality


def test_primal_finds_the_only_weights_that_two_points_allow():
    assert duality.primal(np.array([[-1.0], [3.0]])) == pytest.approx([0.75, 0.25])


def test_primal_shares_weight_equally_between_tied_points():
    weights = duality.primal(np.array([[-1.0], [-1.0], [2.0], [2.0], [2.0]]))
    assert weights == pytest.approx([1 / 3, 1 / 3, 1 / 9, 1 / 9, 1 / 9], abs=1e-6)


@pytest.mark.parametrize("least", [1.0, 0.0])
def test_primal_refuses_zero_outside_the_hull_or_on_its_edge(least):
    assert duality.primal(np.array([[least], [2.0], [3.0]])) is None


def test_primal_does_not_pass_off_an_unfinished_search(monkeypatch):
    minimize = duality.optimize.minimize

    def one_step(*args, **kwargs):
        return minimize(*args, **kwargs | {"options": {"maxiter": 1}})

    monkeypatch.setattr(duality.optimize, "minimize", one_step)
    with pytest.raises(RuntimeError, match="did not solve"):
        duality.primal(np.array([[-1.0], [0.5], [2.0], [7.0]]))


def test_primal_and_dual_agree_on_weights_and_on_feasibility():
    # Enough small samples to meet some whose weights lie close to zero.
    found = duality.agreement(samples=200, n=8)
    assert found["primal"].equals(found["dual"])
    assert set(found["dual"]) == {True, False}
    assert found["gap"].max() < duality.WEIGHT_TOLERANCE
    assert found["floor"].min() > 1


def test_symmetric_data_miss_the_hull_as_often_as_wendel_says():
    # n symmetric points in the plane lie in one half-plane with probability n / 2^(n-1).
    row = duality.wilks((5,), 300).loc["normal", 5]
    assert abs(row["outside"] - 5 / 16) < 3 * row["outside_mce"]
    assert row["rejected"] >= row["outside"]


def test_roots_solve_the_equation_and_only_one_gives_positive_weights():
    m = np.array([-2.0, -1.0, 1.0, 3.0, 4.0])
    weights = 1 / (5 * (1 + duality.roots(m)[:, None] * m))
    assert weights @ m == pytest.approx(np.zeros(4), abs=1e-9)
    assert (weights > 0).all(axis=1).tolist() == [False, False, True, False]


def test_ties_and_zeros_add_no_roots():
    # -2/(1 - λ) + 3/(1 + 3λ) = 0 at λ = 1/9.
    assert duality.roots(np.array([-1.0, -1.0, 0.0, 3.0])) == pytest.approx([1 / 9])


def test_the_multiplier_is_among_the_roots_of_a_large_sample():
    m = np.random.default_rng(0).normal(size=200)
    found = duality.roots(m)
    assert len(found) == 199
    assert np.abs(found - lel.el_ratio(m).multiplier).min() < 1e-9


def test_the_weights_of_exponential_tilting_are_not_taken_for_those_of_el(monkeypatch):
    el_ratio = lel.el_ratio

    def verdict():
        return duality.weights_claim(duality.agreement.__wrapped__(2, 40)).verdict()

    def tilted(g):
        return replace(el_ratio(g), weights=dual.solve(g, dual.ET).weights)

    assert verdict() == Verdict.REPRODUCED
    monkeypatch.setattr(lel, "el_ratio", tilted)
    assert verdict() == Verdict.CONTRADICTED


@pytest.mark.parametrize("floor", [-1, 2 / 6])
def test_a_looser_or_a_stricter_bound_does_not_single_out_the_multiplier(floor):
    assert duality.floor_claim(duality.singled_out(floor)).verdict() == Verdict.CONTRADICTED
