"""Read the option ``bounds``, in lel's forms and in SciPy's."""

import math
import numbers
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np

from lel.errors import DataWarning, InputError, warn
from lel.linalg import Array
from lel.wording import listing

#: A pair (lowest, highest) for any parameter by name, or for each in turn. None is no bound.
Bounds = Mapping[str, Sequence[float | None]] | Sequence[Sequence[float | None]] | Array

_TWO_READINGS = (
    "With two parameters, bounds is read as a pair (lowest, highest) for each, and not as SciPy's "
    "(lows, highs). A dict from names to pairs leaves no doubt."
)


def as_bounds(value: Any, names: list[Hashable], start: Array) -> Array:
    """Return the lowest value of each parameter, and in a second row the highest."""
    if hasattr(value, "lb") and hasattr(value, "ub"):
        return _from_pairs(_transposed((value.lb, value.ub), len(names)) or value, names, start)
    pairs = _transposed(value, len(names))
    if pairs is None:
        return _from_pairs(value, names, start)
    if len(names) != 2 or not all(np.size(side) == 2 for side in value):
        return _from_pairs(pairs, names, start)
    try:
        other = _from_pairs(pairs, names, start)
    except InputError:
        return _from_pairs(value, names, start)
    try:
        bounds = _from_pairs(value, names, start)
    except InputError as error:
        raise InputError(f"{error} {_TWO_READINGS}") from None
    if not np.array_equal(bounds, other):
        warn(_TWO_READINGS, DataWarning)
    return bounds


def _transposed(value: object, count: int) -> list[tuple[object, object]] | None:
    """Turn SciPy's (lows, highs), of which either may be one number, into pairs; else None."""
    if not isinstance(value, list | tuple | np.ndarray) or len(value) != 2:
        return None
    try:
        lows, highs = (np.broadcast_to(np.array(side, object), count) for side in value)
    except ValueError:
        return None
    return list(zip(lows, highs, strict=True))


def _from_pairs(value: object, names: list[Hashable], start: Array) -> Array:
    if isinstance(value, list | tuple | np.ndarray) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if value is None:
        value = {}
    if not isinstance(value, Mapping) or set(value) - set(names):
        raise InputError(
            f"bounds must be a dict from names among {listing(names)} to pairs (lowest, highest), "
            f"a list with one pair for each, or SciPy's (lows, highs), not {value!r}."
        )
    bounds = np.array([_pair(value.get(name, (None, None)), name) for name in names]).T
    if (bounds[0] == bounds[1]).all():
        raise InputError(
            "bounds may hold a parameter fixed, but not all, or nothing is left to estimate. To "
            "test those values, use el_ratio on the moments there."
        )
    for name, low, high, at in zip(names, *bounds, start, strict=True):
        if low < high and not low <= at <= high:
            raise InputError(
                f"start has {name!r} at {at:g}, outside its bounds [{low:g}, {high:g}]. "
                "Start within them."
            )
    return bounds


def _pair(pair: object, name: Hashable) -> list[float]:
    if isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2:
        low = -math.inf if pair[0] is None else pair[0]
        high = math.inf if pair[1] is None else pair[1]
        real = isinstance(low, numbers.Real) and isinstance(high, numbers.Real)
        if real and low <= high and low != math.inf and high != -math.inf:
            return [float(low), float(high)]
    raise InputError(
        f"bounds has {pair!r} for {name!r}. Give a lowest value and a higher one, with None for no "
        "bound. To hold a parameter fixed, give its value twice."
    )
