"""The curvature S that Gauss-Newton leaves out, learnt from the changes in the gradient.

S vanishes at a root. It matters where the model is false or weakly identified, and there A'A alone
converges slowly or not at all. The update is that of the program NL2SOL.
"""

import numpy as np
from scipy.linalg.lapack import dposv

from lel._optimize.certificate import ACCEPTED, CLOSE
from lel._optimize.gauss_newton import GaussNewton
from lel.linalg import Array


class Secant:
    """An estimate of S, and whether the next step is to use it."""

    def __init__(self) -> None:
        self.matrix: Array = np.zeros((0, 0))
        self.begun = self.wanted = False

    def learn(self, here: GaussNewton, there: GaussNewton, gain: float, slow: bool) -> None:
        """Update S after a step with this gain. It is wanted only if the criterion falls slowly."""
        step, change = there.theta - here.theta, there.gradient - here.gradient
        missing, curvature = change - there.matrix.dot(step).dot(there.matrix), change.dot(step)
        if not self.begun:
            self.matrix, self.begun = np.zeros((len(step), len(step))), True
        known = self.matrix.dot(step)
        bend = known.dot(step)
        if curvature > 0:
            along = missing.dot(step)
            kept = min(1.0, abs(along / bend)) if bend else 1.0  # S may have shrunk
            change /= curvature
            update = (missing - kept * known - (along - kept * bend) / 2 * change)[:, None] * change
            self.matrix = kept * self.matrix + update + update.T
        # S must have foreseen the gain no worse than A'A alone, unless that is too small to judge.
        foreseen = here.length < CLOSE
        if not foreseen:
            surprise = here.promise(step) - gain
            foreseen = abs(surprise - bend / 2) <= abs(surprise)
        usable = there.directions.shape == self.matrix.shape and np.isfinite(self.matrix).all()
        self.wanted = bool(slow and foreseen and usable)

    def _hessian(self, here: GaussNewton) -> Array:
        """Return A'A + S, in directions one standard error long."""
        units = here.directions
        hessian: Array = units.T.dot(self.matrix).dot(units)
        hessian.flat[:: len(units) + 1] += 1
        return hessian

    def newton_step(self, here: GaussNewton) -> Array | None:
        """Return the undamped step; None if A'A + S is not positive definite."""
        _, move, indefinite = dposv(self._hessian(here), here.score)
        return None if indefinite else -here.directions.dot(move)

    def corrected(self, here: GaussNewton) -> tuple[Array, Array]:
        """Return r and A with the same gradient, whose A'A includes S and is positive definite."""
        values, vectors = np.linalg.eigh(self._hessian(here))
        roots = np.sqrt(np.abs(values).clip(ACCEPTED))
        turned = here.matrix @ here.directions @ vectors
        return here.score @ vectors / roots, (turned * roots).T @ here.matrix
