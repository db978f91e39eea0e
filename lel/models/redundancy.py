"""Find the moments that others span, to the precision that the data have.

Shares that were saved with six digits add to one but for rounding error. An efficient estimator
would take that error for a very precise moment. So where moments nearly cancel, the data are
shaken by as much as they were rounded, to see whether that accounts for what is left.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from lel.errors import quiet
from lel.linalg import Array, is_single, spanned_columns, whiten
from lel.models.sample import rebuilt

#: What is left of a moment may be rounding error only if it is under this share of the moment.
_SUSPECT = 1e-2
#: A constant this small beside its terms is zero to single precision.
_SINGLE = 1e-5
#: Steps coarser than this share of a column's spread are the data's own, as for a price in cents.
_COARSE = 3e-3


def spanned(g: Array, shaken: Callable[[], Array | None]) -> list[int]:
    """Return the columns of g that earlier ones span. ``shaken()`` is g again, on shaken data."""
    whitener = whiten(g)
    if whitener.shape[0] == whitener.shape[1] and _left(g, whitener).min() > _SUSPECT:
        return []
    rows = g - (1 - _SINGLE) * g.mean(axis=0)
    found = max(spanned_columns(whitener), spanned_columns(whiten(rows)), key=len)
    rows[:, found] = 0
    noise = None
    for j in range(g.shape[1]):
        if j == 0 or j - 1 in found:
            whitener = whiten(rows)
            places = np.flatnonzero(whitener.any(axis=1)).tolist()
            left = _left(rows, whitener)
        if j not in places or left[places.index(j)] > _SUSPECT:
            continue
        if noise is None:
            other = shaken()
            noise = np.zeros_like(g) if other is None else other - g
        mix = whitener[:, places.index(j)]
        # Columns that agree far better than their digits allow were computed exactly.
        if 0.3 < np.linalg.norm(noise @ mix) < 10 and np.linalg.norm(g @ mix) < 10:
            found, rows[:, j] = [*found, j], 0
    return sorted(found)


def nearly_spanned(g: Array) -> list[int]:
    """Return the columns of g that earlier ones span to five digits, but not exactly."""
    whitener = whiten(g)
    return list(np.flatnonzero(whitener.any(axis=1))[_left(g, whitener) < _SINGLE].tolist())


def _left(g: Array, whitener: Array) -> Array:
    """Return the share of each independent column that the earlier ones do not explain."""
    kept = whitener.any(axis=1)
    sizes = np.sqrt(np.einsum("ij,ij->j", g, g))
    return np.asarray(1 / np.abs(whitener[kept].diagonal() * sizes[kept]))


def rounding(values: Array) -> Array:
    """Return the step to which each of these numbers was rounded; zero if it seems exact.

    That is the coarsest that fits all of them: single precision, or up to nine decimals or
    significant digits. Whole numbers and zeros count as exact.
    """
    size = np.where(np.isfinite(values), np.abs(values), 0.0)
    some = size[size > 0][:: size.size // 1000 + 1]
    step = np.zeros_like(size)
    if (some == some.round()).all():
        return step
    single = bool(is_single(some[:, None])[0])

    def decades(a: Array) -> Array:
        return np.asarray(10 ** np.ceil(np.log10(np.where(a > 0, a, 1.0))))

    for scale in (np.ones_like, decades):
        for digits in range(1, 10):
            counts = some / scale(some) * 10**digits
            if (np.abs(counts - counts.round()) <= (1.2e-7 if single else 1e-15) * counts).all():
                step = np.maximum(step, scale(size) / 10**digits)
                break
    return np.where(size > 0, np.maximum(step, 1e-7 * single * size), 0.0)


@quiet
def shaken_data(data: object) -> object:
    """Return a copy of a function's data with :func:`shake` applied; None if all seem exact."""
    rng, moved = np.random.default_rng(0), []

    def change(column: Any, _name: str) -> object:
        if isinstance(column, np.ndarray | pd.Series) and column.dtype == float and column.ndim:
            step = np.nan_to_num(shake(np.asarray(column), rng) - np.asarray(column))
            moved.append(step.any())
            return column + step
        return column

    other = rebuilt(data, change)
    return other if any(moved) else None


def shake(values: Array, rng: np.random.Generator) -> Array:
    """Add to each column of numbers an error like the one that its rounding has left."""
    table = values.reshape(len(values), values.size // max(len(values), 1)).copy()
    for column in table.T:
        step, known = rounding(column), column[np.isfinite(column)]
        if step.any() and np.median(step) <= _COARSE * known.std():
            column[:] += step * rng.uniform(-0.5, 0.5, len(column))
    return table.reshape(values.shape)
