"""The sweep bears out what the chapter says of it."""

import pytest

from lel_book.beyond import contamination


@pytest.fixture(scope="module")
def swept():
    return contamination.sweep()


def test_local_el_has_the_bias_that_the_formula_predicts(swept):
    for setting, row in swept.xs("Local EL", level=-1).iterrows():
        predicted = contamination.predicted_bias(*setting)
        assert row["bias"] == pytest.approx(predicted, abs=3 * row["bias_mce"]), setting


@pytest.mark.parametrize("method", ["Median moment", "Huber moment"])
@pytest.mark.parametrize("where", ["outcome", "regressor"])
def test_a_bounded_moment_feels_the_number_of_outliers_and_not_their_size(swept, where, method):
    bias = swept["bias"].xs(method, level=-1)[where]
    assert bias[0.01, 10_000] == pytest.approx(bias[0.01, 10], abs=0.005)
    assert abs(bias[0.05, 100]) > abs(bias[0.01, 100]) + 0.1
