"""Theorem 4: a floor under every estimator's largest local risk, and the risk of Tₙ."""

import math
from functools import partial

import numpy as np
import pandas as pd
from scipy import stats

from lel.linalg import Array
from lel.studies import estimates
from lel.studies.runner import Methods
from lel_book.paper.claims import Claim
from lel_book.paper.theory.definition import four_steps, mean_loglik
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The standard deviations of two independent normal measurements of one mean.
SPREADS = np.array([1.0, 2.0])
#: 1 / (G'V⁻¹G) for those measurements.
BOUND = 1 / float(np.sum(SPREADS**-2))
#: The loss is the squared error of the local parameter, cut off here.
CAP = 100.0

_printed = partial(
    Claim, kind="theorem", chapter="asymptotics", place="Theorem 4", result="Theorem 4"
)
_claim = partial(
    _printed,
    repaired=True,
    reading="the conditions of the corrected Theorem 3 hold, and the distributions form a "
    "least favourable family, which is LAN along every convergent sequence",
)


@shared
def floors(reaches: tuple[int, ...] = (1, 3, 10, 50), replications: int = 20_000) -> pd.DataFrame:
    """For each c, the least risk that any estimator can have on average over |τ| ≤ c.

    That is the risk of the posterior mean under a uniform prior, or the mean posterior variance.
    It is computed from the normal likelihood of the two scaled sample means, which are sufficient
    at every n, and not from G or V.
    """
    rng, rows = np.random.default_rng(shifted(4)), {}
    for c in reaches:
        nodes = c * (np.arange(200) + 0.5) / 100 - c
        tau = rng.uniform(-c, c, (replications, 1))
        squares = sum((rng.normal(tau, s) - nodes) ** 2 / s**2 for s in SPREADS)
        posterior = np.exp(-squares / 2)
        posterior /= posterior.sum(axis=1, keepdims=True)
        loss = pd.Series(posterior @ nodes**2 - (posterior @ nodes) ** 2)
        rows[c] = {"floor": loss.mean(), "floor_mce": loss.sem()}
    return pd.DataFrame(rows).T.rename_axis("c")


def local_estimate(x: Array) -> float:
    """The four steps for the columns' common mean, from their plain average; ∞ without a T."""
    form = four_steps(partial(mean_loglik, x), x.mean(), len(x))
    return form.estimate[0] if form.positive_definite else math.inf


@shared
def risks(n: int, replications: int = 500) -> pd.DataFrame:
    """The mean loss when the measurements' mean is τ/√n, for τ = 0, 0.5, ..., 9.5.

    ``excess`` is T's loss less that of the weighted mean, whose risk is exactly the bound.
    Adding 1 to τ moves the data, the grid and so T by exactly one mesh: two fits serve every τ.
    """
    delta = n**-0.5
    methods: Methods = {
        "whole": local_estimate,
        "half": lambda noise: local_estimate(noise + delta / 2) - delta / 2,
        "average": np.mean,
        "weighted": lambda noise: np.average(noise.mean(axis=0), weights=SPREADS**-2),
    }
    results = monte_carlo(
        lambda rng: SPREADS * rng.standard_normal((n, 2)),
        methods,
        replications,
        seed=shifted(3),
        n_jobs=1,
    )
    errors, rows = estimates(results) / delta, {}
    for tau in np.arange(20) / 2:
        local = errors["half" if tau % 1 else "whole"]
        hodges = local.where(abs(tau + local) > n**0.25, -tau)
        found = pd.DataFrame({"Local EL": local, "Average": errors["average"], "Hodges": hodges})
        loss = (found**2).clip(upper=CAP)
        loss["excess"] = loss["Local EL"] - errors["weighted"] ** 2
        rows[tau] = {**loss.mean(), **loss.sem().add_suffix("_mce"), "failed": sum(np.isinf(local))}
    return pd.DataFrame(rows).T.rename_axis("tau")


def worst(risk: pd.DataFrame) -> pd.DataFrame:
    """Each estimator's risk at τ = 0, and the largest over τ."""
    rows = {
        name: [*risk.loc[0.0, both], *risk.loc[risk[name].idxmax(), both]]
        for name in ("Local EL", "Average", "Hodges")
        for both in [[name, f"{name}_mce"]]
    }
    return pd.DataFrame(rows, ["at zero", "at zero_mce", "largest", "largest_mce"]).T


