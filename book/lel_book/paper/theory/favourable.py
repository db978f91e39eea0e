"""A least favourable family: laws near the truth that meet the moment conditions exactly."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from scipy import stats

from lel.linalg import Array

#: The true law of the example. It has a variance, but no bound and no third moment.
LAW = stats.t(3)

Tilt = Callable[[Array, Array, float], Array]


def tilt(at_truth: Array, at_theta: Array, distance: float) -> Array:
    """The density of P_θ relative to P₀, on equally likely points that stand for P₀.

    The arrays hold each point's moments at θ₀ and at θ, which lie `distance` apart.
    """
    g = at_truth.clip(-(distance**-0.5), distance**-0.5)
    g -= g.mean(axis=0)
    density: Array = 1 - g @ np.linalg.solve(at_theta.T @ g, at_theta.sum(axis=0))
    return density


def moments(x: Array, theta: float) -> Array:
    """The mean and the median are both θ: one moment is unbounded, and the other jumps."""
    return np.column_stack([x - theta, np.sign(x - theta)])


def score(x: Array) -> Array:
    """-G'V⁻¹m(x, 0) under :data:`LAW`, from the closed forms of G and V."""
    mean_size = 2 * 3**0.5 / np.pi
    G, V = -np.array([1, 2 * LAW.pdf(0)]), np.array([[3, mean_size], [mean_size, 1]])
    return -moments(x, 0) @ np.linalg.solve(V, G)


def points(size: int = 200_000) -> Array:
    """Equally likely points that stand for :data:`LAW`: its quantiles, symmetric about zero."""
    half = LAW.isf((np.arange(size // 2) + 0.5) / size)
    return np.concatenate([-half, half[::-1]])


def checks(rule: Tilt, thetas: tuple[float, ...] = (0.3, 0.03, 0.003)) -> pd.DataFrame:
    """Check the density that `rule` gives at each θ, and the first-order tilt 1 + θ·score.

    ``least`` is the smallest density, and ``miss`` the largest error in the total mass or in a
    moment condition. ``DQM`` is the mean square of √density - 1 - θ·score/2, over that of the last
    term. A density that is negative somewhere has none.
    """
    x, rows = points(), {}
    at_truth, scores = moments(x, 0), score(x)
    for theta in thetas:
        m, linear = moments(x, theta), theta * scores
        density = rule(at_truth, m, abs(theta))
        roots = np.sqrt(np.where(density < 0, np.nan, density))
        rows[theta] = {
            "least": density.min(),
            "miss": _miss(density, m),
            "DQM": np.mean((roots - 1 - linear / 2) ** 2) / np.mean((linear / 2) ** 2),
            "linear least": 1 + linear.min(),
            "linear miss": _miss(1 + linear, m),
        }
    return pd.DataFrame(rows).T.rename_axis("θ")


def _miss(density: Array, m: Array) -> float:
    return float(np.abs([density.mean() - 1, *(density @ m / len(m))]).max())
