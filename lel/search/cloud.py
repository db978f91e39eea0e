"""What a cloud of probes shows of moments that may jump: their level, slopes and variance.

The probes are θ + U p, where the points p are spread about like a standard normal sample.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtri

from lel.linalg import Array, whiten

WEAK = (
    "A change of one standard error moves much of the sample. Either the parameters are weakly "
    "identified, as with weak instruments, or few rows decide them, as for a change point, a mode "
    "or the end of a range. Prefer conf_int(method='profile') to the standard errors."
)
THIN = (
    "Too few observations lie where the moments jump, as in a far tail or a very small sample, "
    "so the standard errors cannot be trusted. Use a less extreme quantile, or fewer parameters."
)
TIES = (
    "Many observations jump at once, as with heavy ties or a gap in the outcome, so the standard "
    "errors cannot be trusted. If the outcome is rounded, add noise as wide as the rounding."
)

#: The share of the moments' variance that a cloud of radius one may sweep over in any sample, and
#: the multiple of √(d / rows) that it may in a small one. Sound quantile designs stay below both.
_SWEPT, _SWEPT_PER_ROW = 0.11, 1.8
#: Beyond this share, the jumps are too few to average out, whatever the cause.
_SWEPT_THIN = 0.6


@dataclass(slots=True)
class Averaged:
    """The moments around one θ, with their jumps smoothed away."""

    #: Rows whose sum is ``total``. It is a function, since a search needs only that sum.
    rows: Callable[[], Array]
    total: Array
    #: The change in Σ gᵢ along each column of U.
    slopes: Array
    #: B, such that B B' inverts Σ gᵢgᵢ' averaged over the probes.
    whitener: Array
    #: Says why the data may not support a standard error, if they may not.
    doubt: Callable[[], str | None]
    #: Whether the cloud holds enough probes for a standard error.
    enough: bool = True


class Call(NamedTuple):
    """What is kept of one call."""

    theta: Array
    total: Array
    gram: Array
    #: The centred Gram matrix of the rows' change from the mirror image; None if there is none.
    change: Array | None


#: Calls by their θ; None where the moments are undefined.
Calls = dict[bytes, Call | None]


class Survey(Protocol):
    """A way to average a model's moments."""

    def __call__(self, theta: Array, directions: Array, thorough: bool = True) -> Averaged | None:
        """Average over the cloud with the directions U; None if it is undefined or too wide.

        Unless ``thorough``, a rough answer will do.
        """


def calls_of(survey: Survey) -> Calls | None:
    """Return the calls that a survey has made. A closed form makes none."""
    return getattr(survey, "calls", None)


def default_radius(d: int) -> float:
    """Return the cloud's spread in standard errors. It does not depend on n.

    A probe moves all d parameters at once, so in more dimensions it moves each a little less.
    """
    return float(1.6 * d**-0.25)


def too_swept(swept: float, white: Array, d: int) -> str | None:
    """Check what a standard error assumes: that the cloud moves a small part of the sample.

    ``swept`` is the share of the moments' variance that averaging removes, and ``white`` holds
    their whitened rows. The share should be about what the count of informative rows implies.
    """
    shares = np.einsum("ij,ij->i", white, white)
    count = shares.sum() ** 2 / (shares @ shares)
    if swept > default_radius(d) * max(_SWEPT, _SWEPT_PER_ROW * math.sqrt(d / count)):
        return WEAK
    return THIN if swept > _SWEPT_THIN else None


@cache
def points(d: int) -> Array:
    """Return points which, with their mirror images, look like a standard normal sample.

    Each coordinate runs through the normal quantiles in a fixed, shuffled order. Whitening then
    makes the points' covariance exactly the identity.
    """
    count, rng = max(32, 4 * d), np.random.default_rng(0)
    quantiles = ndtri((np.arange(2 * count) + 0.5) / (2 * count))[count:]
    p = np.array([rng.permutation(quantiles) * rng.choice([-1, 1], count) for _ in range(d)]).T
    return p @ whiten(p) * np.sqrt(count)
