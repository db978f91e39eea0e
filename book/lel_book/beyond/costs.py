"""Count what a method costs when the quantile model is only a function that it may call."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from typing import cast

import numpy as np

from lel import Fit, MomentModel, QuantileIV
from lel._optimize.problem import Auxiliary
from lel.linalg import Array


@dataclass
class Estimate:
    """A method's estimate, in the form that the Monte Carlo runner reads."""

    theta: Array
    se: Array
    evaluations: int = 0
    status: str = "converged"
    #: Calls of a function that the method uses in place of the model's, or of its derivative.
    private_calls: int = 0

    @property
    def param_names(self) -> list[Hashable]:
        """The names that a model built from arrays gives its parameters."""
        return [f"x{j}" for j in range(len(self.theta))]

    @property
    def converged(self) -> bool:
        """Whether the method itself reports success."""
        return self.status == "converged"


class Costed(Estimate):
    """An estimate whose last entry is its cost, so that the runner keeps that too."""

    @property
    def param_names(self) -> list[Hashable]:
        """The parameters' names, and then ``"calls"``."""
        return [*super().param_names[:-1], "calls"]


class AsFunction(MomentModel):
    """A quantile model as a user would write it, started at 2SLS. lel cannot look inside it.

    The search for a start and a scale runs once, and every method that asks for its result is
    charged in full. The data stay in view for rivals that need them.
    """

    def __init__(self, model: QuantileIV) -> None:
        self.closed_form, self.two_stage, self.quantile = model, model.two_stage, model.quantile
        self.y, self.x, self.z, self.whitener = model.y, model.x, model.z, model.whitener
        self._calls, self._borrowed = 0, False
        super().__init__(self._counted, None, model.two_stage(), model.param_names)
        super().auxiliary()
        self._search_calls = self._calls

    def _counted(self, theta: Array, _: None) -> Array:
        self._calls += 1
        return self.closed_form.moments(theta)

    def auxiliary(self, start: Array | None = None) -> Auxiliary:
        """Return the result of the one search, whatever the start, as ``QuantileIV`` does."""
        cast(AsFunction, self.original)._borrowed = True  # a fit works on a copy
        return super().auxiliary()

    def run(self, method: Callable[["AsFunction"], Fit | Estimate]) -> Costed:
        """Apply a method, and count its calls as if no other had been applied."""
        self._calls, self._borrowed = 0, False
        found = method(self)
        private = found.private_calls if isinstance(found, Estimate) else 0
        calls = self._calls + private + self._borrowed * self._search_calls
        theta, se = np.append(found.theta, calls), np.append(found.se, np.nan)
        return Costed(theta, se, found.evaluations, found.status)


#: The quantile model in either form.
Quantile = QuantileIV | AsFunction
