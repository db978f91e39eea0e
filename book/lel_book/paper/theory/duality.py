"""Empirical likelihood solved as it is defined, to check the dual, and Wilks's theorem."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy import optimize, stats

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The primal search stops at a change of 1e-12 in a smooth maximum, so at about its square root
#: in the weights. This allows ten times as much.
WEIGHT_TOLERANCE = 1e-5
#: The status with which `scipy.optimize.linprog` reports that nothing meets the constraints.
INFEASIBLE = 2


def primal(g: Array) -> Array | None:
    """Maximise Σ log(n pᵢ) over the n weights by SLSQP; None if no positive ones are admissible."""
    n = len(g)
    rows = np.vstack([np.ones(n), g.T])  # constraints on w = n p, which is of order one
    target = n * np.eye(len(rows))[0]
    # The start makes the least weight t as large as it can be: w = v + t, with v ≥ 0.
    widest = optimize.linprog(-np.eye(n + 1)[n], A_eq=np.c_[rows, rows.sum(axis=1)], b_eq=target)
    if widest.status == INFEASIBLE or widest.x[n] <= 0:
        return None
    weights: Array = widest.x[:n] + widest.x[n]
    # The maximum has Σ startᵢ / wᵢ = n, so this bound does not bind there. It keeps the search
    # away from zero, where one huge gradient ruins SLSQP's estimate of curvature.
    bounds = optimize.Bounds(weights / n, n)
    for _ in range(10):  # SLSQP can stop short, so it must confirm its answer from a new start
        found = optimize.minimize(
            lambda w: (-np.log(w).sum(), -1 / w),
            weights,
            jac=True,
            method="SLSQP",
            bounds=bounds,
            constraints=optimize.LinearConstraint(rows, target, target),
            options={"ftol": 1e-12, "maxiter": 300},
        )
        gain, weights = np.log(found.x / weights).sum(), found.x
        if found.success and gain < 1e-10:
            return weights / n
    raise RuntimeError(f"SLSQP did not solve the primal problem in ten runs: {found.message}.")


@shared
def agreement(samples: int = 40, n: int = 15) -> pd.DataFrame:
    """Solve both problems on skewed samples whose mean is not zero: a row for each sample."""
    rng, rows = np.random.default_rng(shifted(1)), []
    for k in np.repeat([1, 2, 4], samples):
        g = rng.exponential(size=(n, k)) - 0.7
        ratio, weights = lel.el_ratio(g), primal(g)
        gap = math.nan if weights is None else np.abs(weights - ratio.weights).max()
        floor = n * (1 + g @ ratio.multiplier).min()
        rows.append((k, weights is not None, ratio.feasible, gap, floor))
    return pd.DataFrame(rows, columns=["k", "primal", "dual", "gap", "floor"])


def roots(m: Array) -> Array:
    """Every solution λ of Σ mᵢ / (1 + λmᵢ) = 0, in rising order.

    The sum is Σ 1 / (λ + 1/mᵢ) over the non-zero mᵢ. Between two neighbouring poles it falls from
    +∞ to -∞, so it has one root there, and it has no other.
    """
    poles = -1 / m[m != 0]
    return np.array(
        [
            optimize.brentq(lambda t: np.sum(1 / (t - poles)), *np.nextafter(ends, ends[::-1]))
            for ends in pairwise(np.unique(poles))
        ]
    )


def wilks(sizes: tuple[int, ...] = (10, 40, 160), replications: int = 1_000) -> pd.DataFrame:
    """How often the 5% test rejects a true bivariate mean, and how often no weights exist."""
    rng, critical, rows = np.random.default_rng(shifted(2)), stats.chi2.isf(0.05, 2), {}
    for law, frozen in [("normal", stats.norm()), ("exponential", stats.expon(-1))]:
        for n in sizes:
            ratios = map(lel.el_ratio, frozen.rvs((replications, n, 2), random_state=rng))
            values = np.array([ratio.statistic for ratio in ratios])
            row: dict[str, float] = {}
            for name, hits in [("rejected", values > critical), ("outside", np.isinf(values))]:
                row |= {name: hits.mean(), f"{name}_mce": stats.sem(hits.astype(float))}
            rows[law, n] = row
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["data", "n"])


def weights_claim(found: pd.DataFrame) -> Claim:
    """Judge the formula for the weights by a table of :func:`agreement`."""
    solved = found[found["primal"] | found["dual"]]
    return Claim(
        "dual/weights",
        "formula",
        "wilks",
        r"The weights $1/\{n(1+\lambda'm_i)\}$ maximise the empirical likelihood.",
        paper=0.0,
        ours=float(solved["gap"].fillna(1.0).max()),  # one solver alone is a full miss
        slack=WEIGHT_TOLERANCE,
        place="Section 2",
        anchor="tab-dual-agreement",
        evidence="The largest difference from the weights found by a general optimiser.",
    )


def singled_out(floor: float, samples: int = 100, n: int = 6) -> float:
    """The share of samples in which the bound 1 + λmᵢ ≥ floor leaves one root, and it is EL's."""
    rng, hits = np.random.default_rng(shifted(3)), 0
    for _ in range(samples):
        m = rng.exponential(size=n) * np.r_[-1, np.ones(n - 1)]  # zero is inside the hull
        kept = [root for root in roots(m) if (1 + root * m).min() >= floor]
        hits += len(kept) == 1 and math.isclose(
            kept[0], lel.el_ratio(m).multiplier[0], rel_tol=1e-6
        )
    return hits / samples


def floor_claim(share: float) -> Claim:
    """Judge the bound on the multiplier by the result of :func:`singled_out`."""
    return Claim(
        "dual/floor",
        "formula",
        "solver",
        r"The multiplier solves the paper's (2.1), obeys every $1+\lambda'm_i \ge 1/n$, and is "
        "unique.",
        paper=1.0,
        ours=share,
        place="Section 2, and the proof of Theorem 1",
        anchor="dual-roots",
        evidence="The share of samples in which only the correct root satisfies the bound.",
    )


def claims() -> list[Claim]:
    """The two statements of the paper's Section 2 that come from the dual."""
    return [weights_claim(agreement()), floor_claim(singled_out(1 / 6, n=6))]
