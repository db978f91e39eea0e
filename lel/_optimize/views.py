"""Moments made from other moments: linearized around a point, or restricted to a plane."""

import copy

import numpy as np

from lel._optimize.problem import Auxiliary, Averaged, Calls, Problem, Smoother
from lel._optimize.smoother import default_radius
from lel.linalg import Array, coordinates, with_total


class View(Problem):
    """Moments that keep whatever they do not change from those beneath."""

    def __init__(self, base: Problem) -> None:
        self.base, self.window, self.has_rows = base, base.window, base.has_rows
        self.bounded = base.bounded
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

    @property
    def jacobian_error(self) -> float:
        """The error beneath."""
        return self.base.jacobian_error

    def sharpen(self, magnified: float) -> bool:
        """Sharpen the Jacobian beneath."""
        return self.base.sharpen(magnified)

    def restricted(self, anchor: Array, basis: Array) -> Problem:
        """Restrict the moments beneath, so that no fixed parameter is differenced."""
        view = copy.copy(self)
        view.base = self.base.restricted(anchor, basis)
        view.param_names = view.base.param_names
        return view


def per_parameter(jacobian: Array, directions: Array) -> Array:
    """Turn the moments' change along each direction into their change with each parameter."""
    return jacobian @ coordinates(directions, np.eye(len(directions))).T


class Linearized(View):
    """Moments that jump, replaced by the straight line that a smoother finds around θ."""

    def __init__(self, base: Problem, theta: Array, directions: Array, averaged: Averaged) -> None:
        super().__init__(base)
        self.centre, self.bounded = theta, False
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

    bounds = Problem.bounds
    jacobian_error = Problem.jacobian_error

    def restricted(self, anchor: Array, basis: Array) -> Problem:
        """Restrict the line itself."""
        return Restricted(self, anchor, basis)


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
    """The moments on the plane θ = anchor + basis ψ, as a function of ψ. They have no bounds."""

    def __init__(self, base: Problem, anchor: Array, basis: Array) -> None:
        super().__init__(base)
        self.anchor, self.basis = anchor, basis
        self.param_names = list(range(basis.shape[1]))

    bounds = Problem.bounds
    defined = Problem.defined

    def moments(self, theta: Array) -> Array:
        """Return the moments at the whole parameter vector."""
        return self.base.moments(self.anchor + self.basis.dot(theta))

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return the Jacobian along the plane."""
        return self.base.jacobian(self.anchor + self.basis.dot(theta), weights) @ self.basis

    def restricted(self, anchor: Array, basis: Array) -> Problem:
        """Return a plane within this one."""
        return Restricted(self, anchor, basis)
