"""Claims that the paper makes in passing, in its prose and its footnotes."""

import math

import numpy as np
import pandas as pd

import lel
from lel_book.paired import Measured
from lel_book.paper.claims import Claim
from lel_book.paper.experiments import linear
from lel_book.paper.theory import consistency, expansion
from lel_book.paper.theory.definition import mean_loglik
from lel_book.paper.theory.design import SHAPES, simulate
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The sample sizes at which a weight, a posterior and a remainder are measured.
WEIGHT_SIZE, POSTERIOR_SIZE, REMAINDER_SIZE = 100_000, 1_600, 6_400
#: A step in the local parameter so short that, as a rule, no observation crosses a jump.
TINY_STEP = 1e-6
#: The sample size at which the instrument is weak enough for IV's tail to be seen.
TAIL_SIZE = 20


def largest_weight(theta: float = 0.5, n: int = WEIGHT_SIZE, replications: int = 10) -> Measured:
    """The largest implied probability, if Beta(1, 3) data are to have the mean θ and not ¼.

    For θ above ⅓ it tends to (3θ - 1)/2, all of it on the largest observation.
    """
    rng = np.random.default_rng(shifted(1))
    found = pd.Series(
        lel.el_ratio(rng.beta(1, 3, n) - theta).weights.max() for _ in range(replications)
    )
    return Measured(found.mean(), found.sem())


def posterior_spread(lowest: float = -math.inf, n: int = POSTERIOR_SIZE) -> float:
    """√n times the root mean squared distance of EL's posterior from a normal sample's mean.

    The truth is zero. The prior is N(2, 1), cut off below ``lowest``.
    """
    x = np.random.default_rng(shifted(2)).standard_normal(n)
    thetas = np.linspace(max(lowest, -1), 3, 801)
    logs = np.array([mean_loglik(x, theta) for theta in thetas]) - (thetas - 2) ** 2 / 2
    return math.sqrt(n * np.average((thetas - x.mean()) ** 2, weights=np.exp(logs - logs.max())))


def fixed_sample_remainder(name: str = "jump", n: int = REMAINDER_SIZE) -> float:
    """The relative remainder in quadratic mean after a tiny step, in one sample."""
    sample = simulate(np.random.default_rng(shifted(3)), n)
    return expansion.remainders(SHAPES[name], sample, np.array([TINY_STEP]))[1].item()


@shared
def tail_index(instruments: int = 1, n: int = TAIL_SIZE, replications: int = 20_000) -> Measured:
    """The order from which the moments of IV are infinite, in the clean linear design.

    This is Hill's estimate, from the largest hundredth of the errors. Any further instruments
    are pure noise.
    """
    rng, errors = np.random.default_rng(shifted(4)), []
    for _ in range(replications):
        y, x, z = linear.Design(0, 0, n).simulate(rng)
        z = np.c_[z, rng.standard_normal((n, instruments - 1))]
        fitted = z @ np.linalg.solve(z.T @ z, z.T @ x)
        errors.append(abs(fitted @ y / (fitted @ x) - linear.THETA))
    logs = np.log(np.sort(errors)[-(replications // 100) - 1 :])
    index = 1 / np.mean(logs[1:] - logs[0])
    return Measured(index, index / math.sqrt(len(logs) - 1))


def contiguity(weight: Measured, n: int = WEIGHT_SIZE) -> Claim:
    """Judge the footnote on switching criteria by :func:`largest_weight`."""
    return Claim(
        "asides/contiguity",
        "formula",
        "contiguity",
        "To switch between two criteria, the empirical and implied distributions must be "
        "mutually contiguous, a strong requirement even for a linear constraint.",
        0.0,
        *weight,
        relation=">",
        slack=expansion.REMAINDER / math.sqrt(n),
        reading=r"the parameter is wrong; at the truth every weight is close to $1/n$",
        place="Section 1, on other criteria",
        anchor="contiguity-contiguity",
        evidence="The largest implied probability at a wrong mean. Under contiguity it would tend "
        "to zero. Exponentially tilted EL has different weights, and is not tested.",
    )


def posterior(spread: float, n: int = POSTERIOR_SIZE) -> Claim:
    """Judge the Bayesian reading of the grid by :func:`posterior_spread`."""
    return Claim(
        "asides/posterior",
        "formula",
        "curvature",
        r"Whatever the prior, the posterior concentrates at the rate $\delta_n$.",
        paper=1.0,
        ours=spread,
        slack=expansion.REMAINDER / math.sqrt(n),
        reading="the prior has a positive density at the truth; the grid plays no part",
        place="Section 4, on Step 1",
        anchor="local-estimator-grid",
        evidence=r"The posterior's spread in units of $\delta_n$, for a standard normal mean and a "
        "prior centred far from the truth.",
    )


def weaker_than_dqm(remainder: float, n: int = REMAINDER_SIZE) -> Claim:
    """Judge the end of Section 3 by :func:`fixed_sample_remainder`."""
    return Claim(
        "asides/weaker",
        "formula",
        "quadratic-form",
        "The linear-quadratic form is a weaker condition than differentiability in quadratic mean.",
        paper=0.0,
        ours=remainder,
        relation=">",
        slack=expansion.REMAINDER / math.sqrt(n),
        reading="the derivative's increment shrinks in a fixed sample; if it shrinks only as $n$ "
        "grows, as Remark 6 needs, both conditions hold in all our examples",
        place="Section 3.2",
        anchor="quadratic-form-dqm",
        evidence="The relative remainder in quadratic mean at a tiny increment, for a moment "
        "that jumps and has the linear-quadratic form.",
    )


def second_moment(index: Measured) -> Claim:
    """Judge the footnote on IV by :func:`tail_index`."""
    return Claim(
        "asides/iv-variance",
        "formula",
        "calibration",
        "The IV estimator of the linear study has a degenerate second moment.",
        2.0,
        *index,
        relation="<",
        reading="its mean square is infinite at every $n$, though its asymptotic variance is "
        "finite",
        place="Linear study, a footnote to Section 5.1",
        anchor="calibration-cases",
        evidence=rf"The lowest $p$ with $E|\hat\theta|^p = \infty$, in samples of {TAIL_SIZE}.",
    )


def earlier_proofs(errors: pd.DataFrame) -> Claim:
    """Set the paper's account of Newey and Smith beside a table of :func:`.consistency.errors`."""
    last = errors.loc["jump"].iloc[-1]
    return Claim(
        "asides/earlier-proofs",
        "formula",
        "consistency",
        "Newey and Smith's proof of consistency assumes a differentiable multiplier, which is a "
        "strong assumption.",
        paper=0.0,
        ours=last["largest"],
        slack=consistency.DEVIATIONS * last["limit"],
        missing="which of their assumptions is meant",
        place="Section 2, on earlier proofs",
        anchor="tab-consistency-errors",
        evidence="The largest error of EL for a moment that jumps, whose multiplier jumps too. "
        "Like theirs, our proof uses one trial multiplier and never differentiates it.",
    )


def claims() -> list[Claim]:
    """The ledger's rows for these claims, in the paper's order."""
    return [
        contiguity(largest_weight()),
        earlier_proofs(consistency.errors()),
        weaker_than_dqm(fixed_sample_remainder()),
        posterior(posterior_spread()),
        second_moment(tail_index()),
    ]
