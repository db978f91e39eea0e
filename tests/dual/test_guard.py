"""The solver checks its weights before it returns them, wherever Newton's method has stopped."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from lel import dual

#: Zero lies on the hull's edge from (-1, 0) to (2, 0).
ON_AN_EDGE = np.array([[-1.0, 0], [2, 0], [0, 1], [1, 3]])


@pytest.mark.parametrize("family", [dual.EL, dual.ET, dual.HD], ids=["el", "et", "hd"])
@pytest.mark.parametrize("distance", [1e2, 1e6, 1e12, 1e14])
def test_weights_that_have_moved_to_an_edge_of_the_hull_are_refused(family, distance):
    """Far along the edge's normal the other rows have no weight left, and the gradient vanishes."""
    matrix = np.array([[1.0, 1], [1, 2]])
    guess = np.linalg.solve(matrix, [0, distance])
    assert dual.solve(ON_AN_EDGE @ matrix, family, guess) is None


def test_a_root_with_a_negative_weight_is_refused(monkeypatch):
    """With no line search, Newton's method leaps over a pole of Σ gᵢ / (1 + λgᵢ) to another root.

    The weights there sum to one and meet the moment, so only their sign gives them away.
    """
    g = np.array([-2.0, -1, *[0.2] * 40])
    root = brentq(lambda t: (g / (1 + t * g)).sum(), 0.5 + 1e-9, 1 - 1e-9)
    weights = 1 / (len(g) * (1 + root * g))
    assert_allclose([weights.sum(), weights @ g], [1, 0], atol=1e-9)
    assert weights.min() < 0
    monkeypatch.setattr(dual, "_backtrack", lambda *_: 1.0)
    assert dual.solve(g[:, None]) is None


@pytest.mark.parametrize("family", [dual.ET, dual.HD], ids=["et", "hd"])
def test_a_tiny_weight_is_kept_if_zero_is_inside_the_hull(family):
    gap = 1e-10
    solution = dual.solve(np.array([[-gap], [1]]), family)
    assert_allclose(solution.weights, np.array([1, gap]) / (1 + gap), rtol=1e-2)


def test_cue_needs_no_hull_and_its_weights_may_be_negative():
    g = np.array([[1.0], [2], [6]])
    solution = dual.solve(g, dual.CUE)
    assert solution.statistic == pytest.approx(g.sum() ** 2 / np.square(g).sum())
    assert_allclose(solution.weights, np.array([32, 23, -13]) / 42)
