"""What a search needs of a model, and the auxiliary estimate that it hands back."""

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np

from lel.errors import InputError, LELError
from lel.inputs import listing
from lel.linalg import Array, distance
from lel.search.cloud import Calls


class Problem(Protocol):
    """The part of a model that a search sees."""

    param_names: list[Hashable]
    #: The number of consecutive observations that one row averages.
    window: int

    @property
    def bounds(self) -> Array:
        """The lowest value of each parameter, and in a second row the highest."""

    @property
    def nrows(self) -> int:
        """The number of rows of :meth:`moments`."""

    def moments(self, theta: Array) -> Array:
        """Return the (n, k) array of moment values at θ."""

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return Σ wᵢ ∂gᵢ/∂θ', of shape (k, d)."""

    def defined(self, theta: Array) -> bool:
        """Say whether θ is within the bounds, and the moments there are not NaN."""

    def explore(self, thetas: Sequence[Array]) -> Iterator[Array | None]:
        """Yield the moments at each θ, where they may be undefined: None if they are."""


def attempt(model: Problem, theta: Array) -> Array | None:
    """Explore a single θ."""
    (g,) = model.explore([theta])
    return g


class OutOfCalls(LELError):
    """A search has asked for the moments as often as it may."""

    #: Where the search had got to.
    theta: Array


@dataclass(slots=True)
class Auxiliary:
    """A root-n-consistent estimate to start from, found without solving for any EL ratio."""

    theta: Array
    #: U, whose columns are one standard error long: U U' is the estimate's covariance.
    directions: Array
    #: Whether the moments jump as θ moves, so that their derivative says nothing.
    rough: bool = False
    #: Whether U U' is (G'V⁻¹G)⁻¹ / n at this very θ, so that a fit which stays here can use it.
    exact: bool = False
    #: For moments that jump: why the data may not support a standard error, if they may not.
    doubt: str | None = None
    #: For moments that jump: the calls made so far, from which a survey can go on.
    probed: Calls | None = None
    #: The parameters that a bound, or a region of NaN, holds back.
    edge: tuple[int, ...] = ()
    #: The status of a search that did not settle.
    failure: str | None = None

    @classmethod
    def unidentified(cls, theta: Array, rough: bool = False) -> Self:
        """Record that the search ended at θ, where the moments do not pin it down."""
        return cls(theta, np.zeros((len(theta), 0)), rough)

    @property
    def identified(self) -> bool:
        """Whether there is a direction for every parameter."""
        return self.failure is None and self.directions.shape[1] == len(self.theta)

    def distance(self, step: Array) -> float:
        """Return the length of a step in standard errors; zero if there are none to measure by."""
        return distance(self.directions, step) if self.identified else 0.0


def tied_error(names: list[Hashable]) -> InputError:
    """Return the error for parameters that enter the moments only together with earlier ones."""
    return InputError(
        f"The moments cannot tell {listing(names)} from a combination of the parameters before "
        "it, as with collinear regressors. Remove it or fix its value."
    )
