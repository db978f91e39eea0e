"""How often intervals cover, and how often the warnings sound, in simulated samples."""

import warnings
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

import lel
from lel.linalg import Array

HEADER = ["Design", "Covers", "J rejects", "Weak", "Too few", "Failed"]
SAMPLES = 1000

#: Draws a sample, and fits it. The last parameter's true value is zero.
Design = Callable[[Generator], lel.Fit]


def _instruments(rng: Generator, n: int, strength: float = 1.0) -> tuple[Array, Array, Array]:
    """Return the first stage's error, x = (1, endogenous) and z = (1, three instruments)."""
    z, v = np.c_[np.ones(n), rng.normal(size=(n, 3))], rng.normal(size=n)
    return v, np.c_[z[:, 0], strength * z[:, 1:] @ [0.7, 0.5, 0.3] + v], z


def _linear(y: Array, x: Array, z: Array) -> lel.MomentModel:
    return lel.MomentModel(lambda t, z: z * (y - x @ t)[:, None], z, np.zeros(x.shape[1]))


def _clusters(rng: Generator) -> lel.Fit:
    (v, x, z), groups = _instruments(rng, 900), np.arange(900) // 3
    y = 0.5 * v + rng.normal(size=300)[groups]
    return lel.fit_gmm(lel.LinearIV(y, x, z, clusters=groups), weight=np.diag([1, 10, 1, 0.1]))


def _counts(rng: Generator) -> lel.Fit:
    v, x, z = _instruments(rng, 1000)
    y = rng.poisson(np.exp(1 + 0.2 * v))
    model = lel.MomentModel(lambda t, z: z * (y / np.exp(x @ t) - 1)[:, None], z, [0, 0.1])
    return lel.fit_gmm(model, weight="identity")


def _median(rng: Generator, weight: str | None = "identity") -> lel.Fit:
    v, x, z = _instruments(rng, 1000)
    return lel.fit_gmm(lel.QuantileIV(0.5 * v + rng.normal(size=1000), x, z), weight=weight)


def _simulator(rng: Generator) -> lel.Fit:
    cuts, shocks = np.array([-1, 0.2, 1.0]), rng.normal(size=(1000, 1))
    observed = 1.0 * (rng.normal(size=(500, 1)) > cuts)
    model = lel.SimulatedMoments(lambda t: 1.0 * (t[0] + shocks > cuts), observed, [0.3])
    return lel.fit_gmm(model, weight="diagonal")


def _instrumented(strength: float, rng: Generator) -> lel.Fit:
    v, x, z = _instruments(rng, 300, strength)
    return lel.fit_gmm(_linear(0.6 * v + 0.8 * rng.normal(size=300), x, z))


def _pricing(spread: float, rng: Generator) -> lel.Fit:
    """Price eight returns by two factors. The second has no premium, and maybe no betas."""
    factors = rng.normal(size=(400, 2))
    betas = np.c_[rng.uniform(0.5, 1.5, 8), spread * np.linspace(-1, 1, 8)]
    returns = (factors + np.array([0.2, 0])) @ betas.T + rng.normal(size=(400, 8))
    return lel.fit_gmm(
        lel.MomentModel(lambda t, r: r * (1 - factors @ t)[:, None], returns, [0, 0])
    )


def _regression(law: str, n: int, rng: Generator, fan: int = 0, median: bool = False) -> lel.Fit:
    x = np.c_[np.ones(n), getattr(rng, law)(size=n)]
    y = rng.normal(size=n) * x[:, 1] ** fan
    return lel.fit_local(lel.QuantileIV(y, x, x)) if median else lel.fit_gmm(lel.LinearIV(y, x, x))


def _amounts(share: float, rng: Generator) -> lel.Fit:
    count = max(rng.binomial(100, share), 1)
    x = np.r_[rng.exponential(size=count), np.zeros(100 - count)] - share
    return lel.fit_el(lel.MomentModel(lambda t, x: x - t, x, [0]))


ONE_STEP: dict[str, Design] = {
    "One-step GMM: clusters, uneven weight": _clusters,
    "One-step GMM: counts, identity": _counts,
    "One-step GMM: median, identity": _median,
    "One-step GMM: simulator, diagonal": _simulator,
}
STRENGTH: dict[str, Design] = {
    "Strong instruments": partial(_instrumented, 1),
    "Instruments that are pure noise": partial(_instrumented, 0),
    "A relevant pricing factor": partial(_pricing, 1),
    "A factor that is pure noise": partial(_pricing, 0),
}
SOUND: dict[str, Design] = {
    "Regression on 30 rows": partial(_regression, "normal", 30),
    "Lognormal regressor, 300 rows": partial(_regression, "lognormal", 300),
    "The same, at the median": partial(_regression, "lognormal", 300, median=True),
}
SCARCE: dict[str, Design] = {
    "Lognormal regressor, heteroskedastic": partial(_regression, "lognormal", 300, fan=1),
    "Mean of 100 amounts, 95% of them zero": partial(_amounts, 0.05),
    "The same, 80% of them zero": partial(_amounts, 0.2),
}


class Rates(NamedTuple):
    """Shares of the samples. A failed fit does not cover."""

    covers: float
    rejects: float
    weak: float
    few: float
    failed: float


def _outcome(fit: lel.Fit) -> list[bool]:
    said = " ".join(fit.diagnostics)
    tests = [abs(fit.theta[-1]) < 1.96 * fit.se[-1], fit.overid.pvalue < 0.05]
    return [*tests, "Identification is weak" in said, "Too few" in said, not fit.converged]


def rates(design: Design, samples: int) -> Rates:
    """Fit so many samples of a design."""
    with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
        outcomes = [_outcome(design(np.random.default_rng(seed))) for seed in range(samples)]
    return Rates(*np.mean(outcomes, axis=0))


def rows() -> Iterator[list[str]]:
    """Yield a row of percentages for each design, and then Card's sample as a function."""
    tested = ONE_STEP | {"Two-step GMM: median": partial(_median, weight=None)} | STRENGTH
    for name, design in (tested | SOUND | SCARCE).items():
        cells = [f"{100 * rate:.1f}" for rate in rates(design, SAMPLES)]
        cells[1] = cells[1] if name in tested else ""
        yield [name, *cells]
    for college in ("nearc4", "nearc2"):
        formula = f"lwage ~ 1 + exper + expersq + black + smsa + south + [educ ~ {college}]"
        card = lel.LinearIV.from_formula(formula, lel.datasets.load_card())
        with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
            found = _outcome(lel.fit_gmm(_linear(card.y, card.x, card.z)))
        yield [
            f"Card's data, `{college}` alone",
            "",
            "",
            *("yes" if f else "no" for f in found[2:]),
        ]
