"""Quantile regression with instruments."""

import math
from functools import cached_property, partial
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from lel import inputs
from lel._optimize.locate import locate
from lel._optimize.problem import Auxiliary, Averaged, Calls, Smoother
from lel._optimize.smoother import TIES, too_swept
from lel.errors import InputError, quiet
from lel.linalg import Array, column_sums, row_blocks, whiten
from lel.models.linear import Instrumented


class QuantileIV(Instrumented):
    """The quantile model with instruments: ``E[z (1{y ≤ x'θ} - quantile)] = 0``.

    Parameters
    ----------
    y
        The outcome, one value per observation.
    x
        The regressors. No constant is added.
    z
        All the instruments. With ``z = x`` this is plain quantile regression.
    quantile
        A number strictly between 0 and 1.
    clusters
        A label for each observation. Those that share one may be correlated.
    weights
        Sampling weights, which multiply the moments.

    References
    ----------
    - Chernozhukov and Hansen (2006). Instrumental quantile regression inference for structural and
      treatment effect models. Journal of Econometrics 132, 491-525.

    Examples
    --------
    >>> import lel
    >>> engel = lel.datasets.load_engel()
    >>> model = lel.QuantileIV.from_formula("foodexp ~ income", engel, quantile=0.7)
    >>> print(f"{lel.fit_local(model).params['income']:.1f}")
    0.6
    """

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike,
        z: ArrayLike,
        quantile: float = 0.5,
        clusters: ArrayLike | None = None,
        weights: ArrayLike | None = None,
    ) -> None:
        self.quantile = inputs.as_number(quantile, "quantile", 0, 1)
        super().__init__(y, x, z, clusters, weights)

    def rebuilt(
        self,
        y: ArrayLike,
        x: ArrayLike,
        z: ArrayLike,
        clusters: ArrayLike | None,
        weights: ArrayLike | None,
    ) -> Self:
        """Return the model for the same quantile on other data."""
        return type(self)(y, x, z, quantile=self.quantile, clusters=clusters, weights=weights)

    def moments(self, theta: Array) -> Array:
        """Return the (n, k) array of moment values at θ."""
        return self._times_instruments((self.y <= self.x.dot(theta)) - self.quantile)

    def smoother(self, calls: Calls | None = None) -> Smoother:
        """Use the closed form, unless there are clusters: their variance has none."""
        return self.averaged if self.clusters is None else super().smoother(calls)

    @quiet
    def averaged(self, theta: Array, directions: Array, thorough: bool = True) -> Averaged:
        """Average over a normal design exactly: the step 1{y ≤ x'θ} becomes Φ((x'θ - y) / |U'x|).

        A far design, twice as wide as the near one, has four times its bias, and so cancels it.
        """
        blocks = (directions.T @ block.T for block in row_blocks(self.x))
        spread = np.sqrt(np.concatenate([np.einsum("ji,ji->i", b, b) for b in blocks])) + 1e-300
        t = (self.x.dot(theta) - self.y) / spread
        near, far = (t >= 0).astype(np.float64), (t >= 0).astype(np.float64)
        # The designs reach few rows of a large sample. The others keep their 0 or 1, and no slope.
        reached = np.flatnonzero(np.abs(t) < 10)
        t, x = t[reached], self.x.T.take(reached, axis=1)
        z = x if self.z is self.x else self.z.T.take(reached, axis=1)
        near[reached], far[reached], bell = ndtr(t), ndtr(t / 2), np.exp(-t * t / 8)
        density = bell / (spread[reached] * math.sqrt(2 * math.pi))
        density *= 1 if self.weights is None else self.weights[reached]
        q, smooth = self.quantile, near + (near - far) / 3 - self.quantile
        rows, total = partial(self._times_instruments, smooth), self.total(smooth)
        close = (z * (density * (bell * bell * bell))) @ x.T @ directions
        wide = (z * (density * 0.5)) @ x.T @ directions
        whitener = self._variance_whitener(np.sqrt((near + far) * (0.5 - q) + q * q))

        def diagnostic() -> str | None:
            white, d = rows() @ whitener, len(theta)
            swept = max(1 - np.vdot(white, white) / white.shape[1], 0.01)
            bases = [whiten(whitener.T @ jacobian) for jacobian in (close, wide)]
            errors = [np.linalg.norm(directions @ basis, axis=1) for basis in bases]
            bend = np.abs(np.log(errors[0] / errors[1])).max()
            stair = (column_sums(self.moments(theta)) - total) @ whitener @ whitener.T @ wide
            # Both are noise of the order of √swept, unless many rows jump at once.
            noise = max(bend, np.linalg.norm(stair @ bases[1]) / (math.sqrt(d) + 1.5))
            return too_swept(swept, white, d) or (None if noise < math.sqrt(swept) else TIES)

        return Averaged(rows, total, _projected(close, wide, whitener), whitener, diagnostic)

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return smoothed GMM, which needs no start."""
        return self._auxiliary

    @cached_property
    def _auxiliary(self) -> Auxiliary:
        """Search from 2SLS, shifted to the residuals' quantile, as if they shared one law."""
        q, theta = self.quantile, self.two_stage()
        if not self.relevant:
            return Auxiliary.unidentified(theta, jumps=True)
        residual, width = self.two_stage_residual, min(q, 1 - q) / 2
        if not residual.dot(residual) > 1e-26 * self.y.dot(self.y):
            raise InputError("x fits y exactly, so its quantiles have no sampling error. Check y.")
        ranks = [int(share * self.nobs) for share in (q - width, q, q + width)]
        low, middle, high = np.partition(residual, ranks)[ranks]
        sparsity = (high - low) / (2 * width) if high > low else residual.std()
        directions = math.sqrt(q * (1 - q)) * sparsity * whiten(self.whitener.T @ self.cross)
        shift = self.estimator @ self.total(np.full(self.nobs, middle))
        found = locate(self, self.smoother(), theta + shift, directions)
        # Ties that a slope has smeared out can escape the search, but they show in y itself.
        count = min(int(4 * math.sqrt(self.nobs)), self.nobs - 1)
        distance = np.abs(self.y - self.x.dot(found.theta))
        # Tied rows are taken in their own order, which argpartition would leave to the processor.
        near = np.flatnonzero(distance <= np.partition(distance, count)[count])
        nearest = self.y[near[np.argsort(distance[near], kind="stable")[:count]]]
        if 2 * np.count_nonzero(nearest == np.sort(nearest)[count // 2]) > count:
            found.diagnostic = TIES
        return found


def _projected(close: Array, wide: Array, whitener: Array) -> Array:
    """Return the near Jacobian, in the combinations of moments that respond in the far one.

    The near one is the less biased, and the far one the less noisy. With as many moments as
    parameters there is no combination to choose.
    """
    k, d = wide.shape
    responsive = whiten(whitener.T @ wide) if k > d else None
    if responsive is None or responsive.shape != (d, d):
        return close
    basis = wide @ responsive
    return basis @ (whitener.T @ basis).T @ (whitener.T @ close)
