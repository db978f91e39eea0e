"""Each check of a claim made in passing gives another answer where the claim does not apply."""

import pytest

from lel_book.paper.claims import Verdict
from lel_book.paper.theory import asides


def test_a_wrong_mean_puts_a_fixed_weight_on_one_observation_and_the_true_one_does_not():
    assert asides.largest_weight(0.6, n=50_000, replications=3).value == pytest.approx(
        0.4, abs=0.04
    )
    at_truth = asides.largest_weight(0.25, replications=3)
    assert asides.contiguity(at_truth).verdict() is Verdict.UNDETERMINED


def test_a_prior_that_excludes_the_truth_keeps_the_posterior_away():
    assert asides.posterior_spread() == pytest.approx(1, abs=0.1)
    assert asides.posterior(asides.posterior_spread(lowest=0.5)).verdict() is Verdict.UNDETERMINED


def test_smooth_moments_are_differentiable_in_quadratic_mean_in_a_fixed_sample():
    remainder = asides.fixed_sample_remainder("smooth")
    assert asides.weaker_than_dqm(remainder).verdict() is Verdict.UNDETERMINED


def test_iv_has_no_mean_with_one_instrument_and_has_a_variance_with_five():
    assert asides.tail_index().value == pytest.approx(1, abs=0.25)
    assert asides.second_moment(asides.tail_index(instruments=5)).verdict() is Verdict.UNDETERMINED
