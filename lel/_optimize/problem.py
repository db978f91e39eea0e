"""What a search is given, which is moments and a criterion, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np

from lel._optimize.gauss_newton import GaussNewton
from lel.dual import Dual
from lel.errors import LELError
from lel.linalg import Array, column_sums, distance, whiten
from lel.status import Status


class Call(NamedTuple):
    """What a smoother keeps of one call of the moments."""

    theta: Array
    total: Array
    gram: Array
    #: The centred Gram matrix of the rows' change from the mirror image; None if there is none.
    change: Array | None


#: Calls by their θ; None where the moments are undefined.
Calls = dict[bytes, Call | None]


@dataclass(slots=True)
class Averaged:
    """The moments around one θ, with their jumps smoothed away."""

    #: Rows whose sum is ``total``. It is a function, since a search needs only that sum.
    rows: Callable[[], Array]
    total: Array
    #: The change in Σ gᵢ along each column of U.
    jacobian: Array
    #: B, such that B B' inverts Σ gᵢgᵢ' averaged over the design points.
    whitener: Array
    #: Says why the data may not support a standard error, if they may not.
    diagnostic: Callable[[], str | None]
    #: Whether there are enough design points for a standard error.
    enough: bool = True


class Smoother(Protocol):
    """A way to average moments over design points θ + U p, with p about standard normal."""

    def __call__(self, theta: Array, directions: Array, thorough: bool = True) -> Averaged | None:
        """Average with the directions U; None if the moments are undefined, or U is too long.

        Unless ``thorough``, a first approximation will do.
        """


class Problem(ABC):
    """The part of a model that a search sees: rows of moments, as a function of θ."""

    param_names: list[Hashable]
    moment_names: list[Hashable]
    #: The number of consecutive observations that one row averages.
    window: int = 1
    #: Whether a row of :meth:`moments` is an observation or a cluster, and not a mere device.
    has_rows = True
    #: Whether any of :attr:`bounds` is finite.
    bounded = False

    @property
    @abstractmethod
    def nrows(self) -> int:
        """The number of rows of :meth:`moments`."""

    @abstractmethod
    def moments(self, theta: Array) -> Array:
        """Return the (nrows, k) array of moment values at θ."""

    @abstractmethod
    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', of shape (k, d)."""

    @abstractmethod
    def smoother(self, calls: Calls | None = None) -> Smoother:
        """Return a way to smooth the moments' jumps away, which reuses any earlier calls."""

    @abstractmethod
    def restricted(self, anchor: Array, basis: Array) -> "Problem":
        """Return the smaller model in ψ, with θ = anchor + basis ψ.

        If there are bounds, the basis must be columns of the identity, which keep theirs.
        """

    def variance_rows(self, g: Array) -> Array:
        """Return rows whose Gram matrix is the variance of Σ gᵢ. As a rule, that is g itself.

        Published means have a known covariance. Their first row holds the mean, and the others
        hold that covariance.
        """
        return g if self.has_rows else g[1:] - column_sums(g[1:]) / (len(g) - 1)

    @property
    def sample_size(self) -> int:
        """The n of the rate 1/√n. Published means have none, and count as a large sample."""
        return self.nrows if self.has_rows else 4000

    def far_from_root(self, statistic: float) -> bool:
        """Say whether J, under the weight at its own θ, is near its ceiling: the number of rows.

        There the moments are all but collinear, and J is level however far off θ is.
        """
        return self.has_rows and statistic > self.nrows / 4

    @property
    def jacobian_error(self) -> float:
        """The rounding error of :meth:`jacobian`, as a share of its size."""
        return 0.0

    def sharpen(self, magnified: float) -> bool:
        """Make the Jacobian more exact, if its error shows when so magnified. Say if it changed."""
        return False

    def explore(self, thetas: Sequence[Array]) -> Iterator[Array | None]:
        """Yield the moments at each θ; None where they are undefined."""
        for theta in thetas:
            g = self.moments(theta)
            yield g if np.isfinite(g).all() else None

    def attempt(self, theta: Array) -> Array | None:
        """Explore a single θ."""
        (g,) = self.explore([theta])
        return g

    def defined(self, theta: Array) -> bool:
        """Say whether θ is within the bounds, and the moments there are not NaN."""
        return True

    @property
    def bounds(self) -> Array:
        """The lowest value of each parameter, and in a second row the highest."""
        return np.outer([-np.inf, np.inf], np.ones(len(self.param_names)))

    @property
    def just_identified(self) -> bool:
        """Whether there are as many moments as parameters."""
        return len(self.moment_names) == len(self.param_names)


