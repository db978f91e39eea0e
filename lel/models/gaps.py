"""Find out what a moment function makes of the missing values in its data.

A comparison with NaN is just False, so a function can read a gap as a number, and show no sign of
it. To see that, the gaps are filled with several numbers in turn. A row of moments that is the same
for all of them does not use its gaps, and one that differs for all deals with them itself.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lel import inputs
from lel.errors import DataWarning, MomentFunctionError, warn
from lel.linalg import Array, Mask

#: Gives the moments, with ``change(column, its name)`` applied to each array of the data.
Changed = Callable[[Callable[[Any, str], object]], Array]


def gaps_in(column: np.ndarray | pd.Series) -> Mask:
    """Return where an array or a Series has NaN or inf."""
    return np.asarray(~np.isfinite(column) if column.dtype == np.float64 else pd.isna(column))


def check_gaps(moments: Changed, g: Array, holed: dict[str, Any]) -> None:
    """Refuse gaps that the moments take for some number, and say so if that number is zero.

    ``g`` holds the moments of the data as they are.
    """

    def same(names: list[str], filler: float | None) -> Mask:
        """Find the rows of moments that filling these columns' gaps leaves as they are."""
        try:
            other = moments(lambda c, name: _filled(c, filler) if name in names else c)
        except MomentFunctionError:
            return np.zeros(len(g), bool)
        if other.shape != g.shape:
            return np.zeros(len(g), bool)
        return np.asarray(((other == g) | np.isnan(other) & np.isnan(g)).all(axis=1))

    def fault(names: list[str]) -> int:
        """Return 2 if these gaps spoil the moments, 1 if they count as zeros, and else 0."""
        tries = np.array([same(names, filler) for filler in (-1e100, 1e100, None, 0.0)])
        used = ~tries.all(axis=0)
        text = [name for name in names if holed[name].dtype != np.float64]
        if (used & (tries[0] | tries[1] | ~np.isfinite(g).all(axis=1))).any():
            return 2
        if text and not same(text, 0.0).all():
            return 2
        return int((used & tries[3]).any())

    names = list(holed)
    worst = fault(names)
    if not worst:
        return
    while len(names) > 1:  # bisect for one of the columns at fault
        half = len(names) // 2
        names = names[:half] if fault(names[:half]) >= worst else names[half:]
    column = holed[names[0]]
    rows = gaps_in(column).reshape(len(column), -1).any(axis=1)
    if worst == 2:
        inputs.refuse_rows(rows, f"{names[0]} has NaN or inf", inputs.row_labels(column))
    warn(
        f"{names[0]} has NaN in {rows.sum():,} rows, which the moments count as zeros. If that is "
        "meant, fill them first. If not, drop those rows.",
        DataWarning,
    )


def _filled(column: Any, filler: float | None) -> object:
    """Fill the gaps in numbers, by default with a typical one; move those in anything else."""
    if column.dtype != np.float64:
        moved = column[::-1]
        return moved.set_axis(column.index) if isinstance(column, pd.Series) else moved
    values = np.asarray(column)
    known = np.isfinite(values)
    if filler is None:
        filler = float(np.median(values[known])) if known.any() else 1.0
    return (
        column.where(known, filler)
        if isinstance(column, pd.Series)
        else np.where(known, values, filler)
    )
