"""Checks of what the method of simulated moments assumes: many independent draws, and a sound V."""

import numpy as np
from scipy.special import chdtrc

from lel.errors import InferenceWarning, warn
from lel.linalg import Array, scaling, whiten

#: With fewer simulated rows, intervals cover too seldom. tests/inference/test_limits.py shows it.
FEW_DRAWS = 200
#: The simulation's noise matters once it adds this share to the variance of the data's mean.
_MATTERS = 0.1
#: Means are nearly collinear if their correlation matrix has a smaller eigenvalue.
_COLLINEAR = 1e-4
#: Simulated rows depend on the observed ones if a test of that has a smaller p-value.
_DEPENDENT = 1e-6


def few_draws(simulated: Array, variances: Array) -> str | None:
    """Word a warning, if few rows are simulated, given the variances of the observed means."""
    count = len(simulated)
    if count >= FEW_DRAWS or (simulated.var(axis=0) / count < _MATTERS * variances).all():
        return None
    return (
        f"Only {count} rows are simulated. With fewer than {FEW_DRAWS}, their noise is poorly "
        "estimated, and intervals cover too seldom. Simulate several times as many rows as the "
        "data have."
    )


def serial_draws(simulated: Array, variances: Array) -> str | None:
    """Word a warning, if runs of simulated rows vary more than independent ones would."""
    count, k = simulated.shape
    length = round(count ** (1 / 3))
    runs = simulated[: count - count % length].reshape(-1, length, k).mean(axis=1)
    assumed, found = simulated.var(axis=0) / count, runs.var(axis=0) * length / count
    matters = found - assumed > _MATTERS * (variances + assumed)
    ratio = (found[matters] / assumed[matters]).max(initial=0)
    if not k * chdtrc(len(runs) - 1, ratio * len(runs)) < _DEPENDENT:
        return None
    return (
        "The simulated rows depend on their neighbours, as along one path, but their noise is "
        "measured as if they did not. So the standard errors are too small. Return their means, "
        "and give ratio. If the observed rows are a time series too, give hac."
    )


def nearly_singular(rows: Array, efficient: bool) -> str | None:
    """Word a warning, if these rows, which stand for a published covariance, all but lack rank."""
    if np.linalg.norm(rows @ scaling(rows), -2) ** 2 > _COLLINEAR:
        return None
    remedy = " So are the standard errors. Use fit_gmm with weight='diagonal', or fewer means."
    return (
        "Some means are almost redundant, as the impulse responses of a small model are: cov is "
        "nearly singular. Its inverse magnifies any error, so the over-identification test is "
        f"unreliable.{remedy if efficient else ''}"
    )


def warn_if_dependent(white: Array, simulated: Array) -> None:
    """Warn if each observation seems to have simulated rows of its own, in blocks or in runs.

    ``white`` holds the observed rows, centred and whitened.
    """
    n, k = len(white), simulated.shape[1]
    if len(simulated) % n:
        return
    for means in simulated.reshape(-1, n, k).mean(axis=0), simulated.reshape(n, -1, k).mean(axis=1):
        centred = means - means.mean(axis=0)
        own = centred @ whiten(centred)
        noise = np.maximum(np.square(white).T @ np.square(own), 1 / n)
        tests = np.square(white.T @ own) / noise
        if tests.size and tests.size * chdtrc(1, tests.max()) < _DEPENDENT:
            warn(
                "The simulated rows are correlated with the observed ones, as when they share "
                "covariates, so the standard errors are too large. Pass each observation's row, "
                "less the mean of its own simulated rows, to MomentModel.",
                InferenceWarning,
            )
            return
