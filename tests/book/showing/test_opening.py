"""The opening pictures draw what their captions say."""

import matplotlib.pyplot as plt
import numpy as np
import pytest

import lel
from lel_book.showing import opening


def drawn(figure):
    """The points of each labelled line."""
    plt.close(figure)
    return {line.get_label(): line.get_xydata() for line in figure.axes[0].lines}


def test_the_front_page_shows_three_probes_on_both_the_staircase_and_the_parabola():
    lines = drawn(opening.method())
    theta, height = lines["Three probes"].T
    stairs, heights = lines["Log-likelihood"].T
    assert np.diff(theta) == pytest.approx([0.3, 0.3])
    assert height == pytest.approx(heights[np.searchsorted(stairs, theta) - 1])
    assert height == pytest.approx(np.interp(theta, *lines["Parabola"].T), abs=1e-3)


def test_the_six_probes_in_the_plane_stand_where_their_names_are():
    figure = opening.plane()
    named = sorted(tuple(text.xy) for text in figure.axes[0].texts)
    probes = sorted(map(tuple, drawn(figure)["Six probes"]))
    assert np.array(probes) == pytest.approx(np.array(named))


def test_the_gmm_criterion_is_nearer_the_el_ratio_statistic_in_the_larger_sample():
    figure = opening.gmm_criterion()
    plt.close(figure)
    gaps = []
    for ax in figure.axes:
        (distance, statistic), (_, criterion) = (line.get_data() for line in ax.lines)
        gaps.append(np.abs(np.subtract(statistic, criterion))[np.abs(distance) <= 2].max())
    assert gaps[1] < gaps[0] / 4


def test_the_default_step_ends_at_the_zero_of_the_line_through_its_probes():
    figure = opening.regression()
    (end,) = (text.get_position()[0] for text in figure.axes[0].texts if "T_n" in text.get_text())
    lines = drawn(figure)
    fitted = np.polyfit(*lines["Probes"].T, 1)
    assert np.polyfit(*lines["Regression line"].T, 1) == pytest.approx(fitted)
    assert np.polyval(fitted, end) == pytest.approx(0, abs=1e-12)


def test_the_marked_root_is_the_multiplier():
    m = np.array([-2.0, -1.0, 1.0, 3.0, 4.0])
    lines = drawn(opening.roots(m))
    assert lines["The multiplier"][:, 0] == pytest.approx(lel.el_ratio(m).multiplier)
    assert len(lines["False roots"]) == 3


def test_outside_the_hull_every_root_is_false():
    lines = drawn(opening.roots(np.array([1.0, 2.0, 3.0])))
    assert "The multiplier" not in lines
    assert len(lines["False roots"]) == 2
