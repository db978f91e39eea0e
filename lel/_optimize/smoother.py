"""Smooth moments that jump, by regressing on their values at design points around θ.

The design points are θ + U p, where the p are spread about like a standard normal sample. Every
call that lies near θ serves as one. No call is forgotten, and none is kept whole: of its (n, k)
array only the sum and the Gram matrix remain. A regression needs no symmetry, so a bound on a
parameter does it no harm.
"""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from scipy.special import ndtri

from lel._optimize.bounds import TO_BOUND
from lel._optimize.problem import Averaged, Call, Calls, Problem, Smoother
from lel.errors import quiet
from lel.linalg import Array, column_sums, coordinates, whiten, whiten_gram, with_total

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
CURVED = (
    "Within a standard error or two the moments are far from a straight line, so the standard "
    "errors cannot be trusted. The cause may be heavy ties, too few simulated draws, a coarse "
    "grid, a change point, a quantile with no density, or a parameter that is weakly identified."
)

#: A full design has the spread of this many points for each parameter, and of this many at least.
#: With fewer, noise in the Jacobian makes intervals too short.
_PER_PARAMETER, _LEAST = 14, 20
#: The points' distances from θ, as multiples of the radius. They must differ, or the regression
#: could not tell a curve from a shift.
_NEAREST, _FARTHEST = 0.5, 1.8
#: A call's weight falls to zero between these two squared distances.
_FADE = (3.5, 5.5)
#: A call weighs as one over this plus its squared distance, since jumps add up like a random walk.
_CORE = 0.5
#: Where the moments are undefined, a point is tried again at this share of its distance.
_PULLED_IN = 0.3
#: Averaging over a normal design removes this share of the variance between mirror images.
_SWEPT_PER_CHANGE = 0.25
#: The rows have changed their order if they differ by nearly twice their variance in every pair, as
#: unrelated ones do, or if they differ this many times as much as their sums scatter.
_UNRELATED, _SWEPT_PER_SCATTER = 1.7, 15.0
#: A fit warns if the sums scatter about the regression by this many standard errors, or if its
#: curvature amounts to that many and also to this multiple of the noise that the jumps cause.
_SCATTER, _BEND, _BEND_NOISE = 0.9, 0.4, 1.6
#: The share of the moments' variance that a design of radius one may sweep over in any sample, and
#: the multiple of √(d / rows) that it may in a small one. Sound quantile models stay below both.
_SWEPT, _SWEPT_PER_ROW = 0.11, 1.8
#: Beyond this share, the jumps are too few to average out, whatever the cause.
_SWEPT_THIN = 0.6


def default_radius(d: int) -> float:
    """Return the design's spread in standard errors. It does not depend on n.

    A point moves all d parameters at once, so in more dimensions it moves each a little less.
    """
    return float(1.6 * d**-0.25)


def too_swept(swept: float, white: Array, d: int) -> str | None:
    """Check what a standard error assumes: that the design moves a small part of the sample.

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
    makes the points' covariance exactly the identity. lel has no use for them, but they were
    released, as ``lel.search.cloud.points``.
    """
    count, rng = max(32, 4 * d), np.random.default_rng(0)
    quantiles = ndtri((np.arange(2 * count) + 0.5) / (2 * count))[count:]
    p = np.array([rng.permutation(quantiles) * rng.choice([-1, 1], count) for _ in range(d)]).T
    return p @ whiten(p) * np.sqrt(count)


def calls_of(smoother: Smoother) -> Calls | None:
    """Return the calls that a smoother has made. A closed form makes none."""
    return smoother.calls if isinstance(smoother, RegressionSmoother) else None


