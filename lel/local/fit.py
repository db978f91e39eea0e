"""Local EL: Le Cam's construction applied to the empirical log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np
from numpy.typing import ArrayLike

from lel import inputs
from lel._optimize.bounds import bounded_step, onto_bounds, shortened
from lel._optimize.minimize import horizon, minimize
from lel._optimize.problem import Auxiliary, Optimum, OutOfCalls, Point, Problem
from lel._optimize.smoother import THIN, default_radius
from lel._optimize.trust_region import NEAR
from lel._optimize.views import per_parameter
from lel.criteria import Likelihood
from lel.errors import InputError
from lel.inference.diagnostics import diagnose
from lel.inference.result import Fit, Step
from lel.linalg import Array, coordinates, whiten
from lel.local.lecam import Quadratic, sparse_grid
from lel.local.schemes import Expansion, from_gauss_newton, steps_2_and_3
from lel.models.base import Model, estimator
from lel.models.time_series import moving_average
from lel.searches import Search, Starts, as_starts, best_search, out_of_calls
from lel.status import Status

_TITLES = {
    "central": "Local EL",
    "paper": "Local EL, the paper's definition",
    "appendix": "Local EL, the paper's appendix",
}
#: A start more than this many standard errors from the auxiliary estimate is not local.
_POOR = 4.0
#: The radius for smooth moments, in standard errors: short enough to act as a derivative's.
_FINE = 0.01
#: The most times that Step 4 is repeated, if it is taken in full.
_MAX_STEPS = 100


@estimator
def fit_local(
    model: Model,
    start: inputs.Parameters | Fit | None = None,
    *,
    scheme: str = "central",
    directions: ArrayLike | None = None,
    radius: float | None = None,
    grid: float | None = None,
    damping: float = 1.0,
    iterations: int | None = None,
    smooth: int = 0,
    starts: Starts = None,
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit by local EL: read a quadratic off the likelihood near a first estimate, and maximise it.

    The estimate is θ* + δₙUK⁻¹S (Gao, Section 4, after Le Cam), and its covariance δₙ²UK⁻¹U'. The
    moments need not have a derivative. Of lel's estimators, this one calls a function least often.

    Parameters
    ----------
    model
        The moment model.
    start
        The auxiliary estimate θ*: a vector or an earlier fit. By default, the model's own.
        With the default scheme and no ``iterations``, that also replaces a start which lies over
        four standard errors from it, and ``fit.recentred`` counts the move.
    scheme
        How K and S are found. ``"central"``, the default, is ours. It takes no differences of the
        likelihood: both come from the Jacobian of the moments, so a step costs one EL solve.
        Moments that jump are regressed on design points around θ*, which include every call made
        so far near it. It repeats the step until that is short, which for smooth moments ends at
        the global EL estimate.
        ``"paper"`` is the paper's definition, by differences of the likelihood, and
        ``"appendix"`` its implementation appendix; these take one step.
    directions
        A matrix with the directions uⱼ as columns, or one length for all. The probes lie at
        θ* + δₙuⱼ, with δₙ = 1/√n, and design points have that spread. For ``"paper"`` the default
        is the identity. On smooth moments the default scheme uses their derivative and no probes.
    radius
        Or set the probes' distance in standard errors. For moments that jump, the default is
        1.6 over the fourth root of the number of parameters.
    grid
        Round θ* to multiples of ``grid`` times δₙ (Step 1); 0 does not round. The default is 1
        for ``"paper"`` and 0 otherwise, since a fixed grid depends on the parameters' units.
    damping
        The fraction of each step to take. Below 1, every scheme iterates.
    iterations
        Take exactly this many steps. ``converged`` then says that each could be taken.
    smooth
        For time series: average the moments over t - smooth, ..., t + smooth.
    starts
        More starting values, as for :func:`lel.fit_gel`. Each is used as ``start`` is, but is not
        replaced by the model's own.
    n_jobs
        Call a function of your own on this many joblib workers, or with -1 on all. The result is
        the same. Inside ``joblib.parallel_config(backend="dask")`` the workers are Dask's, and
        by default their number is that of any ``parallel_config(n_jobs=...)``.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds, unless
        the environment has ``LEL_PROGRESS=0``.
    max_calls
        Stop with the status ``"call limit"`` rather than let ``fit.calls`` exceed this.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_local(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.3f} ({fit.std_errors['educ']:.3f})")
    0.060 (0.033)
    """
    scheme = inputs.as_choice(scheme, "scheme", _TITLES)
    rule = _Rule.from_options(scheme, damping, iterations)
    if directions is not None and radius is not None:
        raise InputError("directions and radius both place the probes. Give only one.")
    mesh = _mesh(grid, scheme, model.sample_size)
    start = start.params if isinstance(start, Fit) else start
    given = None if start is None else model.parameters(start, "start")
    # Published means have no likelihood but the normal one, which is CUE's.
    criterion = Likelihood(moving_average(model, smooth), "el" if model.has_rows else "cue")
    title = _title(model, rule, smooth)

    def fit_from(auxiliary: Auxiliary) -> _Path:
        """Take the four steps, with the auxiliary estimate's θ for θ*."""
        # Step 1. Round θ* to a sparse grid.
        centre = sparse_grid(auxiliary.theta, mesh) if mesh else auxiliary.theta
        # Steps 2 and 3. Place probes at θ* + δₙuⱼ, and find the curvature K and the score S.
        probes = _probes(model, auxiliary, scheme, directions, radius)
        if probes is None:
            return _Path(criterion(centre), auxiliary.failure or Status.FLAT)
        # Step 4. Move to the quadratic's peak, θ* + δₙUK⁻¹S, as often as the rule asks.
        return _walk(criterion, replace(auxiliary, theta=centre), probes, rule)

    try:
        others, auxiliary = as_starts(model, starts), _auxiliary_estimate(model, given)
        replaced = False
        if given is not None:
            centre = sparse_grid(given, mesh) if mesh else given
            replaced = rule.automatic and auxiliary.distance(centre - auxiliary.theta) > _POOR
        origin = auxiliary if given is None or replaced else replace(auxiliary, theta=given)
        best, minima = best_search(model, fit_from, Search(fit_from(origin), origin), others)
        path = cast(_Path, best.optimum)
        converged = path.status == Status.CONVERGED and path.quadratic is not None
        fit = Fit(
            title,
            path.status,
            model,
            criterion,
            path.point,
            replace(best.auxiliary, diagnostic=best.auxiliary.diagnostic or path.diagnostic),
            path.quadratic.cov_factor if converged and path.quadratic else None,
            jacobian=path.jacobian,
            minima=minima,
            note=rule.note,
            quadratic=path.quadratic,
            steps=path.steps,
            recentred=path.moves + replaced,
        )
        return diagnose(fit)
    except OutOfCalls as stop:
        return out_of_calls(title, model, criterion, stop)


