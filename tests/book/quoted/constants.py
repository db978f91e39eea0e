"""The library's constants, and the project's other settings, as pages quote them."""

import math
import re
import tomllib
from fractions import Fraction

import numpy as np

import lel
import other_seeds
from lel import dual, linalg
from lel._optimize import certificate, jumps, nelder_mead, smoother, trust_region
from lel.inference import diagnostics, few_rows
from lel.local import fit, steps
from lel.models import draws, strength
from lel_book.paper import claims
from lel_book.paper.theory import consistency, expansion
from lel_book.showing import digest
from quoted.entries import on, percent, power, provided, times, word
from quoted.sources import ROOT, literal, text_of


def python() -> str:
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return project["requires-python"].removeprefix(">=")


def design_calls(d: int) -> int:
    """How often the default step calls a function of d parameters, if it has no earlier calls."""
    data = np.random.default_rng(0).normal(size=(200, d))
    regression = smoother.RegressionSmoother(lel.MomentModel(lambda t, x: x - t, data, np.zeros(d)))
    regression(np.zeros(d), np.eye(d))
    return len(regression.calls)


@on("README")
def _():
    yield f"Python {python()} or later"
    fewer = all(math.comb(d + 2, 2) < design_calls(d) for d in (1, 2, 10))  # in one step
    yield provided(fewer, "need fewer calls")
    seeds = literal(other_seeds, '"--seeds", type=int, default=#')
    yield f"under {word(seeds)} other seeds"
    yield f"another row {times(seeds // other_seeds._RUNS_PER_MOVE + 1)}"
    commands = re.search(r"(?s)runs the next block.*?```bash\n(.*?)```", text_of("README"))[1]
    yield f"{word(len(commands.splitlines()))} commands above"


@on("directions")
def _():
    yield rf"\max({smoother._LEAST}, {smoother._PER_PARAMETER}d)"
    yield rf"about {math.sqrt(smoother._FADE[1]):.1f}\sqrt d"
    yield f"about {design_calls(10) / 10:.0f}d calls ({round(design_calls(1), -1)} if"
    one = smoother.default_radius(1)
    root = 1 / math.log2(smoother.default_radius(2) / one)
    yield rf"h = {one:g}\, d^{{-1/{-root:g}}}"
    yield f"more than {word(fit._POOR)} standard errors from"
    yield f"Short is {literal(steps, 'return # if self.scheme')} standard errors"
    yield rf"{literal(steps, 'return (# if self.scheme')}\sqrt d with jumps"


@on("first-fit")
def _():
    yield f"below {strength.WEAK} would"


@on("ledger")
def _():
    yield f"is {word(claims.STANDARD_ERRORS)} standard errors of the gap"
    yield f"exceeds {claims.STANDARD_ERRORS:g}s"
    yield f"more than {claims.STANDARD_ERRORS:g}s"
    yield f"{word(consistency.DEVIATIONS)} standard deviations"
    yield rf"{expansion.REMAINDER}/\sqrt n"
    yield f"faster than n^{{-1/{1 / expansion.RATE_SLACK:g}}}"


@on("own-model")
def _():
    yield f"only below {few_rows.OUTLYING_ROWS}"
    yield f"{few_rows.FEW_ROWS} effective rows"
    yield f"{few_rows.FEW_ROWS} events"
    yield f"{diagnostics.ROWS_PER_SPARE_MOMENT} independent rows"
    yield f"{diagnostics.ROWS_PER_PARAMETER} observations for each parameter"
    yield f"{few_rows.TAIL_PER_PARAMETER} observations beyond the quantile"
    yield f"{draws.FEW_DRAWS} simulated rows"
    yield f"this F is below {strength.WEAK}"


@on("real-data")
def _():
    yield f"F below {strength.WEAK}"


@on("scaling")
def _():
    yield f"Python {python()} or later"
    yield f"at most {percent(10 ** -literal(digest, 'decimals = # - math.floor'))} of their range"


@on("solver")
def _():
    yield rf"\nu < {power(math.sqrt(dual._ZERO))}"
    yield f"{word(dual._PATIENCE)} steps bring"
    yield f"one part in {power(1 / linalg.RANK_TOLERANCE)}"
    yield rf"\rho > {power(literal(trust_region, 'is not None and ratio > #'))}"
    low, _ = literal(trust_region, "if ratio < #: self.radius = self.size(step) / #")
    high, _ = literal(trust_region, "ratio > #: self.radius = max(self.radius, # *")
    yield rf"Shrink \Delta if \rho < {Fraction(low)}"
    yield rf"grow if \rho > {Fraction(high)}"
    yield f"under {power(trust_region._TOLERANCE)} standard errors"
    yield f"under {certificate.ACCEPTED} standard errors"
    yield f"to within {trust_region.NEAR} standard errors"
    yield f"gap of {percent(jumps._SLIGHT)} or more"
    yield f"move {word(nelder_mead._REACH)} standard errors from"
