"""The paper's claims about its short-rate experiment, each beside our evidence."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from lel import CKLS, fit_el
from lel_book.paper.claims import Claim
from lel_book.paper.experiments import printed
from lel_book.paper.experiments.short_rate import CASES, REPLICATIONS, study, treasury_bills
from lel_book.paper.experiments.short_rate_measures import (
    MEASURES,
    errors,
    outliers_shift,
    pooled,
    printed_root,
    rmse_ratio,
)

#: The chapter that teaches the study, and the one that examines what the paper prints.
CHAPTER, EVIDENCE = "short-rate", "short-rate-calibration"
PLACE = "Short-rate study, Section 5.2"
#: Two fits of one root agree to this, as ratios of RMSEs or as parameters.
SOLVER_SLACK = 1e-5


def claims(replications: int = REPLICATIONS) -> list[Claim]:
    """Return the ledger's rows for the short-rate study."""
    found = {case: errors(study(case, "Baseline", replications), CASES[case]) for case in CASES}
    return [*comparisons(found), _bias(found), *formulas(), *_suspect_cells(found), *cells(found)]


def cells(found: dict[str, pd.DataFrame]) -> Iterable[Claim]:
    """Yield a row for each of the 18 printed cells."""
    for (case, method), row in printed.SHORT_RATE.iterrows():
        for measure in MEASURES:
            yield Claim(
                f"short-rate/{case}/{method}/{measure}",
                "cell",
                CHAPTER,
                f"The {measure.upper()} of {method} in case {case} of the short-rate study is "
                f"{row[measure]}.",
                float(row[measure]),
                *pooled(found[case][method], measure),
                replications=len(found[case]),
                slack=printed.ROUNDING,
                missing="the parameters, the sample length, the time step and the pooling",
                place="Short-rate study, Table 3",
                anchor="tab-short-rate-results",
                evidence="The same measure, in a design of our own.",
            )


def comparisons(found: dict[str, pd.DataFrame]) -> Iterable[Claim]:
    """Yield the rankings of the text, each of which says that a ratio of RMSEs is below one."""

    def beats(method: str, rival: str, case: str, statement: str, missing: str) -> Claim:
        ours = "the paper's step" if method == "Local EL" else method
        return Claim(
            f"short-rate/{method} beats {rival}",
            "comparison",
            CHAPTER,
            statement,
            1.0,
            *rmse_ratio(found[case][method], found[case][rival]),
            relation="<",
            replications=len(found[case]),
            slack=SOLVER_SLACK,
            missing=missing,
            place=PLACE,
            anchor="short-rate-ranking",
            evidence=f"The RMSE of {ours} divided by that of {rival} in case {case}, on paths "
            "whose moments have a root. Without a root, GMM and EL differ.",
        )

    omitted = "the design, the search, and the treatment of paths with no root"
    text = "Local EL lowers the root mean squared error (RMSE) of EL, from which it starts."
    yield replace(
        beats("Local EL", "EL", "II", text, omitted),
        gist="Local EL improves on EL.",
        headline="The paper omits its settings. With ours, the methods agree whenever the sample "
        "moments can be set to zero. Otherwise GMM and EL differ.",
    )
    yield beats("GMM", "EL", "I", "With rare outliers, GMM is more accurate than EL.", omitted)
    text = "Local EL is more accurate than GMM with frequent outliers, though not with rare ones."
    yield beats("Local EL", "GMM", "II", text, omitted)


def _bias(found: dict[str, pd.DataFrame]) -> Claim:
    return Claim(
        "short-rate/bias",
        "comparison",
        CHAPTER,
        "Contaminated shocks bias GMM and EL.",
        0.0,
        *outliers_shift(found),
        relation="<",
        reading="our parameters, and our rule for paths that explode",
        place=PLACE,
        anchor="tab-short-rate-parameters",
        evidence=r"The median change in their estimate of $\gamma$ from case I to case II, on the "
        "paths that gain an outlier. The cases share their other shocks.",
    )


def formulas() -> Iterable[Claim]:
    """Yield the rows for the printed sample moments."""
    rates = treasury_bills().to_numpy()
    as_printed, model = printed_root(rates, dt=0.25), fit_el(CKLS(rates)).params
    yield Claim(
        "short-rate/moments/beta",
        "formula",
        EVIDENCE,
        r"The sample moments have the residual $r_{t+1} - \alpha - \beta r_t$.",
        float(model["beta"]),
        float(np.polyfit(rates[:-1], np.diff(rates), 1)[0]),
        slack=SOLVER_SLACK,
        place=PLACE,
        anchor="tab-short-rate-printed",
        evidence=r"The model's $\beta$ for Treasury bills, by regressing changes on levels, "
        "beside the root of the corrected moments.",
        misprint=r"$r_{t+1} - r_t - \alpha - \beta r_t$, as in the model",
        rival=float(as_printed["beta"]),
    )
    yield Claim(
        "short-rate/moments/sigma",
        "formula",
        EVIDENCE,
        r"The sample moments multiply the variance by $\Delta t$, which the model does not have.",
        float(as_printed["sigma"]),
        float(model["sigma"]),
        slack=SOLVER_SLACK,
        missing=r"the value of $\Delta t$; at 1 the two agree",
        place=PLACE,
        anchor="tab-short-rate-printed",
        evidence=r"The model's $\sigma$ for Treasury bills, beside the root of the printed "
        r"moments with $\Delta t = 1/4$.",
    )


def _suspect_cells(found: dict[str, pd.DataFrame]) -> Iterable[Claim]:
    """Yield the rows for what looks wrong in the printed table, with no clear correction."""
    rows = printed.SHORT_RATE.loc["II"]
    yield Claim(
        "short-rate/slip",
        "comparison",
        EVIDENCE,
        "In case II the RMSE of EL is 2.984457, well above that of GMM.",
        float(rows.loc["EL", "rmse"] / rows.loc["GMM", "rmse"]),
        *rmse_ratio(found["II"]["EL"], found["II"]["GMM"]),
        replications=len(found["II"]),
        slack=SOLVER_SLACK,
        missing="the value that was meant, if this is a copying error",
        place="Short-rate study, Table 3",
        anchor="short-rate-slip",
        evidence="The RMSE of EL divided by that of GMM. The printed RMSE shares six decimals "
        "with a mean in Table 2, 1.984457, so it was probably miscopied.",
    )
    yield Claim(
        "short-rate/mad",
        "comparison",
        EVIDENCE,
        "In case II the MAD of each method exceeds its RMSE.",
        float(rows.loc["GMM", "mad"] / rows.loc["GMM", "rmse"]),
        math.sqrt(2),
        missing="what MAD stands for, and how four parameters become one number",
        place="Short-rate study, Table 3",
        anchor="short-rate-mad",
        evidence="The largest possible ratio of a median absolute error to the RMSE, beside the "
        "printed ratio for GMM.",
    )
