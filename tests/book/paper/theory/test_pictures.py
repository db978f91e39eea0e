"""The triangle is drawn to scale, and legends name the estimators."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

import lel
from lel_book.paper.theory import kernels, pictures

CORNERS = np.array([[1.0, 1.0], [3.0, 2.0], [0.0, 4.0], [2.0, 5.0]])
SQUARES = cdist(CORNERS, CORNERS, "sqeuclidean")


def test_the_points_keep_all_their_distances():
    statistics = ((CORNERS - [-1.0, 0.5]) ** 2).sum(axis=1)
    corners, sample = pictures.place(SQUARES, statistics.tolist())
    assert cdist(corners, corners, "sqeuclidean") == pytest.approx(SQUARES)
    assert ((corners - sample) ** 2).sum(axis=1) == pytest.approx(statistics)


@pytest.mark.parametrize(("scale", "statistic"), [(0, 1.0), (1, np.inf)])
def test_probes_that_form_no_triangle_are_refused(scale, statistic):
    with pytest.raises(lel.LELError, match="no triangle"):
        pictures.place(scale * SQUARES, [statistic] * 4)


def test_the_legend_says_which_step_was_run():
    errors = pd.DataFrame({"The paper's step": [-1.0, 1.0], "Local EL": [-0.5, 0.5]})
    fig = pictures.quantiles({"smooth": errors, "median": errors})
    labels = [text.get_text() for text in fig.legends[0].get_texts()]
    plt.close(fig)
    assert labels == ["The paper's step", "Default step"]


def test_the_interpolated_kernel_has_a_panel_for_each_origin():
    thetas = np.linspace(0, 2, 11)
    batches = {o: kernels.brownian(thetas, middle=o, paths=100) for o in (0, 5)}
    fig = pictures.interpolation(thetas, batches)
    plt.close(fig)
    assert len(fig.axes) == 2