class RegressionSmoother:
    """A smoother for any function. It adds design points where it lacks them, and keeps all."""

    def __init__(self, model: Problem, calls: Calls | None = None) -> None:
        # The calls are replaced and never altered, so that no fit changes another that shares them.
        self.model, self.calls = model, calls or {}

    def at(self, thetas: Sequence[Array], mirrored: bool = False) -> list[Call | None]:
        """Return the call at each θ. The new ones are made as one batch."""
        new = [theta for theta in thetas if theta.tobytes() not in self.calls]
        found = self.model.explore(new) if len(new) != 1 else map(self.model.attempt, new)
        mirror = None
        for j, (theta, g) in enumerate(zip(new, found, strict=True)):
            self.keep(theta, g, mirror)
            mirror = g if mirrored and j % 2 == 0 else None
        return [self.calls[theta.tobytes()] for theta in thetas]

    def keep(self, theta: Array, g: Array | None, mirror: Array | None = None) -> None:
        """Remember a call's result g, and how it differs from that at its mirror image."""
        call = change = None
        if g is not None and mirror is not None:
            difference = self.model.variance_rows(mirror - g)
            shift = column_sums(difference)
            change = difference.T @ difference - np.outer(shift, shift) / len(difference)
        if g is not None:
            rows = self.model.variance_rows(g)
            gram = rows.T @ rows
            call = Call(theta, column_sums(g), gram, change) if np.isfinite(gram).all() else None
        self.calls = self.calls | {theta.tobytes(): call}

    def _add_points(self, theta: Array, directions: Array) -> None:
        """Add a batch: mirror pairs on freshly rotated axes, at least two of them."""
        d, rng = len(theta), np.random.default_rng(len(self.calls))
        axes = rng.normal(size=(d, d))
        axes = (axes @ whiten(axes))[np.arange(max(d, 2)) % d]
        shares = (rng.permutation(len(axes)) + rng.random()) / len(axes)
        sizes = math.sqrt(d) * (_NEAREST + (_FARTHEST - _NEAREST) * shares)
        ahead = (directions @ axes.T * sizes).T
        moves = np.hstack([ahead, -ahead]).reshape(-1, d)
        moves = moves.clip(*TO_BOUND * (self.model.bounds - theta))
        calls = self.at(list(theta + moves), mirrored=True)
        undefined = [j for j, call in enumerate(calls) if call is None]
        if undefined:
            self.at(list(theta + _PULLED_IN * moves[undefined]))

    def _near(self, theta: Array, directions: Array) -> tuple[list[Call], Array, Array, float]:
        """Return the calls near θ, their points p, their weights, and their spread.

        The spread is the number of standard normal points that would give as precise a Jacobian.
        """
        d, calls = len(theta), [call for call in self.calls.values() if call is not None]
        p = coordinates(directions, np.array([call.theta for call in calls]) - theta)
        squares = np.einsum("ij,ij->i", p, p) / d
        inside = np.flatnonzero(squares < _FADE[1])
        p, presence = p[inside], np.interp(squares[inside], _FADE, (1, 0))
        centred = p - presence @ p / presence.sum() / 2  # at a bound, one side must do
        errors = whiten(centred, np.sqrt(presence))
        spread = d / np.vdot(errors, errors) if errors.shape[1] == d else 0.0
        return [calls[j] for j in inside], p, presence / (_CORE + squares[inside]), float(spread)

    @quiet
    def __call__(self, theta: Array, directions: Array, thorough: bool = True) -> Averaged | None:
        """Regress Σ gᵢ on 1, p and |p|². The last term takes out the bias of averaging."""
        d, full = len(theta), max(_LEAST, _PER_PARAMETER * len(theta))
        (centre,) = self.at([theta])
        if centre is None:
            return None
        calls, p, weights, spread = self._near(theta, directions)
        for _ in range(full // 2 if thorough else 1):
            if spread < full:
                self._add_points(theta, directions)
                calls, p, weights, spread = self._near(theta, directions)
        if not spread:
            return None
        grams = np.array([call.gram for call in calls])
        squares = np.einsum("ij,ij->i", p, p) / d
        weights /= weights.sum()
        whitener = whiten_gram(np.einsum("i,ijk->jk", weights, grams))
        totals = np.array([call.total for call in calls])
        # Few calls could not pin the last term down.
        terms = np.column_stack([np.ones(len(p)), p, squares * (spread > full / 2)])
        inverse = whiten(terms, np.sqrt(weights))
        fitted = inverse @ ((terms @ inverse).T * weights) @ totals
        total, jacobian = fitted[0], fitted[1 : d + 1].T

        def rows() -> Array:
            return with_total(self.model.moments(theta), total)

        def diagnostic() -> str | None:
            white = whitener.T @ jacobian
            responsive = whitener @ white @ whiten(white)
            scatter = weights @ np.square((totals - terms @ fitted) @ responsive).sum(axis=1) / d
            swept = _swept(calls, np.sqrt(squares), whitener, scatter)
            bend = np.abs(fitted[-1] @ responsive).max() / max(_BEND, _BEND_NOISE * swept**0.5)
            curved = scatter > _SCATTER**2 or bend > 1
            return too_swept(swept, self.model.variance_rows(rows()) @ whitener, d) or (
                CURVED if curved else None
            )

        # Narrow bounds may leave no room for a full design.
        return Averaged(rows, total, jacobian, whitener, diagnostic, thorough or spread >= full)


def _swept(calls: list[Call], distances: Array, whitener: Array, scatter: float) -> float:
    """Estimate the share of the moments' variance that averaging over the design would remove.

    It shows in how the rows differ between mirror images, unless they come back in another order.
    Then the ``scatter`` of their sums must serve, which is of about the same size, but noisier.
    """
    pairs = [(c.change, r) for c, r in zip(calls, distances, strict=True) if c.change is not None]
    changes = [max(np.vdot(c @ whitener, whitener) / whitener.shape[1], 0) for c, _ in pairs]
    swept = _SWEPT_PER_CHANGE * sum(changes) / (sum(r for _, r in pairs) or 1)
    reordered = min(changes, default=0) > _UNRELATED or swept > _SWEPT_PER_SCATTER * scatter
    return float(scatter if reordered else swept)
