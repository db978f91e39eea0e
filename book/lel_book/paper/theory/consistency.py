"""The consistency of EL on a compact parameter set, and what Condition 1 asks for it."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.paper.theory.design import SHAPES, TRUTH, Sample, averages, simulate
from lel_book.paper.theory.duality import roots
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: An estimate further than this from the truth is a miss.
RADIUS = 0.1
#: The allowance for the largest error, in standard deviations of the normal limit. The
#: largest of 100 draws from that limit exceeds it with a probability below one in 10,000.
DEVIATIONS = 5
#: Two sufficient conditions for Theorem 1, which the printed Condition 1 does not spell out.
REPAIR = r"the variance at the truth is finite, or the envelope $B$ has $E\,B^{3/2} < \infty$"
#: A sample of one moment, small enough to list every root of the multiplier's equation.
FIVE = np.array([-2.0, -1.0, 1.0, 2.0, 4.0])


def maximiser(
    loglik: Callable[[float], float], low: float = -1, high: float = 2
) -> tuple[float, float]:
    """Scan an interval at five points, then halve the step eight times. Return θ and its value."""
    nodes, step = np.linspace(low, high, 5, retstep=True)
    value, theta = max((loglik(t), t) for t in nodes)
    for _ in range(8):
        step /= 2
        probes = np.clip([theta - step, theta + step], low, high)
        value, theta = max((value, theta), *((loglik(t), t) for t in probes))
    return theta, value


def _fit(name: str, sample: Sample) -> tuple[float, float]:
    """Return the error, and by how much the log-likelihood at the truth beats the estimate's."""
    if name not in SHAPES:
        y, x, _ = sample
        return float(x @ y / (x @ x)) - TRUTH, math.nan
    loglik = partial(SHAPES[name].loglik, sample=sample)
    theta, value = maximiser(loglik)
    return theta - TRUTH, loglik(TRUTH) - value if value > -math.inf else math.inf


@shared
def errors(
    sizes: tuple[int, ...] = (100, 400, 1_600, 6_400), replications: int = 100
) -> pd.DataFrame:
    """Fit EL with a kink and with a jump, and least squares, which is not consistent.

    A search fails if it meets no positive likelihood; it then counts as a miss, makes the
    ``largest`` error infinite, and enters the RMSE where it stopped. ``excess`` is the most by
    which the truth beat an estimate.
    """
    rng, names, rows = np.random.default_rng(shifted(1)), ["kink", "jump", "least squares"], {}
    for n in sizes:
        samples = (simulate(rng, n) for _ in range(replications))
        found = np.array([[_fit(name, sample) for name in names] for sample in samples])
        for name, (error, excess) in zip(names, found.transpose(1, 2, 0), strict=True):
            mse, mse_error = averages("mse", error**2).values()
            rows[name, n] = {
                "RMSE": mse**0.5,
                "RMSE_mce": mse_error / (2 * mse**0.5),
                "limit": (n * SHAPES[name].information) ** -0.5 if name in SHAPES else math.nan,
                "largest": np.where(np.isinf(excess), math.inf, np.abs(error)).max(),
                **averages("missed", np.isinf(excess) | (np.abs(error) > RADIUS)),
                "failed": int(np.isinf(excess).sum()),
                "excess": excess.max(),
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["moment", "n"]).loc[names]


def flattening(
    sizes: tuple[int, ...] = (100, 1_000, 10_000, 100_000), replications: int = 12
) -> pd.DataFrame:
    """Minus the average log-likelihood at a mean that is wrong by half a deviation."""
    rng, rows = np.random.default_rng(shifted(3)), {}
    laws: dict[str, Callable[[int], Array]] = {
        "uniform": lambda n: rng.uniform(-(3**0.5), 3**0.5, n),
        "t(3)": lambda n: rng.standard_t(3, n) / 3**0.5,
    }
    for law, draw in laws.items():
        for n in sizes:
            values = [lel.el_ratio(draw(n) - 0.5).statistic / (2 * n) for _ in range(replications)]
            rows[law, n] = averages("average", np.array(values))
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["data", "n"])


def envelope(draws: int = 100_000) -> dict[str, float]:
    """|m - M| / |M| far from the truth, for least squares on a standard normal regressor.

    Return how often it is not below one, as Condition 1 (iv) asks, and its mean.
    """
    x, e = np.random.default_rng(shifted(4)).standard_normal((2, draws))
    theta = 1e8
    ratio = np.abs(x * (e - x * theta) + theta) / theta
    return averages("violated", ratio >= 1) | averages("mean", ratio)


def ranks(sizes: tuple[int, ...] = (1, 2, 100)) -> list[int]:
    """The rank of Σ mᵢmᵢ' at the truth, for the first n rows of one sample with two moments."""
    m = SHAPES["kink"].moments(TRUTH, simulate(np.random.default_rng(shifted(5)), max(sizes)))
    return [int(np.linalg.matrix_rank(m[:n].T @ m[:n])) for n in sizes]


def theorem_1(found: pd.DataFrame) -> Claim:
    """Judge Theorem 1 by a table of :func:`errors`. The kink meets any reading of its condition."""
    last = found.loc["kink"].iloc[-1]
    return Claim(
        "consistency/theorem-1",
        "theorem",
        "consistency",
        "EL is consistent, even if the moments are not differentiable.",
        paper=0.0,
        ours=last["largest"],
        slack=DEVIATIONS * last["limit"],
        reading=REPAIR,
        place="Theorem 1",
        anchor="tab-consistency-errors",
        evidence=f"The largest error in any sample of {last.name:,}, for a moment with a kink.",
        rival=found.loc["least squares", "RMSE"].iloc[-1],
        gist="EL is consistent without derivatives.",
        headline="Assume a finite variance at the truth, as the proof does. With much heavier "
        "tails EL can be inconsistent, though our counterexamples are contrived.",
        result="Theorem 1",
        repaired=True,
    )


def union(m: Array) -> Claim:
    """Judge the set in which the multiplier lies, for one moment that takes the values ``m``."""
    inside = 1 + np.outer(roots(m), m) >= 1 / len(m)
    return Claim(
        "consistency/union",
        "formula",
        "consistency",
        r"The multiplier lies in the union of the observations' sets $\Gamma_{\theta,i}$.",
        paper=1,
        ours=int(inside.all(axis=1).sum()),
        place="Section 2",
        anchor="consistency-union",
        evidence="How many of the four roots of the paper's (2.1) lie in the set.",
        misprint="their intersection, as in the proof of Theorem 1",
        rival=int(inside.any(axis=1).sum()),
    )


def claims() -> list[Claim]:
    """Theorem 1 as repaired, and two misprints in its setting."""
    first, _, last = ranks()
    rank = Claim(
        "consistency/rank",
        "formula",
        "consistency",
        r"The matrix $\sum m_i m_i'/n$ has full rank for all $n \ge 1$.",
        paper=2,
        ours=last,
        place="Condition 1 (v)",
        anchor="consistency-rank",
        evidence="Its rank for two moments at $n = 100$. At $n = 1$ it cannot exceed one.",
        misprint="for all large $n$",
        rival=first,
    )
    return [theorem_1(errors()), rank, union(FIVE)]
