"""The hypotheses of Theorem 3: what fails without ours, and what follows from the paper's DQM."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

import lel
from lel.linalg import Array
from lel.studies import summarise
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The sample mean of t(1.5) data has an error of order n to the minus this power.
HEAVY_RATE = 1 / 3
#: The reading under which those data are no counterexample.
OWN_RATE = r"$\delta_n$ is the estimator's convergence rate, here $n^{-1/3}$, as Remark 4 allows"


class Example(NamedTuple):
    """The moment X - θ^power, with θ₀ = 0. It meets the paper's Condition 1 as printed."""

    draw: Callable[[np.random.Generator, int], Array]
    power: int
    #: An estimate that is root-n-consistent at every θ.
    auxiliary: Callable[[Array], float]
    #: δₙ is n to the minus this power.
    rate: float = 1 / 2


def _cube_root(x: Array) -> float:
    """The root of the sample moment, or zero if the mean is within n^(-1/4) of zero."""
    return math.cbrt(x.mean()) if abs(x.mean()) > len(x) ** -0.25 else 0.0


#: The first meets our repair. In the second G is zero, and in the last two V is infinite.
EXAMPLES = {
    "normal": Example(lambda rng, n: rng.standard_normal(n), 1, np.median),
    "cube": Example(lambda rng, n: rng.standard_normal(n), 3, _cube_root),
    "t(1.5)": Example(lambda rng, n: rng.standard_t(1.5, n), 1, np.median),
    "t(1.5), own rate": Example(lambda rng, n: rng.standard_t(1.5, n), 1, np.median, HEAVY_RATE),
}


def _sample(example: Example, n: int, rng: np.random.Generator) -> Array:
    return example.draw(rng, n)


def step(example: Example, x: Array) -> dict[str, float]:
    """K, and the size of (T - θ₀)/δₙ. As in the paper, K is inverted whatever its sign."""
    form = four_steps(
        lambda t: mean_loglik(x, t**example.power), example.auxiliary(x), len(x), rate=example.rate
    )
    error = abs(form.estimate[0]) / form.delta if form.finite and form.K.item() else math.inf
    return {"K": form.K.item(), "error": error}


@shared
def medians(
    name: str, sizes: tuple[int, ...] = (100, 10_000), replications: int = 1_200
) -> pd.DataFrame:
    """For each n, the medians of :func:`step` in one of the :data:`EXAMPLES`."""
    example, rows = EXAMPLES[name], {}
    for n in sizes:
        draw, methods = partial(_sample, example, n), {"": partial(step, example)}
        results = monte_carlo(draw, methods, replications, seed=shifted(n), n_jobs=1)
        rows[n] = {
            key + suffix: row["median" + suffix]
            for (_, key), row in summarise(results, 0.0).iterrows()
            for suffix in ("", "_mce")
        }
    return pd.DataFrame(rows).T.rename_axis("n")


def implied_laws(n: int = 10_000, replications: int = 50, information: float = 1.0) -> pd.DataFrame:
    """The remainders of DQM and of LAN at τ = 1, for the mean of standard exponential data.

    ``DQM`` is relative to the linear term. ``sample`` is the absolute error of the parabola for
    Λₙ, and ``counts`` that for Poisson counts drawn from the implied probabilities. The score of
    an observation is `information` times its error.
    """
    rng, delta, rows = np.random.default_rng(shifted(6)), n**-0.5, []
    for _ in range(replications):
        x = rng.exponential(size=n) - 1
        before, after = (n * lel.el_ratio(x - theta).weights for theta in (0, delta))
        linear, logs = delta * information * x, np.log(after / before)
        row = {"DQM": 4 * before @ (np.exp(logs / 2) - 1 - linear / 2) ** 2 / information}
        for name, counts in {"sample": np.ones(n), "counts": rng.poisson(before)}.items():
            row[name] = abs(counts @ logs - (counts @ linear - information / 2))
        rows.append(row)
    return pd.DataFrame(rows)
