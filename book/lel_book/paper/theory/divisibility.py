"""Infinite divisibility, Poissonised experiments, and the dependence among EL's weights."""

import itertools
import math

import numpy as np
from scipy import stats

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.seeds import shifted

#: The allowance for a truncated sum and for rounding.
EXACT = 1e-6


def poissonised(law: str, pieces: int, x: Array) -> Array:
    """The distribution function of a Poisson(n) number of the n pieces of a standard law."""
    counts = np.arange(1, 2 * pieces + 40)
    share = counts[:, None] / pieces
    sums = {"normal": stats.norm(scale=share**0.5), "exponential": stats.gamma(share)}[law]
    return math.exp(-pieces) * (x >= 0) + stats.poisson.pmf(counts, pieces) @ sums.cdf(x)


def poisson_distance(law: str, pieces: int) -> float:
    """The largest gap between that distribution function and the law's own, on a grid."""
    side = np.geomspace(1e-6, 6, 200)
    x = np.concatenate([-side, [0.0], side])
    exact = {"normal": stats.norm, "exponential": stats.expon}[law].cdf(x)
    return float(np.abs(poissonised(law, pieces, x) - exact).max())


def poisson_affinity(first: Array, second: Array) -> float:
    """The affinity of two vectors of independent Poisson counts, summed from its definition."""
    counts = np.arange(2 * max(first.max(), second.max()) + 60)[:, None]
    roots = np.sqrt(stats.poisson.pmf(counts, first) * stats.poisson.pmf(counts, second))
    return float(roots.sum(axis=0).prod())


def two_fits(n: int = 400) -> tuple[Array, Array]:
    """The means n p̃ᵢ(θ) of the counts in one sample of a normal mean, at θ = 0 and θ = 1/√n."""
    x = np.random.default_rng(shifted(1)).standard_normal(n)
    return n * lel.el_ratio(x).weights, n * lel.el_ratio(x - n**-0.5).weights


def tied_weights(n: int = 6, ones: int = 2) -> Array:
    """The weights in every sample of n signs that has so many +1s, for a mean of zero.

    The multiplier is 2·ones/n - 1, so these equally likely rows are the law of the weights given λ.
    """
    samples = (s for s in itertools.product([-1, 1], repeat=n) if s.count(1) == ones)
    return np.array([lel.el_ratio(sample).weights for sample in samples])


def free_weights(n: int = 6, multiplier: float = -1 / 3) -> Array:
    """The weights in every sample of n signs, at a multiplier that is fixed in advance."""
    return 1 / (n * (1 + multiplier * np.array(list(itertools.product([-1, 1], repeat=n)))))


def correlation(weights: Array) -> float:
    """The correlation of the first two weights, over equally likely rows."""
    return float(stats.pearsonr(weights[:, 0], weights[:, 1]).statistic)


def compound_poisson(distance: float, pieces: int) -> Claim:
    """Judge the Poisson approximation by a :func:`poisson_distance` of the exponential law."""
    return Claim(
        "divisibility/compound-poisson",
        "formula",
        "divisibility",
        "Any infinitely divisible distribution is a limit of compound Poisson ones.",
        paper=0.0,
        ours=distance,
        slack=1 / pieces,
        place="Section 3.1 and Appendix B",
        anchor="tab-divisibility-poisson",
        evidence=f"The largest error in the exponential distribution function, for a Poisson "
        f"mean of {pieces}. We allow 1/{pieces}.",
    )


def affinity_claim(first: Array, second: Array) -> Claim:
    """Judge the affinity of a Poissonised family, given the means of its counts under two laws."""
    return Claim(
        "divisibility/affinity",
        "formula",
        "divisibility",
        "The affinity of two Poissonised distributions is "
        r"$\exp(-\tfrac12\lVert\theta-\vartheta\rVert^2)$.",
        paper=math.exp(-((first**0.5 - second**0.5) ** 2).sum() / 2),
        ours=poisson_affinity(first, second),
        slack=EXACT,
        reading=r"$\theta$ stands for the square roots of the counts' means",
        place="Proof of Theorem 2",
        anchor="divisibility-affinity",
        evidence="The affinity of two Poissonised EL fits, from its definition.",
        rival=math.exp(-((first - second) ** 2).sum() / 2),
    )


def independence(weights: Array) -> Claim:
    """Judge the claim of independence by equally likely rows of weights that share their λ."""
    return Claim(
        "divisibility/independence",
        "formula",
        "divisibility",
        r"Given $\lambda_n$, the implied probabilities are independent.",
        paper=0.0,
        ours=correlation(weights),
        slack=EXACT,
        reading=r"the multiplier is fixed in advance, as in the proof of Theorem 3",
        place="Section 3.1",
        anchor="divisibility-dependence",
        evidence="The exact correlation of two implied probabilities, for six observations of "
        "±1. The rival conditions on the sample's own multiplier.",
        rival=correlation(tied_weights()),
    )


def claims() -> list[Claim]:
    """The steps of the paper's argument from infinite divisibility."""
    approximation = compound_poisson(poisson_distance("exponential", 256), 256)
    return [approximation, affinity_claim(*two_fits()), independence(free_weights())]
