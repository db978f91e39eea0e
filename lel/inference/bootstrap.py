"""The bootstrap. It gives the rows random weights, so that no row drops out of a sample."""

import math

import numpy as np

from lel import inputs
from lel._optimize.minimize import minimize
from lel._optimize.problem import Auxiliary, Criterion, Problem
from lel._optimize.views import View, linearize_near
from lel.criteria import Adjusted, Likelihood, QuadraticForm
from lel.errors import ConvergenceWarning, InputError, warn
from lel.inference.profile import Profile
from lel.linalg import Array, column_sums, whiten
from lel.status import Status


def generators(count: int, seed: int | None) -> list[np.random.Generator]:
    """Return one random stream for each bootstrap sample."""
    count = inputs.as_count(count, "bootstrap")
    try:
        return np.random.default_rng(seed).spawn(count)
    except (TypeError, ValueError) as error:
        raise InputError(f"seed must be a whole number or None, not {seed!r}.") from error


def collected(statistics: list[float]) -> Array | None:
    """Gather bootstrap statistics, and say so if some fits failed."""
    draws = np.array(statistics, dtype=np.float64)
    failed = np.isinf(draws).sum()
    if failed:
        warn(
            f"{failed} of {len(draws)} bootstrap samples had no finite optimum. Each counts as an "
            "infinite statistic, which makes the test conservative; adjust=True may help.",
            ConvergenceWarning,
        )
    return draws if len(draws) else None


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
    return g * scale[:, None] + (weights - scale).dot(g) / len(g)


class Reweighted(View):
    """A bootstrap sample of the rows, less ``centre``, so that the moments hold in the population.

    Moving averages are blocks already. Their weights vary as if n / window of them were drawn.
    """

    def __init__(self, base: Problem, centre: Array, rng: np.random.Generator) -> None:
        super().__init__(base)
        self.centre = centre
        self.copies = random_weights(rng, base.nrows, base.window)

    def moments(self, theta: Array) -> Array:
        """Return the rows, recentred and reweighted."""
        return reweighted(self.base.moments(theta) - self.centre, self.copies)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Give each row its own weight, and its part of the shift's."""
        scale = np.sqrt(self.copies)
        return self.base.jacobian(theta, weights * scale + weights.mean() * (self.copies - scale))


class Bootstrap:
    """Draws of a fit's statistics under the null, given the ``optimum`` of its criterion.

    The moments are recentred there, as in Hall and Horowitz (1996), so that they hold in the
    population of the bootstrap. Moments that jump are linearized, so a draw costs no calls.
    """

    def __init__(self, criterion: Criterion, optimum: Auxiliary) -> None:
        self.criterion = criterion
        self.optimum = Auxiliary(optimum.theta, optimum.directions)
        rows = criterion.model
        if optimum.jumps:
            rows = linearize_near(rows, optimum.theta, optimum) or rows
        # Each sample gets a pseudo-observation of its own.
        self.rows = rows.base if isinstance(rows, Adjusted) else rows
        self.centre = column_sums(self.rows.moments(optimum.theta)) / self.rows.nrows

    def __call__(self, fixed: Array, rng: np.random.Generator) -> float:
        """Draw the statistic for ``fixed @ θ`` or, if that is empty, for over-identification.

        A failed fit gives inf.
        """
        start = self.optimum
        sample = Reweighted(self.rows, self.centre, rng)
        criterion: Criterion = QuadraticForm(sample, whiten(sample.moments(start.theta)))
        if isinstance(self.criterion, Likelihood):
            # GMM comes first, since a parameter that few rows carry can start on a plateau of EL.
            start = Auxiliary(minimize(criterion, start).point.theta, start.directions)
            adjusted = isinstance(self.criterion.model, Adjusted)
            criterion = self.criterion.on(Adjusted(sample) if adjusted else sample)
        best = minimize(criterion, start)
        if best.status != Status.CONVERGED:
            return math.inf
        point = best.point
        if len(fixed) == 0:
            return 2 * point.value
        found = Auxiliary(point.theta, start.directions)
        profile = Profile(criterion, found, point.value, fixed, np.zeros(len(fixed)))
        statistic = profile(fixed @ self.optimum.theta)
        return statistic if profile.reliable else math.inf
