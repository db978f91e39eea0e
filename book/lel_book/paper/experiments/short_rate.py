"""The paper's nonlinear experiment: a CKLS short rate whose shocks are now and then enormous."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from lel import CKLS, Fit, InputError, LELError, datasets, fit_el, fit_gmm, fit_local, inputs
from lel.linalg import Array
from lel.studies.progress import with_bar
from lel_book.running import monte_carlo, name_run
from lel_book.seeds import shifted
from lel_book.sharing import shared

PARAMETERS = ("alpha", "beta", "sigma", "gamma")
#: A path has exploded once the rate, in decimals, exceeds this in size.
CEILING = 1e6
#: The length of local EL's directions, in standard errors.
RADIUS = 0.01
REPLICATIONS, SEED = 500, shifted(1)


class ExplosionError(LELError):
    """The simulated rate passed the ceiling, so there is no sample."""


class NoRootError(LELError):
    """No θ solves the sample moments."""


def treasury_bills() -> pd.Series:
    """Return the quarterly US three-month rate, in decimals."""
    return datasets.load_macrodata()["tbilrate"] / 100


@functools.cache
def calibrated(gamma: float | None) -> tuple[float, ...]:
    """Estimate α, β, σ and γ by EL from Treasury bills, to four digits; a number fixes γ."""
    theta = fit_el(CKLS(treasury_bills(), dt=0.25, gamma=gamma)).theta
    return tuple(float(f"{value:.4g}") for value in [*theta, gamma][:4])


@dataclass(frozen=True)
class Design:
    """A CKLS path that starts at its long-run mean, with parameters estimated from Treasury bills.

    Parameters
    ----------
    c
        The probability, not the percentage, that a shock is N(L, 1) instead of N(0, 1).
    L
        The mean of a contaminated shock.
    n
        The number of changes in the rate, which the paper calls T.
    dt
        The years between observations.
    gamma
        A number fixes the true γ, and the other three parameters are estimated given it.
    feedback
        Whether the path goes on from an outlier, or the outlier is an error in one record.
    """

    c: float
    L: float = 1000
    n: int = 1000
    dt: float = 0.25
    gamma: float | None = None
    feedback: bool = True

    def __post_init__(self) -> None:
        if not 0 <= inputs.as_number(self.c, "c") <= 1:
            raise InputError(f"c must be a probability, from 0 to 1, not {self.c!r}.")
        inputs.as_number(self.L, "L")
        inputs.as_count(self.n, "n", 5)
        inputs.as_number(self.dt, "dt", low=0)
        if self.gamma is not None and inputs.as_number(self.gamma, "gamma") < 0:
            raise InputError(f"gamma must be 0 or more, not {self.gamma!r}.")

    @property
    def truth(self) -> dict[str, float]:
        """The true parameters."""
        return dict(zip(PARAMETERS, calibrated(self.gamma), strict=True))

    def shocks(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the normal shocks, and what contamination adds to them."""
        return rng.standard_normal(self.n), np.where(rng.random(self.n) < self.c, self.L, 0.0)

    def path(self, normal: Array, outliers: Array) -> Array:
        """Return the n + 1 rates. A negative rate enters the volatility by its size."""
        alpha, beta, sigma, gamma = calibrated(self.gamma)
        scale, rate = sigma * self.dt**0.5, -alpha / beta
        rates = [rate]
        for shock in (normal + outliers * self.feedback).tolist():
            rate += (alpha + beta * rate) * self.dt + scale * abs(rate) ** gamma * shock
            if abs(rate) > CEILING:
                raise ExplosionError(f"The rate passed {CEILING:g} in period {len(rates)}.")
            rates.append(rate)
        path = np.array(rates)
        if not self.feedback:
            path[1:] += scale * np.abs(path[:-1]) ** gamma * outliers
        return path

    def simulate(self, rng: np.random.Generator) -> Array:
        """Draw a path."""
        return self.path(*self.shocks(rng))


CASES = {"I": Design(c=0.00001), "II": Design(c=0.001)}
#: Other values for what the paper leaves out, changed one at a time.
VARIANTS: dict[str, dict[str, Any]] = {
    "Baseline": {},
    "γ = 0.5": {"gamma": 0.5},
    "T = 200": {"n": 200},
    "Monthly": {"dt": 1 / 12},
    "No feedback": {"feedback": False},
}


def describe(
    truth: Mapping[str, float], c: float, L: float, n: int, dt: float, start: str | Sequence[float]
) -> str:
    """Check a design and the start of local EL, and put them in words for a title.

    Examples
    --------
    >>> describe({"alpha": 0.01, "beta": -0.2, "sigma": 1, "gamma": 1.5}, 0.001, 50, 200, 1, "EL")
    'α = 0.01, β = −0.2, σ = 1, γ = 1.5, Δt = 1; n = 200, c = 0.1%, L = 50, from EL'
    """
    alpha, beta, sigma, gamma = inputs.as_parameters(truth, "truth", PARAMETERS).tolist()
    Design(c, L, n, dt, gamma)
    if not (alpha > 0 > beta and sigma > 0):
        raise InputError(
            "alpha and sigma must be positive and beta negative, so that the rate moves around a "
            f"positive mean, -alpha/beta. They are {alpha:g}, {sigma:g} and {beta:g}."
        )
    if not isinstance(start, str):
        start = f"({', '.join(f'{v:g}' for v in inputs.as_parameters(start, 'start', PARAMETERS))})"
    elif start not in ("EL", "GMM"):
        raise InputError(f"start must be 'EL', 'GMM' or four numbers, not {start!r}.")
    return (
        f"α = {alpha:g}, β = {beta:g}, σ = {sigma:g}, γ = {gamma:g}, Δt = {dt:.3g}; "
        f"n = {n:,}, c = {100 * c:g}%, L = {L:,g}, from {start}"
    ).replace(" -", " −")


