"""The delta method, for a user's function of the parameters in whatever precision it computes."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd
from scipy.special import ndtri

from lel import inputs, wording
from lel.errors import InferenceWarning, InputError, quiet, warn
from lel.inference.testing import Test
from lel.linalg import Array, whiten

#: Takes a Series of parameters. Returns a number, or a list, dict or Series of them.
Function = Callable[[pd.Series], object]

#: Steps, in standard errors. A long one bends with the function, and a short one drowns in its
#: rounding. Their ratio is irrational, so that two rounded differences do not agree by chance.
_STEPS = (2 * np.pi) ** np.arange(-6.0, 1.0)
#: If no two neighbouring steps agree to this fraction, the function has no usable derivative.
_AGREEMENT = 0.02


def delta_table(
    function: Function, params: pd.Series, cov_factor: Array | None, level: float
) -> pd.DataFrame:
    """Return the function's values, with their standard errors and confidence intervals."""
    quantile = ndtri((1 + inputs.as_number(level, "level", 0, 1)) / 2)
    estimate, changes = _linearize(function, params, cov_factor)
    error = np.hypot.reduce(changes, axis=0, initial=0.0)
    table = pd.DataFrame({"estimate": estimate, "std_error": error})
    return table.assign(lower=estimate - quantile * error, upper=estimate + quantile * error)


def wald_test(function: Function, params: pd.Series, cov_factor: Array | None) -> Test:
    """Test that all the function's values are zero."""
    values, changes = _linearize(function, params, cov_factor)
    if not np.isfinite(changes).all():
        return Test("Wald", np.nan, len(values))
    scores = values.to_numpy() @ whiten(changes, tolerance=1e-6)  # the derivatives' own precision
    if not 0 < len(scores) == len(values):
        raise InputError(
            f"function has {len(values)} values, but only {len(scores)} vary independently. "
            "Leave out those that the others imply, and test fewer than there are clusters."
        )
    return Test("Wald", float(scores @ scores), len(values))


@quiet
def _linearize(
    function: Function, params: pd.Series, cov_factor: Array | None
) -> tuple[pd.Series, Array]:
    """Return the function's values, and C with C'C their covariance."""

    def at(theta: pd.Series) -> pd.Series:
        try:
            return pd.Series(function(theta), dtype=float)
        except Exception as error:
            raise InputError(
                f"function failed ({type(error).__name__}: {error}). It must take a Series "
                f"labelled {wording.listing(params.index)}, and return numbers."
            ) from error

    values = at(params.copy())
    if cov_factor is None:
        return values, np.full((len(params), len(values)), np.nan)
    # One Jacobian for each step, along the factor's columns. They can be fewer than the parameters.
    jacobians = np.full((len(_STEPS), cov_factor.shape[1], len(values)), np.nan)
    for j, step in enumerate(_STEPS):
        with suppress(InputError):  # a long step may leave the function's domain
            ahead = [at(params + u) for u in step * cov_factor.T]
            behind = [at(params - u) for u in step * cov_factor.T]
            jacobians[j] = np.subtract(ahead, behind) / (2 * step)
    sizes = np.hypot.reduce(jacobians, axis=1, initial=0.0)
    gaps = np.hypot.reduce(np.diff(jacobians, axis=0), axis=1, initial=0.0) / sizes[:-1]
    gaps = np.where(np.isnan(gaps), np.inf, gaps)
    unsure = (gaps.min(axis=0) > _AGREEMENT) & (sizes > 0).any(axis=0)
    if unsure.any():
        warn(
            f"function has no steady derivative at the estimate, in its value "
            f"{wording.listing(values.index[unsure])}, so the delta method does not apply. It may "
            "be flat there, jump, or round its result.",
            InferenceWarning,
        )
    # Each value takes the step that agrees best with the next.
    return values, jacobians[gaps.argmin(axis=0), :, np.arange(len(values))].T
