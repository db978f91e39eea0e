"""The paper's step where the answer is known, and their curvature: Proposition 2."""

import math
from functools import partial
from operator import methodcaller

import numpy as np
import pandas as pd

from lel.linalg import Array
from lel.local.lecam import Quadratic, le_cam
from lel.studies import summarise
from lel.studies.runner import Methods
from lel_book.paper.claims import Claim
from lel_book.paper.theory import hypotheses
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.paper.theory.normality import convergence
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

PEAK = np.array([1.0, -2.0])
CURVATURE = np.array([[2.0, 0.6], [0.6, 1.0]])


def quadratic(theta: Array) -> float:
    """A log-likelihood with its maximum at ``PEAK`` and the negative Hessian ``CURVATURE``."""
    return float(-(theta - PEAK) @ CURVATURE @ (theta - PEAK) / 2)


def misses(draws: int = 1_000) -> pd.DataFrame:
    """How far Step 4 lands from ``PEAK``, with U and without, for random centres and directions.

    Nearly dependent directions are drawn again, since they would measure only rounding error.
    """
    rng = np.random.default_rng(shifted(1))
    rows: list[tuple[float, float]] = []
    while len(rows) < draws:
        centre, directions = rng.standard_normal(2), rng.standard_normal((2, 2))
        if np.linalg.cond(directions) > 100:
            continue
        form = le_cam(quadratic, centre, directions, delta=0.5)
        without = form.centre + form.delta * np.linalg.solve(form.K, form.S)
        rows.append((math.dist(form.estimate, PEAK), math.dist(without, PEAK)))
    return pd.DataFrame(rows, columns=["with U", "without U"])


def laplace_form(x: Array, length: float = 2.0) -> Quadratic:
    """Steps 1 to 3 on the Laplace log-likelihood -Σ |xᵢ - θ|, from the sample mean."""
    return four_steps(lambda theta: -np.abs(x - theta).sum(), x.mean(), len(x), length)


def _one_step(x: Array) -> float:
    form = laplace_form(x)
    # With no observation between the probes, K is zero but for rounding.
    return form.estimate[0] if form.K[0, 0] > 1e-9 else math.nan


@shared
def laplace(
    sizes: tuple[int, ...] = (100, 1_000, 10_000), replications: int = 1_000
) -> pd.DataFrame:
    """For each n, n times the MSE of three estimators of a Laplace location. The bound is 1."""
    methods: Methods = {"Mean": np.mean, "Four steps": _one_step, "Median": np.median}
    rows = {}
    for n in sizes:
        results = monte_carlo(
            methodcaller("laplace", size=n), methods, replications, seed=shifted(n), n_jobs=1
        )
        summary = summarise(results, 0.0).droplevel("parameter")
        rows[n] = {
            name + suffix: n * summary.loc[name, "mse" + suffix]
            for name in methods
            for suffix in ("", "_mce")
        } | {"Failed": summary["failed"].sum()}
    return pd.DataFrame(rows).T.astype({"Failed": int}).rename_axis("n")


def definiteness() -> pd.DataFrame:
    """The share of samples in which the paper's K is positive definite, by n and design."""
    columns: dict[str, pd.Series] = {}
    for name, length in (("smooth", 1.0), ("median", 1.0), ("median", 4.0)):
        frame, label = convergence(name, length), f"{name.capitalize()}, u = {length:g}"
        columns |= {label: frame["definite"], f"{label}_mce": frame["definite_mce"]}
    return pd.DataFrame(columns)


@shared
def powers(power: int, n: int = 10_000, replications: int = 200) -> pd.Series:
    """The paper's K at the truth, for the moment X - θ^power with X standard normal."""

    def curvature(x: Array) -> float:
        return four_steps(lambda theta: mean_loglik(x, theta**power), 0.0, n).K.item()

    simulate = methodcaller("standard_normal", n)
    return monte_carlo(simulate, {"": curvature}, replications, seed=shifted(6), n_jobs=1)[
        "estimate"
    ]


@shared
def tails(
    freedom: float,
    sizes: tuple[int, int] = (1_600, 102_400),
    replications: int = 150,
    rate: float = 1 / 2,
) -> tuple[float, float]:
    """The power of n in the paper's K, for the mean of t data with δₙ = n^-rate, and its error."""
    rng = np.random.default_rng(shifted(7))

    def curvature(n: int) -> float:
        return four_steps(
            partial(mean_loglik, rng.standard_t(freedom, n)), 0.0, n, rate=rate
        ).K.item()

    small, large = (pd.Series(np.log([curvature(n) for _ in range(replications)])) for n in sizes)
    span = math.log(sizes[1] / sizes[0])
    return (large.mean() - small.mean()) / span, math.hypot(small.sem(), large.sem()) / span


