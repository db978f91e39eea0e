"""Comparisons of estimators on the same samples, with Monte Carlo errors that use the pairing."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from lel.linalg import Array
from lel_book.seeds import shifted

_RESAMPLES = 200


class Measured(NamedTuple):
    """A simulated number and its Monte Carlo standard error."""

    value: float
    error: float

    def text(self, digits: int = 3) -> str:
        """Write the value with its error in parentheses."""
        return f"{self.value:z.{digits}f} ({self.error:.{digits}f})".replace("-", "−")


def last_values(results: pd.DataFrame) -> pd.DataFrame:
    """Each replication's estimates by method and parameter; a failed fit gives its last value."""
    wide = results.pivot(index="replication", columns=["method", "parameter"], values="estimate")
    return wide.droplevel("parameter", axis=1) if results["parameter"].nunique() == 1 else wide


def paired(statistic: Callable[..., float], *samples: ArrayLike) -> Measured:
    """Evaluate ``statistic(*samples)``, and bootstrap it by drawing whole replications (rows)."""
    arrays = [np.asarray(sample, dtype=float) for sample in samples]
    size = len(arrays[0])
    draws = np.random.default_rng(shifted(0)).integers(size, size=(_RESAMPLES, size))
    values = [statistic(*(array[rows] for array in arrays)) for rows in draws]
    return Measured(float(statistic(*arrays)), float(np.std(values, ddof=1)))


def mse_ratio(errors: Array, rival: Array) -> float:
    """Divide one mean squared error by another."""
    return float(np.mean(errors**2) / np.mean(rival**2))


def iqr(values: Array) -> float:
    """Return the interquartile range."""
    low, high = np.quantile(values, [0.25, 0.75])
    return float(high - low)
