"""Simulators with a known truth, whose moments jump. Each function draws one sample."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from lel.linalg import Array

N = 1000
#: Simulated rows for each observed one.
_RATIO = 5


class Problem(NamedTuple):
    """Observed rows, and a simulator of the same statistics."""

    observed: Array
    simulate: Callable[[Array], Array]
    start: Array
    truth: Array
    #: The lowest value of each parameter.
    low: Array
    #: Whether each simulated row shares its covariates with the observed one.
    paired: bool = False


def _problem(
    rng: Generator,
    model: Callable[[Array, Array], Array],
    shocks: int,
    **parameters: tuple[float, float, float],
) -> Problem:
    """Draw the data and the simulator's shocks. A parameter has a truth, a start and a bound."""
    truth, start, low = np.array(list(parameters.values())).T.copy()
    observed = model(rng.normal(size=(shocks, N)), truth)
    return Problem(
        observed, partial(model, rng.normal(size=(shocks, _RATIO * N))), start, truth, low
    )


def probit(rng: Generator, d: int) -> Problem:
    """A binary choice, whose probability is simulated by a frequency."""
    x = np.column_stack([np.ones(N), rng.normal(size=(N, d - 1))])
    truth = np.linspace(-0.4, 0.6, d)
    chosen, shocks = x @ truth > rng.normal(size=N), rng.normal(size=(_RATIO, N))

    def simulate(theta: Array) -> Array:
        rows: Array = (x @ theta > shocks).mean(axis=0)[:, None] * x
        return rows

    observed: Array = x * chosen[:, None].astype(float)
    return Problem(observed, simulate, np.zeros(d), truth, np.full(d, -np.inf), True)


def _grants(shocks: Array, theta: Array) -> Array:
    cost = theta[0] + 0.5 * shocks.T
    return np.where(cost < 2.8, cost, 0.0)


def grants(rng: Generator) -> Problem:
    """A grant refunds a cost, unless that is above a ceiling. Its mean both slopes and jumps."""
    return _problem(rng, _grants, 1, cost=(1.5, 1.2, -np.inf))


def _prices(shocks: Array, theta: Array) -> Array:
    drift, volatility, band = theta
    gap, changes = np.zeros(shocks.shape[1]), np.empty_like(shocks)
    for month, shock in enumerate(shocks):
        gap += drift + volatility * shock
        changes[month] = gap * (np.abs(gap) > band)
        gap -= changes[month]
    sums = [changes > 0, changes < 0, changes, np.abs(changes)]
    return np.column_stack([each.sum(axis=0) for each in sums])


def prices(rng: Generator) -> Problem:
    """A shop changes its price once that is too far from the ideal one."""
    return _problem(
        rng, _prices, 12, drift=(0.3, 0.1, -np.inf), volatility=(2, 3, 0), band=(4, 3, 0)
    )


def _work(shocks: Array, theta: Array) -> Array:
    level, habit, variance = theta
    taste, works = level + np.sqrt(variance) * shocks[0], np.zeros(shocks.shape, bool)
    for year in range(1, len(shocks)):
        works[year] = taste + habit * works[year - 1] > shocks[year]
    years, stays = works.sum(axis=0), (works[1:] & works[:-1]).sum(axis=0)
    return np.column_stack([works[1], years, years**2, stays]).astype(float)


def work(rng: Generator) -> Problem:
    """A panel probit with habit, and a variance of tastes that is near its bound of zero."""
    return _problem(
        rng, _work, 6, level=(-0.3, 0, -np.inf), habit=(0.6, 0.2, -np.inf), variance=(0.1, 0.4, 0)
    )


def _search(shocks: Array, theta: Array) -> Array:
    mean, spread, least = theta
    wage, weeks = np.zeros((2, shocks.shape[1]))
    looking = np.ones(shocks.shape[1], bool)
    for week, offer in enumerate(mean + spread * shocks):
        taken = looking & (offer > least - 0.03 * week)
        wage, weeks, looking = wage + taken * offer, weeks + looking, looking & ~taken
    return np.column_stack([weeks, looking, wage, wage**2])


def search(rng: Generator) -> Problem:
    """A job seeker takes the first offer above a threshold, which falls week by week."""
    return _problem(
        rng, _search, 8, mean=(2, 1.8, -np.inf), spread=(0.5, 0.7, 0), least=(2.5, 2.2, -np.inf)
    )


MODELS: dict[str, Callable[[Generator], Problem]] = {
    "Capped grant, 1": grants,
    "Probit, 3": partial(probit, d=3),
    "Probit, 8": partial(probit, d=8),
    "Sticky prices, 3": prices,
    "Panel probit, 3": work,
    "Job search, 3": search,
}
