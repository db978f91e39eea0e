"""The irregular problems have the truths that they state, and the outcomes that the book gives."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

from lel_book.beyond import irregular
from lel_book.showing import slopes


@pytest.mark.parametrize("name", irregular.PROBLEMS)
def test_the_moments_vanish_at_the_truth_and_not_below_it(name):
    problem = irregular.PROBLEMS[name]
    data = problem.data((np.arange(200_000) + 0.5) / 200_000)
    theta = np.array([np.log(100), problem.truth][-len(problem.start) :])
    # The end of a range is sought as the quantile that has one observation beyond it.
    assert np.abs(problem.moments(theta, data).mean(axis=0)).max() < 1.01 / irregular.N
    assert np.abs(problem.moments(theta - 0.5, data).mean(axis=0)).max() > 2 / irregular.N


def test_only_the_mode_and_the_median_can_pass_in_silence():
    counts = irregular.outcomes(20)
    assert (counts.sum(axis=1) == 20).all()
    silent = counts.filter(like="Silent").sum(axis=1)
    assert not silent.drop(["The mode", "A median at zero density"]).any()
    assert silent["The mode"] <= 2
    assert 0 < silent["A median at zero density"] <= 10


def test_the_histograms_count_every_shop():
    shops = pd.DataFrame({"rises": [0, 1, 1, 3], "net": [-2.5, 0.0, 4.1, 9.0]})
    slopes.histograms(shops, {"rises": "Rises", "net": "Net change"})
    rises, net = ([bar.get_height() for bar in ax.patches] for ax in plt.gcf().axes)
    plt.close()
    assert rises == [1, 2, 0, 1]
    assert sum(net) == 4
