"""The y, x and z of a linear model, checked once, and their two-stage least squares fit."""

from typing import Any, Self

import numpy as np
from scipy.linalg.lapack import dsyev

from lel import inputs
from lel.errors import DataWarning, InputError, warn
from lel.linalg import (
    RANK_TOLERANCE,
    Array,
    column_major,
    largest_leverage,
    spanned_columns,
    whiten,
)
from lel.models.base import Model, require_distinct, require_enough_moments
from lel.models.sample import linear_sample


class Design(Model):
    """Moments of the form zᵢ ψ(yᵢ - xᵢ'θ)."""

    #: Whether ψ is the identity.
    linear = False

    def __init__(self, y: Any, x: Any, z: Any, clusters: Any = None, weights: Any = None) -> None:
        self.y, self.x, self.z, self.index = linear_sample(y, x, z)
        self.nobs = len(self.y)
        used = self._sample(clusters, weights)
        if self.nobs < len(self.y):
            self.y, self.x, self.z = (np.asfortranarray(a[used]) for a in (self.y, self.x, self.z))
        self.param_names = inputs.column_labels(x, self.x.shape[1], "x")
        self.moment_names = inputs.column_labels(z, self.z.shape[1], "z")
        require_enough_moments(self.z.shape[1], self.x.shape[1], "z")
        if self.nobs <= self.z.shape[1] or self.nrows == 1:
            raise self.too_few_rows()

        scale = None if self.weights is None else np.sqrt(self.weights)
        basis = whiten(self.x, scale)
        if spanned := spanned_columns(basis):
            names = inputs.listing([self.param_names[j] for j in spanned])
            raise InputError(f"x has collinear columns: the earlier ones span {names}. Remove it.")
        require_distinct(self.param_names, "x")
        #: B with B B' = (Σ wᵢzᵢzᵢ')⁻¹, the weight of two-stage least squares.
        self.whitener = basis if self.z is self.x else whiten(self.z, scale)
        if redundant := spanned_columns(self.whitener):
            keep = [j for j in range(self.z.shape[1]) if j not in redundant]
            require_enough_moments(len(keep), self.x.shape[1], "z")
            warn(inputs.redundancy("instrument", self.moment_names, redundant), DataWarning)
            self.z, self.whitener = column_major(self.z[:, keep]), self.whitener[keep]
            self.moment_names = [self.moment_names[j] for j in keep]
        #: Σ wᵢ zᵢ xᵢ'.
        self.cross: Array = self.total(self.x).T
        # The singular values of this matrix are the canonical correlations of x and z.
        projected = self.whitener.T.dot(self.cross).dot(basis)
        unit = whiten(projected)
        full = unit.shape == basis.shape
        inflation = dsyev(unit.T.dot(unit), compute_v=False)[0][-1] if full else np.inf
        #: Whether z is correlated, beyond rounding error, with every combination of x.
        self.relevant = inflation < RANK_TOLERANCE**-2
        #: (1 - ρ²) / ρ² for the smallest canonical correlation ρ: zero if z spans x.
        self.unexplained = inflation - 1
        inverse = unit.dot(projected.dot(unit).T) if self.relevant else 0 * projected.T
        #: Maps Σ wᵢ zᵢ yᵢ to the two-stage least squares estimate.
        self.estimator = estimator = basis.dot(inverse).dot(self.whitener.T)
        self._theta = estimator.dot(self.total(self.y))
        # One round of refinement recovers the digits that near-collinear columns cost.
        self._theta += estimator.dot(self.total(self.y - self.x.dot(self._theta)))
        #: The residuals of two-stage least squares.
        self.two_stage_residual: Array = self.y - self.x.dot(self._theta)
        #: The largest leverage of an observation in the first stage; with clusters, its bound.
        self.leverage = 1.0
        if self.clusters is None:
            self.leverage = largest_leverage(self.z, scale, self.whitener)

    def rebuilt(self, *sample: Any, **sampling: Any) -> Self:
        """Return the same kind of model on other data."""
        return type(self)(*sample, **sampling)

    def total(self, values: Array) -> Array:
        """Return Σ wᵢ vᵢ zᵢ', for one value vᵢ or one row of them per observation."""
        total: Array = (values.T if self.weights is None else values.T * self.weights).dot(self.z)
        return total

    def two_stage(self) -> Array:
        """Return the two-stage least squares estimate."""
        return self._theta.copy()

    def _times_instruments(self, residual: Array) -> Array:
        return self.rows(np.multiply(self.z.T, residual, order="C").T)

    def _variance_whitener(self, residual: Array) -> Array:
        """Return ``whiten(self._times_instruments(residual))``, without that array if possible."""
        if self.clusters is not None:
            return whiten(self._times_instruments(residual))
        return whiten(self.z, self.per_observation(residual))
