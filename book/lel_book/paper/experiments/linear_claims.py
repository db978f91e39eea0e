"""What the paper concludes from its linear experiment, each claim beside our evidence.

The paper's text claims directions, so these rows are inequalities. The sizes are in its cells.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lel.linalg import Array
from lel_book.paired import Measured, iqr, last_values, mse_ratio, paired
from lel_book.paper.claims import Claim
from lel_book.paper.experiments import irregular, iteration_table, printed, shrinkage
from lel_book.paper.experiments.linear import (
    IQR_REPLICATIONS,
    REPLICATIONS,
    THETA,
    least_squares_iqr,
    outliers_bias,
    study,
)
from lel_book.paper.experiments.linear_cells import (
    CHAPTER,
    DAMPED,
    DIRECTIONS,
    EVIDENCE,
    INSTRUMENT,
    PRINTED_CASES,
    SEARCH,
    beside_paper,
    cells,
    summary,
)

__all__ = ["beside_paper", "claims", "non_normality", "summary"]

PLACE = "Linear study, Section 5.1"
FROM_LS = PRINTED_CASES[:2]
#: Rows of the iteration table come from one unknown sample. A ratio may be off by a fifth of the
#: damping, which still tells a step of a tenth from one of an eighth.
ITERATION_SLACK = 0.02
#: Two fits of one root agree to this, as a ratio of MSEs.
SOLVER_SLACK = 1e-5

#: The errors of each method, by case.
Errors = dict[str, pd.DataFrame]


def non_normality(values: Array) -> float:
    """Return one minus the correlation in a normal Q-Q plot."""
    quantiles = ndtri((np.arange(len(values)) + 0.5) / len(values))
    return float(1 - np.corrcoef(np.sort(values), quantiles)[0, 1])


def claims(replications: int = REPLICATIONS) -> list[Claim]:
    """Return the ledger's rows for the linear study."""
    runs = {case: study(case, replications) for case in PRINTED_CASES}
    return [
        *irregular.claims(irregular.outcomes(min(replications, irregular.REPLICATIONS))),
        *comparisons({case: last_values(results) - THETA for case, results in runs.items()}),
        _header(),
        _iteration(),
        *(claim for case in PRINTED_CASES for claim in cells(runs[case], case)),
    ]


def comparisons(errors: Errors) -> list[Claim]:
    """Return the claims of the text. One about several cases is judged by the weakest of them."""
    rows = [*_from_ls(errors), *_from_iv(errors), *_global(errors)]
    return [replace(row, replications=len(errors["I"])) for row in rows]


def _below(key: str, statement: str, bound: float, found: list[Measured], **notes: str) -> Claim:
    """State that every one of these measurements is below the bound."""

    def weakness(one: Measured) -> float:
        excess = one.value - bound
        return excess / one.error if one.error else math.copysign(math.inf, excess)

    weakest = max(found, key=weakness)
    claim = Claim(f"linear/{key}", "comparison", CHAPTER, statement, bound, *weakest, "<")
    return replace(claim, **{"place": PLACE} | notes)  # type: ignore[arg-type]


def _against(
    errors: Errors, cases: Iterable[str], statistic: Callable[..., float], *methods: str
) -> list[Measured]:
    """Compare the first method with each of the others, in each case."""
    method, *rivals = methods
    return [paired(statistic, errors[c][method], errors[c][r]) for c in cases for r in rivals]


def _more_biased(one: Array, other: Array) -> float:
    return float(abs(one.mean()) - abs(other.mean()))


def _from_ls(errors: Errors) -> Iterable[Claim]:
    against = partial(_against, errors, FROM_LS)
    yield _below(
        "from-LS/mse",
        "Started from least squares (LS), local EL has the lowest mean squared error (MSE) of "
        "the four estimators. So it improves on EL and on its own start, as the abstract and the "
        "conclusion say.",
        1,
        against(mse_ratio, "Local EL", "LS", "IV", "EL"),
        evidence="The damped iteration's MSE divided by the next lowest, in cases I and II. The "
        "paper's step does not improve on IV.",
        reading=DAMPED,
        anchor="linear-study-results",
        gist="Started from least squares, local EL has the lowest error.",
        headline="It does if it takes short steps and stops early. That gain needs no outliers, "
        "and becomes a loss in large samples.",
    )
    yield _below(
        "from-LS/spread",
        "Started from LS, local EL has a more concentrated distribution than EL.",
        1,
        against(lambda one, other: iqr(one) / iqr(other), "Local EL", "EL"),
        evidence="The ratio of their interquartile ranges, in cases I and II.",
        reading=DAMPED,
        chapter=EVIDENCE,
        anchor="fig-linear-study-density",
    )
    between = _below(
        "from-LS/bias",
        "Started from LS, local EL has a bias between those of IV and LS, and larger than when "
        "it starts from IV.",
        0,
        against(_more_biased, "IV", "Local EL") + against(_more_biased, "Local EL", "LS"),
        evidence="The supposedly smaller absolute bias minus the larger, for the least clear pair. "
        "We fitted the number of steps to it.",
        chapter=EVIDENCE,
        anchor="linear-study-steps",
    )
    yield replace(between, calibration=True)


