"""The slopes of a user's function of the parameters, in whatever precision it computes."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from lel.errors import InferenceWarning, InputError, quiet, warn
from lel.inputs import listing
from lel.linalg import Array

#: Steps, in standard errors. A long one bends with the function, and a short one drowns in its
#: rounding. Their ratio is irrational, so that two rounded differences do not agree by chance.
_STEPS = (2 * np.pi) ** np.arange(-6.0, 1.0)
#: If no two neighbouring steps agree to this fraction, the function has no usable slope.
_AGREEMENT = 0.02


@quiet
def linearised(
    function: Callable[[pd.Series], Any], params: pd.Series, root: Array | None
) -> tuple[pd.Series, Array]:
    """Return the function's values, and C with C'C their covariance, given a root of θ's."""

    def at(theta: pd.Series) -> pd.Series:
        try:
            return pd.Series(function(theta), dtype=float)
        except Exception as error:
            raise InputError(
                f"function failed ({type(error).__name__}: {error}). It must take a Series "
                f"labelled {listing(params.index)}, and return numbers."
            ) from error

    values = at(params.copy())
    slopes = np.full((len(_STEPS), len(params), len(values)), np.nan)
    if root is None:
        return values, slopes[0]
    for j, step in enumerate(_STEPS):
        with suppress(InputError):  # a long step may leave the function's domain
            ends = [[at(params + side * u) for u in step * root.T] for side in (1, -1)]
            slopes[j] = np.subtract(ends[0], ends[1]) / (2 * step)
    sizes = np.hypot.reduce(slopes, axis=1, initial=0.0)
    gaps = np.hypot.reduce(np.diff(slopes, axis=0), axis=1, initial=0.0) / sizes[:-1]
    gaps = np.where(np.isnan(gaps), np.inf, gaps)
    if (unsure := (gaps.min(axis=0) > _AGREEMENT) & (sizes > 0).any(axis=0)).any():
        warn(
            f"function has no steady slope at the estimate, in its value "
            f"{listing(values.index[unsure])}, so the delta method does not apply. It may be flat "
            "there, jump, or round its result.",
            InferenceWarning,
        )
    return values, slopes[gaps.argmin(axis=0), :, np.arange(len(values))].T
