"""Compound Poisson laws, the affinity of Poisson counts, and the dependence among weights."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

import lel
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import divisibility


def test_poissonised_exponential_matches_a_simulation():
    rng, x = np.random.default_rng(0), np.array([0.0, 0.3, 1.0, 2.5])
    sums = rng.gamma(rng.poisson(3, 100_000) / 3)
    simulated = (sums[:, None] <= x).mean(axis=0)
    assert divisibility.poissonised("exponential", 3, x) == pytest.approx(simulated, abs=0.005)


@pytest.mark.parametrize("law", ["normal", "exponential"])
def test_poisson_distance_falls_like_one_over_the_pieces(law):
    ratio = divisibility.poisson_distance(law, 32) / divisibility.poisson_distance(law, 64)
    assert ratio == pytest.approx(2, abs=0.05)


def test_a_coarser_approximation_misses_the_allowance():
    distance = divisibility.poisson_distance("exponential", 64)
    assert divisibility.compound_poisson(distance, 256).verdict() == Verdict.CONTRADICTED


def test_affinity_of_poisson_counts_with_large_means():
    found = divisibility.poisson_affinity(np.array([400.0, 1.0]), np.array([441.0, 4.0]))
    assert found == pytest.approx(np.exp(-1))


def test_the_affinity_is_not_that_of_the_means_themselves():
    claim = divisibility.affinity_claim(*divisibility.two_fits())
    assert replace(claim, paper=claim.rival, rival=None).verdict() == Verdict.UNDETERMINED


def test_the_listed_samples_are_all_those_with_one_multiplier():
    ratios = map(lel.el_ratio, itertools.product([-1, 1], repeat=6))
    shared = [r.weights for r in ratios if np.isclose(r.multiplier[0], -1 / 3)]
    assert divisibility.tied_weights(6, 2) == pytest.approx(np.array(shared))


def test_independence_is_found_where_it_holds():
    assert divisibility.independence(divisibility.tied_weights()).ours == pytest.approx(-1 / 5)
    free = np.array(list(itertools.product([1 / 8, 1 / 4], repeat=6)))
    assert divisibility.independence(free).verdict() == Verdict.READING
