"""The tables behind the linear study's calibration, ready for `table`."""

from collections.abc import Hashable, Mapping

import pandas as pd

from lel_book.paired import mse_ratio, paired
from lel_book.paper.experiments import careless, linear_cells, shrinkage
from lel_book.paper.experiments.linear import PRINTED_CASES, STEPS, closed_forms

SEARCHES = ["Newton", "BFGS", "fit_el"]
_NAMES = {"mean": "Mean", "median": "Median", "mse": "MSE", "iqr": "IQR"}
_NAMES |= {f"{old}_mce": f"{new}_mce" for old, new in _NAMES.items()}
#: The samples behind each row of `blends`.
_BLEND_REPLICATIONS = 100
DAMPED, STEP = "Damped iteration", "The paper's step"
#: How a label of the study's results may begin, and the book's name for that method.
_METHODS = {
    "Full step": STEP,
    "One step of our default": "Default step",
    "One step": STEP,
    "u =": f"{STEP}, u =",
    "Damped": DAMPED,
    "Appendix": "The appendix's recipe",
    "Global: careless Newton": "Global: Newton, no safeguard",
    "Paper": "Local EL, paper",
}


def relabelled(frame: pd.DataFrame, start: str = "LS") -> pd.DataFrame:
    """Give each method in a table's labels the name that the book uses for it.

    Our "Local EL" is the damped iteration from LS, and the paper's step from IV, so `start` says
    which. A row that the paper prints keeps its label.
    """
    names = {"Local EL, paper": "Local EL, paper", "Local EL": DAMPED if start == "LS" else STEP}
    names |= _METHODS

    def rename(label: Hashable) -> Hashable:
        for old, new in names.items():
            if isinstance(label, str) and label.startswith(old):
                return new + label.removeprefix(old)
        return label

    return frame.rename(index=rename, columns=rename)


def _labelled(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.rename(columns=_NAMES).set_axis(frame.index.map(", ".join))


def beside_paper(results: pd.DataFrame) -> pd.DataFrame:
    """Put the printed rows above those of a run of one of the paper's cases."""
    return _labelled(linear_cells.beside_paper(results, results.attrs["case"]))


def header(results: pd.DataFrame) -> pd.DataFrame:
    """Put the printed LS and IV of case III beside this run of its text, and one of its header."""
    text = linear_cells.beside_paper(results, "III").rename({"ours": "text"})
    other = linear_cells.beside_paper(closed_forms("III (header)"), "III")
    both = pd.concat([text, other.rename({"ours": "header"}).drop("paper", level=1)])
    order = [(method, source) for method in ("LS", "IV") for source in ("paper", "text", "header")]
    return _labelled(both.loc[order])


def misfits(runs: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Measure the gaps in the 32 cells of LS and IV under three guesses at the paper's size."""
    plain = [
        cell
        for case in PRINTED_CASES
        for cell in linear_cells.cells(runs[case], case)
        if cell.key.split("/")[2] in ("LS", "IV")
    ]
    found = pd.DataFrame({size: linear_cells.misfit(plain, size) for size in (200, 1000, 10_000)})
    return found.T.rename(columns=lambda name: f"{name.title()} gap").rename_axis("Replications")


def blends(replications: int = _BLEND_REPLICATIONS) -> pd.DataFrame:
    """MSEs over IV's: the damped iteration from LS, its formula, and the paper's step."""
    rows, steps = {}, (4, STEPS, 16, 24)
    path = shrinkage.paths("I", max(steps), replications)
    for j in steps:
        ratio, formula = paired(mse_ratio, path[j], path["IV"]), shrinkage.predicted_ratio
        rows["Case I", j] = [*ratio, formula(0.1, 1000, j), None, None, path["failed"].sum()]
    for R, n in ((0.1, 1000), (0.4, 1000), (0.1, 10_000)):
        errors = shrinkage.clean_errors(R, n, replications)
        rows[f"Clean, R = {R}, n = {n:,}", STEPS] = [
            *paired(mse_ratio, errors["Damped"], errors["IV"]),
            shrinkage.predicted_ratio(R, n),
            *paired(mse_ratio, errors["Full step"], errors["IV"]),
            errors["failed"].sum(),
        ]
    columns = ["Damped", "Damped_mce", "Formula", "Full step", "Full step_mce", "Failed"]
    frame = pd.DataFrame(rows, columns, dtype=float).T.astype({"Failed": int})
    return frame.rename_axis(["Design", "Steps"])


def searches(gaps: pd.DataFrame) -> pd.DataFrame:
    """The failures that the printed EL rows imply, beside the misses in `careless.gaps` by case."""
    shares = (gaps[SEARCHES].abs() > careless.MISS).groupby(level=0)
    found = careless.implied_by_paper().add_prefix("Implied ").join(shares.mean())
    return found.join(shares.sem().add_suffix("_mce")).rename_axis("Case")
