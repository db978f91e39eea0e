"""Local EL: Le Cam's construction applied to the empirical log-likelihood."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lel import inputs
from lel.errors import InputError
from lel.estimators.appendix import appendix_form
from lel.estimators.criterion import Likelihood
from lel.estimators.lecam import Quadratic, le_cam, sparse_grid
from lel.estimators.result import Fit, Step
from lel.estimators.rings import far_radius, two_rings
from lel.linalg import Array, distance, whiten
from lel.models.base import Auxiliary, Model, require_model
from lel.models.views import smoothed
from lel.search import CONVERGED, Point

_TITLES = {
    "central": "Local EL",
    "paper": "Local EL, the paper's definition",
    "appendix": "Local EL, the paper's appendix",
}
#: How far the probes of a smooth model lie from the centre, in standard errors.
SMOOTH_RADIUS = 0.01
#: A step shorter than this many standard errors (per parameter, if rough) ends the iteration.
_SHORT = {False: 0.02, True: 0.7}
#: A start further than this many standard errors from the auxiliary estimate is a poor one.
_POOR = {False: 4.0, True: 0.5}


def fit_local(
    model: Model,
    start: Any = None,
    *,
    scheme: str = "central",
    directions: Any = None,
    radius: float | None = None,
    grid: float | None = None,
    damping: float = 1.0,
    iterations: int | None = None,
    smooth: int = 0,
) -> Fit:
    """Fit by local EL: read a quadratic off the likelihood near a first estimate, and maximise it.

    No derivative of the moments is needed. Standard errors come from K⁻¹.

    Parameters
    ----------
    model
        The moment model.
    start
        The auxiliary estimate θ*: a vector or an earlier fit. By default, the model's own.
    scheme
        ``"central"`` takes central differences along directions scaled by the auxiliary
        covariance, adapts them if K is not positive definite or a probe leaves the convex hull,
        and re-centres until its step is short. ``"paper"`` is the paper's one-sided definition
        and ``"appendix"`` its implementation appendix; these take one step and adapt nothing.
    directions
        A matrix with the directions uⱼ as columns, or one length for all. The probes lie at
        θ* + δₙuⱼ, with δₙ = 1/√n. The default for ``"paper"`` is the identity.
    radius
        Or set the probes' distance in standard errors. By default it is 0.01 for smooth
        moments; moments that jump get two rings, of about 1.5 for S and 4 for K.
    grid
        Round θ* to multiples of ``grid`` times δₙ (Step 1); 0 does not round. The default is 1
        for ``"paper"`` and 0 otherwise, since a fixed grid depends on the parameters' units.
    damping
        The fraction of each step to take. Below 1, every scheme iterates.
    iterations
        Take exactly this many steps. ``converged`` then says that each could be taken.
    smooth
        For time series: average the moments over t - smooth, ..., t + smooth.

    Examples
    --------
    >>> import lel
    >>> formula = "lwage ~ 1 + exper + expersq + [educ ~ motheduc + fatheduc]"
    >>> fit = lel.fit_local(lel.LinearIV.from_formula(formula, lel.datasets.load_mroz()))
    >>> print(f"{fit.params['educ']:.3f} ({fit.std_errors['educ']:.3f})")
    0.060 (0.033)
    """
    require_model(model)
    scheme = inputs.as_choice(scheme, "scheme", _TITLES)
    if damping != 1:
        inputs.as_number(damping, "damping", 0, 1)
    if iterations is not None:
        inputs.as_count(iterations, "iterations", 1)
    elif scheme != "central" and damping == 1:
        iterations = 1
    if directions is not None and radius is not None:
        raise InputError("directions and radius both place the probes. Give only one.")
    grid = float(scheme == "paper") if grid is None else grid
    delta = model.nobs**-0.5

    given = start.params if isinstance(start, Fit) else start
    theta = None if given is None else inputs.as_parameters(given, "start", model.param_names)
    auxiliary = _auxiliary(model, theta)
    walk = _Walk(Likelihood(smoothed(model, smooth)), scheme, auxiliary, delta)
    walk.centre = auxiliary.theta if theta is None else theta
    if grid != 0:
        walk.centre = sparse_grid(walk.centre, inputs.as_number(grid, "grid", low=0) * delta)

    if directions is not None or (scheme == "paper" and radius is None):
        walk.probes = delta * _as_directions(
            1.0 if directions is None else directions, len(walk.centre)
        )
    elif auxiliary.identified:
        walk.rings = auxiliary.rough and radius is None
        default = far_radius(model) if auxiliary.rough else SMOOTH_RADIUS
        radius = default if radius is None else inputs.as_number(radius, "radius", low=0)
        walk.probes = radius * _unit_directions(start, auxiliary)
    status = walk.run(damping, iterations) if walk.probes.size else "flat"

    form = walk.form if status == CONVERGED else None
    point = walk.at(walk.centre)
    if form is not None and point.value == math.inf:
        status, form = "estimate outside the hull", None
    title = _TITLES[scheme] + (f", damped by {damping:g}" if damping != 1 else "")
    title += f", smoothed over {2 * smooth + 1} periods" if smooth else ""
    note = None
    if form is not None:
        note = (
            "The last step was short."
            if iterations is None
            else (
                f"Took the {iterations} step{'s' * (iterations > 1)} asked for, with no test of convergence."
            )
        )
    return Fit(
        title,
        model,
        walk.criterion,
        point,
        model.canonical(walk.centre),
        None if form is None else form.root,
        status,
        auxiliary.rough,
        note=note,
        quadratic=walk.form,
        steps=walk.steps,
        recentred=walk.recentred,
    )


def _auxiliary(model: Model, theta: Array | None) -> Auxiliary:
    """Search from the caller's start if that works, and else from the model's."""
    if theta is not None and model.start is not None and np.isfinite(model.moments(theta)).all():
        found = model.auxiliary(theta)
        if found.identified:
            return found
    return model.auxiliary()


def _unit_directions(start: Any, auxiliary: Auxiliary) -> Array:
    """Use an earlier fit's covariance, unless it is off by half or more for this model."""
    own = auxiliary.directions
    if (
        not isinstance(start, Fit)
        or start.root is None
        or start.param_names != start.model.param_names
    ):
        return own
    size = np.abs(own).max(axis=1, keepdims=True)
    ratios = np.linalg.svd(np.linalg.solve(own / size, start.root / size), compute_uv=False)
    return start.root if 2 / 3 < ratios[-1] <= ratios[0] < 3 / 2 else own


