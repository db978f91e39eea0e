"""The result of a test, calibrated by χ² or by the bootstrap."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import chdtrc, chdtri

from lel import inputs
from lel.errors import ConvergenceWarning, InputError, warn
from lel.linalg import Array


def tail_probability(statistic: float, df: int, draws: Array | None) -> float:
    """Return the p-value from bootstrap draws if there are any, and else from χ²."""
    if draws is None:
        return float(chdtrc(float(df), statistic))
    return (1 + int((draws >= statistic).sum())) / (1 + len(draws))


@dataclass(frozen=True)
class Test:
    """A test: its ``statistic``, its degrees of freedom ``df``, and its p-value."""

    __test__ = False  # not for pytest to collect

    name: str
    statistic: float
    df: int
    #: The statistic in each bootstrap sample, if any; inf where that fit failed.
    draws: Array | None = None

    @property
    def pvalue(self) -> float:
        """The probability of a larger statistic; NaN if there is nothing to test."""
        if self.df == 0 or math.isnan(self.statistic):
            return math.nan
        return tail_probability(self.statistic, self.df, self.draws)

    @property
    def failed(self) -> int:
        """The number of bootstrap fits that failed. Each counts as an infinite statistic."""
        return 0 if self.draws is None else int(np.isinf(self.draws).sum())

    def critical_value(self, level: float = 0.95) -> float:
        """Return the statistic above which the test rejects, at this confidence level."""
        level = inputs.as_number(level, "level", 0, 1)
        if self.draws is None:
            return float(chdtri(self.df, 1 - level))
        rank = math.ceil(level * (len(self.draws) + 1) - 1e-9)
        if rank > len(self.draws):
            raise InputError(
                f"bootstrap={len(self.draws)} is too few for a level of {level:g}, which needs at "
                f"least {math.ceil(level / (1 - level) - 1e-9)} samples. Use 999 or more."
            )
        return float(np.sort(self.draws)[rank - 1])

    def __repr__(self) -> str:
        text = f"{self.name} = {self.statistic:.4f}, df = {self.df}, p = {self.pvalue:.4g}"
        if self.draws is not None:
            text += f" ({len(self.draws)} bootstrap samples, {self.failed} failed)"
        return text


def generators(count: Any, seed: int | None) -> list[np.random.Generator]:
    """Return one random stream for each bootstrap sample."""
    count = inputs.as_count(count, "bootstrap")
    try:
        return np.random.default_rng(seed).spawn(count)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed must be a whole number or None, not {seed!r}.") from error


def collected(statistics: list[float]) -> Array | None:
    """Gather bootstrap statistics, and say so if some fits failed."""
    draws = np.array(statistics, dtype=np.float64)
    if failed := int(np.isinf(draws).sum()):
        warn(
            f"{failed} of {len(draws)} bootstrap samples had no finite optimum. Each counts as an "
            "infinite statistic, which makes the test conservative; adjust=True may help.",
            ConvergenceWarning,
        )
    return draws if len(draws) else None
