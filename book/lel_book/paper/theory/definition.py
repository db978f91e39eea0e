"""The paper's estimator, as every study of its theorems applies it."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

import lel
from lel.linalg import Array
from lel.local.lecam import Quadratic, le_cam, sparse_grid


def four_steps(
    loglik: Callable[[Array], float],
    auxiliary: ArrayLike,
    n: int,
    length: float = 1.0,
    rate: float = 1 / 2,
) -> Quadratic:
    """Apply the definition, with directions of one length along the axes, and δₙ = n^-rate.

    On an empirical likelihood this is ``fit_local(scheme="paper")``, less the solve at Tₙ.
    """
    delta = n**-rate
    centre = sparse_grid(auxiliary, delta)
    return le_cam(loglik, centre, length * np.eye(centre.size), delta)


def mean_loglik(x: Array, theta: Array) -> float:
    """Return the empirical log-likelihood that each column of ``x`` has the mean θ."""
    return -lel.el_ratio(x - theta).statistic / 2
