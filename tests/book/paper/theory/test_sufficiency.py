"""One step on other criteria, against the closed forms for two normal measurements."""

from functools import partial

import pytest

from lel_book.paper.claims import Verdict
from lel_book.paper.theory import sufficiency
from lel_book.paper.theory.definition import mean_loglik


def test_least_squares_has_the_variance_and_the_loss_of_the_plain_average():
    found = sufficiency.one_step(sufficiency.least_squares)
    assert abs(found["variance"] - 1.25) < 3 * found["variance_mce"]
    assert abs(found["lost"] - (1 - 0.8 / 1.25)) < 3 * found["lost_mce"]
    assert found["1/K"] == pytest.approx(0.5)


def test_el_loses_half_of_the_laplace_information_and_none_of_the_normal():
    def empirical(theta, x):
        return mean_loglik(x, theta)

    laplace = sufficiency.one_step(empirical, family=sufficiency.LAPLACE)
    mean = partial(sufficiency.one_step, sufficiency.least_squares, family=sufficiency.LAPLACE)
    assert laplace["lost"] == pytest.approx(mean()["lost"], abs=0.01)
    many = mean(replications=20_000)
    assert abs(many["lost"] - 0.5) < 3 * many["lost_mce"]
    assert laplace["1/K"] == pytest.approx(2, rel=0.03)
    assert sufficiency.one_step(empirical, replications=200)["lost"] < 0.01


def test_no_loss_is_found_for_a_criterion_that_mimics_the_likelihood():
    def weighted(theta, x):
        return -((x - theta) ** 2 / sufficiency.VARIANCES).sum() / 2

    found = sufficiency.one_step(weighted, replications=50)
    assert sufficiency.remark_2(found).verdict() == Verdict.UNDETERMINED
