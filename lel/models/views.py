"""Models made from other models: smoothed, adjusted, reweighted, straightened or restricted."""

import copy
import math
from typing import Any

import numpy as np

from lel import inputs
from lel.errors import InputError, quiet
from lel.linalg import Array, column_sums, coordinates
from lel.models.base import Model
from lel.models.dates import in_time_order
from lel.search.cloud import Averaged, Calls, Survey
from lel.search.problem import Auxiliary, OutOfCalls


class View(Model):
    """A model that keeps whatever it does not change from the one beneath."""

    def __init__(self, base: Model) -> None:
        self.base = base
        self.nobs, self.window, self.start = base.nrows, base.window, base.start
        self.param_names, self.moment_names = base.param_names, base.moment_names

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return the auxiliary estimate of the model beneath."""
        return self.base.auxiliary(start)

    def defined(self, theta: Array) -> bool:
        """Say whether the model beneath allows this θ."""
        return self.base.defined(theta)

    def survey(self, calls: Calls | None = None) -> Survey:
        """Return a survey of the user's own moments, for :func:`straightened`."""
        return self.base.survey(calls)

    @property
    def bounds(self) -> Array:
        """The bounds of the model beneath."""
        return self.base.bounds


class Smoothed(View):
    """Moments averaged over t - m, ..., t + m. Only whole windows count: 2m rows are lost."""

    def __init__(self, base: Model, half_width: int) -> None:
        super().__init__(base)
        self.window, self.nobs = 2 * half_width + 1, base.nobs - 2 * half_width
        if self.nobs <= len(base.moment_names):
            raise InputError(
                f"smooth={half_width} leaves {max(self.nobs, 0)} windows for "
                f"{len(base.moment_names)} moments. Use a smaller value."
            )
        self.index = None if base.index is None else base.index[half_width:-half_width]
        self._kernel = np.full(self.window, 1 / self.window)

    def moments(self, theta: Array) -> Array:
        """Return the moving averages."""
        return np.array(
            [np.convolve(c, self._kernel, "valid") for c in self.base.moments(theta).T]
        ).T

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Spread each window's weight over its observations."""
        return self.base.jacobian(theta, np.convolve(weights, self._kernel))


def smoothed(model: Model, half_width: Any) -> Model:
    """Apply an estimator's ``smooth`` option."""
    half_width = inputs.as_count(half_width, "smooth")
    return Smoothed(in_time_order(model, "smooth"), half_width) if half_width else model


def adjustment(nobs: int) -> float:
    """Return the level aₙ that Chen, Variyath and Abraham (2008) recommend."""
    return max(1.0, math.log(nobs) / 2)


@quiet  # the solver refuses a row that overflows
def with_pseudo_row(g: Array, level: float) -> Array:
    """Append the row -aₙ ḡ, which puts zero inside the convex hull."""
    return np.vstack([g, -level / len(g) * column_sums(g)])


class Adjusted(View):
    """Moments with the pseudo-observation of adjusted EL, whose ratio is finite at every θ."""

    def __init__(self, base: Model, level: float | None = None) -> None:
        super().__init__(base)
        self.nobs = base.nrows + 1
        self.level = adjustment(base.nrows) if level is None else level

    def moments(self, theta: Array) -> Array:
        """Return the moments and the pseudo-observation."""
        return with_pseudo_row(self.base.moments(theta), self.level)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Share the last row's weight among the others."""
        return self.base.jacobian(theta, weights[:-1] - weights[-1] * self.level / self.base.nrows)


def random_weights(rng: np.random.Generator, count: int, variance: int = 1) -> Array:
    """Draw a bootstrap's weights, which have mean one and are never zero.

    At a variance of one they are 4 Beta(1/2, 3/2), whose first three moments are those of the
    number of times that resampling draws a row.
    """
    shape = 2 / (3 * variance + 1)
    return rng.beta(shape, 2 - shape, count) * (2 / shape)


def reweighted(g: Array, weights: Array) -> Array:
    """Return rows that stand for wᵢ copies of each gᵢ.

    They are √wᵢ gᵢ, whose squares add up as the copies' do, shifted so that their sum does too.
    """
    scale = np.sqrt(weights)
    rows: Array = (g.T * scale).T + (weights - scale).dot(g) / len(g)
    return rows


class Reweighted(View):
    """A bootstrap sample of the rows, less ``centre``, so that the moments hold in the population.

    Smoothed rows are blocks already. Their weights vary as if n / window of them were drawn.
    """

    def __init__(self, base: Model, centre: Array, rng: np.random.Generator) -> None:
        super().__init__(base)
        self.start, self.centre = None, centre
        self.copies = random_weights(rng, base.nrows, base.window)

    def moments(self, theta: Array) -> Array:
        """Return the rows, recentred and reweighted."""
        return reweighted(self.base.moments(theta) - self.centre, self.copies)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Give each row its own weight, and its part of the shift's."""
        scale = np.sqrt(self.copies)
        return self.base.jacobian(theta, weights * scale + weights.mean() * (self.copies - scale))


class Straight(View):
    """Moments that jump, replaced by the straight line that a cloud of probes finds around θ."""

    def __init__(self, base: Model, theta: Array, directions: Array, found: Averaged) -> None:
        super().__init__(base)
        g, self.centre = base.moments(theta), theta
        self.level = g + (found.total - column_sums(g)) / len(g)
        self.slopes = found.slopes @ coordinates(directions, np.eye(len(theta))).T / len(g)

    def moments(self, theta: Array) -> Array:
        """Return the rows at the centre, all shifted along the line."""
        return self.level + self.slopes.dot(theta - self.centre)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return the line's slopes, which all rows share."""
        return self.slopes * weights.sum()

    def defined(self, theta: Array) -> bool:
        """A line has no end."""
        return True


def straightened(model: Model, theta: Array, directions: Array, found: Averaged) -> Model:
    """Put :class:`Straight` moments in place of the user's, beneath any views of them."""
    if not isinstance(model, View):
        return Straight(model, theta, directions, found)
    view = copy.copy(model)
    view.base = straightened(model.base, theta, directions, found)
    return view


class Restricted(View):
    """The model on the plane θ = anchor + directions ψ, as a model in ψ.

    It raises an error once its moments have been asked for more than ``budget`` times.
    """

    def __init__(
        self, base: Model, anchor: Array, directions: Array, budget: float = math.inf
    ) -> None:
        super().__init__(base)
        self.budget = budget
        self.anchor, self.directions, self.start = anchor, directions, None
        self.param_names = list(range(directions.shape[1]))

    def full(self, theta: Array) -> Array:
        """Return the whole parameter vector."""
        return self.anchor + self.directions.dot(theta)

    def defined(self, theta: Array) -> bool:
        """Say whether the model beneath allows the whole parameter vector."""
        return self.base.defined(self.full(theta))

    bounds = Model.bounds  # those beneath are oblique to the plane, and show as NaN

    def moments(self, theta: Array) -> Array:
        """Return the moments at the whole parameter vector."""
        self.budget -= 1
        if self.budget < 0:
            raise OutOfCalls("The search has used up its evaluations of the moments.")
        return self.base.moments(self.full(theta))

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Return the slopes along the plane."""
        return self.base.jacobian(self.full(theta), weights) @ self.directions