@dataclass(slots=True)
class Point:
    """A value of θ, the criterion there (inf where undefined), and what its gradient will need."""

    theta: Array
    value: float
    #: For the EL family, the dual's solution; None outside the convex hull.
    dual: Dual | None = None
    #: For GMM, the whitened sum of the moments.
    residual: Array = field(default_factory=lambda: np.zeros(0))
    #: For the EL family, once the gradient is known: the Jacobian under the implied probabilities.
    jacobian: Array = field(default_factory=lambda: np.zeros(0))
    #: At an optimum: the parameters that a bound, or a region of NaN, holds back.
    active_bounds: tuple[int, ...] = ()

    @property
    def solution(self) -> Dual:
        """The dual's solution, at a point that is known to have one."""
        if self.dual is None:
            raise LELError("No positive weights satisfy the moments at this θ.")
        return self.dual


@dataclass(slots=True)
class Optimum:
    """Where a search ended, and why."""

    point: Point
    status: Status
    #: For smooth moments: each point that the search kept, with its Gauss-Newton model.
    path: list[tuple[Point, GaussNewton]] = field(default_factory=list)
    #: The last error that the moments raised at a trial point, where it counted as NaN.
    error: LELError | None = None


class Criterion(ABC):
    """A function of θ to minimise: a negative log-likelihood, or one that behaves like it."""

    model: Problem
    #: The lags of autocorrelation that the criterion allows for.
    lags: int
    #: The number of values of θ at which the dual has been solved.
    evaluations: int = 0

    @abstractmethod
    def __call__(self, theta: Array) -> Point:
        """Evaluate the criterion."""

    @abstractmethod
    def gauss_newton(self, point: Point) -> tuple[Array, Array]:
        """Return r and A: the gradient is A'r, and the Hessian roughly A'A."""

    def gradient(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient, and U such that U U' inverts A'A."""
        residual, matrix = self.gauss_newton(point)
        return residual.dot(matrix), whiten(matrix)

    @abstractmethod
    def on(self, model: Problem) -> Self:
        """Return the same criterion for other moments."""

    def relaxed(self, level: float) -> "Criterion | None":
        """Return a criterion that is finite outside the convex hull, if this one is not."""
        return None


@dataclass(slots=True)
class Auxiliary:
    """A root-n-consistent estimate to start from, found without solving for any EL ratio."""

    theta: Array
    #: U, whose columns are one standard error long: U U' is the estimate's covariance.
    directions: Array
    #: Whether the moments jump as θ moves, so that their derivative says nothing.
    jumps: bool = False
    #: Whether U U' is (G'V⁻¹G)⁻¹ / n at this very θ, so that a fit which stays here can use it.
    efficient_cov: bool = False
    #: For moments that jump: why the data may not support a standard error, if they may not.
    diagnostic: str | None = None
    #: For moments that jump: the calls made so far, from which a smoother can go on.
    calls: Calls | None = None
    #: The parameters that a bound, or a region of NaN, holds back.
    active_bounds: tuple[int, ...] = ()
    #: The status of a search that did not settle.
    failure: Status | None = None

    @classmethod
    def unidentified(cls, theta: Array, jumps: bool = False) -> Self:
        """Record that the search ended at θ, where the moments do not pin it down."""
        return cls(theta, np.zeros((len(theta), 0)), jumps)

    @property
    def identified(self) -> bool:
        """Whether there is a direction for every parameter."""
        return self.failure is None and self.directions.shape[1] == len(self.theta)

    def distance(self, step: Array) -> float:
        """Return the length of a step in standard errors; zero if there are none to measure by."""
        return distance(self.directions, step) if self.identified else 0.0


class OutOfCalls(LELError):
    """A search has asked for the moments as often as it may."""

    #: Where the search had got to.
    theta: Array
