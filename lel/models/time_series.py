"""Average the neighbouring rows of a time series."""

import numpy as np

from lel import inputs
from lel._optimize.problem import Problem
from lel._optimize.views import View
from lel.errors import InputError
from lel.linalg import Array
from lel.models.base import Model
from lel.models.dates import require_time_order


def moving_average(model: Model, half_width: int) -> Problem:
    """Apply an estimator's ``smooth`` option."""
    half_width = inputs.as_count(half_width, "smooth")
    if half_width == 0:
        return model
    require_time_order(model, "smooth")
    return MovingAverage(model, half_width)


class MovingAverage(View):
    """Moments averaged over t - m, ..., t + m. Only whole windows count: 2m rows are lost."""

    def __init__(self, base: Problem, half_width: int) -> None:
        super().__init__(base)
        self.window = 2 * half_width + 1
        self._kernel = np.full(self.window, 1 / self.window)
        if self.nrows <= len(base.moment_names):
            raise InputError(
                f"smooth={half_width} leaves {max(self.nrows, 0)} windows for "
                f"{len(base.moment_names)} moments. Use a smaller value."
            )

    @property
    def nrows(self) -> int:
        """The number of whole windows."""
        return self.base.nrows - len(self._kernel) + 1

    def moments(self, theta: Array) -> Array:
        """Return the moving averages."""
        columns = self.base.moments(theta).T
        return np.array([np.convolve(column, self._kernel, "valid") for column in columns]).T

    def jacobian(self, theta: Array, weights: Array) -> Array:
        """Spread each window's weight over its observations."""
        return self.base.jacobian(theta, np.convolve(weights, self._kernel))
