"""The linear study's gain as shrinkage: stopping early blends least squares with IV."""

from functools import cache

import numpy as np

from lel.linalg import Array
from lel.plots.style import GREY, estimator
from lel_book.paired import mse_ratio
from lel_book.paper.experiments.linear import DAMPING, STEPS, THETA, Design
from lel_book.paper.experiments.linear_tables import DAMPED
from lel_book.paper.experiments.shrinkage import predicted_ratio, replication
from lel_book.showing.moving.figure import Moving
from lel_book.showing.moving.scene import Axis, Mark, Panel, Slider, View, strokes

REPLICATIONS = 5000
_DRAWN, _LAST = 30, 24
#: Where IV stands on the axis of the steps.
_END = 28


@cache
def _errors(n: int) -> Array:
    """For LS and IV in each clean sample, the error at R = 0 and its change with R."""
    found = []
    for index in range(REPLICATIONS):
        y, x, z = Design(0, 0, n, R=0).simulate(replication(index))
        found.append([[w @ e / (w @ x) for e in (y - THETA * x, x - z)] for w in (x, z)])
    return np.array(found)


def errors(R: float, n: int) -> tuple[Array, Array]:
    """The errors of LS and of IV in the linear study's first samples, without outliers."""
    ls, iv = (_errors(n) @ [1, R]).T
    return ls, iv


def relative_mse(R: float, n: int, steps: int = STEPS) -> float:
    """The blend's MSE over IV's, as the figure reads it out."""
    (ls, iv), w = errors(R, n), (1 - DAMPING) ** steps
    return mse_ratio(w * ls + (1 - w) * iv, iv)


def shrinkage() -> Moving:
    """Move the number of steps, the endogeneity and n, and watch the gain come and go.

    LS and IV are simulated. The damped iteration is not run: j steps are taken to give
    w·LS + (1 − w)·IV with w = 0.9ʲ, which is what they would give on a quadratic likelihood.
    """
    steps = np.arange(_LAST + 1)
    w = (1 - DAMPING) ** steps
    colour = {name: estimator(name)["color"] for name in ("LS", "IV", DAMPED)}
    across = [-2, _END + 2]
    truth = Mark("dashes", across, [THETA, THETA], size=1)
    level = Mark("line", across, [0, 0], colour["IV"], size=1.5)

    def scatter(place: int, error: Array, name: str, label: str) -> Mark:
        x, y = np.full(_DRAWN, place), THETA + error[:_DRAWN]
        return Mark("dots", x, y, colour[name], label, size=3, opacity=0.75)

    @cache
    def design(R: float, n: int) -> tuple[Array, list[float], list[Mark], list[Mark]]:
        ls, iv = errors(R, n)
        blends = np.outer(ls, w) + np.outer(iv, 1 - w)
        ratios = [relative_mse(R, n, j) for j in steps.tolist()]
        paths = strokes(np.r_[steps[::2], _END], THETA + np.c_[blends[:, ::2], iv][:_DRAWN])
        formula = np.log10([predicted_ratio(R, n, j) for j in steps.tolist()])
        left = [
            Mark("line", *paths, GREY, size=1, opacity=0.35),
            truth,
            scatter(0, ls, "LS", "LS"),
            scatter(_END, iv, "IV", "IV"),
        ]
        right = [
            level,
            Mark("line", steps, np.log10(ratios), colour[DAMPED], "Simulated MSE", size=2.5),
            Mark("dashes", steps, formula, label="Formula", size=1.2),
        ]
        return blends, ratios, left, right

    def draw(j: int, R: float, n: int) -> list[View]:
        blends, ratios, left, right = design(R, n)
        blend, ratio, iv = blends[:, j], ratios[j], errors(R, n)[1]
        # The delta method, for a ratio of two means.
        error = np.std(blend**2 - ratio * iv**2, ddof=1) / np.mean(iv**2) / REPLICATIONS**0.5
        return [
            View(
                [*left, scatter(j, blend, DAMPED, "Weighted average")],
                f"Weight on LS {w[j]:.2f}",
                f"Bias {blend.mean():z.3f}, spread {blend.std():.3f}".replace("-", "−"),
            ),
            View(
                [*right, Mark("dots", j, np.log10(ratio), colour[DAMPED], size=5)],
                f"MSE {ratio:.2f} times IV's",
                f"A {'loss' if ratio > 1 else 'gain'} (Monte Carlo error {error:.2f})",
                alarm=ratio > 1,
            ),
        ]

    ticks: dict[float, str] = {0: "LS", 8: "8", 16: "16", _LAST: str(_LAST)}
    estimates = Panel(
        f"{_DRAWN} samples, from LS to IV",
        Axis("Steps", (-2, _END + 2), ticks | {_END: "IV"}),
        Axis.plain("Estimate (the truth is 2)", (1.55, 2.5), [1.6, 1.8, 2, 2.2, 2.4]),
    )
    powers = {np.log10(ratio).item(): f"{ratio:g}" for ratio in (0.1, 0.3, 1, 3, 10, 30)}
    risk = Panel(
        "Mean squared error",
        Axis("Steps", (-1, _LAST + 1), ticks),
        Axis("Relative to IV", (-1.3, 1.7), powers),
    )
    sliders = [
        Slider.over("Steps", steps, STEPS),
        Slider.over("Endogeneity R", np.arange(7) / 20, 0.1, ".2f"),
        Slider.over("Sample size n", [300, 500, 1000, 3000, 10_000], 1000, ","),
    ]
    return Moving(sliders, [estimates, risk], draw)
