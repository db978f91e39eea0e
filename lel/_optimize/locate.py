"""The search where derivatives are of no use: Gauss-Newton steps, with a smoother's Jacobian.

A step function's slope is zero wherever it exists. Its average slope over design points is the one
that matters. The design is wide while θ is far from a root, and narrows to about one standard error
as θ comes home. Its first width comes from a step in each parameter that moves the moments by a
given amount.
"""

import math

import numpy as np

from lel._optimize.bounds import TO_BOUND, bounded_step, onto_bounds, shortened
from lel._optimize.differences import magnitude, shifted
from lel._optimize.problem import Auxiliary, Call, Problem, Smoother
from lel._optimize.smoother import RegressionSmoother, calls_of, default_radius
from lel.errors import quiet
from lel.linalg import Array, Mask, column_sums, distance, scaling, whiten
from lel.status import Status

#: A search that is still moving after this many steps has failed. A sound one takes that many.
_MAX_STEPS, _USUAL_STEPS = 80, 5
#: The longest step, in radii of the design. Farther out, its Jacobian is no guide.
TRUST = 4.0
#: In a large sample the step may be longer: it may move the moments by this share of their size.
_LINEAR = 0.1
#: The most by which one step stretches or shrinks the design.
_STRETCH = 4.0
#: The share of each reshaping that is carried out, since the Jacobian that asks for it is noisy.
_DAMPING = 0.8
#: The search has settled when its step is this short, in standard errors for each parameter, and
#: the design's log width is this close to that of the standard errors. Both are near the noise.
_SHORT, _IN_SHAPE = 0.15, 0.25
#: A full design learns nothing new, and may circle. So each step on one eases both limits by this
#: much, up to this multiple, and moves and reshapes it that much less.
_EASING, _SLACKEST = 0.25, 4.0
#: A step longer than this stands out from the jumps, so one call can check it.
_LONG = 1.5
#: The halvings that such a step may take. Once it is inside the design, the Jacobian is a better
#: guide than one call, so there it may leave the moments this many times as far from zero.
_TOLERATED = 2.0
#: A design that is this small beside θ, or beside its own length, is lost in rounding error.
_COLLAPSED = 1e-12

#: A step begins at a tenth of the parameter's size. It grows at most tenfold in a round, since a
#: function may be slow or fail at a wild θ. This many rounds cover any units.
_GROWTH, _ROUNDS = 10.0, 20
#: A step is about right if its effect is within this factor of the one sought.
_ROUGHLY = 3.0
#: A smaller effect than this is rounding error.
_NO_EFFECT = 1e-5


@quiet
def locate_from_afar(
    smoother: RegressionSmoother, theta: Array, approximately: bool = False
) -> Auxiliary:
    """Search from θ, with no guess at the standard errors."""
    model = smoother.model
    g = model.moments(theta)
    # The first design is as wide as the last will be, or wider if the root is far away.
    usual, rows = default_radius(len(theta)) * math.sqrt(len(theta)), model.variance_rows(g)
    gap = np.linalg.norm(column_sums(g) @ whiten(rows))
    if not gap or model.far_from_root(gap**2):
        gap = np.linalg.norm(column_sums(g) @ scaling(rows))
    del g, rows
    steps = axis_steps(smoother, theta, np.ones(len(theta), bool), max(usual, gap / TRUST))
    steps = np.where(steps > 0, steps, magnitude(theta) / _GROWTH)
    return locate(model, smoother, theta, np.diag(steps / usual), approximately)


@quiet
def locate(
    model: Problem, smoother: Smoother, theta: Array, directions: Array, approximately: bool = False
) -> Auxiliary:
    """Search from θ. ``directions`` is a guess at directions one standard error long.

    With ``approximately``, stop as soon as θ is near, and add no design points for standard errors.
    """
    d, radius = len(theta), default_radius(len(theta))
    trust = max(TRUST * radius, _LINEAR * math.sqrt(model.sample_size / d))
    slack, near, here = 1.0, False, None
    for count in range(_MAX_STEPS):
        failure = _collapsed(theta, directions) if count > _USUAL_STEPS else None
        if failure:
            break
        found = smoother(theta, radius * directions, thorough=near)
        if found is None or not found.whitener.size:  # the design is too wide
            directions = directions / _STRETCH
            continue
        total, whitener = found.total, found.whitener
        # Far from a root each moment is only scaled, and its value at θ is used as it is.
        if whitener.shape[1] < d or model.far_from_root(np.sum((total @ whitener) ** 2)):
            g = model.moments(theta)
            total, whitener = column_sums(g), scaling(model.variance_rows(g))
            del g
        # Along the principal axes: how many standard errors a direction spans, and how many lie
        # between θ and the root.
        left, spans, axes = np.linalg.svd(whitener.T @ found.jacobian, full_matrices=False)
        spans, lens = np.maximum(spans / radius, 1e-9), whitener @ left
        gaps = total @ lens
        if here is None and gaps @ gaps > _LONG**2 * d:
            here = column_sums(model.moments(theta))
        # An axis on which the root seems more than a step away is trusted the less, the farther.
        reach = math.sqrt(gaps @ gaps / d) / trust
        units = directions @ axes.T * spans / np.maximum(spans, reach) ** 2
        move, active = bounded_step(model, theta, units, gaps / slack)
        step, gap = units @ move, slack * math.sqrt(move @ move / d)
        misshapen = np.abs(np.log(spans)).max() / _IN_SHAPE
        near = gap < _LONG and misshapen < 2
        settled = max(gap / _SHORT, misshapen) < slack and found.enough
        if near if approximately else settled:
            diagnostic = found.diagnostic()
            return Auxiliary(
                onto_bounds(model, theta + step, units, active),
                directions,
                jumps=True,
                diagnostic=diagnostic,
                calls=calls_of(smoother),
                active_bounds=active,
            )

        if here is not None and gap > _LONG:
            step, here = _checked(model, theta, step, lens, here, radius * directions)
            gap = min(gap, float(np.linalg.norm(here @ lens)) / math.sqrt(d))
        else:
            slack, here = min(slack + _EASING * found.enough, _SLACKEST), None
        stretch = np.clip(max(1.0, gap / trust) / spans, 1 / _STRETCH, _STRETCH)
        theta = theta + step
        directions = directions @ (axes.T * stretch ** (_DAMPING / slack)) @ axes
        if gap > _LONG and not step.any():
            directions = directions / _STRETCH
    failure = failure or Status.FLAT
    return Auxiliary(theta, directions, jumps=True, calls=calls_of(smoother), failure=failure)


