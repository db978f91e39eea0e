"""The empirical likelihood ratio of an array of moment values."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from lel import dual, inputs, wording
from lel.criteria import adjustment, with_pseudo_row
from lel.errors import DataWarning, warn
from lel.inference.bootstrap import collected, generators, random_weights, reweighted
from lel.inference.testing import tail_probability
from lel.linalg import Array, column_major, spanned_columns, whiten


@dataclass(slots=True)
class Ratio:
    """The result of :func:`lel.el_ratio`.

    Attributes
    ----------
    statistic
        -2 log R; infinite where no positive weights satisfy the moments.
    df
        The number of linearly independent moments.
    feasible
        Whether zero lies strictly inside the convex hull of the rows.
    multiplier
        λ; NaN if the ratio is infinite.
    weights
        pᵢ = 1 / (n (1 + λ'gᵢ)); NaN if the ratio is infinite.
    draws
        The bootstrap statistics, if any.

    Examples
    --------
    >>> import lel
    >>> ratio = lel.el_ratio([-1, 0.5, 2])
    >>> print(f"{ratio.statistic:.3f}, {ratio.df}, {ratio.pvalue:.2f}")
    0.523, 1, 0.47
    """

    statistic: float
    df: int
    feasible: bool
    multiplier: Array
    weights: Array = field(repr=False)
    draws: Array | None = field(default=None, repr=False)

    @property
    def pvalue(self) -> float:
        """The p-value for a mean of zero, from χ² or from the draws; 0 if the ratio is infinite."""
        if not self.feasible or self.df == 0:
            return float(self.feasible)
        return tail_probability(self.statistic, self.df, self.draws)


def el_ratio(
    g: ArrayLike, *, adjust: bool = False, bootstrap: int = 0, seed: int | None = 0
) -> Ratio:
    """Test that the rows of ``g`` have mean zero, by empirical likelihood.

    Parameters
    ----------
    g
        Moment values, of shape (n,) or (n, k).
    adjust
        Add the pseudo-observation of Chen, Variyath and Abraham (2008), so that the ratio is
        always finite. Its weight is the last of n + 1.
    bootstrap
        Take the p-value from this many bootstrap samples, not from χ². Each gives the centred
        rows random weights.
    seed
        The seed of those samples.

    Returns
    -------
    Ratio
        The statistic -2 log R, with its p-value, multiplier and weights.

    Notes
    -----
    R is the largest Π n pᵢ over weights with Σ pᵢ = 1 and Σ pᵢgᵢ = 0. If the mean is zero,
    -2 log R tends to χ² with k degrees of freedom.

    References
    ----------
    - Chen, Variyath and Abraham (2008). Adjusted empirical likelihood and its properties. Journal
      of Computational and Graphical Statistics 17, 426-443.
    - Owen (1990). Empirical likelihood ratio confidence regions. Annals of Statistics 18, 90-120.

    Examples
    --------
    >>> import lel
    >>> lel.el_ratio([-1, 0.5, 2]).weights.round(3)
    array([0.526, 0.282, 0.192])
    >>> ratio = lel.el_ratio([0, 1, 2])
    >>> ratio.statistic, ratio.feasible
    (inf, False)
    """
    table = column_major(inputs.as_table(g, "g"))
    inputs.require_more_rows(table.shape, "g")
    rows, solution = _solve(table, adjust)
    k = table.shape[1]
    if solution is None:  # the solver refuses NaN and inf too
        inputs.require_finite(table, "g", inputs.row_labels(g))
    redundant = spanned_columns(whiten(table) if solution is None else solution.whitener)
    if redundant:
        warn(wording.redundancy("moment", inputs.column_labels(g, k, "g"), redundant), DataWarning)
    df = k - len(redundant)
    if solution is None:
        return Ratio(math.inf, df, False, np.full(k, np.nan), np.full(rows, np.nan))
    ratio = Ratio(solution.statistic, df, True, solution.multiplier, solution.weights)
    if bootstrap != 0:
        centred = table - table.mean(axis=0)
        weights = (random_weights(rng, len(table)) for rng in generators(bootstrap, seed))
        solutions = (_solve(reweighted(centred, w), adjust)[1] for w in weights)
        ratio.draws = collected([math.inf if s is None else s.statistic for s in solutions])
    return ratio


def _solve(g: Array, adjust: bool) -> tuple[int, dual.Dual | None]:
    if adjust:
        g = with_pseudo_row(g, adjustment(len(g)))
    return len(g), dual.solve(g)
