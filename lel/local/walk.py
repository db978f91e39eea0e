"""Step 4, repeated: move to the quadratic's peak and read it again, until the step is short."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lel.linalg import Array, coordinates
from lel.local.lecam import Quadratic
from lel.local.readings import Reading
from lel.search.descent import CONVERGED
from lel.search.edges import bounded_step, onto_bounds
from lel.search.problem import Auxiliary, Problem

#: The most readings that a walk of full steps may take.
_MAX_READINGS = 100
#: A step that does no good is halved this often.
_HALVINGS = 12
#: A walk that cannot move has still converged, if its step is this few standard errors, or
#: within the noise of moments that jump: four short steps.
_NEAR = 0.1


class Step(NamedTuple):
    """One iteration of local EL: λ at its centre, the full step τ, and θ after the move."""

    multiplier: Array
    tau: Array
    theta: Array


class Walk(NamedTuple):
    """Where the iteration ended and why, its steps, and the last reading's form and slopes."""

    theta: Array
    status: str
    steps: list[Step]
    form: Quadratic | None
    slopes: Array | None
    #: The parameters that a bound held back in the last step.
    edge: tuple[int, ...] = ()


class Rule(NamedTuple):
    """How far to step and when to stop. Lengths are in standard errors."""

    damping: float
    #: The exact number of steps; None to go on until one is ``short``.
    iterations: int | None
    short: float
    #: A walk that gets this far from the auxiliary estimate has run away.
    horizon: float
    #: The model, if steps are to stay within its bounds.
    bounded: Problem | None


def walk(read: Callable[[Array], Reading], centre: Array, auxiliary: Auxiliary, rule: Rule) -> Walk:
    """Step from ``centre``, reading S and K afresh at each new one."""
    damping, iterations, short, horizon, bounded = rule
    edge: tuple[int, ...] = ()
    steps: list[Step] = []
    reading, status = read(centre), "iteration limit"
    for _ in range(iterations or int(_MAX_READINGS / damping)):
        form = reading.form
        if form is None:
            status = "start outside the hull"
            break
        if not form.positive_definite:
            status = "K not positive definite" if form.finite else "probe outside the hull"
            break
        if iterations is None and auxiliary.distance(centre - auxiliary.theta) > horizon:
            status = "runaway"
            break
        step, length, edge = form.estimate - centre, form.length, ()
        if bounded is not None and not bounded.defined(form.estimate):
            move, edge = bounded_step(bounded, centre, form.root, -coordinates(form.root, step))
            step = onto_bounds(bounded, centre + form.root @ move, form.root, edge) - centre
            length = float(np.linalg.norm(move))
        whole = step
        # On a plateau K forgives any step, so the auxiliary covariance measures it too.
        done = iterations is None and length < short and auxiliary.distance(step) < 2 * short
        step = step if done else damping * step
        last, multiplier = done or len(steps) + 1 == iterations, reading.point.solution.multiplier
        if not last and iterations:
            reading = read(centre + step)
        elif not last:
            step, reading = _shortened(read, centre, step, reading)
        centre = centre + step
        steps.append(Step(multiplier, form.tau, centre))
        if last or not np.any(step):
            near = max(length, auxiliary.distance(whole)) < max(_NEAR, 4 * short)
            status = CONVERGED if last or near else "stalled"
            break
    return Walk(centre, status, steps, reading.form, reading.slopes, edge)


def _shortened(
    read: Callable[[Array], Reading], centre: Array, step: Array, before: Reading
) -> tuple[Array, Reading]:
    """Halve a step until it does some good. If none does, as on a kink, return a step of zero."""
    for _ in range(_HALVINGS):
        after = read(centre + step)
        if after.merit is None or before.merit is None or after.merit < before.merit:
            return step, after
        step = step / 2
    return 0 * step, before
