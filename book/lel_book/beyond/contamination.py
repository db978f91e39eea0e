"""Outliers in the regressor or in the outcome: what protects an estimate, and what does not."""

import warnings
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lel import Fit, InferenceWarning, LinearIV, MomentModel, QuantileIV, fit_el, fit_local
from lel.linalg import Array
from lel.studies.runner import Methods
from lel.studies.summaries import summarise
from lel_book.paper.experiments import linear
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: What an outlier of size L adds to (y, x). The paper's lies on a line of slope θ + R = 2.1.
DIRECTIONS = {"outcome": (1.0, 0.0), "regressor": (0.0, 1.0), "paper": (2.1, 1.0)}
#: Huber's corner, in standard deviations: 95% efficient for normal errors.
CORNER = 1.345
REPLICATIONS, SEED = 200, shifted(5)
#: The settings (c, L) along which the outliers grow in size, and in number.
PATHS = {"L": [(0.01, L) for L in (10, 100, 10_000)], "c": [(c, 100) for c in (0.001, 0.01, 0.05)]}
#: The methods that follow them. The bias changes so much that a few samples show it.
SWEPT, SWEEP_REPLICATIONS = ("Local EL", "Median moment", "Huber moment"), 40


class Sample(NamedTuple):
    """The model for the mean, and the resistant fit of the median on the same data."""

    model: LinearIV
    median: Fit


def _sample(y: Array, x: Array, z: Array) -> Sample:
    return Sample(LinearIV(y, x, z), fit_local(QuantileIV(y, x, z)))


def simulate(where: str, c: float, L: float, rng: np.random.Generator) -> Sample:
    """Draw the paper's clean design, and shift each observation with probability c."""
    y, x, z = linear.Design(0, 0).simulate(rng)
    shift = L * (rng.random(len(y)) < c)
    return _sample(y + DIRECTIONS[where][0] * shift, x + DIRECTIONS[where][1] * shift, z)


def huber(sample: Sample) -> Fit:
    """Fit z·ψ(y - xθ), with ψ clipped, from the median fit and at its residuals' scale."""
    model, start = sample.model, sample.median.theta
    corner = CORNER * 1.4826 * np.median(np.abs(model.y - model.x @ start))

    def moments(theta: Array, _: None) -> Array:
        return model.z * np.clip(model.y - model.x @ theta, -corner, corner)[:, None]

    return fit_local(MomentModel(moments, None, start, model.param_names, jumps=False))


METHODS = {
    "EL": lambda s: fit_el(s.model),
    "Local EL": lambda s: fit_local(s.model),
    "Damped, from LS": lambda s: linear.damped(s.model, linear.least_squares(s.model).theta),
    "One step, from median": lambda s: fit_local(s.model, s.median.theta, iterations=1),
    "Median moment": lambda s: s.median,
    "Huber moment": huber,
}
#: The name under which the book shows a method, where that is not its key in `METHODS`.
LABELS = {"Local EL": "Default step", "Damped, from LS": "Damped iteration"}


@shared
def study(where: str, c: float, L: float, replications: int = REPLICATIONS) -> pd.DataFrame:
    """Summarise every method. A failed fit is counted, and enters at the value where it stopped."""
    return _summary(where, c, L, METHODS, replications)


def sweep() -> pd.DataFrame:
    """Summarise local EL with each of the three moments along `PATHS`, on the same draws."""
    methods = {name: METHODS[name] for name in SWEPT}
    return pd.concat(
        {
            (where, c, L): _summary(where, c, L, methods, SWEEP_REPLICATIONS)
            for where in ("outcome", "regressor")
            for c, L in sorted({*PATHS["L"], *PATHS["c"]})
        }
    )


def _summary(where: str, c: float, L: float, methods: Methods, replications: int) -> pd.DataFrame:
    results = monte_carlo(partial(simulate, where, c, L), methods, replications, seed=SEED)
    return summarise(results, linear.THETA, include_failed=True).droplevel("parameter")


def predicted_bias(where: str, c: Any, L: Any) -> Any:
    """Return the large-sample bias of IV, taken as the ratio of the means of y and of x."""
    a, b = DIRECTIONS[where]
    return c * L * (a - b * linear.THETA) / (linear.INSTRUMENT_MEAN + c * L * b)


def sensitivity(where: str, sizes: Array) -> pd.DataFrame:
    """Return each method's estimate, NaN if it fails, as one observation of one sample moves."""
    y, x, z = linear.Design(0, 0).simulate(np.random.default_rng(SEED))
    rows = []
    for size in sizes:
        shift = size * (np.arange(len(y)) == 0)
        # A large outlier in the regressor makes the instrument look weak.
        with warnings.catch_warnings(action="ignore", category=InferenceWarning):
            sample = _sample(y + DIRECTIONS[where][0] * shift, x + DIRECTIONS[where][1] * shift, z)
            fits = {name: method(sample) for name, method in METHODS.items()}
        rows.append({name: f.theta[0] if f.converged else np.nan for name, f in fits.items()})
    return pd.DataFrame(rows, pd.Index(sizes, name="L"))
