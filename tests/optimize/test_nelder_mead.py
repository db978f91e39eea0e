"""The search on a staircase goes on from a lower stair, and sorts ties alike everywhere."""

import numpy as np
import pytest

import lel
from lel._optimize.nelder_mead import without_ties
from models_for_tests import iv_sample


@pytest.mark.parametrize("value", [0.0, -3.0, 7, 1e104])
def test_a_repeated_value_ranks_just_after_its_earlier_copies(value):
    untied = without_ties(lambda: value)
    first, second, third = untied(), untied(), untied()
    assert value == first < second < third == pytest.approx(value)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("fit", [lel.fit_el, lel.fit_gmm])
def test_the_fit_is_the_same_if_ties_are_sorted_the_other_way(monkeypatch, fit, seed):
    def run(argsort):
        rng = np.random.default_rng(seed)
        z = np.c_[np.ones(200), rng.normal(size=(200, 3))]
        model = lel.QuantileIV(z[:, 1] + rng.normal(size=200), z[:, :3], z)
        model.auxiliary()
        with monkeypatch.context() as patch:
            patch.setattr(np, "argsort", argsort)
            found = fit(model)
        return found.theta.tolist(), found.calls

    def forwards(values, **_):
        return np.asarray(values).argsort(kind="stable")

    def backwards(values, **_):
        return len(values) - 1 - forwards(values[::-1])

    assert run(forwards) == run(backwards)


def test_a_lower_stair_at_the_last_probes_restarts_the_search():
    """In this sample the simplex settles on a stair of 11.4, three errors from one of 10.2."""
    fit = lel.fit_el(lel.QuantileIV(*iv_sample(1058527234, 200)))
    assert fit.converged
    assert fit.overid.statistic < 10.2
