"""The paper's three probes on the likelihood of a median, beside the default step."""

from functools import cache

import numpy as np

from lel import QuantileIV, el_ratio, fit_local, le_cam
from lel.local.lecam import Quadratic
from lel.plots.style import GREY, estimator
from lel_book.showing.moving.figure import Moving
from lel_book.showing.moving.scene import Axis, Mark, Panel, Slider, View, stairs, strokes
from lel_book.showing.tables import format_value

_N = 100
_REACH, _FLOOR = 0.7, -12.0


def sample(seed: int = 0) -> QuantileIV:
    """The median of 100 standard normal draws, as a model."""
    ones = np.ones(_N)
    return QuantileIV(np.random.default_rng(seed).standard_normal(_N), ones, ones)


def probes(seed: int = 0) -> Moving:
    """Move the start and the length of the paper's direction, and watch K turn negative.

    The start is not rounded to a grid. The default step sets its own width, and ignores u.
    Both curvatures are those of a direction of length one, K/u², so that they can be compared.
    """
    model = sample(seed)
    y, middle, delta = np.sort(model.y), float(np.median(model.y)), _N**-0.5
    centre = round(middle, 1)
    low, high = centre - _REACH, centre + _REACH

    @cache
    def loglik(theta: float) -> float:
        return -el_ratio(model.moments(np.array([theta]))).statistic / 2

    edges = np.r_[low, y[(low < y) & (y < high)], high]
    heights = [loglik(theta) for theta in (edges[:-1] + edges[1:]) / 2]
    ground = [
        Mark("line", *strokes(edges[1:-1, None], [_FLOOR, _FLOOR + 0.6]), GREY, "Data", size=1),
        Mark("line", *stairs(edges, heights), label="Log-likelihood", size=1.3),
    ]
    across = np.linspace(low, high, 57)

    def view(form: Quadratic, name: str, points: Mark, remark: str) -> View:
        colour, start, u = estimator(name)["color"], form.centre.item(), form.directions.item()
        K, S = form.K.item() / u**2, form.S.item() / u

        def height(theta: np.ndarray) -> np.ndarray:
            tau = (theta - start) / delta
            return loglik(start) + S * tau - K * tau**2 / 2

        label = "The default's parabola" if name == "Local EL" else "The paper's parabola"
        marks = [*ground, Mark("line", across, height(across), colour, label, size=2.5), points]
        readout = f"Curvature {format_value(K, 2)}: "
        if not form.positive_definite:
            return View(marks, readout + "no peak", remark, alarm=True)
        peak, top = form.estimate, height(form.estimate)
        marks += [
            Mark("dashes", peak.repeat(2), [_FLOOR, top.item()], colour, size=1.3),
            Mark("dots", peak, top, colour, size=5),
        ]
        return View(marks, readout + f"peak at {format_value(peak.item(), 2)}", remark)

    @cache
    def paper(start: float, u: float) -> Quadratic:
        return le_cam(lambda theta: loglik(round(theta.item(), 10)), start, u, delta)

    @cache
    def ours(start: float) -> View:
        form = fit_local(model, [start], iterations=1).quadratic
        assert form is not None, "every start lies well inside the data"
        point = Mark("rings", start, loglik(start), label="Start and probes", size=4.5)
        return view(form, "Local EL", point, f"The sample median is {format_value(middle, 2)}")

    starts = Slider.over("Start θ*", centre + np.arange(-15, 16) / 50, centre - 0.2, ".2f")
    spacings = Slider.over("Length u", np.arange(1, 11) / 5, 1, ".1f")

    def draw(start: float, u: float) -> list[View]:
        at = (start + delta * u * np.arange(3)).round(10)
        points = Mark("rings", at, [loglik(t) for t in at], label="Start and probes", size=4.5)
        failed = sum(not paper(other, u).positive_definite for other in starts.values.values())
        remark = f"This length fails at {failed} of {len(starts.values)} starts"
        return [view(paper(start, u), "The paper's step", points, remark), ours(start)]

    ticks = [tick for tick in np.arange(-8, 9) / 2 if low < tick < high]
    x = Axis.plain("θ", (low, high), ticks)
    up = Axis.plain("Log-likelihood", (_FLOOR, 3), [-10, -5, 0])
    both = [Panel("The paper's step", x, up), Panel("The default step", x, up)]
    return Moving([starts, spacings], both, draw)
