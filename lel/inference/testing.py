"""Test statistics, and their calibration by χ² or by the bootstrap."""

import math
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy.special import chdtrc, chdtri, ndtr

from lel import inputs
from lel.dual import Dual
from lel.errors import InputError
from lel.linalg import Array, whiten


def tail_probability(statistic: float, df: int, draws: Array | None) -> float:
    """Return the p-value from bootstrap draws if there are any, and else from χ²."""
    if draws is None:
        return float(chdtrc(float(df), statistic))
    return (1 + int((draws >= statistic).sum())) / (1 + len(draws))


@dataclass(frozen=True)
class Test:
    """The result of a test.

    Attributes
    ----------
    name
        The kind of statistic, such as ``"LR"``, ``"J"`` or ``"Wald"``.
    statistic
        Its value.
    df
        The degrees of freedom of its χ² limit.
    draws
        The statistic in each bootstrap sample, if any; inf where that fit failed.
    params
        For :meth:`lel.Fit.test`: the estimate under the restriction, with NaN if there is none.
    smoothed
        Whether moments that jump were smoothed for it.

    Examples
    --------
    >>> import lel
    >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
    >>> test = fit.test({"educ": 0.09})
    >>> print(f"{test.statistic:.2f}, {test.df}, {test.pvalue:.2f}, {test.failed}")
    1.86, 1, 0.17, 0
    """

    __test__ = False  # not for pytest to collect

    name: str
    statistic: float
    df: int
    draws: Array | None = None
    params: pd.Series | None = field(default=None, compare=False)
    smoothed: bool = False

    @property
    def pvalue(self) -> float:
        """The probability of a larger statistic; NaN if there is nothing to test.

        It comes from χ² or, if b of B bootstrap draws reach the statistic, is (1 + b) / (1 + B).
        """
        if self.df == 0 or math.isnan(self.statistic):
            return math.nan
        return tail_probability(self.statistic, self.df, self.draws)

    @property
    def failed(self) -> int:
        """The number of bootstrap fits that failed. Each counts as an infinite statistic."""
        return 0 if self.draws is None else int(np.isinf(self.draws).sum())

    def critical_value(self, level: float = 0.95) -> float:
        """Return the statistic above which the test rejects.

        Parameters
        ----------
        level
            The confidence level.

        Returns
        -------
        float
            That quantile of χ² or, of B bootstrap draws in rising order, the one at the place level
            (B + 1), rounded up.

        Examples
        --------
        >>> import lel
        >>> fit = lel.fit_el(lel.LinearIV.from_formula("lwage ~ educ", lel.datasets.load_mroz()))
        >>> round(fit.test({"educ": 0.09}).critical_value(0.99), 3)
        6.635
        """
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
        return f"{text}, with the jumps smoothed" if self.smoothed else text


def normal_pvalues(params: pd.Series, std_errors: pd.Series) -> pd.Series:
    """Return the two-sided p-values of estimates over their standard errors; NaN if one is zero."""
    return 2 * ndtr(-(params / std_errors.where(std_errors > 0)).abs())


def quadratic_statistic(kind: str, total: Array, g: Array, solution: Dual, implied: bool) -> float:
    """Return the statistic ``"lm"``, n λ'Vλ, or ``"j"``, n ḡ'V⁻¹ḡ.

    ``total`` is Σ gᵢ, and the Gram matrix of ``g`` is its variance.
    """
    if implied and solution.weights.min() < 0:
        raise InputError("implied=True needs positive weights, and CUE's are not. Leave it out.")
    scale = np.sqrt(solution.weights * len(g)) if implied else np.ones(len(g))
    terms = scale * (g @ solution.multiplier) if kind == "lm" else total @ whiten(g, scale)
    return float(terms @ terms)
