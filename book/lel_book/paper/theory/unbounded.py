"""Theorem 1 on the whole line: estimates that escape to infinity, and tails that mislead EL."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from scipy import optimize

import lel
from lel.linalg import Array
from lel_book.paper.claims import Claim
from lel_book.paper.theory.consistency import DEVIATIONS, REPAIR, maximiser
from lel_book.paper.theory.design import averages
from lel_book.seeds import shifted
from lel_book.sharing import shared

Signal = Callable[[float], float]
#: The expectation of each of two moments. Both are zero at θ = 0 alone, with slope one.
SIGNALS: dict[str, Signal] = {"growing": lambda theta: theta, "levelling": math.tanh}
#: Three ranges of asinh θ, searched apart because each may hold a peak. They reach |θ| = 10⁶.
_RANGES = ((-15.0, -1.1), (-1.1, 1.2), (1.2, 15.0))

#: The prizes of two lotteries. A larger prize than these has a chance below 10⁻¹⁶ a draw.
SPARSE, DENSE = 2**2 ** np.arange(1.0, 8), 16 ** np.arange(1.0, 11)
#: Powers of two at which the sample size is a sparse prize (16, 32), or lies between two.
POWERS = (16, 24, 32, 40)
#: Orders of the envelope's moment, on both sides of 3/2.
ORDERS = (1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7)


def noise(rng: np.random.Generator, n: int) -> tuple[Array, Array]:
    """Draw a normal pair e and a pair w that is uniform between -½ and ½."""
    return rng.standard_normal((n, 2)), rng.uniform(-0.5, 0.5, (n, 2))


def loglik(signal: Signal, sample: tuple[Array, Array], theta: float) -> float:
    """Return Λₙ(θ) for the two moments signal(θ) + e + θw."""
    e, w = sample
    return -lel.el_ratio(signal(theta) + e + theta * w).statistic / 2


def estimate(function: Callable[[float], float]) -> float:
    """Return the highest peak of a function of θ on the line."""
    peaks = [maximiser(lambda a: function(math.sinh(a)), *ends) for ends in _RANGES]
    return math.sinh(max(peaks, key=lambda peak: peak[1])[0])


@shared
def escapes(sizes: tuple[int, ...] = (100, 1_600), replications: int = 50) -> pd.DataFrame:
    """The share of estimates further than one from the truth, and the largest error."""
    rng, rows = np.random.default_rng(shifted(1)), {}
    for name, signal in SIGNALS.items():
        for n in sizes:
            samples = (noise(rng, n) for _ in range(replications))
            error = np.abs([estimate(partial(loglik, signal, sample)) for sample in samples])
            rows[name, n] = averages("escaped", (error > 1).astype(float)) | {
                "largest": error.max()
            }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["signal", "n"])


def _chances(prizes: Array, order: float) -> Array:
    return 0.5 ** np.arange(1, len(prizes) + 1) / prizes**order


def lottery(
    rng: np.random.Generator, n: int, prizes: Array, order: float = 1
) -> tuple[Array, Array]:
    """Draw n tickets, where prize j has the chance 2⁻ʲ / prize**order. Return payouts, counts."""
    chances = _chances(prizes, order)
    counts = rng.multinomial(n, np.r_[chances, 1 - chances.sum()]).astype(float)
    return np.r_[prizes, 0.0][counts > 0], counts[counts > 0]


def criterion(values: Array, counts: Array) -> float:
    """Return -Λₙ for one moment that takes each value so many times. The counts may be huge."""
    if not values.min() < 0 < values.max():
        return math.inf
    ends = (1 / counts.sum() - 1) / np.array([values.max(), values.min()])  # from 1 + λm ≥ 1/n
    # A smaller change in λ leaves every 1 + λm as it is. Bisection gets there in a known number
    # of steps. Brent's method may need more, since rounding makes a staircase of the sum.
    least = np.finfo(float).eps / np.abs(values).max()
    steps = math.ceil(math.log2(np.ptp(ends) / least)) + 1
    root = optimize.bisect(
        lambda t: counts @ (values / (1 + t * values)), *ends, xtol=least, maxiter=steps
    )
    return float(counts @ np.log1p(root * values))


def _contest(
    rng: np.random.Generator,
    n: int,
    lotteries: tuple[tuple[Array, float], tuple[Array, float]],
    means: tuple[float, float],
    replications: int,
) -> dict[str, float]:
    """The median -Λₙ at the truth and at θ = 1, and how often θ = 1 beats every |θ| ≤ ½.

    The moment is |θ| + EW - W near the truth and 1 + EW' - W' at θ = 1, for two lotteries W and
    W', each given by its prizes and its order. If EW - W has a positive sample mean, no θ near the
    truth beats the truth.
    """
    (mean, other_mean), found = means, []
    for _ in range(replications):
        (w, near), (other, far) = (lottery(rng, n, *each) for each in lotteries)
        found.append(
            (criterion(mean - w, near), criterion(1 + other_mean - other, far), near @ (mean - w))
        )
    truth, wrong, total = np.array(found).T
    share = averages("misled", (wrong < truth) & (total > 0))
    return {"truth": np.median(truth), "wrong": np.median(wrong)} | share


@shared
def misled(
    prizes: Array = SPARSE,
    powers: tuple[int, ...] = (8, 16, 32),
    replications: int = 400,
    order: float = 1,
) -> pd.DataFrame:
    """The contest of θ = 1 with the truth in samples of 2**power, if the envelope has only a mean.

    The lottery near the truth has these prizes and a moment of this order. That at θ = 1 has the
    dense prizes. Both go on for ever, so a lottery of order one has the mean one.
    """
    rng = np.random.default_rng(shifted(2))
    lotteries = (prizes, order), (DENSE, 1)
    means = 1 if order == 1 else float(_chances(prizes, order) @ prizes), 1
    rows = {2**k: _contest(rng, 2**k, lotteries, means, replications) for k in powers}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("n")


@shared
def threshold(
    orders: tuple[float, ...] = ORDERS, powers: tuple[int, ...] = (30, 50), replications: int = 100
) -> pd.DataFrame:
    """The same contest for lotteries whose moment of each order is below one, tuned to each n.

    Each pays 1 half of the time. Its one other prize turns up, on average, once in four samples
    near the truth, and four times a sample at θ = 1.
    """
    rng, rows = np.random.default_rng(shifted(3)), {}
    for n in (2**k for k in powers):
        for order in orders:
            near, far = (np.array([1, size ** (1 / order)]) for size in (n, n / 16))
            means = float(_chances(near, order) @ near), float(_chances(far, order) @ far)
            rows[n, order] = _contest(rng, n, ((near, order), (far, order)), means, replications)
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["n", "p"])


def growth(found: pd.DataFrame) -> pd.DataFrame:
    """The power of n by which each -Λₙ grows, across the sizes in a table of :func:`threshold`."""
    small, *_, large = found.index.unique("n")
    ratios = (found.loc[large] / found.loc[small])[["truth", "wrong"]]
    return ratios.map(math.log) / math.log(large / small)


def without_compactness(found: pd.DataFrame) -> Claim:
    """Judge the envelope condition by the rows of :func:`escapes` for one signal."""
    last = found.iloc[-1]
    return Claim(
        "unbounded/theorem-1/not-compact",
        "theorem",
        "unbounded",
        r"Under the envelope condition, the parameter set need not be compact.",
        paper=0.0,
        ours=last["largest"],
        slack=DEVIATIONS / math.sqrt(2 * last.name),  # the information is 2
        reading=REPAIR,
        place="Condition 1 (iv) and Theorem 1",
        anchor="tab-unbounded-escapes",
        evidence=f"The largest error of EL on the real line, in samples of {last.name:,}.",
        result="Theorem 1",
        repaired=True,
    )


def one_moment(found: pd.Series, without_variance: pd.Series) -> Claim:
    """Judge Theorem 1 as printed by two rows of :func:`misled`: with a variance, and with none."""
    return Claim(
        "unbounded/theorem-1/one-moment",
        "theorem",
        "unbounded",
        "An integrable envelope, with the rest of Condition 1, is enough for consistency.",
        paper=0.0,
        ours=found["misled"],
        error=found["misled_mce"],
        slack=0.05,  # the share falls slowly with n
        reading="part (v) requires a finite variance at the truth, as the proof assumes",
        place="Condition 1 (iv) and Theorem 1",
        anchor="unbounded-lottery",
        evidence="How often a wrong value fits better than the truth at $n = 2^{32}$, if the "
        "envelope is only integrable. The rival is that share with an infinite variance at "
        "the truth, where the theorem fails.",
        rival=without_variance["misled"],
        result="Theorem 1",
    )


def three_halves(found: pd.DataFrame, order: float = 1.6) -> Claim:
    """Try the repaired Theorem 1 on the counterexample, in a table of :func:`threshold`."""
    last = found.loc[found.index.unique("n")[-1]]
    return Claim(
        "unbounded/theorem-1/three-halves",
        "theorem",
        "unbounded",
        "EL is consistent even if the moments have an infinite variance.",
        paper=0.0,
        ours=last.loc[order, "misled"],
        error=last.loc[order, "misled_mce"],
        reading=REPAIR,
        place="Condition 1 (iv) and Theorem 1",
        anchor="fig-unbounded-threshold",
        evidence=rf"How often our counterexample misleads EL if $E\,B^{{{order}}}$ is finite. "
        f"The rival lowers that power to {last.index[0]}.",
        rival=last["misled"].iloc[0],
        result="Theorem 1",
        repaired=True,
    )


def claims() -> list[Claim]:
    """What the envelope in Condition 1 (iv) does, and what it does not."""
    return [
        one_moment(*(misled(powers=POWERS, order=q).loc[2**32] for q in (2, 1))),
        three_halves(threshold()),
        without_compactness(escapes().loc["growing"]),
    ]


cost = criterion  # its name in earlier editions