_claim = partial(Claim, chapter="curvature")


def definition_claims() -> list[Claim]:
    """The rows for the definition. On a quadratic, only rounding error may part T from the peak."""
    row = partial(Claim, chapter="appendix", kind="formula", paper=0, slack=1e-6)
    return [
        row(
            "local-estimator/steps",
            place="Section 4, the definition",
            statement="The estimator is defined in five steps.",
            misprint="four steps",
            evidence="The distance from a quadratic's peak after the four listed steps.",
            anchor="local-estimator-sum",
            ours=math.dist(four_steps(quadratic, [0.33, 0.48], 100).estimate, PEAK),
        ),
        row(
            "local-estimator/step-4",
            place="Section 4, Step 4",
            statement=r"$T_n = \theta^* + \delta_n K_n^{-1} S_n$ maximises the fitted quadratic.",
            evidence="The largest distance from the peak, over 1,000 random starts and directions.",
            reading="the directions are linearly independent, and $K_n$ and $S_n$ are solved "
            "from $u_i'K_n u_j$ and $u_j'S_n$",
            anchor="tab-local-estimator-exact",
            ours=misses()["with U"].max(),
        ),
    ]


def counterexample_claim(curvatures: pd.Series) -> Claim:
    """The row for Proposition 2 as printed, from :func:`powers`."""
    positive = curvatures > 0
    return _claim(
        "local-estimator/proposition-2/cubic",
        kind="theorem",
        place="Proposition 2",
        statement=r"$K_{\theta,n}$ is positive definite, with invertible cluster points.",
        evidence="The share of samples of 10,000 with $K_n > 0$, which should tend to 1. The "
        r"moment $X - \theta^3$ satisfies Condition 1 and the paper's (3.1), but with zero "
        "curvature.",
        every_reading=r"the variance is finite, and no other rate $\delta_n$ gives a quadratic "
        "with a peak. Section 2 says that Condition 1 does not require a derivative of full rank",
        result="Proposition 2",
        anchor="local-estimator-cubic",
        paper=1,
        ours=positive.mean(),
        error=positive.sem(),
    )


def tails_claim(power: float, error: float) -> Claim:
    """The row for Proposition 2 as printed, where G has full rank, from :func:`tails`."""
    return _claim(
        "local-estimator/proposition-2/tails",
        kind="theorem",
        place="Proposition 2",
        statement=r"Every cluster point of $K_{\theta,n}$ is invertible, even if $V$ is infinite.",
        evidence="The exponent of $n$ in $K_n$, for the mean of $t(1.5)$ data. The "
        r"threshold is half the exponent for $\delta_n = n^{-1/2}$.",
        reading=hypotheses.OWN_RATE,
        result="Proposition 2",
        anchor="curvature-tails",
        paper=-1 / 6,
        ours=power,
        error=error,
        relation=">",
    )


def full_rank_claim(frame: pd.DataFrame) -> Claim:
    """The row for Proposition 2 as repaired, from :func:`convergence`."""
    last = frame.iloc[-1]
    return _claim(
        "local-estimator/proposition-2",
        kind="theorem",
        place="Proposition 2, and the sentence after it",
        statement=r"$K_{\theta,n}$ is positive definite, and so in the limit is $K_n$.",
        evidence=f"The share of samples of {frame.index[-1]:,} in which $K_n$ is positive "
        "definite, with two parameters and smooth moments.",
        reading="the envelope has a finite variance, $V$ is non-singular, and $G$ exists and has "
        "full rank",
        gist="The curvature is positive definite.",
        headline="The curvature can be zero. Assume a Jacobian of full rank, and use our "
        "Theorem 2.",
        result="Proposition 2",
        repaired=True,
        anchor="tab-local-estimator-definite",
        paper=1,
        ours=last["definite"],
        error=last["definite_mce"],
    )


def claims() -> list[Claim]:
    """The ledger's rows for the definition of the estimator and for Proposition 2."""
    return [
        *definition_claims(),
        counterexample_claim(powers(3)),
        tails_claim(*tails(1.5, rate=hypotheses.HEAVY_RATE)),
        full_rank_claim(convergence("smooth", 1.0)),
    ]
