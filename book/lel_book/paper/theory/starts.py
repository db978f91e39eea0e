"""How near one step comes to global EL, from good and bad starts: Remark 8 and Section 1."""

import math
from dataclasses import replace
from functools import cache, partial

import pandas as pd

import lel
from lel.studies import summarise
from lel_book.paper.claims import Claim
from lel_book.paper.theory.definition import four_steps
from lel_book.paper.theory.design import SHAPES, Sample, simulate
from lel_book.paper.theory.expansion import RATE_SLACK, REMAINDER
from lel_book.paper.theory.normality import exponent
from lel_book.running import monte_carlo
from lel_book.seeds import shifted
from lel_book.sharing import shared

#: The bias of the second start, in units of δₙ.
SHIFT = 3
STARTS = ("IV", "IV, biased", "The same, half a step on", "LS", "Hellinger")


def _distances(sample: Sample) -> dict[str, float]:
    """How far each start, and the step from it, lies from global EL. With no step it is ∞."""
    (y, x, z), shape = sample, SHAPES["smooth"]
    n, model = len(y), lel.LinearIV(y, x, z)
    best, precision, found = lel.fit_el(model).theta[0], math.sqrt(n * shape.information), {}

    @cache
    def step_from(start: float) -> float:
        form = four_steps(partial(shape.loglik, sample=sample), start, n)
        return form.estimate[0] if form.positive_definite else math.inf

    iv = z[:, 0] @ y / (z[:, 0] @ x)
    biased = iv + SHIFT / n**0.5
    # Half of a step that fails stays where it was.
    half = (biased + step_from(biased)) / 2 if step_from(biased) < math.inf else biased
    starts = iv, biased, half, x @ y / (x @ x), lel.fit_gel(model, "hd").theta[0]
    for name, start in zip(STARTS, map(float, starts), strict=True):
        step = step_from(start)
        found[f"{name}/before"] = abs(start - best) * precision
        found[f"{name}/after"] = abs(step - best) * precision
        found[f"{name}/failed"] = float(step == math.inf)
    return found


@shared
def distances(sizes: tuple[int, ...] = (6_400, 102_400), replications: int = 60) -> pd.DataFrame:
    """The median distance from global EL in standard errors, before one step and after it.

    The starts are IV on the first instrument; the same with a bias of order δₙ, before and after a
    damped step; least squares, whose bias is fixed; and the minimum Hellinger distance. The sizes
    are large because the second start's remainder nears its limiting rate only there.
    """
    rows = {}
    for n in sizes:
        results = monte_carlo(
            partial(simulate, n=n), {"": _distances}, replications, seed=shifted(n), n_jobs=1
        )
        summary = summarise(results, 0.0).loc[""]
        for name in STARTS:
            rows[name, n] = {
                when + suffix: summary.loc[f"{name}/{when}", f"median{suffix}"]
                for when in ("before", "after")
                for suffix in ("", "_mce")
            } | {"failed": round(replications * summary.loc[f"{name}/failed", "mean"])}
    frame = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["start", "n"])
    return frame.loc[list(STARTS)]


_claim = partial(Claim, kind="formula", chapter="curvature", paper=0, anchor="tab-curvature-starts")


def linear_problem(found: pd.DataFrame) -> Claim:
    """Judge Section 1's reduction by the rows of :func:`distances` for a start near the peak."""
    last = found.iloc[-1]
    return _claim(
        "curvature/linear-programming",
        place="Section 1",
        statement="Localising reduces the minimax problem to a linear or quasi-linear programme.",
        reading="the outer search becomes $d$ linear equations; each probe still solves the "
        "nonlinear dual",
        evidence="The median distance of the paper's step from global EL, in standard errors, in "
        f"samples of {last.name:,}. The rival is the distance before the step.",
        ours=last["after"],
        error=last["after_mce"],
        slack=REMAINDER / math.sqrt(last.name),
        rival=last["before"],
    )


def remark_8(found: pd.DataFrame) -> Claim:
    """Judge Remark 8 by the rows of :func:`distances` for one start.

    The remainder grows with the start's distance, so we test its rate and not its size.
    """
    power, error = exponent(found, "after")
    return _claim(
        "curvature/remark-8",
        place="Remark 8",
        statement=r"Any $\sqrt n$-consistent auxiliary estimate will do, and local EL can correct "
        "its bias.",
        reading=r"that bias is of order $n^{-1/2}$; one step does not remove a fixed bias",
        evidence="The exponent of $n$ in the median distance from global EL, in standard errors, "
        "after one step from a biased start.",
        ours=power,
        error=error,
        relation="<",
        slack=RATE_SLACK,
    )


def last_iteration(found: pd.DataFrame) -> Claim:
    """Judge Section 1, as Remark 8, by the rows of :func:`distances` for a damped iterate."""
    return replace(
        remark_8(found),
        key="curvature/last-iteration",
        place="Section 1",
        statement="The statistical properties of the iteration depend only on its last step.",
        reading=r"the last step is not damped, and starts within order $\delta_n$ of $\theta_0$",
        evidence="The exponent of $n$ in the median distance from global EL, in standard errors, "
        "after a half step and then a whole step from a biased start.",
    )


def hellinger(found: pd.DataFrame) -> Claim:
    """Judge Section 1 by the rows of :func:`distances` for an estimator, before any step."""
    last = found.iloc[-1]
    return _claim(
        "curvature/hellinger",
        place="Section 1, on other criteria",
        statement="To first order, the minimum Hellinger distance estimator behaves as EL does.",
        evidence="Its median distance from global EL, in standard errors.",
        ours=last["before"],
        error=last["before_mce"],
        slack=REMAINDER / math.sqrt(last.name),
    )


def claims() -> list[Claim]:
    """What the paper says that one step achieves."""
    found = distances()
    iv, biased, half, _, other = (found.loc[name] for name in STARTS)
    return [linear_problem(iv), last_iteration(half), hellinger(other), remark_8(biased)]
