"""What can be read off the five printed rows of the paper's Table 1.

A row's λ and τ belong to its centre, which is the θ of the row before.
"""

import numpy as np
import pandas as pd

from lel import LinearIV, el_ratio
from lel_book.paper.experiments import shrinkage
from lel_book.paper.experiments.printed import ITERATION

#: The centres of rows 2, 3 and 13, the only rows that follow a printed one.
CENTRES = ITERATION["theta"].rename(lambda row: row + 1).reindex(ITERATION.index).dropna()


def line() -> tuple[float, float, float]:
    """Fit λ by a line in the centre; return its slope, its root, and the largest residual."""
    multipliers = ITERATION["lambda"][CENTRES.index]
    slope, height = np.polyfit(CENTRES, multipliers, 1)
    residuals = multipliers - slope * CENTRES - height
    return float(slope), float(-height / slope), float(residuals.abs().max())


def distances() -> tuple[pd.Series, pd.Series]:
    """Return each row's distance from the root of that line, before its move and after."""
    slope, root, _ = line()
    return ITERATION["lambda"] / slope, ITERATION["theta"] - root


def reading() -> pd.DataFrame:
    """The printed rows, each move over its τ, the share of the way covered, and our own run."""
    before, after = distances()
    symbols = {"lambda": "λ", "tau": "τ", "theta": "θ"}
    found = {
        "Move / τ": (CENTRES - ITERATION["theta"]) / ITERATION["tau"],
        "Share": (1 - after / before).abs(),
    }
    ours = shrinkage.iteration_table(shrinkage.example()).rename(columns=symbols)
    frame = ITERATION.rename(columns=symbols).assign(**found).join(ours.add_prefix("Our "))
    return frame.rename_axis("Row")


def unprinted_share() -> float:
    """Return the average share of the remaining way that each of rows 4 to 11 covers."""
    before, after = distances()
    return float(1 - (before[12] / after[3]) ** (1 / 8))


def share_left() -> float:
    """Return the share of the way from the start to the root that is left after the last row."""
    before, after = distances()
    return float(after[13] / before[1])


def line_error(model: LinearIV) -> float:
    """Try the line where the peak is known, from centres as far off; return how far it misses."""
    peak = model.two_stage()[0]
    centres = peak + CENTRES.to_numpy() - line()[1]
    multipliers = [el_ratio(model.moments(np.array([theta]))).multiplier[0] for theta in centres]
    return float(abs(np.roots(np.polyfit(centres, multipliers, 1)).item() - peak))


def factor(rows: pd.DataFrame) -> float:
    """Return the factor per row by which λ shrinks in the first three rows of an iteration."""
    return float(rows.loc[3, "lambda"] / rows.loc[1, "lambda"]) ** 0.5