def _as_directions(value: Any, d: int) -> Array:
    matrix = inputs.as_floats(value, "directions")
    if matrix.shape in ((), (d,)):
        matrix = np.eye(d) * matrix
    if matrix.shape != (d, d) or whiten(matrix.T).shape != (d, d):
        raise InputError(
            f"directions must be a non-zero length or a non-singular ({d}, {d}) matrix, "
            f"not {matrix.tolist()}."
        )
    return matrix


@dataclass
class _Walk:
    """The state of the iteration: where it stands, how it probes, and what it has done."""

    criterion: Likelihood
    scheme: str
    auxiliary: Auxiliary
    delta: float
    centre: Array = field(default_factory=lambda: np.zeros(0))
    #: δₙU: the displacements of the probes.
    probes: Array = field(default_factory=lambda: np.zeros(0))
    rings: bool = False
    form: Quadratic | None = None
    steps: list[Step] = field(default_factory=list)
    recentred: int = 0
    _last: Point | None = None

    def at(self, theta: Array) -> Point:
        """Solve at a centre, once."""
        if self._last is None or (self._last.theta != theta).any():
            self._last = self.criterion(theta)
        return self._last

    def run(self, damping: float, iterations: int | None) -> str:
        """Step until a step is short, or ``iterations`` times; return the status."""
        auxiliary = self.auxiliary
        adaptive = self.scheme == "central"
        if (
            adaptive
            and auxiliary.identified
            and iterations is None
            and (
                distance(auxiliary.directions, self.centre - auxiliary.theta)
                > _POOR[auxiliary.rough]
                or self.at(self.centre).value == math.inf
            )
        ):
            self._move_to_auxiliary()
        for _ in range(iterations or int(30 / damping)):
            point = self.at(self.centre)
            if point.value == math.inf:
                return "start outside the hull"
            form = self.form = self._adapted_form() if adaptive else self._form()
            if not form.positive_definite:
                if adaptive and iterations is None and not self.steps and self._move_to_auxiliary():
                    continue
                return "K not positive definite" if form.finite else "probe outside the hull"
            step = form.estimate - self.centre
            done = iterations is None and self._is_short(form, step)
            length = 1.0 if done else damping
            if adaptive and iterations is None and not done:
                length *= self._safe_length(point, damping * step, form)
            self.recentred += bool(self.steps)
            self.centre = self.centre + length * step
            self.steps.append(Step(point.state.multiplier, form.tau, self.centre))
            if done:
                return CONVERGED
        return CONVERGED if iterations else "iteration limit"

    def _move_to_auxiliary(self) -> bool:
        moved = bool((self.centre != self.auxiliary.theta).any())
        self.centre, self.recentred = self.auxiliary.theta, self.recentred + moved
        return moved

    def _form(self) -> Quadratic:
        if self.scheme == "appendix":
            return appendix_form(
                self.criterion, self.centre, np.abs(self.probes.diagonal()), self.delta
            )

        def loglik(theta: Array) -> float:
            at_centre = (theta == self.centre).all()
            return -self.at(theta).value if at_centre else self.criterion.loglik(theta)

        directions = self.probes / self.delta
        if self.rings:
            return two_rings(loglik, self.criterion.model, self.centre, directions, self.delta)
        return le_cam(loglik, self.centre, directions, self.delta, central=self.scheme == "central")

    def _adapted_form(self) -> Quadratic:
        """Shorten probes that leave the hull; lengthen those along which K is not positive."""
        for _ in range(6):
            form = self._form()
            if form.positive_definite:
                break
            if form.finite:
                values, vectors = np.linalg.eigh(form.K)
                growth = 1.5 if self.auxiliary.rough else 5.0
                self.probes = self.probes @ vectors * np.where(values > 0.1 * values[-1], 1, growth)
            else:
                self.probes = self.probes * 0.6
        return form

    def _is_short(self, form: Quadratic, step: Array) -> bool:
        """Measure by K and by the auxiliary covariance: on a plateau, K alone forgives any step."""
        rough = self.auxiliary.rough
        limit = _SHORT[rough] * (math.sqrt(len(step)) if rough else 1.0)
        if self.auxiliary.identified and distance(self.auxiliary.directions, step) > 2 * limit:
            return False
        return distance(form.root, step) < limit

    def _safe_length(self, point: Point, step: Array, form: Quadratic) -> float:
        """Halve a step that leaves the hull or clearly lowers the likelihood."""
        allowance = 1.0 if self.auxiliary.rough else 1e-6
        length = 1.0
        while (
            length > 1e-3 and self.at(self.centre + length * step).value > point.value + allowance
        ):
            length /= 2
        return length
