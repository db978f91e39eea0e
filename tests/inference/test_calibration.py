"""How draws of a statistic become a p-value and a critical value."""

import numpy as np
import pytest

import lel
from lel.inference.testing import Test
from models_for_tests import iv_sample


@pytest.mark.parametrize(("statistic", "pvalue"), [(9, 1 / 5), (3, 2 / 5), (2, 4 / 5), (0, 1)])
def test_the_sample_counts_as_one_more_draw_and_a_tie_counts_against_it(statistic, pvalue):
    assert Test("LR", statistic, 1, np.array([2.0, 4, 1, 2])).pvalue == pytest.approx(pvalue)


def test_a_failed_draw_counts_against_any_statistic():
    test = Test("LR", 1e300, 1, np.array([1.0, np.inf, 2]))
    assert (test.failed, test.pvalue) == (1, 2 / 4)


@pytest.mark.parametrize(("count", "level"), [(19, 0.95), (39, 0.95), (29, 0.9), (99, 0.99)])
def test_the_size_is_exact_if_the_sample_is_like_its_draws(count, level):
    """Then its rank among them is uniform, so let it take each rank in turn."""
    values = np.arange(count + 1.0)
    tests = [Test("LR", value, 1, values[values != value]) for value in values]
    by_pvalue = [test.pvalue <= 1 - level + 1e-12 for test in tests]
    assert by_pvalue == [test.statistic > test.critical_value(level) for test in tests]
    assert np.mean(by_pvalue) == pytest.approx(1 - level)


def test_no_bootstrap_pvalue_is_zero():
    """A far null beats all 19 draws."""
    g = np.random.default_rng(0).normal(1, size=100)
    fit = lel.fit_el(lel.LinearIV(*iv_sample()))
    assert lel.el_ratio(g, bootstrap=19).pvalue == 1 / 20
    assert fit.test({"x1": 1}, bootstrap=19).pvalue == 1 / 20