def spoiled(n: int, replications: int = 200) -> pd.Series:
    """T's risk at τ = 1/n, if that one law of the normal family has its variances times n.

    ``theory`` is the capped loss of a normal error whose variance is n times the bound.
    """
    delta, tau = n**-0.5, 1 / n

    def draw(rng: np.random.Generator) -> Array:
        return rng.normal(delta * tau, n**0.5 * SPREADS, (n, 2))

    results = monte_carlo(draw, {"": local_estimate}, replications, seed=shifted(7), n_jobs=1)
    loss = ((estimates(results)[""] / delta - tau) ** 2).clip(upper=CAP)
    cut = CAP / (n * BOUND)
    theory = n * BOUND * stats.chi2.cdf(cut, 3) + CAP * stats.chi2.sf(cut, 1)
    return pd.Series({"risk": loss.mean(), "risk_mce": loss.sem(), "theory": theory})


def median_risk(n: int = 1_001) -> float:
    """The exact risk of the median of an odd number of Laplace variables, the same at every τ."""
    middle = stats.beta((n + 1) / 2, (n + 1) / 2)  # the law of the median of uniform variables
    reach = min(0.5, 10 * middle.std())
    half = middle.expect(lambda p: n * math.log(2 * p) ** 2, lb=0.5 - reach, ub=0.5)
    return 2 * float(half)


def family_claim(risk: float) -> Claim:
    """The row for the theorem as printed, from :func:`median_risk`. Here K⁻¹ is the variance 2."""
    return _printed(
        "asymptotics/theorem-4/printed",
        statement=r"Under the distributions at $\theta_0 + \delta_n\tau$, the minimax risk is "
        "that of $N(0, K^{-1})$.",
        missing="which distributions are meant. The bound holds in a least favourable family, "
        "but fails in others with the same moment conditions",
        evidence=r"The maximum risk of the median for Laplace data, where the moment "
        r"$X - \theta$ gives $K^{-1} = 2$.",
        anchor="asymptotics-family",
        paper=float(stats.laplace.var()),
        ours=risk,
    )


def bound_claim(floor: pd.DataFrame) -> Claim:
    """The row for the lower bound, from :func:`floors`. The ends of the prior cost under 1/c."""
    c = floor.index[-1]
    return _claim(
        "asymptotics/theorem-4/bound",
        statement=r"No estimator has a maximum local risk below $E\,W(\xi)$, with $\xi$ normal "
        "and of variance $K^{-1}$.",
        evidence=rf"The least average risk of any estimator over $|\tau| \le {c}$, for the mean "
        f"of two normal measurements. We allow 1/{c} because that range is finite. The rival "
        r"has $|\tau| \le 3$.",
        anchor="tab-asymptotics-floor",
        paper=BOUND,
        ours=floor.loc[c, "floor"],
        error=floor.loc[c, "floor_mce"],
        slack=1 / c,
        rival=floor.loc[3, "floor"],
    )


def attained_claim(risk: pd.DataFrame) -> Claim:
    """The row for the attainment of the bound, from :func:`risks`."""
    found = risk.loc[risk["excess"].idxmax()]
    return _claim(
        "asymptotics/theorem-4/attained",
        statement="$T_n$ attains the minimax bound.",
        evidence="The most by which its risk exceeds that of an efficient weighted mean, "
        "at $n = 1{,}000$. We allow a twentieth of the bound.",
        gist="No estimator has a smaller local worst-case error than the paper's step.",
        headline="Assume a least favourable family of distributions. Global EL and "
        "efficient GMM attain the same bound.",
        anchor="asymptotics-attained",
        paper=0,
        ours=found["excess"],
        error=found["excess_mce"],
        slack=0.05 * BOUND,
        rival=found["Average"] - BOUND,
    )


def claims() -> list[Claim]:
    """The ledger's rows for Theorem 4."""
    return [family_claim(median_risk()), bound_claim(floors()), attained_claim(risks(1_000))]
