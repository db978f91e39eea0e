"""The 64 printed cells of the linear experiment, each beside ours."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from lel import InputError
from lel.studies.summaries import summarise
from lel_book.paper.claims import Claim
from lel_book.paper.experiments import printed
from lel_book.paper.experiments.linear import DAMPING, PRINTED_CASES, STARTS, STEPS, THETA

#: The chapter that teaches the study, and the one that holds its tables.
CHAPTER, EVIDENCE = "linear-study", "calibration"
MEASURES = {"mean": "mean", "median": "median", "mse": "MSE", "iqr": "IQR"}
#: The choice on which every number of ours rests.
INSTRUMENT = "our chosen instrument"
#: Our reading of local EL from least squares.
DAMPED = f"{STEPS} damped steps, each {DAMPING} of the paper's"
#: What the paper omits: for its EL rows, and for local EL started at the maximum.
SEARCH, DIRECTIONS = "the search behind its EL estimates", "the directions"


def summary(results: pd.DataFrame) -> pd.DataFrame:
    """Summarise by method, with each failed fit at the value where it stopped."""
    return summarise(results, THETA, include_failed=True).droplevel("parameter")


def beside_paper(results: pd.DataFrame, case: str) -> pd.DataFrame:
    """Put each method's printed row above ours."""
    if case not in PRINTED_CASES:
        raise InputError(
            f"The paper prints only the cases {', '.join(PRINTED_CASES)}, so it has no rows to put "
            f"beside {results.attrs.get('design', case)!r}. Use summarise for another design."
        )
    rows, paper = {}, printed.LINEAR.loc[case]
    for method, row in summary(results).iterrows():
        if method in paper.index:
            rows[method, "paper"] = paper.loc[method]
        rows[method, "ours"] = row
    columns = [name + suffix for name in MEASURES for suffix in ("", "_mce")]
    return pd.DataFrame(rows.values(), pd.MultiIndex.from_tuples(rows))[columns]


def cells(results: pd.DataFrame, case: str) -> Iterable[Claim]:
    """Yield a row for each of one case's 16 printed cells."""
    ours = summary(results)
    for method, row in printed.LINEAR.loc[case].iterrows():
        for measure, label in MEASURES.items():
            cell = Claim(
                f"linear/{case}/{method}/{measure}",
                "cell",
                EVIDENCE,
                f"The {label} of {method} in case {case} of the linear study is {row[measure]}.",
                float(row[measure]),
                float(ours.loc[method, measure]),
                float(ours.loc[method, f"{measure}_mce"]),
                replications=int(ours.loc[method, "used"]),
                slack=printed.ROUNDING,
                place="Linear study, Table 2",
                anchor=f"tab-linear-study-{PRINTED_CASES.index(case) + 1}",
                evidence="The same measure, with our chosen instrument.",
            )
            yield _qualified(cell, case, method, measure)


def _qualified(cell: Claim, case: str, method: str, measure: str) -> Claim:
    """Say what a cell can show. That depends on how our design was chosen, not on its value."""
    location = measure in ("mean", "median")
    if method == "EL":
        return replace(cell, missing=SEARCH)
    if method == "Local EL" and STARTS[case] == "IV":
        return replace(cell, missing=DIRECTIONS)
    if method == "IV" and location:  # the rival is no bias at all
        return replace(cell, rival=THETA, reading=INSTRUMENT)
    if method == "Local EL" and not location:  # the rival is an iteration that arrives at IV
        return replace(cell, rival=float(printed.LINEAR.loc[(case, "IV"), measure]), reading=DAMPED)
    # These fixed the instrument, the design of case III, or the number of steps.
    return replace(cell, calibration=True)


def misfit(rows: Iterable[Claim], paper_replications: int) -> dict[str, float]:
    """Measure the gaps of these cells in units of the noise that both studies together have."""
    gaps = np.array(
        [
            (row.ours - row.paper)
            / (row.error * math.sqrt(1 + row.replications / paper_replications))
            for row in rows
        ]
    )
    return {"typical": float(np.sqrt(np.mean(gaps**2))), "largest": float(np.abs(gaps).max())}
