"""Le Cam's construction: the paper's four steps, for any log-likelihood. It knows nothing of EL."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations_with_replacement

import numpy as np
from numpy.typing import ArrayLike

from lel.linalg import Array
from lel.moved import renamed


def sparse_grid(theta: ArrayLike, mesh: ArrayLike) -> Array:
    """Step 1: round θ to the nearest node of a grid with this mesh, a multiple of δₙ."""
    spacing = np.asarray(mesh, dtype=np.float64)
    return np.round(np.asarray(theta, dtype=np.float64) / spacing) * spacing


@dataclass(frozen=True)
class Quadratic:
    """The result of :func:`lel.le_cam`: the fitted form Λ(θ* + δ U t, θ*) ≈ t'S - ½ t'K t.

    Λ is the log-likelihood ratio. ``K`` and ``S`` are in the basis of the directions U, so the
    local parameter is τ = U t.

    Attributes
    ----------
    centre
        The auxiliary estimate θ*.
    directions
        U, with a direction in each column.
    delta
        The rate δ.
    S
        The score, of Step 3.
    K
        The curvature, of Step 2.

    Examples
    --------
    >>> import lel
    >>> form = lel.le_cam(lambda theta: -2 * (theta[0] - 3) ** 2, [1.0], [[0.5]])
    >>> form.K, form.S, form.finite, form.positive_definite
    (array([[1.]]), array([4.]), True, True)
    >>> form.tau, form.length, form.estimate, form.cov, form.cov_factor
    (array([2.]), 4.0, array([3.]), array([[0.25]]), array([[0.5]]))
    """

    centre: Array
    directions: Array
    delta: float
    S: Array
    K: Array

    root = renamed("cov_factor")

    @property
    def finite(self) -> bool:
        """Whether the likelihood was positive at every probe."""
        return bool(np.isfinite(self.K).all() and np.isfinite(self.S).all())

    @cached_property
    def positive_definite(self) -> bool:
        """Whether the form has a maximum."""
        if not self.finite or self.K.diagonal().min() <= 0:
            return False
        size = np.sqrt(self.K.diagonal())
        return bool(np.linalg.eigvalsh(self.K / size / size[:, None])[0] > 1e-12)

    @cached_property
    def _step(self) -> Array:
        return np.asarray(np.linalg.solve(self.K, self.S), dtype=np.float64)

    @property
    def tau(self) -> Array:
        """The local parameter at which the form is stationary, U K⁻¹ S."""
        tau: Array = self.directions @ self._step
        return tau

    @property
    def length(self) -> float:
        """The length of Step 4 in standard errors, √(S'K⁻¹S)."""
        return float(np.sqrt(self.S @ self._step))

    @property
    def estimate(self) -> Array:
        """The adjusted estimate of Step 4, T = θ* + δ U K⁻¹ S."""
        return self.centre + self.delta * self.tau

    @property
    def cov_factor(self) -> Array:
        """C with C C' equal to :attr:`cov`. Its columns are one standard error long."""
        cholesky = np.linalg.cholesky(self.K)
        return self.delta * np.linalg.solve(cholesky, self.directions.T).T

    @property
    def cov(self) -> Array:
        """The covariance of the estimate, δ² U K⁻¹ U'."""
        factor = self.cov_factor
        return factor @ factor.T


def le_cam(
    loglik: Callable[[Array], float],
    centre: ArrayLike,
    directions: ArrayLike,
    delta: float = 1.0,
    *,
    central: bool = False,
) -> Quadratic:
    """Steps 2 and 3: read K and S off a log-likelihood at a few points around ``centre``.

    Parameters
    ----------
    loglik
        The log-likelihood, a sum over observations, as a function of θ.
    centre
        The auxiliary estimate θ*.
    directions
        The square matrix U, whose columns are the directions uᵢ.
    delta
        The rate δₙ. The probes are at θ* + δuᵢ and θ* + δ(uᵢ + uⱼ).
    central
        Probe both ways, at θ* ± δuᵢ and θ* ± δ(uᵢ ± uⱼ)/√2, so that a cubic term cancels in K.

    Returns
    -------
    Quadratic
        K and S, with the ``estimate`` θ* + δUK⁻¹S of Step 4 and its ``cov``.

    Notes
    -----
    Let Λ(u) = loglik(θ* + δu) - loglik(θ*). Then

        Kᵢⱼ = Λ(uᵢ) + Λ(uⱼ) - Λ(uᵢ + uⱼ) and Sᵢ = Λ(uᵢ) + ½ Kᵢᵢ.

    With ``central``, let c(u) = -Λ(u) - Λ(-u). Then Kᵢᵢ = c(uᵢ), and off the diagonal

        Kᵢⱼ = ½ c((uᵢ + uⱼ)/√2) - ½ c((uᵢ - uⱼ)/√2).

    References
    ----------
    - Gao, Z. An empirical likelihood-based local estimation, Section 4.
    - Le Cam and Yang (2000). Asymptotics in Statistics: Some Basic Concepts, 2nd ed. Springer.

    Examples
    --------
    >>> from lel import le_cam
    >>> form = le_cam(lambda theta: -2 * (theta[0] - 3) ** 2, centre=[1.0], directions=[[0.5]])
    >>> form.estimate, form.cov
    (array([3.]), array([[0.25]]))
    """
    centre = np.array(centre, dtype=np.float64, ndmin=1)
    directions = np.array(directions, dtype=np.float64, ndmin=2)
    u, d, base = directions.T, len(centre), loglik(centre)

    def ratio(direction: Array) -> float:
        """Λ(θ* + δ·direction, θ*)."""
        return float(loglik(centre + delta * direction)) - float(base)

    K = np.empty((d, d))
    with np.errstate(invalid="ignore"):  # a probe with zero likelihood makes K and S non-finite
        ahead = np.array([ratio(u[i]) for i in range(d)])
        if central:
            behind = np.array([ratio(-u[i]) for i in range(d)])
            for i, j in combinations_with_replacement(range(d), 2):
                if i == j:
                    K[i, i] = -(ahead[i] + behind[i])
                else:
                    plus, minus = (u[i] + u[j]) / np.sqrt(2), (u[i] - u[j]) / np.sqrt(2)
                    K[i, j] = K[j, i] = (
                        ratio(minus) + ratio(-minus) - ratio(plus) - ratio(-plus)
                    ) / 2
        else:
            for i, j in combinations_with_replacement(range(d), 2):  # Step 2
                K[i, j] = K[j, i] = -(ratio(u[i] + u[j]) - ahead[i] - ahead[j])
        S = ahead + K.diagonal() / 2  # Step 3
    return Quadratic(centre, directions, delta, S, K)
