"""The paper's linear experiment: one endogenous regressor, one instrument, and rare outliers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lel import Fit, InputError, LinearIV, fit_2sls, fit_el, fit_local, inputs
from lel.linalg import Array
from lel.studies.progress import with_bar
from lel_book.paired import Measured, iqr, last_values, paired
from lel_book.running import monte_carlo, name_run
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The true slope.
THETA = 2.0
#: The paper says only "a constant plus a small noise". This constant is calibrated to its rows for
#: least squares and IV; the noise is our choice.
INSTRUMENT_MEAN, INSTRUMENT_NOISE = 0.32, 0.03
#: Both are read off the paper's tables: the first from its iteration, the second from its means.
DAMPING, STEPS = 0.1, 8
REPLICATIONS, SEED = 1000, shifted(1)
#: The noise of an interquartile range is itself hard to measure, and the header's verdict needs it.
IQR_REPLICATIONS = 20_000


@dataclass(frozen=True)
class Design:
    """The model y = 2x + ε, with x = z + v and ε = R·v + N(0, 1).

    Parameters
    ----------
    c
        The probability, not the percentage, that v is N(L, 1) instead of N(0, 1).
    L
        The mean of a contaminated v.
    n
        The sample size.
    R
        The strength of the endogeneity.
    """

    c: float
    L: float
    n: int = 1000
    R: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= inputs.as_number(self.c, "c") <= 1:
            raise InputError(f"c must be a probability, from 0 to 1, not {self.c!r}.")
        inputs.as_number(self.L, "L")
        inputs.as_count(self.n, "n", 2)
        inputs.as_number(self.R, "R")

    def simulate(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Draw y, x and z. Designs of one size share their draws, if they share a seed."""
        noise, v, error = rng.standard_normal((3, self.n))
        v += self.L * (rng.random(self.n) < self.c)
        z = INSTRUMENT_MEAN + INSTRUMENT_NOISE * noise
        x = z + v
        return THETA * x + self.R * v + error, x, z

    def model(self, rng: np.random.Generator) -> LinearIV:
        """Draw a sample, as a model to fit."""
        return LinearIV(*self.simulate(rng))


#: The paper's text and the header of its table disagree on case III; "III" follows the text.
CASES = {
    "I": Design(c=0.005, L=10),
    "II": Design(c=0.00005, L=10_000),
    "III": Design(c=0.0001, L=10),
    "III (header)": Design(c=0.0005, L=100),
    "IV": Design(c=0.0001, L=10_000),
}
#: The auxiliary estimator from which the paper starts local EL.
STARTS = {"I": "LS", "II": "LS", "III": "IV", "III (header)": "IV", "IV": "IV"}
#: The cases for which the paper prints results.
PRINTED_CASES = ("I", "II", "III", "IV")


def describe(c: float, L: float, n: int, R: float, start: str | float) -> str:
    """Check a design and the start of local EL, and put them in words for a title.

    Examples
    --------
    >>> describe(c=0.005, L=10, n=1000, R=0.1, start="LS")
    'n = 1,000, R = 0.1, c = 0.5%, L = 10, from LS'
    """
    Design(c, L, n, R)
    if not isinstance(start, str):
        start = f"{inputs.as_number(start, 'start'):g}"
    elif start not in ("LS", "IV"):
        raise InputError(f"start must be 'LS', 'IV' or a number, not {start!r}.")
    return f"n = {n:,}, R = {R:g}, c = {100 * c:g}%, L = {L:,g}, from {start}"


def least_squares(model: LinearIV) -> Fit:
    """Fit with x as its own instrument."""
    return fit_2sls(LinearIV(model.y, model.x, model.x))


def full_step(model: LinearIV, start: inputs.Parameters | Fit | None) -> Fit:
    """Take the paper's step: round the start to the grid, then one step with u = 1."""
    return fit_local(model, start, scheme="paper")


def damped(model: LinearIV, start: inputs.Parameters | Fit | None, steps: int = STEPS) -> Fit:
    """Apply our reading of the paper's iteration: a tenth of the paper's step, repeated."""
    # The start that the paper's iteration table implies lies on no node of the grid.
    return fit_local(model, start, scheme="paper", grid=0, damping=DAMPING, iterations=steps)


