"""The paper's linear experiment: one endogenous regressor, one instrument, and rare outliers."""

from dataclasses import dataclass

import numpy as np

from lel import inputs
from lel.errors import InputError
from lel.linalg import Array

#: The true slope.
THETA = 2.0
#: The paper says only "a constant plus a small noise". This constant is calibrated to its rows for
#: least squares and IV; the noise is our choice.
INSTRUMENT_MEAN, INSTRUMENT_NOISE = 0.32, 0.03


@dataclass(frozen=True)
class Design:
    """The model y = 2x + ε, with x = z + u and ε = R·u + N(0, 1).

    Parameters
    ----------
    c
        The probability, not the percentage, that u is N(L, 1) instead of N(0, 1).
    L
        The mean of a contaminated u.
    n
        The sample size.
    R
        The strength of the endogeneity.
    """

    c: float
    L: float
    n: int = 1000
    R: float = 0.1

    def __post_init__(self) -> None:
        if not 0 <= inputs.as_number(self.c, "c") <= 1:
            raise InputError(f"c must be a probability, from 0 to 1, not {self.c!r}.")
        inputs.as_number(self.L, "L")
        inputs.as_count(self.n, "n", 2)
        inputs.as_number(self.R, "R")

    def simulate(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Draw y, x and z. Designs of one size share their draws, if they share a seed."""
        noise, u, error = rng.standard_normal((3, self.n))
        u += self.L * (rng.random(self.n) < self.c)
        z = INSTRUMENT_MEAN + INSTRUMENT_NOISE * noise
        x = z + u
        return THETA * x + self.R * u + error, x, z


#: The paper's text and the header of its table disagree on case III; "III" follows the text.
CASES = {
    "I": Design(c=0.005, L=10),
    "II": Design(c=0.00005, L=10_000),
    "III": Design(c=0.0001, L=10),
    "III (header)": Design(c=0.0005, L=100),
    "IV": Design(c=0.0001, L=10_000),
}
