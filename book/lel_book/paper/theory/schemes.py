"""The paper's implementation appendix against the paper's step and the default step."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

import lel
from lel.criteria import Likelihood
from lel.linalg import Array
from lel.local.appendix import Terms, score_and_hessian, terms
from lel.local.lecam import le_cam
from lel.studies import summarise
from lel_book.paper.claims import Claim
from lel_book.paper.experiments.counting import Counted
from lel_book.paper.experiments.linear import CASES, THETA
from lel_book.paper.experiments.printed import ITERATION
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: τ in the first three rows of the paper's iteration table, which rounds to six places.
PRINTED_TAU = tuple(ITERATION["tau"].iloc[:3])
#: How far that rounding can move a ratio of two of them.
ROUNDING = 1e-5
#: Romberg's first step, a hundredth of the standard error of IV in the linear design.
STEP = 1e-3
#: In some units the printed Hessian is right by coincidence, so x is also multiplied by this.
RESCALED = 10
#: Pairs of a reading in :func:`steps` and the damping with which :func:`iteration` runs it.
RULES = (("Stated", 1.0), ("Stated", 0.1), ("Repaired", 0.1), ("Midpoint", 0.1))
SCHEMES = {"Appendix": "appendix", "Definition": "paper", "Default": "central"}


def draw(case: str, rng: np.random.Generator) -> lel.LinearIV:
    """One sample of the linear design."""
    return CASES[case].model(rng)


def least_squares(model: lel.LinearIV) -> Array:
    """The paper's auxiliary estimate in cases I and II."""
    theta: Array = model.y @ model.x / np.sum(model.x**2)
    return theta


def terms_at(model: lel.LinearIV, theta: Array) -> tuple[Terms, Terms]:
    """The appendix's terms at θ and at its reflection."""
    found = terms(Likelihood(model), theta, np.array([STEP]))
    if found is None:
        raise lel.LELError(f"The appendix has no terms at θ = {theta.tolist()}.")
    return found


def true_score(at: Terms) -> float:
    """The derivative of Σ log pᵢ by the right chain rule, -Σ n pᵢ Dᵢ."""
    return -float(at.derivative[:, 0] @ (1 / at.weight))


def steps(here: Terms, there: Terms) -> dict[str, float]:
    """The step from θ* under each reading of the appendix, for one parameter.

    "Literal p" keeps the printed sign of the score, which points downhill. The rest reverse it.
    """
    score, hessian = (value.item() for value in score_and_hessian(here, there))
    near, far = here.derivative[:, 0], there.derivative[:, 0]
    span = (there.theta - here.theta).item()
    inverted = here.weight**-2 + there.weight**-2
    return {
        "Stated": score / hessian,
        "Literal p": -score / hessian / len(near),
        "Inverted p": true_score(here) / float((near * far) ** 2 @ inverted),
        "Summed first": float(-near.sum() / (2 * (near.sum() * far.sum()) ** 2)),
        "Two factors": score / float((near * far) @ (here.weight**2 + there.weight**2)),
        "Repaired": span * true_score(here) / (true_score(here) - true_score(there)),
        "Midpoint": span / 2,
    }


def _gains(model: lel.LinearIV) -> dict[str, float]:
    start = least_squares(model)
    gap = (model.two_stage() - start).item()
    return {name: step / gap for name, step in steps(*terms_at(model, start)).items()}


@shared
def gains(replications: int = 200) -> pd.DataFrame:
    """In case I, each reading's step from LS as a multiple of the step that would reach IV."""
    results = monte_carlo(partial(draw, "I"), {"": _gains}, replications, seed=shifted(1), n_jobs=1)
    summary = summarise(results, 1.0).droplevel("method").rename_axis("reading")
    return summary[["failed", "median", "median_mce", "iqr", "iqr_mce"]]


def _from_least_squares(model: lel.LinearIV, scheme: str) -> lel.Fit:
    """Fit with the standard errors of the scheme's own K, which for the appendix lel withholds."""
    fit = lel.fit_local(model, least_squares(model), scheme=scheme)
    if fit.converged and fit.quadratic:
        fit.fitted_cov_factor = fit.quadratic.cov_factor
    return fit


