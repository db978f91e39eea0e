"""The Gauss-Newton model ½|r + Ap|² of a criterion, and its best step p within bounds.

A criterion is a negative log-likelihood or behaves like one, so A'A inverts the estimate's
covariance, and |Ap| is a step's length in standard errors.
"""

import math

import numpy as np

from lel.linalg import Array, whiten

#: A step that leaves this share of a parameter's effect has landed on a plateau.
_PLATEAU = 1e-8


class GaussNewton:
    """The model at θ, for a criterion with this value there, and its undamped step.

    ``bounds`` holds the lowest values and the highest, or is None if there are none.
    """

    def __init__(self, theta: Array, residual: Array, matrix: Array, bounds: Array | None) -> None:
        self.theta, self.residual, self.matrix, self.bounds = theta, residual, matrix, bounds
        self.room = None if bounds is None else bounds - theta
        #: The lengths of A's columns, each of which is one over a conditional standard error.
        self.norms = column_norms(matrix)
        self.gradient: Array = residual.dot(matrix)
        #: U, with U U' = (A'A)⁻¹. It lacks a column for each rank that A lacks.
        self.directions = whiten(matrix)
        self.score: Array = self.gradient.dot(self.directions)
        self.step: Array = -self.directions.dot(self.score)
        #: The step's length in standard errors; NaN if r or A is not finite.
        self.length = math.sqrt(self.score.dot(self.score) + 0 * sum(self.gradient.tolist()))
        #: The parameters that a bound holds back.
        self.active: tuple[int, ...] = ()
        if bounds is not None and math.isfinite(self.length) and not self.allows(self.step):
            self.step, self.active = best_step(residual, matrix, self.room)
            self.length = float(np.linalg.norm(matrix @ self.step))

    @classmethod
    def at_root(cls, theta: Array, directions: Array) -> "GaussNewton":
        """Return the model at a root of the moments, of which U alone is known and needed."""
        root = cls.__new__(cls)
        root.theta, root.directions, root.length, root.active = theta, directions, 0.0, ()
        return root

    def allows(self, step: Array) -> bool:
        """Say whether a step stays within the bounds."""
        return self.room is None or _within(step, self.room)

    def within(self, bounds: Array) -> "GaussNewton":
        """Return the same model with other bounds."""
        return GaussNewton(self.theta, self.residual, self.matrix, bounds)

    def promise(self, step: Array) -> float:
        """Return the gain that the model promises for a step."""
        change = self.matrix.dot(step)
        return float(-self.gradient.dot(step) - change.dot(change) / 2)

    def sees_all_that(self, other: "GaussNewton") -> bool:
        """Say whether this model is finite, and has lost no parameter's effect on a plateau."""
        pairs = zip(self.norms.tolist(), other.norms.tolist(), strict=True)
        return math.isfinite(self.length) and all(new >= _PLATEAU * old for new, old in pairs)

    def after(self, step: Array) -> Array:
        """Return θ after a step. One that reaches a bound ends exactly on it."""
        if self.bounds is None:
            return self.theta + step
        low, high = self.bounds
        inside = (self.theta + step).clip(low, high)
        return np.where(
            step <= low - self.theta, low, np.where(step >= high - self.theta, high, inside)
        )


def column_norms(matrix: Array) -> Array:
    """Return each column's length, with no overflow."""
    return np.hypot.reduce(matrix, axis=0, initial=0.0)


def best_step(
    residual: Array,
    matrix: Array,
    room: Array | None,
    scale: Array | None = None,
    radius: float = math.inf,
) -> tuple[Array, tuple[int, ...]]:
    """Minimise |r + Ap|, with p between the two rows of ``room`` and |scale · p| about ``radius``.

    Return p, and the parameters that the room holds back.
    """
    scale = column_norms(matrix) if scale is None else scale
    scale = np.where(scale > 0, scale, 1.0)
    matrix = matrix / scale
    if room is None:
        return _damped(residual, matrix, radius)[0] / scale, ()

    # As a rule it is enough to hold the parameters that lie on a bound and press against it.
    def pressing(step: Array) -> np.ndarray:
        gradient = (residual + matrix @ step) @ matrix
        return np.where(gradient > 0, room[0] == 0, room[1] == 0)

    step, damping = np.zeros(len(scale)), 0.0
    held = pressing(step)
    if not held.all():
        step[~held], damping = _damped(residual, matrix[:, ~held], radius)
    if _within(step / scale, room) and pressing(step)[held].all():
        return step / scale, tuple(np.flatnonzero(held).tolist())

    from scipy.optimize import lsq_linear  # slow to import

    basis, triangle = np.linalg.qr(np.vstack([matrix, math.sqrt(damping) * np.eye(len(scale))]))
    target = -residual @ basis[: len(residual)]
    size = np.linalg.norm(target) or 1.0  # SciPy's tolerances are absolute
    low, high = room * scale / size
    found = lsq_linear(
        triangle, target / size, (low, np.maximum(high, np.nextafter(low, 1))), "bvls"
    )
    sides = found.active_mask
    step = np.where(sides < 0, room[0], np.where(sides > 0, room[1], found.x * size / scale))
    # A parameter that has left its bound was not allowed for in the damping.
    length = np.linalg.norm(scale * step)
    return step * (radius / length if length > 1.1 * radius else 1), tuple(
        np.flatnonzero(sides).tolist()
    )


def _damped(residual: Array, matrix: Array, radius: float) -> tuple[Array, float]:
    """Return p = -(A'A + μI)⁻¹A'r and μ ≥ 0, the least for which |p| is about within the radius."""
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    kept = values > np.finfo(float).eps * values[0]
    pull, squares, damping = (residual @ left * values)[kept], values[kept] ** 2, 0.0
    for _ in range(50):
        step = pull / (squares + damping)
        length = math.sqrt(step @ step)
        if not length > 1.1 * radius:
            break
        # Newton's method on 1/|p|, which is nearly linear in μ.
        damping += (length / radius - 1) / ((step / length) ** 2 @ (1 / (squares + damping)))
    return -step @ right[kept], damping


def _within(step: Array, room: Array) -> bool:
    return bool(((room[0] <= step) & (step <= room[1])).all())
