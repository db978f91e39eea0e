"""Le Cam's step on criteria other than the likelihood, and the information that they lose."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.seeds import shifted

#: Each observation measures θ = 0 twice, with independent normal errors of these variances.
VARIANCES = np.array([1.0, 4.0])
SIZE = 400

Criterion = Callable[[Array, Array], float]


class Family(NamedTuple):
    """A parametric family at θ = 0: a sampler of an (n, k) array, and each entry's score."""

    draw: Callable[[np.random.Generator, int], Array]
    scores: Callable[[Array], Array]


#: The two normal measurements. For their means, this family is least favourable.
NORMAL = Family(
    lambda rng, n: rng.standard_normal((n, 2)) * VARIANCES**0.5, lambda x: x / VARIANCES
)
#: One Laplace measurement. Its score is the sign, which no multiple of X - θ can imitate.
LAPLACE = Family(lambda rng, n: rng.laplace(size=(n, 1)), np.sign)


def least_squares(theta: Array, x: Array) -> float:
    """A criterion that ignores the difference in precision."""
    return -float(((x - theta) ** 2).sum()) / 2


def one_step(
    criterion: Criterion, n: int = SIZE, replications: int = 2_000, family: Family = NORMAL
) -> pd.Series:
    """Take Le Cam's step on ``criterion(theta, x)``, from the mean of the first measurement.

    ``variance`` is that of √n T, and ``1/K`` what the curvature reports for it. ``lost`` is the
    share of the variance of the `family`'s score that a regression on T leaves unexplained.
    """

    def step(x: Array) -> tuple[float, float, float]:
        form = lel.le_cam(lambda theta: criterion(theta, x), [x[:, 0].mean()], [[1.0]], n**-0.5)
        return n**0.5 * form.estimate[0], 1 / form.K[0, 0], family.scores(x).sum()

    rng = np.random.default_rng(shifted(1))
    samples = (family.draw(rng, n) for _ in range(replications))
    estimate, reported, score = np.transpose([step(x) for x in samples])
    variance, r = estimate.var(ddof=1), np.corrcoef(estimate, score)[0, 1]
    # The Monte Carlo errors are those of a normal sample.
    return pd.Series(
        {
            "variance": variance,
            "variance_mce": variance * math.sqrt(2 / replications),
            "1/K": reported.mean(),
            "lost": 1 - r**2,
            "lost_mce": 2 * abs(r) * (1 - r**2) / math.sqrt(replications),
        }
    )


def remark_2(found: pd.Series, n: int = SIZE) -> Claim:
    """Judge Remark 2 by :func:`one_step` on a criterion that does not mimic the likelihood."""
    return Claim(
        "contiguity/remark-2",
        "formula",
        "contiguity",
        "Le Cam's step on another criterion is asymptotically sufficient only if that "
        "criterion mimics the log-likelihood locally.",
        paper=0.0,
        ours=found["lost"],
        error=found["lost_mce"],
        relation=">",
        slack=10 / n,  # a remainder of order n^-½ in T costs a share of order 1/n
        reading="the criterion's slope must be a non-singular matrix times the score",
        place="Remark 2",
        anchor="tab-contiguity-criteria",
        evidence="The share of the information that unweighted least squares loses.",
    )


def claims() -> list[Claim]:
    """The paper's Remark 2."""
    return [remark_2(one_step(least_squares))]
