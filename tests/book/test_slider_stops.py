"""Each position to which a chapter sends the reader is on the sliders, and shows what it says."""

import itertools

import numpy as np
import pytest

from lel_book.paper.experiments import linear
from lel_book.showing import moving
from lel_book.showing.moving import weights
from quoted.sources import glued


def views(figure):
    """The views at each position of the sliders."""
    positions = itertools.product(*(slider.values.values() for slider in figure.sliders))
    return dict(zip(positions, figure.frames, strict=True))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_at_the_sample_mean_the_weights_are_equal_and_the_statistic_is_zero(seed):
    left, right = views(moving.hull(seed))[tuple(weights.sample(seed).mean(axis=0).round(10))]
    assert left.readout == "Largest weight 6.7%"
    assert (right.readout, right.remark) == ("Λ = 0.00", "−2Λ = 0.00")


def test_on_both_sides_a_few_points_come_to_carry_almost_everything_and_then_none_will_do():
    figure = moving.hull()
    up = figure.sliders[1].values[figure.sliders[1].start]
    line = [left for (_, second), (left, _) in views(figure).items() if second == up]
    assert line[0].readout == line[-1].readout == "No weights"
    inside = [view for view in line if not view.alarm]
    for view in (inside[0], inside[-1]):
        (dots,) = (mark for mark in view.marks if mark.label.startswith("Data"))
        areas = np.sort(dots.size) ** 2
        assert areas[-3:].sum() > 0.9 * areas.sum()


def test_the_best_number_of_steps_is_inside_and_more_endogeneity_or_data_reverse_the_gain():
    figure = moving.shrinkage()
    ratio = {at: float(risk.readout.split()[1]) for at, (_, risk) in views(figure).items()}
    steps, Rs, sizes = (list(slider.values.values()) for slider in figure.sliders)
    j, R, n = (slider.values[slider.start] for slider in figure.sliders)
    best = min(steps, key=lambda j: ratio[j, R, n])
    assert steps[0] < best < steps[-1]
    for count in (j, best):
        assert ratio[count, R, n] < 1 < min(ratio[count, Rs[-1], n], ratio[count, R, sizes[-1]])


def test_one_stop_of_the_start_loses_the_peak_and_a_wider_spacing_loses_it_less_often():
    figure = moving.probes()
    shown = views(figure)
    starts, spacings = (list(slider.values.values()) for slider in figure.sliders)
    lost = {u: [shown[start, u][0].alarm for start in starts] for u in spacings}
    first = lost[figure.sliders[1].values[figure.sliders[1].start]]
    assert sum(lost[spacings[0]]) > sum(first) > sum(lost[spacings[-1]]) > 0
    assert not any(ours.alarm for _, ours in shown.values())


@pytest.mark.parametrize(
    ("name", "R", "n"), [("clean", 0.1, 1000), ("R", 0.3, 1000), ("n", 0.1, 10_000)]
)
def test_the_text_quotes_the_figure_s_own_reading(name, R, n):
    _, risk = views(moving.shrinkage())[linear.STEPS, R, n]
    assert float(risk.readout.split()[1]) == glued("linear-study", f"linear-reversal-{name}")
