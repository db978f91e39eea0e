"""The benchmark counts fairly, and asks only for the peers that it needs."""

import numpy as np
import pytest

import lel
from benchmarks import coverage, published, run, simulated
from benchmarks.simulators import MODELS


def test_a_table_asks_for_its_own_peers_alone(monkeypatch):
    monkeypatch.setattr(run, "_in_python", lambda _: None)
    monkeypatch.setattr(run, "_in_r", lambda _: None)
    assert run.peer_versions(["size"]) == {"size": ""}
    with pytest.raises(SystemExit, match=r"pip install optimagic DFO-LS$"):
        run.peer_versions(["simulated"])
    with pytest.raises(SystemExit, match=r"run:\s+apt install r-cran-quantreg r-cran-conquer "):
        run.peer_versions(["quantile"])


def test_a_failure_and_a_missing_standard_error_count_as_misses():
    one = np.ones(1)
    answers = [(one, one), (one, 0 * one), (one, np.nan * one), None]
    trials = [simulated.Trial(answer, 10 * j, j < 2) for j, answer in enumerate(answers)]
    assert simulated.cells(trials, 0 * one, 2 * one) == ["15", "25 (21.7)", "0.50", "1", "2"]


@pytest.mark.parametrize("name", MODELS)
def test_the_peer_is_given_the_right_covariance(name):
    statistics = []
    for seed in range(200):
        problem = MODELS[name](np.random.default_rng(seed))
        gap = problem.observed.mean(axis=0) - problem.simulate(problem.truth).mean(axis=0)
        statistics.append(gap @ np.linalg.solve(simulated.covariance(problem), gap))
    k = len(gap)
    assert np.mean(statistics) == pytest.approx(k, abs=3 * (2 * k / 200) ** 0.5)


@pytest.mark.filterwarnings("ignore:Identification is weak")
def test_the_cereal_model_has_the_estimate_of_pyblp_within_the_budget_of_calls():
    moments, start, weight = published.cereal(*lel.datasets.load_cereals())
    fit = lel.fit_gmm(lel.MomentModel(lambda t, _: moments(t), None, start), weight=weight)
    assert [fit.theta[0], fit.se[0]] == pytest.approx([-62.7299, 14.8032], abs=2e-3)
    assert fit.sensitivity.iloc[0, :2].abs().tolist() == pytest.approx([227.76, 2848.77], rel=1e-3)
    assert fit.calls < 1.5 * 121 + 10 * len(start)  # SciPy's least_squares can do with 121


@pytest.mark.parametrize("name", coverage.ONE_STEP)
def test_one_step_intervals_cover_and_j_has_its_size(name):
    # The bounds are three errors away. The median covers about 92.4%, and so needs more samples.
    found = coverage.rates(coverage.ONE_STEP[name], 1600 if "median" in name else 400)
    assert 0.9 < found.covers < 0.985
    assert 0.015 < found.rejects < 0.1


@pytest.mark.parametrize("name", coverage.STRENGTH)
def test_the_warning_of_weak_identification(name):
    weak = coverage.rates(coverage.STRENGTH[name], 100).weak
    assert weak > 0.9 if "noise" in name else weak < 0.05


@pytest.mark.parametrize("name", coverage.SOUND)
def test_a_sound_design_is_seldom_said_to_have_too_few_rows(name):
    assert coverage.rates(coverage.SOUND[name], 300).few < 0.1
