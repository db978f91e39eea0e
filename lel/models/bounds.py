"""Read the bounds that a user sets on the parameters."""

import math
import numbers
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from lel.errors import InputError
from lel.inputs import listing
from lel.linalg import Array


def as_bounds(value: Any, names: list[Hashable], start: Array) -> Array:
    """Return the lowest value of each parameter, and in a second row the highest."""
    if isinstance(value, list | tuple | np.ndarray) and len(value) == len(names):
        value = dict(zip(names, value, strict=True))
    if not isinstance(value := {} if value is None else value, Mapping) or set(value) - set(names):
        raise InputError(
            f"bounds must be a dict from names among {listing(names)} to pairs (lowest, highest), "
            f"or a list with one pair for each, not {value!r}."
        )
    bounds = np.array([_pair(value.get(name, (None, None)), name) for name in names]).T
    for name, low, high, at in zip(names, *bounds, start, strict=True):
        if not low <= at <= high:
            raise InputError(
                f"start has {name!r} at {at:g}, outside its bounds [{low:g}, {high:g}]. "
                "Start within them."
            )
    return bounds


def _pair(pair: Any, name: Hashable) -> list[float]:
    if isinstance(pair, list | tuple | np.ndarray) and len(pair) == 2:
        ends = [
            side * math.inf if end is None else end for side, end in zip((-1, 1), pair, strict=True)
        ]
        if all(isinstance(end, numbers.Real) for end in ends) and ends[0] < ends[1]:
            return [float(end) for end in ends]
    raise InputError(
        f"bounds has {pair!r} for {name!r}. Give a lowest value and a higher one, with None for no "
        "bound. To hold a parameter fixed, write its value into the function."
    )
