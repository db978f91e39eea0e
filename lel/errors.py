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
    """Base class of every error that lel raises.

    Examples
    --------
    >>> import lel
    >>> issubclass(lel.InputError, lel.LELError)
    True
    """


class InputError(LELError, ValueError):
    """An argument cannot be used. The message names it, the cause and the remedy.

    It is also a ``ValueError``.

    Examples
    --------
    >>> import lel
    >>> lel.CKLS([5.0, 5.1, 4.9])
    Traceback (most recent call last):
    lel.errors.InputError: rates has 3 observations; four moments need at least 6.
    """


class MomentFunctionError(InputError):
    """An ``InputError``: the user's function failed at some θ. The original error is chained.

    Examples
    --------
    >>> import lel
    >>> lel.MomentModel(lambda theta, x: x - theta[1], [31, 34, 40], start=[0])
    Traceback (most recent call last):
    lel.errors.MomentFunctionError: moments ...IndexError...
    """


class LELWarning(UserWarning):
    """Base class of every warning that lel gives.

    Examples
    --------
    >>> import lel, warnings
    >>> with warnings.catch_warnings(action="ignore", category=lel.LELWarning):
    ...     lel.el_ratio([[-1, -2], [1, 2], [2, 4]]).df  # a redundant moment, left out in silence
    1
    """


class DataWarning(LELWarning):
    """Part of the input was left out, or is read in a way that the user should know of.

    Examples
    --------
    >>> import lel, warnings
    >>> with warnings.catch_warnings(action="error"):
    ...     lel.LinearIV.from_formula("y ~ 1", {"y": [1, 2, None, 4]})
    Traceback (most recent call last):
    lel.errors.DataWarning: Left out 1 of 4 rows that lack 'y'.
    """


class NumPyWarning(DataWarning, RuntimeWarning):
    """NumPy met an invalid operation inside the user's function, and its result hides that.

    Examples
    --------
    >>> import lel, numpy as np, warnings
    >>> with warnings.catch_warnings(action="error"):
    ...     lel.MomentModel(lambda t, x: x - np.fmax(np.sqrt(t), t), [31, 34, 40], start=[0])
    Traceback (most recent call last):
    lel.errors.NumPyWarning: NumPy met a fault (invalid value) in moments ...
    """


class InferenceWarning(LELWarning):
    """Standard errors and tests may mislead: the instruments are weak, or the rows too few.

    Examples
    --------
    >>> import lel, warnings
    >>> model = lel.LinearIV.from_formula("lwage ~ 1 + [educ ~ age]", lel.datasets.load_mroz())
    >>> with warnings.catch_warnings(action="error"):
    ...     lel.fit_2sls(model)
    Traceback (most recent call last):
    lel.errors.InferenceWarning: The instruments are weak for 'educ' ...
    """


class ConvergenceWarning(LELWarning):
    """A search ended without an optimum.

    Examples
    --------
    >>> import lel, warnings
    >>> model = lel.MomentModel(lambda theta, x: x + theta[0] ** 2, [31, 34, 40], start=[1])
    >>> with warnings.catch_warnings(action="error"):
    ...     lel.fit_gmm(model)
    Traceback (most recent call last):
    lel.errors.ConvergenceWarning: ... did not converge (no root)...
    """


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
