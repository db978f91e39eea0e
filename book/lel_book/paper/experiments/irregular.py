"""The paper's first claim: local EL reaches a sharp peak that breaks a global search.

The samples are those of the linear study's cases II and IV, given that they hold one outlier.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import minimize

from lel import Fit, LinearIV, el_ratio, fit_el, fit_local, le_cam
from lel._optimize.nelder_mead import without_ties
from lel.linalg import Array
from lel.local.appendix import reflection
from lel_book.paired import Measured, last_values
from lel_book.paper.claims import Claim
from lel_book.paper.experiments import careless
from lel_book.paper.experiments.counting import Counted
from lel_book.paper.experiments.linear import CASES, DAMPING, SEED, THETA, Design, least_squares
from lel_book.running import monte_carlo
from lel_book.sharing import shared

REPLICATIONS = 100
#: An estimate is at the peak if its log-likelihood is this close to the maximum. On a regular
#: likelihood that is a third of a standard error.
PEAK = 0.05
#: A damped run has as many steps as the paper's iteration table.
STEPS = 13
#: Chosen on other samples, from 22 directions between -30 and 30. It moves θ by 0.003, about the
#: width of the peak, and towards the side of LS on which the peak usually lies.
FITTED_DIRECTION = -0.1


class End(NamedTuple):
    """Where a method stopped, whether it reported a failure, and its number of EL solves."""

    theta: float
    failed: bool
    solves: int


def sample(rng: np.random.Generator) -> LinearIV:
    """Draw a clean sample, and make its first observation an outlier of case II."""
    design = CASES["II"]
    y, x, z = Design(0, 0).simulate(rng)
    x[0] += design.L
    y[0] += (THETA + design.R) * design.L
    return LinearIV(y, x, z)


def loglik(model: LinearIV, theta: ArrayLike) -> float:
    """Return the empirical log-likelihood, whose maximum here is zero."""
    return -el_ratio(model.moments(np.atleast_1d(theta))).statistic / 2


def _end(fit: Fit) -> End:
    return End(fit.theta[0], not fit.converged, fit.evaluations)


def _local(model: Counted, start: Array, **options: Any) -> End:
    return _end(fit_local(model, start, **options))


def _newton(model: Counted, _: Array) -> End:
    return End(careless.newton(model), False, model.count)


def _nelder_mead(model: Counted, start: Array) -> End:
    criterion = without_ties(lambda theta: careless.criterion(model, theta[0]))
    found = minimize(criterion, start, method="Nelder-Mead")
    return End(found.x[0], not found.success, model.count)


def _bisected(model: Counted, theta: Array) -> End:
    """Damp the paper's step, and choose each direction by the appendix's bisection."""
    for step in range(1, STEPS + 1):
        sign = np.sign(model.moments(theta).sum(axis=0))
        mirror = reflection(model, theta, sign, sign * np.sign(model.cross[0]))
        form = le_cam(partial(loglik, model), theta, mirror - theta)
        if not form.positive_definite:
            return End(theta[0], True, 3 * step)
        theta = theta + DAMPING * (form.estimate - theta)
    return End(theta[0], False, 3 * STEPS)


_step = partial(_local, scheme="paper")
_damped = partial(_step, grid=0, damping=DAMPING, iterations=STEPS)
_appendix = partial(_local, scheme="appendix")
_TOWARDS = f"u = {FITTED_DIRECTION}".replace("-", "−")

NEWTON, NELDER_MEAD = ("LS", "Global: careless Newton"), ("LS", "Global: Nelder-Mead")
START, UNIT = ("LS", "No step"), ("LS", "Damped, u = 1")
FITTED, BISECTED = ("LS", f"Damped, {_TOWARDS}"), ("LS", "Damped, u by bisection")
DEFAULT = ("LS", "One step of our default")
#: The methods on which the verdict rests.
MAIN = [NEWTON, NELDER_MEAD, START, UNIT, FITTED, BISECTED, DEFAULT]
#: Each method, by its start and its name.
METHODS: dict[tuple[str, str], Callable[[Counted, Array], End]] = {
    NEWTON: _newton,
    NELDER_MEAD: _nelder_mead,
    START: lambda _, start: End(start[0], False, 0),
    ("LS", "One step, u = 1"): _step,
    ("LS", f"One step, {_TOWARDS}"): partial(_step, grid=0, directions=FITTED_DIRECTION),
    UNIT: _damped,
    ("LS", f"Damped, u = {-FITTED_DIRECTION}"): partial(_damped, directions=-FITTED_DIRECTION),
    FITTED: partial(_damped, directions=FITTED_DIRECTION),
    BISECTED: _bisected,
    ("LS", "The appendix's recipe"): _appendix,
    DEFAULT: partial(_local, iterations=1),
    ("IV", "Global: fit_el"): lambda model, _: _end(fit_el(model)),
    ("IV", "One step, u = 1"): _step,
    ("IV", "Damped, u = 1"): _damped,
    ("IV", "The appendix's recipe"): _appendix,
}


def outcome(model: LinearIV, method: tuple[str, str], start: Array) -> dict[str, float]:
    """Run one method on one sample, and judge it by where it stopped, even if it failed."""
    counted = Counted(model)
    theta, failed, solves = METHODS[method](counted, start)
    return {
        "at peak": loglik(model, theta) > -PEAK,
        "near": abs(theta - model.two_stage()[0]) <= careless.MISS,
        "failed": failed,
        "solves": solves,
        "calls": counted.count,
    }


@shared
def outcomes(replications: int = REPLICATIONS) -> pd.DataFrame:
    """Return a row for each sample, and a column for each start, method and outcome."""

    def every(model: LinearIV) -> dict[tuple[str, str, str], float]:
        starts = {"LS": least_squares(model).theta, "IV": model.two_stage()}
        return {
            (*method, name): value
            for method in METHODS
            for name, value in outcome(model, method, starts[method[0]]).items()
        }

    found = last_values(monte_carlo(sample, {"": every}, replications, seed=SEED))[""]
    return found.set_axis(pd.MultiIndex.from_tuples(found.columns), axis=1).sort_index(axis=1)


def tally(found: pd.DataFrame) -> pd.DataFrame:
    """Count each method's samples at the peak, near it and failed, and find its median costs."""
    rows = {
        method: [
            *found[method][["at peak", "near", "failed"]].sum(),
            *found[method][["solves", "calls"]].median(),
        ]
        for method in METHODS
    }
    frame = pd.DataFrame(rows, ["At peak", "Near", "Failed", "Solves", "Calls"]).T
    return frame.rename_axis(["Start", "Method"])