@dataclass(frozen=True)
class _Rule:
    """How far to step, and when to stop."""

    scheme: str
    damping: float
    #: The exact number of steps; None to go on until one is short.
    iterations: int | None

    @classmethod
    def from_options(cls, scheme: str, damping: float, iterations: int | None) -> "_Rule":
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
class _Path(Optimum):
    """Where the iteration ended and why, its steps, and its last quadratic and Jacobian."""

    steps: list[Step] = field(default_factory=list)
    #: How often the centre moved. Every step moves it, but for the last of an iteration that ends.
    moves: int = 0
    quadratic: Quadratic | None = None
    jacobian: Array | None = None
    diagnostic: str | None = None


def _auxiliary_estimate(model: Model, theta: Array | None) -> Auxiliary:
    """Search from the caller's start if that works, and else from the model's."""
    if theta is not None and model.start is not None and model.defined(theta):
        found = model.auxiliary(theta)
        if found.identified:
            return found
    return model.auxiliary()


def _mesh(grid: float | None, scheme: str, n: int) -> float:
    """Return the spacing of Step 1's grid; zero if there is none."""
    if grid is None:
        grid = 1.0 if scheme == "paper" else 0.0
    return 0.0 if grid == 0 else inputs.as_number(grid, "grid", low=0) * n**-0.5


def _probes(
    model: Model,
    auxiliary: Auxiliary,
    scheme: str,
    directions: ArrayLike | None,
    radius: float | None,
) -> Array | None:
    """Return δₙU; None if it is to be measured in standard errors, and there are none."""
    d = len(auxiliary.theta)
    if directions is not None or (scheme == "paper" and radius is None):
        return (
            _as_directions(1.0 if directions is None else directions, d) * model.sample_size**-0.5
        )
    if radius is None:
        radius = default_radius(d) if auxiliary.jumps else _FINE
    radius = inputs.as_number(radius, "radius", low=0)
    return radius * auxiliary.directions if auxiliary.identified else None


def _as_directions(value: ArrayLike, d: int) -> Array:
    matrix = inputs.as_floats(value, "directions")
    if matrix.shape in ((), (d,)):
        matrix = np.eye(d) * matrix
    if matrix.shape != (d, d) or whiten(matrix.T).shape != (d, d):
        raise InputError(
            f"directions must be a non-zero length or a non-singular ({d}, {d}) matrix, "
            f"not {matrix.tolist()}."
        )
    return matrix


def _walk(criterion: Likelihood, auxiliary: Auxiliary, probes: Array, rule: _Rule) -> _Path:
    """Repeat Steps 2 to 4 from the auxiliary estimate, and judge where they end."""
    path = _Path(Point(auxiliary.theta, math.nan), Status.CONVERGED)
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
    criterion: Likelihood, auxiliary: Auxiliary, probes: Array, rule: _Rule, steps: list[Step]
) -> _Path:
    """For smooth moments, Step 4 is the Gauss-Newton step, which a trust region makes safe.

    The search goes on until that step is short, and then takes it.
    """
    found = minimize(criterion, replace(auxiliary, efficient_cov=False), rule.short(auxiliary))
    if not found.path:
        outside = found.status == Status.INFEASIBLE
        return _Path(found.point, Status.START_OUTSIDE_HULL if outside else found.status)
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
    point = replace(point, theta=end, value=math.nan)
    return _Path(
        point, found.status, [], None, steps, len(steps) - 1, last.quadratic, last.jacobian
    )


def _step_4(
    expand: Callable[[Array], Expansion], model: Problem, auxiliary: Auxiliary, rule: _Rule
) -> _Path:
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
    return _Path(point, status, [], None, steps, moves, here.quadratic, here.jacobian)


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


def _judged(path: _Path, criterion: Likelihood, auxiliary: Auxiliary, rule: _Rule) -> _Path:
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


def _title(model: Model, rule: _Rule, smooth: int) -> str:
    title = _TITLES[rule.scheme] if model.has_rows else _TITLES[rule.scheme].replace("EL", "GMM")
    if rule.damping != 1:
        title += f", damped by {rule.damping:g}"
    if smooth:
        title += f", smoothed over {2 * smooth + 1} periods"
    return title
