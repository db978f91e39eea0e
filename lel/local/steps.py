"""Step 4, and its repetition: how far to step, when to stop, and how to judge the end."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from lel import inputs
from lel._optimize.bounds import bounded_step, onto_bounds, shortened
from lel._optimize.minimize import horizon, minimize
from lel._optimize.problem import Auxiliary, Optimum, Point, Problem
from lel._optimize.smoother import THIN
from lel._optimize.trust_region import NEAR
from lel._optimize.views import per_parameter
from lel.criteria import Likelihood
from lel.inference.result import Step
from lel.linalg import Array, coordinates, whiten
from lel.local.lecam import Quadratic
from lel.local.schemes import Expansion, from_gauss_newton, steps_2_and_3
from lel.status import Status

#: The most times that Step 4 is repeated, if it is taken in full.
_MAX_STEPS = 100


@dataclass(frozen=True)
class Rule:
    """How far to step, and when to stop."""

    scheme: str
    damping: float
    #: The exact number of steps; None to go on until one is short.
    iterations: int | None

    @classmethod
    def from_options(cls, scheme: str, damping: float, iterations: int | None) -> "Rule":
        """Check the options. The paper's schemes take one step, unless it is damped."""
        if damping != 1:
            inputs.as_number(damping, "damping", 0, 1)
        if iterations is not None:
            inputs.as_count(iterations, "iterations", 1)
        elif scheme != "central" and damping == 1:
            iterations = 1
        return cls(scheme, damping, iterations)

    @property
    def automatic(self) -> bool:
        """Whether this is the default, which may replace a poor start and chooses when to stop."""
        return self.scheme == "central" and self.iterations is None

    @property
    def note(self) -> str:
        """What it means that a fit by this rule has converged."""
        if self.iterations is None:
            return "The last step was short."
        return f"Took the steps asked for ({self.iterations}), with no test of convergence."

    def short(self, auxiliary: Auxiliary) -> float:
        """Return the length of a short step in standard errors. It must exceed the noise in S."""
        if auxiliary.jumps:
            return (0.15 if self.scheme == "central" else 0.7) * math.sqrt(len(auxiliary.theta))
        return 5e-4 if self.scheme == "central" else 0.005


@dataclass(slots=True)
class Path(Optimum):
    """Where the iteration ended and why, its steps, and its last quadratic and Jacobian."""

    steps: list[Step] = field(default_factory=list)
    #: How often the centre moved. Every step moves it, but for the last of an iteration that ends.
    moves: int = 0
    quadratic: Quadratic | None = None
    jacobian: Array | None = None
    diagnostic: str | None = None


def walk(criterion: Likelihood, auxiliary: Auxiliary, probes: Array, rule: Rule) -> Path:
    """Repeat Steps 2 to 4 from the auxiliary estimate, and judge where they end."""
    path = Path(Point(auxiliary.theta, math.nan), Status.CONVERGED)
    guarded = rule.automatic and not auxiliary.jumps
    if not guarded or rule.damping < 1:
        expand = steps_2_and_3(rule.scheme, criterion, auxiliary, probes)
        path = _step_4(expand, criterion.model, auxiliary, rule)
    if guarded:
        path = _in_trust_region(
            criterion, replace(auxiliary, theta=path.point.theta), probes, rule, path.steps
        )
    path = _judged(path, criterion, auxiliary, rule)
    if path.jacobian is not None:
        path.jacobian = per_parameter(path.jacobian, probes)
    return path


def _in_trust_region(
    criterion: Likelihood, auxiliary: Auxiliary, probes: Array, rule: Rule, steps: list[Step]
) -> Path:
    """For smooth moments, Step 4 is the Gauss-Newton step, which a trust region makes safe.

    The search goes on until that step is short, and then takes it.
    """
    found = minimize(criterion, replace(auxiliary, efficient_cov=False), rule.short(auxiliary))
    if not found.path:
        outside = found.status == Status.INFEASIBLE
        return Path(found.point, Status.START_OUTSIDE_HULL if outside else found.status)
    point, here = found.path[-1]
    end = point.theta
    if found.status == Status.CONVERGED and here.length <= rule.short(auxiliary):
        end = here.after(
            shortened(here.step, lambda step: criterion.model.defined(here.after(step)))
        )
    ends = [*(later.theta for later, _ in found.path[1:]), end]
    root_n = math.sqrt(criterion.model.nrows)
    for (centre, model), theta in zip(found.path, ends, strict=True):
        tau = -root_n * model.directions @ model.score
        steps = [*steps, Step(centre.solution.multiplier, tau, theta)]
    last = from_gauss_newton(criterion, probes, point, here)
    point, status = replace(point, theta=end, value=math.nan), found.status
    if status == Status.CONVERGED and not (last.quadratic and last.quadratic.positive_definite):
        status = Status.K_NOT_POSITIVE_DEFINITE
    return Path(point, status, [], None, steps, len(steps) - 1, last.quadratic, last.jacobian)


