"""Ledger rows for the promises that the paper's own simulations do not test."""

import math

import pandas as pd

from lel_book.beyond import contamination, efficiency
from lel_book.paper.claims import Claim


def steps_for_100_calls(row: pd.Series) -> tuple[float, float]:
    """Return how many steps of a method succeed for 100 calls, and the Monte Carlo error."""
    samples = row["used"] + row["failed"]
    share, attempts = row["used"] / samples, 100 / row["calls"]
    return attempts * share, attempts * math.sqrt(share * (1 - share) / samples)


def cheaper(record: pd.DataFrame) -> Claim:
    """Judge Remark 3 by the table of :func:`.efficiency.one_step`."""
    local, local_error = steps_for_100_calls(record.loc["One step, paper's"])
    newton, newton_error = steps_for_100_calls(record.loc["One step, Newton's"])
    return Claim(
        "beyond/non-smooth/cheaper",
        "beyond",
        "non-smooth",
        "Where the likelihood is flat or erratic, local optimisation avoids a singular Hessian "
        "and is cheaper than the global second derivative.",
        newton,
        local,
        math.hypot(newton_error, local_error),
        relation=">",
        reading="the Hessian is numerical, and cost is the number of calls per usable step",
        place="Remark 3",
        anchor="tab-smooth-one-step",
        evidence="How often the paper's step succeeds per 100 calls, including those that scale "
        "its directions. The bound is Newton's rate. The default step is far more accurate, and "
        "smoothed GMM is cheaper than both.",
    )


def claims() -> list[Claim]:
    """Return the verdicts on non-smooth moments and on contamination."""
    dirty = contamination.study("paper", 0.01, 100).loc["Local EL"]
    return [
        cheaper(efficiency.one_step()),
        Claim(
            "beyond/contamination",
            "beyond",
            "contamination",
            "Localising justifies using EL when the moments are contaminated.",
            0.95,
            dirty["coverage"],
            dirty["coverage_mce"],
            reading="the estimate resists outliers; the paper may mean only that the computation "
            "survives them, since it expects a bias",
            place="Section 1",
            anchor="tab-contamination",
            evidence="Coverage of the default step's 95% interval, when 1% of observations are "
            "outliers. It shares EL's bias.",
            gist="Local EL suits contaminated data.",
            headline="It does not resist outliers, though the paper may promise only that the "
            "computation survives them. A bounded moment function does resist them.",
        ),
    ]
