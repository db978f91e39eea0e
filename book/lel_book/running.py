"""The Monte Carlo runner as the book's studies use it."""

from functools import partial

import pandas as pd

import lel.studies

#: A study returns all its replications or none, so that Stop ends the cell that called it.
monte_carlo = partial(lel.studies.monte_carlo, keep_partial=False)


def name_run(results: pd.DataFrame, replications: int, design: str, case: str | None) -> None:
    """Store a run's design and case in its ``attrs``. A run that was cut short is no case."""
    finished = results["replication"].nunique()
    if finished < replications:
        design, case = f"{design}, interrupted after {finished} of {replications}", None
    results.attrs = {"design": design, "case": case}
