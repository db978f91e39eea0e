"""A quantile model with a known efficiency bound, and each method's record on it."""

from dataclasses import dataclass
from functools import cache, cached_property
from itertools import product
from operator import methodcaller

import numpy as np
import pandas as pd
from scipy import special, stats
from scipy.linalg import block_diag

from lel import QuantileIV, fit_local
from lel.linalg import Array
from lel.studies.runner import Methods
from lel_book.beyond.costs import AsFunction, Quantile
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

ERRORS = {"normal": stats.norm(), "t(3)": stats.t(3), "skewed": stats.chi2(3)}
FIRST_STAGE = np.array([0.6, 0.5, 0.4])
#: The correlation of the first stage's error with the normal score of the outcome's error.
ENDOGENEITY = 0.5
#: Under heteroskedasticity the error's scale is exp(SPREAD · x).
SPREAD = 0.25
SEED = shifted(4)
REPLICATIONS = {1000: 400, 10_000: 100}
#: The columns of a record that concern the slopes together.
MAIN = ["ratio", "ratio_mce", "coverage", "coverage_mce", "solves", "failed", "used"]
#: The same, for a record that counts calls.
COSTED = [*MAIN[:4], "calls", *MAIN[4:]]
_PARTS = {"ratio": slice(1, None), "endogenous": slice(1, 2), "constant": slice(0, 1)}
_Z = special.ndtri(0.975)
_SCORES = np.linspace(-6, 6, 2401)


@cache
def _error_by_score(errors: str, quantile: float) -> Array:
    law = ERRORS[errors]
    values: Array = law.ppf(special.ndtr(_SCORES)) - law.ppf(quantile)
    return values


@dataclass(frozen=True)
class Design:
    """y = x'θ + s(x)·e with θ = (1, ..., 1), where the chosen quantile of e is zero.

    The regressors are a constant, one endogenous variable and d - 2 exogenous ones. Three
    excluded instruments make k = d + 2. The endogenous variable's slope is ``x1``.
    """

    quantile: float = 0.5
    errors: str = "t(3)"
    heteroskedastic: bool = False
    n: int = 1000
    d: int = 2

    def model(self, rng: np.random.Generator) -> QuantileIV:
        """Draw a sample."""
        score, noise, *columns = rng.standard_normal((self.d + 3, self.n))
        z = np.array([np.ones(self.n), *columns]).T
        own = ENDOGENEITY * score + np.sqrt(1 - ENDOGENEITY**2) * noise
        x = np.array([z[:, 0], z[:, 1:4] @ FIRST_STAGE + own, *columns[3:]]).T
        scale = np.exp(SPREAD * self.heteroskedastic * x[:, 1])
        y = x.sum(axis=1) + scale * np.interp(
            score, _SCORES, _error_by_score(self.errors, self.quantile)
        )
        return QuantileIV(y, x, z, self.quantile)

    def function(self, rng: np.random.Generator) -> AsFunction:
        """Draw the same sample, and hide its model in a function."""
        return AsFunction(self.model(rng))

    @cached_property
    def slopes(self) -> Array:
        """G = f(0) E[z x' / s(x) | e = 0], for the constant and the endogenous variable.

        Given e = 0 everything is normal, and the factor 1 / s(x) only shifts the means.
        """
        tilt, law = -SPREAD * self.heteroskedastic, ERRORS[self.errors]
        mean = ENDOGENEITY * special.ndtri(self.quantile)
        variance = FIRST_STAGE @ FIRST_STAGE + 1 - ENDOGENEITY**2
        density = law.pdf(law.ppf(self.quantile)) * np.exp(tilt * mean + tilt**2 * variance / 2)
        slopes = np.outer([1, *(tilt * FIRST_STAGE)], [1, mean + tilt * variance])
        slopes[1:, 1] += FIRST_STAGE
        scaled: Array = density * slopes
        return scaled

    @cached_property
    def _influence(self) -> Array:
        """The matrix (G'V⁻¹G)⁻¹G'V⁻¹, where V is q(1 - q) times the identity."""
        exogenous = self.slopes[0, 0] * np.eye(self.d - 2)
        return np.linalg.pinv(block_diag(self.slopes, exogenous))

    @cached_property
    def bounds(self) -> Array:
        """Each parameter's efficiency bound: the diagonal of (G'V⁻¹G)⁻¹ / n."""
        total: Array = (self._influence**2).sum(axis=1)
        return self.quantile * (1 - self.quantile) * total / self.n

    @property
    def bound(self) -> float:
        """The bound of the endogenous regressor's slope."""
        return float(self.bounds[1])

    def oracle(self, model: Quantile) -> dict[str, float]:
        """The infeasible estimate that knows θ and G. Its MSE is the bound exactly."""
        theta = 1 - self._influence @ model.moments(np.ones(self.d)).mean(axis=0)
        return {f"x{j}": float(value) for j, value in enumerate(theta)}


