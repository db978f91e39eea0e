"""The search over the line, EL from counts, and the two lotteries."""

import math

import numpy as np
import pytest

import lel
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import unbounded


@pytest.mark.parametrize("peak", [-4_000.0, 0.3, 70.0])
def test_the_search_finds_the_higher_of_a_near_and_a_far_peak(peak):
    def function(theta):
        return max(-1 - (theta + 0.5) ** 2, -((math.asinh(theta) - math.asinh(peak)) ** 2))

    assert unbounded.estimate(function) == pytest.approx(peak, rel=0.02)


def test_estimates_escape_as_often_as_the_limit_says():
    # The near valley's depth is χ²₁. The far one's is χ²₁ or χ²₂, each half of the time.
    row = unbounded.escapes().loc["levelling"].iloc[-1]
    assert abs(row["escaped"] - (3 / 4 - 8**-0.5)) < 3 * row["escaped_mce"]


def test_theorem_1_fails_without_the_condition_at_infinity():
    found = unbounded.escapes().loc["levelling"]
    assert unbounded.without_compactness(found).verdict() == Verdict.CONTRADICTED


def test_criterion_from_counts_is_that_of_the_whole_sample():
    values, counts = np.array([1.0, -3.0, -15.0]), np.array([200, 20, 1])
    whole = lel.el_ratio(np.repeat(values, counts)).statistic / 2
    assert unbounded.criterion(values, counts) == pytest.approx(whole)
    assert unbounded.criterion(values[:1], counts[:1]) == math.inf


@pytest.mark.parametrize("order", unbounded.ORDERS)
def test_criterion_of_a_huge_sample_is_near_half_the_squared_t_statistic(order):
    n, rng = 2**50, np.random.default_rng(0)
    for heads in rng.binomial(n, 0.5, 300):
        values = np.array([-0.5, 0.5]) + n ** (1 / order - 1) / 4
        counts = np.array([heads, n - heads], float)
        expected = (counts @ values) ** 2 / (2 * counts @ values**2)
        assert unbounded.criterion(values, counts) == pytest.approx(expected, rel=0.01, abs=1e-6)


def test_each_prize_adds_half_as_much_to_the_mean_as_the_last():
    payouts, counts = unbounded.lottery(np.random.default_rng(0), 2**40, unbounded.SPARSE)
    assert (payouts * counts / 2**40)[:4] == pytest.approx(0.5 ** np.arange(1, 5), rel=0.01)


def test_the_counterexample_needs_its_sparse_prizes_and_an_infinite_variance():
    def verdict(*design, **order):
        found = unbounded.misled(*design, powers=(32,), **order).iloc[0]
        return unbounded.one_moment(found, unbounded.misled(powers=(32,)).iloc[0]).verdict()

    assert verdict() == Verdict.UNDETERMINED
    assert verdict(unbounded.DENSE) == verdict(order=2) == Verdict.READING


def test_the_trouble_comes_and_goes():
    share = unbounded.misled(powers=unbounded.POWERS)["misled"].to_numpy()
    assert np.sign(np.diff(share)).tolist() == [-1, 1, -1]


def test_both_criteria_grow_at_the_derived_rates():
    growth = unbounded.growth(unbounded.threshold())
    p = growth.index.to_numpy()
    assert growth["truth"].to_numpy() == pytest.approx(2 / p - 1, abs=0.04)
    assert growth["wrong"].to_numpy() == pytest.approx(1 - 1 / p, abs=0.04)


def test_the_repair_holds_above_three_halves_and_not_below():
    found = unbounded.threshold()
    assert unbounded.three_halves(found, 1.6).verdict() == Verdict.READING
    assert unbounded.three_halves(found, 1.4).verdict() == Verdict.CONTRADICTED


@pytest.mark.parametrize("order", [1.0, 1.2, 1.4])
def test_the_floor_in_the_proof_lies_under_the_criterion_of_the_truth(order):
    j, a, r = 2, 256.0, 4
    n, prizes = int(a ** (r * order)), np.array([4, a, a**r])
    mean = 0.5 ** np.arange(1, 4) @ prizes ** (1 - order)
    mu, v = 0.5 ** (j + 1) * a ** (r * (1 - order)), 2 * a ** (2 - order)
    payouts, counts = unbounded.lottery(np.random.default_rng(0), n, prizes[:j], order)
    assert unbounded.criterion(mean - payouts, counts) > n * mu**2 / (16 * j * v)
