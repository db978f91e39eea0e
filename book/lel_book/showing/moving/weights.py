"""The implied probabilities of a mean in the plane, as the mean nears the hull's boundary."""

from functools import cache

import numpy as np
from scipy.spatial import ConvexHull

from lel import el_ratio
from lel.linalg import Array
from lel.plots.style import COLORS, GREY
from lel_book.showing.moving.figure import Moving
from lel_book.showing.moving.scene import Axis, Mark, Panel, Slider, View
from lel_book.showing.tables import format_value

_N = 15
_FLOOR = -45.0
#: In pixels, of a point that has all the weight.
_RADIUS = 24


def sample(seed: int = 0) -> Array:
    """Fifteen normal points in the plane, centred so that the sliders can stop at their mean."""
    points = np.random.default_rng(seed).standard_normal((_N, 2))
    return points - points.mean(axis=0)


def _stops(low: float, high: float, step: float) -> Array:
    """The multiples of `step` from `low` to `high`, of which zero is one."""
    return np.arange(round(low / step), round(high / step) + 1, dtype=float) * step


def hull(seed: int = 0) -> Moving:
    """Move a trial mean θ, and watch the weights swell until the likelihood vanishes."""
    points = sample(seed)
    xs, ys = points.T
    shape = ConvexHull(points)
    corners = points[np.r_[shape.vertices, shape.vertices[0]]].T
    outline = [
        Mark("area", corners[0], corners[1], GREY, "Convex hull", opacity=0.15),
        Mark("line", corners[0], corners[1], GREY, size=1),
    ]
    weightless = Mark("rings", xs, ys, GREY, size=2.5)
    low, high = np.floor(5 * points.min(axis=0) - 1) / 5, np.ceil(5 * points.max(axis=0) + 1) / 5
    blue, accent = COLORS[0], COLORS[1]

    def loglik(first: float, second: float) -> float:
        return -el_ratio(points - [first, second]).statistic / 2

    @cache
    def section(second: float) -> tuple[Mark, list[Mark]]:
        """The line along which θ₁ moves, and the likelihood on the part that is in the hull."""
        path = Mark("dashes", [low[0], high[0]], [second, second], GREY, size=1)
        a, b, c = shape.equations.T
        crossings = -(b * second + c) / a
        left, right = crossings[a < 0].max(), crossings[a > 0].min()
        if left >= right:
            return path, []
        # The likelihood plunges at the two ends, so the points crowd there.
        inside = left + (right - left) * (1 + np.tanh(np.linspace(-4, 4, 61))) / 2
        curve = [-np.inf, *(loglik(first, second) for first in inside), -np.inf]
        return path, [
            Mark("area", [left, right, right, left], [_FLOOR, _FLOOR, 9, 9], GREY, opacity=0.15),
            Mark("line", np.r_[left, inside, right], curve, label="Log-likelihood"),
        ]

    def draw(first: float, second: float) -> list[View]:
        ratio, (path, curve) = el_ratio(points - [first, second]), section(second)
        theta = Mark("dots", first, second, accent, "Trial mean θ", size=5)
        place = Mark("dashes", [first, first], [_FLOOR, 9], accent, size=1)
        if not ratio.feasible:
            return [
                View([*outline, path, weightless, theta], "No weights", "θ is outside", True),
                View([*curve, place], "Λ = −∞", "The likelihood is zero", True),
            ]
        p, value = np.asarray(ratio.weights), -ratio.statistic / 2
        label = "Data (area is weight)"
        dots = Mark("dots", xs, ys, blue, label, size=_RADIUS * np.sqrt(p), opacity=0.7)
        return [
            View(
                [*outline, path, dots, theta],
                f"Largest weight {p.max():.1%}",
                f"Equal weights are {1 / _N:.1%}",
            ),
            View(
                [*curve, place, Mark("dots", first, value, accent, size=5)],
                f"Λ = {format_value(value, 2)}",
                f"−2Λ = {format_value(ratio.statistic, 2)}",
            ),
        ]

    whole = range(-4, 5)
    x, y = (
        Axis.plain(name, (a - 0.2, b + 0.2), [tick for tick in whole if a <= tick <= b])
        for name, a, b in zip(("θ₁", "θ₂"), low, high, strict=True)
    )
    sliders = [
        Slider.over("θ₁, across", _stops(low[0], high[0], 0.1), 0.8, ".1f"),
        Slider.over("θ₂, up", _stops(low[1], high[1], 0.2), 0, ".1f"),
    ]
    up = Axis.plain("Log-likelihood Λ", (_FLOOR, 3), [-40, -30, -20, -10, 0])
    return Moving(sliders, [Panel("The weights", x, y), Panel("Their likelihood", x, up)], draw)
