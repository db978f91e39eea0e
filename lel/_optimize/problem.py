"""What a search is given, which is moments and a criterion, and what it hands back."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Protocol, Self

import numpy as np

from lel.dual import Dual
from lel.errors import LELError
from lel.linalg import Array, distance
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
    #: At an optimum: the parameters that a bound, or a region of NaN, holds back.
    active_bounds: tuple[int, ...] = ()

    @property
    def solution(self) -> Dual:
        """The dual's solution, at a point that is known to have one."""
        if self.dual is None:
            raise LELError("No positive weights satisfy the moments at this θ.")
        return self.dual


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
    def gradient(self, point: Point) -> tuple[Array, Array]:
        """Return the gradient, and U such that U U' roughly inverts the Hessian."""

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
