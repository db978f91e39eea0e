"""Affinities, interpolation and second differences, against closed forms."""

import math

import numpy as np
import pytest

from lel_book.paper.claims import Verdict
from lel_book.paper.theory import divisibility, kernels
from lel_book.paper.theory.design import SHAPES, simulate


def test_affinity_of_two_normal_laws():
    assert kernels.affinity(-1, 3) == pytest.approx(math.exp(-2))


def test_interpolation_gives_inner_products_about_the_mid_point():
    points = np.random.default_rng(0).normal(size=(5, 3))
    q = ((points[:, None] - points) ** 2).sum(axis=2)
    centred = points - points[2]
    assert kernels.interpolate(q, 2) == pytest.approx(centred @ centred.T)


def test_affinities_recover_the_brownian_kernel():
    thetas = np.array([0.0, 0.5, 1.5])
    found = kernels.brownian(thetas, 0).mean(axis=0)
    assert found == pytest.approx(np.minimum.outer(thetas, thetas), abs=0.04)


def test_step_2_recovers_smooth_kernels_only():
    found = kernels.differences((10_000,)).droplevel("n")
    assert found.loc["shift"].tolist() == pytest.approx([1, 0], abs=1e-6)
    assert found.loc["curved"].tolist() == pytest.approx([1, 3**0.5 / 100], abs=2e-4)
    assert found.loc["change point"].tolist() == pytest.approx([0, 2**0.5])


def test_both_routes_give_the_information_in_a_large_sample():
    shape, sample = SHAPES["kink"], simulate(np.random.default_rng(0), 200_000)
    assert kernels.curvatures(shape, sample, 2.0) == pytest.approx(
        [shape.information] * 2, rel=0.05
    )


def test_corrected_formulas_hold_and_printed_ones_do_not():
    found = kernels.formulas()
    assert found["corrected"].tolist() == pytest.approx(found["true"].tolist())
    assert ((found["printed"] - found["true"]).abs() > 0.01).all()


def test_distances_are_those_of_the_poissonised_fits():
    first, second = divisibility.two_fits()
    found = kernels.distances(np.array([first, second]) / len(first))
    exact = -8 * math.log(divisibility.poisson_affinity(first, second))
    assert found == pytest.approx(np.array([[0, exact], [exact, 0]]), abs=1e-9)


def test_the_substitution_gives_zero_however_close_the_values():
    row = kernels.formulas((0.999, 1.001)).loc["substitution"]
    assert row[["printed", "true"]].tolist() == pytest.approx([0, 1], abs=1e-5)


def test_every_verdict_changes_if_printed_and_corrected_formulas_change_places():
    swapped = kernels.formulas().rename(columns={"printed": "corrected", "corrected": "printed"})
    verdicts = [claim.verdict() for claim in kernels.formula_claims(swapped)]
    assert verdicts == [Verdict.CONTRADICTED] * 3 + [Verdict.UNDETERMINED]