def record(
    design: Design, methods: Methods, replications: int, seed: int = SEED, as_function: bool = False
) -> pd.DataFrame:
    """Return each method's MSE over the bound, coverage, median solves and failures.

    ``ratio`` and ``coverage`` average over all the slopes. ``endogenous`` and ``constant`` are the
    ratios of those two parameters alone. Each MSE is divided by the oracle's on the same samples,
    which estimates the same ratio as dividing by the bound, with about half the Monte Carlo error.
    A failed fit is counted, and its interval misses. It is left out of the MSE.

    With ``as_function`` the methods get no closed form, and ``calls`` is their median cost.
    """
    simulate = design.function if as_function else design.model
    if as_function:
        methods = {name: methodcaller("run", method) for name, method in methods.items()}
    results = monte_carlo(simulate, {**methods, "oracle": design.oracle}, replications, seed=seed)
    wide = results.pivot(index=["method", "replication"], columns="parameter")
    names, order = [f"x{j}" for j in range(design.d)], list(wide.index.unique("method"))

    def by_method(column: str, parameters: list[str]) -> dict[str, Array]:
        values = wide[column].reindex(columns=parameters).to_numpy(float)
        return dict(zip(order, np.split(values, len(order)), strict=True))

    estimates, errors = by_method("estimate", [*names, "calls"]), by_method("std_error", names)
    converged, solves = by_method("converged", ["x1"]), by_method("evaluations", ["x1"])
    oracle = (estimates["oracle"][:, :-1] - 1) ** 2 / design.bounds
    rows: dict[str, dict[str, float]] = {}
    for method in methods:
        used, misses = converged[method][:, 0] == 1, estimates[method][:, :-1] - 1
        covered = (np.abs(misses) < _Z * errors[method]) & used[:, None]
        squares, hits = misses**2 / design.bounds, covered[:, 1:].mean(axis=1)
        row = rows[method] = {}
        for part, columns in _PARTS.items():
            row[part], row[f"{part}_mce"] = _ratio(squares[used, columns], oracle[used, columns])
        row |= {"coverage": hits.mean(), "coverage_mce": _error(hits)}
        row |= {"constant_coverage": covered[:, 0].mean()}
        counts = pd.Series(solves[method][:, 0])
        row |= {"solves": counts.median(), "most": counts.max()}
        row |= {"failed": (~used).sum(), "used": used.sum()}
        if as_function:
            row["calls"] = pd.Series(estimates[method][:, -1]).median()
    return pd.DataFrame.from_dict(rows, "index").astype({"failed": int, "used": int})


def _error(values: Array) -> float:
    return float(values.std(ddof=1) / np.sqrt(len(values))) if len(values) > 1 else np.nan


def _ratio(own: Array, oracle: Array) -> tuple[float, float]:
    """Return the ratio of two means over the same samples, and its Monte Carlo error."""
    if not len(own):
        return np.nan, np.nan
    ratio = float(own.mean() / oracle.mean())
    return ratio, _error((own - ratio * oracle).mean(axis=1)) / oracle.mean()


@shared
def local_record(design: Design, replications: int) -> pd.Series:
    """Return the record of ``fit_local`` at its defaults."""
    return record(design, {"Local EL": fit_local}, replications).loc["Local EL", MAIN]


def across_designs(n: int) -> pd.DataFrame:
    """Return that record for three quantiles, three error laws, and both kinds of variance."""
    keys = list(product((0.25, 0.5, 0.75), ERRORS, (False, True)))
    rows = [local_record(Design(q, law, spread, n), REPLICATIONS[n]) for q, law, spread in keys]
    names = ["quantile", "errors", "heteroskedastic"]
    return pd.DataFrame(rows, pd.MultiIndex.from_tuples(keys, names=names))
