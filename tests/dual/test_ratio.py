"""The dual solver, through el_ratio: its identities, the convex hull, and units."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import linprog

import lel
from lel import dual

SEEDS = range(150)


def draw(seed):
    """Small, shifted and often heavy-tailed, so that about half the samples miss zero."""
    rng = np.random.default_rng(seed)
    k = rng.integers(1, 5)
    return rng.standard_t(rng.choice([1.5, 30]), (rng.integers(k + 1, 30), k)) + rng.normal(size=k)


def largest_smallest_weight(g):
    """Maximise t subject to p ≥ t, Σp = 1 and Σpg = 0."""
    n, k = g.shape
    equalities = np.column_stack([np.vstack([g.T, np.ones(n)]), np.zeros(k + 1)])
    floor = np.column_stack([-np.eye(n), np.ones(n)])
    best = linprog(-np.eye(n + 1)[-1], floor, np.zeros(n), equalities, np.eye(k + 1)[-1])
    return -best.fun if best.status == 0 else 0.0


def check_solution(g, ratio):
    n = len(g)
    assert ratio.weights.sum() == pytest.approx(1, abs=1e-9)
    assert (np.abs(ratio.weights @ g) <= 1e-9 * (ratio.weights @ np.abs(g))).all()
    assert (1 + g @ ratio.multiplier).min() >= 1 / n
    assert_allclose(ratio.weights, 1 / (n * (1 + g @ ratio.multiplier)), rtol=1e-7)
    assert ratio.statistic == pytest.approx(-2 * np.log(n * ratio.weights).sum(), abs=1e-7)


def test_feasibility_agrees_with_a_linear_program_and_weights_meet_the_moments():
    feasible = 0
    for g in map(draw, SEEDS):
        ratio = lel.el_ratio(g)
        assert ratio.feasible == (largest_smallest_weight(g) > 1e-9)
        if ratio.feasible:
            feasible += 1
            check_solution(g, ratio)
    assert 30 < feasible < 120


@pytest.mark.filterwarnings("ignore::lel.DataWarning")
@pytest.mark.parametrize("family", [dual.EL, dual.ET, dual.HD], ids=["el", "et", "hd"])
def test_lattice_samples_which_often_touch_the_boundary(family):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        k = rng.integers(2, 4)
        g = rng.integers(-1, 3, (rng.integers(5, 14), k)).astype(float)
        inside = largest_smallest_weight(g) > 1e-9
        assert (dual.solve(g, family) is not None) == inside
        assert (dual.solve(g @ rng.normal(size=(k, k)), family) is not None) == inside


@pytest.mark.parametrize("scale", [1e-200, 1e-8, 1e8, 1e200])
def test_extreme_units(scale):
    g = np.random.default_rng(0).normal(0.2, size=(50, 2))
    assert lel.el_ratio(g * scale).statistic == pytest.approx(lel.el_ratio(g).statistic)


def test_nearly_collinear_moments_are_kept():
    g = np.random.default_rng(0).normal(0.1, size=(200, 2))
    mixed = lel.el_ratio(g @ [[1, 1], [0, 1e-8]])
    assert (mixed.df, mixed.statistic) == (2, pytest.approx(lel.el_ratio(g).statistic, rel=1e-6))


@pytest.mark.parametrize(
    "g",
    [[1, 2, 3], [0, 1, 2], [-2, 0, 0], [5, 5, 5], [[-1, 0], [2, 0], [0, 1], [1, 3]]],
)
def test_outside_the_hull_or_on_it(g):
    ratio = lel.el_ratio(g)
    assert (ratio.statistic, ratio.pvalue, ratio.feasible) == (math.inf, 0, False)


@pytest.mark.parametrize("gap", [1.0, 1e-3, 1e-9, 1e-15])
def test_two_points_have_a_closed_form(gap):
    p = gap / (1 + gap)
    assert lel.el_ratio([-gap, 1]).statistic == pytest.approx(-2 * math.log(4 * p * (1 - p)))


def test_one_point_holds_zero_inside_a_large_sample():
    g = np.append(np.random.default_rng(0).uniform(1, 2, 50_000), -1e-3)[:, None]
    check_solution(g, lel.el_ratio(g))


def test_blocks_of_rows_add_up():
    g = np.random.default_rng(0).normal(0.01, size=(300_000, 8))
    check_solution(g, lel.el_ratio(g))


def test_a_mean_of_exactly_zero():
    ratio = lel.el_ratio([-1, 0, 1])
    assert (ratio.statistic, ratio.pvalue, ratio.feasible) == (0, 1, True)


def test_a_bad_guess_at_the_multiplier_is_harmless():
    g = np.random.default_rng(0).normal(0.3, size=(40, 2))
    for guess in ([1e6, -1e6], [0.3, 0.2], [np.nan, 0]):
        solution = dual.solve(g, start=np.array(guess))
        assert solution.statistic == pytest.approx(lel.el_ratio(g).statistic)


@pytest.mark.parametrize(("n", "level"), [(4, 1), (7, 1), (20, math.log(20) / 2)])
def test_adjusted_ratio_is_the_plain_one_with_a_pseudo_observation(n, level):
    x = np.arange(1.0, n + 1)
    expected = lel.el_ratio(np.append(x, -level * x.mean())).statistic
    assert lel.el_ratio(x, adjust=True).statistic == pytest.approx(expected)
    assert expected < math.inf


def test_bootstrap_pvalue_is_seeded_and_near_chi_squared_in_a_large_sample():
    g = np.random.default_rng(1).normal(0.05, size=400)
    ratio = lel.el_ratio(g, bootstrap=999)
    assert ratio.pvalue == lel.el_ratio(g, bootstrap=999).pvalue
    assert ratio.pvalue != lel.el_ratio(g, bootstrap=999, seed=1).pvalue
    assert ratio.pvalue == pytest.approx(lel.el_ratio(g).pvalue, abs=0.05)


def test_bootstrap_samples_outside_the_hull_are_counted():
    with pytest.warns(lel.ConvergenceWarning, match=r"\d+ of 99 bootstrap samples"):
        ratio = lel.el_ratio([-1, 1, 2, 9], bootstrap=99)
    assert len(ratio.draws) == 99
