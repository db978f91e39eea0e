"""A linear model that counts what an estimator asks of it."""

from lel import LinearIV
from lel.linalg import Array


class Counted(LinearIV):
    """The same model, with a count of the calls of its moments and of their derivative."""

    def __init__(self, model: LinearIV) -> None:
        self.count = 0
        super().__init__(model.y, model.x, model.z)

    def moments(self, theta: Array) -> Array:
        """Count the call, and return the moments."""
        self.count += 1
        return super().moments(theta)

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Count the call, and return the derivative."""
        self.count += 1
        return super().jacobian(theta, weights)
