"""Local EL: Le Cam's construction applied to the empirical log-likelihood."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from lel import inputs
from lel.errors import InputError
from lel.inference.result import Fit
from lel.linalg import Array, coordinates, whiten
from lel.local.lecam import sparse_grid
from lel.local.readings import (
    Reading,
    at_peak,
    by_appendix,
    by_definition,
    from_cloud,
    from_derivative,
)
from lel.local.walk import Rule, Walk, walk
from lel.models.base import Model, metered
from lel.models.calls import Meter
from lel.models.views import smoothed
from lel.search.cloud import THIN, default_radius
from lel.search.criteria import Likelihood
from lel.search.descent import CONVERGED, Point, horizon
from lel.search.problem import Auxiliary, OutOfCalls

_TITLES = {
    "central": "Local EL",
    "paper": "Local EL, the paper's definition",
    "appendix": "Local EL, the paper's appendix",
}
#: A start more than this many standard errors from the auxiliary estimate is not local.
_POOR = 4.0
#: The radius for smooth moments, in standard errors: short enough to act as a derivative's.
_FINE = 0.01
#: A short step, in standard errors, by whether the scheme is the default and the moments jump.
_SHORT = {(True, False): 5e-4, (True, True): 0.15, (False, False): 0.005, (False, True): 0.7}


@metered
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
    n_jobs: int | None = None,
    progress: bool | None = None,
    max_calls: int | None = None,
) -> Fit:
    """Fit by local EL: read a quadratic off the likelihood near a first estimate, and maximise it.

    The estimate is θ* + δₙUK⁻¹S (Gao, Section 4, after Le Cam), and its covariance δₙ²UK⁻¹U'. No
    derivative of the moments is needed. Of lel's estimators, this one calls a function least often.

    Parameters
    ----------
    model
        The moment model.
    start
        The auxiliary estimate θ*: a vector or an earlier fit. By default, the model's own.
    scheme
        How K and S are found. ``"central"``, the default, is ours: both come from the slopes
        of the moments, so a step costs one EL solve. Moments that jump are regressed on a cloud
        of probes around θ*, which holds every call made so far near it. It repeats the
        step until that is short, which for smooth moments ends at the global EL estimate.
        ``"paper"`` is the paper's definition, by differences of the likelihood, and
        ``"appendix"`` its implementation appendix; these take one step.
    directions
        A matrix with the directions uⱼ as columns, or one length for all. The probes lie at
        θ* + δₙuⱼ, with δₙ = 1/√n, or form a cloud of that spread. For ``"paper"`` the default is
        the identity. On smooth moments the default scheme uses their derivative and no probes.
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
    n_jobs
        Call a function of your own on this many joblib workers, or with -1 on all. The result is
        the same. Inside ``joblib.parallel_config(backend="dask")`` the workers are Dask's.
    progress
        Show a progress bar. By default it appears once such a fit has taken two seconds.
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
    (model.meter or Meter()).limit(n_jobs, progress, max_calls)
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
    mesh = 0.0 if grid == 0 else inputs.as_number(grid, "grid", low=0) * model.nrows**-0.5
    given = start.params if isinstance(start, Fit) else start
    theta = None if given is None else model.parameters(given, "start")
    # Published means have no likelihood but the normal one, which is CUE's.
    criterion = Likelihood(smoothed(model, smooth), "el" if model.has_rows else "cue")
    title = _TITLES[scheme] if model.has_rows else _TITLES[scheme].replace("EL", "GMM")
    title += f", damped by {damping:g}" if damping != 1 else ""
    title += f", smoothed over {2 * smooth + 1} periods" if smooth else ""
    guided = scheme == "central" and iterations is None

    auxiliary = _auxiliary(model, theta)
    centre, rough = auxiliary.theta if theta is None else theta, auxiliary.rough
    centre = sparse_grid(centre, mesh) if mesh else centre
    poor = guided and theta is not None and auxiliary.distance(centre - auxiliary.theta) > _POOR
    centre = auxiliary.theta if poor else centre
    short = _SHORT[scheme == "central", rough] * (math.sqrt(len(centre)) if rough else 1)
    rule = Rule(damping, iterations, short, horizon(model), model if scheme == "central" else None)
    end = Walk(centre, auxiliary.failure or "flat", [], None, None)
    try:
        if (probes := _probes(model, auxiliary, scheme, directions, radius)) is not None:
            end = walk(_reader(scheme, criterion, auxiliary, probes), centre, auxiliary, rule)
        point = criterion(end.theta)
    except OutOfCalls as stop:
        point = Point(centre if auxiliary.failure else stop.theta, math.inf)
        end = Walk(point.theta, "call limit", [], None, None)

    status, form, edge = end.status, end.form, end.edge or auxiliary.edge * (rough and guided)
    if status == "probe outside the hull" and scheme == "appendix":
        status = "K undefined"
    elif status == "start outside the hull" and guided and rough and point.value == math.inf:
        status = "abrupt" if len(model.moment_names) == len(centre) else status
    elif status == CONVERGED and point.value == math.inf:
        if guided and rough:  # a small group lies all on one side, though its averages do not
            auxiliary = replace(auxiliary, doubt=auxiliary.doubt or THIN)
        else:
            status = "estimate outside the hull"
    elif status == CONVERGED and rough and end.slopes is not None and len(end.slopes) > len(centre):
        point = point if edge else at_peak(point, end.slopes, criterion.model.window)
    note = "The last step was short."
    if iterations is not None:
        note = f"Took the steps asked for ({iterations}), with no test of convergence."
    slopes = None
    if probes is not None and end.slopes is not None:
        slopes = end.slopes @ coordinates(probes, np.eye(len(centre))).T
    return Fit(
        title,
        model,
        criterion,
        replace(point, edge=edge),
        model.canonical(end.theta),
        form.root if form is not None and status == CONVERGED else None,
        status,
        auxiliary,
        note=note,
        quadratic=form,
        steps=end.steps,
        recentred=poor + len(end.steps) - (end.status == CONVERGED),
        slopes=slopes,
    )


def _probes(
    model: Model, auxiliary: Auxiliary, scheme: str, directions: Any, radius: float | None
) -> Array | None:
    """Return δₙU; None if it is to be measured in standard errors, and there are none."""
    d = len(auxiliary.theta)
    if directions is not None or (scheme == "paper" and radius is None):
        return _as_directions(1.0 if directions is None else directions, d) * model.nrows**-0.5
    if radius is None:
        radius = default_radius(d) if auxiliary.rough else _FINE
    radius = inputs.as_number(radius, "radius", low=0)
    return radius * auxiliary.directions if auxiliary.identified else None


def _reader(
    scheme: str, criterion: Likelihood[Model], auxiliary: Auxiliary, probes: Array
) -> Callable[[Array], Reading]:
    if scheme == "central" and auxiliary.rough:
        return partial(
            from_cloud, criterion.model.survey(auxiliary.probed), criterion, probes=probes
        )
    read = {"central": from_derivative, "paper": by_definition, "appendix": by_appendix}[scheme]
    return partial(read, criterion, probes=probes)


def _auxiliary(model: Model, theta: Array | None) -> Auxiliary:
    """Search from the caller's start if that works, and else from the model's."""
    try:
        if theta is not None and model.start is not None and model.defined(theta):
            found = model.auxiliary(theta)
            if found.identified:
                return found
        return model.auxiliary()
    except OutOfCalls as stop:
        return replace(Auxiliary.unidentified(stop.theta), failure="call limit")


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
