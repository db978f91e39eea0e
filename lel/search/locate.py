"""The search for an auxiliary estimate: Gauss-Newton steps, with slopes from a cloud of probes.

A step function's slope is zero wherever it exists. Its average slope over a cloud is the one that
matters, and for a smooth function the two agree. The cloud is wide while θ is far from a root,
and narrows to about one standard error as θ comes home.
"""

import math

import numpy as np

from lel.errors import quiet
from lel.linalg import Array, column_sums, distance, scaling
from lel.search.cloud import Survey, calls_of, default_radius
from lel.search.edges import bounded_step, onto_bounds
from lel.search.problem import Auxiliary, Problem, attempt

#: A search that is still moving after this many steps has failed. A sound one takes that many.
_MAX_STEPS, _USUAL_STEPS = 80, 5
#: The longest step, in radii of the cloud. Farther out, its slopes are no guide.
TRUST = 4.0
#: In a large sample the step may be longer: it may move the moments by this share of their size.
_STRAIGHT = 0.1
#: The most by which one step stretches the cloud, and shrinks it. Too wide a cloud still shows the
#: right width, while too narrow a one may show nothing.
_STRETCH, _SHRINK = 4.0, 30.0
#: The share of each reshaping that is carried out, since the slopes that ask for it are noisy.
_DAMPING = 0.8
#: The search has settled when its step is this short, in standard errors for each parameter, and
#: the cloud's log width is this close to that of the standard errors. Both are near the noise.
_SHORT, _IN_SHAPE = 0.15, 0.25
#: A full cloud learns nothing new, and may circle. So each step on one eases both limits by this
#: much, up to this multiple, and moves and reshapes it that much less.
_EASING, _SLACKEST = 0.25, 4.0
#: Where the moments' mean makes up this share of their size, they are all but collinear, and
#: whitening would hide the root. There each is only scaled, and their value at θ is used as it is.
_FAR = 0.25
#: A step longer than this stands out from the jumps, so one call can check it.
_LONG = 1.5
#: The halvings that such a step may take. Once it is inside the cloud, the slopes are a better
#: guide than one call, so there it may leave the moments this many times as far from zero.
_HALVINGS, _TOLERATED = 8, 2.0
#: A cloud that is this small beside θ, or beside its own length, is lost in rounding error.
_COLLAPSED = 1e-12


@quiet
def locate(
    model: Problem, survey: Survey, theta: Array, directions: Array, roughly: bool = False
) -> Auxiliary:
    """Search from θ. ``directions`` is a guess at directions one standard error long.

    With ``roughly``, stop as soon as θ is near, and make no more probes for standard errors.
    """
    d, radius = len(theta), default_radius(len(theta))
    trust = max(TRUST * radius, _STRAIGHT * math.sqrt(model.nrows / d))
    slack, near, here = 1.0, False, None
    for count in range(_MAX_STEPS):
        if failure := _collapsed(theta, directions) if count > _USUAL_STEPS else None:
            break
        found = survey(theta, radius * directions, thorough=near)
        if found is None or not found.whitener.size:  # the cloud is too wide
            directions = directions / _STRETCH
            continue
        total, whitener = found.total, found.whitener
        if whitener.shape[1] < d or np.sum((total @ whitener) ** 2) > _FAR * model.nrows:
            total, whitener = column_sums(g := model.moments(theta)), scaling(g)
            del g
        # Along the principal axes: how many standard errors a direction spans, and how many lie
        # between θ and the root.
        left, spans, axes = np.linalg.svd(whitener.T @ found.slopes, full_matrices=False)
        spans, lens = np.maximum(spans / radius, 1e-9), whitener @ left
        gaps = total @ lens
        if here is None and gaps @ gaps > _LONG**2 * d:
            here = column_sums(model.moments(theta))
        # An axis on which the root seems more than a step away is trusted the less, the farther.
        reach = math.sqrt(gaps @ gaps / d) / trust
        units = directions @ axes.T * spans / np.maximum(spans, reach) ** 2
        move, edge = bounded_step(model, theta, units, gaps / slack)
        step, gap = units @ move, slack * math.sqrt(move @ move / d)
        misshapen = np.abs(np.log(spans)).max() / _IN_SHAPE
        near = gap < _LONG and misshapen < 2
        if near if roughly else max(gap / _SHORT, misshapen) < slack and found.enough:
            doubt, theta = found.doubt(), onto_bounds(model, theta + step, units, edge)
            return Auxiliary(
                theta, directions, True, doubt=doubt, probed=calls_of(survey), edge=edge
            )

        if here is not None and gap > _LONG:
            step, here = _checked(model, theta, step, lens, here, radius * directions)
            gap = min(gap, float(np.linalg.norm(here @ lens)) / math.sqrt(d))
        else:
            slack, here = min(slack + _EASING * found.enough, _SLACKEST), None
        stretch = np.clip(max(1.0, gap / trust) / spans, 1 / _SHRINK, _STRETCH)
        theta = theta + step
        directions = directions @ (axes.T * stretch ** (_DAMPING / slack)) @ axes
        if gap > _LONG and not step.any():
            directions = directions / _STRETCH
    return Auxiliary(theta, directions, True, probed=calls_of(survey), failure=failure or "flat")


def _collapsed(theta: Array, directions: Array) -> str | None:
    """Return the failure, if the cloud has closed in on one jump or been drawn out to a needle."""
    size = np.abs(directions).max(axis=1)
    if (size < _COLLAPSED * np.abs(theta)).any():
        return "abrupt"
    return None if np.linalg.cond((directions.T / size).T) < 1 / _COLLAPSED else "flat"


def _checked(
    model: Problem, theta: Array, step: Array, lens: Array, here: Array, cloud: Array
) -> tuple[Array, Array]:
    """Halve a step until Σ gᵢ is no farther from zero at its end than ``here``. Return both."""
    for _ in range(_HALVINGS):
        limit = np.linalg.norm(here @ lens)
        limit *= _TOLERATED if distance(cloud, step) < math.sqrt(len(step)) else 1
        g = attempt(model, theta + step)
        if g is not None and np.linalg.norm((there := column_sums(g)) @ lens) <= limit:
            return step, there
        step = step / 2
    return 0 * step, here
