"""The search, the examples on Condition 1, and a verdict on Theorem 1 that can change."""

import math

import numpy as np
import pytest
from scipy import stats

import lel
from lel_book.paper.claims import Verdict
from lel_book.paper.theory import consistency


def test_search_finds_a_corner_and_stays_in_the_parameter_set():
    assert consistency.maximiser(lambda t: -abs(t - 0.123))[0] == pytest.approx(0.123, abs=0.002)
    assert consistency.maximiser(lambda t: t) == (2, 2)


def test_el_finds_the_truth_and_least_squares_does_not():
    found = consistency.errors((3_200,), 6).droplevel("n")
    assert found["missed"].tolist() == [0, 0, 1]
    assert found.loc["least squares", "RMSE"] == pytest.approx(0.6 / 2.25, abs=0.02)


def test_a_search_that_meets_no_positive_likelihood_is_counted():
    found = consistency.errors((3,), 10).loc["jump", 3]
    assert found["missed"] >= found["failed"] / 10 > 0
    assert found["largest"] == math.inf


def test_average_likelihood_flattens_only_for_unbounded_data():
    found = consistency.flattening((1_000, 50_000), 4)["average"]
    assert found["uniform", 50_000] == pytest.approx(found["uniform", 1_000], abs=0.02)
    assert found["t(3)", 50_000] < found["t(3)", 1_000] / 1.5


def test_envelope_matches_its_closed_forms():
    found = consistency.envelope()
    assert abs(found["violated"] - math.erfc(1)) < 3 * found["violated_mce"]
    assert abs(found["mean"] - 4 * stats.norm.pdf(1)) < 3 * found["mean_mce"]


@pytest.mark.parametrize(
    ("shifts", "verdict"),
    [
        ([0.0] * 10, Verdict.READING),
        ([0.06] * 10, Verdict.CONTRADICTED),
        ([0.1] + [0.0] * 9, Verdict.CONTRADICTED),
    ],
    ids=["intact", "biased", "one miss"],
)
def test_theorem_1_fails_for_a_biased_estimator_or_a_single_miss(monkeypatch, shifts, verdict):
    maximiser, left = consistency.maximiser, list(shifts)

    def spoilt(loglik):
        theta, value = maximiser(loglik)
        return theta + left.pop(0), value

    monkeypatch.setattr(consistency, "maximiser", spoilt)
    found = consistency.errors.__wrapped__((6_400,), 5)  # two searches in each sample
    assert consistency.theorem_1(found).verdict() == verdict


def test_theorem_1_fails_for_moments_that_are_wrong(monkeypatch):
    def with_x_as_instrument(rng, n):
        y, x, z = simulate(rng, n)
        z[:, 0] = x
        return y, x, z

    simulate = consistency.simulate
    monkeypatch.setattr(consistency, "simulate", with_x_as_instrument)
    found = consistency.errors.__wrapped__((6_400,), 2)
    assert consistency.theorem_1(found).verdict() == Verdict.CONTRADICTED


@pytest.mark.parametrize("freedom", [1.6, 30])
def test_the_crude_multiplier_gives_a_positive_floor_with_or_without_a_variance(freedom):
    n = 100_000
    m = np.random.default_rng(0).standard_t(freedom, n) - 0.5
    floor = n ** (1 / 3) * abs(m.mean()) - n ** (-4 / 3) * m @ m
    assert 0 < floor < lel.el_ratio(m).statistic / 2


def test_only_the_intersection_singles_out_a_root():
    row = consistency.union(consistency.FIVE)
    assert (row.ours, row.rival, row.verdict()) == (1, 4, Verdict.MISPRINT)
