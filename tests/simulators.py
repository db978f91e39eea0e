"""Simulators with a known truth. Each returns a moment function, a start and that truth."""

import numpy as np
from scipy import stats


def choices(rng, n=600, draws=3):
    """A probit by simulated frequencies: a staircase in every parameter."""
    x, truth = np.c_[np.ones(n), rng.normal(size=(n, 2))], np.array([-0.2, 0.6, 0.4])
    y, shocks = x @ truth > rng.normal(size=n), rng.normal(size=(draws, n))
    return lambda t, _: x * (y - (x @ t > shocks).mean(axis=0))[:, None], [0, 0, 0], truth


def capped(rng, n=800):
    """Claims that are paid only below a cap. Their simulated mean has a slope, and jumps too."""
    observed, shocks = np.exp(0.4 * rng.normal(size=n)), np.exp(0.4 * rng.normal(size=20 * n))

    def paid(claims):
        return claims * (claims < 2.2)

    return lambda t, _: paid(observed) - paid(t[0] * shocks).mean(), [0.8], np.ones(1)


def bend(rng, n=800):
    """A line that bends at an unknown place. Only the last moment jumps."""
    x, truth = rng.uniform(-2, 2, n), np.array([1.0, -1.0, 0.3])
    y = 1 - np.maximum(x - 0.3, 0) + 0.4 * rng.normal(size=n)

    def moments(t, _):
        past = np.maximum(x - t[2], 0)
        return np.c_[x**0, past, past > 0] * (y - t[0] - t[1] * past)[:, None]

    return moments, [0.5, -0.5, 0], truth


def twins(rng, n=1000, variance=0.12):
    """Pairs that share a shock, whose variance is near zero. Below zero the function is NaN."""

    def both(t, e):
        chosen = t[0] + np.sqrt(t[1]) * e[0] + e[1:] > 0
        return np.c_[chosen.mean(axis=0), chosen.all(axis=0)]

    observed, shocks = both([0.3, variance], rng.normal(size=(3, n))), rng.normal(size=(3, 20 * n))

    def moments(t, _):
        return observed - both(t, shocks).mean(axis=0) if t[1] >= 0 else np.nan

    return moments, [0, 0.5], np.array([0.3, variance])


def tail_mean(rng, n=1000, level=0.025):
    """A quantile, and the mean beyond it."""
    y, q = rng.standard_t(5, n), stats.t.ppf(level, 5)

    def moments(t, _):
        return np.c_[(y <= t[0]) - level, t[0] - t[1] + np.minimum(y - t[0], 0) / level]

    return moments, [-2, -3], np.array([q, -(5 + q * q) / 4 * stats.t.pdf(q, 5) / level])


class Counted:
    """A moment function that keeps each θ at which it is called."""

    def __init__(self, function):
        self.function, self.thetas = function, []

    def __call__(self, theta, *data):
        self.thetas.append(theta.copy())
        return self.function(theta, *data)
