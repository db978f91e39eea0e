"""The short-rate model of Chan, Karolyi, Longstaff and Sanders."""

import numpy as np
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.problem import Auxiliary
from lel.errors import DataWarning, InputError, warn
from lel.linalg import Array, whiten
from lel.models.base import Model
from lel.models.dates import date_levels, in_time


class CKLS(Model):
    """The short-rate model r(t+1) - r(t) = (α + β r(t)) dt + σ r(t)^γ √dt u(t+1).

    Parameters
    ----------
    rates
        The series in time order, in percent or in decimals.
    dt
        The time between observations.
    gamma
        A number fixes γ: 0 is Vasicek's model and 0.5 that of Cox, Ingersoll and Ross.

    Notes
    -----
    With e the residual of the drift, the four moments are e and e² - σ² r^(2γ) dt, each
    times 1 and r. A negative rate enters the volatility by its absolute value. The parameters are
    named ``alpha``, ``beta``, ``sigma`` and, unless it is fixed, ``gamma``.

    References
    ----------
    - Chan, Karolyi, Longstaff and Sanders (1992). An empirical comparison of alternative models of
      the short-term interest rate. Journal of Finance 47, 1209-1227.

    Examples
    --------
    >>> import lel
    >>> rates = lel.datasets.load_macrodata()["tbilrate"]
    >>> print(f"{lel.fit_el(lel.CKLS(rates, dt=0.25)).params['gamma']:.2f}")
    1.52
    """

    def __init__(self, rates: ArrayLike, dt: float = 1.0, gamma: float | None = None) -> None:
        table = inputs.as_table(rates, "rates")
        if table.shape[1] != 1:
            raise InputError(f"rates has shape {table.shape}. Pass one series, as one column.")
        if len(table) < 6:
            raise InputError(f"rates has {len(table)} observations; four moments need at least 6.")
        index = inputs.row_labels(rates)
        inputs.require_finite(table, "rates", index)
        if not all(in_time(dates).is_monotonic_increasing for dates in date_levels(index).values()):
            raise InputError("rates is not in time order. Sort it by date, the oldest first.")
        self.dt = inputs.as_number(dt, "dt", low=0)
        self.gamma = None if gamma is None else inputs.as_number(gamma, "gamma")
        self.level, self.change = table[:-1, 0].copy(), np.diff(table[:, 0])
        if self.level.min() == self.level.max():
            raise InputError(
                "rates is constant, so beta cannot be told from alpha. Check the series."
            )
        if self.gamma != 0 and self.level.min() < 0:
            warn(
                f"rates is negative in {(self.level < 0).sum()} periods; the volatility uses its "
                "absolute value. Vasicek's model, gamma=0, allows negative rates.",
                DataWarning,
            )
        self.nobs = len(self.level)
        self.index = None if index is None else index[1:]
        self.param_names = ["alpha", "beta", "sigma"]
        if gamma is None:
            self.param_names.append("gamma")
        self.moment_names = ["drift", "drift × rate", "variance", "variance × rate"]
        self._size = np.abs(self.level)
        self._log = np.log(np.where(self._size > 0, self._size, 1.0))

    def _parts(self, theta: Array) -> tuple[Array, Array]:
        """Return the residual, and the variance per unit of σ²."""
        gamma = theta[3] if self.gamma is None else self.gamma
        residual = self.change - self.dt * (theta[0] + theta[1] * self.level)
        return residual, self.dt * self._size ** (2 * gamma)

    def moments(self, theta: Array) -> Array:
        """Return the (n, 4) array of moment values at θ."""
        with np.errstate(all="ignore"):
            residual, variance = self._parts(theta)
            excess = residual**2 - theta[2] ** 2 * variance
            return np.array([residual, residual * self.level, excess, excess * self.level]).T

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ'."""
        with np.errstate(all="ignore"):
            residual, variance = self._parts(theta)
            instruments = np.array([weights, weights * self.level])
            # The derivatives of e and of the excess variance, by parameter.
            derivatives = np.zeros((2, 4, self.nobs))
            derivatives[0, 0], derivatives[0, 1] = -self.dt, -self.dt * self.level
            derivatives[1, :2] = 2 * residual * derivatives[0, :2]
            derivatives[1, 2] = -2 * theta[2] * variance
            derivatives[1, 3] = theta[2] * self._log * derivatives[1, 2]
            total: Array = (instruments @ derivatives.transpose(0, 2, 1)).reshape(4, 4)
        return total[:, : len(theta)]

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Solve the moments in turn: least squares for the drift, then γ, then σ."""
        centred = self.level - self.level.mean()
        slope = centred.dot(self.change) / centred.dot(centred)
        intercept = self.change.mean() - slope * self.level.mean()
        squares = (self.change - intercept - slope * self.level) ** 2
        if not squares.sum() > 1e-26 * self.change.dot(self.change):
            raise InputError("rates follows its drift exactly, so sigma is zero. Check the series.")
        gamma = self._elasticity(squares) if self.gamma is None else self.gamma
        with np.errstate(all="ignore"):
            sigma = np.sqrt(squares.sum() / (self.dt * self._size ** (2 * gamma)).sum())
        theta = np.array([intercept / self.dt, slope / self.dt, sigma, gamma])
        theta = theta[: len(self.param_names)]
        whitener = whiten(self.moments(theta))
        jacobian = self.jacobian(theta, np.ones(self.nobs))
        return Auxiliary(theta, whiten(whitener.T @ jacobian), efficient_cov=True)

    def _elasticity(self, squares: Array) -> float:
        """Find γ at which r has the same mean under the weights r^(2γ) as under the weights e²."""
        from scipy.optimize import brentq  # slow to import

        target = squares.dot(self.level) / squares.sum()
        level, log = self.level[self._size > 0], self._log[self._size > 0]

        def gap(gamma: float) -> float:
            power = 2 * gamma * log
            weights = np.exp(power - power.max())
            return float(weights.dot(level) / weights.sum() - target)

        lowest = -np.inf if len(level) == self.nobs else 1e-6  # 0 has no negative power
        for low, high in ((0.0, 2.0), (-2.0, 6.0), (-10.0, 15.0), (-50.0, 50.0)):
            if gap(max(low, lowest)) * gap(high) <= 0:
                return float(brentq(gap, max(low, lowest), high, xtol=1e-14))
        return 0.5

    def canonical(self, theta: Array) -> Array:
        """Report the positive σ: the moments see only its square."""
        return np.where(np.arange(len(theta)) == 2, np.abs(theta), theta)
