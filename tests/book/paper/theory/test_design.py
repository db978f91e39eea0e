"""The population values of the three moments."""

import numpy as np
import pytest

from lel_book.paper.theory.design import FIRST_STAGE, SHAPES, TRUTH, simulate


@pytest.mark.parametrize("name", SHAPES)
def test_population_values_match_a_large_sample(name):
    shape, sample = SHAPES[name], simulate(np.random.default_rng(0), 400_000)
    g = shape.moments(TRUTH, sample)
    slope = (shape.moments(TRUTH + 0.05, sample) - shape.moments(TRUTH - 0.05, sample)) / 0.1
    assert g.mean(axis=0) == pytest.approx([0, 0], abs=0.006)
    assert g.T @ g / len(g) == pytest.approx(shape.variance * np.eye(2), abs=0.02)
    assert slope.mean(axis=0) == pytest.approx(-shape.slope * FIRST_STAGE, abs=0.04)
    assert shape.scores(sample).var() == pytest.approx(shape.information, rel=0.02)