def rescued(found: pd.DataFrame, method: tuple[str, str]) -> Measured:
    """Of the samples that break the careless search, the share in which a method is at the peak."""
    reached = found[method]["at peak"][found[NEWTON]["at peak"] == 0]
    return Measured(float(reached.mean()), float(reached.sem()))


def claims(found: pd.DataFrame) -> list[Claim]:
    """Return the ledger's rows. To "reach the peak" is read as to do so more often than not."""
    row = partial(Claim, kind="comparison", chapter="sharp-peak", paper=0.5, relation=">")
    share = "Where Newton's method fails, how often the damped iteration from LS "
    bisected = rescued(found, BISECTED)
    fitted = min(rescued(found, FITTED), bisected)
    missed = 1 - found[NEWTON]["near"]
    return [
        row(
            "linear/irregular",
            statement="Flat regions and a sharp peak of the likelihood can break a global search "
            "for EL.",
            paper=0.0,
            ours=float(missed.mean()),
            error=float(missed.sem()),
            reading="the search is Newton's method, which may move downhill",
            place="Linear study, Section 5",
            anchor="tab-calibration-irregular",
            evidence="The share of samples with a huge outlier in which that search ends far from "
            "the maximum. Nelder-Mead always finds it.",
        ),
        row(
            "linear/irregular/local",
            statement="Where flat regions and a sharp peak break the global search for EL, local "
            "EL reaches the peak.",
            ours=fitted.value,
            error=fitted.error,
            reading="the search is Newton's method, and local EL is the damped iteration with "
            "well-chosen directions",
            place="Sections 1 and 5",
            anchor="linear-study-irregular",
            evidence=share + "reaches the peak, with the worse of two directions. The "
            "Nelder-Mead search reaches it too.",
            gist="Local EL finds a sharp peak that a global search misses.",
            headline="It does if its probes suit the peak's width and side. Plain Newton's "
            "method often misses the peak, but an ordinary global search finds it.",
        ),
        row(
            "linear/irregular/directions",
            statement="Localising avoids the points that break a search, and its direction can be "
            "chosen arbitrarily.",
            ours=bisected.value,
            error=bisected.error,
            reading="the theory leaves the direction free, and the appendix's bisection chooses it",
            place="Section 1 and Appendix C",
            anchor="linear-study-irregular",
            evidence=share + "reaches the peak. The rival has $u = 1$, which gives a negative "
            "curvature.",
            rival=rescued(found, UNIT).value,
        ),
    ]