def _collapsed(theta: Array, directions: Array) -> Status | None:
    """Return the failure, if the design has closed in on one jump or been drawn out to a needle."""
    size = np.abs(directions).max(axis=1)
    if (size < _COLLAPSED * np.abs(theta)).any():
        return Status.JUMP
    return None if np.linalg.cond((directions.T / size).T) < 1 / _COLLAPSED else Status.FLAT


def _checked(
    model: Problem, theta: Array, step: Array, lens: Array, here: Array, design: Array
) -> tuple[Array, Array]:
    """Halve a step until Σ gᵢ is no farther from zero at its end than ``here``. Return both.

    Nor may the sum just change its sign. A median's does so from the plateau on one side of the
    data to that on the other, and a search that took such steps could swing ever wider.
    """
    sums, before = [here], here @ lens

    def good(step: Array) -> bool:
        limit = np.linalg.norm(before)
        limit *= _TOLERATED if distance(design, step) < math.sqrt(len(step)) else 1
        g = model.attempt(theta + step)
        if g is None:
            return False
        after = column_sums(g) @ lens
        if np.linalg.norm(after) > limit or np.allclose(after, -before):
            return False
        sums.append(column_sums(g))
        return True

    return shortened(step, good), sums[-1]


@quiet
def axis_steps(
    smoother: RegressionSmoother,
    theta: Array,
    which: Mask,
    effect: float | None = None,
    rounds: int = _ROUNDS,
) -> Array:
    """Return a step that moves Σ gᵢ by about ``effect`` standard errors, for ``which`` θⱼ.

    Each round tries both ways, and corrects the steps by a secant. With no ``effect``, any step
    that changes the moments will do. A step is 0 if none does, and NaN if none can be tried.
    """
    d, room = len(theta), TO_BOUND * (smoother.model.bounds - theta)
    (centre,) = smoother.at([theta])
    steps, found = magnitude(theta) / _GROWTH, np.full(d, np.nan)
    short, long, active = np.zeros(d), np.full(d, np.inf), np.flatnonzero(which).tolist()
    for _ in range(rounds):
        moves = [(j, np.clip(side * steps[j], *room[:, j])) for j in active for side in (1, -1)]
        calls = smoother.at([shifted(theta, j, move) for j, move in moves])
        ratios = [_effect(centre, call, effect or 1.0) for call in calls]
        for j, ratio in zip(list(active), np.fmax(ratios[::2], ratios[1::2]), strict=True):
            if ratio < 1:
                short[j] = steps[j]
            else:
                long[j] = steps[j]
            found[j] = steps[j] if ratio > _NO_EFFECT else np.fmax(found[j], 0 * ratio)
            right = ratio > _NO_EFFECT if effect is None else 1 / _ROUGHLY < ratio < _ROUGHLY
            if right or long[j] < 2 * short[j] or short[j] > np.abs(room[:, j]).max():
                active.remove(j)
            steps[j] *= np.clip(1 / ratio, _GROWTH**-3, _GROWTH) if ratio >= 0 else 1 / _GROWTH
            if not short[j] < steps[j] < long[j]:
                steps[j] = math.sqrt(short[j] * long[j])
        if not active:
            break
    return found


def _effect(centre: Call | None, call: Call | None, sought: float) -> float:
    """Return a step's effect over the one sought. A tenfold change of variance counts as much."""
    if centre is None or call is None:
        return math.nan
    before, after = centre.gram.diagonal(), call.gram.diagonal()
    variance = np.where(before > 0, before, np.where(after > 0, after, np.inf))
    shift = math.sqrt(np.sum((call.total - centre.total) ** 2 / variance))
    return max(shift / sought, abs(np.log10(np.sum(after / variance) / np.sum(before / variance))))