def run(
    c: float = 0.005,
    L: float = 10,
    n: int = 1000,
    replications: int = REPLICATIONS,
    *,
    R: float = 0.1,
    start: str = "LS",
    seed: int = SEED,
    progress: bool = False,
    n_jobs: int = -1,
    keep_partial: bool = True,
) -> pd.DataFrame:
    """Run the linear study; by default, the paper's case I.

    Parameters
    ----------
    c, L, n, R
        The design: the probability and the size of an outlier, the sample size, the endogeneity.
    start
        From ``"LS"``, ``"Local EL"`` is the damped iteration and ``"Full step"`` the paper's
        step. From ``"IV"``, ``"Local EL"`` is the paper's step.
    replications, seed, progress, n_jobs, keep_partial
        As for `monte_carlo`, whose table is returned. Its ``attrs["design"]`` has the design in
        words, and ``attrs["case"]`` names the paper's case, or is None for any other design.

    Examples
    --------
    >>> from lel.studies import estimates
    >>> from lel_book.paper.experiments import linear
    >>> slopes = estimates(linear.run(c=0.01, L=5, n=500, replications=5, n_jobs=1))
    >>> list(slopes)
    ['LS', 'IV', 'EL', 'Local EL', 'Full step']
    >>> bool((slopes["EL"] - slopes["IV"]).abs().max() < 1e-6)
    True
    """
    design = Design(c, L, n, R)
    start = inputs.as_choice(start, "start", ("ls", "iv")).upper()

    def simulate(rng: np.random.Generator) -> tuple[LinearIV, Fit]:
        model = design.model(rng)
        return model, least_squares(model)

    methods = {"LS": lambda s: s[1], "IV": lambda s: fit_2sls(s[0]), "EL": lambda s: fit_el(s[0])}
    if start == "LS":
        # A plain vector is a cheaper start than a fit, whose labels would be matched.
        methods["Local EL"] = lambda s: damped(s[0], s[1].theta)
        methods["Full step"] = lambda s: full_step(s[0], s[1].theta)
    else:
        methods["Local EL"] = lambda s: full_step(s[0], None)
    results = monte_carlo(
        simulate,
        methods,
        replications,
        seed=seed,
        progress=progress,
        n_jobs=n_jobs,
        keep_partial=keep_partial,
    )
    case = next((name for name in CASES if (CASES[name], STARTS[name]) == (design, start)), None)
    name_run(results, replications, describe(c, L, n, R, start), case)
    return results


@shared
def study(case: str, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Run one of the paper's cases, as the book shows it."""
    design = CASES[case]
    return run(
        design.c, design.L, replications=replications, start=STARTS[case], keep_partial=False
    )


def printed_studies() -> dict[str, pd.DataFrame]:
    """Run the four cases that the paper prints, under a progress bar."""
    return {case: study(case) for case in with_bar(PRINTED_CASES, len(PRINTED_CASES), "cases")}


@shared
def closed_forms(case: str, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Run a case for LS and IV alone, which need no search."""
    methods = {"LS": least_squares, "IV": fit_2sls}
    return monte_carlo(CASES[case].model, methods, replications, seed=SEED)


def outliers_bias(estimates: pd.Series) -> Measured:
    """Return how far a case's outliers move IV or EL, on average, from IV on the same draws."""
    clean = monte_carlo(Design(0, 0).model, {"IV": fit_2sls}, len(estimates), seed=SEED, n_jobs=1)
    moves = estimates - last_values(clean)["IV"]
    return Measured(float(moves.mean()), float(moves.sem()))


@shared
def least_squares_iqr(case: str, replications: int = IQR_REPLICATIONS) -> Measured:
    """Return the interquartile range of LS in a case, from many more samples than a study has."""
    rng = np.random.default_rng(SEED)
    samples = (CASES[case].simulate(rng) for _ in range(replications))
    return paired(iqr, [x @ y / (x @ x) for y, x, _ in samples])