@shared
def comparison(case: str, replications: int = 300) -> pd.DataFrame:
    """Fit the three schemes from LS, beside IV, which is the exact maximiser."""
    methods: dict[str, Callable[[lel.LinearIV], object]] = {
        "IV": lambda model: {model.param_names[0]: model.two_stage().item()},
        **{name: partial(_from_least_squares, scheme=scheme) for name, scheme in SCHEMES.items()},
    }
    return monte_carlo(partial(draw, case), methods, replications, seed=shifted(2), n_jobs=1)


def calls(case: str, replications: int = 25) -> pd.Series:
    """Each scheme's median number of calls of the moments, in the comparison's first samples."""

    def count(model: lel.LinearIV, scheme: str) -> int:
        counted = Counted(model)
        _from_least_squares(counted, scheme)
        return counted.count

    methods = {name: partial(count, scheme=scheme) for name, scheme in SCHEMES.items()}
    results = monte_carlo(partial(draw, case), methods, replications, seed=shifted(2), n_jobs=1)
    return results.groupby("method")["estimate"].median()


def performance(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise :func:`comparison`."""
    summary = summarise(results, THETA).droplevel("parameter")
    measures = [name + suffix for name in ("mae", "mse", "coverage") for suffix in ("", "_mce")]
    return summary[["failed", *measures, "solves"]]


def shrinkage(model: lel.LinearIV, reading: str, damping: float) -> dict[str, float]:
    """Take three steps from LS; return τ₂/τ₁, and how far it or τ₃/τ₂ lies from 0.9."""
    theta, taus = least_squares(model), []
    for _ in PRINTED_TAU:
        taus.append(steps(*terms_at(model, theta))[reading])
        theta = theta + damping * taus[-1]
    first, second = taus[1] / taus[0], taus[2] / taus[1]
    return {"ratio": first, "miss": max(abs(first - 0.9), abs(second - 0.9))}


@shared
def iteration(replications: int = 50, rules: Sequence[tuple[str, float]] = RULES) -> pd.DataFrame:
    """In case I, how often three steps of the appendix shrink τ as the iteration table does."""
    methods = {f"{r}, {d:g}": partial(shrinkage, reading=r, damping=d) for r, d in rules}
    results = monte_carlo(partial(draw, "I"), methods, replications, seed=shifted(3), n_jobs=1)
    frame = summarise(results, {"ratio": 0.9}).droplevel("parameter")
    miss = results[results["parameter"] == "miss"].set_index("method")["estimate"]
    match = (miss <= ROUNDING).groupby("method")
    return frame[["failed", "median", "median_mce"]].assign(
        closest=miss.groupby("method").min(), share=match.mean(), share_mce=match.sem()
    )


def formulas() -> pd.DataFrame:
    """The appendix's formulas as printed, as corrected, and the values that they stand for.

    They are taken at LS in one sample of case I. The true values are the K and S of the
    paper's step, with probes ``STEP`` apart, and the point that the bisection finds. The last row
    has the Hessian again, with x in smaller units.
    """
    model = draw("I", np.random.default_rng(shifted(0)))
    found = _formulas(model, STEP)
    rescaled = lel.LinearIV(model.y, RESCALED * model.x, model.z)
    found.loc["rescaled"] = _formulas(rescaled, STEP / RESCALED).loc["hessian"]
    return found


def _formulas(model: lel.LinearIV, h: float) -> pd.DataFrame:
    start, loglik = least_squares(model), Likelihood(model).loglik
    here, there = terms_at(model, start)

    def f(step: float) -> float:
        return loglik(start + step) - loglik(start)

    form = le_cam(loglik, start, 1.0, h)
    slope, bend = form.S.item() / h, form.K.item() / h**2
    K = -((f(2 * h) - f(h)) - (f(h) - f(0))) / h**2
    S = (1.5 * f(h) - 0.5 * (f(2 * h) - f(h))) / h
    score, hessian = (value.item() for value in score_and_hessian(here, there))
    secant = (true_score(here) - true_score(there)) / (there.theta - start).item()
    x, z = model.x[:, 0], model.z[:, 0]
    right = 2 * z @ model.y - z @ x * start.item()
    rows = {
        "f": (-(f(4 * h) - 2 * f(2 * h)) / h**2, K, bend),
        "bracket": ((-(f(2 * h) - f(h)) - f(h)) / h**2, K, bend),
        "chain-rule": (-model.nobs * score, true_score(here), slope),
        "reflection": (math.nan, right / (z @ x), there.theta.item()),
        "hessian": (hessian, secant, bend),
        "step-3": (S, math.nan, slope),
    }
    return pd.DataFrame(rows, ["printed", "corrected", "true"]).T


#: The true value in the rows on K.
_CURVATURE = "The curvature from the paper's step, in one sample of case I"
#: What each row says, by its name in :func:`formulas`.
_TEXTS: dict[str, dict[str, Any]] = {
    "f": {
        "place": "Appendix C, the definition of $f$",
        "statement": r"$K_n$ is a second difference of $f(\delta_n u)$, the log-likelihood ratio "
        r"at $\theta^* + 2\delta_n u$.",
        "misprint": r"$\theta^* + \delta_n u$",
        "evidence": f"{_CURVATURE}.",
    },
    "bracket": {
        "place": "Appendix C, Step 2",
        "statement": "$K_n = -[f(2h) - f(h)] - [f(h) - f(0)]$.",
        "misprint": "a plus sign between the brackets",
        "evidence": f"{_CURVATURE}.",
    },
    "chain-rule": {
        "place": "Appendix C, Step 2",
        "statement": r"The derivative of $\log \tilde p$ is that of $\lambda m$, divided by "
        r"$\tilde p$.",
        "misprint": r"multiplied by $-n\tilde p$",
        "evidence": "The slope of the log-likelihood in one sample of case I. The recipe uses the "
        "misprinted formula as its score.",
    },
    "reflection": {
        "place": "Appendix C, the bisection",
        "statement": r"The bisection solves $X\tilde\theta = 2Z'Y - Z'X\theta$.",
        "misprint": r"$Z'X\tilde\theta$ on the left",
        "evidence": "The point that a bisection finds, in one sample of case I.",
    },
    "hessian": {
        "place": "Appendix C, the Hessian",
        "statement": r"$\delta_n^{-2}K_n$ is close to a product of four first derivatives.",
        "evidence": f"{_CURVATURE} with $x$ times {RESCALED}. The product has different units, "
        "so rescaling $x$ changes the discrepancy.",
        "reading": r"$\tilde p$ means $n\tilde p$, which reduces the discrepancy",
        "every_reading": r"the units are wrong however $\tilde p$ is read, and whether we sum "
        "before or after multiplying. If two factors are a misprint, the other two give twice "
        "the curvature",
        "gist": "The formula used in the simulations approximates the curvature.",
        "headline": "It lacks a curvature's units, so the appendix's recipe is not the estimator "
        "of the theorems.",
    },
    "step-3": {
        "place": "Appendix C, Step 3",
        "statement": r"$\delta_n^{-1}S_n$ is a weighted average of two differences of $f$.",
        "evidence": "The slope from the paper's step, in one sample of case I.",
    },
}


def formula_claims(found: pd.DataFrame) -> list[Claim]:
    """The rows for :func:`formulas`. An identity is allowed rounding error, a derivative 5%."""
    rows = []
    for key in _TEXTS:
        printed, corrected, true = found.loc["rescaled" if key == "hessian" else key]
        misprint = "misprint" in _TEXTS[key]
        rows.append(
            Claim(
                f"appendix/{key}",
                "formula",
                "appendix",
                anchor="tab-appendix-formulas",
                paper=corrected if misprint else printed,
                ours=true,
                slack=abs(true) * (0.05 if key in ("chain-rule", "hessian") else 1e-6),
                rival=printed if misprint and not math.isnan(printed) else None,
                **_TEXTS[key],
            )
        )
    return rows


def claims() -> list[Claim]:
    """The ledger's rows for the appendix."""
    table = Claim(
        "appendix/iteration",
        "iteration",
        "appendix",
        "The iteration table is a run of the appendix's recipe.",
        place="Section 5, Table 1",
        evidence="How close the recipe's ratios of successive τ come to the table's, in the best "
        "of 50 samples.",
        missing="the sample, the value of δ, and how the recipe sums over observations",
        anchor="tab-appendix-iteration",
        paper=0,
        ours=iteration().loc[["Stated, 1", "Stated, 0.1"], "closest"].min(),
        slack=ROUNDING,
    )
    return [*formula_claims(formulas()), table]
