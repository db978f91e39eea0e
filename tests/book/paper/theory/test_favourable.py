"""The tilted laws are probability laws, meet the moments, and have EL's score."""

import numpy as np
import pytest

from lel_book.paper.theory import favourable

X = favourable.points()


@pytest.mark.parametrize("theta", [-0.3, -0.01, 0.002, 0.3])
def test_the_law_is_positive_and_has_mean_and_median_theta(theta):
    density = favourable.tilt(favourable.moments(X, 0), favourable.moments(X, theta), abs(theta))
    assert density.min() > 0.5
    found = [density.mean(), np.mean(density * X), np.mean(density * (theta > X))]
    assert found == pytest.approx([1, theta, 0.5], abs=1e-10)


def test_the_score_has_the_covariance_minus_g_with_the_moments():
    slopes = (favourable.moments(X, 0.02) - favourable.moments(X, -0.02)).mean(axis=0) / 0.04
    covariance = favourable.score(X) @ favourable.moments(X, 0) / len(X)
    assert covariance == pytest.approx(-slopes, rel=0.01)


def test_the_remainder_in_quadratic_mean_vanishes():
    remainders = favourable.checks(favourable.tilt, (0.1, 0.01, 0.001))["DQM"]
    assert remainders.is_monotonic_decreasing
    assert remainders.iloc[-1] < 1e-3


def test_a_clip_that_does_not_widen_gives_another_score():
    found = favourable.checks(lambda m0, m, _: favourable.tilt(m0, m, 0.5), (0.01, 0.001))
    assert (found["miss"] < 1e-10).all()
    assert (found["DQM"] > 0.01).all()


def test_the_clip_keeps_the_density_of_an_unbounded_moment_positive():
    x = X[:, None]
    assert favourable.tilt(x, x - 0.1, 1e-12).min() < 0 < favourable.tilt(x, x - 0.1, 0.1).min()


def test_the_linear_tilt_is_no_law_and_misses_the_moments():
    found = favourable.checks(favourable.tilt, (0.3,)).iloc[0]
    assert found["linear least"] < 0
    assert found["linear miss"] > 0.01


def test_the_log_ratio_is_the_parabola_along_a_convergent_sequence():
    rng, scores, errors = np.random.default_rng(0), favourable.score(X), []
    for n in (1_000, 1_000_000):
        theta = (1 + 1 / n) / n**0.5
        logs = np.log(
            favourable.tilt(favourable.moments(X, 0), favourable.moments(X, theta), theta)
        )
        counts = rng.poisson(n / len(X), (20, len(X)))
        parabola = counts @ scores / n**0.5 - np.mean(scores**2) / 2
        errors.append(np.abs(counts @ logs - parabola).mean())
    assert errors[1] < min(errors[0] / 2, 0.04)
