"""The errors that lel raises and the warnings that it gives."""

import sys
import warnings
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

import numpy as np

P = ParamSpec("P")
T = TypeVar("T")


class LELError(Exception):
    """Base class of every error that lel raises."""


class InputError(LELError, ValueError):
    """An argument cannot be used. The message names it, the cause and the remedy."""


class MomentFunctionError(InputError):
    """The user's moment function failed at some θ. The original error is chained."""


class LELWarning(UserWarning):
    """Base class of every warning that lel gives."""


class DataWarning(LELWarning):
    """Part of the input was left out, or is read in a way that the user should know of."""


class NumPyWarning(DataWarning, RuntimeWarning):
    """NumPy met an invalid operation inside the user's function, and its result hides that."""


class InferenceWarning(LELWarning):
    """Standard errors and tests may mislead: the instruments are weak, or the rows too few."""


class ConvergenceWarning(LELWarning):
    """A search ended without an optimum."""


def warn(message: str, category: type[LELWarning]) -> None:
    """Give a warning that points at the caller's line, not at one inside lel."""
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_globals.get("__name__", "").startswith("lel."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def quiet(function: Callable[P, T]) -> Callable[P, T]:
    """Silence NumPy's floating-point warnings in a function that checks its own results."""
    if not np.__version__.startswith("1."):
        return np.errstate(all="ignore")(function)  # twice as fast as the wrapper below

    # NumPy 1's decorator keeps one saved state for all calls, so threads overwrite each other's.
    @wraps(function)
    def wrapper(*args: P.args, **kwargs: P.kwargs) -> T:
        with np.errstate(all="ignore"):
            return function(*args, **kwargs)

    return wrapper
