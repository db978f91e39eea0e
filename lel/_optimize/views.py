"""Moments made from other moments: linearized around a point, or restricted to a plane."""

import copy
import math

import numpy as np

from lel._optimize.problem import Auxiliary, Averaged, Calls, OutOfCalls, Problem, Smoother
from lel._optimize.smoother import default_radius
from lel.linalg import Array, coordinates, with_total


class View(Problem):
    """Moments that keep whatever they do not change from those beneath."""

    def __init__(self, base: Problem) -> None:
        self.base, self.window = base, base.window
        self.param_names, self.moment_names = base.param_names, base.moment_names

    @property
    def nrows(self) -> int:
        """The number of rows beneath."""
        return self.base.nrows

    @property
    def bounds(self) -> Array:
        """The bounds beneath."""
        return self.base.bounds

    def defined(self, theta: Array) -> bool:
        """Say whether the moments beneath allow this θ."""
        return self.base.defined(theta)

    def smoother(self, calls: Calls | None = None) -> Smoother:
        """Return the smoother of the user's own moments, for :func:`linearize`."""
        return self.base.smoother(calls)


def per_parameter(jacobian: Array, directions: Array) -> Array:
    """Turn the moments' change along each direction into their change with each parameter."""
    return jacobian @ coordinates(directions, np.eye(len(directions))).T


class Linearized(View):
    """Moments that jump, replaced by the straight line that a smoother finds around θ."""

    def __init__(self, base: Problem, theta: Array, directions: Array, averaged: Averaged) -> None:
        super().__init__(base)
        self.centre = theta
        self.level = with_total(base.moments(theta), averaged.total)
        self.row_jacobian = per_parameter(averaged.jacobian, directions) / base.nrows

    def moments(self, theta: Array) -> Array:
        """Return the rows at the centre, all shifted along the line."""
        return self.level + self.row_jacobian.dot(theta - self.centre)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return the line's Jacobian, which all rows share."""
        return self.row_jacobian * weights.sum()

    def defined(self, theta: Array) -> bool:
        """A line has no end."""
        return True


def linearize(
    model: Problem, smoother: Smoother, theta: Array, directions: Array
) -> Problem | None:
    """Smooth the moments around θ, and return their straight line; None if there is none."""
    averaged = smoother(theta, directions)
    return None if averaged is None else with_line(model, theta, directions, averaged)


def linearize_near(model: Problem, theta: Array, estimate: Auxiliary) -> Problem | None:
    """Linearize at the default radius, with an earlier estimate's standard errors and calls."""
    probes = default_radius(len(theta)) * estimate.directions
    return linearize(model, model.smoother(estimate.calls), theta, probes)


def with_line(model: Problem, theta: Array, directions: Array, averaged: Averaged) -> Problem:
    """Put :class:`Linearized` moments in place of the user's, beneath any views of them."""
    if not isinstance(model, View):
        return Linearized(model, theta, directions, averaged)
    view = copy.copy(model)
    view.base = with_line(model.base, theta, directions, averaged)
    return view


class Restricted(View):
    """The moments on the plane θ = anchor + directions ψ, as a function of ψ.

    It raises an error once its moments have been asked for more than ``budget`` times.
    """

    def __init__(
        self, base: Problem, anchor: Array, directions: Array, budget: float = math.inf
    ) -> None:
        super().__init__(base)
        self.anchor, self.directions, self.budget = anchor, directions, budget
        self.param_names = list(range(directions.shape[1]))

    def full(self, theta: Array) -> Array:
        """Return the whole parameter vector."""
        return self.anchor + self.directions.dot(theta)

    def defined(self, theta: Array) -> bool:
        """Say whether the moments beneath allow the whole parameter vector."""
        return self.base.defined(self.full(theta))

    bounds = Problem.bounds  # those beneath are oblique to the plane, and show as NaN

    def moments(self, theta: Array) -> Array:
        """Return the moments at the whole parameter vector."""
        self.budget -= 1
        if self.budget < 0:
            raise OutOfCalls("The search has used up its evaluations of the moments.")
        return self.base.moments(self.full(theta))

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return the Jacobian along the plane."""
        return self.base.jacobian(self.full(theta), weights) @ self.directions
