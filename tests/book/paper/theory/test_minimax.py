"""The risks of Theorem 4, where their values are known."""

import numpy as np
import pytest
from scipy import stats

from lel_book.paper.theory import minimax


def test_a_narrow_prior_leaves_its_own_variance_and_a_wide_one_the_bound():
    floor = minimax.floors((0.05, 50))["floor"]
    assert floor.tolist() == pytest.approx([0.05**2 / 3, 0.8], rel=0.04)


def test_a_shift_of_whole_meshes_shifts_the_estimate():
    x = minimax.SPREADS * np.random.default_rng(0).standard_normal((100, 2))
    assert minimax.local_estimate(x + 0.3) == pytest.approx(minimax.local_estimate(x) + 0.3)


@pytest.mark.parametrize("n", [100, 1_000])
def test_one_spoiled_law_takes_the_risk_towards_the_cap(n):
    risk = minimax.spoiled(n, 300)
    limit = stats.norm(scale=(0.8 * n) ** 0.5)
    exact = limit.expect(np.square, lb=-10, ub=10) + 2 * minimax.CAP * limit.sf(10)
    assert risk["theory"] == pytest.approx(exact)
    assert risk["risk"] == pytest.approx(exact, abs=3 * risk["risk_mce"])


def test_the_laplace_median_has_half_the_risk_of_the_bound_for_the_mean():
    medians = np.median(np.random.default_rng(0).laplace(size=(20_000, 101)), axis=1)
    assert minimax.median_risk(101) == pytest.approx(101 * medians.var(), rel=0.04)
    assert [minimax.median_risk(n) for n in (1, 1_000_001)] == pytest.approx([2, 1], rel=0.002)


def test_the_risks_at_known_points():
    risk = minimax.risks(2_500, 150)
    assert risk.loc[0, "Hodges"] == 0
    assert risk.loc[2, "Hodges"] == 4
    for name, value in {"Local EL": 0.8, "Average": 1.25}.items():
        assert risk.loc[0, name] == pytest.approx(value, abs=3 * risk.loc[0, f"{name}_mce"])


def test_the_worst_risk_of_hodges_is_away_from_zero():
    risk = minimax.risks(2_500, 150)
    hodges = minimax.worst(risk).loc["Hodges"]
    assert hodges["at zero"] == 0
    assert hodges["largest"] == risk["Hodges"].max() > 10 * minimax.BOUND