def _step_4(
    expand: Callable[[Array], Expansion], model: Problem, auxiliary: Auxiliary, rule: Rule
) -> Path:
    """Step to the quadratic's peak, and find K and S afresh there, until the rule says to stop."""
    centre, searching, short = auxiliary.theta, rule.iterations is None, rule.short(auxiliary)
    steps: list[Step] = []
    active: tuple[int, ...] = ()
    here, status = expand(centre), Status.ITERATION_LIMIT
    for _ in range(rule.iterations or int(_MAX_STEPS / rule.damping)):
        quadratic = here.quadratic
        if quadratic is None:
            status = Status.START_OUTSIDE_HULL
            break
        if not quadratic.finite:
            status = Status.K_UNDEFINED if rule.scheme == "appendix" else Status.PROBE_OUTSIDE_HULL
            break
        if not quadratic.positive_definite:
            status = Status.K_NOT_POSITIVE_DEFINITE
            break
        if searching and auxiliary.distance(centre - auxiliary.theta) > horizon(model):
            status = Status.RUNAWAY
            break

        full_step, length, active = quadratic.estimate - centre, quadratic.length, ()
        if rule.scheme == "central" and not model.defined(quadratic.estimate):
            full_step, length, active = _within_bounds(model, quadratic)
        # A nearly singular K makes any step look short, so the auxiliary covariance must agree.
        done = searching and length < short and auxiliary.distance(full_step) < 2 * short
        last = done or len(steps) + 1 == rule.iterations
        step = full_step if done else rule.damping * full_step

        multiplier = here.point.solution.multiplier
        if not last and searching:
            step, here = _improving(expand, centre, step, here)
        elif not last:
            here = expand(centre + step)
        centre = centre + step
        steps.append(Step(multiplier, quadratic.tau, centre))
        if last or not step.any():
            near = max(length, auxiliary.distance(full_step)) < max(NEAR, 4 * short)
            status = Status.CONVERGED if last or near else Status.STALLED
            break
    point, moves = (
        Point(centre, math.nan, active_bounds=active),
        len(steps) - (status == Status.CONVERGED),
    )
    return Path(point, status, [], None, steps, moves, here.quadratic, here.jacobian)


def _within_bounds(model: Problem, quadratic: Quadratic) -> tuple[Array, float, tuple[int, ...]]:
    """Return the best step that stays in bounds, its length, and the bounds that are active."""
    centre, units = quadratic.centre, quadratic.cov_factor
    gaps = -coordinates(units, quadratic.estimate - centre)
    move, active = bounded_step(model, centre, units, gaps)
    end = onto_bounds(model, centre + units @ move, units, active)
    return end - centre, float(np.linalg.norm(move)), active


def _improving(
    expand: Callable[[Array], Expansion], centre: Array, step: Array, before: Expansion
) -> tuple[Array, Expansion]:
    """Shorten a step until it does some good. If none does, return a step of zero."""
    reached = [before]

    def good(step: Array) -> bool:
        after = expand(centre + step)
        if after.merit is None or before.merit is None or after.merit < before.merit:
            reached.append(after)
        return len(reached) > 1

    return shortened(step, good), reached[-1]


def _judged(path: Path, criterion: Likelihood, auxiliary: Auxiliary, rule: Rule) -> Path:
    """Judge the path's end by the EL ratio there, which is a step function if the moments jump."""
    point, model = criterion(path.point.theta), criterion.model
    smoothing = rule.automatic and auxiliary.jumps
    active = path.point.active_bounds or (auxiliary.active_bounds if smoothing else ())
    if point.value == math.inf:
        if path.status == Status.START_OUTSIDE_HULL and smoothing and model.just_identified:
            path.status = Status.JUMP
        elif path.status == Status.CONVERGED and smoothing:
            path.diagnostic = THIN  # a small group lies all on one side, though its averages do not
        elif path.status == Status.CONVERGED:
            path.status = Status.ESTIMATE_OUTSIDE_HULL
    elif path.status == Status.CONVERGED and auxiliary.jumps:
        has_test = not model.just_identified
        if has_test and not active and path.jacobian is not None:
            point = _at_peak(point, path.jacobian, model.window)
    path.point = replace(point, active_bounds=active)
    return path


def _at_peak(point: Point, jacobian: Array, window: int) -> Point:
    """Lower the ratio of moments that jump to its quadratic's minimum, for the test of them."""
    solution = point.solution
    score = solution.multiplier @ jacobian @ whiten(solution.whitener.T @ jacobian)
    return replace(point, value=max(point.value - float(score @ score) / (2 * window), 0.0))
