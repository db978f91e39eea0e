"""The experiment on sharp peaks, and its rows in the ledger."""

import joblib
import numpy as np
import pytest

import lel
from lel_book.paper.claims import Verdict
from lel_book.paper.experiments import irregular, linear, shrinkage
from lel_book.paper.experiments.counting import Counted


@pytest.fixture(scope="module")
def found():
    with joblib.parallel_config(backend="sequential"):
        return irregular.outcomes(20)


def test_a_sample_is_one_of_case_two_with_one_outlier():
    model = irregular.sample(shrinkage.replication(0))
    y, x, _ = linear.Design(1, 10_000).simulate(shrinkage.replication(0))
    assert (model.y[0], model.x[0, 0]) == pytest.approx((y[0], x[0]))
    assert np.abs(model.x[1:]).max() < 6


def test_the_counter_sees_each_probe_of_the_definition():
    model = Counted(shrinkage.example())
    lel.le_cam(lambda theta: irregular.loglik(model, theta), [2.0], 0.03)
    model.jacobian(np.array([2.0]), np.ones(1000))
    assert model.count == 3 + 1


@pytest.mark.filterwarnings("ignore::lel.LELWarning")
def test_a_unit_direction_fails_for_its_curvature():
    model = irregular.sample(shrinkage.replication(0))
    fit = linear.damped(model, linear.least_squares(model).theta)
    assert (fit.status, fit.quadratic.K.item() < 0) == ("K not positive definite", True)


def test_a_failed_run_is_counted_and_judged_where_it_stopped(found):
    counts = irregular.tally(found)
    assert counts.loc[irregular.UNIT, "Failed"] == 20
    assert found[irregular.UNIT]["at peak"].equals(found[irregular.START]["at peak"])
    assert counts.loc[("IV", "Damped, u = 1"), ["At peak", "Failed"]].tolist() == [20, 20]


def test_only_the_careless_search_is_broken(found):
    reached = irregular.tally(found)["At peak"]
    assert reached[irregular.MAIN].index.tolist() == irregular.MAIN
    assert reached[irregular.NEWTON] < 15
    assert reached[irregular.NELDER_MEAD] == reached[irregular.DEFAULT] == 20


def test_the_verdicts_follow_the_outcomes(found):
    verdicts = [claim.verdict() for claim in irregular.claims(found)]
    assert verdicts == [Verdict.READING] * 3
    swapped = found.copy()
    swapped[(*irregular.NEWTON, "near")] = 1.0
    swapped[(*irregular.FITTED, "at peak")] = 0.0
    swapped[(*irregular.BISECTED, "at peak")] = 0.0
    verdicts = [claim.verdict() for claim in irregular.claims(swapped)]
    assert verdicts == [Verdict.UNDETERMINED] * 3
