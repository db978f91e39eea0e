"""The empirical log-likelihood becoming a parabola, for a smooth, a kinked and a jumping moment."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from lel import el_ratio
from lel.linalg import Array
from lel.plots.style import COLORS
from lel_book.showing.moving.figure import Moving
from lel_book.showing.moving.scene import Axis, Mark, Panel, Slider, View, stairs

SIZES = (10, 20, 40, 80, 160, 320, 640, 1280, 2560, 5120, 10_240)
#: In standard errors from the parabola's peak: how far the curves go, and the gap is measured.
_SHOWN, NEAR = 3.0, 2.0
_CLIP = 0.5


class Moment(NamedTuple):
    """A moment m(X − θ) for a standard normal X, with its slope −G and its variance V at θ = 0."""

    function: Callable[[Array], Array]
    slope: float
    variance: float
    jumps: bool = False


def _density(x: float) -> float:
    return math.exp(-x * x / 2) / math.sqrt(2 * math.pi)


_WITHIN = 2 * float(ndtr(_CLIP)) - 1
MOMENTS = {
    "Smooth: X − θ": Moment(lambda e: e, 1, 1),
    "Kinked: clipped at ±½": Moment(
        lambda e: e.clip(-_CLIP, _CLIP),
        _WITHIN,
        _WITHIN - 2 * _CLIP * _density(_CLIP) + _CLIP**2 * (1 - _WITHIN),
    ),
    "Jumping: its sign": Moment(np.sign, 2 * _density(0), 1, jumps=True),
}


def sample(number: int, n: int) -> Array:
    """The first `n` draws of one of the figure's samples."""
    return np.random.default_rng(number).standard_normal(n)


def curve(moment: Moment, x: Array) -> tuple[Array, Array]:
    """The log-likelihood against s, the distance of θ from the limit's peak in standard errors.

    The limit is −s²/2. Nothing is fitted: its peak and its width come from the true G and V.
    """
    peak = moment.function(x).mean() / moment.slope
    error = math.sqrt(moment.variance / len(x)) / moment.slope

    def loglik(places: Array) -> Array:
        ratios = (el_ratio(moment.function(x - peak - error * s)) for s in places)
        return np.array([-ratio.statistic / 2 for ratio in ratios])

    if not moment.jumps:
        grid = np.linspace(-_SHOWN, _SHOWN, 37).round(10)
        return grid, loglik(grid)
    jumps = (x - peak) / error
    edges = np.sort(np.r_[-_SHOWN, -NEAR, jumps[np.abs(jumps) < _SHOWN], NEAR, _SHOWN])
    return stairs(edges, loglik((edges[:-1] + edges[1:]) / 2))


def parabola() -> Moving:
    """Let n grow, and watch each log-likelihood settle on the same parabola."""
    grid = np.linspace(-_SHOWN, _SHOWN, 61)
    limit = Mark("line", grid, -(grid**2) / 2, COLORS[5], "The limit, a parabola", size=5)

    def view(moment: Moment, x: Array) -> View:
        s, loglik = curve(moment, x)
        gap = np.abs(loglik + s**2 / 2)[np.abs(s) <= NEAR].max()
        marks = [limit, Mark("line", s, loglik, label="Log-likelihood", size=1.5)]
        if math.isinf(gap):
            return View(marks, "Largest gap ∞", "θ leaves the hull", alarm=True)
        return View(marks, f"Largest gap {gap:.2f}", f"for θ from −{NEAR:g} to {NEAR:g}")

    def draw(n: int, number: int) -> list[View]:
        return [view(moment, sample(number, n)) for moment in MOMENTS.values()]

    x = Axis.plain("θ, in standard errors", (-_SHOWN, _SHOWN), [-2, 0, 2])
    y = Axis.plain("Log-likelihood", (-5, 0.4), [-4, -2, 0])
    sliders = [Slider.over("Sample size n", SIZES, 40, ","), Slider.over("Sample", [1, 2, 3], 1)]
    return Moving(sliders, [Panel(title, x, y) for title in MOMENTS], draw)