def _from_iv(errors: Errors) -> Iterable[Claim]:
    yield _below(
        "from-IV",
        "Started from IV, local EL moves towards LS and has the lowest MSE of the four estimators.",
        1,
        _against(errors, ["III"], mse_ratio, "Local EL", "IV"),
        evidence="The MSE of the paper's step divided by IV's, in case III with a unit direction. "
        "A longer direction can gain more.",
        missing=DIRECTIONS,
        chapter=EVIDENCE,
        anchor="linear-study-from-iv",
        gist="Started from instrumental variables (IV), local EL has the lowest error too.",
        headline="IV already maximises the likelihood, so any gain depends on the step's "
        "unstated direction.",
    )


def _global(errors: Errors) -> Iterable[Claim]:
    (tie,) = _against(errors, ["I"], mse_ratio, "EL", "IV")
    yield Claim(
        "linear/EL",
        "comparison",
        CHAPTER,
        "In Table 2, EL has a larger MSE than IV.",
        1.0,
        *tie,
        relation=">",
        slack=SOLVER_SLACK,
        reading="EL is the global maximiser, not the result of the paper's undescribed search",
        place="Linear study, Table 2",
        anchor="linear-study-el-is-iv",
        evidence="The MSE of EL divided by that of IV, in case I. The estimates are equal in every "
        "sample, whatever the instrument. The paper reports that its search can fail.",
        gist="EL has a larger error than IV, as the table reports.",
        headline="Global EL equals IV in every sample. The printed gap probably comes from "
        "failed searches, which the paper itself reports.",
    )
    yield _below(
        "bias/LS",
        "IV and EL are less biased than LS.",
        0,
        _against(errors, PRINTED_CASES, _more_biased, "IV", "LS"),
        evidence="The absolute bias of IV, which is also EL's, minus that of LS, in the least "
        "clear of the four cases.",
        reading=INSTRUMENT,
        chapter=EVIDENCE,
        anchor="calibration-cases",
    )
    yield Claim(
        "linear/bias/EL",
        "comparison",
        EVIDENCE,
        "Contamination makes the moment condition fail at the true value, which biases IV and "
        "EL a little.",
        0.0,
        *outliers_bias(errors["I"]["EL"] + THETA),
        relation=">",
        reading=INSTRUMENT,
        place=PLACE,
        anchor="calibration-cases",
        evidence="Their mean in case I, minus that in the same samples without their outliers.",
    )
    yield _below(
        "normality",
        "Local EL is closer to normal than EL.",
        0,
        _against(errors, ["I"], lambda a, b: non_normality(a) - non_normality(b), "Local EL", "EL"),
        evidence="The Q-Q correlation of EL minus that of the damped iteration, in case I. Both "
        "are nearly normal. EL with failed searches would not be.",
        missing=SEARCH,
        chapter=EVIDENCE,
        anchor="fig-linear-study-qq",
    )


def _header() -> Claim:
    return Claim(
        "linear/header",
        "formula",
        EVIDENCE,
        r"The header of case III reads $c = 0.05\%$, $L = 100$.",
        float(printed.LINEAR.loc[("III", "LS"), "iqr"]),
        *least_squares_iqr("III"),
        replications=IQR_REPLICATIONS,
        slack=printed.ROUNDING,
        place="Linear study, Table 2",
        anchor="linear-study-design",
        evidence="The interquartile range of LS: as printed, under the text's design, and under "
        "the header's.",
        misprint=r"$c = 0.01\%$, $L = 10$, as in the text",
        rival=least_squares_iqr("III (header)").value,
    )


def _iteration() -> Claim:
    """Judge the iteration table by a ratio that hardly depends on its sample."""
    tables = printed.ITERATION, shrinkage.iteration_table(shrinkage.example())
    paper, ours = map(iteration_table.factor, tables)
    return Claim(
        "linear/iteration",
        "iteration",
        EVIDENCE,
        r"In the first rows of the iteration, $\tau$ and $\lambda$ shrink by a tenth per row.",
        paper,
        ours,
        slack=ITERATION_SLACK,
        place="Section 5, Table 1",
        anchor="tab-linear-study-iteration",
        evidence=r"The factor per row for $\lambda$ in the damped iteration, which we fitted to "
        "these rows. The later rows differ.",
        calibration=True,
    )
