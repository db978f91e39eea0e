"""The benchmark counts fairly, and asks only for the peers that it needs."""

import numpy as np
import pytest

from benchmarks import run, simulated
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