def has_root(rates: Array) -> bool:
    """Say whether some γ gives r the same mean under the weights |r|^(2γ) as under e².

    That is what the moments require once α, β and σ are solved out. Positive rates always have
    such a γ; for others a sign change is sought from -50 to 50.
    """
    level, change = rates[:-1], np.diff(rates)
    if level.min() > 0:
        return True
    squares = np.polynomial.Polynomial.fit(level, change, 1)(level) - change
    squares **= 2
    powers = np.outer(np.sinh(np.linspace(-1, 1, 101) * np.arcsinh(100)), np.log(np.abs(level)))
    weights = np.exp(powers - powers.max(axis=1, keepdims=True))
    gaps = weights @ (level - np.average(level, weights=squares))
    return bool(gaps.min() < 0 < gaps.max())


def local(model: CKLS, start: Fit, radius: float = RADIUS) -> Fit:
    """Take the paper's step, along directions scaled by the start's covariance."""
    # A plain vector is a cheaper start than a fit, whose labels would be matched.
    return fit_local(model, start.theta, scheme="paper", grid=0, radius=radius)


def as_model(rates: Array, dt: float) -> CKLS:
    """Turn a path into a model to fit, or raise the reason why it has no estimate."""
    if not np.abs(rates).max() <= CEILING:
        raise ExplosionError(f"The rate passed {CEILING:g}.")
    if not has_root(rates):
        raise NoRootError("The variance moments have no root.")
    return CKLS(rates, dt)


def fitted_sample(design: Design, rng: np.random.Generator) -> tuple[CKLS, Fit]:
    """Draw a model and fit it by EL, or raise the reason why it has no estimate."""
    model = as_model(design.simulate(rng), design.dt)
    return model, fit_el(model)


def run(
    c: float = 0.001,
    L: float = 1000,
    n: int = 1000,
    replications: int = REPLICATIONS,
    *,
    dt: float = 0.25,
    gamma: float | None = None,
    feedback: bool = True,
    seed: int = SEED,
    progress: bool = False,
    n_jobs: int = -1,
    keep_partial: bool = True,
) -> pd.DataFrame:
    """Run the short-rate study for GMM, EL and local EL; by default, the paper's case II.

    A path that explodes or has no root keeps its rows, with the reason and no estimate.

    Parameters
    ----------
    c, L, n, dt, gamma, feedback
        As for `Design`.
    replications, seed, progress, n_jobs, keep_partial
        As for `monte_carlo`, whose table is returned. Its ``attrs["design"]`` has the design in
        words, and ``attrs["case"]`` names the book's case, or is None for any other design.

    Examples
    --------
    >>> from lel.studies import estimates
    >>> from lel_book.paper.experiments import short_rate
    >>> gamma = estimates(short_rate.run(c=0.01, L=3, n=500, replications=3, n_jobs=1), "gamma")
    >>> list(gamma)
    ['GMM', 'EL', 'Local EL']
    >>> bool((gamma["GMM"] - gamma["EL"]).abs().max() < 1e-6)
    True
    """
    design = Design(c, L, n, dt, gamma, feedback)
    simulate = functools.partial(fitted_sample, design)
    methods = {
        "GMM": lambda s: fit_gmm(s[0]),
        "EL": lambda s: s[1],
        "Local EL": lambda s: local(*s),
    }
    results = monte_carlo(
        simulate,
        methods,
        replications,
        seed=seed,
        progress=progress,
        n_jobs=n_jobs,
        keep_partial=keep_partial,
    )
    words = describe(design.truth, c, L, n, dt, "EL") + ("" if feedback else ", no feedback")
    case = next((name for name in CASES if CASES[name] == design), None)
    name_run(results, replications, words, case)
    return results


def variant(case: str, name: str = "Baseline") -> Design:
    """Return one of the paper's cases under one of `VARIANTS`."""
    return replace(CASES[case], **VARIANTS[name])


@shared
def study(case: str, name: str = "Baseline", replications: int = REPLICATIONS) -> pd.DataFrame:
    """Run one of the paper's cases, as the book shows it."""
    return run(**vars(variant(case, name)), replications=replications, keep_partial=False)


def printed_studies() -> dict[str, pd.DataFrame]:
    """Run the two cases that the paper prints, under a progress bar."""
    return {case: study(case) for case in with_bar(CASES, len(CASES), "cases")}
