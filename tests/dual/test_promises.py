"""What the solver promises of any sample, tried on samples whose answer is known by design.

The solver stops at a gradient near 1e-9 standard errors. The tolerances allow for that, times the
hundreds by which a mixing or a tiny weight can magnify it.
"""

import math

import numpy as np
import pytest
from hypothesis import Phase, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import lel
from lel import dual

seeded = settings(
    max_examples=60, derandomize=True, database=None, deadline=None, phases=[Phase.generate]
)
generators = st.integers(0, 2**32 - 1).map(np.random.default_rng)
POSITIVE = {"el": dual.EL, "et": dual.ET, "hd": dual.HD}


def centred(rng):
    """Draw up to 60 rows of up to five moments with a mean of zero, often with heavy tails."""
    k = rng.integers(1, 6)
    h = rng.standard_t(rng.choice([1.5, 30]), (rng.integers(k + 1, 61), k))
    return h - h.mean(axis=0)


def around_zero(rng):
    """Draw rows whose mean is zero under some positive weights."""
    h = centred(rng)
    return h - rng.dirichlet(np.ones(len(h))) @ h


def with_known_answer(rng):
    """Return rows, with EL's multiplier and weights. The least weight is as low as 1e-6 / n.

    If Σ hᵢ = 0, then gᵢ = hᵢ / (1 - λ'hᵢ) has the multiplier λ and the weights (1 - λ'hᵢ) / n.
    """
    h = centred(rng)
    multiplier = rng.normal(size=h.shape[1])
    multiplier *= (1 - 10 ** rng.uniform(-6, 0)) / (h @ multiplier).max()
    relative = 1 - h @ multiplier
    return h / relative[:, None], multiplier, relative / len(h)


def mixing(rng, k):
    """Return a matrix that mixes k moments, at a condition number up to 100, and rescales them."""
    left, right = (np.linalg.qr(rng.normal(size=(k, k)))[0] for _ in range(2))
    return left * 10 ** rng.uniform(-1, 1, k) @ right * 10 ** rng.uniform(-12, 12, k)


def outside(rng):
    """Put every row on one side of a plane through zero, the nearest by as little as 1e-6."""
    g = centred(rng)
    g[:, 0] += 10 ** rng.uniform(-6, 2) - g[:, 0].min()
    return g @ mixing(rng, g.shape[1])


def on_a_face(rng):
    """Surround zero within a plane, and put the other rows on one side of that.

    The entries are whole numbers, and their units powers of two, so nothing is rounded.
    """
    k = rng.integers(1, 6)
    face = rng.integers(-9, 10, (rng.integers(1, 12), k))
    rest = rng.integers(-9, 10, (rng.integers(k, 30), k))
    face[:, 0], rest[:, 0] = 0, rng.integers(1, 10, len(rest))
    shear = np.eye(k) + np.triu(rng.integers(-2, 3, (k, k)), 1)
    g = np.vstack([face, -face.sum(axis=0), rest]) @ shear @ shear.T
    return rng.permutation(g) * 2.0 ** rng.integers(-40, 40, k)


@seeded
@given(generators)
def test_the_ratio_finds_a_known_multiplier_and_its_weights(rng):
    g, multiplier, weights = with_known_answer(rng)
    ratio, n = lel.el_ratio(g), len(g)
    assert ratio.feasible
    assert_allclose(ratio.weights, weights, rtol=1e-6)
    assert_allclose(1 + g @ ratio.multiplier, 1 + g @ multiplier, rtol=1e-6)
    assert (1 + g @ ratio.multiplier).min() >= 1 / n
    assert ratio.statistic == pytest.approx(-2 * np.log(n * weights).sum(), abs=1e-7)


@pytest.mark.parametrize(
    ("family", "derivative"),
    [
        (dual.EL, lambda v: 1 / (1 + v)),
        (dual.ET, lambda v: np.exp(-v)),
        (dual.HD, lambda v: (1 + v / 2) ** -2),
    ],
    ids=POSITIVE,
)
@seeded
@given(rng=generators)
def test_the_weights_are_positive_sum_to_one_and_meet_the_moments(family, derivative, rng):
    g = around_zero(rng)
    solution = dual.solve(g, family)
    weights, relative = solution.weights, derivative(g @ solution.multiplier)
    assert weights.min() > 0
    assert weights.sum() == pytest.approx(1, abs=1e-12)
    assert (np.abs(weights @ g) <= 1e-7 * (weights @ np.abs(g))).all()
    assert_allclose(weights, relative / relative.sum(), rtol=1e-7)


@pytest.mark.filterwarnings("ignore:.*redundant:lel.DataWarning")
@pytest.mark.parametrize("sample", [outside, on_a_face])
@seeded
@given(rng=generators)
def test_outside_the_hull_or_on_it_the_ratio_is_infinite_and_flagged(sample, rng):
    g = sample(rng)
    ratio = lel.el_ratio(g)
    assert (ratio.statistic, ratio.pvalue, ratio.feasible) == (math.inf, 0, False)
    assert np.isnan([*ratio.weights, *ratio.multiplier]).all()
    assert dual.solve(g, dual.ET) is None
    assert dual.solve(g, dual.HD) is None


@pytest.mark.parametrize("family", [*POSITIVE.values(), dual.CUE], ids=[*POSITIVE, "cue"])
@seeded
@given(rng=generators)
def test_mixing_the_moments_and_reordering_the_rows_change_nothing(family, rng):
    g = around_zero(rng)
    order, matrix = rng.permutation(len(g)), mixing(rng, g.shape[1])
    base, other = dual.solve(g, family), dual.solve(g[order] @ matrix, family)
    assert other.statistic == pytest.approx(base.statistic, abs=1e-7)
    assert_allclose(other.weights, base.weights[order], atol=1e-7)
    assert_allclose(g @ (matrix @ other.multiplier), g @ base.multiplier, rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("family", POSITIVE.values(), ids=POSITIVE)
@seeded
@given(rng=generators)
def test_a_guess_at_the_multiplier_changes_nothing(family, rng):
    g = around_zero(rng)
    base = dual.solve(g, family)
    guess = base.multiplier * rng.normal(1, 10 ** rng.uniform(-3, 3), g.shape[1])
    assert_allclose(dual.solve(g, family, guess).weights, base.weights, atol=1e-7)
