"""The four steps where the answer is known."""

import numpy as np
import pytest

from lel_book.paper.claims import Verdict
from lel_book.paper.theory import construction


def test_step_four_is_exact_with_u_and_not_without():
    misses = construction.misses(50)
    assert misses["with U"].max() < 1e-8
    assert misses["without U"].min() > 1e-3


def test_k_is_a_triangular_kernel_sum_on_the_laplace_likelihood():
    x = np.random.default_rng(0).laplace(size=400)
    form, h = construction.laplace_form(x, 3.0), 3.0 / 20
    triangle = np.maximum(h - np.abs(x - form.centre - h), 0)
    assert form.K.item() == pytest.approx(2 * triangle.sum())


def test_k_tends_to_the_laplace_information():
    x = np.random.default_rng(0).laplace(size=1_000_000)
    assert construction.laplace_form(x).K.item() / 4 == pytest.approx(1, abs=0.1)


def test_the_step_halves_the_variance_of_the_mean():
    row = construction.laplace((2_500,), 300).iloc[0]
    assert row["Mean"] == pytest.approx(2, abs=3 * row["Mean_mce"])
    assert row["Four steps"] == pytest.approx(1, abs=0.1 + 3 * row["Four steps_mce"])


def test_the_cube_s_curvature_is_six_standard_normals_over_n():
    scaled = construction.powers(3, 2_500, 400) * 2_500 / 6
    assert (scaled.mean(), scaled.std()) == pytest.approx((0, 1), abs=0.15)


def test_the_curvature_vanishes_only_where_the_variance_is_infinite():
    power, error = construction.tails(1.5)
    assert power == pytest.approx(-1 / 3, abs=3 * error)
    assert construction.tails_claim(power, error).verdict() == Verdict.UNDETERMINED
    assert construction.tails_claim(*construction.tails(5.0)).verdict() == Verdict.READING


def test_at_the_heavy_tails_own_rate_the_curvature_stays():
    power, error = construction.tails(1.5, rate=1 / 3)
    assert power == pytest.approx(0, abs=3 * error)
