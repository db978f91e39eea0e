"""The figures that move say what is true, and their digest notices a change in any frame."""

import json

import numpy as np
import pytest

import frames
from lel_book.paper.experiments import linear, shrinkage
from lel_book.showing import moving
from lel_book.showing.moving import blend, figure, limit
from lel_book.showing.moving.scene import Axis, Mark, Panel, Slider, View


def toy(height=1.0, readout="a"):
    """A line that `height` and `readout` change only in a frame that is not the still."""

    def draw(t):
        last = t == 2
        line = Mark("line", [0, 1, np.nan, 2], [0, t * (height if last else 1), np.nan, -np.inf])
        return [View([line], readout if last else "a")]

    axis = Axis.plain("x", (0, 3), [0, 1])
    return figure.Moving(
        [Slider.over("t", [0, 1, 2], 1)], [Panel("Toy", axis, axis)] * 2, lambda t: draw(t) * 2
    )


def text(shown):
    return shown._repr_mimebundle_()[0]["text/plain"]


def test_the_digest_notices_a_change_that_the_still_does_not_show():
    assert text(toy(height=1 + 1e-9)) == text(toy())
    assert text(toy(height=1.1)) != text(toy())
    assert text(toy(readout="b")) != text(toy())


def test_the_frames_are_where_the_site_looks_and_keep_gaps_and_plunges():
    data = json.loads(toy()._repr_mimebundle_()[1][frames.FRAMES])
    _, (_, _, y, _) = data["frames"][2][0]
    assert data["arrays"][y] == [0, 2, None, -3]
    assert data["sliders"] == [{"label": "t", "values": ["0", "1", "2"], "start": 1}]


@pytest.mark.parametrize("make", [moving.probes, moving.hull])
@pytest.mark.parametrize("seed", [1, 2, 3])
def test_another_seed_gives_a_figure_that_both_works_and_fails(make, seed):
    assert {frame[0].alarm for frame in make(seed).frames} == {True, False}


@pytest.mark.parametrize("moment", limit.MOMENTS.values(), ids=limit.MOMENTS)
def test_the_limit_uses_each_moments_true_slope_and_variance(moment):
    x = limit.sample(0, 1_000_000)
    change = moment.function(x + 0.1) - moment.function(x - 0.1)
    assert change.mean() / 0.2 == pytest.approx(moment.slope, rel=0.015)
    assert moment.function(x).var() == pytest.approx(moment.variance, rel=0.005)


def test_every_gap_closes_and_the_staircases_is_the_last():
    gaps = [
        [float(view.readout.split()[-1].replace("∞", "inf")) for view in frame]
        for frame in moving.parabola().frames
    ]
    means = np.reshape(gaps, (len(limit.SIZES), -1, 3)).mean(axis=1)
    assert (means[-1] < means[2] / 5).all()
    assert means[-1].argmax() == 2


@pytest.mark.parametrize(("R", "n"), [(0.1, 1000), (0.3, 300), (0.3, 10_000)])
def test_the_blend_has_nearly_the_error_of_the_iteration_that_it_stands_for(R, n):
    paths = []
    for index in range(30):
        model = linear.Design(0, 0, n, R).model(shrinkage.replication(index))
        fit = linear.damped(model, linear.least_squares(model).theta, 24)
        paths.append([step.theta[0] - linear.THETA for step in fit.steps])
    ls, iv = (errors[:30, None] for errors in blend.errors(R, n))
    w = 0.9 ** np.arange(1, 25)
    ratios = np.square(paths).mean(axis=0) / np.square(w * ls + (1 - w) * iv).mean(axis=0)
    assert ratios == pytest.approx(1, abs=0.1)
